"""Telling whether a table is a hazard curve, when the user has not said so."""

import re

import numpy as np

from fragilis._util.arrays import Floats
from fragilis._util.text import normalize_name
from fragilis.exchange.hazards.columns import (
    KEY_PATTERNS,
    column_format,
    data_columns,
    find_columns_at_levels,
    find_keys,
    is_named_as_levels,
)
from fragilis.exchange.hazards.headers import MEAN
from fragilis.tables.table import Column, Table

_HAZARD_HEADER = re.compile(
    r"annual.*(?:rate|freq|prob)|(?:rate|freq|prob).*exceed|exceed.*(?:rate|freq|prob)"
    r"|^a?poe|^m?afe\b"
)
_MAX_COLUMNS = 200
_MIN_FALL = 100
"""A hazard falls by more than this factor, as no response to shaking does."""


def find_missed_header(table: Table) -> int | None:
    """Return the line of a hazard's header that was taken for data, being mostly numbers."""
    if table.reading.header_row is not None or table.lines is None:
        return None
    first_row = {normalize_name(column.words.get(0, "")) for column in table.columns}

    def has_word(pattern: str) -> bool:
        return any(re.fullmatch(pattern, word) for word in first_row)

    has_coordinates = has_word(KEY_PATTERNS["lon"]) and has_word(KEY_PATTERNS["lat"])
    if has_coordinates or has_word(rf"{MEAN}(?:annual.*)?"):
        return int(table.lines[0])
    return None


def is_hazard(table: Table) -> bool:
    """Tell whether a table's headers leave no doubt that it holds a hazard curve.

    Return periods beside levels are not enough, since a table of stripes may have those too.
    """
    if find_columns_at_levels(table):
        return True
    columns = data_columns(table, find_keys(table).values())
    if not 2 <= len(columns) <= _MAX_COLUMNS or any(column.words for column in columns):
        return False
    has_hazard_header = any(_HAZARD_HEADER.search(column.header.lower()) for column in columns)
    means = [column for column in columns if normalize_name(column.name) == MEAN]
    if not has_hazard_header and not means:
        return False

    levels = [column for column in columns if not _is_named_as_values(column)]
    if not levels or (len(levels) > 1 and not all(map(is_named_as_levels, levels))):
        return False
    level_steps = _steps(levels[0])
    for column in filter(_is_named_as_values, columns):
        trend = level_steps * _steps(column)
        falls = (trend < 0).sum() > (trend > 0).sum()
        should_fall = column_format(column).kind != "return_period"
        if falls != should_fall:
            return False
    return has_hazard_header or (len(columns) > 2 and _spans_orders_of_magnitude(means[0].values))


def _is_named_as_values(column: Column) -> bool:
    """Tell whether a header names rates, probabilities, return periods or a statistic."""
    value_format = column_format(column)
    return bool(value_format.kind or value_format.statistic)


def _steps(column: Column) -> Floats:
    """Compute the differences between a column's rows, with blanks as 0 and nothing infinite."""
    return np.diff(np.nan_to_num(column.values).clip(-1e30, 1e30))


def _spans_orders_of_magnitude(values: Floats) -> bool:
    """Tell whether the positive values differ by as much as a hazard's do."""
    positive = values[values > 0]
    return bool(positive.size and positive.max() / _MIN_FALL > positive.min())


def may_be_hazard(table: Table) -> bool:
    """Tell whether a table's numbers look like a hazard curve, whatever its headers.

    It must have just rising levels, beside numbers up to 1 that fall steeply.
    """
    if len(table.columns) != 2 or len(table) < 4:
        return False
    levels, rates = (column.values for column in table.columns)
    are_in_order = np.all(levels[1:] > levels[:-1]) and np.all(rates[1:] <= rates[:-1])
    falls_steeply = 0 <= rates[-1] < rates[0] / _MIN_FALL <= 1 / _MIN_FALL
    return bool(are_in_order and levels[0] >= 0 and falls_steeply)
