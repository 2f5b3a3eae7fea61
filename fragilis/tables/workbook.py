"""xlsx, xls and ods."""

import io
import json
import subprocess
import sys
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from fragilis.errors import InputError
from fragilis.schema import Notice, listing
from fragilis.tables.body import Body, sift
from fragilis.tables.columns import Grid, tidy
from fragilis.tables.layout import HEAD_ROWS, find_layout
from fragilis.tables.numbers import as_text
from fragilis.tables.objects import cells_of
from fragilis.tables.options import ReadOptions, TableLimits
from fragilis.tables.table import Reading

ZIP, OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_SECONDS = 300
_UNREADABLE = (
    "the file is not a workbook that can be read: it may be damaged, protected by a password, a "
    "zip of other files, or have a stray cell far from the table; save the table as CSV"
)


def read_workbook(data: bytes, options: ReadOptions, limits: TableLimits) -> Grid:
    if data.startswith(ZIP):
        limits.check_unpacked(_unpacked_size(data))
    book = _sheet(data, options.sheet, limits)
    names = listing(map(repr, book["sheets"]), 20)
    if "shape" in book:
        limits.check_shape(*book["shape"])
    if options.sheet is not None and not book.get("found", True):
        raise InputError(f"no sheet {options.sheet!r}; the sheets are {names}")
    if "rows" not in book:
        raise InputError(f"found no cells to read; choose a sheet among {names} with sheet=")

    rows = book["rows"]
    head = [
        [as_text(cell) if isinstance(cell, float) else tidy(str(cell)) for cell in row]
        for row in rows[:HEAD_ROWS]
    ]
    layout = find_layout(head, options.header_row, comments=False)
    cells = [cells_of([row[k] for row in rows[layout.start :]]) for k in range(len(rows[0]))]
    reading = Reading(format="workbook", sheet=book["sheet"], sheets=book["sheets"])
    grid, _ = sift(head, layout, Body(cells, [pd.isna(column) for column in cells]), reading)
    if len(book["filled"]) > 1:
        message = f"read the sheet {book['sheet']!r} of {names}; choose another with sheet="
        return replace(
            grid, warnings=[*grid.warnings, Notice(code="sheet_chosen", message=message)]
        )
    return grid


def _unpacked_size(data: bytes) -> int:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return sum(entry.file_size for entry in archive.infolist())
    except (zipfile.BadZipFile, NotImplementedError, ValueError) as error:
        raise InputError(_UNREADABLE) from error


def _sheet(data: bytes, sheet: str | None, limits: TableLimits) -> Any:
    program = Path(__file__).with_name("sheet_process.py")
    arguments = json.dumps([sheet, limits.max_rows, limits.max_columns, limits.max_cells])
    try:
        done = subprocess.run(
            [sys.executable, "-P", str(program), arguments],
            input=data,
            capture_output=True,
            timeout=_SECONDS,
            check=True,
        )
    except subprocess.SubprocessError as error:
        raise InputError(_UNREADABLE) from error
    return json.loads(done.stdout)
