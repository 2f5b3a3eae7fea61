"""Columns that say which runs collapsed or did not converge, found by their names and content."""

import contextlib
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any, Literal

import numpy as np

from fragilis._util.arrays import Bools, Floats
from fragilis._util.text import join_names, normalize_name, pluralize
from fragilis.analyses.curves.thresholds import DamageThresholds, Fails, Thresholds
from fragilis.errors import InputError
from fragilis.notices import Notice
from fragilis.tables.table import Column, Table

Event = Literal["collapse", "unconverged", "failure"]

_SOLVER = "(analysis|run|solver|solution|numerical)"
_AROUND = (
    rf"(is|has|did|flag)?({_SOLVER}|global|structural|building|sidesway|dynamic)?(?P<not>no[nt]?|un)?"
    r"(?:{})(flag(ged)?|ind(icator|ex)?|status|state|occurred|case|bool|tag|yn|[xy])?"
)
# What a name says of the rows that it flags: the event, and whether they escaped it.
_NAMES: list[tuple[re.Pattern[str], Event, bool]] = [
    (re.compile(_AROUND.format(words)), event, escaped)  # type: ignore[misc]
    for words, event, escaped in (
        ("collaps(e|ed|es|o)|instability|kollaps|colapso", "collapse", False),
        ("stable|surviv(ed|al)|stood", "collapse", True),
        (
            f"diverged?|divergence|aborted|crashed|({_SOLVER}|convergence)(fail(ed|ure)?|error)"
            "|failedtoconverge",
            "unconverged",
            False,
        ),
        ("conv(erged?|ergence)?|success(ful)?|finished|completed", "unconverged", True),
        ("fail(ed|ure)?", "failure", False),
    )
]
_STATUS = re.compile(
    rf"{_SOLVER}?(status|state|outcome|result|flag|note|remark|comment|ok"
    "|(exit|return|error)code)s?"
)
_SOUND = ("ok", "okay", "fine", "done", "complete", "normal", "elastic", "-")
_MOST_WORDS = 10
_SAYS = {"collapse": "collapsed", "unconverged": "unconverged", "failure": "failed"}


@dataclass(frozen=True)
class Flag:
    name: str
    event: Event
    rows: Bools
    """Those that had the event."""
    fields: dict[str, Any]
    """Of a spec, to count them. Empty for a column with words that are not understood."""


def parse_status_word(name: str) -> tuple[Event, bool] | None:
    """The event that a name or a word speaks of, and whether it says that there was none."""
    letters = re.sub(r"[\W\d]", "", normalize_name(name))
    for pattern, event, escaped in _NAMES:
        if match := pattern.fullmatch(letters):
            return event, escaped != bool(match["not"])
    return None


def find_collapse_words(demand: Column) -> Bools:
    """The cells that hold such a word in place of a number."""
    rows, words = np.zeros(demand.values.size, dtype=bool), set(demand.words.values())
    saying = {w for w in islice(words, _MOST_WORDS) if parse_status_word(w) == ("collapse", False)}
    rows[[row for row, word in demand.words.items() if word in saying]] = demand.numeric
    return rows


def read_flag(table: Table, name: str, event: Event) -> Bools:
    """The rows that a column marks with that event: by a flag, or by words such as `Collapsed`
    among `OK`."""
    try:
        return table.flags(name)
    except InputError:
        labels = table.column(name).labels()
        words = set(labels) - {""}
        said = {
            word: parse_status_word(word)
            for word in islice(words, _MOST_WORDS)
            if normalize_name(word) not in _SOUND
        }
        if len(words) > _MOST_WORDS or None in said.values():
            raise
    if ("failure", False) in said.values():
        raise InputError(
            f"{name!r} says that some runs failed, but not whether the structure or the solver "
            "did; write 'collapsed' or 'diverged' there"
        )
    marks = {word for word, says in said.items() if says == (event, False)}
    if not marks and any(says and not says[1] for says in said.values()):
        raise InputError(
            f"{name!r} holds {join_names(map(repr, sorted(words)))}, none of which says that a run "
            f"{'collapsed' if event == 'collapse' else 'did not converge'}; name another column"
        )
    return np.array([label in marks for label in labels])


def read_status_flags(table: Table, collapse: str | None, unconverged: str | None) -> Bools:
    """The rows that either of a job's flags marks."""
    rows = np.zeros(len(table), dtype=bool)
    rows |= read_flag(table, collapse, "collapse") if collapse else False
    return rows | (read_flag(table, unconverged, "unconverged") if unconverged else False)


def find_flags(table: Table) -> list[Flag]:
    """Those that mark some of the runs, but not all."""
    every = (flag for column in table.columns for flag in _flags(table, column))
    return [flag for flag in every if flag.rows.any() and not flag.rows.all()]


def _flags(table: Table, column: Column) -> Iterator[Flag]:
    name, said = column.name, parse_status_word(column.name)
    if not said and not _STATUS.fullmatch(normalize_name(name)):
        return
    codes = np.unique(column.values[~np.isnan(column.values)])
    if 1 < codes.size <= _MOST_WORDS and codes[-1] == 0 and (codes == codes.round()).all():
        # A solver's return code, such as OpenSees' -3, whatever the name says of success.
        field: Event = "collapse" if said and said[0] == "collapse" else "unconverged"
        derived = {"derive": {f"{name} below 0": f"min(abs(`{name}`), 1)"}}
        yield Flag(name, field, column.values < 0, derived | {field: f"{name} below 0"})
        return
    try:
        marked = table.flags(name)
    except InputError:
        # C may be for collapsed or for converged, and a code for anything, so they are not used.
        both = sorted({*column.labels()} - {""}) if codes.size <= 2 else []
        if both == ["C", "NC"] or (len(both) == codes.size == 2 and codes[0] == 0):
            marks = "C" if both[0] == "C" else both[1]
            yield Flag(name, "failure", np.array(column.labels()) == marks, {})
        words = set(column.words.values())
        for word in sorted(words) if len(words) <= _MOST_WORDS else ():
            if (says := parse_status_word(word)) and not says[1]:
                fields: dict[str, Any] = {}
                with contextlib.suppress(InputError):
                    read_flag(table, name, says[0])
                    fields = {says[0]: name}
                yield Flag(name, says[0], np.array(column.labels()) == word, fields)
        return
    if said:
        event, escaped = said
        field = "unconverged" if event == "unconverged" else "collapse"
        turned = {"derive": {f"not {name}": f"1 - max(`{name}`, 0)"}, field: f"not {name}"}
        rows = ~marked & ~column.blank if escaped else marked
        yield Flag(name, event, rows, turned if escaped else {field: name})


def warn_of_unused_flags(
    table: Table, marked: Bools, demand: Floats, thresholds: Thresholds, fails: Fails
) -> list[Notice]:
    """A doubt for each flag that marks runs which neither count as failing nor are `marked` by the
    flags that the job uses. `demand` is that of every row, growing with damage."""
    counted_already = marked | (
        demand > DamageThresholds.from_spec(thresholds, fails, demand).values.max()
    )
    warnings = []
    for flag in find_flags(table):
        ignored = np.flatnonzero(flag.rows & ~counted_already)
        if not ignored.size or (flag.event == "failure" and _restates_a_demand(table, flag)):
            continue
        fields = json.dumps(flag.fields, ensure_ascii=False)[1:-1]
        remedy = f"give {fields}" if flag.fields else "write inf as their demand"
        message = (
            f"the job does not use {flag.name!r}, which marks as {_SAYS[flag.event]} "
            f"{pluralize(ignored.size, 'run')} whose demand does not pass every threshold: "
            f"{table.describe_rows(ignored)}. If that is only the demand at which they stopped, "
            "the "
            f"curves are on the unsafe side; {remedy}"
        )
        warnings.append(Notice(code="flag_unused", message=message))
    return warnings


def _restates_a_demand(table: Table, flag: Flag) -> bool:
    """`failed` is often no more than the owner's own threshold on some column."""
    return any(
        column.values[flag.rows].min() >= column.values[~flag.rows].max()
        or column.values[flag.rows].max() <= column.values[~flag.rows].min()
        for column in table.columns
        if np.unique(column.values).size > 2
    )
