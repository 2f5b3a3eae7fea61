"""Sets of damage states, as other tools keep them."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from fragilis._util.text import join_names, normalize_name
from fragilis.errors import InputError
from fragilis.notices import Notice
from fragilis.risk.fragility import Discrete, Fragility, Lognormal, Origin, choose
from fragilis.schema import Quantity
from fragilis.tables.table import Table

_CROSSING = 1e-3


@dataclass(frozen=True)
class DamageStates:
    """One component's curves, the lightest damage first."""

    id: str
    im: Quantity
    names: list[str]
    shapes: list[Lognormal | Discrete]
    supported_range: tuple[float, float] | None = None
    extras: dict[str, str] = field(default_factory=dict)
    """What its format holds beside the curves, to be written back."""

    def crossing(self) -> float:
        """The most by which a heavier state is likelier than a lighter one."""
        medians = [s.median if isinstance(s, Lognormal) else s.levels[-1] for s in self.shapes]
        levels = np.geomspace(min(medians) / 100, max(medians) * 100, 200)
        curves = np.array([shape.mean(levels) for shape in self.shapes])
        return float((curves - np.minimum.accumulate(curves)).max())


@dataclass(frozen=True)
class Catalogue:
    sets: list[DamageStates]
    warnings: list[Notice]
    sha256: str | None = None

    @classmethod
    def of(cls, sets: list[DamageStates], warnings: list[Notice]) -> "Catalogue":
        if not sets:
            causes = "".join(f": {warning.message}" for warning in warnings[:1])
            raise InputError(f"the file holds no curve that can be used{causes}")
        catalogue = cls(sets, warnings)
        if twice := [repr(name) for name, n in Counter(catalogue.names()).items() if n > 1]:
            raise InputError(f"the file defines {join_names(twice)} more than once; keep one")
        if crossed := [repr(states.id) for states in sets if states.crossing() > _CROSSING]:
            message = (
                f"the curves of {join_names(crossed)} cross: at some levels a heavier state is "
                "likelier than a lighter one. Each is kept as it is, so do not subtract one from "
                "another"
            )
            warnings.append(Notice(code="curves_crossed", message=message))
        return catalogue

    def names(self) -> list[str]:
        """ID/STATE, with the IM in between where an id has several."""
        ims = Counter(set_id for set_id, _ in {(states.id, states.im.name) for states in self.sets})
        return [
            "/".join(
                [states.id, states.im.name, state] if ims[states.id] > 1 else [states.id, state]
            )
            for states in self.sets
            for state in states.names
        ]

    def fragilities(self) -> list[Fragility]:
        return [
            Fragility(
                name,
                states.im,
                shape,
                states.supported_range,
                _doubts(states, shape),
                Origin(f"{self.sha256} {states.id}", states.im.name, name),
            )
            for name, (states, shape) in zip(self.names(), self._curves(), strict=True)
        ]

    def _curves(self) -> list[tuple[DamageStates, Lognormal | Discrete]]:
        return [(states, shape) for states in self.sets for shape in states.shapes]

    def fragility_named(self, name: str | None) -> Fragility:
        """By its full name, or by its id or its state where that is enough."""
        aliases = [
            {
                normalize_name(alias)
                for alias in (states.id, state, *(states.id + mark + state for mark in "/:.- "))
            }
            for states in self.sets
            for state in states.names
        ]
        return self.fragilities()[choose(name, self.names(), aliases)]

    def summary(self) -> Table:
        rows = [
            (name, states.im.name, states.im.unit, type(shape).__name__.lower(), *_figures(shape))
            for name, (states, shape) in zip(self.names(), self._curves(), strict=True)
        ]
        return Table.from_rows(["curve", "im", "unit", "form", "median", "beta"], rows)


def _figures(shape: Lognormal | Discrete) -> tuple[float | None, float | None]:
    return (
        (shape.median, shape.beta) if isinstance(shape, Lognormal) else (shape.reaching(0.5), None)
    )


def _doubts(states: DamageStates, shape: Lognormal | Discrete) -> list[Notice]:
    if not (isinstance(shape, Lognormal) and shape.held and shape.held[0] > shape.no_damage):
        return []
    if (floor := shape.mean(np.array(shape.held[:1]))[0]) < 1e-9:
        return []
    message = (
        f"as in OpenQuake, it stays at {floor:.2g} at all levels below its minIML, "
        f"{states.im.show(shape.held[0])}; lower that, or set noDamageLimit to it"
    )
    return [Notice(code="held_above_zero", message=message)]
