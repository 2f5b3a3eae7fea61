"""Text whose columns line up, where counting the blanks fails: names with spaces, empty cells."""

import re

import numpy as np

from fragilis.tables.formats.separators import is_fused
from fragilis.tables.parsing.header import is_comment, uncommented


def with_tabs(lines: list[str], header: int, data: list[int]) -> list[str] | None:
    """The lines with a tab in each gap that runs through the header and all the data, or None."""
    lines = [line.expandtabs() for line in lines]
    if is_comment([lines[header].strip()]):
        lines[header] = uncommented(lines[header].lstrip()).rjust(len(lines[header]))
    inked = np.zeros(max(len(lines[k]) for k in (header, *data)) + 1, dtype=np.uint8)
    for k in (header, *data):
        inked[: len(lines[k])] |= np.frombuffer(lines[k].encode("utf-32-le"), np.uint32) != ord(" ")
    spans = [run.span() for run in re.finditer(b"\x01+", inked.tobytes())]

    # A span that lacks a name or lacks data is the rest of its neighbour's text.
    starts = [0]
    for k, (start, end) in enumerate(spans[1:], 1):
        named = bool(lines[header][start:end].strip())
        filled = [any(lines[j][a:b].strip() for j in data) for a, b in (spans[k - 1], spans[k])]
        close = start - spans[k - 1][1] == 1
        if named and (all(filled) or not close):
            starts.append(start)
        elif not close:
            return None
    bounds = list(zip(starts, [*starts[1:], None], strict=True))
    cut = [[line[start:end].strip() for start, end in bounds] for line in lines]
    if len(starts) < 2 or any(is_fused(cell) for k in data for cell in cut[k]):
        return None
    # Titles and notes do not keep to the columns.
    within = range(header, data[-1] + 1)
    return ["\t".join(cut[k]) if k in within else line for k, line in enumerate(lines)]
