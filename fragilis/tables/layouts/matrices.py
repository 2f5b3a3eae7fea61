"""Turning matrices of records by steps or stripes into a table with one row for each run."""

from itertools import combinations

import numpy as np

from fragilis._util.arrays import Floats
from fragilis._util.text import join_names
from fragilis.errors import InputError
from fragilis.notices import Notice
from fragilis.tables.formats.array_files import describe_array
from fragilis.tables.layouts.matrix_headings import Matrix, read_matrix
from fragilis.tables.layouts.parts import (
    Part,
    concatenate_columns,
    label_column,
    rename_column,
    table_from_parts,
)
from fragilis.tables.table import Column, Table


def unroll_matrices(
    parts: list[Part], given_levels: Floats | None, *, records_in_rows: bool, header_is_given: bool
) -> Table:
    """Turn matrices of records by intensity steps into a table with a row for each run.

    Its columns are `record`, `step`, `level` if the levels are known, and one for each part.

    Args:
        parts: Matrices of one shape, and any vectors with a value for each step or each record.
        given_levels: The IM at each step, if the user gave it.
        records_in_rows: Whether each row of a matrix is a record, as opposed to each column.
        header_is_given: Whether the user gave `header_row`.
    """
    warnings: list[Notice] = []
    vector_parts = [part for part in parts if _is_vector(part)]
    matrices = [
        read_matrix(
            part,
            records_in_rows=records_in_rows,
            header_is_given=header_is_given,
            warnings=warnings,
        )
        for part in parts
        if not _is_vector(part)
    ]
    record_count, step_count = _common_shape(matrices)
    record_of_run, step_of_run = np.divmod(np.arange(record_count * step_count), step_count)

    records = _record_column(matrices, record_count)
    warnings += _warn_of_unlike_records(matrices)
    columns = [records.take(record_of_run), Column("step", None, "step", step_of_run + 1.0)]
    levels = _level_column(matrices, given_levels, step_count)
    if levels:
        columns.append(levels.take(step_of_run))
    for part in vector_parts:
        vector = _read_vector(part, record_count, step_count)
        size = vector.values.size
        if record_count == step_count:
            message = (
                f"There are as many records as intensity steps, and {part.name!r} was taken to "
                "have a value for each step. Check that it does not have one for each record."
            )
            warnings.append(Notice(code="heading_guessed", message=message))
        if vector.name == "record" and size == record_count:
            columns[0] = vector.take(record_of_run)
        else:
            columns.append(vector.take(step_of_run if size == step_count else record_of_run))
    columns += [rename_column(matrix.cells, matrix.name) for matrix in matrices]

    if len(matrices) > 1 and levels is None and not vector_parts:
        # A record that stopped early is blank in all of the matrices.
        is_blank_in_all = np.all([matrix.cells.blank for matrix in matrices], axis=0)
        runs = np.flatnonzero(~is_blank_in_all)
        columns = [column.take(runs) for column in columns]
    return table_from_parts(parts, columns, warnings)


def _is_vector(part: Part) -> bool:
    """Tell whether the table of a file, sheet or array is a single row or a single column."""
    return len(part.table) == 1 or len(part.table.columns) == 1


def _common_shape(matrices: list[Matrix]) -> tuple[int, int]:
    """Return the numbers of records and of steps, which must be the same in every matrix."""
    if not matrices:
        raise InputError(
            "This `layout` needs a matrix of records by intensity steps, but the upload has only "
            "single rows or columns. Leave `layout` out.",
            code="layout_does_not_fit",
            field="layout",
        )
    if len({matrix.shape for matrix in matrices}) > 1:
        shapes = join_names(describe_array(matrix.name, matrix.shape) for matrix in matrices)
        raise InputError(
            f"The matrices differ in shape, as records × steps: {shapes}. Give each the same "
            "records and steps, with blanks where nothing was run.",
            code="parts_differ",
        )
    return matrices[0].shape


def _read_vector(part: Part, record_count: int, step_count: int) -> Column:
    """Return a single row or column, which must have a value for each step or for each record."""
    vector = concatenate_columns(part.table.columns)
    if vector.values.size not in (step_count, record_count):
        raise InputError(
            f"The vector {part.name!r} has {vector.values.size:,} values, but the matrices have "
            f"{record_count:,} records and {step_count:,} steps. Check the `layout`, or leave "
            "that vector out of the upload.",
            code="parts_differ",
            field="layout",
        )
    has_own_name = len(part.table.columns) == 1 and not part.lacks_header
    return vector if has_own_name else rename_column(vector, part.name)


def _record_column(matrices: list[Matrix], record_count: int) -> Column:
    """Make the column that names the records: by a matrix's unique labels, or else by number."""
    name_lists = [matrix.records for matrix in matrices if matrix.records]
    names = name_lists[0] if name_lists else []
    if any(other != names and sorted(other) == sorted(names) for other in name_lists):
        raise InputError(
            "The matrices have their records in different orders, so their values cannot be "
            "paired. Sort them in the same way.",
            code="parts_differ",
        )
    if names and all(names) and len(set(names)) == record_count:
        return label_column("record", names, np.arange(record_count))
    return Column("record", None, "record", np.arange(1.0, record_count + 1))


def _warn_of_unlike_records(matrices: list[Matrix]) -> list[Notice]:
    """Warn of matrices that share some of their records' names, but not all.

    Those that share none, such as `Sa_1` and `drift_1`, only name the records in different ways.
    """
    named = [(matrix.name, matrix.records) for matrix in matrices if matrix.records]
    for (name, records), (other_name, others) in combinations(named, 2):
        unlike = [pair for pair in zip(records, others, strict=True) if pair[0] != pair[1]]
        if unlike and not set(records).isdisjoint(others):
            record, other = unlike[0]
            message = (
                f"The matrices were paired by the order of their records, but {name!r} has "
                f"{record!r} where {other_name!r} has {other!r}. If those are different records, "
                "the runs are wrong. Give each matrix the same records in the same order."
            )
            return [Notice(code="heading_guessed", message=message)]
    return []


def _level_column(
    matrices: list[Matrix], given_levels: Floats | None, step_count: int
) -> Column | None:
    """Return the IM at each step, on which the matrices and the user must agree, if any give it."""
    candidates = [matrix.levels for matrix in matrices if matrix.levels]
    if given_levels is not None:
        if given_levels.size != step_count:
            raise InputError(
                f"The option `levels` has {given_levels.size} values for {step_count} steps of "
                "intensity in the matrix. Give one IM level for each step.",
                code="invalid_value",
                field="levels",
            )
        candidates.append(Column("level", None, "level", given_levels))
    if not candidates:
        return None

    levels = candidates[0]
    if not all(np.allclose(other.values, levels.values, equal_nan=True) for other in candidates):
        distinct = dict.fromkeys(f"({join_names(other.labels(), 4)})" for other in candidates)
        raise InputError(
            "The IM levels of the steps are given more than once, and differ: "
            f"{' and '.join(distinct)}. Make them agree.",
            code="parts_differ",
            field=None if given_levels is None else "levels",
        )
    return levels
