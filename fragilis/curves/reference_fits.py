"""Three simple estimates of a curve from its IM alone, which the default method is blended with.

They are z₂, z₃ and z₄ of `docs/methods.md`, and each errs in its own way. Throughout, x is each
run's standardised ln IM, and the nodes are in the same units.
"""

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

_LOGISTIC_RIDGE = np.array([1e-3, 1e-2])  # on the intercept and the slope, for separated runs

# These kernel widths are in standard deviations of ln IM, at a narrowing of 1.
_SLOPE_WIDTH = 0.6
_LOCAL_WIDTH = 0.3
_MIN_NEIGHBOURS = 8  # a kernel widens until so many runs lie within `_NEIGHBOUR_WIDTHS`
_NEIGHBOUR_WIDTHS = 1.5

_SLOPE_PRIOR = 1e-3
_SILVERMAN_FACTOR = 0.9
_MAX_SMOOTHING_WIDTH = 0.9
_CELLS_PER_CHUNK = 1_000_000  # nodes · runs


def reference_probits(
    x: Floats,
    runs: Runs,
    thresholds: Floats,
    nodes: Floats,
    narrowing: float,
    betas: Floats | None = None,
) -> Floats:
    """Return the probits of the logistic, cloud and local fits, as (3, thresholds, nodes)."""
    measured_runs = runs[runs.measured]
    measured_x = x[runs.measured]
    log_demand = np.log(measured_runs.demand)
    weights = measured_runs.shares

    def exceedance(limits: Floats) -> Floats:
        cloud = _cloud_fit(measured_x, log_demand, weights, limits, nodes)
        local = _local_fit(measured_x, log_demand, weights, limits, nodes, narrowing)
        reachable = limits < runs.collapse_above  # only a collapse passes a higher limit
        return np.asarray(np.stack([cloud, local], axis=1) * reachable[:, None, None])

    # The cloud and local fits know only measured demands, so collapses and zeros are added to them.
    exceeds = average_over_capacity(exceedance, thresholds, betas).swapaxes(0, 1)
    parts = fit_logistic_parts(x[None], runs, runs.shares[None])
    collapse, measured = parts.probabilities(nodes[None])
    cloud, local = collapse + measured * exceeds

    logistic = _logistic_fit(x, failure_probabilities(runs, thresholds, betas), runs.shares, nodes)
    return probit(np.array([logistic, cloud, local]))


def _logistic_fit(x: Floats, failed: Floats, weights: Floats, nodes: Floats) -> Floats:
    """Regress whether each run failed on x, and return probabilities of (thresholds, nodes)."""
    design = np.vstack([np.ones(x.size), x])
    fit = regress_binary(design, weights * failed, weights * (1 - failed), "logit", _LOGISTIC_RIDGE)
    return np.asarray(expit(fit.coefficients @ np.vstack([np.ones(nodes.size), nodes])))


def _cloud_fit(
    x: Floats, log_demand: Floats, weights: Floats, thresholds: Floats, nodes: Floats
) -> Floats:
    """Fit one line with normal scatter, and return probabilities of (thresholds, nodes)."""
    line = np.polyfit(x, log_demand, 1, w=np.sqrt(weights))
    variance = np.average((log_demand - np.polyval(line, x)) ** 2, weights=weights)
    sigma = max(np.sqrt(variance * x.size / (x.size - 2)), 1e-9)
    return np.asarray(ndtr((np.polyval(line, nodes) - np.log(thresholds)[:, None]) / sigma))


def _local_fit(
    x: Floats,
    log_demand: Floats,
    weights: Floats,
    thresholds: Floats,
    nodes: Floats,
    narrowing: float,
) -> Floats:
    """Return the share of the runs near each node that fail there, as (thresholds, nodes)."""
    # The margins are squashed, so that runs far from the threshold do not tilt the local line.
    margins = np.arcsinh((log_demand - np.log(thresholds)[:, None]) / log_demand.std())
    pieces = []
    for chunk in chunks(nodes.size, _CELLS_PER_CHUNK // x.size):
        offsets = x - nodes[chunk, None]
        min_widths = min_kernel_widths(offsets)
        wide = _kernel_shares(offsets, weights, np.maximum(_SLOPE_WIDTH * narrowing, min_widths))
        close = _kernel_shares(offsets, weights, np.maximum(_LOCAL_WIDTH * narrowing, min_widths))
        by_threshold = []
        for margin in margins:
            slid = _slide_to_nodes(x, margin, offsets, wide)
            by_threshold.append(_smoothed_share_above_zero(slid, close))
        pieces.append(by_threshold)
    return np.hstack(pieces)


def min_kernel_widths(offsets: Floats) -> Floats:
    """Return the least width that a kernel may have at each level, as (levels, 1)."""
    rank = min(_MIN_NEIGHBOURS, offsets.shape[1]) - 1
    return np.asarray(np.partition(np.abs(offsets), rank, axis=1)[:, [rank]] / _NEIGHBOUR_WIDTHS)


def _kernel_shares(offsets: Floats, weights: Floats, widths: Floats) -> Floats:
    """Weight the runs by their nearness to each node, as (nodes, runs) that sum to 1 by node."""
    nearness = weights * gaussian_kernel(offsets / widths, 1.0)
    return np.asarray(nearness / nearness.sum(axis=1, keepdims=True))


def _slide_to_nodes(x: Floats, margins: Floats, offsets: Floats, shares: Floats) -> Floats:
    """Move each run's margin to each node along the local regression line, as (nodes, runs).

    A lone stripe has no local line, so a slight prior draws the slope towards that of all runs.
    """
    overall_slope = np.cov(x, margins, ddof=0)[0, 1] / x.var()
    centred = offsets - _weighted_mean(shares, offsets)
    covariance = _weighted_mean(shares, centred * margins) + _SLOPE_PRIOR * overall_slope
    variance = _weighted_mean(shares, centred**2) + _SLOPE_PRIOR
    return np.asarray(margins - covariance / variance * offsets)


def _smoothed_share_above_zero(margins: Floats, shares: Floats) -> Floats:
    """Return the share of the margins above 0 at each node, from their smoothed distribution.

    The smoothing width follows Silverman's rule. The margins are first shrunk by as much as
    smoothing will spread them.
    """
    mean = _weighted_mean(shares, margins)
    sd = np.sqrt(_weighted_mean(shares, (margins - mean) ** 2)) + 1e-9
    inverse_effective_size = _weighted_mean(shares, shares)
    width = np.minimum(_SILVERMAN_FACTOR * inverse_effective_size**0.2, _MAX_SMOOTHING_WIDTH)
    shrunk = mean + (margins - mean) * np.sqrt(1 - width**2)
    return _weighted_mean(shares, ndtr(shrunk / (width * sd)))[:, 0]


def _weighted_mean(shares: Floats, values: Floats) -> Floats:
    """Average values of (nodes, runs) over the runs, as (nodes, 1)."""
    return np.asarray((shares * values).sum(axis=1, keepdims=True))
