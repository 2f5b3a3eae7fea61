"""Asking about what a suggested spec leaves unused, as the checks before a fit would warn of it.

These questions go by the columns' content, so that no header can turn them off.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fragilis._util.arrays import Bools, Floats
from fragilis._util.text import join_names, shorten
from fragilis.analyses import columns
from fragilis.analyses.curves.checks.status_flags import (
    Flag,
    find_unused_flags,
    flag_columns,
    read_status_flags,
)
from fragilis.analyses.curves.checks.stopped_runs import find_gap
from fragilis.analyses.curves.checks.unused_columns import (
    as_flag,
    find_lookalikes,
    find_unnamed_flags,
)
from fragilis.analyses.curves.damage.spec import DamageSpec
from fragilis.analyses.curves.damage.survey import read_survey
from fragilis.analyses.curves.demands import RunsSpec, oriented_demands
from fragilis.analyses.curves.fields import CurveSpec
from fragilis.analyses.curves.stripes import StripesSpec, stripe_responses
from fragilis.analyses.curves.suggestions.proposals import Choices, Fields, OpenPoint, one_or_list
from fragilis.analyses.curves.thresholds import DamageThresholds
from fragilis.tables.roles.factors import Factor, Responses, find_factors
from fragilis.tables.roles.inference import infer
from fragilis.tables.roles.namesakes import describe_respellings, find_respellings
from fragilis.tables.roles.path_factors import SOURCE, PathFactor, find_path_factor
from fragilis.tables.roles.profile import is_named_part
from fragilis.tables.roles.statistics import trend_score
from fragilis.tables.table import Table

MIXTURE_LABEL = "One mixture: pool all the rows"
PARTS_LABEL = "Storeys or directions of one structure: the worst governs"
_MAX_COLUMNS_ASKED_ABOUT = 3
_MAX_FACTORS_ASKED_ABOUT = 6
_MIN_TREND_SCORE = 2  # standard errors


def gather_at_strong_shaking(marked: Bools, levels: Floats) -> bool:
    """Say whether some of the rows grow clearly more common with the IM."""
    has_level = np.isfinite(levels)
    return bool(trend_score(levels[has_level], marked[has_level].astype(int)) >= _MIN_TREND_SCORE)


def label_each_with_worst(structure: str, parts: list[str]) -> str:
    """Write the answer that one column names structures, and the others their parts."""
    return f"Fit each {structure!r}, with the worst of {join_names(map(repr, parts))}"


def ask_about_leftovers(spec: CurveSpec, table: Table, *, has_thresholds: bool) -> list[OpenPoint]:
    """List what is open about the columns of a table that an accepted spec does not use.

    Args:
        table: The table, with the spec's derived columns.
        has_thresholds: Whether the spec's thresholds are the user's. If not, they may be any.
    """
    if isinstance(spec, RunsSpec) and getattr(spec, "demand", None):
        return list(_ask_about_runs(spec, table, has_thresholds))
    if isinstance(spec, DamageSpec):
        responses = read_survey(spec, table).items
        fields = [spec.im, spec.grade, spec.count]
    elif isinstance(spec, StripesSpec):
        responses = stripe_responses(spec, table)
        fields = [spec.im, spec.failures, spec.probability, spec.trials, spec.unconverged]
    else:
        responses = Responses.of_capacities(table, table.numbers(spec.im_column))
        fields = [spec.im_column, getattr(spec, "censored", None)]
    used = {table.column(name).name for field in fields for name in columns.as_name_list(field)}
    return _ask_about_factors(spec, responses, used)


def ask_about_spellings(table: Table, by: list[str]) -> Iterator[OpenPoint]:
    """Ask whether classes that differ only in how they were typed are the same."""
    for name in by:
        respellings = find_respellings(table.column(name))
        if not respellings:
            continue
        choices: Choices = [
            ("No: fit each apart", {"confirmed": [name]}),
            ("Yes: join them", {"recode": {name: respellings}}),
        ]
        text = f"In {name!r}, are {describe_respellings(respellings)} one class?"
        yield OpenPoint(text, choices, "recode", name, needs_confirming=True)


def _ask_about_runs(spec: RunsSpec, table: Table, has_thresholds: bool) -> Iterator[OpenPoint]:
    """Ask about the possible flags and factors of a table of runs, and a gap in its demands."""
    fields = dict(spec)
    record = columns.as_name_list(fields["record"])
    used = columns.check_distinct_roles(
        table, im=fields["im"], demand=fields["demand"], record=record or None, **spec.roles()
    )
    levels = table.column(fields["im"]).values
    flagged = read_status_flags(table, spec.collapse, spec.unconverged)
    flagged |= table.column(fields["demand"]).values > (spec.collapse_above or np.inf)
    demand = oriented_demands(table, fields["demand"], spec.fails, flagged)
    records = columns.number_records(table, record)[0] if record else None
    highest = np.finfo(float).max
    if has_thresholds:
        highest = DamageThresholds.from_spec(fields["thresholds"], spec.fails, demand).values.max()

    accounted_for = flagged | (demand > highest)
    if spec.fails != "below" and gather_at_strong_shaking(np.isnan(demand), levels):
        accounted_for |= np.isnan(demand)  # those runs have a question of their own
    flags = find_unused_flags(table, accounted_for)
    marks = find_unnamed_flags(table, levels, demand, records, used)
    flags += [as_flag(mark) for mark in marks if np.any(mark.rows & ~accounted_for)]
    for flag in flags[:_MAX_COLUMNS_ASKED_ABOUT]:
        yield _ask_about_flag(spec, table, flag)

    used |= flag_columns(table) | {mark.column.name for mark in marks}
    rows = np.flatnonzero(np.isfinite(levels) & ~np.isnan(demand))
    records = None if records is None else records[rows]
    responses = Responses(table, rows, levels[rows], demand[rows], records)
    yield from _ask_about_factors(spec, responses, used)
    if spec.fails != "below":
        yield from _ask_about_lookalikes(table, fields["demand"], used)

    gap = None if spec.fails == "below" else find_gap(levels, demand)
    if gap and highest >= gap.high:
        choices: Choices = [
            ("No: they are true peaks", {"confirmed": [fields["demand"]]}),
            ("Yes: count them as collapses", {"collapse_above": gap.middle}),
        ]
        text = f"{gap.describe(fields['demand'])} Did those runs collapse?"
        yield OpenPoint(
            text,
            choices,
            "collapse_above",
            table.column(fields["demand"]).name,
            needs_confirming=True,
        )


def _ask_about_lookalikes(table: Table, demand: str, used: set[str]) -> Iterator[OpenPoint]:
    """Ask whether columns with unknown names hold the demand at other storeys or directions."""
    name = table.column(demand).name
    others = find_lookalikes(table, name, used)
    if not others:
        return
    largest = ", ".join(f"abs(`{each}`)" for each in (name, *(each.name for each in others)))
    choices: Choices = [
        (f"No: fit {name!r} alone", {"confirmed": [name]}),
        (
            "Yes: the largest governs",
            {"derive": {"largest": f"max({largest})"}, "demand": "largest"},
        ),
    ]
    shown = join_names((each.show() for each in others), _MAX_COLUMNS_ASKED_ABOUT)
    text = f"The values of {shown} resemble {name!r}. Are they other storeys or directions?"
    yield OpenPoint(text, choices, "derive", name, needs_confirming=True)


def _ask_about_flag(spec: RunsSpec, table: Table, flag: Flag) -> OpenPoint:
    """Ask what became of the runs that a column marks."""
    name = flag.column
    labels = np.array(table.column(name).labels())
    marked = sorted(set(labels[flag.rows].tolist()))

    def flagged_as(word: str) -> Fields:
        values = sorted(set(labels.tolist()))
        return {"recode": {name: {each: word if each in marked else "ok" for each in values}}}

    choices: Choices = [("Nothing: their demands stand", {"confirmed": [name]})]
    if not spec.collapse:
        choices.append(("They collapsed", flagged_as("collapsed") | {"collapse": name}))
    if not spec.unconverged:
        unconverged = flagged_as("diverged") | {"unconverged": name}
        left_out = unconverged | {"unconverged_as": "missing"}
        choices.append(("They did not converge: count them as collapses", unconverged))
        choices.append(("They did not converge: leave them out", left_out))
    if not spec.by:
        choices.append(("Nothing, but they are of another structure: fit each", {"by": name}))
    values = " or ".join(repr(shorten(each)) if each else "blank" for each in marked[:3])
    text = f"{name!r} is {values} in {flag.rows.mean():.0%} of the runs. What happened to them?"
    return OpenPoint(text, choices, "unconverged", name)


def _ask_about_factors(spec: CurveSpec, responses: Responses, used: set[str]) -> list[OpenPoint]:
    """Ask what the columns are that divide the rows in a way that changes the answer."""
    table = responses.table
    by = columns.as_name_list(spec.by)
    if by:
        responses = replace(responses, groups=columns.number_records(table, by)[0][responses.rows])
    explained = used | {*by, *columns.as_name_list(spec.confirmed)}
    factors = find_factors(responses, explained, names_suffice=True)
    points = [_ask_about_factor(spec, table, factors[:_MAX_FACTORS_ASKED_ABOUT])] if factors else []
    is_settled = SOURCE in (*by, *columns.as_name_list(spec.confirmed))
    in_paths = None if is_settled else find_path_factor(responses, used)
    return [_ask_about_paths(spec, in_paths), *points] if in_paths else points


def _ask_about_paths(spec: CurveSpec, factor: PathFactor) -> OpenPoint:
    """Ask what a piece of the paths stands for, which no column holds."""

    def taken_as(field: str, name: str) -> Fields:
        earlier = columns.as_name_list(getattr(spec, field))
        fields: Fields = {field: one_or_list([*earlier, name if factor.pattern else SOURCE])}
        if factor.pattern:
            fields["extract"] = {SOURCE: factor.pattern_with(name)}
        if factor.record and isinstance(spec, RunsSpec):
            fields["record"] = one_or_list(factor.record)
        return fields

    choices: Choices = [(MIXTURE_LABEL, {"confirmed": [SOURCE]})]
    if factor.is_crossed and isinstance(spec, RunsSpec):
        choices.append((PARTS_LABEL, taken_as("worst_of", "part")))
    choices.append(("Structures or classes: fit each", taken_as("by", "structure")))
    text = f"What do the names in the paths of {factor.shown} stand for?"
    return OpenPoint(text, choices, "by", SOURCE, needs_confirming=True)


def _ask_about_factor(spec: CurveSpec, table: Table, factors: list[Factor]) -> OpenPoint:
    """Ask one question about all the factors, since the answers for each would change one field."""
    profiles = infer(table).profiles
    by = columns.as_name_list(spec.by)
    names = [each.column for each in factors]
    record = factors[0].record if isinstance(spec, RunsSpec) else None
    known: Fields = {"record": record} if record else {}
    choices: Choices = [(MIXTURE_LABEL, {"confirmed": names})]
    crossed = [each.column for each in factors if each.is_crossed]
    structures = [name for name in names if not is_named_part(table.column(name))] or names
    if crossed and isinstance(spec, RunsSpec):
        worst_of = columns.as_name_list(spec.worst_of)
        kept: Fields = {"by": spec.by} if by else {}
        parts: Fields = {"worst_of": one_or_list([*worst_of, *crossed])}
        choices.append((PARTS_LABEL, known | kept | parts))
        for name in structures:
            if others := [each for each in crossed if each != name]:
                parts = {"worst_of": one_or_list([*worst_of, *others])}
                fields = known | {"by": one_or_list([*by, name])} | parts
                choices.append((label_each_with_worst(name, others), fields))
    if len(names) > 1:
        label = "Structures or classes: fit each combination"
        choices.append((label, known | {"by": [*by, *names]}))
    for name in structures:
        which = f" {name!r}" if len(names) > 1 else ""
        fields = known | {"by": one_or_list([*by, name])}
        choices.append((f"Structures or classes: fit each{which}", fields))
    seen = f"{profiles[record].show()} seems to name the records. " if record else ""
    shown = " and ".join(profiles[name].show() for name in names)
    return OpenPoint(f"{seen}What do the values of {shown} stand for?", choices, "by", names[0])
