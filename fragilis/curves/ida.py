"""Incremental dynamic analysis: each record's capacity, and the lognormal that they follow."""

from dataclasses import dataclass

import numpy as np
import scipy
from scipy.special import chdtri, ndtr, ndtri, stdtrit

from fragilis._util.arrays import Bools, Floats, Ints
from fragilis.curves import grids
from fragilis.curves.censored_regression import regress_censored
from fragilis.curves.curve import ProbitCurve
from fragilis.curves.failure_counts import Bin, GoodnessOfFit, stepped_band
from fragilis.curves.lognormal import ProbitLines, normal_pairs
from fragilis.reliability.binomial import clopper_pearson

MIN_REACHED = 3
_COPIES, _JACKKNIFE = 32, 50


@dataclass(frozen=True)
class Capacities:
    log_im: Floats
    censored: Bools
    """The records that never reached the threshold: their capacity lies above their value."""
    copies: int = 1
    """Of an uncertain threshold: how many equally likely values of it each record is listed at."""

    @classmethod
    def first_crossings(
        cls, records: Ints, im: Floats, demand: Floats, threshold: float
    ) -> "Capacities":
        """Linear between steps, and from the origin to the first.

        A collapse has no demand to interpolate, so it counts midway from the step before it.
        """
        order = np.lexsort((demand, im, records))
        capacities = []
        for steps in np.split(order, np.flatnonzero(np.diff(records[order])) + 1):
            levels, demands = np.r_[0, im[steps]], np.r_[0, demand[steps]]
            k = int(np.argmax(demands >= threshold))
            if k == 0:
                capacities.append((levels[-1], True))
                continue
            rise = demands[k] - demands[k - 1]
            part = (threshold - demands[k - 1]) / rise if np.isfinite(rise) else 0.5
            capacities.append((levels[k - 1] + part * (levels[k] - levels[k - 1]), False))
        values, censored = np.array(capacities).T
        return cls(np.log(values), censored.astype(bool))

    @classmethod
    def from_runs(
        cls, records: Ints, im: Floats, demand: Floats, threshold: float, beta: float
    ) -> "Capacities":
        """For a threshold that is the median of a lognormal capacity."""
        if not beta:
            return cls.first_crossings(records, im, demand, threshold)
        scores = ndtri((np.arange(_COPIES) + 0.5) / _COPIES)
        each = [
            cls.first_crossings(records, im, demand, threshold * np.exp(beta * score))
            for score in scores / scores.std()
        ]
        return cls(
            np.hstack([c.log_im for c in each]), np.hstack([c.censored for c in each]), _COPIES
        )

    @property
    def record_count(self) -> int:
        return self.log_im.size // self.copies

    @property
    def reached(self) -> Floats:
        return self.log_im[~self.censored]

    def fit(self, confidence: float) -> ProbitCurve:
        """By maximum likelihood. The intervals are Student's and χ²: exact without censoring."""
        count, pivot = self.reached.size / self.copies, self.log_im.mean()
        if count < MIN_REACHED or np.ptp(self.reached) < 1e-9:
            return self._bounds(confidence)
        ones = np.ones((1, self.log_im.size))
        fit = regress_censored(ones, self.log_im - pivot, self.censored, ones)
        if not fit.converged[0]:
            return self._bounds(confidence)
        if self.copies > 1:
            return self._jackknifed(pivot, confidence)
        # The probit is τ·x − γ, in Olsen's τ = 1/β and γ = μ/β. Draw τ, then γ given τ.
        tau, gamma = 1 / fit.sigma[0], fit.coefficients[0, 0] / fit.sigma[0]
        information = fit.information[0]
        size = max(tau**2 / (2 * np.linalg.inv(information)[1, 1]), 2.0)  # n, without censoring
        first, second = normal_pairs()
        taus = tau * np.sqrt(chdtri(size - 1, ndtr(first)) / size)
        gammas = gamma - (taus - tau) * information[0, 1] / information[0, 0]
        gammas += second / np.sqrt(information[0, 0])
        lines = ProbitLines.with_min_slope(pivot, -np.r_[gamma, gammas], np.r_[tau, taus])
        return ProbitCurve.lognormal(grids.grid_around(self.log_im), lines, confidence)

    def _jackknifed(self, pivot: float, confidence: float) -> ProbitCurve:
        """Only the records are a sample, so the errors come from leaving each out in turn."""
        parts = min(self.record_count, _JACKKNIFE)
        part = np.tile(np.arange(self.record_count) % parts, self.copies)
        weights = (part != np.arange(-1, parts)[:, None]).astype(float)
        fit = regress_censored(weights[:1], self.log_im - pivot, self.censored, weights)
        if not fit.converged.all():
            return self._bounds(confidence)
        estimates = np.array([fit.coefficients[:, 0], np.log(fit.sigma)])
        variances, axes = np.linalg.eigh(np.cov(estimates[:, 1:], ddof=0) * (parts - 1))
        student = stdtrit(parts - 1, (1 + confidence) / 2) / ndtri((1 + confidence) / 2)
        offsets = student * axes * np.sqrt(variances.clip(0)) @ normal_pairs()
        mean, log_beta = estimates[:, :1] + np.c_[np.zeros(2), offsets]
        lines = ProbitLines.with_min_slope(pivot + mean, 0 * mean, np.exp(-log_beta.clip(-20, 20)))
        return ProbitCurve.lognormal(grids.grid_around(self.log_im), lines, confidence)

    def _bounds(self, confidence: float) -> ProbitCurve:
        """At each level, the records whose state is not known are counted both ways."""
        levels = np.unique(self.log_im)
        failed = np.searchsorted(np.sort(self.reached), levels, side="right").astype(float)
        unknown = np.searchsorted(np.sort(self.log_im[self.censored]), levels)
        trials = np.full(levels.size, float(self.record_count))
        lower = clopper_pearson(failed / self.copies, trials, confidence)[0]
        upper = clopper_pearson((failed + unknown) / self.copies, trials, confidence)[1]
        return stepped_band(levels, lower, upper)

    def _kaplan_meier(self, levels: Floats) -> Floats:
        data = scipy.stats.CensoredData(self.reached, right=self.log_im[self.censored])
        return np.asarray(scipy.stats.ecdf(data).cdf.evaluate(levels))

    def bins(self, confidence: float) -> list[Bin]:
        """The share of records that have failed by each of some levels (Kaplan-Meier)."""
        levels = np.unique(np.quantile(self.log_im, np.linspace(0.05, 1, 12), method="lower"))
        fractions = self._kaplan_meier(levels)
        failed = np.searchsorted(np.sort(self.reached), levels, side="right")
        known = self.log_im.size - np.searchsorted(np.sort(self.log_im[self.censored]), levels)
        failed, known = failed // self.copies, -(-known // self.copies)
        lower, upper = clopper_pearson(fractions * known, known.astype(float), confidence)
        return [
            Bin(
                level=level,
                range=(level, level),
                runs=known[k],
                failures=failed[k],
                fraction=fractions[k],
                lower=lower[k],
                upper=upper[k],
            )
            for k, level in enumerate(np.exp(levels))
        ]

    def goodness_of_fit(self, curve: ProbitCurve) -> GoodnessOfFit | None:
        if curve.probit is None or self.copies > 1:
            return None
        if not self.censored.any() and self.reached.size <= 5000:
            statistic, p_value = scipy.stats.shapiro(self.log_im)
            return GoodnessOfFit(test="shapiro_wilk", statistic=statistic, p_value=p_value)
        fitted = ndtr(grids.interpolate(curve.grid, curve.probit, self.reached))
        distance = np.abs(self._kaplan_meier(self.reached) - fitted).max()
        return GoodnessOfFit(test="kaplan_meier_distance", statistic=distance, p_value=None)
