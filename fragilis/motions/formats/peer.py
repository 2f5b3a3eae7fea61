"""PEER's AT2, in its several header styles, and the files that imitate it."""

import re

from fragilis.motions.channel import Channel, NotAcceleration
from fragilis.motions.formats import fields
from fragilis.motions.header_text import ACCELERATION, Statements

_COUNT_AND_STEP = (
    r"(?:[ \t]*NPTS *=.*\bDT *=.*|[ \t]*(?P<count>\d+)[ \t,]+(?P<step>\S+)[ \t]+NPTS, *DT.*)"
)
SIGNATURE = re.compile(
    # Several values on a line tell it from plain text whose header has the same words.
    rf"\A(?=(?:.*\n){{0,12}}?.*UNITS OF|(?:.*\n){{0,12}}?.*NPTS.*\n\s*(?:\S+[ \t]+){{4}}\S)"
    rf"(?P<header>(?:.*\n){{0,12}}?){_COUNT_AND_STEP}\n",
    re.IGNORECASE,
)


def read(text: str) -> list[Channel]:
    top = SIGNATURE.match(text)
    assert top
    header = [line for line in top["header"].split("\n") if line.strip()]
    sizes = f"NPTS={top['count']}, DT={top['step']}" if top["count"] else top[0].split("\n")[-2]
    # The line above the unit names the earthquake and the station, in words that state nothing.
    at = next((k for k, line in enumerate(header) if "UNITS OF" in line.upper()), 0)
    says = Statements.of([*header[at:], sizes])
    units = says.units()
    if (quantity := says.quantity()) not in (None, ACCELERATION):
        raise NotAcceleration(f"it holds {quantity}, not acceleration; send the AT2 file")
    count = fields.count(re.split("NPTS *=", sizes, flags=re.IGNORECASE)[-1])
    values = fields.series(text[top.end() :], count, last=True)
    title = re.sub(r"\([^()]*\)\s*$", "", header[at - 1] if at > 1 else "")
    station, _, direction = title.rpartition(",")
    return [
        Channel(
            "PEER",
            values,
            units,
            says.steps(),
            direction.strip() if station else says.direction(),
            station or None,
            doubts=says.doubts(),
        )
    ]
