"""Bayesian updating of a lognormal curve's median by failures and survivals.

ln median has a normal prior of width βU, and the outcomes a binomial likelihood with βR, which
stays as it is. The posterior is integrated on a grid.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, logsumexp, ndtri, ndtri_exp

from fragilis._util.arrays import Floats
from fragilis.curves import grids
from fragilis.curves.curve import CONFIDENCES, MAX_MEMBERS, ProbitCurve
from fragilis.curves.failure_counts import FailureCounts
from fragilis.curves.lognormal import Capacity, estimate_from_logs
from fragilis.schema import Estimate

_NODES = 401
_NEGLIGIBLE = 30.0  # in ln density
_BIN = 0.02  # of βR: levels so near are pooled


@dataclass(frozen=True)
class Posterior:
    log_medians: Floats
    log_weights: Floats
    beta: float

    @classmethod
    def from_counts(
        cls, median: float, beta: float, beta_u: float, counts: FailureCounts
    ) -> "Posterior":
        bins = np.unique(np.floor(counts.log_im / (_BIN * beta)), return_inverse=True)[1]
        trials, failures = (np.bincount(bins, n) for n in (counts.trials, counts.failures))
        log_im, centre = np.bincount(bins, counts.trials * counts.log_im) / trials, np.log(median)

        def log_density(nodes: Floats) -> Floats:
            z = (log_im - nodes[:, None]) / beta
            likelihood = log_ndtr(z) @ failures + log_ndtr(-z) @ (trials - failures)
            return np.asarray(likelihood - 0.5 * ((nodes - centre) / beta_u) ** 2)

        # The density is log-concave, so the grid can close in on its one peak.
        margin = 10 * (beta + beta_u)
        low, high = min(centre, log_im[0]) - margin, max(centre, log_im[-1]) + margin
        for _ in range(20):
            density = log_density(nodes := np.linspace(low, high, 41))
            held = np.flatnonzero(density >= density.max() - _NEGLIGIBLE)
            low, high = nodes[max(held[0] - 1, 0)], nodes[min(held[-1] + 1, 40)]
            if held.size > 20:
                break
        density = log_density(nodes := np.linspace(low, high, _NODES))
        return cls(nodes, density - logsumexp(density), beta)

    @property
    def mean(self) -> float:
        return float(np.exp(self.log_weights) @ self.log_medians)

    @property
    def sd(self) -> float:
        return float(np.sqrt(np.exp(self.log_weights) @ (self.log_medians - self.mean) ** 2))

    def quantiles(self, shares: Floats) -> Floats:
        weights = np.exp(self.log_weights)
        return np.asarray(np.interp(shares, weights.cumsum() - weights / 2, self.log_medians))

    def curve(self, confidence: float) -> ProbitCurve:
        """The mean curve. Its median and βU are the posterior's mean and sd of ln median."""
        grid = grids.grid_around(self.mean + 5 * np.hypot(self.beta, self.sd) * np.array([-1, 1]))

        def weaker_than(shares: Floats) -> Floats:
            """The curves that these shares of the posterior stay below."""
            return np.asarray((grid - self.quantiles(1 - shares)[:, None]) / self.beta)

        z = (grid[:, None] - self.log_medians) / self.beta
        below, above = (logsumexp(log_ndtr(s * z) + self.log_weights, axis=1) for s in (1, -1))
        mean = ndtri_exp(np.minimum(below, above)) * np.where(below < above, 1, -1)
        ends = np.array([1 - confidence, 1 + confidence]) / 2
        lower, upper = weaker_than(ends)
        return ProbitCurve(
            grid,
            mean,
            np.minimum(lower, mean),
            np.maximum(upper, mean),
            weaker_than(np.arange(1, MAX_MEMBERS + 1) / (MAX_MEMBERS + 1)),
            Capacity(
                estimate_from_logs(self.mean, *self.quantiles(ends)),
                Estimate(value=self.beta, lower=self.beta, upper=self.beta),
                self.sd,
            ),
            confident=weaker_than(np.array(CONFIDENCES)),
        )

    def contradicts(self, median: float, beta_u: float) -> bool:
        """Whether the median moved further than the prior expects once in a hundred times. The
        prior's variance of that move is what the update takes off βU²."""
        expected = np.sqrt(max(beta_u**2 - self.sd**2, (0.3 * beta_u) ** 2))
        return bool(abs(self.mean - np.log(median)) > ndtri(0.995) * expected)
