"""Training a surrogate on random subsets of each size, and testing it on rows left out.

The equations are those of Ferrario et al. (2017).
"""

import copy
from dataclasses import dataclass

import numpy as np

from fragilis._util.arrays import Floats, Ints
from fragilis.analyses.base import Context
from fragilis.analyses.surrogates.learning_curve.result import Step
from fragilis.analyses.surrogates.learning_curve.spec import LearningCurveSpec
from fragilis.analyses.surrogates.training import TrainingData
from fragilis.runtime import Runtime
from fragilis.schema import Estimate
from fragilis.surrogates import early_stopping, fitting
from fragilis.surrogates.fitting import SurrogateSettings, TrainedModel
from fragilis.surrogates.networks import Networks, train_networks
from fragilis.surrogates.noise import Noise
from fragilis.surrogates.regressors import Ensemble
from fragilis.surrogates.surrogate import IntervalQuality

_TUNING_SHARE = 0.05  # of the job's work

_SCORES = (
    "rmse",
    "mean_coverage",
    "mean_width",
    "run_coverage",
    "run_width",
    "single",
    "precision",
)
"""What a trial's array of scores holds, in order. Only `bootstrap` gives the last two."""


@dataclass(frozen=True)
class _Trial:
    """One surrogate to train, on the first `size` rows of `order`, with a generator of its own."""

    order: Ints
    size: int
    rng: np.random.Generator


@dataclass(frozen=True)
class _TrialFit:
    """What one trial has trained."""

    trained: TrainedModel
    scatter: float
    """The RMS error on rows that were not trained on, which sets the prediction intervals."""
    single_network: Networks | None = None
    """For `bootstrap`, one network that was trained without resampling."""


def run_trials(
    spec: LearningCurveSpec, data: TrainingData, sizes: list[int], context: Context
) -> list[Step]:
    """Train and test a surrogate for each repeat and size, and sum the repeats up for each size.

    Each repeat shuffles the rows once. Every size is trained on the start of that order, and tested
    on the same rows from its end.
    """
    orders = [context.rng.permutation(data.y.size) for _ in range(spec.repeats)]
    first_test_row = spec.rows_needed(sizes[-1])
    settings_of = _tune_for_each_size(spec, data, sizes, orders[0], context)

    def run_trial(trial: _Trial, runtime: Runtime) -> Floats:
        rows = trial.order[: spec.rows_needed(trial.size)]
        x = data.x[:, rows]
        y = data.y[rows]
        settings = settings_of[trial.size]
        if spec.early_stopping:
            fit = _fit_with_early_stopping(settings, x, y, trial.size, trial.rng, runtime)
        else:
            fit = _fit_on_all_rows(settings, x, y, trial.rng, runtime)
        return _score_fit(data, fit, trial.order[first_test_row:], spec.confidence)

    trials = [_Trial(order, size, *context.rng.spawn(1)) for order in orders for size in sizes]
    scores = context.runtime.stage(_TUNING_SHARE, 1).spread_in_turn(run_trial, trials, Floats)
    by_repeat_and_size = np.reshape(scores, (spec.repeats, len(sizes), -1))
    return [_summarise_repeats(size, by_repeat_and_size[:, k]) for k, size in enumerate(sizes)]


def _tune_for_each_size(
    spec: LearningCurveSpec, data: TrainingData, sizes: list[int], order: Ints, context: Context
) -> dict[int, SurrogateSettings]:
    """Tune the surrogate's settings once for each training size, on the first rows of `order`."""
    rng_of = dict(zip(sizes, context.rng.spawn(len(sizes)), strict=True))

    def tune(size: int, runtime: Runtime) -> SurrogateSettings:
        settings = spec.settings(spec.method)
        if spec.early_stopping:
            return settings
        rows = order[:size]
        return fitting.tune_settings(settings, data.x[:, rows], data.y[rows], rng_of[size], runtime)

    tuned = context.runtime.stage(0, _TUNING_SHARE).spread_in_turn(tune, sizes, SurrogateSettings)
    return dict(zip(sizes, tuned, strict=True))


def _fit_on_all_rows(
    settings: SurrogateSettings, x: Floats, y: Floats, rng: np.random.Generator, runtime: Runtime
) -> _TrialFit:
    """Train as a `surrogate` job does, with the scatter from out-of-bag or cross-validated rows."""
    trained = fitting.fit_model(settings, x, y, rng, runtime)
    afterwards = runtime.stage(1, 1)
    unseen = trained.out_of_bag
    if unseen is None:
        fold = fitting.assign_folds(y.size, rng)
        unseen = fitting.cross_validate(settings, x, y, fold, rng, afterwards)
    single_network = None
    if settings.method == "bootstrap":
        row_weights = np.ones((1, y.size))
        single_network = train_networks(
            x, y, row_weights, settings.training, rng=copy.deepcopy(rng), runtime=afterwards
        )
    scatter = np.sqrt(np.nanmean((unseen - y) ** 2))
    return _TrialFit(trained, float(scatter), single_network)


def _fit_with_early_stopping(
    settings: SurrogateSettings,
    x: Floats,
    y: Floats,
    size: int,
    rng: np.random.Generator,
    runtime: Runtime,
) -> _TrialFit:
    """Train networks on the first `size` rows, and use the others to stop the training early."""
    rows = np.arange(y.size)
    single_network, networks = early_stopping.train_bootstrapped(
        x,
        y,
        training=rows < size,
        validation=rows >= size,
        groups=rows,
        members=settings.members,
        hidden=settings.hidden,
        rng=rng,
        runtime=runtime,
    )
    model = Ensemble(networks)
    scatter = np.sqrt(np.mean((model.mean(x[:, size:]) - y[size:]) ** 2))
    return _TrialFit(TrainedModel(model), float(scatter), single_network)


def _score_fit(data: TrainingData, fit: _TrialFit, test_rows: Ints, confidence: float) -> Floats:
    """Test a trial's surrogate, and return the scores that `_SCORES` names.

    They are the RMS error, the coverage and the width of both kinds of interval (eqs. 9 and 10),
    the RMS error of the single network (eq. 12), and the precision indicator (eq. 13).
    """
    x = data.x[:, test_rows]
    observed = data.y[test_rows]
    surrogate = data.build_surrogate(fit.trained, Noise.normal(fit.scatter), confidence)
    bands = surrogate.bands(x)
    confidence_ends = bands[1:3]
    prediction_ends = bands[3:5]

    def rms_error(predicted: Floats) -> float:
        errors = data.warp.inverse(predicted) - data.warp.inverse(observed)
        return float(np.sqrt(np.mean(errors**2)))

    scores = [rms_error(bands[0])]
    for ends in (confidence_ends, prediction_ends):
        quality = IntervalQuality.from_intervals(ends, observed, float(np.ptp(data.y)))
        scores += [quality.coverage_probability, quality.normalised_width]
    if fit.single_network is not None:
        member_predictions = data.warp.inverse(fit.trained.model.members(x))
        scores.append(rms_error(fit.single_network.predict(x)[0]))
        scores.append(early_stopping.precision_indicator(member_predictions))
    return np.array(scores)


def _summarise_repeats(size: int, scores: Floats) -> Step:
    """Reduce the scores of one size, (repeats, scores), to their means and ranges."""
    summary = {
        name: Estimate(value=values.mean(), lower=values.min(), upper=values.max())
        for name, values in zip(_SCORES, scores.T, strict=False)
    }
    return Step(
        size=size,
        rmse=summary["rmse"],
        confidence_intervals=IntervalQuality(
            coverage_probability=summary["mean_coverage"].value,
            normalised_width=summary["mean_width"].value,
        ),
        prediction_intervals=IntervalQuality(
            coverage_probability=summary["run_coverage"].value,
            normalised_width=summary["run_width"].value,
        ),
        single_rmse=summary.get("single"),
        precision=summary.get("precision"),
    )
