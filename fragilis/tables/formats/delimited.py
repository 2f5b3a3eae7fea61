"""CSV and its relatives. The top of the file is studied line by line; `bulk` reads the rest."""

import io
import re
from dataclasses import replace
from itertools import islice

import numpy as np

from fragilis._util.arrays import Bools
from fragilis._util.text import shorten
from fragilis.errors import InputError
from fragilis.notices import Notice
from fragilis.tables.formats import aligned_text
from fragilis.tables.formats.separators import (
    BLANK,
    BREAK,
    QUOTED_CELL,
    SEPARATORS,
    find_separator,
    split_head,
    usual_width,
)
from fragilis.tables.formats.text_body import Bulk, line_ends
from fragilis.tables.options import Decimal, ReadOptions, TableLimits
from fragilis.tables.parsing.body import Body, sift
from fragilis.tables.parsing.columns import Cells, Grid
from fragilis.tables.parsing.header import HEAD_ROWS, Layout, Row, extent, find_layout
from fragilis.tables.parsing.numbers import evident_mark, is_ambiguous, parse_number
from fragilis.tables.parsing.numeric_names import clashing, may_be_names
from fragilis.tables.parsing.side_notes import table_width
from fragilis.tables.table import Reading

_HINT = re.compile(rb'"?sep=(.)"?[;, ]*(?=\n)', re.IGNORECASE)
_LONGEST_LINE = 2**20
_MOST_ALIGNED_BYTES = 2**25


def read_delimited(data: bytes, options: ReadOptions, limits: TableLimits) -> Grid:
    """`data` is UTF-8 with plain line ends."""
    separator = SEPARATORS[options.separator] if options.separator else None
    if hint := _HINT.match(data):
        separator, data = separator or hint[1].decode(errors="replace"), data[hint.end() :]
        if separator not in SEPARATORS.values():
            raise InputError(f"sep={separator} is not supported; save the file with , or ;")
    unquoted = QUOTED_CELL.sub(b"x", data) if b'"' in data else data
    line_count = line_ends(unquoted)
    limits.check_shape(line_count - HEAD_ROWS, 1)
    if unquoted is not data and line_count < line_ends(data):
        data = QUOTED_CELL.sub(lambda cell: cell[0].replace(b"\n", BREAK.encode()), data)

    lines = _head(data)
    separator = separator or find_separator(lines)
    head = split_head(lines, separator)
    limits.check_shape(0, usual_width(head))
    width, beside = table_width(head) if separator != BLANK else (None, [])
    head = [row[:width] for row in head]
    layout = find_layout(head, options.header_row)
    _check_quotes(unquoted, layout.start, separator)
    rows = max(line_count + (not data.endswith(b"\n")) - layout.start, 0)

    top = head[layout.start : layout.start + 200]
    sample = [cell for row in top for k in layout.numeric for cell in row[k : k + 1]]
    mark, warnings = options.decimal_mark or evident_mark(sample), list[Notice]()
    if mark is None and separator == ";":
        mark, warnings = _mark_of_semicolons(sample)
    offset = sum(len(line.encode()) + 1 for line in lines[: layout.start])
    bulk = Bulk(separator, mark or ".", rows, limits)
    body = bulk.read(data, offset, layout.numeric[-1] + 1)
    _restore_names(body, layout.names(head), bulk, memoryview(data)[offset:])
    body = Body(body.cells[:width], body.blank[:width])
    name = next(name for name, character in SEPARATORS.items() if character == separator)
    grid, is_data = sift(head, layout, body, Reading(format="text", separator=name, decimal=mark))
    grid = replace(grid, warnings=grid.warnings + beside + warnings)

    extents, trailing = np.full(is_data.size, len(body.blank)), np.ones(is_data.size, dtype=bool)
    for blank in reversed(body.blank):
        trailing &= blank
        if not trailing.any():
            break
        extents -= trailing
    if not is_data.any() or not (misfit := _misfit(head, layout, extents, is_data, separator)):
        return grid
    if separator == BLANK and layout.header is not None and len(data) < _MOST_ALIGNED_BYTES:
        numbers = (np.flatnonzero(is_data) + layout.start).tolist()
        if tabbed := aligned_text.with_tabs(data.decode().split("\n"), layout.header, numbers):
            stated = options.model_copy(
                update={"separator": "tab", "header_row": layout.header + 1}
            )
            grid = read_delimited("\n".join(tabbed).encode(), stated, limits)
            return replace(grid, reading=grid.reading.model_copy(update={"separator": "blank"}))
    return _with_row_names(grid, extents[is_data], misfit, layout, separator)


def _restore_names(body: Body, headers: Row, bulk: Bulk, data: memoryview) -> None:
    """Puts back the text of the columns in which two names were parsed as one number."""
    doubted = [
        k
        for k, (header, cells) in enumerate(zip(headers, body.cells, strict=False))
        if cells.dtype != object and may_be_names(header, cells)
    ]
    written = bulk.written(bytes(data), len(body.cells), doubted) if doubted else []
    for k, texts in zip(doubted, written, strict=True):
        distinct = [text.strip() for text in set(texts.tolist()) if isinstance(text, str)]
        if clashing({text: parse_number(text, bulk.mark) for text in distinct}):
            body.cells[k] = texts


def _check_quotes(unquoted: bytes, start: int, separator: str) -> None:
    """A quote left open would swallow the lines after it."""
    if b'"' not in unquoted:
        return
    opening = re.compile(rb'(?:^|[%s]) *"' % (b" \t" if separator == BLANK else separator.encode()))
    for number, line in enumerate(islice(io.BytesIO(unquoted), start, None), start + 1):
        if line.count(b'"') % 2 and opening.search(line):
            raise InputError(f"line {number} opens a quote that it does not close; remove it")


def _head(data: bytes) -> list[str]:
    file = io.BytesIO(data)
    lines: list[str] = []
    for line in islice(iter(lambda: file.readline(_LONGEST_LINE), b""), HEAD_ROWS):
        if len(line) == _LONGEST_LINE:
            raise InputError(f"line {len(lines) + 1} is over 1 MiB long; put one run in each line")
        lines.append(line.decode().removesuffix("\n"))
        if file.tell() > _LONGEST_LINE and len(lines) >= 20:
            break
    return lines


def _mark_of_semicolons(sample: list[str]) -> tuple[Decimal | None, list[Notice]]:
    """Semicolons are what spreadsheets write where the comma is the decimal mark."""
    ambiguous = [cell for cell in sample if is_ambiguous(cell)]
    if not ambiguous:
        return None, []
    mark: Decimal = "," if any("," in cell for cell in ambiguous) else "."
    message = (
        f"{ambiguous[0]!r} could hold a decimal mark or a thousands separator; {mark!r} was "
        "taken as the decimal mark. Settle it with decimal=point or decimal=comma"
    )
    return mark, [Notice(code="decimal_guessed", message=message)]


def _misfit(
    head: list[Row], layout: Layout, extents: Cells, is_data: Bools, separator: str
) -> tuple[int, int, int] | None:
    """The first line whose cells cannot be matched to the columns, with both counts."""
    names = layout.names(head)
    if separator == BLANK:  # a missing cell would shift the later ones
        expected = extent(names) or int(np.bincount(extents[is_data]).argmax())
        wrong = is_data & (extents != expected)
    else:
        widths = [len(row) for row in head[layout.start :] if any(row)]
        expected = len(names) or int(np.median(widths or [0]))
        wrong = is_data & (extents > expected)
    if not wrong.any():
        return None
    return int(wrong.argmax()) + layout.start + 1, int(extents[wrong.argmax()]), expected


def _with_row_names(
    grid: Grid, extents: Cells, misfit: tuple[int, int, int], layout: Layout, separator: str
) -> Grid:
    """R writes no name over its row names. Any other misfit is an error."""
    line, actual, expected = misfit
    first = grid.cells[0]
    counts = first.dtype != object and first[0] in (0, 1) and np.all(np.diff(first) == 1)
    if layout.header is not None and np.all(extents == expected + 1) and counts and first.size > 1:
        message = "the header is one name short, so the first column was taken for row numbers"
        warnings = [*grid.warnings, Notice(code="row_names", message=message)]
        return replace(
            grid, headers=["", *grid.headers[:-1]], units=["", *grid.units[:-1]], warnings=warnings
        )
    names = shorten(" ".join(filter(None, grid.headers)))
    remedy = {
        BLANK: "write NaN in empty cells and no spaces in names, or save the file as CSV",
        ",": "if the numbers have decimal or thousands commas, quote them or separate with ;",
    }.get(separator, "correct that line")
    against = f"the header ({names!r}) has" if names else "the other lines have"
    raise InputError(f"line {line} has {actual} cells but {against} {expected}; {remedy}")
