"""The specs that suit a table of runs, with an IM and a demand in each row."""

import re
from collections.abc import Iterator
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import NamedTuple

import numpy as np

from fragilis._util.arrays import Floats, Ints
from fragilis.analyses import columns
from fragilis.analyses.curves.checks.governing_demand import find_part_columns
from fragilis.analyses.curves.checks.repeated_records import find_repeated_records, label_codes
from fragilis.analyses.curves.checks.run_assumptions import RunSample, split_into_tracks
from fragilis.analyses.curves.checks.status_flags import Flag, find_flags
from fragilis.analyses.curves.suggestions.roles import (
    MIN_CORRELATION,
    ColumnProfile,
    Fields,
    Reading,
    one_or_list,
    with_derived,
)
from fragilis.curves.sample_diagnostics import group_codes, reversal_share, trend_score
from fragilis.tables.table import Column, Table

_MIN_RUNS = 3
_MIN_RUNS_TO_JUDGE_LAYOUT = 10
_MIN_SHARE_OF_BEST_CORRELATION = 0.75  # for an IM to be preferred because it comes first
_MAX_LOG_IM = 60
_MIN_FLAG_TREND_SCORE = -2  # standard errors

# A table is an IDA if its tracks have this many levels on average, and their demands seldom fall.
_MIN_STEPS_PER_TRACK = 4
_MAX_REVERSAL_SHARE = 0.2


class _Demand(NamedTuple):
    """The demand that a suggested spec uses."""

    profile: ColumnProfile
    """Its column, or one of the columns that it is derived from."""
    name: str
    derive: dict[str, str]
    values: Floats


def readings_of_runs(
    table: Table,
    ims: list[ColumnProfile],
    demands: list[ColumnProfile],
    profiles: list[ColumnProfile],
) -> Iterator[Reading]:
    """Yield possible job specs for a table with a row for each run.

    It is read as an IDA if it looks like one, and as a cloud.

    Args:
        ims: The columns that may be the IM.
        demands: The columns that may be the demand.
        profiles: All the table's columns.
    """
    im, demand_profile = _choose_im_and_demand(ims, demands)
    if not demand_profile.numbers.size:
        return
    demand = _peak_demand(demand_profile, demands, profiles)
    rows = np.flatnonzero((demand.values > 1e-30) & ((im.column.values > 0) | im.is_logarithm))
    finite_demands = demand.values[rows][np.isfinite(demand.values[rows])]
    if rows.size < _MIN_RUNS or not finite_demands.size:
        return
    spec = with_derived(im.im_fields() | {"demand": demand.name}, demand.derive)
    spec["thresholds"] = [float(f"{np.median(finite_demands):.2g}")]

    im_column = im.column
    if im.is_logarithm:
        im_column = replace(
            im_column, values=np.exp(im_column.values.clip(-_MAX_LOG_IM, _MAX_LOG_IM))
        )
    flagged = np.zeros(len(table), dtype=bool)
    for flag in _choose_flags(table, im_column):
        derive = spec.get("derive", {}) | flag.spec_fields.get("derive", {})
        spec |= flag.spec_fields | ({"derive": derive} if derive else {})
        flagged |= flag.rows

    demand_column = demand.profile.column
    finished = replace(demand_column, values=np.where(flagged, np.nan, demand_column.values))
    falls_with_damage = (
        demand.profile.may_fall_with_damage
        and ColumnProfile(finished).correlation(im) < -MIN_CORRELATION
    )
    if falls_with_damage:
        spec["fails"] = "below"

    rows = rows[np.isfinite(im_column.values[rows])]
    oriented = 1 / demand.values[rows] if falls_with_damage else demand.values[rows]
    oriented = np.where(flagged[rows], np.inf, oriented)
    record = _find_record_column(table, profiles, im)
    named_columns = {im.name, demand.profile.name, *columns.as_name_list(record)}
    sample = RunSample(table, rows, im_column, demand_column, oriented, named_columns)
    yield from _readings_by_layout(spec, sample, record)


def _readings_by_layout(spec: Fields, sample: RunSample, record: str | None) -> Iterator[Reading]:
    """Yield completed versions of a suggested spec, to suit a table's records and storeys."""
    table = sample.table
    rows = sample.rows
    variants = [spec]
    if rows.size >= _MIN_RUNS_TO_JUDGE_LAYOUT:
        if not record:
            repeats = find_repeated_records(
                table, rows, sample.im, sample.demand, sample.named_columns
            )
            record = repeats.column if repeats else None
        record_columns = [record] if record else []
        records = (
            columns.number_records(table, [record])[0][rows] if record else np.zeros_like(rows)
        )
        runs = group_codes(records, sample.log_im)
        parts = find_part_columns(table, rows, runs, set(record_columns))
        if parts:
            variants.insert(0, spec | {"worst_of": one_or_list(parts)})
        if record:
            yield from _readings_as_ida(spec, sample, records, record, parts)

    specs = []
    for variant in variants:
        fragility = {"kind": "fragility", **variant} | ({"record": record} if record else {})
        specs += [fragility, fragility | {"method": "cloud"}]
    yield Reading("one row for each run", specs)


def _readings_as_ida(
    spec: Fields, sample: RunSample, records: Ints, record: str, parts: list[str]
) -> Iterator[Reading]:
    """Yield a suggested `ida` spec, if each record's demand rises through several IM levels.

    Args:
        records: A number for each run's record.
        record: The column that names the records.
        parts: The columns of storeys or directions. The worst of them is tried first.
    """
    tracks, structure_columns = split_into_tracks(sample, records)
    step_count = group_codes(tracks, sample.log_im).max() + 1
    if step_count < _MIN_STEPS_PER_TRACK * (tracks.max() + 1):
        return
    if reversal_share(tracks, sample.log_im, sample.demand) >= _MAX_REVERSAL_SHARE:
        return
    specs = []
    if parts:
        not_parts = [name for name in structure_columns if name not in parts]
        worst = {"worst_of": one_or_list(parts), "record": one_or_list([*not_parts, record])}
        specs.append({"kind": "ida", **spec, **worst})
    specs.append({"kind": "ida", **spec, "record": one_or_list([*structure_columns, record])})
    yield Reading("records scaled step by step", specs)


def _choose_im_and_demand(
    ims: list[ColumnProfile], demands: list[ColumnProfile]
) -> tuple[ColumnProfile, ColumnProfile]:
    """Choose the demand that follows the IM best, preferring a peak drift, and then its IM.

    People put their own IM first, so the first is taken that does nearly as well as any.
    """
    drifts = [each for each in demands if each.is_drift]
    peak_drifts = [each for each in drifts if not each.is_residual]
    demand = max(peak_drifts or drifts or demands, key=lambda each: abs(each.correlation(ims[0])))
    correlations = [abs(demand.correlation(im)) for im in ims]
    good_enough = _MIN_SHARE_OF_BEST_CORRELATION * max(correlations)
    index = next(k for k, correlation in enumerate(correlations) if correlation >= good_enough)
    return ims[index], demand


def _peak_demand(
    demand: ColumnProfile, demands: list[ColumnProfile], profiles: list[ColumnProfile]
) -> _Demand:
    """Work out how a suggested spec gets the peak demand from the table's columns.

    It takes the absolute value, and the largest if storeys or directions have columns of their own.
    """
    values = np.abs(demand.column.values)
    siblings = [each for each in demands if each.quantity_key == demand.quantity_key]
    for sibling in siblings:
        if columns.find_negative_code(sibling.column.values) is not None:
            return _Demand(sibling, sibling.name, {}, values)  # which is refused, and says why
    if len(siblings) == 1 and demand.numbers[0] >= 0:
        return _Demand(demand, demand.name, {}, values)
    if len(siblings) == 1:
        return _Demand(demand, demand.name, {demand.name: f"abs(`{demand.name}`)"}, values)

    pattern = re.sub(r"\d+", "*", demand.name)
    matching = [each for each in profiles if fnmatchcase(each.name.casefold(), pattern.casefold())]
    names = [pattern] if len(matching) == len(siblings) else [each.name for each in siblings]
    peaks = ", ".join(f"abs(`{name}`)" for name in names)
    values = np.max([np.abs(each.column.values) for each in siblings], axis=0)
    return _Demand(demand, "peak", {"peak": f"max({peaks})"}, values)


def _choose_flags(table: Table, im: Column) -> list[Flag]:
    """Choose at most one flag of collapse, and one of runs that did not converge.

    A flag that marks the weaker shaking may mean the reverse of its name, and is passed over.
    """
    by_event: dict[str, Flag] = {}
    for flag in find_flags(table):
        trend = trend_score(np.nan_to_num(im.values), flag.rows.astype(float))
        if flag.spec_fields and flag.event != "failure" and trend > _MIN_FLAG_TREND_SCORE:
            by_event.setdefault(flag.event, flag)
    return list(by_event.values())


def _find_record_column(
    table: Table, profiles: list[ColumnProfile], im: ColumnProfile
) -> str | None:
    """Find a column that is named for records, and whose values repeat.

    A stacked table's `source` is taken only if no other is, and if its files are not the stripes.
    """
    named = [
        each for each in profiles if each.is_record and 1 < each.distinct_count <= len(table) / 2
    ]
    for profile in sorted(named, key=lambda each: each.name == "source"):
        if profile.name != "source":
            return profile.name
        files = label_codes(profile.column, np.arange(len(table)))
        step_count = group_codes(files, np.nan_to_num(im.column.values)).max() + 1
        if step_count > profile.distinct_count:
            return profile.name
    return None
