"""/v1/datasets"""

from typing import Annotated, Any, Literal

import pandas as pd
from fastapi import APIRouter, Path, Query, Request, Response
from fastapi.responses import StreamingResponse
from pydantic import Field, ValidationError
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import FormData, UploadFile

from fragilis import examples
from fragilis.errors import InputError
from fragilis.exchange.export import CurveOptions, Tool
from fragilis.motions.records import Records
from fragilis.motions.zips import MAX_FILES, File
from fragilis.schema import Model, Text
from fragilis.sources import SourceOptions, read_dataset
from fragilis.tables.parsing.columns import clean_text
from fragilis.tables.reader import read_table_file
from fragilis.tables.table import Cell, Table
from fragilis.tables.writer import cells_by_header, check_sheet_rows
from fragilis.validation import input_error
from fragilis_app.offload.route import Route, heavy
from fragilis_app.routes.downloads import FILES, download, export_for_tool, spreadsheet
from fragilis_app.routes.jobs import NewLabels
from fragilis_app.routes.streamed_rows import as_csv, as_json
from fragilis_app.service import Caller, CurrentService
from fragilis_app.store import datasets, removal
from fragilis_app.store.datasets import Dataset, DatasetFilter
from fragilis_app.store.labels import Tagging
from fragilis_app.store.pages import Page
from fragilis_app.store.removal import Deletion
from fragilis_app.store.submission import StoredInputs

router = APIRouter(prefix="/v1/datasets", tags=["datasets"], route_class=Route)
DatasetId = Annotated[str, Path(openapi_examples={"Built in": {"value": "example"}})]


class UploadOptions(SourceOptions, Tagging):
    name: Text | None = None


class DataOptions(Model):
    format: Literal["json", "csv", "xlsx", "zip"] = "json"
    """`zip` gives every record of a dataset of records, as CSV files."""
    record: Text | None = None
    """One record's time and acceleration, in place of the list of records."""
    offset: Annotated[int, Field(ge=0)] = 0
    limit: Annotated[int, Field(ge=0)] | None = None


class Data(Model):
    columns: dict[str, list[Cell]]
    """null is a missing value, and "inf" an infinite one."""


def _upload_body() -> dict[str, Any]:
    """The route takes any content type, so its forms are described by hand."""
    first = slice(30)
    columns = cells_by_header(read_table_file(examples.content("example")), first)
    lines = examples.content("example").decode().splitlines(keepends=True)[: first.stop + 1]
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


async def files_in(form: FormData) -> list[File]:
    parts = [part for part in form.getlist("file") if isinstance(part, UploadFile)]
    return [(clean_text(part.filename or "")[-400:], await part.read()) for part in parts]


async def _received(request: Request, options: UploadOptions) -> tuple[list[File], UploadOptions]:
    if not request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        return [("", await request.body())], options
    async with request.form(max_files=MAX_FILES, max_fields=100) as form:
        if not (files := await files_in(form)):
            raise InputError(
                "send each file as a part named 'file', as with curl -F file=@runs.csv"
            )
        fields = {name: value for name, value in form.items() if name != "file" and value}
        tags = {"tag": [*filter(None, form.getlist("tag")), *options.tag]}
        try:
            options = UploadOptions.model_validate(
                fields | options.model_dump(exclude_none=True) | tags
            )
        except ValidationError as error:
            raise input_error(error.errors()) from error
        return files, options


@router.post("", status_code=201, openapi_extra=_upload_body())
@heavy
async def upload_dataset(
    request: Request,
    response: Response,
    service: CurrentService,
    caller: Caller,
    options: Annotated[UploadOptions, Query()],
) -> Dataset:
    """Send a table, records, a hazard curve, a fault tree or curves.

    As a multipart `file`, as the raw body, or as JSON. The reply says how it was read.
    """
    files, options = await _received(request, options)

    def store() -> Dataset:
        content = read_dataset(files, options, service.settings.table_limits)
        quota = service.settings.max_project_bytes
        return datasets.create(caller, content, files, options.name, options.tags, quota)

    dataset = await run_in_threadpool(store)
    response.headers["Location"] = f"{router.prefix}/{dataset.id}"
    return dataset


@router.get("")
def list_datasets(caller: Caller, wanted: Annotated[DatasetFilter, Query()]) -> Page[Dataset]:
    """The newest first."""
    return datasets.search(caller, wanted)


@router.get("/{id}")
def get_dataset(id: DatasetId, caller: Caller) -> Dataset:
    return datasets.get(caller, id)


@router.patch("/{id}")
def label_dataset(id: str, wanted: NewLabels, caller: Caller) -> Dataset:
    """Change its name or its tags."""
    return datasets.relabel(caller, id, wanted)


@router.delete("/{id}", status_code=204)
def delete_dataset(id: str, caller: Caller, with_jobs: bool = False) -> None:
    """409 while a job that used it exists, unless `with_jobs` deletes those too."""
    removal.remove(caller, Deletion(datasets=[id], with_jobs=with_jobs))


@router.get("/{id}/data", response_model=Data, responses=FILES)
@heavy
def get_data(id: DatasetId, caller: Caller, options: Annotated[DataOptions, Query()]) -> Response:
    """The table as it was read; of any other type, a table of what it holds."""
    stop = None if options.limit is None else options.offset + options.limit
    if options.format == "xlsx" and not options.record:
        check_sheet_rows(len(range(datasets.get(caller, id).rows)[options.offset : stop]))
    first, table = datasets.load_row_blocks(caller, id, options.offset, stop)
    if isinstance(table, Records):
        if options.format == "zip" and options == DataOptions(format="zip"):
            return download(table.to_zip(), "zip", id)
        table = (
            read_table_file(pd.DataFrame(table.find_record(options.record).columns()))
            if options.record
            else table.summary()
        )
    elif options.record:
        raise InputError("this dataset has no record to choose; leave that out")
    elif not isinstance(table, Table):
        table = table.summary()
    if options.format == "zip":
        raise InputError("format=zip gives a whole dataset of records; use json, csv or xlsx here")
    rows = range(len(table))[options.offset - first :][: options.limit]
    if options.format == "json":
        return StreamingResponse(as_json(table, rows), media_type="application/json")
    if options.format == "csv":
        return download(as_csv(table, rows), "csv", id)
    return spreadsheet({"data": cells_by_header(table, slice(rows.start, rows.stop))}, "xlsx", id)


@router.get("/{id}/export/{format}", response_class=Response, responses=FILES)
@heavy
def export_curves(
    id: str, format: Tool, caller: Caller, options: Annotated[CurveOptions, Query()]
) -> Response:
    """A dataset of curves, for another tool."""
    return export_for_tool(StoredInputs(caller).catalogue(id), format, options, "curve", id)
