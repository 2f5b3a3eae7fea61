"""Opening the two jobs of a comparison, so that their uncertainty can be sampled together."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from fragilis._util.arrays import Floats, array_checksum
from fragilis._util.text import join_names
from fragilis.analyses.base import Result
from fragilis.analyses.datasets import EarlierJob
from fragilis.analyses.risk import risk
from fragilis.analyses.risk.loss import inputs as loss_inputs
from fragilis.analyses.risk.loss.result import LossResult
from fragilis.analyses.risk.loss.spec import LossSpec
from fragilis.analyses.risk.system.analysis import load_baseline
from fragilis.analyses.risk.system.result import SystemResult
from fragilis.analyses.risk.system.solution import PlantBuilder
from fragilis.analyses.risk.system.spec import SystemSpec
from fragilis.curves.grids import interpolate
from fragilis.errors import InputError
from fragilis.measures.matching import level_factor
from fragilis.risk.epistemic import SAMPLE_COUNT, Sampler
from fragilis.risk.fragility import Fragility
from fragilis.risk.frequency import HazardBranches
from fragilis.risk.hazard import Hazard
from fragilis.risk.plant import GRID_NODES, Plant, to_probits
from fragilis.risk.shapes import Fitted
from fragilis.runtime import Runtime
from fragilis.schema import Estimate
from fragilis.validation import unknown_name, validate

_MIN_PLANT_SAMPLES = 399


@dataclass(frozen=True)
class Design:
    """One of the two jobs of a comparison."""

    result: Result
    curve: str | None
    """The curve or the end state whose annual frequency is compared. A loss has none."""
    estimate: Estimate
    """The figure, as the job gave it."""
    confidence: float
    """The confidence of that figure's interval."""
    branches: HazardBranches
    sample: Callable[[Sampler, Runtime], Floats]
    """Computes the figure's epistemic samples."""
    sample_count: int = SAMPLE_COUNT
    """The most samples that it can afford."""


def open_design(job: EarlierJob, curve: str | None) -> Design:
    """Load a job with its inputs, and refuse one that gives no annual figure."""
    kind = job.spec["kind"]
    if kind == "loss":
        return _open_loss(job, curve)
    if kind == "risk":
        return _open_risk(job, curve)
    if kind == "system":
        return _open_system(job, curve)
    raise InputError(
        f"It is a job of the kind `{kind}`, and only `risk`, `loss` and `system` jobs can be "
        "compared. Run one of those with its curves first.",
        code="not_comparable",
    )


def _open_loss(job: EarlierJob, curve: str | None) -> Design:
    """Open a `loss` job, whose figure is its expected annual loss."""
    if curve:
        raise InputError(
            "It is a `loss` job, which is compared as a whole. Leave `curve` out.",
            code="unused_field",
            field="curve",
        )
    result = LossResult.model_validate_json(job.result)
    inputs = loss_inputs.load_inputs(validate(LossSpec, job.spec), job.datasets)
    annual = result.expected_annual_loss

    def sample(sampler: Sampler, runtime: Runtime) -> Floats:
        return inputs.sample_annual_loss(sampler, annual.value)

    return Design(result, None, annual, result.confidence, inputs.branches, sample)


def _open_risk(job: EarlierJob, curve: str | None) -> Design:
    """Open a `risk` job, whose figure is the annual frequency of one of its curves."""
    result = risk.RiskResult.model_validate_json(job.result)
    inputs = risk.load_inputs(validate(risk.RiskSpec, job.spec), job.datasets)
    estimates = {row.curve: row.annual_frequency for row in result.frequencies or ()}
    names = list(estimates) or [result.curve]
    if curve is None and len(names) > 1:
        raise InputError(
            f"It has several curves. Set `curve` to one of {join_names(map(repr, names))}.",
            code="curve_needed",
            field="curve",
            choices=names,
        )
    if curve is not None and curve not in names:
        raise unknown_name("curve", curve, names, field="curve")
    position = names.index(curve) if curve else 0
    sourced = inputs.curves[position]
    annual = estimates.get(names[position], result.annual_frequency)

    def sample(sampler: Sampler, runtime: Runtime) -> Floats:
        mean = sourced.curve.shape.mean(sampler.cells.levels)
        return sampler.integrate(sampler.curve_samples(sourced), mean, annual.value)

    return Design(result, names[position], annual, result.confidence, inputs.branches, sample)


def _open_system(job: EarlierJob, end_state: str | None) -> Design:
    """Open a `system` job, whose figure is the annual frequency of one of its end states."""
    result = SystemResult.model_validate_json(job.result)
    spec = validate(SystemSpec, job.spec)
    model = load_baseline(spec, job.datasets).model
    names = [each.name for each in result.end_states]
    if end_state is not None and end_state not in names:
        raise unknown_name("end state", end_state, names, field="curve")
    root = names.index(end_state) if end_state else 0
    annual = result.end_states[root].annual_frequency
    if annual is None or model.branches is None:
        raise InputError(
            "It has no annual frequency, since it has no hazard. Run it with `hazard`.",
            code="not_comparable",
        )

    def sample(sampler: Sampler, runtime: Runtime) -> Floats:
        plant = PlantBuilder(evaluations=sampler.count * GRID_NODES).build(model, runtime)
        samples, mean = _sample_plant(plant, root, sampler, runtime)
        return sampler.integrate(samples, mean, annual.value)

    count = max(spec.members, _MIN_PLANT_SAMPLES)
    return Design(result, names[root], annual, result.confidence, model.branches, sample, count)


def _sample_plant(
    plant: Plant, root: int, sampler: Sampler, runtime: Runtime
) -> tuple[Floats, Floats]:
    """Solve a plant again with the sampler's draws, and return one root's samples and its mean.

    An event gets the same draws in both plants if it has the same name and the same curve.
    """
    events = dict(zip(plant.diagram.events, plant.events, strict=True))
    independent = [
        sampler.scores("curves", f"{name!r} {_identify_event(events[name])}")
        for name in plant.scored_events
    ]
    scores = plant.correlate_scores(np.array(independent))
    grid = plant.make_grid()
    means = plant.solve_mean(grid, runtime.stage(0, 0.05))
    probits = plant.sample_probits(grid, means, scores, runtime.stage(0.05, 1))[root]
    log_levels = np.log(sampler.cells.levels)
    samples = ndtr(interpolate(grid, probits, log_levels))
    return samples, ndtr(interpolate(grid, to_probits(means[root]), log_levels))


def _identify_event(event: Fragility | float) -> str:
    """Return a text that two events share only if they have the same curve or probability."""
    if not isinstance(event, Fragility):
        return repr((float(event), getattr(event, "error_factor", None)))
    if isinstance(event.shape, Fitted):
        return array_checksum(event.shape.curve.lower)
    return repr(event.shape)


def is_same_hazard(first: HazardBranches, second: HazardBranches) -> bool:
    """Tell whether two hazards have the same branches and fractiles, in any unit of their IM."""
    try:
        factor, _ = level_factor(second.im, first.im, "the hazard")
    except InputError:
        return False

    def numbers(hazard: Hazard, scale: float) -> Floats:
        curves = [hazard, *hazard.fractile_curves()]
        shares = [each.share for each in hazard.fractiles]
        return np.concatenate(
            [shares, *(np.r_[scale * each.levels, each.rates] for each in curves)]
        )

    own = np.concatenate([first.weights, *(numbers(each, 1) for each in first.hazards)])
    other = np.concatenate([second.weights, *(numbers(each, factor) for each in second.hazards)])
    return own.size == other.size and np.allclose(own, other, rtol=1e-4, atol=0)
