"""The specs that suit a table of runs, with an IM and a demand in each row."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fragilis._util.arrays import Bools, Ints
from fragilis.analyses import columns
from fragilis.analyses.curves.checks.few_records import find_likelier_record
from fragilis.analyses.curves.checks.governing_demand import find_part_columns
from fragilis.analyses.curves.checks.repeated_records import find_repeated_records
from fragilis.analyses.curves.checks.run_assumptions import (
    MIN_RECORDS,
    RunSample,
    split_into_tracks,
)
from fragilis.analyses.curves.checks.status_flags import Flag, find_flags
from fragilis.analyses.curves.checks.unrelated_steps import are_steps_unrelated
from fragilis.analyses.curves.suggestions.intensities import im_fields
from fragilis.analyses.curves.suggestions.leftovers import (
    MIXTURE_LABEL,
    PARTS_LABEL,
    gather_at_strong_shaking,
    label_each_with_worst,
)
from fragilis.analyses.curves.suggestions.peaks import Peak, choose_im_and_peak
from fragilis.analyses.curves.suggestions.proposals import (
    Choices,
    Fields,
    OpenPoint,
    Reading,
    names_in,
    one_or_list,
    with_changes,
)
from fragilis.curves.ida import MIN_REACHED
from fragilis.tables.roles import vocabulary
from fragilis.tables.roles.inference import Inference
from fragilis.tables.roles.profile import MIN_CORRELATION, ColumnProfile
from fragilis.tables.roles.statistics import group_codes, label_codes, reversal_share, trend_score
from fragilis.tables.table import Column, Table

_MIN_RUNS = 3
_MIN_RUNS_TO_JUDGE_LAYOUT = 10
_MAX_LOG_IM = 60
_MIN_FLAG_TREND_SCORE = -2  # standard errors

# A table is an IDA if its tracks have this many levels on average, and their demands seldom fall.
_MIN_STEPS_PER_TRACK = 4
_MAX_REVERSAL_SHARE = 0.2


def readings_of_runs(
    inference: Inference, ims: list[ColumnProfile], demands: list[ColumnProfile]
) -> Iterator[Reading]:
    """Yield possible job specs for a table with a row for each run.

    It is read as an IDA if it looks like one, and as a cloud.

    Args:
        ims: The columns that may be the IM.
        demands: The columns that may be the demand.
    """
    table = inference.sample
    im, demand, points = choose_im_and_peak(inference, ims, demands)
    rows = np.flatnonzero((demand.values > 1e-30) & ((im.column.values > 0) | im.is_logarithm))
    if rows.size < _MIN_RUNS or not np.isfinite(demand.values[rows]).any():
        return
    spec = with_changes(im_fields(im), demand.fields())

    im_column = im.column
    if im.is_logarithm:
        im_column = replace(
            im_column, values=np.exp(im_column.values.clip(-_MAX_LOG_IM, _MAX_LOG_IM))
        )
    flagged = np.zeros(len(table), dtype=bool)
    for flag in _choose_flags(table, im_column):
        spec = with_changes(spec, flag.spec_fields)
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
    record = _find_record_column(inference, im)
    named_columns = {im.name, demand.profile.name, *columns.as_name_list(record)}
    if not falls_with_damage:
        points += _ask_about_blanks(demand, im_column, flagged)
    likelier = record and find_likelier_record(table, record, im_column.values, named_columns)
    exchange: Choices = []
    if record and likelier and not inference.assigned & {record, likelier}:
        if inference.profiles[likelier].is_record:  # and the few are earthquakes, for instance
            named_columns ^= {record, likelier}
            record = likelier
        elif inference.profiles[record].distinct_count < MIN_REACHED:
            points.append(_ask_which_are_records(inference, record, likelier))
            spec["by"] = record
            record = likelier
            named_columns.add(likelier)
        else:
            label = f"The ground motions, and each {record!r} is a structure: fit each"
            exchange = [(label, {"record": likelier, "by": record})]
    sample = RunSample(table, rows, im_column, demand_column, oriented, named_columns)
    for reading in _readings_by_layout(inference, spec, sample, record):
        own_points = [
            point._replace(choices=[*point.choices, *exchange])
            if point.column == likelier
            else point
            for point in reading.open_points
        ]
        yield reading._replace(open_points=[*points, *own_points])


def _ask_about_blanks(demand: Peak, im: Column, flagged: Bools) -> list[OpenPoint]:
    """Ask whether runs without a demand collapsed, if they gather at the stronger shaking."""
    blanks = {each.name: each.column.blank & ~flagged for each in demand.sources}
    is_blank = np.any(list(blanks.values()), axis=0)
    if not gather_at_strong_shaking(is_blank, im.values):
        return []
    recode = {name: {"": "inf"} for name, rows in blanks.items() if rows.any()}
    choices: Choices = [
        ("They were not run: leave them out", {}),
        ("They collapsed", {"recode": recode}),
    ]
    text = (
        f"The demand is blank or NaN in {is_blank.mean():.0%} of the runs, more often as the "
        "shaking grows. What happened to them?"
    )
    return [OpenPoint(text, choices, "recode")]


def _ask_which_are_records(inference: Inference, few: str, many: str) -> OpenPoint:
    """Ask which of two crossed columns names the records, if the one named so has few values."""
    choices: Choices = [
        (f"{many!r}, and each {few!r} is a structure: fit each", {"record": many, "by": few}),
        (
            f"{many!r}, and each {few!r} is a storey or a direction: the worst governs",
            {"record": many, "by": None, "worst_of": few},
        ),
        (
            f"{few!r}, and each {many!r} is a storey or a direction: the worst governs",
            {"record": few, "by": None, "worst_of": many},
        ),
        (MIXTURE_LABEL, {"record": [few, many], "by": None, "confirmed": [few, many]}),
    ]
    text = (
        f"Each of the few values of {inference.profiles[few].show()} was run with every value of "
        f"{inference.profiles[many].show()}. Which names the ground motions?"
    )
    return OpenPoint(text, choices, "record")


def _readings_by_layout(
    inference: Inference, spec: Fields, sample: RunSample, record: str | None
) -> Iterator[Reading]:
    """Yield completed versions of a suggested spec, to suit a table's records and storeys."""
    table = sample.table
    rows = sample.rows
    variants = [spec]
    points = []
    if rows.size >= _MIN_RUNS_TO_JUDGE_LAYOUT:
        if not record:
            repeats = find_repeated_records(
                table, rows, sample.im, sample.demand, sample.named_columns
            )
            record = repeats.column if repeats else None
            points += _ask_about_record(inference, record)
        record_columns = [record, *names_in(spec.get("by"))] if record else []
        records = np.zeros_like(rows)
        if record:
            records = columns.number_records(table, record_columns)[0][rows]
        runs = group_codes(records, sample.log_im)
        parts = find_part_columns(table, rows, runs, {sample.im.name, *record_columns})
        if parts:
            variants.insert(0, spec | {"worst_of": one_or_list(parts)})
            points += _ask_about_levels(inference, sample, parts)
        if record:
            for reading in _readings_as_ida(inference, spec, sample, records, record, parts):
                yield reading._replace(open_points=[*points, *reading.open_points])

    specs = []
    for variant in variants:
        fragility = {"kind": "fragility", **variant} | ({"record": record} if record else {})
        specs += [fragility, fragility | {"method": "cloud"}]
    yield Reading("one row for each run", specs, points)


def _ask_about_record(inference: Inference, record: str | None) -> list[OpenPoint]:
    """Ask whether a column names the records, if only its content says so."""
    if record is None or "name" in inference.evidence(record, "record"):
        return []
    choices: Choices = [
        ("Yes", {"record": record}),
        ("No, structures: fit each", {"record": None, "by": record}),
    ]
    text = f"Does {inference.profiles[record].show()} name the ground motions?"
    return [OpenPoint(text, choices, "record", record)]


def _ask_about_levels(inference: Inference, sample: RunSample, parts: list[str]) -> list[OpenPoint]:
    """Ask whether a `Level` is a storey, if the demand grows with it as it would with shaking."""
    demand = ColumnProfile(sample.demand_column)
    points = []
    for name in filter(vocabulary.LEVEL.names, parts):
        level = inference.profiles[name]
        if demand.correlation(level) > MIN_CORRELATION:
            others = [each for each in parts if each != name]
            as_im = {"im": name, "worst_of": one_or_list(others) if others else None}
            choices: Choices = [
                ("A storey: the worst governs", {"worst_of": one_or_list(parts)}),
                ("The level of shaking", as_im),
            ]
            points.append(OpenPoint(f"What is {level.show()}?", choices, "worst_of", name))
    return points


def _readings_as_ida(
    inference: Inference,
    spec: Fields,
    sample: RunSample,
    records: Ints,
    record: str,
    parts: list[str],
) -> Iterator[Reading]:
    """Yield a suggested `ida` spec, if each record's demand rises through several IM levels.

    Args:
        records: A number for each run's record.
        record: The column that names the records.
        parts: The columns of storeys or directions, of which the worst governs.
    """
    tracks, splitting_columns = split_into_tracks(sample, records)
    step_count = group_codes(tracks, sample.log_im).max() + 1
    if step_count < _MIN_STEPS_PER_TRACK * (tracks.max() + 1):
        return
    if reversal_share(tracks, sample.log_im, sample.demand) >= _MAX_REVERSAL_SHARE:
        return
    if are_steps_unrelated(sample, tracks):
        return
    structures = [name for name in splitting_columns if name not in parts]
    ida = {"kind": "ida", **spec, "record": one_or_list([*structures, record])}
    if parts:
        ida["worst_of"] = one_or_list(parts)
    points = []
    if structures:
        worst = one_or_list([*parts, *structures])
        choices: Choices = [
            (MIXTURE_LABEL, {"record": ida["record"], "confirmed": structures}),
            (PARTS_LABEL, {"record": record, "worst_of": worst}),
            ("Structures or classes: fit each", {"record": record, "by": one_or_list(structures)}),
        ]
        for name in structures:
            if others := [each for each in structures if each != name]:
                fields = {"record": record, "by": name, "worst_of": one_or_list([*parts, *others])}
                choices.append((label_each_with_worst(name, others), fields))
        unsettled = [name for name in structures if name not in inference.assigned] or structures
        shown = " and ".join(inference.profiles[name].show() for name in structures)
        text = f"What do the values of {shown} stand for?"
        points.append(OpenPoint(text, choices, "by", unsettled[0]))
    yield Reading("records scaled step by step", [ida], points)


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


def _find_record_column(inference: Inference, im: ColumnProfile) -> str | None:
    """Find a column that is named for records, and whose values repeat.

    A stacked table's `source` is taken only if no other is, and if its files are not the stripes
    or a few structures.
    """
    table = inference.sample
    named = [
        each for name, each in inference.profiles.items() if inference.is_settled(name, "record")
    ]
    for profile in sorted(named, key=lambda each: vocabulary.SOURCE.names(each.name)):
        if not vocabulary.SOURCE.names(profile.name):
            return profile.name
        files = label_codes(profile.column, np.arange(len(table)))
        step_count = group_codes(files, np.nan_to_num(im.column.values)).max() + 1
        if step_count > profile.distinct_count >= MIN_RECORDS:
            return profile.name
    return None
