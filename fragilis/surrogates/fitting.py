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
HIDDEN_SIZES = (2, 4, 7, 12)
"""The numbers of hidden units that tuning tries, from the stiffest network to the most flexible."""

_DECAYS = (1e-2, 2e-3, 3e-4, 3e-5, 1e-6, 1e-8)  # in the same order
_DEFAULT_HIDDEN = (4,)
_DEFAULT_DECAY = 2e-3
_LARGE_NETWORK_DECAY = 0.05  # divided by the number of rows
_MAX_TUNING_ROWS = 2000
_TUNING_STARTS = 3  # networks for each fold
_NEEDED_ERROR_RATIO = 0.97  # a more flexible network has to earn its place
_OVERFITTED_ERROR_RATIO = 1.2  # past this, a still weaker decay is not tried
_MAX_FOLD_MEMBERS = 20
_MAX_ROWS_FOR_ALL_FOLDS = 5000
_MAX_PREDICTIONS_HELD = 1_000_000


@dataclass(frozen=True)
class SurrogateSettings:
    """Which kind of surrogate to train, and how. A kind ignores the settings of the others."""

    method: SurrogateMethod
    hidden: tuple[int, ...] | None = None
    """The units of each hidden layer. If it is None, `tune_settings` chooses them."""
    decay: float | None = None
    """The weight decay. If it is None, `tune_settings` chooses it."""
    members: int = 100
    iterations: int = 60
    resample: bool = False
    """Whether `bayesian` trains each network on a bootstrap resample."""
    priors: tuple[float, ...] | None = None
    """The prior probability of each network of `bayesian`, on any scale. None makes them equal."""
    noise: bool = True
    """Whether `kriging` has a noise term. Without one it interpolates."""
    gmdh: GmdhSettings = field(default_factory=GmdhSettings)

    @property
    def training(self) -> TrainingSettings:
        """The settings for training the networks, with defaults for those that are not given."""
        return TrainingSettings(
            hidden=self.hidden or _DEFAULT_HIDDEN,
            decay=_DEFAULT_DECAY if self.decay is None else self.decay,
            linear=self.method == "bootstrap",
            iterations=self.iterations,
        )


@dataclass(frozen=True)
class TrainedModel:
    """A model in standardised units, as training leaves it."""

    model: AnyModel
    out_of_bag: Floats | None = None
    """For `bootstrap`, each row's mean prediction by the members that did not see it.

    It is NaN for a row that every member saw.
    """


def tune_settings(
    settings: SurrogateSettings, x: Floats, y: Floats, rng: np.random.Generator, runtime: Runtime
) -> SurrogateSettings:
    """Fill in the hidden size and the weight decay by cross-validation, unless they are given.

    Noisy data need a strong decay, and a deterministic solver's next to none.
    """
    if settings.method not in ("bootstrap", "bayesian"):
        return settings
    rows = rng.permutation(y.size)[:_MAX_TUNING_ROWS]
    if settings.hidden and is_large_network((len(x), *settings.hidden, 1), rows.size):
        if settings.decay is None:
            return replace(settings, decay=_LARGE_NETWORK_DECAY / y.size)
        return settings

    tuning_x = x[:, rows]
    tuning_y = y[rows]
    hidden_choices = [settings.hidden] if settings.hidden else [(size,) for size in HIDDEN_SIZES]
    decay_choices = _DECAYS if settings.decay is None else [settings.decay]
    best = settings
    best_error = np.inf
    for hidden in hidden_choices:
        best_error_at_size = np.inf
        for decay in decay_choices:
            trial = replace(settings, hidden=hidden, decay=decay)
            error = _tuning_error(trial.training, tuning_x, tuning_y, rng, runtime.stage(0, 0))
            if error < _NEEDED_ERROR_RATIO * best_error:
                best = trial
                best_error = error
            if error > _OVERFITTED_ERROR_RATIO * best_error_at_size:
                break
            best_error_at_size = min(error, best_error_at_size)
    return best


def _tuning_error(
    training: TrainingSettings, x: Floats, y: Floats, rng: np.random.Generator, runtime: Runtime
) -> float:
    """Return the cross-validated mean squared error of networks. The rows must be shuffled."""
    fold_of_row = np.arange(y.size) % FOLDS
    fold_left_out = np.arange(_TUNING_STARTS * FOLDS)[:, None] % FOLDS
    row_weights = (fold_of_row != fold_left_out).astype(float)
    networks = train_networks(x, y, row_weights, training, rng=rng, runtime=runtime)
    predicted = out_of_bag_mean(networks.predict(x), row_weights)
    return float(np.mean((predicted - y) ** 2))


def fit_model(
    settings: SurrogateSettings, x: Floats, y: Floats, rng: np.random.Generator, runtime: Runtime
) -> TrainedModel:
    """Train the kind of model that `settings.method` names, on all the rows."""
    runtime.progress(0.0)
    match settings.method:
        case "linear":
            return TrainedModel(Polynomial.fit(x, y, degree=1))
        case "quadratic":
            return TrainedModel(Polynomial.fit(x, y, degree=2))
        case "kriging":
            return TrainedModel(Kriging.fit(x, y, settings.noise, rng))
        case "gmdh":
            return TrainedModel(Gmdh.fit(x, y, settings.gmdh, rng))
        case "delta":
            network, _ = fit_delta_network(x, y, np.arange(y.size), settings.hidden, rng, runtime)
            return TrainedModel(network)
        case "bootstrap" | "bayesian":
            return _fit_networks(settings, x, y, rng, runtime)


def _fit_networks(
    settings: SurrogateSettings, x: Floats, y: Floats, rng: np.random.Generator, runtime: Runtime
) -> TrainedModel:
    """Train a bootstrapped ensemble of networks, or a Bayesian average of them."""
    if settings.method == "bootstrap" or settings.resample:
        row_weights = bootstrap_counts(np.arange(y.size), settings.members, rng)
    else:
        row_weights = np.broadcast_to(1.0, (settings.members, y.size))
    networks = train_networks(x, y, row_weights, settings.training, rng=rng, runtime=runtime)
    if settings.method == "bayesian":
        posterior = network_posterior(networks, x, y, settings.priors)
        return TrainedModel(BayesianAverage(networks, posterior))
    out_of_bag = out_of_bag_mean(networks.predict(x), row_weights)
    seen_by_all = row_weights.all(axis=0)
    return TrainedModel(Ensemble(networks), np.where(seen_by_all, np.nan, out_of_bag))


def network_posterior(
    networks: Networks, x: Floats, y: Floats, priors: tuple[float, ...] | None = None
) -> Floats:
    """Return each network's posterior probability (Oparaji et al. 2017, eqs. 5, 8 and 10).

    For network k with the prior πₖ, the errors εₖᵢ and their mean square σₖ²,

        wₖ ∝ πₖ · meanᵢ exp(−εₖᵢ² / 2σₖ²) / σₖ

    The paper's likelihood is thus the mean of the rows' densities. Their product would put all the
    weight on one network, and leave no interval.
    """
    likelihoods = []
    for members in chunks(len(networks), _MAX_PREDICTIONS_HELD // y.size):
        squared_errors = (networks[members].predict(x) - y) ** 2
        variance = np.maximum(squared_errors.mean(axis=1, keepdims=True), 1e-20)
        densities = np.exp(-squared_errors / (2 * variance)) / np.sqrt(variance)
        likelihoods.append(np.mean(densities, axis=1))
    relative_priors = np.divide(priors, max(priors)) if priors else 1
    products = np.concatenate(likelihoods) * relative_priors
    return np.asarray(products / np.sum(products))


def assign_folds(rows: int, rng: np.random.Generator) -> Ints:
    """Deal the rows at random into `FOLDS` equal folds, and return each row's fold."""
    return split_groups(np.arange(rows), [1] * FOLDS, rng)


def cross_validate(
    settings: SurrogateSettings,
    x: Floats,
    y: Floats,
    fold: Ints,
    rng: np.random.Generator,
    runtime: Runtime,
) -> Floats:
    """Predict each row by a model that was trained on the other folds.

    With over 5,000 rows only the first fold is predicted, and the other rows get NaN.
    """
    # Keep the largest priors, so that a fold rests on no more networks than the real average.
    priors = settings.priors and tuple(sorted(settings.priors)[-_MAX_FOLD_MEMBERS:])
    settings = replace(settings, members=min(settings.members, _MAX_FOLD_MEMBERS), priors=priors)
    fold_count = FOLDS if y.size <= _MAX_ROWS_FOR_ALL_FOLDS else 1
    predicted = np.full(y.size, np.nan)
    for k in range(fold_count):
        left_out = fold == k
        stage = runtime.stage(k / fold_count, (k + 1) / fold_count)
        trained = fit_model(settings, x[:, ~left_out], y[~left_out], rng, stage)
        predicted[left_out] = trained.model.mean(x[:, left_out])
    return predicted
