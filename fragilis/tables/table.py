"""A table, and the ways in which an analysis takes columns from it."""

import difflib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from pydantic import Field

from fragilis._util.arrays import Bools, Floats, Ints
from fragilis._util.text import join_names, normalize_name, pluralize, shorten
from fragilis.errors import InputError
from fragilis.measures.definition import Definition
from fragilis.measures.intensity_measure import qualified_name
from fragilis.measures.units import conversion_factor, split_header
from fragilis.notices import Notice
from fragilis.schema import Model, Quantity
from fragilis.tables.options import Arrangement
from fragilis.tables.parsing.numbers import format_number

Cell = float | str | None

_FLAGS = {
    **dict.fromkeys(("1", "true", "t", "yes", "y", "wahr", "vrai"), True),
    **dict.fromkeys(("0", "-1", "false", "f", "no", "n", "falsch", "faux"), False),
}


class Reading(Model):
    """How a file was read."""

    format: Literal["text", "workbook", "json", "frame", "numpy", "matlab", "hdf5", "parquet"]
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    sheets: list[str] | None = None
    header_row: int | None = None
    units_row: int | None = None
    skipped: list[str] = Field(default_factory=list)
    layout: Arrangement | None = None
    parts: list[str] | None = None
    """The files, sheets or arrays that it was made of, if several."""


@dataclass(frozen=True)
class Column:
    name: str
    unit: str | None
    header: str
    """As it was typed."""
    values: Floats
    """NaN where a cell is missing or holds text."""
    words: dict[int, str] = field(default_factory=dict)
    """The cells that hold text, by row: all of a text column's, the strays of a numeric one."""
    numeric: bool = True
    definition: Definition = field(default_factory=Definition)
    """Of an IM, beyond what its name says."""
    alias: str | None = None
    """Another name that it answers to, such as its own in a header of two rows."""
    spellings: dict[int, str] = field(default_factory=dict)
    """By row, the numbers that are written in two ways, and as names would differ: 1.1 and 1.10."""

    @property
    def blank(self) -> Bools:
        blank = np.isnan(self.values)
        blank[list(self.words)] = False
        return blank

    def take(self, rows: Ints) -> "Column":
        def taken(by_row: dict[int, str]) -> dict[int, str]:
            texts = enumerate(map(by_row.get, rows.tolist())) if by_row else ()
            return {row: text for row, text in texts if text is not None}

        words, spellings = taken(self.words), taken(self.spellings)
        return replace(self, values=self.values[rows], words=words, spellings=spellings)

    @property
    def as_im(self) -> Quantity:
        """As a curve's IM, whose name must say all that makes it differ from a hazard's."""
        return Quantity(name=qualified_name(self.name, self.definition), unit=self.unit)

    @property
    def quantity(self) -> Quantity:
        return Quantity(name=self.name, unit=self.unit)

    def cells(self, rows: slice = slice(None)) -> list[Cell]:
        numbered = zip(range(self.values.size)[rows], self.values[rows].tolist(), strict=True)
        return [self.words.get(row) if value != value else value for row, value in numbered]

    def labels(self) -> list[str]:
        """Every cell as text; empty where it is missing."""
        return [
            format_number(cell) if isinstance(cell, float) else cell or "" for cell in self.cells()
        ]

    def names(self) -> list[str]:
        """The labels, as they tell classes or records apart."""
        return [self.spellings.get(row, label) for row, label in enumerate(self.labels())]


@dataclass(frozen=True)
class Table:
    columns: list[Column]
    reading: Reading
    warnings: list[Notice]
    lines: Ints | None = None
    """The line of the file that each row came from."""
    name: str | None = None
    """What the file calls itself."""
    sha256: str | None = None
    """Of the file."""
    rows: Ints | None = None
    """Of a selection: each row's place in the whole table, from 0."""

    @classmethod
    def from_rows(cls, headers: Sequence[str], rows: Sequence[Sequence[Cell]]) -> "Table":
        """From cells of our own, which need no reading: text stays text, whatever it looks like."""
        columns = []
        for k, header in enumerate(headers):
            words = {n: cell for n, row in enumerate(rows) if isinstance(cell := row[k], str)}
            values = np.array([None if n in words else row[k] for n, row in enumerate(rows)], float)
            columns.append(Column(*split_header(header), header, values, words, not words))
        return cls(columns, Reading(format="frame"), [])

    def __len__(self) -> int:
        return self.columns[0].values.size

    def take(self, rows: Ints) -> "Table":
        return replace(
            self,
            columns=[column.take(rows) for column in self.columns],
            lines=None if self.lines is None else self.lines[rows],
            rows=rows if self.rows is None else self.rows[rows],
        )

    def find_columns(self, name: str) -> list[Column]:
        """The columns with this name or header: exactly, or else but for case and spacing."""
        for key in (str, normalize_name):
            for label in ("name", "header"):
                if columns := [c for c in self.columns if key(getattr(c, label)) == key(name)]:
                    return columns
        return [
            c for c in self.columns if c.alias and normalize_name(c.alias) == normalize_name(name)
        ]

    def column(self, name: str) -> Column:
        columns = self.find_columns(name)
        if len(columns) == 1:
            return columns[0]
        if columns:
            raise InputError(
                f"The name {name!r} fits the columns {join_names(repr(c.name) for c in columns)}. "
                "Write it exactly as one of them.",
                code="ambiguous_column",
                choices=[column.name for column in columns],
                column=name,
            )
        names = {normalize_name(column.name): column.name for column in self.columns}
        close = [key for key in names if normalize_name(name) in key][:3]
        close = close or difflib.get_close_matches(normalize_name(name), names)
        advice = f"Did you mean {' or '.join(repr(names[key]) for key in close)}? " if close else ""
        shown = join_names((repr(column.name) for column in self.columns), 20)
        raise InputError(
            f"There is no column {name!r}. {advice}The columns are {shown}.",
            code="unknown_column",
            choices=[column.name for column in self.columns],
            column=name,
        )

    def numbers(self, name: str) -> Floats:
        """A numeric column, NaN where it is blank. A word in it is an error."""
        column = self.column(name)
        if not column.words:
            return column.values
        row, word = next(iter(column.words.items()))
        cause = f"{self.describe_rows([row])} holds {shorten(word)!r}"
        if word[0] + word[-1] in ("[]", "()", "{}"):
            raise InputError(
                f"column {column.name!r} holds lists, not single numbers: {cause}; "
                "make a column with one number for each run, such as the list's largest"
            )
        raise InputError(
            f"column {column.name!r} has text in {pluralize(len(column.words), 'cell')}: {cause}; "
            "write a number there, 'inf' for a collapse, or leave it blank to leave the row out"
        )

    def numbers_as(self, quantity: Quantity) -> Floats:
        """The column of that name, converted to that unit."""
        factor = conversion_factor(self.column(quantity.name).quantity, quantity)
        return self.numbers(quantity.name) * factor

    def flags(self, name: str) -> Bools:
        """Which cells say yes. A blank says no."""
        labels = [label.lower() for label in self.column(name).labels()]
        for row, label in enumerate(labels):
            if label and label not in _FLAGS:
                raise InputError(
                    f"column {name!r} is not a flag: {self.describe_rows([row])} holds "
                    f"{shorten(label)!r}; use 1 and 0, 1 and -1, true and false, or yes and no"
                )
        return np.array([_FLAGS.get(label, False) for label in labels])

    def describe_rows(self, rows: Ints | list[int]) -> str:
        """Rows as a user finds them: 'rows 3, 7 (lines 4, 8 of the file)'."""
        rows, s = np.asarray(rows), "s" if len(rows) > 1 else ""
        place = f"row{s} {join_names((rows if self.rows is None else self.rows[rows]) + 1)}"
        if self.lines is None:
            return place
        return f"{place} (line{s} {join_names(self.lines[rows])} of the file)"


def check_definition(column: Column, wanted: Definition) -> None:
    """Refuse an IM that was computed otherwise than the one that it is to stand for."""
    if column.definition.qualifiers != wanted.qualifiers:
        raise InputError(
            f"{column.name!r} has {column.definition.describe()}, but the runs' has "
            f"{wanted.describe()}; compute both alike, or state it in the header, as in "
            f"'{column.name} [{', '.join(filter(None, [column.unit, wanted.qualifiers]))}]'"
        )
