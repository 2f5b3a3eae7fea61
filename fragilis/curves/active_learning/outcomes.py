"""Each candidate's probability of failure, given the runs so far.

The runs are chosen by what is already known, so a model of the outcome given the features needs no
correction for the choice. That avoids the bias of any mean over the chosen runs themselves.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from fragilis._util.arrays import Floats, Ints
from fragilis.curves.active_learning.gaussian_process import Points, predict_scores
from fragilis.curves.binary_regression import regress_binary
from fragilis.curves.uncertain_capacity import exceedance_probability

_SQUASH_SCALE = 0.5  # standard deviations of ln demand, beyond which a margin counts ever less
_MAX_PROBIT = 7

# The bumps B of eq. 3 are placed in standard deviations of ln IM.
_BUMP_CENTRES = np.arange(-3, 3.01, 0.6)
_BUMP_WIDTH = 0.6

# These are the normal priors of eq. 3's b₀, b₁ and each c. Their means leave the score as it is.
_PRIOR_MEANS = np.r_[0.0, 1.0, np.zeros(_BUMP_CENTRES.size)]
_PRIOR_SDS = np.r_[0.32, 0.4, np.full(_BUMP_CENTRES.size, 0.32)]


@dataclass(frozen=True)
class StudyData:
    """The pool, and the runs that have a demand. The first feature is the curve's IM."""

    pool: Points
    runs: Points
    log_demand: Floats
    """Each run's ln demand. It is +∞ for a collapse, and −∞ for a demand of 0."""
    places: Ints
    """Each run's index in the pool, or −1 if it is not there."""

    def first(self, count: int) -> "StudyData":
        """Return the study as it was after its first `count` runs."""
        return StudyData(self.pool, self.runs[:count], self.log_demand[:count], self.places[:count])


@dataclass(frozen=True)
class Outcomes:
    """What is known, for one threshold, of whether each candidate fails."""

    probability: Floats
    """Each candidate's probability of failure. For one that was run, it is the outcome."""
    sd: Floats
    """The standard deviation of each candidate's outcome about that probability."""
    model_errors: Floats
    """How each probability moves with each independent error of eq. 3, as (candidates, terms)."""
    failed: Floats
    """Each run's outcome: 0 or 1, or its probability of passing an uncertain capacity."""


def predict_outcomes(data: StudyData, threshold: float, beta: float = 0.0) -> Outcomes:
    """Predict whether each candidate fails.

    The Gaussian process gives each candidate a score g. A probit regression then corrects the
    scores, by how each run was predicted from all the others (eq. 3):

        p = Φ(b₀ + b₁·g + Σ cₘ·Bₘ(ln IM))

    Args:
        beta: The randomness of the capacity, whose median is the threshold.
    """
    margins = _squash_margins(data.log_demand, np.log(threshold))
    pool_scores, left_out_scores = predict_scores(data.pool, data.runs, margins)
    failed = exceedance_probability(data.log_demand, np.log(threshold), beta)
    run_terms = _correction_terms(left_out_scores, data.runs)
    fit = regress_binary(
        run_terms, failed[None], 1 - failed[None], "probit", _PRIOR_SDS**-2, _PRIOR_MEANS
    )

    pool_terms = _correction_terms(pool_scores, data.pool)
    z = (fit.coefficients[0] @ pool_terms).clip(-_MAX_PROBIT, _MAX_PROBIT)
    probability = ndtr(z)
    sd = np.sqrt(probability * (1 - probability))
    density = np.exp(-z * z / 2) / np.sqrt(2 * np.pi)

    # A candidate that was run is known for certain.
    in_pool = data.places >= 0
    already_run = data.places[in_pool]
    probability[already_run] = failed[in_pool]
    sd[already_run] = 0
    density[already_run] = 0

    covariance_factor = np.linalg.cholesky(np.linalg.inv(fit.information[0]))
    return Outcomes(probability, sd, (pool_terms * density).T @ covariance_factor, failed)


def _squash_margins(log_demand: Floats, log_threshold: float) -> Floats:
    """Return y = asinh((ln D − ln t) / 0.5σ), where σ is the standard deviation of ln D (eq. 1).

    Collapses are put just above all other runs, and demands of 0 just below them.
    """
    margins = log_demand - log_threshold
    finite = margins[np.isfinite(margins)]
    sigma = (finite.std() if finite.size else 0.0) or 1.0
    lowest = finite.min(initial=0) - sigma / 2
    highest = finite.max(initial=sigma) + sigma / 2
    return np.asarray(np.arcsinh(margins.clip(lowest, highest) / (_SQUASH_SCALE * sigma)))


def _correction_terms(scores: Floats, points: Points) -> Floats:
    """Return the terms of eq. 3, as (terms, points): 1, the score, and each bump."""
    x = points.x[:, 0].clip(_BUMP_CENTRES[0], _BUMP_CENTRES[-1])
    bumps = np.exp(-(((x - _BUMP_CENTRES[:, None]) / _BUMP_WIDTH) ** 2))
    return np.vstack([np.ones(x.size), scores, bumps / np.linalg.norm(bumps, axis=0)])
