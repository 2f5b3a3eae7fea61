"""/v1/fit: from a file to its curves in one request, for a tool that can only post a form."""

import json
from typing import Annotated, Any
from urllib.parse import urlencode

from fastapi import APIRouter, Query, Request, Response
from pydantic import Field
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import FormData, UploadFile

from fragilis.analyses import registry
from fragilis.errors import FragilisError, InputError
from fragilis.motions.zips import MAX_FILES, File
from fragilis.reports.formats import Format
from fragilis.schema import Text
from fragilis.sources import read_dataset
from fragilis_app.body_limit import check_depth
from fragilis_app.offload.route import Route, heavy
from fragilis_app.routes import jobs as job_routes
from fragilis_app.routes.datasets import UploadOptions, files_in
from fragilis_app.routes.downloads import FILES
from fragilis_app.routes.results import AnyResult
from fragilis_app.service import Caller, CurrentService, Service
from fragilis_app.store import datasets, removal
from fragilis_app.store.jobs import Job
from fragilis_app.store.models import ACTIVE
from fragilis_app.store.removal import Deletion

_WAIT = 120
_TEXT = {"type": "string"}
_FORM = {
    "type": "object",
    "properties": {
        "file": _TEXT | {"format": "binary", "description": "The table, or each of its files."},
        "data": _TEXT | {"description": "The table's text, in place of a file."},
        "spec": _TEXT | {"description": "The spec as JSON. Other fields of the form add to it."},
    },
}
_MEDIA = ("multipart/form-data", "application/x-www-form-urlencoded")
_BODY = {"requestBody": {"required": True, "content": {m: {"schema": _FORM} for m in _MEDIA}}}
_REPLIES = {200: {"model": AnyResult, **FILES[200]}, 202: {"model": Job}}


class FitOptions(UploadOptions):
    wait: Annotated[float, Field(ge=0, le=3600)] = _WAIT
    """Seconds to wait at most. After that the answer is a 202 with the job."""
    format: Format | None = None
    """An export, in place of the result."""
    table: Text | None = None
    """With `csv` or `xlsx`: one table of the result, such as `figures`."""


class _FitRoute(Route):
    async def aside(self, request: Request, service: Service) -> Response:
        """A side process stores and submits, and is free again while this one waits."""
        reply, asked = await super().aside(request, service), request.query_params
        if not (location := reply.headers.get("location")):
            return reply
        job_id = location.rpartition("/")[2]
        job = await job_routes.waited(request, job_id, float(asked.get("wait", _WAIT)))
        if job.status in ACTIVE:
            return Response(job.model_dump_json(), 202, {"Location": location}, "application/json")
        if job.status != "succeeded":
            raise InputError(job.error or "the job was cancelled; send it again")
        path = f"{location}/export/{asked['format']}" if "format" in asked else f"{location}/result"
        query = urlencode({"table": asked["table"]} if "table" in asked else {})
        reply = await super().aside(_get(request, path, query), service)
        reply.headers["Location"] = location
        return reply


def _get(request: Request, path: str, query: str) -> Request:
    async def nothing() -> dict[str, Any]:
        return {"type": "http.request"}

    changes = {"method": "GET", "path": path, "query_string": query.encode(), "headers": []}
    return Request({**request.scope, **changes}, nothing)


router = APIRouter(prefix="/v1", tags=["jobs"], route_class=_FitRoute)


def _json(name: str, text: str, deepest: int) -> Any:
    check_depth(text.encode(errors="replace"), deepest)
    try:
        return json.loads(text)
    except ValueError as error:
        raise InputError(f"{name} is not valid JSON: {error}") from error


async def _spec_in(form: FormData, deepest: int) -> dict[str, Any]:
    """A field that is repeated is a list, and one in brackets is JSON."""
    fields: dict[str, Any] = {}
    for name in form.keys() - {"file", "data"}:
        texts = [
            (await part.read()).decode("utf-8-sig", "replace")
            if isinstance(part, UploadFile)
            else part
            for part in form.getlist(name)
        ]
        values = [
            _json(name, t, deepest) if t.lstrip()[:1] in ("[", "{") else t for t in texts if t
        ]
        if values:
            fields[name] = values if len(values) > 1 else values[0]
    if not isinstance(spec := fields.pop("spec", {}), dict):
        raise InputError('spec must be one JSON object, such as {"im": "PGA", ...}')
    return {"kind": "fragility", **spec, **fields}


async def _files_in(form: FormData) -> list[File]:
    texts = [part for part in form.getlist("data") if isinstance(part, str) and part]
    if files := await files_in(form) + [("", text.encode(errors="replace")) for text in texts]:
        return files
    raise InputError(
        "send a form with the table as the part 'file', or as text in the field 'data'"
    )


@router.post("/fit", response_class=Response, responses=_REPLIES, openapi_extra=_BODY)  # type: ignore[arg-type]
@heavy
async def fit_table(
    request: Request,
    service: CurrentService,
    caller: Caller,
    options: Annotated[FitOptions, Query()],
) -> Response:
    """Stores the table, runs the job on it, and answers with its result. The job is in `Location`.

    The form has the table and the spec's fields. How to read the table goes in the address.
    """
    settings = service.settings
    if options.table and not options.format:
        raise InputError("table chooses within an export; give format=csv or format=xlsx too")
    most = settings.max_upload_bytes
    async with request.form(max_files=MAX_FILES, max_fields=200, max_part_size=most) as form:
        files, fields = await _files_in(form), await _spec_in(form, settings.max_json_depth)
    spec_type = registry.analysis_of(fields["kind"]).spec
    place = getattr(spec_type, "table_field", None)
    if place is None or place in fields:
        raise InputError(
            f"leave out {place}, as the form's table takes its place"
            if place
            else "this kind of job reads no table; POST its spec to /v1/jobs"
        )
    for name in sorted(
        fields.keys() & FitOptions.model_fields.keys() - spec_type.model_fields.keys()
    ):
        raise InputError(
            f"{name} is no field of the spec; put it in the address, as /v1/fit?{name}="
        )
    registry.parse(fields | {place: "to come"})

    def submit() -> Job:
        content = read_dataset(files, options, settings.table_limits)
        quota = settings.max_project_bytes
        dataset = datasets.create(caller, content, files, options.name, options.tags, quota)
        try:
            spec = registry.parse(fields | {place: dataset.id})
            return job_routes.submit(service, caller, [spec], None, options)[0]
        except FragilisError:
            removal.remove(caller, Deletion(datasets=[dataset.id]))
            raise

    job = await run_in_threadpool(submit)
    return Response(status_code=202, headers={"Location": f"{job_routes.router.prefix}/{job.id}"})
