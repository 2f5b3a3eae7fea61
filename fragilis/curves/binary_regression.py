"""Logistic and probit regression by Newton's method, for many sets of outcomes at once."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import expit, log_expit, log_ndtr

from fragilis._util.arrays import Bools, Floats

Link = Literal["logit", "probit"]


@dataclass(frozen=True)
class BinaryFit:
    coefficients: Floats
    """(fits, terms)"""
    information: Floats
    """(fits, terms, terms): Fisher's, the inverse of the coefficients' covariance."""
    scores: Floats
    """(fits, rows): the derivative of each row's log-likelihood by its linear predictor."""
    converged: Bools


def inverse_mills_ratio(z: Floats) -> Floats:
    """φ(z)/Φ(z), without underflow."""
    return np.asarray(np.exp(-0.5 * z * z - log_ndtr(z)) / np.sqrt(2 * np.pi))


def regress_binary(
    design: Floats,
    events: Floats,
    others: Floats,
    link: Link,
    ridge: Floats | None = None,
    towards: Floats | float = 0.0,
) -> BinaryFit:
    """`design` is (terms, rows). `events` and `others`, (fits, rows), count each row's outcomes.

    `ridge` is the precision of a normal prior on each coefficient, and `towards` its mean.
    """
    penalty = np.zeros(len(design)) if ridge is None else ridge
    log_cdf = log_expit if link == "logit" else log_ndtr

    def objective(coefficients: Floats) -> Floats:
        eta = coefficients @ design
        total = (events * log_cdf(eta) + others * log_cdf(-eta)).sum(axis=1)
        return np.asarray(total - 0.5 * (coefficients - towards) ** 2 @ penalty)

    coefficients = np.zeros((len(events), len(design)))
    reached = objective(coefficients)
    for _ in range(100):
        eta = coefficients @ design
        up, down = (
            (expit(-eta), expit(eta))
            if link == "logit"
            else (inverse_mills_ratio(eta), inverse_mills_ratio(-eta))
        )
        scores = events * up - others * down
        information = (design * ((events + others) * up * down)[:, None, :]) @ design.T
        information += np.diag(penalty + 1e-12)
        gradient = scores @ design.T - penalty * (coefficients - towards)
        step = np.linalg.solve(information, gradient[..., None])[..., 0]
        converged = np.abs(step).max(axis=1) < 1e-7 * (1 + np.abs(coefficients).max(axis=1))
        if converged.all():
            break
        for _ in range(30):
            trial = objective(coefficients + step)
            worse = trial < reached - 1e-12 * np.abs(reached)
            if not worse.any():
                break
            step[worse] /= 2
        coefficients, reached = coefficients + step, trial
    return BinaryFit(coefficients, information, scores, converged)
