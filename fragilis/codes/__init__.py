"""The catalogue of codes: what each warning and each error means, and what to do about it.

The entries are the TOML files in `warnings/` and `errors/`, one file for each topic. A released
code keeps its name and its meaning, since programs branch on it.
"""

import tomllib
from functools import cache
from importlib.resources import files
from typing import Literal, cast

Severity = Literal["note", "doubt"]
"""A note says what was done with the input. A doubt says that the answer may be wrong."""

RETIRED = ("rows_replaced",)
"""The codes that only results of earlier releases have."""

Entry = dict[str, str]
"""The `meaning`, the `remedy` and the `topic` of a code, and for a warning its `severity`."""


@cache
def entries(folder: Literal["warnings", "errors"]) -> dict[str, Entry]:
    """Read the meaning and remedy of each warning code or error code, keyed by the code.

    `folder` is "warnings" or "errors".
    """
    by_code: dict[str, Entry] = {}
    for file in sorted(files(__name__).joinpath(folder).iterdir(), key=lambda file: file.name):
        topic = file.name.removesuffix(".toml")
        for code, entry in tomllib.loads(file.read_text("utf-8")).items():
            if code in by_code:
                raise LookupError(
                    f"The code {code} is in the catalogue twice. Give each warning and error a "
                    "code of its own."
                )
            by_code[code] = entry | {"topic": topic}
    return by_code


def severity_of(code: str) -> Severity:
    """Look up whether a warning's code is a mere "note", or a "doubt" that the answer is right.

    A code that is not in the catalogue counts as a doubt.
    """
    entry = entries("warnings").get(code)
    return cast(Severity, entry["severity"]) if entry else "doubt"
