"""/v1/datasets"""

import math
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Path, Query, Request, Response
from pydantic import Field, ValidationError
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import UploadFile

from fragilis import examples
from fragilis.errors import InputError
from fragilis.schema import Model, Text, explain
from fragilis.tables.columns import tidy
from fragilis.tables.options import ReadOptions
from fragilis.tables.reader import read
from fragilis.tables.table import Cell
from fragilis.tables.writer import columns_of
from fragilis_app.routes.downloads import FILES, spreadsheet
from fragilis_app.service import Served
from fragilis_app.store import datasets
from fragilis_app.store.datasets import Dataset
from fragilis_app.store.pages import Page, Paging

router = APIRouter(prefix="/v1/datasets", tags=["datasets"])
DatasetId = Annotated[str, Path(openapi_examples={"Built in": {"value": "example"}})]


class UploadOptions(ReadOptions):
    name: Text | None = None
    type: Literal["table"] | None = None


class DataOptions(Model):
    format: Literal["json", "csv", "xlsx"] = "json"
    offset: Annotated[int, Field(ge=0)] = 0
    limit: Annotated[int, Field(ge=0)] | None = None


class Data(Model):
    columns: dict[str, list[Cell]]
    """null is a missing value, and "inf" an infinite one."""


def _upload_body() -> dict[str, Any]:
    """The route takes any content type, so its forms are described by hand."""
    first = slice(30)
    columns = columns_of(examples.table("example"), first)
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


async def _received(
    request: Request, options: UploadOptions
) -> tuple[bytes, str | None, UploadOptions]:
    if not request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        return await request.body(), None, options
    async with request.form(max_files=10, max_fields=20) as form:
        files = form.getlist("file")
        if len(files) != 1 or not isinstance(files[0], UploadFile):
            raise InputError(
                "send one table as the part named 'file', as with curl -F file=@runs.csv"
            )
        fields = {name: value for name, value in form.items() if name != "file" and value}
        try:
            options = UploadOptions.model_validate(fields | options.model_dump(exclude_none=True))
        except ValidationError as error:
            raise InputError(explain(error.errors())) from error
        return await files[0].read(), tidy(files[0].filename or "")[-500:] or None, options


@router.post("", status_code=201, openapi_extra=_upload_body())
async def upload_dataset(
    request: Request,
    response: Response,
    service: Served,
    options: Annotated[UploadOptions, Query()],
) -> Dataset:
    """Send a table as a multipart `file`, as the raw body, or as JSON.

    The reply says how it was read.
    """
    content, file_name, options = await _received(request, options)

    def store() -> Dataset:
        table = read(content, options, service.settings.table_limits)
        return datasets.create(service.db, table, content, options.name, file_name)

    dataset = await run_in_threadpool(store)
    response.headers["Location"] = f"{router.prefix}/{dataset.id}"
    return dataset


@router.get("")
def list_datasets(service: Served, paging: Annotated[Paging, Query()]) -> Page[Dataset]:
    """The newest first."""
    return datasets.newest(service.db, paging)


@router.get("/{id}")
def get_dataset(id: DatasetId, service: Served) -> Dataset:
    return datasets.get(service.db, id)


@router.delete("/{id}", status_code=204)
def delete_dataset(id: str, service: Served) -> None:
    """409 while a job that used it exists."""
    datasets.remove(service.db, id)


@router.get("/{id}/data", response_model=Data, responses=FILES)
def get_data(
    id: DatasetId, service: Served, options: Annotated[DataOptions, Query()]
) -> Data | Response:
    """The table as it was read."""
    table = datasets.table(service.db, id)
    rows = slice(options.offset, None if options.limit is None else options.offset + options.limit)
    if options.format != "json":
        return spreadsheet({"data": columns_of(table, rows)}, options.format, id)
    columns = {
        column.name: [
            str(cell) if cell in (math.inf, -math.inf) else cell for cell in column.cells(rows)
        ]
        for column in table.columns
    }
    return Data.model_construct(columns=columns)
