"""What a study says of its runs: how each sort was counted, and which look wrong."""

import numpy as np

from fragilis._util.arrays import Bools, Floats, Ints
from fragilis._util.text import join_names, pluralize, shorten
from fragilis.analyses.columns import as_name_list
from fragilis.analyses.curves.checks.diverged_demands import find_diverged_demands
from fragilis.analyses.curves.checks.governing_demand import warn_of_missing_parts
from fragilis.analyses.curves.checks.status_flags import read_status_flags
from fragilis.analyses.curves.checks.unused_columns import warn_of_unused_flags, without_confirmed
from fragilis.analyses.curves.fields import confirmed_columns
from fragilis.analyses.curves.study.pool import record_columns, scale_column
from fragilis.analyses.curves.study.run_outcomes import RunOutcomes, columns_with_roles
from fragilis.analyses.curves.study.spec import StudySpec
from fragilis.analyses.curves.thresholds import DamageThresholds
from fragilis.notices import Notice
from fragilis.tables.table import Table

_HIGH_DEMAND_QUANTILE = 0.9  # which stands in for the highest threshold, where there is none

# Runs seem to be in another unit if so many in a row are all so far from the line of the rest.
_MIN_RUNS_IN_OTHER_UNIT = 4
_MIN_UNIT_FACTOR = 5
_MIN_UNIT_DEVIATIONS = 3.5
_MIN_STRAY_FACTOR = 30  # from the line, for one run alone
_MIN_STRAY_DEVIATIONS = 5
_MIN_STRAY_GAP = 4  # the factor between its demand and the nearest other one
_MAX_DEVIATION = 0.9  # of ln demand, past which runs scatter too widely to tell, as in rocking
_MIN_RUNS_FOR_LINE = 12
_MAX_NEIGHBOUR_LAG = 3
_DEVIATION_PER_MAD = 1.4826


def warn_of_flags(
    spec: StudySpec, table: Table, levels: Floats, outcomes: RunOutcomes
) -> list[Notice]:
    """Warn of unused columns that may mark collapsed or unconverged runs.

    Args:
        levels: Anything that rises with each row's IM, or NaN where that is not known.
    """
    flagged = read_status_flags(table, spec.collapse, spec.unconverged)
    accounted_for = flagged | _exceeds_all(spec, outcomes) | outcomes.is_stopped
    first_demand = outcomes.demands[:, 0]
    finished_levels = np.where(np.isnan(first_demand), np.nan, levels)
    used = columns_with_roles(spec, table)
    warnings = warn_of_unused_flags(table, finished_levels, first_demand, None, used, accounted_for)
    return without_confirmed(warnings, confirmed_columns(spec, table))


def warn_of_incomplete_runs(spec: StudySpec, table: Table, outcomes: RunOutcomes) -> list[Notice]:
    """Warn of runs that lack some of the storeys or directions that `worst_of` chooses among."""
    warnings = warn_of_missing_parts(
        table,
        as_name_list(spec.worst_of),
        record_columns(table, spec),
        scale_column(table, spec),
        _exceeds_all(spec, outcomes) | outcomes.is_blank,
    )
    return without_confirmed(warnings, confirmed_columns(spec, table))


def _exceeds_all(spec: StudySpec, outcomes: RunOutcomes) -> Bools:
    """Mark the rows that count as failing in every one of the study's curves."""
    if spec.collapse_curve:
        return outcomes.is_collapse
    pairs = zip(spec.thresholds_by_demand.values(), outcomes.demands.T, strict=True)
    exceeds_each = [
        demand > DamageThresholds.from_spec(given or [], spec.fails, demand).values.max()
        for given, demand in pairs
    ]
    return np.asarray(np.logical_and.reduce(exceeds_each))


def find_runaway_demands(
    spec: StudySpec, table: Table, outcomes: RunOutcomes
) -> tuple[Bools, list[Notice]]:
    """Find the demands that blew up or are a code for collapse, as (runs, demands), and say so."""
    is_runaway = np.zeros(outcomes.demands.shape, dtype=bool)
    warnings = []
    for k, (name, given) in enumerate(spec.thresholds_by_demand.items()):
        demand = np.where(outcomes.is_stopped, np.nan, outcomes.demands[:, k])
        measured = outcomes.as_written[np.isfinite(demand), k]
        if not measured.size:
            continue
        given = given or [max(float(np.quantile(measured, _HIGH_DEMAND_QUANTILE)), 1e-30)]
        thresholds = DamageThresholds.from_spec(given, spec.fails, demand[~np.isnan(demand)])
        # A run's IM may not be computed yet, so the demands are judged only among themselves.
        diverged = find_diverged_demands(
            table, table.column(name), np.ones(len(table)), demand, thresholds, censor=False
        )
        is_runaway[:, k] = diverged.collapses
        if spec.collapse_curve and diverged.collapses.any():
            warnings.append(_warn_of_uncounted_collapses(table, name, diverged.collapses))
        else:
            warnings += diverged.warnings
    return is_runaway, warnings


def _warn_of_uncounted_collapses(table: Table, demand: str, is_runaway: Bools) -> Notice:
    """Warn that the curve of collapse counts as survivals some runs whose demands are huge."""
    rows = np.flatnonzero(is_runaway)
    message = (
        f"In {pluralize(rows.size, 'run')}, the demand {demand!r} lies far beyond the others or "
        f"stops at a cap: {table.describe_rows(rows)}. The curve of collapse counts them as "
        "survivals. If they collapsed, write inf there, or give `collapse_above`."
    )
    return Notice(
        code="collapses_not_counted", message=message, column=demand, field="collapse_above"
    )


def warn_of_outcomes(spec: StudySpec, table: Table, outcomes: RunOutcomes) -> list[Notice]:
    """Say how a study counted the runs that did not simply finish. The table has a row for each."""
    warnings = _warn_of_blanks(spec, table, outcomes)
    lost = np.flatnonzero(outcomes.is_lost)
    if lost.size:
        cause = outcomes.errors[lost[-1]]
        message = (
            f"{pluralize(lost.size, 'run')} got lost, and so did not finish: "
            f"{table.describe_rows(lost)}. That says nothing of the structure, so their outcomes "
            "are predicted like those of untried records. Resume the study to try them again."
        )
        if cause:
            message += f" The last one ended with this error: {shorten(cause)}"
        warnings.append(Notice(code="unfinished_runs", message=message))
    stopped = np.flatnonzero(outcomes.is_stopped)
    if stopped.size:
        message = (
            f"{pluralize(stopped.size, 'run')} stopped early: {table.describe_rows(stopped)}. Each "
            "fails the thresholds below the demand that it reached. Above that, it counts with its "
            "probability of going further, which widens the band. Finishing them would narrow it."
        )
        warnings.append(Notice(code="stopped_runs", message=message))
    collapse_count = int(outcomes.is_collapse.sum())
    if collapse_count:
        message = f"Counted {pluralize(collapse_count, 'collapse')} as exceeding every threshold."
        warnings.append(Notice(code="collapses", message=message))
    zeros = np.flatnonzero((outcomes.demands == 0).any(axis=1))
    if zeros.size:
        message = (
            f"Counted {pluralize(zeros.size, 'run')} with a demand of 0 as not failing: "
            f"{table.describe_rows(zeros)}. If they did not finish, leave those cells blank."
        )
        warnings.append(Notice(code="zero_demands", message=message))
    return warnings


def _warn_of_blanks(spec: StudySpec, table: Table, outcomes: RunOutcomes) -> list[Notice]:
    """Warn of the runs that ended with a blank demand, and were not lost."""
    warnings = []
    assumed = np.flatnonzero(outcomes.is_assumed_collapse)
    if assumed.size:
        message = (
            f"The demand is blank in {pluralize(assumed.size, 'run')}: "
            f"{table.describe_rows(assumed)}. They count as collapses, as `unfinished_as` says. "
            "If the solver gave up for other reasons, that overstates failure."
        )
        warnings.append(Notice(code="unfinished_runs", message=message, field="unfinished_as"))
    has_blank = np.isnan(outcomes.demands).any(axis=1)
    predicted = np.flatnonzero(has_blank & ~outcomes.is_lost & ~outcomes.is_assumed_collapse)
    if predicted.size:
        is_blank_somewhere = np.isnan(outcomes.demands[predicted]).any(axis=0)
        names = [repr(spec.demand_names[k]) for k in np.flatnonzero(is_blank_somewhere)]
        message = (
            f"The demand {' or '.join(names)} is blank in {pluralize(predicted.size, 'run')}: "
            f"{table.describe_rows(predicted)}. They will not be asked for again, and their "
            "outcomes are predicted like those of untried records. If they were collapsing, that "
            "understates failure. Write inf as their demand, or the demand that they reached with "
            "1 in a column 'stopped', or set `unfinished_as` to 'collapse'."
        )
        notice = Notice(
            code="unfinished_runs", message=message, field="unfinished_as", choices=["collapse"]
        )
        warnings.append(notice)
    return warnings


def note_extra_rows(repeat_count: int, candidate_indices: Ints) -> list[Notice]:
    """Make notes on the runs that are no candidates, and on the rows that repeat another run."""
    warnings = []
    outside_count = int(np.count_nonzero(candidate_indices < 0))
    if outside_count:
        message = (
            f"Used {pluralize(outside_count, 'run')} from outside the study's pool of records, but "
            "only to help predict which of the pool's records cause failure. The curves still "
            "describe the pool's records alone."
        )
        warnings.append(Notice(code="runs_outside_pool", message=message))
    if repeat_count:
        message = f"Left out {pluralize(repeat_count, 'row')} that repeated another run."
        warnings.append(Notice(code="repeated_runs", message=message))
    return warnings


def warn_of_other_unit(
    name: str, records: list[str], log_im: Floats, log_demand: Floats
) -> list[Notice]:
    """Warn if several runs in a row all lie far above the line of the others, or far below it.

    Results come in by rounds, so a round in another unit shows as such a stretch.
    """
    rows = np.flatnonzero(np.isfinite(log_demand))
    if rows.size < _MIN_RUNS_FOR_LINE or not np.ptp(log_im[rows]):
        return []
    slope = _slope_between_neighbours(log_im[rows], log_demand[rows])
    residuals = log_demand[rows] - slope * log_im[rows]
    # The scatter between neighbours is that within a round, whatever each round's unit.
    deviation = _DEVIATION_PER_MAD * np.median(np.abs(np.diff(residuals))) / np.sqrt(2)
    if deviation > _MAX_DEVIATION:
        return []
    residuals -= np.median(residuals[: _MIN_RUNS_FOR_LINE - 1])
    limit = max(np.log(_MIN_UNIT_FACTOR), _MIN_UNIT_DEVIATIONS * deviation)
    stray = _warn_of_stray_run(
        name, [records[row] for row in rows], log_demand[rows], residuals, deviation
    )
    sides = np.sign(residuals) * (np.abs(residuals) > limit)
    stretches = np.split(np.arange(rows.size), np.flatnonzero(np.diff(sides)) + 1)
    longest = max(stretches, key=lambda stretch: stretch.size * abs(sides[stretch[0]]))
    offsets = residuals[longest]
    # Runs near collapse lie far above the line too, but they do not lie on a line of their own.
    is_parallel = offsets.std() < max(2 * deviation, 0.1)
    if not sides[longest[0]] or longest.size < _MIN_RUNS_IN_OTHER_UNIT or not is_parallel:
        return stray
    message = (
        f"In {longest.size} runs in a row, the demand {name!r} is about "
        f"{np.exp(np.median(offsets)):.2g} times what the first runs gave at the same shaking. "
        f"They are those of {join_names((repr(records[row]) for row in rows[longest]), 4)}. If "
        "they are in another unit or from another model, the curves are wrong. Correct them, or "
        "withdraw them."
    )
    return [Notice(code="runs_in_other_unit", message=message, column=name)]


def _slope_between_neighbours(x: Floats, y: Floats) -> float:
    """Return the median slope between runs that came close together, weighted by their distance.

    Few such pairs span two rounds, so no round's unit can tilt it, however many runs it has.
    """
    lags = range(1, _MAX_NEIGHBOUR_LAG + 1)
    steps, rises = (np.concatenate([each[lag:] - each[:-lag] for lag in lags]) for each in (x, y))
    is_apart = steps != 0
    slopes = rises[is_apart] / steps[is_apart]
    return float(np.quantile(slopes, 0.5, weights=np.abs(steps[is_apart]), method="inverted_cdf"))


def _warn_of_stray_run(
    name: str, records: list[str], log_demand: Floats, residuals: Floats, deviation: float
) -> list[Notice]:
    """Warn of a largest or smallest demand that is far from all others, and far off their line."""
    order = np.argsort(log_demand)
    limit = max(np.log(_MIN_STRAY_FACTOR), _MIN_STRAY_DEVIATIONS * deviation)
    for extreme, neighbour in (order[:-3:-1], order[:2]):
        gap = abs(log_demand[extreme] - log_demand[neighbour])
        if gap > np.log(_MIN_STRAY_GAP) and abs(residuals[extreme]) > limit:
            message = (
                f"The run of {records[extreme]!r} has a {name!r} of "
                f"{np.exp(log_demand[extreme]):.3g}, which is {np.exp(residuals[extreme]):.2g} "
                "times what other runs gave at the same shaking. If it is in another unit, the "
                "curves are wrong. Check that run, and correct or withdraw it if need be."
            )
            return [Notice(code="runs_in_other_unit", message=message, column=name)]
    return []
