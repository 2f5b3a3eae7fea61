"""The `design` kind: the parameters with the least probability of failure, found on a surrogate
and confirmed by direct simulation."""

from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np
import pandas as pd

from fragilis._util.arrays import Floats
from fragilis.analyses import citations
from fragilis.analyses.base import Analysis, Context, MethodText, Outcome
from fragilis.analyses.datasets import Datasets, InMemoryDatasets
from fragilis.analyses.motions.design.chart import design_map
from fragilis.analyses.motions.design.fields import Candidate, Confirmed, DesignResult, DesignSpec
from fragilis.analyses.reliability.models import check_work
from fragilis.analyses.surrogates import surrogate
from fragilis.errors import InputError
from fragilis.motions.stochastic import NORMALS_PER_MOTION
from fragilis.notices import Notice
from fragilis.reliability.binomial import clopper_pearson
from fragilis.reliability.designs import draw_normals
from fragilis.reliability.variables import JointDistribution, Variable
from fragilis.runtime import MULTIPLICATIONS_PER_SECOND, Runtime, chunks
from fragilis.schema import Estimate
from fragilis.structures.simulated_response import (
    HISTORIES_PER_CHUNK,
    HISTORY_COST,
    SimulatedResponse,
)
from fragilis.surrogates.surrogate import Metrics, Surrogate
from fragilis.tables.reader import read_table_file

_MAP_SAMPLES = 8192


def _simulator(spec: DesignSpec, datasets: Datasets, design: list[Variable]) -> SimulatedResponse:
    joint = JointDistribution.from_variables([*design, *(spec.variables or ())], spec.correlations)
    simulator = spec.model.response(joint, datasets, spec.size + spec.samples, None)
    assert isinstance(simulator, SimulatedResponse)
    return simulator


def _prepare(spec: DesignSpec, datasets: Datasets) -> SimulatedResponse:
    """With the design variables first, each even in its logarithm."""
    # A lognormal this wide is flat between the bounds.
    design = [
        Variable(
            name=name,
            distribution="lognormal",
            median=np.sqrt(low * high),
            beta=10,
            min=low,
            max=high,
        )
        for name, (low, high) in spec.ranges.items()
    ]
    simulator = _simulator(spec, datasets, design)
    for constraint in spec.constraints:
        replace(simulator, output=constraint.output)  # which checks the name
    if clash := set(spec.ranges) & {name for *pair, _ in spec.correlations or () for name in pair}:
        raise InputError(f"{clash.pop()!r} is searched and not random; leave its correlation out")
    check_work(spec.steps ** len(spec.ranges) * _MAP_SAMPLES, 5000 * (1 + len(spec.constraints)))
    return simulator


def _inputs(simulator: SimulatedResponse, normals: Floats) -> dict[str, Floats]:
    return simulator.joint(normals[:-NORMALS_PER_MOTION]) | simulator.scenario.parameters(
        normals[-NORMALS_PER_MOTION:]
    )


def _histories(
    simulator: SimulatedResponse, normals: Floats, runtime: Runtime
) -> dict[str, Floats]:
    parts = runtime.map(
        lambda batch: simulator.responses(normals[:, batch]),
        chunks(normals.shape[1], HISTORIES_PER_CHUNK),
    )
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _passed(spec: DesignSpec, outputs: dict[str, Floats]) -> Floats:
    """The share of the samples that fail, and that pass each constraint."""
    output, failure = outputs[spec.model.output or ""], spec.failure
    failed = output > (failure.above or 0.0) if failure.below is None else output <= failure.below
    return np.array(
        [failed.mean(), *(np.mean(outputs[c.output] > c.above) for c in spec.constraints)]
    )


def _trained(
    spec: DesignSpec, simulator: SimulatedResponse, context: Context
) -> tuple[dict[str, Surrogate], dict[str, Metrics]]:
    normals = draw_normals("lhs", simulator.dimensions, spec.size, context.rng)
    inputs = {
        name: values for name, values in _inputs(simulator, normals).items() if np.ptp(values)
    }
    outputs = _histories(simulator, normals, context.runtime.stage(0, 0.3))
    names = list(
        dict.fromkeys([simulator.output, *(constraint.output for constraint in spec.constraints)])
    )
    held, models, metrics = (
        InMemoryDatasets({("dataset", "runs"): read_table_file(pd.DataFrame(inputs | outputs))}),
        {},
        {},
    )
    for k, name in enumerate(names):
        training = surrogate.SurrogateSpec(
            kind="surrogate",
            dataset="runs",
            inputs=list(inputs),
            output=name,
            members=20,
            hidden=[int(np.clip(spec.size**0.5 / 10, 2, 12))],
            decay=0.2 / spec.size,
        )
        stage = context.runtime.stage(0.3, 0.7).stage(k / len(names), (k + 1) / len(names))
        outcome = surrogate.ANALYSIS.run(training, replace(context, datasets=held, runtime=stage))
        models[name], metrics[name] = outcome.artifacts()["surrogate"], outcome.result.metrics
    return models, metrics


def _run(spec: DesignSpec, context: Context) -> Outcome[DesignResult]:
    simulator = _prepare(spec, context.datasets)
    models, metrics = _trained(spec, simulator, context)
    # The same samples at every design, so that the map is smooth. The surrogates do not see the
    # white noise, so its normal draws their residual.
    normals = draw_normals("sobol", simulator.dimensions, _MAP_SAMPLES, context.rng)
    inputs = _inputs(simulator, normals)

    def candidate(point: tuple[float, ...]) -> Candidate:
        design, outputs = dict(zip(spec.ranges, point, strict=True)), {}
        values = inputs | {name: np.full(_MAP_SAMPLES, value) for name, value in design.items()}
        for name, trained in models.items():
            x = trained.encode(np.array([values[quantity.name] for quantity in trained.inputs]))
            mean = trained.model.mean(x)
            outputs[name] = trained.decode(mean + trained.noise.residual_at(x, mean, normals[-1]))
        probability, *passed = _passed(spec, outputs)
        feasible = all(p <= c.probability for p, c in zip(passed, spec.constraints, strict=True))
        return Candidate(
            design=design, probability=probability, constraints=passed, feasible=feasible
        )

    points = list(
        product(
            *(np.geomspace(low, high, spec.steps).tolist() for low, high in spec.ranges.values())
        )
    )
    candidates = context.runtime.stage(0.7, 0.8).map(candidate, points)
    feasible = [candidate for candidate in candidates if candidate.feasible]
    best, messages = (
        None,
        {"no_feasible_design": "no design meets the constraints; widen the ranges, or the limits"},
    )
    if feasible:
        winner = min(
            feasible, key=lambda candidate: (candidate.probability, sum(candidate.constraints))
        )
        best = _confirmed(spec, winner, context)
        messages = _doubts(spec, winner, best)
    warnings = [Notice(code=code, message=message) for code, message in messages.items()]
    return Outcome(
        DesignResult(
            kind=spec.kind,
            confidence=spec.confidence,
            best=best,
            map=candidates,
            surrogates=metrics,
            warnings=warnings,
            provenance=context.provenance,
        )
    )


def _confirmed(spec: DesignSpec, winner: Candidate, context: Context) -> Confirmed:
    fixed = [
        Variable(name=name, distribution="constant", value=value)
        for name, value in winner.design.items()
    ]
    simulator = _simulator(spec, context.datasets, fixed)
    normals = draw_normals("lhs", simulator.dimensions, spec.samples, context.rng)
    shares = _passed(spec, _histories(simulator, normals, context.runtime.stage(0.8, 1)))
    ends = clopper_pearson(
        shares * spec.samples, np.full(shares.size, float(spec.samples)), spec.confidence
    )
    first, *others = (
        Estimate(value=v, lower=low, upper=high) for v, low, high in zip(shares, *ends, strict=True)
    )
    return Confirmed(design=winner.design, probability=first, constraints=others)


def _doubts(spec: DesignSpec, winner: Candidate, best: Confirmed) -> dict[str, str]:
    messages = {}
    for constraint, simulated in zip(spec.constraints, best.constraints, strict=True):
        if simulated.value > constraint.probability:
            messages["constraint_not_confirmed"] = (
                f"in direct simulation {constraint.output} passes its limit with a probability of "
                f"{simulated.value:.2g}, over {constraint.probability:g}; tighten it, or raise size"
            )
    if (
        not 0.8 * (best.probability.lower or 0)
        <= winner.probability
        <= 1.25 * (best.probability.upper or 1)
    ):
        messages["surrogate_disagrees"] = (
            f"the surrogate gave {winner.probability:.2g} at the best design, and direct "
            f"simulation {best.probability.value:.2g}; narrow the ranges, or raise size"
        )
    if edges := [
        name for name, value in winner.design.items() if np.isclose(value, spec.ranges[name]).any()
    ]:
        messages["at_the_edge"] = (
            f"the best design is at the end of the range of {' and of '.join(edges)}; a better "
            "one may lie beyond"
        )
    return messages


def _work(spec: DesignSpec, datasets: Datasets, _: object) -> float:
    histories = (spec.size + spec.samples) * HISTORY_COST
    mapping = spec.steps ** len(spec.ranges) * _MAP_SAMPLES * 5000 * (1 + len(spec.constraints))
    return float(histories + mapping) / MULTIPLICATIONS_PER_SECOND


_METHOD = MethodText(
    "A search for the safest design",
    "Surrogates of simulated time histories map the probability of failure. The best design "
    "that meets the constraints is confirmed by direct simulation.",
    (citations.MOEINDARBARI,),
)
_EXAMPLE = {
    "kind": "design",
    "model": {"structure": {"type": "isolated_building"}, "output": "floor_acceleration_3"},
    "ranges": {"radius": [0.5, 5], "friction": [0.02, 0.2]},
    "failure": {"above": 0.1},
    "constraints": [{"above": 0.1}],
}
ANALYSIS = Analysis(
    title="Optimise a design",
    spec=DesignSpec,
    result=DesignResult,
    check=_prepare,
    run=_run,
    charts=lambda job: {"map": partial(design_map, job.result)},
    method=lambda spec: _METHOD,
    examples={"A bearing's design, roughly": _EXAMPLE | {"size": 300, "samples": 200, "steps": 4}},
    work=_work,
)
