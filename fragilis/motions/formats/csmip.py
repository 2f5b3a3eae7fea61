"""The California Geological Survey's Volume 1 (uncorrected) and Volume 2 (corrected)."""

import re

import numpy as np

from fragilis._util.arrays import Floats
from fragilis.errors import InputError
from fragilis.motions.channel import UNCORRECTED, Channel
from fragilis.motions.formats import fields
from fragilis.motions.header_text import Statements, in_si

# Digitised film has pairs of time and acceleration, below 14 lines of header numbers.
_SERIES = (
    r"^ *(?P<count>\d+) +(?:points of accel data equally spaced at|accelerogram points at).*\n"
    r"|^no\. of points *= *(?P<pairs>\d+).*\n.*units of uncor accel are sec and +(?P<unit>\S+?)\.? "
    r".*\n.*\n(?:[-\d. ]+\n){14}(?! *\d+ +(?:accelerogram )?points)"
)
SIGNATURE = re.compile(_SERIES, re.IGNORECASE | re.MULTILINE)
_FILM_STEP = 0.005


def read(text: str) -> list[Channel]:
    channels, start = list[Channel](), 0
    for top in SIGNATURE.finditer(text):
        header, data = text[start : top.end()], fields.block(text[top.end() :])[0]
        if top["pairs"]:
            pairs = fields.series(data, 2 * int(top["pairs"]), 7)
            values, units, steps = pairs[1::2], [in_si(top["unit"])], [_FILM_STEP]
        else:
            says = Statements.of([top[0]])
            values = fields.series(data, int(top["count"]), fields.width_in(top[0]) or 10)
            units, steps = says.units(), says.steps()
        corrected = bool(re.search(r"(?<!un)corrected accel", header, re.IGNORECASE))
        raw = not corrected and "uncorrected" in header.lower()
        key = r"\bmax" if raw else "peak +acceleration"
        peak = re.search(rf"{key} *= *(\S+) +([a-z/2]+)", header, re.IGNORECASE)
        if peak and units:
            fields.check_peak(values * units[0] / in_si(peak[2]), peak[1])
        if top["pairs"]:
            values = _resampled(pairs[::2], values)
        channel = re.search(r"chan *(\d+): *(\S+)", header, re.IGNORECASE)
        location = re.search(r"location: *(.*)", header, re.IGNORECASE)
        channels.append(
            Channel(
                "CSMIP",
                values,
                units,
                steps,
                channel[2] if channel else None,
                location=location[1].strip() if location else "",
                label=channel[1] if channel else str(len(channels) + 1),
                doubts=UNCORRECTED if raw else {},
            )
        )
        start = top.end() + len(data)
    if re.search(r"corrected accelerogram", text[start:], re.IGNORECASE):
        raise InputError("its last channel has a header but no accelerations; download it again")
    return channels


def _resampled(time: Floats, values: Floats) -> Floats:
    if time.size < 2 or (np.diff(time) < 0).any() or not 0 < time[-1] - time[0] < time.size:
        raise InputError("its times do not rise by small steps; download it again")
    return np.asarray(np.interp(np.arange(time[0], time[-1] + 1e-9, _FILM_STEP), time, values))
