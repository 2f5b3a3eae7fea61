"""The rows of a plant."""

import json
from typing import Any

from sqlalchemy import Select, select
from sqlalchemy.orm import Session

from fragilis._util.text import shorten
from fragilis.analyses.risk.published.plants import Definition
from fragilis_app.errors import NotFoundError
from fragilis_app.store.models import (
    ComponentRow,
    JobRow,
    PlantComponentRow,
    PlantRow,
    QuantificationRow,
)


def named(project: str, name: str) -> list[Any]:
    return [PlantRow.project == project, PlantRow.name == name]


def current(session: Session, project: str, name: str) -> PlantRow:
    if row := session.scalar(select(PlantRow).where(*named(project, name), PlantRow.current)):
        return row
    raise NotFoundError(f"no plant {shorten(name)!r}; GET /v1/plants lists them")


def definition(row: PlantRow) -> Definition:
    return Definition(spec=json.loads(row.spec), rows=json.loads(row.equipment))


def unseen(*columns: Any) -> Select[*tuple[Any, ...]]:
    """From the versions of components that no job of a current plant has been given yet."""
    return (
        select(*columns)
        .select_from(PlantRow)
        .join(PlantComponentRow, PlantComponentRow.plant_id == PlantRow.id)
        .join(
            ComponentRow,
            (ComponentRow.project == PlantRow.project)
            & (ComponentRow.name == PlantComponentRow.name)
            & (ComponentRow.version > PlantComponentRow.seen),
        )
        .where(PlantRow.current)
    )


def quantifications(plant: PlantRow) -> Select[QuantificationRow]:
    """Of all its versions, the newest first. A job that ends late so never replaces a later one."""
    return (
        select(QuantificationRow)
        .join(PlantRow)
        .where(*named(plant.project, plant.name))
        .order_by(PlantRow.version.desc(), QuantificationRow.id.desc())
    )


def last_result(session: Session, plant: PlantRow, *conditions: Any) -> QuantificationRow | None:
    query = quantifications(plant).where(QuantificationRow.figures.is_not(None), *conditions)
    return session.scalar(query.limit(1))


def job_state(session: Session, row: QuantificationRow) -> tuple[str, str | None]:
    """Its job's status, and why it gave no result."""
    if row.figures:
        return "succeeded", None
    job = session.execute(
        select(JobRow.status, JobRow.error).where(JobRow.id == row.job_id)
    ).first()
    if job is None:
        return "failed", "its job gave no result, and was deleted; PUT the plant again"
    retry = f"POST /v1/jobs/{row.job_id}/retry"
    return job.status, f"its job was cancelled; {retry}" if job.status == "cancelled" else job.error
