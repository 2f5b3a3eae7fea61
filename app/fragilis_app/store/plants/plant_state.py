"""What a plant's risk is now, whether that is up to date, and how it came to be."""

import json
from datetime import datetime

from pydantic import Field
from sqlalchemy import select
from sqlalchemy.orm import Session

from fragilis.analyses.risk.published.plants import Change, Figures
from fragilis_app.errors import ConflictError
from fragilis_app.store.models import ACTIVE, ComponentRow, PlantRow, QuantificationRow
from fragilis_app.store.pages import Page, Paging, read_page
from fragilis_app.store.plants import queries
from fragilis_app.store.plants.name_conflicts import names_shared, rows_kept
from fragilis_app.store.scope import Scope


class _Quantified(Figures):
    name: str
    version: int
    job: str
    components: dict[str, int] = Field(default_factory=dict)
    """The versions that the job was given of those that the plant follows."""
    changes: list[Change] = Field(default_factory=list)
    """Since the result before, the largest effect first."""
    ratio: float | None = None
    """Of the annual frequency to that result's."""
    error: str | None = None


class Quantification(_Quantified):
    """One job of a plant's history."""

    status: str
    created_at: datetime


class Plant(_Quantified):
    """The figures are those of `job`: the last that succeeded, or else the one that is awaited.
    `version` is the current one, and `error` says why its last job gave no result."""

    stale: bool
    """The plant or one of its components has changed since the figures were computed."""
    pending_job: str | None = None
    """A later job that has not succeeded, or not yet."""
    project: str
    created_by: str | None
    created_at: datetime


def _quantification(session: Session, row: QuantificationRow) -> Quantification:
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
    if before := queries.last_result(session, plant, QuantificationRow.id < row.id):
        entry.changes = _changes(row, plant, before, session.get_one(PlantRow, before.plant_id))
        now, then = (
            entry.annual_frequency,
            Figures(**json.loads(before.figures or "")).annual_frequency,
        )
        if now and then:
            entry.ratio = now.value / then.value if then.value > 1e-300 else None
            if len(entry.changes) == 1:
                entry.changes[0].effect = now.value - then.value
        entry.changes.sort(key=lambda change: -abs(change.effect or 0))
    return entry


def _changes(
    row: QuantificationRow, plant: PlantRow, before: QuantificationRow, plant_before: PlantRow
) -> list[Change]:
    changes, earlier, compared = [], json.loads(before.components), json.loads(row.compared)
    if plant.id != plant_before.id:
        new, old = json.loads(plant.spec), json.loads(plant_before.spec)
        changes.append(
            Change(
                of="plant",
                name=plant.name,
                from_version=plant_before.version,
                to_version=plant.version,
                fields=[field for field in new | old if new.get(field) != old.get(field)],
            )
        )
    rows_before = json.loads(plant_before.equipment)
    for name, version in json.loads(row.components).items():
        was, case = earlier.get(name), compared.get(name, {})
        # One that the plant did not name before is part of the plant's own change.
        if was != version and (was or name in rows_before):
            effect = case.get("effect") if case.get("version") == was else None
            changes.append(
                Change(
                    of="component", name=name, from_version=was, to_version=version, effect=effect
                )
            )
    return changes


def _plant(session: Session, row: PlantRow) -> Plant | None:
    # In this order, a job that is queued meanwhile cannot hide that the plant was behind.
    behind = session.scalar(queries.unseen(ComponentRow.id).where(PlantRow.id == row.id).limit(1))
    if (latest := session.scalar(queries.quantifications(row).limit(1))) is None:
        return None  # it was deleted just now
    result = latest if latest.figures else queries.last_result(session, row) or latest
    status, error = queries.job_state(session, latest)
    shown = _quantification(session, result).model_dump(exclude={"status", "created_at"})
    shown |= {
        "version": row.version,
        "stale": bool(behind) or not latest.figures,
        "pending_job": None if latest.figures else latest.job_id,
        "error": None if behind or status in ACTIVE else error,
    }
    replaced = any(warning["code"] == "rows_replaced" for warning in shown["warnings"])
    shown["warnings"] += rows_kept(session, row, latest)
    shown["warnings"] += names_shared(session, row, latest) if replaced else []
    return row.as_model(Plant, **shown)


def pending_plant(row: PlantRow, job_id: str) -> Plant:
    """A version that has just been stored."""
    return row.as_model(Plant, job=job_id, pending_job=job_id, stale=True)


def get(scope: Scope, name: str) -> Plant:
    with scope.db.reading() as session:
        plant = _plant(session, queries.current(session, scope.project, name))
    return plant or get(scope, name)


def list_plants(scope: Scope) -> list[Plant]:
    query = select(PlantRow).where(PlantRow.project == scope.project, PlantRow.current)
    with scope.db.reading() as session:
        plants = [_plant(session, row) for row in session.scalars(query).all()]
    return sorted(filter(None, plants), key=lambda plant: plant.name)


def get_quantified(scope: Scope, name: str) -> Plant:
    if (plant := get(scope, name)).quantified_at is None:
        remedy = plant.error or "ask for the plant with ?wait=60 first"
        raise ConflictError(f"the plant has no result yet: {remedy}")
    return plant


def history(scope: Scope, name: str, paging: Paging) -> Page[Quantification]:
    with scope.db.reading() as session:
        queries.current(session, scope.project, name)
        versions = select(PlantRow.id).where(*queries.named(scope.project, name))
        of_plant = QuantificationRow.plant_id.in_(versions)
        rows, cursor = read_page(
            session, QuantificationRow, paging, QuantificationRow.components, of_plant
        )
        return Page(items=[_quantification(session, row) for row in rows], next=cursor)
