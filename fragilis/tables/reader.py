"""The one reader of a file that holds a table. It goes by the content, never by the name."""

import gzip
import hashlib
import io
import os
import re
import zlib
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import pandas as pd

from fragilis.errors import InputError
from fragilis.tables.formats import array_files
from fragilis.tables.formats.delimited import read_delimited
from fragilis.tables.formats.encoding import to_utf8
from fragilis.tables.formats.json_and_frames import read_frame, read_json
from fragilis.tables.formats.workbook import WORKBOOK_SIGNATURES, read_every_sheet, read_workbook
from fragilis.tables.options import MIB, ReadOptions, TableLimits
from fragilis.tables.parsing.columns import build_table
from fragilis.tables.table import Table

Source = bytes | str | os.PathLike[str] | pd.DataFrame
"""A file's content, its path, or a DataFrame."""
LazyFile = tuple[str, Callable[[], bytes]]
"""A file's path, and a function that gives its content, so that only one is held at a time."""

GZIP_SIGNATURE = b"\x1f\x8b"
_PICKLE_SIGNATURES = (b"\x80\x04\x95", b"\x80\x05\x95", b"\x80\x03c", b"\x80\x02c")
_PDF_SIGNATURE = b"%PDF"
# This matches up to the start of a JSON document, past any comments and Markdown fence above it.
_BEFORE_JSON = re.compile(rb'(?:\s*+(?:#|//|```).*+)*+\s*+(?=\{\s*["}]|\[\s*[\[\]{])')
_MARKUP_START = re.compile(rb"\s*<(\?xml|!doctype|html|table)", re.IGNORECASE)

UNUSED_BY_WORKBOOKS = ("separator", "encoding")
_UNUSED_BY_FRAMES = ("sheet", "separator", "encoding", "header_row")
UNUSED_BY_JSON = ("sheet", "separator", "header_row")
UNUSED_BY_ARRAYS = (*_UNUSED_BY_FRAMES, "decimal")


def read_table_file(
    source: Source,
    options: ReadOptions | None = None,
    limits: TableLimits | None = None,
    name: str = "column",
) -> Table:
    """Read one file or DataFrame as it stands, with no layout applied.

    Args:
        source: The file's content, its path, or a DataFrame.
        options: What the user said about the file. An option that would be ignored is refused.
        limits: How large the file may be.
        name: The name for an array that has none, as that of a .npy file.
    """
    options = options or ReadOptions()
    limits = limits or TableLimits()
    if isinstance(source, pd.DataFrame):
        options.refuse_unused("a DataFrame", _UNUSED_BY_FRAMES)
        return build_table(read_frame(source, limits), options.decimal_mark)

    data = source if isinstance(source, bytes) else load_bytes(Path(source), limits)
    limits.check_bytes(len(data))
    with ThreadPoolExecutor(1) as background:
        checksum = background.submit(hashlib.sha256, data)
        table = _read_bytes(data, options, limits, name)
        return replace(table, sha256=checksum.result().hexdigest())


def read_sheets(data: bytes, options: ReadOptions, limits: TableLimits) -> dict[str, Table]:
    """Read every table of a workbook, by sheet name. Any other kind of file gives no tables."""
    if not data.startswith(WORKBOOK_SIGNATURES):
        return {}
    options.refuse_unused("a workbook", UNUSED_BY_WORKBOOKS)
    return read_every_sheet(data, options, limits)


def load_bytes(path: Path, limits: TableLimits) -> bytes:
    """Load a file from disk, refusing one that is too large before it is opened."""
    try:
        limits.check_bytes(path.stat().st_size)
        return path.read_bytes()
    except OSError as error:
        raise InputError(
            f"Fragilis cannot open {str(path)!r}: {error.strerror}. Check the path.",
            code="cannot_open_file",
        ) from error


def decompress(data: bytes, limits: TableLimits) -> bytes:
    """Unpack a gzip file, stopping at the limit. Any other file is returned as it is."""
    if not data.startswith(GZIP_SIGNATURE):
        return data
    unpacked = io.BytesIO()
    try:
        with gzip.open(io.BytesIO(data)) as file:
            while piece := file.read(MIB):
                limits.check_unpacked(unpacked.tell() + len(piece))
                unpacked.write(piece)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(
            "The gzip file is damaged or cut short. Compress it again.", code="damaged_file"
        ) from error
    return unpacked.getvalue()


def find_json(text: bytes) -> str | None:
    """Return the JSON document of a text in UTF-8, or None if it holds none."""
    preamble = _BEFORE_JSON.match(text)
    return text[preamble.end() :].decode().rstrip().removesuffix("```") if preamble else None


def _read_bytes(data: bytes, options: ReadOptions, limits: TableLimits, array_name: str) -> Table:
    """Choose a reader by the file's first bytes, and read the table with it."""
    data = decompress(data, limits)
    array_format = array_files.detect_format(data)
    if array_format:
        options.refuse_unused("arrays", UNUSED_BY_ARRAYS)
        return array_files.read_arrays(data, array_format, array_name, limits).to_table(limits)
    if data.startswith(WORKBOOK_SIGNATURES):
        options.refuse_unused("a workbook", UNUSED_BY_WORKBOOKS)
        return build_table(read_workbook(data, options, limits), options.decimal_mark)
    if data.startswith(_PICKLE_SIGNATURES):
        raise InputError(
            "The file is a Python pickle, which could run code and is never opened. Save the "
            "table as CSV or Parquet.",
            code="unsupported_file_format",
        )
    if data.startswith(_PDF_SIGNATURE):
        raise InputError(
            "The file is a PDF. Send the table as CSV or xlsx.", code="unsupported_file_format"
        )
    return _read_text(data, options, limits)


def _read_text(data: bytes, options: ReadOptions, limits: TableLimits) -> Table:
    """Read a text file in any encoding, as JSON or as delimited text."""
    text = to_utf8(data, options.encoding)
    if not text.data or text.data.isspace():
        raise InputError(
            "The file is empty. It needs a header and one row for each run.", code="empty_table"
        )
    if _MARKUP_START.match(text.data):
        raise InputError(
            "The file is XML or HTML. Open it in a spreadsheet and save it as CSV.",
            code="unsupported_file_format",
        )

    document = find_json(text.data)
    if document is not None:
        options.refuse_unused("JSON", UNUSED_BY_JSON)
        raw, name = read_json(document, limits)
    else:
        options.refuse_unused("a text file", ("sheet",))
        raw = read_delimited(text.data, options, limits)
        name = None

    reading = raw.reading.model_copy(update={"encoding": text.encoding})
    raw = replace(raw, reading=reading, warnings=text.warnings + raw.warnings)
    return replace(build_table(raw, options.decimal_mark), name=name)
