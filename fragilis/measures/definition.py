"""How an IM was computed, where its name does not say: its damping, and its component."""

import math
import re
from dataclasses import dataclass

USUAL_DAMPING = 0.05
_AVERAGES = (None, "geometric_mean", "rotd50", "h")  # which hazard models do not tell apart
_DAMPING = re.compile(r"(\d*\.?\d+) ?% damping")


@dataclass(frozen=True)
class Definition:
    damping: float | None = None
    """As a share of critical damping."""
    component: str | None = None

    @classmethod
    def split_from_unit(cls, unit: str | None) -> tuple[str | None, "Definition"]:
        """From a header's brackets, such as `g, 2% damping, maximum`: the unit, and the rest."""
        damping, component, rest = None, None, []
        for part in (unit or "").split(", "):
            if match := _DAMPING.fullmatch(part):
                damping = float(match[1]) / 100
            elif part == "maximum":
                component = part
            else:
                rest.append(part)
        return ", ".join(rest) or None, cls(damping, component)

    @property
    def has_unusual_damping(self) -> bool:
        return self.damping is not None and not math.isclose(self.damping, USUAL_DAMPING)

    @property
    def has_unusual_component(self) -> bool:
        return self.component not in _AVERAGES

    @property
    def is_unusual(self) -> bool:
        """Hazard is for 5% damping and an average horizontal component, unless it says more."""
        return self.has_unusual_damping or self.has_unusual_component

    @property
    def qualifiers(self) -> str:
        """What is unusual, as `beside` reads it."""
        damping = [f"{100 * (self.damping or 0):g}% damping"] if self.has_unusual_damping else []
        return ", ".join(damping + [self.component or ""] * self.has_unusual_component)

    def describe(self) -> str:
        component = (
            f"the {self.component}" if self.has_unusual_component else "an average horizontal"
        )
        damping = f"{100 * (self.damping or 0):g}" if self.has_unusual_damping else "the usual 5"
        return f"{damping}% damping and {component} component"
