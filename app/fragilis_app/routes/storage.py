"""/v1/usage, /v1/delete and /v1/prune: what a project stores, and clearing it away."""

from typing import Annotated

from fastapi import APIRouter, Body, Query

from fragilis_app.offload.route import Route, heavy
from fragilis_app.routes.dry_runs import DryRunOption
from fragilis_app.service import Caller, CurrentService
from fragilis_app.store import removal, usage
from fragilis_app.store.removal import Deletion, Pruning, Removed
from fragilis_app.store.usage import Usage

router = APIRouter(prefix="/v1", tags=["storage"], route_class=Route)
_DELETION = {"jobs": [], "datasets": [], "with_jobs": True, "dry_run": True}
_PRUNING = {"older_than_days": 90, "dry_run": True}


@router.get("/usage")
def get_usage(service: CurrentService, caller: Caller) -> Usage:
    """Report what the project stores, and its quota."""
    return usage.project_usage(caller, service.settings.max_project_bytes)


@router.post("/delete")
@heavy
def delete_many(
    wanted: Annotated[Deletion, Body(openapi_examples={"A dry run": {"value": _DELETION}})],
    caller: Caller,
    option: Annotated[DryRunOption, Query()],
) -> Removed:
    """Delete all of these jobs and datasets, or none."""
    return removal.remove(option.applied_to(caller), wanted)


@router.post("/prune")
@heavy
def prune(
    wanted: Annotated[Pruning, Body(openapi_examples={"A dry run": {"value": _PRUNING}})],
    caller: Caller,
    option: Annotated[DryRunOption, Query()],
) -> Removed:
    """Delete the project's old jobs and datasets.

    Those that a component, a plant or newer work rests on are kept.
    """
    return removal.prune(option.applied_to(caller), wanted)
