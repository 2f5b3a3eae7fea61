"""/v1/me, /v1/tokens, /v1/audit and /v1/workers"""

from typing import Annotated

from fastapi import APIRouter, Body, HTTPException, Query, Request
from pydantic import Field

from fragilis.schema import Model
from fragilis_app.offload.route import Route
from fragilis_app.service import Caller
from fragilis_app.store import tokens
from fragilis_app.store.models import Role
from fragilis_app.store.pages import Page, Paging
from fragilis_app.store.queue import workers
from fragilis_app.store.queue.workers import Worker
from fragilis_app.store.scope import Write, audit_trail
from fragilis_app.store.tokens import NewToken, Token, TokenRequest

router = APIRouter(prefix="/v1", tags=["team"], route_class=Route)
_EXAMPLE = {"name": "dashboard", "role": "reader", "days": 365}


class Identity(Model):
    name: str | None
    """Null on a server without tokens."""
    project: str
    role: Role
    projects: dict[str, Role] | None = Field(None, exclude_if=lambda roles: roles is None)
    """For one who is in several: the role in each. The header `Fragilis-Project` chooses."""


@router.get("/me")
async def who_am_i(caller: Caller, request: Request) -> Identity:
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
    caller: Caller,
) -> NewToken:
    """For the caller's own project."""
    if caller.token_id is None:  # or any local program could lock the owner out
        raise HTTPException(403, "make the first token on the server, with `fragilis token create`")
    return tokens.create(caller, wanted)


@router.get("/tokens")
def list_tokens(caller: Caller) -> Page[Token]:
    return Page(items=tokens.list_tokens(caller.db, caller.project), next=None)


@router.delete("/tokens/{id}", status_code=204)
def revoke_token(id: str, caller: Caller) -> None:
    tokens.revoke(caller, id)


@router.get("/audit")
def list_writes(caller: Caller, paging: Annotated[Paging, Query()]) -> Page[Write]:
    """Who changed what in the project, the newest first."""
    return audit_trail(caller, paging)


@router.get("/workers")
def list_workers(caller: Caller) -> Page[Worker]:
    """Those that are alive, with the jobs of this project that they run."""
    return Page(items=workers.list_alive(caller.db, caller.project), next=None)
