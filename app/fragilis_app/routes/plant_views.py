"""/page/...: what the web page shows of plants and their trees. It is no part of the API."""

from typing import Annotated, Any

from fastapi import APIRouter, Query

from fragilis.analyses.risk import charts
from fragilis.analyses.risk.system.drawing import Drawing, drawing
from fragilis.analyses.risk.system.spec import SystemSpec
from fragilis.errors import InputError
from fragilis.runtime import Runtime
from fragilis.schema import Text
from fragilis_app.offload.route import Route, heavy
from fragilis_app.routes.components import current_components
from fragilis_app.service import Caller, CurrentService
from fragilis_app.store import jobs
from fragilis_app.store.pages import Paging
from fragilis_app.store.plants import plant_state
from fragilis_app.store.submission import StoredInputs

router = APIRouter(prefix="/page", include_in_schema=False, route_class=Route)
_MOST_NAMES, _DRAWING_SECONDS = 10_000, 5


@router.get("/components")
@heavy
async def components_view(service: CurrentService, caller: Caller) -> list[dict[str, Any]]:
    components = {
        component.name: component for component, _ in await current_components(service, caller, {})
    }
    return [chart.spec for chart in charts.plant(components)]


@router.get("/history")
@heavy
def history_view(plant: Text, caller: Caller) -> dict[str, Any]:
    entries = reversed(plant_state.history(caller, plant, Paging(limit=40)).items)
    return charts.history([e.annual_frequency for e in entries if e.annual_frequency]).spec


@router.get("/datasets/{id}/names")
@heavy
def names_view(id: str, caller: Caller) -> dict[str, list[str]]:
    """Of a tree, for a form to choose from."""
    tree = StoredInputs(caller).tree(id)
    steps = (step for steps in tree.event_trees.values() for step in steps)
    sequences = list(dict.fromkeys(step.sequence for step in steps if step.sequence))
    names = {"events": sorted(tree.events), "sequences": sequences}
    names |= {"event_trees": list(tree.event_trees), "tops": [*tree.tops(), *sequences]}
    return {role: some[:_MOST_NAMES] for role, some in names.items()}


@router.get("/jobs/{id}/tree")
@heavy
def tree_view(
    id: str,
    caller: Caller,
    level: Annotated[float, Query(gt=0, le=1e30)] = 1,
    root: Text | None = None,
) -> Drawing:
    if (job := jobs.get_succeeded(caller, id)).kind != "system":
        raise InputError("this job has no tree; choose one of the kind system")
    spec = SystemSpec.model_validate(job.spec)
    return drawing(spec, StoredInputs(caller), root, level, Runtime.limited(_DRAWING_SECONDS))
