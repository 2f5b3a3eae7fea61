"""Bootstrapped plain networks that stop early (Ferrario et al. 2017, sections 3 and 5)."""

from dataclasses import dataclass, replace

import numpy as np

from fragilis._util.arrays import Bools, Floats, Ints
from fragilis.runtime import Runtime
from fragilis.surrogates.networks import Networks, TrainingSettings, train_networks
from fragilis.surrogates.resampling import bootstrap_counts

SPLIT_SHARES = (0.70, 0.15, 0.15)
"""The shares of the training, validation and test rows."""


HIDDEN_SIZES = [(size,) for size in range(1, 9)]
EARLY_STOPPING = TrainingSettings(decay=1e-5, linear=False, iterations=200, tolerance=1e-5)
"""A plain network, as the papers train it. The slight decay keeps JJᵀ invertible."""
_STARTS = 5


@dataclass(frozen=True)
class EarlyStopped:
    network: Networks
    error: float
    """The mean square on the validation rows."""


def train_with_early_stopping(
    x: Floats,
    y: Floats,
    training: Bools,
    validation: Bools,
    hidden: tuple[int, ...],
    rng: np.random.Generator,
    runtime: Runtime,
) -> EarlyStopped:
    """The best of a few starts on the validation rows."""
    networks = train_networks(
        x,
        y,
        np.tile(training.astype(float), (_STARTS, 1)),
        replace(EARLY_STOPPING, hidden=hidden),
        rng=rng,
        runtime=runtime,
        validation=np.flatnonzero(validation),
    )
    errors = np.mean((networks.predict(x[:, validation]) - y[validation]) ** 2, axis=1)
    best = int(errors.argmin())
    return EarlyStopped(networks[best : best + 1], float(errors[best]))


def train_bootstrapped(
    x: Floats,
    y: Floats,
    training: Bools,
    validation: Bools,
    groups: Ints,
    *,
    members: int,
    hidden: tuple[int, ...] | None,
    rng: np.random.Generator,
    runtime: Runtime,
) -> tuple[Networks, Networks]:
    """The single network of all the training rows, and the well-trained members of its shape."""
    singles = [
        train_with_early_stopping(x, y, training, validation, size, rng, runtime.stage(0, 0))
        for size in (HIDDEN_SIZES if hidden is None else [hidden])
    ]
    single = min(singles, key=lambda stopped: stopped.error).network
    weights = np.zeros((members, y.size))
    weights[:, training] = bootstrap_counts(groups[training], members, rng)
    settings = replace(EARLY_STOPPING, hidden=tuple(single.sizes[1:-1].tolist()))
    held = np.flatnonzero(validation)
    networks = train_networks(x, y, weights, settings, rng=rng, runtime=runtime, validation=held)
    errors = np.sqrt(np.mean((networks.predict(x[:, held]) - y[held]) ** 2, axis=1))
    first, third = np.quantile(errors, [0.25, 0.75])
    return single, networks[errors <= third + 1.5 * (third - first)]  # a box plot's whisker


def precision_indicator(predictions: Floats) -> float:
    """Eq. 13, from (members, rows): the standard error of the members' mean, averaged over rows."""
    return float(predictions.std(axis=0, ddof=1).mean() / np.sqrt(len(predictions)))
