"""/v1/components: curves under names that outlive their jobs."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Annotated, Literal

from fastapi import APIRouter, Body, Query, Response
from pydantic import Field
from starlette.concurrency import run_in_threadpool

from fragilis import stored
from fragilis.analyses.risk.published.components import (
    ListPublication,
    Publication,
    build_component,
    build_listed_components,
)
from fragilis.errors import InputError
from fragilis.exchange.export import CurveOptions, Tool
from fragilis.risk.fragility import Fragility
from fragilis.schema import Model, Text
from fragilis.tables.table import Cell
from fragilis_app.offload.route import Route, heavy
from fragilis_app.routes.downloads import FILES, export_for_tool, spreadsheet
from fragilis_app.routes.dry_runs import DRY_RUN_REPLY, DryRunOption, single_deletion_reply
from fragilis_app.routes.names import Name, check_reachable
from fragilis_app.service import Caller, Creator, CurrentService, Editor, Service
from fragilis_app.store import components, idempotency
from fragilis_app.store.components import Component, PublishedList
from fragilis_app.store.inputs import StoredInputs
from fragilis_app.store.lineage import NamedThing
from fragilis_app.store.pages import Page
from fragilis_app.store.preconditions import entity_tag
from fragilis_app.store.scope import Scope

router = APIRouter(prefix="/v1", tags=["components"], route_class=Route)
_PUMP = {
    "curve": {"median": 0.87, "beta": 0.25, "beta_u": 0.35, "im": "PGA", "unit": "g"},
    "tags": {"building": "auxiliary"},
    "hazard": "example-hazard",
}
_LIST = {"equipment": "example-equipment", "hazard": "example-hazard"}
_NOT_IN_A_SPREADSHEET = ("tags", "source", "warnings", "current", "lost", "affected", "reason")


class ListOptions(Model):
    """Which components to list, and in what form."""

    format: Literal["json", "csv", "xlsx"] = "json"
    tag: list[Text] = Field(default_factory=list)
    """A tag that they must have, as KEY:VALUE. Repeat it to ask for all of several."""


class VersionOption(Model):
    """Which version of a component is wanted."""

    version: Annotated[int, Field(ge=1, le=10**9)] | None = None
    """The version's number. By default it is the current one."""


class VersionExport(CurveOptions, VersionOption):
    """The options of a component's export."""


def check_tags(tags: list[str]) -> None:
    """Refuse a tag in a query that is not of the form KEY:VALUE."""
    if any(":" not in tag for tag in tags):
        raise InputError(
            "A tag is not in a form that can be read. Write each tag as KEY:VALUE, such as "
            "building:auxiliary.",
            code="invalid_value",
            field="tag",
        )


def has_tags(own: Mapping[str, str], tags: list[str]) -> bool:
    """Tell whether a component's `own` tags include all of these, given as KEY:VALUE."""
    return not tags or {f"{key}:{value}" for key, value in own.items()} >= set(tags)


async def current_components(service: Service, caller: Scope) -> list[tuple[Component, Fragility]]:
    """Return the current version of each component with its curve, in the order of the names."""
    read = partial(service.curve_cache.current_components, caller)
    return await service.read_cache.get(("components", caller.project), read)


@router.put("/components/{name:name}")
def publish_component(
    name: Name,
    wanted: Annotated[Publication, Body(openapi_examples={"A lognormal": {"value": _PUMP}})],
    caller: Editor,
    response: Response,
    option: Annotated[DryRunOption, Query()],
) -> Component:
    """Put a new version of a component in force. It keeps its own copy of the curve."""
    check_reachable(name, "versions")
    inputs = StoredInputs(caller)
    about, curve = build_component(wanted, inputs, components.read_current(caller, name).get(name))
    component = components.publish(option.applied_to(caller), name, about, curve, inputs.used)
    if not option.dry_run:
        response.headers["ETag"] = entity_tag(component)
    return component


@router.post("/components")
@heavy
def publish_equipment(
    wanted: Annotated[ListPublication, Body(openapi_examples={"A list": {"value": _LIST}})],
    caller: Creator,
    option: Annotated[DryRunOption, Query()],
) -> PublishedList:
    """Publish every row of an equipment list, or none. An unchanged row keeps its version."""
    inputs = StoredInputs(caller)
    listed = build_listed_components(wanted, inputs, components.read_current(caller))
    for name in listed:
        check_reachable(name, "versions")
    request = idempotency.fingerprint("equipment", wanted.model_dump(exclude_defaults=True))
    return components.publish_changed(option.applied_to(caller), listed, inputs.used, request)


@router.get("/components", response_model=Page[Component], responses=FILES)
async def list_components(
    service: CurrentService, caller: Caller, wanted: Annotated[ListOptions, Query()]
) -> Response:
    """List the current version of each component, by name, all on one page."""
    check_tags(wanted.tag)
    current = await current_components(service, caller)
    items = [component for component, _ in current if has_tags(component.tags, wanted.tag)]
    if wanted.format == "json":
        text = await run_in_threadpool(Page[Component](items=items, next=None).model_dump_json)
        return Response(text, media_type="application/json")
    table = await run_in_threadpool(as_columns, items)
    return await run_in_threadpool(spreadsheet, {"components": table}, wanted.format, "components")


def as_columns(items: Sequence[Component]) -> dict[str, list[Cell]]:
    """Lay components out as a table, with their warnings' codes and a column for each tag."""
    rows = [component.model_dump(mode="json") for component in items]
    columns: dict[str, list[Cell]] = {
        "name": [component.name for component in items],
        "version": [float(component.version) for component in items],
    }
    for name in Component.model_fields:
        if name not in (*columns, *_NOT_IN_A_SPREADSHEET):
            columns[name] = [row[name] for row in rows]
    columns["warnings"] = [
        " ".join(dict.fromkeys(warning.code for warning in component.warnings))
        for component in items
    ]
    for key in sorted({key for component in items for key in component.tags}):
        columns[f"tag_{key}"] = [component.tags.get(key) for component in items]
    return columns


@router.get("/components/{name:name}/versions")
def list_versions(name: Name, caller: Caller) -> Page[Component]:
    """List every version of a component, the newest first."""
    return Page(items=components.list_versions(caller, name), next=None)


@router.get("/components/{name:name}/export/{format}", response_class=Response, responses=FILES)
@heavy
def export_component(
    name: Name, format: Tool, caller: Caller, options: Annotated[VersionExport, Query()]
) -> Response:
    """Export a component's curve for another tool."""
    _, content = components.read_curve(caller, name, options.version)
    return export_for_tool(stored.load(Fragility, content), format, options, name, "component")


# These come after the routes whose paths go on, since a name may hold slashes.
@router.get("/components/{name:name}")
def get_component(
    name: Name, caller: Caller, response: Response, wanted: Annotated[VersionOption, Query()]
) -> Component:
    """Read a component. Send its `ETag` as `If-Match` to change it only if nobody else has."""
    component = components.get(caller, name, wanted.version)
    response.headers["ETag"] = entity_tag(component)
    return component


@router.delete("/components/{name:name}", status_code=204, responses=DRY_RUN_REPLY)
def retire_component(
    name: Name, caller: Editor, option: Annotated[DryRunOption, Query()]
) -> Response:
    """Take a component off the list. Its versions stay, for the jobs that used them."""
    components.retire(option.applied_to(caller), name)
    return single_deletion_reply(option, NamedThing(type="component", id=name, name=name))
