"""The `surrogate` kind: a fast stand-in for a solver, to predict with or to run Monte Carlo on."""

import copy
from dataclasses import replace
from functools import partial
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from fragilis._util.arrays import Bools, Floats
from fragilis.analyses import citations
from fragilis.analyses.base import Analysis, Context, MethodText, Outcome, Result, models_to_columns
from fragilis.analyses.datasets import Datasets
from fragilis.analyses.surrogates.training import TrainingData, TrainingSpec, Transform, prepare
from fragilis.charts import marks
from fragilis.charts.chart import Chart
from fragilis.charts.marks import GREY, layer
from fragilis.notices import Notice
from fragilis.runtime import MULTIPLICATIONS_PER_SECOND, Runtime
from fragilis.schema import Model, Number, Quantity
from fragilis.surrogates import fitting
from fragilis.surrogates.fitting import SurrogateMethod, SurrogateSettings
from fragilis.surrogates.networks import is_large_network, train_networks
from fragilis.surrogates.noise import Noise
from fragilis.surrogates.regressors import BayesianAverage, DeltaNetwork, Ensemble
from fragilis.surrogates.surrogate import AnyModel, Metrics
from fragilis.tables.display import Figure, Wording
from fragilis.tables.writer import Columns

_NOISY_BELOW, _POOR_BELOW = 0.99, 0.5  # R² on unseen rows
_FEWEST_OUT_OF_BAG = 20  # members: with fewer, a row's prediction is not the ensemble's
_LISTED = 10
_MOST_POINTS = 500
_MAX_ENSEMBLE_PARTS = 10


class SurrogateSpec(TrainingSpec):
    """Train a surrogate of one column on others."""

    kind: Literal["surrogate"]
    compare: Annotated[list[SurrogateMethod], Field(min_length=1, max_length=7)] | None = None
    """Other methods to judge on the same folds. Only `method` is kept."""
    priors: (
        Annotated[list[Annotated[Number, Field(ge=0)]], Field(min_length=2, max_length=10_000)]
        | None
    ) = None
    """`bayesian`: each network's prior probability, on any scale. Equal by default. The same
    `seed` gives the same networks in the same order."""

    @model_validator(mode="after")
    def _a_prior_for_each_network(self) -> Self:
        if self.priors is None:
            return self
        if "bayesian" not in self.methods():
            raise ValueError(
                f"the method {self.method!r} would ignore priors; leave them out, or use 'bayesian'"
            )
        if len(self.priors) != self.members:
            raise ValueError(
                f"there are {len(self.priors)} priors for {self.members} networks; give one for "
                "each, or set `members`"
            )
        if not any(self.priors):
            raise ValueError("every prior is 0; give some networks a prior above 0")
        return self

    def settings(self, method: SurrogateMethod) -> SurrogateSettings:
        priors = tuple(self.priors) if self.priors and method == "bayesian" else None
        return replace(super().settings(method), priors=priors)

    def methods(self) -> list[SurrogateMethod]:
        return list(dict.fromkeys([self.method, *(self.compare or ())]))


class MethodMetrics(Metrics):
    method: SurrogateMethod


class NetworkRating(Model):
    posterior: float
    r2: float | None
    """Of its twin, trained from the same start on four fifths of the rows, on the last fifth."""


class Averaging(Model):
    effective_networks: float
    """1/Σ posterior²: how many networks the average really rests on."""
    best_posterior: float
    first_networks: list[NetworkRating]
    posteriors: list[float] | None = None
    """Of every network, in the order of `priors`."""


class Unseen(Model):
    """Some rows, with their predictions by models that did not see them."""

    observed: list[float]
    predicted: list[float]


class SurrogateResult(Result):
    kind: Literal["surrogate"]
    method: SurrogateMethod
    inputs: list[Quantity]
    output: Quantity
    transform: Transform
    rows: int
    hidden: list[int] | None
    decay: float | None
    metrics: Metrics
    noisy: bool
    """Whether R² is below 0.99, so that `reliability` adds the residual scatter by default."""
    unseen: Unseen
    comparison: list[MethodMetrics]
    """With `compare`: each method on the same folds."""
    averaging: Averaging | None

    wording = Wording({"rmse": "RMS error", "mae": "Mean absolute error", "r2": "R²"})
    hidden_tables = ("unseen",)

    def figures(self) -> dict[str, Figure]:
        output = f"ln {self.output.name}" if self.transform == "log" else self.output.name
        return {
            "R² on unseen rows": self.metrics.r2,
            f"RMS error of {output}": self.metrics.rmse,
            "Runs": self.rows,
        }

    def tables(self) -> dict[str, Columns]:
        metrics = self.comparison or [MethodMetrics(method=self.method, **dict(self.metrics))]
        return {
            "metrics": models_to_columns(metrics),
            "unseen": dict(self.unseen),
            **super().tables(),
        }


def _prepare(spec: SurrogateSpec, datasets: Datasets) -> TrainingData:
    return prepare(spec, datasets, 1 + fitting.FOLDS * bool(spec.compare))


def _run(spec: SurrogateSpec, context: Context) -> Outcome[SurrogateResult]:
    data, methods = _prepare(spec, context.datasets), spec.methods()
    x, y, runtime = data.x, data.y, context.runtime
    fold = fitting.assign_folds(y.size, context.rng)
    # Each method has a generator of its own, so that comparing changes nothing in the one kept.
    streams = dict(zip(methods, context.rng.spawn(len(methods)), strict=True))
    settings = {
        m: fitting.tune_settings(spec.settings(m), x, y, streams[m], runtime.stage(0, 0))
        for m in methods
    }
    chosen, rng = settings[spec.method], streams[spec.method]
    start = copy.deepcopy(rng)
    trained = fitting.fit_model(chosen, x, y, rng, runtime.stage(0, 0.7))

    unseen = trained.out_of_bag if chosen.members >= _FEWEST_OUT_OF_BAG else None
    crossed = {}
    for k, method in enumerate(methods if spec.compare or unseen is None else ()):
        stage = runtime.stage(0.7, 1).stage(k / len(methods), (k + 1) / len(methods))
        crossed[method] = fitting.cross_validate(
            settings[method], x, y, fold, streams[method], stage
        )
    unseen = crossed[spec.method] if unseen is None else unseen
    known, metrics = ~np.isnan(unseen), _metrics(data, unseen)
    model, noisy = trained.model, (metrics.r2 or 0) < _NOISY_BELOW
    if isinstance(model, DeltaNetwork):
        noise = Noise.normal(model.sigma)
    else:
        noise = Noise.fit(x[:, known], unseen[known], y[known], context.rng, runtime.stage(1, 1))
    doubts = _warnings(chosen, metrics)
    surrogate = replace(data.surrogate(trained, noise, spec.confidence, noisy), warnings=doubts)
    shown = np.flatnonzero(known)[:: 1 + known.sum() // _MOST_POINTS]
    result = SurrogateResult(
        kind=spec.kind,
        method=spec.method,
        inputs=data.inputs,
        output=data.output,
        transform="log" if data.log else "none",
        rows=y.size,
        hidden=model.networks.sizes[1:-1].tolist()
        if isinstance(model, Ensemble | BayesianAverage | DeltaNetwork)
        else None,
        decay=chosen.decay,
        metrics=metrics,
        noisy=noisy,
        unseen=Unseen(
            observed=surrogate.decode(y[shown]).tolist(),
            predicted=surrogate.decode(unseen[shown]).tolist(),
        ),
        comparison=[
            MethodMetrics(method=m, **dict(_metrics(data, p)))
            for m, p in crossed.items()
            if spec.compare
        ],
        averaging=_averaging(model, chosen, data, fold != 0, start, runtime.stage(1, 1)),
        warnings=data.warnings + doubts,
        provenance=context.provenance,
    )
    return Outcome(result, _surrogate=surrogate)


def _metrics(data: TrainingData, predicted: Floats) -> Metrics:
    known = ~np.isnan(predicted)
    return Metrics.from_predictions(
        data.warp.inverse(predicted[known]), data.warp.inverse(data.y[known])
    )


def _averaging(
    model: AnyModel,
    settings: SurrogateSettings,
    data: TrainingData,
    seen: Bools,
    start: np.random.Generator,
    runtime: Runtime,
) -> Averaging | None:
    """Oparaji et al.'s Table 1: a validation R² ranks networks unlike the posterior."""
    if not isinstance(model, BayesianAverage):
        return None
    ratings = [
        NetworkRating(posterior=posterior, r2=None) for posterior in model.posterior[:_LISTED]
    ]
    if not settings.resample and not is_large_network(tuple(model.networks.sizes), seen.size):
        weights = np.tile(seen.astype(float), (len(ratings), 1))
        twins = train_networks(
            data.x, data.y, weights, settings.training, rng=start, runtime=runtime
        )
        for rating, predicted in zip(ratings, twins.predict(data.x[:, ~seen]), strict=True):
            rating.r2 = Metrics.from_predictions(predicted, data.y[~seen]).r2
    return Averaging(
        effective_networks=1 / np.sum(model.posterior**2),
        best_posterior=model.posterior.max(),
        first_networks=ratings,
        posteriors=model.posterior.tolist(),
    )


def _warnings(settings: SurrogateSettings, metrics: Metrics) -> list[Notice]:
    messages = {}
    if (metrics.r2 or 0) < _POOR_BELOW:
        messages["poor_fit"] = (
            f"R² on unseen rows is only {metrics.r2 or 0:.2g}; add inputs or runs, or try another "
            "method"
        )
    if settings.method in ("bootstrap", "bayesian") and settings.members < _FEWEST_OUT_OF_BAG:
        messages["few_members"] = (
            f"{settings.members} members are too few for intervals to be trusted"
        )
    elif settings.priors:
        priors = np.divide(settings.priors, max(settings.priors))
        if (effective := priors.sum() ** 2 / np.sum(priors**2)) < _FEWEST_OUT_OF_BAG / 2:
            messages["few_members"] = (
                f"the priors rest on about {effective:.0f} of the networks, too few for intervals "
                "to be trusted; spread them over more"
            )
    if settings.method == "bayesian" and not settings.resample and (metrics.r2 or 0) < _NOISY_BELOW:
        messages["starts_only"] = (
            "on noisy data these intervals are too narrow, as they reflect only the starting "
            "weights; set resample, or use the method 'bootstrap'"
        )
    return [Notice(code=code, message=message) for code, message in messages.items()]


def _work(spec: SurrogateSpec, datasets: Datasets, data: TrainingData) -> float:
    return data.work / MULTIPLICATIONS_PER_SECOND


def _most_parts(spec: SurrogateSpec, datasets: Datasets, data: TrainingData) -> int:
    """Count the parts of an ensemble's training. Other methods and comparisons stay whole."""
    if spec.compare or spec.method not in ("bootstrap", "bayesian"):
        return 1
    return min(spec.settings(spec.method).members, _MAX_ENSEMBLE_PARTS)


def _predictions(result: SurrogateResult) -> Chart:
    observed, predicted = result.unseen.observed, result.unseen.predicted
    both, name = observed + predicted, marks.label(result.output)
    x = marks.fitting("observed", f"Observed {name}", both)
    y = marks.fitting("predicted", f"Predicted {name}", both)
    rows = [{"observed": a, "predicted": b} for a, b in zip(observed, predicted, strict=True)]
    equal = [{"observed": end, "predicted": end} for end in (min(both), max(both))]
    tip = marks.tooltip(observed="Observed", predicted="Predicted")
    layers = [
        layer({"type": "line", "color": GREY, "strokeWidth": 1}, equal, x=x, y=y),
        layer(marks.dots(), rows, x=x, y=y, tooltip=tip),
    ]
    return marks.chart("Predicted against observed", layers, "On rows left out of the training.")


_METHOD = MethodText(
    "A surrogate model",
    "A regression of the output on the inputs, judged only on rows that it was not trained on.",
    (citations.FERRARIO, citations.WANG, citations.OPARAJI),
)
_EXAMPLE = {
    "kind": "surrogate",
    "dataset": "example",
    "inputs": ["PGA", "PGV", "SA(0.3)"],
    "output": "ductility",
}
ANALYSIS = Analysis(
    title="Train a surrogate",
    outputs=("surrogate",),
    spec=SurrogateSpec,
    result=SurrogateResult,
    check=_prepare,
    run=_run,
    charts=lambda job: {"predictions": partial(_predictions, job.result)},
    method=lambda spec: _METHOD,
    examples={
        "A surrogate, beside other methods": _EXAMPLE
        | {"hidden": [3], "compare": ["quadratic", "linear"]}
    },
    work=_work,
    most_parts=_most_parts,
)
