"""Incremental dynamic analysis (IDA): each record's capacity, and the lognormal that they follow.

A record's capacity is the level of the IM at which its demand first reaches the threshold.
"""

from dataclasses import dataclass

import numpy as np
import scipy  # loads a subpackage at its first use
from scipy.special import chdtri, ndtr, ndtri, stdtrit

from fragilis._util.arrays import Bools, Floats, Ints
from fragilis.curves import grids
from fragilis.curves.censored_regression import CensoredFit, regress_censored
from fragilis.curves.curve import ProbitCurve
from fragilis.curves.failure_counts import Bin, GoodnessOfFit, stepped_band
from fragilis.curves.lognormal import ProbitLines, even_normal_scores, normal_pairs
from fragilis.reliability.binomial import clopper_pearson

MIN_REACHED = 3
"""The least number of records that must reach the threshold for a lognormal to be fitted."""

_THRESHOLD_SAMPLES = 32
_MAX_JACKKNIFE_PARTS = 50
_MAX_LOG_BETA = 20
_MAX_SHAPIRO_WILK_SIZE = 5000
_BINS = 12


@dataclass(frozen=True)
class Capacities:
    """The records' capacities for one threshold."""

    log_im: Floats
    """The logarithm of each capacity."""
    censored: Bools
    """Marks the records that never reached the threshold, whose capacity lies above `log_im`."""
    copies: int = 1
    """How often all records are listed: once for each sampled value of an uncertain threshold."""

    @classmethod
    def first_crossings(
        cls, records: Ints, im: Floats, demand: Floats, threshold: float
    ) -> "Capacities":
        """Find where each record's demand first reaches a threshold.

        The arrays have one value for each run. `records` labels the runs of each record.
        """
        order = np.lexsort((demand, im, records))
        record_starts = np.flatnonzero(np.diff(records[order])) + 1
        crossings = [
            _first_crossing(im[steps], demand[steps], threshold)
            for steps in np.split(order, record_starts)
        ]
        levels, censored = np.array(crossings).T
        return cls(np.log(levels), censored.astype(bool))

    @classmethod
    def from_runs(
        cls, records: Ints, im: Floats, demand: Floats, threshold: float, beta: float
    ) -> "Capacities":
        """Find the capacities for a lognormal threshold, whose median and dispersion are given.

        Unless `beta` is 0, each record is listed at 32 equally likely values of the threshold.
        """
        if not beta:
            return cls.first_crossings(records, im, demand, threshold)
        scores = even_normal_scores(_THRESHOLD_SAMPLES)
        samples = [
            cls.first_crossings(records, im, demand, threshold * np.exp(beta * score))
            for score in scores / scores.std()
        ]
        log_im = np.hstack([sample.log_im for sample in samples])
        censored = np.hstack([sample.censored for sample in samples])
        return cls(log_im, censored, _THRESHOLD_SAMPLES)

    @property
    def record_count(self) -> int:
        """The number of records."""
        return self.log_im.size // self.copies

    @property
    def reached(self) -> Floats:
        """The logarithms of the capacities that are not censored."""
        return self.log_im[~self.censored]

    def fit(self, confidence: float) -> ProbitCurve:
        """Fit a lognormal by maximum likelihood, or return only bounds if there is no such fit."""
        if self.reached.size / self.copies < MIN_REACHED or np.ptp(self.reached) < 1e-9:
            return self._bounding_band(confidence)
        pivot = self.log_im.mean()
        ones = np.ones((1, self.log_im.size))
        fit = regress_censored(ones, self.log_im - pivot, self.censored, ones)
        if not fit.converged[0]:
            return self._bounding_band(confidence)
        if self.copies > 1:
            lines = self._jackknife_lines(pivot, confidence)
        else:
            lines = _sampling_lines(fit, pivot)
        if lines is None:
            return self._bounding_band(confidence)
        return ProbitCurve.lognormal(grids.grid_around(self.log_im), lines, confidence)

    def _jackknife_lines(self, pivot: float, confidence: float) -> ProbitLines | None:
        """Return the fit and its members for an uncertain threshold, or None if a fit fails.

        Only the records are a sample, so the errors come from leaving each out in turn. The members
        are normal in ln median and ln β, and widened to Student's interval.
        """
        parts = min(self.record_count, _MAX_JACKKNIFE_PARTS)
        part_of_row = np.tile(np.arange(self.record_count) % parts, self.copies)
        part_left_out = np.arange(-1, parts)[:, None]  # the first fit leaves out nothing
        weights = (part_of_row != part_left_out).astype(float)
        fit = regress_censored(weights[:1], self.log_im - pivot, self.censored, weights)
        if not fit.converged.all():
            return None

        estimates = np.array([fit.coefficients[:, 0], np.log(fit.sigma)])
        covariance = np.cov(estimates[:, 1:], ddof=0) * (parts - 1)
        variances, axes = np.linalg.eigh(covariance)
        quantile = (1 + confidence) / 2
        widening = stdtrit(parts - 1, quantile) / ndtri(quantile)
        offsets = (widening * axes * np.sqrt(variances.clip(0))) @ normal_pairs()
        mean, log_beta = estimates[:, :1] + np.c_[np.zeros(2), offsets]
        slopes = np.exp(-log_beta.clip(-_MAX_LOG_BETA, _MAX_LOG_BETA))
        return ProbitLines.with_min_slope(pivot + mean, 0 * mean, slopes)

    def _count_failed(self, levels: Floats) -> Ints:
        """Count the capacities that are known to lie at or below each level of ln IM."""
        return np.searchsorted(np.sort(self.reached), levels, side="right")

    def _count_unknown(self, levels: Floats) -> Ints:
        """Count the capacities that were censored below each level of ln IM."""
        return np.searchsorted(np.sort(self.log_im[self.censored]), levels)

    def _bounding_band(self, confidence: float) -> ProbitCurve:
        """Return a band without a curve. Records whose state is unknown are counted both ways."""
        levels = np.unique(self.log_im)
        failed = self._count_failed(levels).astype(float)
        perhaps_failed = failed + self._count_unknown(levels)
        trials = np.full(levels.size, float(self.record_count))
        lower, _ = clopper_pearson(failed / self.copies, trials, confidence)
        _, upper = clopper_pearson(perhaps_failed / self.copies, trials, confidence)
        return stepped_band(levels, lower, upper)

    def _kaplan_meier(self, levels: Floats) -> Floats:
        """Return the Kaplan-Meier estimate of the share that has failed by each level of ln IM."""
        data = scipy.stats.CensoredData(self.reached, right=self.log_im[self.censored])
        return np.asarray(scipy.stats.ecdf(data).cdf.evaluate(levels))

    def bins(self, confidence: float) -> list[Bin]:
        """List the share of the records that have failed by each of up to 12 levels."""
        levels = np.unique(np.quantile(self.log_im, np.linspace(0.05, 1, _BINS), method="lower"))
        fractions = self._kaplan_meier(levels)
        failed = self._count_failed(levels) // self.copies
        known_copies = self.log_im.size - self._count_unknown(levels)
        known = -(-known_copies // self.copies)  # rounded up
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
        """Test whether the capacities are lognormal, unless the threshold is uncertain.

        Where the Shapiro-Wilk test does not apply, give the curve's greatest distance from the
        Kaplan-Meier estimate.
        """
        if curve.probit is None or self.copies > 1:
            return None
        if not self.censored.any() and self.reached.size <= _MAX_SHAPIRO_WILK_SIZE:
            statistic, p_value = scipy.stats.shapiro(self.log_im)
            return GoodnessOfFit(test="shapiro_wilk", statistic=statistic, p_value=p_value)
        fitted = ndtr(grids.interpolate(curve.grid, curve.probit, self.reached))
        distance = np.abs(self._kaplan_meier(self.reached) - fitted).max()
        return GoodnessOfFit(test="kaplan_meier_distance", statistic=distance, p_value=None)


def _first_crossing(im: Floats, demand: Floats, threshold: float) -> tuple[float, bool]:
    """Return one record's capacity, and whether it is censored. Its runs must be in order of IM.

    The demand is linear between steps, and from the origin to the first. A collapse has no demand
    to interpolate, so it counts midway from the step before it.
    """
    levels = np.r_[0, im]
    demands = np.r_[0, demand]
    k = int(np.argmax(demands >= threshold))
    if k == 0:
        return levels[-1], True
    rise = demands[k] - demands[k - 1]
    fraction = (threshold - demands[k - 1]) / rise if np.isfinite(rise) else 0.5
    return levels[k - 1] + fraction * (levels[k] - levels[k - 1]), False


def _sampling_lines(fit: CensoredFit, pivot: float) -> ProbitLines:
    """Return the fit, and members drawn from its sampling distribution.

    For x = ln IM − pivot, the probit is τ·x − γ in Olsen's parameters τ = 1/β and γ = μ/β. A
    member's τ comes from a χ² distribution, and its γ from a normal one given that τ. This gives
    Student's and χ² intervals, which are exact without censoring.
    """
    tau = 1 / fit.sigma[0]
    gamma = fit.coefficients[0, 0] / fit.sigma[0]
    information = fit.information[0]
    tau_variance = np.linalg.inv(information)[1, 1]
    effective_size = max(tau**2 / (2 * tau_variance), 2.0)  # without censoring, the records

    tau_normals, gamma_normals = normal_pairs()
    taus = tau * np.sqrt(chdtri(effective_size - 1, ndtr(tau_normals)) / effective_size)
    gammas = gamma - (taus - tau) * information[0, 1] / information[0, 0]
    gammas += gamma_normals / np.sqrt(information[0, 0])
    return ProbitLines.with_min_slope(pivot, -np.r_[gamma, gammas], np.r_[tau, taus])
