"""A lognormal curve through probabilities of failure that were computed elsewhere."""

from dataclasses import replace

import numpy as np

from fragilis._util.arrays import Floats
from fragilis.curves import grids
from fragilis.curves.curve import MAX_MEMBERS, ProbitCurve
from fragilis.curves.likelihood import likelihood_lines
from fragilis.curves.lognormal import ProbitLines

_ANY_CONFIDENCE = 0.9  # the curve has no band, so the value has no effect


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


def without_intervals(curve: ProbitCurve) -> ProbitCurve:
    """Blank a curve's intervals, βU and the HCLPFs that need it, so that none passes for exact."""
    assert curve.capacity
    no_interval = {"lower": None, "upper": None}
    capacity = replace(
        curve.capacity,
        median=curve.capacity.median.model_copy(update=no_interval),
        beta=curve.capacity.beta.model_copy(update=no_interval),
    )
    unknown_figures = dict.fromkeys(("beta_u", "hclpf", "hclpf_lognormal"))
    return replace(curve, capacity=capacity, read_off=unknown_figures)
