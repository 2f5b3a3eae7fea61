"""Listing the hazard curves in a table.

A table has either a curve in each row, with the levels in its header, or columns of values beside
columns of levels.
"""

import re
from collections import defaultdict
from dataclasses import replace
from itertools import combinations

import numpy as np

from fragilis._util.arrays import Floats
from fragilis._util.text import normalize_name, shorten
from fragilis.errors import InputError, LimitError
from fragilis.exchange.hazards.candidate import Candidate
from fragilis.exchange.hazards.columns import (
    ColumnAtLevel,
    column_format,
    data_columns,
    find_columns_at_levels,
    find_keys,
    is_named_as_levels,
)
from fragilis.exchange.hazards.headers import (
    MEAN,
    ValueFormat,
    parse_level_header,
    parse_value_header,
)
from fragilis.exchange.hazards.titles import format_in_title, im_in_title
from fragilis.measures.intensity_measure import IntensityMeasure, qualified_name
from fragilis.measures.units import parse_unit
from fragilis.motions.header_text import possible_values
from fragilis.notices import Notice
from fragilis.schema import Quantity
from fragilis.tables.parsing.numbers import is_number
from fragilis.tables.table import Column, Table

_MAX_CURVES = 10_000
_PREFERRED_KINDS = ("rate", "return_period", "probability")
_MAX_DISAGREEMENT = 0.1
"""The most by which two statements of one curve differ, as the median of their ratios less 1."""

_RowKeys = dict[str, str]
"""A row's cells in the columns that say which curve it belongs to, by key."""


def table_candidates(table: Table, top_text: str) -> list[Candidate]:
    """List every hazard curve in a table, for the user's options to choose from.

    Args:
        table: The table.
        top_text: The start of its file, or nothing if that is not text. It has the comments in
            full, of which the table keeps only the start.
    """
    title_lines = _title_lines(table, top_text)
    title = format_in_title(title_lines)
    im = im_in_title(title_lines)
    columns_at_levels = find_columns_at_levels(table)
    if columns_at_levels:
        return _curves_in_rows(table, columns_at_levels, im, title)
    return _curves_in_columns(table, im, title)


def _title_lines(table: Table, top_text: str) -> list[str]:
    """Return the lines above a table's header, and the comments below it."""
    if not top_text:
        return table.reading.skipped_texts
    first_line = table.reading.header_row or (1 if table.lines is None else int(table.lines[0]))
    lines = top_text.split("\n")
    comments = [line for line in lines[first_line - 1 :] if line.startswith("#")]
    return lines[: first_line - 1] + comments


def _row_keys(table: Table, keys: dict[str, Column]) -> list[_RowKeys]:
    """Return what identifies each row's hazard curve, such as its site and its IM.

    A soil class that is the same in all rows is left out.
    """
    for key in ("lon", "lat"):
        if key in keys:
            table.numbers(keys[key].name)  # which refuses text
    cells_by_key = {key: column.labels() for key, column in keys.items()}
    if len(set(cells_by_key.get("soil", []))) < 2:
        cells_by_key.pop("soil", None)
    return [{key: cells[row] for key, cells in cells_by_key.items()} for row in range(len(table))]


def _apply_keys(curve: Candidate, keys: _RowKeys) -> Candidate:
    """Return a hazard curve with the site, IM, statistic and time span that its rows state."""
    value_format = curve.format
    variants = [curve.variant, keys.get("soil")]
    statistic = keys.get("statistic")
    if statistic:
        value_format = replace(value_format, statistic=parse_value_header(statistic).statistic)
        if value_format.statistic != MEAN:
            variants.append(statistic)
    years = keys.get("years", "")
    if is_number(years) and value_format.kind in (None, "probability") and not value_format.years:
        value_format = replace(value_format, years=possible_values(years)[0])

    has_coordinates = keys.get("lon") and keys.get("lat")
    return replace(
        curve,
        im=_im_from_keys(curve.im, keys),
        format=value_format,
        site=keys.get("site") or None,
        coordinates=(float(keys["lon"]), float(keys["lat"])) if has_coordinates else None,
        variant=" ".join(filter(None, variants)) or None,
    )


def _im_from_keys(im: Quantity | None, keys: _RowKeys) -> Quantity | None:
    """Return a hazard curve's IM, completed by its rows' cells in the columns of IM and unit.

    A bare number there is taken as the period of SA, or as PGA if it is 0.
    """
    name = keys.get("im")
    if name:
        if is_number(name):  # a period, of which 0 means the PGA
            name = f"SA({name})" if possible_values(name)[0] else "PGA"
        canonical_name = IntensityMeasure.parse(name).canonical_name
        im = Quantity(name=canonical_name or name, unit=im.unit if im else None)
    unit = parse_unit(keys.get("unit", ""))
    if unit and not (im and im.unit):
        im = Quantity(name=im.name if im else "IM", unit=unit)
    return im


def _numbers(table: Table, column: Column) -> Floats:
    """Return a column's numbers, refusing a cell with text."""
    if column.words:
        row, word = next(iter(column.words.items()))
        raise InputError(
            f"The hazard's table holds {shorten(word)!r} in {table.describe_rows([row])}. Write a "
            "number there.",
            code="column_not_numeric",
            column=column.name,
        )
    return column.values


def _without_applied_percent(
    value_format: ValueFormat, table: Table, column: Column
) -> ValueFormat:
    """Drop a header's % if the cells have % signs too, since those were divided by 100 already."""
    was_divided = any(
        warning.code == "percent" and warning.column == column.name for warning in table.warnings
    )
    if was_divided and value_format.scale == 0.01:
        return replace(value_format, scale=1.0)
    return value_format


def _curves_in_rows(
    table: Table, columns: list[ColumnAtLevel], im: Quantity | None, title: ValueFormat
) -> list[Candidate]:
    """List the hazard curves of a table that has one in each row, with any fractiles last."""
    words_and_units = {(each.words.lower(), each.unit) for each in columns}
    if len(words_and_units) > 1:
        raise InputError(
            "The column headers that give the hazard's IM levels differ in their words or their "
            "units. Write them all in one way.",
            code="invalid_hazard",
        )
    [(words, unit)] = words_and_units
    if unit:
        im = Quantity(name=im.name if im else "IM", unit=unit)
    levels = np.array([possible_values(each.level.lower())[0] for each in columns])
    values_by_row = np.array([_numbers(table, each.column) for each in columns]).T
    header_format = _without_applied_percent(parse_value_header(words), table, columns[0].column)
    value_format = header_format.completed_by(title)

    curves = []
    for values, keys in zip(values_by_row, _row_keys(table, find_keys(table)), strict=True):
        curve = Candidate(
            levels, values, im, value_format, rates_by_custom=not words, unit_by_custom=True
        )
        curves.append(_apply_keys(curve, keys))
    return sorted(curves, key=lambda curve: not curve.format.may_be_mean)


def _curves_in_columns(table: Table, im: Quantity | None, title: ValueFormat) -> list[Candidate]:
    """List the hazard curves of a table that has IM levels down a column.

    There is one for each column of values, in each group of rows with the same site, IM and other
    keys.
    """
    keys = find_keys(table) if len(table.columns) > 2 else {}
    columns = data_columns(table, keys.values())
    # A key that differs in every row labels the rows, and not curves.
    keys = {key: column for key, column in keys.items() if len(set(column.labels())) < len(table)}
    rows_by_keys = defaultdict(list)
    for row, row_keys in enumerate(_row_keys(table, keys)):
        rows_by_keys[tuple(row_keys.items())].append(row)
    pairs = _pair_levels_with_values(columns)
    if len(pairs) * len(rows_by_keys) > _MAX_CURVES:
        raise LimitError(
            f"The table has more than {_MAX_CURVES:,} hazard curves. Send only those that you need."
        )
    # EPRI's tables have the mean and its fractiles as annual frequencies, without saying so.
    is_epri = normalize_name(columns[0].header) == "amps(g)"

    candidates = []
    for key_items, rows in rows_by_keys.items():
        curves_by_im = defaultdict(list)
        for level_column, value_column in pairs:
            levels, values, warnings = _read_points(table, rows, level_column, value_column)
            curve_im = _im_of_levels(level_column, im)
            header_format = column_format(value_column)
            header_format = _without_applied_percent(header_format, table, value_column)
            curve = Candidate(
                levels,
                values,
                curve_im,
                header_format.completed_by(title),
                variant=value_column.name,
                warnings=warnings,
                rates_by_custom=is_epri,
            )
            curves_by_im[curve_im.name].append(curve)
        for curves in map(_drop_restatements, curves_by_im.values()):
            if len(curves) == 1:
                curves = [_as_only_curve(curves[0])]
            candidates += [_apply_keys(curve, dict(key_items)) for curve in curves]
    return candidates


def _read_points(
    table: Table, rows: list[int], level_column: Column, value_column: Column
) -> tuple[Floats, Floats, list[Notice]]:
    """Return the levels and the values in some rows, and a warning of rows with a blank cell."""
    levels = _numbers(table, level_column)[rows]
    values = _numbers(table, value_column)[rows]
    is_blank = np.isnan(levels) | np.isnan(values)
    warnings = []
    if is_blank.any():
        blank_rows = table.describe_rows(np.array(rows)[is_blank])
        message = f"The hazard curve leaves out {blank_rows}, where a cell is blank."
        warnings.append(Notice(code="rows_dropped", message=message))
    return levels[~is_blank], values[~is_blank], warnings


def _split_levels_from_values(columns: list[Column]) -> tuple[list[Column], list[Column]]:
    """Divide a hazard table's numeric columns into IM levels and values, such as annual rates."""
    without_kind = [column for column in columns if not column_format(column).kind]
    levels = [column for column in without_kind if is_named_as_levels(column)]
    without_statistic = [column for column in without_kind if not column_format(column).statistic]
    if not levels and (len(columns) == 2 or len(without_statistic) == 1 or len(without_kind) == 1):
        levels = (without_statistic or without_kind)[:1]
    level_ids = {id(column) for column in levels}
    values = [column for column in columns if id(column) not in level_ids]
    if not values and len(columns) == 2:  # both are named like levels, such as x and IM
        return columns[:1], columns[1:]
    if not levels or not values:
        raise InputError(
            "A hazard's table needs a column of levels, and one of rates, probabilities or return "
            "periods. Give them names such as 'PGA (g)' and 'annual_rate'.",
            code="invalid_hazard",
        )
    return levels, values


def _pair_levels_with_values(columns: list[Column]) -> list[tuple[Column, Column]]:
    """Return the column of levels and the column of values of each curve."""
    levels, values = _split_levels_from_values(columns)
    position = {id(column): k for k, column in enumerate(columns)}
    levels_are_adjacent = position[id(levels[-1])] - position[id(levels[0])] == len(levels) - 1
    if levels_are_adjacent:  # one column of levels, or uniform hazard spectra
        return [(level_column, column) for level_column in levels for column in values]

    # The curves stand side by side, with the levels of each to its left, or of each to its right.
    direction = 1 if levels[0] is columns[0] else -1
    pairs = []
    for column in values:
        offsets = [position[id(column)] - position[id(level_column)] for level_column in levels]
        distances = [direction * offset % len(columns) for offset in offsets]
        pairs.append((levels[distances.index(min(distances))], column))
    return pairs


def _im_of_levels(column: Column, title_im: Quantity | None) -> Quantity:
    """Find the IM of a column of levels. A title completes its name, but does not overrule it."""
    # A repeated name was given a number: the second `PGA (g)` became PGA_2.
    name = re.sub(r"(?<=[A-Z)])_\d+$", "", column.name)
    im = parse_level_header(name, column.unit)
    if im.name != "IM":
        im = Quantity(name=qualified_name(im.name, column.definition), unit=im.unit)
    elif column.definition.is_unusual:
        name = title_im.name if title_im else "SA"
        im = Quantity(name=qualified_name(name, column.definition), unit=im.unit)
    if title_im is None:
        return im

    in_column = IntensityMeasure.from_quantity(im)
    in_title = IntensityMeasure.from_quantity(title_im)
    lacks_period = (
        in_column.is_standard and not in_column.canonical_name and in_column.kind == in_title.kind
    )
    if im.name == "IM" or lacks_period or in_column.key == in_title.key:
        return Quantity(name=title_im.name, unit=im.unit or title_im.unit)
    return im


def _as_only_curve(curve: Candidate) -> Candidate:
    """Adjust a file's only hazard curve, so that a header such as `poe_50` means "in 50 years".

    Beside other curves, the 50 could be a percentile.
    """
    value_format = curve.format
    span = re.fullmatch(r"poe[ _]?(1|50|100)", value_format.text.lower())
    if span and value_format.years in (None, float(span[1])):
        value_format = replace(value_format, years=float(span[1]), unclear=None)
    return replace(curve, format=value_format, variant=None)


def _drop_restatements(curves: list[Candidate]) -> list[Candidate]:
    """Keep one copy of a hazard curve that is given in several forms.

    A table may give the same curve as rates, return periods and probabilities.
    """
    formats = {(curve.format.kind, curve.format.years) for curve in curves}
    if len(formats) < len(curves) or any(kind is None for kind, _ in formats):
        return curves
    if len({curve.format.statistic or MEAN for curve in curves}) > 1:
        return curves
    convertible = [
        curve for curve in curves if curve.format.years or curve.format.kind != "probability"
    ]
    if any(_rates_differ(first, second) for first, second in combinations(convertible, 2)):
        return curves
    return [min(convertible or curves, key=lambda curve: _PREFERRED_KINDS.index(curve.format.kind))]


def _rates_differ(first: Candidate, second: Candidate) -> bool:
    """Tell whether two curves have different annual rates, or no level at which to compare."""
    with np.errstate(all="ignore"):
        _, in_first, in_second = np.intersect1d(first.levels, second.levels, return_indices=True)
        first_rates = first.format.to_annual_rates(first.values)[in_first]
        ratios = first_rates / second.format.to_annual_rates(second.values)[in_second]
    ratios = ratios[np.isfinite(ratios) & (ratios > 0)]
    return not ratios.size or bool(abs(np.median(ratios) - 1) > _MAX_DISAGREEMENT)
