"""Thresholds that are lognormal capacities: P = E[Φ(ln(D/C)/β)].

Each method takes the capacities' `betas` beside their medians, the thresholds. A β of 0 is a plain
threshold.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr

from fragilis._util.arrays import Floats
from fragilis.curves.likelihood import likelihood_lines
from fragilis.curves.runs import Runs

_SCORES = np.linspace(-4, 4, 33)
_SHARES = np.exp(-0.5 * _SCORES**2) / np.exp(-0.5 * _SCORES**2).sum()


def exceedance_probability(log_demand: Floats, log_threshold: float, beta: float) -> Floats:
    """The probability that each demand passes the capacity."""
    margin = log_demand - log_threshold
    return np.asarray(ndtr(margin / beta) if beta else margin > 0, dtype=float)


def failure_probabilities(runs: Runs, thresholds: Floats, betas: Floats | None) -> Floats:
    """(thresholds, runs): each run's probability of failure."""
    failed = runs.exceeds(thresholds).astype(float)
    for k, beta in enumerate(() if betas is None else betas):
        if beta:
            failed[k] = exceedance_probability(
                np.log(runs.demand.clip(1e-300)), np.log(thresholds[k]), beta
            )
    return failed


def average_over_capacity(
    at: Callable[[Floats], Floats], thresholds: Floats, betas: Floats | None
) -> Floats:
    """Probabilities that `at` gives for plain thresholds, along its first axis, as the means over
    the capacities."""
    if betas is None or not betas.any():
        return at(thresholds)
    means = [
        np.tensordot(_SHARES, at(median * np.exp(beta * _SCORES)), 1)
        if beta
        else at(np.array([median]))[0]
        for median, beta in zip(thresholds, betas, strict=True)
    ]
    return np.array(means)


def variance_share(failed: Floats, expected: Floats, weights: Floats) -> float:
    """The scatter of the runs' probabilities about the curve, over that of plain outcomes.

    The capacity's randomness is integrated and not sampled, so only this share can err.
    """
    plain = weights @ (expected * (1 - expected))
    return min(float(weights @ (failed - expected) ** 2 / (plain + 1e-12)), 1.0)


def beta_u_on_im(runs: Runs, threshold: float, beta: float, beta_u: float) -> float:
    """The capacity's βU as a dispersion of the curve's median: half the way that the median of a
    probit fit moves as the capacity goes from one βU below to one above. For a cloud of slope b
    that is βU/b; it is less where collapses decide."""
    ends = threshold * np.exp([-beta_u, beta_u])
    fits = [
        likelihood_lines(runs.log_im, failed * runs.shares, runs.shares, 0.9, None)
        for failed in failure_probabilities(runs, ends, np.full(2, max(beta, beta_u / 2)))
        if 2 <= failed.sum() <= len(runs) - 2
    ]
    medians = [fit.log_median[0] for fit in fits if fit and fit.slope[0] > 0.1]
    if len(medians) == 2:
        return abs(float(medians[1] - medians[0])) / 2
    measured = runs[runs.measured]
    spread = len(measured) > 2 and np.ptp(measured.log_im) > 1e-6
    slope = np.polyfit(measured.log_im, np.log(measured.demand), 1)[0] if spread else 1.0
    return beta_u / max(float(slope), 0.1)
