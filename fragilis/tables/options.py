"""What the user can say about how to read a file, and how large a file may be."""

import re
from collections.abc import Iterable
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from fragilis.errors import InputError, LimitError
from fragilis.schema import Model, Text, check_storable

DecimalMark = Literal[".", ","]
Layout = Literal["stacked", "records_in_rows", "records_in_columns", "pairs", "long"]
Reduction = Literal["max_abs", "max", "min", "last"]
MATRIX_LAYOUTS = ("records_in_rows", "records_in_columns")
DECIMAL_CHOICES = ("point", "comma")
MIB = 2**20


class ReadOptions(Model):
    """How to read a file. An option is needed only where the file is ambiguous."""

    sheet: Text | None = None
    """The sheet of a workbook to read, by its name or by its position from 1."""
    decimal: Literal[".", ",", "point", "comma"] | None = None
    """The decimal mark of the file's numbers."""
    separator: Literal[",", ";", "|", "tab", "blank"] | None = None
    """The character that separates the columns of a text file."""
    encoding: Text | None = None
    """The encoding of a text file, such as cp1251."""
    header_row: Annotated[int, Field(ge=0, le=1000)] | None = None
    """The line that holds the column names, counted from 1. Give 0 if there is none."""

    @property
    def decimal_mark(self) -> DecimalMark | None:
        """The character that `decimal` stands for, if it was given."""
        if self.decimal is None:
            return None
        return "." if self.decimal in (".", "point") else ","

    def refuse_unused(self, file_kind: str, names: Iterable[str]) -> None:
        """Refuse any of the named reading options that the user gave, since it would be ignored.

        Args:
            file_kind: What is being read, for the message, such as "a workbook".
            names: The options that do not apply to it.
        """
        for name in names:
            if getattr(self, name) is not None:
                raise InputError(
                    f"The option `{name}` does not apply to {file_kind}. Leave it out of the "
                    "upload.",
                    code="unused_field",
                    field=name,
                )


class TableOptions(ReadOptions):
    """How to read files as a table of runs, even if they do not have one row for each run."""

    layout: Layout | None = None
    """How the files are arranged, if they do not have one row for each run. `stacked` is a file or
    a sheet for each record or stripe. `records_in_rows` and `records_in_columns` are matrices.
    `pairs` is an IM column and a demand column for each record. `long` flattens a solver's raw
    output: folders, sheets, blocks, nested JSON, structs and lists in cells."""
    levels: Annotated[str, Field(max_length=20_000)] | None = None
    """The IM at each step of matrices that do not state it, such as 0.2,0.4,0.8."""
    pattern: Text | None = None
    """Takes columns from each path of the layout `long`, such as `{record}/Sa_{Sa}/drift.out`.
    A `*` matches anything. Paths that do not match are skipped and counted."""
    columns: Annotated[str, Field(max_length=20_000), AfterValidator(check_storable)] | None = None
    """The names of the columns of files without a header, such as time,drift."""
    reduce: Reduction | None = None
    """Makes one row of each path of the layout `long`, with this statistic of each numeric column.
    `max_abs` is the largest absolute value."""

    @field_validator("levels", "columns", mode="before")
    @classmethod
    def _join_list(cls, given: object) -> object:
        """Accept the options `levels` and `columns` as lists, by joining them with commas."""
        return ",".join(map(str, given)) if isinstance(given, list | tuple) else given

    @model_validator(mode="after")
    def _check_flattening(self) -> Self:
        """Refuse options for raw output beside a layout that would ignore them."""
        unused = [name for name in ("pattern", "reduce") if getattr(self, name)]
        if self.layout in (None, "long"):
            unused = []
        elif self.columns and self.layout != "stacked":
            unused.append("columns")
        if unused:
            raise InputError(
                f"The layout {self.layout} would ignore `{unused[0]}`. Set `layout` to long, or "
                f"leave `{unused[0]}` out.",
                code="conflicting_fields",
                field="layout",
                choices=["long"],
                other_fields=unused,
            )
        if not all(self.column_names):
            raise InputError(
                "The option `columns` has an empty name. Give a name for each column, between "
                "commas, such as time,drift.",
                code="invalid_value",
                field="columns",
            )
        return self

    @property
    def flattens(self) -> bool:
        """Whether the layout is `long`, which `pattern` and `reduce` imply."""
        return bool(self.layout == "long" or self.pattern or self.reduce)

    @property
    def column_names(self) -> list[str]:
        """The names in `columns`, or an empty list if it was not given."""
        if self.columns is None:
            return []
        return [name.strip() for name in re.split(r",(?![^,()\[\]]*[)\]])", self.columns)]

    @model_validator(mode="after")
    def _check_levels(self) -> Self:
        """Refuse levels that are not positive numbers, or that have no matrix to go with."""
        if self.levels is not None and self.layout not in MATRIX_LAYOUTS:
            raise InputError(
                "The option `levels` is only for matrices of records by intensity steps. Set "
                "`layout` to records_in_rows or records_in_columns, or leave `levels` out.",
                code="conflicting_fields",
                field="layout",
                choices=MATRIX_LAYOUTS,
                other_fields=["levels"],
            )
        try:
            are_positive = all(0 < level < 1e30 for level in self.level_values)
        except ValueError:
            are_positive = False
        if not are_positive:
            raise InputError(
                "The option `levels` must be positive numbers between commas, such as 0.2,0.4.",
                code="invalid_value",
                field="levels",
            )
        return self

    @property
    def level_values(self) -> list[float]:
        """The numbers in `levels`, or an empty list if it was not given."""
        return [float(text) for text in re.findall(r"[^,;\s]+", self.levels or "")]


class TableLimits(Model):
    """The largest upload that is read. Each check raises a `LimitError` above its limit."""

    max_bytes: int = 256 * MIB
    max_unpacked_bytes: int = 512 * MIB
    max_rows: int = 2_000_000
    max_columns: int = 2_000
    max_cells: int = 50_000_000

    def check_bytes(self, size: int) -> None:
        """Refuse an upload that is too large as it was sent."""
        remedy = "Compress it with gzip, or remove unused columns."
        _check_limit(size, self.max_bytes, "bytes", remedy)

    def check_unpacked(self, size: int) -> None:
        """Refuse an upload that has too many bytes once it is decompressed."""
        _check_limit(size, self.max_unpacked_bytes, "bytes once unpacked", "Remove unused columns.")

    def check_shape(self, rows: int, columns: int) -> None:
        """Refuse a table with too many rows, columns or cells."""
        _check_limit(rows, self.max_rows, "rows", "Keep fewer rows.")
        _check_limit(columns, self.max_columns, "columns", "Put one run in each row.")
        self.check_cells(rows * columns)

    def check_cells(self, cells: int) -> None:
        """Refuse an upload with too many cells in all."""
        _check_limit(cells, self.max_cells, "cells", "Remove unused columns.")


def _check_limit(size: int, limit: int, counted: str, remedy: str) -> None:
    """Raise a `LimitError` that names what was counted, if there is more of it than the limit."""
    if size > limit:
        raise LimitError(f"The file has more than the limit of {limit:,} {counted}. {remedy}")
