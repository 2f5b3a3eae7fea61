"""Values of any size, as compressed chunks, so that no field outgrows what a database takes.

A dataset or a job owns values by name. A value has one or more parts, which are read one by one.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

import zstandard
from sqlalchemy import ColumnElement, func, insert, select
from sqlalchemy.orm import Session

from fragilis_app.store import load_budget
from fragilis_app.store.models import ChunkRow

CHUNK_BYTES = 4 * 2**20
_MAX_PART = 2**31 - 1


@dataclass(frozen=True)
class Chunk:
    """One compressed piece of one part of a named value."""

    name: str
    part: int
    position: int
    size: int
    """Its bytes before it was compressed."""
    content: bytes


def compress(name: str, value: bytes, part: int = 0) -> list[Chunk]:
    """Compress a value and cut it into chunks to store as database rows.

    Call it before the transaction, which is then short.
    """
    compressor = zstandard.ZstdCompressor(level=1, write_checksum=True)
    view = memoryview(value)
    chunks = []
    for position, start in enumerate(range(0, len(view) or 1, CHUNK_BYTES)):
        piece = view[start : start + CHUNK_BYTES]
        chunks.append(Chunk(name, part, position, len(piece), compressor.compress(piece)))
    return chunks


def decompress(chunks: Iterable[Chunk]) -> Iterator[tuple[int, bytes]]:
    """Put the chunks of one value together again, and yield each part with its number."""
    for part, pieces in groupby(chunks, lambda chunk: chunk.part):
        yield part, b"".join(zstandard.decompress(piece.content) for piece in pieces)


def decompress_whole(chunks: Iterable[Chunk]) -> bytes:
    """Put together a value that has only one part."""
    ((_, value),) = decompress(chunks)
    return value


def stored_bytes(chunks: Iterable[Chunk]) -> int:
    """Add up the room that chunks take in the store."""
    return sum(len(chunk.content) for chunk in chunks)


def write(session: Session, table: type[ChunkRow], owner: str, chunks: Sequence[Chunk]) -> None:
    """Store chunks under the id of the dataset or the job that owns them."""
    if chunks:
        session.flush()  # the owner's row must come first
        rows = [{"owner": owner, **vars(chunk)} for chunk in chunks]
        session.connection().execute(insert(table), rows)


def read(
    session: Session,
    table: type[ChunkRow],
    owner: str,
    name: str,
    start: int = 0,
    stop: int | None = None,
) -> list[Chunk]:
    """Read the chunks of one value, still compressed. There are none if it does not exist.

    A table's parts are numbered by their first rows. Given `start` and `stop`, only the parts that
    hold those rows are read.
    """
    wanted = [table.owner == owner, table.name == name]
    if start or stop is not None:
        wanted += _parts_holding(session, table, wanted, start, stop)
    if load_budget.is_limited():
        load_budget.spend(session.scalar(select(func.sum(table.size)).where(*wanted)) or 0)
    query = select(table.part, table.position, table.size, table.content).where(*wanted)
    # One statement sees all of a value or none of it, even while it is being deleted.
    rows = session.execute(
        query.order_by(table.part, table.position).execution_options(binary=True)
    )
    return [Chunk(name, *row) for row in rows]


def _parts_holding(
    session: Session,
    table: type[ChunkRow],
    of_value: list[ColumnElement[bool]],
    start: int,
    stop: int | None,
) -> list[ColumnElement[bool]]:
    """Make the SQL conditions that select the stored blocks holding the rows `start` to `stop`.

    Those are the last block that does not begin after `start`, and the later ones before `stop`.
    """
    not_after_start = table.part <= min(start, _MAX_PART)
    first = session.scalar(select(func.max(table.part)).where(*of_value, not_after_start)) or 0
    if stop is None:
        return [table.part >= first]
    return [table.part >= first, table.part < max(min(stop, _MAX_PART), first + 1)]
