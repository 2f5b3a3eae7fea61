"""Parsing the numbers of Fortran's fixed-width files, and checking them against the header."""

import re

import numpy as np

from fragilis._util.arrays import Floats
from fragilis._util.text import shorten
from fragilis.errors import InputError
from fragilis.motions.header_text import NUMBER, normalize_text, possible_values

_LINE_WITH_WORDS = re.compile(r"^.*[^-+.,\dEeDd\s].*$", re.MULTILINE)
_LINE_OF_NUMBERS = re.compile(r"^[-+.\dEe \t]*\d[ \t]*$", re.MULTILINE)
_MAX_PADDING_ZEROS = 7
_PEAK_RELATIVE_TOLERANCE = 0.01
_PEAK_ABSOLUTE_TOLERANCE = 0.001


def damaged_record(finding: str, code: str = "damaged_file") -> InputError:
    """Make the error for an archive's file that is broken, from a sentence on what was seen."""
    return InputError(f"{finding} Download the file again.", code=code)


def split_number_lines(text: str) -> tuple[str, str]:
    """Split a text into the lines of numbers with which it begins, and the rest."""
    words = _LINE_WITH_WORDS.search(text)
    end = words.start() if words else len(text)
    return text[:end], text[end:]


def parse_numbers(text: str, field_width: int | None = None) -> Floats:
    """Parse numbers that are parted by blanks or, where they touch, by their minus signs.

    Args:
        text: Lines of numbers, which may have Fortran's exponent D or decimal commas.
        field_width: If the numbers touch in any other way, the characters that each one takes.
    """
    text = text.replace("D", "E").replace("d", "e")
    text = text.replace(",", " " if "." in text else ".")
    try:
        return np.array(re.sub(r"(?<=[\d.])-", " -", text).split(), dtype=float)
    except ValueError as error:
        if not field_width:
            raise damaged_record(f"The data are not all numbers ({str(error)[:100]}).") from error
    cells = []
    for line in text.split("\n"):
        cells += [line[start : start + field_width] for start in range(0, len(line), field_width)]
    return parse_numbers(" ".join(cells))


def read_series(
    text: str, count: float, field_width: int | None = None, *, is_last: bool = False
) -> Floats:
    """Read the values with which a text begins, and refuse any other number of them than `count`.

    Args:
        text: The file, from the first value onwards.
        count: The number of values that the header states.
        field_width: The characters that each value takes, if the format fixes that.
        is_last: Whether the format has no further series, so that more data are an error.
    """
    data, rest = split_number_lines(text)
    values = parse_numbers(data, field_width)
    if 0 < values.size - count <= _MAX_PADDING_ZEROS and not values[int(count) :].any():
        values = values[: int(count)]  # the last line was filled up with zeros
    next_line = shorten(rest.partition("\n")[0].strip())
    if values.size != count:
        where = f" before {next_line!r}" if rest and values.size < count else ""
        raise damaged_record(
            f"The header says {count:,.0f} points, but the file has {values.size:,}{where}.",
            code="header_disagrees_with_data",
        )
    if is_last and _LINE_OF_NUMBERS.search(rest):
        raise InputError(
            f"More data follow {next_line!r}. Put each record in a file of its own.",
            code="several_records_in_file",
        )
    return values


def field_width_in(line: str) -> int | None:
    """Return the width in a Fortran format on a line: 10 for (8F10.5)."""
    fortran_format = re.search(r"\( *\d*[FEGI]([1-9]\d?)", line, re.IGNORECASE)
    return int(fortran_format[1]) if fortran_format else None


def header_number(text: str | None, name: str) -> float:
    """Return the first number, without its sign, in a header's entry. `name` is for the error."""
    return min(_first_number_values(text, name))  # 4,078 is a peak with a decimal comma


def header_count(text: str | None) -> float:
    """Return the count of points in a header's entry. It has no decimals, so 3,251 is thousands."""
    return max(_first_number_values(text, "count of points"))


def check_peak(values: Floats, stated: str | None) -> None:
    """Refuse values whose peak is not the header's, but for rounding in print.

    Args:
        values: The data, in the unit of the stated peak.
        stated: The header's entry. If it is missing or 0, nothing is checked.
    """
    if not re.search("[1-9]", stated or "") or not values.size:
        return
    peak = np.abs(values).max()
    expected = header_number(stated, "peak")
    tolerance = _PEAK_RELATIVE_TOLERANCE * expected + _PEAK_ABSOLUTE_TOLERANCE
    if not abs(peak - expected) <= tolerance:
        raise damaged_record(
            f"The header gives a peak of {expected:g}, but the data have one of {peak:g}.",
            code="header_disagrees_with_data",
        )


def _first_number_values(text: str | None, name: str) -> list[float]:
    """Return the possible values of the first number in a header's entry, which must have one."""
    number = re.search(NUMBER, normalize_text(text or ""))
    if not number:
        raise damaged_record(f"The header has no {name}.")
    return possible_values(number[0])
