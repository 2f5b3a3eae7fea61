"""A program that reads sheets of the workbook on its standard input, and prints them as JSON.

It runs apart because the reader allocates a sheet's whole rectangle at once: one stray cell in
the far corner would end the process that asked.
"""

import contextlib
import io
import json
import posixpath
import re
import sys
import zipfile
from typing import Any

from defusedxml.ElementTree import fromstring, iterparse
from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

_MEMORY = 6 * 2**30


def _read(
    wanted: str | None, every: bool, most_rows: int, most_columns: int, most_cells: int
) -> dict[str, Any]:
    data = sys.stdin.buffer.read()
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    names = [sheet.name for sheet in sheets]
    if wanted is None:
        choices = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    else:
        choices = [name for name in names if name.strip().lower() == wanted.strip().lower()]
        choices = choices or [name for k, name in enumerate(names, 1) if str(k) == wanted]
    filled, tables, best, most, cells = [], [], None, -1, 0
    for name in choices:
        sheet = book.get_sheet_by_name(name)
        if sheet.end is None:
            continue
        rows, columns = sheet.end[0] + 1, sheet.end[1] + 1
        cells = cells * every + rows * columns
        if rows > most_rows or columns > most_columns or cells > most_cells:
            return {"sheets": names, "shape": [rows, columns], "cells": cells}
        filled.append(name)
        # The first sheet with a table's worth of numbers: a cover sheet has only a few.
        top = sheet.to_python(nrows=200)
        numbers = min(sum(type(cell) in (int, float) for row in top for cell in row), 20)
        if every and numbers > 1:
            tables.append(sheet)
        if numbers > most:
            best, most = sheet, numbers
    if best is None:
        return {"sheets": names, "found": bool(choices)}
    read = {sheet.name: sheet.to_python(skip_empty_area=False) for sheet in tables or [best]}
    merged = {sheet.name: sheet.merged_cell_ranges or [] for sheet in tables or [best]}
    percent: dict[str, list[tuple[int, int]]] = {}
    with contextlib.suppress(zipfile.BadZipFile, KeyError, ValueError, SyntaxError):  # no xlsx
        percent = _shown_in_percent(zipfile.ZipFile(io.BytesIO(data)), list(read))
    return {"sheets": names, "filled": filled, "rows": read, "percent": percent, "merged": merged}


def _shown_in_percent(book: zipfile.ZipFile, sheets: list[str]) -> dict[str, list[tuple[int, int]]]:
    """The (row, column) of each such cell of an xlsx file, from 0. The reader gives no formats."""
    styles = fromstring(book.read("xl/styles.xml"))
    formats = {"9", "10"} | {  # ECMA-376, 18.8.30: 0% and 0.00%
        custom.get("numFmtId", "")
        for custom in styles.iterfind("{*}numFmts/*")
        if "%" in re.sub(r'"[^"]*"|\\.', "", custom.get("formatCode", ""))
    }
    used = {
        str(k)
        for k, xf in enumerate(styles.iterfind("{*}cellXfs/*"))
        if xf.get("numFmtId") in formats
    }
    if not used:
        return {}
    relations = fromstring(book.read("xl/_rels/workbook.xml.rels"))
    paths = {each.get("Id"): posixpath.join("/xl", each.get("Target", "")) for each in relations}
    cells: dict[str, list[tuple[int, int]]] = {name: [] for name in sheets}
    for sheet in fromstring(book.read("xl/workbook.xml")).iterfind("{*}sheets/*"):
        if (name := sheet.get("name", "")) not in cells:
            continue
        relation = next(value for key, value in sheet.items() if key.endswith("}id"))
        for _, cell in iterparse(book.open(paths[relation][1:])):
            if cell.get("s") in used and (
                place := re.fullmatch(r"([A-Z]+)(\d+)", cell.get("r", ""))
            ):
                column = sum((ord(c) - 64) * 26**k for k, c in enumerate(reversed(place[1])))
                cells[name].append((int(place[2]) - 1, column - 1))
            cell.clear()
    return cells


if __name__ == "__main__":
    with contextlib.suppress(ImportError, ValueError, OSError):  # not on every system
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (_MEMORY, _MEMORY))
    sys.stdout.write(json.dumps(_read(*json.loads(sys.argv[1])), default=str))
