"""Making a small table of each innermost object of a tree, with the values that stand above it."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from fragilis._util.text import join_names
from fragilis.errors import InputError
from fragilis.tables.formats.array_files import describe_array
from fragilis.tables.layouts.flattening.findings import Findings
from fragilis.tables.layouts.flattening.reduction import reduce_values
from fragilis.tables.layouts.flattening.trees import Tree, join_path
from fragilis.tables.options import Reduction, TableLimits
from fragilis.tables.parsing.column_types import Cells
from fragilis.tables.parsing.numbers import is_number
from fragilis.tables.roles.tokens import header_words
from fragilis.tables.roles.vocabulary import DEMAND, PLACE_OR_EXTREME

ITEM_COLUMN = "item"
"""The name of the column that numbers the items of a list."""

_AXIS_NAMES = ("row", "column", "layer")

_Arrays = dict[str, Cells]


@dataclass(frozen=True)
class Leaf:
    """An innermost object of a tree."""

    path: str
    own: _Arrays
    inherited: _Arrays
    """The values and lists of the objects around it, by their paths."""


def find_leaves(tree: Tree, *, keys_in_path: bool) -> list[Leaf]:
    """List the innermost objects of a tree.

    Args:
        tree: The tree.
        keys_in_path: Whether each list is a leaf of its own, named `value`, with its key as the end
            of its path. That is always so where the keys are numbers, such as levels.
    """

    def walk(node: Tree, path: str, inherited: _Arrays) -> Iterator[Leaf]:
        """Yield the leaves at or below one object."""
        arrays, children = _arrays_and_children(node)
        as_steps = [key for key in arrays if is_number(key)]
        if keys_in_path and not children:
            as_steps = [key for key in arrays if arrays[key].ndim] or list(arrays)
        values = {key: arrays.pop(key) for key in as_steps}
        if not children and not values:
            yield Leaf(path, arrays, inherited)
            return
        # A list of the objects' own keys says nothing that their paths do not.
        passed_on = {
            join_path(path, key): array
            for key, array in arrays.items()
            if array.ndim != 1 or set(array.tolist()) != set(children)
        }
        for key, array in values.items():
            yield Leaf(join_path(path, key), {"value": array}, inherited | passed_on)
        for key, child in children.items():
            yield from walk(child, join_path(path, key), inherited | passed_on)

    return list(walk(tree, "", {}))


def _arrays_and_children(node: Tree) -> tuple[_Arrays, dict[str, Tree]]:
    """Part an object's arrays from its objects. One that only groups some columns is opened up."""
    arrays = {key: value for key, value in node.items() if not isinstance(value, dict)}
    children = {key: value for key, value in node.items() if isinstance(value, dict)}
    key_counts = Counter(key for child in children.values() for key in child)
    for name, child in list(children.items()):
        columns = {key: value for key, value in child.items() if not isinstance(value, dict)}
        is_unlike_others = all(key_counts[key] == 1 and not is_number(key) for key in child)
        is_group = len(node) > 1 and len(columns) == len(child) and not re.search(r"\d", name)
        if child and is_group and is_unlike_others:
            del children[name]
            arrays |= {
                f"{name}.{key}" if key in arrays or _is_place_of(key, name) else key: cells
                for key, cells in columns.items()
            }
    return arrays, children


def _is_place_of(key: str, group: str) -> bool:
    """Tell whether a key only says where a demand was taken, as the `X` of a `drift` does."""
    return DEMAND.is_word_of(group) and all(map(PLACE_OR_EXTREME.names, header_words(key)))


@dataclass
class Unroller:
    """The maker of the columns of one file's leaves, which remembers what fitted and what not."""

    file_path: str
    limits: TableLimits
    findings: Findings
    reduction: Reduction | None
    """The statistic that will make one row of each leaf, whose items then need not pair up."""
    _used_keys: set[str] = field(default_factory=set)
    _misfits: list[tuple[str, str, tuple[int, ...]]] = field(default_factory=list)
    """The key, the path and the shape of each of the leaves' own lists that did not fit."""
    _was_inherited: dict[str, bool] = field(default_factory=dict)

    def columns_of(self, leaf: Leaf) -> _Arrays:
        """Give a leaf a row for each cell of its largest array, and repeat the rest to fit."""
        leaf = self._reduced_if_uneven(leaf)
        shape = self._common_shape(leaf)
        self.limits.check_shape(math.prod(shape), len(leaf.own) + len(leaf.inherited))
        fitted: _Arrays = {}
        for path, array in leaf.inherited.items():
            aligned = self._align(array, shape, path)
            self._was_inherited[path] = self._was_inherited.get(path) or aligned is not None
            key = path.rpartition("/")[2]
            if aligned is not None:
                fitted[f"outer {key}" if key in leaf.own or key in fitted else key] = aligned
        for key, array in leaf.own.items():
            path = join_path(leaf.path, key)
            aligned = self._align(array, shape, path)
            if aligned is None:
                self._misfits.append((key, path, array.shape))
            else:
                fitted[key] = aligned
                self._used_keys.add(key)

        spread = self._row_numbers(fitted, shape) | fitted
        columns = {name: np.broadcast_to(cells, shape).ravel() for name, cells in spread.items()}
        matrices = [name for name, cells in fitted.items() if cells.shape == shape]
        if len(shape) < 2 or len(matrices) < 2:
            return columns
        # A record that stopped early is blank in all of the matrices.
        is_filled = ~np.all([pd.isna(columns[name]) for name in matrices], axis=0)
        return {name: cells[is_filled] for name, cells in columns.items()}

    def report_misfits(self) -> None:
        """Refuse a list that is a column elsewhere but has another length here; note the others."""
        uneven = [
            describe_array(path, shape)
            for key, path, shape in self._misfits
            if key in self._used_keys
        ]
        if uneven:
            raise _uneven_lists(f"{len(uneven):,} do not fit the lists beside them", uneven)
        unused = [path for path, was_used in self._was_inherited.items() if not was_used]
        paths = [path for _, path, _ in self._misfits]
        self.findings.misfits += [join_path(self.file_path, path) for path in unused + paths]

    def _reduced_if_uneven(self, leaf: Leaf) -> Leaf:
        """Reduce a leaf's lists of numbers one by one, if that is asked for and they differ."""
        lists = {key: a for key, a in leaf.own.items() if a.ndim == 1 and a.dtype != object}
        if self.reduction is None or len({array.size for array in lists.values()}) < 2:
            return leaf
        path = join_path(self.file_path, leaf.path)
        self.findings.uneven_lists.append(path)
        if any(np.isnan(array).any() for array in lists.values()):
            self.findings.with_gaps.append(path)
        reduced = {key: np.array(reduce_values(a, self.reduction)) for key, a in lists.items()}
        return replace(leaf, own=leaf.own | reduced)

    def _common_shape(self, leaf: Leaf) -> tuple[int, ...]:
        """Return the shape that most of a leaf's arrays with the most dimensions have."""
        most_dimensions = max((array.ndim for array in leaf.own.values()), default=0)
        largest = {key: a.shape for key, a in leaf.own.items() if a.ndim == most_dimensions}
        ranked = Counter(largest.values()).most_common(2)
        if len(ranked) > 1 and ranked[0][1] == ranked[1][1]:
            arrays = [describe_array(join_path(leaf.path, k), s) for k, s in largest.items()]
            raise _uneven_lists(f"{len(arrays):,} in one object have no length in common", arrays)
        return ranked[0][0] if ranked else ()

    def _align(self, array: Cells, shape: tuple[int, ...], path: str) -> Cells | None:
        """Give an array the dimensions along which it runs in a shape, or return None."""
        if array.shape in (shape, ()):
            return array
        if array.ndim > 1:
            is_leading = array.shape == shape[: array.ndim]
            return (
                array.reshape(array.shape + (1,) * (len(shape) - array.ndim))
                if is_leading
                else None
            )
        axes = [axis for axis, size in enumerate(shape) if size == array.size]
        if not axes:
            return array.reshape(()) if array.size == 1 else None
        if len(axes) > 1:
            self.findings.guessed_axes.append(join_path(self.file_path, path))
        axis = axes[0] if array.dtype == object else axes[:2][-1]
        return array.reshape([size if k == axis else 1 for k, size in enumerate(shape)])

    def _row_numbers(self, fitted: _Arrays, shape: tuple[int, ...]) -> _Arrays:
        """Number the places along each dimension that no list of its own labels."""
        if self.reduction or not shape:
            return {}
        if len(shape) == 1:
            is_only_list = sum(cells.ndim for cells in fitted.values()) == 1
            has_room = ITEM_COLUMN not in fitted
            return {ITEM_COLUMN: np.arange(1.0, shape[0] + 1)} if is_only_list and has_room else {}
        numbers = {}
        for axis, places in enumerate(np.indices(shape, dtype=float, sparse=True)):
            name = _AXIS_NAMES[axis] if axis < len(_AXIS_NAMES) else f"axis_{axis + 1}"
            if all(cells.shape != places.shape for cells in fitted.values()):
                numbers[f"{name} number" if name in fitted else name] = places + 1
        return numbers


def _uneven_lists(fault: str, arrays: list[str]) -> InputError:
    """Make the error for lists that should be the columns of one table but differ in length."""
    return InputError(
        f"The lists differ in length, so their values cannot be paired: {fault}, such as "
        f"{join_names(arrays, 4)}. Give them one length, with null or NaN in the gaps, or set "
        "`reduce` to take one number from each.",
        code="uneven_rows",
        field="reduce",
    )
