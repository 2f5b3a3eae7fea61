"""A way to read a table, and the questions that it leaves open."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from fragilis.analyses.curves.fields import MAX_GUESS_LENGTH
from fragilis.schema import Model

Fields = dict[str, Any]
"""The fields of a spec, or some of them."""
Choices = list[tuple[str, Fields]]
"""The answers to a question, each as its label and the fields that it changes."""

MAX_CHOICES = 8
_MAX_RIVALS_NAMED = 3
_MERGED_BY_NAME = ("extract", "derive", "recode")


class Choice(Model):
    """One answer to a question about a table."""

    label: str
    """The answer, in words."""
    spec: Fields
    """The fields of the suggested spec that the answer changes. A null takes a field out. What it
    has in `extract`, `derive`, `recode` and `confirmed` adds to what other answers have there."""


class Question(Model):
    """Something about a table that its names and its content do not settle."""

    text: str
    """The question, with a few of the values that it is about."""
    choices: list[Choice]
    """The possible answers. The first is the one that the suggested spec assumes."""


class OpenPoint(NamedTuple):
    """A question, with what would make it needless to ask."""

    text: str
    choices: Sequence[tuple[str, Fields]]
    """Each answer's label and fields, starting with the one that is assumed."""
    field: str
    """The field of the spec that is in doubt."""
    column: str | None = None
    """The column whose meaning is in doubt. Giving it any role settles the point. If there is no
    such column, giving `field` does."""
    needs_confirming: bool = False
    """Whether the column has a role already, so that only `confirmed` settles the point."""


class Reading(NamedTuple):
    """One way to read a table."""

    reason: str
    """What the table then holds, as words that complete "The table looks like ..."."""
    specs: list[Fields]
    """The specs that would fit it. The first that is not refused is suggested."""
    open_points: Sequence[OpenPoint] = ()
    is_fallback: bool = False
    """Whether it counts only if no likelier reading is accepted, or the user gave thresholds."""


def describe_guesses(points: Sequence[OpenPoint]) -> dict[str, str]:
    """Say, for each field that is in doubt, what was taken and what else it could be."""
    guessed: dict[str, str] = {}
    for point in points:
        taken, *rivals = (label for label, _ in point.choices)
        text = f"{point.text} The answer that was taken is “{taken}”."
        if rivals:
            text += f" It could also be “{'” or “'.join(rivals[:_MAX_RIVALS_NAMED])}”."
        guessed[point.field] = f"{guessed.get(point.field, '')} {text}".strip()[:MAX_GUESS_LENGTH]
    return guessed


def with_guesses(spec: Fields, guessed: dict[str, str]) -> Fields:
    """Return a spec that records what was guessed in it, if anything was."""
    return spec | {"guessed": guessed} if guessed else spec


def with_changes(spec: Fields, changes: Fields) -> Fields:
    """Return a spec with an answer's fields in it. Those that the answer takes out are None."""
    changed = spec | changes
    for name in _MERGED_BY_NAME:
        if spec.get(name) and isinstance(changes.get(name), dict):
            changed[name] = spec[name] | changes[name]
    if spec.get("confirmed") and changes.get("confirmed"):
        names = [*names_in(spec["confirmed"]), *names_in(changes["confirmed"])]
        changed["confirmed"] = list(dict.fromkeys(names))
    return changed


def without_nulls(spec: Fields) -> Fields:
    """Return a spec without the fields that are None."""
    return {name: value for name, value in spec.items() if value is not None}


def with_derived(spec: Fields, derive: dict[str, str]) -> Fields:
    """Return a copy of a spec with these expressions added to its `derive`, after its own."""
    return with_changes(spec, {"derive": derive}) if derive else dict(spec)


def names_in(value: object) -> list[str]:
    """List the texts in a field that names one column or several, whatever else it may hold."""
    values = value if isinstance(value, list) else [value]
    return [each for each in values if isinstance(each, str)]


def one_or_list(names: list[str]) -> str | list[str]:
    """Return a list of column names as a spec writes it: the name alone if there is only one."""
    return names if len(names) > 1 else names[0]
