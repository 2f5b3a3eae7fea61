"""The formats that a job is exported in."""

import os
from pathlib import Path
from typing import Literal

from fragilis.errors import InputError

Format = Literal[
    "csv",
    "xlsx",
    "vega",
    "svg",
    "png",
    "pdf",
    "report",
    "nrml",
    "pelicun",
    "incore",
    "zip",
    "bundle",
]
EXTENSIONS: dict[Format, str] = {
    "csv": "csv",
    "xlsx": "xlsx",
    "vega": "vl.json",
    "svg": "svg",
    "png": "png",
    "pdf": "pdf",
    "report": "html",
    "nrml": "xml",
    "pelicun": "pelicun.csv",
    "incore": "incore.json",
    "zip": "zip",
    "bundle": "fragilis",
}
INCORE_ZIP_ENDING = ".incore.zip"
"""The ending of several fragility sets for IN-CORE, whose files hold one each."""


def format_of(path: str | os.PathLike[str]) -> Format | Literal["json"]:
    """Tell a file's format from the end of its name. Plain `.json` is the result itself."""
    name = f".{Path(path).name.lower()}"
    if name.endswith(INCORE_ZIP_ENDING):
        return "incore"
    matches = [format for format, ending in EXTENSIONS.items() if name.endswith(f".{ending}")]
    if matches:
        return max(matches, key=lambda format: len(EXTENSIONS[format]))
    if name.endswith(".json"):
        return "json"
    endings = ", ".join(f".{ending}" for ending in ("json", *EXTENSIONS.values()))
    raise InputError(
        f"The name {Path(path).name!r} does not say which format to write. End it in one of "
        f"{endings}.",
        code="unknown_format",
    )
