"""/v1/metrics: the project's components and plants, for Prometheus."""

from collections.abc import Iterator

from fastapi import APIRouter, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CollectorRegistry, Gauge, generate_latest
from starlette.concurrency import run_in_threadpool

from fragilis.notices import Notice
from fragilis_app.offload.route import Route
from fragilis_app.routes import components
from fragilis_app.service import Caller, CurrentService
from fragilis_app.store.components import Component
from fragilis_app.store.plants import plant_state
from fragilis_app.store.plants.plant_state import Plant
from fragilis_app.store.scope import Scope

router = APIRouter(prefix="/v1", tags=["plants"], route_class=Route)
_MEANINGS = {
    "annual_frequency": "Mean failures in a year",
    "annual_frequency_lower": "The lower end of its interval",
    "annual_frequency_upper": "The upper end of its interval",
    "probability": "Of the top event; with a hazard, of at least one in the job's years",
    "median": "Median capacity, in the label's unit",
    "hclpf": "High confidence of a low probability of failure, in the label's unit",
    "hclpf_composite": "Where the mean curve reaches 1%, in the label's unit",
    "beta": "Randomness of the capacity",
    "beta_u": "Uncertainty of the capacity",
    "version": "The current one",
    "doubts": "Warnings that the figures may be wrong",
    "stale": "1 while the figures are older than the plant or its components",
    "failed": "1 if the last job gave no result",
    "quantified_timestamp_seconds": "When the figures were computed",
    "fussell_vesely": "Importance of the leading events",
}
_CAPACITIES = ("median", "hclpf", "hclpf_composite")
_Sample = tuple[str, float | None, dict[str, str]]


def _shared(subject: Component | Plant) -> Iterator[_Sample]:
    axis = {"im": subject.im or "", "unit": subject.unit or ""}
    yield from ((name, getattr(subject, name), axis) for name in _CAPACITIES)
    yield "version", subject.version, {}
    yield "doubts", _doubts(subject.warnings), {}


def _doubts(warnings: list[Notice]) -> int:
    return sum(warning.severity == "doubt" for warning in warnings)


def _of_component(component: Component) -> Iterator[_Sample]:
    yield from _shared(component)
    for name in ("beta", "beta_u", *(name for name in _MEANINGS if name.startswith("annual"))):
        yield name, getattr(component, name), {}


def _of_plant(plant: Plant) -> Iterator[_Sample]:
    yield from _shared(plant)
    for part, value in plant.annual_frequency or ():
        yield f"annual_frequency_{part}".removesuffix("_value"), value, {}
    yield "probability", plant.probability.value if plant.probability else None, {}
    yield "stale", plant.stale, {}
    yield "failed", plant.error is not None, {}
    if plant.quantified_at:
        yield "quantified_timestamp_seconds", plant.quantified_at.timestamp(), {}
    for event in plant.drivers:
        labels = {"event": event.name, "label": event.label or event.name}
        yield "fussell_vesely", event.fussell_vesely, labels


def _exposition(caller: Scope, current: list[Component]) -> bytes:
    """A figure that is null has no sample."""
    registry, gauges = CollectorRegistry(), dict[str, Gauge]()
    subjects = [("component", each.name, _of_component(each)) for each in current]
    subjects += [("plant", each.name, _of_plant(each)) for each in plant_state.list_plants(caller)]
    for noun, subject, samples in subjects:
        for figure, value, more in (sample for sample in samples if sample[1] is not None):
            name, labels = (
                f"fragilis_{noun}_{figure}",
                {"project": caller.project, noun: subject} | more,
            )
            if name not in gauges:
                gauges[name] = Gauge(name, _MEANINGS[figure], list(labels), registry=registry)
            gauges[name].labels(**labels).set(value or 0)
    return generate_latest(registry)


@router.get("/metrics", response_class=PlainTextResponse)
async def project_metrics(service: CurrentService, caller: Caller) -> Response:
    """Gauges of each component's and each plant's figures."""
    current = [
        component for component, _ in await components.current_components(service, caller, {})
    ]
    text = await run_in_threadpool(_exposition, caller, current)
    return Response(text, media_type="text/plain; version=0.0.4")
