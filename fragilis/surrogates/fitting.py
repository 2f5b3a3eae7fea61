"""Training any kind of surrogate on standardised data, and judging it on rows it has not seen."""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from fragilis._util.arrays import Floats, Ints
from fragilis.runtime import Runtime, chunks
from fragilis.surrogates.delta_method import fit_delta_network
from fragilis.surrogates.gmdh import Gmdh, GmdhSettings
from fragilis.surrogates.kriging import Kriging
from fragilis.surrogates.networks import (
    Networks,
    TrainingSettings,
    is_large_network,
    train_networks,
)
from fragilis.surrogates.polynomial import Polynomial
from fragilis.surrogates.regressors import BayesianAverage, Ensemble
from fragilis.surrogates.resampling import bootstrap_counts, out_of_bag_mean, split_groups
from fragilis.surrogates.surrogate import AnyModel

SurrogateMethod = Literal[
    "bootstrap", "bayesian", "delta", "gmdh", "kriging", "quadratic", "linear"
]
FOLDS = 5
_FOLD_MEMBERS = 20
_ONE_FOLD_ABOVE = 5000
_TUNING_ROWS = 2000
HIDDEN_SIZES = (2, 4, 7, 12)
_DECAYS = (1e-2, 2e-3, 3e-4, 3e-5, 1e-6, 1e-8)


@dataclass(frozen=True)
class SurrogateSettings:
    method: SurrogateMethod
    hidden: tuple[int, ...] | None = None
    decay: float | None = None
    members: int = 100
    iterations: int = 60
    resample: bool = False
    """For `bayesian`: train each network on a bootstrap resample."""
    priors: tuple[float, ...] | None = None
    """For `bayesian`: of each network, on any scale. Equal if None."""
    noise: bool = True
    """For `kriging`."""
    gmdh: GmdhSettings = field(default_factory=GmdhSettings)

    @property
    def training(self) -> TrainingSettings:
        return TrainingSettings(
            hidden=self.hidden or HIDDEN_SIZES[1:2],
            decay=_DECAYS[1] if self.decay is None else self.decay,
            linear=self.method == "bootstrap",
            iterations=self.iterations,
        )


@dataclass(frozen=True)
class TrainedModel:
    model: AnyModel
    out_of_bag: Floats | None = None
    """NaN for a row that every member saw."""


def tune_settings(
    settings: SurrogateSettings, x: Floats, y: Floats, rng: np.random.Generator, runtime: Runtime
) -> SurrogateSettings:
    """Fill in the hidden size and the weight decay by cross-validation, unless they are given.

    Noisy data need a strong decay, and a deterministic solver's next to none.
    """
    if settings.method not in ("bootstrap", "bayesian"):
        return settings
    rows = rng.permutation(y.size)[:_TUNING_ROWS]
    if settings.hidden and is_large_network((len(x), *settings.hidden, 1), rows.size):
        return replace(settings, decay=0.05 / y.size if settings.decay is None else settings.decay)
    x, y = x[:, rows], y[rows]
    seen = np.arange(rows.size) % FOLDS != np.arange(3 * FOLDS)[:, None] % FOLDS

    def error(trial: SurrogateSettings) -> float:
        networks = train_networks(
            x, y, seen.astype(float), trial.training, rng=rng, runtime=runtime.stage(0, 0)
        )
        return float(np.mean((out_of_bag_mean(networks.predict(x), seen.astype(float)) - y) ** 2))

    best, least = settings, np.inf
    for hidden in [settings.hidden] if settings.hidden else [(size,) for size in HIDDEN_SIZES]:
        least_at_size = np.inf
        for decay in _DECAYS if settings.decay is None else [settings.decay]:
            trial = replace(settings, hidden=hidden, decay=decay)
            trial_error = error(trial)
            if trial_error < 0.97 * least:  # a freer network has to earn its place
                best, least = trial, trial_error
            if trial_error > 1.2 * least_at_size:
                break
            least_at_size = min(trial_error, least_at_size)
    return best


def fit_model(
    settings: SurrogateSettings, x: Floats, y: Floats, rng: np.random.Generator, runtime: Runtime
) -> TrainedModel:
    runtime.progress(0.0)
    if settings.method in ("linear", "quadratic"):
        return TrainedModel(Polynomial.fit(x, y, 1 if settings.method == "linear" else 2))
    if settings.method == "kriging":
        return TrainedModel(Kriging.fit(x, y, settings.noise, rng))
    if settings.method == "gmdh":
        return TrainedModel(Gmdh.fit(x, y, settings.gmdh, rng))
    if settings.method == "delta":
        return TrainedModel(
            fit_delta_network(x, y, np.arange(y.size), settings.hidden, rng, runtime)[0]
        )

    weights = np.broadcast_to(1.0, (settings.members, y.size))
    if settings.method == "bootstrap" or settings.resample:
        weights = bootstrap_counts(np.arange(y.size), settings.members, rng)
    networks = train_networks(x, y, weights, settings.training, rng=rng, runtime=runtime)
    if settings.method == "bayesian":
        return TrainedModel(
            BayesianAverage(networks, network_posterior(networks, x, y, settings.priors))
        )
    unseen = out_of_bag_mean(networks.predict(x), weights)
    return TrainedModel(Ensemble(networks), np.where(weights.all(axis=0), np.nan, unseen))


def network_posterior(
    networks: Networks, x: Floats, y: Floats, priors: tuple[float, ...] | None = None
) -> Floats:
    """Oparaji et al. (2017), eqs. 5, 8 and 10.

    Their likelihood is the mean of the rows' densities. A product would put all the weight on
    one network, and leave no interval.
    """
    likelihoods = []
    for members in chunks(len(networks), 1_000_000 // y.size):
        squares = (networks[members].predict(x) - y) ** 2
        variance = np.maximum(squares.mean(axis=1, keepdims=True), 1e-20)
        likelihoods.append(np.mean(np.exp(-squares / (2 * variance)) / np.sqrt(variance), axis=1))
    products = np.concatenate(likelihoods) * (np.divide(priors, max(priors)) if priors else 1)
    return np.asarray(products / np.sum(products))


def assign_folds(rows: int, rng: np.random.Generator) -> Ints:
    return split_groups(np.arange(rows), [1] * FOLDS, rng)


def cross_validate(
    settings: SurrogateSettings,
    x: Floats,
    y: Floats,
    fold: Ints,
    rng: np.random.Generator,
    runtime: Runtime,
) -> Floats:
    """Each row's prediction by a model that did not see it. Of many rows only one fold is
    predicted, and the rest are NaN."""
    # The largest priors: a fold's average then rests on no more networks than the real one.
    priors = settings.priors and tuple(sorted(settings.priors)[-_FOLD_MEMBERS:])
    settings = replace(settings, members=min(settings.members, _FOLD_MEMBERS), priors=priors)
    predicted, count = np.full(y.size, np.nan), FOLDS if y.size <= _ONE_FOLD_ABOVE else 1
    for k in range(count):
        trained = fit_model(
            settings, x[:, fold != k], y[fold != k], rng, runtime.stage(k / count, (k + 1) / count)
        )
        predicted[fold == k] = trained.model.mean(x[:, fold == k])
    return predicted
