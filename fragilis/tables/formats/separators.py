"""Which separator a text file uses, and how its lines split into cells."""

import csv
import re
from collections import Counter

from fragilis.measures.units import is_unit
from fragilis.tables.parsing.columns import clean_text
from fragilis.tables.parsing.header import Row, extent, is_comment, uncommented
from fragilis.tables.parsing.numbers import is_number, is_word

BLANK = " "
SEPARATORS = {"tab": "\t", ";": ";", "|": "|", ",": ",", "blank": BLANK}
"""In order of precedence: a comma is likelier than a tab to stand inside a cell."""

QUOTED_CELL = re.compile(rb'(?<![^,;\t| \n])"(?:[^"]|"")*+"(?![^,;\t| \n])')
BREAK = "\v"
"""Stands for a line break inside a cell, so that one line is one row."""

_TOKEN = re.compile(r'"(?:[^"]|"")*"(?![^ \t])|[^ \t]+')
_QUOTED = re.compile(r'"([^"]*)"')


def split(line: str, separator: str) -> Row:
    if separator == BLANK:
        tokens = _TOKEN.findall(line)
        cells = [t[1:-1].replace('""', '"') if t[0] == t[-1] == '"' else t for t in tokens]
    elif '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator)
    return [clean_text(cell) for cell in cells]


def split_head(lines: list[str], separator: str) -> list[Row]:
    """Split the top of a file, where blanks may also stand inside the names."""
    rows = [split(line, separator) for line in lines]
    if separator != BLANK:
        return rows
    width = usual_width(rows)
    for k, (line, row) in enumerate(zip(lines, rows, strict=True)):
        marker = "#" if is_comment(row) else ""
        text = uncommented(line.strip()) if marker else line
        if marker or (any(map(is_word, row)) and len(row) != width):
            names = _names(text, width)
            rows[k] = [marker + names[0], *names[1:]] if names else [marker]
    return rows


def _names(text: str, width: int) -> Row:
    tokens = split(text, BLANK)
    joined: Row = []
    for token in tokens:  # `PGA (g)` is one name
        if joined and token[:1] in ("(", "[") and not is_unit(joined[-1] or "?"):
            joined[-1] += f" {token}"
        else:
            joined.append(token)
    spaced = [clean_text(name) for name in re.split(r" {2,}|\s*\t\s*", text.strip())]
    commas = split(text, ",")
    return next((row for row in (joined, spaced, commas, tokens) if len(row) == width), joined)


def usual_width(rows: list[Row]) -> int:
    widths = Counter(
        extent(row) for row in rows if any(map(is_number, row)) and not is_comment(row)
    )
    return max(widths, key=lambda width: (widths[width] * min(width, 3), width), default=0)


def find_separator(lines: list[str]) -> str:
    """The first separator that leaves whole numbers in its cells and a header that fits them."""
    # Nothing within quotes separates cells.
    lines = [_QUOTED.sub(lambda m: "0" if is_number(m[1].strip()) else "x", line) for line in lines]
    lines = [line for line in lines if line.strip()]
    plain = [line for line in lines if not is_comment([line.strip()])] or lines
    # Columns of text aside, the last lines are the surest to be data.
    lines, sample = lines[:100], [line for line in plain if re.search(r"\d", line)][-40:]
    merits = {s: merit for s in SEPARATORS.values() if (merit := _merit(lines, sample, s))}
    return max(merits, key=merits.__getitem__, default=",")


def _merit(lines: list[str], sample: list[str], separator: str) -> tuple[bool, bool] | None:
    rows = [row for row in (split(line, separator) for line in sample) if any(map(is_number, row))]
    if separator != BLANK:
        rows = [row for row in rows if len(row) > 1]
    if not rows or 3 * len(rows) < len(sample):
        return None
    if separator == "|" and 2 * sum(any(map(_is_row, row)) for row in rows) > len(rows):
        return None  # the bars stand inside cells, as in pelicun's weights and demands
    width = usual_width(rows)
    headed = any(
        width <= len(row) <= max(map(len, rows)) + 1 and extent(row) > width // 2
        for row in split_head(lines, separator)
        if not any(map(is_number, row)) and any(map(is_word, row))
        if not any(mark in cell for cell in row for mark in ";\t|" + "," * (len(row) == 1))
    )
    # Under a header that fits, a cell such as pelicun's "0.97 | 0.03" is a list; and so is any one
    # fused cell among many numbers.
    fused = [sum(is_fused(c) and not (headed and " | " in c) for c in row) for row in rows]
    broken = [5 * count > sum(map(is_number, row)) for count, row in zip(fused, rows, strict=True)]
    aligns = separator == "\t" and _only_aligns(lines)
    return 2 * sum(broken) < len(rows) and not aligns, headed


def _is_row(cell: str) -> bool:
    """Whether a cell is rather a stretch of a row: words and numbers between commas."""
    pieces = [piece.strip() for piece in cell.split(",")]
    is_list = cell[:1] in ("[", "(", "{")
    return (
        len(pieces) > 3
        and not is_list
        and any(map(is_number, pieces))
        and any(map(is_word, pieces))
    )


def _only_aligns(lines: list[str]) -> bool:
    """Whether runs of tabs vary in length while every line has the same number of cells."""
    rows = [row for row in (split(line, "\t") for line in lines) if sum(map(bool, row)) > 1]
    return len({sum(map(bool, row)) for row in rows}) == 1 and len(set(map(extent, rows))) > 1


def is_fused(cell: str) -> bool:
    """Whether a cell is several numbers, or a number and a separator: the split was wrong."""
    pieces = re.split(r"[,;|\s]+", cell)
    if len(pieces) > 1 and cell[-1] in ",;|":
        return True
    return len(pieces) > 1 and not is_number(cell) and all(is_number(p) for p in pieces if p)
