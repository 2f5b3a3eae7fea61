"""Finding which separator a text file uses, and splitting its lines into cells."""

import csv
import re
from collections import Counter
from typing import NamedTuple

from fragilis.measures.units import is_unit
from fragilis.tables.parsing.columns import clean_text
from fragilis.tables.parsing.header import Row, filled_width, is_comment, strip_comment_marker
from fragilis.tables.parsing.numbers import is_number, is_value, is_word

BLANK = " "
"""As a separator, this stands for any run of spaces and tabs."""
SEPARATORS = {"tab": "\t", ";": ";", "|": "|", ",": ",", "blank": BLANK}
"""Each separator by its name, in order of precedence: a comma is likelier than a tab to stand
inside a cell."""

QUOTED_CELL = re.compile(rb'(?<![^,;\t| \n])"(?:[^"]|"")*+"(?![^,;\t| \n])')
LINE_BREAK_IN_CELL = "\v"
"""This stands for a line break inside a quoted cell, so that one line is one row."""

_BLANK_SEPARATED_CELL = re.compile(r'"(?:[^"]|"")*"(?![^ \t])|[^ \t]+')
_QUOTED_TEXT = re.compile(r'"([^"]*)"')
_MAX_TOP_LINES = 100
_MAX_SAMPLE_LINES = 40


class _SeparatorScore(NamedTuple):
    """How well a separator splits a file. Scores compare in the order of their fields."""

    leaves_whole_numbers: bool
    has_fitting_header: bool


def split_head(lines: list[str], separator: str) -> list[Row]:
    """Split the first lines of a text file into cells, at the separator.

    Where blanks separate the cells, a column's name may itself hold blanks.
    """
    rows = [split_line(line, separator) for line in lines]
    if separator != BLANK:
        return rows
    width = usual_width(rows)
    for k, (line, row) in enumerate(zip(lines, rows, strict=True)):
        if is_comment(row):
            names = _split_names(strip_comment_marker(line.strip()), width) or [""]
            rows[k] = [f"#{names[0]}", *names[1:]]
        elif any(map(is_word, row)) and len(row) != width:
            rows[k] = _split_names(line, width) or [""]
    return rows


def usual_width(rows: list[Row]) -> int:
    """Return the commonest number of cells in the rows that hold numbers.

    Rows of one or two cells count for less, since settings above a table are that narrow.
    """
    number_rows = [row for row in rows if any(map(is_value, row)) and not is_comment(row)]
    counts = Counter(map(filled_width, number_rows))
    return max(counts, key=lambda width: (counts[width] * min(width, 3), width), default=0)


def find_separator(lines: list[str]) -> str:
    """Detect the separator of a text table, such as a comma or a tab, from its first lines.

    It is the first that leaves unbroken numbers in the cells, under a header that fits.
    """
    lines = [_QUOTED_TEXT.sub(_mask_quoted, line) for line in lines]
    lines = [line for line in lines if line.strip()]
    not_comments = [line for line in lines if not is_comment([line.strip()])] or lines
    # Columns of text aside, the last lines are the surest to be data.
    sample = [line for line in not_comments if re.search(r"\d", line)][-_MAX_SAMPLE_LINES:]
    scores = {}
    for separator in SEPARATORS.values():
        score = _score_separator(lines[:_MAX_TOP_LINES], sample, separator)
        if score is not None:
            scores[separator] = score
    return max(scores, key=scores.__getitem__, default=",")


def is_unsplit(cell: str) -> bool:
    """Tell whether a cell is several numbers, or ends in a separator: signs of a wrong split."""
    pieces = re.split(r"[,;|\s]+", cell)
    if len(pieces) < 2:
        return False
    if cell[-1] in ",;|":
        return True
    return not is_number(cell) and all(is_number(piece) for piece in pieces if piece)


def split_line(line: str, separator: str) -> Row:
    """Split one line into cleaned cells, keeping what is in quotes together."""
    if separator == BLANK:
        cells = list(map(_unquote, _BLANK_SEPARATED_CELL.findall(line)))
    elif '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator)
    return [clean_text(cell) for cell in cells]


def _unquote(cell: str) -> str:
    """Remove the quotes around a cell, and undouble those inside it."""
    return cell[1:-1].replace('""', '"') if cell[0] == cell[-1] == '"' else cell


def _split_names(line: str, width: int) -> Row:
    """Split the header of blank-separated data in whichever way gives `width` names."""
    tokens = split_line(line, BLANK)
    with_units: Row = []
    for token in tokens:
        follows_name = bool(with_units) and not is_unit(with_units[-1] or "?")
        if token[:1] in ("(", "[") and follows_name:
            with_units[-1] += f" {token}"  # `PGA (g)` is one name
        else:
            with_units.append(token)
    by_wide_gaps = [clean_text(name) for name in re.split(r" {2,}|\s*\t\s*", line.strip())]
    by_commas = split_line(line, ",")
    for names in (with_units, by_wide_gaps, by_commas, tokens):
        if len(names) == width:
            return names
    return with_units


def _mask_quoted(quoted: re.Match[str]) -> str:
    """Replace quoted text by a bare number or word, since nothing in quotes separates cells."""
    return "0" if is_number(quoted[1].strip()) else "x"


def _score_separator(
    top_lines: list[str], sample: list[str], separator: str
) -> _SeparatorScore | None:
    """Score how well a separator splits a file's lines into numbers.

    Return None if it splits too few of them.
    """
    rows = [split_line(line, separator) for line in sample]
    rows = [row for row in rows if any(map(is_value, row))]
    if separator != BLANK:
        rows = [row for row in rows if len(row) > 1]
    if not rows or 3 * len(rows) < len(sample):
        return None
    if separator == "|":
        rows_with_commas = sum(any(map(_is_comma_separated, row)) for row in rows)
        if 2 * rows_with_commas > len(rows):
            return None  # the bars stand inside cells, as in pelicun's weights and demands

    has_header = _has_fitting_header(split_head(top_lines, separator), rows)
    badly_split = sum(_is_badly_split(row, has_header) for row in rows)
    only_aligns = separator == "\t" and _tabs_only_align(top_lines)
    return _SeparatorScore(2 * badly_split < len(rows) and not only_aligns, has_header)


def _has_fitting_header(top_rows: list[Row], data_rows: list[Row]) -> bool:
    """Tell whether a top row is all words, has no other separator, and is as wide as the data."""
    width = usual_width(data_rows)
    max_width = max(map(len, data_rows)) + 1
    for row in top_rows:
        if any(map(is_number, row)) or not any(map(is_word, row)):
            continue
        other_separators = ";\t|," if len(row) == 1 else ";\t|"
        if not set(other_separators).isdisjoint("".join(row)):
            continue
        if width <= len(row) <= max_width and filled_width(row) > width // 2:
            return True
    return False


def _is_badly_split(row: Row, has_header: bool) -> bool:
    """Tell whether a row seems to have been split at the wrong separator.

    It does if it has more than one cell of several numbers for every five plain numbers.

    One such cell among many numbers is a list. So is pelicun's "0.97 | 0.03", under a fitting
    header.
    """
    unsplit = sum(is_unsplit(cell) and not (has_header and " | " in cell) for cell in row)
    return 5 * unsplit > sum(map(is_number, row))


def _is_comma_separated(cell: str) -> bool:
    """Tell whether a cell is really a stretch of a row: words and numbers between commas."""
    pieces = [piece.strip() for piece in cell.split(",")]
    is_list = cell[:1] in ("[", "(", "{")
    if len(pieces) <= 3 or is_list:
        return False
    return any(map(is_number, pieces)) and any(map(is_word, pieces))


def _tabs_only_align(lines: list[str]) -> bool:
    """Tell whether a file uses runs of tabs just to line up columns, and not for empty cells.

    It does if the runs vary in length while every line has as many filled cells.
    """
    filled_counts = set()
    widths = set()
    for line in lines:
        row = split_line(line, "\t")
        filled_count = sum(map(bool, row))
        if filled_count > 1:
            filled_counts.add(filled_count)
            widths.add(filled_width(row))
    return len(filled_counts) == 1 and len(widths) > 1
