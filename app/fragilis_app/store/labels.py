"""The names and tags of jobs and datasets, and finding them by those, their author and date."""

import json
import unicodedata
from collections.abc import Callable, Mapping
from typing import Annotated, Any

from pydantic import AfterValidator, Field
from sqlalchemy import ColumnElement, false, func, or_
from sqlalchemy.orm import InstrumentedAttribute

from fragilis._util.json_coercion import Request
from fragilis._util.text import shorten
from fragilis.errors import InputError
from fragilis.schema import Model, Text
from fragilis_app.moments import EndOfSpan, Moment
from fragilis_app.store.models import Labelled
from fragilis_app.store.pages import Paging

MAX_TAGS = 50


def _refuse_colons_in_keys(tags: dict[str, str]) -> dict[str, str]:
    """Return the tags, or refuse a key that could not be written as KEY:VALUE."""
    if any(":" in key for key in tags):
        raise InputError(
            "A tag's key cannot hold a colon, which separates the key from its value, as in "
            "building:auxiliary. Leave it out of the key.",
            code="invalid_value",
        )
    return tags


def _check_key_and_value(tag: str) -> str:
    """Return a tag, or refuse it if it is not of the form KEY:VALUE."""
    if not all(tag.partition(":")):
        raise InputError(
            "A tag is not in a form that can be read. Write each tag as KEY:VALUE, such as "
            "building:auxiliary.",
            code="invalid_value",
        )
    return tag


def _refuse_repeated_keys(tags: list[str]) -> list[str]:
    """Return the tags, or refuse two values for one key, of which only one could be kept."""
    values: dict[str, str] = {}
    for tag in tags:
        key, _, value = tag.partition(":")
        if values.setdefault(key, value) != value:
            raise InputError(
                f"The tag {shorten(key)!r} is given with two values, and can hold only one. Give "
                "it once, or use two keys.",
                code="conflicting_fields",
            )
    return tags


Tags = Annotated[
    dict[Text, Text], Field(max_length=MAX_TAGS), AfterValidator(_refuse_colons_in_keys)
]
TagList = Annotated[
    list[Annotated[Text, AfterValidator(_check_key_and_value)]],
    Field(max_length=MAX_TAGS),
    AfterValidator(_refuse_repeated_keys),
]


class Tagging(Model):
    """The tags to give to what a request creates."""

    tag: TagList = Field(default_factory=list)
    """A tag to find it by, written as KEY:VALUE. Repeat the parameter for several."""

    @property
    def tags(self) -> dict[str, str]:
        """The tags' values, by key."""
        return dict(tag.split(":", 1) for tag in self.tag)


class Labels(Request):
    """A new name or new tags. What is left out stays as it is."""

    name: Text | None = None
    """The new name. Null takes the name away."""
    tags: Tags = Field(default_factory=dict)
    """The new tags, which replace all that it had."""


class Search(Paging):
    """What the jobs or datasets in a list must match."""

    q: Text | None = None
    """Words that must all be in its name or title, its tags, kind, type or author, in any letter
    case; or its id."""
    author: Text | None = None
    """The name of whoever made it, as in `created_by` but in any letter case."""
    tag: Annotated[list[Text], Field(max_length=MAX_TAGS)] = Field(default_factory=list)
    """A tag as KEY:VALUE, or as KEY for any value. Repeat it to ask for all of several."""
    since: Moment | None = None
    """The earliest day or time at which it was made, in UTC unless a zone is given."""
    until: EndOfSpan = None
    """The latest day or time at which it was made. A day counts to its end."""


def _fold_case(text: str) -> str:
    """Remove letter case. This is not done in SQL, where SQLite knows the case of ASCII alone."""
    return unicodedata.normalize("NFKC", text).casefold()


def label_columns(name: str | None, tags: Mapping[str, str]) -> dict[str, Any]:
    """Return the values of the columns `name`, `tags` and `search` for a job's or dataset's row."""
    words = [name or "", *(f"{key}:{value}" for key, value in tags.items())]
    # Each tag starts a line of the JSON, which no text inside one can do. A search relies on that.
    tags_json = json.dumps(tags, indent=0)
    return {"name": name, "tags": tags_json, "search": _fold_case("\n".join(words))}


def relabel(row: Labelled, labels: Labels) -> None:
    """Give a row the name or the tags that a request states, and keep the other."""
    current = {"name": row.name, "tags": json.loads(row.tags)}
    wanted = current | labels.model_dump(exclude_unset=True)
    for column, value in label_columns(**wanted).items():
        setattr(row, column, value)


def contains(
    column: InstrumentedAttribute[str] | ColumnElement[str], text: str
) -> ColumnElement[bool]:
    """Make the condition that a column holds exactly this text. SQLite's LIKE ignores case."""
    return func.replace(column, text, "") != column


def has_tag(table: type[Labelled], tag: str) -> ColumnElement[bool]:
    """Make the condition that a row has a tag, which is written as `key` or as `key:value`."""
    key, _, value = tag.partition(":")
    return contains(table.tags, f"\n{json.dumps(key)}: {json.dumps(value) if value else ''}")


def search_conditions(
    table: type[Labelled],
    category: InstrumentedAttribute[str],
    wanted: Search,
    is_also_shown: Callable[[str], ColumnElement[bool]] = lambda word: false(),
) -> list[ColumnElement[bool]]:
    """Turn a search into SQL conditions.

    Args:
        category: The column of the kind or the type.
        is_also_shown: Makes the condition that a list shows a word anywhere else in the row.
    """
    author = func.lower(table.created_by)
    words = (word.strip(",:") or word for word in _fold_case(wanted.q or "").split())
    conditions = [
        or_(
            contains(table.search, word),
            contains(category, word),
            contains(author, word),
            table.id == word,
            is_also_shown(word),
        )
        for word in dict.fromkeys(words)
    ]
    conditions += [has_tag(table, tag) for tag in wanted.tag]
    if wanted.author:
        conditions.append(author == func.lower(wanted.author))
    if wanted.since:
        conditions.append(table.created_at >= wanted.since)
    if wanted.until:
        conditions.append(table.created_at <= wanted.until)
    return conditions
