"""Opening the two jobs of a comparison, so that their uncertainty can be sampled together."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fragilis._util.arrays import Floats
from fragilis._util.text import join_names
from fragilis.analyses.base import Result
from fragilis.analyses.datasets import EarlierJob
from fragilis.analyses.risk import risk
from fragilis.analyses.risk.loss import inputs as loss_inputs
from fragilis.analyses.risk.loss.result import LossResult
from fragilis.analyses.risk.loss.spec import LossSpec
from fragilis.errors import InputError
from fragilis.measures.matching import level_factor
from fragilis.risk.epistemic import SAMPLE_COUNT, Sampler
from fragilis.risk.frequency import HazardBranches
from fragilis.risk.hazard import Hazard
from fragilis.runtime import Runtime
from fragilis.schema import Estimate
from fragilis.validation import unknown_name, validate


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
