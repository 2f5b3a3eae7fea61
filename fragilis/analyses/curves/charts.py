"""Charts of fragility curves, and of the runs behind them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtr

from fragilis.analyses.base import Charts, Job
from fragilis.analyses.curves.checks.status_flags import find_collapse_words, read_status_flags
from fragilis.analyses.curves.fields import CurveResult
from fragilis.charts import marks
from fragilis.charts.chart import Chart
from fragilis.charts.marks import GREY, RED, Part, layer
from fragilis.curves.curve_set import CurveSet, Evaluation, group_label
from fragilis.curves.failure_counts import Bin
from fragilis.errors import InputError
from fragilis.measures.matching import is_same_im
from fragilis.measures.units import conversion_factor
from fragilis.tables.table import Table

_POINTS = 100
_MOST_CURVES, _MOST_GROUP_CHARTS = 7, 12
_WHOLE = marks.linear("probability", marks.PROBABILITY, [0, 1])
_LEAST = 1e-4  # of the probabilities in a lower tail
_ENDS = ("probability", "lower", "upper")


def curve_charts(job: Job[Any, CurveResult]) -> Charts:
    observed = [curve.observed for curve in job.result.curves]
    return {
        "curves": lambda: fragility_chart(job.datasets.curves(job.id), job.result.levels, observed),
        "tail": lambda: lower_tail_chart(job.datasets.curves(job.id), observed),
    }


def group_charts(job: Job[Any, CurveResult]) -> Charts:
    """The groups together, as far as one chart can show them; then the first ones, each alone."""
    observed = {curve.name: curve.observed for curve in job.result.curves}
    labels = list(dict.fromkeys(group_label(curve.group or {}) for curve in job.result.curves))

    def alone(label: str) -> Chart:
        family = job.datasets.curves(job.id).by_group()[label]
        return fragility_chart(family, job.result.levels, [observed[name] for name in family.names])

    def together() -> Chart:
        family = job.datasets.curves(job.id)
        first = {
            field: (getattr(family, field))[:_MOST_CURVES]
            for field in ("names", "thresholds", "curves", "groups")
        }
        note = f"The first {_MOST_CURVES} of {len(observed)} curves."
        notes = [note] if len(observed) > _MOST_CURVES else []
        return fragility_chart(replace(family, **first), job.result.levels, [], *notes)

    each = {label: partial(alone, label) for label in labels[:_MOST_GROUP_CHARTS]}
    return {"curves": together, **each}


def curve_and_cloud_charts(
    job: Job[Any, CurveResult], im: str, demand: str, **columns: Any
) -> Charts:
    """The curves, and the runs as a cloud. `columns` are the options of `cloud`."""
    limits = {curve.name: curve.threshold for curve in job.result.curves if curve.threshold}
    return curve_charts(job) | {
        "cloud": lambda: cloud_chart(
            job.datasets.table(job.spec.dataset), im, demand, limits, **columns
        )
    }


def _span(family: CurveSet, levels: Sequence[float]) -> tuple[float, float]:
    low, high = family.supported_range
    given = [level for level in levels if level > 0]
    if family.from_runs or len(set(given)) < 2:
        given += [low / 1.1, high * 1.1]
    return min(given), max(given)


def _levels(span: tuple[float, float], more: Sequence[float] = ()) -> list[float]:
    """Close enough for a smooth line on either kind of axis."""
    both = np.r_[np.geomspace(*span, _POINTS // 2), np.linspace(*span, _POINTS)]
    asked = more if len(more) <= _POINTS else ()
    return sorted(
        {*(float(f"{level:.4g}") for level in both), *(level for level in asked if level > 0)}
    )


def _axis(evaluations: Sequence[Evaluation], span: tuple[float, float]) -> Part:
    """Linear, as is usual, unless a curve would then hug the axis."""
    title, first = marks.label(evaluations[0].im), evaluations[0]
    medians = [
        curve.median.value * conversion_factor(evaluation.im, first.im)
        for evaluation in evaluations
        for curve in evaluation.curves
        if curve.median
    ]
    if medians and span[1] > 12 * min(medians):
        return marks.logarithmic("level", title, span, 1)
    return marks.linear("level", title, [0, span[1]])


def _banded(rows: list[Part], series: list[str], x: Part, y: Part = _WHOLE) -> list[Part]:
    band = {"type": "area", "opacity": 0.18, "clip": True}
    tip = marks.tooltip(
        name="Curve", level="Level", probability="Probability", lower="Lower", upper="Upper"
    )
    colour = marks.colour(series)
    return [
        layer(band, rows, x=x, y=y | {"field": "lower"}, y2="upper", color=colour),
        layer({"type": "line", "clip": True}, rows, x=x, y=y, tooltip=tip, **marks.lines(series)),
    ]


def _rows(evaluation: Evaluation, series: Sequence[str], levels: Sequence[float]) -> list[Part]:
    return [
        {"name": name, "level": level, "probability": value, "lower": lower, "upper": upper}
        for name, curve in zip(series, evaluation.curves, strict=True)
        for level, value, lower, upper in zip(
            levels, curve.probability, curve.lower, curve.upper, strict=True
        )
    ]


def _shade(x: Part, low: float, high: float) -> Part:
    start, end = x["scale"]["domain"]
    outside = [{"level": a, "end": b} for a, b in ((start, low), (high, end)) if a < b]
    return layer({"type": "rect", "color": GREY, "opacity": 0.12}, outside, x=x, x2="end")


def _series(family: CurveSet) -> list[str]:
    unit = family.demand.unit if family.demand else None
    return [
        name if limit is None or _is(name, limit) else f"{name}: {limit:g} {unit or ''}".strip()
        for name, limit in zip(family.names, family.thresholds, strict=True)
    ]


def _observed(series: list[str], observed: Sequence[list[Bin]], x: Part, y: Part) -> list[Part]:
    """Each bin's share of failures, on its exact interval; those that the axes can hold."""
    (weakest, strongest), least = x["scale"]["domain"], y["scale"]["domain"][0]
    bins = [
        {"name": name, **stripe.model_dump(exclude={"range"}), "from": max(stripe.lower, least)}
        for name, stripes in zip(series, observed, strict=False)
        for stripe in stripes
        if weakest <= stripe.level <= strongest
    ]
    tip = marks.tooltip(
        name="Curve", level="Level", failures="Failed", runs="Runs", lower="Lower", upper="Upper"
    )
    ring = {"type": "point", "size": 30, "fill": "white", "opacity": 1, "strokeWidth": 1.3}
    shown, colour = [row for row in bins if row["fraction"] >= least], marks.colour(series)
    whisker = {"type": "rule", "opacity": 0.4}
    return [
        layer(whisker, bins, x=x, y=y | {"field": "from"}, y2="upper", color=colour),
        layer(ring, shown, x=x, y=y | {"field": "fraction"}, color=colour, tooltip=tip),
    ]


def _key(family: CurveSet, observed: Sequence[list[Bin]]) -> str:
    key = f"Bands: {100 * family.confidence:g}%." + " Circles: observed." * any(observed)
    return key + " Grey: extrapolated." * family.from_runs


def fragility_chart(
    family: CurveSet, levels: Sequence[float], observed: Sequence[list[Bin]], *notes: str
) -> Chart:
    span = _span(family, levels)
    evaluation = family.evaluate(_levels(span, levels))
    x, series = _axis([evaluation], span), _series(family)
    layers = [_shade(x, *family.supported_range)] if family.from_runs else []
    layers += _banded(_rows(evaluation, series, evaluation.levels), series, x)
    layers += _observed(series, observed, x, _WHOLE)
    title = f"Fragility: {marks.label(family.demand)}" if family.demand else "Fragility"
    return marks.chart(title, layers, _key(family, observed), *notes)


def lower_tail_chart(family: CurveSet, observed: Sequence[list[Bin]]) -> Chart:
    """On logarithmic axes, where the HCLPF and the annual frequency are decided."""
    curves = family.evaluate([family.supported_range[0]]).curves
    medians = [curve.median.value for curve in curves if curve.median]
    hclpfs = [curve.hclpf for curve in curves if curve.hclpf]
    span = (min(hclpfs) / 2, 1.5 * max(medians)) if hclpfs and medians else _span(family, [])
    evaluation, series = family.evaluate(_levels(span)), _series(family)
    x = marks.logarithmic("level", marks.label(family.im), span, 1)
    y = marks.logarithmic("probability", marks.PROBABILITY, [_LEAST, 1], 1)
    rows = [
        row | {end: max(row[end], _LEAST / 10) for end in _ENDS if row[end] is not None}
        for row in _rows(evaluation, series, evaluation.levels)
    ]
    layers = [_shade(x, *family.supported_range)] if family.from_runs else []
    layers += _banded(rows, series, x, y) + _observed(series, observed, x, y)
    hclpf_rows = [
        {"name": name, "level": curve.hclpf, "probability": 0.05}
        for name, curve in zip(series, curves, strict=True)
        if curve.hclpf
    ]
    diamond = marks.dots(shape="diamond", size=90, opacity=1)
    tip = marks.tooltip(name="Curve", level="HCLPF")
    layers.append(layer(diamond, hclpf_rows, x=x, y=y, color=marks.colour(series), tooltip=tip))
    note = "Diamonds: HCLPF." if hclpf_rows else ""
    return marks.chart("The lower tail", layers, _key(family, observed), note)


def comparison_chart(
    family: CurveSet, levels: Sequence[float], fits: Sequence[Mapping[str, tuple[float, float]]]
) -> Chart:
    """`fits` has, for each curve, the median and β of other methods by their names."""
    span = _span(family, levels)
    evaluation, series = family.evaluate(_levels(span, levels)), _series(family)
    x, banded = _axis([evaluation], span), _rows(evaluation, series, evaluation.levels)
    rows = [row | {"fit": "ensemble"} for row in banded] + [
        {
            "name": name,
            "fit": fit,
            "level": level,
            "probability": ndtr(np.log(level / median) / beta),
        }
        for name, others in zip(series, fits, strict=True)
        for fit, (median, beta) in others.items()
        for level in evaluation.levels
    ]
    methods = list(dict.fromkeys(row["fit"] for row in rows))
    dash = marks.lines(methods)["strokeDash"] | {"field": "fit"}
    line = {"type": "line", "clip": True}
    lines = layer(line, rows, x=x, y=_WHOLE, color=marks.colour(series), strokeDash=dash)
    note = f"Bands: the ensemble's {100 * family.confidence:g}%. The others are lognormal."
    return marks.chart("Beside the classical fits", [_banded(banded, series, x)[0], lines], note)


def _is(name: str, threshold: float) -> bool:
    try:
        return float(name.rpartition(": ")[2]) == threshold
    except ValueError:
        return False


def overlay_chart(families: Sequence[tuple[str, CurveSet]]) -> Chart:
    """In the unit of the first."""
    im, factors, notes = families[0][1].im, [], []
    for name, family in families:
        if not is_same_im(family.im.name, im.name):
            raise InputError(
                f"{name!r} is on {family.im.name!r}, and {families[0][0]!r} on {im.name!r}; "
                "compare jobs on one IM"
            )
        if (family.im.unit is None) != (im.unit is None):
            notes = ["Some jobs state no unit, and are drawn as they are."]
        factors.append(conversion_factor(family.im, im))
    pairs = list(zip(families, factors, strict=True))
    ends = np.array([np.array(family.supported_range) * factor for (_, family), factor in pairs])
    runs = ends[[family.from_runs for _, family in families]]
    shown = runs if runs.size else ends
    span = float(shown.min()) / 1.1, float(shown.max()) * 1.1
    levels, rows, series, evaluations = _levels(span), [], [], []
    for (name, family), factor in pairs:
        evaluations.append(family.evaluate([level / factor for level in levels]))
        series += (labels := [f"{name}: {curve}" for curve in family.names])
        rows += _rows(evaluations[-1], labels, levels)
    x = _axis(evaluations, span)
    layers = [_shade(x, runs[:, 0].max(), runs[:, 1].min())] if runs.size else []
    confidences = " or ".join(sorted({f"{100 * family.confidence:g}%" for _, family in families}))
    key = f"Bands: {confidences}." + (" Grey: a curve is extrapolated." if runs.size else "")
    return marks.chart("Fragility, compared", layers + _banded(rows, series, x), key, *notes)


def cloud_chart(
    table: Table,
    im: str,
    demand: str,
    thresholds: Mapping[str, float],
    *,
    record: Sequence[str] = (),
    collapse: Sequence[str | None] = (None, None),
) -> Chart:
    """With `record`, each one's runs are joined by a line. `collapse` has the flags of the
    collapses, and of the unconverged runs that count as such."""
    across, up = table.column(im), table.column(demand)
    values = np.where(
        read_status_flags(table, *collapse) | find_collapse_words(up), np.inf, up.values
    )
    usable = np.flatnonzero((across.values > 0) & np.isfinite(across.values) & (values > 0))
    chosen, note = marks.thinned(usable.size)
    parts = [table.column(name).labels() for name in record] or [[""] * len(table)]
    labels = list(map(", ".join, zip(*parts, strict=True)))
    rows = [
        {"row": int(k) + 1, "level": across.values[k], "demand": values[k], "name": labels[k]}
        for k in usable[chosen]
    ]
    x = marks.logarithmic("level", marks.label(across.quantity), [r["level"] for r in rows])
    y = marks.logarithmic(
        "demand",
        marks.label(up.quantity),
        [*thresholds.values(), *(r["demand"] for r in rows)],
        1.4,
    )
    finite = [row for row in rows if np.isfinite(row["demand"])]
    top = y["scale"]["domain"][1]
    collapsed = [row | {"demand": top} for row in rows if np.isinf(row["demand"])]
    limits = [{"name": name, "demand": value} for name, value in thresholds.items()]
    tip = marks.tooltip(row="Row", level="Level", demand="Demand")
    tip[0]["format"] = "d"
    trace = {"type": "line", "color": GREY, "strokeWidth": 0.6, "opacity": 0.5}
    text = {"type": "text", "align": "left", "dy": -7, "x": 5, "fontSize": 12, "limit": 250}
    colour = marks.colour(list(thresholds), legend=False)
    layers = [
        layer(marks.dots(color=GREY, opacity=0.45), finite, x=x, y=y, tooltip=tip),
        layer(trace, finite if record else [], x=x, y=y, detail="name"),
        layer(marks.dots(shape="triangle-up", color=RED, size=50), collapsed, x=x, y=y),
        layer({"type": "rule", "strokeWidth": 1.5}, limits, y=y, color=colour),
        layer(text, limits, y=y, text="name"),
    ]
    left = len(table) - usable.size
    notes = [note, "Triangles: collapses." if collapsed else ""]
    notes.append(f"{left:,} without two positive numbers are not shown." if left else "")
    return marks.chart("The runs", layers, *notes)
