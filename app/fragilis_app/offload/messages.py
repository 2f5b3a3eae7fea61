"""What passes between the API and a side process.

Each way, a body goes first, as messages of bytes, and then one message that describes it.
"""

from dataclasses import dataclass, field

from fragilis_app.store.models import Role

FRAME_BYTES = 2**20
"""The size of the pieces in which a body is sent, so that neither side holds it twice."""


@dataclass(frozen=True)
class Question:
    """A request that has been admitted."""

    method: str
    path: str
    query: bytes
    headers: list[tuple[bytes, bytes]]
    request_id: str | None
    project: str
    actor: str | None
    token_id: str | None
    role: Role


@dataclass
class Answer:
    """A side process's reply, but for its body."""

    status: int | None = None
    """The HTTP status. None after a fault."""
    headers: dict[str, str] = field(default_factory=dict)
    queued: list[str] = field(default_factory=list)
    """The jobs that the request has queued, of which the workers are to be told."""
