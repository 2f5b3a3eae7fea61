"""A described plant, solved: its probabilities or its curves, and their annual frequencies."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import ndtr

from fragilis._util.arrays import Floats
from fragilis.analyses.base import Context
from fragilis.analyses.risk.system.plant_model import Description
from fragilis.analyses.risk.system.result import IntervalEvent
from fragilis.analyses.risk.system.spec import SystemSpec
from fragilis.curves import grids
from fragilis.curves.curve import ProbitCurve
from fragilis.curves.curve_set import CurveSet
from fragilis.errors import LimitError
from fragilis.fault_trees import diagram
from fragilis.fault_trees.diagram import Diagram
from fragilis.fault_trees.importance import Basis
from fragilis.notices import Notice, curve_notice
from fragilis.risk.fragility import Fitted, Fragility
from fragilis.risk.frequency import HazardBranches, convolve, outside
from fragilis.risk.intervals import by_interval, middles
from fragilis.risk.plant import NODES, Plant, curve_of, levels_of, probits
from fragilis.runtime import Runtime
from fragilis.schema import Estimate, Quantity

_MOST_VISITS = 5e11
_MOST_VALUES = 3e7
_EXACT_LEVELS = 200


@dataclass
class Solution:
    figures: list[dict[str, Estimate]]
    """For each end state, and then each sequence."""
    means: Floats
    """The same, by level."""
    basis: Basis
    fields: dict[str, Any] = field(default_factory=dict)
    family: CurveSet | None = None


class Builder:
    """Keeps the first diagram for the what-if cases that have the same logic."""

    def __init__(self, columns: int) -> None:
        self._columns = columns
        self._first: tuple[object, Diagram] | None = None

    def plant(self, described: Description, runtime: Runtime) -> Plant:
        together = [tie.events for tie in described.ties]
        logic = described.gates, described.constants, described.outcomes.roots, together
        if self._first and self._first[0] == logic:
            built = self._first[1]
        else:
            columns = NODES if self._first else self._columns
            built = diagram.build_diagram(*logic, runtime.stage(0, 0), columns=columns)
            self._first = self._first or (logic, built)
        # A module's probability comes from its own diagram.
        return Plant(built, [described.events.get(n, 0.0) for n in built.events], described.ties)


def without_curves(plant: Plant, context: Context) -> Solution:
    p = plant.mean(np.ones(1))
    means = plant.logic.probabilities(p, context.runtime.stage(0, 0.1))
    figures = [{"probability": Estimate(value=v, lower=v, upper=v)} for v in means[:, 0]]
    return Solution(figures, means, Basis(p, lambda values: values[..., 0], [0]))


def with_curves(
    spec: SystemSpec, described: Description, plant: Plant, context: Context
) -> Solution:
    grid, asked = plant.grid(), [level for level in spec.levels or () if level > 0]
    if len(asked) <= _EXACT_LEVELS:
        grid = np.union1d(grid, np.log(asked))
    if spec.intervals:
        grid = np.union1d(grid, np.log(middles(spec.intervals)))
    count = spec.members if any(curve.version_count > 1 for curve in plant.curves) else 1
    grouped = sum(len(tie.events) for tie in described.ties) + len(described.groups)
    visits = plant.member_logic.cost * count + plant.rough_logic.cost * (2 * grouped + 3)
    visits = (visits + plant.logic.cost * (1 + len(spec.what_if or ()))) * grid.size
    if visits > _MOST_VISITS or len(plant.logic.diagram.roots) * count * grid.size > _MOST_VALUES:
        raise LimitError(
            f"a diagram of {plant.logic.diagram.event.size:,} nodes at {grid.size} levels is past "
            "the limit on work; use fewer members or sequences, or full correlation in groups"
        )
    means = plant.solved(grid, context.runtime.stage(0, 0.02))
    members = plant.members(grid, count, context.rng, context.runtime.stage(0.02, 0.6))
    curves = [curve_of(grid, *pair, spec.confidence) for pair in zip(means, members, strict=True)]
    ends, im = len(described.outcomes.ends), described.im or Quantity(name="IM")
    rising, core = _rising(grid, means[0]), grids.core_levels(grid)
    spans = [curve.supported_range for curve in plant.curves if curve.supported_range]
    low = max((span[0] for span in spans), default=core[0])
    high = max(min((span[1] for span in spans), default=core[1]), low)
    warnings = described.warnings + _curve_doubts(list(described.outcomes.ends), curves, means)
    family = CurveSet(
        im,
        None,
        (low, high),
        spec.confidence,
        list(described.outcomes.ends),
        [None] * ends,
        curves[:ends],
        warnings,
        bool(spans),
    )
    fields = dict(
        family.evaluate(spec.levels or [float(f"{v:.5g}") for v in np.geomspace(*rising, 50)])
    )
    if described.branches is None:
        level = (
            curves[0].capacity.median.value
            if curves[0].capacity
            else float(np.sqrt(np.prod(rising)))
        )
        basis = Basis(plant.mean(np.array([level])), lambda values: values[..., 0], [0])
        return Solution(
            [{}] * len(curves), means, basis, fields | {"importance_level": level}, family
        )
    if not spec.levels:  # nobody asked for those, and `risk_extrapolated` says where it matters
        fields["warnings"] = list(warnings)
    risks = [
        convolve(Fragility("", im, Fitted(c, spec.confidence)), described.branches, spec.confidence)
        for c in curves
    ]
    figures = [{"annual_frequency": r.annual, "probability": r.within(spec.years)} for r in risks]
    basis, weakly = _over_hazard(plant, described.branches, Fitted(curves[0], spec.confidence))
    fields["warnings"] += risks[0].warnings + weakly
    if edges := spec.intervals:
        levels, top = middles(edges), Fitted(curves[0], spec.confidence)
        intervals, doubts = by_interval(
            edges, described.branches, top.mean(levels), risks[0].annual.value
        )
        fields["warnings"] += doubts
        fields["intervals"] = intervals
        fields["interval_events"] = [
            IntervalEvent(
                name=name,
                label=described.labels.get(name),
                probabilities=event.shape.mean(levels).tolist(),
            )
            for name, event in sorted(described.events.items())
            if isinstance(event, Fragility)
        ]
    fields |= {
        "years": spec.years,
        "deaggregation": risks[0].deaggregation,
        "hazard": described.branches.reported(),
    }
    return Solution(figures, means, basis, fields, family)


def _rising(grid: Floats, mean: Floats) -> tuple[float, float]:
    """The levels between which the curve does nearly all of its moving."""
    moved = np.r_[0, np.cumsum(np.abs(np.diff(mean)))]
    if moved[-1] < 1e-12:
        return grids.core_levels(grid)
    low, high = levels_of(np.interp([1e-4, 1 - 1e-3], moved / moved[-1], grid))
    return float(low), float(high)


def _curve_doubts(names: list[str], curves: list[ProbitCurve], means: Floats) -> list[Notice]:
    doubts = []
    for name, curve, mean in zip(names, curves, means, strict=False):
        if curve.capacity is None or None in curve.read_off.values():
            message = (
                f"it goes from {mean[0]:.3g} with no shaking to {mean[-1]:.3g}, "
                f"and is at most {mean.max():.3g}; figures for probabilities that it does not "
                "pass are null"
            )
            doubts.append(curve_notice(name, code="no_capacity", message=message))
    return doubts


def _over_hazard(plant: Plant, branches: HazardBranches, top: Fitted) -> tuple[Basis, list[Notice]]:
    """A coarser grid for the importances, which solve the plant twice for each event in a group."""
    grid, (low, high) = plant.grid(NODES // 2), np.log(branches.span)
    grid = np.unique(np.clip(grid, low, high))
    levels, rates = branches.bins(np.exp(grid))
    # Gathered into a few bins between each two nodes.
    edges = np.interp(np.arange(8 * grid.size - 7) / 8, np.arange(grid.size), grid)
    place = np.searchsorted(edges, np.log(levels), "right")
    weights = np.bincount(place, rates)
    points = np.bincount(place, rates * np.log(levels))[weights > 0] / weights[weights > 0]

    def total(values: Floats) -> Floats:
        return np.asarray(
            ndtr(grids.interpolate(grid, probits(values), points)) @ weights[weights > 0]
        )

    parts = top.mean(levels) * rates
    order = np.argsort(levels)
    shares = np.cumsum(parts[order]) / max(parts.sum(), 1e-300)
    marks = np.interp([0.02, 0.25, 0.6], shares, np.log(levels[order]))
    telling = sorted({int(np.abs(grid - mark).argmin()) for mark in marks})
    warnings, floor = [], top.mean(np.array([1e-300]))[0] * rates.sum()
    if floor > 0.05 * parts.sum():
        message = (
            f"random failures alone give {min(floor / parts.sum(), 1):.0%} of the annual "
            "frequency, which so depends on the hazard's first level; put them under an AND with "
            "the seismic event that calls on those systems"
        )
        warnings.append(Notice(code="random_failures_dominate", message=message))
    for name, event in zip(plant.logic.diagram.events, plant.events, strict=True):
        if isinstance(event, Fragility) and event.supported_range:
            warnings += outside(
                event.supported_range, levels, parts, branches.im, f"event {name!r}"
            )
    return Basis(plant.mean(np.exp(grid)), total, telling), warnings
