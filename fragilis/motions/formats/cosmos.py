"""The COSMOS Strong Motion Data Format 1.20: V1c (uncorrected) and V2c (corrected)."""

import re
from dataclasses import replace

from fragilis.motions.channel import Channel, NotAccelerogramError, uncorrected_warning
from fragilis.motions.formats import fields
from fragilis.motions.header_units import acceleration_unit_size

SIGNATURE = re.compile(
    r"^.*\(Format v\d+\.\d+ with +\d+ text lines\)", re.IGNORECASE | re.MULTILINE
)
_LINE_ABOVE_ACCELERATIONS = re.compile(
    r"^ *(?P<count>\d+) +acceleration +pts, *approx *(?P<seconds>\d+) *secs?, *"
    r"units *= *(?P<unit>[^(,]*).*\n",
    re.IGNORECASE | re.MULTILINE,
)
_PEAK = re.compile(r"^Processed.*Max *= *(?P<value>\S+) +(?P<unit>cm/\S+|g)\s", re.MULTILINE)
# Counted from 1, the header's real value 62 is the series' time step, in ms. Value 34 is the
# recorder's, in seconds, which may be finer. A header may be too short to have them.
_SERIES_STEP_REAL = slice(61, 62)
_RECORDER_STEP_REAL = slice(33, 34)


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

    if "count" in count_line["unit"].lower():
        raise NotAccelerogramError(
            "This is a COSMOS V0 file, whose values are a recorder's counts. Send the V2c file."
        )
    unit = acceleration_unit_size(count_line["unit"].strip())
    data = section[count_line.end() :]
    values = fields.read_series(
        data, int(count_line["count"]), fields.field_width_in(count_line[0])
    )
    peak = _PEAK.search(header)
    if peak:
        fields.check_peak(values * unit / acceleration_unit_size(peak["unit"]), peak["value"])

    station = f"{header_entry(r'^Origin:(.*)')} {header_entry(r'^Statn No:(.*)')}".strip()
    is_uncorrected = header.lstrip().lower().startswith("uncor")
    return Channel(
        format="COSMOS",
        values=values,
        units=[unit],
        time_steps=_time_steps(header, values.size, float(count_line["seconds"])),
        direction=header_entry(r"^Sta Cha\w*:? *\d+: *([^\s(]+)") or None,
        station=station or None,
        location=header_entry(r"Location:(.*)"),
        label=header_entry(r"^Sta Cha\w*:? *(\d+):") or str(number),
        warnings=[uncorrected_warning()] if is_uncorrected else [],
    )


def _time_steps(header: str, point_count: int, duration: float) -> list[float]:
    """Return the first of the header's time steps that fits the rough duration, if it has any."""
    title = re.search(r"Real-header values follow.*\n", header, re.IGNORECASE)
    if not title:
        return []
    number_lines, _ = fields.split_number_lines(header[title.end() :])
    reals = fields.parse_numbers(number_lines, fields.field_width_in(title[0]))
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
