"""Three simpler estimates of a curve, from its IM alone. Each errs in a way of its own."""

import numpy as np
from scipy.special import expit, ndtr

from fragilis._util.arrays import Floats
from fragilis.curves.binary_regression import regress_binary
from fragilis.curves.grids import probit
from fragilis.curves.logistic_parts import fit_logistic_parts
from fragilis.curves.runs import Runs
from fragilis.curves.uncertain_capacity import average_over_capacity, failure_probabilities
from fragilis.runtime import chunks
from fragilis.surrogates.scatter import gaussian_kernel

_RIDGE = np.array([1e-3, 1e-2])  # on the intercept and the slope, for separated runs
# Kernel widths in standard deviations of ln IM, at a narrowing of 1.
_SLOPE_WIDTH, _LOCAL_WIDTH = 0.6, 0.3
_NEAREST = 8  # a kernel widens until so many runs lie within 1.5 widths
_SMOOTHING = 0.9  # Silverman's factor
_CELLS = 1_000_000


def reference_probits(
    x: Floats,
    runs: Runs,
    thresholds: Floats,
    nodes: Floats,
    narrowing: float,
    betas: Floats | None = None,
) -> Floats:
    """(3, thresholds, nodes): the logistic, cloud and local probits, on the standardised ln IM."""
    stood = runs[runs.measured]
    standing = x[runs.measured], np.log(stood.demand), stood.shares

    def at(limits: Floats) -> Floats:
        both = [_cloud(*standing, limits, nodes), _local(*standing, limits, nodes, narrowing)]
        return np.asarray(np.stack(both, axis=1) * (limits < runs.collapse_above)[:, None, None])

    exceeds = average_over_capacity(at, thresholds, betas).swapaxes(0, 1)
    collapse, measured = fit_logistic_parts(x[None], runs, runs.shares[None]).probabilities(
        nodes[None]
    )
    logistic = _logistic(x, failure_probabilities(runs, thresholds, betas), runs.shares, nodes)
    return probit(np.array([logistic, *collapse + measured * exceeds]))


def _logistic(x: Floats, failed: Floats, weights: Floats, nodes: Floats) -> Floats:
    """The logistic regression of whether each run failed."""
    fit = regress_binary(
        np.vstack([np.ones(x.size), x]), weights * failed, weights * (1 - failed), "logit", _RIDGE
    )
    return np.asarray(expit(fit.coefficients @ np.vstack([np.ones(nodes.size), nodes])))


def _cloud(
    x: Floats, log_demand: Floats, weights: Floats, thresholds: Floats, nodes: Floats
) -> Floats:
    """One line through ln demand, with normal scatter."""
    line = np.polyfit(x, log_demand, 1, w=np.sqrt(weights))
    variance = np.average((log_demand - np.polyval(line, x)) ** 2, weights=weights)
    sigma = max(np.sqrt(variance * x.size / (x.size - 2)), 1e-9)
    return np.asarray(ndtr((np.polyval(line, nodes) - np.log(thresholds)[:, None]) / sigma))


def _local(
    x: Floats,
    log_demand: Floats,
    weights: Floats,
    thresholds: Floats,
    nodes: Floats,
    narrowing: float,
) -> Floats:
    """The runs near each node, slid to it along their own line; the share of them that fail."""
    # Squashed, so that runs far from the threshold do not tilt the line.
    margins = np.arcsinh((log_demand - np.log(thresholds)[:, None]) / log_demand.std())
    parts = []
    for some in chunks(nodes.size, _CELLS // x.size):
        offsets = x - nodes[some, None]
        rank = min(_NEAREST, x.size) - 1
        least = np.partition(np.abs(offsets), rank, axis=1)[:, [rank]] / 1.5
        wide, close = (
            _shares(weights * gaussian_kernel(offsets / np.maximum(width * narrowing, least), 1.0))
            for width in (_SLOPE_WIDTH, _LOCAL_WIDTH)
        )
        parts.append([_failing(x, margin, offsets, wide, close) for margin in margins])
    return np.hstack(parts)


def _failing(x: Floats, margins: Floats, offsets: Floats, wide: Floats, close: Floats) -> Floats:
    centred = offsets - _mean(wide, offsets)
    prior, overall = 1e-3, np.cov(x, margins, ddof=0)[0, 1] / x.var()  # within a lone stripe
    slopes = (_mean(wide, centred * margins) + prior * overall) / (_mean(wide, centred**2) + prior)
    slid = margins - slopes * offsets
    mean = _mean(close, slid)
    sd = np.sqrt(_mean(close, (slid - mean) ** 2)) + 1e-9
    # Smoothed, after shrinking by as much as that spreads them.
    width = np.minimum(_SMOOTHING * _mean(close, close) ** 0.2, 0.9)
    return _mean(close, ndtr((mean + (slid - mean) * np.sqrt(1 - width**2)) / (width * sd)))[:, 0]


def _shares(weights: Floats) -> Floats:
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def _mean(shares: Floats, values: Floats) -> Floats:
    return np.asarray((shares * values).sum(axis=1, keepdims=True))
