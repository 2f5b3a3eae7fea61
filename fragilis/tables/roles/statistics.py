"""The statistics by which the content of a column is judged.

They go by the values' order alone, so collapses, zeros and grades need no special care.
"""

import numpy as np
import scipy  # loads a subpackage at its first use
from scipy.special import fdtrc, ndtri

from fragilis._util.arrays import Floats, Ints
from fragilis.tables.table import Column

_MAX_SPREAD = 8  # of integers, in times their number, up to which a table of them beats a sort


def group_codes(*keys: Floats | Ints) -> Ints:
    """Number the rows' groups from 0, so that rows share a number if they agree in every key."""
    codes = _ranks(keys[0])
    for key in keys[1:]:
        key_codes = _ranks(key)
        codes = _ranks(codes * (key_codes.max(initial=0) + 1) + key_codes)
    return codes


def _ranks(key: Floats | Ints) -> Ints:
    """Number a key's distinct values from 0, in rising order. Small integers need no sorting."""
    if key.dtype.kind == "i" and key.size and 0 <= key.min() <= key.max() < _MAX_SPREAD * key.size:
        integers = np.asarray(key, dtype=int)
        is_taken = np.bincount(integers) > 0
        return np.asarray(is_taken.cumsum()[integers] - 1)
    return np.unique(key, return_inverse=True)[1]


def normal_scores(values: Floats | Ints) -> Floats:
    """Replace each value with the standard normal quantile of its rank. Ties share one score."""
    value_codes = _ranks(values)
    counts = np.bincount(value_codes)
    middle_ranks = counts.cumsum() - counts / 2
    return np.asarray(ndtri(middle_ranks / values.size)[value_codes])


def trend_score(log_im: Floats | Ints, demand: Floats | Ints) -> float:
    """Return the rank correlation of demand and IM, in standard errors of unrelated runs."""
    im_scores = normal_scores(log_im)
    demand_scores = normal_scores(demand)
    if not (np.ptp(im_scores) and np.ptp(demand_scores)):
        return 0.0
    return float(np.corrcoef(im_scores, demand_scores)[0, 1] * np.sqrt(im_scores.size - 1))


def isotonic_residuals(log_im: Floats, demand: Floats) -> Floats:
    """Return the residuals of the demands' normal scores about their best non-decreasing fit."""
    level_of_run = group_codes(log_im)
    scores = normal_scores(demand)
    counts = np.bincount(level_of_run)
    level_means = np.bincount(level_of_run, scores) / counts
    fitted = scipy.optimize.isotonic_regression(level_means, weights=counts).x
    return np.asarray(scores - fitted[level_of_run])


def intraclass_correlation(residuals: Floats, groups: Ints) -> tuple[float, float]:
    """Return the correlation between residuals of one group, and its p-value.

    Both come from a one-way analysis of variance. For the mean squares B between groups and W
    within them, and groups of mean size k, the correlation is (B − W)/(B + (k − 1)·W).

    Args:
        groups: Each residual's group, numbered from 0 without gaps.
    """
    counts = np.bincount(groups)
    means = np.bincount(groups, residuals) / counts
    between_freedom = counts.size - 1
    within_freedom = residuals.size - counts.size
    between = counts @ (means - residuals.mean()) ** 2 / between_freedom
    within = np.sum((residuals - means[groups]) ** 2) / within_freedom
    if between < 1e-12:
        return 0.0, 1.0
    correlation = (between - within) / (between + (counts.mean() - 1) * within)
    p_value = fdtrc(between_freedom, within_freedom, between / (within + 1e-12))
    return float(correlation), float(p_value)


def reversal_share(groups: Ints, log_im: Floats, demand: Floats) -> float:
    """Return the share of the steps up in IM, within a group, at which the demand falls."""
    order = np.lexsort((demand, log_im, groups))
    groups = groups[order]
    log_im = log_im[order]
    demand = demand[order]
    is_step_up = (groups[1:] == groups[:-1]) & (log_im[1:] > log_im[:-1])
    if not is_step_up.any():
        return 0.0
    demand_falls = demand[1:] < demand[:-1]
    return float(np.mean(demand_falls[is_step_up]))


def label_codes(column: Column, rows: Ints) -> Ints:
    """Give each distinct value of a column, in the given rows, an integer code from 0.

    A blank is one of them.
    """
    if not column.words:
        return group_codes(np.nan_to_num(column.values[rows], nan=-np.inf))
    labels = column.take(rows).labels()
    code_of = {label: code for code, label in enumerate(sorted(set(labels)))}
    return np.array([code_of[label] for label in labels], dtype=int)
