"""Bootstrap resamples, held as weights on the rows, and statistics over the members they give."""

from collections.abc import Sequence

import numpy as np

from fragilis._util.arrays import Floats, Ints

ONE_SIGMA_CONFIDENCE = 0.6827
"""The share of a normal distribution that lies within one standard deviation of its mean."""


def bootstrap_counts(groups: Ints, members: int, rng: np.random.Generator) -> Floats:
    """Draw a resample for each member, and return how often it has each row, as (members, rows).

    `groups` labels the rows, and rows with one label are drawn together.
    """
    labels, group_of_row = np.unique(groups, return_inverse=True)
    counts = np.empty((members, groups.size))
    for member in range(members):
        drawn_groups = rng.integers(labels.size, size=labels.size)
        counts[member] = np.bincount(drawn_groups, minlength=labels.size)[group_of_row]
    return counts


def split_groups(groups: Ints, shares: Sequence[float], rng: np.random.Generator) -> Ints:
    """Deal whole groups at random into parts of these relative sizes, and return each row's part.

    `groups` labels the rows. The parts are numbered from 0.
    """
    labels, group_of_row = np.unique(groups, return_inverse=True)
    positions = (rng.permutation(labels.size) + 0.5) / labels.size
    part_ends = np.cumsum(shares) / np.sum(shares)
    return np.searchsorted(part_ends, positions)[group_of_row]


def fill_empty_resamples(weights: Floats) -> Floats:
    """Give every row a weight in any member's bootstrap resample that would otherwise be empty.

    `weights` is (members, rows).
    """
    return np.where(weights.any(axis=1, keepdims=True), weights, 1.0)


def out_of_bag_mean(predictions: Floats, weights: Floats) -> Floats:
    """Return each row's mean prediction over the members that were not trained on it.

    Both arguments are (members, rows). A row that every member saw gets the mean of them all.
    """
    unseen_by_row = (weights == 0).T.astype(float)
    unseen = fill_empty_resamples(unseen_by_row).T
    return np.asarray((predictions * unseen).sum(axis=0) / unseen.sum(axis=0))


def percentiles(members: Floats, shares: Sequence[float]) -> Floats:
    """Return the quantiles over the first axis at these shares, each from 0 to 1.

    They use Weibull's plotting positions, so that a new member falls below each with just that
    probability.
    """
    # numpy sorts with vector instructions, and several times as fast as `quantile` selects.
    ordered = np.sort(members, axis=0)
    last = len(ordered) - 1
    positions = np.clip(np.asarray(shares) * (last + 2) - 1, 0, last)
    ranks = positions.astype(int)
    below, above = ordered[ranks], ordered[np.minimum(ranks + 1, last)]
    fractions = (positions - ranks).reshape(-1, *[1] * (ordered.ndim - 1))
    return np.asarray(below + (above - below) * fractions)


def percentile_interval(members: Floats, confidence: float) -> Floats:
    """Return the lower and upper ends of the members' central interval, over the first axis."""
    tail = (1 - confidence) / 2
    return percentiles(members, [tail, 1 - tail])
