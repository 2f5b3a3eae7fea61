"""Laying fragility curves out as tables, for spreadsheets and for people."""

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
"""The headings under which people read a curve's figures, by the field's name."""

_DEFAULT_LEVEL_COUNT = 50  # with fewer levels, the user has asked for each one
_MAX_LEVELS_SHOWN = 8
_MAX_GROUP_CURVES_SHOWN = 8
_FLAT_PROBABILITY = 0.02  # a band within this of 0 or 1 is not worth a row


def curve_tables(result: Evaluation) -> dict[str, Columns]:
    """Return the tables `curves`, by curve and level, and `figures`, with a row for each curve."""
    curves = _probability_columns(result)
    figures = _figure_columns(result)
    for name in result.curves[0].group or ():
        values: list[Cell] = [(curve.group or {})[name] for curve in result.curves]
        figures[f"group {name}"] = values
        curves[f"group {name}"] = _repeat_each(values, len(result.levels))
    return {"curves": curves, "figures": figures}


def _probability_columns(result: Evaluation) -> dict[str, Sequence[Cell]]:
    """Lay out the probabilities and their band, with a row for each curve at each level."""
    curves = result.curves
    level_count = len(result.levels)
    return {
        "curve": _repeat_each([curve.name for curve in curves], level_count),
        _threshold_header(result): _repeat_each([curve.threshold for curve in curves], level_count),
        "im": [result.im.name] * level_count * len(curves),
        format_header("level", result.im.unit): result.levels * len(curves),
        "probability": [value for curve in curves for value in curve.probability],
        "lower": [value for curve in curves for value in curve.lower],
        "upper": [value for curve in curves for value in curve.upper],
        "extrapolated": [flag for curve in curves for flag in _extrapolated_flags(result, curve)],
    }


def _figure_columns(result: Evaluation) -> dict[str, Sequence[Cell]]:
    """Lay out the median, the dispersions and the HCLPFs, with a row for each curve."""
    curves = result.curves
    im_unit = result.im.unit
    figures: dict[str, Sequence[Cell]] = {
        "curve": [curve.name for curve in curves],
        _threshold_header(result): [curve.threshold for curve in curves],
    }
    for field, unit in (("median", im_unit), ("beta", None)):
        estimates = [getattr(curve, field) for curve in curves]
        for part, suffix in (("value", ""), ("lower", "_lower"), ("upper", "_upper")):
            cells = [getattr(estimate, part) if estimate else None for estimate in estimates]
            figures[format_header(field + suffix, unit)] = cells
    for field in ("beta_u", "beta_c"):
        figures[field] = [getattr(curve, field) for curve in curves]
    for field in ("hclpf", "hclpf_composite", "hclpf_lognormal"):
        figures[format_header(field, im_unit)] = [getattr(curve, field) for curve in curves]
    return figures


def _threshold_header(result: Evaluation) -> str:
    """Write the header of the thresholds' column, with the demand's unit."""
    return format_header("threshold", result.demand.unit if result.demand else None)


def _repeat_each(cells: Sequence[Cell], times: int) -> list[Cell]:
    """Repeat each cell in place, so that [a, b] gives [a, a, b, b]."""
    return [cell for cell in cells for _ in range(times)]


def _extrapolated_flags(result: Evaluation, curve: CurveValues) -> list[float]:
    """Return 1 for each IM level at which a curve is extrapolated beyond its runs, and else 0."""
    if curve.supported_range is None:
        return list(map(float, result.extrapolated))
    low, high = curve.supported_range
    return [float(level > 0 and not low <= level <= high) for level in result.levels]


def add_probability_listing(listings: list[Listing], result: Evaluation) -> list[Listing]:
    """Add a display table of each curve's probability at a few IM levels, after the first table.

    It has a column for each curve, so it is left out if groups give many.
    """
    if result.curves[0].group and len(result.curves) > _MAX_GROUP_CURVES_SHOWN:
        return listings
    indices = list(range(len(result.levels)))
    levels = result.levels
    if len(levels) >= _DEFAULT_LEVEL_COUNT:
        indices = _indices_worth_showing(result)
        levels = [float(f"{level:.4g}") for level in levels]

    rows = []
    for k in indices:
        mark = "*" if result.extrapolated[k] else ""
        probabilities = [_format_probability_at(curve, k) for curve in result.curves]
        rows.append([format_cell(levels[k]) + mark, *probabilities])
    im_header = f"{result.im.name} ({result.im.unit})" if result.im.unit else result.im.name
    listing = Listing(
        title="Probability of failure",
        headers=[im_header, *(curve.name for curve in result.curves)],
        numeric=[True] * (len(result.curves) + 1),
        rows=rows,
        note="* Extrapolated." if any(result.extrapolated[k] for k in indices) else "",
    )
    return [*listings[:1], listing, *listings[1:]]


def _indices_worth_showing(result: Evaluation) -> list[int]:
    """Choose the indices of a few IM levels to display, evenly among those where a curve rises."""

    def is_rising(curve: CurveValues, index: int) -> bool:
        has_left_zero = (curve.upper[index] or 0) > _FLAT_PROBABILITY
        return has_left_zero and (curve.lower[index] or 0) < 1 - _FLAT_PROBABILITY

    indices = list(range(len(result.levels)))
    rising = [k for k in indices if any(is_rising(curve, k) for curve in result.curves)] or indices
    last_step = _MAX_LEVELS_SHOWN - 1
    places = [round(step * (len(rising) - 1) / last_step) for step in range(_MAX_LEVELS_SHOWN)]
    return sorted({rising[place] for place in places})


def _format_probability_at(curve: CurveValues, index: int) -> str:
    """Write a curve's probability at one of the levels, with its interval."""
    values = (curve.probability[index], curve.lower[index], curve.upper[index])
    return format_interval(*map(_round_probability, values))


def _round_probability(probability: float | None) -> Cell:
    """Round to three decimals, without making a small probability 0 or a large one 1."""
    if probability is None or probability in (0, 1):
        return probability
    if probability < 0.001:
        return "<0.001"
    return ">0.999" if probability > 0.999 else f"{probability:.3f}"
