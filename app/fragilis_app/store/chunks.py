"""Values of any size, as compressed chunks: no field outgrows what a database or its tools take.

A dataset or a job owns values by name. A value has one or more parts, which are read one by one.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby

import zstandard
from sqlalchemy import func, insert, select
from sqlalchemy.orm import Session

from fragilis_app.store import load_budget
from fragilis_app.store.models import ChunkRow

CHUNK_BYTES = 4 * 2**20
_LAST_PART = 2**31 - 1


@dataclass(frozen=True)
class Chunk:
    name: str
    part: int
    position: int
    size: int
    content: bytes


def compress(name: str, value: bytes, part: int = 0) -> list[Chunk]:
    """Call it before the transaction starts, which is then short."""
    compressor, view = zstandard.ZstdCompressor(level=1, write_checksum=True), memoryview(value)
    pieces = (view[start : start + CHUNK_BYTES] for start in range(0, len(view) or 1, CHUNK_BYTES))
    return [
        Chunk(name, part, position, len(piece), compressor.compress(piece))
        for position, piece in enumerate(pieces)
    ]


def stored_bytes(chunks: Iterable[Chunk]) -> int:
    return sum(len(chunk.content) for chunk in chunks)


def write(session: Session, table: type[ChunkRow], owner: str, chunks: Iterable[Chunk]) -> None:
    for chunk in chunks:
        session.execute(insert(table).values(owner=owner, **vars(chunk)))


def read(
    session: Session,
    table: type[ChunkRow],
    owner: str,
    name: str,
    start: int = 0,
    stop: int | None = None,
) -> Iterator[tuple[int, bytes]]:
    """Each part with its number: the last that is not after `start`, and those before `stop`."""
    value = table.owner == owner, table.name == name
    start, stop = min(start, _LAST_PART), stop and min(stop, _LAST_PART)
    first = session.scalar(select(func.max(table.part)).where(*value, table.part <= start)) or 0
    wanted = [*value, table.part >= first]
    if stop is not None:
        wanted.append(table.part < max(stop, first + 1))
    size = session.scalar(select(func.sum(table.size)).where(*wanted)) or 0
    load_budget.spend(size)
    query = select(table.part, table.content).where(*wanted).order_by(table.part, table.position)
    # One statement sees all of a value or none, even while it is being deleted.
    rows = session.execute(query.execution_options(binary=True))
    for part, pieces in groupby(rows, lambda row: row.part):
        yield part, b"".join(zstandard.decompress(piece.content) for piece in pieces)
