"""Writing CSV and xlsx files in which text stays text, and which read back as the same table."""

import csv
import io
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from fragilis.errors import LimitError
from fragilis.measures.definition import Definition
from fragilis.measures.units import split_header
from fragilis.tables.escaping import escape
from fragilis.tables.parsing.numbers import format_number
from fragilis.tables.table import Cell, Table

Columns = Mapping[str, Sequence[Cell]]
"""The cells of a table, by the header of their column."""

_MAX_SHEET_ROWS = 1_048_575  # Excel's limit, less the header
_MIN_COLUMN_WIDTH = 12
_MAX_COLUMN_WIDTH = 60
_OTHER_SEPARATORS = ";|\t"


def format_header(name: str, unit: str | None, definition: Definition | None = None) -> str:
    """Write a header such as `SA(1.0) [g, 2% damping]`, without repeating a unit in the name."""
    qualifiers = definition.qualifiers if definition else ""
    brackets = ", ".join(filter(None, [unit, qualifiers]))
    if not brackets:
        return name
    _, unit_in_name = split_header(name)
    return name if brackets == unit_in_name else f"{name} [{brackets}]"


def cells_by_header(table: Table, rows: slice = slice(None)) -> Columns:
    """Return a table's cells as a dict of columns, keyed by headers that include the units."""
    return {
        format_header(column.name, column.unit, column.definition): column.cells(rows)
        for column in table.columns
    }


def rows_to_columns(rows: Sequence[Mapping[str, Cell]]) -> dict[str, list[Cell]]:
    """Turn rows of cells by header into columns. A cell that a row lacks is blank."""
    headers = dict.fromkeys(header for row in rows for header in row)
    return {header: [row.get(header) for row in rows] for header in headers}


def to_dataframe(columns: Columns) -> pd.DataFrame:
    """Make a DataFrame whose columns have bare names.

    The headers' units and IM definitions go into `attrs`, where the reader finds them again.
    """
    names = []
    unit_by_name: dict[str, str | None] = {}
    definition_by_name: dict[str, Definition] = {}
    for header in columns:
        name, brackets = split_header(header)
        names.append(name)
        unit_by_name[name], definition_by_name[name] = Definition.split_from_unit(brackets)

    frame = pd.DataFrame(dict(columns)).set_axis(names, axis="columns")
    frame.attrs["units"] = {name: unit for name, unit in unit_by_name.items() if unit}
    qualifiers = {
        name: definition.qualifiers
        for name, definition in definition_by_name.items()
        if definition.is_unusual
    }
    if qualifiers:
        frame.attrs["definitions"] = qualifiers
    return frame


def to_csv(columns: Columns) -> bytes:
    """Write a CSV file in UTF-8, with a byte order mark where Excel would otherwise garble it."""
    file = io.StringIO()
    plain_writer = csv.writer(file, quoting=csv.QUOTE_MINIMAL)
    quoting_writer = csv.writer(file, quoting=csv.QUOTE_ALL)
    for row in _rows_with_header(columns):
        # Quoting a row that holds another separator leaves no doubt about which one is ours.
        needs_quotes = any(isinstance(cell, str) and _holds_separator(cell) for cell in row)
        writer = quoting_writer if needs_quotes else plain_writer
        writer.writerow(map(_csv_text, row))
    text = file.getvalue()
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def check_sheet_rows(rows: int) -> None:
    """Refuse a table with more rows than a sheet of a workbook can hold."""
    if rows > _MAX_SHEET_ROWS:
        raise LimitError(
            f"An Excel sheet holds {_MAX_SHEET_ROWS:,} rows, and the table has more. Ask for CSV "
            "instead."
        )


def to_xlsx(sheets: Mapping[str, Columns], only_for_people: Collection[str] = ()) -> bytes:
    """Write a workbook with one sheet for each named table.

    Args:
        only_for_people: The sheets that need not read back as data, so that their blanks stay so.
    """
    import xlsxwriter

    for columns in sheets.values():
        check_sheet_rows(max(map(len, columns.values()), default=0))
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"constant_memory": True}) as book:
        bold = book.add_format({"bold": True})
        for name, columns in sheets.items():
            _fill_sheet(book.add_worksheet(name), columns, bold, name in only_for_people)
    return file.getvalue()


def _fill_sheet(sheet: Any, columns: Columns, header_format: Any, keeps_blanks: bool) -> None:
    """Write a table into an XlsxWriter sheet, below a header that stays in view."""
    sheet.freeze_panes(1, 0)
    for k, header in enumerate(columns):
        width = min(max(len(header) + 2, _MIN_COLUMN_WIDTH), _MAX_COLUMN_WIDTH)
        sheet.set_column(k, k, width)
    for row_index, row in enumerate(_rows_with_header(columns)):
        text_format = header_format if row_index == 0 else None
        for k, cell in enumerate(row):
            if cell is None:
                continue
            if isinstance(cell, str):
                sheet.write_string(row_index, k, cell, text_format)
            elif math.isfinite(cell):
                sheet.write_number(row_index, k, _FullPrecisionFloat(cell))
            elif not (keeps_blanks and math.isnan(cell)):
                sheet.write_string(row_index, k, format_number(cell) or "NaN")


def _rows_with_header(columns: Columns) -> Iterator[Sequence[Cell]]:
    """Yield the headers, and then each row of cells."""
    yield list(columns)
    is_numeric = [not any(isinstance(cell, str) for cell in cells) for cells in columns.values()]
    for row in zip(*columns.values(), strict=True):
        if all(cell is None or isinstance(cell, str) for cell in row):
            # With nothing in its numeric cells, the row would read back as a note or a gap.
            cells = zip(row, is_numeric, strict=True)
            yield [math.nan if numeric else cell for cell, numeric in cells]
        else:
            yield row


def _csv_text(cell: Cell) -> str:
    """Write one cell of a CSV file, so that it reads back as the same cell."""
    if isinstance(cell, str):
        return escape(cell)
    if cell is None:
        return ""
    return format_number(cell) or "NaN"


def _holds_separator(text: str) -> bool:
    """Tell whether a text holds a character, other than the comma, that may separate columns."""
    return any(separator in text for separator in _OTHER_SEPARATORS)


class _FullPrecisionFloat(float):
    """A float that keeps the 17 digits that a double needs, where XlsxWriter would write 16."""

    def __format__(self, spec: str) -> str:
        """Ignore the format that is asked for."""
        return float.__repr__(self)
