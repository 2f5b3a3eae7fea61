"""Converting values to the standardised units that a surrogate works in, and back."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from fragilis._util.arrays import Bools, Floats

_FAR = 1e4  # beyond the logarithm of any double
_BOX_COX_POWERS = [k / 20 for k in range(-10, 11)]
_BOX_COX_KNOTS = 65


@dataclass(frozen=True)
class Standardiser:
    """Centres and scales inputs of (inputs, rows). Each field has one value for each input."""

    mean: Floats
    sd: Floats
    low: Floats
    """The least value that it was fitted to."""
    high: Floats
    """The greatest value that it was fitted to."""

    @classmethod
    def fit(cls, x: Floats) -> "Standardiser":
        """Measure each input's mean, spread and range. A constant input is only centred."""
        sd = x.std(axis=1)
        return cls(x.mean(axis=1), np.where(sd > 0, sd, 1.0), x.min(axis=1), x.max(axis=1))

    def __call__(self, x: Floats) -> Floats:
        """Standardise x."""
        return (x - self.mean[:, None]) / self.sd[:, None]

    def outside(self, x: Floats) -> Bools:
        """Mark the values, not yet standardised, that lie beyond the range it was fitted to."""
        rounding = 1e-9 * self.sd
        return (x < (self.low - rounding)[:, None]) | (x > (self.high + rounding)[:, None])


@dataclass(frozen=True)
class Warp:
    """An increasing, piecewise linear map of one variable, which is straight beyond the data."""

    knots: Floats
    """The points at which the map is given, in the original units."""
    values: Floats
    """The standardised value at each knot."""

    @classmethod
    def standard(cls, y: Floats) -> "Warp":
        """Make the linear map that gives y a mean of 0 and a standard deviation of 1."""
        sd = y.std() or 1.0
        return cls(np.array([y.mean(), y.mean() + sd]), np.array([0.0, 1.0]))

    @classmethod
    def box_cox(cls, x: Floats, y: Floats) -> "Warp":
        """Make the standardised power transform of a demand that a linear model in x fits best.

        The transform is (Dᵖ − 1)/p (Box & Cox 1964), with p between −½ and ½. It keeps a few tiny
        demands, such as those of a block that never began to rock, from ruling a least-squares fit
        in logarithms.

        Args:
            x: The inputs, as (inputs, rows).
            y: The logarithm of each row's demand D. The map takes such logarithms too.
        """
        if np.ptp(y) < 1e-9:
            return cls.standard(y)
        basis = np.linalg.qr(np.vstack([np.ones(y.size), x]).T)[0]

        def transform(power: float, logs: Floats) -> Floats:
            # Dividing D by its geometric mean makes the Jacobian 1, so that the powers compare.
            centred = logs - y.mean()
            return np.asarray(np.expm1(power * centred) / power if power else centred)

        def residual_sum_of_squares(power: float) -> float:
            z = transform(power, y)
            return float(np.sum((z - basis @ (basis.T @ z)) ** 2))

        best_power = min(_BOX_COX_POWERS, key=residual_sum_of_squares)
        transformed = transform(best_power, y)
        knots = np.linspace(y.min(), y.max(), _BOX_COX_KNOTS)
        values = (transform(best_power, knots) - transformed.mean()) / transformed.std()
        slopes = np.maximum(np.diff(values) / np.diff(knots), 1e-9)
        return cls(
            np.r_[knots[0] - _FAR, knots, knots[-1] + _FAR],
            np.r_[values[0] - _FAR * slopes[0], values, values[-1] + _FAR * slopes[-1]],
        )

    @classmethod
    def normal_scores(cls, y: Floats) -> "Warp":
        """Make the map from y's own empirical distribution to the standard normal."""
        knots, counts = np.unique(y, return_counts=True)
        values = ndtri((counts.cumsum() - counts / 2) / y.size)
        return cls(
            np.r_[knots[0] - _FAR, knots, knots[-1] + _FAR],
            np.r_[values[0] - _FAR / y.std(), values, values[-1] + _FAR / y.std()],
        )

    def __call__(self, y: Floats) -> Floats:
        """Map values to standardised units."""
        return _map_linearly(y, self.knots, self.values)

    def inverse(self, z: Floats) -> Floats:
        """Map standardised values back to the original units."""
        return _map_linearly(z, self.values, self.knots)


def _map_linearly(points: Floats, source: Floats, target: Floats) -> Floats:
    """Interpolate from `source` to `target`. A map of only two knots is a line without ends."""
    if source.size == 2:
        slope = np.ptp(target) / np.ptp(source)
        return np.asarray(target[0] + (points - source[0]) * slope)
    return np.asarray(np.interp(points, source, target))
