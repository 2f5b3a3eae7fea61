"""Reading a table of results into entries for a study's journal."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fragilis._util.arrays import Floats
from fragilis._util.text import join_names, pluralize
from fragilis.analyses.columns import as_name_list
from fragilis.analyses.curves.study.candidates import (
    Candidates,
    is_same_scale,
    match_runs,
    unknown_records,
)
from fragilis.analyses.curves.study.ongoing.journal import Entry, Journal, RunId
from fragilis.analyses.curves.study.ongoing.run_tables import (
    apply_derive,
    meets_filter,
    missing_demands,
    table_of_cells,
    with_derived_columns,
)
from fragilis.analyses.curves.study.pool import (
    Pool,
    read_record_names,
    read_scales,
    record_columns,
    scale_column,
)
from fragilis.analyses.curves.study.run_outcomes import ERROR, STOPPED, read_outcomes
from fragilis.analyses.curves.study.run_warnings import warn_of_incomplete_runs
from fragilis.analyses.curves.study.runs import (
    check_identified,
    missing_scales,
    read_own_features,
    rows_of_distinct_runs,
    take_worst_parts,
)
from fragilis.analyses.curves.study.spec import StudySpec
from fragilis.analyses.extraction import extract_fields
from fragilis.errors import InputError
from fragilis.measures.units import conversion_factor, split_header
from fragilis.notices import Notice
from fragilis.tables.table import Cell, Column, Table
from fragilis.tables.writer import format_header

_ROUNDING = 0.11  # relative, which is half the step between the factors of a range
_FIELDS_GIVEN_INSTEAD = ("unknown_column", "pattern_matches_nothing", "name_already_taken")
"""The codes with which `extract` refuses a table that needs no extracting."""

NamedRun = tuple[str, float | None]
"""A record and a scale factor as a user gives them, who may leave the factor out."""


@dataclass(frozen=True)
class Intake:
    """What it takes to understand a study's results."""

    spec: StudySpec
    pool: Pool
    candidates: Candidates
    journal: Journal

    def read(self, table: Table, *, is_filtered: bool) -> tuple[list[Entry], list[Notice]]:
        """Read a table of results as one entry for each run, in the study's own units and names.

        Args:
            is_filtered: Whether the rows that do not meet `where` are of something else, and so are
                left out.
        """
        spec = self.spec
        table = self._with_extracted_fields(table)
        warnings = list(table.warnings)
        table = self._in_known_units(table, warnings)  # in which `where` is written too
        if is_filtered:
            table = self._without_other_rows(table, warnings)
        has_parts = all(table.find_columns(name) for name in as_name_list(spec.worst_of))
        shaped = with_derived_columns(spec, table)
        reading = spec.model_copy(
            update={
                "worst_of": spec.worst_of if has_parts else None,
                "confirmed": [n for n in as_name_list(spec.confirmed) if shaped.find_columns(n)],
            }
        )
        names = read_record_names(table, spec)
        scales = self._read_scales(table, names)
        check_identified(table, names, scales)
        outcomes, _ = read_outcomes(reading, shaped)
        cells = self._cells_by_row(table)
        rows = np.arange(len(table))
        if reading.worst_of:
            warnings += warn_of_incomplete_runs(reading, shaped, outcomes)
            rows, outcomes = take_worst_parts(reading, shaped, outcomes)
            for k, row in enumerate(rows):
                cells[row] |= self._worst_cells(table, outcomes.as_written[k])
                cells[row] |= {STOPPED: 1.0} if outcomes.is_stopped[k] else {}

        matches = match_runs([names[row] for row in rows], scales[rows], self.pool, self.candidates)
        read_own_features(shaped.take(rows), self.pool, matches)  # which refuses an unknown record
        outcome_names = outcomes.names()
        entries = [
            Entry(
                "added",
                *self._known_id(matches.names[k], matches.scales[k]),
                cells[rows[k]],
                outcome_names[k],
            )
            for k in rows_of_distinct_runs(table.take(rows), matches, outcomes)
        ]
        return entries, warnings + self._warn_of_rounded_scales(entries)

    def identify(self, named: Sequence[NamedRun]) -> list[RunId]:
        """Return the runs that a user means. A record that is at one scale only needs no factor."""
        names = [name for name, _ in named]
        scales = [scale for _, scale in named]
        matches = match_runs(
            names, np.array([s or 1.0 for s in scales]), self.pool, self.candidates
        )
        known = [*self.journal.runs, *self.journal.holds]
        recorded = {run.record for run in known}
        unknown = [
            name
            for name, row in zip(matches.names, matches.pool_rows, strict=True)
            if row < 0 and name not in recorded
        ]
        if unknown:
            raise unknown_records(unknown, self.pool, "look them up in the study's list of runs")
        runs = []
        for name, scale, matched in zip(matches.names, scales, matches.scales, strict=True):
            factors = {run.scale for run in known if run.record == name}
            if scale is None and len(factors) > 1:
                raise InputError(
                    f"The study has the record {name!r} at several scale factors. Give `scale`.",
                    code="run_not_identified",
                    field="scale",
                )
            runs.append(self._known_id(name, matched if scale else next(iter(factors), 1.0)))
        return runs

    def missing_columns(self, table: Table) -> list[str]:
        """List what the study reads and a table lacks. Refuse a table with none of its demands."""
        spec = self.spec
        shaped = apply_derive(spec, self._with_extracted_fields(table))
        wanted = [*spec.demand_names, spec.collapse, spec.unconverged]
        missing = [name for name in wanted if name and not shaped.find_columns(name)]
        says_why = any(column.words for column in table.find_columns(ERROR))
        if set(spec.demand_names) <= set(missing) and not says_why:
            raise missing_demands(spec, table.columns)
        return missing

    def with_earlier_values(self, results: list[Entry], table: Table) -> list[Entry]:
        """Give each result of a finished run its earlier cells in the columns that the table lacks.

        So correcting one demand leaves the others as they were.
        """
        rows = []
        for result in results:
            old = self.journal.runs.get(result.run)
            is_kept = old and old.outcome in ("finished", "collapsed") and result.outcome != "lost"
            earlier = {
                header: cell
                for header, cell in (old.values.items() if old and is_kept else ())
                if not table.find_columns(split_header(header)[0])
            }
            rows.append(earlier)
        if not any(rows):
            return results
        merged = [
            {"record": result.record, "scale": result.scale, **earlier, **result.values}
            for result, earlier in zip(results, rows, strict=True)
        ]
        return self.read(table_of_cells(merged), is_filtered=False)[0]

    def _warn_of_rounded_scales(self, results: list[Entry]) -> list[Notice]:
        """Warn of results that are nearly, but not quite, of runs that are held."""
        told = {result.run for result in results}
        held = self.journal.holds.keys() - told
        near = [
            f"{result.run} for {hold.scale:g}"
            for result in results
            if result.run not in self.journal.holds and result.run not in self.journal.runs
            for hold in held
            if hold.record == result.record and abs(result.scale / hold.scale - 1) < _ROUNDING
        ]
        if not near:
            return []
        message = (
            "Some scale factors differ a little from those that were handed out: "
            f"{join_names(near, 4)}. "
            "They count as other runs, and the ones that were handed out are still held. If the "
            "factors were only rounded, withdraw these runs and send them with the exact factors."
        )
        return [Notice(code="scale_not_as_asked", message=message)]

    def _with_extracted_fields(self, table: Table) -> Table:
        """Apply `extract`, unless the table gives the fields themselves, as a later round may."""
        for name, pattern in (self.spec.extract or {}).items():
            try:
                table = extract_fields(table, {name: pattern})
            except InputError as error:
                if error.code not in _FIELDS_GIVEN_INSTEAD:
                    raise
        return table

    def _without_other_rows(self, table: Table, warnings: list[Notice]) -> Table:
        """Leave out the rows that do not meet the study's `where`, and add a note of them."""
        meets = meets_filter(self.spec, with_derived_columns(self.spec, table), keep_blanks=False)
        if meets.all():
            return table
        if not meets.any():
            raise InputError(
                f"None of the {pluralize(len(table), 'row')} meets the study's filter `where`, so "
                "they seem to be of something else. Send them to their own study, or change the "
                "filter.",
                code="no_rows_kept",
                field="where",
            )
        others = np.flatnonzero(~meets)
        message = (
            f"Left out {pluralize(others.size, 'row')} that the study's filter `where` does not "
            f"keep: {table.describe_rows(others)}."
        )
        warnings.append(Notice(code="rows_dropped", message=message, field="where"))
        return table.take(np.flatnonzero(meets))

    def _in_known_units(self, table: Table, warnings: list[Notice]) -> Table:
        """Give each column the header and the unit that it has in the study's earlier runs."""
        headers = dict.fromkeys(key for run in self.journal.runs.values() for key in run.values)
        known = table_of_cells([], headers)
        columns = []
        for column in table.columns:
            earlier = known.find_columns(column.name)
            if earlier and not column.blank.all():
                column = self._like(column, earlier[0], warnings)
            else:
                column = replace(
                    column, header=format_header(column.name, column.unit, column.definition)
                )
            columns.append(column)
        return replace(table, columns=columns)

    def _like(self, column: Column, earlier: Column, warnings: list[Notice]) -> Column:
        """Convert a column to the unit of the earlier runs' column of that name."""
        expressions = " ".join((self.spec.derive or {}).values())
        demands = table_of_cells([], self.spec.demand_names)
        is_demand = demands.find_columns(column.name) or column.name in expressions
        says_it_is_a_ratio = column.unit is None and column.header != column.name
        is_ratio_for_percent = says_it_is_a_ratio and earlier.unit == "%"
        if is_demand and bool(column.unit) != bool(earlier.unit) and not is_ratio_for_percent:
            raise InputError(
                f"Only some of the runs state the unit of {column.name!r}, so their demands may "
                "not be comparable. Give the new ones in the unit of the earlier ones, and call "
                f"their column, or the solver's value, {earlier.header!r}.",
                code="incompatible_units",
                column=column.name,
            )
        factor = conversion_factor(column.quantity, earlier.quantity)
        factor = 100 if is_ratio_for_percent else factor
        if factor != 1:
            message = (
                f"Converted {column.name!r} to {earlier.unit}, which is the unit "
                "of the study's earlier runs."
            )
            warnings.append(Notice(code="unit_converted", message=message, column=column.name))
        values = column.values * factor
        return replace(column, header=earlier.header, unit=earlier.unit, values=values)

    def _read_scales(self, table: Table, names: list[str]) -> Floats:
        """Read each run's scale factor. A table may leave them out if each can only be 1."""
        scales = read_scales(table, self.spec)
        are_all_one = bool(np.all(self.candidates.scales == 1))
        if scales is None and not are_all_one:
            raise missing_scales(self.spec, table)
        if scales is None:
            return np.ones(len(names))
        return np.nan_to_num(scales, nan=1.0) if are_all_one else scales

    def _cells_by_row(self, table: Table) -> list[dict[str, Cell]]:
        """List each row's cells that are not blank, but for its record and its scale factor."""
        identity = [*record_columns(table, self.spec), scale_column(table, self.spec)]
        skipped = {table.column(name).name for name in identity if name}
        rows: list[dict[str, Cell]] = [{} for _ in range(len(table))]
        for column in table.columns:
            if column.name in skipped:
                continue
            # The journal's own table needs these two names.
            is_taken = column.name.lower() in ("record", "scale")
            header = f"other {column.header}" if is_taken else column.header
            for cells, cell in zip(rows, column.cells(), strict=True):
                if cell is not None:
                    cells[header] = cell
        return rows

    def _worst_cells(self, table: Table, worst: Floats) -> dict[str, Cell]:
        """Return the cells of a run's later demands, each of which is worst in a row of its own."""
        pairs = zip(self.spec.demand_names[1:], worst[1:].tolist(), strict=True)
        return {
            column.header: None if np.isnan(value) else value
            for name, value in pairs
            for column in table.find_columns(name)
        }

    def _known_id(self, record: str, scale: float) -> RunId:
        """Return a run's id, with the journal's own factor if that differs only by rounding."""
        wanted = RunId(record, float(scale))
        if wanted in self.journal.runs:
            return wanted
        known = (run for run in [*self.journal.runs, *self.journal.holds] if run.record == record)
        return next((run for run in known if is_same_scale(run.scale, scale)), wanted)
