"""How an IM was computed, where its name does not say: its damping and its component."""

import math
import re
from dataclasses import dataclass

USUAL_DAMPING = 0.05
# Hazard models do not tell these average horizontal components apart.
_AVERAGE_COMPONENTS = (None, "geometric_mean", "rotd50", "h")
_DAMPING = re.compile(r"(\d*\.?\d+) ?% damping")


@dataclass(frozen=True)
class Definition:
    """The damping and the component with which an IM was computed. None means not stated.

    A hazard curve is for 5% damping and an average horizontal component unless it says otherwise,
    so any other definition counts as unusual.
    """

    damping: float | None = None
    """The damping ratio, as a fraction of critical damping."""
    component: str | None = None
    """A direction, or how the two horizontal components were combined."""

    @classmethod
    def split_from_unit(cls, unit: str | None) -> tuple[str | None, "Definition"]:
        """Split the text in a header's brackets into the unit, and the IM's damping and component.

        Args:
            unit: The text, such as `g, 2% damping, maximum`.
        """
        damping = None
        component = None
        unit_parts = []
        for part in (unit or "").split(", "):
            if match := _DAMPING.fullmatch(part):
                damping = float(match[1]) / 100
            elif part == "maximum":
                component = part
            else:
                unit_parts.append(part)
        return ", ".join(unit_parts) or None, cls(damping, component)

    @property
    def has_unusual_damping(self) -> bool:
        """Whether a damping other than 5% is stated."""
        return self.damping is not None and not math.isclose(self.damping, USUAL_DAMPING)

    @property
    def has_unusual_component(self) -> bool:
        """Whether a component other than an average horizontal one is stated."""
        return self.component not in _AVERAGE_COMPONENTS

    @property
    def is_unusual(self) -> bool:
        """Whether the damping or the component differs from what hazard curves assume."""
        return self.has_unusual_damping or self.has_unusual_component

    @property
    def qualifiers(self) -> str:
        """The IM's damping and component as header text, such as `2% damping, maximum`, if unusual.

        Two definitions are equivalent if their qualifiers are equal. The usual one has none.
        """
        qualifiers = []
        if self.has_unusual_damping:
            qualifiers.append(f"{self.damping_percent} damping")
        if self.has_unusual_component:
            qualifiers.append(self.component or "")
        return ", ".join(qualifiers)

    @property
    def damping_percent(self) -> str:
        """The stated damping as text, such as `2%`."""
        return f"{100 * (self.damping or 0):g}%"

    def describe(self) -> str:
        """Write the definition for a message, as in "2% damping and the maximum component"."""
        damping = self.damping_percent if self.has_unusual_damping else "the usual 5%"
        if self.has_unusual_component:
            return f"{damping} damping and the {self.component} component"
        return f"{damping} damping and an average horizontal component"
