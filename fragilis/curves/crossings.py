"""Keeping the curves of nested damage states from crossing."""

from dataclasses import replace

import numpy as np

from fragilis._util.arrays import Floats
from fragilis.curves.curve import ProbitCurve


def order_probits(probits: Floats) -> Floats:
    """Probits, (thresholds, ...), adjusted so that a higher threshold is never the likelier one.

    Of two crossed curves, the one further into its tail wins. That keeps each where its own data
    inform it: the lighter state at weak shaking, the heavier one at strong shaking.
    """
    least = np.minimum.accumulate(probits, axis=0)
    most = np.maximum.accumulate(probits[::-1], axis=0)[::-1]
    return np.asarray(np.minimum(least, 0) + np.maximum(most, 0))


def remove_crossings(curves: list[ProbitCurve]) -> list[ProbitCurve]:
    """Curves in rising order of threshold, on one grid, none above an earlier one."""
    grid = np.unique(np.concatenate([curve.grid for curve in curves]))
    curves = [curve.on_grid(grid) for curve in curves]

    def order(part: str, among: list[int]) -> None:
        count = min((len(getattr(curves[k], part)) for k in among), default=0)
        stack = np.array([getattr(curves[k], part)[:count] for k in among])
        for k, values in zip(among, order_probits(stack) if among else (), strict=True):
            curves[k] = replace(curves[k], **{part: values})

    fitted = [k for k, curve in enumerate(curves) if curve.probit is not None]
    order("probit", fitted)
    order("members", fitted)
    order("confident", [k for k in fitted if curves[k].confident is not None])
    for edge in ("lower", "upper"):
        order(edge, [k for k in fitted if curves[k].median_bounds is None])
    lower, upper = (
        np.array([getattr(curve, edge) for curve in curves]) for edge in ("lower", "upper")
    )
    for k, curve in enumerate(curves):
        if curve.median_bounds is not None:  # bare bounds: its neighbours' bands tighten them
            lower[k], upper[k] = lower[k:].max(axis=0), upper[: k + 1].min(axis=0)
        inside = (
            (lower[k], upper[k]) if curve.probit is None else (lower[k], upper[k], curve.probit)
        )
        lower[k], upper[k] = np.min(inside, axis=0), np.max(inside, axis=0)
    # Whatever still crosses is widened.
    lower, upper = np.minimum.accumulate(lower), np.maximum.accumulate(upper[::-1])[::-1]
    return [replace(curve, lower=lower[k], upper=upper[k]) for k, curve in enumerate(curves)]
