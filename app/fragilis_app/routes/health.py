"""/healthz, /readyz and /metrics: whether the server works, and how much."""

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
from fragilis_app.service import CurrentService, Service
from fragilis_app.store.queue import timings, workers
from fragilis_app.store.scope import Scope

router = APIRouter(tags=["health"])
PROMETHEUS_MEDIA_TYPE = "text/plain; version=0.0.4"
_HISTOGRAMS: dict[timings.Measure, str] = {
    "queue": "The time from being queued to starting",
    "run": "The time from starting to succeeding or failing",
}


class Health(Model):
    """The sign that the server's process answers."""

    status: Literal["ok"]
    version: str


class Readiness(Model):
    """Whether the server can run jobs, and which of its parts are there."""

    ready: bool
    database: bool
    broker: bool | None
    """Whether Redis answers. Jobs run without it, a little later. Null on an embedded server."""
    workers: int
    """The number of workers that are warmed up, alive and of the server's version."""


@router.get("/healthz")
async def health() -> Health:
    """Check that the server's process answers."""
    return Health(status="ok", version=VERSION)


def _check_readiness(service: Service) -> Readiness:
    """Ask the broker and the database, and count the workers."""
    broker = service.dispatcher.broker_is_up()
    try:
        accepted = [worker for worker in workers.list_alive(service.db) if not worker.refused]
    except SQLAlchemyError:
        return Readiness(ready=False, database=False, broker=broker, workers=0)
    # Each slot of an embedded server counts as a worker, as FRAGILIS_WORKERS counts them.
    count = sum(worker.slots for worker in accepted) if broker is None else len(accepted)
    is_recovering = service.upkeep is None or service.upkeep.is_recovering
    return Readiness(ready=count > 0 and is_recovering, database=True, broker=broker, workers=count)


@router.get("/readyz", responses={503: {"model": Readiness}})
def readiness(service: CurrentService, response: Response) -> Readiness:
    """Check that jobs can be run. The answer is 503 without the database or without a worker."""
    state = _check_readiness(service)
    response.status_code = 200 if state.ready else 503
    return state


@dataclass(frozen=True)
class _Collector:
    """Metrics that have been gathered already, in the form that prometheus_client writes out."""

    metrics: list[Metric]

    def collect(self) -> list[Metric]:
        """Return the server's metrics for Prometheus to scrape."""
        return self.metrics


def _job_metrics(caller: Scope) -> Iterator[Metric]:
    """Yield the metrics of the jobs of the caller's project."""
    counts, longest_wait = timings.backlog(caller)
    meaning = "How long the oldest queued job has waited"
    yield GaugeMetricFamily("fragilis_queue_wait_seconds", meaning, longest_wait)
    by_status = GaugeMetricFamily("fragilis_jobs", "Jobs in the store", labels=["status"])
    for status, count in counts.items():
        by_status.add_metric([status], count)
    yield by_status
    bounds = [*map(str, timings.BOUNDS[:-1]), "+Inf"]
    for measure, meaning in _HISTOGRAMS.items():
        by_kind = HistogramMetricFamily(f"fragilis_job_{measure}_seconds", meaning, labels=["kind"])
        for kind, histogram in timings.histograms(caller, measure).items():
            buckets = list(zip(bounds, accumulate(histogram.jobs.values()), strict=True))
            by_kind.add_metric([kind], buckets, histogram.seconds)
        yield by_kind


@router.get("/metrics", response_class=PlainTextResponse)
def metrics(service: CurrentService, request: Request) -> Response:
    """Give Prometheus the server's health and requests, and the jobs of the caller's project."""
    state = _check_readiness(service)
    gathered: list[Metric] = []
    text = b""
    if hasattr(request.state, "scope"):  # without the database, the caller could not be checked
        text = generate_latest(service.metrics)
        try:
            gathered += _job_metrics(request.state.scope) if state.database else []
        except SQLAlchemyError:
            state.database = False
    gauges: dict[str, tuple[str, float | None]] = {
        "database_up": ("Whether the database answers", state.database),
        "broker_up": ("Whether the broker answers", state.broker),
        "workers": ("Workers that are warmed up and alive", state.workers),
    }
    for name, (meaning, value) in gauges.items():
        if value is not None:
            gathered.append(GaugeMetricFamily(f"fragilis_{name}", meaning, value))
    return Response(text + generate_latest(_Collector(gathered)), media_type=PROMETHEUS_MEDIA_TYPE)
