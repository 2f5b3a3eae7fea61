"""Normal linear regression in which some responses are only known to lie above a value (Tobit)."""

from dataclasses import dataclass

import numpy as np

from fragilis._util.arrays import Bools, Floats
from fragilis.curves.binary_regression import inverse_mills_ratio


@dataclass(frozen=True)
class Regression:
    coefficients: Floats
    """(fits, terms)"""
    sigma: Floats
    """By maximum likelihood."""
    information: Floats
    """(fits, terms + 1, terms + 1), for Olsen's parameters (coefficients/σ, 1/σ)."""
    converged: Bools


def regress_censored(design: Floats, y: Floats, censored: Bools, weights: Floats) -> Regression:
    """One fit for each row of `weights`. Without censored rows it is least squares.

    The log-likelihood is concave in Olsen's (1978) parameters, so Newton's method is safe.
    """
    terms = len(design)
    weighted = design * weights[:, None, :]
    normal = weighted @ design.T + 1e-12 * np.eye(terms)
    start = np.linalg.solve(normal, (weighted @ y)[..., None])[..., 0]
    variance = (weights * (y - start @ design) ** 2).sum(axis=1) / weights.sum(axis=1)
    exact = variance < 1e-12  # a perfect fit has no scatter to iterate on
    sigma = np.sqrt(np.maximum(variance, 1e-12))
    theta = np.c_[start, np.ones(len(start))] / sigma[:, None]
    rows = np.vstack([design, -y])
    uncensored = weights[:, ~censored].sum(axis=1)
    for _ in range(100):
        z = theta @ rows
        slope, curvature = -z, np.ones_like(z)
        slope[:, censored] = ratio = inverse_mills_ratio(z[:, censored])
        curvature[:, censored] = ratio * (ratio + z[:, censored])
        gradient = (weights * slope) @ rows.T
        gradient[:, -1] += uncensored / theta[:, -1]
        information = (rows * (weights * curvature)[:, None, :]) @ rows.T
        information[:, -1, -1] += uncensored / theta[:, -1] ** 2
        information += 1e-12 * np.eye(terms + 1)
        step = (np.linalg.pinv(information, hermitian=True) @ gradient[..., None])[..., 0]
        converged = exact | (np.abs((step * gradient).sum(axis=1)) < 1e-14 * weights.sum(axis=1))
        converged |= not censored.any()
        if converged.all():
            break
        step[converged] = 0
        theta += step / np.maximum(1, -2 * step[:, -1:] / theta[:, -1:])  # σ stays positive
    return Regression(theta[:, :-1] / theta[:, -1:], 1 / theta[:, -1], information, converged)
