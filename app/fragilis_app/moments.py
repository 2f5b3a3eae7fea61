"""The times that a request may name: the ends of a span, or when a plant stood as it did."""

import re
from datetime import UTC, datetime
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator

from fragilis.errors import InputError
from fragilis.schema import Model


def _restore_plus(given: object) -> object:
    """Put back the plus of a time zone, which an address turns into a space."""
    if isinstance(given, str):
        return re.sub(r"(\d:\d\d(?:\.\d+)?) (\d\d:?\d\d)$", r"\1+\2", given)
    return given


def _refuse_bare_digits(given: object) -> object:
    """Refuse a year or a day without hyphens, which would be read as seconds since 1970."""
    if isinstance(given, str) and re.fullmatch(r"\d{4}|\d{6}|\d{8}", given):
        raise InputError(
            f"The time {given!r} cannot be read. Write a day as 2030-01-31, or a time as "
            "2030-01-31T12:00:00Z.",
            code="invalid_value",
        )
    return given


def _extend_day_to_its_end(given: object) -> object:
    """Turn a bare date into the last moment of that day."""
    is_day = isinstance(given, str) and re.fullmatch(r"\d{4}-\d\d-\d\d", given)
    return f"{given}T23:59:59.999999" if is_day else given


def _to_utc(moment: datetime) -> datetime:
    """Convert a time to UTC. One without a zone is taken to be in UTC already."""
    try:
        return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
    except OverflowError as error:
        raise InputError(
            "That date lies outside the years 1 to 9999. Write a date such as 2030-01-31.",
            code="invalid_value",
        ) from error


Moment = Annotated[
    datetime,
    BeforeValidator(_restore_plus),
    BeforeValidator(_refuse_bare_digits),
    AfterValidator(_to_utc),
]
EndOfSpan = Annotated[Moment | None, BeforeValidator(_extend_day_to_its_end)]
"""The latest time of a span. A day counts to its end."""


class AsOf(Model):
    """The time at which a plant is wanted."""

    as_of: Moment | None = None
    """A time, such as 2027-03-01T12:00:00Z, to get the plant as it stood then. One without a zone
    is in UTC."""
