"""Tests of whether runs are the independent, fair sample that the fits assume.

They go by the demands' order alone, so collapses, zeros and grades need no special care.
"""

import numpy as np
import scipy  # loads a subpackage at its first use
from scipy.special import fdtrc, ndtri

from fragilis._util.arrays import Floats, Ints

_MOST_TRACKS = 200
_FEWEST_STEPS = 4  # of the median record, for a table to be an incremental analysis
_STOPPING_RANK, _STOPPING_SCORE = 0.72, 2.5


def group_codes(*keys: Floats | Ints) -> Ints:
    """A number from 0 for each row, the same where all keys are."""
    numbers = np.unique(keys[0], return_inverse=True)[1]
    for key in keys[1:]:
        values, value = np.unique(key, return_inverse=True)
        numbers = np.unique(numbers * values.size + value, return_inverse=True)[1]
    return numbers


def normal_scores(values: Floats) -> Floats:
    _, value, counts = np.unique(values, return_inverse=True, return_counts=True)
    return np.asarray(ndtri((counts.cumsum() - counts / 2) / values.size)[value])


def trend_score(log_im: Floats, demand: Floats) -> float:
    """The rank correlation of demand and IM, in standard errors of unrelated runs."""
    x, y = normal_scores(log_im), normal_scores(demand)
    if not (np.ptp(x) and np.ptp(y)):
        return 0.0
    return float(np.corrcoef(x, y)[0, 1] * np.sqrt(x.size - 1))


def isotonic_residuals(log_im: Floats, demand: Floats) -> Floats:
    """Of the demands' normal scores, about the best curve that never falls."""
    level, scores = group_codes(log_im), normal_scores(demand)
    counts = np.bincount(level)
    rising = scipy.optimize.isotonic_regression(np.bincount(level, scores) / counts, weights=counts)
    return np.asarray(scores - rising.x[level])


def intraclass_correlation(scatter: Floats, groups: Ints) -> tuple[float, float]:
    """The correlation between residuals of one group, and its p-value, by analysis of variance."""
    counts = np.bincount(groups)
    means, freedom = np.bincount(groups, scatter) / counts, scatter.size - counts.size
    between = counts @ (means - scatter.mean()) ** 2 / (counts.size - 1)
    within = np.sum((scatter - means[groups]) ** 2) / freedom
    if between < 1e-12:
        return 0.0, 1.0
    correlation = (between - within) / (between + (counts.mean() - 1) * within)
    return float(correlation), float(fdtrc(counts.size - 1, freedom, between / (within + 1e-12)))


def reversal_share(groups: Ints, log_im: Floats, demand: Floats) -> float:
    """The share of the steps up in IM, within a group, at which the demand falls."""
    order = np.lexsort((demand, log_im, groups))
    groups, log_im, demand = groups[order], log_im[order], demand[order]
    steps = (groups[1:] == groups[:-1]) & (log_im[1:] > log_im[:-1])
    return float(np.mean((demand[1:] < demand[:-1])[steps])) if steps.any() else 0.0


def survivor_bias(tracks: Ints, log_im: Floats, demand: Floats, thresholds: Floats) -> Floats:
    """For each threshold, how much too low the share of failures gets because records that
    failed were not scaled further. A track is one record's runs on one structure.

    It is 0 unless the records that stop have the higher demands where they do.
    """
    unbiased, counts = np.zeros(thresholds.size), np.bincount(tracks)
    if np.median(counts) < _FEWEST_STEPS:
        return unbiased
    order, y = np.lexsort((log_im, tracks)), np.log(demand.clip(1e-30, 1e30))
    paths = np.split(order, counts.cumsum()[:-1])[:: counts.size // _MOST_TRACKS + 1]
    last = np.array([path[-1] for path in paths])

    def along(levels: Floats) -> Floats:
        """(tracks, levels): ln demand, and NaN where a track was not run."""
        return np.array([np.interp(levels, log_im[p], y[p], np.nan, np.nan) for p in paths])

    at_stops = along(log_im[last])
    going_on = (log_im[last, None] > log_im[last]) & ~np.isnan(at_stops)
    stopped = going_on.any(axis=0)
    if not stopped.any():
        return unbiased
    lower = ((1 + np.sign(y[last] - np.nan_to_num(at_stops))) / 2 * going_on).sum(axis=0)
    rank = float(np.mean(lower[stopped] / going_on.sum(axis=0)[stopped]))
    if rank < _STOPPING_RANK or (rank - 0.5) * np.sqrt(12 * stopped.sum()) < _STOPPING_SCORE:
        return unbiased

    levels = np.unique(np.quantile(log_im, np.linspace(0, 1, 50), method="lower"))
    present = along(levels)
    running = (~np.isnan(present)).sum(axis=0)
    biases = []
    for limit in np.log(thresholds):
        failed = (present > limit).sum(axis=0)
        gone = ((y[last, None] > limit) & (log_im[last, None] < levels)).sum(axis=0)
        gap = (failed + gone) / np.maximum(running + gone, 1) - failed / np.maximum(running, 1)
        biases.append(gap[running > 0].max(initial=0.0))
    return np.array(biases)
