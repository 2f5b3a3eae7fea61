"""A lognormal through probabilities that were computed elsewhere."""

from dataclasses import replace

import numpy as np

from fragilis._util.arrays import Floats
from fragilis.curves import grids
from fragilis.curves.curve import MAX_MEMBERS, ProbitCurve
from fragilis.curves.likelihood import likelihood_lines
from fragilis.curves.lognormal import ProbitLines


def fit_points(log_im: Floats, probabilities: Floats) -> ProbitCurve | None:
    """As for stripes of equal size, so that 0 and 1 count too. All its members are the same."""
    fit = likelihood_lines(log_im, probabilities, np.ones(log_im.size), 0.9, None)
    if fit is None:
        return None
    same = np.zeros(MAX_MEMBERS + 1, dtype=int)
    lines = ProbitLines(fit.pivot[same], fit.height[same], fit.slope[same])
    curve = ProbitCurve.lognormal(grids.grid_around(log_im), lines, 0.9)
    return curve if curve.capacity else None


def without_intervals(curve: ProbitCurve) -> ProbitCurve:
    """So that no figure passes for exact."""
    assert curve.capacity
    median, beta = (
        estimate.model_copy(update={"lower": None, "upper": None})
        for estimate in (curve.capacity.median, curve.capacity.beta)
    )
    unknown = dict.fromkeys(("beta_u", "hclpf", "hclpf_lognormal"))
    return replace(
        curve, capacity=replace(curve.capacity, median=median, beta=beta), read_off=unknown
    )
