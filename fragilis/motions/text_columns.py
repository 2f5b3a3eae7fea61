"""Reading accelerograms that stand in columns, and telling their times from their values."""

import re
from typing import NamedTuple

import numpy as np

from fragilis.errors import InputError, LimitError
from fragilis.motions.channel import NotAccelerogramError
from fragilis.motions.directions import is_horizontal, is_vertical
from fragilis.motions.header import Header, quantity_named_in
from fragilis.motions.header_text import normalize_text
from fragilis.motions.text_sections import (
    LINE_OF_FIGURES,
    MIN_POINTS,
    ORDER_CHOICES,
    UNKNOWN_FORMAT,
    Order,
    TextSections,
    always_rises,
    first_line_width,
    split_cells,
)
from fragilis.notices import Notice
from fragilis.tables.options import ReadOptions, TableLimits
from fragilis.tables.parsing.numbers import is_number
from fragilis.tables.reader import read_table_file
from fragilis.tables.table import Column, Table

TIME_COLUMN_NAME = re.compile(r"\W*(?:t|time|times|zeit|tiempo|temps|tempo|sec|seconds)\b")
_COUNTER_COLUMN_NAME = re.compile(r"\W*(?:n|i|no|index|step|sample|point)s?\W*$")
_ACCELERATION_UNITS = ("g", "gal", "m/s2", "cm/s2", "in/s2")
# Two columns of whole numbers would have a minus sign in the second too.
_ONE_COLUMN_WITH_DECIMAL_COMMAS = re.compile(
    r"(?=(?s:.*)-\d+,\d)(?: *-?\d+(?:,\d+)?(?:[eE][-+]?\d+)? *\n+)++[^\n]*"
)
_MAX_CHARACTERS_FOR_COMMAS = 2000
_MAX_NAME_LINES = 3
_WARNINGS_ABOUT_VALUES = ("decimal_guessed", "mixed_decimals", "percent")


class Series(NamedTuple):
    """One column of values, which may be a record."""

    time: Column | None
    """Its times or its step numbers, if the file has any."""
    column: Column


def read_series(
    sections: TextSections, order: Order | None, options: ReadOptions, limits: TableLimits
) -> tuple[list[Series], list[Notice]]:
    """Read a text's data as a table, and pair each column of values with its times.

    Returns:
        The series, and those of the table's warnings that concern its values.
    """
    table = _read_table(sections, options, limits)
    series = _find_series(table, order)
    unread_lines = len(LINE_OF_FIGURES.findall(sections.body)) - len(table)
    if unread_lines > 0:
        raise InputError(
            f"In this file, {unread_lines:,} of the lines of figures cannot be read as numbers. "
            "Correct them.",
            code="invalid_record_values",
        )
    return series, value_warnings(table)


def value_warnings(table: Table) -> list[Notice]:
    """Return those of a table's warnings that concern its values."""
    return [
        warning.model_copy(update={"column": None})  # a set of records has no columns
        for warning in table.warnings
        if warning.code in _WARNINGS_ABOUT_VALUES
    ]


def column_direction(column: Column) -> str | None:
    """Return the direction in a column's name, such as that of `UD (gal)`, `Acc_X` or `az`."""
    name = normalize_text(column.name)
    name = re.sub(r"acc[a-z]*?(?=[xyz]?\b)|^a(?=[xyz]\b)|[(\[].*", " ", name)
    for word in re.split(r"[ .]+", name):
        # These would be directions elsewhere, but here they number columns or name a quantity.
        if word in ("", "1", "2", "v", "u"):
            continue
        if is_vertical(word) or is_horizontal(word):
            return word
    return None


def has_telling_name(column: Column) -> bool:
    """Tell whether a column's header names a quantity, a direction or a unit of acceleration."""
    if re.fullmatch(r"column_\d+", column.name):
        return False
    if quantity_named_in(column.header) or column_direction(column):
        return True
    return column.unit in _ACCELERATION_UNITS


def _read_table(sections: TextSections, options: ReadOptions, limits: TableLimits) -> Table:
    """Read the data as a table, under the names in the header's last lines if any fit.

    The other lines of the header are passed on as empty ones, so that lines keep their numbers.
    """
    header_lines = sections.header_lines
    last_rows = [k for k, line in enumerate(header_lines) if line.strip()][-_MAX_NAME_LINES:]
    if last_rows:
        _refuse_damaged_first_line(sections, last_rows[-1])
    name_rows = [k for k in last_rows if not any(map(is_number, split_cells(header_lines[k])))]

    is_left_open = not (options.separator or options.decimal_mark)
    top_of_body = sections.body[:_MAX_CHARACTERS_FOR_COMMAS]
    if is_left_open and _ONE_COLUMN_WITH_DECIMAL_COMMAS.fullmatch(top_of_body):
        options = options.model_copy(update={"separator": ";", "decimal": ","})

    attempts: list[tuple[list[int], int | None]] = [([], 0)]  # the last one is without names
    if name_rows or options.header_row:
        attempts.insert(0, (name_rows, options.header_row))
    for kept_rows, header_row in attempts:
        lines = [line if k in kept_rows else "" for k, line in enumerate(header_lines)]
        data = "\n".join([*lines, sections.body]).encode()
        try:
            return read_table_file(
                data, options.model_copy(update={"header_row": header_row}), limits
            )
        except LimitError:
            raise
        except InputError as error:
            cause = error
    raise NotAccelerogramError.caused_by(f"{UNKNOWN_FORMAT} {cause}", [cause]) from cause


def _refuse_damaged_first_line(sections: TextSections, row: int) -> None:
    """Refuse a last line of the header that is a line of data with one word added."""
    width = first_line_width(sections.body)
    cells = split_cells(sections.header_lines[row])
    is_data_with_word = 1 < width == sum(map(is_number, cells)) == len(cells) - 1
    if not is_data_with_word or not cells[0][0].isalnum():
        return
    if not Header.from_lines(sections.header_lines).time_steps():
        raise InputError(
            f"The file's line {row + 1} mixes text and numbers. Correct that line.",
            code="invalid_record_values",
        )


def _find_series(table: Table, order: Order | None) -> list[Series]:
    """Pair each column that is neither times nor a counter with the times that go with it."""
    if len(table) < MIN_POINTS or not all(column.numeric for column in table.columns):
        raise NotAccelerogramError(UNKNOWN_FORMAT)
    for column in table.columns:
        table.numbers(column.name)  # refuses stray text
    named_times, clocks = _find_time_columns(table)
    value_columns = [column for column in table.columns if not _is_among(column, clocks)]
    if not value_columns:
        raise NotAccelerogramError(UNKNOWN_FORMAT)
    has_several = len(value_columns) > 1
    if has_several:
        _check_order(value_columns, order, has_times=bool(clocks))

    series = []
    time = clocks[0] if clocks else None
    for column in table.columns:  # records side by side may each have their times, on their left
        if _is_among(column, named_times):
            time = column
        elif _is_among(column, value_columns):
            series.append(_trim_series(table, time, column, may_end_early=has_several))
    return series


def _find_time_columns(table: Table) -> tuple[list[Column], list[Column]]:
    """Return the columns that are named as times, and all that hold times or count the steps.

    The first of the second list is the one likeliest to hold the times.
    """
    if len(table.columns) == 1:
        return [], []
    named = []
    counters = []
    for column in table.columns:
        header = normalize_text(column.header)
        if TIME_COLUMN_NAME.match(header):
            named.append(column)
        if _COUNTER_COLUMN_NAME.match(header) and always_rises(column.values):
            counters.append(column)
    # The T of a transverse component is no time.
    named = [
        column for column in named if not np.any(column.values < 0) or always_rises(column.values)
    ] or named
    # Of two leading columns that rise, the first counts the steps and the second is the time.
    rising = [column for column in table.columns[:2] if always_rises(column.values)]
    return named, (named or rising[::-1]) + counters + rising


def _check_order(value_columns: list[Column], order: Order | None, *, has_times: bool) -> None:
    """Refuse several columns of values, unless their names or the user show them to be records."""
    if order == "rows":
        raise InputError(
            "The values do not run along the lines as one record. Leave `order` out.",
            code="unused_field",
            field="order",
        )
    if order is None and not any(map(has_telling_name, value_columns)):
        no_times = "" if has_times else "The first column is not time at equal steps. "
        raise NotAccelerogramError(
            f"{no_times}The {len(value_columns)} columns of values have no names that say what "
            "they hold. Name them, or set `order`: to columns if each is a record, or to rows if "
            "one record runs along the lines.",
            code="order_needed",
            field="order",
            choices=ORDER_CHOICES,
        )


def _trim_series(
    table: Table, time: Column | None, column: Column, *, may_end_early: bool
) -> Series:
    """Cut off the blanks in which the shorter of several records end, and refuse any other gap."""
    filled_rows = np.flatnonzero(~np.isnan(column.values))
    ends_early = may_end_early and filled_rows.size >= MIN_POINTS
    rows = np.arange(filled_rows[-1] + 1 if ends_early else len(table))
    column = column.take(rows)
    is_finite = np.isfinite(column.values)
    if time is not None:
        time = time.take(rows)
        is_finite &= np.isfinite(time.values)
    if not is_finite.all():
        raise InputError(
            f"There is no finite number in {table.describe_rows(rows[~is_finite])}. Correct that.",
            code="invalid_record_values",
        )
    return Series(time, column)


def _is_among(column: Column, columns: list[Column]) -> bool:
    """Tell whether a column is one of some others. Columns hold arrays, so `in` cannot tell."""
    return any(column is other for other in columns)
