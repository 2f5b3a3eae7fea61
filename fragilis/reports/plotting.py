"""Drawing curves on a user's matplotlib axes. Every other chart is Vega-Lite."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import numpy as np

from fragilis.charts import marks
from fragilis.errors import FragilisError
from fragilis.measures.matching import level_factor
from fragilis.notices import raise_warnings
from fragilis.schema import Quantity

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

    from fragilis.reports.curve import Curve

_POINTS = 400
_MARGIN = 1.25  # the factor by which a curve is drawn beyond its runs
_BAND_OPACITY = 0.2

_FIRST_CURVES: "WeakKeyDictionary[Axes, tuple[Quantity, list[Artist]]]" = WeakKeyDictionary()
"""The IM of the first curve on each set of axes, and that curve's line."""


def plot_curve(
    curve: "Curve", ax: "Axes | None", *, band: bool, observed: bool, style: Mapping[str, Any]
) -> "Axes":
    """Draw one curve, as `Curve.plot` describes, and label the axes unless they are labelled."""
    ax = ax or _current_axes()
    axis_im = _im_of(ax) or curve.im
    factor, notices = level_factor(curve.im, axis_im, f"the curve {curve.name!r}")
    raise_warnings(notices)

    low, high = curve.supported_range or curve.ppf([0.001, 0.99])
    if not 0 < low < high < np.inf:
        low, high = curve._job._curve_set().supported_range
    levels = np.unique([*np.geomspace(low / _MARGIN, high * _MARGIN, _POINTS), low, high])
    probabilities = curve(levels)
    is_supported = (levels >= low) & (levels <= high) | (curve.supported_range is None)

    style = {"label": _default_label(curve), **style}
    (line,) = ax.plot(factor * levels[is_supported], probabilities[is_supported], **style)
    colour = line.get_color()
    if curve.supported_range:
        for part in (levels <= low, levels >= high):
            dashed: dict[str, Any] = {
                "color": colour,
                "linestyle": "--",
                "linewidth": line.get_linewidth(),
            }
            ax.plot(factor * levels[part], probabilities[part], **dashed)
    if band:
        shade: dict[str, Any] = {"color": colour, "alpha": _BAND_OPACITY, "linewidth": 0}
        ax.fill_between(factor * levels, *curve.band(levels), **shade)
    if observed:
        _mark_observed_shares(curve, ax, factor, colour)

    if _im_of(ax) is None:
        _FIRST_CURVES[ax] = curve.im, [line]
        ax.set_xlabel(ax.get_xlabel() or as_literal(marks.label(curve.im)))
        ax.set_ylabel(ax.get_ylabel() or marks.PROBABILITY)
    ax.legend()
    return ax


def _current_axes() -> "Axes":
    """Return matplotlib's current axes, or say how to install it."""
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise FragilisError(
            "Drawing on axes needs matplotlib. Install it with `pip install 'fragilis[plot]'`, or "
            "save the job's own chart with `job.save('curves.svg')`.",
            code="matplotlib_not_installed",
        ) from error
    return pyplot.gca()


def _im_of(ax: "Axes") -> Quantity | None:
    """Return the IM that these axes show, or None if they have no curve or were cleared since."""
    im, lines = _FIRST_CURVES.get(ax, (None, []))
    return im if any(line in ax.lines for line in lines) else None


def _mark_observed_shares(curve: "Curve", ax: "Axes", factor: float, colour: Any) -> None:
    """Mark the share of the runs that failed in each range of the IM, if the job reports them."""
    for reported in getattr(curve._job.result, "curves", None) or ():
        bins = getattr(reported, "observed", ())
        if reported.name == curve.name and bins:
            levels = [factor * each.level for each in bins]
            shares = [each.fraction for each in bins]
            ax.plot(levels, shares, "o", color=colour, markerfacecolor="none", markersize=4)


def _default_label(curve: "Curve") -> str:
    """Name a curve for the legend, after its job if that has a name."""
    job_name = curve._job.name
    label = as_literal(f"{job_name}: {curve.name}" if job_name else curve.name)
    return f" {label}" if label.startswith("_") else label  # which a legend would leave out


def as_literal(text: str) -> str:
    """Keep matplotlib from reading a user's text as mathematics."""
    return text.replace("$", r"\$")
