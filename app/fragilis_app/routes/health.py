"""/healthz, /readyz and /metrics"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate
from typing import Literal

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import Metric, generate_latest
from prometheus_client.core import GaugeMetricFamily, HistogramMetricFamily
from sqlalchemy.exc import SQLAlchemyError

from fragilis.analyses.registry import VERSION
from fragilis.schema import Model
from fragilis_app.service import CurrentService
from fragilis_app.store.database import Database
from fragilis_app.store.queue import timings, workers

router = APIRouter(tags=["health"])
_HISTOGRAMS: dict[timings.Measure, str] = {
    "queue": "From being queued to starting",
    "run": "From starting to succeeding or failing",
}


class Health(Model):
    status: Literal["ok"]
    version: str


class Readiness(Model):
    ready: bool
    database: bool
    broker: bool | None
    """Null when the server runs its own workers."""
    workers: int
    """Those that are warmed up, alive and of the server's version."""


@router.get("/healthz")
async def health() -> Health:
    """The process answers."""
    return Health(status="ok", version=VERSION)


@router.get("/readyz", responses={503: {"model": Readiness}})
def readiness(service: CurrentService, response: Response) -> Readiness:
    """503 unless the database, the broker and a worker are all there."""
    broker = service.dispatcher.broker_is_up()
    try:
        database, accepted = True, [w for w in workers.list_alive(service.db) if not w.refused]
    except SQLAlchemyError:
        database, accepted = False, []
    # Each slot of an embedded server counts as a worker, as FRAGILIS_WORKERS counts them.
    count = sum(worker.slots for worker in accepted) if broker is None else len(accepted)
    ready = count > 0 and broker is not False
    response.status_code = 200 if ready else 503
    return Readiness(ready=ready, database=database, broker=broker, workers=count)


@dataclass(frozen=True)
class _Figures:
    metrics: list[Metric]

    def collect(self) -> list[Metric]:
        return self.metrics


def _of_jobs(db: Database) -> Iterator[Metric]:
    counts, waited = timings.backlog(db)
    yield GaugeMetricFamily("fragilis_queue_wait_seconds", "Of the oldest queued job", waited)
    jobs = GaugeMetricFamily("fragilis_jobs", "In the store", labels=["status"])
    for status, count in counts.items():
        jobs.add_metric([status], count)
    yield jobs
    bounds = [*map(str, timings.BOUNDS[:-1]), "+Inf"]
    for measure, meaning in _HISTOGRAMS.items():
        family = HistogramMetricFamily(f"fragilis_job_{measure}_seconds", meaning, labels=["kind"])
        for kind, histogram in timings.histograms(db, measure).items():
            buckets = list(zip(bounds, accumulate(histogram.jobs.values()), strict=True))
            family.add_metric([kind], buckets, histogram.seconds)
        yield family


@router.get("/metrics", response_class=PlainTextResponse)
def metrics(service: CurrentService, request: Request) -> Response:
    """For Prometheus. The jobs are those of all projects together."""
    state, figures, text = readiness(service, Response()), list[Metric](), b""
    if hasattr(request.state, "scope"):  # without the database, the caller could not be checked
        text = generate_latest(service.metrics)
        try:
            figures += _of_jobs(service.db)
        except SQLAlchemyError:
            state.database = False
    gauges: dict[str, tuple[str, float | None]] = {
        "database_up": ("Whether it answers", state.database),
        "broker_up": ("Whether it answers", state.broker),
        "workers": ("Warmed up and alive", state.workers),
    }
    figures += [
        GaugeMetricFamily(f"fragilis_{name}", meaning, value)
        for name, (meaning, value) in gauges.items()
        if value is not None
    ]
    text += generate_latest(_Figures(figures))
    return Response(text, media_type="text/plain; version=0.0.4")
