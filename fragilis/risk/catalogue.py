"""A dataset of fragility curves from another tool: a set of damage states for each component."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from fragilis._util.text import join_names, normalize_name
from fragilis.errors import InputError
from fragilis.notices import Notice
from fragilis.risk.fragility import Fragility, Origin, find_curve
from fragilis.risk.shapes import Discrete, Lognormal
from fragilis.schema import Quantity
from fragilis.tables.table import Cell, Table

_MAX_CROSSING = 1e-3
"""How much likelier than a lighter damage state a heavier one may be without a warning."""
_NEGLIGIBLE_PROBABILITY = 1e-9
_NAME_SEPARATORS = "/:.- "


@dataclass(frozen=True)
class DamageStates:
    """The curves of one component on one IM, from the lightest damage to the heaviest."""

    id: str
    im: Quantity
    names: list[str]
    shapes: list[Lognormal | Discrete]
    supported_range: tuple[float, float] | None = None
    extras: dict[str, str] = field(default_factory=dict)
    """What the file's format holds beside the curves, which an export writes back."""

    def largest_crossing(self) -> float:
        """Return the most by which a heavier state's probability exceeds a lighter one's."""
        typical_levels = [
            shape.median if isinstance(shape, Lognormal) else shape.levels[-1]
            for shape in self.shapes
        ]
        levels = np.geomspace(min(typical_levels) / 100, max(typical_levels) * 100, 200)
        probabilities = np.array([shape.mean(levels) for shape in self.shapes])
        return float((probabilities - np.minimum.accumulate(probabilities)).max())


@dataclass(frozen=True)
class Catalogue:
    """The sets of damage states that one file holds."""

    sets: list[DamageStates]
    warnings: list[Notice]
    sha256: str | None = None
    components: dict[str, Fragility] = field(default_factory=dict)
    """Whole curves by name, as a bundle keeps the components that a job used."""

    @classmethod
    def from_sets(cls, sets: list[DamageStates], warnings: list[Notice]) -> "Catalogue":
        """Collect imported sets of fragility curves, and warn of curves that cross.

        An empty collection, or one that repeats a name, is refused.

        Args:
            sets: The sets that could be read.
            warnings: Why any others were left out. If all were, the error repeats the first.
        """
        if not sets:
            cause = f" {warnings[0].message}" if warnings else ""
            raise InputError(
                f"The file holds no fragility curve that can be used.{cause}",
                code="no_usable_curves",
            )
        catalogue = cls(sets, list(warnings))
        repeated = [repr(name) for name, count in Counter(catalogue.names()).items() if count > 1]
        if repeated:
            raise InputError(
                f"The file defines {join_names(repeated)} more than once. Keep one definition.",
                code="defined_twice",
            )
        crossed = [repr(states.id) for states in sets if states.largest_crossing() > _MAX_CROSSING]
        if crossed:
            message = (
                f"The curves of {join_names(crossed)} cross: at some levels a heavier damage state "
                "is likelier than a lighter one. Each curve is kept as it is, so do not subtract "
                "one from another."
            )
            catalogue.warnings.append(Notice(code="curves_crossed", message=message))
        return catalogue

    def names(self) -> list[str]:
        """List the curves' full names, as ID/STATE, or as ID/IM/STATE if an id has several IMs."""
        ids_and_ims = {(states.id, states.im.name) for states in self.sets}
        im_counts = Counter(set_id for set_id, _ in ids_and_ims)
        names = []
        for states in self.sets:
            prefix = f"{states.id}/{states.im.name}" if im_counts[states.id] > 1 else states.id
            names += [f"{prefix}/{state}" for state in states.names]
        return names + list(self.components)

    def fragilities(self) -> list[Fragility]:
        """List every curve of every set, in the order of `names`."""
        of_sets = [
            Fragility(
                name,
                states.im,
                shape,
                states.supported_range,
                warnings=_warn_of_floor(shape, states.im),
                origin=Origin(f"{self.sha256} {states.id}", states.im.name, name),
            )
            for name, (states, shape) in zip(self.names(), self._sets_and_shapes(), strict=False)
        ]
        return of_sets + list(self.components.values())

    def fragility_named(self, name: str | None) -> Fragility:
        """Find a curve by its full name, or by its id or its state where that is enough."""
        if name in self.components:
            return self.components[name]
        aliases = [_aliases(states.id, state) for states in self.sets for state in states.names]
        return self.fragilities()[find_curve(name, self.names(), aliases)]

    def summary(self) -> Table:
        """Return a table with a row for each curve."""
        rows = [
            (name, states.im.name, states.im.unit, *_form_median_and_beta(shape))
            for name, (states, shape) in zip(self.names(), self._sets_and_shapes(), strict=False)
        ]
        for name, curve in self.components.items():
            im = curve.im or Quantity(name="")
            figures = curve.figures()
            rows.append((name, im.name, im.unit, "component", figures["median"], figures["beta"]))
        return Table.from_rows(["curve", "im", "unit", "form", "median", "beta"], rows)

    def _sets_and_shapes(self) -> list[tuple[DamageStates, Lognormal | Discrete]]:
        """List each curve with its set of damage states, in the order of `names`."""
        return [(states, shape) for states in self.sets for shape in states.shapes]


def _aliases(set_id: str, state: str) -> set[str]:
    """Return the normalised names by which a user may refer to one curve of an imported file."""
    joined = [set_id + separator + state for separator in _NAME_SEPARATORS]
    return {normalize_name(alias) for alias in (set_id, state, *joined)}


def _form_median_and_beta(shape: Lognormal | Discrete) -> tuple[Cell, Cell, Cell]:
    """Return a curve's form ("lognormal" or "discrete"), its median and any β, as table cells."""
    if isinstance(shape, Lognormal):
        return "lognormal", shape.median, shape.beta
    return "discrete", shape.level_reaching(0.5), None


def _warn_of_floor(shape: Lognormal | Discrete, im: Quantity) -> list[Notice]:
    """Warn of an NRML curve that stays above zero however weak the shaking is."""
    if not isinstance(shape, Lognormal) or not shape.held:
        return []
    min_level, _ = shape.held
    if min_level <= shape.no_damage:
        return []
    floor = shape.mean(np.array([min_level]))[0]
    if floor < _NEGLIGIBLE_PROBABILITY:
        return []
    message = (
        f"As in OpenQuake, the curve stays at {floor:.2g} at all levels below its minIML, "
        f"{im.show(min_level)}, so weak shaking adds to the risk. Lower minIML, or set "
        "noDamageLimit to it."
    )
    return [Notice(code="held_above_zero", message=message)]
