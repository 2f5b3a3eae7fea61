"""The ASCII format of NIED's K-NET and KiK-net."""

import re

from fragilis.errors import InputError
from fragilis.motions.channel import Channel
from fragilis.motions.formats import fields
from fragilis.motions.header_text import in_si

SIGNATURE = re.compile(r"\A(?:.*\n){0,5}?[ \t]*Origin Time(?:.*\n){1,40}?[ \t]*Scale Factor")
# KiK-net numbers its channels: 1 to 3 lie in the borehole, and 4 to 6 at the surface.
_DIRECTIONS = dict(zip("123456", ["N-S", "E-W", "U-D"] * 2, strict=True))


def read(text: str) -> list[Channel]:
    first_row = re.search(r"^[ \t]*-?\d[-\d \t]*$", text, re.MULTILINE)
    header = text[: first_row.start()] if first_row else text

    def stated(label: str) -> str:
        line = re.search(rf"^[ \t]*{re.escape(label)}(.*)", header, re.MULTILINE)
        return line[1].strip() if line else ""

    rate = fields.number(stated("Sampling Freq(Hz)"), "sampling frequency")
    count = rate * fields.number(stated("Duration Time(s)"), "duration")
    scale = re.fullmatch(r"(.+)\((.+)\) */(.+)", stated("Scale Factor"))
    if not scale or not 0 < count < 1e18 or not fields.number(scale[3], "scale factor"):
        raise InputError(
            "its header lacks a duration, a frequency or a scale factor; download it again"
        )
    counts = fields.series(text[len(header) :], max(round(count), 1), last=True)
    full_scale, divisor = (fields.number(scale[k], "scale factor") for k in (1, 3))
    values, unit = (counts - counts.mean()) * full_scale / divisor, in_si(scale[2])
    fields.check_peak(100 * unit * values, stated("Max. Acc. (gal)"))
    direction = stated("Dir.")
    borehole = direction in ("1", "2", "3")
    return [
        Channel(
            "K-NET",
            values,
            [unit],
            [1 / rate],
            _DIRECTIONS.get(direction, direction),
            f"{stated('Origin Time')} {stated('Station Code')}",
            "borehole" if borehole else "",
            borehole=borehole,
        )
    ]
