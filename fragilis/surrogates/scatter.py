"""The distribution of the output about a surrogate's prediction, from out-of-bag residuals.

Its variance follows the prediction, since scatter grows once a structure yields, and its shape
is that of the residuals themselves, since they are skewed. All is in standardised units.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from fragilis._util.arrays import Floats
from fragilis.surrogates.lookup_tables import histogram, look_up

PREDICTION_GRID = np.linspace(-8, 8, 401)
_COARSE = np.linspace(-8, 8, 161)

# Kernel widths, in standard deviations, at a `narrowing` of 1.
_VARIANCE_WIDTHS = (1.0, 0.6, 0.35)
_SHAPE_WIDTH = 1.0
_SMOOTHING = 0.4
_PRIOR_ROWS = 0.3  # of the overall variance, for where there are no rows
_LEAST_SD = 0.025  # a scatter much finer than the grid would make the curve a staircase


def gaussian_kernel(distance: Floats, width: float) -> Floats:
    return np.exp(-0.5 * (distance / width) ** 2)


@dataclass(frozen=True)
class Scatter:
    """The first version is the estimate, and the others are the members'."""

    predicted: Floats
    """(versions, rows), out of bag."""
    weights: Floats
    sd: Floats
    """(versions, PREDICTIONS)"""
    standardised: Floats
    """(versions, rows): the residuals over their local sd."""
    narrowing: float

    @classmethod
    def fit(cls, predicted: Floats, y: Floats, weights: Floats, narrowing: float) -> "Scatter":
        residuals = y - predicted
        squares = weights * residuals**2
        overall = squares.sum(axis=1, keepdims=True) / weights.sum(axis=1, keepdims=True)
        within = np.clip(PREDICTION_GRID, *np.quantile(predicted[0], [0.01, 0.99]))
        kernel = gaussian_kernel(
            _COARSE[:, None] - within, _width(predicted[:1], squares[:1], narrowing)
        )
        variance = (histogram(_COARSE, predicted, squares) @ kernel + _PRIOR_ROWS * overall) / (
            histogram(_COARSE, predicted, weights) @ kernel + _PRIOR_ROWS
        )
        sd = np.maximum(np.sqrt(variance), _LEAST_SD)
        standardised = residuals / look_up(PREDICTION_GRID, sd, predicted)
        return cls(predicted, weights, sd, standardised, narrowing)

    def exceedance(self, threshold: float) -> Floats:
        """(versions, PREDICTIONS): the probability that the output passes the threshold."""
        centre = np.clip(threshold, *np.quantile(self.predicted[0], [0.01, 0.99]))
        kernel = gaussian_kernel(self.predicted[0] - centre, _SHAPE_WIDTH * self.narrowing) + 1e-9
        weights = self.weights * kernel
        weights /= weights.sum(axis=1, keepdims=True)
        # Shrink the residuals by as much as smoothing will spread them.
        width = float(np.clip(_SMOOTHING * self.narrowing, 0.1, 0.7))
        mean = (weights * self.standardised).sum(axis=1, keepdims=True)
        shrunk = mean + (self.standardised - mean) * np.sqrt(1 - width**2)
        survival = histogram(_COARSE, shrunk, weights) @ ndtr((_COARSE[:, None] - _COARSE) / width)
        survival[:, 0], survival[:, -1] = 1.0, 0.0
        return look_up(_COARSE, survival, (threshold - PREDICTION_GRID) / self.sd)


def _width(predicted: Floats, squares: Floats, narrowing: float) -> float:
    """The kernel width for the variance, by leave-one-out likelihood.

    A narrower kernel is chosen only if it is better by more than one standard error.
    """
    best, chosen = None, 0.0
    for width in np.multiply(_VARIANCE_WIDTHS, narrowing):
        kernel = gaussian_kernel(_COARSE[:, None] - _COARSE, width)
        total, count = (
            look_up(_COARSE, histogram(_COARSE, predicted, per_row) @ kernel, predicted) - per_row
            for per_row in (squares, np.ones_like(squares))
        )
        variance = (total.clip(0) + _PRIOR_ROWS * squares.mean()) / (count.clip(0) + _PRIOR_ROWS)
        variance = np.maximum(variance, _LEAST_SD**2)
        loss = np.log(variance) + squares / variance
        if best is None or (best - loss).mean() > (best - loss).std() / np.sqrt(loss.size):
            best, chosen = loss, width
    return float(chosen)
