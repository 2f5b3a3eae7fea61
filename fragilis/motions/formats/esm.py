"""The ASCII format of ESM and ITACA (DYNA 1.2)."""

import re

from fragilis.motions.channel import UNCORRECTED, Channel, NotAcceleration
from fragilis.motions.formats import fields
from fragilis.motions.header_text import in_si

SIGNATURE = re.compile(r"\A(?:.*\n){0,5}?[ \t]*EVENT_NAME *:")
_DEEPEST_VAULT = 10  # m: a sensor below this is not at the surface


def read(text: str) -> list[Channel]:
    lines = text[text.index("EVENT_NAME") :].split("\n")
    end = next((k for k, line in enumerate(lines) if line.strip() and ":" not in line), len(lines))
    pairs = (line.partition(":") for line in lines[:end])
    header = {key.strip(): value.strip() for key, _, value in pairs}
    if header.get("DATA_TYPE", "").upper() != "ACCELERATION":
        raise NotAcceleration(
            f"it holds {header.get('DATA_TYPE')}, not acceleration; send the ACC file"
        )
    values = fields.series("\n".join(lines[end:]), fields.count(header.get("NDATA")), last=True)
    unit = in_si(header.get("UNITS", ""))
    fields.check_peak(100 * unit * values, header.get("PGA_CM/S^2"))
    depth = header.get("SENSOR_DEPTH_M", "")
    return [
        Channel(
            "ESM",
            values,
            [unit],
            [fields.number(header.get("SAMPLING_INTERVAL_S"), "SAMPLING_INTERVAL_S")],
            header.get("STREAM") or None,
            " ".join(header.get(key, "") for key in ("EVENT_ID", "NETWORK", "STATION_CODE")),
            header.get("LOCATION", ""),
            borehole=depth[:1].isdigit() and fields.number(depth, "depth") > _DEEPEST_VAULT,
            doubts=UNCORRECTED if header.get("PROCESSING", "").lower() == "none" else {},
        )
    ]
