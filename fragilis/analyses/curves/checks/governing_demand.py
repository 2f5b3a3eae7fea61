"""Tables that have a row for each storey or direction of a run, of which the worst governs.

A storey, a direction, a pier or the like is called a *part* here.
"""

import numpy as np

from fragilis._util.arrays import Bools, Floats, Ints
from fragilis._util.text import join_names, pluralize
from fragilis.analyses import columns
from fragilis.errors import InputError
from fragilis.notices import Notice
from fragilis.tables.roles import vocabulary
from fragilis.tables.roles.profile import ColumnProfile, is_named_part
from fragilis.tables.roles.statistics import group_codes, label_codes
from fragilis.tables.table import Table

_MIN_PARTS_PER_RUN = 1.5  # on average
_MIN_SHARE_OF_EQUAL_RUNS = 0.8  # with one number of rows, since every run has every part


def governing_rows(
    table: Table, part_columns: list[str], run_columns: list[str], demand: Floats
) -> Ints:
    """Choose, from the rows of each run, the one with the highest demand.

    A blank could hide the highest demand, so it is chosen before any but a collapse.

    Args:
        part_columns: The columns that tell the rows of one run apart: the spec's `worst_of`.
        run_columns: The columns in which the rows of one run agree: its record and its IM.
        demand: The demand in each row of the table, growing with damage.
    """
    runs, blanks = columns.number_records(table, run_columns)
    is_unnamed = np.logical_or.reduce(list(blanks.values()))
    runs = np.where(is_unnamed, runs.max() + 1 + np.arange(runs.size), runs)  # each is on its own
    parts, _ = columns.number_records(table, part_columns)
    run_names = " and ".join(map(repr, run_columns))
    if parts.any() and np.unique(runs).size == runs.size:
        raise InputError(
            f"No two rows have the same {run_names}, so each row is a run of its own. `worst_of` "
            "takes the worst demand among the rows of one run, and so has nothing to choose from. "
            "Give all the rows of a run the same IM, or leave out `worst_of`.",
            code="parts_not_matched",
            field="worst_of",
        )
    run_parts = group_codes(runs, parts)
    most_repeated = np.flatnonzero(run_parts == np.bincount(run_parts).argmax())
    if most_repeated.size > 1:
        raise InputError(
            f"Several rows have the same {run_names}, and the same "
            f"{join_names(map(repr, part_columns))} too: {table.describe_rows(most_repeated)}. So "
            "it is not clear which rows make up one run. Set `record` to the columns that "
            "identify a run, and `worst_of` to all those that differ within a run, such as the "
            "storey and the direction.",
            code="parts_not_matched",
            field="worst_of",
            other_fields=["record"],
        )
    severity = np.where(np.isnan(demand), np.finfo(float).max, demand)
    order = np.lexsort((severity, runs))
    is_last_of_run = np.r_[np.diff(runs[order]) > 0, True]
    return np.sort(order[is_last_of_run])


def warn_of_missing_parts(
    table: Table, part_columns: list[str], record: list[str], im: str | None, is_decisive: Bools
) -> list[Notice]:
    """Warn of runs that have fewer storeys or directions than others, and so may seem to survive.

    Structures that `record` tells apart may differ in their parts, and are each judged alone.

    Args:
        im: The column that tells one record's runs apart, if a record has several.
        is_decisive: The rows that settle their run whatever it lacks. Such a row exceeds every
            threshold, or has a blank demand and so leaves its run out.
    """
    runs, blanks = columns.number_records(table, [*record, im] if im else record)
    rows = np.flatnonzero(~np.logical_or.reduce(list(blanks.values())))
    if not rows.size:
        return []
    _, first, runs, counts = np.unique(
        runs[rows], return_index=True, return_inverse=True, return_counts=True
    )
    others = [name for name in record if not ColumnProfile(table.column(name)).is_record]
    structures = np.zeros_like(counts)
    if 0 < len(others) < len(record):
        structures = columns.number_records(table, others)[0][rows[first]]
    full_counts = np.zeros(structures.max() + 1, dtype=int)
    np.maximum.at(full_counts, structures, counts)
    is_decided = np.bincount(runs, is_decisive[rows]) > 0
    short = np.flatnonzero((counts < full_counts[structures]) & ~is_decided)
    if not short.size:
        return []
    name = table.column(part_columns[0]).name
    example = short[first[short].argmin()]
    message = (
        f"Some values of {' and '.join(map(repr, part_columns))} are missing in "
        f"{pluralize(short.size, 'run')} of {counts.size:,} whose demand does not exceed every "
        f"threshold: {table.describe_rows(np.sort(rows[first[short]]))}. The first has "
        f"{pluralize(int(counts[example]), 'row')} where others have "
        f"{full_counts[structures[example]]:,}. The worst of the rest was taken, so the curves are "
        "unconservative if a missing one governs. Add the missing rows. If those runs rightly "
        f"have fewer, add {name!r} to `confirmed`."
    )
    return [Notice(code="parts_missing", message=message, column=name, field="confirmed")]


def find_part_columns(table: Table, rows: Ints, runs: Ints, named_columns: set[str]) -> list[str]:
    """Find the columns, such as a storey or a direction, that tell apart the rows of a single run.

    A column counts if it is named for such a part, and does so in most runs.

    Args:
        runs: A number for the run that each of `rows` belongs to.
        named_columns: The columns that have another role.
    """
    names = []
    for column in table.columns:
        if column.name in named_columns or not is_named_part(column):
            continue
        part_count = group_codes(runs, label_codes(column, rows)).max() + 1
        if part_count >= _MIN_PARTS_PER_RUN * (runs.max() + 1):
            names.append(column.name)
    return names


def warn_of_pooled_parts(
    table: Table,
    rows: Ints,
    log_im: Floats,
    demand: Floats,
    records: Ints | None,
    named_columns: set[str],
) -> list[Notice]:
    """Warn if rows for several storeys or directions of one run are being fitted as separate runs.

    That shows as several demands for one record at one IM. Rows that are of several structures get
    no warning.

    Args:
        rows: The rows of the table that are fitted. The other arrays have a value for each.
        records: A number for each row's record, if the records are known.
        named_columns: The columns to which the spec gives a role.
    """
    runs = group_codes(log_im) if records is None else group_codes(records, log_im)
    if group_codes(runs, demand).max() + 1 < _MIN_PARTS_PER_RUN * (runs.max() + 1):
        return []
    parts = find_part_columns(table, rows, runs, named_columns)
    if not parts:
        inferred = None if records is None else _infer_parts(table, rows, runs, named_columns)
        if inferred is None:
            return []
        parts = inferred
    part_names = join_names(map(repr, parts)) if parts else "storey or direction"
    seen = (
        f"A record has several demands at one IM, as if there were a row for each {part_names}. "
        f"They were pooled as {rows.size:,} separate runs."
    )
    return [_pooled_parts_warning(seen, parts)]


def _infer_parts(table: Table, rows: Ints, runs: Ints, named_columns: set[str]) -> list[str] | None:
    """Judge whether each run's rows are storeys or directions, though no column's name says so.

    Returns:
        None if they are not: if the runs differ in their numbers of rows, or a column shows several
        structures, which are a fair sample. Otherwise a list of the column that seems to number the
        parts, which is empty if none does.
    """
    run_count = runs.max() + 1
    rows_per_run = np.bincount(runs)
    if np.bincount(rows_per_run).max() < _MIN_SHARE_OF_EQUAL_RUNS * run_count:
        return None
    part_columns = []
    for column in table.columns:
        if column.name in named_columns:
            continue
        labels = label_codes(column, rows)
        split_count = group_codes(runs, labels).max() + 1
        names_structures = vocabulary.SAMPLE.names(column.name)
        if names_structures and split_count > run_count:
            return None
        if split_count == rows.size and labels.max() < rows_per_run.max():
            part_columns.append(column.name)
    return part_columns[:1]


def warn_of_parts_in_record(table: Table, record: list[str]) -> list[Notice]:
    """Warn if the spec's `record` includes a column of storeys or directions.

    Each of those would then count as a ground motion of its own.
    """
    record_columns = [table.column(name) for name in record]
    parts = [
        column.name
        for column in record_columns
        if is_named_part(column) and len(set(column.labels())) > 1
    ]
    if not parts or len(parts) == len(record_columns):
        return []
    seen = (
        f"`record` counts each {join_names(map(repr, parts))} as a record of its own, so the band "
        "is too narrow."
    )
    return [_pooled_parts_warning(seen, parts)]


def _pooled_parts_warning(seen: str, parts: list[str]) -> Notice:
    """Make the warning that several storeys or directions were fitted as separate runs.

    It starts with the sentence `seen`, and advises setting `worst_of` to the columns `parts`.
    """
    part_names = " and ".join(map(repr, parts)) or "their column"
    message = (
        f"{seen} The curve is that of one of them picked at random, which is unconservative for a "
        f"structure that fails when any of them does. To use the worst, set `worst_of` to "
        f"{part_names}. Otherwise keep one with `where`, or fit each with `by`. If each is really "
        "a structure of its own, add its column to `confirmed`."
    )
    return Notice(
        code="parts_pooled",
        message=message,
        column=parts[0] if parts else None,
        field="worst_of",
        choices=parts if len(parts) == 1 else None,  # several are needed together, not as choices
        other_fields=["where", "by"],
    )
