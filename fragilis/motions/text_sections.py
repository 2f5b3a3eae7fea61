"""Splitting the text of an accelerogram into its header, its notes and its data.

Data that run along the lines, several values to a line, are read here too. `text_columns` reads
data that stand in columns.
"""

import re
from itertools import islice
from typing import Literal, NamedTuple

import numpy as np

from fragilis._util.arrays import Floats
from fragilis._util.text import shorten
from fragilis.errors import InputError
from fragilis.motions.channel import NotAccelerogramError
from fragilis.motions.formats import fields
from fragilis.motions.header import Header
from fragilis.motions.header_text import normalize_text, possible_values
from fragilis.notices import Notice
from fragilis.tables.parsing.numbers import is_number

Order = Literal["rows", "columns"]
ORDER_CHOICES = ("rows", "columns")

MIN_POINTS = 10
UNKNOWN_FORMAT = (
    "The file is not in a known format, nor is it text with accelerations, alone or beside their "
    "times."
)
LINE_OF_FIGURES = re.compile(r"^[ \t\"(+.-]*\d[^A-DF-Za-df-z\n]*$", re.MULTILINE)
"""A line that starts with a digit and has no letter but the e of an exponent."""

_MAX_HEADER_LINES = 1000
_MAX_CHARACTERS_CHECKED = 2000
_MAX_COUNT_DIGITS = 8
_MAX_COLUMNS = 4  # time and three components; a line with more is likelier to be one series
_MIN_JUMP_RATIO = 3
_SIZE_WORD = re.compile(r"npts|(?:dt|time ?step)(?: ?[(\[]s(?:ec)?[)\]])?")
_LINE_OF_WORDS = re.compile(r"^[ \t]*(?:[#%!]|//|[A-Za-z]{2}).*", re.MULTILINE)


class TextSections(NamedTuple):
    """The parts of a text file."""

    header_lines: list[str]
    """One entry for each line above the data, so that the data's lines can be numbered."""
    body: str
    """All from the first line of data onwards."""
    notes: list[str]
    """The lines of words among and below the data."""


class WrappedValues(NamedTuple):
    """One series that runs along the lines."""

    values: Floats
    warnings: list[Notice]
    """A warning if the lines could also be read as columns."""


def split_sections(text: str, header_row: int | None) -> TextSections:
    """Split a text at its first line of data, which lies below `header_row` if that is given."""
    header_lines, body = _split_at_data(text, header_row)
    sizes, line_count = _find_bare_sizes(header_lines, body)
    if line_count:
        header_lines = header_lines + [sizes] * line_count
        body = body.split("\n", line_count)[-1]
    return TextSections(header_lines, body, _find_notes(header_lines, body))


def split_cells(line: str) -> list[str]:
    """Split a line at any separator, and between numbers that touch at a minus sign."""
    spaced = re.sub(r"(?<=[\d.])-", " -", line)
    # A single comma, in a line with no points and no quotes, may be a decimal mark.
    commas_separate = "." in line or '"' in line or line.count(",") > 1
    separators = r'[\s;|",]+' if commas_separate else r'[\s;|"]+'
    return [cell for cell in re.split(separators, spaced) if cell.strip(",")]


def first_line_width(body: str) -> int:
    """Count the cells in the first line of the data."""
    return len(split_cells(body.partition("\n")[0]))


def always_rises(values: Floats) -> bool:
    """Tell whether values rise at every step, as times do, and are enough for a record."""
    return values.size >= MIN_POINTS and bool((np.diff(values) > 0).all())


def read_wrapped_values(
    body: str, stated_counts: list[int], order: Order | None
) -> WrappedValues | None:
    """Read the data as one series that runs along the lines, or return None if they are columns.

    Args:
        body: The data.
        stated_counts: The numbers of points that the header states.
        order: The user's option.
    """
    width = first_line_width(body)
    if order == "columns" or width < (2 if order == "rows" else 3):
        return None
    values = _read_full_lines(body, width)
    if values is None:
        return None
    grid = values[: values.size // width * width].reshape(-1, width)

    holds_time_value_pairs = width > 2 and width % 2 == 0 and always_rises(values[::2])
    if holds_time_value_pairs:
        return WrappedValues(values, [])
    if any(map(always_rises, grid.T)):
        return None  # a column of times
    if order == "rows" or values.size in stated_counts:
        return WrappedValues(values, [])
    if abs(values.mean()) > values.std() / 2:
        return None  # a table of something that does not swing about zero
    if len(grid) == 1:
        return WrappedValues(values, [])
    return _judge_by_smoothness(values, grid)


def _judge_by_smoothness(values: Floats, grid: Floats) -> WrappedValues | None:
    """Decide between rows and columns by where the values lie closest to their neighbours.

    Neighbours in time are alike. In one wrapped series they are the end of a line and the start of
    the next. In columns they stand above each other.

    Args:
        values: All the values, line after line.
        grid: Those of the full lines, with the shape (lines, values in a line).
    """
    jump_around_end = np.mean((grid[1:, 0] - grid[:-1, -1]) ** 2)
    jump_down = np.mean(np.diff(grid[:, [0, -1]], axis=0) ** 2)
    if jump_down < jump_around_end / _MIN_JUMP_RATIO:
        return None
    has_short_last_line = values.size > grid.size
    if has_short_last_line:
        return WrappedValues(values, [])
    if grid.shape[1] <= _MAX_COLUMNS:
        return None

    jump_along = np.mean(np.diff(values) ** 2)
    warnings = []
    if max(jump_around_end, jump_along) > jump_down / _MIN_JUMP_RATIO:
        message = (
            "The values were read along the lines, as one record. Set `order` to rows to confirm "
            "that, or to columns if each column is a record."
        )
        warnings.append(
            Notice(code="read_by_rows", message=message, field="order", choices=list(ORDER_CHOICES))
        )
    return WrappedValues(values, warnings)


def _read_full_lines(body: str, width: int) -> Floats | None:
    """Return all the values, if they are finite and every line but the last has `width` of them."""
    data, rest = fields.split_number_lines(body.replace(";", " "))
    try:
        values = fields.parse_numbers(data)
    except InputError:
        return None
    has_more_data = re.search(r"\d\.\d", rest)
    if has_more_data or values.size < MIN_POINTS or not np.isfinite(values).all():
        return None
    lines = [line for line in data.split("\n") if line.strip()]
    in_last_line = values.size - (len(lines) - 1) * width
    if not 0 < in_last_line <= width or len(split_cells(lines[-1])) != in_last_line:
        return None
    return values


def _split_at_data(text: str, header_row: int | None) -> tuple[list[str], str]:
    """Return the lines above the data, and the data. A title may be a number, but not three."""
    lines = text.split("\n", _MAX_HEADER_LINES)
    filled = [k for k in range(header_row or 0, len(lines) - 1) if lines[k].strip(' \t,;"')]
    for position, k in enumerate(filled):
        if not _is_all_numbers(lines[k]):
            continue
        next_lines = [lines[j] for j in filled[position + 1 : position + 3]]
        if all(_is_all_numbers(line) or not re.search("[A-Za-z]{2}", line) for line in next_lines):
            return lines[:k], "\n".join(lines[k:])
    raise NotAccelerogramError(UNKNOWN_FORMAT)


def _is_all_numbers(line: str) -> bool:
    """Tell whether a line holds numbers and nothing else."""
    cells = split_cells(line[:_MAX_CHARACTERS_CHECKED].replace(",", " "))
    return bool(cells) and all(map(is_number, cells))


def _find_bare_sizes(header_lines: list[str], body: str) -> tuple[str, int]:
    """Find a count of points and a time step that stand as bare numbers at the top of the data.

    Returns:
        The same in words, such as "npts=2000, dt=0.01", and the number of lines that they take up.
        That is 0 if there are none.
    """
    first, second, third, rest = [*body.split("\n", 3), "", "", ""][:4]
    cells = split_cells(first)

    # They may stand under their names, as in "NPTS DT".
    label = normalize_text(next((line for line in reversed(header_lines) if line.strip()), ""))
    keys = _SIZE_WORD.findall(label)
    if keys and len(keys) == len(cells) and not re.search(r"\w", _SIZE_WORD.sub("", label)):
        return ", ".join(f"{key}={cell}" for key, cell in zip(keys, cells, strict=True)), 1

    # They may be two numbers, in either order, above lines of another width.
    if len(cells) == 2 and len(split_cells(second)) != 2 and len(split_cells(third)) != 2:
        count, step = sorted(cells, key=lambda cell: -possible_values(cell)[0])
        if count.isdigit() and possible_values(count)[0] >= 1 and _may_be_time_step(step):
            return f"npts={count}, dt={step}", 1
        return "", 0

    # Or the first number may be the count of the lines of data, with the step beside or below it.
    if len(cells) not in (1, 2) or not cells[0].isdecimal() or len(cells[0]) > _MAX_COUNT_DIGITS:
        return "", 0
    lines_below = 2 + sum(bool(line.strip()) for line in rest.split("\n"))
    line_count = 1 + lines_below - int(cells[0])
    if int(cells[0]) < MIN_POINTS or line_count not in (1, 2):
        return "", 0
    steps = cells[1:] if line_count == 1 else split_cells(second)
    if not all(map(_may_be_time_step, steps)):
        return "", 0
    return ", ".join([f"npts={cells[0]}", *(f"dt={step}" for step in steps)]), line_count


def _may_be_time_step(cell: str) -> bool:
    """Tell whether a cell is a number between 0 and 1."""
    return 0 < possible_values(cell)[0] < 1


def _find_notes(header_lines: list[str], body: str) -> list[str]:
    """Return the lines of words among and below the data. Refuse one that starts another series."""
    notes = list(islice(_LINE_OF_WORDS.finditer(body), _MAX_HEADER_LINES))
    for note in notes:
        if note[0] in header_lines:
            continue
        header = Header.from_lines([note[0]])
        describes_series = (
            header.quantity() or header.direction() or header.time_steps() or header.point_counts()
        )
        if describes_series and LINE_OF_FIGURES.search(body, note.end()):
            raise InputError(
                f"More data follow {shorten(note[0])!r}. Put each record in a file of its own.",
                code="several_records_in_file",
            )
    return [note[0] for note in notes]
