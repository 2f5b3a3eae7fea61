"""A chart, and its rendering as a file."""

import base64
import contextlib
import json
import subprocess
import sys
import threading
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, Literal, get_args

from fragilis.errors import FragilisError
from fragilis.validation import unknown_name

Picture = Literal["vega", "svg", "png", "pdf"]
"""The formats in which a chart can be written."""

_CONVERTER_LOCK = threading.Lock()


@dataclass(frozen=True, repr=False)
class Chart:
    """One of a job's charts, as its `chart` method returns it. A notebook shows it as a picture.

    Args:
        spec: The chart in Vega-Lite, with its data inside.

    Example:
        >>> job = fragilis.fit("example", im="PGA", demand="ductility", thresholds=[2])
        >>> chart = job.chart()
        >>> chart.spec["width"]
        520
    """

    spec: dict[str, Any]
    """The chart in Vega-Lite, with its data inside. Altair and Vega-Embed can show or edit it."""

    def render(self, format: Picture) -> bytes:
        """Draw the chart as a file.

        Args:
            format: "svg", "png" or "pdf" for a picture, or "vega" for the Vega-Lite as JSON.

        Returns:
            The content of the file.

        Example:
            >>> job = fragilis.fit("example", im="PGA", demand="ductility", thresholds=[2])
            >>> job.chart().render("svg")[:4]
            b'<svg'
        """
        if format not in get_args(Picture):
            raise unknown_name("format", format, get_args(Picture), field="format")
        if format == "vega":
            return json.dumps(self.spec, allow_nan=False).encode()
        return _convert(format, self.spec)

    def __repr__(self) -> str:
        return f"Chart({self.spec['description']!r})"

    def _repr_svg_(self) -> str:
        """Give a notebook the picture to show."""
        return self.render("svg").decode()


@cache
def vega_script() -> bytes:
    """Return Vega, Vega-Lite and Vega-Embed for a browser, in the versions that draw the files."""
    return _convert("js", {})


@cache
def _converter() -> "subprocess.Popen[bytes]":
    """Return the process that draws charts, and start it if this is its first use."""
    command = [sys.executable, "-P", str(Path(__file__).with_name("converter.py"))]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)


def _convert(format: str, spec: dict[str, Any]) -> bytes:
    """Have the converter's process turn Vega-Lite into a file, and return the file's content."""
    request = json.dumps([format, spec], allow_nan=False).encode() + b"\n"
    with _CONVERTER_LOCK:
        line = _ask_converter(request)
        if not line:  # the process had died, and a new one gets the request
            line = _ask_converter(request)
    reply = json.loads(line) if line else {"error": "the process that draws it has stopped"}
    if "error" in reply:
        raise FragilisError(
            f"The chart could not be drawn ({reply['error']}). Use the format 'vega' or 'csv' to "
            "get its data.",
            code="chart_not_drawn",
            field="format",
            choices=["vega", "csv"],
        )
    return base64.b64decode(reply["content"])


def _ask_converter(request: bytes) -> bytes:
    """Send one request to the process that draws charts, and return its one-line reply.

    Without a reply, end the process.
    """
    process = _converter()
    assert process.stdin
    assert process.stdout
    line = b""
    try:
        with contextlib.suppress(OSError):
            process.stdin.write(request)
            process.stdin.flush()
            line = process.stdout.readline()
    finally:
        if not line:  # after an interruption too, or the next chart would get this one's reply
            process.kill()
            process.wait()
            _converter.cache_clear()
    return line
