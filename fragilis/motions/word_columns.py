"""Taking the columns of words, such as a station's name, out of an accelerogram's text."""

from typing import NamedTuple

from fragilis._util.text import join_names
from fragilis.errors import InputError
from fragilis.motions.channel import NotAccelerogramError
from fragilis.motions.header_text import normalize_text
from fragilis.motions.text_columns import TIME_COLUMN_NAME, value_warnings
from fragilis.motions.text_sections import MIN_POINTS, always_rises
from fragilis.notices import Notice
from fragilis.tables.options import ReadOptions, TableLimits
from fragilis.tables.reader import read_table_file
from fragilis.tables.table import Column, Table


class NumericText(NamedTuple):
    """A file's text, in which the columns of numbers are left, between tabs."""

    text: str
    warnings: list[Notice]


def without_word_columns(
    text: str, options: ReadOptions, limits: TableLimits
) -> NumericText | None:
    """Rewrite a text without its columns of words, or return None if it is no table with any.

    Words may tell several records apart, so rising times must show that the rows are one series.
    A word that stands in every row, such as a unit or a direction, is kept as a comment.
    """
    try:
        table = read_table_file(text.encode(), options, limits)
    except InputError:
        return None
    worded = [column for column in table.columns if not column.numeric]
    if not worded or table.lines is None or len(table) < MIN_POINTS:
        return None

    names = join_names(repr(column.name) for column in worded)
    has_line_breaks = any("\n" in word for column in worded for word in column.words.values())
    if has_line_breaks or not any(map(_holds_times, table.columns)):
        raise NotAccelerogramError(
            f"The file has text in {names}, so its rows may not be one record. If it is an "
            "accelerogram, remove that text, or give it a column 'time' of rising seconds."
        )

    comments = [
        f"# {column.name}: {column.words[0]}"
        for column in worded
        if not column.blank.any() and len(set(column.words.values())) == 1
    ]
    message = f"These columns hold text, and are no part of the record's values: {names}."
    note = Notice(code="columns_skipped", message=message, severity="note")
    lines = _with_numeric_rows(text.split("\n"), table) + comments
    return NumericText("\n".join(lines), [*value_warnings(table), note])


def _holds_times(column: Column) -> bool:
    """Tell whether a column is named as the time, and rises in every row."""
    is_named = TIME_COLUMN_NAME.match(normalize_text(column.header))
    return bool(is_named) and always_rises(column.values)


def _with_numeric_rows(lines: list[str], table: Table) -> list[str]:
    """Write the header and the rows again with only the numeric columns. Other lines stay."""
    assert table.lines is not None
    columns = [column for column in table.columns if column.numeric]
    rows = zip(*(column.labels() for column in columns), strict=True)
    cells_by_line = dict(zip(table.lines.tolist(), rows, strict=True))
    cells_by_line[table.reading.header_row] = tuple(column.header for column in columns)
    cells_by_line[table.reading.units_row] = tuple(f"[{column.unit or '-'}]" for column in columns)
    return ["\t".join(cells_by_line.get(number, [line])) for number, line in enumerate(lines, 1)]
