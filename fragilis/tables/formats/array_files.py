"""Files of named arrays: NumPy's, MATLAB's, HDF5 and Parquet. Nothing is ever unpickled."""

import io
import json
import math
import tokenize
import zipfile
import zlib
from collections import Counter
from dataclasses import dataclass
from importlib.machinery import PathFinder
from typing import IO, Literal

import numpy as np
from numpy.lib import format as npy

from fragilis._util.text import join_names
from fragilis.errors import InputError, LimitError
from fragilis.notices import Notice
from fragilis.tables.formats.json_and_frames import cells_of
from fragilis.tables.formats.subprocess_reader import output_of
from fragilis.tables.options import TableLimits
from fragilis.tables.parsing.columns import Cells, Grid, build, clean_text
from fragilis.tables.table import Reading, Table

Format = Literal["numpy", "matlab", "hdf5", "parquet"]
_SIGNATURES: dict[bytes, Format] = {
    b"\x93NUMPY": "numpy",
    b"MATLAB 7.3": "hdf5",
    b"MATLAB 5.0": "matlab",
    b"\x89HDF": "hdf5",
    b"PAR1\x15": "parquet",
}
_DAMAGE = (
    *(ValueError, TypeError, EOFError, OSError, RuntimeError, SyntaxError, OverflowError),
    *(zipfile.BadZipFile, zlib.error, tokenize.TokenError),
)
_REMEDY = "in MATLAB, save a table with writetable, or its columns as plain arrays"


@dataclass(frozen=True)
class Arrays:
    variables: dict[str, Cells]
    """Vectors have one dimension, whichever way they were stored."""
    format: Format
    skipped: list[str]
    warnings: list[Notice]

    def table(self, limits: TableLimits) -> Table:
        """A column for each vector, and several for each matrix of the same length."""
        length = self._length()
        columns, misfits = list[tuple[str, Cells]](), []
        for name, values in self.variables.items():
            if values.shape == (length,):
                columns.append((name, values))
            elif values.ndim == 2 and length in values.shape:
                limits.check_shape(length, values.size // length)
                by_column = values.T if len(values) == length else values
                columns += [(f"{name}_{k}", column) for k, column in enumerate(by_column, 1)]
            else:
                misfits.append(shaped(name, values.shape))
        warnings = list(self.warnings)
        if misfits:
            message = (
                f"skipped {join_names(misfits)}, since the table has {length:,} rows; for matrices "
                "of records by steps, give layout=records_in_rows or records_in_columns"
            )
            warnings.append(Notice(code="arrays_skipped", message=message))
        return self.of_columns(columns, warnings, limits)

    def of_columns(
        self, columns: list[tuple[str, Cells]], warnings: list[Notice], limits: TableLimits
    ) -> Table:
        limits.check_shape(columns[0][1].size, len(columns))
        cells = [
            cells_of(values.tolist()) if values.dtype.kind == "U" else values.astype(float)
            for _, values in columns
        ]
        reading = Reading(format=self.format, skipped=self.skipped)
        names = [name for name, _ in columns]
        return build(Grid(names, [""] * len(names), cells, reading, warnings), None)

    def _length(self) -> int:
        """That which most vectors have, or without vectors most matrices."""
        shapes = [values.shape for values in self.variables.values()]
        flat = [shape for shape in shapes if len(shape) == 1] or [s for s in shapes if len(s) == 2]
        lengths = Counter(shape[0] for shape in flat).most_common(2)
        if not lengths or (len(lengths) > 1 and lengths[0][1] == lengths[1][1]):
            every = join_names(
                shaped(name, values.shape) for name, values in self.variables.items()
            )
            raise InputError(
                f"the arrays have no length in common: {every}; save one value for each run in "
                "each, or for matrices give layout=records_in_rows or records_in_columns"
            )
        return int(lengths[0][0])


def shaped(name: str, shape: tuple[int, ...]) -> str:
    return f"{name!r} ({' × '.join(f'{size:,}' for size in shape)})"


def format_of(data: bytes) -> Format | None:
    if data.startswith(b"PK\x03\x04"):
        try:
            names = zipfile.ZipFile(io.BytesIO(data)).namelist()
        except _DAMAGE:
            return None
        return "numpy" if names and all(name.endswith(".npy") for name in names) else None
    return next((name for start, name in _SIGNATURES.items() if data.startswith(start)), None)


def read_arrays(data: bytes, format: Format, name: str, limits: TableLimits) -> Arrays:
    """`name` is for the one array of a .npy file."""
    if format == "parquet" and not PathFinder.find_spec("pyarrow"):
        raise InputError("reading Parquet needs an extra; run pip install 'fragilis[parquet]'")
    if format == "numpy":
        stored, unread = _numpy(data, name, limits), []
    else:
        refusal = f"the file is damaged, or is not one of arrays; {_REMEDY}, or send CSV"
        output = output_of("array_process.py", [format, limits.max_cells], data, refusal)
        first, _, archive = output.partition(b"\n")
        about = json.loads(first)
        limits.check_cells(about.get("cells", 0))
        arrays = [values for _, values in _numpy(archive, name, limits)] if about["names"] else []
        stored, unread = list(zip(about["names"], arrays, strict=True)), about["unread"]
    stored = [
        (f"{label}.{field}" if field else label, values[field] if field else values)
        for label, values in stored
        for field in values.dtype.names or [""]
    ]
    # A struct's fields go by their own names, where those tell them apart.
    last = Counter(label.rpartition(".")[2] for label, _ in stored)
    variables, skipped = dict[str, Cells](), []
    for label, values in stored:
        field = label.rpartition(".")[2]
        if format != "parquet" and last[field] == 1 and field.isidentifier():
            label = field
        if values.dtype.kind not in "fiubUS" or label in variables:
            unread.append(label)
        elif values.size < (1 if format == "parquet" else 2):
            skipped.append(f"{label}: a single value")
        else:
            values = np.char.decode(values, "latin-1") if values.dtype.kind == "S" else values
            variables[label] = np.atleast_1d(np.squeeze(values))
    cause = (
        f"{join_names(repr(clean_text(label)) for label in unread)} cannot be read as numbers or "
        "names"
    )
    if not variables:
        raise InputError(f"{cause if unread else 'the file holds no array'}; {_REMEDY}")
    warnings = [Notice(code="arrays_skipped", message=f"{cause}; {_REMEDY}")] if unread else []
    return Arrays(variables, "matlab" if data.startswith(b"MATLAB") else format, skipped, warnings)


def _numpy(data: bytes, name: str, limits: TableLimits) -> list[tuple[str, Cells]]:
    cells = size = 0

    def load(file: IO[bytes], label: str) -> Cells:
        nonlocal cells, size
        first = npy.read_magic(file) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(file)
        if dtype.hasobject:
            raise InputError(
                f"{label!r} is an array of Python objects, which could run code and is never "
                "opened; save it as numbers or text, with astype(float) or astype(str)"
            )
        cells += math.prod(shape) * len(dtype.names or [""])
        size += math.prod(shape) * dtype.itemsize
        try:
            limits.check_cells(cells)
            limits.check_unpacked(size)
        except LimitError as error:
            raise LimitError(f"with {shaped(label, shape)}, {error}") from error
        file.seek(0)
        return npy.read_array(file, allow_pickle=False)

    try:
        if data.startswith(b"\x93"):
            return [(name, load(io.BytesIO(data), name))]
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            limits.check_shape(0, len(archive.namelist()))
            labels = {entry: entry.removesuffix(".npy") for entry in archive.namelist()}
            return [(label, load(archive.open(entry), label)) for entry, label in labels.items()]
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError("the NumPy file is damaged or cut short; save it again") from error
