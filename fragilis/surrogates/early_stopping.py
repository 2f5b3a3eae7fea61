"""Plain networks that stop training early, alone or bootstrapped, as the papers train them.

The bootstrapped ones follow Ferrario et al. (2017), sections 3 and 5.
"""

from dataclasses import dataclass, replace

import numpy as np

from fragilis._util.arrays import Bools, Floats, Ints
from fragilis.runtime import Runtime
from fragilis.surrogates.networks import Networks, TrainingSettings, train_networks
from fragilis.surrogates.resampling import bootstrap_counts

SPLIT_SHARES = (0.70, 0.15, 0.15)
"""The shares of the training, validation and test rows."""
HIDDEN_SIZES = [(size,) for size in range(1, 9)]
"""The hidden layers that are tried when none is given."""
EARLY_STOPPING = TrainingSettings(decay=1e-5, linear=False, iterations=200, tolerance=1e-5)
"""The settings of a plain network. The slight decay keeps the delta method's J Jᵀ invertible."""

_STARTS = 5
_WHISKER_LENGTH = 1.5  # interquartile ranges, as in a box plot


@dataclass(frozen=True)
class EarlyStopped:
    """One network whose training was stopped by its error on the validation rows."""

    network: Networks
    error: float
    """Its mean squared error on the validation rows."""


def train_with_early_stopping(
    x: Floats,
    y: Floats,
    training: Bools,
    validation: Bools,
    hidden: tuple[int, ...],
    rng: np.random.Generator,
    runtime: Runtime,
) -> EarlyStopped:
    """Train from five random starts, and keep the network that is best on the validation rows.

    Args:
        training: Marks the rows that the weights are fitted to.
        validation: Marks the rows that decide when to stop.
    """
    row_weights = np.tile(training.astype(float), (_STARTS, 1))
    settings = replace(EARLY_STOPPING, hidden=hidden)
    networks = train_networks(
        x, y, row_weights, settings, rng=rng, runtime=runtime, validation=np.flatnonzero(validation)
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
    """Train one network on the training rows, and others of its shape on resamples of them.

    Args:
        training: Marks the rows that the weights are fitted to.
        validation: Marks the rows that decide when to stop, and which size is best.
        groups: A label for each row. Rows with one label are resampled together.
        hidden: The units of each hidden layer, or None to try each of `HIDDEN_SIZES`.

    Returns:
        The single network, and the members whose validation error is not an outlier.
    """
    sizes = HIDDEN_SIZES if hidden is None else [hidden]
    candidates = [
        train_with_early_stopping(x, y, training, validation, size, rng, runtime.stage(0, 0))
        for size in sizes
    ]
    single = min(candidates, key=lambda candidate: candidate.error).network

    row_weights = np.zeros((members, y.size))
    row_weights[:, training] = bootstrap_counts(groups[training], members, rng)
    settings = replace(EARLY_STOPPING, hidden=tuple(single.sizes[1:-1].tolist()))
    held_out = np.flatnonzero(validation)
    networks = train_networks(
        x, y, row_weights, settings, rng=rng, runtime=runtime, validation=held_out
    )

    errors = np.sqrt(np.mean((networks.predict(x[:, held_out]) - y[held_out]) ** 2, axis=1))
    lower_quartile, upper_quartile = np.quantile(errors, [0.25, 0.75])
    max_error = upper_quartile + _WHISKER_LENGTH * (upper_quartile - lower_quartile)
    return single, networks[errors <= max_error]


def precision_indicator(predictions: Floats) -> float:
    """Return the standard error of the members' mean, averaged over the rows.

    This is eq. 13 of Ferrario et al. (2017): the mean of σₙ/√B, for B members whose standard
    deviation at row n is σₙ. `predictions` is (members, rows).
    """
    return float(predictions.std(axis=0, ddof=1).mean() / np.sqrt(len(predictions)))
