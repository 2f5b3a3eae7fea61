"""Reading a study's runs so far, and finding each of them among the candidates."""

from dataclasses import dataclass, replace

import numpy as np

from fragilis._util.arrays import Bools, Floats, Ints
from fragilis.analyses import columns
from fragilis.analyses.curves.checks.governing_demand import governing_rows
from fragilis.analyses.curves.study import run_warnings
from fragilis.analyses.curves.study.candidates import (
    Candidates,
    Matches,
    match_runs,
    unknown_records,
)
from fragilis.analyses.curves.study.pool import (
    Pool,
    read_record_names,
    read_scales,
    record_columns,
    scale_column,
)
from fragilis.analyses.curves.study.run_outcomes import RunOutcomes, read_outcomes
from fragilis.analyses.curves.study.spec import StudySpec
from fragilis.errors import InputError, LimitError
from fragilis.notices import Notice
from fragilis.tables.table import Table

MAX_RUNS = 3000
_DEMAND_TOLERANCE = 1e-3  # relative, between two results of one run


@dataclass(frozen=True)
class TriedRuns:
    """The runs that have been tried, however they ended. It starts with the fields of `Matches`."""

    names: list[str]
    scales: Floats
    pool_rows: Ints
    candidate_indices: Ints
    outcomes: RunOutcomes
    is_runaway: Bools
    """Whether each demand blew up or is a code for collapse, as (runs, demands)."""
    own_features: Floats
    """The features that the table of runs gives, as (runs, features). They are used only for the
    records that the pool lacks."""

    @classmethod
    def none(cls, feature_count: int, demand_count: int) -> "TriedRuns":
        """Make an empty set of runs, for a study in which nothing has been run yet."""
        indices = np.array([], dtype=int)
        flags = np.array([], dtype=bool)
        demands = np.ones((0, demand_count))
        outcomes = RunOutcomes(demands, demands, flags, flags, flags, [])
        features = np.ones((0, feature_count))
        return cls([], np.ones(0), indices, indices, outcomes, demands > 0, features)


def read_tried_runs(
    spec: StudySpec, table: Table, pool: Pool, candidates: Candidates
) -> tuple[TriedRuns, list[Notice]]:
    """Read the runs that a study has made so far, and match each to a scaled record of its pool.

    A run that is repeated is kept once.
    """
    names, scales = _read_names_and_scales(spec, table, candidates)
    outcomes, warnings = read_outcomes(spec, table)
    if spec.worst_of:
        warnings += run_warnings.warn_of_incomplete_runs(spec, table, outcomes)
        rows, outcomes = take_worst_parts(spec, table, outcomes)
        table = table.take(rows)
        names = [names[row] for row in rows]
        scales = scales[rows]
    if len(table) > MAX_RUNS:
        raise LimitError(
            f"There are {len(table):,} runs, which is over the limit of {MAX_RUNS:,} for a "
            "study. For so many runs use the kind 'fragility', with the study's pool of records "
            "as its `library`.",
            field="runs",
        )
    matches = match_runs(names, scales, pool, candidates)
    own_features = read_own_features(table, pool, matches)
    warnings += run_warnings.warn_of_flags(spec, table, _rough_log_levels(pool, matches), outcomes)

    rows = rows_of_distinct_runs(table, matches, outcomes)
    distinct = table.take(rows)
    outcomes = outcomes.take(rows)
    is_runaway, runaway_warnings = run_warnings.find_runaway_demands(spec, distinct, outcomes)
    tried = TriedRuns(
        names=[matches.names[row] for row in rows],
        scales=matches.scales[rows],
        pool_rows=matches.pool_rows[rows],
        candidate_indices=matches.candidate_indices[rows],
        outcomes=outcomes,
        is_runaway=is_runaway,
        own_features=own_features[rows],
    )
    is_at_other_scale = (tried.pool_rows >= 0) & (tried.candidate_indices < 0)
    if is_at_other_scale.any() and not pool.accelerograms:
        pool.scaled_values(tried.pool_rows, tried.scales)  # refuses features that cannot be scaled
    warnings += runaway_warnings + run_warnings.warn_of_outcomes(spec, distinct, outcomes)
    warnings += run_warnings.note_extra_rows(len(table) - rows.size, tried.candidate_indices)
    return tried, warnings


def take_worst_parts(
    spec: StudySpec, table: Table, outcomes: RunOutcomes
) -> tuple[Ints, RunOutcomes]:
    """Reduce the storeys or directions of each run to one row, as `worst_of` asks.

    Returns:
        The row that governs each run's first demand, and the runs' outcomes, in which each demand
        is its own worst.
    """
    parts = columns.as_name_list(spec.worst_of)
    run_columns = [*record_columns(table, spec), *filter(None, [scale_column(table, spec)])]
    runs, _ = columns.number_records(table, run_columns)
    by_demand = [governing_rows(table, parts, run_columns, each) for each in outcomes.demands.T]
    rows = by_demand[0]
    worst = outcomes.take(rows)
    for k, governing in enumerate(by_demand):
        row_of_run = dict(zip(runs[governing], governing, strict=True))
        own_rows = [row_of_run[run] for run in runs[rows]]
        worst.demands[:, k] = outcomes.demands[own_rows, k]
        worst.as_written[:, k] = outcomes.as_written[own_rows, k]
    has_stopped_part = np.isin(runs[rows], runs[outcomes.is_stopped])
    return rows, replace(worst, is_stopped=has_stopped_part & ~worst.is_collapse)


def _read_names_and_scales(
    spec: StudySpec, table: Table, candidates: Candidates
) -> tuple[list[str], Floats]:
    """Read each run's record and scale factor. The factors may be left out if all would be 1."""
    names = read_record_names(table, spec)
    scales = read_scales(table, spec)
    if scales is None:
        if spec.scale or np.any(candidates.scales != 1):
            raise missing_scales(spec, table)
        scales = np.ones(len(table))
    check_identified(table, names, scales)
    return names, scales


def missing_scales(spec: StudySpec, table: Table) -> InputError:
    """Make the error for a table of runs that does not say how its records were scaled."""
    return InputError(
        f"There is no column {spec.scale_column!r} with the factor by which each record was "
        "scaled. Add it, or name the column that has them as `scale`.",
        code="unknown_column",
        field="scale",
        choices=[column.name for column in table.columns],
    )


def check_identified(table: Table, names: list[str], scales: Floats) -> None:
    """Refuse a table of runs in which a record or a scale factor is blank."""
    blank = np.flatnonzero(np.isnan(scales) | (np.array(names) == ""))
    if blank.size:
        raise InputError(
            f"The record or its scale factor is blank in {table.describe_rows(blank)}. Fill in "
            "those cells.",
            code="run_not_identified",
            field="runs",
        )


def _rough_log_levels(pool: Pool, matches: Matches) -> Floats:
    """Return ln of each run's IM, or of its scale factor if the pool's IMs are not computed yet."""
    log_scales = np.log(matches.scales)
    if not pool.values.size:
        return log_scales
    rows = matches.pool_rows
    log_levels = pool.values[rows, 0] + log_scales - np.log(pool.scales[rows])
    return np.where(rows >= 0, log_levels, np.nan)


def read_own_features(table: Table, pool: Pool, matches: Matches) -> Floats:
    """Read the IMs of runs whose records are not in the study's pool, from the runs' own columns.

    Such a run is refused if it lacks any of them.
    """
    values = np.zeros((len(table), len(pool.features)))
    is_unknown = matches.pool_rows < 0
    has_columns = all(table.find_columns(feature.name) for feature in pool.features)
    if is_unknown.any() and has_columns and not pool.accelerograms:
        with np.errstate(all="ignore"):
            for k, feature in enumerate(pool.features):
                numbers = table.numbers_as(feature)
                values[:, k] = np.log(numbers) if pool.is_logarithm[k] else numbers
        is_unknown &= ~np.isfinite(values).all(axis=1)
    if not is_unknown.any():
        return values
    if pool.accelerograms:
        remedy = "add those records to the pool"
    else:
        remedy = "give those runs all the pool's IMs as columns"
    raise unknown_records([matches.names[run] for run in np.flatnonzero(is_unknown)], pool, remedy)


def rows_of_distinct_runs(table: Table, matches: Matches, outcomes: RunOutcomes) -> Ints:
    """Choose one row for each record and scale factor: the first in which that run came furthest.

    A run that finished twice, with different demands, is refused.
    """
    progress = np.select([outcomes.is_lost, outcomes.is_blank, outcomes.is_stopped], [0, 1, 2], 3)
    demands = outcomes.demands
    row_by_run: dict[tuple[str, float], int] = {}
    for row, (name, scale) in enumerate(zip(matches.names, matches.scales.tolist(), strict=True)):
        earlier = row_by_run.setdefault((name, scale), row)
        if progress[row] > progress[earlier]:
            row_by_run[name, scale] = row
        elif progress[row] == 3 and not np.allclose(
            demands[row], demands[earlier], rtol=_DEMAND_TOLERANCE, atol=0, equal_nan=True
        ):
            raise InputError(
                f"The record {name!r} at a scale factor of {scale:g} has two demands, in "
                f"{table.describe_rows(np.array([earlier, row]))}. Keep one of them, or name the "
                "column of their different factors as `scale`.",
                code="conflicting_runs",
                field="scale",
            )
    return np.array(sorted(row_by_run.values()), dtype=int)
