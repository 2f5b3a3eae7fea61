"""/v1/plants: a plant's risk at one address, which stays current."""

import asyncio
import contextlib
import time
from dataclasses import replace
from typing import Annotated, Literal

from fastapi import APIRouter, Body, Query, Request, Response
from pydantic import Field
from sqlalchemy.exc import SQLAlchemyError
from starlette.concurrency import run_in_threadpool

from fragilis._util.text import join_names, shorten
from fragilis.analyses.registry import ANALYSES
from fragilis.analyses.risk.published.plants import PlantSpec
from fragilis.analyses.risk.system.spec import WhatIf
from fragilis.reports.completed_job import ExportOptions
from fragilis.reports.formats import Format
from fragilis.schema import Model
from fragilis.tables.table import Cell
from fragilis_app.offload.route import Route, heavy
from fragilis_app.routes import jobs as job_routes
from fragilis_app.routes.downloads import FILES, download_export, spreadsheet
from fragilis_app.routes.dry_runs import DRY_RUN_REPLY, DryRunOption, single_deletion_reply
from fragilis_app.routes.names import Name, check_reachable
from fragilis_app.routes.results import load_completed_job
from fragilis_app.service import Caller, Creator, CurrentService, Editor, Service
from fragilis_app.store import idempotency
from fragilis_app.store.jobs import Job
from fragilis_app.store.lineage import NamedThing
from fragilis_app.store.pages import Page, Paging
from fragilis_app.store.plants import plant_state, versions
from fragilis_app.store.plants.plant_state import Plant, Quantification
from fragilis_app.store.plants.versions import PlantVersion
from fragilis_app.store.preconditions import entity_tag

_PLANT_EXAMPLES = {title: {"value": spec} for title, spec in ANALYSES["system"].examples.items()}
_CASE_EXAMPLE = {"stronger": {"building": 1.5}, "out_of_service": ["pump A"]}
_ESTIMATES = ("annual_frequency", "probability")
_PLAIN_COLUMNS = (
    *("hclpf", "hclpf_composite", "median", "im", "unit"),
    *("top", "job", "quantified_at", "error"),
)


class Awaiting(Model):
    """How long a request waits for a plant's figures."""

    wait: Annotated[float, Field(ge=0, le=3600)] = 0
    """The most seconds to wait. The answer comes once the plant is up to date, or its job fails."""


class Publishing(Awaiting, DryRunOption):
    """The options of a request that stores a plant."""


class PlantListing(Model):
    """The form in which plants are listed."""

    format: Literal["json", "csv", "xlsx"] = "json"


async def _wait_for_plant(request: Request, name: str, seconds: float) -> Plant:
    """Return a plant once it is up to date or its job has failed, or after this many seconds."""
    service: Service = request.app.state.service
    start = time.monotonic()
    while True:
        plant = await run_in_threadpool(plant_state.get, request.state.scope, name)
        waited = time.monotonic() - start
        if not plant.stale or plant.error or waited >= seconds or service.closing.is_set():
            return plant
        await asyncio.sleep(min(max(waited / 10, 0.05), 0.5, seconds - waited))
        await request.state.check_again()


def _plant_reply(plant: Plant) -> Response:
    """Answer with a plant and its `ETag`."""
    headers = {"ETag": entity_tag(plant)}
    return Response(plant.model_dump_json(), headers=headers, media_type="application/json")


class _PlantRoute(Route):
    """The class of a route that may wait for a plant."""

    async def offload(self, request: Request, service: Service) -> Response:
        """Have a side process store the plant, then free it and wait for the job here."""
        reply = await super().offload(request, service)
        was_stored = request.method == "PUT" and "etag" in reply.headers
        seconds = float(request.query_params.get("wait", 0)) if was_stored else 0
        if seconds:
            with contextlib.suppress(SQLAlchemyError):
                name = request.path_params["name"]
                plant = await _wait_for_plant(request, name, seconds)
                headers = {"ETag": reply.headers["etag"]}
                return Response(plant.model_dump_json(), 200, headers, "application/json")
        return reply


router = APIRouter(prefix="/v1/plants", tags=["plants"], route_class=_PlantRoute)
job_router = APIRouter(prefix="/v1/plants", tags=["plants"], route_class=job_routes.JobRoute)
"""The routes under a plant that submit an ordinary job."""


@router.put("/{name:name}")
async def publish_plant(
    name: Name,
    spec: Annotated[PlantSpec, Body(openapi_examples=_PLANT_EXAMPLES)],
    request: Request,
    response: Response,
    service: CurrentService,
    caller: Editor,
    options: Annotated[Publishing, Query()],
) -> Plant:
    """Store a new version of a plant, and queue the job that quantifies it.

    The answer has that `job` and no figures yet. With `wait`, it is the plant as a GET gives it.
    """
    check_reachable(name, "versions", "history", "what-if")
    scope = options.applied_to(caller)
    row, job_id = await run_in_threadpool(versions.publish, scope, name, spec, service.settings)
    plant = plant_state.pending_plant(row, job_id)
    if options.dry_run:
        plant.affected = [NamedThing(type="plant", id=name, name=name)]
        return plant
    # It is this version's, even if a colleague stores another while we wait.
    response.headers["ETag"] = entity_tag(plant)
    await run_in_threadpool(service.dispatcher.notify, [job_id])
    if options.wait:
        with contextlib.suppress(SQLAlchemyError):  # it is stored, even if it cannot be followed
            return await _wait_for_plant(request, name, options.wait)
    return plant


@router.get("", response_model=Page[Plant], responses=FILES)
def list_plants(caller: Caller, wanted: Annotated[PlantListing, Query()]) -> Page[Plant] | Response:
    """List the project's plants, by name, all on one page."""
    plants = plant_state.list_plants(caller)
    if wanted.format == "json":
        return Page(items=plants, next=None)
    return spreadsheet({"plants": _as_columns(plants)}, wanted.format, "plants")


def _as_columns(plants: list[Plant]) -> dict[str, list[Cell]]:
    """Lay plants out as a table, with three columns for each estimate and their warnings' codes."""
    rows = [plant.model_dump(mode="json") for plant in plants]
    columns: dict[str, list[Cell]] = {"name": [plant.name for plant in plants]}
    columns |= {name: [float(row[name]) for row in rows] for name in ("version", "stale")}
    for name in _ESTIMATES:
        for part in ("value", "lower", "upper"):
            header = f"{name}_{part}".removesuffix("_value")
            columns[header] = [row[name] and row[name][part] for row in rows]
    columns |= {name: [row[name] for row in rows] for name in _PLAIN_COLUMNS}
    columns["warnings"] = [
        " ".join(dict.fromkeys(warning.code for warning in plant.warnings)) for plant in plants
    ]
    return columns


@router.get("/{name:name}/versions")
def list_plant_versions(name: Name, caller: Caller) -> Page[PlantVersion]:
    """List every version of a plant, the newest first."""
    return Page(items=versions.list_versions(caller, name), next=None)


@router.get("/{name:name}/history")
def get_plant_history(
    name: Name, caller: Caller, paging: Annotated[Paging, Query()]
) -> Page[Quantification]:
    """List a plant's jobs, the newest first, with what had changed and how that moved the risk."""
    return plant_state.history(caller, name, paging)


def _describe_for_report(plant: Plant) -> str:
    """Say which plant and version a report is of, since it is read away from the server."""
    state = "OUT OF DATE: it has changed since this result" if plant.stale else "up to date"
    description = f"The plant {plant.name}, version {plant.version}, {state}."
    if not plant.changes:
        return description
    changes = join_names(f"{each.name} to version {each.to_version}" for each in plant.changes)
    effect = f", which multiplied the risk by {plant.ratio:.3g}" if plant.ratio else ""
    return f"{description} Changed since its result before: {changes}{effect}."


@router.get("/{name:name}/export/{format}", response_class=Response, responses=FILES)
@heavy
def export_plant(
    name: Name, format: Format, caller: Caller, options: Annotated[ExportOptions, Query()]
) -> Response:
    """Export the result that is in force. The header `Fragilis-Stale` says if it is out of date."""
    plant = plant_state.get_quantified(caller, name)
    job = load_completed_job(caller, plant.job)
    result = job.result.model_copy(update={"warnings": plant.warnings})
    job = replace(job, result=result, origin=f"{_describe_for_report(plant)} {job.origin}")
    reply = download_export(job.export(format, options), format, plant.job)
    reply.headers["Fragilis-Stale"] = str(plant.stale).lower()
    return reply


@job_router.post("/{name:name}/what-if", status_code=202)
async def suppose_change(
    name: Name,
    case: Annotated[WhatIf, Body(openapi_examples={"Two changes": {"value": _CASE_EXAMPLE}})],
    request: Request,
    response: Response,
    caller: Creator,
    options: Annotated[job_routes.Submitting, Query()],
) -> Job:
    """Try a change without making it, in an ordinary job whose result has the case in `what_if`."""
    spec = await run_in_threadpool(versions.current_job_spec, caller, name)
    spec.name = f"{name}: what if {shorten(case.title)}"
    spec.what_if = [case]
    # The plant may change between a request and its repeat, and the job is the same all the same.
    asked = case.model_dump(mode="json", exclude_defaults=True)
    fingerprint = idempotency.fingerprint("what-if", name, asked, options.tags)
    return await job_routes.accept(spec, request, response, caller, options, fingerprint)


# These come after the routes whose paths go on, since a name may hold slashes.
@router.get("/{name:name}", response_model=Plant)
async def get_plant(
    name: Name, request: Request, waiting: Annotated[Awaiting, Query()]
) -> Response:
    """Read a plant's risk. Send its `ETag` as `If-Match` to change it only if nobody else has."""
    return _plant_reply(await _wait_for_plant(request, name, waiting.wait))


@router.delete("/{name:name}", status_code=204, responses=DRY_RUN_REPLY)
def delete_plant(name: Name, caller: Editor, option: Annotated[DryRunOption, Query()]) -> Response:
    """Delete a plant with its versions and its history. Its jobs and its components stay."""
    versions.remove(option.applied_to(caller), name)
    return single_deletion_reply(option, NamedThing(type="plant", id=name, name=name))
