"""The chart of a `design` job: the probability of failure over the designs that were searched."""

import numpy as np

from fragilis.analyses.motions.design.result import DesignResult
from fragilis.charts import marks
from fragilis.charts.chart import Chart
from fragilis.charts.marks import BLUE, GREY, RED, Part, layer
from fragilis.schema import Quantity
from fragilis.structures.structures import PARAMETER_UNITS

_CROSS = {"type": "point", "shape": "M-1,-1L1,1M-1,1L1,-1", "color": GREY, "size": 50}


def design_map(result: DesignResult) -> Chart:
    """Draw the probability of failure as a line over one parameter, or as cells over two.

    Of three parameters, the third is held at its value in the best design.
    """
    safest = min(result.map, key=lambda candidate: candidate.probability)
    best = result.best.design if result.best else safest.design
    names = list(best)
    shown = result.map
    slice_note = ""
    if len(names) == 3:
        held = names[2]
        shown = [candidate for candidate in shown if candidate.design[held] == best[held]]
        slice_note = f"At {held} = {_parameter_quantity(held).show(best[held])}."

    rows: list[Part] = [
        {"probability": candidate.probability, "feasible": candidate.feasible}
        for candidate in shown
    ]
    best_row = {"probability": result.best.probability.value if result.best else None}
    axes = {}
    for field, name in zip(("x", "y"), names, strict=False):
        steps = np.unique([candidate.design[name] for candidate in result.map])
        # A cell reaches half a step to each side, which on a logarithmic axis is a factor.
        half_step = (steps[-1] / steps[0]) ** (0.5 / max(steps.size - 1, 1))
        title = marks.label(_parameter_quantity(name))
        axes[field] = marks.logarithmic(field, title, steps, margin=half_step)
        best_row[field] = best[name]
        for row, candidate in zip(rows, shown, strict=True):
            value = candidate.design[name]
            row |= {field: value, f"{field}0": value / half_step, f"{field}1": value * half_step}

    if len(names) == 1:
        axes["y"] = marks.linear("probability", marks.PROBABILITY)
        probabilities = layer({"type": "line", "color": BLUE}, rows, **axes)
    else:
        probabilities = _cell_layer(rows, axes)
    diamond = marks.dots(shape="diamond", color=RED, stroke="white", size=220, opacity=1)
    layers = [
        probabilities,
        layer(_CROSS, [row for row in rows if not row["feasible"]], **axes),
        layer(diamond, [best_row] if result.best else [], **axes),
    ]
    legend = "Diamond: the best design. Crosses: designs that break a constraint."
    return marks.chart("Design map", layers, legend, slice_note)


def _parameter_quantity(name: str) -> Quantity:
    """Return a parameter of a structure with its unit."""
    return Quantity(name=name, unit=PARAMETER_UNITS.get(name))


def _cell_layer(rows: list[Part], axes: dict[str, Part]) -> Part:
    """Draw each design as a cell from `x0` to `x1` and `y0` to `y1`, shaded by its probability."""
    colour = {
        "field": "probability",
        "type": "quantitative",
        "scale": {"scheme": {"name": "blues", "extent": [0, 0.8]}},
        "legend": {"title": marks.PROBABILITY, "titleFontWeight": "normal", "format": ".3~g"},
    }
    return layer(
        "rect",
        rows,
        x=axes["x"] | {"field": "x0"},
        y=axes["y"] | {"field": "y0"},
        x2="x1",
        y2="y1",
        color=colour,
        tooltip=marks.tooltip(x="x", y="y", probability="Probability"),
    )
