"""The ASCII format of NIED's K-NET and KiK-net, whose values are a recorder's counts."""

import re

from fragilis.motions.channel import Channel
from fragilis.motions.formats import fields
from fragilis.motions.header_units import acceleration_unit_size

SIGNATURE = re.compile(r"\A(?:.*\n){0,5}?[ \t]*Origin Time(?:.*\n){1,40}?[ \t]*Scale Factor")
_LINE_OF_COUNTS = re.compile(r"^[ \t]*-?\d[-\d \t]*$", re.MULTILINE)
_SCALE_FACTOR = re.compile(
    r"(?P<full_scale>.+)\((?P<unit>.+)\) */(?P<counts>.+)"
)  # 2000(gal)/8388608
# KiK-net numbers its channels: 1 to 3 lie in the borehole, and 4 to 6 at the surface.
_DIRECTION_BY_CHANNEL = {"1": "N-S", "2": "E-W", "3": "U-D", "4": "N-S", "5": "E-W", "6": "U-D"}
_BOREHOLE_CHANNELS = ("1", "2", "3")
_GAL_PER_M_S2 = 100


def read_channels(text: str) -> list[Channel]:
    """Read the one channel of a file, scaling its counts and removing their mean."""
    first_counts = _LINE_OF_COUNTS.search(text)
    header = text[: first_counts.start()] if first_counts else text

    def header_entry(label: str) -> str:
        """Return the rest of the header's line that starts with a label, or an empty text."""
        line = re.search(rf"^[ \t]*{re.escape(label)}(.*)", header, re.MULTILINE)
        return line[1].strip() if line else ""

    sampling_rate = fields.header_number(header_entry("Sampling Freq(Hz)"), "sampling frequency")
    point_count = sampling_rate * fields.header_number(header_entry("Duration Time(s)"), "duration")
    scale = _SCALE_FACTOR.fullmatch(header_entry("Scale Factor"))
    counts_at_full_scale = fields.header_number(scale["counts"], "scale factor") if scale else 0
    if not scale or not counts_at_full_scale or not 0 < point_count < 1e18:
        raise fields.damaged_record("The header lacks a duration, a frequency or a scale factor.")

    counts = fields.read_series(text[len(header) :], max(round(point_count), 1), is_last=True)
    full_scale = fields.header_number(scale["full_scale"], "scale factor")
    values = (counts - counts.mean()) * full_scale / counts_at_full_scale
    unit = acceleration_unit_size(scale["unit"])
    fields.check_peak(_GAL_PER_M_S2 * unit * values, header_entry("Max. Acc. (gal)"))

    direction = header_entry("Dir.")
    is_in_borehole = direction in _BOREHOLE_CHANNELS
    channel = Channel(
        format="K-NET",
        values=values,
        units=[unit],
        time_steps=[1 / sampling_rate],
        direction=_DIRECTION_BY_CHANNEL.get(direction, direction),
        station=f"{header_entry('Origin Time')} {header_entry('Station Code')}",
        location="borehole" if is_in_borehole else "",
        borehole=is_in_borehole,
    )
    return [channel]
