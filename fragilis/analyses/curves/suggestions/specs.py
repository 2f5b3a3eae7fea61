"""Suggesting the specs that suit a table, the likeliest first."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from fragilis._util.text import normalize_name
from fragilis.analyses import registry
from fragilis.analyses.curves.damage.grades import order_by_number
from fragilis.analyses.curves.damage.tallies import find_count_column
from fragilis.analyses.curves.suggestions.counts import readings_of_counts
from fragilis.analyses.curves.suggestions.roles import (
    GRADE_WORDS,
    MIN_CORRELATION,
    ColumnProfile,
    Fields,
    Reading,
)
from fragilis.analyses.curves.suggestions.runs import readings_of_runs
from fragilis.analyses.datasets import InMemoryDatasets
from fragilis.errors import InputError
from fragilis.schema import Model
from fragilis.tables.table import Table

# A larger table is judged by a part of it.
_MAX_ROWS = 5_000
_MAX_COLUMNS = 200
_MAX_CELLS = 300_000
_STRETCHES = 10

_MAX_IMS = 8


class Suggestion(Model):
    """A job that suits a table."""

    reason: str
    spec: Fields
    """The job's spec. Any `thresholds` in it are only the median demand, so put your own there."""


def suggest(table: Table, im: str | None = None, demand: str | None = None) -> list[Suggestion]:
    """Suggest specs that would be accepted for a table. Each lacks only its `dataset`.

    Args:
        im: The column of the IM, if the user has named it.
        demand: The column of the demand, if the user has named it.
    """
    suggestions = []
    for reading, sample in _readings_of_sample(table, im, demand):
        accepted = next((spec for spec in reading.specs if not _refusal(spec, sample)), None)
        if accepted is not None:
            suggestions.append(Suggestion(reason=reading.reason, spec=accepted))
    return suggestions


def likeliest_refusal(
    table: Table, im: str | None = None, demand: str | None = None
) -> Suggestion | None:
    """Find the spec that best suits a table but would be refused, with the error as its `reason`.

    It tells the user what to put right if `suggest` finds nothing.
    """
    for reading, sample in _readings_of_sample(table, im, demand):
        for spec in reading.specs:
            cause = _refusal(spec, sample)
            if cause:
                return Suggestion(reason=cause, spec=spec)
    return None


def _refusal(spec: Fields, table: Table) -> str | None:
    """Return why a spec would be refused for a table, or None if it would be accepted."""
    datasets = InMemoryDatasets({("dataset", "table"): table})
    try:
        registry.check(registry.parse(spec | {"dataset": "table"}), datasets)
    except InputError as error:
        return str(error)
    return None


def _readings_of_sample(
    table: Table, im: str | None, demand: str | None
) -> Iterator[tuple[Reading, Table]]:
    """Yield each spec that might suit a table, with the rows of the table by which it was judged.

    A table that evidently needs a `layout` has none, since it must first be read again.
    """
    if any(warning.code == "layout_evident" for warning in table.warnings):
        return
    im = im and table.column(im).name
    demand = demand and table.column(demand).name
    kept_columns = [
        column
        for k, column in enumerate(table.columns)
        if k < _MAX_COLUMNS or column.name in (im, demand)
    ]
    sample = replace(table, columns=kept_columns)
    max_rows = min(_MAX_ROWS, _MAX_CELLS // len(kept_columns))
    if len(sample) > max_rows:  # it is sampled in stretches, which keep a record's runs together
        length = max_rows // _STRETCHES
        starts = np.linspace(0, len(sample) - length, _STRETCHES).astype(int)
        sample = sample.take(np.unique(starts[:, None] + np.arange(length)))
    for reading in _readings(sample, im, demand):
        yield reading, sample


def _readings(table: Table, im_name: str | None, demand_name: str | None) -> Iterator[Reading]:
    """Yield the specs that might suit a table, read as counts, runs, grades or capacities."""
    profiles = [ColumnProfile(column) for column in table.columns]
    ims = _possible_ims(profiles, im_name, demand_name)
    if ims and demand_name:
        named_demand = [each for each in profiles if each.name == demand_name]
        yield from readings_of_runs(table, ims, named_demand, profiles)
        return
    others = [each for each in profiles if not each.im_score and all(each is not im for im in ims)]
    of_counts = list(readings_of_counts(table, ims[0], others)) if ims else []
    if of_counts:
        yield from of_counts
        return

    grades = [each for each in others if each.is_grade]
    demands = [
        each for each in others if each.is_measured and not each.is_discrete and each.is_demand
    ]
    if ims and not (demands or grades):  # no name shows the response, so it is what follows the IM
        measured = [each for each in others if each.is_measured]
        related = [each for each in measured if each.correlation(ims[0]) > MIN_CORRELATION]
        demands = [each for each in related if not each.is_count]
        grades = [] if demands else [each for each in related if each.is_discrete]
    if ims and demands:
        ims = _apply_scale_factor(ims, demands[0], profiles)
        yield from readings_of_runs(table, ims, demands, profiles)
    if ims and grades:
        yield _reading_of_grades(table, ims, grades, others)
    if not (demands or grades):
        capacities = [each.name for each in profiles if each.is_capacity]
        if capacities:
            spec = {"kind": "ida", "capacity": capacities[0]}
            yield Reading("the IM at which each record failed", [spec])


def _possible_ims(
    profiles: list[ColumnProfile], im_name: str | None, demand_name: str | None
) -> list[ColumnProfile]:
    """List the columns that may be the IM: the one that the user named, or the likeliest ones."""
    named = [each for each in profiles if each.name == im_name]
    if named:
        return named
    best_score = max((each.im_score for each in profiles), default=0)
    if best_score:
        ims = [each for each in profiles if each.im_score == best_score][:_MAX_IMS]
    else:
        ims = _guess_unnamed_im(profiles)
    return [each for each in ims if each.name != demand_name]


def _guess_unnamed_im(profiles: list[ColumnProfile]) -> list[ColumnProfile]:
    """Take as the IM the column that a named response follows most closely, or else the first.

    Among many columns, such as a design's parameters, the response must follow it closely. The list
    has that one column, or none.
    """
    usable = [
        each
        for each in profiles
        if each.is_measured and each.numbers[0] >= 0 and each.distinct_count > 2
    ]
    usable = [
        each for each in usable if not (each.is_grade or each.is_demand or each.is_probability)
    ]
    responses = [each for each in profiles if each.is_demand or each.is_grade]
    if not responses:
        return usable[:1]
    response = next((each for each in responses if each.is_drift), responses[0])
    closeness = {each.name: response.correlation(each) for each in usable}
    if response.may_fall_with_damage:
        closeness = {name: abs(correlation) for name, correlation in closeness.items()}
    if len(usable) > _MAX_IMS:
        usable = [each for each in usable if closeness[each.name] > 2 * MIN_CORRELATION]
    return sorted(usable, key=lambda each: -closeness[each.name])[:1]


def _apply_scale_factor(
    ims: list[ColumnProfile], demand: ColumnProfile, profiles: list[ColumnProfile]
) -> list[ColumnProfile]:
    """Multiply a lone IM by a column of scale factors, if the demand follows the product better.

    A table may give the IM of the unscaled record, beside the factor at which it was run.
    """
    im = ims[0]
    factors = [each for each in profiles if each.is_scale_factor]
    im_repeats = 2 * im.distinct_count <= demand.column.values.size
    if len(ims) > 1 or im.is_logarithm or not factors or not im_repeats:
        return ims
    with np.errstate(all="ignore"):
        product = replace(im.column, values=im.column.values * factors[0].column.values)
    scaled = ColumnProfile(product, f"`{im.name}` * `{factors[0].name}`")
    return (
        [scaled] if demand.correlation(scaled) > demand.correlation(im) + MIN_CORRELATION else ims
    )


def _reading_of_grades(
    table: Table, ims: list[ColumnProfile], grades: list[ColumnProfile], others: list[ColumnProfile]
) -> Reading:
    """Suggest a `damage` spec, with the IM and the column of damage grades that agree best."""
    pairs = [(im, grade) for im in ims for grade in grades]
    im, grade = max(pairs, key=lambda pair: abs(pair[1].correlation(pair[0])))
    spec = {"kind": "damage", **im.im_fields(), "grade": grade.name}
    class_name = next((each.name for each in others if each.is_class), None)
    if class_name is not None:
        spec["by"] = class_name
    count = find_count_column(table, im.name, grade.name, class_name)
    if count:
        spec["count"] = count.name
    with_orders = [spec | {"order": order} for order in _possible_orders(grade)]
    return Reading("observed grades of damage", [spec, *with_orders])


def _possible_orders(grade: ColumnProfile) -> list[list[Any]]:
    """List the values of `order` to try for damage grades that cannot be ranked without one."""
    if grade.labels and set(map(normalize_name, grade.labels)) <= set(GRADE_WORDS):
        return [sorted(grade.labels, key=lambda label: GRADE_WORDS.index(normalize_name(label)))]
    if grade.distinct_count != 2 or order_by_number(grade.labels):
        return []
    outcomes = grade.labels or grade.numbers.tolist()
    if grade.flags_failure and not grade.labels:
        return [outcomes]
    return [outcomes[::-1], outcomes]  # it may flag survival
