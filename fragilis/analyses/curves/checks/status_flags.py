"""Columns that say which runs collapsed or did not converge, found by their names and content."""

import contextlib
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any, Literal, NamedTuple

import numpy as np

from fragilis._util.arrays import Bools, Floats, Ints
from fragilis._util.text import join_names, normalize_name, pluralize
from fragilis.analyses.curves.thresholds import DamageThresholds, Fails, Thresholds
from fragilis.errors import InputError
from fragilis.notices import Notice
from fragilis.tables.table import Column, Table

Event = Literal["collapse", "unconverged", "failure"]
"""What may befall a run. The first two are also the spec's fields for their flags. "failure" is a
word that does not say whether the structure or the solver failed."""


class Status(NamedTuple):
    """What a word says of a run. "Converged" says that the event "unconverged" did not happen."""

    event: Event
    happened: bool


_SOLVER = "(analysis|run|solver|solution|numerical)"
_WORDS_BY_STATUS = {
    Status("collapse", happened=True): "collaps(e|ed|es|o)|instability|kollaps|colapso",
    Status("collapse", happened=False): "stable|surviv(ed|al)|stood",
    Status("unconverged", happened=True): (
        f"diverged?|divergence|aborted|crashed|({_SOLVER}|convergence)(fail(ed|ure)?|error)"
        "|failedtoconverge"
    ),
    Status("unconverged", happened=False): "conv(erged?|ergence)?|success(ful)?|finished|completed",
    Status("failure", happened=True): "fail(ed|ure)?",
}
_PREFIX = rf"(is|has|did|flag)?({_SOLVER}|global|structural|building|sidesway|dynamic)?"
_NEGATION = r"(?P<negation>no[nt]?|un)?"
_SUFFIX = r"(flag(ged)?|ind(icator|ex)?|status|state|occurred|case|bool|tag|yn|[xy])?"
_STATUS_PATTERNS = {
    status: re.compile(f"{_PREFIX}{_NEGATION}(?:{words}){_SUFFIX}")
    for status, words in _WORDS_BY_STATUS.items()
}
_STATUS_COLUMN_NAME = re.compile(
    rf"{_SOLVER}?(status|state|outcome|result|flag|note|remark|comment|ok"
    "|(exit|return|error)code)s?"
)
"""The names of columns that may hold a run's status, without saying which."""
_ORDINARY_RUN_WORDS = ("ok", "okay", "fine", "done", "complete", "normal", "elastic", "-")
_MAX_DISTINCT_STATUSES = 10
_PARTICIPLES = {"collapse": "collapsed", "unconverged": "unconverged", "failure": "failed"}


@dataclass(frozen=True)
class Flag:
    """A column that marks the runs which had some event."""

    column: str
    event: Event
    rows: Bools
    """Whether each run had the event."""
    spec_fields: dict[str, Any]
    """The fields that make a spec use the flag. There are none if its values are not understood."""


def parse_status_word(text: str) -> Status | None:
    """Tell whether a word, such as "NonConverged", says that a run collapsed or did not converge.

    The word may be a column's name or a cell. One that says neither gives None.
    """
    letters = re.sub(r"[\W\d]", "", normalize_name(text))
    for status, pattern in _STATUS_PATTERNS.items():
        match = pattern.fullmatch(letters)
        if match:
            return Status(status.event, not status.happened) if match["negation"] else status
    return None


def find_collapse_words(demand: Column) -> Bools:
    """Mark the cells of a column of numbers that hold a word such as "collapse" instead."""
    words = islice(set(demand.words.values()), _MAX_DISTINCT_STATUSES)
    collapsed = Status("collapse", happened=True)
    collapse_words = {word for word in words if parse_status_word(word) == collapsed}
    rows = np.zeros(demand.values.size, dtype=bool)
    rows[[row for row, word in demand.words.items() if word in collapse_words]] = demand.numeric
    return rows


def read_flag(table: Table, name: str, event: Event) -> Bools:
    """Read a column that flags the runs which collapsed, or did not converge, as booleans.

    `event` says which. The cells may be yes and no, or words such as "Collapsed" and "OK".
    """
    try:
        return table.flags(name)
    except InputError:
        labels = table.column(name).labels()
        words = set(labels) - {""}
        statuses = _parse_statuses(words)
        if statuses is None:
            raise
    if Status("failure", happened=True) in statuses.values():
        raise InputError(
            f"The column {name!r} says that some runs failed, but not whether the structure or the "
            "solver did. Write 'collapsed' or 'diverged' in those cells.",
            code="flag_not_understood",
            column=name,
        )
    event_words = {word for word, status in statuses.items() if status == Status(event, True)}
    if not event_words and any(status.happened for status in statuses.values()):
        raise InputError(
            f"The column {name!r} holds {join_names(map(repr, sorted(words)))}, none of which says "
            f"that a run {'collapsed' if event == 'collapse' else 'did not converge'}. Name "
            "another column.",
            code="flag_not_understood",
            column=name,
        )
    return np.array([label in event_words for label in labels])


def _parse_statuses(words: set[str]) -> dict[str, Status] | None:
    """Parse what each of a column's words says of collapse or convergence, skipping "OK" and such.

    Return None if they are no statuses.
    """
    if len(words) > _MAX_DISTINCT_STATUSES:
        return None
    statuses = {}
    for word in words:
        if normalize_name(word) in _ORDINARY_RUN_WORDS:
            continue
        status = parse_status_word(word)
        if status is None:
            return None
        statuses[word] = status
    return statuses


def read_status_flags(table: Table, collapse: str | None, unconverged: str | None) -> Bools:
    """Mark the runs that either of two columns flags: as collapsed, or as unconverged."""
    rows = np.zeros(len(table), dtype=bool)
    if collapse:
        rows |= read_flag(table, collapse, "collapse")
    if unconverged:
        rows |= read_flag(table, unconverged, "unconverged")
    return rows


def find_flags(table: Table) -> list[Flag]:
    """Find the columns that seem to mark some runs, but not all, as collapsed or unconverged."""
    flags = [flag for column in table.columns for flag in _flags_in_column(table, column)]
    return [flag for flag in flags if flag.rows.any() and not flag.rows.all()]


def _flags_in_column(table: Table, column: Column) -> Iterator[Flag]:
    """Yield each way in which one column marks runs as collapsed or unconverged.

    Only a column that is named for such an event, or for a status, has any.
    """
    status = parse_status_word(column.name)
    if not status and not _STATUS_COLUMN_NAME.fullmatch(normalize_name(column.name)):
        return
    numbers = np.unique(column.values[~np.isnan(column.values)])
    are_few_and_whole = 1 < numbers.size <= _MAX_DISTINCT_STATUSES and np.all(
        numbers == numbers.round()
    )
    if are_few_and_whole and numbers[-1] == 0:
        yield _return_code_flag(column, status)
        return
    try:
        says_yes = table.flags(column.name)
    except InputError:
        yield from _ambiguous_flags(column, numbers)
        yield from _word_flags(table, column)
        return
    if status:
        yield _yes_or_no_flag(column, status, says_yes)


def _return_code_flag(column: Column, status: Status | None) -> Flag:
    """Flag a solver's negative return codes, such as OpenSees' −3, whatever their name says."""
    event: Event = "collapse" if status and status.event == "collapse" else "unconverged"
    derived = f"{column.name} below 0"
    spec_fields = {"derive": {derived: f"min(abs(`{column.name}`), 1)"}, event: derived}
    return Flag(column.name, event, column.values < 0, spec_fields)


def _ambiguous_flags(column: Column, numbers: Floats) -> Iterator[Flag]:
    """Yield the runs marked by a status column whose meaning is unclear.

    That is a column of "C" and "NC", or of 0 and one other code.

    "C" may stand for collapsed or for converged, and a code for anything, so no spec can use it.
    """
    labels = sorted(set(column.labels()) - {""}) if numbers.size <= 2 else []
    if labels == ["C", "NC"]:
        yield Flag(column.name, "failure", np.array(column.labels()) == "C", {})
    elif len(labels) == numbers.size == 2 and numbers[0] == 0:
        yield Flag(column.name, "failure", np.array(column.labels()) == labels[1], {})


def _word_flags(table: Table, column: Column) -> Iterator[Flag]:
    """Yield, for each word in a column that means collapsed or unconverged, the runs with it."""
    words = set(column.words.values())
    if len(words) > _MAX_DISTINCT_STATUSES:
        return
    for word in sorted(words):
        status = parse_status_word(word)
        if status and status.happened:
            spec_fields: dict[str, Any] = {}
            with contextlib.suppress(InputError):  # a spec can use it only if it reads as a flag
                read_flag(table, column.name, status.event)
                spec_fields = {status.event: column.name}
            yield Flag(column.name, status.event, np.array(column.labels()) == word, spec_fields)


def _yes_or_no_flag(column: Column, status: Status, says_yes: Bools) -> Flag:
    """Turn a yes-or-no column into a flag of the runs that collapsed or did not converge.

    It is reversed if the column's name is such as "converged".
    """
    field = "unconverged" if status.event == "unconverged" else "collapse"
    if status.happened:
        return Flag(column.name, status.event, says_yes, {field: column.name})
    derived = f"not {column.name}"
    spec_fields = {"derive": {derived: f"1 - max(`{column.name}`, 0)"}, field: derived}
    return Flag(column.name, status.event, ~says_yes & ~column.blank, spec_fields)


def warn_of_unused_flags(
    table: Table, flagged: Bools, demand: Floats, thresholds: Thresholds, fails: Fails
) -> list[Notice]:
    """Warn of each column that marks collapsed or unconverged runs, but that the job does not use.

    A column gets a warning only if using it would change some run's outcome.

    Args:
        flagged: The rows that are marked by the flags which the job does use.
        demand: The demand in each row, growing with damage.
    """
    highest_threshold = DamageThresholds.from_spec(thresholds, fails, demand).values.max()
    accounted_for = flagged | (demand > highest_threshold)
    warnings = []
    for flag in find_flags(table):
        ignored_rows = np.flatnonzero(flag.rows & ~accounted_for)
        if not ignored_rows.size or (flag.event == "failure" and _restates_a_column(table, flag)):
            continue
        warnings.append(_warn_of_unused_flag(table, flag, ignored_rows))
    return warnings


def _warn_of_unused_flag(table: Table, flag: Flag, ignored_rows: Ints) -> Notice:
    """Make the warning that the job ignores a column which marks collapsed or unconverged runs.

    It names the fields of the spec that would use the column.
    """
    field = next((name for name in flag.spec_fields if name != "derive"), None)
    choices = None
    other_fields = None
    if field is None:
        remedy = "Write inf as their demand."
    elif "derive" in flag.spec_fields:
        remedy = f"Give {json.dumps(flag.spec_fields, ensure_ascii=False)[1:-1]}."
        other_fields = ["derive"]
    else:
        remedy = f"Set `{field}` to {flag.column!r}."
        choices = [flag.column]
    message = (
        f"The job does not use the column {flag.column!r}, which marks as "
        f"{_PARTICIPLES[flag.event]} {pluralize(ignored_rows.size, 'run')} whose demand does not "
        f"exceed every threshold: {table.describe_rows(ignored_rows)}. If that is only the demand "
        f"at which they stopped, the curves are unconservative. {remedy}"
    )
    return Notice(
        code="flag_unused",
        message=message,
        column=flag.column,
        field=field,
        choices=choices,
        other_fields=other_fields,
    )


def _restates_a_column(table: Table, flag: Flag) -> bool:
    """Say whether a flag merely marks the rows where another column passes some threshold.

    A column called "failed" often does.
    """
    for column in table.columns:
        if np.unique(column.values).size <= 2:
            continue
        flagged = column.values[flag.rows]
        others = column.values[~flag.rows]
        if flagged.min() >= others.max() or flagged.max() <= others.min():
            return True
    return False
