"""Thresholds that are lognormal capacities (`docs/evidence.md`, "Uncertain capacities").

For a demand D and a capacity of median C and dispersion β, the probability of failure is

    P = E[Φ(ln(D/C) / β)]

Each fitting method takes the capacities' `betas` beside their medians, the `thresholds`. A β of 0
is a plain threshold, and so is every threshold if `betas` is None.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr

from fragilis._util.arrays import Floats
from fragilis.curves.likelihood import likelihood_lines
from fragilis.curves.lognormal import MIN_USEFUL_SLOPE
from fragilis.curves.runs import Runs

# The normal scores at which a capacity is evaluated, and the probability that each stands for.
_SCORES = np.linspace(-4, 4, 33)
_PROBABILITIES = np.exp(-0.5 * _SCORES**2) / np.exp(-0.5 * _SCORES**2).sum()

_MIN_RUNS_OF_EACH_OUTCOME = 2
MIN_CLOUD_SLOPE = 0.1
"""A flatter cloud is given this slope, which keeps a capacity's βU on the IM finite."""


def exceedance_probability(log_demand: Floats, log_threshold: float, beta: float) -> Floats:
    """Return the probability that each demand passes the capacity, which is 0 or 1 if β is 0."""
    margin = log_demand - log_threshold
    return np.asarray(ndtr(margin / beta) if beta else margin > 0, dtype=float)


def failure_probabilities(runs: Runs, thresholds: Floats, betas: Floats | None) -> Floats:
    """Return each run's probability of failure, given its demand, as (thresholds, runs)."""
    probabilities = runs.exceeds(thresholds).astype(float)
    if betas is None:
        return probabilities
    for k in np.flatnonzero(betas):
        log_demand = np.log(runs.demand.clip(1e-300))
        probabilities[k] = exceedance_probability(log_demand, np.log(thresholds[k]), betas[k])
    return probabilities


def average_over_capacity(
    compute: Callable[[Floats], Floats], thresholds: Floats, betas: Floats | None
) -> Floats:
    """Average a probability over 33 values of each uncertain capacity.

    Args:
        compute: Takes plain thresholds, and returns probabilities with those along the first axis.
    """
    if betas is None or not betas.any():
        return compute(thresholds)
    means = []
    for median, beta in zip(thresholds, betas, strict=True):
        if beta:
            by_value = compute(median * np.exp(beta * _SCORES))
            means.append(np.tensordot(_PROBABILITIES, by_value, 1))
        else:
            means.append(compute(np.array([median]))[0])
    return np.array(means)


def variance_share(failed: Floats, on_curve: Floats, weights: Floats) -> float:
    """Return the scatter of the runs' probabilities about the curve, over that of 0s and 1s.

    The capacity's randomness is integrated and not sampled, so only this share of the usual
    sampling variance remains.

    Args:
        failed: Each run's probability of failure, given its demand.
        on_curve: The curve's probability at each run's level.
    """
    bernoulli_variance = weights @ (on_curve * (1 - on_curve))
    return min(float(weights @ (failed - on_curve) ** 2 / (bernoulli_variance + 1e-12)), 1.0)


def beta_u_on_im(runs: Runs, threshold: float, beta: float, beta_u: float) -> float:
    """Convert a capacity's βU, which is in terms of the demand, to one of the curve's median.

    That is half the distance that the median of a probit fit moves as the capacity goes from one βU
    below to one above. For a cloud of slope b it is βU/b, and it is less where collapses decide.
    If either fit fails, βU/b is returned.
    """
    capacities = threshold * np.exp([-beta_u, beta_u])
    betas = np.full(2, max(beta, beta_u / 2))
    weaker, stronger = (
        _fit_log_median(runs, failed) for failed in failure_probabilities(runs, capacities, betas)
    )
    if weaker is not None and stronger is not None:
        return abs(stronger - weaker) / 2

    measured = runs[runs.measured]
    slope = 1.0
    if len(measured) > 2 and np.ptp(measured.log_im) > 1e-6:
        slope = float(np.polyfit(measured.log_im, np.log(measured.demand), 1)[0])
    return beta_u / max(slope, MIN_CLOUD_SLOPE)


def _fit_log_median(runs: Runs, failed: Floats) -> float | None:
    """Return the ln median of a probit fit to the runs' outcomes, if they determine it."""
    if not _MIN_RUNS_OF_EACH_OUTCOME <= failed.sum() <= len(runs) - _MIN_RUNS_OF_EACH_OUTCOME:
        return None
    lines = likelihood_lines(
        runs.log_im, failed * runs.shares, runs.shares, confidence=0.9, records=None
    )
    if lines is not None and lines.slope[0] > MIN_USEFUL_SLOPE:
        return float(lines.log_median[0])
    return None
