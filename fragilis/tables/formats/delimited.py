"""Reading CSV and its relatives.

The top of the file is studied line by line, and `text_body` then parses the rest at speed.
"""

import io
import re
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from fragilis._util.arrays import Bools, Ints
from fragilis._util.text import shorten
from fragilis.errors import InputError
from fragilis.notices import Notice
from fragilis.tables.formats.aligned_text import to_tab_separated
from fragilis.tables.formats.separators import (
    BLANK,
    LINE_BREAK_IN_CELL,
    QUOTED_CELL,
    SEPARATORS,
    find_separator,
    split_head,
    usual_width,
)
from fragilis.tables.formats.text_body import BodyParser, count_line_ends
from fragilis.tables.options import DECIMAL_CHOICES, MIB, DecimalMark, ReadOptions, TableLimits
from fragilis.tables.parsing.body import Body, select_data_rows
from fragilis.tables.parsing.columns import RawTable
from fragilis.tables.parsing.header import (
    MAX_HEAD_ROWS,
    Row,
    Structure,
    filled_width,
    find_structure,
)
from fragilis.tables.parsing.numbers import detect_decimal_mark, is_ambiguous, parse_number
from fragilis.tables.parsing.numeric_names import clashing_spellings, may_be_names
from fragilis.tables.parsing.side_notes import find_table_width
from fragilis.tables.table import Reading

_SEPARATOR_LINE = re.compile(rb'"?sep=(.)"?[;, ]*(?=\n)', re.IGNORECASE)  # Excel's convention
_SEPARATOR_NAMES = {character: name for name, character in SEPARATORS.items()}
_MAX_LINE_BYTES = MIB
_MAX_HEAD_BYTES = MIB
_MIN_HEAD_LINES = 20
_MAX_ROWS_FOR_MARK = 200
_MAX_ALIGNED_BYTES = 32 * MIB


class _UnevenLine(NamedTuple):
    """A line whose cells cannot be matched to the columns."""

    line: int
    """Its number in the file, from 1."""
    width: int
    expected_width: int


def read_delimited(data: bytes, options: ReadOptions, limits: TableLimits) -> RawTable:
    """Read text whose cells are parted by a separator or by blanks.

    Args:
        data: The file, in UTF-8 and with plain line ends.
        options: What the user said about the file.
        limits: How large the table may be.
    """
    data, separator = _take_separator_line(data, options)
    without_quoted = QUOTED_CELL.sub(b"x", data) if b'"' in data else data
    line_ends = count_line_ends(without_quoted)
    limits.check_shape(line_ends - MAX_HEAD_ROWS, 1)
    if without_quoted is not data and line_ends < count_line_ends(data):
        data = QUOTED_CELL.sub(_hide_line_breaks, data)

    head_lines = _read_head_lines(data)
    separator = separator or find_separator(head_lines)
    head = split_head(head_lines, separator)
    limits.check_shape(0, usual_width(head))
    width, side_warnings = (None, []) if separator == BLANK else find_table_width(head)
    head = [row[:width] for row in head]
    structure = find_structure(head, options.header_row)
    _check_quotes(without_quoted, structure.body_start, separator)
    mark, mark_warnings = _choose_decimal_mark(head, structure, separator, options)

    line_count = line_ends if data.endswith(b"\n") else line_ends + 1
    parser = BodyParser(separator, mark or ".", max(line_count - structure.body_start, 0), limits)
    offset = sum(len(line.encode()) + 1 for line in head_lines[: structure.body_start])
    body = parser.parse(data, offset, min_width=structure.numeric_columns[-1] + 1)
    _restore_numeric_names(body, structure.headers(head), parser, memoryview(data)[offset:])
    body = Body(body.cells[:width], body.blank[:width])

    reading = Reading(format="text", separator=_SEPARATOR_NAMES[separator], decimal=mark)
    raw, is_data = select_data_rows(head, structure, body, reading)
    raw = replace(raw, warnings=raw.warnings + side_warnings + mark_warnings)

    widths = _row_widths(body)
    uneven = _first_uneven_line(head, structure, widths, is_data, separator)
    if uneven is None:
        return raw
    if separator == BLANK and (aligned := _read_aligned(data, structure, is_data, options, limits)):
        return aligned
    if structure.header_row is not None and _has_row_names(raw, widths[is_data], uneven):
        return _shift_headers_past_row_names(raw)
    raise _uneven_line_error(uneven, raw.headers, separator)


def _take_separator_line(data: bytes, options: ReadOptions) -> tuple[bytes, str | None]:
    """Blank out a first line such as Excel's `sep=;`, and find the separator to use.

    That is the user's, or else the one that the line names.
    """
    separator = SEPARATORS[options.separator] if options.separator else None
    declared = _SEPARATOR_LINE.match(data)
    if not declared:
        return data, separator
    separator = separator or declared[1].decode(errors="replace")
    if separator not in SEPARATORS.values():
        raise InputError(
            f"The file's first line, sep={separator}, names a separator that is not supported. "
            "Save the file with commas or semicolons.",
            code="unsupported_file_format",
        )
    return data[declared.end() :], separator


def _hide_line_breaks(quoted_cell: re.Match[bytes]) -> bytes:
    """Replace the line breaks in a quoted cell, so that its row stays on one line."""
    return quoted_cell[0].replace(b"\n", LINE_BREAK_IN_CELL.encode())


def _read_head_lines(data: bytes) -> list[str]:
    """Return the top lines of a file, and fewer of them if they are long."""
    file = io.BytesIO(data)
    lines: list[str] = []
    while len(lines) < MAX_HEAD_ROWS:
        line = file.readline(_MAX_LINE_BYTES)
        if not line:
            break
        if len(line) == _MAX_LINE_BYTES:
            raise InputError(
                f"The file's line {len(lines) + 1} is over 1 MiB long. Put one run in each line.",
                code="line_too_long",
            )
        lines.append(line.decode().removesuffix("\n"))
        if file.tell() > _MAX_HEAD_BYTES and len(lines) >= _MIN_HEAD_LINES:
            break
    return lines


def _check_quotes(without_quoted: bytes, body_start: int, separator: str) -> None:
    """Refuse a line of the body that leaves a quote open, which would swallow the lines after it.

    Args:
        without_quoted: The file, with a letter in place of each properly quoted cell.
        body_start: The first row to check, from 0.
        separator: The file's separator.
    """
    if b'"' not in without_quoted:
        return
    separators = b" \t" if separator == BLANK else separator.encode()
    opening_quote = re.compile(rb'(?:^|[%s]) *"' % separators)
    lines = islice(io.BytesIO(without_quoted), body_start, None)
    for number, line in enumerate(lines, body_start + 1):
        if line.count(b'"') % 2 and opening_quote.search(line):
            raise InputError(
                f"The file's line {number} opens a quote that it does not close. Remove that "
                "quote.",
                code="unpaired_quotes",
            )


def _choose_decimal_mark(
    head: list[Row], structure: Structure, separator: str, options: ReadOptions
) -> tuple[DecimalMark | None, list[Notice]]:
    """Return the user's decimal mark or the one that the first rows show, and warn of a guess."""
    sample = []
    for row in head[structure.body_start : structure.body_start + _MAX_ROWS_FOR_MARK]:
        sample += [row[k] for k in structure.numeric_columns if k < len(row)]
    mark = options.decimal_mark or detect_decimal_mark(sample)
    if mark is not None or separator != ";":
        return mark, []

    ambiguous = [cell for cell in sample if is_ambiguous(cell)]
    if not ambiguous:
        return None, []
    # Semicolons are what spreadsheets write where the comma is the decimal mark.
    mark = "," if any("," in cell for cell in ambiguous) else "."
    message = (
        f"The number {ambiguous[0]!r} could hold a decimal mark or a thousands separator, and "
        f"{mark!r} was taken as the decimal mark. If that is wrong, such values are 1,000 times "
        "too small. Set `decimal` to point or comma."
    )
    warning = Notice(
        code="decimal_guessed", message=message, field="decimal", choices=list(DECIMAL_CHOICES)
    )
    return mark, [warning]


def _restore_numeric_names(body: Body, headers: Row, parser: BodyParser, data: memoryview) -> None:
    """Restore the text of columns in which names such as 1.1 and 1.10 became one number."""
    suspects = [
        k
        for k, (header, cells) in enumerate(zip(headers, body.cells, strict=False))
        if cells.dtype != object and may_be_names(header, cells)
    ]
    if not suspects:
        return
    as_written = parser.parse_as_text(bytes(data), len(body.cells), suspects)
    for k, texts in zip(suspects, as_written, strict=True):
        distinct = [text.strip() for text in set(texts.tolist()) if isinstance(text, str)]
        if clashing_spellings({text: parse_number(text, parser.decimal_mark) for text in distinct}):
            body.cells[k] = texts


def _row_widths(body: Body) -> Ints:
    """Count the cells of each row, without its trailing blanks."""
    row_count = body.blank[0].size
    widths = np.full(row_count, len(body.blank))
    is_trailing_blank = np.ones(row_count, dtype=bool)
    for blank in reversed(body.blank):
        is_trailing_blank &= blank
        if not is_trailing_blank.any():
            break
        widths -= is_trailing_blank
    return widths


def _first_uneven_line(
    head: list[Row], structure: Structure, widths: Ints, is_data: Bools, separator: str
) -> _UnevenLine | None:
    """Find the first row of data with too many cells or, between blanks, with too few."""
    if not is_data.any():
        return None
    headers = structure.headers(head)
    if separator == BLANK:  # a missing cell would shift the later ones
        expected = filled_width(headers) or int(np.bincount(widths[is_data]).argmax())
        is_uneven = is_data & (widths != expected)
    else:
        head_widths = [len(row) for row in head[structure.body_start :] if any(row)]
        expected = len(headers) or int(np.median(head_widths or [0]))
        is_uneven = is_data & (widths > expected)
    if not is_uneven.any():
        return None
    row = int(is_uneven.argmax())
    return _UnevenLine(row + structure.body_start + 1, int(widths[row]), expected)


def _read_aligned(
    data: bytes, structure: Structure, is_data: Bools, options: ReadOptions, limits: TableLimits
) -> RawTable | None:
    """Read blank-separated text again by the positions of its columns, if they line up."""
    if structure.header_row is None or len(data) >= _MAX_ALIGNED_BYTES:
        return None
    data_rows = (np.flatnonzero(is_data) + structure.body_start).tolist()
    lines = to_tab_separated(data.decode().split("\n"), structure.header_row, data_rows)
    if not lines:
        return None
    update = {"separator": "tab", "header_row": structure.header_row + 1}
    raw = read_delimited("\n".join(lines).encode(), options.model_copy(update=update), limits)
    return replace(raw, reading=raw.reading.model_copy(update={"separator": "blank"}))


def _has_row_names(raw: RawTable, widths: Ints, uneven: _UnevenLine) -> bool:
    """Tell whether every row has one cell more than the header, and starts with its own number."""
    first = raw.cells[0]
    if first.dtype == object or first.size < 2:
        return False
    counts_rows = first[0] in (0, 1) and np.all(np.diff(first) == 1)
    return bool(counts_rows and np.all(widths == uneven.expected_width + 1))


def _shift_headers_past_row_names(raw: RawTable) -> RawTable:
    """Move each header one column to the right, since R writes none over its row names."""
    message = (
        "The header is one name short of the number of columns, so the first column was taken for "
        "row numbers."
    )
    return replace(
        raw,
        headers=["", *raw.headers[:-1]],
        units=["", *raw.units[:-1]],
        warnings=[*raw.warnings, Notice(code="row_names", message=message)],
    )


def _uneven_line_error(uneven: _UnevenLine, headers: Row, separator: str) -> InputError:
    """Make the error for a line with the wrong number of cells, with the likeliest remedy."""
    names = shorten(" ".join(filter(None, headers)))
    others_have = f"the header ({names!r}) has" if names else "the other lines have"
    remedies = {
        BLANK: "Write NaN in empty cells and no spaces in names, or save the file as CSV.",
        ",": (
            "If the numbers have decimal or thousands commas, quote them or separate the cells "
            "with semicolons."
        ),
    }
    remedy = remedies.get(separator, "Correct that line.")
    return InputError(
        f"The file's line {uneven.line} has {uneven.width} cells, but {others_have} "
        f"{uneven.expected_width}. {remedy}",
        code="uneven_rows",
    )
