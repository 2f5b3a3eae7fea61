"""What the routes that take `dry_run` share."""

from dataclasses import replace
from typing import Any

from fastapi import Response

from fragilis.schema import Model
from fragilis_app.store.lineage import NamedThing
from fragilis_app.store.removal import DryRun, Removed
from fragilis_app.store.scope import Scope

DRY_RUN_REPLY: dict[int | str, dict[str, Any]] = {
    200: {"model": DryRun, "description": "What a dry run would delete"}
}
REMOVAL_REPLY: dict[int | str, dict[str, Any]] = {
    200: {"model": Removed, "description": "What a dry run would delete"}
}


class DryRunOption(Model):
    """The query parameter that turns a write into a check."""

    dry_run: bool = False
    """Whether only to check the request and say what it would affect, and to change nothing."""

    def applied_to(self, caller: Scope) -> Scope:
        """Return the caller's `Scope`, set to roll back its writes if a dry run was asked for."""
        return replace(caller, dry_run=self.dry_run)


def deletion_reply(outcome: DryRun) -> Response:
    """Make the HTTP reply to a deletion: empty, or after a dry run what would be deleted."""
    if outcome.dry_run:
        return Response(outcome.model_dump_json(), media_type="application/json")
    return Response(status_code=204)


def single_deletion_reply(option: DryRunOption, thing: NamedThing) -> Response:
    """Make the HTTP reply to deleting one thing that nothing else depends on.

    It is empty, or after a dry run it names that thing.
    """
    return deletion_reply(DryRun(dry_run=option.dry_run, affected=[thing]))
