"""Curves as tables, for spreadsheets and for people."""

from collections.abc import Sequence

from fragilis.curves.curve_set import CurveValues, Evaluation
from fragilis.tables.display import Listing, format_cell, format_interval
from fragilis.tables.table import Cell
from fragilis.tables.writer import Columns, format_header

CURVE_WORDS = {
    "beta": "βR",
    "beta_u": "βU",
    "beta_c": "βC",
    "hclpf": "HCLPF",
    "hclpf_composite": "HCLPF by βC",
    "hclpf_lognormal": "HCLPF by βR + βU",
}
_LEVELS_SHOWN, _DEFAULT_LEVELS, _CURVES_SHOWN = 8, 50, 8


def curve_tables(result: Evaluation) -> dict[str, Columns]:
    def each(field: str) -> list[Cell]:
        return [value for curve in result.curves for value in getattr(curve, field)]

    count, unit = len(result.levels), result.im.unit
    threshold = format_header("threshold", result.demand.unit if result.demand else None)
    curves: dict[str, Sequence[Cell]] = {
        "curve": [curve.name for curve in result.curves for _ in range(count)],
        threshold: [curve.threshold for curve in result.curves for _ in range(count)],
        "im": [result.im.name] * count * len(result.curves),
        format_header("level", unit): result.levels * len(result.curves),
        **{field: each(field) for field in ("probability", "lower", "upper")},
        "extrapolated": [flag for curve in result.curves for flag in _outside(result, curve)],
    }
    figures: dict[str, list[Cell]] = {
        "curve": [curve.name for curve in result.curves],
        threshold: [curve.threshold for curve in result.curves],
    }
    for field, field_unit in (("median", unit), ("beta", None)):
        for part, suffix in (("value", ""), ("lower", "_lower"), ("upper", "_upper")):
            estimates = [getattr(curve, field) for curve in result.curves]
            figures[format_header(field + suffix, field_unit)] = [
                e and getattr(e, part) for e in estimates
            ]
    for field in ("beta_u", "beta_c", "hclpf", "hclpf_composite", "hclpf_lognormal"):
        header = format_header(field, unit if field.startswith("hclpf") else None)
        figures[header] = [getattr(curve, field) for curve in result.curves]
    for name in result.curves[0].group or ():
        values = [(curve.group or {})[name] for curve in result.curves]
        header = f"group {name}"
        figures[header], curves[header] = [*values], [v for v in values for _ in range(count)]
    return {"curves": curves, "figures": figures}


def _outside(result: Evaluation, curve: CurveValues) -> list[float]:
    if curve.supported_range is None:
        return list(map(float, result.extrapolated))
    low, high = curve.supported_range
    return [float(level > 0 and not low <= level <= high) for level in result.levels]


def add_probability_listing(listings: list[Listing], result: Evaluation) -> list[Listing]:
    """After the figures: a column for each curve, at a few levels where one is on its way up."""
    if result.curves[0].group and len(result.curves) > _CURVES_SHOWN:
        return listings
    rows, levels = list(range(len(result.levels))), list(map(format_cell, result.levels))
    if len(rows) >= _DEFAULT_LEVELS:  # fewer were asked for one by one
        rows = [
            k
            for k in rows
            if any((c.upper[k] or 0) > 0.02 and (c.lower[k] or 0) < 0.98 for c in result.curves)
        ] or rows
        steps, levels = (
            range(_LEVELS_SHOWN),
            [format_cell(float(f"{x:.4g}")) for x in result.levels],
        )
        rows = sorted({rows[round(step * (len(rows) - 1) / steps[-1])] for step in steps})
    probabilities = Listing(
        title="Probability of failure",
        headers=[
            f"{result.im.name} ({result.im.unit})" if result.im.unit else result.im.name,
            *(curve.name for curve in result.curves),
        ],
        numeric=[True] * (len(result.curves) + 1),
        rows=[
            [levels[k] + "*" * result.extrapolated[k]]
            + [
                format_interval(*map(_chance, (c.probability[k], c.lower[k], c.upper[k])))
                for c in result.curves
            ]
            for k in rows
        ],
        note="* Extrapolated." if any(result.extrapolated[k] for k in rows) else "",
    )
    return [*listings[:1], probabilities, *listings[1:]]


def _chance(probability: float | None) -> Cell:
    """Rounding must not make a small probability none, or a large one certain."""
    if probability is None or probability in (0, 1):
        return probability
    if probability < 0.001:
        return "<0.001"
    return ">0.999" if probability > 0.999 else f"{probability:.3f}"
