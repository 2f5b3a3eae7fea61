"""A plant's own components: refitting one, putting its row back, and describing them."""

import contextlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np
from pydantic import Field
from sqlalchemy import select

from fragilis._util.text import normalize_name, shorten
from fragilis.analyses import named_curves
from fragilis.analyses.datasets import Datasets
from fragilis.analyses.risk.inputs import load_hazard
from fragilis.analyses.risk.published.components import (
    Publication,
    band_confidence,
    build_component,
    frequency_fields,
    warn_of_lost_uncertainty,
)
from fragilis.analyses.risk.published.ownership import (
    Origin,
    OwnedComponent,
    PlantContent,
    as_defined,
)
from fragilis.analyses.risk.system.replacements import on_im_of
from fragilis.errors import InputError
from fragilis.notices import Notice
from fragilis.risk.fragility import Fragility
from fragilis.risk.frequency import HazardBranches, convolve
from fragilis.schema import Quantity
from fragilis.validation import unknown_name
from fragilis_app.errors import ConflictError, NotFoundError
from fragilis_app.settings import Settings
from fragilis_app.store import lineage
from fragilis_app.store.components import Component
from fragilis_app.store.inputs import StoredInputs
from fragilis_app.store.models import PlantComponentRow
from fragilis_app.store.plants import library_links, plant_state, queries, retirement, states
from fragilis_app.store.plants.saving import Proposal, Refit, Saved, save
from fragilis_app.store.plants.states import Standing
from fragilis_app.store.scope import Scope


class PlantComponent(Component):
    """One version of a plant's own component. Its annual frequency is by the plant's hazard."""

    plant: str
    origin: Origin
    """Where its curve comes from: its `row` of the equipment list, the plant's `events`, a `refit`
    for this plant alone, or the project's `library`."""
    events: list[str]
    """The basic events that it stands for."""
    follows: str | None = None
    """The library's component whose new versions it takes."""
    has_refit: bool = False
    """Whether another curve stands in place of the one that the plant defines it by."""
    job: str | None = Field(None, exclude_if=lambda job: job is None)
    """Only in the answer to a refit: the job that recalculates the plant."""
    job_spec: dict[str, Any] | None = Field(None, exclude_if=lambda spec: spec is None)
    """Only in a dry run: a job to submit, to see the plant's risk as it would then be."""


def find(scope: Scope, standing: Standing | None, plant: str, name: str) -> Standing:
    """Return a plant that has a component of this name, and refuse any other."""
    if standing is None:
        raise queries.not_found(plant)
    names = standing.component_rows
    if name not in names:
        if name in retirement.find_retired(scope, standing):
            raise NotFoundError(
                f"The component {name!r} of the plant {plant!r} is retired: the plant's `events` "
                "gives its basic event another value. To bring it back, take that value out, or "
                "press Bring back on the plant's page.",
                field="component",
            )
        alike = [each for each in names if each.casefold() == name.casefold()]
        cause = unknown_name(
            f"component of the plant {plant!r} named", shorten(name), alike or names
        )
        raise NotFoundError(str(cause), field="component", choices=cause.choices)
    return standing


def _check_unchanged(scope: Scope, standing: Standing, name: str) -> None:
    """Check a request's conditions, whose ETag may be the component's or its plant's."""
    precondition = scope.precondition
    row = standing.component_rows[name]
    # The library changes a component without making a new version of the plant.
    has_followed = (
        standing.state.action == "followed_library"
        and standing.content.components[name].origin == "library"
    )
    if precondition.names_none_of([row]) and not has_followed:
        query = select(PlantComponentRow).where(
            PlantComponentRow.plant_key == row.plant_key, PlantComponentRow.name == name
        )
        with scope.db.reading() as session:
            is_for_plant = precondition.names_none_of(session.scalars(query).all())
        if is_for_plant:
            precondition.check(f"plant {standing.version.name!r}", standing.version)
            return
    precondition.check(f"component {name!r}", row)


def refit(scope: Scope, plant: str, name: str, wanted: Publication, settings: Settings) -> Saved:
    """Put another curve in force for one component of one plant.

    A curve that names a component of the library links to it. Any other is copied.
    """

    def propose(before: Standing | None, _inputs: StoredInputs) -> Proposal:
        standing = find(scope, before, plant, name)
        _check_unchanged(scope, standing, name)
        if wanted.hazard not in (None, standing.content.spec.hazard):
            raise InputError(
                "A plant's component has the plant's hazard, and this is another. Leave `hazard` "
                "out, or change the plant's.",
                code="unused_field",
                field="hazard",
            )
        component = standing.content.components[name]
        sources = StoredInputs(scope)
        reference = on_im_of(
            wanted.curve, component.definition.curve, standing.im, StoredInputs(scope)
        )
        fields: dict[str, Any] = {"replacement": reference, "follows": None}
        if "tags" in wanted.model_fields_set:
            _check_stays_in_its_groups(name, wanted.tags, standing.content)
            fields["tags"] = wanted.tags
        stored = None
        notices = []
        if reference.component:
            fields["follows"] = None if reference.version else reference.component
            reference.version = sources.component(reference.component, reference.version)[0]
        else:
            own = wanted.model_copy(update={"curve": reference, "hazard": None})
            stored = Refit(name, build_component(own, sources), sources.used)
            notices = warn_of_lost_uncertainty(
                name, component.definition.curve, reference, StoredInputs(scope)
            )
        content = standing.content.with_component(name, component.model_copy(update=fields))
        return Proposal(content, "refitted", wanted.reason, refit=stored, notices=notices)

    return save(scope, plant, propose, settings, "refit component")


def _check_stays_in_its_groups(name: str, tags: Mapping[str, str], content: PlantContent) -> None:
    """Refuse tags that contradict a cell by which the component's correlation groups are picked."""
    definition = content.components[name].definition
    if not definition.is_row:
        return
    picking = {normalize_name(key) for group in content.spec.groups for key in group.where or ()}
    listed = OwnedComponent(definition=definition).all_tags
    cells = {normalize_name(key): value for key, value in listed.items()}
    for key, value in tags.items():
        column = normalize_name(key)
        if column in picking | {"group"} and cells.get(column) != value:
            raise InputError(
                f"The plant's correlation groups go by the column {key!r} of its equipment list, "
                f"so a tag would not move {name!r} to another. Change that cell in the list, and "
                "leave the tag out.",
                code="conflicting_fields",
                field="tags",
            )


def put_back(scope: Scope, plant: str, name: str, reason: str | None, settings: Settings) -> Saved:
    """Take a component's refit away, so that its row, or what `events` says, is in force again."""

    def propose(before: Standing | None, inputs: StoredInputs) -> Proposal:
        standing = find(scope, before, plant, name)
        _check_unchanged(scope, standing, name)
        component = standing.content.components[name]
        if not _has_refit(component):
            raise ConflictError(
                f"The component {name!r} has no refit to take away. To take it out of the plant, "
                "remove its row from the equipment list, or give its event another value in "
                "`events`.",
                code="no_refit",
            )
        restored = as_defined(component.definition, lambda link: inputs.component(link, None)[0])
        restored.tags = component.tags
        return Proposal(standing.content.with_component(name, restored), "put_back", reason)

    return save(scope, plant, propose, settings, "put back component")


def _has_refit(component: OwnedComponent) -> bool:
    """Tell whether a component's curve is another than the one that its definition gives."""
    link = component.definition.link
    return component.replacement is not None and (link is None or component.follows != link)


def load_curve(component: OwnedComponent, standing: Standing, inputs: Datasets) -> Fragility:
    """Load a component's curve, with the plant's IM and unit where it states none."""
    curve = named_curves.resolve_curve(component.curve, inputs)
    plant_im = standing.im or Quantity(name="IM")
    if curve.im is None or curve.im.name == "IM":
        unit = (curve.im and curve.im.unit) or plant_im.unit
        return replace(curve, im=Quantity(name=plant_im.name, unit=unit))
    return curve


def describe(
    scope: Scope, standing: Standing, rows: Sequence[PlantComponentRow], *, with_intervals: bool
) -> list[PlantComponent]:
    """Make the API models of some versions of a plant's components.

    The intervals of their annual frequencies are slow to compute, and so are optional.
    """
    inputs = StoredInputs(scope)
    spec = standing.content.spec
    components = [states.parse_component(row) for row in rows]
    with scope.db.reading() as session:
        stored = library_links.rows_of(session, scope.project, (each.curve for each in components))
        edges = lineage.edges_from(session, [row.id for row in stored.values()])
    branches = None
    with contextlib.suppress(NotFoundError):  # an earlier version's hazard may have been deleted
        branches = load_hazard(spec.hazard, inputs, spec.interpolation)[0] if spec.hazard else None

    described = []
    for row, component in zip(rows, components, strict=True):
        fields: dict[str, Any] = {
            "source": {"curve": component.curve.model_dump(exclude_none=True)},
            "lost": [],
        }
        copy = stored.get((component.curve.component, component.curve.version))
        confidence = spec.confidence
        if copy:
            about = json.loads(copy.description)
            confidence = about["confidence"]
            fields["source"] = about["source"] | {"component": copy.name, "version": copy.version}
            origin_ids = about["source"]["curve"].values()
            fields["lost"] = [
                each for each in lineage.lost_among(edges[copy.id]) if each.id in origin_ids
            ]
        fields |= _figures(component, standing, inputs, branches, confidence, with_intervals)
        fields["warnings"] = (
            plant_state.warn_of_lost_fit(row.name, fields["lost"]) + fields["warnings"]
        )
        in_force = standing.component_rows.get(row.name)
        model = row.as_model(
            PlantComponent,
            plant=standing.version.name,
            current=in_force is not None and in_force.id == row.id,
            origin=component.origin,
            events=component.definition.events,
            follows=component.follows,
            has_refit=_has_refit(component),
            tags=component.all_tags,
            **fields,
        )
        described.append(model)
    return described


def _figures(
    component: OwnedComponent,
    standing: Standing,
    inputs: Datasets,
    branches: HazardBranches | None,
    confidence: float,
    with_intervals: bool,
) -> dict[str, Any]:
    """Compute the fields of a component that come from its curve and from the plant's hazard."""
    try:
        curve = load_curve(component, standing, inputs)
    except NotFoundError as error:  # an earlier version's, from a job that has been deleted
        blanks = dict.fromkeys(
            ("unit", "median", "beta", "beta_u", "beta_c", "hclpf", "hclpf_composite")
        )
        warning = Notice(code="input_lost", message=str(error))
        return blanks | {"im": "IM", "confidence": confidence, "warnings": [warning]}
    assert curve.im
    confidence = band_confidence(curve, confidence)
    figures: dict[str, Any] = {"im": curve.im.name, "unit": curve.im.unit, "confidence": confidence}
    figures |= {**curve.figures(), "warnings": curve.warnings}
    if branches is None:
        return figures
    try:
        converted, _ = named_curves.convert_to_im(
            curve, branches.im, standing.content.spec.spectral_shape
        )
    except InputError:  # an earlier version, from when the plant was on another IM
        return figures
    if with_intervals:
        return figures | frequency_fields(convolve(converted, branches, confidence).annual)
    levels, rates = branches.bins(np.array(converted.shape.breaks))
    return figures | {"annual_frequency": float(converted.shape.mean(levels) @ rates)}


def describe_trial(
    scope: Scope, standing: Standing, name: str, wanted: Publication
) -> PlantComponent:
    """Make the API model of a refit that was only tried, and whose curve is not stored."""
    row = standing.component_rows[name]
    component = standing.content.components[name]
    reference = on_im_of(wanted.curve, component.definition.curve, standing.im, StoredInputs(scope))
    row.content = component.model_copy(update={"replacement": reference}).model_dump_json()
    return describe(scope, standing, [row], with_intervals=True)[0]


def list_components(
    scope: Scope, plant: str, as_of: datetime | None = None
) -> list[PlantComponent]:
    """List a plant's components as they stand, or stood at some time, by name."""
    standing = states.get(scope, plant, as_of)
    rows = [row for _, row in sorted(standing.component_rows.items())]
    return describe(scope, standing, rows, with_intervals=False)


def get(scope: Scope, plant: str, name: str, as_of: datetime | None = None) -> PlantComponent:
    """Read one component of a plant as it stands, or stood at some time."""
    standing = find(scope, states.get(scope, plant, as_of), plant, name)
    return describe(scope, standing, [standing.component_rows[name]], with_intervals=True)[0]


def list_versions(scope: Scope, plant: str, name: str) -> list[PlantComponent]:
    """List every version of a plant's component, the newest first, even if it has since gone."""
    standing = states.get(scope, plant)
    query = select(PlantComponentRow).where(
        PlantComponentRow.plant_key == standing.state.plant_key, PlantComponentRow.name == name
    )
    with scope.db.reading() as session:
        rows = session.scalars(query.order_by(PlantComponentRow.version.desc())).all()
    if not rows:
        find(scope, standing, plant, name)
    return describe(scope, standing, rows, with_intervals=False)
