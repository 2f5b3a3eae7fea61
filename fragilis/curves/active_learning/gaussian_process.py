"""A Gaussian process whose hyperparameters are chosen by their posterior density."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize

from fragilis._util.arrays import Bools, Floats
from fragilis.curves.active_learning.covariances import AnyPoints, Covariance
from fragilis.curves.binary_regression import inverse_mills_ratio
from fragilis.runtime import chunks

_MAX_SCORE = 5  # how far a hyperparameter may go, in standard deviations of its prior
_MAX_TUNING_RUNS = 250  # more would hardly move the hyperparameters
_CELLS_PER_CHUNK = 500_000  # candidates · runs
_MAX_CHUNK = 5000  # candidates

# A lower bound is first taken as an observation this far above it, with this variance.
_FIRST_EXCESS = 0.5
_FIRST_VARIANCE = 0.5
_MATCHING_STEPS = 6
_MAX_BOUND_SCORE = 4  # a bound further below its prediction says nothing more


class Scores(NamedTuple):
    """The process's predictions of y, each over its standard deviation."""

    of_pool: Floats
    left_out: Floats
    """Each run's score as the other runs predict it (Rasmussen and Williams 2006, eq. 5.12)."""
    left_out_sd: Floats
    """The standard deviation of that prediction, in the unit of y."""


class _Observations(NamedTuple):
    """What each run says of its y, as a normal distribution. It is exact if the variance is 0."""

    mean: Floats
    variance: Floats


def predict_scores(
    kind: type[Covariance[AnyPoints]],
    pool: Callable[[slice], AnyPoints],
    pool_size: int,
    runs: AnyPoints,
    y: Floats,
    is_lower_bound: Bools,
) -> Scores:
    """Fit the process to the runs' y, which should be of unit size, and predict every candidate's.

    Args:
        kind: The form of the covariance.
        pool: Gives some of the candidates. A large pool is so never in memory all at once.
        is_lower_bound: Marks the runs of which it is only known that y is at least that large.
    """
    y = y - runs.prior_mean
    seen = _Observations(
        y + _FIRST_EXCESS * is_lower_bound, np.where(is_lower_bound, _FIRST_VARIANCE, 0.0)
    )
    covariance = _tune(kind, runs, seen)
    if is_lower_bound.any():
        seen = _match_lower_bounds(covariance, runs, y, is_lower_bound, seen)
        covariance = _tune(kind, runs, seen)
        seen = _match_lower_bounds(covariance, runs, y, is_lower_bound, seen)
    noise = covariance.noise(runs)
    inverse, _ = _invert(covariance.between(runs, runs)[0], noise + seen.variance)
    weights = inverse @ seen.mean

    pool_scores = np.empty(pool_size)
    for chunk in chunks(pool_size, min(_CELLS_PER_CHUNK // y.size, _MAX_CHUNK)):
        points = pool(chunk)
        with_runs, _ = covariance.between(points, runs)
        explained = ((with_runs @ inverse) * with_runs).sum(axis=1)
        variance = np.maximum(covariance.variance(points) - explained, 0) + covariance.noise(points)
        pool_scores[chunk] = (points.prior_mean + with_runs @ weights) / np.sqrt(variance)

    means, sds = _predict_left_out(inverse, seen, noise)
    return Scores(pool_scores, (runs.prior_mean + means) / sds, sds)


def _predict_left_out(inverse: Floats, seen: _Observations, noise: Floats) -> tuple[Floats, Floats]:
    """Return the mean and the standard deviation of each run's y, given all the other runs."""
    precision = np.diag(inverse)
    means = seen.mean - inverse @ seen.mean / precision
    return means, np.sqrt(np.maximum(1 / precision - seen.variance, noise))


def _match_lower_bounds(
    covariance: Covariance[AnyPoints],
    runs: AnyPoints,
    y: Floats,
    is_lower_bound: Bools,
    seen: _Observations,
) -> _Observations:
    """Replace each lower bound by the normal observation that has the same effect.

    This is expectation propagation (Rasmussen and Williams 2006, section 3.6). The other runs'
    prediction of a run is cut off at its bound. The observation is the one that moves the
    prediction to the mean and the variance of what remains.
    """
    matrix, _ = covariance.between(runs, runs)
    noise = covariance.noise(runs)
    for _ in range(_MATCHING_STEPS):
        inverse, _ = _invert(matrix, noise + seen.variance)
        means, sds = _predict_left_out(inverse, seen, noise)
        z = ((means - y) / sds).clip(max=_MAX_BOUND_SCORE)
        shift = inverse_mills_ratio(z)
        shrinkage = (shift * (shift + z)).clip(max=1)  # of the variance, by the cutting off
        seen = _Observations(
            np.where(is_lower_bound, means + sds * shift / shrinkage, y),
            np.where(is_lower_bound, sds**2 * (1 / shrinkage - 1), 0),
        )
    return seen


def _invert(matrix: Floats, noise: Floats) -> tuple[Floats, float]:
    """Add each run's noise to a covariance, and return its inverse and half its log-determinant."""
    identity = np.eye(len(matrix))
    factor = cho_factor(matrix + noise * identity, check_finite=False)
    half_log_determinant = np.log(np.diag(factor[0])).sum()
    return cho_solve(factor, identity, check_finite=False), half_log_determinant


def _tune(
    kind: type[Covariance[AnyPoints]], runs: AnyPoints, seen: _Observations
) -> Covariance[AnyPoints]:
    """Find the most probable hyperparameters, starting from their prior medians."""
    medians, sds = kind.prior(runs.x.shape[1])
    if np.unique(runs.records).size == len(runs):
        medians[1] = 0  # nothing could tell the term of a record from the noise
    rows = np.unique(np.linspace(0, len(runs) - 1, _MAX_TUNING_RUNS).round().astype(int))
    seen = _Observations(seen.mean[rows], seen.variance[rows])

    def at_scores(scores: Floats) -> Covariance[AnyPoints]:
        return kind(medians * np.exp(sds * scores))

    best = minimize(
        partial(_negative_log_posterior, at_scores, sds, runs[rows], seen),
        np.zeros(sds.size),
        jac=True,
        bounds=[(-_MAX_SCORE, _MAX_SCORE)] * sds.size,
        options={"maxiter": 20, "ftol": 1e-4},
    )
    return at_scores(best.x)


def _negative_log_posterior(
    at_scores: Callable[[Floats], Covariance[AnyPoints]],
    prior_sds: Floats,
    runs: AnyPoints,
    seen: _Observations,
    scores: Floats,
) -> tuple[float, Floats]:
    """Return the loss of the hyperparameters at these normal scores of their priors, and its slope.

    These are eqs. 5.8 and 5.9 of Rasmussen and Williams (2006), with the prior added. For the
    covariance K and the scores s, the loss is ½ yᵀK⁻¹y + ½ ln|K| + ½ |s|². Its derivative by K is
    ½ (K⁻¹ − ααᵀ), where α = K⁻¹y.
    """
    covariance = at_scores(scores)
    matrix, derivatives = covariance.between(runs, runs)
    inverse, half_log_determinant = _invert(matrix, covariance.noise(runs) + seen.variance)
    alpha = inverse @ seen.mean
    loss = float(seen.mean @ alpha + scores @ scores) / 2 + half_log_determinant
    by_covariance = (inverse - np.outer(alpha, alpha)) / 2
    return loss, derivatives(by_covariance) * prior_sds + scores
