"""/page/...: what the web page shows of plants and their trees. It is no part of the API."""

from collections import defaultdict
from typing import Annotated, Any

from fastapi import APIRouter, Query

from fragilis.analyses.risk import charts
from fragilis.analyses.risk.system.drawing import Drawing, draw_tree
from fragilis.analyses.risk.system.spec import SystemSpec
from fragilis.errors import InputError
from fragilis.runtime import Runtime
from fragilis.schema import Estimate, Text
from fragilis_app.moments import Moment
from fragilis_app.offload.route import Route, heavy
from fragilis_app.routes.components import current_components
from fragilis_app.service import Caller, CurrentService
from fragilis_app.store import jobs
from fragilis_app.store.inputs import StoredInputs
from fragilis_app.store.pages import Paging
from fragilis_app.store.plants import history, own_components, retirement, states

router = APIRouter(prefix="/page", include_in_schema=False, route_class=Route)
_MAX_NAMES = 10_000
_MAX_DRAWING_SECONDS = 5
_HISTORY_ENTRIES = 40
_MAX_END_STATES_DRAWN = 4


@router.get("/components")
@heavy
async def components_view(service: CurrentService, caller: Caller) -> list[dict[str, Any]]:
    """Draw the charts that compare the project's components."""
    components = {
        component.name: component for component, _ in await current_components(service, caller)
    }
    return [chart.spec for chart in charts.component_charts(components)]


@router.get("/component-versions")
@heavy
def component_versions_view(plant: Text, component: Text, caller: Caller) -> dict[str, Any]:
    """List the versions of a plant's component, with the charts that compare them."""
    versions = own_components.list_versions(caller, plant, component)
    by_title = {f"version {each.version}": each for each in versions}
    return {
        "items": versions,
        "charts": [chart.spec for chart in charts.component_charts(by_title)[:1]],
    }


@router.get("/retired")
@heavy
def retired_view(plant: Text, caller: Caller, as_of: Moment | None = None) -> list[dict[str, Any]]:
    """List a plant's retired components, each with the `events` that would bring it back."""
    retired = retirement.find_retired(caller, states.get(caller, plant, as_of))
    return [{"name": name, "events": each.events} for name, each in sorted(retired.items())]


@router.get("/history")
@heavy
def history_view(plant: Text, caller: Caller, until: Moment | None = None) -> list[dict[str, Any]]:
    """Draw the annual frequency of each of a plant's end states over its latest results."""
    entries = history.list_entries(caller, plant, Paging(limit=_HISTORY_ENTRIES), until=until).items
    frequencies: dict[str, list[Estimate]] = defaultdict(list)
    for entry in entries:
        for end_state in entry.end_states:
            if end_state.annual_frequency:
                frequencies[end_state.name].insert(0, end_state.annual_frequency)
    shown = list(frequencies.items())[:_MAX_END_STATES_DRAWN]
    return [charts.history_chart(name, estimates).spec for name, estimates in shown]


@router.get("/datasets/{id}/names")
@heavy
def names_view(id: str, caller: Caller, model: Text | None = None) -> dict[str, list[str]]:
    """List the names in a fault tree or an event tree, for a form to choose from."""
    upload = StoredInputs(caller).tree(id)
    tree = upload.models.get(model or "", upload)
    steps = (step for steps in tree.event_trees.values() for step in steps)
    sequences = list(dict.fromkeys(step.sequence for step in steps if step.sequence))
    names = {"events": sorted(tree.events), "sequences": sequences, "models": list(upload.models)}
    names |= {"event_trees": list(tree.event_trees), "tops": [*tree.tops(), *sequences]}
    return {role: listed[:_MAX_NAMES] for role, listed in names.items()}


@router.get("/jobs/{id}/tree")
@heavy
def tree_view(
    id: str,
    caller: Caller,
    level: Annotated[float, Query(gt=0, le=1e30)] = 1,
    root: Text | None = None,
) -> Drawing:
    """Draw the part of a job's tree below `root`, with its probabilities at a level of shaking."""
    job = jobs.get_succeeded(caller, id)
    if job.kind != "system":
        raise InputError(
            "This job has no fault tree to draw. Choose a job of the kind `system`.",
            code="output_missing",
        )
    spec = SystemSpec.model_validate(job.spec)
    return draw_tree(
        spec, StoredInputs(caller), root, level, Runtime.with_time_limit(_MAX_DRAWING_SECONDS)
    )
