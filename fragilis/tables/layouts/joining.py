"""Joining several tables into one: one under another, or side by side."""

import re
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fragilis._util.arrays import Ints
from fragilis._util.text import join_names, normalize_name, pluralize
from fragilis.errors import InputError
from fragilis.notices import Notice
from fragilis.tables.layouts.parts import (
    Part,
    concatenate_columns,
    label_column,
    levels_in_names,
    rename_column,
    table_from_parts,
    take_or_blank,
    unit_warnings,
)
from fragilis.tables.options import MATRIX_LAYOUTS
from fragilis.tables.roles import vocabulary
from fragilis.tables.table import Column, Table

_MAX_CLASHES_LISTED = 3

_RowKey = tuple[str, ...]
"""What one row holds in each of the key columns."""


class _ColumnPair(NamedTuple):
    """A column of the left table, and the one that corresponds to it in the right table."""

    left: Column
    right: Column


@dataclass(frozen=True)
class _Side:
    """One of two tables whose rows are being matched."""

    name: str
    """The quoted names of the files that it came from, for messages."""
    keys: list[_RowKey]

    @property
    def distinct_keys(self) -> int:
        """The number of different values that this table has in the columns it is joined by."""
        return len(set(self.keys))

    @property
    def repeats_keys(self) -> bool:
        """Whether several of this table's rows are equal in the columns it is joined by."""
        return self.distinct_keys < len(self.keys)


def stack_parts(parts: list[Part]) -> Table:
    """Put tables with the same columns one under another.

    A new column `source` names each row's part. If those names state IM levels, as `Sa_0.4` does,
    a new column `level` holds them.
    """
    columns_by_part = [_columns_by_name(part.table) for part in parts]
    for part in parts[1:]:
        _check_same_columns(parts[0], part)
    names = list(columns_by_part[0])
    if "source" in names:
        raise InputError(
            "Putting the files one under another adds a column 'source' for each row's file, but "
            "the files already have a column of that name. Rename that column in the files.",
            code="name_already_taken",
            column="source",
        )

    sources = [part.name for part in parts]
    part_of_row = np.repeat(np.arange(len(parts)), [len(part.table) for part in parts])
    columns = [label_column("source", sources, part_of_row)]
    levels = None if "level" in names else levels_in_names(sources)
    if levels:
        columns.append(levels.take(part_of_row))
    warnings = []
    for name in names:
        stack = [by_name[name] for by_name in columns_by_part]
        columns.append(concatenate_columns(stack))
        warnings += unit_warnings(stack, sources)
    return table_from_parts(parts, columns, warnings)


def stack_unlike_parts(parts: list[Part]) -> tuple[list[Column], list[Notice]]:
    """Put the columns of tables one under another, with blanks where a table lacks a column."""
    stacks: dict[str, dict[int, Column]] = {}
    for k, part in enumerate(parts):
        for name, column in _columns_by_name(part.table).items():
            stacks.setdefault(name, {})[k] = column
    part_of_row = np.repeat(np.arange(len(parts)), [len(part.table) for part in parts])
    columns = []
    warnings = []
    gaps = []
    for stack in stacks.values():
        column = concatenate_columns(list(stack.values()))
        warnings += unit_warnings(list(stack.values()), [parts[k].name for k in stack])
        if len(stack) < len(parts):
            has_column = np.isin(part_of_row, list(stack))
            column = take_or_blank(column, np.where(has_column, np.cumsum(has_column) - 1, -1))
            lacking = parts[part_of_row[has_column.argmin()]].name
            count = pluralize(len(parts) - len(stack), "path")
            gaps.append(f"{column.name!r} at {count} such as {lacking!r}")
        columns.append(column)
    if gaps:
        message = (
            f"The paths differ in their columns, so some cells are blank: {join_names(gaps, 3)}. "
            "If they hold different quantities, those are now mixed. Keep one kind with `pattern`."
        )
        warnings.append(Notice(code="columns_differ", message=message, field="pattern"))
    return columns, warnings


def join_side_by_side(parts: list[Part]) -> Table:
    """Join the columns of tables, matching rows by their records or else by their order."""
    tables = [_name_columns_after_part(part) for part in parts]
    if len({frozenset(_columns_by_name(table)) for table in tables}) == 1:
        raise InputError(
            f"The {len(parts)} files have the same columns. To put them one under another, set "
            "`layout` to stacked.",
            code="layout_needed",
            field="layout",
            choices=["stacked"],
        )

    joined = tables[0]
    warnings: list[Notice] = []
    for k in range(1, len(parts)):
        earlier_names = join_names((repr(part.name) for part in parts[:k]), 3)
        joined, table = _align_rows(joined, tables[k], earlier_names, repr(parts[k].name), warnings)
        joined = _add_columns(joined, table, parts[k].name, warnings)
    warnings = _with_few_clashes(warnings)
    if _look_stacked(parts):
        message = (
            "The files look like one for each record or stripe, but were joined side by side. To "
            "put them one under another, set `layout` to stacked."
        )
        warnings.append(
            Notice(code="layout_evident", message=message, field="layout", choices=["stacked"])
        )
    return table_from_parts(parts, joined.columns, warnings)


def _with_few_clashes(warnings: list[Notice]) -> list[Notice]:
    """Keep the first few warnings of renamed columns, and count the rest in one."""
    further = [each for each in warnings if each.code == "names_clash"][_MAX_CLASHES_LISTED:]
    if len(further) < 2:
        return warnings
    renamed = [each.column for each in further]
    message = (
        f"Another {len(further):,} columns differ between the files and were renamed likewise, "
        f"such as {renamed[0]!r}. If the files hold different runs, set `layout` to stacked."
    )
    kept = [each for each in warnings if each.column not in renamed]
    return [*kept, Notice(code="names_clash", message=message)]


def _columns_by_name(table: Table) -> dict[str, Column]:
    """Key a table's columns by their normalised names, or by exact ones if those would clash."""
    by_name = {normalize_name(column.name): column for column in table.columns}
    if len(by_name) == len(table.columns):
        return by_name
    return {column.name: column for column in table.columns}


def _check_same_columns(first: Part, other: Part) -> None:
    """Refuse to stack two files or sheets if one has a column that the other lacks."""
    first_columns = _columns_by_name(first.table)
    other_columns = _columns_by_name(other.table)
    unshared = sorted(first_columns.keys() ^ other_columns.keys())
    if not unshared:
        return
    all_columns = first_columns | other_columns
    names = join_names(repr(all_columns[key].name) for key in unshared)
    difference = f"only one of {first.name!r} and {other.name!r} has {names}"
    if len(first_columns) != len(other_columns):
        difference = (
            f"{first.name!r} has {len(first_columns)} and {other.name!r} has "
            f"{len(other_columns)}, and only one of them has {names}"
        )
    raise InputError(
        f"Files or sheets can be stacked only if they have the same columns, but {difference}. "
        "Give the columns the same names in each.",
        code="parts_differ",
    )


def _name_columns_after_part(part: Part) -> Table:
    """Return the table of a file or sheet, naming its columns after it if it has no header."""
    if not part.lacks_header:
        return part.table
    columns = part.table.columns
    if len(part.table) == 1:  # a vector on one line
        columns = [concatenate_columns(columns)]
    names = (
        [part.name] if len(columns) == 1 else [f"{part.name}_{k + 1}" for k in range(len(columns))]
    )
    return replace(part.table, columns=list(map(rename_column, columns, names)), lines=None)


def _look_stacked(parts: list[Part]) -> bool:
    """Tell whether files look as if they should go one under another, not side by side.

    They do if there are three or more, without headers, of one width, and with numbered names.
    """
    if len(parts) < 3 or not all(part.lacks_header for part in parts):
        return False
    widths = {len(part.table.columns) for part in parts}
    name_stems = {re.sub(r"[\d.]", "", part.name) for part in parts}
    return len(widths) == 1 and len(name_stems) == 1


def _add_columns(joined: Table, table: Table, part_name: str, warnings: list[Notice]) -> Table:
    """Add a table's columns to those joined so far, whose rows they match. Add to `warnings`.

    A column that is there already is left out if its cells are the same, and renamed if not.
    """
    columns = list(joined.columns)
    existing = _columns_by_name(joined)
    for column in table.columns:
        namesake = existing.get(normalize_name(column.name))
        if namesake is None:
            columns.append(column)
        elif namesake.labels() != column.labels():
            renamed = rename_column(column, f"{part_name} {column.header}")
            columns.append(renamed)
            message = (
                f"Column {column.name!r} differs between the files, so both versions were kept, "
                f"and the one from {part_name!r} is named {renamed.name!r}. Check which of them a "
                "job should use."
            )
            warnings.append(Notice(code="names_clash", message=message, column=renamed.name))
    return replace(joined, columns=columns)


def _align_rows(
    left: Table, right: Table, left_name: str, right_name: str, warnings: list[Notice]
) -> tuple[Table, Table]:
    """Return two tables with only their matching rows, in one order. Add to `warnings`."""
    key_columns = _find_key_columns(left, right)
    if not key_columns:
        if len(left) != len(right):
            raise InputError(
                f"The files cannot be joined: {left_name} has {pluralize(len(left), 'row')} and "
                f"{right_name} has {len(right):,}, and they share no column of records. Add one "
                "to each, or set `layout`: to stacked for a file for each record or stripe, "
                "to records_in_rows or records_in_columns for matrices, or to long if one has a "
                "column for each row of the other.",
                code="layout_needed",
                field="layout",
                choices=["stacked", *MATRIX_LAYOUTS, "long"],
            )
        return left, right

    left_side = _Side(left_name, _row_keys([pair.left for pair in key_columns]))
    right_side = _Side(right_name, _row_keys([pair.right for pair in key_columns]))
    if left_side.keys == right_side.keys:
        return left, right
    key_names = join_names(repr(pair.left.name) for pair in key_columns)
    left_rows, right_rows = _match_rows(left_side, right_side, key_names)
    matches = ((left_side, left_rows), (right_side, right_rows))
    for side, rows in matches:
        warnings += _dropped_row_warnings(side, rows, key_names)
    for side, rows in matches:
        warnings += _repeated_row_warnings(side, rows, key_names)
    return left.take(left_rows), right.take(right_rows)


def _find_key_columns(left: Table, right: Table) -> list[_ColumnPair]:
    """Find the columns by which the rows of two tables can be matched, if there are any."""
    right_columns = _columns_by_name(right)
    shared = [
        _ColumnPair(column, right_columns[name])
        for name, column in _columns_by_name(left).items()
        if name in right_columns
    ]
    keys = (
        [pair for pair in shared if vocabulary.RECORD.names(pair.left.name)]
        or [pair for pair in shared if vocabulary.JOIN_KEY.names(pair.left.name)]
        or [pair for pair in shared if not pair.left.numeric and len(set(pair.left.labels())) > 1]
        or _find_key_by_content(left, right)
    )
    if not keys:
        return []
    left_repeats = _has_repeated_keys([pair.left for pair in keys])
    if left_repeats and _has_repeated_keys([pair.right for pair in keys]):
        # The records were scaled, so the scale or the step must be part of the key.
        keys += [pair for pair in shared if all(pair.left is not key.left for key in keys)]
    return keys


def _find_key_by_content(left: Table, right: Table) -> list[_ColumnPair]:
    """Find one pair of columns with mostly the same labels, such as `record` and `GM`, or none."""

    def candidates(table: Table) -> list[Column]:
        """Return the columns that hold text or are named like a key."""
        return [
            column
            for column in table.columns
            if vocabulary.JOIN_KEY.names(column.name) or not column.numeric
        ]

    for left_column in candidates(left):
        labels = set(left_column.labels())
        for right_column in candidates(right):
            shared_labels = labels & set(right_column.labels())
            if 2 * len(shared_labels) > len(labels) > 2:
                return [_ColumnPair(left_column, right_column)]
    return []


def _row_keys(key_columns: list[Column]) -> list[_RowKey]:
    """Return each row's values in the columns by which two tables are joined."""
    return list(zip(*(column.labels() for column in key_columns), strict=True))


def _has_repeated_keys(key_columns: list[Column]) -> bool:
    """Tell whether any two rows have the same values in the columns by which tables are joined."""
    keys = _row_keys(key_columns)
    return len(set(keys)) < len(keys)


def _match_rows(left: _Side, right: _Side, key_names: str) -> tuple[Ints, Ints]:
    """Pair the rows of two tables that have equal keys, and return their positions in each.

    One side must have each key only once.
    """
    if left.repeats_keys and right.repeats_keys:
        raise InputError(
            f"The rows of the two files cannot be matched: {left.name} has {len(left.keys):,} "
            f"rows for {left.distinct_keys:,} values of {key_names}, and {right.name} has "
            f"{len(right.keys):,} rows for {right.distinct_keys:,} values. Add a column to both "
            "that tells a record's runs apart, such as its scale factor.",
            code="rows_not_matched",
        )
    if right.repeats_keys:
        right_rows, left_rows = _look_up(right.keys, among=left.keys)
    else:
        left_rows, right_rows = _look_up(left.keys, among=right.keys)
    if not left_rows.size:
        raise InputError(
            f"None of the {len(left.keys):,} rows of {left.name} and the {len(right.keys):,} of "
            f"{right.name} match by {key_names}, which is {left.keys[0][0]!r} in one and "
            f"{right.keys[0][0]!r} in the other. Give the records the same names in both.",
            code="rows_not_matched",
        )
    return left_rows, right_rows


def _look_up(keys: list[_RowKey], among: list[_RowKey]) -> tuple[Ints, Ints]:
    """Find which of the rows' `keys` occur in `among`, whose own keys are unique.

    Return their positions in `keys`, and their positions in `among`.

    A key with a blank in it matches nothing.
    """
    place_by_key = {key: place for place, key in enumerate(among) if all(key)}
    found = [position for position, key in enumerate(keys) if key in place_by_key]
    places = [place_by_key[keys[position]] for position in found]
    return np.array(found, dtype=int), np.array(places, dtype=int)


def _dropped_row_warnings(side: _Side, matched_rows: Ints, key_names: str) -> list[Notice]:
    """Warn of the rows of one table that have no match in the other."""
    dropped = np.setdiff1d(np.arange(len(side.keys)), matched_rows)
    if not dropped.size:
        return []
    examples = join_names(repr(" ".join(side.keys[row])) for row in dropped)
    message = (
        f"Joining the files left out {dropped.size:,} of the {len(side.keys):,} rows of "
        f"{side.name}, which have no match by {key_names}: {examples}. If those runs collapsed, "
        "leaving them out understates the probability of failure."
    )
    return [Notice(code="join_dropped_rows", message=message)]


def _repeated_row_warnings(side: _Side, matched_rows: Ints, key_names: str) -> list[Notice]:
    """Warn if rows of one table each match several rows of the other."""
    distinct_rows = np.unique(matched_rows).size
    if distinct_rows == matched_rows.size:
        return []
    message = (
        f"In joining the files, {distinct_rows:,} rows of {side.name} were repeated to match "
        f"{matched_rows.size:,} runs by {key_names}. If the records were scaled, use `derive` to "
        "compute each run's IM from its scale factor."
    )
    return [Notice(code="join_repeated_rows", message=message)]
