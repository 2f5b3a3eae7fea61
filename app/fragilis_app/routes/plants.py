"""/v1/plants: a plant's risk at one address, which stays current."""

import asyncio
import contextlib
import time
from dataclasses import replace
from datetime import datetime
from typing import Annotated, Literal

from fastapi import APIRouter, Body, Query, Request, Response
from pydantic import Field
from sqlalchemy.exc import SQLAlchemyError
from starlette.concurrency import run_in_threadpool

from fragilis._util.json_coercion import Request as JsonRequest
from fragilis._util.text import shorten
from fragilis.analyses.registry import ANALYSES
from fragilis.analyses.risk.published.plants import PlantSpec
from fragilis.analyses.risk.system.spec import WhatIf
from fragilis.errors import InputError
from fragilis.schema import Model, Text
from fragilis.tables.table import Cell
from fragilis_app.moments import AsOf, Moment
from fragilis_app.offload.route import Route
from fragilis_app.routes import jobs as job_routes
from fragilis_app.routes.downloads import FILES, spreadsheet
from fragilis_app.routes.dry_runs import DRY_RUN_REPLY, DryRunOption, single_deletion_reply
from fragilis_app.routes.names import Name, check_reachable
from fragilis_app.service import Caller, Creator, CurrentService, Editor, Service
from fragilis_app.store import idempotency
from fragilis_app.store.jobs import Job
from fragilis_app.store.lineage import NamedThing
from fragilis_app.store.pages import Page
from fragilis_app.store.plants import plant_state, states, versions
from fragilis_app.store.plants.plant_state import Plant
from fragilis_app.store.plants.saving import Saved
from fragilis_app.store.plants.versions import PlantVersion
from fragilis_app.store.preconditions import entity_tag

_PLANT_EXAMPLES = {title: {"value": spec} for title, spec in ANALYSES["system"].examples.items()}
_CASE_EXAMPLE = {"stronger": {"building": 1.5}, "out_of_service": ["pump A"]}
_REVERT_EXAMPLE = {"as_of": "2027-03-01T12:00:00Z", "reason": "The new list was a draft"}
_ROUTES = ("versions", "history", "what-if")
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


class PlantOptions(Awaiting, AsOf):
    """The options of a request that reads a plant."""


class Renaming(JsonRequest):
    """A plant's new name."""

    name: Annotated[Text, Field(pattern=r"^[^\x00-\x1f\x7f]{1,200}$")]
    reason: Text | None = None
    """Why it is renamed. The history shows it."""


class Reverting(JsonRequest):
    """The time that a plant is to go back to."""

    as_of: Moment
    """The time, such as the `created_at` of an entry of the history. One without a zone is in
    UTC."""
    reason: Text | None = None
    """Why it goes back. The history shows it."""


class PlantListing(Model):
    """The form in which plants are listed."""

    format: Literal["json", "csv", "xlsx"] = "json"


async def _wait_for_plant(
    request: Request, name: str, seconds: float, as_of: datetime | None = None
) -> Plant:
    """Return a plant once it is up to date or its job has failed, or after this many seconds."""
    service: Service = request.app.state.service
    start = time.monotonic()
    while True:
        plant = await run_in_threadpool(plant_state.get, request.state.scope, name, as_of)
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
        was_stored = request.method in ("PUT", "POST") and "etag" in reply.headers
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


async def _answer_saved(
    request: Request, response: Response, saved: Saved, options: Publishing
) -> Plant:
    """Tell the workers of a new version's job, and answer with that version or wait for it."""
    service: Service = request.app.state.service
    plant = plant_state.pending_plant(saved)
    if options.dry_run:
        plant.affected = [NamedThing(type="plant", id=plant.name, name=plant.name)]
        return plant
    # It is this version's, even if a colleague stores another while we wait.
    response.headers["ETag"] = entity_tag(plant)
    await run_in_threadpool(service.dispatcher.notify, [plant.job])
    if options.wait:
        with contextlib.suppress(SQLAlchemyError):  # it is stored, even if it cannot be followed
            return await _wait_for_plant(request, plant.name, options.wait)
    return plant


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

    The answer has that `job`, the `changes`, and no figures yet. With `wait`, it is the plant as a
    GET gives it.
    """
    check_reachable(name, *_ROUTES)
    scope = options.applied_to(caller)
    saved = await run_in_threadpool(versions.publish, scope, name, spec, service.settings)
    return await _answer_saved(request, response, saved, options)


@router.patch("/{name:name}")
async def rename_plant(
    name: Name,
    wanted: Annotated[Renaming, Body(openapi_examples={"A name": {"value": {"name": "north"}}})],
    request: Request,
    response: Response,
    service: CurrentService,
    caller: Editor,
    option: Annotated[DryRunOption, Query()],
) -> Plant:
    """Give a plant another name, as a new version. Its components and its history go with it."""
    check_reachable(wanted.name, *_ROUTES)
    if "components" in wanted.name.split("/")[1:]:
        raise InputError(
            f"The name {wanted.name!r} looks like the address of another plant's components. "
            'Choose one without "/components".',
            code="invalid_name",
            field="name",
        )
    scope = option.applied_to(caller)
    saved = await run_in_threadpool(
        versions.rename, scope, name, wanted.name, wanted.reason, service.settings
    )
    return await _answer_saved(request, response, saved, Publishing(dry_run=option.dry_run))


@router.post("/{name:name}/revert")
async def revert_plant(
    name: Name,
    wanted: Annotated[Reverting, Body(openapi_examples={"A time": {"value": _REVERT_EXAMPLE}})],
    request: Request,
    response: Response,
    service: CurrentService,
    caller: Editor,
    creator: Creator,
    options: Annotated[Publishing, Query()],
) -> Plant:
    """Store a new version that equals the plant as it stood at some time, components and all."""
    scope = options.applied_to(replace(caller, idempotency_key=creator.idempotency_key))
    saved = await run_in_threadpool(
        versions.revert, scope, name, wanted.as_of, wanted.reason, service.settings
    )
    return await _answer_saved(request, response, saved, options)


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
    by_end_state: dict[str, list[Cell]] = {}
    for end_state in dict.fromkeys(each.name for plant in plants for each in plant.end_states):
        found = [
            next((e for e in plant.end_states if e.name == end_state), None) for plant in plants
        ]
        frequencies = [each and each.annual_frequency for each in found]
        by_end_state[f"annual_frequency of {end_state}"] = [
            each.value if each else None for each in frequencies
        ]
        by_end_state[f"hclpf of {end_state}"] = [each.hclpf if each else None for each in found]
    columns["warnings"] = [
        " ".join(dict.fromkeys(warning.code for warning in plant.warnings)) for plant in plants
    ]
    return columns | by_end_state


@router.get("/{name:name}/versions")
def list_plant_versions(name: Name, caller: Caller) -> Page[PlantVersion]:
    """List every version of a plant, the newest first."""
    return Page(items=versions.list_versions(caller, name), next=None)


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
    spec = (await run_in_threadpool(states.get, caller, name)).content.job_spec()
    spec.name = f"{name}: what if {shorten(case.title)}"
    spec.what_if = [case]
    # The plant may change between a request and its repeat, and the job is the same all the same.
    asked = case.model_dump(mode="json", exclude_defaults=True)
    fingerprint = idempotency.fingerprint("what-if", name, asked, options.tags)
    return await job_routes.accept(spec, request, response, caller, options, fingerprint)


# These come after the routes whose paths go on, since a name may hold slashes.
@router.get("/{name:name}", response_model=Plant)
async def get_plant(
    name: Name, request: Request, wanted: Annotated[PlantOptions, Query()]
) -> Response:
    """Read a plant's risk. Send its `ETag` as `If-Match` to change it only if nobody else has."""
    return _plant_reply(await _wait_for_plant(request, name, wanted.wait, wanted.as_of))


@router.delete("/{name:name}", status_code=204, responses=DRY_RUN_REPLY)
def delete_plant(name: Name, caller: Editor, option: Annotated[DryRunOption, Query()]) -> Response:
    """Delete a plant with its versions and its history. Its jobs and the library stay."""
    versions.remove(option.applied_to(caller), name)
    return single_deletion_reply(option, NamedThing(type="plant", id=name, name=name))
