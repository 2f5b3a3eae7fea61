"""Reading the sheets of xlsx, xls and ods workbooks."""

import io
import json
import zipfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pandas as pd

from fragilis._util.text import join_names, pluralize
from fragilis.errors import InputError, error_in
from fragilis.measures.units import parse_unit, split_header
from fragilis.notices import Notice
from fragilis.tables.formats.json_and_frames import to_cells
from fragilis.tables.formats.subprocess_reader import run_reader
from fragilis.tables.options import ReadOptions, TableLimits
from fragilis.tables.parsing.body import Body, select_data_rows
from fragilis.tables.parsing.columns import RawTable, build_table, clean_text
from fragilis.tables.parsing.header import MAX_HEAD_ROWS, Row, find_structure
from fragilis.tables.parsing.numbers import format_number
from fragilis.tables.parsing.side_notes import find_table_width
from fragilis.tables.table import Reading, Table

ZIP_SIGNATURE = b"PK\x03\x04"
_XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"
WORKBOOK_SIGNATURES = (ZIP_SIGNATURE, _XLS_SIGNATURE)

_MAX_SHEETS_LISTED = 20
_UNREADABLE = (
    "The file is not a workbook that can be read. It may be damaged, be protected by a password, "
    "be a zip of other files, or have a stray cell far from the table. Save the table as CSV."
)

SheetRows = list[list[Any]]
"""The cells of a sheet, row by row, with an empty text for each empty cell."""


@dataclass(frozen=True)
class _Workbook:
    """What `sheet_process` read. The mappings hold only the sheets that it chose, by name."""

    sheets: list[str]
    filled_sheets: list[str]
    """The sheets that were considered and have any cells."""
    rows: dict[str, SheetRows]
    merged_ranges: dict[str, list[list[list[int]]]]
    """The (row, column) of the first and of the last cell of each merged range."""
    percent_cells: dict[str, list[list[int]]] | None
    """The (row, column) of each cell that is shown as a percentage, or None if that is unknown."""


def read_workbook(data: bytes, options: ReadOptions, limits: TableLimits) -> RawTable:
    """Read the sheet that the options name, or else the first visible one with a table."""
    book = _load_workbook(data, options.sheet, limits, read_all=False)
    [sheet] = book.rows
    raw = _read_sheet(book, sheet, options)
    if len(book.filled_sheets) < 2:
        return raw
    sheets = join_names(map(repr, book.sheets), _MAX_SHEETS_LISTED)
    warning = Notice(
        code="sheet_chosen",
        message=(
            f"The sheet {sheet!r} was read, out of {sheets}. To read another, give its name as "
            "`sheet`. If there is one for each record or stripe, set `layout` to `stacked`, or to "
            "`long` for a solver's raw output."
        ),
        field="sheet",
        choices=book.sheets,
        other_fields=["layout"],
    )
    return replace(raw, warnings=[*raw.warnings, warning])


def read_every_sheet(data: bytes, options: ReadOptions, limits: TableLimits) -> dict[str, Table]:
    """Read each visible sheet that holds numbers, or only the one that the options name."""
    book = _load_workbook(data, options.sheet, limits, read_all=True)
    tables = {sheet: _sheet_table(book, sheet, options) for sheet in book.rows}
    skipped = [repr(sheet) for sheet in book.filled_sheets if sheet not in tables]
    if skipped:
        message = f"These sheets hold no table of numbers, and were skipped: {join_names(skipped)}."
        for table in tables.values():
            table.warnings.append(Notice(code="sheets_skipped", message=message))
    return tables


def list_sheets(
    data: bytes, options: ReadOptions, limits: TableLimits
) -> dict[str, Callable[[], Table] | None]:
    """Return a function that reads each sheet, or None for one that is hidden or has no numbers."""
    book = _load_workbook(data, options.sheet, limits, read_all=True)
    return {
        sheet: partial(_sheet_table, book, sheet, options) if sheet in book.rows else None
        for sheet in (book.sheets if options.sheet is None else book.rows)
    }


def read_sheet_rows(data: bytes, limits: TableLimits) -> dict[str, SheetRows]:
    """Return the bare cells of each visible sheet that holds numbers, by the sheet's name."""
    return _load_workbook(data, None, limits, read_all=True).rows


def _load_workbook(
    data: bytes, sheet: str | None, limits: TableLimits, *, read_all: bool
) -> _Workbook:
    """Run `sheet_process` on a file, and turn what it could not read into errors."""
    if data.startswith(ZIP_SIGNATURE):
        limits.check_unpacked(_unpacked_size(data))
    arguments: list[object] = [
        sheet,
        read_all,
        limits.max_rows,
        limits.max_columns,
        limits.max_cells,
    ]
    reply = json.loads(run_reader("sheet_process.py", arguments, data, _UNREADABLE))
    if "shape" in reply:
        limits.check_shape(*reply["shape"])
        limits.check_cells(reply["cells"])

    sheets = join_names(map(repr, reply["sheets"]), _MAX_SHEETS_LISTED)
    if sheet is not None and not reply.get("found", True):
        raise InputError(
            f"The workbook has no sheet {sheet!r}. The sheets are {sheets}.",
            code="unknown_name",
            field="sheet",
            choices=reply["sheets"],
        )
    if "rows" not in reply:
        raise InputError(
            f"No cells were found to read. Set `sheet` to one of {sheets}.",
            code="empty_table",
            field="sheet",
            choices=reply["sheets"],
        )
    return _Workbook(
        reply["sheets"], reply["filled"], reply["rows"], reply["merged"], reply["percent"]
    )


def _sheet_table(book: _Workbook, sheet: str, options: ReadOptions) -> Table:
    """Read one of several sheets as a table, and name it in any error."""
    try:
        return build_table(_read_sheet(book, sheet, options), options.decimal_mark)
    except InputError as error:
        raise error_in(f"Sheet {sheet!r}", error) from error


def _read_sheet(book: _Workbook, sheet: str, options: ReadOptions) -> RawTable:
    """Find the header and the rows of data in one of the sheets that were loaded."""
    rows = book.rows[sheet]
    head = [list(map(_cell_text, row)) for row in rows[:MAX_HEAD_ROWS]]
    table_width, warnings = find_table_width(head)
    head = [row[:table_width] for row in head]
    width = len(head[0])
    structure = find_structure(head, options.header_row, allow_comments=False)
    start = structure.body_start
    percent_cells = None if book.percent_cells is None else book.percent_cells.get(sheet, [])
    # In a header of two rows, the unit of an upper cell holds for each column that it spans.
    headings = [*head[:start], structure.headers(head)]
    warnings += _scale_percent_cells(rows, percent_cells, headings, start)
    warnings += _fill_merged_cells(rows, book.merged_ranges.get(sheet) or [], start, width)

    body_rows = rows[start:]
    columns = [to_cells([row[k] for row in body_rows]) for k in range(width)]
    body = Body(columns, [pd.isna(cells) for cells in columns])
    reading = Reading(format="workbook", sheet=sheet, sheets=book.sheets)
    raw, _ = select_data_rows(head, structure, body, reading)
    return replace(raw, warnings=raw.warnings + warnings)


def _cell_text(cell: object) -> str:
    """Write a sheet's cell as a text file would have it."""
    return format_number(cell) if isinstance(cell, float) else clean_text(str(cell))


def _fill_merged_cells(
    rows: SheetRows, merged_ranges: list[list[list[int]]], body_start: int, width: int
) -> list[Notice]:
    """Copy the value of each cell that is merged down a column into its other rows, in place.

    A workbook holds such a value in the first of those rows alone.
    """
    filled_count = 0
    for (top, column), (bottom, last_column) in merged_ranges:
        is_down_one_column = body_start <= top < len(rows) and column == last_column < width
        if not is_down_one_column or rows[top][column] == "":
            continue
        for row in rows[top + 1 : bottom + 1]:
            if any(cell != "" for cell in row[:width]):
                row[column] = rows[top][column]
                filled_count += 1
    if not filled_count:
        return []
    message = (
        "The sheet has merged cells. The value of each was copied down to the rows that it spans, "
        f"which filled {pluralize(filled_count, 'more cell')}."
    )
    return [Notice(code="filled_down", message=message)]


def _scale_percent_cells(
    rows: SheetRows, percent_cells: list[list[int]] | None, headings: list[Row], body_start: int
) -> list[Notice]:
    """Make each percentage under a header in % the number that it shows, in place.

    A cell that shows 2.3% becomes 2.3, though the workbook holds 0.023.
    """
    percent_headers = {}
    for header_row in headings:
        for column, text in enumerate(header_row):
            if "%" in (parse_unit(text), split_header(text)[1]):
                percent_headers[column] = text
    if percent_cells is None and percent_headers:
        message = (
            f"The formats of the cells under {join_names(map(repr, percent_headers.values()))} "
            "could not be read. Any that shows 2.3% was read as 0.023, which is 100 times too "
            "small for that header. Check the values, or save the workbook as xlsx or CSV."
        )
        return [Notice(code="percent_formats_unread", message=message)]

    scaled_headers = []
    for row, column in percent_cells or ():
        if column not in percent_headers or not body_start <= row < len(rows):
            continue
        if type(rows[row][column]) in (int, float):
            rows[row][column] = float(f"{100 * rows[row][column]:.15g}")
            scaled_headers.append(percent_headers[column])
    if not scaled_headers:
        return []
    headers = join_names(map(repr, dict.fromkeys(scaled_headers)))
    message = (
        f"The cells under {headers} are formatted as percentages, and were read as they are "
        "shown: 2.3% as 2.3."
    )
    return [Notice(code="percent_cells", message=message)]


def _unpacked_size(data: bytes) -> int:
    """Add up the sizes that a zip declares for its files."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return sum(entry.file_size for entry in archive.infolist())
    except (zipfile.BadZipFile, NotImplementedError, ValueError) as error:
        raise InputError(_UNREADABLE, code="damaged_file") from error
