"""A Gaussian process whose hyperparameters are chosen by their posterior density.

Its covariance has a constant, a linear term, a smooth term, a term for runs of one record, and
noise. With the features' relevances r, it is (eq. 2)

    k(x, x′) = 4 + a₁ Σ rⱼ xⱼ x′ⱼ + a₂ exp(−a₃/2 · Σ rⱼ (xⱼ − x′ⱼ)²)
               + a₄ [same record] + a₅ [same run]
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize

from fragilis._util.arrays import Bools, Floats, Ints
from fragilis.curves.binary_regression import inverse_mills_ratio
from fragilis.runtime import chunks

_CONSTANT_VARIANCE = 4.0  # the prior variance of the mean, for targets of unit size
_SCALAR_HYPERPARAMETERS = 5
_MAX_SCORE = 5  # how far a hyperparameter may go, in standard deviations of its prior
_MAX_TUNING_RUNS = 250  # more would hardly move the hyperparameters
_CELLS_PER_CHUNK = 500_000  # candidates · runs

# A lower bound is first taken as an observation this far above it, with this variance.
_FIRST_EXCESS = 0.5
_FIRST_VARIANCE = 0.5
_MATCHING_STEPS = 6
_MAX_BOUND_SCORE = 4  # a bound further below its prediction says nothing more


@dataclass(frozen=True)
class Points:
    """Candidates or runs, as the process sees them. Indexing it selects some of them."""

    x: Floats
    """The standardised features, as (points, features)."""
    records: Ints
    """Each point's record."""

    def __len__(self) -> int:
        return self.records.size

    def __getitem__(self, rows: Ints | Bools | slice) -> "Points":
        return Points(self.x[rows], self.records[rows])


class _CovarianceTerms(NamedTuple):
    """The terms of eq. 2 between two sets of points, without the constant and the noise."""

    linear: Floats
    smooth: Floats
    same_record: Floats
    smooth_exponent: Floats

    def total(self) -> Floats:
        """Add up the covariance, with the constant and without the noise."""
        return np.asarray(_CONSTANT_VARIANCE + self.linear + self.smooth + self.same_record)


@dataclass(frozen=True)
class _Kernel:
    """The hyperparameters of eq. 2."""

    noise: float
    """a₅, the variance of a single run."""
    linear: float
    """a₁, the factor on the linear term."""
    smooth: float
    """a₂, the variance of the smooth term."""
    sharpness: float
    """a₃, how quickly the smooth term falls with distance."""
    same_record: float
    """a₄, the variance that the runs of one record have in common."""
    relevance: Floats
    """r, with one value for each feature."""

    @staticmethod
    def prior(features: int) -> tuple[Floats, Floats]:
        """Return the prior means and standard deviations of the fields' logarithms, in order."""
        medians = [0.2, 1 / features, 0.1, 1 / features, 0.03] + [1.0] * features
        sds = [1.5, 1.5, 1.0, 1.0, 1.5] + [1.0] * features
        return np.log(medians), np.array(sds)

    @classmethod
    def from_scores(cls, scores: Floats, records_repeat: bool) -> "_Kernel":
        """Make the kernel whose hyperparameters lie at these normal scores of their priors."""
        means, sds = cls.prior(scores.size - _SCALAR_HYPERPARAMETERS)
        values = np.exp(means + sds * scores)
        noise, linear, smooth, sharpness, same_record = values[:_SCALAR_HYPERPARAMETERS]
        if not records_repeat:  # nothing could then tell it from the noise
            same_record = 0.0
        return cls(noise, linear, smooth, sharpness, same_record, values[_SCALAR_HYPERPARAMETERS:])

    def terms(self, a: Points, b: Points) -> _CovarianceTerms:
        """Compute the terms of the covariance, each as (points of a, points of b)."""
        products = (a.x * self.relevance) @ b.x.T
        a_squares = (a.x**2 @ self.relevance)[:, None]
        b_squares = b.x**2 @ self.relevance
        exponent = -0.5 * self.sharpness * (a_squares + b_squares - 2 * products)
        return _CovarianceTerms(
            linear=self.linear * products,
            smooth=self.smooth * np.exp(exponent),
            same_record=self.same_record * (a.records[:, None] == b.records),
            smooth_exponent=exponent,
        )

    def variance(self, points: Points) -> Floats:
        """Return the prior variance of a run at each point, with the noise."""
        constant = _CONSTANT_VARIANCE + self.smooth + self.same_record + self.noise
        return np.asarray(constant + (self.linear * points.x**2) @ self.relevance)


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


def predict_scores(pool: Points, runs: Points, y: Floats, is_lower_bound: Bools) -> Scores:
    """Fit the process to the runs' y, and predict that of every candidate.

    Args:
        is_lower_bound: Marks the runs of which it is only known that y is at least that large.
    """
    size = np.sqrt(np.mean(y**2)) or 1.0
    y = y / size
    seen = _Observations(
        y + _FIRST_EXCESS * is_lower_bound, np.where(is_lower_bound, _FIRST_VARIANCE, 0.0)
    )
    kernel = _tune_kernel(runs, seen)
    if is_lower_bound.any():
        seen = _match_lower_bounds(kernel, runs, y, is_lower_bound, seen)
        kernel = _tune_kernel(runs, seen)
        seen = _match_lower_bounds(kernel, runs, y, is_lower_bound, seen)
    inverse, _ = _invert_covariance(kernel.terms(runs, runs).total(), kernel.noise + seen.variance)
    weights = inverse @ seen.mean

    pool_scores = np.empty(len(pool))
    for chunk in chunks(len(pool), _CELLS_PER_CHUNK // y.size):
        covariance = kernel.terms(pool[chunk], runs).total()
        explained = ((covariance @ inverse) * covariance).sum(axis=1)
        variance = np.maximum(kernel.variance(pool[chunk]) - explained, kernel.noise)
        pool_scores[chunk] = covariance @ weights / np.sqrt(variance)

    means, sds = _predict_left_out(inverse, seen, kernel.noise)
    return Scores(pool_scores, means / sds, sds * size)


def _predict_left_out(inverse: Floats, seen: _Observations, noise: float) -> tuple[Floats, Floats]:
    """Return the mean and the standard deviation of each run's y, given all the other runs."""
    precision = np.diag(inverse)
    means = seen.mean - inverse @ seen.mean / precision
    return means, np.sqrt(np.maximum(1 / precision - seen.variance, noise))


def _match_lower_bounds(
    kernel: _Kernel, runs: Points, y: Floats, is_lower_bound: Bools, seen: _Observations
) -> _Observations:
    """Replace each lower bound by the normal observation that has the same effect.

    This is expectation propagation (Rasmussen and Williams 2006, section 3.6). The other runs'
    prediction of a run is cut off at its bound. The observation is the one that moves the
    prediction to the mean and the variance of what remains.
    """
    covariance = kernel.terms(runs, runs).total()
    for _ in range(_MATCHING_STEPS):
        inverse, _ = _invert_covariance(covariance, kernel.noise + seen.variance)
        means, sds = _predict_left_out(inverse, seen, kernel.noise)
        z = ((means - y) / sds).clip(max=_MAX_BOUND_SCORE)
        shift = inverse_mills_ratio(z)
        shrinkage = (shift * (shift + z)).clip(max=1)  # of the variance, by the cutting off
        seen = _Observations(
            np.where(is_lower_bound, means + sds * shift / shrinkage, y),
            np.where(is_lower_bound, sds**2 * (1 / shrinkage - 1), 0),
        )
    return seen


def _invert_covariance(covariance: Floats, noise: Floats) -> tuple[Floats, float]:
    """Add each run's noise to a covariance, and return its inverse and half its log-determinant."""
    identity = np.eye(len(covariance))
    factor = cho_factor(covariance + noise * identity, check_finite=False)
    half_log_determinant = np.log(np.diag(factor[0])).sum()
    return cho_solve(factor, identity, check_finite=False), half_log_determinant


def _tune_kernel(runs: Points, seen: _Observations) -> _Kernel:
    """Find the most probable hyperparameters, starting from their prior medians."""
    records_repeat = np.unique(runs.records).size < len(runs)
    rows = np.unique(np.linspace(0, len(runs) - 1, _MAX_TUNING_RUNS).round().astype(int))
    seen = _Observations(seen.mean[rows], seen.variance[rows])
    count = _SCALAR_HYPERPARAMETERS + runs.x.shape[1]
    best = minimize(
        partial(_negative_log_posterior, runs[rows], seen, records_repeat),
        np.zeros(count),
        jac=True,
        bounds=[(-_MAX_SCORE, _MAX_SCORE)] * count,
        options={"maxiter": 20, "ftol": 1e-4},
    )
    return _Kernel.from_scores(best.x, records_repeat)


def _negative_log_posterior(
    runs: Points, seen: _Observations, records_repeat: bool, scores: Floats
) -> tuple[float, Floats]:
    """Return the loss of the hyperparameters at these scores, and its gradient by the scores.

    These are eqs. 5.8 and 5.9 of Rasmussen and Williams (2006), with the prior added. For the
    covariance K and the scores s, the loss is ½ yᵀK⁻¹y + ½ ln|K| + ½ |s|². Its derivative by K is
    ½ (K⁻¹ − ααᵀ), where α = K⁻¹y.
    """
    kernel = _Kernel.from_scores(scores, records_repeat)
    terms = kernel.terms(runs, runs)
    inverse, half_log_determinant = _invert_covariance(terms.total(), kernel.noise + seen.variance)
    alpha = inverse @ seen.mean
    loss = float(seen.mean @ alpha + scores @ scores) / 2 + half_log_determinant

    x = runs.x
    by_covariance = (inverse - np.outer(alpha, alpha)) / 2
    by_exponent = by_covariance * terms.smooth
    linear_part = ((by_covariance @ x) * x).sum(axis=0)
    smooth_part = by_exponent.sum(axis=1) @ x**2 - ((by_exponent @ x) * x).sum(axis=0)
    by_relevance = kernel.linear * linear_part - kernel.sharpness * smooth_part
    by_logarithms = np.r_[  # in the order of the kernel's fields
        kernel.noise * np.trace(by_covariance),
        np.vdot(by_covariance, terms.linear),
        by_exponent.sum(),
        np.vdot(by_exponent, terms.smooth_exponent),
        np.vdot(by_covariance, terms.same_record),
        kernel.relevance * by_relevance,
    ]
    _, prior_sds = _Kernel.prior(x.shape[1])
    return loss, by_logarithms * prior_sds + scores
