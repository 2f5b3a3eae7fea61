"""A program that reads sheets of the workbook on its standard input, and prints them as JSON.

It runs in a process of its own because the reader allocates a sheet's whole rectangle at once: one
stray cell in the far corner would end the process that asked. It imports nothing of Fragilis, so
as to start quickly. Its one argument is the JSON list of `_read_workbook`'s arguments.
"""

import contextlib
import io
import json
import posixpath
import re
import sys
import zipfile
from typing import IO, Any

from defusedxml.ElementTree import fromstring, iterparse
from python_calamine import CalamineWorkbook, SheetMetadata, SheetTypeEnum, SheetVisibleEnum

_MAX_MEMORY_BYTES = 6 * 2**30
_MAX_ROWS_COUNTED = 200
_MAX_NUMBERS_COUNTED = 20
"""A sheet with this many numbers has a table's worth. A cover sheet has only a few."""
_BUILT_IN_PERCENT_FORMATS = {"9", "10"}  # ECMA-376, 18.8.30: 0% and 0.00%

_CellPositions = list[tuple[int, int]]
"""The row and the column of each of some cells, from 0."""


def _read_workbook(
    wanted: str | None, read_all: bool, max_rows: int, max_columns: int, max_cells: int
) -> dict[str, Any]:
    """Read the first sheet that has a table's worth of numbers, or every sheet with numbers.

    Args:
        wanted: The name or the position of the only sheet to consider, if the user gave one.
        read_all: Whether to read every sheet that has numbers.
        max_rows: The limit for one sheet.
        max_columns: The limit for one sheet.
        max_cells: The limit for one sheet or, with `read_all`, for all of them together.

    Returns:
        `sheets`, the names of all the sheets, and one of three things. Above a limit, it is the
        `shape` of the sheet and the count of `cells`. If there are no cells, it is whether the
        wanted sheet was `found`. Otherwise it is the names of the `filled` sheets and, for each
        sheet that was read, its `rows`, its `merged` ranges and the cells shown in `percent`.
    """
    data = sys.stdin.buffer.read()
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    worksheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    names = [sheet.name for sheet in worksheets]
    candidates = _candidate_sheets(worksheets, wanted)

    filled_names = []
    sheets_with_numbers = []
    best_sheet = None
    best_count = -1
    cells = 0
    for name in candidates:
        sheet = book.get_sheet_by_name(name)
        if sheet.end is None:
            continue
        rows = sheet.end[0] + 1
        columns = sheet.end[1] + 1
        cells = cells + rows * columns if read_all else rows * columns
        if rows > max_rows or columns > max_columns or cells > max_cells:
            return {"sheets": names, "shape": [rows, columns], "cells": cells}
        filled_names.append(name)
        top_rows = sheet.to_python(nrows=_MAX_ROWS_COUNTED)
        number_count = sum(type(cell) in (int, float) for row in top_rows for cell in row)
        number_count = min(number_count, _MAX_NUMBERS_COUNTED)
        if read_all and number_count > 1:
            sheets_with_numbers.append(sheet)
        if number_count > best_count:
            best_sheet = sheet
            best_count = number_count
    if best_sheet is None:
        return {"sheets": names, "found": bool(candidates)}

    chosen = sheets_with_numbers or [best_sheet]
    return {
        "sheets": names,
        "filled": filled_names,
        "rows": {sheet.name: sheet.to_python(skip_empty_area=False) for sheet in chosen},
        "merged": {sheet.name: sheet.merged_cell_ranges or [] for sheet in chosen},
        "percent": _percent_cells_if_xlsx(data, [sheet.name for sheet in chosen]),
    }


def _candidate_sheets(worksheets: list[SheetMetadata], wanted: str | None) -> list[str]:
    """Return the name of the sheet that the user asked for, or else those of the visible ones."""
    if wanted is None:
        return [sheet.name for sheet in worksheets if sheet.visible == SheetVisibleEnum.Visible]
    names = [sheet.name for sheet in worksheets]
    by_name = [name for name in names if name.strip().lower() == wanted.strip().lower()]
    by_position = [name for position, name in enumerate(names, 1) if str(position) == wanted]
    return by_name or by_position


def _percent_cells_if_xlsx(data: bytes, sheets: list[str]) -> dict[str, _CellPositions]:
    """Find the cells that are shown as percentages, or none if the file is not an xlsx."""
    try:
        return _percent_cells(zipfile.ZipFile(io.BytesIO(data)), sheets)
    except (zipfile.BadZipFile, KeyError, ValueError, SyntaxError):
        return {}


def _percent_cells(xlsx: zipfile.ZipFile, sheets: list[str]) -> dict[str, _CellPositions]:
    """Find each sheet's percentage cells in the XML itself, since the reader gives no formats."""
    styles = _percent_styles(xlsx)
    if not styles:
        return {}
    path_by_id = {
        relation.get("Id"): posixpath.join("/xl", relation.get("Target", ""))
        for relation in fromstring(xlsx.read("xl/_rels/workbook.xml.rels"))
    }
    cells: dict[str, _CellPositions] = {name: [] for name in sheets}
    for sheet in fromstring(xlsx.read("xl/workbook.xml")).iterfind("{*}sheets/*"):
        name = sheet.get("name", "")
        if name in cells:
            relation_id = next(value for key, value in sheet.items() if key.endswith("}id"))
            sheet_xml = xlsx.open(path_by_id[relation_id].removeprefix("/"))
            cells[name] += _cells_with_styles(sheet_xml, styles)
    return cells


def _percent_styles(xlsx: zipfile.ZipFile) -> set[str]:
    """Return the indices, as text, of the cell styles that show a number as a percentage."""
    styles = fromstring(xlsx.read("xl/styles.xml"))
    formats = set(_BUILT_IN_PERCENT_FORMATS)
    for custom in styles.iterfind("{*}numFmts/*"):
        # A % that is quoted or escaped is only printed, and does not scale the number.
        if "%" in re.sub(r'"[^"]*"|\\.', "", custom.get("formatCode", "")):
            formats.add(custom.get("numFmtId", ""))
    cell_styles = enumerate(styles.iterfind("{*}cellXfs/*"))
    return {str(index) for index, style in cell_styles if style.get("numFmtId") in formats}


def _cells_with_styles(sheet_xml: IO[bytes], styles: set[str]) -> _CellPositions:
    """Return the position of each of a sheet's cells that has one of the given styles."""
    positions = []
    for _, element in iterparse(sheet_xml):
        if element.get("s") in styles:
            reference = re.fullmatch(r"([A-Z]+)(\d+)", element.get("r", ""))
            if reference:
                positions.append((int(reference[2]) - 1, _column_index(reference[1])))
        element.clear()
    return positions


def _column_index(letters: str) -> int:
    """Turn a column's letters into its index: A is 0, and AA is 26."""
    number = 0
    for letter in letters:
        number = 26 * number + ord(letter) - ord("A") + 1
    return number - 1


if __name__ == "__main__":
    with contextlib.suppress(ImportError, ValueError, OSError):  # not every system has the limit
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (_MAX_MEMORY_BYTES, _MAX_MEMORY_BYTES))
    sys.stdout.write(json.dumps(_read_workbook(*json.loads(sys.argv[1])), default=str))
