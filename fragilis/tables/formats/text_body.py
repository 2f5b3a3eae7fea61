"""The body of a text file, parsed by pandas in pieces, on threads. Each line is one row."""

import io
from dataclasses import dataclass
from operator import methodcaller
from typing import IO, Any, cast

import numpy as np
import pandas as pd

from fragilis._util.arrays import Bools
from fragilis.errors import InputError
from fragilis.runtime import Runtime
from fragilis.tables.formats.separators import BLANK, BREAK, QUOTED_CELL
from fragilis.tables.options import MIB, Decimal, TableLimits
from fragilis.tables.parsing.body import Body
from fragilis.tables.parsing.columns import Cells

_PIECE = 6 * MIB
_STRAY_QUOTES = "the quotes in the file do not pair up; remove them, or save it again as CSV"
_COMMON_MISSING = ["", "NaN", "nan", "NA", "N/A", "#N/A", "-"]


def line_ends(data: bytes | memoryview) -> int:
    """Several times as fast as `bytes.count`."""
    codes = np.frombuffer(data, np.uint8)
    return sum(
        int(np.count_nonzero(codes[k : k + MIB] == ord("\n"))) for k in range(0, codes.size, MIB)
    )


class _Utf8:
    """Bytes for pandas' parser as they are. From a binary file it would decode them and encode
    them again, holding the GIL."""

    def __init__(self, *parts: bytes) -> None:
        self._files = list(map(io.BytesIO, parts))

    def read(self, size: int) -> bytes:
        return next(filter(None, (file.read(size) for file in self._files)), b"")


@dataclass(frozen=True)
class Bulk:
    separator: str
    mark: Decimal
    rows: int
    limits: TableLimits

    def read(self, data: bytes, offset: int, least_width: int) -> Body:
        spans, row = [], 0
        while offset < len(data):
            end = data.find(b"\n", offset + _PIECE) + 1 or len(data)
            count = line_ends(memoryview(data)[offset:end]) + (data[end - 1] != ord("\n"))
            spans.append((slice(offset, end), slice(row, row + count)))
            offset, row = end, row + count
        self.limits.check_shape(self.rows, least_width)
        numbers, blanks = np.empty((least_width, row)), np.ones((least_width, row), dtype=bool)

        def fill(span: tuple[slice, slice]) -> list[tuple[int, Cells, Bools]]:
            """Numbers go straight to their place. Text, and further columns, are returned."""
            cells, blank = self._piece(data[span[0]])
            if cells[0].size != span[1].stop - span[1].start:
                raise InputError(_STRAY_QUOTES)
            numbers[len(cells) :, span[1]] = np.nan
            others = []
            for k, (column, is_blank) in enumerate(zip(cells, blank, strict=True)):
                if k < least_width and column.dtype != object:
                    numbers[k, span[1]], blanks[k, span[1]] = column, is_blank
                else:
                    others.append((k, column, is_blank))
            return others

        leftovers = Runtime().map(fill, spans)
        body = Body(list(numbers), list(blanks))
        for (_, rows), others in zip(spans, leftovers, strict=True):
            for k, cells, blank in others:
                if k == len(body.cells):
                    body.cells.append(np.full(row, np.nan))
                    body.blank.append(np.ones(row, dtype=bool))
                if cells.dtype == object:
                    body.cells[k] = body.cells[k].astype(object, copy=False)
                body.cells[k][rows], body.blank[k][rows] = cells, blank
        return body

    def _piece(self, piece: bytes) -> tuple[list[Cells], list[Bools]]:
        try:  # as wide as its first line, if the file is tidy
            width = self._widest(piece[: piece.find(b"\n") + 1 or None])
            cells = self._parse(piece, width, _COMMON_MISSING)
        except InputError:
            width = self._widest(piece)
            cells = self._parse(piece, width, _COMMON_MISSING)
        blank = [pd.isna(column) for column in cells]
        if any(column.any() for column in blank):  # again, to tell the empty cells from NaN
            written = self._parse(piece, width, [""])
            blank = [pd.isna(column) for column in written]
            # Among words, NA may be a name.
            cells = [w if c.dtype == object else c for c, w in zip(cells, written, strict=True)]
        return cells, blank

    def written(self, data: bytes, width: int, columns: list[int]) -> list[Cells]:
        """These columns' cells as text, which parsing them as numbers loses."""
        frame = self._frame(data, width, _COMMON_MISSING, usecols=columns, dtype=str)
        return [series.to_numpy(dtype=object)[1:] for _, series in frame.items()]

    def _widest(self, text: bytes) -> int:
        lines = io.BytesIO(QUOTED_CELL.sub(b"x", text) if b'"' in text else text)
        if self.separator == BLANK:
            width = max(1, *map(len, map(bytes.split, lines)))
        else:
            width = 1 + max(map(methodcaller("count", self.separator.encode()), lines))
        self.limits.check_shape(self.rows, width)
        return width

    def _parse(self, piece: bytes, width: int, missing: list[str]) -> list[Cells]:
        return [_cells(series)[1:] for _, series in self._frame(piece, width, missing).items()]

    def _frame(self, piece: bytes, width: int, missing: list[str], **options: Any) -> pd.DataFrame:
        # A header and a first row of our own: pandas would cut a longer first row short.
        first = self.separator.join(map(str, range(width))).encode() + b"\n"
        try:
            frame: pd.DataFrame = pd.read_csv(
                cast(IO[bytes], _Utf8(first + first, piece)),
                sep=r"\s+" if self.separator == BLANK else self.separator,
                decimal="." if self.separator == "," else self.mark,
                index_col=False,
                skip_blank_lines=False,
                skipinitialspace=self.separator != "\t",
                keep_default_na=False,
                na_values=missing,
                low_memory=False,
                **options,
            )
        except ValueError as error:
            raise InputError(_STRAY_QUOTES) from error
        return frame


def _cells(series: "pd.Series[float]") -> Cells:
    if series.dtype.kind in "fiu":
        return series.to_numpy(dtype=float)
    cells = [cell if cell != cell else str(cell).replace(BREAK, "\n") for cell in series.tolist()]
    return np.array(cells, dtype=object)
