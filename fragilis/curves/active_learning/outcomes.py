"""Each candidate's probability of failure, given the runs so far.

The runs are chosen by what is already known, so a model of the outcome given the features needs no
correction for the choice. That avoids the bias of any mean over the chosen runs themselves.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri, ndtri_exp

from fragilis._util.arrays import Bools, Floats, Ints
from fragilis.curves.active_learning.gaussian_process import Points, predict_scores
from fragilis.curves.binary_regression import BinaryFit, inverse_mills_ratio, regress_binary
from fragilis.curves.uncertain_capacity import exceedance_probability

_SQUASH_SCALE = 0.5  # standard deviations of ln demand, beyond which a margin counts ever less
_MAX_PROBIT = 7
_PAST_LARGEST = 0.05  # in ln demand: where collapse is taken to begin

# The bumps B of eq. 3 are placed in standard deviations of ln IM.
_BUMP_CENTRES = np.arange(-3, 3.01, 0.6)
_BUMP_WIDTH = 0.6

# These are the normal priors of eq. 3's b₀, b₁ and each c. Their means leave the score as it is.
_PRIOR_MEANS = np.r_[0.0, 1.0, np.zeros(_BUMP_CENTRES.size)]
_PRIOR_SDS = np.r_[0.32, 0.4, np.full(_BUMP_CENTRES.size, 0.32)]


# These are for the runs that stopped.
_STOPPED_STEPS = 8
_STOPPED_DOUBT = 0.4  # in the probit of all their probabilities, since it is unknown why they stop
_QUANTILES = (np.arange(25) + 0.5) / 25
_MIN_SLOPE = 0.2


@dataclass(frozen=True)
class StudyData:
    """The pool, and one demand of the runs. The first feature is the curve's IM."""

    pool: Points
    runs: Points
    log_demand: Floats
    """Each run's ln demand. It is +∞ for a collapse, −∞ for a demand of 0, and NaN if unknown."""
    is_stopped: Bools
    """Whether each run stopped early, so that its demand is at least the one given."""
    places: Ints
    """Each run's index in the pool, or −1 if it is not there."""
    weights: Floats
    """What each candidate counts for in the curve. Their mean is 1."""

    def take(self, rows: Bools | slice) -> "StudyData":
        """Return the study with only some of its runs."""
        return replace(
            self,
            runs=self.runs[rows],
            log_demand=self.log_demand[rows],
            is_stopped=self.is_stopped[rows],
            places=self.places[rows],
        )

    @property
    def has_demand(self) -> Bools:
        """Whether each run says anything of the demand."""
        return np.asarray(~np.isnan(self.log_demand))

    def with_collapses(self, rows: Bools) -> "StudyData":
        """Return the study as it would be if these runs had collapsed."""
        log_demand = np.where(rows, np.inf, self.log_demand)
        return replace(self, log_demand=log_demand, is_stopped=self.is_stopped & ~rows)

    def with_open_runs_survived(self, threshold: float) -> "StudyData":
        """Return the study as it would be if no stopped or unfinished run had gone any further.

        An unfinished run is given the median demand of the runs that stayed below the threshold.
        """
        below = self.log_demand[self.log_demand < np.log(threshold)]
        typical = np.median(below) if below.size else -np.inf
        log_demand = np.where(self.has_demand, self.log_demand, typical)
        return replace(self, log_demand=log_demand, is_stopped=np.zeros_like(self.is_stopped))


@dataclass(frozen=True)
class Outcomes:
    """What is known, for one threshold, of whether each candidate fails."""

    probability: Floats
    """Each candidate's probability of failure. For one that has finished, it is the outcome."""
    sd: Floats
    """The standard deviation of each candidate's outcome about that probability."""
    model_errors: Floats
    """How each probability moves with each independent error of eq. 3, as (candidates, terms)."""
    failed: Floats
    """The outcome of each run that has a demand: 0 or 1, or else its probability of failure."""
    exceeded: Floats
    """The same, but for a run that stopped it is that of the demand which the run had reached."""


def predict_outcomes(
    data: StudyData, threshold: float, beta: float = 0.0, exceeded: Floats | None = None
) -> Outcomes:
    """Predict whether each candidate fails.

    The Gaussian process gives each candidate a score g. A probit regression then corrects the
    scores, by how each run was predicted from all the others (eq. 3):

        p = Φ(b₀ + b₁·g + Σ cₘ·Bₘ(ln IM))

    Args:
        threshold: The demand to exceed. If it is infinite, only a collapse fails.
        beta: The randomness of the capacity, whose median is the threshold.
        exceeded: Each run's probability of failure, if its demand alone does not give that.
    """
    if exceeded is None:
        exceeded = exceedance_of_runs(data.log_demand, threshold, beta)
    exceeded = exceeded[data.has_demand]
    data = data.take(data.has_demand)
    margins = _Margins.of(data, np.log(threshold))
    scores = predict_scores(data.pool, data.runs, margins.squashed, data.is_stopped)
    run_terms = _correction_terms(scores.left_out, data.runs)
    fit, failed = _fit_correction(
        data, margins, run_terms, scores.left_out_sd, exceeded, (threshold, beta)
    )

    pool_terms = _correction_terms(scores.of_pool, data.pool)
    z = (fit.coefficients[0] @ pool_terms).clip(-_MAX_PROBIT, _MAX_PROBIT)
    probability = ndtr(z)
    density = _normal_density(z)

    in_pool = data.places >= 0
    already_run = data.places[in_pool]
    probability[already_run] = failed[in_pool]
    density[already_run] = 0
    sd = np.sqrt(probability * (1 - probability))
    sd[data.places[in_pool & ~data.is_stopped]] = 0  # the outcome of a finished run is certain

    covariance = np.linalg.inv(fit.information[0])
    by_coefficients = (pool_terms * density).T
    errors = by_coefficients @ np.linalg.cholesky(covariance)
    if data.is_stopped.any():
        # Their outcomes were filled in, and each one moves the coefficients.
        run_z = fit.coefficients[0] @ run_terms
        slopes = inverse_mills_ratio(run_z) + inverse_mills_ratio(-run_z)
        by_outcome = covariance @ (run_terms * slopes)
        variances = data.is_stopped * failed * (1 - failed)
        own = (by_outcome * variances) @ by_outcome.T
        shifts = data.is_stopped * _STOPPED_DOUBT * _normal_density(ndtri(failed))
        shared = by_coefficients @ (by_outcome @ shifts)
        shared[already_run] = shifts[in_pool]
        errors = np.column_stack([by_coefficients @ np.linalg.cholesky(covariance + own), shared])
    return Outcomes(probability, sd, errors, failed, exceeded)


def exceedance_of_runs(log_demand: Floats, threshold: float, beta: float) -> Floats:
    """Return each demand's probability of passing a capacity. Only a collapse passes infinity."""
    if np.isinf(threshold):
        return np.isposinf(log_demand).astype(float)
    return np.nan_to_num(exceedance_probability(log_demand, np.log(threshold), beta))


class _Margins(NamedTuple):
    """How far each demand is above a threshold, as y = asinh((ln D − ln t) / 0.5σ) (eq. 1)."""

    squashed: Floats
    log_origin: float
    """ln t, at which y is 0."""
    scale: float
    """0.5σ, where σ is the standard deviation of ln D."""

    @classmethod
    def of(cls, data: StudyData, log_threshold: float) -> "_Margins":
        """Compute the margins. Collapses are put just above all runs, and demands of 0 just below.

        If only collapses exceed the threshold, any threshold up there gives the same failures. The
        largest demand then takes its place, so that all of them give the same curve.
        """
        finite = data.log_demand[np.isfinite(data.log_demand)]
        log_origin = log_threshold
        if np.isposinf(data.log_demand).any() or np.isinf(log_threshold):
            log_origin = min(log_threshold, finite.max() + _PAST_LARGEST if finite.size else 0.0)
        finite = finite - log_origin
        sigma = (finite.std() if finite.size else 0.0) or 1.0
        lowest = finite.min(initial=0) - sigma / 2
        highest = finite.max(initial=sigma) + sigma / 2
        margins = (data.log_demand - log_origin).clip(lowest, highest)
        scale = _SQUASH_SCALE * sigma
        return cls(np.arcsinh(margins / scale), log_origin, scale)

    def log_demand_at(self, squashed: Floats) -> Floats:
        """Turn values of y back into ln D."""
        return np.asarray(self.log_origin + self.scale * np.sinh(squashed.clip(-50, 50)))


def _fit_correction(
    data: StudyData,
    margins: _Margins,
    terms: Floats,
    sds: Floats,
    exceeded: Floats,
    capacity: tuple[float, float],
) -> tuple[BinaryFit, Floats]:
    """Fit the regression of eq. 3, and return it with each run's outcome.

    A run that stopped has the probability of failure that the regression gives it, once all
    demands below the one that it reached are ruled out (eq. 8). The two are found in turn.

    Args:
        sds: The standard deviation of each run's margin, as the other runs predict it.
        exceeded: Each run's probability of failure at the demand that it reached.
        capacity: The threshold, and its randomness.
    """
    threshold, beta = capacity
    failed = exceeded.copy()
    stopped = data.is_stopped
    coefficients = _PRIOR_MEANS
    for _ in range(_STOPPED_STEPS if stopped.any() else 1):
        z = (coefficients @ terms[:, stopped]).clip(-_MAX_PROBIT, _MAX_PROBIT)
        corrected_sds = sds[stopped] / max(coefficients[1], _MIN_SLOPE)
        log_reaching = log_ndtr(z - margins.squashed[stopped] / corrected_sds)
        if beta:
            beyond = -ndtri_exp(log_reaching[:, None] + np.log(_QUANTILES))
            log_demands = margins.log_demand_at((z[:, None] + beyond) * corrected_sds[:, None])
            failed[stopped] = exceedance_probability(log_demands, np.log(threshold), beta).mean(1)
        else:
            failed[stopped] = np.exp(np.minimum(log_ndtr(z) - log_reaching, 0))
        failed = np.maximum(failed, exceeded)
        fit = regress_binary(
            terms, failed[None], 1 - failed[None], "probit", _PRIOR_SDS**-2, _PRIOR_MEANS
        )
        coefficients = fit.coefficients[0]
    return fit, failed


def _normal_density(z: Floats) -> Floats:
    """Return φ(z), the density of the standard normal distribution."""
    return np.asarray(np.exp(-z * z / 2) / np.sqrt(2 * np.pi))


def _correction_terms(scores: Floats, points: Points) -> Floats:
    """Return the terms of eq. 3, as (terms, points): 1, the score, and each bump."""
    x = points.x[:, 0].clip(_BUMP_CENTRES[0], _BUMP_CENTRES[-1])
    bumps = np.exp(-(((x - _BUMP_CENTRES[:, None]) / _BUMP_WIDTH) ** 2))
    return np.vstack([np.ones(x.size), scores, bumps / np.linalg.norm(bumps, axis=0)])
