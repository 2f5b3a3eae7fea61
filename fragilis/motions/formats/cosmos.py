"""The COSMOS Strong Motion Data Format 1.20 (V1c and V2c)."""

import re
from dataclasses import replace

from fragilis.errors import InputError
from fragilis.motions.channel import UNCORRECTED, Channel, NotAcceleration
from fragilis.motions.formats import fields
from fragilis.motions.header_text import in_si

SIGNATURE = re.compile(
    r"^.*\(Format v\d+\.\d+ with +\d+ text lines\)", re.IGNORECASE | re.MULTILINE
)
_SERIES = re.compile(
    r"^ *(?P<count>\d+) +acceleration +pts, *approx *(?P<seconds>\d+) *secs?, *"
    r"units *= *(?P<unit>[^(,]*).*\n",
    re.IGNORECASE | re.MULTILINE,
)


def read(text: str) -> list[Channel]:
    starts = [title.start() for title in SIGNATURE.finditer(text)]
    parts = [text[start:end] for start, end in zip(starts, [*starts[1:], None], strict=True)]
    channels = list[Channel]()
    for part in parts:
        if top := _SERIES.search(part):
            channels.append(_channel(part[: top.start()], top, part[top.end() :], len(channels)))
        elif re.match(r"\s*(?:un)?corrected acc", part, re.IGNORECASE):
            raise InputError("a COSMOS channel has a header but no data; download it again")
    if not channels:
        raise NotAcceleration("it is a COSMOS file without accelerations; send the acc.V2c file")
    return channels if channels[1:] else [replace(channels[0], label="")]


def _channel(header: str, top: re.Match[str], data: str, index: int) -> Channel:
    def stated(pattern: str) -> str:
        line = re.search(pattern, header, re.IGNORECASE | re.MULTILINE)
        return line[1].strip() if line else ""

    if "count" in top["unit"].lower():
        raise NotAcceleration("it is a COSMOS V0 file, in a recorder's counts; send the V2c file")
    unit = in_si(top["unit"].strip())
    values = fields.series(data, int(top["count"]), fields.width_in(top[0]))
    if peak := re.search(r"^Processed.*Max *= *(\S+) +(cm/\S+|g)\s", header, re.MULTILINE):
        fields.check_peak(values * unit / in_si(peak[2]), peak[1])
    return Channel(
        "COSMOS",
        values,
        [unit],
        _steps(header, values.size, float(top["seconds"])),
        stated(r"^Sta Cha\w*:? *\d+: *([^\s(]+)") or None,
        " ".join(stated(rf"^{key}(.*)") for key in ("Origin:", "Statn No:")).strip() or None,
        stated(r"Location:(.*)"),
        stated(r"^Sta Cha\w*:? *(\d+):") or str(index + 1),
        doubts=UNCORRECTED if header.lstrip().lower().startswith("uncor") else {},
    )


def _steps(header: str, count: int, seconds: float) -> list[float]:
    """Real value 62 is the series' step, in ms. Value 34 is the recorder's, which may be finer."""
    title = re.search(r"Real-header values follow.*\n", header, re.IGNORECASE)
    if not title:
        return []
    reals = fields.numbers(fields.block(header[title.end() :])[0], fields.width_in(title[0]))
    stated = [float(step) for step in (*reals[61:62] / 1000, *reals[33:34]) if step > 0]
    fitting = [step for step in stated if abs(count * step - seconds) <= 1.5 + 0.05 * seconds]
    if stated and not fitting:
        raise InputError(
            f"its header says about {seconds:g} s, but {count:,} points at {stated[0]:g} s; "
            "download it again"
        )
    return fitting[:1]
