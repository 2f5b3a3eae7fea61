"""Continuing curves beyond the levels at which the data inform them."""

import math

import numpy as np
from scipy.special import ndtr, ndtri

from fragilis._util.arrays import Floats
from fragilis.curves import grids
from fragilis.curves.curve import ProbitCurve
from fragilis.curves.lognormal import ProbitLines

_MAX_JUNCTION_PROBIT = float(ndtri(0.1))  # the lower tail begins where the curve is at most 10%
_MIN_PROBIT_SPAN = 0.7  # over which the lower tail's slope is measured
_MIN_RISE = 1.5  # of a tail's probit, over a distance as long as the range of the data
_UPPER_TAIL_POINTS = 50


def curve_with_tails(core: Floats, probits: Floats, confidence: float) -> ProbitCurve:
    """Make a curve from its versions on `core`, and continue them as their nearest lognormals."""
    extended, _ = add_tails(core, probits, None)
    return ProbitCurve.of_any_shape(grids.extend_grid(core), extended, core, confidence)


def add_tails(
    core: Floats, probits: Floats, weakest_failure: float | None
) -> tuple[Floats, float | None]:
    """Make a curve's versions non-decreasing, and extend them from `core` to all levels.

    A kernel estimate levels off at a small probability. Weak shaking is so common that this floor
    would dominate the annual frequency. So each version is capped by a lognormal tail where the
    estimate is under 10% and no run has failed.

    Args:
        core: The nodes within the range of the data, as ln IM.
        probits: The estimate and then the members, as (versions, nodes).
        weakest_failure: The lowest ln IM at which a run failed. If it is None, nothing is capped.

    Returns:
        The probits on `grids.extend_grid(core)`, and the level of the IM below which they are
        capped, if they are.
    """
    probits = grids.enforce_monotonic(probits, _node_at_median(probits[0]))
    min_slope = _MIN_RISE / np.ptp(core)
    tail_below = None
    lower_slopes = None
    if weakest_failure is not None:
        start, end = _lower_tail_span(core, probits[0], weakest_failure)
        at_start, at_end = grids.interpolate(core, probits, np.array([start, end])).T
        lower_slopes = np.maximum((at_end - at_start) / (end - start), min_slope)
        tails = ProbitLines.with_min_slope(start, at_start, lower_slopes).at(core)
        probits = np.where(core < start, np.minimum(tails, probits), probits)
        tail_below = math.exp(start)

    nearest = ProbitLines.fit_nearest(core, probits, _UPPER_TAIL_POINTS)
    upper_slopes = np.maximum(nearest.slope, min_slope)
    if lower_slopes is None:
        lower_slopes = upper_slopes
    return grids.extrapolate_tails(probits, lower_slopes, upper_slopes), tail_below


def _node_at_median(estimate: Floats) -> int:
    """Return the node at which a curve rises through a half, or else comes nearest to it.

    A curve that sinks again at strong shaking may come nearer to a half there. Working down from
    that node would lower the whole of the curve before it. Of several rises, the one is taken that
    leaves the least area on the wrong side of a half.
    """
    rises = np.flatnonzero((estimate[:-1] < 0) & (estimate[1:] >= 0))
    if not rises.size:
        return int(np.abs(estimate).argmin())
    area_so_far = np.cumsum(ndtr(estimate) - 0.5)
    before = int(rises[area_so_far[rises].argmin()])
    return before + int(estimate[before + 1] < -estimate[before])


def _lower_tail_span(core: Floats, estimate: Floats, weakest_failure: float) -> tuple[float, float]:
    """Return the two values of ln IM between which the slope of the lower tail is measured.

    The tail joins the curve at the first. The second is the median, or else the highest point.
    """
    end_probit = min(0.0, estimate[-1])
    start_probit = min(_MAX_JUNCTION_PROBIT, end_probit - _MIN_PROBIT_SPAN)
    start = min(grids.find_crossing(core, estimate, start_probit), core[-2], weakest_failure)
    end = max(grids.find_crossing(core, estimate, end_probit), start + np.diff(core).min())
    return start, end
