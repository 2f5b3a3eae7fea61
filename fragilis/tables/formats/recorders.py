"""Reading quickly the files that a solver's recorders write: numbers between blanks, no header."""

import re

import numpy as np

from fragilis._util.arrays import Floats
from fragilis.tables.options import TableLimits

_STARTS_WITH_NUMBERS = re.compile(rb"[-+.\deE \t]*\d[-+.\deE \t]*(?:\r?\n|$)")
_MAX_FIRST_LINE_BYTES = 100_000


def is_recorder_file(data: bytes) -> bool:
    """Tell whether a file's first line is nothing but numbers between blanks."""
    return bool(_STARTS_WITH_NUMBERS.match(data, 0, _MAX_FIRST_LINE_BYTES))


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
