"""What the caller can say about a file, and how large a file may be."""

from typing import Annotated, Literal

from pydantic import Field

from fragilis.errors import LimitError
from fragilis.schema import Model, Text

Decimal = Literal[".", ","]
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
    def mark(self) -> Decimal | None:
        if self.decimal is None:
            return None
        return "." if self.decimal in (".", "point") else ","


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
        _check(rows * columns, self.max_cells, "cells", "remove unused columns")


def _check(size: int, limit: int, what: str, remedy: str) -> None:
    if size > limit:
        raise LimitError(f"the file has more than the limit of {limit:,} {what}; {remedy}")
