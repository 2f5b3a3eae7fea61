"""Joining to the runs a smaller table that describes them, such as the IM of each level."""

from collections import Counter
from dataclasses import replace

import numpy as np

from fragilis._util.arrays import Ints
from fragilis._util.text import join_names, name_stem, normalize_name, pluralize
from fragilis.notices import Notice
from fragilis.tables.layouts.parts import (
    Part,
    concatenate_columns,
    label_column,
    rename_column,
    take_or_blank,
    unit_warnings,
)
from fragilis.tables.roles.vocabulary import is_im_name, is_record_name
from fragilis.tables.table import Column, Table

_MIN_RECORD_COLUMNS = 5
_MAX_ABBREVIATION_LENGTH = 2


def join_lookups(parts: list[Part]) -> list[Part]:
    """Join each table that is the only one of its columns to the main tables, where it fits them.

    The main tables are those with the columns that hold the most cells.
    """
    if len(parts) < 2:
        return parts
    keys = [frozenset(normalize_name(c.name) for c in part.table.columns) for part in parts]
    part_counts = Counter(keys)
    cell_counts: Counter[frozenset[str]] = Counter()
    for key, part in zip(keys, parts, strict=True):
        cell_counts[key] += len(part.table) * len(key)
    [(main_key, _)] = cell_counts.most_common(1)
    main = {k: part for k, part in enumerate(parts) if keys[k] == main_key}
    others = {k: part for k, part in enumerate(parts) if keys[k] != main_key}
    for k, lookup in list(others.items()):
        if part_counts[keys[k]] > 1 or (lookup.lacks_header and len(keys[k]) > 1):
            continue
        joined = {}
        for position, part in main.items():
            table = _join_by_key(part.table, lookup) or _join_to_columns(part.table, lookup)
            if table is None:
                break
            joined[position] = replace(part, table=table)
        else:
            main = joined
            del others[k]
    return [part for _, part in sorted((main | others).items())]


def unroll_record_columns(table: Table) -> Table:
    """Give each cell a row, if a table has a column for each record, such as `GM1` to `GM40`."""
    family = _numbered_columns(table)
    if len(family) < _MIN_RECORD_COLUMNS or len({column.unit for column in family}) > 1:
        return table
    stem = name_stem(family[0].name)
    is_abbreviation = 0 < len(stem) <= _MAX_ABBREVIATION_LENGTH and not is_im_name(stem)
    if is_record_name(stem):
        return _unroll(table, family, "record")
    return _unroll(table, family, "column") if is_abbreviation else table


def _numbered_columns(table: Table) -> list[Column]:
    """Return the last columns if they differ only in a number, and no column names the records."""
    if any(is_record_name(column.name) for column in table.columns):
        return []
    stem = name_stem(table.columns[-1].name)
    family = []
    for column in reversed(table.columns):
        if not column.numeric or name_stem(column.name) != stem:
            break
        family.append(column)
    return family[::-1]


def _unroll(table: Table, family: list[Column], label: str) -> Table:
    """Put some columns one under another as `value`, with their names in the column `label`."""
    names = [column.name for column in family]
    member, row = np.divmod(np.arange(len(family) * len(table)), len(table))
    others = [column.take(row) for column in table.columns if column.name not in names]
    columns = [
        label_column(label, names, member),
        *(others or [Column("row", None, "row", row + 1.0)]),
        rename_column(concatenate_columns(family), "value"),
    ]
    message = (
        f"The {len(family):,} columns from {names[0]!r} to {names[-1]!r} were put one under "
        f"another as 'value', and the column {label!r} names them."
    )
    note = Notice(code="columns_unrolled", message=message)
    return Table(columns, table.reading, [*table.warnings, *unit_warnings(family, names), note])


def _join_by_key(table: Table, lookup: Part) -> Table | None:
    """Add a table's further columns by the columns that both have, if it has most of the rows."""
    own = {normalize_name(column.name): column for column in table.columns}
    shared = [column for column in lookup.table.columns if normalize_name(column.name) in own]
    added = [column for column in lookup.table.columns if normalize_name(column.name) not in own]
    own_shared = [own[normalize_name(column.name)] for column in shared]
    if (
        not shared
        or not added
        or any(a.unit != b.unit for a, b in zip(shared, own_shared, strict=True))
    ):
        return None
    row_by_key = {
        key: row for row, key in enumerate(zip(*(c.names() for c in shared), strict=True))
    }
    keys = zip(*(column.names() for column in own_shared), strict=True)
    rows = np.array([row_by_key.get(key, -1) for key in keys])
    if len(row_by_key) < len(lookup.table) or 2 * np.sum(rows < 0) > rows.size:
        return None
    how = f"by {join_names(repr(column.name) for column in shared)}"
    return _with_columns(table, lookup, added, rows, how)


def _join_to_columns(table: Table, lookup: Part) -> Table | None:
    """Join a row for each record to a table with a column for each, by name or by order."""
    numeric = {column.name: column for column in table.columns if column.numeric}
    for key in lookup.table.columns:
        labels = key.names()
        if len(set(labels)) == len(labels) > 1 and numeric.keys() >= set(labels):
            family = [numeric[label] for label in labels]
            added = [column for column in lookup.table.columns if column is not key]
            how = f"by the names in {key.name!r}"
            break
    else:
        family = _numbered_columns(table)
        added = lookup.table.columns
        how = "in their order, the first row to the first column"
        if len(family) != len(lookup.table) or len(family) < 2 or len(family) == len(table):
            return None
    rows = np.repeat(np.arange(len(family)), len(table))
    return _with_columns(_unroll(table, family, "record"), lookup, added, rows, how)


def _with_columns(table: Table, lookup: Part, added: list[Column], rows: Ints, how: str) -> Table:
    """Add some rows of a smaller table's columns to a table, with -1 for none, and say so."""
    names = join_names(repr(column.name) for column in added)
    message = f"The columns {names} of {lookup.name!r} were joined to the runs {how}."
    warnings = [
        *table.warnings,
        *lookup.table.warnings,
        Notice(code="table_joined", message=message),
    ]
    unmatched = np.flatnonzero(rows < 0)
    if unmatched.size:
        message = (
            f"There is no match {how} in {lookup.name!r} for {pluralize(unmatched.size, 'row')}, "
            f"such as row {unmatched[0] + 1}. Their {names} are blank, so a job that needs those "
            "leaves the runs out. Add the missing rows."
        )
        warnings.append(Notice(code="join_dropped_rows", message=message))
    columns = [take_or_blank(column, rows) for column in added]
    return Table([*columns, *table.columns], table.reading, warnings)
