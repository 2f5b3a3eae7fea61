"""Kriging with a Gaussian kernel. scikit-learn fits it; it is kept as arrays."""

import warnings
from dataclasses import dataclass
from typing import Literal

import numpy as np
import scipy  # loads a subpackage at its first use

from fragilis._util.arrays import Floats
from fragilis.surrogates.regressors import NormalRegressor

MAX_ROWS = 2000
_TUNING_ROWS = 400
_JITTER = 1e-8


@dataclass(frozen=True)
class Kriging(NormalRegressor):
    points: Floats
    """(rows, inputs)"""
    lengths: Floats
    variance: float
    nugget: float
    """The variance of the noise term."""
    weights: Floats
    root: Floats
    """The inverse of the covariance's Cholesky factor."""
    kind: Literal["kriging"] = "kriging"

    @classmethod
    def fit(cls, x: Floats, y: Floats, noise: bool, rng: np.random.Generator) -> "Kriging":
        from sklearn.exceptions import ConvergenceWarning
        from sklearn.gaussian_process import GaussianProcessRegressor, kernels

        kernel = kernels.ConstantKernel(1.0, (1e-2, 1e4)) * kernels.RBF(
            np.ones(len(x)), (1e-2, 1e3)
        )
        if noise:
            kernel += kernels.WhiteKernel(0.1, (1e-9, 10))
        rows = rng.permutation(y.size)[:_TUNING_ROWS]
        process = GaussianProcessRegressor(
            kernel, alpha=_JITTER, n_restarts_optimizer=1, random_state=0
        )
        # It warns of a length at its bound, which is just an input that does not matter. How
        # good the fit is, the metrics on unseen rows say.
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            fitted = np.exp(process.fit(x.T[rows], y[rows]).kernel_.theta)
        variance, lengths = float(fitted[0]), fitted[1 : 1 + len(x)]
        nugget = float(fitted[-1]) if noise else 0.0
        covariance = _covariance(x.T, x.T, lengths, variance) + (nugget + _JITTER) * np.eye(y.size)
        root = scipy.linalg.solve_triangular(
            np.linalg.cholesky(covariance), np.eye(y.size), lower=True
        )
        return cls(x.T.copy(), lengths, variance, nugget, root.T @ (root @ y), root)

    def mean(self, x: Floats) -> Floats:
        return self.weights @ _covariance(self.points, x.T, self.lengths, self.variance)

    def standard_error(self, x: Floats) -> Floats:
        known = self.root @ _covariance(self.points, x.T, self.lengths, self.variance)
        return np.asarray(np.sqrt(np.maximum(self.variance - np.sum(known**2, axis=0), 0)))

    @property
    def cost(self) -> int:
        return self.root.size + 50 * len(self.points)


def _covariance(a: Floats, b: Floats, lengths: Floats, variance: float) -> Floats:
    return np.asarray(
        variance
        * np.exp(-0.5 * scipy.spatial.distance.cdist(a / lengths, b / lengths, "sqeuclidean"))
    )
