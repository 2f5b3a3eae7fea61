"""Telling the rows of data from the notes, totals and repeated headers among and below them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from fragilis._util.arrays import Bools
from fragilis._util.text import join_names, shorten
from fragilis.notices import Notice
from fragilis.tables.parsing.column_types import Cells
from fragilis.tables.parsing.columns import RawTable, clean_text
from fragilis.tables.parsing.header import Row, Structure, is_comment, is_rule, strip_comment_marker
from fragilis.tables.parsing.numbers import format_number, is_number, is_prose, is_word
from fragilis.tables.parsing.percent_header import may_start_with_percent
from fragilis.tables.roles import vocabulary
from fragilis.tables.table import Reading

MAX_SKIPPED_LISTED = 50
_MAX_RESULT_ROWS = 30
_LABELS_COMPARED = 30


@dataclass(frozen=True)
class Body:
    """All that lies below a file's header, by column."""

    cells: list[Cells]
    blank: list[Bools]
    """For each column, which cells are empty, as opposed to those that say NaN."""

    def row(self, index: int) -> Row:
        """Return the text of each cell in one row."""
        texts = []
        for column, blank in zip(self.cells, self.blank, strict=True):
            cell = column[index]
            if blank[index]:
                texts.append("")
            elif isinstance(cell, str):
                texts.append(clean_text(cell))
            else:
                texts.append(format_number(cell) or "NaN")
        return texts


class _SkippedLine(NamedTuple):
    """A line that is not data."""

    text: str
    needs_warning: bool
    """Whether it might have been meant as data, unlike a plain comment or a repeated header."""


def select_data_rows(
    head: list[Row], structure: Structure, body: Body, reading: Reading
) -> tuple[RawTable, Bools]:
    """Drop the comments, totals and other non-data rows below a header, and record their lines.

    Args:
        head: The top rows of the file, in which the structure was found.
        structure: Where the header and the body lie.
        body: Every row below the header.
        reading: How the file was read so far.

    Returns:
        The table of the remaining rows, and for each of the body's rows whether it remains.
    """
    is_data = ~np.logical_and.reduce(body.blank)
    empty_rows = 0
    if is_data.any():
        last_filled = np.flatnonzero(is_data)[-1]
        empty_rows = int(np.count_nonzero(~is_data[:last_filled]))
    skipped = _lines_above_body(head, structure)

    def skip(index: int, *, needs_warning: bool) -> None:
        """Drop one of the body's rows."""
        is_data[index] = False
        line = structure.body_start + index + 1
        skipped[line] = _SkippedLine(_row_text(body.row(index)), needs_warning)

    for index in _results_below_gap(body, structure, is_data):
        skip(index, needs_warning=True)
    for index, needs_warning in _notes_among_data(head, structure, body, is_data):
        skip(index, needs_warning=needs_warning)
    for index in _notes_at_end(body, structure, is_data):
        skip(index, needs_warning=True)

    listed_lines = sorted(skipped)[:MAX_SKIPPED_LISTED]
    reading = reading.model_copy(
        update={
            "header_row": None if structure.header_row is None else structure.header_row + 1,
            "units_row": None if structure.units_row is None else structure.units_row + 1,
            "skipped": _list_skipped(skipped, empty_rows),
            "skipped_texts": [skipped[line].text for line in listed_lines],
        }
    )
    warnings = _reading_warnings(structure, skipped)
    return _raw_table(head, structure, body, is_data, reading, warnings), is_data


def _raw_table(
    head: list[Row],
    structure: Structure,
    body: Body,
    is_data: Bools,
    reading: Reading,
    warnings: list[Notice],
) -> RawTable:
    """Assemble the headers and the data rows into a table of unparsed cells.

    Whichever of the two is narrower is padded.
    """
    headers = structure.headers(head)
    width = max(len(body.cells), len(headers))
    cells = body.cells if is_data.all() else [column[is_data] for column in body.cells]
    blank_columns = [np.full(is_data.sum(), np.nan)] * (width - len(cells))
    aliases = None
    if structure.upper_header_row is not None:
        aliases = _pad(head[structure.upper_header_row + 1], width)
    return RawTable(
        headers=_pad(headers, width),
        units=_pad(structure.unit_cells(head), width),
        cells=cells + blank_columns,
        reading=reading,
        warnings=warnings,
        lines=np.flatnonzero(is_data) + structure.body_start + 1,
        aliases=aliases,
        starts_with_percent=may_start_with_percent(head, structure, reading.separator),
    )


def _lines_above_body(head: list[Row], structure: Structure) -> dict[int, _SkippedLine]:
    """Return the titles, settings and comments above the data, by their line from 1."""
    heading_rows = (structure.upper_header_row, structure.header_row, structure.units_row)
    skipped = {}
    for k, row in enumerate(head[: structure.body_start]):
        if any(row) and k not in heading_rows:
            is_like_data = sum(map(is_number, row)) >= max(len(structure.numeric_columns), 2)
            skipped[k + 1] = _SkippedLine(_row_text(row), is_like_data and not is_comment(row))
    return skipped


def _results_below_gap(body: Body, structure: Structure, is_filled: Bools) -> list[int]:
    """Find summary rows, such as `median`, that follow an empty row at the end of a table."""

    def is_full(index: int) -> bool:
        """Tell whether a row has a number in every numeric column, as a run has."""
        row = body.row(index)
        return all(is_number(row[k]) for k in structure.numeric_columns)

    filled_rows = np.flatnonzero(is_filled)
    gaps = np.flatnonzero(np.diff(filled_rows) > 1)
    for gap in gaps[-_MAX_RESULT_ROWS:]:
        below: list[int] = filled_rows[gap + 1 :].tolist()
        if len(below) > _MAX_RESULT_ROWS:
            continue
        first_row = body.row(below[0])
        if _is_data_row(first_row, structure):
            continue
        if sum(map(is_full, below)) < 2 and any(map(vocabulary.SUMMARY.names, first_row)):
            return below
    return []


def _notes_among_data(
    head: list[Row], structure: Structure, body: Body, is_data: Bools
) -> Iterator[tuple[int, bool]]:
    """Yield each comment, rule, repeated header and section title, and whether to warn of it."""
    heading_rows = (structure.header_row, structure.units_row)
    headings = [_filled_cells(head[k]) for k in heading_rows if k is not None]
    numeric_columns = structure.numeric_columns
    for index in _suspect_rows(body, structure):
        if not is_data[index]:
            continue
        row = body.row(index)
        filled = _filled_cells(row)
        if structure.has_comments and is_comment(row):
            uncommented = [strip_comment_marker(row[0]), *row[1:]]
            is_run_commented_out = all(
                is_number(uncommented[k]) for k in numeric_columns[1:] or [0]
            )
            yield index, is_run_commented_out
        elif not filled or is_rule(row) or filled in headings:
            yield index, False
        elif len(filled) == 1 and len(numeric_columns) > 1 and is_word(row[0]):
            yield index, True  # a section's title


def _notes_at_end(body: Body, structure: Structure, is_data: Bools) -> Iterator[int]:
    """Yield the notes and totals that follow the last row of data, from the bottom up."""
    indices: list[int] = np.flatnonzero(is_data).tolist()
    notes = []
    while indices:
        row = body.row(indices[-1])
        first_filled = next(filter(None, row), "")
        if _is_data_row(row, structure) and not vocabulary.SUMMARY.names(first_filled):
            break
        notes.append(indices.pop())
    above = indices[-_LABELS_COMPARED:]
    label_forms = {_label_form(body.row(index)[0]) for index in above} if notes else set()
    while notes and _is_run_without_values(body.row(notes[-1]), structure, label_forms):
        notes.pop()
    yield from notes


def _label_form(label: str) -> str:
    """Reduce a label to how it starts, so that R24 and R109 have one form."""
    return re.sub(r"(\D*)\d.*", r"\g<1>0", label)


def _is_run_without_values(row: Row, structure: Structure, label_forms: set[str]) -> bool:
    """Tell whether a row with no numbers is labelled as the runs above it are, unlike a note."""
    if 0 in structure.numeric_columns or any(row[k] for k in structure.numeric_columns):
        return False
    label = row[0]
    is_like_a_code = any(map(str.isdigit, label)) and not any(map(str.isspace, label))
    has_coded_runs = any(form.endswith("0") for form in label_forms)
    is_like_the_runs = _label_form(label) in label_forms or (is_like_a_code and has_coded_runs)
    return bool(label) and is_like_the_runs and not vocabulary.SUMMARY.names(label)


def _suspect_rows(body: Body, structure: Structure) -> list[int]:
    """Return the rows that may be comments, totals or repeated headers, and not data.

    A tidy file has none, whatever its size.
    """
    is_suspect = np.zeros(body.cells[0].size, dtype=bool)
    for k in {0, *structure.numeric_columns[:1]}:
        if body.cells[k].dtype != object:
            continue
        is_odd = is_word if k in structure.numeric_columns else _is_comment_or_empty
        codes, distinct = pd.factorize(body.cells[k])
        is_odd_by_code = [isinstance(cell, str) and is_odd(clean_text(cell)) for cell in distinct]
        is_suspect |= np.array([*is_odd_by_code, False])[codes]  # NaN has the code -1
    is_suspect |= np.logical_and.reduce([body.blank[k] for k in structure.numeric_columns])
    return [int(index) for index in np.flatnonzero(is_suspect)]


def _is_comment_or_empty(cell: str) -> bool:
    """Tell whether a row's first cell starts a comment, or is empty."""
    return is_comment([cell]) or not cell


def _is_data_row(row: Row, structure: Structure) -> bool:
    """Tell whether a row is a run, as opposed to a note that may happen to hold a number."""
    numeric_columns = structure.numeric_columns
    cells = [row[k] for k in numeric_columns if row[k]]
    if not cells:
        return False
    stray_words = sum(map(is_prose, cells))
    words_to_right = sum(map(is_prose, row[numeric_columns[-1] + 1 :]))
    labels = row[: numeric_columns[0]]
    if stray_words == 1 and len(cells) > 2 and labels and all(labels):
        return True  # a labelled row of numbers with one stray word, which a job will refuse

    is_half_words = 2 * (stray_words + words_to_right) >= len(cells) + words_to_right
    if is_prose(cells[0]) and is_half_words:
        return False
    is_sentence = stray_words and words_to_right and is_word(row[0])
    return not is_sentence


def _list_skipped(skipped: dict[int, _SkippedLine], empty_rows: int) -> list[str]:
    """Describe the lines that were skipped in reading a file, such as "line 3: units in g"."""
    entries = [f"line {line}: {shorten(skipped[line].text)}" for line in sorted(skipped)]
    listed = entries[:MAX_SKIPPED_LISTED]
    if len(entries) > MAX_SKIPPED_LISTED:
        listed.append(f"{len(entries) - MAX_SKIPPED_LISTED:,} more lines")
    if empty_rows:
        listed.append(f"empty rows: {empty_rows:,}")
    return listed


def _reading_warnings(structure: Structure, skipped: dict[int, _SkippedLine]) -> list[Notice]:
    """Warn of a missing header, and of skipped lines that might have been meant as data."""
    warnings = []
    if structure.header_row is None:
        message = (
            "No header was found, so the columns are named column_1, column_2 and so on. If "
            "there is one, give its line as `header_row`."
        )
        warnings.append(Notice(code="no_header", message=message, field="header_row"))
    lines = [
        f"line {line} ({shorten(text)!r})"
        for line, (text, needs_warning) in sorted(skipped.items())
        if needs_warning
    ]
    if lines:
        message = (
            f"These lines were taken for notes or totals, and skipped: {join_names(lines, 5)}. "
            "Check that none of them is a run."
        )
        warnings.append(Notice(code="lines_skipped", message=message))
    return warnings


def _filled_cells(row: Row) -> Row:
    """Return a row's cells without the empty ones."""
    return [cell for cell in row if cell]


def _row_text(row: Row) -> str:
    """Join a row's filled cells with spaces."""
    return " ".join(_filled_cells(row))


def _pad(row: Row, width: int) -> Row:
    """Cut a row to a width, or fill it up to that with empty cells."""
    return (row + [""] * width)[:width]
