"""The `reliability` kind: the probability that a model's output passes a limit."""

from functools import partial
from typing import Annotated, Literal, Self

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
from fragilis.analyses.reliability.estimation import (
    RARE_EVENT_METHODS,
    estimate_rare_event,
    probability_with_both_errors,
    surrogate_interval,
)
from fragilis.analyses.reliability.models import HAT, Failure, ModelSpec, warn_of_extrapolation
from fragilis.charts import marks
from fragilis.charts.chart import Chart
from fragilis.errors import InputError
from fragilis.notices import Notice
from fragilis.reliability.limit_state import FailureProbability, LimitState
from fragilis.reliability.monte_carlo import MAX_BATCHES, monte_carlo
from fragilis.reliability.responses import Response, SurrogateResponse
from fragilis.reliability.variables import Bounded, Correlations, JointDistribution, Variables
from fragilis.runtime import MULTIPLICATIONS_PER_SECOND
from fragilis.schema import Bounds, Count, Estimate, Model, Quantity
from fragilis.tables.display import Figure, Wording
from fragilis.tables.writer import Columns

_DEFAULT_SAMPLES = 1_000_000
_DEFAULT_STRUCTURE_SAMPLES = 10_000
_MIN_RARE_EVENT_SAMPLES = 1000
_MAX_RARE_EVENT_PARTS = 10
_MAX_INTERVAL_RATIO = 3  # of the sampling interval's upper end to its lower
_MIN_CONVERGENCE_STEPS = 3  # for a chart
_SECONDS_PER_NORMAL = 1e-7


class ReliabilitySpec(Spec):
    """The probability that a model of random variables fails."""

    kind: Literal["reliability"]
    variables: Variables | None = None
    """The random variables. Only a structure needs none, since its ground motion is random."""
    correlations: Correlations | None = None
    model: ModelSpec
    failure: Failure
    method: Literal["monte_carlo", "importance", "subset", "line"] = "monte_carlo"
    design: Literal["lhs", "random"] | None = None
    """For the method `monte_carlo`, how the samples are spread: as Latin hypercubes (`lhs`), which
    is the default, or at random."""
    samples: Annotated[Count, Field(ge=10, le=10**10)] | None = None
    """How many evaluations of the model may be spent on each threshold. The default is a million,
    or 10,000 for a structure."""
    residual: bool | None = None
    """Whether to add the scatter of the runs about a surrogate to its output. By default it is
    added if the surrogate is `noisy`."""
    thresholds: Annotated[list[Bounded], Field(min_length=1, max_length=100)] | None = None
    """Further limits at which to give the probability, on the same side as that of `failure`."""
    confidence: Confidence = 0.9

    @model_validator(mode="after")
    def _resolve_options(self) -> Self:
        """Fill in the defaults, and refuse an option or a model that the method cannot use."""
        options = {"monte_carlo": {"design": "lhs"}, **{name: {} for name in RARE_EVENT_METHODS}}
        resolve_method_options(self, options, self.method)
        if self.method == "line" and self.model.structure:
            raise InputError(
                "Line sampling needs a smooth model, and a structure under random ground motions "
                "is not smooth. Set `method` to 'subset'.",
                code="model_not_smooth",
                field="method",
                choices=["subset"],
            )
        self.samples = self.budget
        return self

    @property
    def budget(self) -> int:
        """The number of model evaluations allowed for each limit: `samples`, or its default."""
        default = _DEFAULT_STRUCTURE_SAMPLES if self.model.structure else _DEFAULT_SAMPLES
        return self.samples or default


class AtThreshold(Model):
    """The probability of failure for one limit on the output."""

    threshold: float
    probability: Estimate


class RunningEstimate(Model):
    """The probability that fewer samples would have given."""

    samples: int
    """How many of the first samples it rests on."""
    probability: Estimate
    """The probability of `failure`. Its interval holds both the sampling error and the surrogate's
    uncertainty."""


class ReliabilityResult(Result):
    """A probability of failure, with its uncertainty from each source."""

    kind: Literal["reliability"]
    output: Quantity
    confidence: float
    probability: Estimate
    """The probability of `failure`. Its interval holds both the sampling error and the surrogate's
    uncertainty."""
    reliability_index: float | None
    """The reliability index, −Φ⁻¹(probability). It is null if the probability is 0 or 1."""
    sampling: Bounds
    """The interval for the sampling error alone."""
    surrogate: Bounds | None
    """The interval for the surrogate's uncertainty alone. It is null for other models."""
    residual: bool
    evaluations: int
    thresholds: list[AtThreshold]
    """The probability at the limit of `failure` and at each further limit, in rising order."""
    convergence: list[RunningEstimate] | None = None
    """For the method `monte_carlo`, the probability as the samples grow, at up to 20 counts."""

    wording = Wording(exact=("threshold",))
    hidden_tables = ("convergence",)

    def figures(self) -> dict[str, Figure]:
        """Return the probability, the reliability index and the number of evaluations."""
        return {
            "Probability of failure": self.probability,
            "Reliability index": self.reliability_index,
            "Evaluations": self.evaluations,
        }

    def tables(self) -> dict[str, Columns]:
        """Return the probability at each limit, and its convergence if that is known."""
        tables = {"probabilities": models_to_columns(self.thresholds, threshold=self.output.unit)}
        if self.convergence:
            tables["convergence"] = models_to_columns(self.convergence)
        return tables | super().tables()


def _build_response(spec: ReliabilitySpec, datasets: Datasets) -> Response:
    """Build the model whose failure probability is wanted, and check that the method suits it."""
    evaluations = spec.budget
    if spec.method in RARE_EVENT_METHODS:
        if spec.budget < _MIN_RARE_EVENT_SAMPLES:
            raise InputError(
                f"The method {spec.method!r} needs {_MIN_RARE_EVENT_SAMPLES:,} samples or more. "
                "Raise `samples`.",
                code="invalid_value",
                field="samples",
            )
        evaluations *= 1 + len(spec.thresholds or ())  # each limit has samples of its own
    joint = JointDistribution.from_variables(spec.variables or [], spec.correlations)
    response = spec.model.build_response(joint, datasets, evaluations, spec.residual)
    has_jumps = (
        isinstance(response, SurrogateResponse)
        and response.residual
        and response.surrogate.extremes
    )
    if has_jumps and spec.method == "line":
        raise InputError(
            "Line sampling needs a smooth model, but this surrogate's output jumps to a collapse "
            "or to a demand of 0. Set `method` to 'importance' or 'subset'.",
            code="model_not_smooth",
            field="method",
            choices=["importance", "subset"],
        )
    return response


def _list_limit_states(spec: ReliabilitySpec, response: Response) -> list[LimitState]:
    """Return a limit state for each distinct limit on the output, that of `failure` first."""
    sign = -1 if spec.failure.below is None else 1
    thresholds = dict.fromkeys([spec.failure.limit, *(spec.thresholds or ())])
    return [LimitState(response, sign, threshold) for threshold in thresholds]


def _sample_failures(
    spec: ReliabilitySpec, states: list[LimitState], context: Context
) -> list[FailureProbability]:
    """Run the spec's estimator for each limit state. Monte Carlo uses one set of samples."""
    if spec.method == "monte_carlo":
        design = spec.design or "lhs"
        return monte_carlo(
            states, spec.budget, design, spec.confidence, context.rng, context.runtime
        )
    samplings = []
    for k, state in enumerate(states):
        stage = context.runtime.stage(k / len(states), (k + 1) / len(states))
        samplings.append(
            estimate_rare_event(
                spec.method, state, spec.budget, spec.confidence, context.rng, stage
            )
        )
    return samplings


def _run(spec: ReliabilitySpec, context: Context) -> Outcome[ReliabilityResult]:
    """Estimate the probability at each limit, with the full details for that of `failure`."""
    response = _build_response(spec, context.datasets)
    states = _list_limit_states(spec, response)
    samplings = _sample_failures(spec, states, context)
    estimate = partial(probability_with_both_errors, response, confidence=spec.confidence)
    at_thresholds = [
        AtThreshold(threshold=state.threshold, probability=estimate(sampled))
        for state, sampled in zip(states, samplings, strict=True)
    ]
    main = samplings[0]
    probability = at_thresholds[0].probability

    if spec.method == "monte_carlo":
        evaluations = spec.budget
        convergence = [
            RunningEstimate(samples=so_far.evaluations, probability=estimate(so_far))
            for so_far in main.running
        ]
    else:
        evaluations = sum(sampled.evaluations for sampled in samplings)
        convergence = None
    is_surrogate = isinstance(response, SurrogateResponse)
    warnings = response.warnings + _collect_sampling_warnings(samplings)
    result = ReliabilityResult(
        kind=spec.kind,
        output=spec.model.output_quantity(context.datasets),
        confidence=spec.confidence,
        probability=probability,
        reliability_index=-ndtri(probability.value) if 0 < probability.value < 1 else None,
        sampling=Bounds(lower=main.sampling[0], upper=main.sampling[1]),
        surrogate=surrogate_interval(response, main, spec.confidence) if is_surrogate else None,
        residual=isinstance(response, SurrogateResponse) and response.residual,
        evaluations=evaluations,
        thresholds=sorted(at_thresholds, key=lambda point: point.threshold),
        convergence=convergence,
        warnings=warnings + _warn_about_probability(probability, main),
        provenance=context.provenance,
    )
    return Outcome(result)


def _collect_sampling_warnings(samplings: list[FailureProbability]) -> list[Notice]:
    """List the sampling methods' warnings, each once.

    One is added if the failures at the main limit lie outside a surrogate's training range.
    """
    by_code = {}
    for sampled in samplings:
        for warning in sampled.warnings:
            by_code[warning.code] = warning
    warnings = list(by_code.values())
    tally = samplings[0].tally
    probability = float(tally.members.mean())
    if probability > 0:
        warnings += warn_of_extrapolation(min(tally.outside / probability, 1.0), "failures")
    return warnings


def _warn_about_probability(probability: Estimate, sampled: FailureProbability) -> list[Notice]:
    """Warn if no sample failed, if all did, or if so few did that the estimate is rough."""
    if probability.value == 0:
        message = (
            "No sample failed, so all that is known of the probability is that it is below "
            f"{probability.upper:.2g}. Use more `samples`, or set `method` to 'subset'."
        )
        return [
            Notice(code="no_failures", message=message, field="samples", other_fields=["method"])
        ]
    if probability.value == 1:
        message = (
            "Every sample failed, so the probability is given as 1. Check the direction and the "
            "unit of `failure`."
        )
        return [Notice(code="all_failed", message=message, field="failure")]
    lower, upper = sampled.sampling
    if upper > _MAX_INTERVAL_RATIO * lower:
        message = (
            "The sampling error is large, so the probability is only rough. Use more `samples`, or "
            "another `method`."
        )
        return [
            Notice(code="few_failures", message=message, field="samples", other_fields=["method"])
        ]
    return []


def _estimate_work(spec: ReliabilitySpec, datasets: Datasets, response: Response) -> float:
    """Estimate the job's seconds of one core."""
    drawing = _SECONDS_PER_NORMAL * response.dimensions
    evaluating = response.cost / MULTIPLICATIONS_PER_SECOND
    return spec.budget * (drawing + evaluating)


def _most_parts(spec: ReliabilitySpec, datasets: Datasets, response: Response) -> int:
    """Return the most parts into which the job can be split among workers.

    Each is a batch of samples. Pilot runs and searches cannot be split.
    """
    batches = min(spec.budget // response.chunk_size, MAX_BATCHES)
    return batches if spec.method == "monte_carlo" else min(batches, _MAX_RARE_EVENT_PARTS)


def _probabilities_chart(result: ReliabilityResult, failure: Failure) -> Chart:
    """Draw the probability at each limit, with its interval."""
    side = "above" if failure.below is None else "at or below"
    rows = [
        {"name": f"{side} {result.output.show(point.threshold)}", **dict(point.probability)}
        for point in result.thresholds
    ]
    values = [row[key] or 0.0 for row in rows for key in ("lower", "value", "upper")]
    if marks.suits_logarithmic_axis(values):
        x = marks.logarithmic("value", marks.PROBABILITY, values)
    else:
        x = marks.linear("value", marks.PROBABILITY)
    title = f"Limits on {marks.label(result.output)}"
    note = f"Lines: {100 * result.confidence:g}% intervals."
    return marks.chart(title, marks.ranges(rows, x), note, rows=len(rows) + 1)


def _convergence_chart(result: ReliabilityResult) -> Chart:
    """Plot the probability and its interval against the number of samples so far."""
    steps = result.convergence or ()
    rows = [{"samples": step.samples, **dict(step.probability)} for step in steps]
    x = marks.logarithmic("samples", "Samples", [step.samples for step in steps])
    y = marks.linear("value", marks.PROBABILITY) | {"scale": {"zero": False}}
    band = {"type": "area", "opacity": 0.18, "color": marks.BLUE}
    layers = [
        marks.layer(band, rows, x=x, y=y | {"field": "lower"}, y2="upper"),
        marks.layer({"type": "line", "color": marks.BLUE}, rows, x=x, y=y),
    ]
    note = f"Band: {100 * result.confidence:g}% intervals."
    return marks.chart("Convergence of the probability", layers, note)


def _charts(job: Job[ReliabilitySpec, ReliabilityResult]) -> Charts:
    """List the job's charts. The convergence has one only if it has enough steps."""
    charts: Charts = {"probabilities": partial(_probabilities_chart, job.result, job.spec.failure)}
    if len(job.result.convergence or ()) >= _MIN_CONVERGENCE_STEPS:
        charts["convergence"] = partial(_convergence_chart, job.result)
    return charts


_METHOD = MethodText(
    "A probability of failure",
    "The variables are sampled, and the model is evaluated for each sample. The interval holds the "
    "sampling error and, if the model is a surrogate, its uncertainty.",
    (citations.OPARAJI,),
)
_EXAMPLE = {"kind": "reliability", **HAT, "failure": {"below": 0}, "samples": 100_000}
ANALYSIS = Analysis(
    title="Probability of failure",
    spec=ReliabilitySpec,
    result=ReliabilityResult,
    check=_build_response,
    run=_run,
    charts=_charts,
    method=lambda spec: _METHOD,
    examples={"A probability of failure": _EXAMPLE},
    work=_estimate_work,
    most_parts=_most_parts,
)
