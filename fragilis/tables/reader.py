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
from fragilis.tables.columns import build
from fragilis.tables.delimited import read_delimited
from fragilis.tables.encoding import to_utf8
from fragilis.tables.objects import read_frame, read_json
from fragilis.tables.options import MIB, ReadOptions, TableLimits
from fragilis.tables.table import Table
from fragilis.tables.workbook import OLE, ZIP, read_workbook

Source = bytes | str | os.PathLike[str] | pd.DataFrame

_OTHER_FORMATS = {
    b"MATLAB ": "a MATLAB .mat file; save the table with writetable or writematrix",
    b"PAR1": "a Parquet file; save the table as CSV",
    b"\x89HDF": "an HDF5 file; save the table as CSV",
    b"\x93NUMPY": "a NumPy .npy file; save the table with numpy.savetxt",
    b"%PDF": "a PDF; send the table as CSV or xlsx",
}
# Up to the start of a document, past any comments and Markdown fence above it.
_JSON = re.compile(rb'(?:\s*+(?:#|//|```).*+)*+\s*+(?=\{\s*["}]|\[\s*[\[\]{])')
_MARKUP = re.compile(rb"\s*<(\?xml|!doctype|html|table)", re.IGNORECASE)


def read(
    source: Source, options: ReadOptions | None = None, limits: TableLimits | None = None
) -> Table:
    options, limits = options or ReadOptions(), limits or TableLimits()
    if isinstance(source, pd.DataFrame):
        _refuse_unused(options, "a DataFrame", "sheet", "separator", "encoding", "header_row")
        return build(read_frame(source, limits), options.mark)
    data = source if isinstance(source, bytes) else contents(Path(source), limits)
    limits.check_bytes(len(data))
    with ThreadPoolExecutor(1) as aside:
        checksum = aside.submit(hashlib.sha256, data)
        return replace(_read_bytes(data, options, limits), sha256=checksum.result().hexdigest())


def _read_bytes(data: bytes, options: ReadOptions, limits: TableLimits) -> Table:
    if data.startswith(b"\x1f\x8b"):
        data = _gunzip(data, limits)
    if data.startswith((ZIP, OLE)):
        _refuse_unused(options, "a workbook", "separator", "encoding")
        return build(read_workbook(data, options, limits), options.mark)
    for signature, cause in _OTHER_FORMATS.items():
        if data.startswith(signature):
            raise InputError(f"the file is {cause}")

    data, encoding, warnings = to_utf8(data, options.encoding)
    if not data or data.isspace():
        raise InputError("the file is empty; it needs a header and one row for each run")
    if _MARKUP.match(data):
        raise InputError("the file is XML or HTML; open it in a spreadsheet and save it as CSV")
    if preamble := _JSON.match(data):
        _refuse_unused(options, "JSON", "sheet", "separator", "header_row")
        grid, name = read_json(data[preamble.end() :].decode().rstrip().removesuffix("```"), limits)
    else:
        _refuse_unused(options, "a text file", "sheet")
        grid, name = read_delimited(data, options, limits), None
    reading = grid.reading.model_copy(update={"encoding": encoding})
    grid = replace(grid, reading=reading, warnings=warnings + grid.warnings)
    return replace(build(grid, options.mark), name=name)


def contents(path: Path, limits: TableLimits) -> bytes:
    try:
        limits.check_bytes(path.stat().st_size)
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot open {str(path)!r}: {error.strerror}; check the path") from error


def _gunzip(data: bytes, limits: TableLimits) -> bytes:
    unpacked = io.BytesIO()
    try:
        with gzip.open(io.BytesIO(data)) as file:
            while piece := file.read(MIB):
                limits.check_unpacked(unpacked.tell() + len(piece))
                unpacked.write(piece)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError("the gzip file is damaged or cut short; compress it again") from error
    return unpacked.getvalue()


def _refuse_unused(options: ReadOptions, what: str, *names: str) -> None:
    for name in names:
        if getattr(options, name) is not None:
            raise InputError(f"{name} does not apply to {what}; leave it out")
