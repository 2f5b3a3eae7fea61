"""The distribution of the output about a surrogate's prediction, from out-of-bag residuals.

A run whose prediction is ŷ passes the threshold t with probability (eq. 2 of `docs/methods.md`)

    p = 1 − F((t − ŷ) / σ(ŷ))

The standard deviation σ follows the prediction, since scatter grows once a structure yields. The
shape F is that of the residuals themselves, since they are skewed. All is in standardised units.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from fragilis._util.arrays import Floats
from fragilis.surrogates.lookup_tables import histogram, look_up

PREDICTION_GRID = np.linspace(-8, 8, 401)
"""The standardised predictions at which σ and p are tabulated."""
REFERENCE_ROWS = 150
"""The number of rows for which kernel widths are stated."""

_COARSE_GRID = np.linspace(-8, 8, 161)

# These kernel widths are in standard deviations, at a `narrowing` of 1.
_VARIANCE_WIDTHS = (1.0, 0.6, 0.35)  # the candidates for smoothing σ² over ŷ
_SHAPE_WIDTH = 1.0  # for choosing the rows near the threshold, which give F
_SMOOTHING_WIDTH = 0.4  # for smoothing F

_PRIOR_ROWS = 0.3  # the weight of the overall variance, which takes over where there are no rows
_MIN_SD = 0.025  # a scatter much finer than the grid would make the curve a staircase


def gaussian_kernel(distance: Floats, width: float) -> Floats:
    """Return the weight exp(−½ (distance/width)²), which is 1 at a distance of 0."""
    return np.exp(-0.5 * (distance / width) ** 2)


def narrowing_for(relative_size: float) -> float:
    """Return the factor by which smoothing kernels are narrowed for a larger sample.

    The sample has `relative_size` times `REFERENCE_ROWS` rows.

    A kernel's best width falls as n^(−1/5).
    """
    narrowing: float = relative_size**-0.2
    return narrowing


@dataclass(frozen=True)
class Scatter:
    """The residuals about a prediction, in several versions: the estimate, and then each member."""

    predicted: Floats
    """The out-of-bag predictions, as (versions, rows)."""
    weights: Floats
    """How much each row counts, as (versions, rows)."""
    sd: Floats
    """σ at each node of `PREDICTION_GRID`, as (versions, nodes)."""
    standardised: Floats
    """The residuals over their local σ, as (versions, rows)."""
    narrowing: float
    """The factor on the kernels' widths, from `narrowing_for`."""

    @classmethod
    def fit(cls, predicted: Floats, y: Floats, weights: Floats, narrowing: float) -> "Scatter":
        """Estimate the runs' standard deviation about a surrogate, as a function of its prediction.

        The squared residuals are smoothed with a kernel.
        """
        residuals = y - predicted
        squares = weights * residuals**2
        overall_variance = squares.sum(axis=1, keepdims=True) / weights.sum(axis=1, keepdims=True)

        width = _choose_variance_width(predicted[:1], squares[:1], narrowing)
        centres = np.clip(PREDICTION_GRID, *_central_range(predicted[0]))
        kernel = gaussian_kernel(_COARSE_GRID[:, None] - centres, width)
        local_squares = histogram(_COARSE_GRID, predicted, squares) @ kernel
        local_rows = histogram(_COARSE_GRID, predicted, weights) @ kernel
        variance = (local_squares + _PRIOR_ROWS * overall_variance) / (local_rows + _PRIOR_ROWS)

        sd = np.maximum(np.sqrt(variance), _MIN_SD)
        standardised = residuals / look_up(PREDICTION_GRID, sd, predicted)
        return cls(predicted, weights, sd, standardised, narrowing)

    def exceedance(self, threshold: float) -> Floats:
        """Tabulate the probability that a run passes a threshold, against its predicted value.

        The threshold is in standardised units.

        Returns:
            Its value at each node of `PREDICTION_GRID`, as (versions, nodes).
        """
        centre = np.clip(threshold, *_central_range(self.predicted[0]))
        nearness = gaussian_kernel(self.predicted[0] - centre, _SHAPE_WIDTH * self.narrowing) + 1e-9
        weights = self.weights * nearness
        weights /= weights.sum(axis=1, keepdims=True)

        # Shrink the residuals by as much as smoothing will spread them.
        width = float(np.clip(_SMOOTHING_WIDTH * self.narrowing, 0.1, 0.7))
        mean = (weights * self.standardised).sum(axis=1, keepdims=True)
        shrunk = mean + (self.standardised - mean) * np.sqrt(1 - width**2)

        smooth_steps = ndtr((_COARSE_GRID[:, None] - _COARSE_GRID) / width)
        survival = histogram(_COARSE_GRID, shrunk, weights) @ smooth_steps  # 1 − F
        survival[:, 0] = 1.0
        survival[:, -1] = 0.0
        return look_up(_COARSE_GRID, survival, (threshold - PREDICTION_GRID) / self.sd)


def _central_range(predicted: Floats) -> Floats:
    """Return the 1st and 99th percentiles of the predictions. No kernel is centred beyond them."""
    return np.asarray(np.quantile(predicted, [0.01, 0.99]))


def _choose_variance_width(predicted: Floats, squares: Floats, narrowing: float) -> float:
    """Choose the kernel width for σ² by leave-one-out likelihood.

    A narrower kernel is chosen only if it is better by more than one standard error.
    """
    widest, *narrower = np.multiply(_VARIANCE_WIDTHS, narrowing)
    best_width = widest
    best_losses = _leave_one_out_losses(predicted, squares, widest)
    for width in narrower:
        losses = _leave_one_out_losses(predicted, squares, width)
        gains = best_losses - losses
        if gains.mean() > gains.std() / np.sqrt(gains.size):
            best_width = width
            best_losses = losses
    return float(best_width)


def _leave_one_out_losses(predicted: Floats, squares: Floats, width: float) -> Floats:
    """Return each row's normal deviance, ln σ² + r²/σ², with σ² smoothed from the other rows."""
    kernel = gaussian_kernel(_COARSE_GRID[:, None] - _COARSE_GRID, width)

    def sum_over_other_rows(values: Floats) -> Floats:
        smoothed = histogram(_COARSE_GRID, predicted, values) @ kernel
        return np.asarray((look_up(_COARSE_GRID, smoothed, predicted) - values).clip(0))

    local_squares = sum_over_other_rows(squares)
    local_rows = sum_over_other_rows(np.ones_like(squares))
    variance = (local_squares + _PRIOR_ROWS * squares.mean()) / (local_rows + _PRIOR_ROWS)
    variance = np.maximum(variance, _MIN_SD**2)
    return np.asarray(np.log(variance) + squares / variance)
