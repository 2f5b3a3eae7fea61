"""/v1/datasets: uploading, finding, downloading and deleting datasets."""

import io
import zipfile
from pathlib import PurePosixPath
from typing import Annotated, Any, Literal

import pandas as pd
from fastapi import APIRouter, Body, Path, Query, Request, Response
from fastapi.responses import StreamingResponse
from pydantic import Field
from starlette.concurrency import run_in_threadpool

from fragilis import examples
from fragilis.errors import InputError
from fragilis.exchange.export import CurveOptions, Tool
from fragilis.motions.records import Records
from fragilis.motions.zips import File
from fragilis.schema import Model, Text
from fragilis.sources import Content, as_table
from fragilis.tables.reader import read_table_file
from fragilis.tables.table import Cell, Table
from fragilis.tables.writer import cells_by_header, check_sheet_rows
from fragilis_app.offload.route import Route, heavy
from fragilis_app.routes import uploads
from fragilis_app.routes.downloads import FILES, attachment, download, export_for_tool, spreadsheet
from fragilis_app.routes.dry_runs import REMOVAL_REPLY, DryRunOption, deletion_reply
from fragilis_app.routes.jobs import NewLabels
from fragilis_app.routes.streamed_rows import as_csv, as_json
from fragilis_app.routes.uploads import UploadOptions
from fragilis_app.service import Caller, Creator, CurrentService
from fragilis_app.store import datasets, removal
from fragilis_app.store.datasets import Dataset, DatasetFilter
from fragilis_app.store.inputs import StoredInputs
from fragilis_app.store.pages import Page
from fragilis_app.store.removal import Deletion

router = APIRouter(prefix="/v1/datasets", tags=["datasets"], route_class=Route)
DatasetId = Annotated[str, Path(openapi_examples={"Built in": {"value": "example"}})]
_EXAMPLE_ROWS = 30
_ANY_FILE: dict[int | str, dict[str, Any]] = {
    200: {"content": {"application/octet-stream": {}, "application/zip": {}}}
}


class DataOptions(Model):
    """Which rows of a dataset to download, and in what form."""

    format: Literal["json", "csv", "xlsx", "zip"] = "json"
    """The file format. `zip` gives every record of a dataset of records, as CSV files."""
    record: Text | None = None
    """The name of one record, to get its times and accelerations in place of the list."""
    offset: Annotated[int, Field(ge=0)] = 0
    limit: Annotated[int, Field(ge=0)] | None = None


class Data(Model):
    """A table's values."""

    columns: dict[str, list[Cell]]
    """The cells of each column, by its name. A missing value is null, and an infinite one "inf"."""


class DeletionOptions(DryRunOption):
    """The options of a dataset's deletion."""

    with_jobs: bool = False
    """Whether to delete the jobs that used it too."""


def _upload_body() -> dict[str, Any]:
    """Describe the forms of an upload's body by hand, since the route takes any content type."""
    example = examples.content("example")
    columns = cells_by_header(read_table_file(example), slice(_EXAMPLE_ROWS))
    lines = example.decode().splitlines(keepends=True)[: _EXAMPLE_ROWS + 1]
    file = {"type": "string", "format": "binary"}
    content = {
        "application/json": {
            "schema": {"type": "object"},
            "example": {"name": "runs", "columns": columns},
        },
        "multipart/form-data": {
            "schema": {"type": "object", "properties": {"file": file}, "required": ["file"]}
        },
        "text/csv": {"schema": {"type": "string"}, "example": "".join(lines)},
    }
    return {"requestBody": {"required": True, "content": content}}


@router.post("", status_code=201, openapi_extra=_upload_body())
@heavy
async def upload_dataset(
    request: Request,
    response: Response,
    service: CurrentService,
    caller: Creator,
    options: Annotated[UploadOptions, Query()],
) -> Dataset:
    """Upload a table, records, a hazard curve, a fault tree or curves.

    Send it as a multipart `file`, as the raw body, or as JSON. The answer says how it was read.
    """
    files, options = await uploads.receive(request, options)
    dataset, _ = await run_in_threadpool(uploads.store, caller, files, options, service.settings)
    response.headers["Location"] = f"{router.prefix}/{dataset.id}"
    return dataset


@router.get("")
def list_datasets(caller: Caller, wanted: Annotated[DatasetFilter, Query()]) -> Page[Dataset]:
    """List the project's datasets, the newest first."""
    return datasets.search(caller, wanted)


@router.get("/{id}")
def get_dataset(id: DatasetId, caller: Caller) -> Dataset:
    """Read a dataset's description: its columns, its warnings and the jobs that suit it."""
    return datasets.get(caller, id)


@router.patch("/{id}")
def label_dataset(id: str, wanted: NewLabels, caller: Caller) -> Dataset:
    """Change a dataset's name or its tags."""
    return datasets.relabel(caller, id, wanted)


@router.delete("/{id}", status_code=204, responses=REMOVAL_REPLY)
def delete_dataset(
    id: str, caller: Caller, options: Annotated[DeletionOptions, Query()]
) -> Response:
    """Delete a dataset. The answer is 409 if a job has used it, unless `with_jobs` is set."""
    wanted = Deletion(datasets=[id], with_jobs=options.with_jobs)
    return deletion_reply(removal.remove(options.applied_to(caller), wanted))


@router.get("/{id}/data", response_model=Data, responses=FILES)
@heavy
def get_data(id: DatasetId, caller: Caller, options: Annotated[DataOptions, Query()]) -> Response:
    """Download a table as it was read. A dataset of any other type gives a table of its content."""
    stop = None if options.limit is None else options.offset + options.limit
    if options.format == "xlsx" and not options.record:
        check_sheet_rows(len(range(datasets.get(caller, id).rows)[options.offset : stop]))
    first_row, content = datasets.load_row_blocks(caller, id, options.offset, stop)
    if isinstance(content, Records) and options == DataOptions(format="zip"):
        return download(content.to_zip(), "zip", id)
    if options.format == "zip":
        raise InputError(
            "The format zip is only for downloading a whole dataset of accelerograms. Use json, "
            "csv or xlsx here.",
            code="invalid_value",
            field="format",
            choices=["json", "csv", "xlsx"],
        )
    table = _table_to_download(content, options.record)
    rows = range(len(table))[options.offset - first_row :][: options.limit]
    if options.format == "json":
        return StreamingResponse(as_json(table, rows), media_type="application/json")
    if options.format == "csv":
        return download(as_csv(table, rows), "csv", id)
    return spreadsheet({"data": cells_by_header(table, slice(rows.start, rows.stop))}, "xlsx", id)


def _table_to_download(content: Content, record: str | None) -> Table:
    """Return a dataset as a table, or with `record`, that record's times and accelerations."""
    if record is None:
        return as_table(content)
    if not isinstance(content, Records):
        raise InputError(
            "This dataset holds no accelerograms to choose from. Leave `record` out.",
            code="unused_field",
            field="record",
        )
    return read_table_file(pd.DataFrame(content.find_record(record).columns()))


@router.get("/{id}/original", response_class=Response, responses=_ANY_FILE)
@heavy
def get_original(id: DatasetId, caller: Caller) -> Response:
    """Download the file of an upload, exactly as it was sent. Several files come in one zip."""
    files = datasets.original_files(caller, id)
    if len(files) > 1:
        return download(_zip_of(files), "zip", datasets.get(caller, id).name or id)
    name, content = files[0]
    headers = attachment(PurePosixPath(name).name or id)
    return Response(content, media_type="application/octet-stream", headers=headers)


def _zip_of(files: list[File]) -> bytes:
    """Pack files under their own names, made safe to unpack and told apart where they repeat."""
    archive = io.BytesIO()
    used_names: set[str] = set()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as packing:
        for position, (name, content) in enumerate(files, 1):
            steps = [step for step in name.replace("\\", "/").split("/") if step.strip(".")]
            path = "/".join(steps) or f"file {position}"
            if path in used_names:
                path = f"{position}/{path}"
            used_names.add(path)
            packing.writestr(path, content)
    return archive.getvalue()


@router.post("/{id}/reread", status_code=201)
@heavy
def reread_dataset(
    id: DatasetId,
    response: Response,
    service: CurrentService,
    caller: Creator,
    options: Annotated[UploadOptions, Query()],
    more_options: Annotated[dict[str, Any] | None, Body()] = None,
) -> Dataset:
    """Read an upload's files again with other options, as a new dataset. The old one stays.

    Give the options in the address or as JSON. The new dataset gets the old one's name and tags,
    unless you give others.
    """
    options = uploads.merge_options(options, more_options or {})
    files = datasets.original_files(caller, id)
    old = datasets.get(caller, id)
    options.name = options.name or old.name
    options.tag = [f"{key}:{value}" for key, value in (old.tags | options.tags).items()]
    dataset, _ = uploads.store(caller, files, options, service.settings)
    response.headers["Location"] = f"{router.prefix}/{dataset.id}"
    return dataset


@router.get("/{id}/export/{format}", response_class=Response, responses=FILES)
@heavy
def export_curves(
    id: str, format: Tool, caller: Caller, options: Annotated[CurveOptions, Query()]
) -> Response:
    """Export a dataset of curves for another tool."""
    return export_for_tool(StoredInputs(caller).catalogue(id), format, options, "curve", id)
