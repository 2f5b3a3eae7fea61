"""Formats of records that are recognised but not read, and how to convert each of them."""

import re

_USE_OBSPY = (
    "Read it with ObsPy, remove the instrument's response, and save time and acceleration as text."
)
_USE_GMPROCESS = "Convert it to COSMOS V2c with the USGS's gmprocess, or save one column as text."
_FORMATS = [
    (
        rb"\A[\d \0]{6}[DRQMV][ \0].{0,60}[\0-\x08]|\AMS\x03|\A000001V",
        "miniSEED or SEED",
        _USE_OBSPY,
    ),
    (rb"\A.{304}(?:[\x06\x07]\0\0\0|\0\0\0[\x06\x07]).{132,324}-12345", "SAC", _USE_OBSPY),
    (rb"\A(?=[-+.\dEe\s]{400})(?:.{0,200}?-12345\.0){3}", "SAC", _USE_OBSPY),
    (rb"\ATIMESERIES \S+, \d+ samples", "SLIST or TSPAIR", _USE_OBSPY),
    (rb"(?:\A|\n)WID[12] +\d{4}", "GSE", _USE_OBSPY),
    (rb"\AKMI[\0-\x1f]", "Kinemetrics EVT", _USE_OBSPY),
    (
        rb"(?i)\A\s*(?:un)?corrected accelerogram[^\n]*(?:\n[^\n]*){0,3}?"
        rb"(?:GNS Science|GeoNet|Geological (?:and|&) Nuclear)",
        "GeoNet V1A or V2A",
        _USE_GMPROCESS,
    ),
    (rb"\A\s*#Earthquake Information", "Taiwan's CWB", _USE_GMPROCESS),
    (rb"\A\s*\* VOL\dDS", "Iran's BHRC", _USE_GMPROCESS),
    (rb"ARCHIVO ESTANDAR DE ACELERACION", "Mexico's ASA", _USE_GMPROCESS),
    (rb"\A\s*STRONG GROUND MOTION RECORDS OF TURK", "Turkey's NSMN", _USE_GMPROCESS),
    (
        rb"(?i)\A\s*response and fourier amplitude spectra",
        "CSMIP V3 (spectra)",
        "Send the V2 file.",
    ),
]
"""The signature, the name and the remedy of each format."""

_CSMIP_FAMILY = re.compile(rb"(?i)\A\s*(?:un)?corrected accelerogram data")
_OTHER_ARCHIVE = re.compile(rb"\A(?:.{257}ustar|7z\xbc\xaf|Rar!\x1a)", re.DOTALL)
_MAX_SIGNATURE_BYTES = 2000


def describe_format(data: bytes, *, no_reader_fits: bool) -> str | None:
    """Return a message that names a file's unsupported format and a way to convert it, or None.

    Args:
        data: The file, or its start.
        no_reader_fits: Whether the readers have already declined the file. Only then is one that
            starts as CSMIP's do taken for a variant that is not read.
    """
    top = data[:_MAX_SIGNATURE_BYTES]
    for signature, name, remedy in _FORMATS:
        if re.search(signature, top, re.DOTALL):
            return f"The file is in the format {name}, which Fragilis does not read. {remedy}"
    if _OTHER_ARCHIVE.match(top):
        return (
            "The file is a tar, 7z or rar archive. Unpack it, and send its files or a zip of them."
        )
    if no_reader_fits and _CSMIP_FAMILY.match(top):
        return (
            f"The file is a variant of CSMIP's format that Fragilis does not read. {_USE_GMPROCESS}"
        )
    return None
