"""Answering with datasets and results as files."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, Literal
from urllib.parse import quote

from fastapi import Response
from fastapi.responses import StreamingResponse

from fragilis.exchange.export import CurveOptions, Tool, export_curves
from fragilis.exchange.exported_file import WARNINGS_HEADER, ExportedFile, write_warnings_header
from fragilis.reports.formats import EXTENSIONS, Format
from fragilis.risk.catalogue import Catalogue
from fragilis.risk.fragility import Fragility
from fragilis.tables.writer import Columns, to_csv, to_xlsx

Spreadsheet = Literal["csv", "xlsx"]
_MAX_FILE_NAME_LENGTH = 150
_MEDIA_TYPES = {
    "csv": "text/csv",
    "xml": "application/xml",
    "json": "application/json",
    "zip": "application/zip",
    "fragilis": "application/zip",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "svg": "image/svg+xml",
    "png": "image/png",
    "pdf": "application/pdf",
    "html": "text/html",
}
FILES: dict[int | str, dict[str, Any]] = {
    200: {"content": {kind: {} for kind in _MEDIA_TYPES.values()}}
}


def spreadsheet(tables: Mapping[str, Columns], format: Spreadsheet, stem: str) -> Response:
    """Make an HTTP reply that downloads tables as xlsx or CSV. CSV holds only the first of them."""
    content = to_csv(next(iter(tables.values()))) if format == "csv" else to_xlsx(tables)
    return download(content, format, stem)


def export_for_tool(
    source: Catalogue | Fragility, tool: Tool, options: CurveOptions, name: str, stem: str
) -> Response:
    """Make an HTTP reply that downloads curves in another tool's format.

    The curves are called `name`, and the file is called `stem`.
    """
    return download_export(export_curves(source, tool, options, name), tool, stem)


def download_export(exported: ExportedFile, format: Format, stem: str) -> Response:
    """Answer with an export as a file to save, and with its warnings in a header."""
    if exported.is_zip:
        reply = download(exported.content, "zip", f"{stem}.{format}")
    else:
        reply = download(exported.content, format, stem)
    if exported.warnings:
        reply.headers[WARNINGS_HEADER] = write_warnings_header(exported.warnings)
    return reply


def attachment(file_name: str) -> dict[str, str]:
    """Make the header that names a file to save. A user's text in it stays text (RFC 6266)."""
    name = re.sub(r'[\\/:*?"<>|\x00-\x1f\x7f]', "_", file_name)[-_MAX_FILE_NAME_LENGTH:]
    in_ascii = re.sub(r"[^A-Za-z0-9 ._()-]", "_", name)
    in_full = "" if in_ascii == name else f"; filename*=UTF-8''{quote(name, safe='')}"
    return {"Content-Disposition": f'attachment; filename="{in_ascii}"{in_full}'}


def download(content: bytes | Iterator[bytes], format: Format, stem: str) -> Response:
    """Answer with a file to save, which is named `stem` with the format's ending."""
    extension = EXTENSIONS[format]
    headers = attachment(f"{stem}.{extension}")
    media_type = _MEDIA_TYPES[extension.split(".")[-1]]
    if isinstance(content, bytes):
        return Response(content, media_type=media_type, headers=headers)
    return StreamingResponse(content, media_type=media_type, headers=headers)
