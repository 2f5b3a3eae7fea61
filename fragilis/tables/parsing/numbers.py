"""Numbers as people and programs write them."""

import math
import re
from collections.abc import Iterable
from functools import lru_cache
from itertools import islice

from fragilis._util.text import FULL_WIDTH
from fragilis.tables.options import Decimal

MISSING = frozenset(
    {"", "-", "--", "---", "–", "—", "−", "?", "nan", "-nan", "+nan", "na", "n/a", "n.a.", "<na>"}
    | {"null", "none", "#n/a", "#na", "#nv", "#n/d", "#n/b", "#div/0!", "#value!", "#num!", "#ref!"}
    | {"nan(ind)", "-nan(ind)", "1.#ind", "-1.#ind", "1.#qnan", "-1.#qnan"}
)
_EVIDENCE = 500
_INFINITE = frozenset({"inf", "infinity", "∞", "1.#inf"})
_TIDY = str.maketrans(
    {"−": "-", "–": "-", "‐": "-", "’": "'"} | dict.fromkeys("\xa0\u202f\u2009", " ") | FULL_WIDTH
)


def _pattern(mark: str, other: str) -> re.Pattern[str]:
    # No one groups thousands before an exponent: 1.000e+00 is one, in any country.
    grouped = rf"[1-9]\d{{0,2}}(?P<group>[{other} '])\d{{3}}(?:(?P=group)\d{{3}})*(?![eEdD])"
    return re.compile(
        rf"(?P<sign>[-+]?) ?(?=[{mark}]?\d)(?P<whole>{grouped}|\d*)"
        rf"(?:[{mark}](?P<fraction>\d*))?(?:[eEdD](?P<exponent>[-+]?\d{{1,4}}))?(?P<percent> ?%)?",
        re.ASCII,
    )


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def parse_number(cell: str, mark: Decimal, *, percent: int = -2) -> float | None:
    """The value of a trimmed cell, or None. `percent` is the power of ten that a % stands for."""
    match = _NUMBER[mark].fullmatch(cell if cell.isascii() else cell.translate(_TIDY))
    if match is None:
        text = cell.translate(_TIDY).lower()
        if text.lstrip("+-") in _INFINITE:
            return -math.inf if text[0] == "-" else math.inf
        return None
    whole = match["whole"].replace(match["group"], "") if match["group"] else match["whole"]
    # Shifting the exponent, not dividing, makes 0.7% the very number that 0.007 is.
    exponent = int(match["exponent"] or 0) + (percent if match["percent"] else 0)
    return float(f"{match['sign']}{whole or 0}.{match['fraction'] or 0}e{exponent}")


@lru_cache(maxsize=4096)  # the top of a file is gone over several times
def is_number(cell: str) -> bool:
    return parse_number(cell, ".") is not None or parse_number(cell, ",") is not None


def is_word(cell: str) -> bool:
    return not is_missing(cell) and not is_number(cell)


def is_ambiguous(cell: str) -> bool:
    """1,234 and 1.234 each have two readings."""
    point, comma = parse_number(cell, "."), parse_number(cell, ",")
    return point is not None and comma is not None and point != comma


def evident_mark(cells: Iterable[str]) -> Decimal | None:
    """The decimal mark of most of the cells that can be read with only one."""
    lead = 0
    for cell in islice((cell for cell in cells if "." in cell or "," in cell), _EVIDENCE):
        lead += (parse_number(cell, ".") is not None) - (parse_number(cell, ",") is not None)
    return None if lead == 0 else "." if lead > 0 else ","


def format_number(value: float) -> str:
    """The shortest text that reads back as the same number; nothing for a missing one."""
    return "" if math.isnan(value) else repr(float(value)).removesuffix(".0")
