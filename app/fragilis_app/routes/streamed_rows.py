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
    """Cut a range of rows into slices of at most this many."""
    return [slice(rows[span].start, rows[span].stop) for span in chunks(len(rows), height)]


def as_json(table: Table, rows: range) -> Iterator[bytes]:
    """Yield the JSON of these rows, column by column, with an infinite value as the text "inf"."""
    yield b'{"columns":{'
    for position, column in enumerate(table.columns):
        yield (b"," if position else b"") + to_json(column.name) + b":["
        for number, piece in enumerate(_pieces(rows, _PIECE_CELLS)):
            cells = column.cells(piece)
            if math.inf in cells or -math.inf in cells:
                cells = [str(cell) if cell in (math.inf, -math.inf) else cell for cell in cells]
            without_brackets = to_json(cells)[1:-1]
            yield (b"," if number else b"") + without_brackets
        yield b"]"
    yield b"}}"


def as_csv(table: Table, rows: range) -> Iterator[bytes]:
    """Yield the CSV of these rows. Excel needs a byte order mark unless all of it is ASCII."""
    header = to_csv(cells_by_header(table, slice(0))).removeprefix(codecs.BOM_UTF8)
    is_ascii = header.isascii() and all(
        word.isascii() or row not in rows
        for column in table.columns
        for row, word in column.words.items()
    )
    yield header if is_ascii else codecs.BOM_UTF8 + header
    for piece in _pieces(rows, _PIECE_CELLS // len(table.columns)):
        with_header = to_csv(cells_by_header(table, piece)).removeprefix(codecs.BOM_UTF8)
        yield with_header.removeprefix(header)
