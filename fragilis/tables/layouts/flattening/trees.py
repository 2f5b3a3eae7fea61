"""Turning nested JSON, or the named arrays of a file, into one kind of tree."""

from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np

from fragilis.errors import LimitError
from fragilis.tables.formats.json_and_frames import to_cells
from fragilis.tables.layouts.flattening.findings import Findings
from fragilis.tables.options import TableLimits
from fragilis.tables.parsing.column_types import Cells
from fragilis.tables.parsing.columns import clean_text

Tree: TypeAlias = "dict[str, Tree | Cells]"
"""Named arrays and further trees. A single value is an array without dimensions."""

MAX_DEPTH = 20


def join_path(*steps: str) -> str:
    """Join the steps of a path with slashes, leaving out empty ones."""
    return "/".join(filter(None, steps))


def too_deep() -> LimitError:
    """Make the error for objects that lie too deep in each other."""
    return LimitError(
        f"The file's objects or lists lie more than the limit of {MAX_DEPTH} deep in each other. "
        "Save the results with fewer levels."
    )


def tree_from_arrays(arrays: Iterable[tuple[str, Cells]]) -> Tree:
    """Arrange arrays in a tree, by names such as `frames/1/drift`."""
    root: Tree = {}
    for path, values in arrays:
        *folders, name = clean_text(path).split("/")
        if len(folders) > MAX_DEPTH:
            raise too_deep()
        node = root
        for position, folder in enumerate(folders):
            inner = node.setdefault(folder, {})
            if not isinstance(inner, dict):  # an array has the folder's name
                name = "/".join([*folders[position:], name])
                break
            node = inner
        cells = values.astype(float) if values.dtype.kind in "fiub" else _text_cells(values)
        node[name] = np.squeeze(cells)
    return root


def tree_from_json(document: Any, path: str, limits: TableLimits, findings: Findings) -> Tree:
    """Turn a JSON document into a tree, in which the objects of a list are numbered from 1."""

    def convert(value: Any, place: str, depth: int) -> "Tree | Cells":
        """Convert one value of the document."""
        if depth > MAX_DEPTH:
            raise too_deep()
        if isinstance(value, list) and value and all(map(_is_flat_object, value)):
            keys = dict.fromkeys(key for row in value for key in row)
            limits.check_shape(len(value), len(keys))
            return {clean_text(key): to_cells(row.get(key) for row in value) for key in keys}
        if isinstance(value, dict):
            return {
                clean_text(key): convert(inner, join_path(place, clean_text(key)), depth + 1)
                for key, inner in value.items()
            }
        if not isinstance(value, list):
            return to_cells([value]).reshape(())
        if not any(isinstance(item, dict | list) for item in value):
            return to_cells(value)
        items = {
            str(number): convert(item, join_path(place, str(number)), depth + 1)
            for number, item in enumerate(value, 1)
        }
        arrays = [item for item in items.values() if not isinstance(item, dict)]
        if len(arrays) < len(items) or len({array.ndim for array in arrays}) > 1:
            return items
        return _stack_lists(arrays, place, limits, findings)

    root = convert(document, path, 0)
    return root if isinstance(root, dict) else {"value": root}


def _text_cells(values: Cells) -> Cells:
    """Turn an array of text into raw cells of the same shape."""
    decoded = np.char.decode(values, "latin-1") if values.dtype.kind == "S" else values
    return to_cells(decoded.ravel().tolist()).reshape(values.shape)


def _is_flat_object(value: Any) -> bool:
    """Tell whether a JSON value is an object of single values, as one row of a table is."""
    return isinstance(value, dict) and not any(
        isinstance(inner, dict | list) for inner in value.values()
    )


def _stack_lists(arrays: list[Cells], place: str, limits: TableLimits, findings: Findings) -> Cells:
    """Make one array of a list of lists, in which the shorter ones end in blanks."""
    shapes = {array.shape for array in arrays}
    shape = tuple(map(max, zip(*shapes, strict=True)))
    if len(shapes) > 1:
        findings.uneven_lists.append(place)
    limits.check_cells(len(arrays) * int(np.prod(shape, dtype=float)))
    stacked = np.full((len(arrays), *shape), np.nan, np.result_type(*{a.dtype for a in arrays}))
    for layer, array in zip(stacked, arrays, strict=True):
        layer[tuple(map(slice, array.shape))] = array
    return stacked
