"""Datasets and results as files."""

from collections.abc import Iterator, Mapping
from typing import Any, Literal

from fastapi import Response
from fastapi.responses import StreamingResponse

from fragilis.exchange.export import CurveOptions, Tool, export
from fragilis.reports.formats import EXTENSIONS, Format
from fragilis.risk.catalogue import Catalogue
from fragilis.risk.fragility import Fragility
from fragilis.tables.writer import Columns, to_csv, to_xlsx

Spreadsheet = Literal["csv", "xlsx"]
_MEDIA_TYPES = {
    "csv": "text/csv",
    "xml": "application/xml",
    "json": "application/json",
    "zip": "application/zip",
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
    """CSV holds the first table only."""
    content = to_csv(next(iter(tables.values()))) if format == "csv" else to_xlsx(tables)
    return download(content, format, stem)


def export_for_tool(
    source: Catalogue | Fragility, tool: Tool, options: CurveOptions, name: str, stem: str
) -> Response:
    return download(export(source, tool, options, name), tool, stem)


def download(content: bytes | Iterator[bytes], format: Format, stem: str) -> Response:
    """`stem` is an id: no user's text goes into a header."""
    extension = EXTENSIONS[format]
    headers = {"Content-Disposition": f'attachment; filename="{stem}.{extension}"'}
    media_type = _MEDIA_TYPES[extension.split(".")[-1]]
    if isinstance(content, bytes):
        return Response(content, media_type=media_type, headers=headers)
    return StreamingResponse(content, media_type=media_type, headers=headers)
