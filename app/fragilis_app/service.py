"""What the routes work with."""

from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, Request

from fragilis_app.dispatch import Dispatcher
from fragilis_app.settings import Settings
from fragilis_app.store.database import Database


@dataclass(frozen=True)
class Service:
    settings: Settings
    db: Database
    dispatcher: Dispatcher


async def _service(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


# Routes open their sessions themselves. One held by a dependency would keep its connection while
# it waits for a thread, and the pool would run dry under load.
Served = Annotated[Service, Depends(_service)]
