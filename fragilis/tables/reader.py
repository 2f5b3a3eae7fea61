"""The one reader of tables. It goes by a file's content, never by its name."""

import gzip
import hashlib
import io
import os
import re
import zlib
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import pandas as pd

from fragilis.errors import InputError
from fragilis.tables.formats import array_files
from fragilis.tables.formats.delimited import read_delimited
from fragilis.tables.formats.encoding import to_utf8
from fragilis.tables.formats.json_and_frames import read_frame, read_json
from fragilis.tables.formats.workbook import OLE, ZIP, read_every_sheet, read_workbook
from fragilis.tables.options import MIB, ReadOptions, TableLimits
from fragilis.tables.parsing.columns import build
from fragilis.tables.table import Table

Source = bytes | str | os.PathLike[str] | pd.DataFrame

_PICKLE = "a pickle, which could run code and is never opened; save the table as CSV or Parquet"
_OTHER_FORMATS = {
    b"\x80\x04\x95": _PICKLE,
    b"\x80\x05\x95": _PICKLE,
    b"\x80\x03c": _PICKLE,
    b"\x80\x02c": _PICKLE,
    b"%PDF": "a PDF; send the table as CSV or xlsx",
}
# Up to the start of a document, past any comments and Markdown fence above it.
_JSON = re.compile(rb'(?:\s*+(?:#|//|```).*+)*+\s*+(?=\{\s*["}]|\[\s*[\[\]{])')
_MARKUP = re.compile(rb"\s*<(\?xml|!doctype|html|table)", re.IGNORECASE)


def read_table_file(
    source: Source,
    options: ReadOptions | None = None,
    limits: TableLimits | None = None,
    name: str = "column",
) -> Table:
    """One file as it stands. `name` is for an array that has none."""
    options, limits = options or ReadOptions(), limits or TableLimits()
    if isinstance(source, pd.DataFrame):
        refuse_unused(options, "a DataFrame", "sheet", "separator", "encoding", "header_row")
        return build(read_frame(source, limits), options.decimal_mark)
    data = source if isinstance(source, bytes) else contents(Path(source), limits)
    limits.check_bytes(len(data))
    with ThreadPoolExecutor(1) as aside:
        checksum = aside.submit(hashlib.sha256, data)
        return replace(
            _read_bytes(data, options, limits, name), sha256=checksum.result().hexdigest()
        )


def read_sheets(data: bytes, options: ReadOptions, limits: TableLimits) -> dict[str, Table]:
    """Every table of a workbook; nothing of any other file."""
    if not data.startswith((ZIP, OLE)):
        return {}
    refuse_unused(options, "a workbook", "separator", "encoding")
    return read_every_sheet(data, options, limits)


def _read_bytes(data: bytes, options: ReadOptions, limits: TableLimits, array_name: str) -> Table:
    data = uncompressed(data, limits)
    if format := array_files.format_of(data):
        refuse_unused(options, "arrays", "sheet", "separator", "encoding", "header_row", "decimal")
        return array_files.read_arrays(data, format, array_name, limits).table(limits)
    if data.startswith((ZIP, OLE)):
        refuse_unused(options, "a workbook", "separator", "encoding")
        return build(read_workbook(data, options, limits), options.decimal_mark)
    for signature, cause in _OTHER_FORMATS.items():
        if data.startswith(signature):
            raise InputError(f"the file is {cause}")

    data, encoding, warnings = to_utf8(data, options.encoding)
    if not data or data.isspace():
        raise InputError("the file is empty; it needs a header and one row for each run")
    if _MARKUP.match(data):
        raise InputError("the file is XML or HTML; open it in a spreadsheet and save it as CSV")
    if preamble := _JSON.match(data):
        refuse_unused(options, "JSON", "sheet", "separator", "header_row")
        grid, name = read_json(data[preamble.end() :].decode().rstrip().removesuffix("```"), limits)
    else:
        refuse_unused(options, "a text file", "sheet")
        grid, name = read_delimited(data, options, limits), None
    reading = grid.reading.model_copy(update={"encoding": encoding})
    grid = replace(grid, reading=reading, warnings=warnings + grid.warnings)
    return replace(build(grid, options.decimal_mark), name=name)


def contents(path: Path, limits: TableLimits) -> bytes:
    try:
        limits.check_bytes(path.stat().st_size)
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot open {str(path)!r}: {error.strerror}; check the path") from error


def uncompressed(data: bytes, limits: TableLimits) -> bytes:
    if not data.startswith(b"\x1f\x8b"):
        return data
    unpacked = io.BytesIO()
    try:
        with gzip.open(io.BytesIO(data)) as file:
            while piece := file.read(MIB):
                limits.check_unpacked(unpacked.tell() + len(piece))
                unpacked.write(piece)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError("the gzip file is damaged or cut short; compress it again") from error
    return unpacked.getvalue()


def refuse_unused(options: ReadOptions, what: str, *names: str) -> None:
    for name in names:
        if getattr(options, name) is not None:
            raise InputError(f"{name} does not apply to {what}; leave it out")
