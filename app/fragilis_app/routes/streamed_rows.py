"""A table's rows as JSON or CSV, a piece at a time: all at once would fill the memory."""

import codecs
import math
from collections.abc import Iterator

from pydantic_core import to_json

from fragilis.runtime import chunks
from fragilis.tables.table import Table
from fragilis.tables.writer import cells_by_header, to_csv

_PIECE_CELLS = 100_000


def _pieces(rows: range, height: int) -> list[slice]:
    return [slice(rows[span].start, rows[span].stop) for span in chunks(len(rows), height)]


def as_json(table: Table, rows: range) -> Iterator[bytes]:
    yield b'{"columns":{'
    for k, column in enumerate(table.columns):
        yield b"," * bool(k) + to_json(column.name) + b":["
        for n, piece in enumerate(_pieces(rows, _PIECE_CELLS)):
            cells = column.cells(piece)
            if math.inf in cells or -math.inf in cells:
                cells = [str(cell) if cell in (math.inf, -math.inf) else cell for cell in cells]
            yield b"," * bool(n) + to_json(cells)[1:-1]
        yield b"]"
    yield b"}}"


def as_csv(table: Table, rows: range) -> Iterator[bytes]:
    header = to_csv(cells_by_header(table, slice(0))).removeprefix(codecs.BOM_UTF8)
    words = (word for column in table.columns for row, word in column.words.items() if row in rows)
    plain = header.isascii() and all(word.isascii() for word in words)
    yield header if plain else codecs.BOM_UTF8 + header
    for piece in _pieces(rows, _PIECE_CELLS // len(table.columns)):
        yield (
            to_csv(cells_by_header(table, piece)).removeprefix(codecs.BOM_UTF8).removeprefix(header)
        )
