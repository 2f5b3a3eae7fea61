"""The specs that suit a table, the likeliest first."""

import re
from collections.abc import Iterator
from dataclasses import replace
from fnmatch import fnmatchcase
from itertools import islice
from typing import Any

import numpy as np

from fragilis._util.text import normalize_name
from fragilis.analyses import columns, registry
from fragilis.analyses.curves.checks.governing_demand import find_part_columns
from fragilis.analyses.curves.checks.repeated_records import find_repeated_records, label_codes
from fragilis.analyses.curves.checks.run_assumptions import RunSample, split_into_tracks
from fragilis.analyses.curves.checks.status_flags import Flag, find_flags
from fragilis.analyses.curves.damage.survey import order_by_number
from fragilis.analyses.curves.damage.tallies import find_count_column
from fragilis.analyses.curves.suggestions.counts import counted
from fragilis.analyses.curves.suggestions.roles import RELATED, SCALE, Candidate, Fields, Option
from fragilis.analyses.datasets import InMemoryDatasets
from fragilis.curves.sample_diagnostics import group_codes, reversal_share, trend_score
from fragilis.errors import InputError
from fragilis.schema import Model
from fragilis.tables.table import Column, Table

_MOST_ROWS, _MOST_COLUMNS, _MOST_CELLS = 5_000, 200, 300_000
_MOST_IMS = 8


class Suggestion(Model):
    reason: str
    spec: Fields
    """Its `thresholds`, if it has any, are only the median demand: put your own there."""


def suggest(table: Table, im: str | None = None, demand: str | None = None) -> list[Suggestion]:
    """Their specs lack only `dataset`. `im` and `demand` are the user's, if any were named.

    A long table is judged by a sample of its rows.
    """
    return [
        Suggestion(reason=reason, spec=spec)
        for reason, tried in _tried(table, im, demand)
        for spec in islice((spec for spec, refusal in tried if not refusal), 1)
    ]


def likeliest_refusal(
    table: Table, im: str | None = None, demand: str | None = None
) -> Suggestion | None:
    """Where none is suggested: the likeliest spec, with the cause of its refusal as the reason."""
    causes = ((spec, refusal) for _, tried in _tried(table, im, demand) for spec, refusal in tried)
    return next((Suggestion(reason=cause, spec=spec) for spec, cause in causes if cause), None)


def _tried(
    table: Table, im: str | None, demand: str | None
) -> Iterator[tuple[str, Iterator[tuple[Fields, str | None]]]]:
    """Each option's reason, and its specs with why they would be refused."""
    if any(warning.code == "layout_evident" for warning in table.warnings):
        return
    im, demand = (name and table.column(name).name for name in (im, demand))
    used = [c for k, c in enumerate(table.columns) if k < _MOST_COLUMNS or c.name in (im, demand)]
    table = replace(table, columns=used)
    most = min(_MOST_ROWS, _MOST_CELLS // len(table.columns))
    if len(table) > most:  # in stretches, which keep a record's runs together
        starts = np.linspace(0, len(table) - most // 10, 10).astype(int)
        table = table.take(np.unique(starts[:, None] + np.arange(most // 10)))
    datasets = InMemoryDatasets({("dataset", "table"): table})

    def refusal(spec: Fields) -> str | None:
        try:
            registry.check(registry.parse(spec | {"dataset": "table"}), datasets)
        except InputError as error:
            return str(error)
        return None

    for reason, specs in _options(table, im, demand):
        yield reason, ((spec, refusal(spec)) for spec in specs)


def _options(table: Table, im_name: str | None, demand_name: str | None) -> Iterator[Option]:
    every = [Candidate(column) for column in table.columns]
    ims = sorted((c for c in every if c.im_merit), key=lambda c: -c.im_merit)[:_MOST_IMS]
    ims = [im for im in ims if im.im_merit == ims[0].im_merit]
    ims = ims or _unnamed_im(every)
    ims = [c for c in every if c.name == im_name] or [c for c in ims if c.name != demand_name]
    if ims and demand_name:
        yield from _runs(table, ims, [c for c in every if c.name == demand_name], every)
        return
    others = [c for c in every if not c.im_merit and all(c is not im for im in ims)]
    if ims and (of_counts := list(counted(table, ims[0], others))):
        yield from of_counts
        return
    grades = [c for c in others if c.is_grade]
    measured = [c for c in others if c.is_measured and not c.is_discrete]
    demands = [c for c in measured if c.is_demand]
    if ims and not (demands or grades):
        related = [c for c in others if c.is_measured and c.correlation(ims[0]) > RELATED]
        demands = [c for c in related if not c.is_count]
        grades = [] if demands else [c for c in related if c.is_discrete]
    if ims and demands:
        ims = _scaled(ims, demands[0], every)
        yield from _runs(table, ims, demands, every)
    if ims and grades:
        yield _damage(table, ims, grades, others)
    if not (demands or grades) and (capacities := [c for c in every if c.is_capacity]):
        yield (
            "the IM at which each record failed",
            [{"kind": "ida", "capacity": capacities[0].name}],
        )


def _scaled(ims: list[Candidate], demand: Candidate, every: list[Candidate]) -> list[Candidate]:
    """A table may give the IM of the unscaled record, beside the factor that it was run at."""
    factors = [c for c in every if c.is_scale_factor]
    if ims[1:] or ims[0].is_log or not factors or 2 * ims[0].distinct > demand.column.values.size:
        return ims
    column, factor = ims[0].column, factors[0]
    with np.errstate(all="ignore"):
        product = replace(column, values=column.values * factor.column.values)
    scaled = Candidate(product, f"`{column.name}` * `{factor.name}`")
    return [scaled] if demand.correlation(scaled) > demand.correlation(ims[0]) + RELATED else ims


def _unnamed_im(every: list[Candidate]) -> list[Candidate]:
    """The column that a named response follows most closely, or else the first. Among many
    columns, such as a design's parameters, it must follow closely."""
    usable = [c for c in every if c.is_measured and c.numbers[0] >= 0 and c.distinct > 2]
    usable = [c for c in usable if not (c.is_grade or c.is_demand or c.is_probability)]
    responses = sorted(
        (c for c in every if c.is_demand or c.is_grade), key=lambda c: not c.is_drift
    )
    response = next(iter(responses), None)
    if response is None:
        return usable[:1]
    closeness = {c.name: response.correlation(c) for c in usable}
    if response.is_margin:
        closeness = {name: abs(correlation) for name, correlation in closeness.items()}
    usable = [c for c in usable if len(usable) <= _MOST_IMS or closeness[c.name] > 2 * RELATED]
    return sorted(usable, key=lambda c: -closeness[c.name])[:1]


def _damage(
    table: Table, ims: list[Candidate], grades: list[Candidate], others: list[Candidate]
) -> Option:
    im, grade = max(
        ((im, grade) for im in ims for grade in grades),
        key=lambda pair: abs(pair[1].correlation(pair[0])),
    )
    spec = {"kind": "damage", **im.as_im(), "grade": grade.name}
    if classes := [c.name for c in others if c.is_class]:
        spec["by"] = classes[0]
    if count := find_count_column(table, im.name, grade.name, classes[0] if classes else None):
        spec["count"] = count.name
    orders: list[list[Any]] = []
    if grade.labels and {*map(normalize_name, grade.labels)} <= {*SCALE}:
        orders.append(sorted(grade.labels, key=lambda label: SCALE.index(normalize_name(label))))
    elif grade.distinct == 2 and not order_by_number(grade.labels):  # it may flag survival
        both = grade.labels or grade.numbers.tolist()
        orders += [both] if grade.flags_failure and not grade.labels else [both[::-1], both]
    return "observed grades of damage", [spec, *(spec | {"order": order} for order in orders)]


def _runs(
    table: Table, ims: list[Candidate], demands: list[Candidate], every: list[Candidate]
) -> Iterator[Option]:
    drifts = [c for c in demands if c.is_drift]
    drifts = [c for c in drifts if not c.is_residual] or drifts
    demand = max(drifts or demands, key=lambda c: abs(c.correlation(ims[0])))
    related = [abs(demand.correlation(im)) for im in ims]  # owners put their own IM first
    im = next(im for im, r in zip(ims, related, strict=True) if r >= 0.75 * max(related))
    spec: Fields = im.as_im() | {"demand": demand.name}
    values = np.abs(demand.column.values)
    if not demand.numbers.size:
        return
    peaks = [c for c in demands if c.part_of == demand.part_of]
    if any(columns.find_negative_code(c.column.values) is not None for c in peaks):
        demand = next(c for c in peaks if columns.find_negative_code(c.column.values) is not None)
        spec["demand"] = demand.name  # which is refused, and says why
    elif peaks[1:] or demand.numbers[0] < 0:
        name = "peak" if peaks[1:] else demand.name
        pattern = re.sub(r"\d+", "*", demand.name)
        matching = [c for c in every if fnmatchcase(c.name.casefold(), pattern.casefold())]
        names = [pattern] if len(matching) == len(peaks) > 1 else [c.name for c in peaks]
        expression = ", ".join(f"abs(`{each}`)" for each in names)
        expression = f"max({expression})" if peaks[1:] else expression
        spec |= {"demand": name, "derive": spec.get("derive", {}) | {name: expression}}
        values = np.max([np.abs(c.column.values) for c in peaks], axis=0)
    rows = np.flatnonzero((values > 1e-30) & ((im.column.values > 0) | im.is_log))
    if rows.size < 3 or not np.isfinite(values[rows]).any():
        return
    spec["thresholds"] = [float(f"{np.median(values[rows][np.isfinite(values[rows])]):.2g}")]
    column = (
        replace(im.column, values=np.exp(im.column.values.clip(-60, 60)))
        if im.is_log
        else im.column
    )
    flagged = np.zeros(len(table), dtype=bool)
    for flag in _flags(table, column):
        derive = spec.get("derive", {}) | flag.fields.get("derive", {})
        spec |= flag.fields | ({"derive": derive} if derive else {})
        flagged |= flag.rows
    finished = replace(demand.column, values=np.where(flagged, np.nan, demand.column.values))
    if demand.is_margin and Candidate(finished).correlation(im) < -RELATED:
        spec["fails"] = "below"
    rows = rows[np.isfinite(column.values[rows])]
    damage = np.where(flagged[rows], np.inf, 1 / values[rows] if "fails" in spec else values[rows])
    named = _record(table, every, im)
    sample = RunSample(table, rows, column, demand.column, damage, {im.name, demand.name, *named})
    if rows.size > 9 and not named:
        repeats = find_repeated_records(table, rows, column, damage, sample.roles)
        named = [repeats.column] if repeats and repeats.column else []
    starts = [spec]
    if rows.size > 9:
        records = columns.number_records(table, named)[0][rows] if named else 0 * rows
        if parts := find_part_columns(table, rows, group_codes(records, sample.log_im), {*named}):
            starts.insert(0, spec | {"worst_of": parts if parts[1:] else parts[0]})
        tracks, apart = split_into_tracks(sample, records) if named else (records, [])
        stepped = group_codes(tracks, sample.log_im).max() + 1 >= 4 * (tracks.max() + 1)
        if named and stepped and reversal_share(tracks, sample.log_im, damage) < 0.2:
            splits = [[name for name in apart if name not in parts], apart][-len(starts) :]
            yield (
                "records scaled step by step",
                [
                    {"kind": "ida", **start, "record": [*split, *named] if split else named[0]}
                    for start, split in zip(starts, splits, strict=True)
                ],
            )
    specs = [{"kind": "fragility", **s} | ({"record": named[0]} if named else {}) for s in starts]
    yield (
        "one row for each run",
        [s | method for s in specs for method in ({}, {"method": "cloud"})],
    )


def _flags(table: Table, im: Column) -> list[Flag]:
    """One for each field. One that marks the weaker shaking may mean the reverse of its name."""
    chosen: dict[str, Flag] = {}
    for flag in find_flags(table):
        rising = trend_score(np.nan_to_num(im.values), flag.rows.astype(float)) > -2
        if flag.fields and flag.event != "failure" and rising:
            chosen.setdefault(flag.event, flag)
    return list(chosen.values())


def _record(table: Table, every: list[Candidate], im: Candidate) -> list[str]:
    """A stacked table's `source` names records only if nothing else does, and it is no stripe."""
    named = [c for c in every if c.is_record and 1 < c.distinct <= len(table) / 2]
    for candidate in sorted(named, key=lambda c: c.name == "source"):
        labels = label_codes(candidate.column, np.arange(len(table)))
        levels = group_codes(labels, np.nan_to_num(im.column.values)).max() + 1
        if candidate.name != "source" or levels > candidate.distinct:
            return [candidate.name]
    return []
