"""Reading quickly the files that a solver's recorders write: numbers between blanks, no header."""

import re

import numpy as np

from fragilis._util.arrays import Floats
from fragilis.tables.options import TableLimits

_STARTS_WITH_NUMBERS = re.compile(rb"[-+.\deE \t]*\d[-+.\deE \t]*(?:\r?\n|$)")
_MAX_FIRST_LINE_BYTES = 100_000
_INF = r"[-+]?inf(?:inity)?"
_LINE_OF_INF = re.compile(rf"{_INF}(?:[\s,;]+{_INF})*[,;]?", re.IGNORECASE)
_HEADER = re.compile(r"[#%\s\"]*[^\W\d]")
_MAX_BYTES_OF_INF = 100_000


def is_recorder_file(data: bytes) -> bool:
    """Tell whether a file's first line is nothing but numbers between blanks."""
    return bool(_STARTS_WITH_NUMBERS.match(data, 0, _MAX_FIRST_LINE_BYTES))


def count_lines_of_inf(data: bytes) -> int:
    """Count the lines of a file that holds only inf, below any header. Any other file gives 0."""
    if len(data) > _MAX_BYTES_OF_INF or b"inf" not in data[-40:].replace(b"\0", b"").lower():
        return 0
    text = data.replace(b"\0", b"").decode("ascii", "ignore")  # which also reads UTF-16
    lines = list(filter(None, map(str.strip, text.splitlines())))
    if not _LINE_OF_INF.fullmatch(lines[0]) and _HEADER.match(lines[0]):
        del lines[0]
    return len(lines) if all(map(_LINE_OF_INF.fullmatch, lines)) else 0


def with_whole_line_of_inf(data: bytes) -> bytes:
    """Give every column of a recorder file the inf that was written alone on its last line."""
    if data[-20:].rstrip()[-4:].lower() != b"\ninf":
        return data
    width = len(data[: data.find(b"\n")].split())
    return data.rstrip() + b" inf" * (width - 1) + b"\n"


def without_cut_line(data: bytes, *, should_end_line: bool) -> bytes:
    """Remove a recorder file's last line if the solver stopped while it was writing it.

    Args:
        data: The file.
        should_end_line: Whether the upload's other files end with a line break. A last line without
            one may then stop inside a number, such as 1.2e-0 for 1.2e-05.
    """
    last_start = data.rfind(b"\n", 0, len(data) - 1) + 1
    last_width = len(data[last_start:].split())
    first_width = len(data[: data.find(b"\n") + 1].split())
    is_unended = should_end_line and not data.endswith(b"\n")
    if last_width and (is_unended or last_width < first_width):
        return data[:last_start]
    return data


def read_numbers(data: bytes, limits: TableLimits) -> Floats | None:
    """Read a recorder file as (rows, columns), or return None if it is not one even block."""
    limits.check_shape(data.count(b"\n"), len(data[: data.find(b"\n") + 1 or None].split()))
    try:
        lines = data.decode("ascii").rstrip().split("\n")
        numbers = np.loadtxt(lines, comments=None, ndmin=2)
    except ValueError:
        return None
    return numbers if len(numbers) == len(lines) else None
