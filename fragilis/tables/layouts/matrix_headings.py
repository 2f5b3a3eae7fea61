"""Telling the values of one matrix from the record names, levels and results around them.

People head a matrix in every way, or not at all. So its top line and its first column may each be
a heading or data, and a warning says when that had to be guessed.
"""

from dataclasses import dataclass, replace

import numpy as np

from fragilis._util.arrays import Floats
from fragilis._util.text import join_names, name_stem
from fragilis.errors import InputError
from fragilis.notices import Notice
from fragilis.tables.layouts.parts import Part, concatenate_columns, levels_in_names, unit_warnings
from fragilis.tables.parsing.columns import is_row_counter
from fragilis.tables.roles import vocabulary
from fragilis.tables.table import Column

_MAX_SAMPLE_SIZE = 200
_MIN_STEPS = 3
_MIN_SCALE_RATIO = 3
"""Levels are on another scale than the values if they are over this many times above or below."""
_MIN_FRACTION_ON_OTHER_SCALE = 0.7


@dataclass(frozen=True)
class Matrix:
    """The values of one quantity for each record and step, and the headings that they had."""

    name: str
    cells: Column
    """All the steps of the first record, then all those of the second, and so on."""
    shape: tuple[int, int]
    """The numbers of records and of steps."""
    records: list[str] | None
    """The names of the records, if the matrix gives them."""
    levels: Column | None
    """The IM at each step, if the matrix gives it."""


def read_matrix(
    part: Part, *, records_in_rows: bool, header_is_given: bool, warnings: list[Notice]
) -> Matrix:
    """Split a matrix of records by intensity steps into its values, record names and IM levels.

    Args:
        part: A table of at least two rows and two columns.
        records_in_rows: Whether each row is a record, as opposed to each column.
        header_is_given: Whether the user gave `header_row`, so that no heading is looked for in
            the top line.
        warnings: The list to which a warning is added for each guess.
    """
    columns = _drop_summaries(part, records_in_rows, warnings)
    if not records_in_rows:
        columns = _move_levels_first(columns)

    top = None
    if not part.lacks_header:
        top = [column.header for column in columns]
    elif not part.is_array and not header_is_given:
        top = _guess_top_heading(part.name, columns, records_in_rows, warnings)
        if top is not None:
            columns = [column.take(np.arange(1, column.values.size)) for column in columns]
    corner = top[0] if top is not None and part.lacks_header else columns[0].name

    side = None
    may_have_side = not part.is_array and len(columns) > 1
    if may_have_side and _has_side_heading(
        part.name, columns, top, corner, records_in_rows, warnings
    ):
        side = columns[0]
        columns = columns[1:]
        top = top and top[1:]
    _refuse_text(part.name, columns)

    if records_in_rows:
        return _matrix_from_rows(part.name, columns, top, side)
    cells = concatenate_columns(columns)
    warnings += unit_warnings(columns, [column.name for column in columns])
    shape = (len(columns), columns[0].values.size)
    levels = _levels_in_side(side, corner)
    if side is not None and not side.numeric and levels is None:
        warnings += _warn_of_unused_labels(part.name, side.labels())
    return Matrix(part.name, cells, shape, records=top, levels=levels)


def _warn_of_unused_labels(name: str, labels: list[str]) -> list[Notice]:
    """Warn that rows were taken for steps, unless their labels only count, as `step 1` does."""
    if len(set(map(name_stem, labels))) == 1 and not vocabulary.DEMAND.is_word_of(labels[0]):
        return []
    message = (
        f"The rows of {name!r} were taken for steps of intensity, and their labels were left out: "
        f"{join_names(map(repr, labels), 4)}. If those are different quantities or storeys, the "
        "curves are wrong. Set `layout` to long then, and leave out `levels`."
    )
    return [Notice(code="heading_guessed", message=message, field="layout", choices=["long"])]


def looks_like_levels(first: Floats, others: Floats) -> bool:
    """Tell whether a matrix's first row or column holds IM levels, and not one more record's data.

    Levels are in order, and are either rounder than the other lines or on another scale.

    Args:
        first: The line in question, with a value for each step.
        others: The other lines, with the shape (lines, steps).
    """
    if first.size < _MIN_STEPS or not len(others) or not np.all((first >= 0) & (first < 1e30)):
        return False
    increments = np.diff(first)
    if not (np.all(increments > 0) or np.all(increments < 0)):
        return False

    sample = others[:_MAX_SAMPLE_SIZE]
    magnitudes = np.where(np.isfinite(sample), np.abs(sample), np.nan)
    is_far_above = first / _MIN_SCALE_RATIO > np.fmax.reduce(magnitudes)
    is_far_below = _MIN_SCALE_RATIO * first < np.fmin.reduce(magnitudes)
    if (is_far_above | is_far_below).mean() > _MIN_FRACTION_ON_OTHER_SCALE:
        return True
    digits = [_mean_digits(line[line > 0]) for line in magnitudes if np.any(line > 0)]
    return bool(digits and _mean_digits(first) + 1 <= np.quantile(digits, 0.25))


def _mean_digits(values: Floats) -> float:
    """Return the mean number of significant digits of some values, counting up to eight."""
    mantissas = [
        f"{value:.7e}".partition("e")[0].rstrip("0") for value in values[:_MAX_SAMPLE_SIZE]
    ]
    return float(np.mean([len(mantissa) - len(".") for mantissa in mantissas]))


def _is_counter(values: Floats) -> bool:
    """Tell whether values count up from 0 or 1, and are enough for that not to be chance."""
    return values.size > 2 and is_row_counter(values)


def _to_array(columns: list[Column]) -> Floats:
    """Return the numbers of some columns, with the shape (rows, columns)."""
    return np.array([column.values for column in columns]).T


def _drop_summaries(part: Part, records_in_rows: bool, warnings: list[Notice]) -> list[Column]:
    """Return a matrix's columns without any rows and columns of means, medians and fractiles."""
    columns = part.table.columns
    names = [column.name for column in columns[1:]]
    dropped = _summary_names(names, are_records=not records_in_rows)
    columns = [column for column in columns if column.name not in dropped]
    if records_in_rows and not columns[0].numeric:
        labels = columns[0].labels()
        summary_rows = _summary_names(labels, are_records=True)
        kept_rows = np.flatnonzero([label not in summary_rows for label in labels])
        columns = [column.take(kept_rows) for column in columns]
        dropped += summary_rows
    if dropped:
        message = (
            f"In {part.name!r}, these rows or columns were taken for summaries, such as a mean, "
            f"and skipped: {join_names(map(repr, dropped))}. If they are data, rename them."
        )
        warnings.append(Notice(code="heading_guessed", message=message))
    return columns


def _summary_names(names: list[str], *, are_records: bool) -> list[str]:
    """Return the row or column labels that name a statistic, such as "mean", unless all do."""
    # Only among the records is `16%` a fractile: a stripe may be named by its chance in 50 years.
    fractiles = list(filter(vocabulary.is_fractile_name, names)) if are_records else []
    if 2 * len(fractiles) >= len(names):
        fractiles = []  # fractiles are few, so `P1` to `P30` are records
    summaries = [name for name in names if vocabulary.SUMMARY.names(name) or name in fractiles]
    return summaries if len(summaries) < len(names) else []


def _move_levels_first(columns: list[Column]) -> list[Column]:
    """Move the column of levels, which may stand last, to the front, if just one is named so."""
    im_columns = [column for column in columns if vocabulary.is_im_name(column.name)]
    if len(im_columns) != 1:
        return columns
    [levels] = im_columns
    return [levels, *(column for column in columns if column is not levels)]


def _guess_top_heading(
    name: str, columns: list[Column], records_in_rows: bool, warnings: list[Notice]
) -> list[str] | None:
    """Return the top line of a matrix with no header, if it seems to give the levels or records."""
    values = _to_array(columns)
    if len(values) <= 2:
        return None
    has_blank_corner = bool(np.isnan(values[0, 0]) and not np.isnan(values[1:, 0]).any())
    has_side = has_blank_corner or not columns[0].numeric or _is_counter(values[1:, 0])
    start = 1 if has_side else 0
    if has_blank_corner:
        is_heading = True
    elif records_in_rows:
        is_heading = looks_like_levels(values[0, start:], values[1:, start:])
    else:
        is_heading = _is_counter(values[0, start:])
    if not is_heading:
        return None

    top = [column.take(np.arange(1)).labels()[0] for column in columns]
    meaning = "levels" if records_in_rows else "records' names"
    message = (
        f"The first line of {name!r} ({join_names(top[start:], 4)}) was taken for the {meaning}. "
        "Set `header_row` to 1 to confirm that, or to 0 if the line is data."
    )
    warnings.append(
        Notice(code="heading_guessed", message=message, field="header_row", choices=["1", "0"])
    )
    return top


def _has_side_heading(
    name: str,
    columns: list[Column],
    top: list[str] | None,
    corner: str,
    records_in_rows: bool,
    warnings: list[Notice],
) -> bool:
    """Tell whether the first column gives the records, the steps or the levels, and is not data.

    Args:
        name: The matrix's name.
        columns: Its columns, below the top heading.
        top: The top heading, if there is one.
        corner: The first column's name.
        records_in_rows: Whether each row is a record.
        warnings: The list to which a warning is added if only the values show it.
    """
    first = columns[0]
    if vocabulary.STEP.names(corner) or not first.numeric or _is_counter(first.values):
        return True
    if records_in_rows:
        only_others_are_levels = (
            top is not None
            and levels_in_names(top) is None
            and levels_in_names(top[1:]) is not None
        )
        return only_others_are_levels or vocabulary.RECORD.names(corner)
    if vocabulary.is_im_name(corner) and not vocabulary.is_im_name(columns[1].name):
        return True
    if not looks_like_levels(first.values, _to_array(columns[1:]).T):
        return False
    message = (
        f"The first column of {name!r} ({join_names(first.labels(), 4)}) was taken for the IM "
        "levels. Check that it is not a record."
    )
    warnings.append(Notice(code="heading_guessed", message=message))
    return True


def _refuse_text(name: str, columns: list[Column]) -> None:
    """Refuse a matrix that has a column of text among its values."""
    text_columns = [repr(column.name) for column in columns if not column.numeric]
    if text_columns:
        raise InputError(
            f"A matrix holds only numbers, but {name!r} has text in {join_names(text_columns)}. "
            "If it has one row for each run, leave `layout` out.",
            code="layout_does_not_fit",
            field="layout",
        )


def _matrix_from_rows(
    name: str, columns: list[Column], top: list[str] | None, side: Column | None
) -> Matrix:
    """Make a `Matrix` from columns that have a row for each record, one column for each step.

    `top` holds any labels of the steps, and `side` any names of the records.
    """
    record_count = columns[0].values.size
    step_count = len(columns)
    by_record = np.arange(record_count * step_count).reshape(step_count, record_count).T.ravel()
    cells = concatenate_columns(columns).take(by_record)
    levels = levels_in_names(top) if top else None
    if levels:
        cells = replace(cells, unit=None)  # the g of a header `0.2 (g)` is the level's
    records = side.labels() if side else None
    return Matrix(name, cells, (record_count, step_count), records, levels)


def _levels_in_side(side: Column | None, corner: str) -> Column | None:
    """Return the IM levels in a matrix's first column, or None if it only numbers the steps."""
    if side is None:
        return None
    if not side.numeric:
        return levels_in_names(side.labels())
    if vocabulary.STEP.names(corner):
        return None
    return replace(side, name="level", header="level", alias=side.name)
