"""A program that turns the MATLAB, HDF5 or Parquet file on its standard input into an npz.

It runs in a process of its own because those readers are native code, which a damaged file can
crash, and because a small file can declare any size. It imports nothing of Fragilis, so as to start
quickly. Its one argument is the JSON list of `_convert`'s arguments.
"""

import contextlib
import io
import json
import math
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

_MAX_MEMORY_BYTES = 6 * 2**30
_MAX_DEPTH = 6
_MAX_TREE_DEPTH = 20

Variables = Iterator[tuple[str, Any]]
"""Each variable's name with its array, or with None if it holds what no table can."""


class _TooLargeError(Exception):
    """The file's arrays have more cells than the limit."""


class _CellBudget:
    """A count of the cells that a file declares, which is checked before they are read."""

    def __init__(self, max_cells: int) -> None:
        self.max_cells = max_cells
        self.cells = 0

    def spend(self, shape: tuple[int, ...]) -> None:
        """Count the cells of one more array, and stop if they pass the limit."""
        self.cells += math.prod(shape)
        if self.cells > self.max_cells:
            raise _TooLargeError


def _join_cell_array(cells: list[Any]) -> Any:
    """Turn a MATLAB cell array into one array, or return None if it cannot be.

    Cells of text become a vector of names. Vectors, one for each record, become the rows of a
    matrix, in which the shorter ones end in NaN.
    """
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


def _read_matlab(data: bytes, budget: _CellBudget, nested: bool) -> Variables:
    """Yield the variables of a MATLAB file in the format from before version 7.3."""
    from scipy.io.matlab import MatlabOpaque, loadmat, varmats_from_mat, whosmat

    walk = _walk_matlab_tree if nested else _walk_matlab_value
    variables: Any = varmats_from_mat(io.BytesIO(data))  # scipy's stubs know only paths
    for _, file in variables:
        with contextlib.suppress(TypeError):  # an object, such as a string, declares no shape
            for _, shape, _ in whosmat(file):
                budget.spend(shape)
        for name, value in loadmat(file).items():
            if isinstance(value, MatlabOpaque) and "s0" in (value.dtype.names or ()):
                yield value["s0"].item().decode("latin-1"), None
            elif not name.startswith("__"):
                yield from walk(name, value, depth=0)


def _walk_matlab_tree(path: str, value: Any, depth: int) -> Variables:
    """Yield a variable or all that it holds, under paths such as `frames/1/drift`."""
    if type(value) is not np.ndarray or depth > _MAX_TREE_DEPTH:
        yield path, None
    elif value.dtype.names:
        for number, struct in enumerate(value.ravel(), 1):
            place = _element_path(path, value.shape, number)
            for field in value.dtype.names:
                yield from _walk_matlab_tree(f"{place}/{field}", struct[field], depth + 1)
    elif value.dtype == object:
        cells = [cell if type(cell) is np.ndarray else None for cell in value.ravel()]
        joined = _join_cell_array(cells) if np.squeeze(value).ndim < 2 else None
        if joined is not None:
            yield path, joined
            return
        for number, cell in enumerate(cells, 1):
            yield from _walk_matlab_tree(_element_path(path, value.shape, number), cell, depth + 1)
    else:
        yield path, value


def _element_path(path: str, shape: tuple[int, ...], number: int) -> str:
    """Write the path of an array's element, with a step from 1 for each dimension that counts."""
    places = np.unravel_index(number - 1, shape)
    steps = [str(place + 1) for place, size in zip(places, shape, strict=True) if size > 1]
    return "/".join([path, *steps])


def _walk_matlab_value(name: str, value: Any, depth: int) -> Variables:
    """Yield a variable or, if it is a struct, each of its fields as `struct.field`."""
    if type(value) is not np.ndarray or depth > _MAX_DEPTH:
        yield name, None
    elif value.dtype.names:
        for field in value.dtype.names:
            inner = value[field].item() if value.size == 1 else value[field]
            yield from _walk_matlab_value(f"{name}.{field}", inner, depth + 1)
    elif value.dtype == object:
        cells = [cell if type(cell) is np.ndarray else None for cell in value.ravel()]
        yield name, _join_cell_array(cells) if np.squeeze(value).ndim < 2 else None
    else:
        yield name, value


def _read_hdf5(data: bytes, budget: _CellBudget, nested: bool) -> Variables:
    """Yield the datasets of an HDF5 file, which is also the format of MATLAB 7.3."""
    import h5py

    def read_dataset(node: Any, depth: int) -> Any:
        """Return a node's array, or None if it has none that is safe and can be a column."""
        # External and virtual storage would read other files of this machine.
        if not isinstance(node, h5py.Dataset) or node.external or node.is_virtual:
            return None
        if node.shape is None or not (node.shape or nested):
            return None
        if "MATLAB_object_decode" in node.attrs or depth > _MAX_DEPTH:
            return None
        if "MATLAB_empty" in node.attrs:
            return np.empty(0)
        budget.spend(node.shape)
        if h5py.check_string_dtype(node.dtype):
            return np.asarray(node.asstr(errors="replace")[()]).astype(str)
        values = np.asarray(node[()])
        if data.startswith(b"MATLAB"):
            values = values.T  # MATLAB writes by column
        if h5py.check_ref_dtype(node.dtype):
            cells = [read_dataset(file[reference], depth + 1) for reference in values.ravel()]
            return _join_cell_array(cells) if np.squeeze(values).ndim < 2 else None
        if node.attrs.get("MATLAB_class") in (b"char", "char"):
            return np.array(["".join(map(chr, row)) for row in np.atleast_2d(values)])
        return values

    def walk_group(group: Any, prefix: str, depth: int) -> Variables:
        """Yield the datasets in a group and in its subgroups, without following links."""
        for name in group:
            if name.startswith("#"):  # MATLAB's own bookkeeping
                continue
            if not isinstance(group.get(name, getlink=True), h5py.HardLink) or depth > _MAX_DEPTH:
                yield prefix + name, None
                continue
            node = group[name]
            if isinstance(node, h5py.Group) and "MATLAB_sparse" not in node.attrs:
                yield from walk_group(node, f"{prefix}{name}.", depth + 1)
            else:
                yield prefix + name, read_dataset(node, depth=0)

    def walk_tree(node: Any, path: str, depth: int) -> Variables:
        """Yield a node's array or all that it holds, under paths such as `frames/1/drift`."""
        budget.spend((1,))  # groups may hold each other
        if depth > _MAX_TREE_DEPTH or node is None:
            yield path, None
        elif isinstance(node, h5py.Group) and "MATLAB_sparse" not in node.attrs:
            for name in node:
                if not name.startswith("#"):
                    yield from walk_member(node, name, path, depth + 1)
        else:
            values = read_dataset(node, depth=0)
            if values is None and holds_references(node):
                for place, element in elements(node, path):
                    yield from walk_tree(element, place, depth + 1)
            else:
                yield path, values

    def walk_member(group: Any, name: str, path: str, depth: int) -> Variables:
        """Yield what a group's member holds. A struct array has a reference for each struct."""
        is_own = isinstance(group.get(name, getlink=True), h5py.HardLink)
        node: Any = group[name] if is_own else None
        if holds_references(node) and "MATLAB_class" not in node.attrs:
            for place, element in elements(node, path):
                yield from walk_tree(element, f"{place}/{name}", depth)
        else:
            yield from walk_tree(node, f"{path}/{name}".lstrip("/"), depth)

    def holds_references(node: Any) -> bool:
        """Tell whether a node is an array of references that lies in the file itself."""
        is_inside = isinstance(node, h5py.Dataset) and not node.external and not node.is_virtual
        return bool(is_inside and node.shape and h5py.check_ref_dtype(node.dtype))

    def elements(node: Any, path: str) -> Iterator[tuple[str, Any]]:
        """Yield the path and the node of each element of an array of references."""
        budget.spend(node.shape)
        references = node[()].T
        for number, reference in enumerate(references.ravel(), 1):
            yield _element_path(path, references.shape, number), file[reference]

    with h5py.File(io.BytesIO(data)) as file:
        yield from walk_tree(file, "", depth=0) if nested else walk_group(file, "", depth=0)


def _read_parquet(data: bytes, budget: _CellBudget) -> Variables:
    """Yield the columns of a Parquet file, as floats or as text."""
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


def _convert(file_format: str, max_cells: int, nested: bool) -> None:
    """Read a MATLAB, HDF5 or Parquet file from standard input, and print its arrays.

    The output is one line of JSON, and then an npz of the arrays.

    The JSON has the `names` of those arrays, in their order, and the names of the `unread`
    variables. If the file is above the limit, it has only the count of `cells` so far. With
    `nested`, each name is a path, and each struct of an array has its own.
    """
    data = sys.stdin.buffer.read()
    budget = _CellBudget(max_cells)
    if file_format == "parquet":
        variables = _read_parquet(data, budget)
    else:
        variables = (_read_matlab if file_format == "matlab" else _read_hdf5)(data, budget, nested)
    contents: dict[str, Any] = {"names": [], "unread": []}
    arrays = []
    try:
        for name, values in variables:
            if values is None or values.dtype.hasobject:
                contents["unread"].append(name)
            else:
                contents["names"].append(name)
                arrays.append(values)
    except _TooLargeError:
        contents = {"cells": budget.cells}
        arrays = []
    archive = io.BytesIO()
    np.savez(archive, *arrays, allow_pickle=False)
    sys.stdout.buffer.write(json.dumps(contents).encode() + b"\n" + archive.getvalue())


if __name__ == "__main__":
    with contextlib.suppress(ImportError, ValueError, OSError):  # not every system has the limit
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (_MAX_MEMORY_BYTES, _MAX_MEMORY_BYTES))
    _convert(*json.loads(sys.argv[1]))
