"""Charts of fragility curves, and of the runs behind them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtr

from fragilis.analyses.base import Charts, Job
from fragilis.analyses.curves.cloud_chart import cloud_chart
from fragilis.analyses.curves.fields import CurveResult
from fragilis.charts import marks
from fragilis.charts.chart import Chart
from fragilis.charts.marks import GREY, Part, layer
from fragilis.curves.curve_set import CurveSet, Evaluation, group_label
from fragilis.curves.failure_counts import Bin
from fragilis.errors import InputError
from fragilis.measures.matching import is_same_im
from fragilis.measures.units import conversion_factor

_POINTS_PER_CURVE = 100
_MAX_CURVES_TOGETHER = 7
_MARGIN = 1.1  # the factor by which the axis of the IM reaches beyond the runs
_MAX_LINEAR_SPAN = 12  # the end of a linear axis, over the lowest median
_MIN_TAIL_PROBABILITY = 1e-4
_HCLPF_PROBABILITY = 0.05
_PROBABILITY_AXIS = marks.linear("probability", marks.PROBABILITY, [0, 1])

Observed = Sequence[list[Bin]]
"""The observed failures of each curve. It is empty if none are to be drawn."""


def curve_charts(job: Job[Any, CurveResult]) -> Charts:
    """List the charts that every job with curves has: the curves, and their lower tail."""
    observed = [curve.observed for curve in job.result.curves]
    return {
        "curves": lambda: fragility_chart(job.datasets.curves(job.id), job.result.levels, observed),
        "tail": lambda: lower_tail_chart(job.datasets.curves(job.id), observed),
    }


def curve_and_cloud_charts(
    job: Job[Any, CurveResult], im: str, demand: str, record: Sequence[str] = ()
) -> Charts:
    """List a job's charts of its fragility curves, and its scatter plot of demand against IM.

    If `record` names columns, a line joins the runs that agree in them.
    """
    spec = job.spec
    thresholds = {curve.name: curve.threshold for curve in job.result.curves if curve.threshold}

    def draw_cloud() -> Chart:
        return cloud_chart(
            job.datasets.table(spec.dataset),
            im,
            demand,
            thresholds,
            record=record,
            collapse=[
                spec.collapse,
                spec.unconverged if spec.unconverged_as == "collapse" else None,
            ],
            collapse_above=spec.collapse_above,
        )

    return curve_charts(job) | {"cloud": draw_cloud}


def group_charts(job: Job[Any, CurveResult]) -> Charts:
    """List the charts of a job that fits each group of rows separately, as `by` asks.

    One chart has the first curves together, and each group has one of its own.
    """
    observed = {curve.name: curve.observed for curve in job.result.curves}
    labels = list(dict.fromkeys(group_label(curve.group or {}) for curve in job.result.curves))

    def draw_group(label: str) -> Chart:
        curve_set = job.datasets.curves(job.id).by_group()[label]
        group_observed = [observed[name] for name in curve_set.names]
        return fragility_chart(curve_set, job.result.levels, group_observed)

    def draw_together() -> Chart:
        curve_set = job.datasets.curves(job.id)
        first = {
            field: getattr(curve_set, field)[:_MAX_CURVES_TOGETHER]
            for field in ("names", "thresholds", "curves", "groups")
        }
        notes = []
        if len(observed) > _MAX_CURVES_TOGETHER:
            notes.append(f"The first {_MAX_CURVES_TOGETHER} of {len(observed)} curves are shown.")
        return fragility_chart(replace(curve_set, **first), job.result.levels, [], *notes)

    by_group = {label: partial(draw_group, label) for label in labels}
    return {"curves": draw_together, **by_group}


def fragility_chart(
    curve_set: CurveSet, levels: Sequence[float], observed: Observed, *notes: str
) -> Chart:
    """Draw curves with their bands and observed failures, over the runs and the given levels."""
    span = _im_span(curve_set, levels)
    evaluation = curve_set.evaluate(_drawing_levels(span, levels))
    x = _im_axis([evaluation], span)
    labels = _curve_labels(curve_set)
    layers = _extrapolation_layers(curve_set, x)
    layers += _curve_layers(_curve_rows(evaluation, labels, evaluation.levels), labels, x)
    layers += _observed_layers(labels, observed, x, _PROBABILITY_AXIS)
    title = f"Fragility: {marks.label(curve_set.demand)}" if curve_set.demand else "Fragility"
    return marks.chart(title, layers, _key(curve_set, observed), *notes)


def lower_tail_chart(curve_set: CurveSet, observed: Observed) -> Chart:
    """Draw on logarithmic axes the lower tails, which decide the HCLPF and the annual frequency."""
    curves = curve_set.evaluate([curve_set.supported_range[0]]).curves  # only for their figures
    medians = [curve.median.value for curve in curves if curve.median]
    hclpfs = [curve.hclpf for curve in curves if curve.hclpf]
    span = (min(hclpfs) / 2, 1.5 * max(medians)) if hclpfs and medians else _im_span(curve_set, [])
    evaluation = curve_set.evaluate(_drawing_levels(span))
    labels = _curve_labels(curve_set)
    x = marks.logarithmic("level", marks.label(curve_set.im), span, 1)
    y = marks.logarithmic("probability", marks.PROBABILITY, [_MIN_TAIL_PROBABILITY, 1], 1)

    rows = _curve_rows(evaluation, labels, evaluation.levels)
    for row in rows:  # a logarithmic axis cannot hold 0, so small values go just under its end
        for field in ("probability", "lower", "upper"):
            if row[field] is not None:
                row[field] = max(row[field], _MIN_TAIL_PROBABILITY / 10)
    layers = _extrapolation_layers(curve_set, x)
    layers += _curve_layers(rows, labels, x, y) + _observed_layers(labels, observed, x, y)

    hclpf_rows = [
        {"name": label, "level": curve.hclpf, "probability": _HCLPF_PROBABILITY}
        for label, curve in zip(labels, curves, strict=True)
        if curve.hclpf
    ]
    diamond = marks.dots(shape="diamond", size=90, opacity=1)
    tooltip = marks.tooltip(name="Curve", level="HCLPF")
    layers.append(layer(diamond, hclpf_rows, x=x, y=y, color=marks.colour(labels), tooltip=tooltip))
    note = "Diamonds: HCLPF." if hclpf_rows else ""
    return marks.chart("The lower tail", layers, _key(curve_set, observed), note)


def comparison_chart(
    curve_set: CurveSet, levels: Sequence[float], fits: Sequence[Mapping[str, tuple[float, float]]]
) -> Chart:
    """Draw the ensemble's curves beside the lognormal curves of other methods.

    Args:
        fits: For each curve, the median and βR of each other method, by the method's name.
    """
    span = _im_span(curve_set, levels)
    evaluation = curve_set.evaluate(_drawing_levels(span, levels))
    labels = _curve_labels(curve_set)
    x = _im_axis([evaluation], span)
    ensemble_rows = _curve_rows(evaluation, labels, evaluation.levels)
    rows = [row | {"fit": "ensemble"} for row in ensemble_rows]
    for label, lognormals in zip(labels, fits, strict=True):
        for method, (median, beta) in lognormals.items():
            for level in evaluation.levels:
                probability = ndtr(np.log(level / median) / beta)
                rows.append(
                    {"name": label, "fit": method, "level": level, "probability": probability}
                )

    methods = list(dict.fromkeys(row["fit"] for row in rows))
    dash = marks.lines(methods)["strokeDash"] | {"field": "fit"}
    line = {"type": "line", "clip": True}
    lines = layer(line, rows, x=x, y=_PROBABILITY_AXIS, color=marks.colour(labels), strokeDash=dash)
    bands, _ = _curve_layers(ensemble_rows, labels, x)
    note = f"Bands: the ensemble's {_percent(curve_set)} confidence. The other fits are lognormal."
    return marks.chart("Comparison with the classical fits", [bands, lines], note)


def overlay_chart(jobs: Sequence[tuple[str, CurveSet]]) -> Chart:
    """Draw the curves of several named jobs on one IM together, in the unit of the first."""
    curve_sets = [curve_set for _, curve_set in jobs]
    factors = _factors_to_first_unit(jobs)
    ranges = np.array([curve_set.supported_range for curve_set in curve_sets])
    ranges = ranges * np.array(factors)[:, None]
    run_ranges = ranges[[curve_set.from_runs for curve_set in curve_sets]]
    shown_ranges = run_ranges if run_ranges.size else ranges
    span = float(shown_ranges.min()) / _MARGIN, float(shown_ranges.max()) * _MARGIN

    levels = _drawing_levels(span)
    evaluations = []
    labels = []
    rows = []
    for (name, curve_set), factor in zip(jobs, factors, strict=True):
        evaluation = curve_set.evaluate([level / factor for level in levels])
        job_labels = [f"{name}: {curve}" for curve in curve_set.names]
        evaluations.append(evaluation)
        labels += job_labels
        rows += _curve_rows(evaluation, job_labels, levels)

    x = _im_axis(evaluations, span)
    layers = []
    key = f"Bands: {' or '.join(sorted(set(map(_percent, curve_sets))))} confidence."
    if run_ranges.size:
        layers.append(_shade_outside(x, run_ranges[:, 0].max(), run_ranges[:, 1].min()))
        key += " Grey: a curve is extrapolated."
    notes = []
    if len({curve_set.im.unit is None for curve_set in curve_sets}) > 1:
        notes.append("Some jobs state no unit, and are drawn without conversion.")
    layers += _curve_layers(rows, labels, x)
    return marks.chart("Fragility curves compared", layers, key, *notes)


def _factors_to_first_unit(jobs: Sequence[tuple[str, CurveSet]]) -> list[float]:
    """Return, for each job, the factor that converts its IM to the unit of the first job's IM.

    Jobs on different IMs are refused.
    """
    first_name, first = jobs[0]
    factors = []
    for name, curve_set in jobs:
        if not is_same_im(curve_set.im.name, first.im.name):
            raise InputError(
                f"The job {name!r} is on {curve_set.im.name!r}, but {first_name!r} is on "
                f"{first.im.name!r}. Compare only jobs that are on one IM.",
                code="ims_differ",
            )
        factors.append(conversion_factor(curve_set.im, first.im))
    return factors


def _im_span(curve_set: CurveSet, levels: Sequence[float]) -> tuple[float, float]:
    """Return the range of the IM to draw: the given levels, and a little more than the runs."""
    low, high = curve_set.supported_range
    shown = [level for level in levels if level > 0]
    if curve_set.from_runs or len(set(shown)) < 2:
        shown += [low / _MARGIN, high * _MARGIN]
    return min(shown), max(shown)


def _drawing_levels(span: tuple[float, float], reported: Sequence[float] = ()) -> list[float]:
    """Choose levels close enough for a smooth line, on a linear or a logarithmic axis.

    The levels that the result reports are among them, unless they are many.
    """
    grid = np.r_[np.geomspace(*span, _POINTS_PER_CURVE // 2), np.linspace(*span, _POINTS_PER_CURVE)]
    levels = {float(f"{level:.4g}") for level in grid}
    if len(reported) <= _POINTS_PER_CURVE:
        levels.update(level for level in reported if level > 0)
    return sorted(levels)


def _im_axis(evaluations: Sequence[Evaluation], span: tuple[float, float]) -> Part:
    """Make a fragility chart's IM axis.

    It is linear, as is usual, unless a curve would hug its start.
    """
    im = evaluations[0].im
    medians = []
    for evaluation in evaluations:
        for curve in evaluation.curves:
            if curve.median:
                medians.append(curve.median.value * conversion_factor(evaluation.im, im))
    if medians and span[1] > _MAX_LINEAR_SPAN * min(medians):
        return marks.logarithmic("level", marks.label(im), span, 1)
    return marks.linear("level", marks.label(im), [0, span[1]])


def _curve_labels(curve_set: CurveSet) -> list[str]:
    """Label each curve for the legend: its name, and its threshold unless that is its name."""
    unit = curve_set.demand.unit if curve_set.demand else None
    labels = []
    for name, threshold in zip(curve_set.names, curve_set.thresholds, strict=True):
        if threshold is None or _is_named_by_value(name, threshold):
            labels.append(name)
        else:
            labels.append(f"{name}: {threshold:g} {unit or ''}".strip())
    return labels


def _is_named_by_value(name: str, threshold: float) -> bool:
    """Say whether a curve's name, after any label of a group, is the number of its threshold."""
    try:
        return float(name.rpartition(": ")[2]) == threshold
    except ValueError:
        return False


def _curve_rows(
    evaluation: Evaluation, labels: Sequence[str], levels: Sequence[float]
) -> list[Part]:
    """List the points at which to draw each fragility curve and its band, as rows of chart data.

    `levels` are the evaluation's own, in the chart's unit.
    """
    rows = []
    for label, curve in zip(labels, evaluation.curves, strict=True):
        points = zip(levels, curve.probability, curve.lower, curve.upper, strict=True)
        rows += [
            {"name": label, "level": level, "probability": value, "lower": lower, "upper": upper}
            for level, value, lower, upper in points
        ]
    return rows


def _curve_layers(
    rows: list[Part], labels: list[str], x: Part, y: Part = _PROBABILITY_AXIS
) -> list[Part]:
    """Make the two chart layers of fragility curves: their confidence bands, and their lines."""
    band = {"type": "area", "opacity": 0.18, "clip": True}
    line = {"type": "line", "clip": True}
    tooltip = marks.tooltip(
        name="Curve", level="Level", probability="Probability", lower="Lower", upper="Upper"
    )
    return [
        layer(band, rows, x=x, y=y | {"field": "lower"}, y2="upper", color=marks.colour(labels)),
        layer(line, rows, x=x, y=y, tooltip=tooltip, **marks.lines(labels)),
    ]


def _extrapolation_layers(curve_set: CurveSet, x: Part) -> list[Part]:
    """Make a chart layer that greys the IM levels outside the range of the analysed runs.

    Curves that were not fitted to runs get none.
    """
    return [_shade_outside(x, *curve_set.supported_range)] if curve_set.from_runs else []


def _shade_outside(x: Part, low: float, high: float) -> Part:
    """Make a layer that is grey below `low` and above `high`."""
    first, last = x["scale"]["domain"]
    sides = ((first, low), (high, last))
    rows = [{"level": start, "end": end} for start, end in sides if start < end]
    return layer({"type": "rect", "color": GREY, "opacity": 0.12}, rows, x=x, x2="end")


def _observed_layers(labels: list[str], observed: Observed, x: Part, y: Part) -> list[Part]:
    """Make chart layers of the observed share of failures in each IM bin, with its interval.

    What lies beyond the axes is not drawn.
    """
    weakest, strongest = x["scale"]["domain"]
    floor = y["scale"]["domain"][0]
    rows = []
    for label, bins in zip(labels, observed, strict=False):
        rows += [
            {"name": label, **bin_.model_dump(exclude={"range"}), "from": max(bin_.lower, floor)}
            for bin_ in bins
            if weakest <= bin_.level <= strongest
        ]
    visible_rows = [row for row in rows if row["fraction"] >= floor]
    colour = marks.colour(labels)
    tooltip = marks.tooltip(
        name="Curve", level="Level", failures="Failed", runs="Runs", lower="Lower", upper="Upper"
    )
    whisker = {"type": "rule", "opacity": 0.4}
    ring = {"type": "point", "size": 30, "fill": "white", "opacity": 1, "strokeWidth": 1.3}
    return [
        layer(whisker, rows, x=x, y=y | {"field": "from"}, y2="upper", color=colour),
        layer(ring, visible_rows, x=x, y=y | {"field": "fraction"}, color=colour, tooltip=tooltip),
    ]


def _key(curve_set: CurveSet, observed: Observed) -> str:
    """Write the line under a chart's title that says what its marks mean."""
    parts = [f"Bands: {_percent(curve_set)} confidence."]
    if any(observed):
        parts.append("Circles: observed.")
    if curve_set.from_runs:
        parts.append("Grey: extrapolated.")
    return " ".join(parts)


def _percent(curve_set: CurveSet) -> str:
    """Write the confidence of the curves' bands, such as "90%"."""
    return f"{100 * curve_set.confidence:g}%"
