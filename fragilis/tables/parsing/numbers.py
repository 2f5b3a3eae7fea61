"""Parsing numbers as people and programs write them."""

import math
import re
from collections.abc import Iterable
from functools import lru_cache
from itertools import islice

from fragilis._util.text import FULL_WIDTH
from fragilis.measures.units import known_unit
from fragilis.tables.options import DecimalMark

MISSING_WORDS = frozenset(
    {"", "-", "--", "---", "–", "—", "−", "?", "nan", "-nan", "+nan", "na", "n/a", "n.a.", "<na>"}
    | {"null", "none", "#n/a", "#na", "#nv", "#n/d", "#n/b", "#div/0!", "#value!", "#num!", "#ref!"}
    | {"nan(ind)", "-nan(ind)", "1.#ind", "-1.#ind", "1.#qnan", "-1.#qnan"}
)
_INFINITY_WORDS = frozenset({"inf", "infinity", "∞", "1.#inf"})
_FRACTION = re.compile(
    r"(0|[1-9]\d{0,8}) ?(?:/| of | out of ) ?([1-9]\d{0,8}(?:\.\d{1,9})?)", re.ASCII
)
_NUMBER_AND_UNIT = re.compile(r"([-+−]?[\d.,]{1,30}(?:[eE][-+]?\d+)?)(\s?)([^\W\d_].{0,11}|%g)")
_MAX_CELLS_FOR_MARK = 500
_TO_ASCII = str.maketrans(
    {"−": "-", "–": "-", "‐": "-", "’": "'"} | dict.fromkeys("\xa0\u202f\u2009", " ") | FULL_WIDTH
)


def _number_pattern(mark: str, other_mark: str) -> re.Pattern[str]:
    """Compile the pattern of a number with one decimal mark. The other may group its thousands."""
    # No one groups thousands before an exponent: 1.000e+00 is one, in any country.
    grouped = rf"[1-9]\d{{0,2}}(?P<group>[{other_mark} '])\d{{3}}(?:(?P=group)\d{{3}})*(?![eEdD])"
    return re.compile(
        rf"(?P<sign>[-+]?) ?(?=[{mark}]?\d)(?P<whole>{grouped}|\d*)"
        rf"(?:[{mark}](?P<fraction>\d*))?(?:[eEdD](?P<exponent>[-+]?\d{{1,4}}))?(?P<percent> ?%)?",
        re.ASCII,
    )


_NUMBER_BY_MARK = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}


def is_missing(cell: str) -> bool:
    """Tell whether a cell is empty, or is one of the usual ways to write a missing value."""
    return cell.lower() in MISSING_WORDS


def parse_number(cell: str, mark: DecimalMark, *, percent_exponent: int = -2) -> float | None:
    """Return the value of a trimmed cell, or None if it is not a number with this decimal mark.

    Args:
        cell: The text, which may have grouped thousands, a Fortran exponent or a % sign.
        mark: The decimal mark.
        percent_exponent: The power of ten that a % sign stands for. In a column in %, it is 0.
    """
    match = _NUMBER_BY_MARK[mark].fullmatch(cell if cell.isascii() else cell.translate(_TO_ASCII))
    if match is None:
        text = cell.translate(_TO_ASCII).lower()
        if text.lstrip("+-") in _INFINITY_WORDS:
            return -math.inf if text[0] == "-" else math.inf
        return None
    whole = match["whole"].replace(match["group"], "") if match["group"] else match["whole"]
    exponent = int(match["exponent"] or 0)
    if match["percent"]:
        # Shifting the exponent, and not dividing, makes 0.7% the very number that 0.007 is.
        exponent += percent_exponent
    return float(f"{match['sign']}{whole or 0}.{match['fraction'] or 0}e{exponent}")


@lru_cache(maxsize=4096)  # the top of a file is gone over several times
def is_number(cell: str) -> bool:
    """Tell whether a cell is a number, with either decimal mark."""
    return parse_number(cell, ".") is not None or parse_number(cell, ",") is not None


def is_word(cell: str) -> bool:
    """Tell whether a cell holds text: neither a number nor a missing value."""
    return not is_missing(cell) and not is_number(cell)


def split_fraction(cell: str) -> tuple[float, float] | None:
    """Return the numerator and the denominator of a cell such as `12/40` or `12 of 40`."""
    match = _FRACTION.fullmatch(cell)
    return (float(match[1]), float(match[2])) if match else None


def split_unit(cell: str) -> tuple[str, str] | None:
    """Return the number, as text, and the unit of a cell such as `0.3 g`, or None for any other.

    Names such as `2S` and `1N` are no quantities, and neither is a number with a % sign.
    """
    match = _NUMBER_AND_UNIT.fullmatch(cell)
    unit = known_unit(match[3]) if match else None
    if not match or not unit or unit == "%" or not is_number(match[1]):
        return None
    is_name = len(match[3]) == 1 and match[3].isupper() and match[1].isdigit() and not match[2]
    return None if is_name else (match[1], unit)


def is_value(cell: str) -> bool:
    """Tell whether a cell is a number, a fraction, or a number with its unit."""
    return is_number(cell) or bool(split_fraction(cell) or split_unit(cell))


def is_prose(cell: str) -> bool:
    """Tell whether a cell holds text that is no value of any kind."""
    return not is_missing(cell) and not is_value(cell)


def is_ambiguous(cell: str) -> bool:
    """Tell whether a cell's value depends on the decimal mark, as those of 1,234 and 1.234 do."""
    with_point = parse_number(cell, ".")
    with_comma = parse_number(cell, ",")
    return with_point is not None and with_comma is not None and with_point != with_comma


def detect_decimal_mark(cells: Iterable[str]) -> DecimalMark | None:
    """Return the mark of most of the cells that can be read with only one, or None in a tie."""
    with_marks = (cell for cell in cells if "." in cell or "," in cell)
    points = 0
    commas = 0
    for cell in islice(with_marks, _MAX_CELLS_FOR_MARK):
        points += parse_number(cell, ".") is not None
        commas += parse_number(cell, ",") is not None
    if points == commas:
        return None
    return "." if points > commas else ","


def format_number(value: float) -> str:
    """Write the shortest text that reads back as the same number, or nothing for NaN."""
    return "" if math.isnan(value) else repr(float(value)).removesuffix(".0")
