"""Lognormal curves, their median and dispersions, and the HCLPF that nuclear practice derives."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import ndtr, ndtri

from fragilis._util.arrays import Floats
from fragilis.curves.grids import find_crossings, interpolate
from fragilis.schema import Estimate
from fragilis.surrogates.resampling import percentile_interval

MIN_SLOPE = 1e-3
"""The least slope, 1/β, that a member may have. One at it says that the data leave β unbounded."""
MIN_USEFUL_SLOPE = 0.1
"""An estimate that is flatter than this, with a β of over 10, has no meaningful median."""

MAX_LOG_DISTANCE = 15.0  # a bound that is further from its value, in logarithms, counts as none
_MAX_SQUARED_PROBIT = 36.0
_LATTICE_BITS = 12
_PROBITS_FOR_BETA = np.linspace(0, ndtri(0.02), 13)  # from 50% down to 2%
_MAX_LOG_DISTANCE_FOR_BETA = 5.0  # a curve that levels off above 2% never reaches the last probits


@dataclass(frozen=True)
class ProbitLines:
    """Lognormal curves, as the lines probit = height + slope · (ln IM − pivot).

    Each field has one value for each version: the estimate, and then any members. The slope is 1/β.
    """

    pivot: Floats
    height: Floats
    slope: Floats

    @classmethod
    def with_min_slope(cls, pivot: Floats | float, height: Floats, slope: Floats) -> "ProbitLines":
        """Make lines that all rise, by raising any slope that is under `MIN_SLOPE` to it."""
        return cls(np.broadcast_to(pivot, slope.shape), height, np.maximum(slope, MIN_SLOPE))

    @classmethod
    def through_median(cls, grid: Floats, probits: Floats) -> "ProbitLines":
        """Find the lognormal that is quoted for each non-decreasing curve of (curves, nodes).

        It passes through the curve's own median. Its β is fitted by least squares to the part
        between 2% and 50%, from which most of the annual frequency comes. If the curve reaches the
        probit z at a distance d from its median in ln IM, then β = Σ z·d / Σ z².
        """
        crossings = find_crossings(grid, probits, _PROBITS_FOR_BETA)
        log_median = crossings[:, 0]
        distances = crossings[:, 1:] - log_median[:, None]
        is_used = distances > -_MAX_LOG_DISTANCE_FOR_BETA
        is_used[:, 0] = True
        z = is_used * _PROBITS_FOR_BETA[1:]
        beta = (z * distances).sum(axis=1) / (z * z).sum(axis=1)
        return cls.with_min_slope(log_median, 0 * log_median, 1 / np.maximum(beta, 1e-9))

    @classmethod
    def fit_nearest(cls, grid: Floats, probits: Floats, points: int = 200) -> "ProbitLines":
        """Fit a lognormal to each curve of (curves, nodes), by least squares of the probability.

        Since dP = φ(z)·dz, that is a line through the probits z with the weights φ(z)². It is
        fitted at `points` evenly spaced levels.
        """
        log_im = np.linspace(grid[0], grid[-1], points)
        z = interpolate(grid, probits, log_im)
        squares = np.minimum(z * z, _MAX_SQUARED_PROBIT)
        weights = np.exp(squares.min(axis=1, keepdims=True) - squares)
        weights /= weights.sum(axis=1, keepdims=True)

        pivot = weights @ log_im
        height = (weights * z).sum(axis=1)
        offsets = log_im - pivot[:, None]
        covariance = (weights * offsets * (z - height[:, None])).sum(axis=1)
        variance = (weights * offsets**2).sum(axis=1)
        return cls.with_min_slope(pivot, height, covariance / variance)

    def at(self, grid: Floats) -> Floats:
        """Evaluate the probits at levels of ln IM, as (versions, levels)."""
        return self.height[:, None] + self.slope[:, None] * (grid - self.pivot[:, None])

    @property
    def log_median(self) -> Floats:
        """The ln IM at which each curve is 50%."""
        return self.pivot - self.height / self.slope

    @property
    def has_median(self) -> bool:
        """Whether the estimate is steep and near enough for its median to mean something."""
        distance = abs(self.log_median[0] - self.pivot[0])
        return bool(distance <= MAX_LOG_DISTANCE and self.slope[0] >= MIN_USEFUL_SLOPE)


@dataclass(frozen=True)
class Capacity:
    """The median and dispersions by which a fragility curve is quoted, in terms of the IM."""

    median: Estimate
    beta: Estimate
    """The randomness βR."""
    beta_u: float
    """The uncertainty βU: the standard deviation of the median's logarithm."""

    @classmethod
    def from_lines(cls, lines: ProbitLines, confidence: float) -> "Capacity | None":
        """Read the parameters from the estimate, and their intervals from the members.

        Returns:
            None if the curve is so flat, or so far away, that its median means nothing.
        """
        if not lines.has_median:
            return None
        log_median = lines.log_median
        log_beta = -np.log(lines.slope)
        median = estimate_from_logs(log_median[0], *percentile_interval(log_median[1:], confidence))
        low, high = percentile_interval(log_beta[1:], confidence)
        if high > -np.log(MIN_SLOPE) - 1:  # members near the flattest slope leave β unbounded
            high = math.inf
        beta = estimate_from_logs(log_beta[0], low, high)
        # Half the central 68% range is a standard deviation that one wild member cannot inflate.
        central_range = percentile_interval(log_median[1:], 2 * ndtr(1.0) - 1)
        beta_u = float(np.ptp(central_range)) / 2
        return cls(median, beta, min(beta_u, MAX_LOG_DISTANCE))

    @property
    def beta_c(self) -> float:
        """The composite dispersion βC = √(βR² + βU²)."""
        return math.hypot(self.beta.value, self.beta_u)

    @property
    def hclpf(self) -> float:
        """The level with 95% confidence of at most 5% failures: median · exp(−1.645 (βR + βU))."""
        return self.median.value * math.exp(ndtri(0.05) * (self.beta.value + self.beta_u))

    @property
    def hclpf_composite(self) -> float:
        """The level at which the composite curve is 1%: median · exp(−2.326 βC)."""
        return self.median.value * math.exp(ndtri(0.01) * self.beta_c)

    def probit(self, log_im: Floats, confidence: float = 0.5) -> Floats:
        """Evaluate the curve that the true one stays below with a confidence Q.

        Its probit is (ln IM − ln median + βU · Φ⁻¹(Q)) / βR.
        """
        shift = self.beta_u * ndtri(confidence) - math.log(self.median.value)
        return np.asarray((log_im + shift) / self.beta.value)


def estimate_from_logs(value: float, lower: float, upper: float) -> Estimate:
    """Make an estimate from the logarithms of its value and its bounds.

    The interval is widened to hold the value. A bound that is absurdly far away becomes None.
    """
    return Estimate(
        value=math.exp(value),
        lower=math.exp(min(lower, value)) if lower > value - MAX_LOG_DISTANCE else None,
        upper=math.exp(max(upper, value)) if upper < value + MAX_LOG_DISTANCE else None,
    )


def even_normal_scores(count: int) -> Floats:
    """Return `count` equally likely standard normal values, in rising order."""
    return np.asarray(ndtri((np.arange(count) + 0.5) / count))


@cache
def normal_pairs() -> Floats:
    """Return 4,096 evenly spread points of a standard bivariate normal, as (2, points).

    They carry a fit's covariance to its intervals without sampling noise. They lie on a
    golden-ratio lattice, in bit-reversed order, so that any leading part is evenly spread too.
    """
    count = 2**_LATTICE_BITS
    first_ranks = np.array([int(f"{k:0{_LATTICE_BITS}b}"[::-1], 2) for k in range(count)])
    golden_fractions = first_ranks * (math.sqrt(5) - 1) / 2 % 1
    second_ranks = np.argsort(np.argsort(golden_fractions))
    return np.asarray(ndtri((np.array([first_ranks, second_ranks]) + 0.5) / count))
