"""Suggesting the specs that suit a table, the likeliest first, each with what it leaves open."""

import re
from collections.abc import Iterator
from dataclasses import replace
from fnmatch import fnmatchcase
from itertools import chain
from typing import NamedTuple, cast

from pydantic import Field

from fragilis.analyses import registry
from fragilis.analyses.base import apply_shaping
from fragilis.analyses.curves.fields import CurveSpec
from fragilis.analyses.curves.suggestions.leftovers import ask_about_leftovers, ask_about_spellings
from fragilis.analyses.curves.suggestions.proposals import (
    MAX_CHOICES,
    Choice,
    Fields,
    OpenPoint,
    Question,
    Reading,
    describe_guesses,
    names_in,
    with_changes,
    with_guesses,
    without_nulls,
)
from fragilis.analyses.curves.suggestions.readings import find_readings
from fragilis.analyses.datasets import InMemoryDatasets
from fragilis.analyses.extraction import extract_fields
from fragilis.errors import InputError
from fragilis.schema import Model
from fragilis.tables.roles.inference import MAX_COLUMNS, Inference, Role, infer
from fragilis.tables.table import Table

_MAX_COLUMNS_CHECKED = 12
_REGROUPING = {"by", "worst_of"}
_ROLES_THAT_STEER: tuple[Role, ...] = ("im", "demand", "grade")
_FIELDS_WITH_ROLES = (
    *("im", "demand", "grade", "record", "by", "worst_of", "collapse", "unconverged", "censored"),
    *("count", "trials", "failures", "probability", "features", "weight", "confirmed"),
)
_FIELDS_THAT_STEER = (*_FIELDS_WITH_ROLES, "thresholds", "fails", "collapse_above", "order")
"""The user's fields that decide which columns are left over, and whether they matter."""


class Suggestion(Model):
    """A job that suits a table."""

    reason: str
    spec: Fields
    """The job's spec. Any `thresholds` in it are only the median demand, so put your own there.
    If it is not certain, its `guessed` makes the result say so. Each answer takes that out."""
    certain: bool = False
    """Whether the names and the content of the columns agree on every role, and no other reading
    is plausible. It is false for a dataset that a release before 1.2.0 stored."""
    questions: list[Question] = Field(default_factory=list)
    """What must be settled before the spec is run, if it is not certain."""


class Proposal(NamedTuple):
    """An accepted spec, with the points that it leaves open."""

    reason: str
    spec: Fields
    open_points: list[OpenPoint]


def suggest(table: Table) -> list[Suggestion]:
    """Suggest specs that would be accepted for a table. Each lacks only its `dataset`."""
    return [
        Suggestion(
            reason=proposal.reason,
            spec=with_guesses(proposal.spec, describe_guesses(proposal.open_points)),
            certain=not proposal.open_points,
            questions=[as_question(point) for point in proposal.open_points],
        )
        for proposal in propose_with_extraction(table, {})
    ]


def propose_with_extraction(table: Table, given: Fields) -> Iterator[Proposal]:
    """Yield the specs for a table as it is or, if there are none, with the proposed `extract`."""
    proposals = propose(table, given)
    likeliest = next(proposals, None)
    yield from chain([likeliest], proposals) if likeliest else _propose_extracting(table, given)


def _propose_extracting(table: Table, given: Fields) -> list[Proposal]:
    """List the specs for a table whose levels are in a column of names, such as load cases.

    Each first asks whether the pattern that the upload has proposed reads the names rightly.
    """
    note = next((each for each in table.warnings if each.field == "extract"), None)
    if not (note and note.code == "pattern_proposed" and note.column and note.choices):
        return []
    extract = {note.column: note.choices[0]}
    try:
        extracted = extract_fields(table, extract)
    except InputError:
        return []
    profiles = infer(extracted).profiles
    shown = " and ".join(profiles[name].show() for name in profiles if not table.find_columns(name))
    text = f"Do the names in {note.column!r} hold {shown}?"
    point = OpenPoint(text, [("Yes", {"extract": extract})], "extract")
    return [
        Proposal(reason, spec | {"extract": extract}, [point, *points])
        for reason, spec, points in propose(extracted, given)
    ]


def as_question(point: OpenPoint) -> Question:
    """Put an open point in the form in which users see it."""
    choices = [
        Choice(label=label, spec=fields | {"guessed": None}) for label, fields in point.choices
    ]
    if len(choices) > 1:
        return Question(text=point.text, choices=choices)
    remedy = "mend the table" if point.field == "dataset" else f"set `{point.field}` yourself"
    text = f"{point.text} No other answer fits. If this one is wrong, {remedy}."
    return Question(text=text, choices=choices)


def propose(table: Table, given: Fields) -> Iterator[Proposal]:
    """Yield the specs that would be accepted for a table, the likeliest first.

    Args:
        given: The fields that the user has given, about which nothing is asked.
    """
    inference = _infer(table, given)
    has_likelier = False
    for reading in _readings(inference):
        if reading.is_fallback and has_likelier and "thresholds" not in given:
            return
        sample = _narrowed(inference)
        spec = next((each for each in reading.specs if not _refusal(each, sample)), None)
        if spec is None:
            continue
        points = [*reading.open_points, *_ask_about_content(spec, given, table, sample)]
        points = [point for point in points if not _is_settled(point, given, table)]
        points = [_with_accepted_choices(point, spec, sample) for point in points]
        has_likelier = has_likelier or not reading.is_fallback
        yield Proposal(reading.reason, spec, points)


def likeliest_refusal(table: Table, given: Fields | None = None) -> Suggestion | None:
    """Find the spec that best suits a table but would be refused, with the error as its `reason`.

    It tells the user what to put right if `suggest` finds nothing.
    """
    inference = _infer(table, given or {})
    for reading in _readings(inference):
        for spec in reading.specs:
            cause = _refusal(spec, _narrowed(inference))
            if cause:
                return Suggestion(reason=cause, spec=spec)
    return None


def _infer(table: Table, given: Fields) -> Inference:
    """Return a table's inference, with the columns that the user has named."""
    named = {role: given.get(role) for role in _ROLES_THAT_STEER}
    inference = infer(table).with_stated(
        {role: name for role, name in named.items() if name and isinstance(name, str)}
    )
    names = [name for field in _FIELDS_WITH_ROLES for name in names_in(given.get(field))]
    assigned = frozenset(column.name for name in names for column in table.find_columns(name))
    return replace(inference, assigned=assigned)


def _readings(inference: Inference) -> Iterator[Reading]:
    """Yield a table's readings. One that evidently needs a `layout` must first be read again."""
    if all(warning.code != "layout_evident" for warning in inference.sample.warnings):
        yield from find_readings(inference)


def _narrowed(inference: Inference) -> Table:
    """Return the sample of a table without those of its many columns that no reading looks at."""
    sample = inference.sample
    if len(sample.columns) <= MAX_COLUMNS:
        return sample
    kept = [
        column
        for k, column in enumerate(sample.columns)
        if k < MAX_COLUMNS or column.name in inference.stated.values()
    ]
    return replace(sample, columns=kept)


def _refusal(spec: Fields, table: Table) -> str | None:
    """Return why a spec would be refused for a table, or None if it would be accepted."""
    datasets = InMemoryDatasets({("dataset", "table"): table})
    try:
        registry.check(registry.parse(spec | {"dataset": "table"}), datasets)
    except InputError as error:
        return str(error)
    return None


def _without_unused(table: Table, spec: Fields) -> Table:
    """Keep only those of a wide table's columns that a spec may use, which are quicker to check."""
    expressions = " ".join((spec.get("derive") or {}).values())
    if len(table.columns) <= _MAX_COLUMNS_CHECKED:
        return table
    named = {name for value in spec.values() for name in names_in(value)}
    named.update(spec.get("extract") or ())
    patterns = [each.casefold() for each in re.findall("`([^`]+)`", expressions)]
    kept = [
        column
        for column in table.columns
        if column.name in named
        or f"`{column.name}`" in expressions
        or any(fnmatchcase(column.name.casefold(), pattern) for pattern in patterns)
    ]
    return replace(table, columns=kept) if kept else table


def shape(spec: CurveSpec, table: Table) -> Table:
    """Return a table as a spec's kind gets it, with its new columns and only the rows it keeps."""
    shaped, datasets = apply_shaping(spec, InMemoryDatasets({("dataset", spec.dataset): table}))
    return datasets.table(shaped.dataset)


def _ask_about_content(spec: Fields, given: Fields, table: Table, sample: Table) -> list[OpenPoint]:
    """Ask what a spec's unused columns are, and whether its classes are spelt in several ways."""
    whole = without_nulls(
        spec | {name: given[name] for name in _FIELDS_THAT_STEER if name in given}
    )
    is_usable = whole != spec and not _refusal(whole, sample)
    fields = whole if is_usable else spec
    parsed = cast(CurveSpec, registry.parse(fields | {"dataset": "table"}))
    has_thresholds = is_usable and "thresholds" in given
    points = list(
        ask_about_spellings(
            table, [name for name in names_in(fields.get("by")) if table.find_columns(name)]
        )
    )
    try:
        points += ask_about_leftovers(parsed, shape(parsed, sample), has_thresholds=has_thresholds)
    except InputError as error:  # one group of rows was accepted, but another has a fault
        points.append(OpenPoint(f"{error} Go on without mending it?", [("Yes", {})], "dataset"))
    return points


def _is_settled(point: OpenPoint, given: Fields, table: Table) -> bool:
    """Say whether the user's own fields already answer a question."""
    if point.column is None:
        return point.field in given
    fields = ("confirmed",) if point.needs_confirming else _FIELDS_WITH_ROLES
    named = [name for field in fields for name in names_in(given.get(field))]
    return any(each.name == point.column for name in named for each in table.find_columns(name))


def _with_accepted_choices(point: OpenPoint, spec: Fields, sample: Table) -> OpenPoint:
    """Keep the answers that give an accepted spec, each with the spec's own derived columns."""
    choices = []
    for k, (label, fields) in enumerate(point.choices[:MAX_CHOICES]):
        variants = [fields]
        if spec["kind"] == "fragility" and "method" not in spec and fields.keys() & _REGROUPING:
            variants.append(fields | {"method": "cloud"})  # which needs fewer runs and records
        for variant in variants:
            changed = with_changes(spec, variant)
            if k == 0 or not _refusal(without_nulls(changed), _without_unused(sample, changed)):
                choices.append((label, {name: changed[name] for name in variant}))
                break
    return point._replace(choices=choices)
