"""/v1/evaluate: what probably failed in the shaking that has just been recorded."""

from functools import lru_cache
from typing import Annotated, Literal

from fastapi import APIRouter, Body, Query, Request, Response
from pydantic import ValidationError
from starlette.concurrency import run_in_threadpool

from fragilis._util.text import shorten
from fragilis.analyses.risk.published.earthquake import Exposed, Failures, Shaking, failures
from fragilis.errors import InputError
from fragilis.risk.fragility import Fragility, of_family
from fragilis.schema import Text
from fragilis.validation import input_error, unknown_name
from fragilis_app.errors import NotFoundError
from fragilis_app.offload.route import Route
from fragilis_app.routes import components
from fragilis_app.routes.downloads import FILES, spreadsheet
from fragilis_app.service import Service
from fragilis_app.store.plants import plant_state
from fragilis_app.store.scope import Scope
from fragilis_app.store.submission import StoredInputs

router = APIRouter(prefix="/v1/evaluate", tags=["components"], route_class=Route)
_AT_ONCE = 200  # more components than this are evaluated off the event loop
_OPTIONS = ("format", "unit", "tag", "component")


@lru_cache(256)
def _curve(project: Scope, job_id: str) -> Fragility:
    family = StoredInputs(project).curves(job_id)
    return of_family(family, family.names[0])


def _plants(project: Scope) -> list[Exposed]:
    return [
        Exposed(
            plant.im,
            plant.unit,
            plant.confidence,
            _curve(project, plant.job),
            plant.model_dump(include={"name", "version", "top", "job", "stale"}),
        )
        for plant in plant_state.list_plants(project)
        if plant.im and plant.confidence
    ]


async def _evaluated(request: Request, shaking: Shaking, tags: list[str]) -> Failures:
    service: Service = request.app.state.service
    caller: Scope = request.state.scope
    chosen = await components.current_components(service, caller, shaking.tags or {})
    if tags:
        chosen = [pair for pair in chosen if components.has_tags(pair[0], tags)]
    if shaking.components is not None:
        by_name = {component.name: (component, curve) for component, curve in chosen}
        for name in (name for name in shaking.components if name not in by_name):
            cause = unknown_name("matching component", name, by_name)
            raise NotFoundError(str(cause), field="components", choices=cause.choices)
        chosen = [by_name[name] for name in dict.fromkeys(shaking.components)]
    exposed = [
        Exposed(
            c.im,
            c.unit,
            c.confidence,
            curve,
            {"name": c.name, "version": c.version, "tags": c.tags},
        )
        for c, curve in chosen
    ]
    project = Scope(caller.db, caller.project)
    plants = await service.read_cache.get(("plants", caller.project), lambda: _plants(project))
    if len(exposed) > _AT_ONCE:
        return await run_in_threadpool(failures, exposed, plants, shaking)
    return failures(exposed, plants, shaking)


@router.post("")
async def evaluate_components(
    shaking: Annotated[Shaking, Body(openapi_examples={"A PGA": {"value": {"ims": {"PGA": 0.4}}}})],
    request: Request,
) -> Failures:
    """The probability of failure in one earthquake, of every matching component and every plant."""
    return await _evaluated(request, shaking, [])


@router.get("", response_model=Failures, responses=FILES)
async def evaluate_by_address(
    request: Request,
    pga: Annotated[
        float | None,
        Query(alias="PGA", description="Or any other IM, by its name.", examples=[0.3]),
    ] = None,
    unit: Annotated[Text | None, Query(description="Of every IM. Or write PGA (g)=0.3.")] = None,
    tag: Annotated[list[Text] | None, Query(description="KEY:VALUE. Repeat it.")] = None,
    component: Annotated[list[Text] | None, Query(description="Only these. Repeat it.")] = None,
    format: Literal["json", "csv", "xlsx"] = "json",
) -> Failures | Response:
    """The same as the POST, for what can only fetch an address."""
    ims = dict[str, str]()
    for name, level in request.query_params.multi_items():
        if name in ims:
            raise InputError(f"{shorten(name)!r} is given twice; give each IM once")
        ims |= {} if name in _OPTIONS else {name: level}
    if not ims:
        raise InputError("give the shaking that was recorded, as in /v1/evaluate?PGA=0.3")
    wanted = {"ims": ims, "units": unit and dict.fromkeys(ims, unit), "components": component}
    try:
        shaking = Shaking.model_validate(wanted)
    except ValidationError as error:
        raise input_error(error.errors()) from error
    components.check_tags(tag or [])
    result = await _evaluated(request, shaking, tag or [])
    if format == "json":
        return result
    return await run_in_threadpool(spreadsheet, result.tables(), format, "failures")
