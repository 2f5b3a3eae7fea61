"""/v1/evaluate: what probably failed in the shaking that has just been recorded."""

import difflib
from collections import defaultdict
from typing import Annotated, Literal

from fastapi import APIRouter, Body, Query, Request, Response
from starlette.concurrency import run_in_threadpool

from fragilis._util.text import shorten
from fragilis.analyses.references import CurveReference
from fragilis.analyses.risk.equipment import is_same_capacity
from fragilis.analyses.risk.published.earthquake import (
    ExposedItem,
    Failures,
    Shaking,
    evaluate_failures,
)
from fragilis.errors import InputError
from fragilis.risk.fragility import Fragility, fragility_from_curve_set
from fragilis.schema import Text
from fragilis.validation import unknown_name, validate
from fragilis_app.errors import NotFoundError
from fragilis_app.offload.route import Route
from fragilis_app.routes import components
from fragilis_app.routes.downloads import FILES, spreadsheet
from fragilis_app.service import Service
from fragilis_app.store.components import Component
from fragilis_app.store.plants import plant_state, queries
from fragilis_app.store.plants.exposure import ExposedPlant
from fragilis_app.store.scope import Scope

router = APIRouter(prefix="/v1/evaluate", tags=["components"], route_class=Route)
_MAX_COMPONENTS_AT_ONCE = 200
"""More than these are evaluated off the event loop."""
_NOT_IMS = ("format", "unit", "tag", "component", "plant")
"""The query parameters that do not name an intensity measure."""


def _exposed_plants(
    service: Service, caller: Scope, owners: list[ExposedPlant]
) -> list[ExposedItem]:
    """List the plants to evaluate after an earthquake, each with its top event's fragility curve.

    A plant that has no curve is left out.
    """
    other_ims = {
        owner.name: tuple(dict.fromkeys(item.im for _, item in owner.components if item.substitute))
        for owner in owners
    }
    exposed = []
    for plant in plant_state.list_plants(caller):
        if plant.im and plant.confidence:
            curves = service.curve_cache.curves_of_job(caller, plant.job)
            about = plant.model_dump(include={"name", "version", "top", "job", "stale"})
            top_curve = fragility_from_curve_set(curves, curves.names[0])
            item = ExposedItem(plant.im, plant.unit, plant.confidence, top_curve, about)
            exposed.append(item._replace(other_ims=other_ims.get(plant.name, ())))
    return exposed


def _all_components(
    library: list[tuple[Component, Fragility]], plants: list[ExposedPlant]
) -> list[ExposedItem]:
    """List the library's components, and then those of each plant that are not the library's.

    A plant whose version release 1.1.0 stored adds none, so that its programs get the same list.
    """
    exposed = []
    for component, curve in library:
        about = {"name": component.name, "version": component.version, "tags": component.tags}
        exposed.append(
            ExposedItem(component.im, component.unit, component.confidence, curve, about)
        )
    by_name = {component.name: component for component, _ in library}
    for plant in plants:
        if not plant.is_migrated:
            exposed += [
                item
                for curve, item in plant.components
                if not _is_listed(curve, by_name.get(item.fields["name"]))
            ]
    return exposed


def _is_listed(curve: CurveReference, namesake: Component | None) -> bool:
    """Tell whether a plant's component has the curve of the library's component of its name."""
    if namesake is None:
        return False
    if curve.component:
        return (curve.component, curve.version) == (namesake.name, namesake.version)
    return is_same_capacity(curve, CurveReference.model_validate(namesake.source["curve"]))


def _choose(exposed: list[ExposedItem], shaking: Shaking, tags: list[str]) -> list[ExposedItem]:
    """Choose the components to evaluate after an earthquake, by the wanted tags and names."""
    wanted_tags = (shaking.tags or {}).items()
    chosen = [
        item
        for item in exposed
        if wanted_tags <= item.fields["tags"].items()
        and components.has_tags(item.fields["tags"], tags)
    ]
    if shaking.components is None:
        return chosen
    by_name = defaultdict(list)
    for item in chosen:
        by_name[item.fields["name"]].append(item)
    for name in shaking.components:
        if name not in by_name:
            cause = unknown_name("matching component", name, by_name)
            raise NotFoundError(str(cause), field="components", choices=cause.choices)
    return [item for name in dict.fromkeys(shaking.components) for item in by_name[name]]


async def _evaluate(request: Request, shaking: Shaking, tags: list[str]) -> Failures:
    """Compute the probability of failure of each matching component, and of each plant."""
    service: Service = request.app.state.service
    caller: Scope = request.state.scope

    def read_plants() -> tuple[list[ExposedItem], list[ExposedPlant]]:
        owners = service.curve_cache.plants_components(caller)
        return _exposed_plants(service, caller, owners), owners

    plants, owners = await service.read_cache.get(("plants", caller.project), read_plants)
    if shaking.plant is None:
        exposed = _all_components(await components.current_components(service, caller), owners)
    else:
        owner = next((each for each in owners if each.name == shaking.plant), None)
        if owner is None:
            raise queries.not_found(shaking.plant)
        plants = [plant for plant in plants if plant.fields["name"] == shaking.plant]
        exposed = [item for _, item in owner.components]
    exposed = _choose(exposed, shaking, tags)
    if len(exposed) > _MAX_COMPONENTS_AT_ONCE:
        return await run_in_threadpool(evaluate_failures, exposed, plants, shaking)
    return evaluate_failures(exposed, plants, shaking)


@router.post("")
async def evaluate_components(
    shaking: Annotated[Shaking, Body(openapi_examples={"A PGA": {"value": {"ims": {"PGA": 0.4}}}})],
    request: Request,
) -> Failures:
    """Give the probability that each matching component and each plant failed in an earthquake."""
    return await _evaluate(request, shaking, [])


@router.get("", response_model=Failures, responses=FILES)
async def evaluate_by_address(
    request: Request,
    pga: Annotated[
        float | None,
        Query(
            alias="PGA",
            description="The recorded PGA. Give any other IM by its own name.",
            examples=[0.3],
        ),
    ] = None,
    unit: Annotated[
        Text | None, Query(description="The unit of every IM. Or write PGA (g)=0.3.")
    ] = None,
    tag: Annotated[
        list[Text] | None, Query(description="A tag as KEY:VALUE. Repeat it for several.")
    ] = None,
    component: Annotated[
        list[Text] | None, Query(description="Evaluate only this component. Repeat it for several.")
    ] = None,
    plant: Annotated[
        Text | None, Query(description="Evaluate only this plant and its own components.")
    ] = None,
    format: Literal["json", "csv", "xlsx"] = "json",
) -> Failures | Response:
    """Do the same as the POST, for a tool that can only fetch an address."""
    ims: dict[str, str] = {}
    for name, level in request.query_params.multi_items():
        if name in ims:
            raise InputError(
                f"The intensity measure {shorten(name)!r} is given twice. Give each once.",
                code="conflicting_fields",
            )
        if name not in _NOT_IMS:
            if difflib.get_close_matches(name[:100], _NOT_IMS, cutoff=0.8):
                raise unknown_name("parameter", name, _NOT_IMS, field=shorten(name))
            ims[name] = level
    if not ims:
        raise InputError(
            "The request names no level of shaking. Give the shaking that was recorded, as in "
            "/v1/evaluate?PGA=0.3.",
            code="missing_field",
        )
    units = unit and dict.fromkeys(ims, unit)
    shaking = validate(
        Shaking, {"ims": ims, "units": units, "components": component, "plant": plant}
    )
    components.check_tags(tag or [])
    result = await _evaluate(request, shaking, tag or [])
    if format == "json":
        return result
    return await run_in_threadpool(spreadsheet, result.tables(), format, "failures")
