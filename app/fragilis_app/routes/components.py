"""/v1/components: curves under names that outlive their jobs."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Annotated, Literal

from fastapi import APIRouter, Body, Query, Response
from pydantic import Field
from starlette.concurrency import run_in_threadpool

from fragilis.analyses.risk.published.components import (
    ListPublication,
    Publication,
    published,
    published_list,
)
from fragilis.errors import InputError
from fragilis.exchange.export import CurveOptions, Tool
from fragilis.risk.fragility import Fragility
from fragilis.schema import Model, Text
from fragilis.tables.table import Cell
from fragilis_app.offload.route import Route, heavy
from fragilis_app.routes.downloads import FILES, export_for_tool, spreadsheet
from fragilis_app.routes.names import Name, check_reachable
from fragilis_app.service import Caller, CurrentService, Service
from fragilis_app.store import components
from fragilis_app.store.components import Component
from fragilis_app.store.pages import Page
from fragilis_app.store.scope import Scope
from fragilis_app.store.submission import StoredInputs

router = APIRouter(prefix="/v1", tags=["components"], route_class=Route)
_PUMP = {
    "curve": {"median": 0.87, "beta": 0.25, "beta_u": 0.35, "im": "PGA", "unit": "g"},
    "tags": {"building": "auxiliary"},
    "hazard": "example-hazard",
}
_LIST = {"equipment": "example-equipment", "hazard": "example-hazard"}
_version = lru_cache(4096)(components.by_id)  # a version never changes


class Listing(Model):
    format: Literal["json", "csv", "xlsx"] = "json"
    tag: list[Text] = Field(default_factory=list)
    """KEY:VALUE. Repeat it to ask for all of several."""


class Version(Model):
    version: Annotated[int, Field(ge=1, le=10**9)] | None = None
    """By default, the current one."""


class VersionExport(CurveOptions, Version):
    pass


def check_tags(tags: list[str]) -> None:
    if any(":" not in tag for tag in tags):
        raise InputError("write each tag as KEY:VALUE, such as tag=building:auxiliary")


def has_tags(component: Component, tags: list[str]) -> bool:
    return {f"{key}:{value}" for key, value in component.tags.items()} >= set(tags)


async def current_components(
    service: Service, caller: Scope, tags: Mapping[str, str]
) -> list[tuple[Component, Fragility]]:
    def read() -> list[tuple[Component, Fragility]]:
        project = Scope(caller.db, caller.project)
        versions = (_version(project, version_id) for version_id in components.current_ids(project))
        return sorted(versions, key=lambda version: version[0].name)

    every = await service.read_cache.get(("components", caller.project), read)
    if not tags:
        return every
    return [
        (component, curve) for component, curve in every if tags.items() <= component.tags.items()
    ]


@router.put("/components/{name:name}")
def publish_component(
    name: Name,
    wanted: Annotated[Publication, Body(openapi_examples={"A lognormal": {"value": _PUMP}})],
    caller: Caller,
) -> Component:
    """A new version, with its own copy of the curve."""
    check_reachable(name, "versions")
    return components.publish(caller, name, *published(wanted, StoredInputs(caller)))


@router.post("/components")
@heavy
def publish_equipment(
    wanted: Annotated[ListPublication, Body(openapi_examples={"A list": {"value": _LIST}})],
    caller: Caller,
) -> Page[Component]:
    """Every row of an equipment list, or none. A row that is as it was keeps its version."""
    listed = published_list(wanted, StoredInputs(caller))
    for name in listed:
        check_reachable(name, "versions")
    return Page(items=components.publish_changed(caller, listed), next=None)


@router.get("/components", response_model=Page[Component], responses=FILES)
async def list_components(
    service: CurrentService, caller: Caller, wanted: Annotated[Listing, Query()]
) -> Page[Component] | Response:
    """The current version of each, by name, all on one page."""
    check_tags(wanted.tag)
    items = [
        component
        for component, _ in await current_components(service, caller, {})
        if has_tags(component, wanted.tag)
    ]
    if wanted.format == "json":
        return Page(items=items, next=None)
    rows = [component.model_dump(mode="json") for component in items]
    plain = [
        n for n in Component.model_fields if n not in ("tags", "source", "warnings", "current")
    ]
    columns: dict[str, list[Cell]] = {
        name: [float(row[name]) if name == "version" else row[name] for row in rows]
        for name in dict.fromkeys(["name", "version", *plain])
    }
    columns["warnings"] = [
        " ".join(dict.fromkeys(w.code for w in component.warnings)) for component in items
    ]
    for key in sorted({key for component in items for key in component.tags}):
        columns[f"tag_{key}"] = [component.tags.get(key) for component in items]
    return await run_in_threadpool(
        spreadsheet, {"components": columns}, wanted.format, "components"
    )


@router.get("/components/{name:name}/versions")
def list_versions(name: Name, caller: Caller) -> Page[Component]:
    return Page(items=components.versions(caller, name), next=None)


@router.get("/components/{name:name}/export/{format}", response_class=Response, responses=FILES)
@heavy
def export_component(
    name: Name, format: Tool, caller: Caller, options: Annotated[VersionExport, Query()]
) -> Response:
    return export_for_tool(
        components.get(caller, name, options.version)[1], format, options, name, "component"
    )


# After the routes whose paths go on, since a name may hold slashes.
@router.get("/components/{name:name}")
def get_component(name: Name, caller: Caller, wanted: Annotated[Version, Query()]) -> Component:
    return components.get(caller, name, wanted.version)[0]


@router.delete("/components/{name:name}", status_code=204)
def retire_component(name: Name, caller: Caller) -> None:
    """It leaves the listing. Its versions stay, for the jobs that used them."""
    components.retire(caller, name)
