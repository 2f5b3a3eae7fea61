"""Entity tags, by which a write makes sure that nobody has changed a thing since it was read."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import Protocol

from fragilis_app.errors import PreconditionError


class Versioned(Protocol):
    """One version of a named thing, as a row or as a model of the API."""

    @property
    def version(self) -> int:
        """The number of this version of a component or a plant, counted from 1."""

    @property
    def created_at(self) -> datetime:
        """The time at which this version of a component or a plant was stored."""

    @property
    def created_by(self) -> str | None:
        """The user who stored this version of a component or a plant."""


def entity_tag(thing: Versioned) -> str:
    """Return the HTTP `ETag` of a version of a component or a plant.

    It includes the time of creation, so that it differs even if the name was deleted and used
    again.
    """
    return f'"{thing.version}-{thing.created_at:%Y%m%d%H%M%S%f}"'


@dataclass(frozen=True)
class Precondition:
    """The headers `If-Match` and `If-None-Match` of a write, if it has them."""

    if_match: str | None = None
    if_none_match: str | None = None

    def names_none_of(self, versions: Iterable[Versioned]) -> bool:
        """Tell whether there is an If-Match header that covers none of these versions."""
        header = self.if_match
        return header is not None and not any(_matches(header, each) for each in versions)

    def check(self, title: str, current: Versioned | None) -> None:
        """Refuse a change unless the current version meets the If-Match and If-None-Match headers.

        Call it under a lock.

        Args:
            title: What the message calls the thing, such as "plant 'unit 1'".
            current: Its current version, or None if the name is not in use.
        """
        if self.if_none_match is not None and _matches(self.if_none_match, current):
            raise PreconditionError(
                f"There is already a {title}, and it was left as it is. Choose another name, or "
                "open that one and change it.",
                code="name_in_use",
            )
        if self.if_match is None or _matches(self.if_match, current):
            return
        if current is None:
            raise PreconditionError(
                f"The {title} does not exist any more, so nothing was changed. Create it anew if "
                "you still need it."
            )
        author = f" by {current.created_by}" if current.created_by else ""
        raise PreconditionError(
            f"The {title} has changed since you read it: version {current.version} was saved"
            f"{author} at {current.created_at:%F %R} UTC. Nothing was changed. Read it again, and "
            "repeat your change."
        )


def _matches(header: str, current: Versioned | None) -> bool:
    """Tell whether an If-Match or If-None-Match header covers the current version.

    The header is a list of ETags, or `*`.
    """
    if current is None:
        return False
    # A proxy that compresses a reply marks its tag as weak, though the version is the same.
    tags = {tag.strip().removeprefix("W/").strip('"') for tag in header.split(",")}
    return bool(tags & {"*", entity_tag(current).strip('"')})
