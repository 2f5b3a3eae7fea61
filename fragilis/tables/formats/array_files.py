"""Reading files of named arrays: NumPy, MATLAB, HDF5 and Parquet. Nothing is ever unpickled."""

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
from fragilis.errors import InputError, LimitError, error_in
from fragilis.notices import Notice
from fragilis.tables.formats.json_and_frames import to_cells
from fragilis.tables.formats.subprocess_reader import run_reader
from fragilis.tables.formats.workbook import ZIP_SIGNATURE
from fragilis.tables.options import MATRIX_LAYOUTS, TableLimits
from fragilis.tables.parsing.column_types import Cells
from fragilis.tables.parsing.columns import RawTable, build_table, clean_text
from fragilis.tables.table import Reading, Table

ArrayFormat = Literal["numpy", "matlab", "hdf5", "parquet"]
NamedArrays = list[tuple[str, Cells]]

_FORMAT_BY_SIGNATURE: dict[bytes, ArrayFormat] = {
    b"\x93NUMPY": "numpy",
    b"MATLAB 7.3": "hdf5",
    b"MATLAB 5.0": "matlab",
    b"\x89HDF": "hdf5",
    b"PAR1\x15": "parquet",
}
_ERRORS_OF_DAMAGED_FILES = (
    *(ValueError, TypeError, EOFError, OSError, RuntimeError, SyntaxError, OverflowError),
    *(zipfile.BadZipFile, zlib.error, tokenize.TokenError),
)
_NUMBER_AND_TEXT_KINDS = "fiubUS"  # of NumPy's data types
_MATLAB_ADVICE = "In MATLAB, save a table with writetable, or save its columns as plain arrays."


@dataclass(frozen=True)
class Arrays:
    """The arrays of one file that hold numbers or names."""

    variables: dict[str, Cells]
    """Each array by its name. A vector has one dimension, whichever way it was stored."""
    format: ArrayFormat
    skipped: list[str]
    """The entries for `Reading.skipped`."""
    warnings: list[Notice]

    def to_table(self, limits: TableLimits) -> Table:
        """Make a column of each vector, and several of each matrix of the same length."""
        length = self._common_length()
        columns: NamedArrays = []
        misfits = []
        for name, values in self.variables.items():
            if values.shape == (length,):
                columns.append((name, values))
            elif values.ndim == 2 and length in values.shape:
                limits.check_shape(length, values.size // length)
                by_column = values.T if len(values) == length else values
                columns += [(f"{name}_{k}", column) for k, column in enumerate(by_column, 1)]
            else:
                misfits.append(describe_array(name, values.shape))

        warnings = list(self.warnings)
        if misfits:
            message = (
                f"The table has {length:,} rows, so these arrays of other lengths were skipped: "
                f"{join_names(misfits)}. For matrices of records by steps, set `layout` to "
                "records_in_rows or records_in_columns."
            )
            warnings.append(
                Notice(
                    code="arrays_skipped",
                    message=message,
                    field="layout",
                    choices=list(MATRIX_LAYOUTS),
                )
            )
        return self.table_from_vectors(columns, warnings, limits)

    def table_from_vectors(
        self, vectors: NamedArrays, warnings: list[Notice], limits: TableLimits
    ) -> Table:
        """Make a table whose columns are some of this file's vectors, all of one length."""
        _, first_vector = vectors[0]
        limits.check_shape(first_vector.size, len(vectors))
        names = [name for name, _ in vectors]
        cells = [
            to_cells(values.tolist()) if values.dtype.kind == "U" else values.astype(float)
            for _, values in vectors
        ]
        reading = Reading(format=self.format, skipped=self.skipped)
        return build_table(RawTable(names, [""] * len(names), cells, reading, warnings), None)

    def _common_length(self) -> int:
        """Return the length that most vectors have or, if there are none, that most matrices do."""
        shapes = [values.shape for values in self.variables.values()]
        vector_lengths = [shape[0] for shape in shapes if len(shape) == 1]
        matrix_lengths = [shape[0] for shape in shapes if len(shape) == 2]
        counts = Counter(vector_lengths or matrix_lengths)
        commonest = [length for length, count in counts.items() if count == max(counts.values())]
        if len(commonest) != 1:
            arrays = join_names(map(describe_array, self.variables, shapes))
            raise InputError(
                "The arrays have no length in common, so they cannot be the columns of one table: "
                f"{arrays}. Save one value for each run in each of them or, for matrices, set "
                "`layout` to records_in_rows or records_in_columns.",
                code="layout_needed",
                field="layout",
                choices=MATRIX_LAYOUTS,
            )
        return int(commonest[0])


def describe_array(name: str, shape: tuple[int, ...]) -> str:
    """Write an array's name and shape for a message, as in "'drift' (44 × 10)"."""
    return f"{name!r} ({' × '.join(f'{size:,}' for size in shape)})"


def detect_format(data: bytes) -> ArrayFormat | None:
    """Recognise a file of arrays by its first bytes, or an npz by the names in its zip."""
    if data.startswith(ZIP_SIGNATURE):
        try:
            names = zipfile.ZipFile(io.BytesIO(data)).namelist()
        except _ERRORS_OF_DAMAGED_FILES:
            return None
        return "numpy" if names and all(name.endswith(".npy") for name in names) else None
    for signature, array_format in _FORMAT_BY_SIGNATURE.items():
        if data.startswith(signature):
            return array_format
    return None


def shown_format(data: bytes, array_format: ArrayFormat) -> ArrayFormat:
    """Return the format as its user knows it: a file of MATLAB 7.3 is read as HDF5."""
    return "matlab" if data.startswith(b"MATLAB") else array_format


def read_arrays(data: bytes, array_format: ArrayFormat, name: str, limits: TableLimits) -> Arrays:
    """Read the arrays of a file, setting aside single values and what cannot be a column.

    Args:
        data: The file.
        array_format: What `detect_format` found it to be.
        name: The name for the one array of a .npy file.
        limits: How many cells the arrays may have.
    """
    stored, unread = _load_arrays(data, array_format, name, limits)
    stored = _split_structured(stored)
    is_parquet = array_format == "parquet"
    if not is_parquet:
        stored = _shorten_field_names(stored)

    variables: dict[str, Cells] = {}
    skipped = []
    min_size = 1 if is_parquet else 2  # a Parquet file is a table, even with one row
    for label, values in stored:
        if values.dtype.kind not in _NUMBER_AND_TEXT_KINDS or label in variables:
            unread.append(label)
        elif values.size < min_size:
            skipped.append(f"{label}: a single value")
        else:
            decoded = np.char.decode(values, "latin-1") if values.dtype.kind == "S" else values
            variables[label] = np.atleast_1d(np.squeeze(decoded))

    unread_names = join_names(repr(clean_text(label)) for label in unread)
    unread_message = (
        f"These variables cannot be read as numbers or names: {unread_names}. {_MATLAB_ADVICE}"
    )
    if not variables:
        message = unread_message if unread else f"The file holds no array. {_MATLAB_ADVICE}"
        raise InputError(message, code="no_numbers")
    warnings = [Notice(code="arrays_skipped", message=unread_message)] if unread else []
    return Arrays(variables, shown_format(data, array_format), skipped, warnings)


def read_nested_arrays(
    data: bytes, array_format: ArrayFormat, limits: TableLimits
) -> tuple[NamedArrays, list[str]]:
    """Read a file's arrays under paths such as `frames/1/drift`, and name the unreadable ones."""
    stored, unread = _load_arrays(data, array_format, "value", limits, nested=True)
    arrays = []
    for path, values in _split_structured(stored, separator="/"):
        if values.dtype.kind in _NUMBER_AND_TEXT_KINDS:
            arrays.append((path, values))
        else:
            unread.append(path)
    if not arrays:
        raise InputError(f"The file holds no array. {_MATLAB_ADVICE}", code="no_numbers")
    return arrays, list(map(clean_text, unread))


def _load_arrays(
    data: bytes, array_format: ArrayFormat, name: str, limits: TableLimits, *, nested: bool = False
) -> tuple[NamedArrays, list[str]]:
    """Return a file's arrays, and the names of those that could not be read."""
    if array_format == "numpy":
        return _load_numpy(data, name, limits), []
    if array_format == "parquet" and not PathFinder.find_spec("pyarrow"):
        raise InputError(
            "Reading Parquet needs an optional package. Run pip install 'fragilis[parquet]'.",
            code="parquet_not_installed",
        )
    failure = (
        f"The file is damaged, or does not hold arrays. {_MATLAB_ADVICE} You can also send CSV."
    )
    output = run_reader("array_process.py", [array_format, limits.max_cells, nested], data, failure)
    first_line, _, npz = output.partition(b"\n")
    contents = json.loads(first_line)
    limits.check_cells(contents.get("cells", 0))
    if nested:  # an array is then no column
        limits = limits.model_copy(update={"max_columns": limits.max_rows})
    arrays = [values for _, values in _load_numpy(npz, "", limits)] if contents["names"] else []
    return list(zip(contents["names"], arrays, strict=True)), contents["unread"]


def _split_structured(arrays: NamedArrays, separator: str = ".") -> NamedArrays:
    """Replace each structured array by its fields, which are named `array.field`."""
    plain = []
    for label, values in arrays:
        for field in values.dtype.names or [""]:
            plain.append((label + separator + field, values[field]) if field else (label, values))
    return plain


def _shorten_field_names(arrays: NamedArrays) -> NamedArrays:
    """Let a struct's fields go by their own names, where those tell them apart."""
    fields = [label.rpartition(".")[2] for label, _ in arrays]
    counts = Counter(fields)
    return [
        (field if counts[field] == 1 and field.isidentifier() else label, values)
        for field, (label, values) in zip(fields, arrays, strict=True)
    ]


def _load_numpy(data: bytes, name: str, limits: TableLimits) -> NamedArrays:
    """Load the one array of a .npy file, under the given name, or all those of a .npz file."""
    total_cells = 0
    total_bytes = 0

    def load_array(file: IO[bytes], label: str) -> Cells:
        """Load one array, after checking what its header declares against the limits."""
        nonlocal total_cells, total_bytes
        is_version_1 = npy.read_magic(file) == (1, 0)
        read_header = npy.read_array_header_1_0 if is_version_1 else npy.read_array_header_2_0
        shape, _, dtype = read_header(file)
        if dtype.hasobject:
            raise InputError(
                f"The array {label!r} holds Python objects, which could run code, and is never "
                "opened. Save it as numbers or text, with astype(float) or astype(str).",
                code="unsupported_file_format",
            )
        total_cells += math.prod(shape) * len(dtype.names or [""])
        total_bytes += math.prod(shape) * dtype.itemsize
        try:
            limits.check_cells(total_cells)
            limits.check_unpacked(total_bytes)
        except LimitError as error:
            raise error_in(f"With the array {describe_array(label, shape)}", error) from error
        file.seek(0)
        return npy.read_array(file, allow_pickle=False)

    try:
        if data.startswith(b"\x93"):
            return [(name, load_array(io.BytesIO(data), name))]
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            limits.check_shape(0, len(archive.namelist()))
            labels = {entry: entry.removesuffix(".npy") for entry in archive.namelist()}
            return [
                (label, load_array(archive.open(entry), label)) for entry, label in labels.items()
            ]
    except InputError:
        raise
    except _ERRORS_OF_DAMAGED_FILES as error:
        raise InputError(
            "The NumPy file is damaged or cut short. Save it again.", code="damaged_file"
        ) from error
