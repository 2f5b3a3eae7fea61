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
from fragilis_app.routes.downloads import FILES, download, spreadsheet
from fragilis_app.routes.names import Name, check_reachable
from fragilis_app.routes.results import load_completed_job
from fragilis_app.service import Caller, CurrentService, Service
from fragilis_app.store.jobs import Job
from fragilis_app.store.pages import Page, Paging
from fragilis_app.store.plants import plant_state, versions
from fragilis_app.store.plants.plant_state import Plant, Quantification
from fragilis_app.store.plants.versions import PlantVersion

_PLANTS = {title: {"value": spec} for title, spec in ANALYSES["system"].examples.items()}
_CASE = {"stronger": {"building": 1.5}, "out_of_service": ["pump A"]}
_ESTIMATES = ("annual_frequency", "probability")
_PLAIN = (
    "hclpf",
    "hclpf_composite",
    "median",
    "im",
    "unit",
    "top",
    "job",
    "quantified_at",
    "error",
)


class Awaiting(Model):
    wait: Annotated[float, Field(ge=0, le=3600)] = 0
    """Seconds to wait at most. The answer comes once it is not stale, or its job has failed."""


class PlantListing(Model):
    format: Literal["json", "csv", "xlsx"] = "json"


async def _waited(request: Request, name: str, seconds: float) -> Plant:
    service: Service = request.app.state.service
    start = time.monotonic()
    while True:
        plant = await run_in_threadpool(plant_state.get, request.state.scope, name)
        spent = time.monotonic() - start
        if not plant.stale or plant.error or spent >= seconds or service.closing.is_set():
            return plant
        await asyncio.sleep(min(max(spent / 10, 0.05), 0.5, seconds - spent))
        await request.state.check_again()


class _PlantRoute(Route):
    async def aside(self, request: Request, service: Service) -> Response:
        """A side process stores the plant, and is free again while this one waits for its job."""
        reply = await super().aside(request, service)
        stored = request.method == "PUT" and reply.status_code == 200
        if stored and (seconds := float(request.query_params.get("wait", 0))):
            with contextlib.suppress(SQLAlchemyError):
                plant = await _waited(request, request.path_params["name"], seconds)
                return Response(plant.model_dump_json(), media_type="application/json")
        return reply


router = APIRouter(prefix="/v1/plants", tags=["plants"], route_class=_PlantRoute)
of_jobs = APIRouter(prefix="/v1/plants", tags=["plants"], route_class=job_routes.JobRoute)


@router.put("/{name:name}")
async def publish_plant(
    name: Name,
    spec: Annotated[PlantSpec, Body(openapi_examples=_PLANTS)],
    request: Request,
    service: CurrentService,
    caller: Caller,
    waiting: Annotated[Awaiting, Query()],
) -> Plant:
    """A new version, with the `job` that quantifies it and no figures yet. With `wait`, the plant
    as a GET gives it."""
    check_reachable(name, "versions", "history", "what-if")
    row, job_id = await run_in_threadpool(versions.publish, caller, name, spec, service.settings)
    await run_in_threadpool(service.dispatcher.notify, job_id)
    with contextlib.suppress(SQLAlchemyError):  # it is stored, even if it cannot be followed
        if waiting.wait:
            return await _waited(request, name, waiting.wait)
    return plant_state.pending_plant(row, job_id)


@router.get("", response_model=Page[Plant], responses=FILES)
def list_plants(caller: Caller, wanted: Annotated[PlantListing, Query()]) -> Page[Plant] | Response:
    """By name, all on one page."""
    plants = plant_state.list_plants(caller)
    if wanted.format == "json":
        return Page(items=plants, next=None)
    rows = [plant.model_dump(mode="json") for plant in plants]
    columns: dict[str, list[Cell]] = {"name": [plant.name for plant in plants]}
    columns |= {name: [float(row[name]) for row in rows] for name in ("version", "stale")}
    for name in _ESTIMATES:
        for part in ("value", "lower", "upper"):
            header = f"{name}_{part}".removesuffix("_value")
            columns[header] = [row[name] and row[name][part] for row in rows]
    columns |= {name: [row[name] for row in rows] for name in _PLAIN}
    columns["warnings"] = [" ".join(dict.fromkeys(w.code for w in p.warnings)) for p in plants]
    return spreadsheet({"plants": columns}, wanted.format, "plants")


@router.get("/{name:name}/versions")
def list_plant_versions(name: Name, caller: Caller) -> Page[PlantVersion]:
    return Page(items=versions.list_versions(caller, name), next=None)


@router.get("/{name:name}/history")
def get_plant_history(
    name: Name, caller: Caller, paging: Annotated[Paging, Query()]
) -> Page[Quantification]:
    """Each of its jobs, the newest first, with what had changed and how that moved the risk."""
    return plant_state.history(caller, name, paging)


def _described(plant: Plant) -> str:
    """For its report, which is read away from the server."""
    changes = [f"{change.name} to version {change.to_version}" for change in plant.changes]
    moved = f", which multiplied the risk by {plant.ratio:.3g}" if plant.ratio else ""
    since = f" Changed since its result before: {join_names(changes)}{moved}." if changes else ""
    state = "OUT OF DATE: it has changed since this result" if plant.stale else "up to date"
    return f"The plant {plant.name}, version {plant.version}, {state}.{since}"


@router.get("/{name:name}/export/{format}", response_class=Response, responses=FILES)
@heavy
def export_plant(
    name: Name, format: Format, caller: Caller, options: Annotated[ExportOptions, Query()]
) -> Response:
    """Of the result that stands. The header `Fragilis-Stale` says whether that is out of date."""
    plant = plant_state.get_quantified(caller, name)
    job = load_completed_job(caller, plant.job)
    result = job.result.model_copy(update={"warnings": plant.warnings})
    job = replace(job, result=result, origin=f"{_described(plant)} {job.origin}")
    reply = download(job.export(format, options), format, plant.job)
    reply.headers["Fragilis-Stale"] = str(plant.stale).lower()
    return reply


@of_jobs.post("/{name:name}/what-if", status_code=202)
async def suppose_change(
    name: Name,
    case: Annotated[WhatIf, Body(openapi_examples={"Two changes": {"value": _CASE}})],
    request: Request,
    response: Response,
    caller: Caller,
    options: Annotated[job_routes.Submitting, Query()],
) -> Job:
    """An ordinary job, whose result has the case in `what_if`. The plant is not changed."""
    spec = await run_in_threadpool(versions.current_job_spec, caller, name)
    spec.name, spec.what_if = f"{name}: what if {shorten(case.title)}", [case]
    return await job_routes.accept(spec, request, response, options, None)


# After the routes whose paths go on, since a name may hold slashes.
@router.get("/{name:name}")
async def get_plant(name: Name, request: Request, waiting: Annotated[Awaiting, Query()]) -> Plant:
    return await _waited(request, name, waiting.wait)


@router.delete("/{name:name}", status_code=204)
def delete_plant(name: Name, caller: Caller) -> None:
    """With its versions and its history. Its jobs and its components stay."""
    versions.remove(caller, name)
