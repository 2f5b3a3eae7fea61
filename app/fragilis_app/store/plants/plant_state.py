"""What a plant's risk is now, whether that is up to date, and how it came to be."""

import json
from datetime import datetime

from pydantic import Field
from sqlalchemy import select
from sqlalchemy.orm import Session

from fragilis.analyses.risk.published.plants import Change, PlantFigures
from fragilis_app.errors import ConflictError
from fragilis_app.store.lineage import NamedThing
from fragilis_app.store.models import ACTIVE, ComponentRow, PlantRow, QuantificationRow
from fragilis_app.store.pages import Page, Paging, read_page
from fragilis_app.store.plants import name_conflicts, queries
from fragilis_app.store.scope import Scope

_MIN_FREQUENCY = 1e-300
"""Below this an annual frequency counts as zero, and has no ratio to another."""


class _Quantified(PlantFigures):
    """A plant's figures from one job, and what had changed since the job before."""

    name: str
    version: int
    job: str
    components: dict[str, int] = Field(default_factory=dict)
    """The version that the job used of each component that the plant follows."""
    changes: list[Change] = Field(default_factory=list)
    """What had changed since the result before, the largest effect first."""
    ratio: float | None = None
    """The annual frequency, divided by that of the result before."""
    error: str | None = None


class Quantification(_Quantified):
    """One job of a plant's history."""

    status: str
    created_at: datetime


class Plant(_Quantified):
    """A plant and its risk.

    The figures are those of `job`, which is the last that succeeded, or else the one that is
    awaited. `version` is the current one, and `error` says why its last job gave no result.
    """

    stale: bool
    """Whether the plant or a component has changed since the figures were computed."""
    pending_job: str | None = None
    """A later job that has not succeeded, or not yet."""
    project: str
    created_by: str | None
    created_at: datetime
    affected: list[NamedThing] | None = Field(None, exclude_if=lambda things: things is None)
    """Only in a dry run: the plant, which would get this version. Its job was not queued."""


def _history_entry(session: Session, row: QuantificationRow) -> Quantification:
    """Make the entry of a plant's history for one job, compared with the result before it."""
    plant = session.get_one(PlantRow, row.plant_id)
    status, error = queries.job_state(session, row)
    entry = Quantification(
        **json.loads(row.figures or "{}"),
        name=plant.name,
        version=plant.version,
        job=row.job_id,
        components=json.loads(row.components),
        status=status,
        error=error,
        created_at=row.created_at,
    )
    before = queries.last_result(session, plant, QuantificationRow.id < row.id)
    if before is None:
        return entry
    entry.changes = _changes(row, plant, before, session.get_one(PlantRow, before.plant_id))
    frequency = entry.annual_frequency
    frequency_before = PlantFigures(**json.loads(before.figures or "")).annual_frequency
    if frequency and frequency_before:
        if frequency_before.value > _MIN_FREQUENCY:
            entry.ratio = frequency.value / frequency_before.value
        if len(entry.changes) == 1:
            entry.changes[0].effect = frequency.value - frequency_before.value
    entry.changes.sort(key=lambda change: -abs(change.effect or 0))
    return entry


def _changes(
    row: QuantificationRow, plant: PlantRow, before: QuantificationRow, plant_before: PlantRow
) -> list[Change]:
    """List what differs between two jobs of a plant: its own fields, and its components."""
    changes = []
    if plant.id != plant_before.id:
        new = json.loads(plant.spec)
        old = json.loads(plant_before.spec)
        changes.append(
            Change(
                of="plant",
                name=plant.name,
                from_version=plant_before.version,
                to_version=plant.version,
                fields=[field for field in new | old if new.get(field) != old.get(field)],
            )
        )
    versions_before = json.loads(before.components)
    rows_before = json.loads(plant_before.equipment)
    compared = json.loads(row.compared)
    for name, version in json.loads(row.components).items():
        old_version = versions_before.get(name)
        # One that the plant did not name before is part of the plant's own change.
        if old_version != version and (old_version or name in rows_before):
            case = compared.get(name, {})
            changes.append(
                Change(
                    of="component",
                    name=name,
                    from_version=old_version,
                    to_version=version,
                    effect=case.get("effect") if case.get("version") == old_version else None,
                )
            )
    return changes


def _describe(session: Session, row: PlantRow) -> Plant | None:
    """Make the API model of a plant's current version, with its latest figures.

    Give None if it was deleted just now.
    """
    # In this order, a job that is queued meanwhile cannot hide that the plant was behind.
    unseen = queries.unseen_components(ComponentRow.id).where(PlantRow.id == row.id)
    is_behind = session.scalar(unseen.limit(1)) is not None
    latest = queries.latest_quantification(session, row)
    if latest is None:
        return None
    in_force = latest if latest.figures else queries.last_result(session, row) or latest
    status, error = queries.job_state(session, latest)
    fields = _history_entry(session, in_force).model_dump(exclude={"status", "created_at"})
    fields |= {
        "version": row.version,
        "stale": is_behind or not latest.figures,
        "pending_job": None if latest.figures else latest.job_id,
        "error": None if is_behind or status in ACTIVE else error,
    }
    has_replaced_rows = any(warning["code"] == "rows_replaced" for warning in fields["warnings"])
    fields["warnings"] += name_conflicts.warn_of_other_lists(session, row, latest)
    if has_replaced_rows:
        fields["warnings"] += name_conflicts.warn_of_shared_names(session, row, latest)
    return row.as_model(Plant, **fields)


def pending_plant(row: PlantRow, job_id: str) -> Plant:
    """Make the API model of a plant's version that was just stored, and has no figures yet."""
    return row.as_model(Plant, job=job_id, pending_job=job_id, stale=True)


def get(scope: Scope, name: str) -> Plant:
    """Read the named plant, with the figures of its latest successful job."""
    with scope.db.reading() as session:
        plant = _describe(session, queries.current(session, scope.project, name))
    return plant or get(scope, name)


def list_plants(scope: Scope) -> list[Plant]:
    """Read all of the project's plants, in the order of their names."""
    with scope.db.reading() as session:
        plants = [_describe(session, row) for row in queries.current_plants(session, scope.project)]
    return sorted(filter(None, plants), key=lambda plant: plant.name)


def get_quantified(scope: Scope, name: str) -> Plant:
    """Read a plant, and refuse one that has no figures yet."""
    plant = get(scope, name)
    if plant.quantified_at is None:
        raise ConflictError(
            f"The plant has no result yet. {plant.error or 'Wait for its job to end.'}",
            code="job_not_ended",
        )
    return plant


def history(scope: Scope, name: str, paging: Paging) -> Page[Quantification]:
    """List a plant's jobs, the newest first, each with what had changed."""
    versions = select(PlantRow.id).where(*queries.named(scope.project, name))
    of_plant = QuantificationRow.plant_id.in_(versions)
    with scope.db.reading() as session:
        queries.current(session, scope.project, name)
        rows, cursor = read_page(
            session, QuantificationRow, paging, QuantificationRow.components, of_plant
        )
        return Page(items=[_history_entry(session, row) for row in rows], next=cursor)
