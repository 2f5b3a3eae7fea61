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
from fragilis.analyses.surrogates.training import (
    TrainingData,
    TrainingSpec,
    Transform,
    read_training_data,
)
from fragilis.charts import marks
from fragilis.charts.chart import Chart
from fragilis.charts.marks import GREY, layer
from fragilis.errors import InputError
from fragilis.notices import Notice
from fragilis.runtime import MULTIPLICATIONS_PER_SECOND, Runtime
from fragilis.schema import Model, Number, Quantity
from fragilis.surrogates import fitting
from fragilis.surrogates.fitting import SurrogateMethod, SurrogateSettings
from fragilis.surrogates.networks import is_large_network, train_networks
from fragilis.surrogates.noise import Noise
from fragilis.surrogates.regressors import BayesianAverage, DeltaNetwork, Ensemble
from fragilis.surrogates.surrogate import AnyModel, Metrics, Surrogate
from fragilis.tables.display import Figure, Wording
from fragilis.tables.writer import Columns, format_header

_MIN_R2_WITHOUT_NOISE = 0.99  # on unseen rows
_MIN_GOOD_R2 = 0.5
_MIN_MEMBERS = 20  # with fewer, a row's out-of-bag prediction is not the ensemble's
_MIN_EFFECTIVE_MEMBERS = 10
_MAX_NETWORKS_RATED = 10
_MAX_ROWS_LISTED = 500
_MAX_ENSEMBLE_PARTS = 10
_TRAINING_SHARE = 0.7  # of the job's work; the rest is cross-validation

_Priors = Annotated[list[Annotated[Number, Field(ge=0)]], Field(min_length=2, max_length=10_000)]


class SurrogateSpec(TrainingSpec):
    """Train a surrogate that predicts one column of a table from others."""

    kind: Literal["surrogate"]
    compare: Annotated[list[SurrogateMethod], Field(min_length=1, max_length=7)] | None = None
    """Other methods to cross-validate on the same folds. Only the surrogate of `method` is kept."""
    priors: _Priors | None = None
    """For the method `bayesian`, the prior probability of each network, on any scale. By default
    they are equal. The same `seed` gives the same networks in the same order."""

    @model_validator(mode="after")
    def _check_priors(self) -> Self:
        """Refuse priors that would be ignored, or that do not give each network a probability."""
        if self.priors is None:
            return self
        if "bayesian" not in self.methods():
            raise InputError(
                f"The method {self.method!r} would ignore `priors`, the prior weights of the "
                "neural networks. Leave them out, or use 'bayesian'.",
                code="unused_field",
                field="priors",
                other_fields=["method"],
            )
        if len(self.priors) != self.members:
            raise InputError(
                f"There are {len(self.priors)} priors for {self.members} networks, and each prior "
                "is the weight of one of the surrogate's neural networks. Give one for each "
                "network, or set `members` to their number.",
                code="conflicting_fields",
                field="priors",
                other_fields=["members"],
            )
        if not any(self.priors):
            raise InputError(
                "Every prior is 0, so none of the surrogate's neural networks would have any "
                "weight. Set some of `priors` above 0.",
                code="invalid_value",
                field="priors",
            )
        return self

    def settings(self, method: SurrogateMethod) -> SurrogateSettings:
        """Return the settings for training by one of the job's methods, with any priors."""
        priors = tuple(self.priors) if self.priors and method == "bayesian" else None
        return replace(super().settings(method), priors=priors)

    def methods(self) -> list[SurrogateMethod]:
        """List the main method, and then those that it is compared with."""
        return list(dict.fromkeys([self.method, *(self.compare or ())]))


class MethodMetrics(Metrics):
    """One method's errors on rows that it was not trained on."""

    method: SurrogateMethod


class NetworkRating(Model):
    """One network's weight in a Bayesian average, beside a validation of it."""

    posterior: float
    r2: float | None
    """The R² on one fifth of the rows of a copy of the network, which is trained on the other rows
    from the same starting weights. It is null with `resample`, and for a large network."""


class Averaging(Model):
    """How the method `bayesian` weighted its networks."""

    effective_networks: float
    """How many networks the average really rests on, which is 1/Σ posterior²."""
    best_posterior: float
    first_networks: list[NetworkRating]
    posteriors: list[float] | None = None
    """The posterior probability of every network, in the order of `priors`."""


class Unseen(Model):
    """Some rows, with their predictions by models that were not trained on them."""

    observed: list[float]
    predicted: list[float]


class SurrogateResult(Result):
    """A trained surrogate's settings, and its errors on rows that it was not trained on."""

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
    """Whether R² is below 0.99. If so, a `reliability` job adds the residual scatter by default."""
    unseen: Unseen
    comparison: list[MethodMetrics]
    """The errors of each method on the same folds. It is empty without `compare`."""
    averaging: Averaging | None

    wording = Wording({"rmse": "RMS error", "mae": "Mean absolute error", "r2": "R²"})
    hidden_tables = ("unseen",)

    def figures(self) -> dict[str, Figure]:
        """Return the surrogate's accuracy, and the number of runs behind it."""
        output = f"ln {self.output.name}" if self.transform == "log" else self.output.name
        return {
            "R² on unseen rows": self.metrics.r2,
            f"RMS error of {output}": self.metrics.rmse,
            "Runs": self.rows,
            "Inputs": ", ".join(format_header(each.name, each.unit) for each in self.inputs),
        }

    def tables(self) -> dict[str, Columns]:
        """Return the errors of each method, and the predictions of unseen rows."""
        metrics = self.comparison or [MethodMetrics(method=self.method, **dict(self.metrics))]
        return {
            "metrics": models_to_columns(metrics),
            "unseen": dict(self.unseen),
            **super().tables(),
        }


def _read_data(spec: SurrogateSpec, datasets: Datasets) -> TrainingData:
    """Read the training data. For a comparison, each method is trained once more for each fold."""
    fits = 1 + fitting.FOLDS if spec.compare else 1
    return read_training_data(spec, datasets, fits)


def _run(spec: SurrogateSpec, context: Context) -> Outcome[SurrogateResult]:
    """Tune and train the surrogate, and judge it and any other methods on unseen rows."""
    data = _read_data(spec, context.datasets)
    methods = spec.methods()
    runtime = context.runtime
    fold = fitting.assign_folds(data.y.size, context.rng)
    # Each method has a generator of its own, so that comparing changes nothing in the one kept.
    rng_of = dict(zip(methods, context.rng.spawn(len(methods)), strict=True))
    settings_of = {
        method: fitting.tune_settings(
            spec.settings(method), data.x, data.y, rng_of[method], runtime.stage(0, 0)
        )
        for method in methods
    }
    settings = settings_of[spec.method]
    rng_before_training = copy.deepcopy(rng_of[spec.method])
    training = runtime.stage(0, _TRAINING_SHARE)
    trained = fitting.fit_model(settings, data.x, data.y, rng_of[spec.method], training)

    out_of_bag = trained.out_of_bag if settings.members >= _MIN_MEMBERS else None
    cross_validated = {}
    if spec.compare or out_of_bag is None:
        for k, method in enumerate(methods):
            validation = runtime.stage(_TRAINING_SHARE, 1)
            stage = validation.stage(k / len(methods), (k + 1) / len(methods))
            cross_validated[method] = fitting.cross_validate(
                settings_of[method], data.x, data.y, fold, rng_of[method], stage
            )
    unseen = cross_validated[spec.method] if out_of_bag is None else out_of_bag
    comparison = []
    if spec.compare:
        for method, predicted in cross_validated.items():
            comparison.append(MethodMetrics(method=method, **dict(_score(data, predicted))))

    metrics = _score(data, unseen)
    is_noisy = (metrics.r2 or 0) < _MIN_R2_WITHOUT_NOISE
    noise = _fit_noise(trained.model, data, unseen, context)
    warnings = _warn_of_poor_fit(metrics) + _warn_about_intervals(settings, is_noisy)
    surrogate = data.build_surrogate(trained, noise, spec.confidence, is_noisy)
    surrogate = replace(surrogate, warnings=warnings)
    averaging = None
    if isinstance(trained.model, BayesianAverage):
        averaging = _describe_averaging(
            trained.model, settings, data, fold != 0, rng_before_training, runtime.stage(1, 1)
        )
    result = SurrogateResult(
        kind=spec.kind,
        method=spec.method,
        inputs=data.inputs,
        output=data.output,
        transform=data.transform,
        rows=data.y.size,
        hidden=_hidden_sizes(trained.model),
        decay=settings.decay,
        metrics=metrics,
        noisy=is_noisy,
        unseen=_list_unseen_rows(surrogate, data.y, unseen),
        comparison=comparison,
        averaging=averaging,
        warnings=data.warnings + warnings,
        provenance=context.provenance,
    )
    return Outcome(result, _surrogate=surrogate)


def _score(data: TrainingData, predicted: Floats) -> Metrics:
    """Compute the errors of standardised predictions, leaving out the rows where they are NaN."""
    is_predicted = ~np.isnan(predicted)
    return Metrics.from_predictions(
        data.warp.inverse(predicted[is_predicted]), data.warp.inverse(data.y[is_predicted])
    )


def _fit_noise(model: AnyModel, data: TrainingData, unseen: Floats, context: Context) -> Noise:
    """Model how the runs scatter about the surrogate, from predictions of rows not trained on.

    The delta method has its own.
    """
    if isinstance(model, DeltaNetwork):
        return Noise.normal(model.sigma)
    rows = ~np.isnan(unseen)
    runtime = context.runtime.stage(1, 1)
    return Noise.fit(data.x[:, rows], unseen[rows], data.y[rows], context.rng, runtime)


def _hidden_sizes(model: AnyModel) -> list[int] | None:
    """Return the units of each hidden layer, or None if the model is not made of networks."""
    if isinstance(model, Ensemble | BayesianAverage | DeltaNetwork):
        return [int(size) for size in model.networks.sizes[1:-1]]
    return None


def _list_unseen_rows(surrogate: Surrogate, observed: Floats, predicted: Floats) -> Unseen:
    """List observed and predicted values for an even sample of the rows that were held out.

    They are in the user's units.
    """
    rows = np.flatnonzero(~np.isnan(predicted))
    listed = rows[:: 1 + rows.size // _MAX_ROWS_LISTED]
    return Unseen(
        observed=surrogate.decode(observed[listed]).tolist(),
        predicted=surrogate.decode(predicted[listed]).tolist(),
    )


def _describe_averaging(
    model: BayesianAverage,
    settings: SurrogateSettings,
    data: TrainingData,
    is_training_row: Bools,
    rng_before_training: np.random.Generator,
    runtime: Runtime,
) -> Averaging:
    """Report each network's posterior probability in a Bayesian average.

    The first few also get an R² on validation rows.

    This is Table 1 of Oparaji et al. (2017), which shows that the two rank networks differently.
    The networks have seen every row, so each R² is that of a copy with the same starting weights,
    which is trained on the rows that `is_training_row` marks.
    """
    first_posteriors = model.posterior[:_MAX_NETWORKS_RATED]
    ratings = [NetworkRating(posterior=posterior, r2=None) for posterior in first_posteriors]
    is_large = is_large_network(tuple(model.networks.sizes), data.y.size)
    if not settings.resample and not is_large:
        row_weights = np.tile(is_training_row.astype(float), (len(ratings), 1))
        copies = train_networks(
            data.x, data.y, row_weights, settings.training, rng=rng_before_training, runtime=runtime
        )
        predictions = copies.predict(data.x[:, ~is_training_row])
        for rating, predicted in zip(ratings, predictions, strict=True):
            rating.r2 = Metrics.from_predictions(predicted, data.y[~is_training_row]).r2
    return Averaging(
        effective_networks=1 / np.sum(model.posterior**2),
        best_posterior=model.posterior.max(),
        first_networks=ratings,
        posteriors=model.posterior.tolist(),
    )


def _warn_of_poor_fit(metrics: Metrics) -> list[Notice]:
    """Warn if the surrogate explains less than half of the output's variance on unseen rows."""
    r2 = metrics.r2 or 0
    if r2 >= _MIN_GOOD_R2:
        return []
    message = (
        f"R² on rows that the surrogate was not trained on is only {r2:.2g}, so its predictions "
        "are poor. Add inputs or runs, or try another `method`."
    )
    return [Notice(code="poor_fit", message=message, field="method", other_fields=["inputs"])]


def _warn_about_intervals(settings: SurrogateSettings, is_noisy: bool) -> list[Notice]:
    """Warn of settings with which the confidence intervals of an ensemble cannot be trusted."""
    warnings = []
    if settings.method in ("bootstrap", "bayesian") and settings.members < _MIN_MEMBERS:
        message = (
            f"With only {settings.members} neural networks in the surrogate, its confidence "
            f"intervals cannot be trusted. Set `members` to {_MIN_MEMBERS} or more."
        )
        warnings.append(Notice(code="few_members", message=message, field="members"))
    elif settings.priors:
        priors = np.divide(settings.priors, max(settings.priors))
        effective_count = priors.sum() ** 2 / np.sum(priors**2)
        if effective_count < _MIN_EFFECTIVE_MEMBERS:
            message = (
                f"The prior weights favour only about {effective_count:.0f} of the surrogate's "
                "neural networks, so the confidence intervals cannot be trusted. Spread `priors` "
                "over more networks."
            )
            warnings.append(Notice(code="few_members", message=message, field="priors"))
    if settings.method == "bayesian" and not settings.resample and is_noisy:
        message = (
            "The runs scatter about the surrogate model's predictions, but its confidence "
            "intervals reflect only its neural networks' random starting weights, so they are too "
            "narrow. Turn `resample` on, or use the method 'bootstrap'."
        )
        warnings.append(
            Notice(code="starts_only", message=message, field="resample", other_fields=["method"])
        )
    return warnings


def _estimate_work(spec: SurrogateSpec, datasets: Datasets, data: TrainingData) -> float:
    """Estimate the job's seconds of one core."""
    return data.work / MULTIPLICATIONS_PER_SECOND


def _most_parts(spec: SurrogateSpec, datasets: Datasets, data: TrainingData) -> int:
    """Return the most parts into which the job can be split among workers.

    Only an ensemble's training can be split, and only if no methods are compared.
    """
    if spec.compare or spec.method not in ("bootstrap", "bayesian"):
        return 1
    return min(spec.settings(spec.method).members, _MAX_ENSEMBLE_PARTS)


def _predictions_chart(result: SurrogateResult) -> Chart:
    """Plot the predictions of unseen rows against their values, with the line of equality."""
    pairs = zip(result.unseen.observed, result.unseen.predicted, strict=True)
    rows = [{"observed": observed, "predicted": predicted} for observed, predicted in pairs]
    values = result.unseen.observed + result.unseen.predicted
    diagonal = [{"observed": end, "predicted": end} for end in (min(values), max(values))]
    output = marks.label(result.output)
    x = marks.linear_or_logarithmic("observed", f"Observed {output}", values)
    y = marks.linear_or_logarithmic("predicted", f"Predicted {output}", values)
    tip = marks.tooltip(observed="Observed", predicted="Predicted")
    layers = [
        layer({"type": "line", "color": GREY, "strokeWidth": 1}, diagonal, x=x, y=y),
        layer(marks.dots(), rows, x=x, y=y, tooltip=tip),
    ]
    return marks.chart("Predicted against observed", layers, "On rows left out of the training.")


_METHOD = MethodText(
    "A surrogate model",
    "The output is regressed on the inputs. The errors are measured only on rows that the "
    "surrogate was not trained on.",
    (citations.FERRARIO, citations.WANG, citations.OPARAJI),
)
_EXAMPLE = {
    "kind": "surrogate",
    "dataset": "example",
    "inputs": ["PGA", "PGV", "SA(0.3)"],
    "output": "ductility",
    "hidden": [3],
    "compare": ["quadratic", "linear"],
}
ANALYSIS = Analysis(
    title="Train a surrogate",
    outputs=("surrogate",),
    spec=SurrogateSpec,
    result=SurrogateResult,
    check=_read_data,
    run=_run,
    charts=lambda job: {"predictions": partial(_predictions_chart, job.result)},
    method=lambda spec: _METHOD,
    examples={"A surrogate, beside other methods": _EXAMPLE},
    work=_estimate_work,
    most_parts=_most_parts,
)
