"""Checking a surrogate's curve against the failures that were observed, and correcting it."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit, ndtr

from fragilis.arrays import Bools, Floats
from fragilis.curves.grids import probit
from fragilis.surrogates.scatter import gaussian

WIDTH = 0.5
"""Of the kernel in the IM, in standard deviations, at a narrowing of 1."""
_PRIOR_INFORMATION = 1.0
_SURPRISE = 3.5  # the mean χ² of the shifts beyond which they are taken as real
_LEAST_SHARE = 0.05


@dataclass(frozen=True)
class Correction:
    """Each member's log-odds move by one Newton step towards the observed failures near the level.

    That step is noisy. So it sets the band's width in full, but moves the estimate only as far
    as the mismatch is beyond chance.
    """

    grid: Floats
    width: float
    probits: Floats
    """(versions, nodes), corrected."""
    share: float
    """Of the step, taken by the estimate."""
    information: Floats
    """At each node, from the runs near it."""

    @classmethod
    def of(
        cls,
        grid: Floats,
        curves: Floats,
        x: Floats,
        failed: Bools,
        expected: Floats,
        weights: Floats,
        width: float,
    ) -> "Correction":
        """`expected`, (versions, runs), is each run's probability of failure out of bag."""
        near = gaussian(x[:, None] - grid, width)
        variance = _variance(np.interp(x, grid, curves[0]), expected)
        information = (weights * variance) @ near + _PRIOR_INFORMATION
        shifts = (weights * (failed - expected)) @ near / information

        chance = ((expected[0] * (1 - expected[0])) @ near**2 + 0.25) / information[0] ** 2
        evidence = information[0] - _PRIOR_INFORMATION + 1e-12
        surprise = float(np.average(shifts[0] ** 2 / chance, weights=evidence))
        share = max(_LEAST_SHARE, 1 - _SURPRISE / max(surprise, 1e-12))

        shifts -= (1 - share) * shifts[0]
        probits = probit(expit(logit(np.clip(curves, 1e-9, 1 - 1e-9)) + shifts))
        probits[1:] += probits[0] - np.median(probits[1:], axis=0)
        return cls(grid, width, probits, share, information[0])

    def added_by(self, x: Floats, expected: Floats) -> Floats:
        """(records, nodes): the information that a run of each would add."""
        variance = _variance(ndtr(np.interp(x, self.grid, self.probits[0])), expected)
        return variance[:, None] * gaussian(x[:, None] - self.grid, self.width)


def _variance(on_curve: Floats, own: Floats) -> Floats:
    """A shift of the curve moves a run's own probability less, the surer the surrogate is of it."""
    return (on_curve * (1 - on_curve) + own * (1 - own)) / 2
