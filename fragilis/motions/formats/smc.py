"""The USGS's SMC format: 11 lines of text, 48 integers, 50 reals, comments, and values in cm/s²."""

import re

from fragilis._util.arrays import Floats
from fragilis.motions.channel import Channel, NotAccelerogramError, uncorrected_warning
from fragilis.motions.directions import azimuth, is_horizontal, is_vertical
from fragilis.motions.formats import fields
from fragilis.motions.positions import Position, is_down_a_borehole, position_suggested_by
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
_STRUCTURE_INTEGER = 18
_FLOOR_INTEGER = 24
_BRIDGE_PLACE_INTEGER = 26
_DAM_PLACE_INTEGER = 27
_SAMPLING_RATE_REAL = 1
_EXTREME_VALUE_REALS = [29, 31]

_BUILDING = 1
_BRIDGE = 2
_DAM = 3
_BRIDGE_PLACES: dict[float, tuple[str, Position]] = {
    0: ("free field", "ground"),
    1: ("base", "ground"),
    2: ("abutment", "structure"),
    3: ("deck over a pier", "structure"),
    4: ("deck between piers", "structure"),
}
_DAM_PLACES: dict[float, tuple[str, Position]] = {
    0: ("free field", "ground"),
    1: ("base", "ground"),
    2: ("crest", "structure"),
    3: ("abutment", "ground"),  # which is the side of the valley
}

_UNDEFINED_INTEGER = -32768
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
    location, position = _place(integers)
    channel = Channel(
        format="SMC",
        values=values,
        units=[_UNIT_SIZE],
        time_steps=[1 / sampling_rate],
        direction=_direction(component.strip(), integers),
        station=f"{lines[_EARTHQUAKE_LINE].strip()} {station.strip()}",
        location=location,
        position=position or position_suggested_by(station),
        borehole=is_down_a_borehole(station),
        warnings=warnings,
    )
    return [channel]


def _header_numbers(lines: list[str], field_width: int) -> Floats:
    """Parse one of the header's two blocks of numbers."""
    number_lines, _ = fields.split_number_lines("\n".join(lines))
    return fields.parse_numbers(number_lines, field_width)


def _direction(component: str, integers: Floats) -> str | None:
    """Return the direction by the component's name or by the angles. A negative one is not given.

    A vertical sensor may be named by an azimuth of 0, so there the angle from the vertical decides.
    """
    if is_vertical(component) or azimuth(component):
        return component
    if integers[_ANGLE_FROM_VERTICAL_INTEGER] in (0, 180):
        return "up"
    angle = integers[_AZIMUTH_INTEGER]
    if angle >= 0 and not is_horizontal(component):
        return f"{angle:03.0f}"
    return component or None


def _place(integers: Floats) -> tuple[str, Position | None]:
    """Return the sensor's place in words, and whether that is on the ground."""
    structure = integers[_STRUCTURE_INTEGER]
    floor = integers[_FLOOR_INTEGER]
    if structure == _BUILDING and floor > _UNDEFINED_INTEGER:
        return f"floor {floor:.0f}", "structure" if floor > 1 else "ground"
    if structure == _BRIDGE:
        return _BRIDGE_PLACES.get(integers[_BRIDGE_PLACE_INTEGER], ("", "doubtful"))
    if structure == _DAM:
        return _DAM_PLACES.get(integers[_DAM_PLACE_INTEGER], ("", "doubtful"))
    return "", "doubtful" if structure > 0 else None
