"""PEER's AT2 format, in its several styles of header, and the files that imitate it."""

import re

from fragilis.motions.channel import Channel, NotAccelerogramError
from fragilis.motions.formats import fields
from fragilis.motions.header import ACCELERATION, Header
from fragilis.motions.positions import is_down_a_borehole, position_suggested_by

# The line is "NPTS= 2000, DT= .005 SEC" or, in the older style, "2000 0.005 NPTS, DT".
_COUNT_AND_STEP = (
    r"(?:[ \t]*NPTS *=.*\bDT *=.*|[ \t]*(?P<count>\d+)[ \t,]+(?P<step>\S+)[ \t]+NPTS, *DT.*)"
)
SIGNATURE = re.compile(
    # Several values on a line tell it from plain text whose header has the same words.
    rf"\A(?=(?:.*\n){{0,12}}?.*UNITS OF|(?:.*\n){{0,12}}?.*NPTS.*\n\s*(?:\S+[ \t]+){{4}}\S)"
    rf"(?P<header>(?:.*\n){{0,12}}?)(?P<sizes>{_COUNT_AND_STEP})\n",
    re.IGNORECASE,
)


def read_channels(text: str) -> list[Channel]:
    """Read the one channel of an AT2 file."""
    top = SIGNATURE.match(text)
    assert top
    lines = [line for line in top["header"].split("\n") if line.strip()]
    sizes = f"NPTS={top['count']}, DT={top['step']}" if top["count"] else top["sizes"]
    # The line above the unit names the earthquake and the station, in words that state nothing.
    units_row = next((k for k, line in enumerate(lines) if "UNITS OF" in line.upper()), 0)
    header = Header.from_lines([*lines[units_row:], sizes])
    units = header.units()
    quantity = header.quantity()
    if quantity not in (None, ACCELERATION):
        raise NotAccelerogramError(
            f"The file holds {quantity}, not acceleration. Send the AT2 file."
        )

    count = fields.header_count(re.split("NPTS *=", sizes, flags=re.IGNORECASE)[-1])
    values = fields.read_series(text[top.end() :], count, is_last=True)
    title = lines[units_row - 1] if units_row > 1 else ""
    title = re.sub(r"\([^()]*\)\s*$", "", title)  # a remark in brackets may follow the direction
    station, _, direction = title.rpartition(",")
    channel = Channel(
        format="PEER",
        values=values,
        units=units,
        time_steps=header.time_steps(),
        direction=direction.strip() if station else header.direction(),
        station=station or None,
        position=position_suggested_by(station),
        borehole=is_down_a_borehole(station),
        warnings=header.warnings(),
    )
    return [channel]
