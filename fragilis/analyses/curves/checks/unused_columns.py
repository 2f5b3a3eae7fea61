"""Accounting, by their content, for the columns that a job does not use.

A column that would change the answer is a warning, whatever its header says. A spec's `confirmed`
lists the columns that its user has looked at, and so ends those warnings.
"""

import json
from collections.abc import Collection

import numpy as np

from fragilis._util.arrays import Bools, Floats, Ints
from fragilis._util.text import join_names, pluralize, shorten
from fragilis.analyses.curves.checks.status_flags import (
    Flag,
    flag_columns,
    restates,
    warn_of_named_flags,
)
from fragilis.notices import Notice
from fragilis.tables.roles.factors import Factor, Responses, find_factors
from fragilis.tables.roles.inference import infer
from fragilis.tables.roles.marks import Mark, find_marks
from fragilis.tables.roles.namesakes import find_pairs
from fragilis.tables.roles.path_factors import SOURCE, PathFactor, find_path_factor
from fragilis.tables.roles.profile import MIN_CORRELATION, ColumnProfile
from fragilis.tables.table import Column, Table

_ENDED_BY_CONFIRMING = (
    *("flag_unused", "parts_pooled", "structures_pooled", "part_unused", "parts_missing"),
    *("unconverged_unused", "count_unused", "items_left_out", "demands_jump", "groups_alike"),
)
_MAX_FACTORS_REPORTED = 3
_MAX_STRIPES_MARKED = 3
_MAX_MEDIAN_RATIO = 2
_MAX_SPREAD_RATIO = 1.5
_MIN_LOOKALIKE_CORRELATION = 0.6


def without_confirmed(warnings: list[Notice], confirmed: Collection[str]) -> list[Notice]:
    """Leave out the warnings which only ask what a column means that the user has confirmed."""
    return [
        warning
        for warning in warnings
        if not (warning.code in _ENDED_BY_CONFIRMING and warning.column in confirmed)
    ]


def find_unnamed_flags(
    table: Table, levels: Floats, demand: Floats, records: Ints | None, used: Collection[str]
) -> list[Mark]:
    """Find the columns that behave as flags of collapse do, though their names do not say so.

    The arrays have a value for each row, and `used` names the columns that have another role.
    """
    profiles = infer(table).profiles
    explained = flag_columns(table) | set(used)
    explained |= {
        name
        for name, each in profiles.items()
        if each.is_named_for_a_grade and each.distinct_count > 2
    }
    return [
        mark
        for mark in find_marks(table, levels, records, explained)
        if not _restates_a_measurement(table, mark, levels, demand)
    ]


def _restates_a_measurement(table: Table, mark: Mark, levels: Floats, demand: Floats) -> bool:
    """Say whether a mark only shows where a demand or an IM passes some value."""
    measurements = [demand]
    # All the runs of the strongest few stripes may well have failed.
    covers_many_levels = np.unique(levels[mark.rows]).size > _MAX_STRIPES_MARKED
    for name, profile in infer(table).profiles.items():
        is_measurement = profile.is_demand or (profile.im_score > 0 and covers_many_levels)
        if is_measurement and name != mark.column.name:
            measurements.append(np.abs(table.column(name).values))
    return any(restates(mark.rows, values) for values in measurements)


def warn_of_unused_flags(
    table: Table,
    levels: Floats,
    demand: Floats,
    records: Ints | None,
    used: Collection[str],
    accounted_for: Bools,
) -> list[Notice]:
    """Warn of each column that by its name or its content may mark collapsed or unconverged runs.

    The arrays have a value for each row.

    Args:
        used: The names of the columns that have a role.
        accounted_for: The rows that the job's own flags mark, or that exceed every threshold.
    """
    marks = find_unnamed_flags(table, levels, demand, records, used)
    named = warn_of_named_flags(table, accounted_for)
    return named + _warn_of_unnamed_flags(table, marks, accounted_for)


def _warn_of_unnamed_flags(table: Table, marks: list[Mark], accounted_for: Bools) -> list[Notice]:
    """Warn of each possible flag that marks runs which do not count as failing already."""
    warnings = []
    for mark in marks:
        rows = np.flatnonzero(mark.rows & ~accounted_for)
        if not rows.size:
            continue
        name = mark.column.name
        value = repr(shorten(mark.label)) if mark.label else "blank"
        when = "more often as the shaking grows" if mark.has_trend else "in some runs of a record"
        message = (
            f"The job does not use the column {name!r}, which is {value} {when}. "
            f"It is so in {pluralize(rows.size, 'run')} whose demand does not exceed every "
            f"threshold: {table.describe_rows(rows)}. If those collapsed or did not converge, the "
            "curves are unconservative. Write 'collapsed' or 'diverged' there and 'ok' elsewhere, "
            "as `recode` can, and name the column as `collapse` or `unconverged`. If it means "
            "something else, a fit takes it in `confirmed`."
        )
        warning = Notice(
            code="flag_unused",
            message=message,
            column=name,
            field="unconverged",
            other_fields=["collapse", "recode", "confirmed"],
        )
        warnings.append(warning)
    return warnings


def as_flag(mark: Mark) -> Flag:
    """Turn a mark into a flag that does not say whether the structure or the solver failed."""
    return Flag(mark.column.name, "failure", mark.rows, {})


def warn_of_factors(responses: Responses, used: Collection[str], *, are_runs: bool) -> list[Notice]:
    """Warn of the unused columns that divide the rows among structures, storeys or directions.

    Args:
        used: The names of the columns that have a role.
        are_runs: Whether the rows are runs, of which `worst_of` can take the worst.
    """
    factors = find_factors(responses, {*used, *flag_columns(responses.table)})
    warnings = [_warn_of_factor(factor, are_runs) for factor in factors[:_MAX_FACTORS_REPORTED]]
    in_paths = find_path_factor(responses, used)
    return [*warnings, _warn_of_path_factor(in_paths, are_runs)] if in_paths else warnings


def _warn_of_path_factor(factor: PathFactor, are_runs: bool) -> Notice:
    """Make the warning that the rows of paths such as `frameA/1` and `frameB/1` were pooled."""
    remedy = f"set `by` to {SOURCE!r}"
    if factor.pattern:
        extract = json.dumps({SOURCE: factor.pattern_with("structure")})
        remedy = f"set `extract` to `{extract}` and `by` to 'structure'"
    may_be_parts = are_runs and factor.is_crossed
    if_parts = " If they are storeys or directions, use `worst_of` for `by`." * may_be_parts
    message = (
        f"The paths in {factor.shown} divide the rows as several structures would. They were "
        "pooled, so the curves are those of one picked at random, and are unconservative for the "
        f"weakest. To fit each, {remedy}.{if_parts} If you want their mixture, add {SOURCE!r} to "
        "`confirmed`."
    )
    return Notice(
        code="structures_pooled",
        message=message,
        column=SOURCE,
        field="extract" if factor.pattern else "by",
        choices=[factor.pattern_with("structure") if factor.pattern else SOURCE],
        other_fields=["by", "confirmed"] if factor.pattern else ["confirmed"],
    )


def _warn_of_factor(factor: Factor, are_runs: bool) -> Notice:
    """Make the warning that the rows of a column's several values were fitted as one sample."""
    name = factor.column
    may_be_parts = are_runs and factor.is_crossed
    if may_be_parts:
        seen = f"Each record has a row for each of the {factor.count} values of {name!r}."
        if_parts = " If they are storeys or directions of one structure, set `worst_of` to it."
    else:
        seen = (
            f"At the same shaking, the damage differs among the {factor.count} values of {name!r}."
        )
        if_parts = ""
    message = (
        f"{seen} They were pooled, so the curves are those of one picked at random, and are "
        f"unconservative for the weakest. To fit each, set `by` to {name!r}.{if_parts} If you want "
        "their mixture, add it to `confirmed`."
    )
    return Notice(
        code="structures_pooled",
        message=message,
        column=name,
        field="by",
        choices=[name],
        other_fields=["worst_of", "confirmed"] if may_be_parts else ["confirmed"],
    )


def find_lookalikes(table: Table, demand: str, used: Collection[str]) -> list[ColumnProfile]:
    """Find the columns whose names say nothing, and whose values are like those of a named demand.

    They follow it closely, are about as large, and in some runs are larger.
    """
    profiles = infer(table).profiles
    own = profiles[demand]
    if not own.is_demand or own.is_discrete:
        return []
    peaks = np.abs(own.column.values)
    found = []
    for name, each in profiles.items():
        is_named = each.is_demand or each.im_score or each.is_residual or name in used
        if is_named or not each.is_measured or each.is_count:
            continue
        if (
            each.column.unit in (None, own.column.unit)
            and _have_like_sizes(peaks, np.abs(each.column.values))
            and each.correlation(own.with_values(peaks)) > _MIN_LOOKALIKE_CORRELATION
        ):
            found.append(each)
    return found


def _have_like_sizes(peaks: Floats, others: Floats) -> bool:
    """Say whether two columns have like medians and spreads, and the second is ever larger."""
    is_measured = (peaks > 0) & (others > 0) & np.isfinite(peaks) & np.isfinite(others)
    if not np.any(others[is_measured] > peaks[is_measured]):
        return False
    logs = np.log([peaks[is_measured], others[is_measured]])
    low, median, high = np.percentile(logs, [25, 50, 75], axis=1)
    spreads = high - low
    has_like_spread = spreads.max() < _MAX_SPREAD_RATIO * spreads.min()
    return bool(has_like_spread and np.ptp(median) < np.log(_MAX_MEDIAN_RATIO))


def warn_of_unused_parts(
    table: Table, im: Column, demand_column: Column, demand: Floats, thresholds: Floats
) -> list[Notice]:
    """Warn if the same demand at another storey or direction fails runs that count as surviving.

    A demand that has an IM of its own beside it is another structure's, and does not count.

    Args:
        demand: The demand that the job uses in each row, which is infinite for a collapse.
    """
    profiles = infer(table).profiles
    used = profiles[demand_column.name]
    if not used.is_demand or find_pairs(list(profiles), im.name, used.name):
        return []
    namesakes = [
        each
        for each in profiles.values()
        if each is not used and each.quantity_key == used.quantity_key and each.is_measured
    ]
    failing = np.zeros(len(table), dtype=bool)
    names = []
    for name in (each.name for each in namesakes + find_lookalikes(table, used.name, {im.name})):
        peaks = np.abs(table.column(name).values)
        fails_only_there = (peaks > thresholds[:, None]) & (demand <= thresholds[:, None])
        if fails_only_there.any():
            failing |= fails_only_there.any(axis=0)
            names.append(name)
    if not names:
        return []
    message = (
        f"The job uses {used.name!r} alone, but {pluralize(int(failing.sum()), 'more run')} exceed "
        f"a threshold in {join_names(map(repr, names))}. If those are other storeys or directions "
        "of the same structure, the curves are unconservative. Use `derive` to take the largest, "
        f"as in max(abs(`{used.name}`), abs(`{names[0]}`)). If you want only this one, add "
        f"{used.name!r} to `confirmed`."
    )
    warning = Notice(
        code="part_unused",
        message=message,
        column=used.name,
        field="derive",
        other_fields=["confirmed"],
    )
    return [warning]


def find_unconverged_counts(
    table: Table, im: str, trials: Floats, used: Collection[str]
) -> list[ColumnProfile]:
    """Find the unused columns of a table of stripes that may count runs which did not converge.

    One that is not named so must be a share of the trials that rises with the IM, and must not be
    named for a damage state.
    """
    levels = ColumnProfile(table.column(im))
    found = []
    for column in table.columns:
        profile = ColumnProfile(column)
        if column.name in used or not profile.is_count or not profile.numbers[-1]:
            continue
        may_be_unnamed = (
            profile.is_measured
            and not profile.is_named_for_damage
            and not np.any(column.values > trials)
            and profile.share_of(trials).correlation(levels) > MIN_CORRELATION
        )
        if profile.counts_unconverged or may_be_unnamed:
            found.append(profile)
    return found


def warn_of_unconverged_counts(profiles: list[ColumnProfile], remedy: str) -> list[Notice]:
    """Warn of columns that may count unconverged runs, with a sentence on how to use one."""
    warnings = []
    for profile in profiles:
        message = (
            f"The job does not use the column {profile.show()}, which may count runs that did not "
            "converge. If they were collapsing and are not among the failures, the curves are "
            f"unconservative. {remedy} Otherwise add it to `confirmed`."
        )
        warning = Notice(
            code="unconverged_unused", message=message, column=profile.name, field="confirmed"
        )
        warnings.append(warning)
    return warnings
