"""Each candidate's probability of failure, given the runs so far.

The runs are chosen by what is already known, so a model of the outcome given the features needs no
correction for the choice. That avoids the bias of any mean over the chosen runs themselves.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri, ndtri_exp

from fragilis._util.arrays import Bools, Floats
from fragilis.curves.active_learning.covariances import FeatureCovariance, GuidedCovariance, Points
from fragilis.curves.active_learning.gaussian_process import Scores, predict_scores
from fragilis.curves.active_learning.guide import Guide, GuidedMargins
from fragilis.curves.active_learning.margins import MarginScale, log_collapse_demand
from fragilis.curves.active_learning.study_data import StudyData
from fragilis.curves.binary_regression import BinaryFit, inverse_mills_ratio, regress_binary
from fragilis.curves.uncertain_capacity import exceedance_probability

_MAX_PROBIT = 7

# The bumps B of eq. 3 are placed in standard deviations of ln IM.
_BUMP_CENTRES = np.arange(-3, 3.01, 0.6)
_BUMP_WIDTH = 0.6

# These are the normal priors of eq. 3's b₀, b₁ and each c. The process's scores are a little too
# timid, since runs far from the threshold add to its noise.
_PRIOR_MEANS = np.r_[0.0, 1.1, np.zeros(_BUMP_CENTRES.size)]
_PRIOR_SDS = np.r_[0.3, 0.3, np.full(_BUMP_CENTRES.size, 0.38)]

# These are the normal priors of eq. 11's constant, and of its factors on the cheap structures'
# drift and on the duration. Those on the features and the bumps have a mean of 0.
_COLLAPSE_PRIOR_MEANS = [0.0, 0.7, 0.5]
_COLLAPSE_PRIOR_SDS = [0.8, 0.4, 0.5]
_COLLAPSE_IM_SD = 0.4
_COLLAPSE_FEATURE_SD = 0.2
_COLLAPSE_BUMP_SD = 0.3

_UNGUIDED_SHARE = 0.25  # of a score, which guards against a bank with nothing like the structure

# These are for the runs that stopped.
_STOPPED_STEPS = 8
_STOPPED_DOUBT = 0.4  # in the probit of all their probabilities, since it is unknown why they stop
_QUANTILES = (np.arange(25) + 0.5) / 25
_MIN_SLOPE = 0.2


@dataclass(frozen=True)
class Outcomes:
    """What is known, for one threshold, of whether each candidate fails."""

    probability: Floats
    """Each candidate's probability of failure. For one that has finished, it is the outcome."""
    sd: Floats
    """The standard deviation of each candidate's outcome about that probability."""
    model_errors: Floats
    """How each probability moves with each independent error of the model: (candidates, terms)."""
    failed: Floats
    """The outcome of each run that has a demand: 0 or 1, or else its probability of failure."""
    exceeded: Floats
    """The same, but for a run that stopped it is that of the demand which the run had reached."""
    best_output: int | None = None
    """The output of the cheap structures that matches the demand best, if any were used."""


class _Prediction(NamedTuple):
    """Each candidate's probability of an event, before its own run is looked at."""

    probability: Floats
    errors: Floats
    """How it moves with each independent error of the model, as (candidates, terms)."""

    def or_else(self, other: "_Prediction") -> "_Prediction":
        """Predict this event or another, whose probability is given that this does not happen."""
        neither = (1 - self.probability) * (1 - other.probability)
        own_errors = self.errors * (1 - other.probability)[:, None]
        other_errors = other.errors * (1 - self.probability)[:, None]
        return _Prediction(1 - neither, np.hstack([own_errors, other_errors]))


def predict_outcomes(
    data: StudyData, threshold: float, beta: float = 0.0, exceeded: Floats | None = None
) -> Outcomes:
    """Predict whether each candidate fails.

    With a guide, collapse is predicted apart from the demand of the runs that survive (eq. 11). An
    acceleration is often small in a run that comes near collapse, so no one scale suits both. A run
    that stopped may belong to either kind, so with such runs there is one scale after all.

    Args:
        threshold: The demand to exceed. If it is infinite, only a collapse fails.
        beta: The randomness of the capacity, whose median is the threshold.
        exceeded: Each run's probability of failure, if its demand alone does not give that.
    """
    if exceeded is None:
        exceeded = exceedance_of_runs(data.log_demand, threshold, beta)
    exceeded = exceeded[data.has_demand]
    data = data.take(data.has_demand)
    guide = Guide.find(data)
    capacity = (threshold, beta)
    if guide and data.is_collapse.any() and not data.is_stopped.any():
        failed = exceeded
        prediction = _predict_collapse(guide)
        if beta or np.log(threshold) < log_collapse_demand(data.log_demand):
            of_survivors, _ = _predict_exceeding(data, ~data.is_collapse, guide, exceeded, capacity)
            prediction = prediction.or_else(of_survivors)
    else:
        all_runs = np.ones(exceeded.size, dtype=bool)
        prediction, failed = _predict_exceeding(data, all_runs, guide, exceeded, capacity)

    probability, errors = prediction
    in_pool = data.places >= 0
    probability[data.places[in_pool]] = failed[in_pool]
    sd = np.sqrt(probability * (1 - probability))
    finished = data.places[in_pool & ~data.is_stopped]
    sd[finished] = 0  # their outcomes are certain
    errors[finished] = 0
    return Outcomes(probability, sd, errors, failed, exceeded, guide.best_output if guide else None)


def _predict_collapse(guide: Guide) -> _Prediction:
    """Predict collapse by a probit regression on the cheap structures' drift (eq. 11)."""
    data = guide.data

    def terms(scores: Floats, points: Points) -> Floats:
        durations = guide.source.durations[points.records]
        return np.vstack([np.ones(len(points)), scores, durations, points.x.T, _bumps(points)])

    prior_sds = [*_COLLAPSE_PRIOR_SDS, _COLLAPSE_IM_SD]
    prior_sds += [_COLLAPSE_FEATURE_SD] * (data.pool.x.shape[1] - 1)
    prior_sds += [_COLLAPSE_BUMP_SD] * _BUMP_CENTRES.size
    prior_means = np.zeros(len(prior_sds))
    prior_means[: len(_COLLAPSE_PRIOR_MEANS)] = _COLLAPSE_PRIOR_MEANS

    of_pool, of_runs = guide.collapse_scores()
    collapsed = data.is_collapse[None].astype(float)
    fit = regress_binary(
        terms(of_runs, data.runs),
        collapsed,
        1 - collapsed,
        "probit",
        np.array(prior_sds) ** -2,
        prior_means,
    )
    probability, by_coefficients = _evaluate_probit(fit, terms(of_pool, data.pool))
    covariance = np.linalg.inv(fit.information[0])
    return _Prediction(probability, by_coefficients @ np.linalg.cholesky(covariance))


def _predict_exceeding(
    data: StudyData,
    rows: Bools,
    guide: Guide | None,
    exceeded: Floats,
    capacity: tuple[float, float],
) -> tuple[_Prediction, Floats]:
    """Predict from some runs whether each candidate's demand passes the capacity.

    The Gaussian process gives each candidate a score g. A probit regression then corrects the
    scores, by how each run was predicted from all the others (eq. 3):

        p = Φ(b₀ + b₁·g + Σ cₘ·Bₘ(ln IM))

    Returns:
        The prediction, and the outcome of each of those runs.
    """
    data = replace(data, outputs=None).take(rows)
    scale = MarginScale.of(data.log_demand, np.log(capacity[0]))
    scores = _score(data, scale, GuidedMargins(guide, scale, rows) if guide else None)
    run_terms = _correction_terms(scores.left_out, data.runs)
    fit, failed = _fit_correction(
        data, scale, run_terms, scores.left_out_sd, exceeded[rows], capacity
    )
    probability, by_coefficients = _evaluate_probit(
        fit, _correction_terms(scores.of_pool, data.pool)
    )
    in_pool = data.places >= 0
    already_run = data.places[in_pool]
    by_coefficients[already_run] = 0
    covariance = np.linalg.inv(fit.information[0])
    if not data.is_stopped.any():
        return _Prediction(probability, by_coefficients @ np.linalg.cholesky(covariance)), failed

    # The outcomes of the runs that stopped were filled in, and each one moves the coefficients.
    run_z = fit.coefficients[0] @ run_terms
    slopes = inverse_mills_ratio(run_z) + inverse_mills_ratio(-run_z)
    by_outcome = covariance @ (run_terms * slopes)
    variances = data.is_stopped * failed * (1 - failed)
    own = (by_outcome * variances) @ by_outcome.T
    shifts = data.is_stopped * _STOPPED_DOUBT * _normal_density(ndtri(failed))
    shared = by_coefficients @ (by_outcome @ shifts)
    shared[already_run] = shifts[in_pool]
    errors = np.column_stack([by_coefficients @ np.linalg.cholesky(covariance + own), shared])
    return _Prediction(probability, errors), failed


def _score(data: StudyData, scale: MarginScale, guided: GuidedMargins | None) -> Scores:
    """Predict the margins from the features (eq. 2), and mostly about any guide (eq. 10)."""
    y = scale.squash(data.log_demand)
    size = len(data.pool)
    pool = data.pool.__getitem__
    unguided = predict_scores(FeatureCovariance, pool, size, data.runs, y, data.is_stopped)
    if not guided:
        return unguided
    runs = guided.of_runs()
    about_guide = predict_scores(GuidedCovariance, guided.of_pool, size, runs, y, data.is_stopped)
    pairs = zip(about_guide, unguided, strict=True)
    return Scores(*((1 - _UNGUIDED_SHARE) * a + _UNGUIDED_SHARE * b for a, b in pairs))


def _evaluate_probit(fit: BinaryFit, terms: Floats) -> tuple[Floats, Floats]:
    """Return a probit regression's probabilities, and their derivatives as (points, terms)."""
    z = (fit.coefficients[0] @ terms).clip(-_MAX_PROBIT, _MAX_PROBIT)
    return ndtr(z), (terms * _normal_density(z)).T


def exceedance_of_runs(log_demand: Floats, threshold: float, beta: float) -> Floats:
    """Return each demand's probability of passing a capacity. Only a collapse passes infinity."""
    if np.isinf(threshold):
        return np.isposinf(log_demand).astype(float)
    return np.nan_to_num(exceedance_probability(log_demand, np.log(threshold), beta))


def _fit_correction(
    data: StudyData,
    scale: MarginScale,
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
    reached = scale.squash(data.log_demand[stopped])
    coefficients = _PRIOR_MEANS
    for _ in range(_STOPPED_STEPS if stopped.any() else 1):
        z = (coefficients @ terms[:, stopped]).clip(-_MAX_PROBIT, _MAX_PROBIT)
        corrected_sds = sds[stopped] / max(coefficients[1], _MIN_SLOPE)
        log_reaching = log_ndtr(z - reached / corrected_sds)
        if beta:
            beyond = -ndtri_exp(log_reaching[:, None] + np.log(_QUANTILES))
            log_demands = scale.log_demand_at((z[:, None] + beyond) * corrected_sds[:, None])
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
    return np.vstack([np.ones(len(points)), scores, _bumps(points)])


def _bumps(points: Points) -> Floats:
    """Return the smooth bumps B along ln IM, as (bumps, points)."""
    x = points.x[:, 0].clip(_BUMP_CENTRES[0], _BUMP_CENTRES[-1])
    bumps = np.exp(-(((x - _BUMP_CENTRES[:, None]) / _BUMP_WIDTH) ** 2))
    return np.asarray(bumps / np.linalg.norm(bumps, axis=0))
