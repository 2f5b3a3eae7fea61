"""The USGS's SMC format: 11 lines of text, 48 integers, 50 reals, comments, and values in cm/s²."""

import re

from fragilis._util.arrays import Floats
from fragilis.motions.channel import Channel, NotAccelerogramError, uncorrected_warning
from fragilis.motions.formats import fields
from fragilis.notices import Notice

SIGNATURE = re.compile(
    r"\A\s*(?:[12] (?:UN)?CORRECTED ACCELEROGRAM|3 VELOCITY|4 DISPLACEMENT|5 RESPONSE SPECTRA"
    r"|6 FOURIER AMPLITUDE.*|0 UNKNOWN|\*(?=[ \t]*\n(?:.*\n){10} +-32768))[ \t]*\n"
)

# The places of the file's lines, and of the header's integers and reals, count from 0.
_EARTHQUAKE_LINE = 3
_STATION_LINE = 5
_INTEGER_LINES = slice(11, 17)
_REAL_LINES = slice(17, 27)
_ANGLE_FROM_VERTICAL_INTEGER = 12
_AZIMUTH_INTEGER = 13
_POINT_COUNT_INTEGER = 16
_PROBLEM_FLAG_INTEGER = 17
_SAMPLING_RATE_REAL = 1
_EXTREME_VALUE_REALS = [29, 31]

_UNDEFINED_REAL = 1e38  # a real of this size or more stands for "not given"
_UNIT_SIZE = 0.01  # cm/s², in m/s²


def read_channels(text: str) -> list[Channel]:
    """Read the one channel of an SMC file, which must be an accelerogram at equal time steps."""
    lines = text.lstrip().split("\n")
    file_type = lines[0].strip()
    if "ACCELEROGRAM" not in file_type:
        raise NotAccelerogramError(
            f"This SMC file is of the type {file_type!r}. Send the corrected accelerogram."
        )
    integers = _header_numbers(lines[_INTEGER_LINES], field_width=10)
    reals = _header_numbers(lines[_REAL_LINES], field_width=15)
    if (integers.size, reals.size) != (48, 50):
        raise fields.damaged_record("The SMC header is not 48 integers and 50 reals.")
    sampling_rate = float(reals[_SAMPLING_RATE_REAL])
    if not 0 < sampling_rate < _UNDEFINED_REAL:
        raise NotAccelerogramError(
            "This SMC file has unequal time steps. Send the corrected one.",
            code="unequal_time_steps",
        )

    data = "\n".join(line for line in lines[_REAL_LINES.stop :] if not line.startswith("|"))
    values = fields.read_series(data, integers[_POINT_COUNT_INTEGER], field_width=10, is_last=True)
    stated_peak = abs(reals[_EXTREME_VALUE_REALS]).max()
    if stated_peak < _UNDEFINED_REAL:
        fields.check_peak(values, str(stated_peak))

    warnings = [uncorrected_warning()] if "UNCORRECTED" in file_type else []
    if integers[_PROBLEM_FLAG_INTEGER] == 1:
        message = "The USGS has flagged a problem with the record. See the comments in its file."
        warnings.append(Notice(code="flagged_record", message=message))
    station, _, component = lines[_STATION_LINE].partition("component=")
    channel = Channel(
        format="SMC",
        values=values,
        units=[_UNIT_SIZE],
        time_steps=[1 / sampling_rate],
        direction=component.strip() or _direction_from_angles(integers),
        station=f"{lines[_EARTHQUAKE_LINE].strip()} {station.strip()}",
        warnings=warnings,
    )
    return [channel]


def _header_numbers(lines: list[str], field_width: int) -> Floats:
    """Parse one of the header's two blocks of numbers."""
    number_lines, _ = fields.split_number_lines("\n".join(lines))
    return fields.parse_numbers(number_lines, field_width)


def _direction_from_angles(integers: Floats) -> str | None:
    """Return "up" or the azimuth, from the header's integers. A negative one is not given."""
    if integers[_ANGLE_FROM_VERTICAL_INTEGER] in (0, 180):
        return "up"
    azimuth = integers[_AZIMUTH_INTEGER]
    return f"{azimuth:03.0f}" if azimuth >= 0 else None
