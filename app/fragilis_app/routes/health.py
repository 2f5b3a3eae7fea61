"""/healthz and /readyz"""

from typing import Literal

from fastapi import APIRouter, Response
from fastapi.responses import RedirectResponse
from sqlalchemy.exc import SQLAlchemyError

from fragilis.analyses.registry import VERSION
from fragilis.schema import Model
from fragilis_app.service import Served
from fragilis_app.store import leases

router = APIRouter(tags=["health"])


class Health(Model):
    status: Literal["ok"]
    version: str


class Readiness(Model):
    ready: bool
    database: bool
    broker: bool | None
    """Null when the server runs its own workers."""
    workers: int
    """Those that are warmed up and alive."""


@router.get("/healthz")
async def health() -> Health:
    """The process answers."""
    return Health(status="ok", version=VERSION)


@router.get("/readyz", responses={503: {"model": Readiness}})
def readiness(service: Served, response: Response) -> Readiness:
    """503 unless a job submitted now would run."""
    try:
        database, workers = True, leases.workers_alive(service.db)
    except SQLAlchemyError:
        database, workers = False, 0
    broker = service.dispatcher.broker_is_up()
    ready = workers > 0 and broker is not False
    response.status_code = 200 if ready else 503
    return Readiness(ready=ready, database=database, broker=broker, workers=workers)


@router.get("/", include_in_schema=False)
async def home() -> RedirectResponse:
    return RedirectResponse("docs")
