"""Logistic and probit regression by Newton's method, for many sets of outcomes at once.

With the linear predictor η and the link's distribution function F, each fit maximises

    Σ [events · ln F(η) + non-events · ln F(−η)] − ½ Σ ridge · (coefficient − prior mean)²
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import expit, log_expit, log_ndtr

from fragilis._util.arrays import Bools, Floats

Link = Literal["logit", "probit"]

_MAX_ITERATIONS = 100
_MAX_HALVINGS = 30
_TOLERANCE = 1e-7  # on a step, relative to the size of the coefficients


@dataclass(frozen=True)
class BinaryFit:
    """The results of several regressions on one design."""

    coefficients: Floats
    """The estimates, as (fits, terms)."""
    information: Floats
    """Fisher's information, the inverse of the estimates' covariance, as (fits, terms, terms)."""
    scores: Floats
    """The derivative of each row's log-likelihood by its linear predictor, as (fits, rows)."""
    converged: Bools


def inverse_mills_ratio(z: Floats) -> Floats:
    """Return φ(z)/Φ(z), the derivative of ln Φ(z), without underflow."""
    return np.asarray(np.exp(-0.5 * z * z - log_ndtr(z)) / np.sqrt(2 * np.pi))


def regress_binary(
    design: Floats,
    events: Floats,
    non_events: Floats,
    link: Link,
    ridge: Floats | None = None,
    prior_mean: Floats | float = 0.0,
) -> BinaryFit:
    """Fit the probability of an event, once for each row of `events`.

    Args:
        design: The terms of the linear predictor, as (terms, rows).
        events: How often the event happened in each row, as (fits, rows). It may be fractional.
        non_events: How often it did not.
        ridge: The precision of a normal prior on each coefficient. By default there is no prior.
        prior_mean: The mean of that prior.
    """
    precision = np.zeros(len(design)) if ridge is None else ridge
    log_cdf = log_expit if link == "logit" else log_ndtr

    def log_posterior(coefficients: Floats) -> Floats:
        eta = coefficients @ design
        log_likelihood = (events * log_cdf(eta) + non_events * log_cdf(-eta)).sum(axis=1)
        return np.asarray(log_likelihood - 0.5 * (coefficients - prior_mean) ** 2 @ precision)

    coefficients = np.zeros((len(events), len(design)))
    objective = log_posterior(coefficients)
    for _ in range(_MAX_ITERATIONS):
        eta = coefficients @ design
        event_slope = _log_cdf_slope(eta, link)
        non_event_slope = _log_cdf_slope(-eta, link)
        scores = events * event_slope - non_events * non_event_slope
        row_information = (events + non_events) * event_slope * non_event_slope
        information = (design * row_information[:, None, :]) @ design.T
        information += np.diag(precision + 1e-12)
        gradient = scores @ design.T - precision * (coefficients - prior_mean)
        step = np.linalg.solve(information, gradient[..., None])[..., 0]
        converged = np.abs(step).max(axis=1) < _TOLERANCE * (1 + np.abs(coefficients).max(axis=1))
        if converged.all():
            break
        for _ in range(_MAX_HALVINGS):
            trial_objective = log_posterior(coefficients + step)
            worse = trial_objective < objective - 1e-12 * np.abs(objective)
            if not worse.any():
                break
            step[worse] /= 2
        coefficients = coefficients + step
        objective = trial_objective
    return BinaryFit(coefficients, information, scores, converged)


def _log_cdf_slope(eta: Floats, link: Link) -> Floats:
    """Return the derivative of ln F(η)."""
    return np.asarray(expit(-eta)) if link == "logit" else inverse_mills_ratio(eta)
