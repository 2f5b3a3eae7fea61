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

import python_calamine
from defusedxml.ElementTree import fromstring, iterparse
from python_calamine import CalamineWorkbook, SheetMetadata, SheetTypeEnum, SheetVisibleEnum

_MAX_MEMORY_BYTES = 6 * 2**30
_MAX_ROWS_COUNTED = 200
_MAX_NUMBERS_COUNTED = 20
"""A sheet with this many numbers has a table's worth. A cover sheet has only a few."""
_BUILT_IN_PERCENT_FORMATS = {"9", "10"}  # ECMA-376, 18.8.30: 0% and 0.00%
_MAX_HEAD_ROWS = 1100
_PERCENT_WORD = re.compile("[%％]|percent|pct", re.IGNORECASE)
_ODS_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_ODS_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"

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
        That last is None if the formats could not be read.
    """
    data = sys.stdin.buffer.read()
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    worksheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    names = [sheet.name for sheet in worksheets]
    candidates = _candidate_sheets(worksheets, wanted)

    has_merged_ranges = not _is_ods(data)  # which the reader does not give for ods
    # From its version 0.12, the reader must be told whether to load them.
    must_be_told = hasattr(python_calamine, "MergedCellsNotLoaded")
    loading = {"load_merged_cells": has_merged_ranges} if must_be_told else {}

    filled_names = []
    sheets_with_numbers = []
    best_sheet = None
    best_count = -1
    cells = 0
    for name in candidates:
        sheet = book.get_sheet_by_name(name, **loading)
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
    rows_by_sheet = {sheet.name: sheet.to_python(skip_empty_area=False) for sheet in chosen}
    in_percent = [name for name, rows in rows_by_sheet.items() if _mentions_percent(rows)]
    return {
        "sheets": names,
        "filled": filled_names,
        "rows": rows_by_sheet,
        "merged": {sheet.name: sheet.merged_cell_ranges for sheet in chosen if has_merged_ranges},
        "percent": _percent_cells(data, in_percent) if in_percent else {},
    }


def _is_ods(data: bytes) -> bool:
    """Tell whether a workbook is in the OpenDocument format."""
    return data.startswith(b"PK") and "content.xml" in zipfile.ZipFile(io.BytesIO(data)).namelist()


def _candidate_sheets(worksheets: list[SheetMetadata], wanted: str | None) -> list[str]:
    """Return the name of the sheet that the user asked for, or else those of the visible ones."""
    if wanted is None:
        return [sheet.name for sheet in worksheets if sheet.visible == SheetVisibleEnum.Visible]
    names = [sheet.name for sheet in worksheets]
    by_name = [name for name in names if name.strip().lower() == wanted.strip().lower()]
    by_position = [name for position, name in enumerate(names, 1) if str(position) == wanted]
    return by_name or by_position


def _mentions_percent(rows: list[list[Any]]) -> bool:
    """Tell whether any text near the top of a sheet could be a header in percent."""
    texts = (cell for row in rows[:_MAX_HEAD_ROWS] for cell in row if isinstance(cell, str))
    return any(map(_PERCENT_WORD.search, texts))


def _percent_cells(data: bytes, sheets: list[str]) -> dict[str, _CellPositions] | None:
    """Find the cells that are shown as percentages, since the reader gives no formats."""
    with contextlib.suppress(Exception):  # a damaged file can raise any error in these parsers
        if not data.startswith(b"PK"):
            return _percent_cells_of_xls(data, sheets)
        archive = zipfile.ZipFile(io.BytesIO(data))
        if _is_ods(data):
            return _percent_cells_of_ods(archive.open("content.xml"), sheets)
        return _percent_cells_of_xlsx(archive, sheets)
    return None


def _is_percent_format(code: str) -> bool:
    """Tell whether a number format multiplies by 100. A quoted or escaped % is only printed."""
    return "%" in re.sub(r'"[^"]*"|\\.', "", code)


def _percent_cells_of_xls(data: bytes, sheets: list[str]) -> dict[str, _CellPositions]:
    """Find each sheet's percentage cells in the binary format of Excel 97."""
    import xlrd

    book = xlrd.open_workbook(file_contents=data, formatting_info=True, logfile=sys.stderr)
    formats = {key for key, f in book.format_map.items() if _is_percent_format(f.format_str or "")}
    styles = {index for index, style in enumerate(book.xf_list) if style.format_key in formats}
    return {
        sheet.name: [
            (row, column)
            for row in range(sheet.nrows)
            for column in range(sheet.row_len(row))
            if sheet.cell_xf_index(row, column) in styles
        ]
        for sheet in map(book.sheet_by_name, sheets)
    }


def _percent_cells_of_ods(content: IO[bytes], sheets: list[str]) -> dict[str, _CellPositions]:
    """Find each sheet's percentage cells in OpenDocument, where equal cells are written once."""
    cells: dict[str, _CellPositions] = {}
    positions: _CellPositions = []
    row = 0
    for _, element in iterparse(content):
        if element.tag == f"{_ODS_TABLE}table-row":
            height = int(element.get(f"{_ODS_TABLE}number-rows-repeated", 1))
            columns = _percent_columns_of_ods(element)
            positions += [(r, column) for column in columns for r in range(row, row + height)]
            row += height
            element.clear()
        elif element.tag == f"{_ODS_TABLE}table":
            cells[element.get(f"{_ODS_TABLE}name", "")] = positions
            positions = []
            row = 0
    return {name: cells[name] for name in sheets}


def _percent_columns_of_ods(row: Any) -> list[int]:
    """Return the columns in which one row of an OpenDocument sheet has percentages."""
    columns: list[int] = []
    column = 0
    for cell in row:
        width = int(cell.get(f"{_ODS_TABLE}number-columns-repeated", 1))
        if cell.get(f"{_ODS_OFFICE}value-type") == "percentage":
            columns += range(column, column + width)
        column += width
    return columns


def _percent_cells_of_xlsx(xlsx: zipfile.ZipFile, sheets: list[str]) -> dict[str, _CellPositions]:
    """Find each sheet's percentage cells by their styles in the XML."""
    styles = _percent_styles(xlsx) if "xl/styles.xml" in xlsx.namelist() else set()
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
        if _is_percent_format(custom.get("formatCode", "")):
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
