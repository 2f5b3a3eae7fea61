"""The map of designs."""

import numpy as np

from fragilis.analyses.motions.design.fields import DesignResult
from fragilis.charts import marks
from fragilis.charts.chart import Chart
from fragilis.charts.marks import BLUE, GREY, RED, Part, layer
from fragilis.schema import Quantity
from fragilis.structures.structures import PARAMETER_UNITS


def design_map(result: DesignResult) -> Chart:
    """Of three parameters, the slice through the best design."""
    least = min(result.map, key=lambda candidate: candidate.probability)
    best = result.best.design if result.best else least.design
    first, second, third = [*best, None, None][:3]
    assert first
    steps = {name: np.unique([candidate.design[name] for candidate in result.map]) for name in best}
    shown = [
        candidate for candidate in result.map if not third or candidate.design[third] == best[third]
    ]
    rows = [
        {"probability": candidate.probability, "feasible": candidate.feasible}
        for candidate in shown
    ]
    axes, winner = {}, {"probability": result.best.probability.value if result.best else None}
    for field, name in (("x", first), ("y", second)):
        if name is None:
            axes[field] = marks.linear("probability", marks.PROBABILITY)
            continue
        half = (steps[name][-1] / steps[name][0]) ** (0.5 / max(steps[name].size - 1, 1))
        axes[field] = marks.logarithmic(field, marks.label(_parameter(name)), steps[name], half)
        winner[field] = best[name]
        for row, candidate in zip(rows, shown, strict=True):
            value = candidate.design[name]
            row |= {field: value, f"{field}0": value / half, f"{field}1": value * half}
    cross = {"type": "point", "shape": "M-1,-1L1,1M-1,1L1,-1", "color": GREY, "size": 50}
    star = marks.dots(shape="diamond", color=RED, stroke="white", size=220, opacity=1)
    layers = [
        _cells(rows, axes) if second else layer({"type": "line", "color": BLUE}, rows, **axes),
        layer(cross, [row for row in rows if not row["feasible"]], **axes),
        layer(star, [winner] if result.best else [], **axes),
    ]
    at = f"At {third} = {_parameter(third).show(best[third])}." if third else ""
    return marks.chart("Design map", layers, "Diamond: the best. Crosses: past a constraint.", at)


def _parameter(name: str) -> Quantity:
    return Quantity(name=name, unit=PARAMETER_UNITS.get(name))


def _cells(rows: list[Part], axes: dict[str, Part]) -> Part:
    colour = {
        "field": "probability",
        "type": "quantitative",
        "scale": {"scheme": {"name": "blues", "extent": [0, 0.8]}},
        "legend": {"title": marks.PROBABILITY, "titleFontWeight": "normal", "format": ".3~g"},
    }
    return layer(
        "rect",
        rows,
        **{name: axis | {"field": f"{name}0"} for name, axis in axes.items()},
        x2="x1",
        y2="y1",
        color=colour,
        tooltip=marks.tooltip(x="Across", y="Up", probability="Probability"),
    )
