"""Parsing the body of a text file with pandas, in pieces and on threads. Each line is one row."""

import io
from dataclasses import dataclass
from operator import methodcaller
from typing import IO, Any, NamedTuple, cast

import numpy as np
import pandas as pd

from fragilis._util.arrays import Bools
from fragilis.errors import InputError
from fragilis.runtime import Runtime
from fragilis.tables.formats.separators import BLANK, LINE_BREAK_IN_CELL, QUOTED_CELL
from fragilis.tables.options import MIB, DecimalMark, TableLimits
from fragilis.tables.parsing.body import Body
from fragilis.tables.parsing.column_types import Cells

_PIECE_BYTES = 6 * MIB
_COMMON_MISSING_WORDS = ["", "NaN", "nan", "NA", "N/A", "#N/A", "-"]


def count_line_ends(data: bytes | memoryview) -> int:
    """Count the line feeds in a text, several times as fast as `bytes.count` does."""
    codes = np.frombuffer(data, np.uint8)
    chunks = (codes[start : start + MIB] for start in range(0, codes.size, MIB))
    return sum(int(np.count_nonzero(chunk == ord("\n"))) for chunk in chunks)


class _Piece(NamedTuple):
    """Some whole lines of a file, which one thread parses."""

    byte_range: slice
    rows: slice


class _PieceColumn(NamedTuple):
    """The cells that one piece has in one column."""

    position: int
    cells: Cells
    blank: Bools


class _RawByteStream:
    """Bytes that pandas' parser takes as they are.

    From a binary file it would decode them and encode them again, holding the GIL.
    """

    def __init__(self, *parts: bytes) -> None:
        self._files = list(map(io.BytesIO, parts))

    def read(self, size: int) -> bytes:
        """Return up to `size` bytes of the first part that has any left."""
        for file in self._files:
            chunk = file.read(size)
            if chunk:
                return chunk
        return b""


@dataclass(frozen=True)
class BodyParser:
    """The parser of all that lies below the header of one text file."""

    separator: str
    decimal_mark: DecimalMark
    row_count: int
    """How many lines the body has, for the check against the limits."""
    limits: TableLimits

    def parse(self, data: bytes, offset: int, min_width: int) -> Body:
        """Parse every line of a file from a byte offset onwards.

        Args:
            data: The whole file.
            offset: The byte at which the body starts.
            min_width: How many columns the body has at least. Longer lines add to them.
        """
        pieces = _cut_into_pieces(data, offset)
        row_count = pieces[-1].rows.stop if pieces else 0
        self.limits.check_shape(self.row_count, min_width)
        numbers = np.empty((min_width, row_count))
        blanks = np.ones((min_width, row_count), dtype=bool)

        def parse_into_place(piece: _Piece) -> list[_PieceColumn]:
            """Write a piece's numbers straight to their place. Return its other columns."""
            parsed = self._parse_piece(data[piece.byte_range])
            if parsed.cells[0].size != piece.rows.stop - piece.rows.start:
                raise _unpaired_quotes()
            numbers[len(parsed.cells) :, piece.rows] = np.nan
            other_columns = []
            for k, (cells, blank) in enumerate(zip(parsed.cells, parsed.blank, strict=True)):
                if k < min_width and cells.dtype != object:
                    numbers[k, piece.rows] = cells
                    blanks[k, piece.rows] = blank
                else:
                    other_columns.append(_PieceColumn(k, cells, blank))
            return other_columns

        other_columns_by_piece = Runtime().map(parse_into_place, pieces)
        body = Body(list(numbers), list(blanks))
        for piece, other_columns in zip(pieces, other_columns_by_piece, strict=True):
            for k, cells, blank in other_columns:
                if k == len(body.cells):
                    body.cells.append(np.full(row_count, np.nan))
                    body.blank.append(np.ones(row_count, dtype=bool))
                if cells.dtype == object:
                    body.cells[k] = body.cells[k].astype(object, copy=False)
                body.cells[k][piece.rows] = cells
                body.blank[k][piece.rows] = blank
        return body

    def parse_as_text(self, body: bytes, width: int, columns: list[int]) -> list[Cells]:
        """Return some columns' cells as they were written, which parsing them as numbers loses."""
        frame = self._read_csv(body, width, _COMMON_MISSING_WORDS, usecols=columns, dtype=str)
        return [series.to_numpy(dtype=object)[1:] for _, series in frame.items()]

    def _parse_piece(self, piece: bytes) -> Body:
        """Parse some whole lines, and find which of their cells are empty."""
        try:
            # A tidy file is as wide as its first line, which saves measuring them all.
            first_line = piece[: piece.find(b"\n") + 1 or None]
            width = self._max_width(first_line)
            columns = self._parse_columns(piece, width, _COMMON_MISSING_WORDS)
        except InputError:
            width = self._max_width(piece)
            columns = self._parse_columns(piece, width, _COMMON_MISSING_WORDS)
        missing = [pd.isna(cells) for cells in columns]
        if not any(is_missing.any() for is_missing in missing):
            return Body(columns, missing)

        # A second pass tells the empty cells from those that say NaN.
        as_written = self._parse_columns(piece, width, [""])
        # Among words, NA may be a name.
        columns = [
            written if cells.dtype == object else cells
            for cells, written in zip(columns, as_written, strict=True)
        ]
        return Body(columns, [pd.isna(cells) for cells in as_written])

    def _max_width(self, text: bytes) -> int:
        """Count the cells of the widest line, refusing a table that is then too large."""
        lines = io.BytesIO(QUOTED_CELL.sub(b"x", text) if b'"' in text else text)
        if self.separator == BLANK:
            width = max(1, *map(len, map(bytes.split, lines)))
        else:
            width = 1 + max(map(methodcaller("count", self.separator.encode()), lines))
        self.limits.check_shape(self.row_count, width)
        return width

    def _parse_columns(self, piece: bytes, width: int, missing_words: list[str]) -> list[Cells]:
        """Parse some whole lines into columns, with NaN for each of the missing words."""
        frame = self._read_csv(piece, width, missing_words)
        return [_to_cells(series)[1:] for _, series in frame.items()]

    def _read_csv(
        self, piece: bytes, width: int, missing_words: list[str], **options: Any
    ) -> pd.DataFrame:
        """Run pandas' parser. The frame starts with one row of ours, which the caller drops."""
        # We add a header and a first row, since pandas would cut a longer first row short.
        filler = self.separator.join(map(str, range(width))).encode() + b"\n"
        try:
            frame: pd.DataFrame = pd.read_csv(
                cast(IO[bytes], _RawByteStream(filler + filler, piece)),
                sep=r"\s+" if self.separator == BLANK else self.separator,
                decimal="." if self.separator == "," else self.decimal_mark,
                index_col=False,
                skip_blank_lines=False,
                skipinitialspace=self.separator != "\t",
                keep_default_na=False,
                na_values=missing_words,
                low_memory=False,
                **options,
            )
        except ValueError as error:
            raise _unpaired_quotes() from error
        return frame


def _cut_into_pieces(data: bytes, offset: int) -> list[_Piece]:
    """Cut a file, from a byte offset onwards, into pieces of whole lines."""
    pieces = []
    first_row = 0
    while offset < len(data):
        end = data.find(b"\n", offset + _PIECE_BYTES) + 1 or len(data)
        row_count = count_line_ends(memoryview(data)[offset:end])
        if data[end - 1] != ord("\n"):
            row_count += 1
        pieces.append(_Piece(slice(offset, end), slice(first_row, first_row + row_count)))
        offset = end
        first_row += row_count
    return pieces


def _to_cells(series: "pd.Series[float]") -> Cells:
    """Return a parsed column as floats or, if any cell is not a number, as text and NaN."""
    if series.dtype.kind in "fiu":
        return series.to_numpy(dtype=float)
    cells = [
        cell if cell != cell else str(cell).replace(LINE_BREAK_IN_CELL, "\n")  # NaN stays NaN
        for cell in series.tolist()
    ]
    return np.array(cells, dtype=object)


def _unpaired_quotes() -> InputError:
    """Make the error for quotes that make pandas join lines, or give up."""
    return InputError(
        "The quotes in the file do not pair up. Remove them, or save the file again as CSV.",
        code="unpaired_quotes",
    )
