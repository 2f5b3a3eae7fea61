"""Bootstrap resamples, held as row weights, and what is read from the members they give."""

from collections.abc import Sequence

import numpy as np

from fragilis._util.arrays import Floats, Ints


def bootstrap_counts(groups: Ints, members: int, rng: np.random.Generator) -> Floats:
    """(members, rows): how often each row is drawn. The rows of a group are drawn together."""
    labels, group = np.unique(groups, return_inverse=True)
    counts = np.empty((members, groups.size))
    for member in range(members):
        draws = rng.integers(labels.size, size=labels.size)
        counts[member] = np.bincount(draws, minlength=labels.size)[group]
    return counts


def split_groups(groups: Ints, shares: Sequence[float], rng: np.random.Generator) -> Ints:
    """Each row's part, when whole groups are dealt out at random in these shares."""
    labels, group = np.unique(groups, return_inverse=True)
    position = (rng.permutation(labels.size) + 0.5) / labels.size
    return np.searchsorted(np.cumsum(shares) / np.sum(shares), position)[group]


def fill_empty_resamples(weights: Floats) -> Floats:
    """Give all rows to a member whose resample holds none of them."""
    return np.where(weights.any(axis=1, keepdims=True), weights, 1.0)


def out_of_bag_mean(predictions: Floats, weights: Floats) -> Floats:
    """Each row's mean prediction over the members that never saw it."""
    unseen = fill_empty_resamples((weights == 0).T.astype(float)).T
    return np.asarray((predictions * unseen).sum(axis=0) / unseen.sum(axis=0))


def percentiles(members: Floats, shares: Sequence[float]) -> Floats:
    """Over the first axis, at Weibull's plotting positions: a new member falls below each with
    just that probability."""
    return np.asarray(np.quantile(members, shares, axis=0, method="weibull"))


def percentile_interval(members: Floats, confidence: float) -> Floats:
    tail = (1 - confidence) / 2
    return percentiles(members, [tail, 1 - tail])
