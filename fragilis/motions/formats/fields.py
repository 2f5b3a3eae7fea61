"""The numbers of Fortran's fixed-width files, and their checks against the header."""

import re

import numpy as np

from fragilis._util.arrays import Floats
from fragilis._util.text import shorten
from fragilis.errors import InputError
from fragilis.motions.header_text import NUMBER, normalize_text, possible_values

_NOT_NUMBERS = re.compile(r"^.*[^-+.,\dEeDd\s].*$", re.MULTILINE)
_PADDING = 8


def block(text: str) -> tuple[str, str]:
    """The lines of numbers with which a text begins, and the rest."""
    words = _NOT_NUMBERS.search(text)
    return (text[: words.start()], text[words.start() :]) if words else (text, "")


def numbers(text: str, width: int | None = None) -> Floats:
    """Apart by blanks or, where they touch, by their signs or in fields of `width` characters."""
    text = text.replace("D", "E").replace("d", "e")
    text = text.replace(",", " " if "." in text else ".")
    try:
        return np.array(re.sub(r"(?<=[\d.])-", " -", text).split(), dtype=float)
    except ValueError as error:
        if not width:
            raise InputError(
                f"its data are not all numbers ({str(error)[:100]}); download it again"
            ) from error
    lines = text.split("\n")
    return numbers(" ".join(s[k : k + width] for s in lines for k in range(0, len(s), width)))


def series(text: str, count: float, width: int | None = None, *, last: bool = False) -> Floats:
    """The `count` values with which a text begins. No other data may follow the `last` series."""
    data, rest = block(text)
    values = numbers(data, width)
    if 0 < values.size - count < _PADDING and not values[int(count) :].any():
        values = values[: int(count)]  # the last line was filled with zeros
    ending = repr(shorten(rest.partition("\n")[0].strip()))
    if values.size != count:
        before = f" before {ending}" if rest and values.size < count else ""
        raise InputError(
            f"its header says {count:,.0f} points, but it has {values.size:,}{before}; download "
            "it again"
        )
    if last and re.search(r"^[-+.\dEe \t]*\d[ \t]*$", rest, re.MULTILINE):
        raise InputError(f"more data follow {ending}; put each record in a file of its own")
    return values


def width_in(line: str) -> int | None:
    """Of the fields, from a format such as (8F10.5)."""
    stated = re.search(r"\( *\d*[FEGI]([1-9]\d?)", line, re.IGNORECASE)
    return int(stated[1]) if stated else None


def number(text: str | None, what: str) -> float:
    if not (stated := re.search(NUMBER, normalize_text(text or ""))):
        raise InputError(f"its header has no {what}; download it again")
    return min(possible_values(stated[0]))  # 4,078 is a peak with a decimal comma


def count(text: str | None) -> float:
    """A count has no decimals, so 3,251 is over three thousand."""
    stated = re.search(NUMBER, normalize_text(text or ""))
    return max(possible_values(stated[0])) if stated else number(text, "count of points")


def check_peak(values: Floats, stated: str | None) -> None:
    """`values` are in the unit of the stated peak, which is rounded in print. 0 stands for none."""
    if not re.search("[1-9]", stated or "") or not values.size:
        return
    peak, expected = np.abs(values).max(), number(stated, "peak")
    if not abs(peak - expected) <= 0.01 * expected + 0.001:
        raise InputError(
            f"its header gives a peak of {expected:g}, but its data {peak:g}; download it again"
        )
