"""A table as blocks of rows, each a table itself, so that a few rows are read without the rest."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from fragilis.runtime import chunks
from fragilis.tables.table import Table

BLOCK_CELLS = 250_000


def split(table: Table) -> Iterator[tuple[int, Table]]:
    """Cut a table into blocks of rows for storage, and yield each with its first row's number."""
    height = max(BLOCK_CELLS // len(table.columns), 1)
    spans = chunks(len(table), height) or [slice(0, 0)]
    words = [_split_texts(column.words, height, len(spans)) for column in table.columns]
    spellings = [_split_texts(column.spellings, height, len(spans)) for column in table.columns]
    for block, rows in enumerate(spans):
        columns = [
            replace(
                column,
                values=column.values[rows],
                words=words[k][block],
                spellings=spellings[k][block],
            )
            for k, column in enumerate(table.columns)
        ]
        lines = None if table.lines is None else table.lines[rows]
        yield rows.start, replace(table, columns=columns, lines=lines)


def join(blocks: Sequence[Table]) -> Table:
    """Put consecutive blocks together as one table."""
    if len(blocks) == 1:
        return blocks[0]
    starts = np.cumsum([0, *map(len, blocks[:-1])]).tolist()
    columns = [
        replace(
            pieces[0],
            values=np.concatenate([piece.values for piece in pieces]),
            words=_join_texts(starts, [piece.words for piece in pieces]),
            spellings=_join_texts(starts, [piece.spellings for piece in pieces]),
        )
        for pieces in zip(*(block.columns for block in blocks), strict=True)
    ]
    lines = [block.lines for block in blocks if block.lines is not None]
    return replace(blocks[0], columns=columns, lines=np.concatenate(lines) if lines else None)


def _split_texts(texts: dict[int, str], height: int, count: int) -> list[dict[int, str]]:
    """Share a column's texts, which are keyed by row, among `count` blocks of `height` rows."""
    blocks: list[dict[int, str]] = [{} for _ in range(count)]
    for row, text in texts.items():
        block, row_in_block = divmod(row, height)
        blocks[block][row_in_block] = text
    return blocks


def _join_texts(starts: list[int], blocks: list[dict[int, str]]) -> dict[int, str]:
    """Key the texts of consecutive blocks by their rows in the whole table."""
    texts = {}
    for start, block in zip(starts, blocks, strict=True):
        texts.update({start + row: text for row, text in block.items()})
    return texts
