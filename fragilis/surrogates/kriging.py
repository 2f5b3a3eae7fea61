"""Kriging with a Gaussian kernel. scikit-learn tunes the kernel, and the model is kept as arrays.

With K the covariance of the training points, and k their covariance with a new point, the
prediction there is kᵀK⁻¹y, and its variance is the kernel's variance less kᵀK⁻¹k.
"""

import warnings
from dataclasses import dataclass
from typing import Literal

import numpy as np
import scipy  # loads a subpackage at its first use

from fragilis._util.arrays import Floats
from fragilis.surrogates.regressors import NormalRegressor

MAX_ROWS = 2000
MAX_TUNING_ROWS = 400

_JITTER = 1e-8  # on the diagonal of K, so that it can be factored
_VARIANCE_BOUNDS = (1e-2, 1e4)
_LENGTH_BOUNDS = (1e-2, 1e3)
_NUGGET_BOUNDS = (1e-9, 10)
_COST_PER_POINT = 50


@dataclass(frozen=True)
class Kriging(NormalRegressor):
    """A Gaussian process of mean 0, conditioned on the training rows."""

    points: Floats
    """The training inputs, as (rows, inputs)."""
    lengths: Floats
    """The kernel's correlation length along each input."""
    variance: float
    """The kernel's variance."""
    nugget: float
    """The variance of the noise term."""
    weights: Floats
    """K⁻¹y, which weights each training point's covariance in a prediction."""
    root: Floats
    """The inverse of K's Cholesky factor."""
    kind: Literal["kriging"] = "kriging"

    @classmethod
    def fit(cls, x: Floats, y: Floats, noise: bool, rng: np.random.Generator) -> "Kriging":
        """Tune the kernel on up to 400 of the rows, and condition the process on all of them.

        Without `noise` the model interpolates the rows.
        """
        rows = rng.permutation(y.size)[:MAX_TUNING_ROWS]
        variance, lengths, nugget = _tune_kernel(x.T[rows], y[rows], noise)
        identity = np.eye(y.size)
        covariance = _covariance(x.T, x.T, lengths, variance) + (nugget + _JITTER) * identity
        root = scipy.linalg.solve_triangular(np.linalg.cholesky(covariance), identity, lower=True)
        weights = root.T @ (root @ y)
        return cls(x.T.copy(), lengths, variance, nugget, weights, root)

    def mean(self, x: Floats) -> Floats:
        """Predict each row by the mean of the process."""
        return self.weights @ _covariance(self.points, x.T, self.lengths, self.variance)

    def standard_error(self, x: Floats) -> Floats:
        """Return the standard deviation of the process at each row, without the noise."""
        whitened = self.root @ _covariance(self.points, x.T, self.lengths, self.variance)
        explained = np.sum(whitened**2, axis=0)
        return np.asarray(np.sqrt(np.maximum(self.variance - explained, 0)))

    @property
    def cost(self) -> int:
        """The rough number of multiplications to predict one row with its uncertainty."""
        return self.root.size + _COST_PER_POINT * len(self.points)


def _tune_kernel(points: Floats, y: Floats, noise: bool) -> tuple[float, Floats, float]:
    """Return the variance, the lengths and the nugget of greatest marginal likelihood."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    inputs = points.shape[1]
    correlation = kernels.RBF(np.ones(inputs), _LENGTH_BOUNDS)
    kernel = kernels.ConstantKernel(1.0, _VARIANCE_BOUNDS) * correlation
    if noise:
        kernel += kernels.WhiteKernel(0.1, _NUGGET_BOUNDS)
    process = GaussianProcessRegressor(
        kernel, alpha=_JITTER, n_restarts_optimizer=1, random_state=0
    )
    # scikit-learn warns of a length at its bound, which is just an input that does not matter.
    # The metrics on unseen rows say how good the fit is.
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        parameters = np.exp(process.fit(points, y).kernel_.theta)
    nugget = float(parameters[-1]) if noise else 0.0
    return float(parameters[0]), parameters[1 : 1 + inputs], nugget


def _covariance(a: Floats, b: Floats, lengths: Floats, variance: float) -> Floats:
    """Return variance · exp(−½ |(a − b)/lengths|²) between two sets of (points, inputs)."""
    squared_distances = scipy.spatial.distance.cdist(a / lengths, b / lengths, "sqeuclidean")
    return np.asarray(variance * np.exp(-0.5 * squared_distances))
