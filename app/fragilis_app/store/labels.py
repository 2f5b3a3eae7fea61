"""The names and tags of jobs and datasets, and finding them by those, their author and date."""

import json
import re
import unicodedata
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field
from sqlalchemy import ColumnElement, func, or_
from sqlalchemy.orm import InstrumentedAttribute

from fragilis._util.json_coercion import Request
from fragilis.schema import Model, Text
from fragilis_app.store.models import Labelled
from fragilis_app.store.pages import Paging

_MOST_TAGS = 50


def _keys_without_colons(tags: dict[str, str]) -> dict[str, str]:
    if any(":" in key for key in tags):
        raise ValueError("a colon parts a tag's key from its value; leave it out of the key")
    return tags


def _key_and_value(tag: str) -> str:
    if not all(tag.partition(":")):
        raise ValueError("write each tag as KEY:VALUE, such as tag=building:auxiliary")
    return tag


def _through_the_day(given: object) -> object:
    is_day = isinstance(given, str) and re.fullmatch(r"\d{4}-\d\d-\d\d", given)
    return f"{given}T23:59:59.999999" if is_day else given


def _in_utc(moment: datetime) -> datetime:
    try:
        return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
    except OverflowError as error:
        raise ValueError("that lies outside the calendar; write it as 2030-01-31") from error


Tags = Annotated[
    dict[Text, Text], Field(max_length=_MOST_TAGS), AfterValidator(_keys_without_colons)
]
Moment = Annotated[datetime, AfterValidator(_in_utc)]


TagList = Annotated[
    list[Annotated[Text, AfterValidator(_key_and_value)]], Field(max_length=_MOST_TAGS)
]


class Tagging(Model):
    tag: TagList = Field(default_factory=list)
    """KEY:VALUE, to find it by. Repeat it for several."""

    @property
    def tags(self) -> dict[str, str]:
        return dict(tag.split(":", 1) for tag in self.tag)


class Labels(Request):
    """What is left out stays as it is."""

    name: Text | None = None
    """Null takes it away."""
    tags: Tags = Field(default_factory=dict)
    """In place of all that it had."""


class Search(Paging):
    q: Text | None = None
    """Words that must all be in its name, tags, kind or type, in any case; or its id."""
    author: Text | None = None
    """As in `created_by`."""
    tag: Annotated[list[Text], Field(max_length=_MOST_TAGS)] = Field(default_factory=list)
    """KEY:VALUE, or KEY for any value. Repeat it to ask for all of several."""
    since: Moment | None = None
    """Made then or later: a day, or a time, in UTC unless it says otherwise."""
    until: Annotated[Moment | None, BeforeValidator(_through_the_day)] = None
    """Made then or earlier. A day counts to its end."""


def _folded(text: str) -> str:
    """Here and not in SQL, where SQLite knows the case of ASCII alone."""
    return unicodedata.normalize("NFKC", text).casefold()


def label_columns(name: str | None, tags: Mapping[str, str]) -> dict[str, Any]:
    """Of a row. Each tag starts a line of the JSON, which no text inside one can do."""
    words = [name or "", *(f"{key}:{value}" for key, value in tags.items())]
    return {"name": name, "tags": json.dumps(tags, indent=0), "search": _folded("\n".join(words))}


def relabel(row: Labelled, labels: Labels) -> None:
    stated = {"name": row.name, "tags": json.loads(row.tags)} | labels.model_dump(
        exclude_unset=True
    )
    for column, value in label_columns(**stated).items():
        setattr(row, column, value)


def contains(column: InstrumentedAttribute[str], text: str) -> ColumnElement[bool]:
    """Exactly: SQLite's LIKE ignores case."""
    return func.replace(column, text, "") != column


def search_conditions(
    table: type[Labelled], category: InstrumentedAttribute[str], wanted: Search
) -> list[ColumnElement[bool]]:
    met = [
        or_(contains(table.search, word), contains(category, word), table.id == word)
        for word in dict.fromkeys(_folded(wanted.q or "").split())
    ]
    for key, _, value in (tag.partition(":") for tag in wanted.tag):
        met.append(
            contains(table.tags, f"\n{json.dumps(key)}: {json.dumps(value) if value else ''}")
        )
    if wanted.author:
        met.append(table.created_by == wanted.author)
    if wanted.since:
        met.append(table.created_at >= wanted.since)
    if wanted.until:
        met.append(table.created_at <= wanted.until)
    return met
