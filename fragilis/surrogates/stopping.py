"""Bootstrapped plain networks that stop early (Ferrario et al. 2017, sections 3 and 5)."""

from dataclasses import replace

import numpy as np

from fragilis._util.arrays import Bools, Floats, Ints
from fragilis.runtime import Runtime
from fragilis.surrogates.delta import EARLY_STOPPING, HIDDEN_SIZES, stopped_early
from fragilis.surrogates.networks import Networks, train
from fragilis.surrogates.resampling import bootstrap

SPLIT = (0.70, 0.15, 0.15)
"""The shares of the training, validation and test rows."""


def bootstrapped(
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
        stopped_early(x, y, training, validation, size, rng, runtime.stage(0, 0))
        for size in (HIDDEN_SIZES if hidden is None else [hidden])
    ]
    single = min(singles, key=lambda stopped: stopped.error).network
    weights = np.zeros((members, y.size))
    weights[:, training] = bootstrap(groups[training], members, rng)
    settings = replace(EARLY_STOPPING, hidden=tuple(single.sizes[1:-1].tolist()))
    held = np.flatnonzero(validation)
    networks = train(x, y, weights, settings, rng=rng, runtime=runtime, validation=held)
    errors = np.sqrt(np.mean((networks.predict(x[:, held]) - y[held]) ** 2, axis=1))
    first, third = np.quantile(errors, [0.25, 0.75])
    return single, networks[errors <= third + 1.5 * (third - first)]  # a box plot's whisker


def precision(predictions: Floats) -> float:
    """Eq. 13, from (members, rows): the standard error of the members' mean, averaged over rows."""
    return float(predictions.std(axis=0, ddof=1).mean() / np.sqrt(len(predictions)))
