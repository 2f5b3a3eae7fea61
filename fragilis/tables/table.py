"""A table, and the ways in which an analysis takes columns from it."""

import difflib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from pydantic import Field
from pydantic.json_schema import SkipJsonSchema

from fragilis._util.arrays import Bools, Floats, Ints
from fragilis._util.text import join_names, normalize_name, pluralize, shorten
from fragilis.errors import InputError
from fragilis.measures.definition import Definition
from fragilis.measures.intensity_measure import qualified_name
from fragilis.measures.units import conversion_factor, split_header
from fragilis.notices import Notice
from fragilis.schema import Model, Quantity
from fragilis.tables.options import Layout, Reduction
from fragilis.tables.parsing.numbers import format_number

Cell = float | str | None
"""A number, a text, or None for a blank."""
Format = Literal["text", "workbook", "json", "frame", "numpy", "matlab", "hdf5", "parquet"]

PAIRED_IM = "im"
"""The name of the column of levels that the layout `pairs` makes. Its alias is the IM's own."""

FLAG_WORDS = {
    **dict.fromkeys(("1", "true", "t", "yes", "y", "wahr", "vrai"), True),
    **dict.fromkeys(("0", "-1", "false", "f", "no", "n", "falsch", "faux"), False),
}


class Reading(Model):
    """How a file was read."""

    format: Format
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    sheets: list[str] | None = None
    header_row: int | None = None
    units_row: int | None = None
    skipped: list[str] = Field(default_factory=list)
    layout: Layout | None = None
    pattern: str | None = None
    """The pattern that took columns from the paths."""
    columns: str | None = None
    """The names that were given to the columns of files without a header."""
    reduce: Reduction | None = None
    """The statistic that made one row of each path."""
    parts: list[str] | None = None
    """The files, sheets or arrays that the table was made of, if there were several."""
    skipped_texts: SkipJsonSchema[list[str]] = Field(default_factory=list, exclude=True)
    """The text of each skipped line, such as a title. It is neither stored nor shown, and only
    serves the reader of hazard curves."""


@dataclass(frozen=True)
class Column:
    """One column of a table. Its numbers are in `values`, and its texts in `words`."""

    name: str
    unit: str | None
    header: str
    """The header as it was typed, which may hold the unit."""
    values: Floats
    """The number in each row, or NaN where the cell is blank or holds text."""
    words: dict[int, str] = field(default_factory=dict)
    """The cells that hold text, by row: all of a text column's, and a numeric one's stray words."""
    numeric: bool = True
    """Whether most of the cells that are filled hold numbers."""
    definition: Definition = field(default_factory=Definition)
    """The damping and the component of an IM, where its name does not give them."""
    alias: str | None = None
    """Another name that finds the column, such as its name in the lower of two header rows."""
    spellings: dict[int, str] = field(default_factory=dict)
    """By row, the text of numbers that are equal but differ as names, such as 1.1 and 1.10."""

    @property
    def blank(self) -> Bools:
        """For each row, whether the cell holds neither a number nor text."""
        blank = np.isnan(self.values)
        blank[list(self.words)] = False
        return blank

    @property
    def quantity(self) -> Quantity:
        """The column's name and unit."""
        return Quantity(name=self.name, unit=self.unit)

    @property
    def as_im(self) -> Quantity:
        """Return the column's name and unit as a curve's IM, with any unusual damping or component.

        The name must say all that makes the IM differ from a hazard curve's.
        """
        name = self.alias if self.name == PAIRED_IM and self.alias else self.name
        return Quantity(name=qualified_name(name, self.definition), unit=self.unit)

    def take(self, rows: Ints) -> "Column":
        """Return a column of the given rows, which may repeat and be in any order."""
        return replace(
            self,
            values=self.values[rows],
            words=_take_texts(self.words, rows),
            spellings=_take_texts(self.spellings, rows),
        )

    def cells(self, rows: slice = slice(None)) -> list[Cell]:
        """Return each cell as a number, as text, or as None if it is blank."""
        numbered = zip(range(self.values.size)[rows], self.values[rows].tolist(), strict=True)
        # Only NaN differs from itself, and that test is quicker than a call.
        return [self.words.get(row) if value != value else value for row, value in numbered]

    def labels(self) -> list[str]:
        """Return each cell as text, which is empty for a blank."""
        return [
            format_number(cell) if isinstance(cell, float) else cell or "" for cell in self.cells()
        ]

    def names(self) -> list[str]:
        """Return each cell as the name of a class or a record, so that 1.1 and 1.10 differ."""
        return [self.spellings.get(row, label) for row, label in enumerate(self.labels())]


@dataclass(frozen=True)
class Table:
    """Columns of equal length, with how they were read and the warnings that reading gave."""

    columns: list[Column]
    reading: Reading
    warnings: list[Notice]
    lines: Ints | None = None
    """The line of the file that each row came from, counted from 1."""
    name: str | None = None
    """The name that the file gives the table, as a JSON document can."""
    sha256: str | None = None
    """The checksum of the file."""
    rows: Ints | None = None
    """If this is a selection of rows, each row's place in the whole table, counted from 0."""

    @classmethod
    def from_rows(cls, headers: Sequence[str], rows: Sequence[Sequence[Cell]]) -> "Table":
        """Make a table of cells that need no parsing: text stays text, whatever it looks like."""
        columns = []
        for k, header in enumerate(headers):
            cells = [row[k] for row in rows]
            words = {row: cell for row, cell in enumerate(cells) if isinstance(cell, str)}
            values = np.array([None if isinstance(cell, str) else cell for cell in cells], float)
            name, unit = split_header(header)
            columns.append(Column(name, unit, header, values, words, numeric=not words))
        return cls(columns, Reading(format="frame"), [])

    def __len__(self) -> int:
        """Return the number of rows."""
        return self.columns[0].values.size

    def take(self, rows: Ints) -> "Table":
        """Return a table of only the given rows, which keep their original numbers for messages."""
        return replace(
            self,
            columns=[column.take(rows) for column in self.columns],
            lines=None if self.lines is None else self.lines[rows],
            rows=rows if self.rows is None else self.rows[rows],
        )

    def find_columns(self, name: str) -> list[Column]:
        """Return the columns that a name fits best, of which there may be none or several.

        An exact name or header goes first, then one that differs only in case and spacing, and
        then an alias.
        """
        for spelling in (str, normalize_name):
            wanted = spelling(name)
            by_name = [column for column in self.columns if spelling(column.name) == wanted]
            if by_name:
                return by_name
            by_header = [column for column in self.columns if spelling(column.header) == wanted]
            if by_header:
                return by_header
        wanted = normalize_name(name)
        return [
            column
            for column in self.columns
            if column.alias and normalize_name(column.alias) == wanted
        ]

    def column(self, name: str) -> Column:
        """Return the one column that a name fits, or raise an error that lists the candidates."""
        columns = self.find_columns(name)
        if not columns:
            raise self._unknown_column(name)
        if len(columns) > 1:
            names = [column.name for column in columns]
            raise InputError(
                f"The name {name!r} fits the columns {join_names(map(repr, names))}. "
                "Write it exactly as one of them.",
                code="ambiguous_column",
                choices=names,
                column=name,
            )
        return columns[0]

    def numbers(self, name: str) -> Floats:
        """Return a column's numbers, with NaN for blanks. A column with any text is refused."""
        column = self.column(name)
        if not column.words:
            return column.values
        row, word = next(iter(column.words.items()))
        example = f"{self.describe_rows([row])} holds {shorten(word)!r}"
        if word[0] + word[-1] in ("[]", "()", "{}"):
            raise InputError(
                f"Column {column.name!r} holds lists, not single numbers: {example}. Make a "
                "column with one number for each run, or read the file again with `layout` set "
                "to long.",
                code="column_not_numeric",
                column=column.name,
            )
        raise InputError(
            f"Column {column.name!r} has text in {pluralize(len(column.words), 'cell')}: "
            f"{example}. Write a number there, or 'inf' for a collapse. Leave the cell blank if "
            "the run has no value.",
            code="column_not_numeric",
            column=column.name,
        )

    def numbers_as(self, quantity: Quantity) -> Floats:
        """Return the numbers of the column that has a quantity's name, converted to its unit."""
        factor = conversion_factor(self.column(quantity.name).quantity, quantity)
        return self.numbers(quantity.name) * factor

    def flags(self, name: str) -> Bools:
        """Read a column of yes and no, in any of their usual spellings. A blank means no."""
        column = self.column(name)
        labels = [label.lower() for label in column.labels()]
        for row, label in enumerate(labels):
            if label and label not in FLAG_WORDS:
                raise InputError(
                    f"Column {name!r} must say yes or no, but {self.describe_rows([row])} holds "
                    f"{shorten(label)!r}. Use 1 and 0, 1 and -1, true and false, or yes and no.",
                    code="column_not_yes_or_no",
                    column=column.name,
                )
        return np.array([FLAG_WORDS.get(label, False) for label in labels])

    def describe_rows(self, rows: Ints | list[int]) -> str:
        """Write rows so that the user can find them: "rows 3, 7 (lines 4, 8 of the file)"."""
        rows = np.asarray(rows)
        plural = "s" if len(rows) > 1 else ""
        in_whole_table = rows if self.rows is None else self.rows[rows]
        description = f"row{plural} {join_names(in_whole_table + 1)}"
        if self.lines is None:
            return description
        return f"{description} (line{plural} {join_names(self.lines[rows])} of the file)"

    def _unknown_column(self, name: str) -> InputError:
        """Make the error for a name that fits no column, with the nearest names that do."""
        names = [column.name for column in self.columns]
        name_by_key = {normalize_name(known): known for known in names}
        wanted = normalize_name(name)
        containing = [key for key in name_by_key if wanted in key]
        nearest = containing[:3] or difflib.get_close_matches(wanted, name_by_key)
        advice = ""
        if nearest:
            advice = f"Did you mean {' or '.join(repr(name_by_key[key]) for key in nearest)}? "
        return InputError(
            f"There is no column {name!r}. {advice}The columns are "
            f"{join_names(map(repr, names), 20)}.",
            code="unknown_column",
            choices=names,
            column=name,
        )


def check_definition(column: Column, wanted: Definition) -> None:
    """Refuse an IM column whose damping or component differs from that of the runs' IM."""
    if column.definition.qualifiers == wanted.qualifiers:
        return
    brackets = ", ".join(filter(None, [column.unit, wanted.qualifiers]))
    raise InputError(
        f"Column {column.name!r} has {column.definition.describe()}, but the same IM of the runs "
        f"has {wanted.describe()}. Compute both in the same way or, if they were, say so in the "
        f"header, as in '{column.name} [{brackets}]'.",
        code="im_definitions_differ",
        column=column.name,
    )


def _take_texts(text_by_row: dict[int, str], rows: Ints) -> dict[int, str]:
    """Return the text cells of the selected rows, keyed by each row's position in the selection."""
    if not text_by_row:
        return {}
    texts = map(text_by_row.get, rows.tolist())
    return {place: text for place, text in enumerate(texts) if text is not None}
