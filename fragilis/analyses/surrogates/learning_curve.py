"""The `learning_curve` kind: would more runs pay? (Ferrario et al. 2017, section 7.2.1)"""

import copy
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from fragilis._util.arrays import Floats, Ints
from fragilis.analyses import citations
from fragilis.analyses.base import Analysis, Context, MethodText, Outcome, Result, models_to_columns
from fragilis.analyses.datasets import Datasets
from fragilis.analyses.surrogates.training import (
    FEWEST_ROWS,
    TrainingData,
    TrainingSpec,
    Transform,
    prepare,
)
from fragilis.charts import marks
from fragilis.charts.chart import Chart
from fragilis.charts.marks import BLUE, GREY, layer
from fragilis.errors import InputError, LimitError
from fragilis.runtime import MULTIPLICATIONS_PER_SECOND, Runtime
from fragilis.schema import Count, Estimate, Model, Quantity
from fragilis.surrogates import early_stopping, fitting
from fragilis.surrogates.early_stopping import HIDDEN_SIZES
from fragilis.surrogates.fitting import SurrogateSettings, TrainedModel
from fragilis.surrogates.networks import Networks, is_large_network, train_networks
from fragilis.surrogates.noise import Noise
from fragilis.surrogates.regressors import Ensemble
from fragilis.surrogates.surrogate import IntervalQuality
from fragilis.tables.display import Figure, Wording
from fragilis.tables.writer import Columns

_TRAINING_SHARE, _VALIDATION_SHARE, _TEST_SHARE = early_stopping.SPLIT_SHARES
_TUNING_SHARE = 0.05  # of the job's work
_ROWS = "Training rows"


class LearningCurveSpec(TrainingSpec):
    """A surrogate's error and intervals against the number of rows that it is trained on."""

    kind: Literal["learning_curve"]
    sizes: (
        Annotated[list[Annotated[Count, Field(ge=FEWEST_ROWS)]], Field(min_length=1, max_length=20)]
        | None
    ) = None
    """By default 85% of the rows, or 70% with `early_stopping`, and its half, quarter and
    eighth."""
    repeats: Annotated[Count, Field(ge=2, le=200)] = 10
    early_stopping: bool | None = None
    """`bootstrap`: Ferrario's networks, as in the method `envelope`. They have no linear part, and
    stop early on 15 further rows for each 70 that they are trained on."""

    @model_validator(mode="after")
    def _stopping_is_for_networks(self) -> Self:
        if self.early_stopping and self.method != "bootstrap":
            raise ValueError(
                f"the method {self.method!r} would ignore early_stopping; leave it out, or use "
                "'bootstrap'"
            )
        if self.early_stopping:
            if self.decay is not None or self.iterations != SurrogateSettings.iterations:
                raise ValueError("early_stopping would ignore decay and iterations; leave them out")
            self.iterations = None
        return self

    def rows_for(self, size: int) -> int:
        """The training rows, and any validation rows that go with them."""
        return size + round(size * _VALIDATION_SHARE / _TRAINING_SHARE) * bool(self.early_stopping)


class Step(Model):
    """On the rows left out, averaged over the repeats, in the transform's units."""

    size: int
    rmse: Estimate
    """The interval is the range of the repeats."""
    confidence_intervals: IntervalQuality
    """Of the mean. Noisy rows often miss them, and should."""
    prediction_intervals: IntervalQuality
    single_rmse: Estimate | None = None
    """`bootstrap`: the RMS error of one network trained on all the rows (eq. 12), with the range
    of the repeats."""
    precision: Estimate | None = None
    """`bootstrap`: the standard error of the members' mean (eq. 13), with the range of the
    repeats. More members lower it, so it is no measure of the error."""


class LearningCurveResult(Result):
    kind: Literal["learning_curve"]
    output: Quantity
    transform: Transform
    confidence: float
    test_rows: int
    steps: list[Step]
    gain_from_doubling: float | None
    """The share by which the error fell per doubling of the rows, between the two largest sizes."""

    wording = Wording(
        {
            "rmse": "RMS error",
            "single_rmse": "RMS error, one network",
            "confidence_intervals_coverage_probability": "Coverage, of the mean",
            "confidence_intervals_normalised_width": "Width, of the mean",
            "prediction_intervals_coverage_probability": "Coverage, of a run",
            "prediction_intervals_normalised_width": "Width, of a run",
        }
    )

    def figures(self) -> dict[str, Figure]:
        return {
            "Fall in error for each doubling": self.gain_from_doubling,
            "Test rows": self.test_rows,
        }

    def tables(self) -> dict[str, Columns]:
        return {
            "steps": {
                name: column
                for name, column in models_to_columns(self.steps).items()
                if any(cell is not None for cell in column)
            },
            **super().tables(),
        }


def _prepare(spec: LearningCurveSpec, datasets: Datasets) -> tuple[TrainingData, list[int]]:
    data = prepare(spec, datasets, spec.repeats * (len(spec.sizes or ()) or 4))
    rows = data.y.size
    share = _TRAINING_SHARE if spec.early_stopping else 1 - _TEST_SHARE
    sizes = spec.sizes or [round(rows * share / 2**k) for k in range(4)]
    sizes = sorted({size for size in sizes if size >= FEWEST_ROWS})
    if not sizes or spec.rows_for(sizes[-1]) > rows - 3:
        largest = next(size for size in range(rows, 0, -1) if spec.rows_for(size) <= rows - 3)
        raise InputError(
            f"the sizes must lie between {FEWEST_ROWS} and {largest}, to leave some of the {rows} "
            "rows for testing; lower them, or add runs"
        )
    layers = (len(data.x), *(spec.hidden or HIDDEN_SIZES[-1]), 1)
    if spec.early_stopping and is_large_network(layers, sizes[-1]):
        raise LimitError(
            "this network is too large to stop early; use fewer hidden units, inputs or rows, or "
            "leave early_stopping out"
        )
    return data, sizes


@dataclass(frozen=True)
class _Trial:
    """One surrogate to train, on the first rows of an order, with a generator of its own."""

    order: Ints
    size: int
    rng: np.random.Generator


@dataclass(frozen=True)
class _Fitted:
    trained: TrainedModel
    scatter: float
    """The RMS error on rows that were not trained on."""
    single: Networks | None = None


def _penalised(
    settings: SurrogateSettings, x: Floats, y: Floats, rng: np.random.Generator, runtime: Runtime
) -> _Fitted:
    trained, single = fitting.fit_model(settings, x, y, rng, runtime), None
    unseen, done = trained.out_of_bag, runtime.stage(1, 1)
    if unseen is None:
        unseen = fitting.cross_validate(
            settings, x, y, fitting.assign_folds(y.size, rng), rng, done
        )
    if settings.method == "bootstrap":
        weights, start = np.ones((1, y.size)), copy.deepcopy(rng)
        single = train_networks(x, y, weights, settings.training, rng=start, runtime=done)
    return _Fitted(trained, float(np.sqrt(np.nanmean((unseen - y) ** 2))), single)


def _stopped_early(
    settings: SurrogateSettings,
    x: Floats,
    y: Floats,
    size: int,
    rng: np.random.Generator,
    runtime: Runtime,
) -> _Fitted:
    """The first `size` rows train, and the others validate."""
    rows = np.arange(y.size)
    single, networks = early_stopping.train_bootstrapped(
        x, y, rows < size, rows >= size, rows,
        members=settings.members, hidden=settings.hidden, rng=rng, runtime=runtime,
    )  # fmt: skip
    model = Ensemble(networks)
    scatter = np.sqrt(np.mean((model.mean(x[:, size:]) - y[size:]) ** 2))
    return _Fitted(TrainedModel(model), float(scatter), single)


def _tested(data: TrainingData, fitted: _Fitted, test: Ints, confidence: float) -> list[float]:
    """The error; each interval's coverage and width; for networks, eqs. 12 and 13."""
    x, observed = data.x[:, test], data.y[test]
    bands = data.surrogate(fitted.trained, Noise.normal(fitted.scatter), confidence).bands(x)

    def error(predicted: Floats) -> float:
        misses = data.warp.inverse(predicted) - data.warp.inverse(observed)
        return float(np.sqrt(np.mean(misses**2)))

    figures = [error(bands[0])]
    for ends in (bands[1:3], bands[3:5]):
        quality = IntervalQuality.from_intervals(ends, observed, float(np.ptp(data.y)))
        figures += [quality.coverage_probability, quality.normalised_width]
    if fitted.single is not None:
        members = data.warp.inverse(fitted.trained.model.members(x))
        figures += [error(fitted.single.predict(x)[0]), early_stopping.precision_indicator(members)]
    return figures


def _step(size: int, trials: Floats) -> Step:
    """From a row of `_tested` for each repeat."""
    error, coverage, width, run_coverage, run_width, *of_networks = (
        Estimate(value=figure.mean(), lower=figure.min(), upper=figure.max()) for figure in trials.T
    )
    return Step(
        size=size,
        rmse=error,
        confidence_intervals=IntervalQuality(
            coverage_probability=coverage.value, normalised_width=width.value
        ),
        prediction_intervals=IntervalQuality(
            coverage_probability=run_coverage.value, normalised_width=run_width.value
        ),
        single_rmse=of_networks[0] if of_networks else None,
        precision=of_networks[1] if of_networks else None,
    )


def _run_trials(
    spec: LearningCurveSpec, data: TrainingData, sizes: list[int], context: Context
) -> Floats:
    """Train and test a surrogate for each repeat and size, as (repeats, sizes, figures).

    In one repeat every size is tested on the same rows, and trained on the start of one order.
    """
    orders = [context.rng.permutation(data.y.size) for _ in range(spec.repeats)]
    first_test_row = spec.rows_for(sizes[-1])
    tuning_rngs = dict(zip(sizes, context.rng.spawn(len(sizes)), strict=True))

    def tune(size: int, runtime: Runtime) -> SurrogateSettings:
        settings = spec.settings(spec.method)
        if spec.early_stopping:
            return settings
        rows = orders[0][:size]
        rng = tuning_rngs[size]
        return fitting.tune_settings(settings, data.x[:, rows], data.y[rows], rng, runtime)

    tuning = context.runtime.stage(0, _TUNING_SHARE)
    settings_of = dict(
        zip(sizes, tuning.spread_in_turn(tune, sizes, SurrogateSettings), strict=True)
    )

    def run_trial(trial: _Trial, runtime: Runtime) -> Floats:
        rows = trial.order[: spec.rows_for(trial.size)]
        x = data.x[:, rows]
        y = data.y[rows]
        settings = settings_of[trial.size]
        if spec.early_stopping:
            fitted = _stopped_early(settings, x, y, trial.size, trial.rng, runtime)
        else:
            fitted = _penalised(settings, x, y, trial.rng, runtime)
        return np.array(_tested(data, fitted, trial.order[first_test_row:], spec.confidence))

    trials = [_Trial(order, size, *context.rng.spawn(1)) for order in orders for size in sizes]
    figures = context.runtime.stage(_TUNING_SHARE, 1).spread_in_turn(run_trial, trials, Floats)
    return np.reshape(figures, (spec.repeats, len(sizes), -1))


def _run(spec: LearningCurveSpec, context: Context) -> Outcome[LearningCurveResult]:
    data, sizes = _prepare(spec, context.datasets)
    figures = _run_trials(spec, data, sizes, context)
    steps = [_step(size, figures[:, k]) for k, size in enumerate(sizes)]
    most_rows = spec.rows_for(sizes[-1])
    gain = None
    if len(steps) > 1 and steps[-2].rmse.value > 0 and sizes[-1] > 1.1 * sizes[-2]:
        gain = 1 - (steps[-1].rmse.value / steps[-2].rmse.value) ** (
            1 / np.log2(sizes[-1] / sizes[-2])
        )
    result = LearningCurveResult(
        kind=spec.kind,
        output=data.output,
        transform="log" if data.log else "none",
        confidence=spec.confidence,
        test_rows=data.y.size - most_rows,
        steps=steps,
        gain_from_doubling=gain,
        warnings=data.warnings,
        provenance=context.provenance,
    )
    return Outcome(result)


def _work(
    spec: LearningCurveSpec, datasets: Datasets, checked: tuple[TrainingData, list[int]]
) -> float:
    return checked[0].work / MULTIPLICATIONS_PER_SECOND


def _learning(result: LearningCurveResult) -> Chart:
    log = result.transform == "log"
    of = f"ln {result.output.name}" if log else marks.label(result.output)
    rows = [{"size": step.size, **dict(step.rmse)} for step in result.steps]
    x, y = marks.linear("size", _ROWS), marks.linear("value", f"RMS error of {of}")
    band = {"type": "area", "opacity": 0.18, "color": BLUE}
    tip = marks.tooltip(size="Rows", value="Error", lower="Least", upper="Most")
    layers = [
        layer(band, rows, x=x, y=y | {"field": "lower"}, y2="upper"),
        layer({"type": "line", "color": BLUE}, rows, x=x, y=y),
        layer(marks.dots(opacity=1, size=45), rows, x=x, y=y, tooltip=tip),
    ]
    return marks.chart("Learning curve", layers, "Band: the range of the repeats.")


def _coverage(result: LearningCurveResult) -> Chart:
    series = ["for a new run", "for the mean"]
    rows = [
        {"name": name, "size": step.size, "share": quality.coverage_probability}
        for step in result.steps
        for name, quality in zip(
            series, (step.prediction_intervals, step.confidence_intervals), strict=True
        )
    ]
    x, y = marks.linear("size", _ROWS), marks.linear("share", "Share of unseen rows held", [0, 1])
    layers = [
        layer({"type": "rule", "color": GREY}, [{"share": result.confidence}], y=y),
        layer("line", rows, x=x, y=y, **marks.lines(series)),
        layer(marks.dots(opacity=1, size=45), rows, x=x, y=y, color=marks.colour(series)),
    ]
    note = f"Grey: {100 * result.confidence:g}%, which those for a new run should reach."
    return marks.chart("Coverage of the intervals", layers, note)


_METHOD = MethodText(
    "A learning curve",
    "The surrogate is trained on random subsets of each size, and tested on rows left out.",
    (citations.FERRARIO,),
)
_EXAMPLE = {
    "kind": "learning_curve",
    "dataset": "example",
    "inputs": ["PGA", "SA(0.3)"],
    "output": "ductility",
}
ANALYSIS = Analysis(
    title="Learning curve",
    spec=LearningCurveSpec,
    result=LearningCurveResult,
    check=_prepare,
    run=_run,
    charts=lambda job: {
        "learning": partial(_learning, job.result),
        "coverage": partial(_coverage, job.result),
    },
    method=lambda spec: _METHOD,
    examples={"A learning curve": _EXAMPLE | {"hidden": [3], "members": 30, "repeats": 3}},
    work=_work,
    most_parts=lambda spec, datasets, _: spec.repeats,
)
