"""Bayesian updating of a lognormal curve's median by observed failures and survivals.

ln median has a normal prior of width βU, and the outcomes have a binomial likelihood with βR,
which stays as it is. With z = (ln IM − ln median)/βR, the posterior density is proportional to

    exp(−(ln median − ln prior median)² / 2βU²) · Π Φ(z)^failures · Φ(−z)^survivals

It is integrated on a grid. See "Updating a curve" in `docs/evidence.md`.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, logsumexp, ndtri

from fragilis._util.arrays import Floats
from fragilis.curves import grids
from fragilis.curves.curve import CONFIDENCES, MAX_MEMBERS, ProbitCurve
from fragilis.curves.failure_counts import FailureCounts
from fragilis.curves.lognormal import Capacity, estimate_from_logs
from fragilis.schema import Estimate

_NODES = 401
_SEARCH_NODES = 41
_MAX_SEARCHES = 20
_NEGLIGIBLE_LOG_DENSITY = 30.0  # below the peak's
_BIN_WIDTH = 0.02  # in βR: levels so near are pooled
_MIN_EXPECTED_MOVE = 0.3  # in the prior's βU


@dataclass(frozen=True)
class Posterior:
    """The posterior distribution of ln median, on a grid."""

    log_medians: Floats
    """The grid's nodes."""
    log_weights: Floats
    """The logarithm of the probability that each node stands for."""
    beta: float
    """The randomness βR, which is not updated."""

    @classmethod
    def from_counts(
        cls, median: float, beta: float, beta_u: float, counts: FailureCounts
    ) -> "Posterior":
        """Update the prior curve with this median, βR and βU by counts of failures."""
        bin_numbers = np.floor(counts.log_im / (_BIN_WIDTH * beta))
        _, bin_of_level = np.unique(bin_numbers, return_inverse=True)
        trials = np.bincount(bin_of_level, counts.trials)
        failures = np.bincount(bin_of_level, counts.failures)
        log_im = np.bincount(bin_of_level, counts.trials * counts.log_im) / trials
        prior_mean = np.log(median)

        def log_density(log_medians: Floats) -> Floats:
            z = (log_im - log_medians[:, None]) / beta
            log_likelihood = log_ndtr(z) @ failures + log_ndtr(-z) @ (trials - failures)
            return np.asarray(log_likelihood - 0.5 * ((log_medians - prior_mean) / beta_u) ** 2)

        margin = 10 * (beta + beta_u)
        low = min(prior_mean, log_im[0]) - margin
        high = max(prior_mean, log_im[-1]) + margin
        nodes = np.linspace(*_narrow_to_peak(log_density, low, high), _NODES)
        log_densities = log_density(nodes)
        return cls(nodes, log_densities - logsumexp(log_densities), beta)

    @property
    def mean(self) -> float:
        """The posterior mean of ln median."""
        return float(np.exp(self.log_weights) @ self.log_medians)

    @property
    def sd(self) -> float:
        """The posterior standard deviation of ln median, which is the updated βU."""
        return float(np.sqrt(np.exp(self.log_weights) @ (self.log_medians - self.mean) ** 2))

    def quantiles(self, shares: Floats) -> Floats:
        """Return the values of ln median that these shares of the posterior lie below."""
        weights = np.exp(self.log_weights)
        return np.asarray(np.interp(shares, weights.cumsum() - weights / 2, self.log_medians))

    def curve(self, confidence: float) -> ProbitCurve:
        """Return the posterior's mean curve, with its percentiles as the band and the members."""
        half_range = 5 * np.hypot(self.beta, self.sd)
        grid = grids.grid_around(self.mean + half_range * np.array([-1, 1]))

        def confidence_curves(confidences: Floats) -> Floats:
            log_medians = self.quantiles(1 - confidences)  # a higher curve has a lower median
            return np.asarray((grid - log_medians[:, None]) / self.beta)

        probits = (grid[:, None] - self.log_medians) / self.beta
        mean = grids.mixture_probit(probits, self.log_weights)
        band_shares = np.array([1 - confidence, 1 + confidence]) / 2
        lower, upper = confidence_curves(band_shares)
        curve = ProbitCurve(
            grid=grid,
            probit=mean,
            lower=np.minimum(lower, mean),
            upper=np.maximum(upper, mean),
            members=confidence_curves(np.arange(1, MAX_MEMBERS + 1) / (MAX_MEMBERS + 1)),
            capacity=Capacity(
                median=estimate_from_logs(self.mean, *self.quantiles(band_shares)),
                beta=Estimate(value=self.beta, lower=self.beta, upper=self.beta),
                beta_u=self.sd,
            ),
            confident=confidence_curves(np.array(CONFIDENCES)),
        )
        return curve.with_median_read_off()

    def contradicts(self, median: float, beta_u: float) -> bool:
        """Say whether the median moved further than this prior expects once in a hundred times.

        The prior's variance of that move is what the update takes off βU².
        """
        variance = max(beta_u**2 - self.sd**2, (_MIN_EXPECTED_MOVE * beta_u) ** 2)
        return bool(abs(self.mean - np.log(median)) > ndtri(0.995) * np.sqrt(variance))


def _narrow_to_peak(
    log_density: Callable[[Floats], Floats], low: float, high: float
) -> tuple[float, float]:
    """Shrink a range until the density is not negligible over at least half of it.

    The density is log-concave, so a coarse grid can close in on its one peak.
    """
    for _ in range(_MAX_SEARCHES):
        nodes = np.linspace(low, high, _SEARCH_NODES)
        log_densities = log_density(nodes)
        significant = np.flatnonzero(log_densities >= log_densities.max() - _NEGLIGIBLE_LOG_DENSITY)
        low = nodes[max(significant[0] - 1, 0)]
        high = nodes[min(significant[-1] + 1, _SEARCH_NODES - 1)]
        if significant.size > _SEARCH_NODES // 2:
            break
    return low, high
