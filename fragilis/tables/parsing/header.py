"""Finding the header and the first row of data among the top rows of a file or a sheet."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import zip_longest
from typing import NamedTuple

from fragilis.errors import InputError
from fragilis.measures.intensity_measure import is_intensity_measure
from fragilis.measures.units import is_unit, split_header
from fragilis.tables.parsing.numbers import (
    is_missing,
    is_number,
    is_word,
    split_fraction,
    split_unit,
)

Row = list[str]
"""The trimmed text of each cell of a line."""

MAX_HEAD_ROWS = 1100
"""How many rows at the top of a file, its head, are studied to find its structure."""

_MAX_SAMPLE_ROWS = 50
_MAX_SETTINGS_ROWS = 30
_MIN_NUMERIC_FRACTION = 0.7
"""A row of data has a number or a missing value in this fraction of the numeric columns."""

_COMMENT_MARKER = re.compile(r"(?:#+|%+|//+|!+)\s*")
_MAY_BE_COMPOUND = re.compile(r"[-+−]?[\d.,]++(?![eE][-+]?\d+$).")
_LIST_OF_NUMBERS = re.compile(r"[(\[] *-?[\d.]+(?:[eE][-+]?\d+)?[,; ]+-?[\d.]")
_RULE = re.compile(r"[-=_+|:* ]*[-=_*]{3}[-=_+|:* ]*")


def is_comment(row: Row) -> bool:
    """Tell whether a row starts with a comment marker. Excel's #N/A is not one."""
    first_cell = row[0] if row else ""
    return bool(_COMMENT_MARKER.match(first_cell)) and not is_missing(first_cell)


def strip_comment_marker(text: str) -> str:
    """Remove the #, %, // or ! with which a text starts, if it does."""
    marker = _COMMENT_MARKER.match(text)
    return text[marker.end() :] if marker else text


def is_rule(row: Row) -> bool:
    """Tell whether a row is a line of dashes, such as is drawn under a header."""
    return any(row) and all(_RULE.fullmatch(cell) for cell in row if cell)


def filled_width(row: Row) -> int:
    """Return a row's length without its trailing blanks."""
    return max((k + 1 for k, cell in enumerate(row) if cell), default=0)


def filled_columns(rows: list[Row]) -> set[int]:
    """Return the columns in which any of the rows has something."""
    columns: set[int] = set()
    for row in rows:
        columns.update(k for k, cell in enumerate(row) if cell)
    return columns


@dataclass(frozen=True)
class Structure:
    """Where a table's names, units and data lie among a file's rows, counted from 0."""

    header_row: int | None
    units_row: int | None
    body_start: int
    """The first row below the header, its units and any rule."""
    numeric_columns: list[int]
    """The columns that mostly hold numbers."""
    has_comments: bool
    """Whether a marker starts a comment. In a sheet it does not, nor in rows named #1, #2."""
    upper_header_row: int | None = None
    """A row above `header_row`, whose cells each span several of its names."""

    def headers(self, rows: list[Row]) -> Row:
        """Return the header of each column, or no headers if the file has none."""
        if self.header_row is None:
            return []
        if self.upper_header_row is not None:
            return _merge_header_rows(rows[self.upper_header_row], rows[self.header_row])
        return _uncomment(rows[self.header_row], self.has_comments)

    def unit_cells(self, rows: list[Row]) -> Row:
        """Return the cells of the row of units, or no cells if the file has none."""
        if self.units_row is None:
            return []
        return _uncomment(rows[self.units_row], self.has_comments)


@dataclass(frozen=True)
class _Head:
    """The top rows of a file, and what its data show before the header is known."""

    rows: list[Row]
    uncommented_rows: list[Row]
    """The same rows without comment markers, since a header may be written as a comment."""
    has_comments: bool
    sample: list[Row]
    """The last rows that hold numbers, which are the surest to be data."""
    numeric_columns: list[int]
    first_data_row: int


class _HeaderScore(NamedTuple):
    """How well a row would do as the header. Scores compare in the order of their fields."""

    named_columns: int
    im_names: int


def find_structure(
    rows: list[Row], header_row: int | None, *, allow_comments: bool = True
) -> Structure:
    """Find the header, the row of units and the start of the data.

    Args:
        rows: The top rows of the file.
        header_row: The user's option: the header's line from 1, 0 for no header, or None to search.
        allow_comments: Whether a line may be a comment, as it cannot in a sheet.
    """
    head = _study_head(_with_plain_numbers(rows), allow_comments)
    if header_row is not None and header_row > len(rows):
        raise InputError(
            f"The option `header_row` is {header_row}, but the file has only {len(rows)} lines. "
            "Give the line that holds the column names, or 0 if there is none.",
            code="invalid_value",
            field="header_row",
        )
    if header_row is None:
        header = _find_header(head)
    elif header_row == 0:
        header = None
    else:
        header = header_row - 1
    if header is None:
        return Structure(
            None, None, _start_without_header(head), head.numeric_columns, head.has_comments
        )

    upper = None
    if header_row is None:
        upper = next((k for k in (header - 1, header) if _starts_two_row_header(head, k)), None)
    if upper is not None:
        header = upper + 1
    units = _find_units_row(head, header)
    start = (header if units is None else units) + 1
    if start < len(rows) and is_rule(rows[start]):
        start += 1
    return Structure(header, units, start, head.numeric_columns, head.has_comments, upper)


def _with_plain_numbers(rows: list[Row]) -> list[Row]:
    """Write data such as `0.3 g` and `12/40` as numbers, so that their rows pass for no header.

    They are data where they fill most of a column, or where a header above them has their unit.
    """
    rows_by_column = defaultdict(list)
    for index, row in enumerate(rows):
        for k, cell in enumerate(row):
            if _MAY_BE_COMPOUND.match(cell) and (split_fraction(cell) or split_unit(cell)):
                rows_by_column[k].append(index)
    plain = [list(row) for row in rows] if rows_by_column else rows
    for k, indices in rows_by_column.items():
        cells = [row[k] if k < len(row) else "" for row in rows]
        is_most = 2 * len(indices) > sum(map(bool, cells))
        units = {split_header(cell)[1] for cell in cells[: indices[0]] if is_word(cell)}
        for index in indices:
            quantity = split_unit(cells[index])
            if is_most or (quantity and quantity[1] in units):
                plain[index][k] = quantity[0] if quantity else "0.5"
    return plain


def _study_head(rows: list[Row], allow_comments: bool) -> _Head:
    """Examine a file's first rows, to find its numeric columns and its first row of data."""
    with_numbers = [row for row in rows if any(map(is_number, row))]
    not_comments = [row for row in with_numbers if not (allow_comments and is_comment(row))]
    # If every row of numbers starts with a marker, the markers are part of the rows' names.
    has_comments = allow_comments and (bool(not_comments) or not with_numbers)
    sample = (not_comments or with_numbers)[-_MAX_SAMPLE_ROWS:]
    numeric_columns = _find_numeric_columns(sample)
    if not numeric_columns:
        raise InputError(
            "The file has no rows of numbers. A table needs one row for each run and one column "
            "for each quantity, with units in the header and not in the cells.",
            code="no_numbers",
        )

    def is_data(row: Row) -> bool:
        """Tell whether a row has numbers, or missing values, in most of the numeric columns."""
        if has_comments and is_comment(row):
            return False
        cells = _filled_cells(row, numeric_columns)
        non_words = sum(not is_word(cell) for cell in cells)
        enough = _MIN_NUMERIC_FRACTION * len(numeric_columns)
        return any(map(is_number, cells)) and non_words >= enough

    first_data_row = next((k for k, row in enumerate(rows) if is_data(row)), rows.index(sample[0]))
    uncommented_rows = [_uncomment(row, has_comments) for row in rows]
    return _Head(rows, uncommented_rows, has_comments, sample, numeric_columns, first_data_row)


def _find_numeric_columns(sample: list[Row]) -> list[int]:
    """Return the positions of the columns that are mostly numbers, in a sample of rows.

    Such a column has no more words than numbers, and over half as many numbers as the fullest
    column.
    """
    numbers: Counter[int] = Counter()
    words: Counter[int] = Counter()
    for row in sample:
        numbers.update(k for k, cell in enumerate(row) if is_number(cell))
        words.update(k for k, cell in enumerate(row) if is_word(cell))
    most = max(numbers.values(), default=0)
    return sorted(k for k, count in numbers.items() if count >= words[k] and 2 * count > most)


def _find_header(head: _Head) -> int | None:
    """Return the index of the row that looks most like the header, or None if none does."""
    usual_width = Counter(map(filled_width, head.sample)).most_common(1)[0][0]
    used_columns = filled_columns([row[:usual_width] for row in head.sample])

    scores: dict[int, _HeaderScore] = {}
    for k in range(head.first_data_row):
        score = _score_header(head.uncommented_rows[k], head.numeric_columns, used_columns)
        if score is not None:
            scores[k] = score
    # A row of units is taken for the header only if there is nothing else.
    candidates = [k for k in scores if not _is_units_row(head.uncommented_rows[k])]
    candidates = candidates or list(scores)[:1]
    best = max(candidates, key=lambda k: (scores[k], not is_comment(head.rows[k]), k), default=None)

    best_score = None if best is None else scores[best]
    below_settings = _find_header_below_settings(head, used_columns, best_score)
    if below_settings is not None:
        return below_settings
    if best is not None:
        return best
    return _find_header_with_numbers(head)


def _score_header(
    row: Row, numeric_columns: list[int], used_columns: set[int]
) -> _HeaderScore | None:
    """Score a row as a header, or return None if it is a title, a rule or mostly numbers."""
    non_numbers = sum(not is_number(cell) for cell in _filled_cells(row, numeric_columns))
    if 2 * non_numbers < len(numeric_columns) or is_rule(row) or not any(map(is_word, row)):
        return None
    named_columns = sum(bool(row[k]) for k in used_columns if k < len(row))
    if named_columns < 2 and len(used_columns) > 1:
        # One name for several columns is a title, unless it leaves a first column of labels bare.
        first = min(used_columns)
        if first >= len(row) or row[first]:
            return None
    return _HeaderScore(named_columns, sum(map(is_intensity_measure, row)))


def _find_header_below_settings(
    head: _Head, used_columns: set[int], best_score: _HeaderScore | None
) -> int | None:
    """Look for the true header further down, when lines such as "Storeys,5" looked like data.

    Args:
        head: The top of the file.
        used_columns: The columns that the data fill.
        best_score: The score to beat, which is that of the best row above the first data.
    """
    first = head.first_data_row
    halfway = (first + len(head.rows)) // 2
    for k in range(first + 1, min(first + _MAX_SETTINGS_ROWS, halfway)):
        row = head.uncommented_rows[k]
        cells = [cell for cell in row if cell]
        names_every_column = len(set(cells)) >= len(used_columns) and all(map(is_word, cells))
        if is_comment(head.rows[k]) or not names_every_column:
            continue
        score = _score_header(row, head.numeric_columns, used_columns)
        if score is None:
            continue
        if best_score is None:
            is_better = score.im_names > 0 or len(head.numeric_columns) > 1
        else:
            is_better = score > best_score
        if is_better:
            return k
    return None


def _find_header_with_numbers(head: _Head) -> int | None:
    """Find a header such as `IM,0.1,0.2`, or the `0,1,2` that pandas gives to unnamed columns."""
    first = head.first_data_row
    for k in range(max(first - 1, 0), first + 1):
        cells = _filled_cells(head.rows[k], head.numeric_columns)
        is_full = 1 < len(cells) == len(head.numeric_columns)
        if is_full and is_word(cells[0]) and not is_comment(head.rows[k]):
            return k

    if _names_a_sparse_column(head):
        return first

    cells = [cell for cell in head.rows[first] if cell]
    counts_from_zero = len(cells) > 1 and cells == [str(k) for k in range(len(cells))]
    data_have_fractions = any(
        is_number(cell) and not cell.isdigit() for cell in head.sample[-1][1:]
    )
    return first if counts_from_zero and data_have_fractions else None


def _names_a_sparse_column(head: _Head) -> bool:
    """Tell whether the row taken for the first data is really a header.

    The sign is a word in that row which has only numbers and blanks below it.
    """
    first_row, *other_rows = head.rows[head.first_data_row :]
    for k, cell in enumerate(first_row):
        if is_word(cell) and k not in head.numeric_columns:
            below = [row[k] for row in other_rows if k < len(row)]
            if any(map(is_number, below)) and not any(map(is_word, below)):
                return True
    return False


def _start_without_header(head: _Head) -> int:
    """Return the index of the first data row in a file that has no header.

    Partly blank rows just above the first full one count as data.
    """
    start = head.first_data_row
    while start and _is_partial_data(head.rows[start - 1], head.numeric_columns):
        start -= 1
    return start


def _is_partial_data(row: Row, numeric_columns: list[int]) -> bool:
    """Tell whether a row could be data with some of its numbers left blank."""
    cells = _filled_cells(row, numeric_columns)
    starts_with_label = any(map(is_word, row[:1])) and 0 in numeric_columns
    return (
        bool(cells) and not all(map(is_word, cells)) and not starts_with_label and not is_rule(row)
    )


def _find_units_row(head: _Head, header: int) -> int | None:
    """Return the first row below the header that is neither empty nor a rule, if it holds units."""
    for k in range(header + 1, len(head.rows)):
        if any(head.rows[k]) and not is_rule(head.rows[k]):
            return k if _is_units_row(head.uncommented_rows[k]) else None
    return None


def _is_units_row(row: Row) -> bool:
    """Tell whether a row has no numbers, and units in at least half of its filled cells."""
    cells = [cell for cell in row if cell]
    units = [cell for cell in cells if is_unit(cell)]
    has_numbers = any(is_number(cell) and cell != "1" for cell in cells)  # 1 means "no unit"
    has_lists = any(map(_LIST_OF_NUMBERS.match, cells))
    states_a_unit = any(not is_missing(cell) for cell in units)
    return states_a_unit and not (has_numbers or has_lists) and 2 * len(units) >= len(cells)


def _starts_two_row_header(head: _Head, k: int) -> bool:
    """Tell whether rows k and k + 1 together name every column, as neither does alone."""
    if not 0 <= k < min(head.first_data_row, len(head.rows) - 2):
        return False
    upper, lower = head.rows[k : k + 2]
    for row in (upper, lower):
        if is_comment(row) or is_rule(row) or not any(row) or _is_units_row(row):
            return False
    used_columns = filled_columns([*head.sample, lower]) | set(head.numeric_columns)

    def names_every_column(row: Row) -> bool:
        """Tell whether a row gives each used column a name of its own."""
        names = {row[j] for j in used_columns if j < len(row)} - {""}
        return len(names) == len(used_columns)

    if names_every_column(upper) or names_every_column(lower):
        return False
    if not names_every_column(_merge_header_rows(upper, lower)):
        return False
    # Numbers name storeys or levels only where they leave a column of numbers to the row above.
    leaves_a_column = len(_filled_cells(lower, head.numeric_columns)) < len(head.numeric_columns)
    return leaves_a_column or not any(map(is_number, lower))


def _merge_header_rows(upper: Row, lower: Row) -> Row:
    """Join two header rows: `Drift (%)` over `X` and `Y` gives `Drift X [%]` and `Drift Y [%]`."""
    headers = []
    spanning = ""  # the upper cell that reaches over this column
    for above, below in zip_longest(upper, lower, fillvalue=""):
        if not below:
            headers.append(above)
            spanning = ""
            continue
        spanning = above or spanning
        if not spanning or spanning == below:
            headers.append(below)
            continue
        group, group_unit = split_header(spanning)
        name, unit = split_header(below)
        unit = unit or group_unit
        headers.append(f"{group} {name} [{unit}]" if unit else f"{group} {name}")
    return headers


def _uncomment(row: Row, has_comments: bool) -> Row:
    """Return a row without its comment marker, if the file has comments and the row is one."""
    if has_comments and is_comment(row):
        return [strip_comment_marker(row[0]), *row[1:]]
    return row


def _filled_cells(row: Row, columns: list[int]) -> Row:
    """Return the cells that a row has in the given columns, without the empty ones."""
    return [row[k] for k in columns if k < len(row) and row[k]]
