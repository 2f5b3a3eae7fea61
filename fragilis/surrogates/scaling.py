"""From the user's units to the standardised ones that a surrogate works in, and back."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from fragilis._util.arrays import Bools, Floats

_FAR = 1e4  # beyond the logarithm of any double


@dataclass(frozen=True)
class Standardiser:
    """Centres and scales the inputs, (inputs, rows), and remembers their range."""

    mean: Floats
    sd: Floats
    low: Floats
    high: Floats

    @classmethod
    def fit(cls, x: Floats) -> "Standardiser":
        sd = x.std(axis=1)
        return cls(x.mean(axis=1), np.where(sd > 0, sd, 1.0), x.min(axis=1), x.max(axis=1))

    def __call__(self, x: Floats) -> Floats:
        return (x - self.mean[:, None]) / self.sd[:, None]

    def outside(self, x: Floats) -> Bools:
        slack = 1e-9 * self.sd
        return (x < (self.low - slack)[:, None]) | (x > (self.high + slack)[:, None])


@dataclass(frozen=True)
class Warp:
    """A rising, piecewise linear map, straight beyond the data."""

    knots: Floats
    values: Floats

    @classmethod
    def standard(cls, y: Floats) -> "Warp":
        return cls(np.array([y.mean(), y.mean() + (y.std() or 1.0)]), np.array([0.0, 1.0]))

    @classmethod
    def box_cox(cls, x: Floats, y: Floats) -> "Warp":
        """The power of the output, between −½ and ½, that a linear model in x fits best.

        Box & Cox (1964). It keeps a few tiny demands, such as those of a block that never began
        to rock, from ruling a least-squares fit in logarithms.
        """
        if np.ptp(y) < 1e-9:
            return cls.standard(y)
        basis = np.linalg.qr(np.vstack([np.ones(y.size), x]).T)[0]

        def powered(power: float, values: Floats) -> Floats:
            centred = values - y.mean()  # over the geometric mean: the Jacobian is then 1
            return np.asarray(np.expm1(power * centred) / power if power else centred)

        def misfit(power: float) -> float:
            z = powered(power, y)
            return float(np.sum((z - basis @ (basis.T @ z)) ** 2))

        power = min((k / 20 for k in range(-10, 11)), key=misfit)
        knots = np.linspace(y.min(), y.max(), 65)
        fitted = powered(power, y)
        values = (powered(power, knots) - fitted.mean()) / fitted.std()
        slopes = np.maximum(np.diff(values) / np.diff(knots), 1e-9)
        return cls(
            np.r_[knots[0] - _FAR, knots, knots[-1] + _FAR],
            np.r_[values[0] - _FAR * slopes[0], values, values[-1] + _FAR * slopes[-1]],
        )

    @classmethod
    def normal_scores(cls, y: Floats) -> "Warp":
        """From y's own distribution to the standard normal."""
        knots, counts = np.unique(y, return_counts=True)
        values = ndtri((counts.cumsum() - counts / 2) / y.size)
        return cls(
            np.r_[knots[0] - _FAR, knots, knots[-1] + _FAR],
            np.r_[values[0] - _FAR / y.std(), values, values[-1] + _FAR / y.std()],
        )

    def __call__(self, y: Floats) -> Floats:
        return _mapped(y, self.knots, self.values)

    def inverse(self, z: Floats) -> Floats:
        return _mapped(z, self.values, self.knots)


def _mapped(points: Floats, source: Floats, target: Floats) -> Floats:
    if source.size == 2:
        return np.asarray(target[0] + (points - source[0]) * (np.ptp(target) / np.ptp(source)))
    return np.asarray(np.interp(points, source, target))
