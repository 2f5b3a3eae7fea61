"""Carrying uncertain model parameters into a collapse curve (Karimi Ghaleh Jough et al. 2021).

A *scenario* is one set of values of the parameters. Its records' capacities give it a median and a
dispersion. Surfaces through those then give the curves of many sampled models.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import digamma

from fragilis._util.arrays import Floats, Ints
from fragilis.curves import grids
from fragilis.curves.curve import ProbitCurve
from fragilis.curves.lognormal import Capacity, ProbitLines, estimate_from_logs
from fragilis.surrogates.resampling import percentile_interval

Surface = Callable[[Floats], Floats]
"""A function of standard normals of (variables, points), with one value for each point."""

_MAX_CENTRAL_SCORE = 0.05  # a variable within so many standard deviations is at its median


@dataclass(frozen=True)
class Scenarios:
    """The lognormal fit to the capacities of each scenario."""

    values: Floats
    """The parameters' values, as (variables, scenarios)."""
    records: Ints
    """The number of capacities in each scenario."""
    log_median: Floats
    beta: Floats

    @classmethod
    def from_rows(cls, values: Floats, log_capacity: Floats) -> "Scenarios":
        """Take rows with equal values, (variables, rows), as one scenario, and fit each."""
        distinct, scenario_of_row, counts = np.unique(
            values, axis=1, return_inverse=True, return_counts=True
        )
        means = np.bincount(scenario_of_row, log_capacity) / counts
        squares = np.bincount(scenario_of_row, (log_capacity - means[scenario_of_row]) ** 2)
        return cls(distinct, counts, means, np.sqrt(squares / np.maximum(counts - 1, 1)))

    @property
    def log_beta(self) -> Floats:
        """An unbiased estimate of each scenario's ln β.

        The logarithm of a sample's dispersion is off by (ψ(h) − ln h)/2 on average, where
        h = (n − 1)/2 for n records.
        """
        h = (self.records - 1) / 2
        return np.asarray(np.log(self.beta) - (digamma(h) - np.log(h)) / 2)

    def are_missed_by(self, log_medians: Floats, log_betas: Floats) -> bool:
        """Say whether surfaces miss the scenarios' medians by more than chance explains.

        A quadratic does so where the weakest of several links decides. With n records, ln median
        has a standard error of β/√n, and ln β one of 1/√(2n). So the scatter of ln β about its
        surface measures that chance, even where the scenarios share their records.

        Args:
            log_medians: The surface of ln median at each scenario.
            log_betas: The surface of ln β at each scenario.
        """
        error_from_betas = np.sqrt(2 * np.mean(self.beta**2 * (self.log_beta - log_betas) ** 2))
        error_if_independent = np.sqrt(np.mean(self.beta**2 / self.records))
        chance_error = min(error_from_betas, error_if_independent)
        misfit = np.sqrt(np.mean((self.log_median - log_medians) ** 2))
        allowance = 1 + 3 / np.sqrt(self.records.size)  # for how few the scenarios are
        return bool(misfit > allowance * chance_error)


def central_scenario(scores: Floats) -> int | None:
    """Find the scenario that has every variable at its median, if there is one.

    `scores` holds the variables' normal scores, as (variables, scenarios).
    """
    distances = np.abs(scores).max(axis=0)
    return int(distances.argmin()) if distances.min() < _MAX_CENTRAL_SCORE else None


def taylor_expansion(surface: Surface, normals: Floats, order: int) -> Floats:
    """Approximate a surface at some points by its expansion about the variables' medians.

    The derivatives are central differences, with steps of one standard deviation.

    Args:
        order: 0 gives the value at the medians, and 1 adds the linear terms (the first-order
            second-moment method). 2 also adds the mean of the second-order terms.
    """
    steps = np.eye(len(normals))
    centre = surface(0 * steps[:, :1])[0]
    ahead = surface(steps)
    behind = surface(-steps)
    values = np.full(normals.shape[1], centre)
    if order >= 1:
        values = values + (ahead - behind) / 2 @ normals
    if order >= 2:
        values = values + np.sum((ahead + behind) / 2 - centre)
    return values


def collapse_curve(
    log_im: Floats, log_medians: Floats, betas: Floats, confidence: float
) -> ProbitCurve:
    """Combine the lognormal curves of many sampled models into one, with them as its members.

    βU is the dispersion of the models' medians, and βR the root mean square of their own
    dispersions. The curve is the lognormal with √(βR² + βU²).

    Args:
        log_im: Levels that the curve's grid should span.
    """
    mean_log_median = float(log_medians.mean())
    beta_u = float(log_medians.std())
    beta_r = math.sqrt(np.mean(betas**2))
    pivots = np.append(mean_log_median, log_medians)
    slopes = 1 / np.append(math.hypot(beta_r, beta_u), betas)
    lines = ProbitLines.with_min_slope(pivots, 0 * pivots, slopes)
    curve = ProbitCurve.lognormal(grids.grid_around(log_im), lines, confidence)

    median = estimate_from_logs(mean_log_median, *percentile_interval(log_medians, confidence))
    beta = estimate_from_logs(math.log(beta_r), *np.log(percentile_interval(betas, confidence)))
    return replace(curve, capacity=Capacity(median, beta, beta_u))
