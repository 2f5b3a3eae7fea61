"""A curve through probabilities of failure that were computed elsewhere."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from fragilis._util.arrays import Floats
from fragilis.curves import grids
from fragilis.curves.curve import MAX_MEMBERS, ProbitCurve
from fragilis.curves.likelihood import likelihood_lines
from fragilis.curves.lognormal import ProbitLines

_ANY_CONFIDENCE = 0.9  # the curve has no band, so the value has no effect
_FRACTIONS_OF_SEGMENT = ndtr(np.linspace(-5.5, 5.5, 221))
_LOG_OFFSETS = np.outer([-1, 1], np.geomspace(1e-3, 4, 120)).ravel()
"""The nodes around a step, on which modelling uncertainty can spread it."""


def fit_points(log_im: Floats, probabilities: Floats) -> ProbitCurve | None:
    """Fit a lognormal through the points, or return None if no finite, rising one exists.

    The points are fitted as stripes of equal size, so that probabilities of 0 and 1 count too.
    They say nothing of uncertainty, so every member is a copy of the estimate.
    """
    fit = likelihood_lines(log_im, probabilities, np.ones(log_im.size), _ANY_CONFIDENCE, None)
    if fit is None:
        return None
    copies = np.zeros(1 + MAX_MEMBERS, dtype=int)
    lines = ProbitLines(fit.pivot[copies], fit.height[copies], fit.slope[copies])
    curve = ProbitCurve.lognormal(grids.grid_around(log_im), lines, _ANY_CONFIDENCE)
    return curve if curve.capacity else None


def tabulate_points(log_im: Floats, probabilities: Floats) -> ProbitCurve | None:
    """Join the points by straight lines on linear axes, or return None unless they rise from 0.

    This is for points that no lognormal fits, such as a step. The curve keeps its last value.
    """
    rises = np.diff(probabilities)
    if probabilities[0] > 0 or np.any(rises < 0) or not rises.any():
        return None
    levels = np.exp(log_im)
    rising = np.flatnonzero(rises)
    inside = levels[rising, None] + np.diff(levels)[rising, None] * _FRACTIONS_OF_SEGMENT
    around = log_im[rising[0] + 1] + _LOG_OFFSETS
    corners = log_im[np.union1d(rising, rising + 1)]
    core = np.unique(np.r_[corners, np.log(inside).ravel(), around])
    grid = grids.extend_grid(core)
    values = np.interp(np.exp(np.clip(grid, log_im[0], log_im[-1])), levels, probabilities)
    probits = np.maximum.accumulate(ndtri(values).clip(-grids.CERTAIN_PROBIT, grids.CERTAIN_PROBIT))
    versions = np.tile(probits, (1 + MAX_MEMBERS, 1))
    curve = ProbitCurve.of_any_shape(grid, versions, core, _ANY_CONFIDENCE)
    return replace(curve, corners=corners)


def without_intervals(curve: ProbitCurve) -> ProbitCurve:
    """Blank a curve's intervals, βU and the HCLPFs that need it, so that none passes for exact."""
    if curve.capacity is None:
        return curve
    no_interval = {"lower": None, "upper": None}
    capacity = replace(
        curve.capacity,
        median=curve.capacity.median.model_copy(update=no_interval),
        beta=curve.capacity.beta.model_copy(update=no_interval),
    )
    read_off: dict[str, float | None] = dict.fromkeys(("beta_u", "hclpf", "hclpf_lognormal"))
    if curve.corners is not None and curve.probit is not None:
        read_off["hclpf_composite"] = grids.level_reaching(curve.grid, curve.probit, 0.01)
    return replace(curve, capacity=capacity, read_off=read_off)
