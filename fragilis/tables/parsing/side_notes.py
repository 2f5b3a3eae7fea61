"""What people write beside a table: a few results, or the points of a fitted curve."""

import re
from itertools import pairwise

from fragilis._util.text import name_stem, shorten
from fragilis.notices import Notice
from fragilis.tables.parsing.header import Row, extent
from fragilis.tables.parsing.numbers import is_number, is_word, parse_number

SUMMARY = re.compile(
    r"((grand |sub)?totals?|sum(me)?|(geo(metric)?[ -]?)?mean|average|avg|mittelwert|moyenne|median"
    r"|min(imum)?|max(imum)?|st(d|andard)?\.? ?(dev(iation)?)?|sd|sigma|beta|dispersion|cov|count"
    r"|variance|theta|mu|[θβμσ])(?: ?[.:=])?",
    re.IGNORECASE,
)


def table_width(rows: list[Row]) -> tuple[int | None, list[Notice]]:
    """Where the table ends, if an empty column parts it from something that is no data."""
    filled = {k for row in rows for k, cell in enumerate(row) if cell}
    gaps = [k for k in range(max(filled, default=0)) if k not in filled and k - 1 in filled]
    for gap in gaps:
        left, right = [row[:gap] for row in rows], [row[gap:] for row in rows]
        runs = sum(sum(map(is_number, row)) > 1 for row in left)
        beside = [row for row in right if any(map(is_number, row))]
        words = [cell for row in right for cell in row if is_word(cell)]
        namesakes = set(map(name_stem, words)) <= {name_stem(cell) for row in left for cell in row}
        results = 2 * len(beside) <= runs and any(map(SUMMARY.fullmatch, words))
        curve = len(beside) != runs and not namesakes and _is_curve(beside)
        if runs > 2 and (results or curve):
            message = (
                f"what stands to the right of column {gap} ({shorten(' '.join(words))!r}) was "
                "taken for results, and skipped; if it is data, remove the empty column before it"
            )
            return gap, [Notice(code="columns_skipped", message=message)]
    return None, []


def _is_curve(rows: list[Row]) -> bool:
    """Levels, and probabilities that rise with them to a half or more."""
    columns = [
        [
            parse_number(row[k], ",") or 0 if "," in row[k] else parse_number(row[k], ".") or 0
            for row in rows
            if k < len(row) and is_number(row[k])
        ]
        for k in range(max(map(extent, rows), default=0))
    ]
    columns = [values for values in columns if len(values) > 2]
    rising = all(a <= b for values in columns for a, b in pairwise(values))
    return rising and any(0 <= values[0] < 0.5 <= values[-1] <= 1 for values in columns[1:])
