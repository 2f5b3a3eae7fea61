"""The times that a request may name, for a plant as it stood then."""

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


def _in_utc(time: datetime) -> datetime:
    """Convert a time to UTC. One without a zone is taken to be in UTC already."""
    if not 1900 < time.year < 9000:
        raise InputError(
            f"The year {time.year} is out of range. Give a time such as 2027-03-01T12:00:00Z.",
            code="invalid_value",
        )
    return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)


Moment = Annotated[datetime, BeforeValidator(_restore_plus), AfterValidator(_in_utc)]


class AsOf(Model):
    """The time at which a plant is wanted."""

    as_of: Moment | None = None
    """A time, such as 2027-03-01T12:00:00Z, to get the plant as it stood then. One without a zone
    is in UTC."""
