"""/v1/metrics: the project's components and plants, for Prometheus."""

from collections.abc import Iterator

from fastapi import APIRouter, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CollectorRegistry, Gauge, generate_latest
from starlette.concurrency import run_in_threadpool

from fragilis_app.offload.route import Route
from fragilis_app.routes import components
from fragilis_app.routes.health import PROMETHEUS_MEDIA_TYPE
from fragilis_app.service import Caller, CurrentService, Service
from fragilis_app.store.components import Component
from fragilis_app.store.plants import plant_state
from fragilis_app.store.plants.exposure import ExposedPlant
from fragilis_app.store.plants.plant_state import Plant
from fragilis_app.store.scope import Scope

router = APIRouter(prefix="/v1", tags=["plants"], route_class=Route)
_MEANINGS = {
    "annual_frequency": "Mean failures in a year",
    "annual_frequency_lower": "The lower end of the annual frequency's interval",
    "annual_frequency_upper": "The upper end of the annual frequency's interval",
    "probability": "The probability of the top event; with a hazard, of one or more in its years",
    "median": "Median capacity, in the label's unit",
    "hclpf": "High confidence of a low probability of failure, in the label's unit",
    "hclpf_composite": "Where the mean curve reaches 1%, in the label's unit",
    "beta": "Randomness of the capacity",
    "beta_u": "Uncertainty of the capacity",
    "version": "The current version",
    "doubts": "Warnings that the figures may be wrong",
    "stale": "1 while the figures are older than the plant or its components",
    "failed": "1 if the last job gave no result",
    "quantified_timestamp_seconds": "When the figures were computed",
    "end_state_annual_frequency": "Mean occurrences of one end state in a year",
    "end_state_annual_frequency_lower": "The lower end of that annual frequency's interval",
    "end_state_annual_frequency_upper": "The upper end of that annual frequency's interval",
    "end_state_probability": "The probability of one end state; with a hazard, in its years",
    "end_state_hclpf": "The HCLPF of one end state, in the label's unit",
    "component_median": "Median capacity of one of the plant's own components",
    "component_hclpf": "The HCLPF of one of the plant's own components",
    "fussell_vesely": "Importance of the leading events",
}
_CAPACITIES = ("median", "hclpf", "hclpf_composite")
_Sample = tuple[str, float | None, dict[str, str]]
"""A figure's name, its value, and the labels that it has beside its subject's."""


def _common_samples(subject: Component | Plant) -> Iterator[_Sample]:
    """Yield, as Prometheus samples, the figures that both a component and a plant have."""
    axis = {"im": subject.im or "", "unit": subject.unit or ""}
    yield from ((name, getattr(subject, name), axis) for name in _CAPACITIES)
    yield "version", subject.version, {}
    yield "doubts", sum(warning.severity == "doubt" for warning in subject.warnings), {}


def _component_samples(component: Component) -> Iterator[_Sample]:
    """Yield each figure of a component, such as its median, as a Prometheus sample."""
    yield from _common_samples(component)
    frequencies = ("annual_frequency", "annual_frequency_lower", "annual_frequency_upper")
    for name in ("beta", "beta_u", *frequencies):
        yield name, getattr(component, name), {}


def _plant_samples(plant: Plant) -> Iterator[_Sample]:
    """Yield each figure of a plant, such as its annual frequency, as a Prometheus sample."""
    yield from _common_samples(plant)
    for part, value in plant.annual_frequency or ():
        yield f"annual_frequency_{part}".removesuffix("_value"), value, {}
    yield "probability", plant.probability.value if plant.probability else None, {}
    yield "stale", plant.stale, {}
    yield "failed", plant.error is not None, {}
    if plant.quantified_at:
        yield "quantified_timestamp_seconds", plant.quantified_at.timestamp(), {}
    for end_state in plant.end_states:
        labels = {"end_state": end_state.name}
        for part, value in end_state.annual_frequency or ():
            yield f"end_state_annual_frequency_{part}".removesuffix("_value"), value, labels
        if end_state.probability:
            yield "end_state_probability", end_state.probability.value, labels
        axis = {"im": plant.im or "", "unit": plant.unit or ""}
        yield "end_state_hclpf", end_state.hclpf, labels | axis
    for event in plant.drivers:
        labels = {"event": event.name, "label": event.label or event.name}
        yield "fussell_vesely", event.fussell_vesely, labels


def _own_component_samples(plant: ExposedPlant) -> Iterator[_Sample]:
    """Yield the capacity of each of a plant's own components as Prometheus samples."""
    for _, item in plant.components:
        labels = {"component": item.fields["name"], "im": item.im, "unit": item.unit or ""}
        figures = item.curve.figures()
        yield from ((f"component_{name}", figures[name], labels) for name in ("median", "hclpf"))


def _write_gauges(service: Service, caller: Scope, current: list[Component]) -> bytes:
    """Write every figure in Prometheus's text format. One that is null is left out."""
    subjects = [("component", each.name, _component_samples(each)) for each in current]
    subjects += [
        ("plant", each.name, _plant_samples(each)) for each in plant_state.list_plants(caller)
    ]
    owners = service.curve_cache.plants_components(caller)
    subjects += [("plant", each.name, _own_component_samples(each)) for each in owners]
    registry = CollectorRegistry()
    gauges: dict[str, Gauge] = {}
    for noun, subject, samples in subjects:
        for figure, value, more_labels in samples:
            if value is None:
                continue
            name = f"fragilis_{noun}_{figure}"
            labels = {"project": caller.project, noun: subject} | more_labels
            if name not in gauges:
                gauges[name] = Gauge(name, _MEANINGS[figure], list(labels), registry=registry)
            gauges[name].labels(**labels).set(value)
    return generate_latest(registry)


@router.get("/metrics", response_class=PlainTextResponse)
async def project_metrics(service: CurrentService, caller: Caller) -> Response:
    """Give Prometheus a gauge of each figure of each component and each plant."""
    current = [component for component, _ in await components.current_components(service, caller)]
    text = await run_in_threadpool(_write_gauges, service, caller, current)
    return Response(text, media_type=PROMETHEUS_MEDIA_TYPE)
