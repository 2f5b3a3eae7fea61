"""How far a demand is above a threshold, squashed so that runs far from it count less (eq. 1)."""

from dataclasses import dataclass, replace

import numpy as np

from fragilis._util.arrays import Floats

_SQUASH_SCALE = 0.5  # standard deviations of ln demand, beyond which a margin counts ever less
_PAST_LARGEST = 0.05  # in ln demand: where collapse is taken to begin


def log_collapse_demand(log_demand: Floats) -> float:
    """Return ln of a demand just above all those that did not collapse."""
    finite = log_demand[np.isfinite(log_demand)]
    return float(finite.max() + _PAST_LARGEST) if finite.size else 0.0


@dataclass(frozen=True)
class MarginScale:
    """The scale y = asinh((ln D − ln t) / 0.5σ) / size, on which the runs are of unit size."""

    log_origin: float
    """ln t, at which y is 0."""
    width: float
    """0.5σ, where σ is the standard deviation of ln D."""
    lowest: float
    """The value of ln D − ln t just below all runs, which stands for a demand of 0."""
    highest: float
    """The value just above all runs, which stands for a collapse."""
    size: float = 1.0

    @classmethod
    def of(cls, log_demand: Floats, log_threshold: float) -> "MarginScale":
        """Make the scale that suits some runs and a threshold.

        If only collapses exceed the threshold, any threshold up there gives the same failures. The
        largest demand then takes its place, so that all of them give the same curve.
        """
        log_origin = log_threshold
        if np.isposinf(log_demand).any() or np.isinf(log_threshold):
            log_origin = min(log_threshold, log_collapse_demand(log_demand))
        finite = log_demand[np.isfinite(log_demand)] - log_origin
        sigma = (finite.std() if finite.size else 0.0) or 1.0
        lowest = finite.min(initial=0) - sigma / 2
        highest = finite.max(initial=sigma) + sigma / 2
        scale = cls(log_origin, _SQUASH_SCALE * sigma, lowest, highest)
        return replace(scale, size=np.sqrt(np.mean(scale.squash(log_demand) ** 2)) or 1.0)

    def squash(self, log_demand: Floats) -> Floats:
        """Turn values of ln D into y."""
        margins = np.where(np.isneginf(log_demand), self.lowest, log_demand - self.log_origin)
        return np.asarray(np.arcsinh(np.minimum(margins, self.highest) / self.width) / self.size)

    def log_demand_at(self, y: Floats) -> Floats:
        """Turn values of y back into ln D."""
        return np.asarray(self.log_origin + self.width * np.sinh((y * self.size).clip(-50, 50)))
