"""From raw cells to named, typed columns: the last step of every reader."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass, replace
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fragilis._util.arrays import Floats, Ints
from fragilis._util.text import join_names, normalize_name, pluralize, shorten
from fragilis.errors import InputError
from fragilis.measures.definition import Definition
from fragilis.measures.units import parse_unit, split_header
from fragilis.notices import Notice
from fragilis.tables.escaping import unescape
from fragilis.tables.options import Decimal
from fragilis.tables.parsing import numbers
from fragilis.tables.parsing.numeric_names import clashing, may_be_names
from fragilis.tables.table import Column, Reading, Table

Cells = NDArray[Any]
"""Floats, or objects that are floats or text. NaN is a blank."""

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200c\u200d\u200e\u200f\u2060\0"))
_GRADE = re.compile("slight|light|minor|moderate|major|heavy|severe|extensive|collapse", re.I)
_ALSO_NAMES = {"NA", "Na", "None", "NONE", "Null", "NULL"}
RECORD_COLUMN_NAME = re.compile(
    r"(eq|gm)?(record|rec|rsn|gm|(ground)?motion)(id|name|no|num|number|file)?"
)
_LONGEST_NAME, _MOST_CLASSES = 400, 20


@dataclass(frozen=True)
class Grid:
    headers: list[str]
    units: list[str]
    cells: list[Cells]
    """By column."""
    reading: Reading
    warnings: list[Notice]
    lines: Ints | None = None
    aliases: list[str] | None = None
    """Under a header of two rows, the names in the lower one."""


def clean_text(text: str) -> str:
    if text.isascii():
        return text.replace("\0", "").strip()
    return text.encode(errors="replace").decode().translate(_INVISIBLE).strip()


def build(grid: Grid, decimal: Decimal | None) -> Table:
    """`decimal` is the mark that the user gave. Without it, each column's cells decide."""
    if not grid.cells or not grid.cells[0].size:
        raise InputError("the table has no rows; it needs one row for each run, below its header")
    texts = [_texts(cells) for cells in grid.cells]
    marks = [decimal or numbers.evident_mark(dict.fromkeys(text.values())) for text in texts]
    mark = grid.reading.decimal or next(filter(None, marks), None)
    if mark is None and any(np.any(c % 1 > 0) for c in _finite_floats(grid)):
        mark = "." if grid.reading.format == "text" else None
    warnings, skipped = list(grid.warnings), list(grid.reading.skipped)
    columns: list[Column] = []
    aliases = _numbered([split_header(alias)[0] for alias in grid.aliases or ()])
    for k, (header, unit) in enumerate(zip(grid.headers, grid.units, strict=True)):
        header = unescape(re.sub(r"\s+", " ", unicodedata.normalize("NFC", clean_text(header))))
        if len(header) > _LONGEST_NAME:
            raise InputError(f"the name {shorten(header)!r} is too long; shorten it")
        name, header_unit = split_header(header) if header else (f"column_{k + 1}", None)
        stated, definition = Definition.split_from_unit(parse_unit(clean_text(unit)) or header_unit)
        empty = Column(
            name, parse_unit(stated or ""), header or name, np.empty(0), definition=definition
        )
        empty = replace(empty, alias=aliases[k] or None) if aliases else empty
        fallback: Decimal | None = "," if mark == "," else "." if mark else None
        column = _typed(empty, grid.cells[k], texts[k], marks[k] or fallback, decimal, warnings)
        if marks[k] and mark and marks[k] != mark and column.numeric:
            message = f"column {name!r} was read with {marks[k]!r} as its decimal mark, "
            warnings.append(Notice(code="mixed_decimals", message=message + "unlike the others"))
        if not header and not column.words and np.isnan(column.values).all():
            skipped.append(f"column {k + 1}: empty")
        elif not header and not columns and any(grid.headers) and is_row_counter(column.values):
            skipped.append(f"column {k + 1}: an unnamed row index")
        else:
            columns.append(column)
    if not any(column.numeric and not np.isnan(column.values).all() for column in columns):
        raise InputError(
            "found no column of numbers; the table needs one row for each run and one column "
            "for each quantity, with units in the header and not in the cells"
        )
    reading = grid.reading.model_copy(update={"skipped": skipped, "decimal": decimal or mark})
    return checked(Table(columns, reading, warnings, grid.lines))


def checked(table: Table) -> Table:
    """With names that differ, and a warning for each column that has words among its numbers."""
    warnings = list(table.warnings)
    columns = _uniquely_named(table.columns, warnings)
    columns = [_filled_down(column, warnings) for column in columns]
    warnings += [_strays(table, c) for c in columns if c.numeric and c.words]
    return replace(table, columns=columns, warnings=warnings)


def _filled_down(column: Column, warnings: list[Notice]) -> Column:
    """Merged cells leave a record's name on the first of its rows alone."""
    if not RECORD_COLUMN_NAME.fullmatch(normalize_name(column.name)) or (blank := column.blank)[0]:
        return column
    names = [name for name in column.labels() if name] if blank.mean() >= 0.5 else []
    if not 1 < len(names) == len(set(names)):
        return column
    message = (
        f"{column.name!r} names each record only in its first row, as merged cells do; the "
        f"{pluralize(int(blank.sum()), 'blank')} took the name above them"
    )
    warnings.append(Notice(code="filled_down", message=message))
    return column.take(np.maximum.accumulate(np.where(blank, 0, np.arange(blank.size))))


def _numbered(names: list[str]) -> list[str]:
    repeats = [names[: k + 1].count(name) for k, name in enumerate(names)]
    return [
        f"{name}_{n}" if name and n > 1 else name for name, n in zip(names, repeats, strict=True)
    ]


def _finite_floats(grid: Grid) -> list[Cells]:
    heads = (cells[:1000] for cells in grid.cells if cells.dtype != object)
    return [head[np.isfinite(head)] for head in heads]


def _texts(cells: Cells) -> dict[int, str]:
    if cells.dtype != object:
        return {}
    return {
        row: clean_text(cell) for row, cell in enumerate(cells.tolist()) if isinstance(cell, str)
    }


def _typed(
    column: Column,
    cells: Cells,
    texts: dict[int, str],
    mark: Decimal | None,
    stated: Decimal | None,
    warnings: list[Notice],
) -> Column:
    if not texts:
        return replace(column, values=np.asarray(cells, dtype=float))
    values = cells.copy()
    values[list(texts)] = np.nan
    values = values.astype(float)
    missing = set(filter(numbers.is_missing, distinct := set(texts.values())))
    if (nones := {t for t in missing if t.lower() == "none"}) and any(map(_GRADE.match, distinct)):
        missing -= nones  # beside `slight`, it is the lowest grade of damage
    if (names := missing & _ALSO_NAMES) and _names_records(column, texts, distinct - missing):
        missing -= names
    texts = {row: text for row, text in texts.items() if text not in missing}
    percent = 0 if column.unit == "%" else -2
    parsed = {
        text: numbers.parse_number(text, mark or ".", percent=percent) for text in texts.values()
    }
    others = [text for text, value in parsed.items() if value is None and numbers.is_number(text)]
    words = {row: text for row, text in texts.items() if parsed[text] is None}
    filled = len(texts) + np.count_nonzero(~np.isnan(values))
    if 2 * (len(words) - (0 if stated else len(others))) > filled:
        labels = {row: numbers.format_number(v) for row, v in enumerate(values.tolist()) if v == v}
        words = {row: unescape(text) for row, text in sorted((labels | texts).items())}
        return replace(column, values=np.full(values.size, np.nan), words=words, numeric=False)

    if not stated and (mark is None or others):
        ambiguous = (t for t in parsed if numbers.is_ambiguous(t) and (others or "," in t))
        if example := next(ambiguous, None):
            raise InputError(
                f"{example!r} in column {column.name!r} can be read with a decimal point or a "
                "decimal comma; say which with decimal=point or decimal=comma"
            )
        if others:
            other: Decimal = "." if mark == "," else ","
            parsed |= {text: numbers.parse_number(text, other, percent=percent) for text in others}
            message = f"column {column.name!r} mixes decimal points and commas, as in {others[0]!r}"
            warnings.append(Notice(code="mixed_decimals", message=message))
    read = {row: value for row, text in texts.items() if (value := parsed[text]) is not None}
    values[list(read)] = list(read.values())
    if percent and (signs := sum(texts[row].endswith("%") for row in read)):
        message = (
            f"column {column.name!r} has a % sign in {signs:,} of its {filled:,} cells; "
            "those were divided by 100, so give thresholds as fractions"
        )
        warnings.append(Notice(code="percent", message=message, column=column.name))
    words = {row: unescape(text) for row, text in words.items() if row not in read}
    twins = clashing(parsed) if may_be_names(column.header, values) else set()
    spellings = {row: text for row, text in texts.items() if text in twins} if twins else {}
    return replace(column, values=values, words=words, spellings=spellings)


def _names_records(column: Column, texts: dict[int, str], others: set[str]) -> bool:
    """Whether `NA` is one more name among words: it comes no more often than they do, in a column
    that is named for records or has too many words for classes or grades."""
    if not others or any(map(numbers.is_number, others)):
        return False
    counts = Counter(texts.values())
    usual = max(counts[text] for text in others)
    many = len(others) > (_MOST_CLASSES if usual > 1 else 1)
    named = RECORD_COLUMN_NAME.fullmatch(normalize_name(column.name)) or many
    return bool(named) and all(counts[name] <= usual for name in _ALSO_NAMES)


def is_row_counter(values: Floats) -> bool:
    steps = values - np.arange(values.size)
    return bool(np.all(steps == 0) or np.all(steps == 1))


def _uniquely_named(columns: list[Column], warnings: list[Notice]) -> list[Column]:
    names, headers = Counter(c.name for c in columns), Counter(c.header for c in columns)
    # `PGA (g)` and `PGA (m/s2)` are told apart by their headers.
    columns = [
        replace(c, name=c.header) if names[c.name] > headers[c.header] else c for c in columns
    ]
    taken, seen, renamed = {column.name for column in columns}, set(), []
    for k, column in enumerate(columns):
        if column.name in seen:
            name = next(name for n in count(2) if (name := f"{column.name}_{n}") not in taken)
            taken.add(name)
            columns[k] = replace(column, name=name, header=name)
            renamed.append(f"{column.name!r} to {name!r}")
        seen.add(column.name)
    if renamed:
        message = f"some names are repeated; the later columns were renamed: {join_names(renamed)}"
        warnings.append(Notice(code="repeated_names", message=message))
    return columns


def _strays(table: Table, column: Column) -> Notice:
    cells = join_names((repr(shorten(word)) for word in column.words.values()), 3)
    return Notice(
        code="stray_text",
        message=f"column {column.name!r} is numeric but for "
        f"{pluralize(len(column.words), 'cell')}: "
        f"{cells} in {table.describe_rows(list(column.words))}; write a number there, or for a "
        "collapse inf or 'collapse'",
    )
