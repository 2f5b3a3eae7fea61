"""Carrying curves on beyond the levels at which the data inform them."""

import math

import numpy as np
from scipy.special import ndtri

from fragilis._util.arrays import Floats
from fragilis.curves import grids
from fragilis.curves.curve import ProbitCurve
from fragilis.curves.lognormal import ProbitLines

_JUNCTION = float(ndtri(0.1))
_LEAST_RISE = 1.5  # of the probit, over the whole range of the data


def curve_with_tails(core: Floats, probits: Floats, confidence: float) -> ProbitCurve:
    """The curve of an estimate and its members, which are known on `core`."""
    everywhere = add_tails(core, probits, None)[0]
    lines = ProbitLines.fit_nearest(core, grids.core_values(everywhere))
    return ProbitCurve.from_versions(grids.extend_grid(core), everywhere, lines, confidence)


def add_tails(
    core: Floats, probits: Floats, weakest_failure: float | None
) -> tuple[Floats, float | None]:
    """Extend the estimate and the members from `core`, the range of the data, to all levels.

    A kernel estimate levels off at a small probability. Weak shaking is so common that this floor
    would dominate the annual frequency. So each curve is capped by a lognormal tail where the
    estimate is under 10% and the level is below `weakest_failure` (in ln IM), if that is given.
    The level at which that tail begins is returned too.
    """
    probits = grids.enforce_monotonic(probits, int(np.abs(probits[0]).argmin()))
    least = _LEAST_RISE / np.ptp(core)
    tail_below, downward = None, None
    if weakest_failure is not None:
        top = min(0.0, probits[0, -1])
        start = min(
            grids.find_crossing(core, probits[0], min(_JUNCTION, top - 0.7)),
            core[-2],
            weakest_failure,
        )
        end = max(grids.find_crossing(core, probits[0], top), start + np.diff(core).min())
        low, high = grids.interpolate(core, probits, np.array([start, end])).T
        downward = np.maximum((high - low) / (end - start), least)
        tails = ProbitLines.with_min_slope(start, low, downward).at(core)
        probits = np.where(core < start, np.minimum(tails, probits), probits)
        tail_below = math.exp(start)
    upward = np.maximum(ProbitLines.fit_nearest(core, probits, 50).slope, least)
    return grids.extrapolate_tails(
        probits, upward if downward is None else downward, upward
    ), tail_below
