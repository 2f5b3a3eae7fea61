"""Finding the header and the first row of data among the top rows of a file or a sheet."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import zip_longest

from fragilis.errors import InputError
from fragilis.measures.intensity_measure import is_intensity_measure
from fragilis.measures.units import is_unit, split_header
from fragilis.tables.parsing.numbers import is_missing, is_number, is_word

Row = list[str]
HEAD_ROWS = 1100
"""How many rows are looked at."""

_COMMENT = re.compile(r"(?:#+|%+|//+|!+)\s*")
_RULE = re.compile(r"[-=_+|:* ]*[-=_*]{3}[-=_+|:* ]*")


def is_comment(row: Row) -> bool:
    first = row[0] if row else ""
    return bool(_COMMENT.match(first)) and not is_missing(first)


def uncommented(text: str) -> str:
    marker = _COMMENT.match(text)
    return text[marker.end() :] if marker else text


def is_rule(row: Row) -> bool:
    """A line of dashes under a header."""
    return any(row) and all(_RULE.fullmatch(cell) for cell in row if cell)


def extent(row: Row) -> int:
    """A row's length without its trailing blanks."""
    return max((k + 1 for k, cell in enumerate(row) if cell), default=0)


@dataclass(frozen=True)
class Layout:
    header: int | None
    units: int | None
    start: int
    numeric: list[int]
    """The columns that mostly hold numbers."""
    comments: bool
    """False in a sheet, and where every row starts with a # of its own, as in #1, #2."""
    upper: int | None = None
    """A row above `header`, whose cells each span several of its names."""

    def names(self, rows: list[Row]) -> Row:
        if self.upper is not None and self.header is not None:
            return _merged(rows[self.upper], rows[self.header])
        return _bare(rows[self.header], self.comments) if self.header is not None else []

    def unit_cells(self, rows: list[Row]) -> Row:
        return _bare(rows[self.units], self.comments) if self.units is not None else []


def find_layout(rows: list[Row], header_row: int | None, *, comments: bool = True) -> Layout:
    with_numbers = [row for row in rows if any(map(is_number, row))]
    plain = [row for row in with_numbers if not (comments and is_comment(row))]
    comments = comments and (bool(plain) or not with_numbers)
    sample = (plain or with_numbers)[-50:]
    numeric = _numeric_columns(sample)
    if not numeric:
        raise InputError(
            "found no rows of numbers; the table needs one row for each run and one column for "
            "each quantity, with units in the header and not in the cells"
        )

    def is_data(row: Row) -> bool:
        cells = [row[k] for k in numeric if k < len(row) and row[k]]
        return (
            not (comments and is_comment(row))
            and any(map(is_number, cells))
            and sum(not is_word(cell) for cell in cells) >= 0.7 * len(numeric)
        )

    first = next((k for k, row in enumerate(rows) if is_data(row)), rows.index(sample[0]))
    bare = [_bare(row, comments) for row in rows]
    if header_row is None:
        header = _header(rows, bare, sample, numeric, first)
    elif header_row > len(rows):
        raise InputError(f"header_row is {header_row}, but the file has {len(rows)} lines")
    else:
        header = header_row - 1 if header_row else None
    if header is None:
        # Rows with blanks in them are data too, when they lead straight to the full ones.
        while first and _is_partial(rows[first - 1], numeric):
            first -= 1
        return Layout(None, None, first, numeric, comments)
    upper = None
    if header_row is None:
        spanning = (k for k in (header - 1, header) if _spans(rows, k, first, sample, numeric))
        upper = next(spanning, None)
        header = header if upper is None else upper + 1
    below = (k for k in range(header + 1, len(rows)) if any(rows[k]) and not is_rule(rows[k]))
    after = next(below, None)
    units = after if after is not None and _is_units(bare[after]) else None
    start = (header if units is None else units) + 1
    start += start < len(rows) and is_rule(rows[start])
    return Layout(header, units, start, numeric, comments, upper)


def _merged(upper: Row, lower: Row) -> Row:
    """`Drift (%)` over `X` and `Y` gives `Drift X [%]` and `Drift Y [%]`."""
    names, over = [], ""
    for above, below in zip_longest(upper, lower, fillvalue=""):
        over = above or (over if below else "")
        if over and below and over != below:
            (group, group_unit), (name, unit) = split_header(over), split_header(below)
            names.append(f"{group} {name}" + f" [{unit or group_unit}]" * bool(unit or group_unit))
        else:
            names.append(over or below)
        over = over if below else ""
    return names


def _spans(rows: list[Row], k: int, first: int, sample: list[Row], numeric: list[int]) -> bool:
    """Whether rows k and k + 1 together name every column, as neither does alone."""
    if not 0 <= k < min(first, len(rows) - 2):
        return False
    upper, lower = rows[k : k + 2]
    if any(
        is_comment(row) or is_rule(row) or not any(row) or _is_units(row) for row in (upper, lower)
    ):
        return False
    used = {j for row in sample for j, cell in enumerate(row) if cell} | {*numeric}
    used |= {j for j, cell in enumerate(lower) if cell}

    def names_all(row: Row) -> bool:
        return len({row[j] for j in used if j < len(row)} - {""}) == len(used)

    if names_all(upper) or names_all(lower) or not names_all(_merged(upper, lower)):
        return False
    # Numbers name storeys or levels only where they leave a column of numbers to the row above.
    return not any(map(is_number, lower)) or not all(j < len(lower) and lower[j] for j in numeric)


def _bare(row: Row, comments: bool) -> Row:
    return [uncommented(row[0]), *row[1:]] if comments and is_comment(row) else row


def _numeric_columns(sample: list[Row]) -> list[int]:
    numbers = Counter(k for row in sample for k, cell in enumerate(row) if is_number(cell))
    words = Counter(k for row in sample for k, cell in enumerate(row) if is_word(cell))
    most = max(numbers.values(), default=0)
    return sorted(k for k, count in numbers.items() if count >= words[k] and 2 * count > most)


def _is_partial(row: Row, numeric: list[int]) -> bool:
    cells = [row[k] for k in numeric if k < len(row) and row[k]]
    labelled = any(map(is_word, row[:1])) and 0 in numeric
    return bool(cells) and not all(map(is_word, cells)) and not labelled and not is_rule(row)


def _is_units(row: Row) -> bool:
    cells = [cell for cell in row if cell]
    units = [cell for cell in cells if is_unit(cell)]
    numbers = [cell for cell in cells if is_number(cell) and cell != "1"]  # 1 is "no unit"
    stated = [cell for cell in units if not is_missing(cell)]
    return bool(stated) and not numbers and 2 * len(units) >= len(cells)


def _header(
    rows: list[Row], bare: list[Row], sample: list[Row], numeric: list[int], first: int
) -> int | None:
    width = Counter(map(extent, sample)).most_common(1)[0][0]
    used = {k for row in sample for k, cell in enumerate(row[:width]) if cell}

    def merit(row: Row) -> tuple[int, int] | None:
        """How many columns it names, and how many of them as IMs; None if it is no header."""
        cells = [row[k] for k in numeric if k < len(row) and row[k]]
        words = sum(not is_number(cell) for cell in cells)
        named = sum(bool(row[k]) for k in used if k < len(row))
        is_title = named < 2 and len(used) > 1 and bool(row[min(used) :][:1] != [""])
        if 2 * words < len(numeric) or is_title or is_rule(row) or not any(map(is_word, row)):
            return None
        return named, sum(map(is_intensity_measure, row))

    above = [(m, k) for k in range(first) if (m := merit(bare[k]))]
    above = [(m, k) for m, k in above if not _is_units(bare[k])] or above[:1]
    best = max(above, key=lambda at: (at[0], not is_comment(rows[at[1]]), at[1]), default=None)
    # Settings above the header, such as "Storeys,5", can pass for the first rows of data.
    for k in range(first + 1, min(first + 30, (first + len(rows)) // 2)):
        cells = [cell for cell in bare[k] if cell]
        if is_comment(rows[k]) or len(set(cells)) < len(used) or not all(map(is_word, cells)):
            continue
        if (m := merit(bare[k])) and (m > best[0] if best else m[1] or len(numeric) > 1):
            return k
    if best:
        return best[1]
    return _header_with_numbers(rows, sample, numeric, first)


def _header_with_numbers(
    rows: list[Row], sample: list[Row], numeric: list[int], first: int
) -> int | None:
    """`IM,0.1,0.2`, and the `0,1,2` that pandas gives to columns without names."""
    for k in range(max(first - 1, 0), first + 1):
        cells = [rows[k][j] if j < len(rows[k]) else "" for j in numeric]
        if len(cells) > 1 and all(cells) and is_word(cells[0]) and not is_comment(rows[k]):
            return k
    cells = [cell for cell in rows[first] if cell]
    counting = len(cells) > 1 and cells == [str(k) for k in range(len(cells))]
    fractions = any(is_number(cell) and not cell.isdigit() for cell in sample[-1][1:])
    return first if counting and fractions else None
