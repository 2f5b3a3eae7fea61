"""Columns that say which runs collapsed or did not converge, found by their names and content."""

import contextlib
import json
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from fragilis._util.arrays import Bools, Floats, Ints
from fragilis._util.text import join_names, normalize_name, pluralize
from fragilis.errors import InputError
from fragilis.notices import Notice
from fragilis.tables.roles import vocabulary
from fragilis.tables.roles.inference import infer
from fragilis.tables.roles.profile import ColumnProfile
from fragilis.tables.roles.statistics import label_codes
from fragilis.tables.roles.statuses import Event, Status, parse_status_word
from fragilis.tables.table import Column, Table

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
    words: tuple[str, ...] = ()
    """The words that mark the runs, if it is not known what they mean."""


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
    except InputError as error:
        labels = table.column(name).labels()
        words = set(labels) - {""}
        statuses = _parse_statuses(words)
        if statuses is None:
            raise _with_recoding_advice(error, table.column(name), event) from None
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


def _with_recoding_advice(error: InputError, column: Column, event: Event) -> InputError:
    """Add to the refusal of a flag's values how `recode` would make them understood."""
    labels = set(column.labels()) - {""}
    if len(labels) > _MAX_DISTINCT_STATUSES:
        return error
    marked = _unusual_words(column) or [max(labels)]
    recode = json.dumps(_recoding(column, marked, event), ensure_ascii=False)
    return InputError(
        f'{error} Or say what its values mean with `recode`, as in "recode": {recode}.',
        code=error.code,
        column=column.name,
        other_fields=["recode"],
    )


def _recoding(column: Column, marked: Collection[str], event: Event) -> dict[str, dict[str, str]]:
    """Write the `recode` that makes a column a flag of the runs with some of its values."""
    word = "collapsed" if event == "collapse" else "diverged"
    labels = sorted(set(column.labels()) - {""})
    return {column.name: {label: word if label in marked else "ok" for label in labels}}


def _parse_statuses(words: set[str]) -> dict[str, Status] | None:
    """Parse what each of a column's words says of collapse or convergence, skipping "OK" and such.

    Return None if they are no statuses.
    """
    if len(words) > _MAX_DISTINCT_STATUSES:
        return None
    statuses = {}
    for word in words:
        if word == "-" or vocabulary.ORDINARY_RUN.names(word):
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

    A column that is named neither for such an event nor for a status has one only if its own two
    words oppose each other, as "complete" and "incomplete" do.
    """
    status = parse_status_word(column.name)
    if not status and not vocabulary.STATUS.names(column.name):
        if _has_opposite_words(column):
            yield from _flags_of_unusual_words(column)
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
        flags = [*_ambiguous_flags(column, numbers), *_word_flags(table, column)]
        yield from flags or _flags_of_unusual_words(column)
        return
    if status:
        yield _yes_or_no_flag(column, status, says_yes)


def _says_all_went_well(word: str) -> bool:
    """Say whether a cell says that its run neither collapsed nor failed to converge."""
    status = parse_status_word(word)
    return vocabulary.ORDINARY_RUN.names(word) or bool(status and not status.happened)


def _has_opposite_words(column: Column) -> bool:
    """Say whether a column has two words: that a run went well, and that it did not."""
    words = set() if column.numeric else set(column.words.values())
    if len(words) != 2:
        return False
    bad, good = sorted(words, key=_says_all_went_well)
    if _says_all_went_well(bad) or not _says_all_went_well(good):
        return False
    is_denial = normalize_name(bad).endswith(normalize_name(good))
    return is_denial or parse_status_word(bad) == Status("unconverged", happened=True)


def _unusual_words(column: Column) -> list[str]:
    """List a column's words but those that say that all went well, or else the rarer of two."""
    counts = Counter(() if column.numeric else column.words.values())
    if len(counts) > _MAX_DISTINCT_STATUSES:
        return []
    unusual = sorted(word for word in counts if word != "-" and not _says_all_went_well(word))
    if len(unusual) < len(counts):
        return unusual
    return [min(unusual, key=counts.__getitem__)] if len(unusual) == 2 else []


def _flags_of_unusual_words(column: Column) -> Iterator[Flag]:
    """Yield the runs that a column of statuses marks with words whose meaning is not known."""
    words = _unusual_words(column)
    if words and not ColumnProfile(column).is_grade:
        rows = np.isin(column.labels(), words)
        yield Flag(column.name, "failure", rows, {}, tuple(words))


def flag_columns(table: Table) -> set[str]:
    """Name the columns that are flags, and those that only say more about the runs they mark."""
    names = set()
    for flag in find_flags(table):
        names.add(flag.column)
        for profile in infer(table).columns_that_fit("structure"):
            codes = label_codes(table.column(profile.name), np.arange(len(table)))
            usual = np.unique(codes[~flag.rows])
            if usual.size == 1 and usual[0] not in codes[flag.rows]:
                names.add(profile.name)
    return names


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


def find_unused_flags(table: Table, accounted_for: Bools) -> list[Flag]:
    """Find the columns named as flags that mark runs which do not count as failing already."""
    return [
        flag
        for flag in find_flags(table)
        if np.any(flag.rows & ~accounted_for)
        and not (flag.event == "failure" and _restates_a_column(table, flag))
    ]


def warn_of_named_flags(table: Table, accounted_for: Bools) -> list[Notice]:
    """Warn of each column that is named as a flag, if using it would change some run's outcome.

    Args:
        accounted_for: The rows that the job's own flags mark, or that exceed every threshold.
    """
    return [
        _warn_of_unused_flag(table, flag, np.flatnonzero(flag.rows & ~accounted_for))
        for flag in find_unused_flags(table, accounted_for)
    ]


def _warn_of_unused_flag(table: Table, flag: Flag, ignored_rows: Ints) -> Notice:
    """Make the warning that the job ignores a column which marks collapsed or unconverged runs.

    It names the fields of the spec that would use the column.
    """
    field = next((name for name in flag.spec_fields if name != "derive"), None)
    choices = None
    other_fields = None
    marks = f"marks as {_PARTICIPLES[flag.event]}"
    if flag.words:
        marks = f"is {join_names(map(repr, flag.words), 3)} in"
        fields = {
            "recode": _recoding(table.column(flag.column), flag.words, "unconverged"),
            "unconverged": flag.column,
        }
        remedy = (
            f"If they did not converge, give {json.dumps(fields, ensure_ascii=False)[1:-1]}. If "
            "the column means something else, a fit takes it in `confirmed`."
        )
        field = "unconverged"
        other_fields = ["collapse", "recode", "confirmed"]
    elif field is None:
        remedy = "Write inf as their demand."
    elif "derive" in flag.spec_fields:
        remedy = f"Give {json.dumps(flag.spec_fields, ensure_ascii=False)[1:-1]}."
        other_fields = ["derive"]
    else:
        remedy = f"Set `{field}` to {flag.column!r}."
        choices = [flag.column]
    message = (
        f"The job does not use the column {flag.column!r}, which {marks} "
        f"{pluralize(ignored_rows.size, 'run')} whose demand does not "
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

    A column called "failed" often does. Unknown words that go with a low count of steps or an
    early end do not, since that is just how a run that stopped would look.
    """
    columns = table.columns
    if flag.words:
        if _has_opposite_words(table.column(flag.column)):
            return False
        columns = [column for column in columns if ColumnProfile(column).is_demand]
    return any(restates(flag.rows, column.values) for column in columns)


def restates(marked: Bools, values: Floats) -> bool:
    """Say whether some marked rows are just those in which a measurement passes some value."""
    if np.unique(values).size <= 2 or marked.all() or not marked.any():
        return False
    inside = values[marked]
    outside = values[~marked]
    return bool(inside.min() >= outside.max() or inside.max() <= outside.min())
