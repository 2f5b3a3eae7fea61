"""What the caller can say about a file, and how large a file may be."""

import re
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from fragilis.errors import LimitError
from fragilis.schema import Model, Text

Decimal = Literal[".", ","]
Arrangement = Literal["stacked", "records_in_rows", "records_in_columns", "pairs"]
MIB = 2**20


class ReadOptions(Model):
    """Only needed where a file is ambiguous."""

    sheet: Text | None = None
    """A workbook's sheet, by name or by position from 1."""
    decimal: Literal[".", ",", "point", "comma"] | None = None
    """The decimal mark."""
    separator: Literal[",", ";", "|", "tab", "blank"] | None = None
    """What separates the columns of a text file."""
    encoding: Text | None = None
    """A text file's encoding, such as cp1251."""
    header_row: Annotated[int, Field(ge=0, le=1000)] | None = None
    """The line that holds the column names, from 1; 0 if there is none."""

    @property
    def decimal_mark(self) -> Decimal | None:
        if self.decimal is None:
            return None
        return "." if self.decimal in (".", "point") else ","


class TableOptions(ReadOptions):
    layout: Arrangement | None = None
    """Of files that have no row for each run: one for each record or stripe (`stacked`), matrices,
    or an IM column and a demand column for each record (`pairs`)."""
    levels: Annotated[str, Field(max_length=20_000)] | None = None
    """The IM at each step of matrices that do not state it, such as 0.2,0.4,0.8."""

    @field_validator("levels", mode="before")
    @classmethod
    def _as_text(cls, levels: object) -> object:
        return ",".join(map(str, levels)) if isinstance(levels, list | tuple) else levels

    @model_validator(mode="after")
    def _levels_of_a_matrix(self) -> Self:
        if self.levels is not None and not (self.layout or "").startswith("records_in"):
            raise ValueError("levels needs layout=records_in_rows or records_in_columns")
        try:
            usable = all(0 < level < 1e30 for level in self.level_values)
        except ValueError:
            usable = False
        if not usable:
            raise ValueError("levels must be positive numbers between commas, such as 0.2,0.4")
        return self

    @property
    def level_values(self) -> list[float]:
        return [float(text) for text in re.findall(r"[^,;\s]+", self.levels or "")]


class TableLimits(Model):
    max_bytes: int = 256 * MIB
    max_unpacked_bytes: int = 512 * MIB
    max_rows: int = 2_000_000
    max_columns: int = 2_000
    max_cells: int = 50_000_000

    def check_bytes(self, size: int) -> None:
        _check(size, self.max_bytes, "bytes", "compress it with gzip, or remove unused columns")

    def check_unpacked(self, size: int) -> None:
        _check(size, self.max_unpacked_bytes, "bytes once unpacked", "remove unused columns")

    def check_shape(self, rows: int, columns: int) -> None:
        _check(rows, self.max_rows, "rows", "keep fewer rows")
        _check(columns, self.max_columns, "columns", "put one run in each row")
        self.check_cells(rows * columns)

    def check_cells(self, cells: int) -> None:
        _check(cells, self.max_cells, "cells", "remove unused columns")


def _check(size: int, limit: int, what: str, remedy: str) -> None:
    if size > limit:
        raise LimitError(f"the file has more than the limit of {limit:,} {what}; {remedy}")
