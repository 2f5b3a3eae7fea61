"""Keeping the curves of nested damage states from crossing."""

from dataclasses import replace

import numpy as np

from fragilis._util.arrays import Floats
from fragilis.curves.curve import ProbitCurve


def order_probits(probits: Floats) -> Floats:
    """Adjust probits of (thresholds, ...) so that a higher threshold is never the likelier one.

    Of two crossed curves, the one further into its tail wins. That keeps each where its own data
    inform it: the lighter state at weak shaking, and the heavier one at strong shaking.
    """
    least_of_lighter = np.minimum.accumulate(probits, axis=0)
    greatest_of_heavier = np.maximum.accumulate(probits[::-1], axis=0)[::-1]
    return np.asarray(np.minimum(least_of_lighter, 0) + np.maximum(greatest_of_heavier, 0))


def remove_crossings(curves: list[ProbitCurve]) -> list[ProbitCurve]:
    """Put curves on one grid, and adjust them so that none lies above an earlier one.

    The curves must be in rising order of threshold. Their members, confidence curves and bands are
    put in order too.
    """
    grid = np.unique(np.concatenate([curve.grid for curve in curves]))
    curves = [curve.on_grid(grid) for curve in curves]

    fitted = [k for k, curve in enumerate(curves) if curve.probit is not None]
    with_confidence_curves = [k for k in fitted if curves[k].confident is not None]
    with_fitted_band = [k for k in fitted if curves[k].median_bounds is None]
    as_fitted = list(curves)
    _order_field(curves, "probit", fitted)
    curves = [_with_shift(*pair) for pair in zip(as_fitted, curves, strict=True)]
    _order_field(curves, "members", fitted)
    _order_field(curves, "confident", with_confidence_curves)
    _order_field(curves, "lower", with_fitted_band)
    _order_field(curves, "upper", with_fitted_band)
    return _order_bands(curves)


def _with_shift(fitted: ProbitCurve, ordered: ProbitCurve) -> ProbitCurve:
    """Note how far a lognormal was moved, since its mean curve must be moved as far."""
    if not fitted.is_lognormal or fitted.probit is None or ordered.probit is None:
        return ordered
    shift = ordered.probit - fitted.probit
    return replace(ordered, crossing_shift=shift) if shift.any() else ordered


def _order_field(curves: list[ProbitCurve], field: str, indices: list[int]) -> None:
    """Apply `order_probits` to one field of some of the curves, and replace them in the list.

    If the curves have different numbers of members, each keeps as many as the smallest has.
    """
    if not indices:
        return
    arrays = [getattr(curves[k], field) for k in indices]
    length = min(map(len, arrays))
    ordered = order_probits(np.array([array[:length] for array in arrays]))
    for k, probits in zip(indices, ordered, strict=True):
        curves[k] = replace(curves[k], **{field: probits})


def _order_bands(curves: list[ProbitCurve]) -> list[ProbitCurve]:
    """Make every band hold its own curve, and keep the edges of all bands in order."""
    lower = np.array([curve.lower for curve in curves])
    upper = np.array([curve.upper for curve in curves])
    for k, curve in enumerate(curves):
        if curve.median_bounds is not None:
            # This band is only what the counts support, so its neighbours' bands tighten it.
            lower[k] = lower[k:].max(axis=0)
            upper[k] = upper[: k + 1].min(axis=0)
        to_hold = np.array([lower[k], upper[k]])
        if curve.probit is not None:
            to_hold = np.vstack([to_hold, curve.probit])
        lower[k] = to_hold.min(axis=0)
        upper[k] = to_hold.max(axis=0)

    # Whatever still crosses is widened.
    lower = np.minimum.accumulate(lower)
    upper = np.maximum.accumulate(upper[::-1])[::-1]
    return [replace(curve, lower=lower[k], upper=upper[k]) for k, curve in enumerate(curves)]
