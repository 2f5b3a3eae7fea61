"""Normal linear regression in which some responses are only known to lie above a value (Tobit).

The fit is in Olsen's (1978) parameters θ = (coefficients/σ, 1/σ), in which the log-likelihood is
concave, so that Newton's method is safe. With z = (prediction − y)/σ, a censored row adds ln Φ(z)
to the log-likelihood, and any other row adds ln(1/σ) − z²/2.
"""

from dataclasses import dataclass

import numpy as np

from fragilis._util.arrays import Bools, Floats
from fragilis.curves.binary_regression import inverse_mills_ratio

_MAX_ITERATIONS = 100
_MIN_VARIANCE = 1e-12
_TOLERANCE = 1e-14  # on the log-likelihood's expected gain, for each unit of weight


@dataclass(frozen=True)
class CensoredFit:
    """The results of several regressions on one design."""

    coefficients: Floats
    """The estimates, as (fits, terms)."""
    sigma: Floats
    """Each fit's standard deviation of the scatter, by maximum likelihood."""
    information: Floats
    """The observed information of Olsen's parameters, as (fits, terms + 1, terms + 1)."""
    converged: Bools


def regress_censored(design: Floats, y: Floats, censored: Bools, weights: Floats) -> CensoredFit:
    """Fit y once for each row of `weights`. Without censored rows this is least squares.

    Args:
        design: The terms of the regression, as (terms, rows).
        censored: Marks the rows whose true response lies somewhere above their y.
        weights: How much each row counts, as (fits, rows).
    """
    start, variance = _fit_least_squares(design, y, weights)
    exact = variance < _MIN_VARIANCE  # a perfect fit has no scatter to iterate on
    sigma = np.sqrt(np.maximum(variance, _MIN_VARIANCE))
    theta = np.c_[start, np.ones(len(start))] / sigma[:, None]
    augmented_design = np.vstack([design, -y])
    for _ in range(_MAX_ITERATIONS):
        gradient, information = _derivatives(theta, augmented_design, censored, weights)
        step = (np.linalg.pinv(information, hermitian=True) @ gradient[..., None])[..., 0]
        expected_gain = np.abs((step * gradient).sum(axis=1))
        converged = exact | (expected_gain < _TOLERANCE * weights.sum(axis=1))
        converged |= not censored.any()
        if converged.all():
            break
        step[converged] = 0
        # A step may at most halve 1/σ, so that σ stays positive.
        theta += step / np.maximum(1, -2 * step[:, -1:] / theta[:, -1:])
    return CensoredFit(theta[:, :-1] / theta[:, -1:], 1 / theta[:, -1], information, converged)


def _fit_least_squares(design: Floats, y: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Return each fit's weighted least-squares coefficients, and its mean squared residual."""
    weighted_design = design * weights[:, None, :]
    normal_matrices = weighted_design @ design.T + 1e-12 * np.eye(len(design))
    right_sides = (weighted_design @ y)[..., None]
    coefficients = np.asarray(np.linalg.solve(normal_matrices, right_sides)[..., 0], dtype=float)
    variance = (weights * (y - coefficients @ design) ** 2).sum(axis=1) / weights.sum(axis=1)
    return coefficients, variance


def _derivatives(
    theta: Floats, augmented_design: Floats, censored: Bools, weights: Floats
) -> tuple[Floats, Floats]:
    """Return the log-likelihood's gradient and its observed information, for each fit.

    `augmented_design` has −y as its last term, so that its product with θ is z.
    """
    z = theta @ augmented_design
    ratio = inverse_mills_ratio(z[:, censored])
    slope = -z
    slope[:, censored] = ratio
    curvature = np.ones_like(z)
    curvature[:, censored] = ratio * (ratio + z[:, censored])

    uncensored_weight = weights[:, ~censored].sum(axis=1)
    gradient = (weights * slope) @ augmented_design.T
    gradient[:, -1] += uncensored_weight / theta[:, -1]
    information = (augmented_design * (weights * curvature)[:, None, :]) @ augmented_design.T
    information[:, -1, -1] += uncensored_weight / theta[:, -1] ** 2
    information += 1e-12 * np.eye(len(augmented_design))
    return gradient, information
