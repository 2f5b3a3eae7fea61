"""What passes on the pipes to and from a side process: a body in frames, then one message."""

from collections.abc import Iterator
from typing import IO

from pydantic import BaseModel

from fragilis_app.store.models import Role

FRAME_BYTES = 2**20


class Question(BaseModel):
    """A request that has been admitted."""

    method: str
    path: str
    query: str
    headers: list[tuple[str, str]]
    request_id: str | None
    project: str
    actor: str | None
    token_id: str | None
    role: Role


class Answer(BaseModel):
    status: int | None = None
    """None after a fault."""
    headers: list[tuple[str, str]] = []
    queued: list[str] = []
    """Jobs that the workers are to be told of."""
    retiring: bool = False
    """The process has grown, and ends to give the memory back."""


def write(pipe: IO[bytes], data: bytes) -> None:
    for start in range(0, len(data), FRAME_BYTES):
        frame = data[start : start + FRAME_BYTES]
        pipe.write(len(frame).to_bytes(4) + frame)


def end(pipe: IO[bytes], message: BaseModel) -> None:
    pipe.write(bytes(4) + message.model_dump_json().encode() + b"\n")
    pipe.flush()


def frames(pipe: IO[bytes]) -> Iterator[bytes]:
    while size := int.from_bytes(pipe.read(4)):
        yield pipe.read(size)


def message(pipe: IO[bytes]) -> bytes:
    if not (line := pipe.readline()).endswith(b"\n"):
        raise EOFError
    return line
