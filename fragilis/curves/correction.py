"""Checking a surrogate's curve against the failures that were observed, and correcting it."""

import numpy as np
from scipy.special import expit, logit

from fragilis.arrays import Bools, Floats
from fragilis.curves.grids import probit
from fragilis.surrogates.scatter import gaussian

WIDTH = 0.5
"""Of the kernel in the IM, in standard deviations, at a narrowing of 1."""
_PRIOR_INFORMATION = 1.0
_SURPRISE = 3.0  # the mean χ² of the shifts beyond which they are taken as real
_LEAST_SHARE = 0.1


def corrected(
    grid: Floats,
    curves: Floats,
    x: Floats,
    failed: Bools,
    expected: Floats,
    weights: Floats,
    width: float,
) -> tuple[Floats, float]:
    """The probits of the estimate and the members, and the share of the correction taken.

    `curves` is (versions, nodes), and `expected` (versions, runs) holds each run's probability
    of failure out of bag. Each member's log-odds move by one Newton step towards the observed
    failures near the level. That is noisy, so it sets the band's width in full, but moves the
    estimate only as far as the mismatch is beyond chance.
    """
    near = gaussian(x[:, None] - grid, width)
    on_curve = np.interp(x, grid, curves[0])
    # A shift of the curve moves a run's own probability less the surer the surrogate is of it.
    variance = (on_curve * (1 - on_curve) + expected * (1 - expected)) / 2
    information = (weights * variance) @ near + _PRIOR_INFORMATION
    shifts = (weights * (failed - expected)) @ near / information

    chance = ((expected[0] * (1 - expected[0])) @ near**2 + 0.25) / information[0] ** 2
    evidence = information[0] - _PRIOR_INFORMATION + 1e-12
    surprise = float(np.average(shifts[0] ** 2 / chance, weights=evidence))
    share = max(_LEAST_SHARE, 1 - _SURPRISE / max(surprise, 1e-12))

    probits = probit(
        expit(logit(np.clip(curves, 1e-9, 1 - 1e-9)) + shifts - (1 - share) * shifts[0])
    )
    probits[1:] += probits[0] - np.median(probits[1:], axis=0)
    return probits, share
