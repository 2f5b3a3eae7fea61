"""The three steps of a design search: training surrogates, mapping, and confirming the best."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd

from fragilis._util.arrays import Floats
from fragilis.analyses.base import Context
from fragilis.analyses.datasets import Datasets, InMemoryDatasets
from fragilis.analyses.motions.design.result import Candidate, Confirmed
from fragilis.analyses.motions.design.spec import DesignSpec
from fragilis.analyses.surrogates import surrogate as surrogate_kind
from fragilis.motions.stochastic import NORMALS_PER_MOTION
from fragilis.reliability.binomial import clopper_pearson
from fragilis.reliability.designs import draw_normals
from fragilis.reliability.variables import JointDistribution, Variable
from fragilis.runtime import Runtime, chunks
from fragilis.schema import Estimate
from fragilis.structures.simulated_response import HISTORIES_PER_CHUNK, SimulatedResponse
from fragilis.surrogates.surrogate import Metrics, Surrogate
from fragilis.tables.reader import read_table_file

MAP_SAMPLES = 8192
"""The number of earthquakes at which the surrogates are evaluated for each design."""

# Each stage lies between these fractions of the job's work.
_SIMULATING = (0, 0.3)
_TRAINING = (0.3, 0.7)
_MAPPING = (0.7, 0.8)
_CONFIRMING = (0.8, 1)


def build_simulator(
    spec: DesignSpec, datasets: Datasets, parameters: list[Variable]
) -> SimulatedResponse:
    """Build the structure to simulate, with the searched design `parameters` as extra variables.

    They come before the spec's own variables.
    """
    variables = [*parameters, *(spec.variables or ())]
    joint = JointDistribution.from_variables(variables, spec.correlations)
    simulator = spec.model.build_response(joint, datasets, spec.size + spec.samples, residual=None)
    assert isinstance(simulator, SimulatedResponse)
    return simulator


def train_surrogates(
    spec: DesignSpec, simulator: SimulatedResponse, context: Context
) -> tuple[dict[str, Surrogate], dict[str, Metrics]]:
    """Simulate random designs, and train a surrogate of each output that has a limit.

    Returns:
        The surrogates, and their errors, both by the name of the output.
    """
    normals = draw_normals("lhs", simulator.dimensions, spec.size, context.rng)
    all_inputs = _input_values(simulator, normals)
    inputs = {name: values for name, values in all_inputs.items() if np.ptp(values)}
    outputs = _simulate(simulator, normals, context.runtime.stage(*_SIMULATING))
    runs = read_table_file(pd.DataFrame(inputs | outputs))
    datasets = InMemoryDatasets({("dataset", "runs"): runs})

    constrained = [constraint.output for constraint in spec.constraints]
    names = list(dict.fromkeys([simulator.output, *constrained]))
    surrogates = {}
    metrics = {}
    for k, name in enumerate(names):
        training = surrogate_kind.SurrogateSpec(
            kind="surrogate",
            dataset="runs",
            inputs=list(inputs),
            output=name,
            members=20,
            # These rules stand in for tuning: more runs allow a more flexible network.
            hidden=[int(np.clip(spec.size**0.5 / 10, 2, 12))],
            decay=0.2 / spec.size,
        )
        stage = context.runtime.stage(*_TRAINING).stage(k / len(names), (k + 1) / len(names))
        training_context = replace(context, datasets=datasets, runtime=stage)
        outcome = surrogate_kind.ANALYSIS.run(training, training_context)
        surrogates[name] = outcome.artifacts()["surrogate"]
        metrics[name] = outcome.result.metrics
    return surrogates, metrics


def map_designs(
    spec: DesignSpec,
    simulator: SimulatedResponse,
    surrogates: dict[str, Surrogate],
    context: Context,
) -> list[Candidate]:
    """Estimate the probabilities of every design on the grid, by Monte Carlo on the surrogates."""
    # Every design gets the same samples, so that the map is smooth.
    normals = draw_normals("sobol", simulator.dimensions, MAP_SAMPLES, context.rng)
    sampled_inputs = _input_values(simulator, normals)
    # The surrogates do not see a motion's white noise, so its normal draws their scatter.
    scatter_normals = normals[-1]

    def assess(point: tuple[float, ...]) -> Candidate:
        design = dict(zip(spec.ranges, point, strict=True))
        # The searched parameters are the simulator's first variables.
        inputs = sampled_inputs | _name_by_position(np.full(MAP_SAMPLES, value) for value in point)
        outputs = {
            name: _predict_with_scatter(surrogate, inputs, scatter_normals)
            for name, surrogate in surrogates.items()
        }
        probability, *exceedances = _exceedance_shares(spec, outputs)
        is_feasible = all(
            share <= constraint.probability
            for share, constraint in zip(exceedances, spec.constraints, strict=True)
        )
        return Candidate(
            design=design, probability=probability, constraints=exceedances, feasible=is_feasible
        )

    axes = [np.geomspace(low, high, spec.steps).tolist() for low, high in spec.ranges.values()]
    return context.runtime.stage(*_MAPPING).map(assess, list(product(*axes)))


def confirm_design(spec: DesignSpec, design: dict[str, float], context: Context) -> Confirmed:
    """Estimate one design's probabilities from new time histories, with exact binomial bounds."""
    constants = [
        Variable(name=name, distribution="constant", value=value) for name, value in design.items()
    ]
    simulator = build_simulator(spec, context.datasets, constants)
    normals = draw_normals("lhs", simulator.dimensions, spec.samples, context.rng)
    outputs = _simulate(simulator, normals, context.runtime.stage(*_CONFIRMING))
    shares = _exceedance_shares(spec, outputs)
    trials = np.full(shares.size, float(spec.samples))
    lower, upper = clopper_pearson(shares * spec.samples, trials, spec.confidence)
    probability, *exceedances = (
        Estimate(value=share, lower=lower[k], upper=upper[k]) for k, share in enumerate(shares)
    )
    return Confirmed(design=design, probability=probability, constraints=exceedances)


def _input_values(simulator: SimulatedResponse, normals: Floats) -> dict[str, Floats]:
    """Turn standard normals into the structure's variables and those of the ground motion."""
    structure_variables = simulator.joint(normals[:-NORMALS_PER_MOTION])
    motion_variables = simulator.scenario.parameters(normals[-NORMALS_PER_MOTION:])
    return _name_by_position([*structure_variables.values(), *motion_variables.values()])


def _name_by_position(inputs: Iterable[Floats]) -> dict[str, Floats]:
    """Name the surrogates' inputs by their positions.

    A user's name for a variable may be that of an output, or of a motion's variable, as `kappa` is.
    """
    return {f"input_{k}": values for k, values in enumerate(inputs)}


def _simulate(simulator: SimulatedResponse, normals: Floats, runtime: Runtime) -> dict[str, Floats]:
    """Compute a time history for each point, and return all the peak responses by name."""
    batches = runtime.map(
        lambda batch: simulator.responses(normals[:, batch]),
        chunks(normals.shape[1], HISTORIES_PER_CHUNK),
    )
    return {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]}


def _predict_with_scatter(
    surrogate: Surrogate, inputs: dict[str, Floats], scatter_normals: Floats
) -> Floats:
    """Predict one run at each point: the surrogate's mean, plus the scatter that a normal draws."""
    x = surrogate.encode(np.array([inputs[quantity.name] for quantity in surrogate.inputs]))
    mean = surrogate.model.mean(x)
    return surrogate.decode(mean + surrogate.noise.residual_at(x, mean, scatter_normals))


def _exceedance_shares(spec: DesignSpec, outputs: dict[str, Floats]) -> Floats:
    """Return the share of the samples that fail, and then the share that break each constraint."""
    output = outputs[spec.model.output or ""]
    limit = spec.failure.limit
    failed = output > limit if spec.failure.below is None else output <= limit
    shares = [failed.mean()]
    for constraint in spec.constraints:
        shares.append(np.mean(outputs[constraint.output] > constraint.above))
    return np.array(shares)
