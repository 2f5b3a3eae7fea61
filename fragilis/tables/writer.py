"""CSV and xlsx in which text stays text, and which read back as the same table."""

import csv
import io
import math
from collections.abc import Iterator, Mapping, Sequence

import pandas as pd

from fragilis.errors import LimitError
from fragilis.measures.definition import Definition
from fragilis.measures.units import split_header
from fragilis.tables.escaping import escape
from fragilis.tables.parsing.numbers import format_number
from fragilis.tables.table import Cell, Table

Columns = Mapping[str, Sequence[Cell]]
"""Cells by header."""

_SHEET_ROWS = 1_048_575


def format_header(name: str, unit: str | None, definition: Definition | None = None) -> str:
    unit = ", ".join(filter(None, [unit, definition.qualifiers if definition else ""])) or None
    return name if unit is None or split_header(name)[1] == unit else f"{name} [{unit}]"


def cells_by_header(table: Table, rows: slice = slice(None)) -> Columns:
    return {
        format_header(column.name, column.unit, column.definition): column.cells(rows)
        for column in table.columns
    }


def to_dataframe(columns: Columns) -> pd.DataFrame:
    """What the headers say beside the names goes into `attrs`, where the reader finds it again."""
    split = list(map(split_header, columns))
    frame = pd.DataFrame(dict(columns)).set_axis([name for name, _ in split], axis="columns")
    stated = {name: Definition.split_from_unit(brackets) for name, brackets in split}
    frame.attrs["units"] = {name: unit for name, (unit, _) in stated.items() if unit}
    if unusual := {name: rest.qualifiers for name, (_, rest) in stated.items() if rest.is_unusual}:
        frame.attrs["definitions"] = unusual
    return frame


def _rows(columns: Columns) -> Iterator[Sequence[Cell]]:
    yield list(columns)
    numeric = [not any(isinstance(cell, str) for cell in cells) for cells in columns.values()]
    for row in zip(*columns.values(), strict=True):
        if all(cell is None or isinstance(cell, str) for cell in row):
            # With nothing in its numeric cells, the row would read back as a note or a gap.
            yield [math.nan if number else cell for cell, number in zip(row, numeric, strict=True)]
        else:
            yield row


def to_csv(columns: Columns) -> bytes:
    """UTF-8, marked as such where Excel would otherwise garble it."""
    file = io.StringIO()
    for row in _rows(columns):
        cells = [
            escape(cell)
            if isinstance(cell, str)
            else ""
            if cell is None
            else format_number(cell) or "NaN"
            for cell in row
        ]
        # Quoting what holds another separator leaves no doubt of which one is ours.
        doubtful = any(isinstance(c, str) and any(s in c for s in ";|\t") for c in row)
        csv.writer(file, quoting=csv.QUOTE_ALL if doubtful else csv.QUOTE_MINIMAL).writerow(cells)
    text = file.getvalue()
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def check_sheet_rows(rows: int) -> None:
    if rows > _SHEET_ROWS:
        raise LimitError(f"a sheet holds {_SHEET_ROWS:,} rows; ask for CSV instead")


def to_xlsx(sheets: Mapping[str, Columns]) -> bytes:
    import xlsxwriter

    for columns in sheets.values():
        check_sheet_rows(max(map(len, columns.values()), default=0))
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"constant_memory": True}) as book:
        bold = book.add_format({"bold": True})
        for name, columns in sheets.items():
            sheet = book.add_worksheet(name)
            sheet.freeze_panes(1, 0)
            for k, header in enumerate(columns):
                sheet.set_column(k, k, min(max(len(header) + 2, 12), 60))
            for index, row in enumerate(_rows(columns)):
                for k, cell in enumerate(row):
                    if isinstance(cell, str):
                        sheet.write_string(index, k, cell, None if index else bold)
                    elif cell is not None and math.isfinite(cell):
                        sheet.write_number(index, k, _AllDigits(cell))
                    elif cell is not None:
                        sheet.write_string(index, k, format_number(cell) or "NaN")
    return file.getvalue()


class _AllDigits(float):
    """XlsxWriter formats numbers to 16 digits, and a double needs 17."""

    def __format__(self, spec: str) -> str:
        return float.__repr__(self)
