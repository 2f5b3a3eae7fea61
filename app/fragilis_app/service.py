"""What the routes work with."""

import threading
from dataclasses import dataclass, field
from typing import Annotated

from fastapi import Depends, Request
from prometheus_client import CollectorRegistry

from fragilis_app.dispatch import Dispatcher
from fragilis_app.offload.pool import SideProcesses
from fragilis_app.oidc import Provider
from fragilis_app.read_cache import ReadCache
from fragilis_app.settings import Settings
from fragilis_app.store.database import Database
from fragilis_app.store.scope import Scope


@dataclass(frozen=True)
class Service:
    settings: Settings
    db: Database
    dispatcher: Dispatcher
    side_processes: SideProcesses | None
    """None in a side process."""
    provider: Provider | None = None
    read_cache: ReadCache = field(default_factory=ReadCache)
    metrics: CollectorRegistry = field(default_factory=CollectorRegistry)
    closing: threading.Event = field(default_factory=threading.Event)
    """Set when the server starts to shut down, so that waiting requests are answered."""


async def _service(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


async def _scope(request: Request) -> Scope:
    scope: Scope = request.state.scope
    return scope


# Routes open their sessions themselves. One held by a dependency would keep its connection while
# it waits for a thread, and the pool would run dry under load.
CurrentService = Annotated[Service, Depends(_service)]
Caller = Annotated[Scope, Depends(_scope)]
