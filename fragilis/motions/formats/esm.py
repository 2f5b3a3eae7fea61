"""The ASCII format of ESM and ITACA (DYNA 1.2): lines of `KEY: value`, and then the values."""

import re

from fragilis.motions.channel import Channel, NotAccelerogramError, uncorrected_warning
from fragilis.motions.formats import fields
from fragilis.motions.header_units import acceleration_unit_size
from fragilis.motions.positions import MAX_VAULT_DEPTH, position_of, position_suggested_by

SIGNATURE = re.compile(r"\A(?:.*\n){0,5}?[ \t]*EVENT_NAME *:")
_CM_PER_M = 100


def read_channels(text: str) -> list[Channel]:
    """Read the one channel of an ESM file."""
    header, data = _split_header(text)
    if header.get("DATA_TYPE", "").upper() != "ACCELERATION":
        raise NotAccelerogramError(
            f"The file holds {header.get('DATA_TYPE')}, not acceleration. Send the ACC file."
        )
    values = fields.read_series(data, fields.header_count(header.get("NDATA")), is_last=True)
    unit = acceleration_unit_size(header.get("UNITS", ""))
    fields.check_peak(_CM_PER_M * unit * values, header.get("PGA_CM/S^2"))
    dt = fields.header_number(header.get("SAMPLING_INTERVAL_S"), "SAMPLING_INTERVAL_S")
    depth = header.get("SENSOR_DEPTH_M", "")
    position = position_of(header.get("LOCATION", ""))
    if re.match(r"-0*[1-9]", depth):  # above the ground, unless the sign is meant the other way
        position = position or "doubtful"
    is_uncorrected = header.get("PROCESSING", "").lower() == "none"
    channel = Channel(
        format="ESM",
        values=values,
        units=[unit],
        time_steps=[dt],
        direction=header.get("STREAM") or None,
        station=" ".join(header.get(key, "") for key in ("EVENT_ID", "NETWORK", "STATION_CODE")),
        location=header.get("LOCATION", ""),
        position=position or position_suggested_by(header.get("STATION_NAME", "")),
        borehole=depth[:1].isdigit() and fields.header_number(depth, "depth") > MAX_VAULT_DEPTH,
        warnings=[uncorrected_warning()] if is_uncorrected else [],
    )
    return [channel]


def _split_header(text: str) -> tuple[dict[str, str], str]:
    """Return the header's values by key, and the data, which start at a line without a colon."""
    lines = text[text.index("EVENT_NAME") :].split("\n")
    header: dict[str, str] = {}
    for k, line in enumerate(lines):
        key, colon, value = line.partition(":")
        if line.strip() and not colon:
            return header, "\n".join(lines[k:])
        header[key.strip()] = value.strip()
    return header, ""
