"""Carrying uncertain model parameters into a collapse curve (Karimi Ghaleh Jough et al. 2021)."""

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
"""Of standard normals, (variables, points)."""
_AT_MEDIAN = 0.05  # standard deviations


@dataclass(frozen=True)
class Scenarios:
    values: Floats
    """(variables, scenarios)"""
    records: Ints
    log_median: Floats
    beta: Floats

    @classmethod
    def from_rows(cls, values: Floats, log_capacity: Floats) -> "Scenarios":
        """Rows with equal values are one scenario."""
        distinct, scenario, counts = np.unique(
            values, axis=1, return_inverse=True, return_counts=True
        )
        mean = np.bincount(scenario, log_capacity) / counts
        squares = np.bincount(scenario, (log_capacity - mean[scenario]) ** 2)
        return cls(distinct, counts, mean, np.sqrt(squares / np.maximum(counts - 1, 1)))

    @property
    def log_beta(self) -> Floats:
        """Unbiased: the logarithm of a sample's dispersion is too low on average."""
        half = (self.records - 1) / 2
        return np.asarray(np.log(self.beta) - (digamma(half) - np.log(half)) / 2)

    def are_missed_by(self, log_medians: Floats, log_betas: Floats) -> bool:
        """Whether surfaces miss the medians by more than the records' chance explains, as a
        quadratic does where the weakest of several links decides.

        With n records, ln median has a standard error of β/√n, and ln β one of 1/√(2n). So the
        scatter of ln β measures that chance, also where the scenarios share their records.
        """
        chance = np.sqrt(2 * np.mean(self.beta**2 * (self.log_beta - log_betas) ** 2))
        chance = min(chance, np.sqrt(np.mean(self.beta**2 / self.records)))
        misfit = np.sqrt(np.mean((self.log_median - log_medians) ** 2))
        return bool(misfit > (1 + 3 / np.sqrt(self.records.size)) * chance)


def central_scenario(scores: Floats) -> int | None:
    """The scenario that has every variable at its median. `scores` is (variables, scenarios)."""
    distances = np.abs(scores).max(axis=0)
    return int(distances.argmin()) if distances.min() < _AT_MEDIAN else None


def taylor_expansion(surface: Surface, normals: Floats, order: int) -> Floats:
    """The surface at the points, expanded about the variables' medians by steps of one standard
    deviation: constant, linear (FOSM), or linear with the mean of its second-order terms added."""
    steps = np.eye(len(normals))
    centre, ahead, behind = surface(0 * steps[:, :1])[0], surface(steps), surface(-steps)
    linear = (ahead - behind) / 2 @ normals
    return np.asarray(
        centre + (order >= 1) * linear + (order >= 2) * np.sum((ahead + behind) / 2 - centre)
    )


def collapse_curve(
    log_im: Floats, log_medians: Floats, betas: Floats, confidence: float
) -> ProbitCurve:
    """One curve from the medians and dispersions of many sampled models: β = √(βR² + βU²)."""
    centre = float(log_medians.mean())
    beta_u = float(log_medians.std())
    beta_r = math.sqrt(np.mean(betas**2))
    pivots = np.append(centre, log_medians)
    slopes = 1 / np.append(math.hypot(beta_r, beta_u), betas)
    curve = ProbitCurve.lognormal(
        grids.grid_around(log_im),
        ProbitLines.with_min_slope(pivots, 0 * pivots, slopes),
        confidence,
    )
    median = estimate_from_logs(centre, *percentile_interval(log_medians, confidence))
    beta = estimate_from_logs(math.log(beta_r), *np.log(percentile_interval(betas, confidence)))
    return replace(curve, capacity=Capacity(median, beta, beta_u))
