"""Solving a plant: its probabilities or its fragility curves, and their annual frequencies."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fragilis._util.arrays import Floats
from fragilis.analyses.base import Context
from fragilis.analyses.risk.system.plant_model import PlantModel
from fragilis.analyses.risk.system.risk_contributions import (
    events_by_interval,
    hazard_basis,
    warn_of_extrapolated_events,
    warn_of_non_seismic_risk,
    with_cut_sets,
)
from fragilis.analyses.risk.system.spec import SystemSpec
from fragilis.curves import grids
from fragilis.curves.curve import ProbitCurve
from fragilis.curves.curve_set import CurveSet
from fragilis.curves.lognormal_stand_in import warn_if_not_lognormal
from fragilis.errors import LimitError
from fragilis.fault_trees.diagram import Diagram, build_diagram
from fragilis.fault_trees.importance import RiskBasis
from fragilis.notices import Notice, curve_notice
from fragilis.risk.fragility import Fragility
from fragilis.risk.frequency import HazardBranches, convolve
from fragilis.risk.intervals import interval_levels, risk_by_interval
from fragilis.risk.plant import GRID_NODES, Plant, is_uncertain, plant_curve, to_levels
from fragilis.risk.plant_hclpf import with_precise_hclpfs
from fragilis.risk.shapes import Fitted
from fragilis.runtime import Runtime
from fragilis.schema import Estimate, Quantity
from fragilis.surrogates.resampling import percentile_interval

_MAX_NODE_VISITS = 5e11
_MAX_SAMPLED_VALUES = 3e7
_MAX_EXACT_LEVELS = 200
"""If the spec has more `levels`, the curves are interpolated at them rather than solved there."""
_DEFAULT_LEVEL_COUNT = 50


@dataclass(frozen=True)
class Solution:
    """A solved plant. Its *roots* are the end states, the top first, and then the sequences."""

    figures: list[dict[str, Estimate]]
    """For each root, those of `probability` and `annual_frequency` that the job gives."""
    means: Floats
    """The mean probability of each root, as (roots, levels)."""
    basis: RiskBasis
    """What the importances and the cut sets are to be computed on."""
    warnings: list[Notice]
    result_fields: dict[str, Any] = field(default_factory=dict)
    """The fields of the result that only a job with curves, or with a hazard, has."""
    importance_level: float | None = None
    """With curves but no hazard, the one level of `basis`."""
    curve_set: CurveSet | None = None


class PlantBuilder:
    """Builds the diagrams of one job, and reuses the first for what-if cases of the same logic.

    Args:
        evaluations: How often the first diagram will be evaluated.
    """

    def __init__(self, evaluations: int) -> None:
        self._evaluations = evaluations
        self._first_logic: object = None
        self._first_diagram: Diagram | None = None

    def build(self, model: PlantModel, runtime: Runtime) -> Plant:
        """Build a plant model's binary decision diagram, and return the plant ready to solve.

        The first diagram that was built is reused for any model with the same logic.
        """
        neighbours = [correlated.events for correlated in model.dependence.neighbours]
        logic = (model.gates, model.constants, model.outcomes.roots, neighbours)
        if self._first_diagram is None:
            diagram = build_diagram(*logic, runtime.stage(0, 0), evaluations=self._evaluations)
            self._first_logic = logic
            self._first_diagram = diagram
        elif logic == self._first_logic:
            diagram = self._first_diagram
        else:  # a what-if case, which needs only the mean curve
            diagram = build_diagram(*logic, runtime.stage(0, 0), evaluations=GRID_NODES)
        return model.on_diagram(diagram)


def solve_without_curves(
    spec: SystemSpec, model: PlantModel, plant: Plant, context: Context
) -> Solution:
    """Compute the probability of each end state and sequence, when no event depends on shaking."""
    runtime = context.runtime
    probabilities = plant.event_probabilities(np.ones(1))
    means = plant.mean_solver.root_probabilities(probabilities, runtime.stage(0, 0.1))
    lower = upper = means[:, 0]
    if _sample_count(spec, model) > 1:
        scores = plant.draw_scores(spec.members, context.rng)
        samples = plant.solve_samples(np.zeros(1), scores, runtime.stage(0.1, 0.6))
        lower, upper = percentile_interval(samples[:, :, 0].T, spec.confidence)
    figures = [
        {"probability": Estimate(value=mean, lower=min(low, mean), upper=max(high, mean))}
        for mean, low, high in zip(means[:, 0], lower, upper, strict=True)
    ]
    return Solution(figures, means, RiskBasis.at_one_level(probabilities), model.warnings)


def solve_with_curves(
    spec: SystemSpec, model: PlantModel, plant: Plant, context: Context
) -> Solution:
    """Compute each end state's and sequence's fragility curve and, with a hazard, its frequency."""
    grid = _make_grid(spec, plant)
    sample_count = _sample_count(spec, model)
    _check_work(spec, model, plant, grid, sample_count)
    means = plant.solve_mean(grid, context.runtime.stage(0, 0.02))
    scores = plant.draw_scores(sample_count, context.rng)
    samples = plant.sample_probits(grid, means, scores, context.runtime.stage(0.02, 0.45))
    curves = [
        plant_curve(grid, mean, root_samples, spec.confidence)
        for mean, root_samples in zip(means, samples, strict=True)
    ]
    if sample_count > 1:
        count = len(model.outcomes.end_states)
        curves[:count] = with_precise_hclpfs(
            plant, curves[:count], context.runtime.stage(0.45, 0.6)
        )

    curve_set = _end_state_curves(model, plant, curves, means, spec.confidence)
    rising_range = _rising_range(grid, means[0])
    ranges = [
        _rising_range(grid, mean) for mean in means[: len(curve_set.names)] if np.ptp(mean) > 1e-12
    ]
    ends = np.array([rising_range, *ranges])
    default_levels = np.geomspace(ends.min(), ends.max(), _DEFAULT_LEVEL_COUNT)
    rounded_levels = [float(f"{level:.5g}") for level in default_levels]
    evaluation = curve_set.evaluate(spec.levels or rounded_levels)
    capacity = curves[0].capacity
    central_level = capacity.median.value if capacity else float(np.sqrt(np.prod(rising_range)))
    solution = Solution(
        figures=[{} for _ in curves],
        means=means,
        basis=RiskBasis.at_one_level(plant.event_probabilities(np.array([central_level]))),
        warnings=evaluation.warnings,
        result_fields={
            name: value for name, value in evaluation if name not in ("warnings", "confidence")
        },
        importance_level=central_level,
        curve_set=curve_set,
    )
    if model.branches is None:
        return solution
    if not spec.levels:
        # Nobody asked for the default levels, and `risk_extrapolated` says where it matters.
        solution = replace(solution, warnings=curve_set.warnings)
    return _add_hazard(solution, spec, model, model.branches, plant, curves, context.runtime)


def _make_grid(spec: SystemSpec, plant: Plant) -> Floats:
    """Choose the grid in ln IM on which the plant is solved, with a node at each reported level."""
    grid = plant.make_grid()
    asked_levels = [level for level in spec.levels or () if level > 0]
    if len(asked_levels) <= _MAX_EXACT_LEVELS:
        grid = np.union1d(grid, np.log(asked_levels))
    if spec.intervals:
        grid = np.union1d(grid, np.log(interval_levels(spec.intervals)))
    return grid


def _sample_count(spec: SystemSpec, model: PlantModel) -> int:
    """Return the number of epistemic samples of a plant, which is 1 if no event is uncertain."""
    return spec.members if any(map(is_uncertain, model.events.values())) else 1


def check_sample_size(spec: SystemSpec, model: PlantModel) -> None:
    """Refuse a plant whose samples would be too many to hold even on the smallest grid.

    This is the part of the limits that can be checked before the diagram is built.
    """
    root_count = len(model.outcomes.roots)
    sample_count = _sample_count(spec, model)
    if model.im and root_count * sample_count * GRID_NODES > _MAX_SAMPLED_VALUES:
        raise LimitError(
            f"{root_count:,} sequences and end states, each with {sample_count} epistemic "
            "samples, are more than the limit allows. Lower `members`, or use fewer sequences.",
            field="members",
        )


def _check_work(
    spec: SystemSpec, model: PlantModel, plant: Plant, grid: Floats, sample_count: int
) -> None:
    """Refuse a job that would take too long, or hold too many values."""
    level_count = grid.size
    sampled_share = plant.sampled_nodes(grid).size / level_count
    # The importance of a group that the solver does not hold as one takes two solutions of its own.
    solved_alone = max(len(model.groups) - len(plant.importance_solver.groups), 0)
    visits_per_level = (
        plant.sample_solver.visits_per_column * sample_count * sampled_share
        + plant.importance_solver.visits_per_column * (2 * solved_alone + 3)
        + plant.mean_solver.visits_per_column * (1 + len(spec.what_if or ()))
    )
    value_count = len(plant.diagram.roots) * sample_count * level_count
    if visits_per_level * level_count > _MAX_NODE_VISITS or value_count > _MAX_SAMPLED_VALUES:
        raise LimitError(
            f"Solving the fault tree's binary decision diagram of {plant.diagram.node_count:,} "
            f"nodes at {level_count} levels of shaking is more work than the limit allows. Lower "
            "`members`, use fewer sequences, or give the correlation groups a correlation of 1.",
            field="members",
        )


def _end_state_curves(
    model: PlantModel, plant: Plant, curves: list[ProbitCurve], means: Floats, confidence: float
) -> CurveSet:
    """Gather the end states' fragility curves into one set, with their warnings.

    The set counts as extrapolated wherever any basic event's curve is.
    """
    names = list(model.outcomes.end_states)
    ranges = [curve.supported_range for curve in plant.curves if curve.supported_range]
    grid_low, grid_high = grids.core_levels(curves[0].grid)
    low = max((start for start, _ in ranges), default=grid_low)
    high = min((stop for _, stop in ranges), default=grid_high)

    warnings = list(model.warnings)
    for name, curve, mean in zip(names, curves, means, strict=False):
        if curve.capacity is None or None in curve.read_off.values():
            message = (
                f"The probability goes from {mean[0]:.3g} with no shaking to {mean[-1]:.3g} in the "
                f"strongest shaking, and is at most {mean.max():.3g}. A median or an HCLPF is "
                "reported only if the curve passes through the probability that defines it, so "
                "some are missing."
            )
            warnings.append(curve_notice(name, code="no_capacity", message=message))
        if curve.capacity:
            warnings += warn_if_not_lognormal(name, curve, curve.capacity.beta_c)
    return CurveSet(
        im=model.im or Quantity(name="IM"),
        demand=None,
        supported_range=(low, max(high, low)),
        confidence=confidence,
        names=names,
        thresholds=[None] * len(names),
        curves=curves[: len(names)],
        warnings=warnings,
        from_runs=bool(ranges),
    )


def _rising_range(grid: Floats, mean: Floats) -> tuple[float, float]:
    """Find the levels between which a curve makes nearly all of its change."""
    change_so_far = np.r_[0, np.cumsum(np.abs(np.diff(mean)))]
    if change_so_far[-1] < 1e-12:
        return grids.core_levels(grid)
    low, high = to_levels(np.interp([1e-4, 1 - 1e-3], change_so_far / change_so_far[-1], grid))
    return float(low), float(high)


def _add_hazard(
    solution: Solution,
    spec: SystemSpec,
    model: PlantModel,
    branches: HazardBranches,
    plant: Plant,
    curves: list[ProbitCurve],
    runtime: Runtime,
) -> Solution:
    """Add the annual frequency of each end state and sequence to a solution, from the hazard.

    The importances are then based on that frequency too.
    """
    shapes = [Fitted(curve, spec.confidence) for curve in curves]
    frequencies = [
        convolve(Fragility("", model.im, shape), branches, spec.confidence) for shape in shapes
    ]
    figures = [
        {"annual_frequency": each.annual, "probability": each.probability_within(spec.years)}
        for each in frequencies
    ]
    top_shape = shapes[0]
    top_frequency = frequencies[0]
    fields = solution.result_fields | {
        "years": spec.years,
        "deaggregation": top_frequency.deaggregation,
        "hazard": branches.mean_for_result(),
    }

    # The importances hold a curve for each event, and so get a coarser grid.
    coarse_grid = np.unique(np.clip(plant.make_grid(GRID_NODES // 2), *np.log(branches.span)))
    bins = branches.bins(np.exp(coarse_grid))
    contributions = top_shape.mean(bins.levels) * bins.rates
    warnings = solution.warnings + top_frequency.warnings
    warnings += warn_of_non_seismic_risk(top_shape.mean, bins, contributions)
    warnings += warn_of_extrapolated_events(plant, bins, contributions, branches.im).values()

    if spec.intervals:
        levels = interval_levels(spec.intervals)
        intervals, interval_warnings = risk_by_interval(
            spec.intervals, branches, top_shape.mean(levels), top_frequency.annual.value
        )
        fields["intervals"] = [
            with_cut_sets(
                interval, plant, top_shape, branches, spec.cut_sets, runtime.stage(0.6, 0.6)
            )
            for interval in intervals
        ]
        fields["interval_events"] = events_by_interval(model, levels)
        warnings += interval_warnings
    return replace(
        solution,
        figures=figures,
        basis=hazard_basis(plant, coarse_grid, bins, contributions),
        warnings=warnings,
        result_fields=fields,
        importance_level=None,
    )
