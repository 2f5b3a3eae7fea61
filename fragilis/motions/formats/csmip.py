"""The California Geological Survey's CSMIP format: Volume 1 (uncorrected) and 2 (corrected)."""

import re

import numpy as np

from fragilis._util.arrays import Floats
from fragilis.motions.channel import Channel, uncorrected_warning
from fragilis.motions.formats import fields
from fragilis.motions.header import Header
from fragilis.motions.header_units import acceleration_unit_size
from fragilis.motions.positions import is_down_a_borehole, position_of

# This matches what stands just above each channel's accelerations. That is a line with their count
# or, for digitised film, the count of pairs of time and acceleration and 14 lines of numbers.
SIGNATURE = re.compile(
    r"^ *(?P<count>\d+) +(?:points of accel data equally spaced at|accelerogram points at).*\n"
    r"|^no\. of points *= *(?P<pairs>\d+).*\n.*units of uncor accel are sec and +(?P<unit>\S+?)\.? "
    r".*\n.*\n(?:[-\d. ]+\n){14}(?! *\d+ +(?:accelerogram )?points)",
    re.IGNORECASE | re.MULTILINE,
)
_AFTER_DIRECTION = re.compile(r"chan *\d+: *\S+(.*)", re.IGNORECASE)
_FILM_TIME_STEP = 0.005
_FILM_FIELD_WIDTH = 7
_USUAL_FIELD_WIDTH = 10


def read_channels(text: str) -> list[Channel]:
    """Read each channel of a file. Each has a header of its own above its data."""
    channels: list[Channel] = []
    header_start = 0
    for series_start in SIGNATURE.finditer(text):
        header = text[header_start : series_start.end()]
        data, _ = fields.split_number_lines(text[series_start.end() :])
        channels.append(_read_channel(header, series_start, data, number=len(channels) + 1))
        header_start = series_start.end() + len(data)
    if re.search(r"corrected accelerogram", text[header_start:], re.IGNORECASE):
        raise fields.damaged_record("The last channel has a header but no accelerations.")
    return channels


def _read_channel(header: str, series_start: re.Match[str], data: str, number: int) -> Channel:
    """Read one channel.

    Args:
        header: All the text between the previous channel's accelerations and these.
        series_start: The match of `SIGNATURE` with which that text ends.
        data: The lines of accelerations.
        number: The channel's place in the file, from 1, for one that states no number.
    """
    film_times = None
    if series_start["pairs"]:
        pairs = fields.read_series(data, 2 * int(series_start["pairs"]), _FILM_FIELD_WIDTH)
        film_times = pairs[::2]
        values = pairs[1::2]
        units = [acceleration_unit_size(series_start["unit"])]
        time_steps = [_FILM_TIME_STEP]
    else:
        field_width = fields.field_width_in(series_start[0]) or _USUAL_FIELD_WIDTH
        values = fields.read_series(data, int(series_start["count"]), field_width)
        count_line = Header.from_lines([series_start[0]])
        units = count_line.units()
        time_steps = count_line.time_steps()

    says_corrected = re.search(r"(?<!un)corrected accel", header, re.IGNORECASE)
    is_uncorrected = not says_corrected and "uncorrected" in header.lower()
    peak_key = r"\bmax" if is_uncorrected else "peak +acceleration"
    peak = re.search(rf"{peak_key} *= *(?P<value>\S+) +(?P<unit>[a-z/2]+)", header, re.IGNORECASE)
    if peak and units:
        fields.check_peak(values * units[0] / acceleration_unit_size(peak["unit"]), peak["value"])
    if film_times is not None:
        values = _resample_film(film_times, values)

    identity = re.search(r"chan *(?P<number>\d+): *(?P<direction>\S+)", header, re.IGNORECASE)
    location = re.search(r"location: *(.*)", header, re.IGNORECASE)
    # Older files give the place without a key, after the direction.
    place = location[1] if location else " ".join(_AFTER_DIRECTION.findall(header))
    return Channel(
        format="CSMIP",
        values=values,
        units=units,
        time_steps=time_steps,
        direction=identity["direction"] if identity else None,
        location=location[1].strip() if location else "",
        position=position_of(place),
        borehole=is_down_a_borehole(place),
        label=identity["number"] if identity else str(number),
        warnings=[uncorrected_warning()] if is_uncorrected else [],
    )


def _resample_film(times: Floats, values: Floats) -> Floats:
    """Interpolate the unevenly spaced points of digitised film at equal time steps."""
    # Steps of a second or more, on average, would mean that the times were misread.
    if times.size < 2 or (np.diff(times) < 0).any() or not 0 < times[-1] - times[0] < times.size:
        raise fields.damaged_record("The record's times do not increase steadily.")
    even_times = np.arange(times[0], times[-1] + 1e-9, _FILM_TIME_STEP)
    return np.asarray(np.interp(even_times, times, values))
