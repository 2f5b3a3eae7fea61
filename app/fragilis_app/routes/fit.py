"""/v1/fit: from a file to its curves in one request, for a tool that can only post a form."""

import json
from dataclasses import replace
from typing import Annotated, Any
from urllib.parse import urlencode

from fastapi import APIRouter, Query, Request, Response
from pydantic import Field
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import FormData, UploadFile

from fragilis._util.text import join_names
from fragilis.analyses import registry
from fragilis.analyses.curves.fields import CurveSpec
from fragilis.analyses.curves.suggestions.completion import (
    complete_spec,
    describe_candidates,
    refuse_unsuited,
)
from fragilis.errors import FragilisError, InputError
from fragilis.motions.zips import MAX_FILES, File
from fragilis.reports.formats import Format
from fragilis.schema import Text
from fragilis.tables.table import Table
from fragilis_app.body_limit import check_depth
from fragilis_app.offload.route import Route, heavy
from fragilis_app.routes import jobs as job_routes
from fragilis_app.routes import uploads
from fragilis_app.routes.downloads import FILES
from fragilis_app.routes.results import AnyResult
from fragilis_app.routes.uploads import UploadOptions
from fragilis_app.service import Creator, CurrentService, Service
from fragilis_app.store import removal
from fragilis_app.store.inputs import StoredInputs
from fragilis_app.store.jobs import Job
from fragilis_app.store.models import ACTIVE
from fragilis_app.store.removal import Deletion
from fragilis_app.store.scope import Scope

_DEFAULT_WAIT_SECONDS = 120
_MAX_FORM_FIELDS = 200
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
    """How to read the table, how long to wait, and in what form to answer."""

    wait: Annotated[float, Field(ge=0, le=3600)] = _DEFAULT_WAIT_SECONDS
    """The most seconds to wait. After that the answer is a 202 with the job."""
    format: Format | None = None
    """The format of an export to answer with, in place of the result."""
    table: Text | None = None
    """The one table of the result to export as `csv` or `xlsx`, such as `figures`."""


class _FitRoute(Route):
    """The class of the route that stores, submits, waits and exports."""

    async def offload(self, request: Request, service: Service) -> Response:
        """Have a side process store the table and submit its job, and reply with the result.

        The wait for the job happens in this process.
        """
        reply = await super().offload(request, service)
        location = reply.headers.get("location")
        if not location:
            return reply
        asked = request.query_params
        seconds = float(asked.get("wait", _DEFAULT_WAIT_SECONDS))
        job = await job_routes.wait_for_job(request, location.rpartition("/")[2], seconds)
        if job.status in ACTIVE:
            return Response(job.model_dump_json(), 202, {"Location": location}, "application/json")
        if job.status != "succeeded":
            message = job.error or "The job was cancelled. Send it again."
            raise InputError(message, code=job.error_code or "job_without_result")
        path = f"{location}/export/{asked['format']}" if "format" in asked else f"{location}/result"
        query = urlencode({"table": asked["table"]} if "table" in asked else {})
        reply = await super().offload(_get_request(request, path, query), service)
        reply.headers["Location"] = location
        return reply


def _get_request(request: Request, path: str, query: str) -> Request:
    """Make an internal GET request for another path, on behalf of the same caller."""

    async def receive_no_body() -> dict[str, Any]:
        return {"type": "http.request"}

    changes = {"method": "GET", "path": path, "query_string": query.encode(), "headers": []}
    return Request({**request.scope, **changes}, receive_no_body)


router = APIRouter(prefix="/v1", tags=["jobs"], route_class=_FitRoute)


def _parse_field(name: str, text: str, max_depth: int) -> Any:
    """Return the text of a form's field, or if it starts with a bracket, the JSON that it holds."""
    if text.lstrip()[:1] not in ("[", "{"):
        return text
    check_depth(text.encode(errors="replace"), max_depth)
    try:
        return json.loads(text)
    except ValueError as error:
        raise InputError(
            f"`{name}` is not valid JSON: {error}.", code="malformed_request", field=name
        ) from error


async def _spec_in(form: FormData, max_depth: int) -> dict[str, Any]:
    """Gather a spec from the form's fields. One that is repeated becomes a list."""
    fields: dict[str, Any] = {}
    for name in form.keys() - {"file", "data"}:
        values = []
        for part in form.getlist(name):
            if isinstance(part, UploadFile):
                part = (await part.read()).decode("utf-8-sig", "replace")
            if part:
                values.append(_parse_field(name, part, max_depth))
        if values:
            fields[name] = values if len(values) > 1 else values[0]
    spec = fields.pop("spec", {})
    if not isinstance(spec, dict):
        raise InputError(
            '`spec` must be one JSON object, such as {"im": "PGA", ...}.',
            code="invalid_value",
            field="spec",
        )
    return spec | fields


async def _table_files_in(form: FormData) -> list[File]:
    """Read the table from the form's parts `file`, or from the text of its field `data`."""
    files = await uploads.files_in(form)
    for part in form.getlist("data"):
        content = part.encode(errors="replace") if isinstance(part, str) else await part.read()
        if content:
            files.append(("", content))
    if not files:
        raise InputError(
            "The request holds no table. Send a form with the table as the part 'file', or as "
            "text in the field 'data'.",
            code="missing_field",
            field="file",
        )
    return files


def _table_field(fields: dict[str, Any]) -> str:
    """Return the spec's field that the form's table goes in, and refuse misplaced fields."""
    spec_type = registry.analysis_of(fields.get("kind", "fragility")).spec
    table_field: str | None = getattr(spec_type, "table_field", None)
    if table_field is None:
        raise InputError(
            "This kind of job reads no table, so it cannot be run by uploading one. POST its spec "
            "to /v1/jobs.",
            code="invalid_value",
            field="kind",
        )
    if table_field in fields:
        raise InputError(
            f"Leave out `{table_field}`, since the form's table takes its place.",
            code="conflicting_fields",
            field=table_field,
        )
    misplaced = fields.keys() & FitOptions.model_fields.keys() - spec_type.model_fields.keys()
    if misplaced:
        name = min(misplaced)
        raise InputError(
            f"`{name}` is not a field of the spec. Put it in the address, as /v1/fit?{name}=",
            code="unknown_field",
            field=name,
        )
    return table_field


def _is_whole(fields: dict[str, Any], table_field: str) -> bool:
    """Say whether a form has all that its job needs. Refuse a fault that no guess would mend."""
    try:
        registry.parse({"kind": "fragility", **fields, table_field: "to come"})
    except InputError as error:
        kind = registry.analysis_of(fields.get("kind", "fragility"))
        may_be_another_kind = error.code == "unknown_field" and "kind" not in fields
        if issubclass(kind.spec, CurveSpec) and (
            error.code == "missing_field" or may_be_another_kind
        ):
            return False
        raise
    return True


def _complete(table: Table, fields: dict[str, Any]) -> dict[str, Any]:
    """Fill in a form's fields from the job that suits its table, or say why none does."""
    completion = complete_spec(table, fields)
    if completion:
        return completion.spec
    refusal = refuse_unsuited(table, fields)
    if refusal:
        raise refusal
    if fields.keys() - {"thresholds"} - CurveSpec.model_fields.keys() or "kind" in fields:
        return fields  # whose own refusal names the field that is missing or unknown
    names = join_names((repr(column.name) for column in table.columns), 20)
    for warning in table.warnings:
        if warning.code == "pattern_proposed" and warning.field not in fields:
            raise InputError(
                f"No job is evident from the columns {names}. {warning.message}",
                code="no_job_suits",
                field=warning.field,
                column=warning.column,
                choices=warning.choices,
            )
    raise InputError(
        f"No job is evident from the columns {names}. {describe_candidates(table)} For a row for "
        "each run, give `im`, `demand` and `thresholds`. Otherwise give `kind` as stripes, damage "
        "or ida, with its fields.",
        code="no_job_suits",
        field="im",
        other_fields=["demand", "thresholds", "kind"],
    )


def _store_and_submit(
    service: Service,
    caller: Scope,
    files: list[File],
    options: FitOptions,
    fields: dict[str, Any],
    table_field: str,
) -> Job:
    """Store the table and submit its job. If the job is refused, the table is not kept."""
    # The caller's key goes to the job. No header can hold a line break, so this is nobody's.
    table_key = caller.idempotency_key and f"{caller.idempotency_key}\ntable"
    uploader = replace(caller, idempotency_key=table_key)
    dataset, is_new = uploads.store(uploader, files, options, service.settings)
    try:
        if not _is_whole(fields, table_field):
            fields = _complete(StoredInputs(caller).table(dataset.id), fields)
        spec = registry.parse({"kind": "fragility", **fields, table_field: dataset.id})
        return job_routes.submit(service, caller, [spec], options)[0]
    except FragilisError:
        if is_new:
            removal.remove(caller, Deletion(datasets=[dataset.id]))
        raise


@router.post("/fit", response_class=Response, responses=_REPLIES, openapi_extra=_BODY)  # type: ignore[arg-type]
@heavy
async def fit_table(
    request: Request,
    service: CurrentService,
    caller: Creator,
    options: Annotated[FitOptions, Query()],
) -> Response:
    """Store a table, run a job on it, and answer with the result. `Location` names the job.

    The form holds the table and the spec's fields. How to read the table goes in the address.
    Fields that are needed and left out are taken from the job that suits the table. A guess that
    is not certain is the warning `guessed`.
    """
    settings = service.settings
    if options.table and not options.format:
        raise InputError(
            "`table` chooses which of the result's tables to export, but no export format was "
            "given. Give format=csv or format=xlsx too.",
            code="missing_field",
            field="format",
            choices=["csv", "xlsx"],
        )
    async with request.form(
        max_files=MAX_FILES, max_fields=_MAX_FORM_FIELDS, max_part_size=settings.max_upload_bytes
    ) as form:
        files = await _table_files_in(form)
        fields = await _spec_in(form, settings.max_json_depth)
    table_field = _table_field(fields)
    _is_whole(fields, table_field)  # which refuses a bad field before a table is read in vain
    job = await run_in_threadpool(
        _store_and_submit, service, caller, files, options, fields, table_field
    )
    return Response(status_code=202, headers={"Location": f"{job_routes.router.prefix}/{job.id}"})
