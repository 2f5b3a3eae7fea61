"""Turning raw cells into named, typed columns: the last step of every reader."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from fragilis._util.arrays import Floats, Ints
from fragilis._util.text import join_names, pluralize, shorten
from fragilis.errors import InputError
from fragilis.measures.definition import Definition
from fragilis.measures.units import parse_unit, split_header
from fragilis.notices import Notice
from fragilis.tables.escaping import unescape
from fragilis.tables.options import DecimalMark
from fragilis.tables.parsing.column_types import Cells, parse_column, take_units_off_cells
from fragilis.tables.parsing.fractions import read_fractions
from fragilis.tables.parsing.numbers import detect_decimal_mark, split_unit
from fragilis.tables.parsing.percent_header import settle_percent_header
from fragilis.tables.roles import vocabulary
from fragilis.tables.roles.statuses import Status, parse_status_word
from fragilis.tables.table import Column, Reading, Table

_INVISIBLE_CHARACTERS = dict.fromkeys(map(ord, "\ufeff\u200b\u200c\u200d\u200e\u200f\u2060\0"))
_MAX_HEADER_LENGTH = 400
_MAX_ROWS_FOR_MARK = 1000


@dataclass(frozen=True)
class RawTable:
    """The headers and the rows of data as a file has them, before they are named and typed."""

    headers: list[str]
    units: list[str]
    """The cells of the row of units, which are empty if there is no such row."""
    cells: list[Cells]
    """The cells of each column."""
    reading: Reading
    warnings: list[Notice]
    lines: Ints | None = None
    """The line of the file that each row came from, counted from 1."""
    aliases: list[str] | None = None
    """If the header has two rows, the names in the lower one."""
    starts_with_percent: bool = False
    """Whether the first header had a % before it, which may be its unit or a comment marker."""


def clean_text(text: str) -> str:
    """Trim a user's text, and remove what is invisible or cannot be stored."""
    if text.isascii():
        return text.replace("\0", "").strip()
    return text.encode(errors="replace").decode().translate(_INVISIBLE_CHARACTERS).strip()


def is_row_counter(values: Floats) -> bool:
    """Tell whether values only count their rows, from 0 or from 1."""
    offsets = values - np.arange(values.size)
    return bool(np.all(offsets == 0) or np.all(offsets == 1))


def build_table(raw: RawTable, given_mark: DecimalMark | None) -> Table:
    """Name and type the columns of a raw table, leaving out empty ones and a row index.

    Args:
        raw: The headers and the cells.
        given_mark: The decimal mark that the user gave. Without it, each column's cells decide.
    """
    if not raw.cells or not raw.cells[0].size:
        raise InputError(
            "The table has no rows. It needs one row for each run, below its header.",
            code="empty_table",
        )
    texts = [_text_cells(cells) for cells in raw.cells]
    empty_columns = []
    aliases = _number_repeats([split_header(alias)[0] for alias in raw.aliases or ()])
    headers = list(map(_clean_header, raw.headers))
    for k, (header, unit_cell) in enumerate(zip(headers, raw.units, strict=True)):
        column = _empty_column(k, header, unit_cell, alias=aliases[k] if aliases else "")
        column, texts[k] = take_units_off_cells(column, raw.cells[k], texts[k])
        empty_columns.append(column)
    marks = [given_mark or detect_decimal_mark(dict.fromkeys(text.values())) for text in texts]
    table_mark = _table_decimal_mark(raw, marks)

    warnings = list(raw.warnings)
    skipped = list(raw.reading.skipped)
    columns: list[Column] = []
    for k, (header, empty_column) in enumerate(zip(headers, empty_columns, strict=True)):
        column, column_warnings = parse_column(
            empty_column,
            raw.cells[k],
            texts[k],
            marks[k] or table_mark,
            mark_is_given=bool(given_mark),
        )
        warnings += column_warnings
        if k == 0 and raw.starts_with_percent:
            column, column_warnings = settle_percent_header(column)
            warnings += column_warnings
        if column.numeric and marks[k] and marks[k] != table_mark:
            message = (
                f"Column {column.name!r} was read with {marks[k]!r} as its decimal mark, unlike "
                "the other columns. Check its values."
            )
            warnings.append(Notice(code="mixed_decimals", message=message, column=column.name))

        if not header and column.blank.all():
            skipped.append(f"column {k + 1}: empty")
        elif not header and not columns and any(raw.headers) and is_row_counter(column.values):
            skipped.append(f"column {k + 1}: an unnamed row index")
        else:
            columns.append(column)

    columns, fraction_notes = read_fractions(columns)
    warnings += fraction_notes
    if not any(column.numeric and not np.isnan(column.values).all() for column in columns):
        raise InputError(
            "The file has no column of numbers. A table needs one row for each run and one "
            "column for each quantity, with units in the header and not in the cells.",
            code="no_numbers",
        )
    update = {"skipped": skipped, "decimal": given_mark or table_mark}
    return finish_table(Table(columns, raw.reading.model_copy(update=update), warnings, raw.lines))


def finish_table(table: Table) -> Table:
    """Tidy a table that has just been read.

    Make its columns' names unique, fill in merged record names, and warn of words among numbers.
    """
    warnings = list(table.warnings)
    columns, renamings = _rename_repeats(table.columns)
    if renamings:
        message = (
            "Some column names are repeated, so the later columns were renamed: "
            f"{join_names(renamings)}."
        )
        warnings.append(Notice(code="repeated_names", message=message))

    for k, column in enumerate(columns):
        if _has_merged_record_names(column):
            blanks = pluralize(int(column.blank.sum()), "blank")
            message = (
                f"Column {column.name!r} names each record only in its first row, as merged cells "
                f"do. The {blanks} below were given the name above them."
            )
            warnings.append(Notice(code="filled_down", message=message, column=column.name))
            columns[k] = _fill_down(column)

    for column in columns:
        stray_words = _find_stray_words(column)
        if stray_words:
            warnings.append(_stray_text_warning(table, replace(column, words=stray_words)))
    return replace(table, columns=columns, warnings=warnings)


def _text_cells(cells: Cells) -> dict[int, str]:
    """Return the cleaned text of the cells that are not yet numbers, by row."""
    if cells.dtype != object:
        return {}
    numbered = enumerate(cells.tolist())
    return {row: clean_text(cell) for row, cell in numbered if isinstance(cell, str)}


def _table_decimal_mark(
    raw: RawTable, column_marks: list[DecimalMark | None]
) -> DecimalMark | None:
    """Return a table's decimal mark: the one used to read it, or else the first a column shows."""
    if raw.reading.decimal:
        return "," if raw.reading.decimal == "," else "."
    for mark in column_marks:
        if mark:
            return mark
    # A text file's numbers were parsed with a point, so any fraction among them had one.
    if raw.reading.format == "text" and any(map(_has_parsed_fractions, raw.cells)):
        return "."
    return None


def _has_parsed_fractions(cells: Cells) -> bool:
    """Tell whether a column arrived as numbers, with a fraction among the first of them."""
    if cells.dtype == object:
        return False
    top = cells[:_MAX_ROWS_FOR_MARK]
    return bool(np.any(top[np.isfinite(top)] % 1 > 0))


def _clean_header(raw_header: str) -> str:
    """Put a header on one line and in one Unicode form, refusing one that is too long."""
    composed = unicodedata.normalize("NFC", clean_text(raw_header))
    header = unescape(re.sub(r"\s+", " ", composed))
    if len(header) > _MAX_HEADER_LENGTH:
        raise InputError(
            f"The column name {shorten(header)!r} is too long. Shorten it to {_MAX_HEADER_LENGTH} "
            "characters or fewer.",
            code="column_name_too_long",
        )
    return header


@lru_cache(4096)
def unfilled_column(header: str) -> Column:
    """Make a column with the name and the unit that a header gives, and no cells."""
    return _empty_column(0, _clean_header(header), "", "")


def _empty_column(index: int, header: str, unit_cell: str, alias: str) -> Column:
    """Make a column with its name and unit but no cells. A row of units overrules the header."""
    name, header_unit = split_header(header) if header else (f"column_{index + 1}", None)
    brackets = parse_unit(clean_text(unit_cell)) or header_unit
    unit, definition = Definition.split_from_unit(brackets)
    return Column(
        name=name,
        unit=parse_unit(unit or ""),
        header=header or name,
        values=np.empty(0),
        definition=definition,
        alias=alias or None,
    )


def _number_repeats(names: list[str]) -> list[str]:
    """Number the names that come again: Sa, Sa, Sa become Sa, Sa_2, Sa_3."""
    counts: Counter[str] = Counter()
    numbered = []
    for name in names:
        counts[name] += 1
        numbered.append(f"{name}_{counts[name]}" if name and counts[name] > 1 else name)
    return numbered


def _rename_repeats(columns: list[Column]) -> tuple[list[Column], list[str]]:
    """Give each column a name of its own.

    Returns:
        The columns, and a phrase such as "'Sa' to 'Sa_2'" for each that had to be numbered.
    """
    name_counts = Counter(column.name for column in columns)
    header_counts = Counter(column.header for column in columns)
    # `PGA (g)` and `PGA (m/s2)` are told apart by their headers.
    columns = [
        replace(column, name=column.header)
        if name_counts[column.name] > header_counts[column.header]
        else column
        for column in columns
    ]

    taken = {column.name for column in columns}
    seen = set()
    renamings = []
    for k, column in enumerate(columns):
        if column.name in seen:
            number = 2
            while f"{column.name}_{number}" in taken:
                number += 1
            new_name = f"{column.name}_{number}"
            taken.add(new_name)
            columns[k] = replace(column, name=new_name, header=new_name)
            renamings.append(f"{column.name!r} to {new_name!r}")
        seen.add(column.name)
    return columns, renamings


def _has_merged_record_names(column: Column) -> bool:
    """Tell whether a column names each record once, above blanks, as merged cells leave it."""
    if not vocabulary.RECORD.names(column.name):
        return False
    blank = column.blank
    if blank[0] or blank.mean() < 0.5:
        return False
    names = [name for name in column.labels() if name]
    return 1 < len(names) == len(set(names))


def _fill_down(column: Column) -> Column:
    """Give each blank cell the value of the nearest filled cell above it."""
    filled_rows = np.where(column.blank, 0, np.arange(column.values.size))
    return column.take(np.maximum.accumulate(filled_rows))


def _find_stray_words(column: Column) -> dict[int, str]:
    """Return the words among a column's numbers by row, but for those that mark a collapse."""
    if not column.numeric:
        return {}
    collapsed = Status("collapse", happened=True)
    stray = {word for word in set(column.words.values()) if parse_status_word(word) != collapsed}
    return {row: word for row, word in column.words.items() if word in stray}


def _stray_text_warning(table: Table, column: Column) -> Notice:
    """Make the warning for a column that has a few words among its numbers."""
    words = join_names((repr(shorten(word)) for word in column.words.values()), 3)
    rows = table.describe_rows(list(column.words))
    remedy = "Write a number there or, for a collapse, inf or 'collapse'."
    if split_unit(next(iter(column.words.values()))):
        remedy = "A unit in a cell must be the one that the header states. Make them agree."
    message = (
        f"Column {column.name!r} is numeric, except for {pluralize(len(column.words), 'cell')}: "
        f"{words} in {rows}. {remedy}"
    )
    return Notice(code="stray_text", message=message, column=column.name)
