"""What the routes work with: the server's parts, and the caller's view of the store."""

import threading
from dataclasses import dataclass, field, replace
from typing import Annotated

from fastapi import Depends, Header, Request
from prometheus_client import CollectorRegistry

from fragilis.schema import Text
from fragilis_app.curve_cache import CurveCache
from fragilis_app.dispatch import Dispatcher
from fragilis_app.offload.pool import SideProcesses
from fragilis_app.oidc.provider import Provider
from fragilis_app.read_cache import ReadCache
from fragilis_app.settings import Settings
from fragilis_app.store.database import Database
from fragilis_app.store.preconditions import Precondition
from fragilis_app.store.scope import Scope
from fragilis_app.upkeep import Upkeep


@dataclass(frozen=True)
class Service:
    """The parts of one server process."""

    settings: Settings
    db: Database
    dispatcher: Dispatcher
    side_processes: SideProcesses | None = None
    """Where heavy requests are sent. None in a side process itself, and so is `upkeep`."""
    upkeep: Upkeep | None = None
    provider: Provider | None = None
    """The sign-in provider, if the server has one."""
    read_cache: ReadCache = field(default_factory=ReadCache)
    curve_cache: CurveCache = field(default_factory=CurveCache)
    metrics: CollectorRegistry = field(default_factory=CollectorRegistry)
    closing: threading.Event = field(default_factory=threading.Event)
    """Set when the server starts to shut down, so that waiting requests are answered."""


async def _service(request: Request) -> Service:
    """Return the server's shared `Service`, with its settings and database, for a route to use."""
    service: Service = request.app.state.service
    return service


async def _caller(request: Request) -> Scope:
    """Return the request's `Scope`: who is calling, in which project, and the database to use."""
    scope: Scope = request.state.scope
    return scope


async def _caller_with_key(
    request: Request, idempotency_key: Annotated[Text | None, Header()] = None
) -> Scope:
    """Return the caller's `Scope` with the request's Idempotency-Key header, for a creation.

    Repeating a request under the same key then creates nothing new.
    """
    return replace(await _caller(request), idempotency_key=idempotency_key)


async def _caller_with_precondition(
    request: Request,
    if_match: Annotated[Text | None, Header()] = None,
    if_none_match: Annotated[Text | None, Header()] = None,
) -> Scope:
    """Return the caller's `Scope` with the request's If-Match and If-None-Match headers.

    A change to a component or a plant is then made only if its version is as the caller expects.
    """
    return replace(await _caller(request), precondition=Precondition(if_match, if_none_match))


# Routes open their sessions themselves. One held by a dependency would keep its connection while
# it waits for a thread, and the pool would run dry under load.
CurrentService = Annotated[Service, Depends(_service)]
Caller = Annotated[Scope, Depends(_caller)]
Creator = Annotated[Scope, Depends(_caller_with_key)]
"""A caller who may send `Idempotency-Key`."""
Editor = Annotated[Scope, Depends(_caller_with_precondition)]
"""A caller who may send `If-Match` or `If-None-Match`."""
