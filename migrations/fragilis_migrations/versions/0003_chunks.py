"""Change to stored format 2, in which large values are kept in compressed chunks.

Uploads, datasets and artifacts move into the chunks, and each table is cut into blocks of rows.
The migration works on the stored JSON, so that no later change to a class can alter it.
"""

import base64
import io
import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import sqlalchemy as sa
import zstandard
from alembic import op

revision = "0003"
down_revision = "0002"

ID = sa.String(32)
CHUNK_BYTES = 4 * 2**20
BLOCK_CELLS = 250_000
READ_BYTES = 128 * 2**20  # PostgreSQL cannot send a field of over 512 MiB as text


def upgrade() -> None:
    """Copy each large value into chunks, and then drop the column that held it."""
    of_datasets, of_jobs = _chunk_table("dataset"), _chunk_table("job")
    for row in _rows("SELECT id, type FROM datasets"):
        parsed = _field("datasets", "parsed", id=row.id)
        for part, value in _blocks(parsed) if row.type == "table" else [(0, parsed)]:
            _write(of_datasets, row.id, "parsed", part, value)
    for row in _rows("SELECT dataset_id, position FROM dataset_files"):
        content = _field("dataset_files", "content", **row._asdict())
        _write(of_datasets, row.dataset_id, "file", row.position, content)
    for row in _rows("SELECT job_id, name FROM artifacts"):
        _write(of_jobs, row.job_id, row.name, 0, _field("artifacts", "content", **row._asdict()))
    moved = {"datasets": "parsed", "dataset_files": "content", "artifacts": "content"}
    for table, column in moved.items():
        # PostgreSQL only hides a dropped column, and would keep its bytes.
        op.execute(sa.text(f"UPDATE {table} SET {column} = :empty").bindparams(empty=b""))
        with op.batch_alter_table(table) as altered:
            altered.drop_column(column)
    for table in ("datasets", "artifacts"):
        op.execute(f"UPDATE {table} SET format = 2")


def _chunk_table(owner: str) -> sa.Table:
    """Create the table of chunks for one type of owner, which is "dataset" or "job"."""
    name = f"{owner}_chunks"
    return op.create_table(
        name,
        sa.Column("owner", ID),
        sa.Column("name", sa.Text),
        sa.Column("part", sa.Integer),
        sa.Column("position", sa.Integer),
        sa.Column("size", sa.Integer, nullable=False),
        sa.Column("content", sa.LargeBinary, nullable=False),
        sa.PrimaryKeyConstraint("owner", "name", "part", "position", name=f"pk_{name}"),
        sa.ForeignKeyConstraint(
            ["owner"], [f"{owner}s.id"], f"fk_{name}_owner", ondelete="CASCADE"
        ),
    )


def _rows(query: str) -> list[Any]:
    """Run a query, and return all its rows."""
    return list(op.get_bind().execute(sa.text(query)))


def _field(table: str, column: str, **key: object) -> bytearray:
    """Read one binary value of the row with this key, a piece at a time."""
    where = " AND ".join(f"{name} = :{name}" for name in key)
    query = sa.text(f"SELECT substr({column}, :start, {READ_BYTES}) FROM {table} WHERE {where}")
    value = bytearray()
    while True:
        piece = op.get_bind().scalar(query, key | {"start": len(value) + 1}) or b""
        value += piece
        if len(piece) < READ_BYTES:
            return value


def _write(table: sa.Table, owner: str, name: str, part: int, value: bytes | bytearray) -> None:
    """Store a value as compressed chunks. An empty value still gets one chunk."""
    compressor = zstandard.ZstdCompressor(level=1, write_checksum=True)
    for position, start in enumerate(range(0, len(value) or 1, CHUNK_BYTES)):
        piece = value[start : start + CHUNK_BYTES]
        chunk = {"position": position, "size": len(piece), "content": compressor.compress(piece)}
        op.get_bind().execute(table.insert(), {"owner": owner, "name": name, "part": part} | chunk)


def _blocks(parsed: bytearray) -> Iterator[tuple[int, bytes]]:
    """Cut a table's JSON into blocks, and yield each one's first row number and its JSON.

    This empties `parsed`, to free its memory.
    """
    table = json.loads(parsed)
    parsed.clear()
    columns, lines = table["columns"], table["lines"] and _array(table["lines"])
    values = [_array(column.pop("values")) for column in columns]
    height = max(BLOCK_CELLS // len(columns), 1)
    words: dict[tuple[int, int], dict[int, str]] = {}
    for k, column in enumerate(columns):
        for row, word in column.pop("words").items():
            words.setdefault((k, int(row) // height), {})[int(row) % height] = word
    for block, start in enumerate(range(0, values[0].size or 1, height)):
        rows = slice(start, start + height)
        table["columns"] = [
            column | {"values": _text(values[k][rows]), "words": words.get((k, block), {})}
            for k, column in enumerate(columns)
        ]
        table["lines"] = None if lines is None else _text(lines[rows])
        yield start, json.dumps(table).encode()


def _array(text: str) -> Any:
    """Decode an array that is stored as `.npy` in base64."""
    return np.load(io.BytesIO(base64.b64decode(text)), allow_pickle=False)


def _text(array: Any) -> str:
    """Encode an array as `.npy` in base64."""
    file = io.BytesIO()
    np.save(file, array, allow_pickle=False)
    return base64.b64encode(file.getbuffer()).decode()
