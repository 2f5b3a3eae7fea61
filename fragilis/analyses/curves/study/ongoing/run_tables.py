"""Laying a study's journal out as a table, and deriving its demands from the cells it keeps."""

import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fragilis._util.arrays import Bools, Floats
from fragilis._util.text import join_names, pluralize
from fragilis.analyses.curves.study.ongoing.journal import Entry
from fragilis.analyses.curves.study.spec import StudySpec
from fragilis.analyses.shaping import Condition, Derive, derive_and_filter, recode_columns
from fragilis.errors import InputError
from fragilis.measures.units import conversion_factor, split_header
from fragilis.notices import Notice
from fragilis.tables.table import Cell, Column, Table

_MIN_RUNS_TO_MISS_DEMAND = 3
_MAX_TEXT_LENGTH = 500  # characters, of a value or an error that is kept with a run


def as_cell(value: Any) -> Cell:
    """Turn a value from a solver or from JSON into a number if it is one, or else into text."""
    if value is None:
        return None
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        text = value if isinstance(value, str) else json.dumps(value, default=str, skipkeys=True)
        return as_text(text) or None
    return None if math.isnan(number) else number


def as_text(text: str) -> str:
    """Make a text fit a cell: one line of moderate length, which any store takes."""
    line = " ".join(text.replace("\0", " ").split())
    return line.encode(errors="replace").decode()[:_MAX_TEXT_LENGTH]


def as_json_cell(cell: Cell) -> Cell:
    """Write infinity as text, since JSON has no such number. `as_cell` reads it back."""
    return str(cell) if isinstance(cell, float) and math.isinf(cell) else cell


def table_of_cells(rows: Sequence[Mapping[str, Cell]], first_headers: Iterable[str] = ()) -> Table:
    """Make a table of rows that each have some of the headers."""
    headers = list(dict.fromkeys([*first_headers, *(header for row in rows for header in row)]))
    table = Table.from_rows(headers, [[row.get(header) for header in headers] for row in rows])
    columns = [
        replace(column, numeric=bool(2 * len(column.words) <= np.count_nonzero(~column.blank)))
        for column in table.columns
    ]
    return replace(table, columns=columns)


def table_as_told(spec: StudySpec, runs: Iterable[Entry]) -> Table:
    """Lay out the runs' own cells, with a column for each demand that is not derived."""
    rows = [{"record": run.record, "scale": run.scale, **run.values} for run in runs]
    told = table_of_cells(rows, ["record", "scale"])
    derived = Table.from_rows(list(spec.derive or ()), [])
    demand_headers = []
    for name in spec.demand_names:
        found = told.find_columns(name)
        if found or not derived.find_columns(name):
            demand_headers.append(found[0].header if found else name)
    return table_of_cells(rows, ["record", "scale", *demand_headers])


def table_for_job(spec: StudySpec, runs: Sequence[Entry]) -> Table:
    """Lay out the runs as a `study` job reads them, with no need of `derive` or `where`."""
    told = table_as_told(spec, runs)
    table = with_derived_columns(spec, told)
    demands = [table.column(name) for name in spec.demand_names]
    if all(column.blank.all() for column in demands):
        _refuse_if_other_values(spec, told)
    excluded = np.flatnonzero(~meets_filter(spec, table, keep_blanks=True))
    if not excluded.size:
        return table
    message = (
        f"The filter `where` leaves out {pluralize(excluded.size, 'run')} of the study: "
        f"{table.describe_rows(excluded)}. They count as unfinished. Withdraw them to have them "
        "made again."
    )
    kept_headers = {"record", "scale"}
    columns = [
        column if column.header in kept_headers else _blanked(column, excluded.tolist())
        for column in table.columns
    ]
    warnings = [*table.warnings, Notice(code="rows_dropped", message=message, field="where")]
    return replace(table, columns=columns, warnings=warnings)


def read_demands(spec: StudySpec, runs: Sequence[Entry]) -> Floats:
    """Return some runs' demands as they are given or derived, as (runs, demands)."""
    table = with_derived_columns(spec, table_as_told(spec, runs))
    return np.column_stack([table.column(name).values for name in spec.demand_names])


def _blanked(column: Column, rows: list[int]) -> Column:
    """Return a column with some of its cells made blank."""
    values = column.values.copy()
    values[rows] = np.nan
    words = {row: word for row, word in column.words.items() if row not in rows}
    return replace(column, values=values, words=words)


def _refuse_if_other_values(spec: StudySpec, told: Table) -> None:
    """Refuse runs that all lack the study's demands, although several have other numbers."""
    others = [column for column in told.columns[2:] if not np.isnan(column.values).all()]
    with_numbers = np.any([~np.isnan(column.values) for column in others], axis=0)
    if np.count_nonzero(with_numbers) >= _MIN_RUNS_TO_MISS_DEMAND:
        raise missing_demands(spec, others)


def missing_demands(spec: StudySpec, columns: Sequence[Column]) -> InputError:
    """Make the error for runs that have these columns, and none of the study's demands."""
    names = [column.name for column in columns]
    source = ", nor all the columns that `derive` computes it from" if spec.derive else ""
    return InputError(
        f"The runs have no {' or '.join(map(repr, spec.demand_names))}{source}. They have "
        f"{join_names(map(repr, names), 20)}. Give their demand that name, or change the study's "
        "`demand`.",
        code="unknown_column",
        field="demand",
        choices=names,
    )


def apply_derive(spec: StudySpec, table: Table) -> Table:
    """Apply `recode` and `derive` as far as a table has their columns.

    A later round often has only the demand, and not the columns that it was derived from at first.
    And a user corrects a derived demand by typing it. So a run's own value of a derived column
    stands, unless the expression is computed from that very column.
    """
    recode = {name: new for name, new in (spec.recode or {}).items() if table.find_columns(name)}
    table = replace(recode_columns(table, recode), warnings=table.warnings)
    for header, expression in (spec.derive or {}).items():
        own = table.find_columns(split_header(header)[0])
        derived = _derive_if_possible(without_columns(table, own), header, expression)
        if derived is None:
            table = _derive_if_possible(table, header, expression) or table
        else:
            table = _with_own_values(derived, own[0]) if own else derived
    return table


def without_columns(table: Table, unwanted: Sequence[Column]) -> Table:
    """Return a table without some of its columns."""
    names = {column.name for column in unwanted}
    return replace(table, columns=[column for column in table.columns if column.name not in names])


def _derive_if_possible(table: Table, header: str, expression: str) -> Table | None:
    """Add a derived column to a table, or return None if that lacks a column of the expression."""
    try:
        return derive_and_filter(table, {header: expression}, None)
    except InputError as error:
        if error.code != "unknown_column":
            raise
        return None


def _with_own_values(derived: Table, own: Column) -> Table:
    """Put the runs' own values into a table's last, derived column, and warn of a clash."""
    column = derived.columns[-1]
    own_values = own.values * conversion_factor(own.quantity, column.quantity)
    has_both = ~own.blank & ~np.isnan(column.values)
    differing = np.flatnonzero(has_both & ~np.isclose(own_values, column.values, rtol=1e-3, atol=0))
    warnings = list(derived.warnings)
    if differing.size:
        message = (
            f"{pluralize(differing.size, 'run')} gave a {column.name!r} that differs from what "
            f"`derive` computes: {derived.describe_rows(differing)}. Their own values are used. To "
            "use the derived ones, leave those cells blank."
        )
        warnings.append(Notice(code="derived_overruled", message=message, column=column.name))
    values = np.where(own.blank, column.values, own_values)
    columns = [*derived.columns[:-1], replace(column, values=values, words=own.words)]
    return replace(derived, columns=columns, warnings=warnings)


def with_derive_overruling(spec: StudySpec, table: Table) -> Table:
    """Rename the columns that `derive` would replace in a job, so that it does in the study too."""
    replaced = [own for own, _ in _find_replaced(spec.derive, table)]
    renamed = [
        replace(own, name=f"given {own.name}", header=f"given {own.header}") for own in replaced
    ]
    return replace(table, columns=[*without_columns(table, replaced).columns, *renamed])


def overrule_solver(
    derive: Derive | None, answer: Mapping[str, Cell]
) -> tuple[dict[str, Cell], list[Notice]]:
    """Rename those of a solver's values that `derive` replaces, and warn of any that differ."""
    cells = dict(answer)
    table = table_of_cells([answer])
    key_of = {column.name: key for column, key in zip(table.columns, answer, strict=True)}
    warnings = []
    for own, derived in _find_replaced(derive, table):
        cells[f"given {own.header}"] = cells.pop(key_of[own.name])
        if not own.blank.all() and not np.allclose(own.values, derived.values, rtol=1e-3, atol=0):
            message = (
                f"The solver gives a {own.name!r} that differs from what `derive` computes. The "
                f"derived value is used, and the solver's is kept as 'given {own.name}'. To use "
                f"the solver's, take {derived.name!r} out of `derive` and start a new study."
            )
            warnings.append(Notice(code="solver_overruled", message=message, column=own.name))
    return cells, warnings


def _find_replaced(derive: Derive | None, table: Table) -> Iterator[tuple[Column, Column]]:
    """Yield each column that `derive` computes anew from others, with the column that results."""
    so_far = table  # with the columns that have been derived, which later expressions may use
    for header, expression in (derive or {}).items():
        name = split_header(header)[0]
        own = table.find_columns(name)
        others = without_columns(so_far, so_far.find_columns(name))
        derived = _derive_if_possible(others, header, expression)
        if own and derived:
            yield own[0], derived.columns[-1]
        table = without_columns(table, own)
        so_far = derived or _derive_if_possible(so_far, header, expression) or so_far


def with_derived_columns(spec: StudySpec, table: Table) -> Table:
    """Give a table all the columns that the study reads: derived if they can be, or else blank."""
    table = apply_derive(spec, table)
    wanted = [*spec.demand_names, spec.collapse, spec.unconverged]
    missing = dict.fromkeys(name for name in wanted if name and not table.find_columns(name))
    blanks = [Column(name, None, name, np.full(len(table), np.nan)) for name in missing]
    return replace(table, columns=[*table.columns, *blanks])


def meets_filter(spec: StudySpec, table: Table, *, keep_blanks: bool) -> Bools:
    """Mark the rows that meet those conditions of `where` for which the table has a column."""
    meets = np.ones(len(table), dtype=bool)
    for name, condition in (spec.where or {}).items():
        for column in table.find_columns(name):
            if not column.blank.all():
                meets &= _meets(table, column.name, condition) | (column.blank & keep_blanks)
    return meets


def _meets(table: Table, name: str, condition: Condition) -> Bools:
    """Mark the rows that meet one condition."""
    meets = np.zeros(len(table), dtype=bool)
    try:
        meets[derive_and_filter(replace(table, rows=None), None, {name: condition}).rows] = True
    except InputError as error:
        if error.code != "no_rows_kept":
            raise
    return meets
