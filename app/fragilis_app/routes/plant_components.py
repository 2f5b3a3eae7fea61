"""/v1/plants/{name}/components: the components that one plant owns."""

from typing import Annotated, Any

from fastapi import APIRouter, Body, Path, Query, Response

from fragilis.analyses.risk.published.changes import Change
from fragilis.analyses.risk.published.components import Publication
from fragilis.schema import Text
from fragilis_app.moments import AsOf
from fragilis_app.offload.route import Route, heavy
from fragilis_app.routes.components import ListOptions, as_columns, check_tags, has_tags
from fragilis_app.routes.downloads import FILES, spreadsheet
from fragilis_app.routes.dry_runs import DryRunOption, deletion_reply
from fragilis_app.routes.names import Name
from fragilis_app.service import Caller, CurrentService, Editor
from fragilis_app.store.lineage import NamedThing
from fragilis_app.store.pages import Page
from fragilis_app.store.plants import own_components
from fragilis_app.store.plants.own_components import PlantComponent
from fragilis_app.store.preconditions import entity_tag
from fragilis_app.store.removal import DryRun

router = APIRouter(prefix="/v1/plants/{name:name}/components", tags=["plants"], route_class=Route)
_REFIT = {
    "curve": {"median": 1.5, "beta": 0.25, "beta_u": 0.35, "im": "PGA", "unit": "g"},
    "reason": "New anchor bolts",
}
_ComponentName = Annotated[
    str,
    Path(
        pattern=r"^[^\x00-\x1f\x7f]{1,1000}$",
        description="The name of one of the plant's components.",
        openapi_examples={"A name": {"value": "building"}},
    ),
]


class PlantComponentListing(ListOptions, AsOf):
    """Which of a plant's components to list, as of when, and in what form."""


class PuttingBack(DryRunOption):
    """The options of a request that takes a refit away."""

    reason: Text | None = None
    """Why the refit is taken away. The plant's history shows it."""


class TriedPuttingBack(DryRun):
    """What taking a refit away would do. Nothing was changed."""

    changes: list[Change]
    job_spec: dict[str, Any] | None
    """A job to submit, to see the plant's risk as it would then be."""


def _affected(plant: str, component: str) -> list[NamedThing]:
    """List what a change to a plant's component would affect: the component and that plant."""
    return [
        NamedThing(type="component", id=component, name=component),
        NamedThing(type="plant", id=plant, name=plant),
    ]


@router.get("", response_model=Page[PlantComponent], responses=FILES)
@heavy
def list_plant_components(
    name: Name, caller: Caller, wanted: Annotated[PlantComponentListing, Query()]
) -> Page[PlantComponent] | Response:
    """List a plant's components, by name. Their annual frequencies come without intervals."""
    check_tags(wanted.tag)
    owned = own_components.list_components(caller, name, wanted.as_of)
    items = [component for component in owned if has_tags(component.tags, wanted.tag)]
    if wanted.format == "json":
        return Page(items=items, next=None)
    columns = as_columns(items)
    columns["origin"] = [component.origin for component in items]
    columns["events"] = ["; ".join(component.events) for component in items]
    columns["reason"] = [component.reason for component in items]
    return spreadsheet({"components": columns}, wanted.format, f"{name}-components")


@router.get("/{component:name}/versions")
@heavy
def list_plant_component_versions(
    name: Name, component: _ComponentName, caller: Caller
) -> Page[PlantComponent]:
    """List every version of a plant's component, the newest first."""
    return Page(items=own_components.list_versions(caller, name, component), next=None)


@router.get("/{component:name}")
@heavy
def get_plant_component(
    name: Name,
    component: _ComponentName,
    caller: Caller,
    response: Response,
    wanted: Annotated[AsOf, Query()],
) -> PlantComponent:
    """Read a plant's component. Send its `ETag` as `If-Match` to refit it only if nobody has."""
    found = own_components.get(caller, name, component, wanted.as_of)
    response.headers["ETag"] = entity_tag(found)
    return found


@router.put("/{component:name}")
@heavy
def refit_plant_component(
    name: Name,
    component: _ComponentName,
    wanted: Annotated[Publication, Body(openapi_examples={"A refit": {"value": _REFIT}})],
    service: CurrentService,
    caller: Editor,
    response: Response,
    option: Annotated[DryRunOption, Query()],
) -> PlantComponent:
    """Put another curve in force for one plant's component, and queue that plant's job.

    No other plant changes. A curve that names a component of the library links to it.
    """
    saved = own_components.refit(
        option.applied_to(caller), name, component, wanted, service.settings
    )
    standing = saved.standing
    if option.dry_run:
        refitted = own_components.describe_trial(caller, standing, component, wanted)
        refitted.affected = _affected(name, component)
        refitted.job_spec = saved.trial_spec
        refitted.warnings = [*saved.warnings, *refitted.warnings]
        return refitted
    service.dispatcher.notify([standing.job_id])
    row = standing.component_rows[component]
    (refitted,) = own_components.describe(caller, standing, [row], with_intervals=True)
    refitted.job = standing.job_id
    refitted.warnings = [*saved.warnings, *refitted.warnings]
    response.headers["ETag"] = entity_tag(refitted)
    return refitted


@router.delete(
    "/{component:name}",
    status_code=204,
    responses={200: {"model": TriedPuttingBack, "description": "What a dry run would change"}},
)
def put_back_plant_component(
    name: Name,
    component: _ComponentName,
    service: CurrentService,
    caller: Editor,
    option: Annotated[PuttingBack, Query()],
) -> Response:
    """Take a component's refit away, so that its row of the equipment list is in force again."""
    saved = own_components.put_back(
        option.applied_to(caller), name, component, option.reason, service.settings
    )
    if not option.dry_run:
        service.dispatcher.notify([saved.standing.job_id])
    tried = TriedPuttingBack(
        dry_run=option.dry_run,
        affected=_affected(name, component),
        changes=saved.changes,
        job_spec=saved.trial_spec,
    )
    return deletion_reply(tried)
