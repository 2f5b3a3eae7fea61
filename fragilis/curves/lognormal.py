"""The lognormal figures of a curve, and those that nuclear practice derives from them."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import ndtr, ndtri

from fragilis._util.arrays import Floats
from fragilis.curves.grids import interpolate
from fragilis.schema import Estimate
from fragilis.surrogates.resampling import percentile_interval

MIN_SLOPE = 1e-3
"""The least slope, 1/β. A member at it says that the data leave β unbounded."""
_UNBOUNDED = 15.0  # a bound further than this from the value, in logarithms, is none


@dataclass(frozen=True)
class ProbitLines:
    """Lognormal curves as probit = height + slope · (ln IM − pivot). The first is the estimate."""

    pivot: Floats
    height: Floats
    slope: Floats

    @classmethod
    def with_min_slope(cls, pivot: Floats | float, height: Floats, slope: Floats) -> "ProbitLines":
        return cls(np.broadcast_to(pivot, slope.shape), height, np.maximum(slope, MIN_SLOPE))

    @classmethod
    def fit_nearest(cls, grid: Floats, probits: Floats, points: int = 200) -> "ProbitLines":
        """The lognormals nearest to (curves, nodes), in least squares of the probability."""
        even = np.linspace(grid[0], grid[-1], points)
        z = interpolate(grid, probits, even)
        squares = np.minimum(z * z, 36.0)
        weights = np.exp(squares.min(axis=1, keepdims=True) - squares)  # φ(z)², as dP = φ(z)·dz
        weights /= weights.sum(axis=1, keepdims=True)
        pivot, height = weights @ even, (weights * z).sum(axis=1)
        offset = even - pivot[:, None]
        slope = (weights * offset * (z - height[:, None])).sum(axis=1)
        return cls.with_min_slope(pivot, height, slope / (weights * offset**2).sum(axis=1))

    def at(self, grid: Floats) -> Floats:
        return self.height[:, None] + self.slope[:, None] * (grid - self.pivot[:, None])

    @property
    def log_median(self) -> Floats:
        return self.pivot - self.height / self.slope


@dataclass(frozen=True)
class Capacity:
    median: Estimate
    beta: Estimate
    """The randomness βR."""
    beta_u: float

    @classmethod
    def from_lines(cls, lines: ProbitLines, confidence: float) -> "Capacity | None":
        """None if the curve is so flat, or so far away, that its median means nothing."""
        log_median, log_beta = lines.log_median, -np.log(lines.slope)
        if abs(log_median[0] - lines.pivot[0]) > _UNBOUNDED or lines.slope[0] < 0.1:
            return None
        # Half the central 68% range: a standard deviation that one wild member cannot inflate.
        beta_u = float(np.ptp(percentile_interval(log_median[1:], 2 * ndtr(1.0) - 1))) / 2
        low, high = percentile_interval(log_beta[1:], confidence)
        return cls(
            estimate_from_logs(log_median[0], *percentile_interval(log_median[1:], confidence)),
            estimate_from_logs(
                log_beta[0], low, math.inf if high > -np.log(MIN_SLOPE) - 1 else high
            ),
            min(beta_u, _UNBOUNDED),
        )

    @property
    def beta_c(self) -> float:
        return math.hypot(self.beta.value, self.beta_u)

    @property
    def hclpf(self) -> float:
        """High confidence of low probability of failure: 95% sure of at most 5% at this level."""
        return self.median.value * math.exp(ndtri(0.05) * (self.beta.value + self.beta_u))

    @property
    def hclpf_composite(self) -> float:
        """The level at which the βC curve is 1%."""
        return self.median.value * math.exp(ndtri(0.01) * self.beta_c)

    def probit(self, log_im: Floats, confidence: float = 0.5) -> Floats:
        """The probit of the curve that the true one stays below with this confidence."""
        shift = self.beta_u * ndtri(confidence) - math.log(self.median.value)
        return np.asarray((log_im + shift) / self.beta.value)


def estimate_from_logs(value: float, lower: float, upper: float) -> Estimate:
    return Estimate(
        value=math.exp(value),
        lower=math.exp(min(lower, value)) if lower > value - _UNBOUNDED else None,
        upper=math.exp(max(upper, value)) if upper < value + _UNBOUNDED else None,
    )


@cache
def normal_pairs() -> Floats:
    """(2, 4096) standard normal points on a golden-ratio lattice, in an order that spreads any
    leading part of them evenly. They carry a fit's covariance to its intervals without noise."""
    count = 4096
    order = np.array([int(f"{k:012b}"[::-1], 2) for k in range(count)])
    second = np.argsort(np.argsort(order * (math.sqrt(5) - 1) / 2 % 1))
    return np.asarray(ndtri((np.array([order, second]) + 0.5) / count))
