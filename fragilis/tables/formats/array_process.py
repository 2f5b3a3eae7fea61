"""A program that turns the MATLAB, HDF5 or Parquet file on its standard input into an npz.

It runs apart because those readers are native code, which a damaged file can crash, and because
a small file can declare any size. It imports nothing of ours, so as to start quickly.
"""

import contextlib
import io
import json
import math
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

_MEMORY = 6 * 2**30
_DEEPEST = 6
Variables = Iterator[tuple[str, Any]]
"""Each name with its array, or with None if it holds what no table can."""


class _TooLargeError(Exception):
    pass


class _Budget:
    def __init__(self, cells: int) -> None:
        self.most, self.spent = cells, 0

    def spend(self, shape: tuple[int, ...]) -> None:
        self.spent += math.prod(shape)
        if self.spent > self.most:
            raise _TooLargeError


def _of_cells(cells: list[Any]) -> Any:
    """Names, or a vector for each record: those become the rows of a matrix."""
    if not cells or any(cell is None for cell in cells):
        return None
    if all(cell.dtype.kind == "U" and cell.size <= 1 for cell in cells):
        return np.array(["".join(cell.ravel()) for cell in cells])
    if any(cell.dtype.kind not in "fiub" or np.squeeze(cell).ndim > 1 for cell in cells):
        return None
    matrix = np.full((len(cells), max(cell.size for cell in cells)), np.nan)
    for row, cell in zip(matrix, cells, strict=True):
        row[: cell.size] = cell.ravel()
    return matrix


def _matlab(data: bytes, budget: _Budget) -> Variables:
    from scipy.io import loadmat, whosmat

    def walk(name: str, value: Any, depth: int) -> Variables:
        if type(value) is not np.ndarray or depth > _DEEPEST:
            yield name, None
        elif value.dtype.names and value.size == 1:
            for field in value.dtype.names:
                yield from walk(f"{name}.{field}", value[field].item(), depth + 1)
        elif value.dtype.names:
            for field in value.dtype.names:
                yield from walk(f"{name}.{field}", value[field], depth + 1)
        elif value.dtype == object:
            cells = [cell if type(cell) is np.ndarray else None for cell in value.ravel()]
            yield name, _of_cells(cells) if np.squeeze(value).ndim < 2 else None
        else:
            yield name, value

    file: Any = io.BytesIO(data)  # scipy's stubs know only paths
    for _, shape, _ in whosmat(file):
        budget.spend(shape)
    for name, value in loadmat(file).items():
        if not name.startswith("__"):
            yield from walk(name, value, 0)


def _hdf5(data: bytes, budget: _Budget) -> Variables:
    import h5py

    def read(node: Any, depth: int) -> Any:
        # External and virtual storage would read other files of this machine.
        if not isinstance(node, h5py.Dataset) or node.external or node.is_virtual or not node.shape:
            return None
        if "MATLAB_object_decode" in node.attrs or depth > _DEEPEST:
            return None
        if "MATLAB_empty" in node.attrs:
            return np.empty(0)
        budget.spend(node.shape)
        if h5py.check_string_dtype(node.dtype):
            return node.asstr(errors="replace")[()].astype(str)
        values = node[()].T if data.startswith(b"MATLAB") else node[()]  # it writes by column
        if h5py.check_ref_dtype(node.dtype):
            cells = [read(file[reference], depth + 1) for reference in values.ravel()]
            return _of_cells(cells) if np.squeeze(values).ndim < 2 else None
        if node.attrs.get("MATLAB_class") in (b"char", "char"):
            return np.array(["".join(map(chr, row)) for row in np.atleast_2d(values)])
        return values

    def walk(group: Any, prefix: str, depth: int) -> Variables:
        for name in (name for name in group if not name.startswith("#")):
            if not isinstance(group.get(name, getlink=True), h5py.HardLink) or depth > _DEEPEST:
                yield prefix + name, None
            elif isinstance(node := group[name], h5py.Group) and "MATLAB_sparse" not in node.attrs:
                yield from walk(node, f"{prefix}{name}.", depth + 1)
            else:
                yield prefix + name, read(node, 0)

    with h5py.File(io.BytesIO(data)) as file:
        yield from walk(file, "", 0)


def _parquet(data: bytes, budget: _Budget) -> Variables:
    import pyarrow as pa
    from pyarrow.parquet import ParquetFile

    file = ParquetFile(io.BytesIO(data))
    budget.spend((file.metadata.num_rows, file.metadata.num_columns))
    table = file.read(use_threads=False)
    for name, column in zip(table.column_names, table.columns, strict=True):
        kind = column.type
        if name.startswith("__index_level_") and pa.types.is_integer(kind):
            continue  # pandas' row numbers
        if pa.types.is_nested(kind) or pa.types.is_binary(kind):
            yield name, None
        elif pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind):
            yield name, column.cast(pa.float64(), safe=False).to_numpy()
        else:
            yield name, np.array(["" if cell is None else str(cell) for cell in column.to_pylist()])


def _convert(format: str, most_cells: int) -> None:
    reader = {"matlab": _matlab, "hdf5": _hdf5, "parquet": _parquet}[format]
    about: dict[str, Any] = {"names": [], "unread": []}
    arrays, budget = [], _Budget(most_cells)
    try:
        for name, values in reader(sys.stdin.buffer.read(), budget):
            usable = values is not None and not values.dtype.hasobject
            about["names" if usable else "unread"].append(name)
            arrays += [values] * usable
    except _TooLargeError:
        about, arrays = {"cells": budget.spent}, []
    archive = io.BytesIO()
    np.savez(archive, *arrays, allow_pickle=False)
    sys.stdout.buffer.write(json.dumps(about).encode() + b"\n" + archive.getvalue())


if __name__ == "__main__":
    with contextlib.suppress(ImportError, ValueError, OSError):  # not on every system
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (_MEMORY, _MEMORY))
    _convert(*json.loads(sys.argv[1]))
