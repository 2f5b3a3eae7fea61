"""Finding what people write beside a table: a few results, or the points of a fitted curve."""

from itertools import pairwise

from fragilis._util.text import name_stem, shorten
from fragilis.notices import Notice
from fragilis.tables.parsing.header import Row, filled_columns, filled_width
from fragilis.tables.parsing.numbers import is_number, is_word, parse_number
from fragilis.tables.roles import vocabulary

_MIN_RUNS = 3
_MIN_CURVE_POINTS = 3


def find_table_width(rows: list[Row]) -> tuple[int | None, list[Notice]]:
    """Find where a table ends, if an empty column parts it from something that is not data.

    Returns:
        The number of columns to keep, or None for all, and a warning if any are skipped.
    """
    filled = filled_columns(rows)
    for gap in range(max(filled, default=0)):
        if gap in filled or gap - 1 not in filled:
            continue
        left = [row[:gap] for row in rows]
        right = [row[gap:] for row in rows]
        if _are_side_notes(left, right):
            words = shorten(" ".join(_words_in(right)))
            message = (
                f"The cells to the right of column {gap} ({words!r}) were taken for notes or "
                "summary results beside the table, and skipped. If they are data, remove the empty "
                "column before them."
            )
            return gap, [Notice(code="columns_skipped", message=message)]
    return None, []


def _are_side_notes(left: list[Row], right: list[Row]) -> bool:
    """Tell whether the cells right of an empty column are notes or summaries, and not more data."""
    run_count = sum(sum(map(is_number, row)) > 1 for row in left)
    if run_count < _MIN_RUNS:
        return False
    number_rows = [row for row in right if any(map(is_number, row))]
    words = _words_in(right)
    if 2 * len(number_rows) <= run_count and any(map(vocabulary.SUMMARY.names, words)):
        return True
    # The same names again would head more data, such as a second record's.
    stems_on_left = {name_stem(cell) for row in left for cell in row}
    repeats_names = set(map(name_stem, words)) <= stems_on_left
    return len(number_rows) != run_count and not repeats_names and _is_curve(number_rows)


def _words_in(rows: list[Row]) -> list[str]:
    """Return the cells that hold text, row by row."""
    return [cell for row in rows for cell in filter(is_word, row)]


def _is_curve(rows: list[Row]) -> bool:
    """Tell whether rows hold levels, and probabilities that rise with them to a half or more."""
    columns = []
    for k in range(max(map(filled_width, rows), default=0)):
        cells = [row[k] for row in rows if k < len(row) and is_number(row[k])]
        if len(cells) >= _MIN_CURVE_POINTS:
            columns.append([parse_number(cell, "," if "," in cell else ".") or 0 for cell in cells])
    never_fall = all(before <= after for values in columns for before, after in pairwise(values))
    return never_fall and any(0 <= values[0] < 0.5 <= values[-1] <= 1 for values in columns[1:])
