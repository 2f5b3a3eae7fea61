"""Running a `design` job, after Moeindarbari and Taghikhany (2018).

The parameters with the least probability of failure are found on surrogates, and confirmed by
direct simulation.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from fragilis.analyses import citations
from fragilis.analyses.base import Analysis, Context, MethodText, Outcome
from fragilis.analyses.datasets import Datasets
from fragilis.analyses.motions.design import search
from fragilis.analyses.motions.design.charts import design_map
from fragilis.analyses.motions.design.result import Candidate, Confirmed, DesignResult
from fragilis.analyses.motions.design.spec import DesignSpec
from fragilis.analyses.reliability.models import check_work
from fragilis.errors import InputError
from fragilis.notices import Notice
from fragilis.reliability.variables import Variable
from fragilis.runtime import MULTIPLICATIONS_PER_SECOND
from fragilis.structures.simulated_response import HISTORY_COST, SimulatedResponse

_FLAT_BETA = 10  # a lognormal this wide is flat between its bounds
_PREDICTION_COST = 5000  # multiplications, for one surrogate at one point
_MAX_DISAGREEMENT = 1.25  # the factor by which the map may miss the simulation's interval


def _log_uniform(name: str, low: float, high: float) -> Variable:
    """Make a variable whose logarithm is spread evenly between two bounds."""
    median = np.sqrt(low * high)
    return Variable(
        name=name, distribution="lognormal", median=median, beta=_FLAT_BETA, min=low, max=high
    )


def _count_map_points(spec: DesignSpec) -> int:
    """Count the points at which the surrogates are evaluated, over the whole grid of designs."""
    design_count: int = spec.steps ** len(spec.ranges)
    return design_count * search.MAP_SAMPLES


def _cost_per_map_point(spec: DesignSpec) -> int:
    """Estimate the multiplications that it takes to evaluate all the surrogates at one sample."""
    return _PREDICTION_COST * (1 + len(spec.constraints))


def _prepare(spec: DesignSpec, datasets: Datasets) -> SimulatedResponse:
    """Check a design search, and return the structure to simulate.

    In that structure, each searched parameter is random over its range.
    """
    parameters = [_log_uniform(name, low, high) for name, (low, high) in spec.ranges.items()]
    simulator = search.build_simulator(spec, datasets, parameters)
    for constraint in spec.constraints:
        replace(simulator, output=constraint.output)  # refuses an output that the structure lacks
    for first, second, _ in spec.correlations or ():
        searched = [name for name in (first, second) if name in spec.ranges]
        if searched:
            raise InputError(
                f"The parameter {searched[0]!r} is in `ranges`, so the design search chooses its "
                "value. It is not random, and cannot be correlated. Take it out of `correlations`.",
                code="invalid_correlations",
                field="correlations",
            )
    check_work(_count_map_points(spec), _cost_per_map_point(spec))
    return simulator


def _run(spec: DesignSpec, context: Context) -> Outcome[DesignResult]:
    """Run a design search: estimate the failure probability of each design on a grid.

    The safest design that meets the constraints is then confirmed by direct simulation.
    """
    simulator = _prepare(spec, context.datasets)
    surrogates, metrics = search.train_surrogates(spec, simulator, context)
    candidates = search.map_designs(spec, simulator, surrogates, context)
    feasible = [candidate for candidate in candidates if candidate.feasible]
    if feasible:
        safest = min(feasible, key=lambda each: (each.probability, sum(each.constraints)))
        best = search.confirm_design(spec, safest.design, context)
        warnings = _warn_of_broken_constraints(spec, best)
        warnings += _warn_of_disagreement(safest, best)
        warnings += _warn_of_range_ends(spec, best)
    else:
        best = None
        message = (
            "No design within the ranges that were searched meets the constraints, so there is no "
            "best one. Widen the `ranges`, or relax the `constraints`."
        )
        warnings = [
            Notice(
                code="no_feasible_design",
                message=message,
                field="ranges",
                other_fields=["constraints"],
            )
        ]
    result = DesignResult(
        kind=spec.kind,
        confidence=spec.confidence,
        best=best,
        map=candidates,
        surrogates=metrics,
        warnings=warnings,
        provenance=context.provenance,
    )
    return Outcome(result)


def _warn_of_broken_constraints(spec: DesignSpec, best: Confirmed) -> list[Notice]:
    """Warn of each constraint that the best design breaks in direct simulation."""
    warnings = []
    for constraint, simulated in zip(spec.constraints, best.constraints, strict=True):
        if simulated.value <= constraint.probability:
            continue
        message = (
            f"In direct simulation of the best design, {constraint.output!r} exceeds its limit "
            f"with a probability of {simulated.value:.2g}, and only {constraint.probability:g} is "
            "allowed. Tighten that constraint, or raise `size`, so that the search rests on more "
            "simulations."
        )
        warning = Notice(
            code="constraint_not_confirmed",
            message=message,
            field="constraints",
            other_fields=["size"],
        )
        warnings.append(warning)
    return warnings


def _warn_of_disagreement(mapped: Candidate, best: Confirmed) -> list[Notice]:
    """Warn if the surrogates and direct simulation disagree on the best design's probability."""
    lowest = (1 / _MAX_DISAGREEMENT) * (best.probability.lower or 0)
    highest = _MAX_DISAGREEMENT * (best.probability.upper or 1)
    if lowest <= mapped.probability <= highest:
        return []
    message = (
        "At the best design, the surrogate model gave a probability of failure of "
        f"{mapped.probability:.2g}, and direct simulation gave {best.probability.value:.2g}. The "
        "search may therefore rank the designs wrongly. Narrow the `ranges`, or raise `size`."
    )
    return [
        Notice(code="surrogate_disagrees", message=message, field="size", other_fields=["ranges"])
    ]


def _warn_of_range_ends(spec: DesignSpec, best: Confirmed) -> list[Notice]:
    """Warn if the best design lies at an end of some parameter's range."""
    at_an_end = [
        repr(name)
        for name, value in best.design.items()
        if np.isclose(value, spec.ranges[name]).any()
    ]
    if not at_an_end:
        return []
    message = (
        f"The best design is at an end of the range of {' and of '.join(at_an_end)}, so a better "
        "one may lie beyond. Widen the `ranges` if such a design could be built."
    )
    return [Notice(code="at_the_edge", message=message, field="ranges")]


def _estimate_work(spec: DesignSpec, datasets: Datasets, _: object) -> float:
    """Estimate the job's seconds of one core."""
    simulating = (spec.size + spec.samples) * HISTORY_COST
    mapping = _count_map_points(spec) * _cost_per_map_point(spec)
    return float(simulating + mapping) / MULTIPLICATIONS_PER_SECOND


_METHOD = MethodText(
    "A search for the safest design",
    "Surrogates are trained on simulated time histories, and give the probability of failure of "
    "each design. The best design that meets the constraints is confirmed by direct simulation.",
    (citations.MOEINDARBARI,),
)
_EXAMPLE = {
    "kind": "design",
    "model": {"structure": {"type": "isolated_building"}, "output": "floor_acceleration_3"},
    "ranges": {"radius": [0.5, 5], "friction": [0.02, 0.2]},
    "failure": {"above": 0.1},
    "constraints": [{"above": 0.1}],
    "size": 300,
    "samples": 200,
    "steps": 4,
}
ANALYSIS = Analysis(
    title="Optimise a design",
    spec=DesignSpec,
    result=DesignResult,
    check=_prepare,
    run=_run,
    charts=lambda job: {"map": partial(design_map, job.result)},
    method=lambda spec: _METHOD,
    examples={"A bearing's design, roughly": _EXAMPLE},
    work=_estimate_work,
)
