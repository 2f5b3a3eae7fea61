"""An exported file with its warnings, and the header in which those travel over HTTP."""

import io
import json
import zipfile
from dataclasses import dataclass, field

from fragilis.notices import Notice

WARNINGS_HEADER = "Fragilis-Warnings"
_MAX_ZIP_COMMENT_BYTES = 65_535
_MAX_HEADER_LENGTH = 3000  # nginx allows 4 KiB for all of a reply's headers


@dataclass(frozen=True)
class ExportedFile:
    """The content of an export, and what its user must know before relying on it."""

    content: bytes
    warnings: list[Notice] = field(default_factory=list)
    """The warnings about the export itself. They do not repeat the result's."""
    is_zip: bool = False
    """Whether it is a zip of several files in the format that was asked for."""


def zip_files(files: dict[str, bytes], warnings: list[Notice]) -> ExportedFile:
    """Pack files, by name, into a zip whose comment holds the warnings."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, data in files.items():
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
        comment = "\n".join(f"Warning ({each.code}): {each.message}" for each in warnings)
        archive.comment = comment.encode()[:_MAX_ZIP_COMMENT_BYTES]
    return ExportedFile(content.getvalue(), warnings, is_zip=True)


def write_warnings_header(warnings: list[Notice]) -> str:
    """Write an export's warnings as a JSON list in ASCII, short enough for an HTTP header.

    If they are too long, only the first of each code is kept, with a count of the others.
    """
    header = _as_json(warnings)
    if len(header) <= _MAX_HEADER_LENGTH:
        return header
    by_code: dict[str, list[Notice]] = {}
    for warning in warnings:
        by_code.setdefault(warning.code, []).append(warning)
    length = _MAX_HEADER_LENGTH
    while len(header) > _MAX_HEADER_LENGTH and length:
        header = _as_json([_summarise(alike, length) for alike in by_code.values()])
        length //= 2
    return header


def read_warnings_header(header: str | None) -> list[Notice]:
    """Read an export's warnings from the HTTP header of a reply.

    A reply without the header has none.
    """
    return [Notice(**fields) for fields in json.loads(header or "[]")]


def _summarise(alike: list[Notice], length: int) -> Notice:
    """Merge similar warnings into one: the first, cut to `length`, with a count of the others."""
    first, *others = alike
    message = first.message if len(first.message) <= length else f"{first.message[:length]}..."
    if others:
        message += f" The export has {len(others):,} more warnings of this kind."
    return Notice(code=first.code, message=message)


def _as_json(warnings: list[Notice]) -> str:
    """Write the code, the message and the severity of each warning."""
    fields = {"code", "message", "severity"}
    return json.dumps([warning.model_dump(include=fields) for warning in warnings])
