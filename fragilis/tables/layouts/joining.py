"""Several tables as one: side by side, or one under another."""

import re
from dataclasses import replace

import numpy as np

from fragilis._util.text import join_names, normalize_name, pluralize
from fragilis.errors import InputError
from fragilis.notices import Notice
from fragilis.tables.layouts.parts import (
    Part,
    assembled,
    end_to_end,
    labelled,
    levels_in,
    named,
    unit_notices,
)
from fragilis.tables.parsing.columns import RECORD_COLUMN_NAME
from fragilis.tables.table import Column, Table

_KEY = re.compile(
    rf"{RECORD_COLUMN_NAME.pattern}|(earthquake|eq|event|run|building|file)?(id|name|no)?"
)


def stacked(parts: list[Part]) -> Table:
    first = parts[0]
    names = _names(first.table)
    for part in parts[1:]:
        if odd := _names(part.table).keys() ^ names.keys():
            every = names | _names(part.table)
            raise InputError(
                f"layout=stacked needs the same columns in each part, but {first.name!r} has "
                f"{len(names)} and {part.name!r} has {len(part.table.columns)}, and only one of "
                f"them has {join_names(repr(every[key].name) for key in sorted(odd))}; name them "
                "alike"
            )
    if "source" in names:
        raise InputError("layout=stacked adds the column 'source', which exists; rename that one")
    sources = [part.name for part in parts]
    origin = np.repeat(np.arange(len(parts)), [len(part.table) for part in parts])
    columns = [labelled("source", sources, origin)]
    if "level" not in names and (levels := levels_in(sources)):
        columns.append(levels.take(origin))
    by_name = [_names(part.table) for part in parts]
    stacks = [[part[key] for part in by_name] for key in names]
    columns += map(end_to_end, stacks)
    return assembled(parts, columns, [w for stack in stacks for w in unit_notices(stack, sources)])


def _names(table: Table) -> dict[str, Column]:
    by_name = {normalize_name(column.name): column for column in table.columns}
    return by_name if len(by_name) == len(table.columns) else {c.name: c for c in table.columns}


def side_by_side(parts: list[Part]) -> Table:
    tables = [_with_names(part) for part in parts]
    if len({frozenset(_names(table)) for table in tables}) == 1:
        raise InputError(
            f"the {len(parts)} files have the same columns; to put them one under another, give "
            "layout=stacked"
        )
    joined, warnings = tables[0], list[Notice]()
    for k, (part, table) in enumerate(zip(parts[1:], tables[1:], strict=True), 1):
        sides = join_names((repr(earlier.name) for earlier in parts[:k]), 3), repr(part.name)
        if keys := _keys(joined, table):
            joined, table, doubts = _matched(joined, table, keys, sides)
            warnings += doubts
        elif len(table) != len(joined):
            raise InputError(
                f"{sides[0]} has {pluralize(len(joined), 'row')} and {sides[1]} has "
                f"{len(table):,}, "
                "and they share no column of records; add one to each, or give a layout: stacked "
                "for a file for each record or stripe, records_in_rows for matrices"
            )
        columns, taken = list(joined.columns), _names(joined)
        for column in table.columns:
            twin = taken.get(normalize_name(column.name))
            if twin and twin.labels() != column.labels():
                columns.append(named(column, f"{part.name} {column.header}"))
                message = f"{column.name!r} differs between the files; that of {sides[1]} is named "
                warnings.append(
                    Notice(code="names_clash", message=message + repr(columns[-1].name))
                )
            elif not twin:
                columns.append(column)
        joined = replace(joined, columns=columns)
    if len(parts) > 2 and all(part.headless for part in parts):
        widths = {len(part.table.columns) for part in parts}
        if len(widths) == 1 and len({re.sub(r"[\d.]", "", part.name) for part in parts}) == 1:
            message = (
                "the files look like one for each record or stripe; if so, give layout=stacked"
            )
            warnings.append(Notice(code="layout_evident", message=message))
    return assembled(parts, joined.columns, warnings)


def _with_names(part: Part) -> Table:
    columns = part.table.columns
    if not part.headless:
        return part.table
    if len(part.table) == 1:  # a vector on one line
        columns = [end_to_end(columns)]
    names = [f"{part.name}_{k + 1}" for k in range(len(columns))] if columns[1:] else [part.name]
    return replace(part.table, columns=list(map(named, columns, names)), lines=None)


def _keys(left: Table, right: Table) -> list[tuple[Column, Column]]:
    """The pairs of columns by which the rows of two tables know each other."""

    def is_key(column: Column, pattern: re.Pattern[str] = _KEY) -> bool:
        return bool(pattern.fullmatch(re.sub(r"\W", "", normalize_name(column.name)) or "?"))

    others = _names(right)
    shared = [(column, others[key]) for key, column in _names(left).items() if key in others]
    keys = [pair for pair in shared if is_key(pair[0], RECORD_COLUMN_NAME)]
    keys = keys or [pair for pair in shared if is_key(pair[0])]
    keys = keys or [(a, b) for a, b in shared if not a.numeric and len(set(a.labels())) > 1]
    if not keys:  # `record` in one and `GM` in the other, or names with no header
        ours, theirs = (
            [c for c in table.columns if is_key(c) or not c.numeric] for table in (left, right)
        )
        for a in ours:
            labels = set(a.labels())
            keys += [(a, b) for b in theirs if 2 * len(labels & set(b.labels())) > len(labels) > 2]
        keys = keys[:1]

    def repeats(side: int) -> bool:
        labels = _labels([pair[side] for pair in keys])
        return len(set(labels)) < len(labels)

    if keys and repeats(0) and repeats(1):  # scaled records: the scale or the step is shared too
        keys += [pair for pair in shared if all(pair[0] is not key for key, _ in keys)]
    return keys


def _labels(columns: list[Column]) -> list[tuple[str, ...]]:
    return list(zip(*(column.labels() for column in columns), strict=True))


def _matched(
    left: Table, right: Table, keys: list[tuple[Column, Column]], sides: tuple[str, str]
) -> tuple[Table, Table, list[Notice]]:
    """Both tables, with the rows that match in one order."""
    labels = [_labels([pair[side] for pair in keys]) for side in (0, 1)]
    if labels[0] == labels[1]:
        return left, right, []
    on = join_names(repr(column.name) for column, _ in keys)
    distinct = [len(set(side)) for side in labels]
    if distinct[0] < len(left) and distinct[1] < len(right):
        raise InputError(
            f"{sides[0]} has {len(left):,} rows for {distinct[0]:,} values of {on}, and {sides[1]} "
            f"has {len(right):,} for {distinct[1]:,}, so rows cannot be matched; add a column to "
            "both that tells a record's runs apart, such as its scale"
        )
    once = 1 if distinct[1] == len(right) else 0
    row_of = {label: row for row, label in enumerate(labels[once]) if all(label)}
    pairs = [(row, row_of[label]) for row, label in enumerate(labels[1 - once]) if label in row_of]
    if not pairs:
        raise InputError(
            f"none of the {len(left):,} rows of {sides[0]} and the {len(right):,} of {sides[1]} "
            f"match by {on}, which is {labels[0][0][0]!r} in one and {labels[1][0][0]!r} in the "
            "other; name the records alike"
        )
    rows = np.array(pairs).T[:: 1 if once else -1]
    warnings = []
    for side, side_labels, used in zip(sides, labels, rows, strict=True):
        if (lost := np.setdiff1d(np.arange(len(side_labels)), used)).size:
            message = (
                f"left out {lost.size:,} of the {len(side_labels):,} rows of {side}, which have no "
                f"match by {on}: {join_names(repr(' '.join(side_labels[row])) for row in lost)}; "
                "if "
                "those runs collapsed, leaving them out understates the probability of failure"
            )
            warnings.append(Notice(code="join_dropped_rows", message=message))
    if (used_once := np.unique(rows[once]).size) < len(pairs):
        message = (
            f"{used_once:,} rows of {sides[once]} were repeated to match {len(pairs):,} by {on}; "
            "if the records were scaled, `derive` each run's IM from its scale"
        )
        warnings.append(Notice(code="join_repeated_rows", message=message))
    return left.take(rows[0]), right.take(rows[1]), warnings
