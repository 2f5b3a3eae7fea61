"""xlsx, xls and ods."""

import io
import json
import zipfile
from dataclasses import replace
from typing import Any

import pandas as pd

from fragilis._util.text import join_names, pluralize
from fragilis.errors import InputError, error_in
from fragilis.measures.units import parse_unit, split_header
from fragilis.notices import Notice
from fragilis.tables.formats.json_and_frames import cells_of
from fragilis.tables.formats.subprocess_reader import output_of
from fragilis.tables.options import ReadOptions, TableLimits
from fragilis.tables.parsing.body import Body, sift
from fragilis.tables.parsing.columns import Grid, build, clean_text
from fragilis.tables.parsing.header import HEAD_ROWS, find_layout
from fragilis.tables.parsing.numbers import format_number
from fragilis.tables.parsing.side_notes import table_width
from fragilis.tables.table import Reading, Table

ZIP, OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_UNREADABLE = (
    "the file is not a workbook that can be read: it may be damaged, protected by a password, a "
    "zip of other files, or have a stray cell far from the table; save the table as CSV"
)


def read_workbook(data: bytes, options: ReadOptions, limits: TableLimits) -> Grid:
    book = _book(data, options.sheet, False, limits)
    [sheet] = book["rows"]
    grid = _grid(book, options, Reading(format="workbook", sheet=sheet, sheets=book["sheets"]))
    if len(book["filled"]) < 2:
        return grid
    message = (
        f"read the sheet {sheet!r} of {join_names(map(repr, book['sheets']), 20)}; choose another "
        "with sheet=, or if there is one for each record or stripe, give layout=stacked"
    )
    return replace(grid, warnings=[*grid.warnings, Notice(code="sheet_chosen", message=message)])


def read_every_sheet(data: bytes, options: ReadOptions, limits: TableLimits) -> dict[str, Table]:
    """Those that are visible and hold numbers, or the one that the options name."""
    book, tables = _book(data, options.sheet, True, limits), {}
    for sheet in book["rows"]:
        reading = Reading(format="workbook", sheet=sheet, sheets=book["sheets"])
        try:
            tables[sheet] = build(_grid(book, options, reading), options.decimal_mark)
        except InputError as error:
            raise error_in(f"The sheet {sheet!r}", error) from error
    if unread := [repr(sheet) for sheet in book["filled"] if sheet not in tables]:
        message = f"skipped the sheets {join_names(unread)}, which hold no table of numbers"
        for table in tables.values():
            table.warnings.append(Notice(code="sheets_skipped", message=message))
    return tables


def rows_of_sheets(data: bytes, limits: TableLimits) -> dict[str, list[list[Any]]]:
    """The bare cells of those that are visible and hold numbers."""
    return dict(_book(data, None, True, limits)["rows"])


def _book(data: bytes, sheet: str | None, every: bool, limits: TableLimits) -> Any:
    if data.startswith(ZIP):
        limits.check_unpacked(_unpacked_size(data))
    arguments: list[object] = [sheet, every, limits.max_rows, limits.max_columns, limits.max_cells]
    book = json.loads(output_of("sheet_process.py", arguments, data, _UNREADABLE))
    names = join_names(map(repr, book["sheets"]), 20)
    if "shape" in book:
        limits.check_shape(*book["shape"])
        limits.check_cells(book["cells"])
    if sheet is not None and not book.get("found", True):
        raise InputError(f"no sheet {sheet!r}; the sheets are {names}")
    if "rows" not in book:
        raise InputError(f"found no cells to read; choose a sheet among {names} with sheet=")
    return book


def _grid(book: Any, options: ReadOptions, reading: Reading) -> Grid:
    rows: list[list[Any]] = book["rows"][reading.sheet]
    head = [
        [format_number(cell) if isinstance(cell, float) else clean_text(str(cell)) for cell in row]
        for row in rows[:HEAD_ROWS]
    ]
    width, beside = table_width(head)
    head = [row[:width] for row in head]
    layout = find_layout(head, options.header_row, comments=False)
    beside += _as_shown(rows, book["percent"].get(reading.sheet, []), head[: layout.start])
    beside += _unmerged(rows, book["merged"][reading.sheet], layout.start, len(head[0]))
    cells = [cells_of([row[k] for row in rows[layout.start :]]) for k in range(len(head[0]))]
    grid, _ = sift(head, layout, Body(cells, [pd.isna(column) for column in cells]), reading)
    return replace(grid, warnings=grid.warnings + beside)


def _unmerged(
    rows: list[list[Any]], merged: list[list[list[int]]], start: int, width: int
) -> list[Notice]:
    """A cell that is merged down a column holds its value in the first of its rows alone."""
    filled = 0
    for (top, column), (bottom, last) in merged:
        if start <= top < len(rows) and column == last < width and rows[top][column] != "":
            for row in rows[top + 1 : bottom + 1]:
                if any(cell != "" for cell in row[:width]):
                    row[column], filled = rows[top][column], filled + 1
    message = f"merged cells gave their values to {pluralize(filled, 'more cell')} below them"
    return [Notice(code="filled_down", message=message)] if filled else []


def _as_shown(
    rows: list[list[Any]], in_percent: list[list[int]], above: list[list[str]]
) -> list[Notice]:
    """Under a header in %, a cell that shows 2.3% is 2.3, though the workbook holds 0.023."""
    headers = {
        k: text
        for row in above
        for k, text in enumerate(row)
        if "%" in (parse_unit(text), split_header(text)[1])
    }
    changed = dict[str, None]()
    for row, k in in_percent:
        if k in headers and len(above) <= row < len(rows) and type(rows[row][k]) in (int, float):
            rows[row][k], changed[headers[k]] = float(f"{100 * rows[row][k]:.15g}"), None
    message = (
        f"the cells under {join_names(map(repr, changed))} are formatted as percentages, and were "
        "read as they are shown: 2.3% as 2.3"
    )
    return [Notice(code="percent_cells", message=message)] if changed else []


def _unpacked_size(data: bytes) -> int:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return sum(entry.file_size for entry in archive.infolist())
    except (zipfile.BadZipFile, NotImplementedError, ValueError) as error:
        raise InputError(_UNREADABLE) from error
