"""Text whose columns line up, where splitting at blanks fails: names with spaces, empty cells."""

import re
from itertools import pairwise

import numpy as np

from fragilis.tables.formats.separators import is_unsplit
from fragilis.tables.parsing.header import is_comment, strip_comment_marker

_Span = tuple[int, int]
"""The start and the end of a run of character positions."""


def to_tab_separated(lines: list[str], header_row: int, data_rows: list[int]) -> list[str] | None:
    """Put a tab in each gap that runs through the header and all the rows of data.

    Args:
        lines: Every line of the file.
        header_row: The index of the header among the lines.
        data_rows: The indices of the lines of data, in order.

    Returns:
        The lines with tabs, or None if their columns do not line up.
    """
    lines = [line.expandtabs() for line in lines]
    header = lines[header_row]
    if is_comment([header.strip()]):
        header = strip_comment_marker(header.lstrip()).rjust(len(header))
        lines[header_row] = header
    starts = _column_starts(header, [lines[k] for k in data_rows])
    if starts is None or len(starts) < 2:
        return None

    bounds = list(zip(starts, [*starts[1:], None], strict=True))
    rows = [[line[start:end].strip() for start, end in bounds] for line in lines]
    if any(is_unsplit(cell) for k in data_rows for cell in rows[k]):
        return None
    # The titles above the table and the notes below it do not keep to its columns.
    in_table = range(header_row, data_rows[-1] + 1)
    return ["\t".join(rows[k]) if k in in_table else line for k, line in enumerate(lines)]


def _column_starts(header: str, data_lines: list[str]) -> list[int] | None:
    """Return the position at which each column starts, or None if a column has no name."""

    def has_data(span: _Span) -> bool:
        """Tell whether any line of data has text in a span."""
        return any(line[span[0] : span[1]].strip() for line in data_lines)

    starts = [0]
    for previous, span in pairwise(_printed_spans([header, *data_lines])):
        start, end = span
        has_name = bool(header[start:end].strip())
        is_one_space_away = start - previous[1] == 1
        if is_one_space_away and not (has_name and has_data(previous) and has_data(span)):
            continue  # it is the rest of its neighbour's name or text
        if not has_name:
            return None
        starts.append(start)
    return starts


def _printed_spans(lines: list[str]) -> list[_Span]:
    """Return the runs of positions at which any of the lines has a character that is no space."""
    is_printed = np.zeros(max(map(len, lines)) + 1, dtype=np.uint8)
    for line in lines:
        is_printed[: len(line)] |= np.frombuffer(line.encode("utf-32-le"), np.uint32) != ord(" ")
    return [run.span() for run in re.finditer(b"\x01+", is_printed.tobytes())]
