"""Telling the rows of data from the notes, totals and repeated headers among and below them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fragilis._util.arrays import Bools
from fragilis._util.text import join_names, shorten
from fragilis.notices import Notice
from fragilis.tables.parsing.columns import Cells, Grid, clean_text
from fragilis.tables.parsing.header import Layout, Row, is_comment, is_rule, uncommented
from fragilis.tables.parsing.numbers import format_number, is_number, is_word
from fragilis.tables.parsing.side_notes import SUMMARY
from fragilis.tables.table import Reading

_MOST_LISTED, _MOST_RESULTS = 50, 30


@dataclass(frozen=True)
class Body:
    """All that lies below the header, by column."""

    cells: list[Cells]
    blank: list[Bools]
    """The cells that are empty, as opposed to those that say NaN."""

    def row(self, index: int) -> Row:
        cells = []
        for column, blank in zip(self.cells, self.blank, strict=True):
            cell = column[index]
            text = clean_text(cell) if isinstance(cell, str) else format_number(cell) or "NaN"
            cells.append("" if blank[index] else text)
        return cells


def sift(head: list[Row], layout: Layout, body: Body, reading: Reading) -> tuple[Grid, Bools]:
    """The grid of the rows that are data, and which of the body's rows those are."""
    names, units = layout.names(head), layout.unit_cells(head)
    keep = ~np.logical_and.reduce(body.blank)
    empty = np.count_nonzero(~keep[: np.flatnonzero(keep)[-1]]) if keep.any() else 0
    dropped: dict[int, tuple[str, bool]] = {}  # line: its text, and whether to warn of it

    def drop(index: int, row: Row, *, doubtful: bool) -> None:
        keep[index] = False
        dropped[layout.start + index + 1] = (" ".join(filter(None, row)), doubtful)

    for k, row in enumerate(head[: layout.start]):
        if any(row) and k not in (layout.upper, layout.header, layout.units):
            figures = sum(map(is_number, row)) >= max(len(layout.numeric), 2)
            dropped[k + 1] = (" ".join(filter(None, row)), figures and not is_comment(row))

    for index in _results_below(body, layout, keep):
        drop(index, body.row(index), doubtful=True)
    headings = [_filled(head[k]) for k in (layout.header, layout.units) if k is not None]
    for index in _with_text(body, layout):
        row = body.row(index)
        if not keep[index]:
            continue
        if layout.comments and is_comment(row):
            bare = [uncommented(row[0]), *row[1:]]
            drop(index, row, doubtful=all(is_number(bare[k]) for k in layout.numeric[1:] or [0]))
        elif not any(row) or is_rule(row) or _filled(row) in headings:
            drop(index, row, doubtful=False)
        elif len(_filled(row)) == 1 and len(layout.numeric) > 1 and is_word(row[0]):
            drop(index, row, doubtful=True)  # a section's title
    for index in map(int, np.flatnonzero(keep)[::-1]):
        row = body.row(index)
        if _is_data(row, layout) and not SUMMARY.fullmatch(next(filter(None, row), "")):
            break
        drop(index, row, doubtful=True)

    listed = [f"line {line}: {shorten(text)}" for line, (text, _) in sorted(dropped.items())]
    skipped = listed[:_MOST_LISTED]
    skipped += [f"{len(listed) - _MOST_LISTED:,} more lines"] * (len(listed) > _MOST_LISTED)
    skipped += [f"empty rows: {empty:,}"] * bool(empty)
    reading = reading.model_copy(
        update={
            "header_row": None if layout.header is None else layout.header + 1,
            "units_row": None if layout.units is None else layout.units + 1,
            "skipped": skipped,
        }
    )
    width = max(len(body.cells), len(names))
    cells = body.cells if keep.all() else [column[keep] for column in body.cells]
    cells = cells + [np.full(keep.sum(), np.nan)] * (width - len(cells))
    lines = np.flatnonzero(keep) + layout.start + 1
    grid = Grid(
        _padded(names, width),
        _padded(units, width),
        cells,
        reading,
        _warnings(layout, dropped),
        lines,
        None if layout.upper is None else _padded(head[layout.upper + 1], width),
    )
    return grid, keep


def _results_below(body: Body, layout: Layout, filled: Bools) -> list[int]:
    """A few rows after an empty one, which start with a word such as `median` and hold no runs."""
    rows = np.flatnonzero(filled)
    for gap in np.flatnonzero(np.diff(rows) > 1)[-_MOST_RESULTS:]:
        below = rows[gap + 1 :].tolist()
        if len(below) > _MOST_RESULTS or _is_data(start := body.row(below[0]), layout):
            continue
        full = sum(all(is_number(body.row(row)[k]) for k in layout.numeric) for row in below)
        if full < 2 and any(map(SUMMARY.fullmatch, start)):
            return list(below)
    return []


def _with_text(body: Body, layout: Layout) -> list[int]:
    """The rows that need a closer look. A tidy file has none, whatever its size."""
    suspect = np.zeros(body.cells[0].size, dtype=bool)
    for k in {0, *layout.numeric[:1]}:
        if body.cells[k].dtype == object:
            codes, distinct = pd.factorize(body.cells[k])
            odd = is_word if k in layout.numeric else lambda text: is_comment([text]) or not text
            marked = [isinstance(cell, str) and odd(clean_text(cell)) for cell in distinct]
            suspect |= np.array([*marked, False])[codes]
    suspect |= np.logical_and.reduce([body.blank[k] for k in layout.numeric])
    return [int(index) for index in np.flatnonzero(suspect)]


def _is_data(row: Row, layout: Layout) -> bool:
    cells = [row[k] for k in layout.numeric if row[k]]
    words = sum(map(is_word, cells))
    beyond = sum(map(is_word, row[layout.numeric[-1] + 1 :]))
    if words == 1 and len(cells) > 2 and layout.numeric[0] > 0 and all(row[: layout.numeric[0]]):
        return True  # a labelled row of numbers with one stray word, which a job will refuse
    if not cells or (is_word(cells[0]) and 2 * (words + beyond) >= len(cells) + beyond):
        return False
    return not (words and beyond and is_word(row[0]))  # prose that happens to hold a number


def _warnings(layout: Layout, dropped: dict[int, tuple[str, bool]]) -> list[Notice]:
    warnings = []
    if layout.header is None:
        message = (
            "found no header, so the columns are named column_1, column_2 and so on; "
            "if there is one, give its line as header_row"
        )
        warnings.append(Notice(code="no_header", message=message))
    doubtful = [
        f"line {line} ({shorten(text)!r})" for line, (text, warn) in sorted(dropped.items()) if warn
    ]
    if doubtful:
        message = f"taken for notes or totals, and skipped: {join_names(doubtful, 5)}"
        warnings.append(Notice(code="lines_skipped", message=message))
    return warnings


def _filled(row: Row) -> Row:
    return [cell for cell in row if cell]


def _padded(row: Row, width: int) -> Row:
    return (row + [""] * width)[:width]
