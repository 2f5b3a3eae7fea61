"""The charts of a `learning_curve` job."""

from fragilis.analyses.surrogates.learning_curve.result import LearningCurveResult
from fragilis.charts import marks
from fragilis.charts.chart import Chart
from fragilis.charts.marks import BLUE, GREY, layer

_SIZE_TITLE = "Training rows"


def error_chart(result: LearningCurveResult) -> Chart:
    """Plot the RMS error against the training size, with the range of the repeats as a band."""
    is_log = result.transform == "log"
    output = f"ln {result.output.name}" if is_log else marks.label(result.output)
    rows = [{"size": step.size, **dict(step.rmse)} for step in result.steps]
    x = marks.linear("size", _SIZE_TITLE)
    y = marks.linear("value", f"RMS error of {output}")
    band = {"type": "area", "opacity": 0.18, "color": BLUE}
    tip = marks.tooltip(size="Rows", value="Error", lower="Lowest", upper="Highest")
    layers = [
        layer(band, rows, x=x, y=y | {"field": "lower"}, y2="upper"),
        layer({"type": "line", "color": BLUE}, rows, x=x, y=y),
        layer(marks.dots(opacity=1, size=45), rows, x=x, y=y, tooltip=tip),
    ]
    return marks.chart("Learning curve", layers, "Band: the range of the repeats.")


def coverage_chart(result: LearningCurveResult) -> Chart:
    """Plot the share of the test rows inside each kind of interval against the training size."""
    series = ["for a new run", "for the mean"]
    rows = []
    for step in result.steps:
        qualities = (step.prediction_intervals, step.confidence_intervals)
        for name, quality in zip(series, qualities, strict=True):
            rows.append({"name": name, "size": step.size, "share": quality.coverage_probability})
    x = marks.linear("size", _SIZE_TITLE)
    y = marks.linear("share", "Share of test rows inside the interval", [0, 1])
    layers = [
        layer({"type": "rule", "color": GREY}, [{"share": result.confidence}], y=y),
        layer("line", rows, x=x, y=y, **marks.lines(series)),
        layer(marks.dots(opacity=1, size=45), rows, x=x, y=y, color=marks.colour(series)),
    ]
    note = f"Grey: {100 * result.confidence:g}%, which the intervals for a new run should reach."
    return marks.chart("Coverage of the intervals", layers, note)
