"""/v1/me, /v1/tokens, /v1/audit and /v1/workers: the people and machines of a team."""

from typing import Annotated

from fastapi import APIRouter, Body, Query, Request, Response
from pydantic import Field

from fragilis.schema import Model
from fragilis_app.errors import HttpError
from fragilis_app.offload.route import Route
from fragilis_app.routes.dry_runs import DRY_RUN_REPLY, DryRunOption, single_deletion_reply
from fragilis_app.service import Caller, Creator
from fragilis_app.store import tokens
from fragilis_app.store.lineage import NamedThing
from fragilis_app.store.models import Role
from fragilis_app.store.pages import Page, Paging
from fragilis_app.store.queue import workers
from fragilis_app.store.queue.workers import Worker
from fragilis_app.store.scope import Write, audit_trail
from fragilis_app.store.tokens import NewToken, Token, TokenRequest

router = APIRouter(prefix="/v1", tags=["team"], route_class=Route)
_EXAMPLE = {"name": "dashboard", "role": "reader", "days": 365}


class Identity(Model):
    """Who the server takes the caller to be."""

    name: str | None
    """The name of the token or the person. Null on a server without tokens."""
    project: str
    role: Role
    projects: dict[str, Role] | None = Field(None, exclude_if=lambda roles: roles is None)
    """The role in each project, for a user of several. The header `Fragilis-Project` chooses."""


@router.get("/me")
async def who_am_i(caller: Caller, request: Request) -> Identity:
    """Report the caller's name, project and role."""
    roles = getattr(request.state, "roles", {})
    return Identity(
        name=caller.actor,
        project=caller.project,
        role=request.state.role,
        projects=roles if len(roles) > 1 else None,
    )


@router.post("/tokens", status_code=201)
def create_token(
    wanted: Annotated[TokenRequest, Body(openapi_examples={"A dashboard's": {"value": _EXAMPLE}})],
    caller: Creator,
) -> NewToken:
    """Make a token for the caller's own project."""
    if caller.token_id is None:  # or any local program could lock the owner out
        message = (
            "This server has no access tokens yet, and the first cannot be made over the network. "
            "Make the first token on the server itself, with `fragilis token create`."
        )
        raise HttpError(403, message, code="tokens_needed")
    return tokens.create(caller, wanted)


@router.get("/tokens")
def list_tokens(caller: Caller) -> Page[Token]:
    """List the project's tokens, without their secrets."""
    return Page(items=tokens.list_tokens(caller.db, caller.project), next=None)


@router.delete("/tokens/{id}", status_code=204, responses=DRY_RUN_REPLY)
def revoke_token(id: str, caller: Caller, option: Annotated[DryRunOption, Query()]) -> Response:
    """Revoke a token, so that it stops working at once."""
    token = tokens.revoke(option.applied_to(caller), id)
    return single_deletion_reply(option, NamedThing(type="token", id=id, name=token.name))


@router.get("/audit")
def list_writes(caller: Caller, paging: Annotated[Paging, Query()]) -> Page[Write]:
    """List who changed what in the project, the newest first."""
    return audit_trail(caller, paging)


@router.get("/workers")
def list_workers(caller: Caller) -> Page[Worker]:
    """List the workers that are alive, with the jobs of this project that they run."""
    return Page(items=workers.list_alive(caller.db, caller.project), next=None)
