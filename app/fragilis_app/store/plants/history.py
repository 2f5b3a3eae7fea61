"""A plant's history: each of its results, with who changed what before it, why, and to what effect.

The changes are found by comparing two stored states, so they cannot differ from what was computed.
"""

import json
from collections.abc import Mapping
from datetime import datetime
from typing import Literal

from pydantic import Field
from sqlalchemy import select
from sqlalchemy.orm import Session

from fragilis.analyses import named_curves
from fragilis.analyses.risk.published.changes import (
    THE_PLANT,
    CapacityInForce,
    Change,
    Edit,
    component_differences,
    component_edits,
    describe_capacity,
    differing_fields,
    fields_beside_components,
    spec_edits,
)
from fragilis.analyses.risk.published.ownership import OwnedComponent, find_former_names
from fragilis.analyses.risk.published.plants import PlantFigures
from fragilis.analyses.risk.system.result import EndState
from fragilis.analyses.risk.system.spec import SystemSpec
from fragilis_app.store.database import is_id
from fragilis_app.store.models import (
    ComponentRow,
    DatasetRow,
    PlantComponentRow,
    PlantRow,
    PlantStateRow,
)
from fragilis_app.store.pages import Page, Paging, read_page
from fragilis_app.store.plants import idle_rows, library_links, queries, states
from fragilis_app.store.plants.states import Action
from fragilis_app.store.scope import Scope

_UPLOADS = ("tree", "equipment", "hazard")
"""The fields whose files a script may upload anew each time that it saves the plant."""
_MIN_FREQUENCY = 1e-300
"""Below this an annual frequency counts as zero, and has no ratio to another."""


class Quantified(PlantFigures):
    """A plant's figures from one job, and what had changed since the job before."""

    name: str
    version: int
    job: str
    components: dict[str, int] = Field(default_factory=dict)
    """The version that the job used of each component. For one that is taken from the library, it
    is the library's."""
    changes: list[Change] = Field(default_factory=list)
    """What had changed since the result before, the largest effect first."""
    ratio: float | None = None
    """The annual frequency, divided by that of the result before."""
    reason: str | None = None
    """Why the plant was last changed, as its author said."""
    error: str | None = None


class Quantification(Quantified):
    """One entry of a plant's history: a change, and the job that quantified the plant after it."""

    status: str
    action: Action = "saved"
    """How the plant was changed."""
    created_by: str | None = None
    created_at: datetime


def entry_of(session: Session, state: PlantStateRow) -> Quantification:
    """Make the entry of a plant's history for a state with a job, compared with the one before."""
    version = _version_of(session, state)
    status, error = queries.job_state(session, state)
    entry = state.as_model(
        Quantification,
        **json.loads(state.figures or "{}"),
        version=version.version,
        job=state.job_id,
        components=json.loads(state.components),
        status=status,
        error=error,
    )
    if entry.top and not entry.end_states:  # release 1.1.0 kept only the top's figures
        top_figures = entry.model_dump(include={"annual_frequency", "probability", "hclpf"})
        entry.end_states = [EndState(name=entry.top, **top_figures)]

    is_earlier = PlantStateRow.number < state.number
    before = (queries.last_result if state.figures else queries.last_with_job)(
        session, state, is_earlier
    )
    if before is None:
        return entry
    earlier = PlantFigures(**json.loads(before.figures or "{}"))
    frequencies_before = _frequencies(earlier)
    rises = {
        name: frequency - frequencies_before[name]
        for name, frequency in _frequencies(entry).items()
        if name in frequencies_before
    }
    difference = None
    if entry.annual_frequency and earlier.annual_frequency:
        difference = entry.annual_frequency.value - earlier.annual_frequency.value
        if earlier.annual_frequency.value > _MIN_FREQUENCY:
            entry.ratio = entry.annual_frequency.value / earlier.annual_frequency.value
    entry.changes = list_changes(session, before, state, difference, rises)
    return entry


def _frequencies(figures: PlantFigures) -> dict[str, float]:
    """Return the annual frequency of each end state that has one, by name."""
    return {
        each.name: each.annual_frequency.value
        for each in figures.end_states
        if each.annual_frequency
    }


def _version_of(session: Session, state: PlantStateRow) -> PlantRow:
    """Read the version of the plant that a state belongs to."""
    version = session.get(PlantRow, state.plant_id)
    if version is None:  # it was deleted just now
        raise queries.not_found(state.name)
    return version


def list_changes(
    session: Session,
    before: PlantStateRow,
    after: PlantStateRow,
    difference: float | None = None,
    rises: Mapping[str, float] | None = None,
) -> list[Change]:
    """List what differs between two states of a plant, the largest effect first.

    `difference` is the later annual frequency less the earlier, if both are known. `rises` has the
    same for each end state.
    """
    changes = _component_changes(session, before, after)
    sole_causes = list(changes)
    if before.plant_id != after.plant_id:
        old = _version_of(session, before)
        new = _version_of(session, after)
        own_change = _plant_change(session, old, new, before, after)
        if own_change.fields or not changes:
            changes.append(own_change)
        specs = [SystemSpec.model_validate_json(version.spec) for version in (old, new)]
        if fields_beside_components(*specs) or not sole_causes:
            sole_causes.append(own_change)

    compared = json.loads(after.compared)
    earlier_ids = json.loads(before.component_ids) | {THE_PLANT: before.plant_id}
    for change in changes:
        key = THE_PLANT if change.of == "plant" else change.name
        if key in compared and compared[key]["from"] == earlier_ids.get(key):
            change.effect = compared[key].get("effect")
            change.effects = compared[key].get("effects", {})
    if len(sole_causes) == 1:
        sole_causes[0].effect = difference
        sole_causes[0].effects = dict(rises or {})
    return sorted(changes, key=lambda change: -abs(change.effect or 0))


def _plant_change(
    session: Session, old: PlantRow, new: PlantRow, before: PlantStateRow, after: PlantStateRow
) -> Change:
    """Describe how a plant's own fields, or its name, differ between two versions."""
    old_spec = json.loads(old.spec)
    new_spec = json.loads(new.spec)
    fields = [
        field
        for field in differing_fields(old_spec, new_spec)
        if field not in _UPLOADS
        or not _are_same_upload(session, old_spec.get(field), new_spec.get(field))
    ]
    is_renamed = before.name != after.name
    if is_renamed and "name" not in fields:
        fields.insert(0, "name")
    edits = spec_edits(old_spec, new_spec, [each for each in fields if each != "name"])
    for edit in edits:
        if edit.name in _UPLOADS:
            edit.before = _describe_upload(session, edit.before)
            edit.after = _describe_upload(session, edit.after)
    if "equipment" in fields:
        edits += _idle_row_edits(session, before, after)
    return Change(
        of="plant",
        name=after.name,
        from_version=old.version,
        to_version=new.version,
        fields=fields,
        edits=edits,
        replaces=before.name if is_renamed else None,
        created_by=new.created_by,
        created_at=new.created_at,
        reason=after.reason,
    )


def _spec_of(session: Session, state: PlantStateRow) -> SystemSpec:
    """Read the spec of the version that a state belongs to."""
    return SystemSpec.model_validate_json(_version_of(session, state).spec)


def _describe_upload(session: Session, given: str | None) -> str | None:
    """Name an upload by its file and its checksum, by which a reviewer knows it."""
    if given is None or not is_id(given):
        return given
    dataset = session.get(DatasetRow, given)
    if dataset is None:
        return f"the dataset {given}, which has been deleted"
    return f"{dataset.name or given} (SHA-256 {dataset.sha256})"


def _idle_row_edits(session: Session, before: PlantStateRow, after: PlantStateRow) -> list[Edit]:
    """List what a revised list changes in the rows that are not in force after it."""
    spec = _spec_of(session, after)
    if not spec.events:
        return []
    old = idle_rows.read_rows(session, _spec_of(session, before))
    new = idle_rows.read_rows(session, spec)
    if old is None or new is None:
        return []
    was_in_force = json.loads(before.component_ids)
    in_force = json.loads(after.component_ids)
    edits = []
    for name in new | old:
        has_own_change = name in was_in_force and name not in new
        if name in in_force or has_own_change:
            continue
        title = f"row {name} (not in use)"
        first, second = (
            describe_capacity(_capacity(rows[name], {})) if name in rows else None
            for rows in (old, new)
        )
        if first != second:
            edits.append(Edit(name=title, before=first, after=second))
        if name in old and name in new:
            for edit in component_edits(old[name], new[name]):
                edits.append(edit.model_copy(update={"name": f"{title} {edit.name}"}))
    return edits


def _last_before(session: Session, state: PlantStateRow, name: str) -> OwnedComponent | None:
    """Read the last version that a component had up to a state, if it had any."""
    query = select(PlantComponentRow).where(
        PlantComponentRow.plant_key == state.plant_key,
        PlantComponentRow.name == name,
        PlantComponentRow.created_at <= state.created_at,
    )
    row = session.scalar(query.order_by(PlantComponentRow.version.desc()).limit(1))
    return states.parse_component(row) if row else None


def _are_same_upload(session: Session, *given: object) -> bool:
    """Tell whether some fields name datasets of the same files, which were read in the same way."""
    ids = [each for each in given if isinstance(each, str) and is_id(each)]
    query = select(DatasetRow.sha256, DatasetRow.description).where(DatasetRow.id.in_(ids))
    contents = session.execute(query).all()
    return len(contents) == len(given) and len(set(contents)) == 1


def _component_changes(
    session: Session, before: PlantStateRow, after: PlantStateRow
) -> list[Change]:
    """List the components that changed, came or went between two states."""
    old_ids = json.loads(before.component_ids)
    new_ids = json.loads(after.component_ids)
    rows = states.read_component_rows(session, set(old_ids.values()) ^ set(new_ids.values()))
    parsed = {row_id: states.parse_component(row) for row_id, row in rows.items()}
    old = {name: parsed[row_id] for name, row_id in old_ids.items() if row_id in rows}
    new = {name: parsed[row_id] for name, row_id in new_ids.items() if row_id in rows}
    former_names = find_former_names(
        {name: each.definition for name, each in old.items()},
        {name: each.definition for name, each in new.items()},
    )
    went = {name: old[name] for name in old.keys() - new.keys() - set(former_names.values())}
    came = {name: new[name] for name in new.keys() - old.keys() - former_names.keys()}
    actions: dict[str, Literal["added", "removed", "retired", "brought_back"]] = {}
    actions |= dict.fromkeys(new.keys() - old.keys(), "added")
    actions |= dict.fromkeys(old.keys() - new.keys(), "removed")
    earlier = old | {name: old[former] for name, former in former_names.items()}
    if went:
        for name in idle_rows.find_retired(session, _spec_of(session, after), went):
            actions[name] = "retired"
    if came:
        for name in idle_rows.find_retired(session, _spec_of(session, before), came):
            last = _last_before(session, before, name)
            if last:
                earlier[name] = last
            if last or came[name].definition.is_row:
                actions[name] = "brought_back"
    curves = [each.curve for each in (*earlier.values(), *new.values())]
    stored = library_links.rows_of(session, after.project, curves)
    old_numbers = json.loads(before.components)
    new_numbers = json.loads(after.components)

    changes = []
    for name in new | old:
        is_kept = name in old and name in new
        differences = component_differences(old[name], new[name]) if is_kept else []
        if is_kept and not differences:
            continue
        last_row = rows[new_ids[name] if name in new else old_ids[name]]
        author = last_row if name in new else after
        is_new_to_library = is_kept and new[name].origin == "library" != old[name].origin
        change = Change(
            of="component",
            name=name,
            action=actions.get(name, "changed"),
            from_version=None if is_new_to_library else old_numbers.get(name),
            to_version=(new_numbers if name in new else old_numbers).get(name, last_row.version),
            differences=differences,
            edits=component_edits(earlier[name], new[name])
            if name in earlier and name in new
            else [],
            before=_capacity(earlier[name], stored) if name in earlier else None,
            after=_capacity(new[name], stored) if name in new else None,
            replaces=former_names.get(name),
            created_by=author.created_by,
            created_at=author.created_at,
            reason=author.reason,
        )
        changes.append(change)
    return changes


def _capacity(
    component: OwnedComponent, stored: Mapping[tuple[str | None, int | None], ComponentRow]
) -> CapacityInForce:
    """Find the figures of a component's curve, where that takes no loading of a job's curves."""
    curve = component.curve
    figures = {}
    if (curve.component, curve.version) in stored:
        figures = json.loads(stored[curve.component, curve.version].description)
    elif curve.is_lognormal:
        figures = {**named_curves.lognormal_from_figures(curve).figures(), "unit": curve.unit}
    return CapacityInForce(
        origin=component.origin,
        group=component.definition.group,
        im=curve.im or (None if figures.get("im") == "IM" else figures.get("im")),
        **{name: figures.get(name) for name in ("median", "beta", "beta_u", "unit")},
    )


def entry(scope: Scope, state: PlantStateRow) -> Quantification:
    """Read the entry of a plant's history for one of its states that has a job."""
    with scope.db.reading() as session:
        return entry_of(session, state)


def list_entries(
    scope: Scope,
    name: str,
    paging: Paging,
    since: datetime | None = None,
    until: datetime | None = None,
) -> Page[Quantification]:
    """List the entries of a plant's history between two times, the newest first."""
    with scope.db.reading() as session:
        key = states.state_in_force(session, scope.project, name).plant_key
        conditions = [PlantStateRow.plant_key == key, PlantStateRow.job_id.is_not(None)]
        if since:
            conditions.append(PlantStateRow.created_at >= since)
        if until:
            conditions.append(PlantStateRow.created_at <= until)
        rows, cursor = read_page(
            session, PlantStateRow, paging, PlantStateRow.component_ids, *conditions
        )
        return Page(items=[entry_of(session, row) for row in rows], next=cursor)


def all_entries(
    scope: Scope, name: str, since: datetime | None = None, until: datetime | None = None
) -> list[Quantification]:
    """List the entries of a plant's history between two times, however many pages they fill."""
    entries = []
    cursor = None
    while True:
        page = list_entries(scope, name, Paging(limit=1000, cursor=cursor), since, until)
        entries += page.items
        cursor = page.next
        if cursor is None:
            return entries
