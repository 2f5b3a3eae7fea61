"""A Gaussian process whose settings are chosen by their posterior density (eq. 2)."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize

from fragilis._util.arrays import Floats, Ints
from fragilis.runtime import chunks

_LEVEL = 4.0  # the prior variance of the mean, for targets of unit size
_TUNED_ON = 250  # runs; more would hardly move the settings
_CELLS = 500_000


@dataclass(frozen=True)
class Points:
    x: Floats
    """(points, features), standardised."""
    records: Ints

    def __len__(self) -> int:
        return self.records.size

    def __getitem__(self, rows: Ints | slice) -> "Points":
        return Points(self.x[rows], self.records[rows])


@dataclass(frozen=True)
class _Kernel:
    noise: float
    linear: float
    smooth: float
    sharpness: float
    shared: float
    """The variance that the runs of one record have in common."""
    relevance: Floats

    @staticmethod
    def prior(features: int) -> tuple[Floats, Floats]:
        """The means and standard deviations of the settings' logarithms."""
        medians = [0.2, 1 / features, 0.1, 1 / features, 0.03, *[1.0] * features]
        return np.log(medians), np.array([1.5, 1.5, 1, 1, 1.5, *[1.0] * features])

    @classmethod
    def of(cls, scores: Floats, repeats: bool) -> "_Kernel":
        mean, sd = cls.prior(scores.size - 5)
        values = np.exp(mean + sd * scores)
        noise, linear, smooth, sharpness, shared = values[:5]
        return cls(noise, linear, smooth, sharpness, shared * repeats, values[5:])

    def terms(self, a: Points, b: Points) -> tuple[Floats, Floats, Floats, Floats]:
        """The linear, smooth and shared covariances, and the smooth one's exponent."""
        dots = (a.x * self.relevance) @ b.x.T
        squares = (a.x**2 @ self.relevance)[:, None] + b.x**2 @ self.relevance - 2 * dots
        exponent = -0.5 * self.sharpness * squares
        same = a.records[:, None] == b.records
        return self.linear * dots, self.smooth * np.exp(exponent), self.shared * same, exponent

    def between(self, a: Points, b: Points) -> Floats:
        return np.asarray(sum(self.terms(a, b)[:3], _LEVEL))

    def variance(self, a: Points) -> Floats:
        constant = _LEVEL + self.smooth + self.shared + self.noise
        return np.asarray(constant + self.linear * a.x**2 @ self.relevance)


def _inverse(covariance: Floats, noise: float) -> tuple[Floats, float]:
    """With the noise added; and half the logarithm of its determinant."""
    identity = np.eye(len(covariance))
    factor = cho_factor(covariance + noise * identity, check_finite=False)
    return cho_solve(factor, identity, check_finite=False), np.log(np.diag(factor[0])).sum()


def _tuned(runs: Points, y: Floats, repeats: bool) -> _Kernel:
    x, sd = runs.x, _Kernel.prior(runs.x.shape[1])[1]

    def loss(scores: Floats) -> tuple[float, Floats]:
        """Rasmussen and Williams (2006), eqs. 5.8 and 5.9, with the prior."""
        kernel = _Kernel.of(scores, repeats)
        linear, smooth, shared, exponent = kernel.terms(runs, runs)
        inverse, half_log = _inverse(_LEVEL + linear + smooth + shared, kernel.noise)
        weights = inverse @ y
        by_covariance = (inverse - np.outer(weights, weights)) / 2
        by_smooth = by_covariance * smooth
        apart = by_smooth.sum(axis=1) @ x**2 - (by_smooth @ x * x).sum(axis=0)
        by_relevance = (
            kernel.linear * (by_covariance @ x * x).sum(axis=0) - kernel.sharpness * apart
        )
        gradient = np.r_[
            kernel.noise * np.trace(by_covariance),
            np.vdot(by_covariance, linear),
            by_smooth.sum(),
            np.vdot(by_smooth, exponent),
            np.vdot(by_covariance, shared),
            kernel.relevance * by_relevance,
        ]
        return float(y @ weights + scores @ scores) / 2 + half_log, gradient * sd + scores

    bounds, options = [(-5, 5)] * sd.size, {"maxiter": 20, "ftol": 1e-4}
    best = minimize(loss, np.zeros(sd.size), jac=True, bounds=bounds, options=options)  # type: ignore[call-overload]
    return _Kernel.of(best.x, repeats)


def predict_scores(pool: Points, runs: Points, y: Floats) -> tuple[Floats, Floats]:
    """The predicted y over its standard deviation: for the pool, and for each run from the rest."""
    y = y / (np.sqrt(np.mean(y**2)) or 1.0)
    some = np.unique(np.linspace(0, y.size - 1, _TUNED_ON).round().astype(int))
    kernel = _tuned(runs[some], y[some], np.unique(runs.records).size < y.size)
    inverse = _inverse(kernel.between(runs, runs), kernel.noise)[0]
    weights, precision, scores = inverse @ y, np.diag(inverse), np.empty(len(pool))
    for part in chunks(len(pool), _CELLS // y.size):
        covariance = kernel.between(pool[part], runs)
        variance = kernel.variance(pool[part]) - (covariance @ inverse * covariance).sum(axis=1)
        scores[part] = covariance @ weights / np.sqrt(np.maximum(variance, kernel.noise))
    return scores, (y - weights / precision) * np.sqrt(precision)  # their eq. 5.12
