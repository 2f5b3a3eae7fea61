"""The `reliability` kind: the probability that a model's output passes a limit."""

from dataclasses import replace
from functools import partial
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.special import ndtri

from fragilis.analyses import citations
from fragilis.analyses.base import (
    Analysis,
    Charts,
    Confidence,
    Context,
    Job,
    MethodText,
    Outcome,
    Result,
    Spec,
    models_to_columns,
    resolve_method_options,
)
from fragilis.analyses.datasets import Datasets
from fragilis.analyses.reliability.models import HAT, ModelSpec, extrapolation
from fragilis.charts import marks
from fragilis.charts.chart import Chart
from fragilis.errors import InputError
from fragilis.notices import Notice
from fragilis.reliability.importance_sampling import importance_sampling
from fragilis.reliability.limit_state import FailureProbability, LimitState
from fragilis.reliability.line_sampling import line_sampling
from fragilis.reliability.monte_carlo import MAX_BATCHES, monte_carlo
from fragilis.reliability.responses import Response, SurrogateResponse
from fragilis.reliability.subset_simulation import MIN_POINTS, run_subset_levels, subset_simulation
from fragilis.reliability.variables import Bounded, Correlations, JointDistribution, Variables
from fragilis.runtime import MULTIPLICATIONS_PER_SECOND, Runtime
from fragilis.schema import Bounds, Count, Estimate, Model, Quantity
from fragilis.tables.display import Figure, Wording
from fragilis.tables.writer import Columns

_AIMED = {"importance": importance_sampling, "subset": subset_simulation, "line": line_sampling}
_FEWEST_AIMED = 1000
_MOST_PILOT = 4000
_COMMON = 0.1  # at this probability plain sampling is as good as any

_MAX_AIMED_PARTS = 10


class Failure(Model):
    """One of the two."""

    below: Bounded | None = None
    """It fails at or below this."""
    above: Bounded | None = None

    @model_validator(mode="after")
    def _one(self) -> Self:
        if (self.below is None) == (self.above is None):
            raise ValueError('give either {"below": value} or {"above": value}')
        return self


class ReliabilitySpec(Spec):
    """The probability of failure of an expression or a surrogate in random variables."""

    kind: Literal["reliability"]
    variables: Variables | None = None
    """Only a structure can do without, as its ground motion is random."""
    correlations: Correlations | None = None
    model: ModelSpec
    failure: Failure
    method: Literal["monte_carlo", "importance", "subset", "line"] = "monte_carlo"
    design: Literal["lhs", "random"] | None = None
    """`monte_carlo`: Latin hypercubes, the default, or plain sampling."""
    samples: Annotated[Count, Field(ge=10, le=10**10)] | None = None
    """The budget of evaluations of the model, for each threshold: a million by default, and
    10,000 for a structure."""
    residual: bool | None = None
    """Whether a surrogate's scatter counts. By default it does if the surrogate is `noisy`."""
    thresholds: Annotated[list[Bounded], Field(min_length=1, max_length=100)] | None = None
    """Further limits, in the same direction, to give the probability at."""
    confidence: Confidence = 0.9

    @model_validator(mode="after")
    def _options_of_the_method(self) -> Self:
        resolve_method_options(
            self, {"monte_carlo": {"design": "lhs"}, **{name: {} for name in _AIMED}}, self.method
        )
        if self.method == "line" and self.model.structure:
            raise ValueError(
                "line sampling needs a smooth model, which random motions are not; use 'subset'"
            )
        self.samples = self.budget
        return self

    @property
    def budget(self) -> int:
        return self.samples or (10_000 if self.model.structure else 1_000_000)


class AtThreshold(Model):
    threshold: float
    probability: Estimate


class RunningEstimate(Model):
    """What a smaller budget would have given."""

    samples: int
    """How many of the first samples it rests on."""
    probability: Estimate
    """Of `failure`, with both errors in its interval."""


class ReliabilityResult(Result):
    kind: Literal["reliability"]
    output: Quantity
    confidence: float
    probability: Estimate
    """Its interval holds both the sampling error and the surrogate's uncertainty."""
    reliability_index: float | None
    """−Φ⁻¹(probability); null at 0 and at 1."""
    sampling: Bounds
    """The interval for the sampling error alone."""
    surrogate: Bounds | None
    """The interval for the surrogate's uncertainty alone."""
    residual: bool
    evaluations: int
    thresholds: list[AtThreshold]
    """The limit of `failure`, and the further ones, in rising order."""
    convergence: list[RunningEstimate] | None = None
    """`monte_carlo`: the probability as the samples grow, at up to 20 counts."""

    wording = Wording(exact=("threshold",))
    hidden_tables = ("convergence",)

    def figures(self) -> dict[str, Figure]:
        return {
            "Probability of failure": self.probability,
            "Reliability index": self.reliability_index,
            "Evaluations": self.evaluations,
        }

    def tables(self) -> dict[str, Columns]:
        return {
            "probabilities": models_to_columns(self.thresholds, threshold=self.output.unit),
            **({"convergence": models_to_columns(self.convergence)} if self.convergence else {}),
            **super().tables(),
        }


def _prepare(spec: ReliabilitySpec, datasets: Datasets) -> Response:
    if spec.method in _AIMED and spec.budget < _FEWEST_AIMED:
        raise InputError(
            f"the method {spec.method!r} needs {_FEWEST_AIMED:,} samples or more; raise them"
        )
    passes = 1 + len(spec.thresholds or ()) * (spec.method in _AIMED)
    joint = JointDistribution.from_variables(spec.variables or [], spec.correlations)
    response = spec.model.response(joint, datasets, spec.budget * passes, spec.residual)
    jumps = (
        isinstance(response, SurrogateResponse)
        and response.residual
        and response.surrogate.extremes
    )
    if jumps and spec.method == "line":
        raise InputError(
            "line sampling needs a smooth model, but this surrogate jumps to a collapse or to no "
            "demand; use the method 'importance' or 'subset'"
        )
    return response


def _aimed(
    spec: ReliabilitySpec, state: LimitState, rng: np.random.Generator, runtime: Runtime
) -> FailureProbability:
    """A pilot run of subset simulation finds the failures first, whichever way they lie."""
    points = int(np.clip(spec.budget // 40, MIN_POINTS, _MOST_PILOT))
    pilot = run_subset_levels(state, points, spec.budget // 2, rng)
    budget, sampled = spec.budget - pilot.evaluations, None
    if 0 < pilot.probability < _COMMON:
        sampled = _AIMED[spec.method](state, pilot, budget, spec.confidence, rng, runtime)
    if sampled is None:
        sampled = monte_carlo([state], budget, "lhs", spec.confidence, rng, runtime)[0]
    elif not sampled.tally.members.any():  # the pilot saw failures, so 0 is known to be wrong
        sampled = replace(sampled, sampling=(0.0, min(100 * pilot.probability, 1.0)))
    return replace(sampled, evaluations=sampled.evaluations + pilot.evaluations)


def _estimate(
    response: Response, sampled: FailureProbability, confidence: float
) -> tuple[Estimate, Bounds]:
    """With both sources of error, and the surrogate's interval alone."""
    mean, low, high = response.combine(sampled.tally.members.clip(0, 1), confidence).clip(0, 1)
    mean = 1.0 if sampled.tally.members.min() >= 1 else mean
    plain = float(sampled.tally.members.mean())
    below, above = (
        np.hypot(mean - low, plain - sampled.sampling[0]),
        np.hypot(high - mean, sampled.sampling[1] - plain),
    )
    return Estimate(value=mean, lower=max(mean - below, 0.0), upper=min(mean + above, 1.0)), Bounds(
        lower=low, upper=high
    )


def _run(spec: ReliabilitySpec, context: Context) -> Outcome[ReliabilityResult]:
    response = _prepare(spec, context.datasets)
    sign, limit = (
        (-1, spec.failure.above or 0.0) if spec.failure.below is None else (1, spec.failure.below)
    )
    states = [
        LimitState(response, sign, threshold)
        for threshold in dict.fromkeys([limit, *(spec.thresholds or ())])
    ]
    if spec.method in _AIMED:
        stages = [
            context.runtime.stage(k / len(states), (k + 1) / len(states))
            for k in range(len(states))
        ]
        samplings = [
            _aimed(spec, state, context.rng, stage)
            for state, stage in zip(states, stages, strict=True)
        ]
    else:
        samplings = monte_carlo(
            states, spec.budget, spec.design or "lhs", spec.confidence, context.rng, context.runtime
        )
    estimates = [_estimate(response, sampled, spec.confidence) for sampled in samplings]
    probability, spread = estimates[0]
    warnings = [warning for sampled in samplings for warning in sampled.warnings]
    warnings = list({warning.code: warning for warning in warnings}.values())
    if (plain := float(samplings[0].tally.members.mean())) > 0:
        warnings += extrapolation(min(samplings[0].tally.outside / plain, 1.0), "failures")
    result = ReliabilityResult(
        kind=spec.kind,
        output=spec.model.quantity(context.datasets),
        confidence=spec.confidence,
        probability=probability,
        reliability_index=-ndtri(probability.value) if 0 < probability.value < 1 else None,
        sampling=Bounds(lower=samplings[0].sampling[0], upper=samplings[0].sampling[1]),
        surrogate=spread if isinstance(response, SurrogateResponse) else None,
        residual=isinstance(response, SurrogateResponse) and response.residual,
        evaluations=sum(sampled.evaluations for sampled in samplings)
        if spec.method in _AIMED
        else spec.budget,
        thresholds=sorted(
            (
                AtThreshold(threshold=s.threshold, probability=e)
                for s, (e, _) in zip(states, estimates, strict=True)
            ),
            key=lambda point: point.threshold,
        ),
        convergence=[
            RunningEstimate(
                samples=so_far.evaluations,
                probability=_estimate(response, so_far, spec.confidence)[0],
            )
            for so_far in samplings[0].running
        ]
        if spec.method == "monte_carlo"
        else None,
        warnings=response.warnings + warnings + _doubts(probability, samplings[0]),
        provenance=context.provenance,
    )
    return Outcome(result)


def _doubts(probability: Estimate, sampled: FailureProbability) -> list[Notice]:
    if probability.value == 0:
        message = (
            f"no sample failed, so the probability is not known, only that it is below "
            f"{probability.upper:.2g}; use more samples, or the method 'subset'"
        )
        return [Notice(code="no_failures", message=message)]
    if probability.value == 1:
        return [
            Notice(
                code="all_failed",
                message="every sample failed; check the direction and unit of `failure`",
            )
        ]
    if sampled.sampling[1] > 3 * sampled.sampling[0]:
        return [
            Notice(
                code="few_failures",
                message="the sampling error is large; use more samples, or another method",
            )
        ]
    return []


def _work(spec: ReliabilitySpec, datasets: Datasets, response: Response) -> float:
    return spec.budget * (1e-7 * response.dimensions + response.cost / MULTIPLICATIONS_PER_SECOND)


def _most_parts(spec: ReliabilitySpec, datasets: Datasets, response: Response) -> int:
    """Count the batches of samples. The other methods' pilot runs and searches stay whole."""
    batches = min(spec.budget // response.chunk_size, MAX_BATCHES)
    return batches if spec.method == "monte_carlo" else min(batches, _MAX_AIMED_PARTS)


def _probabilities(result: ReliabilityResult, failure: Failure) -> Chart:
    output, side = result.output, "above" if failure.below is None else "at or below"
    rows = [
        {"name": f"{side} {output.show(point.threshold)}", **dict(point.probability)}
        for point in result.thresholds
    ]
    ends = [row[key] or 0.0 for row in rows for key in ("lower", "value", "upper")]
    spread = min(ends) > 0 and max(ends) > 20 * min(ends)
    x = (
        marks.logarithmic("value", marks.PROBABILITY, ends)
        if spread
        else marks.linear("value", marks.PROBABILITY)
    )
    note = f"Lines: {100 * result.confidence:g}% intervals."
    return marks.chart(
        f"Limits on {marks.label(output)}", marks.ranges(rows, x), note, rows=len(rows) + 1
    )


def _convergence(result: ReliabilityResult) -> Chart:
    rows = [
        {"samples": step.samples, **dict(step.probability)} for step in result.convergence or ()
    ]
    x = marks.logarithmic("samples", "Samples", [row["samples"] for row in rows])
    y = marks.linear("value", marks.PROBABILITY) | {"scale": {"zero": False}}
    band = {"type": "area", "opacity": 0.18, "color": marks.BLUE}
    layers = [
        marks.layer(band, rows, x=x, y=y | {"field": "lower"}, y2="upper"),
        marks.layer({"type": "line", "color": marks.BLUE}, rows, x=x, y=y),
    ]
    note = f"Band: {100 * result.confidence:g}% intervals."
    return marks.chart("Convergence of the probability", layers, note)


def _charts(job: Job[ReliabilitySpec, ReliabilityResult]) -> Charts:
    charts: Charts = {"probabilities": partial(_probabilities, job.result, job.spec.failure)}
    if len(job.result.convergence or ()) > 2:
        charts["convergence"] = partial(_convergence, job.result)
    return charts


_METHOD = MethodText(
    "A probability of failure",
    "The variables are sampled through the model. The interval holds the sampling error, and "
    "a surrogate's own uncertainty.",
    (citations.OPARAJI,),
)
_EXAMPLE = {"kind": "reliability", **HAT, "failure": {"below": 0}, "samples": 100_000}
ANALYSIS = Analysis(
    title="Probability of failure",
    spec=ReliabilitySpec,
    result=ReliabilityResult,
    check=_prepare,
    run=_run,
    charts=_charts,
    method=lambda spec: _METHOD,
    examples={"A probability of failure": _EXAMPLE},
    work=_work,
    most_parts=_most_parts,
)
