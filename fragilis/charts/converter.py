"""The process that draws charts. It reads a JSON request from each line, and replies on a line.

vl-convert holds the GIL while it draws, which inside a server would hold up every other request.
"""

import base64
import json
import signal
import sys
from typing import Any

import vl_convert

_PIXELS_PER_INCH = 216
_MAX_ERROR_LINES = 2  # the rest is a JavaScript stack trace
_MAX_ERROR_LENGTH = 300


def _convert(format: str, spec: dict[str, Any]) -> bytes:
    """Draw Vega-Lite as a file, without fetching anything. The format "js" gives Vega itself."""
    if format == "js":
        return str(vl_convert.javascript_bundle()).encode()  # type: ignore[call-arg]
    if format == "png":
        return vl_convert.vegalite_to_png(spec, ppi=_PIXELS_PER_INCH, allowed_base_urls=[])
    if format == "pdf":
        return vl_convert.vegalite_to_pdf(spec, allowed_base_urls=[])
    return vl_convert.vegalite_to_svg(spec, allowed_base_urls=[]).encode()


def _answer(request: str) -> dict[str, str]:
    """Answer a request for [format, spec] with the file's `content` in base64, or an `error`."""
    try:
        format, spec = json.loads(request)
        content = _convert(format, spec)
    except ValueError as error:
        first_lines = str(error).splitlines()[:_MAX_ERROR_LINES]
        return {"error": " ".join(first_lines)[:_MAX_ERROR_LENGTH]}
    return {"content": base64.b64encode(content).decode()}


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # it ends when its parent closes the pipe
    for line in sys.stdin:
        print(json.dumps(_answer(line)), flush=True)
