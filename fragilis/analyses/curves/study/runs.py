"""Reading a study's runs so far, and finding each of them among the candidates."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fragilis._util.arrays import Bools, Floats, Ints
from fragilis._util.text import join_names, pluralize
from fragilis.analyses import columns
from fragilis.analyses.curves.checks.diverged_demands import find_diverged_demands
from fragilis.analyses.curves.checks.status_flags import read_status_flags
from fragilis.analyses.curves.checks.unused_columns import warn_of_unused_flags
from fragilis.analyses.curves.demands import apply_nonconvergence_policy, oriented_demands
from fragilis.analyses.curves.study.pool import Pool, read_record_names, read_scales
from fragilis.analyses.curves.study.spec import StudySpec
from fragilis.analyses.curves.thresholds import DamageThresholds
from fragilis.errors import InputError, LimitError
from fragilis.motions.records import match_record_names
from fragilis.notices import Notice
from fragilis.tables.table import Table

_MAX_RUNS = 3000
_SCALE_TOLERANCE = 1e-3  # in the logarithm of a scale factor
_DEMAND_TOLERANCE = 1e-3  # relative, between two results of one run


class Candidates(NamedTuple):
    """The runs that a study may ask for: each a record of the pool at one scale factor."""

    pool_rows: Ints
    scales: Floats


@dataclass(frozen=True)
class TriedRuns:
    """The runs that have been tried, whether they finished or not."""

    names: list[str]
    """The name of each run's record, as the pool has it if it is there."""
    scales: Floats
    pool_rows: Ints
    """Each run's row of the pool, or −1 if the pool lacks its record."""
    candidate_indices: Ints
    """Each run's index among the candidates, or −1 if it is none of them."""
    demand: Floats
    """Each run's demand, growing with damage. It is NaN if the run did not finish."""
    own_features: Floats
    """The features that the table of runs gives, as (runs, features). They are used only for the
    records that the pool lacks."""

    @classmethod
    def none(cls, feature_count: int) -> "TriedRuns":
        """Make an empty set of runs, for a study in which nothing has been run yet."""
        no_indices = np.array([], dtype=int)
        return cls([], np.ones(0), no_indices, no_indices, np.ones(0), np.ones((0, feature_count)))


class _Matches(NamedTuple):
    """Where the rows of a table of runs are in the pool. The fields are those of `TriedRuns`."""

    names: list[str]
    scales: Floats
    pool_rows: Ints
    candidate_indices: Ints


def read_tried_runs(
    spec: StudySpec, table: Table, pool: Pool, candidates: Candidates
) -> tuple[TriedRuns, list[Notice]]:
    """Read the runs that a study has made so far, and match each to a scaled record of its pool.

    A run that is repeated is kept once.
    """
    if len(table) > _MAX_RUNS:
        raise LimitError(
            f"There are {len(table):,} runs, which is over the limit of {_MAX_RUNS:,} for a "
            "study. For so many runs use the kind 'fragility', with the study's pool of records "
            "as its `library`.",
            field="runs",
        )
    names, scales = _read_names_and_scales(spec, table, candidates)
    demand, warnings = _read_demands(spec, table)
    matches = _match_with_candidates(names, scales, pool, candidates)
    warnings += _warn_of_flags(spec, table, _rough_log_levels(pool, matches), demand)
    own_features = _read_own_features(table, pool, matches.names, matches.pool_rows < 0)
    rows = _rows_of_distinct_runs(table, matches.names, matches.scales, demand)

    # A run's IM may not be computed yet, so the demands are judged only among themselves.
    diverged = find_diverged_demands(
        table,
        table.column(spec.demand),
        np.ones(len(table)),
        np.where(np.isin(np.arange(len(table)), rows), demand, np.nan),
        DamageThresholds.from_spec(spec.thresholds, spec.fails, demand[~np.isnan(demand)]),
        censor=False,
    )
    tried = TriedRuns(
        names=[matches.names[row] for row in rows],
        scales=matches.scales[rows],
        pool_rows=matches.pool_rows[rows],
        candidate_indices=matches.candidate_indices[rows],
        demand=np.where(diverged.collapses, np.inf, demand)[rows],
        own_features=own_features[rows],
    )
    is_at_other_scale = (tried.pool_rows >= 0) & (tried.candidate_indices < 0)
    if is_at_other_scale.any() and not pool.accelerograms:
        pool.scaled_values(tried.pool_rows, tried.scales)  # refuses features that cannot be scaled
    return tried, warnings + diverged.warnings + _warn_about_runs(table, tried, rows)


def _read_names_and_scales(
    spec: StudySpec, table: Table, candidates: Candidates
) -> tuple[list[str], Floats]:
    """Read each run's record and scale factor. The factors may be left out if all would be 1."""
    names = read_record_names(table, spec)
    scales = read_scales(table, spec)
    if scales is None:
        if spec.scale or np.any(candidates.scales != 1):
            raise InputError(
                f"There is no column {spec.scale_column!r} with the factor by which each record "
                "was scaled. Add it, or name the column that has them as `scale`.",
                code="unknown_column",
                field="scale",
                choices=[column.name for column in table.columns],
            )
        scales = np.ones(len(table))
    blank = np.flatnonzero(np.isnan(scales) | (np.array(names) == ""))
    if blank.size:
        raise InputError(
            f"The record or its scale factor is blank in {table.describe_rows(blank)}. Fill in "
            "those cells.",
            code="run_not_identified",
            field="runs",
        )
    return names, scales


def _read_demands(spec: StudySpec, table: Table) -> tuple[Floats, list[Notice]]:
    """Read each row's demand, growing with damage. It is NaN for a run that counts as missing."""
    columns.check_distinct_roles(
        table, demand=spec.demand, record=spec.record, collapse=spec.collapse
    )
    # Without `rows`, those of the table that is kept are numbered as this table has them.
    kept, collapsed = apply_nonconvergence_policy(spec.as_demand_spec(), replace(table, rows=None))
    collapsed = collapsed | read_status_flags(kept, spec.collapse, None)
    collapsed = collapsed | (kept.column(spec.demand).values > (spec.collapse_above or math.inf))
    kept_rows = slice(None) if kept.rows is None else kept.rows
    demand = np.full(len(table), np.nan)
    demand[kept_rows] = oriented_demands(kept, spec.demand, spec.fails, collapsed)

    return demand, [warning for warning in kept.warnings if warning.code != "stray_text"]


def _rough_log_levels(pool: Pool, matches: _Matches) -> Floats:
    """Return ln of each run's IM, or of its scale factor if the pool's IMs are not computed yet."""
    log_scales = np.log(matches.scales)
    if not pool.values.size:
        return log_scales
    rows = matches.pool_rows
    log_levels = pool.values[rows, 0] + log_scales - np.log(pool.scales[rows])
    return np.where(rows >= 0, log_levels, np.nan)


def _warn_of_flags(spec: StudySpec, table: Table, levels: Floats, demand: Floats) -> list[Notice]:
    """Warn of unused columns that may mark collapsed or unconverged runs.

    Args:
        levels: Anything that rises with each row's IM, or NaN where that is not known.
    """
    thresholds = DamageThresholds.from_spec(spec.thresholds, spec.fails, demand)
    flagged = read_status_flags(table, spec.collapse, spec.unconverged)
    accounted_for = flagged | (demand > thresholds.values.max())
    roles = [spec.demand, spec.scale_column, spec.collapse, spec.unconverged]
    roles += columns.as_name_list(spec.record)
    used = {column.name for name in roles if name for column in table.find_columns(name)}
    finished_levels = np.where(np.isnan(demand), np.nan, levels)
    return warn_of_unused_flags(table, finished_levels, demand, None, used, accounted_for)


def _match_with_candidates(
    names: list[str], scales: Floats, pool: Pool, candidates: Candidates
) -> _Matches:
    """Find each run's record in the pool, and its candidate if one has nearly its scale factor.

    A run that is found takes the pool's spelling of the name, and the candidate's exact factor.
    """
    indices_by_name = defaultdict[str, list[int]](list)
    for index, row in enumerate(candidates.pool_rows.tolist()):
        indices_by_name[pool.names[row]].append(index)
    pool_names = list(indices_by_name)

    names = list(names)
    scales = scales.copy()
    pool_rows, candidate_indices = np.full((2, len(names)), -1)
    for run, match in enumerate(match_record_names(names, pool_names)):
        if match is None:
            continue
        names[run] = pool_names[match]
        of_record = np.array(indices_by_name[names[run]])
        distances = np.abs(np.log(candidates.scales[of_record] / scales[run]))
        nearest = of_record[distances.argmin()]
        pool_rows[run] = candidates.pool_rows[nearest]
        if distances.min() < _SCALE_TOLERANCE:
            candidate_indices[run] = nearest
            scales[run] = candidates.scales[nearest]
    return _Matches(names, scales, pool_rows, candidate_indices)


def _read_own_features(table: Table, pool: Pool, names: list[str], not_in_pool: Bools) -> Floats:
    """Read the IMs of runs whose records are not in the study's pool, from the runs' own columns.

    Such a run is refused if the table lacks those columns. Refuse an unknown record without them.
    """
    values = np.zeros((len(table), len(pool.features)))
    if not not_in_pool.any():
        return values
    has_columns = all(table.find_columns(feature.name) for feature in pool.features)
    if has_columns and not pool.accelerograms:
        with np.errstate(all="ignore"):
            for k, feature in enumerate(pool.features):
                numbers = table.numbers_as(feature)
                values[:, k] = np.log(numbers) if pool.is_logarithm[k] else numbers
        if np.isfinite(values[not_in_pool]).all():
            return values
    unknown = join_names((repr(names[run]) for run in np.flatnonzero(not_in_pool)), 5)
    if pool.accelerograms:
        remedy = "add those records to the pool"
    else:
        remedy = "give those runs all the pool's IMs as columns"
    raise InputError(
        f"The study's pool has no record {unknown}, which the runs name. Its records have names "
        f"such as {join_names(map(repr, pool.names[:2]))}. Correct the names, or {remedy}.",
        code="record_not_in_pool",
        field="runs",
    )


def _rows_of_distinct_runs(table: Table, names: list[str], scales: Floats, demand: Floats) -> Ints:
    """Choose one row for each record and scale factor: the first in which that run finished."""
    row_by_run: dict[tuple[str, float], int] = {}
    for row, (name, scale) in enumerate(zip(names, scales.tolist(), strict=True)):
        earlier = row_by_run.setdefault((name, scale), row)
        if np.isnan(demand[earlier]):
            row_by_run[name, scale] = row
            continue
        agrees = np.isclose(demand[row], demand[earlier], rtol=_DEMAND_TOLERANCE, atol=0)
        if not agrees and not np.isnan(demand[row]):
            raise InputError(
                f"The record {name!r} at a scale factor of {scale:g} has two demands, in "
                f"{table.describe_rows(np.array([earlier, row]))}. Keep one of them, or name the "
                "column of their different factors as `scale`.",
                code="conflicting_runs",
                field="scale",
            )
    return np.array(sorted(row_by_run.values()), dtype=int)


def _warn_about_runs(table: Table, tried: TriedRuns, rows: Ints) -> list[Notice]:
    """Make notes on how a study's blank, zero, collapsed, repeated or outside runs were counted.

    `rows` holds each tried run's row of the table.
    """
    warnings = []
    unfinished = rows[np.isnan(tried.demand)]
    if unfinished.size:
        message = (
            f"The demand is blank in {pluralize(unfinished.size, 'run')}: "
            f"{table.describe_rows(unfinished)}. They will not be asked for again, and their "
            "outcomes are predicted like those of untried records. If they were collapsing, that "
            "understates failure, so write inf as their demand."
        )
        warnings.append(Notice(code="unfinished_runs", message=message))
    outside_count = int(np.count_nonzero(tried.candidate_indices < 0))
    if outside_count:
        message = (
            f"Used {pluralize(outside_count, 'run')} from outside the study's pool of records, but "
            "only to help predict which of the pool's records cause failure. The curves still "
            "describe the pool's records alone."
        )
        warnings.append(Notice(code="runs_outside_pool", message=message))
    repeat_count = len(table) - rows.size
    if repeat_count:
        message = f"Left out {pluralize(repeat_count, 'row')} that repeated another run."
        warnings.append(Notice(code="repeated_runs", message=message))
    collapse_count = int(np.isposinf(tried.demand).sum())
    if collapse_count:
        message = f"Counted {pluralize(collapse_count, 'collapse')} as exceeding every threshold."
        warnings.append(Notice(code="collapses", message=message))
    zeros = rows[tried.demand == 0]
    if zeros.size:
        message = (
            f"Counted {pluralize(zeros.size, 'run')} with a demand of 0 as not failing: "
            f"{table.describe_rows(zeros)}. If they did not finish, leave those cells blank."
        )
        warnings.append(Notice(code="zero_demands", message=message))
    return warnings
