"""Each candidate's probability of failure, given the runs so far.

The runs are chosen by what is already known, so a model of the outcome given the features needs no
correction for the choice. All that a mean over the runs themselves would get wrong is avoided.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from fragilis._util.arrays import Floats, Ints
from fragilis.curves.active_learning.gaussian_process import Points, predict_scores
from fragilis.curves.binary_regression import regress_binary
from fragilis.curves.uncertain_capacity import exceedance_probability

_SQUASH = 0.5  # standard deviations of ln demand, beyond which a margin counts ever less
_BUMPS = np.arange(-3, 3.01, 0.6)  # their centres, in standard deviations of ln IM
_BUMP_WIDTH = 0.6
_SHIFT, _STRETCH, _BUMP = 0.32, 0.4, 0.32  # the prior standard deviations of eq. 3


@dataclass(frozen=True)
class StudyData:
    """The pool, and the runs that have a demand. The first feature is the curve's IM."""

    pool: Points
    runs: Points
    log_demand: Floats
    """Infinite for a collapse or a demand of 0."""
    places: Ints
    """Of each run in the pool; −1 if it is not there."""

    def first(self, count: int) -> "StudyData":
        return StudyData(self.pool, self.runs[:count], self.log_demand[:count], self.places[:count])


@dataclass(frozen=True)
class Outcomes:
    probability: Floats
    """Of each candidate: its outcome if it was run."""
    scatter: Floats
    """The standard deviation of its outcome about that."""
    errors: Floats
    """(candidates, terms): how it moves with each independent error of the model."""
    failed: Floats
    """Of each run."""


def _margins(log_demand: Floats, log_threshold: float) -> Floats:
    """Eq. 1. Collapses lie just above all else, and demands of 0 just below."""
    margins = log_demand - log_threshold
    finite = margins[np.isfinite(margins)]
    spread = (finite.std() if finite.size else 0.0) or 1.0
    low, high = finite.min(initial=0) - spread / 2, finite.max(initial=spread) + spread / 2
    return np.asarray(np.arcsinh(margins.clip(low, high) / (_SQUASH * spread)))


def _terms(scores: Floats, points: Points) -> Floats:
    """(terms, points)"""
    x = points.x[:, 0].clip(_BUMPS[0], _BUMPS[-1])
    bumps = np.exp(-(((x - _BUMPS[:, None]) / _BUMP_WIDTH) ** 2))
    return np.vstack([np.ones(x.size), scores, bumps / np.linalg.norm(bumps, axis=0)])


def predict_outcomes(known: StudyData, threshold: float, beta: float = 0.0) -> Outcomes:
    """`beta` is the randomness of the capacity, whose median is the threshold."""
    margins = _margins(known.log_demand, np.log(threshold))
    scores, left_out = predict_scores(known.pool, known.runs, margins)
    failed = exceedance_probability(known.log_demand, np.log(threshold), beta)
    # Eq. 3: the scores are held against what each run did when it was not yet known.
    prior = np.r_[_SHIFT, _STRETCH, np.full(_BUMPS.size, _BUMP)]
    unchanged = np.eye(prior.size)[1]
    design = _terms(left_out, known.runs)
    fit = regress_binary(design, failed[None], 1 - failed[None], "probit", prior**-2, unchanged)
    terms = _terms(scores, known.pool)
    z = (fit.coefficients[0] @ terms).clip(-7, 7)
    probability, density = ndtr(z), np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
    scatter, inside = np.sqrt(probability * (1 - probability)), known.places >= 0
    run = known.places[inside]
    probability[run], scatter[run], density[run] = failed[inside], 0, 0
    root = np.linalg.cholesky(np.linalg.inv(fit.information[0]))
    return Outcomes(probability, scatter, (terms * density).T @ root, failed)
