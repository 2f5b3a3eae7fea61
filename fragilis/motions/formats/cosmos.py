"""The COSMOS Strong Motion Data Format 1.20: V1c (uncorrected) and V2c (corrected)."""

import contextlib
import re
from dataclasses import replace

from fragilis._util.arrays import Floats
from fragilis.measures.units import GRAVITY
from fragilis.motions.channel import Channel, NotAccelerogramError, uncorrected_warning
from fragilis.motions.directions import is_horizontal, is_vertical
from fragilis.motions.formats import fields
from fragilis.motions.header_units import acceleration_unit_size
from fragilis.motions.positions import Position, is_down_a_borehole, position_of

SIGNATURE = re.compile(
    r"^.*\(Format v\d+\.\d+ with +\d+ text lines\)", re.IGNORECASE | re.MULTILINE
)
_LINE_ABOVE_ACCELERATIONS = re.compile(
    r"^ *(?P<count>\d+) +acceleration +pts, *approx *(?P<seconds>\d+) *secs?, *"
    r"units *= *(?P<unit>[^(,\n]*)(?:\( *(?P<unit_code>\d{1,3}) *\))?.*\n",
    re.IGNORECASE | re.MULTILINE,
)
_PEAK = re.compile(r"^Processed.*Max *= *(?P<value>\S+) +(?P<unit>cm/\S+|g)\s", re.MULTILINE)
# Counted from 1, the header's real value 62 is the series' time step, in ms. Value 34 is the
# recorder's, in seconds, which may be finer. A header may be too short to have them.
_SERIES_STEP_REAL = slice(61, 62)
_RECORDER_STEP_REAL = slice(33, 34)
# These are numbered from 1 too, and the codes are those of the format's tables.
_UNIT_INTEGER = 3
_STATION_TYPE_INTEGER = 19
_AZIMUTH_INTEGER = 54
_UNIT_SIZES = {2: GRAVITY, 4: 0.01, 7: 0.0254, 10: 0.01, 11: GRAVITY / 1e3, 12: GRAVITY / 1e6}
_COUNTS_CODE = 50
_STRUCTURE_STATION_TYPES = range(10, 21)  # buildings, bridges, dams, wharves and the like
_DIRECTIONS = {400: "Up", 401: "Down", 402: "Vertical", 500: "Radial", 501: "Transverse"}
_DIRECTIONS |= {600: "Longitudinal", 601: "Transverse", 700: "H1", 701: "H2"}


def read_channels(text: str) -> list[Channel]:
    """Read each series of accelerations in a file, and skip its velocities and displacements."""
    starts = [title.start() for title in SIGNATURE.finditer(text)]
    sections = [text[start:end] for start, end in zip(starts, [*starts[1:], None], strict=True)]
    channels: list[Channel] = []
    for section in sections:
        count_line = _LINE_ABOVE_ACCELERATIONS.search(section)
        if count_line:
            channels.append(_read_channel(section, count_line, number=len(channels) + 1))
        elif re.match(r"\s*(?:un)?corrected acc", section, re.IGNORECASE):
            raise fields.damaged_record("A COSMOS channel has a header but no data.")
    if not channels:
        raise NotAccelerogramError("This COSMOS file has no accelerations. Send the acc.V2c file.")
    if len(channels) == 1:
        return [replace(channels[0], label="")]
    return channels


def _read_channel(section: str, count_line: re.Match[str], number: int) -> Channel:
    """Read one channel.

    Args:
        section: The channel's header and its data.
        count_line: The line between the two.
        number: The channel's place in the file, from 1, for one that states no number.
    """
    header = section[: count_line.start()]

    def header_entry(pattern: str) -> str:
        """Return what the pattern's group finds in the header, or an empty text."""
        line = re.search(pattern, header, re.IGNORECASE | re.MULTILINE)
        return line[1].strip() if line else ""

    integers = dict(enumerate(_header_numbers(header, "Integer").tolist(), 1))
    unit_code = float(count_line["unit_code"] or integers.get(_UNIT_INTEGER, 0))
    if "count" in count_line["unit"].lower() or unit_code == _COUNTS_CODE:
        raise NotAccelerogramError(
            "This is a COSMOS V0 file, whose values are a recorder's counts. Send the V2c file."
        )
    units = _unit_sizes(count_line["unit"].strip(), unit_code)
    data = section[count_line.end() :]
    values = fields.read_series(
        data, int(count_line["count"]), fields.field_width_in(count_line[0])
    )
    peak = _PEAK.search(header)
    if peak:
        fields.check_peak(values * units[0] / acceleration_unit_size(peak["unit"]), peak["value"])

    station = f"{header_entry(r'^Origin:(.*)')} {header_entry(r'^Statn No:(.*)')}".strip()
    is_uncorrected = header.lstrip().lower().startswith("uncor")
    location = header_entry(r"Location:(.*)")
    direction = _direction(
        in_words=header_entry(r"^Sta Cha\w*:? *[\d?-]*: *([^\s(]+)"),
        seed_channel=header_entry(r"<SCNL> *[^.\s]*\.(\w{3})\."),
        code=integers.get(_AZIMUTH_INTEGER, 0),
    )
    return Channel(
        format="COSMOS",
        values=values,
        units=units,
        time_steps=_time_steps(header, values.size, float(count_line["seconds"])),
        direction=direction,
        station=station or None,
        location=location,
        position=_position(location, integers.get(_STATION_TYPE_INTEGER, 0)),
        borehole=is_down_a_borehole(location),
        label=header_entry(r"^Sta Cha\w*:? *(\d+):") or str(number),
        warnings=[uncorrected_warning()] if is_uncorrected else [],
    )


def _header_numbers(header: str, block: str) -> Floats:
    """Parse the header's block of "Integer" or of "Real" values. A missing block has none."""
    title = re.search(rf"{block}-header values follow.*\n", header, re.IGNORECASE)
    if not title:
        return fields.parse_numbers("")
    number_lines, _ = fields.split_number_lines(header[title.end() :])
    return fields.parse_numbers(number_lines, fields.field_width_in(title[0]))


def _unit_sizes(in_words: str, code: float) -> list[float]:
    """Return the size in m/s² of the unit in words and of the unit's code, of which one may do."""
    by_code = [size for known, size in _UNIT_SIZES.items() if known == code]
    with contextlib.suppress(NotAccelerogramError):
        return [acceleration_unit_size(in_words.rstrip(".")), *by_code]
    return by_code or [acceleration_unit_size(in_words)]


def _direction(in_words: str, seed_channel: str, code: float) -> str | None:
    """Return the sensor's direction, from the three places in which a header may give it.

    Any of them that says vertical decides, since some programs give a vertical an azimuth too.
    """
    by_code = f"{code:.0f}" if 1 <= code <= 360 else ""
    by_code = next((name for known, name in _DIRECTIONS.items() if known == code), by_code)
    stated = [in_words, by_code, seed_channel]
    known = [*filter(is_vertical, stated), *filter(is_horizontal, stated)]
    return known[0] if known else in_words.strip("?-") or None


def _position(location: str, station_type: float) -> Position | None:
    """Return where the sensor stood. At a structure's station, only its location can tell."""
    at_structure = station_type in _STRUCTURE_STATION_TYPES
    return position_of(location) or ("doubtful" if at_structure else None)


def _time_steps(header: str, point_count: int, duration: float) -> list[float]:
    """Return the first of the header's time steps that fits the rough duration, if it has any."""
    reals = _header_numbers(header, "Real")
    candidates = (*reals[_SERIES_STEP_REAL] / 1000, *reals[_RECORDER_STEP_REAL])
    steps = [float(step) for step in candidates if step > 0]
    if not steps:
        return []
    tolerance = 1.5 + 0.05 * duration  # in seconds, since the duration is given roughly
    for step in steps:
        if abs(point_count * step - duration) <= tolerance:
            return [step]
    raise fields.damaged_record(
        f"The header says about {duration:g} s, but {point_count:,} points at {steps[0]:g} s.",
        code="header_disagrees_with_data",
    )
