"""The queries on a plant's rows that the other modules share."""

import json
from collections.abc import Sequence
from typing import Any

from sqlalchemy import ColumnElement, Select, select
from sqlalchemy.orm import Session

from fragilis._util.text import shorten
from fragilis.analyses.risk.published.plants import PlantDefinition
from fragilis_app.errors import NotFoundError
from fragilis_app.store.models import (
    ComponentRow,
    JobRow,
    PlantComponentRow,
    PlantRow,
    QuantificationRow,
)


def named(project: str, name: str) -> list[ColumnElement[bool]]:
    """Make the SQL conditions that select every version of one plant."""
    return [PlantRow.project == project, PlantRow.name == name]


def find_current(session: Session, project: str, name: str) -> PlantRow | None:
    """Read a plant's current version, or give None if no plant has that name."""
    return session.scalar(select(PlantRow).where(*named(project, name), PlantRow.current))


def current(session: Session, project: str, name: str) -> PlantRow:
    """Read a plant's current version, and refuse a name that no plant has."""
    row = find_current(session, project, name)
    if row is None:
        raise NotFoundError(
            f"There is no plant {shorten(name)!r} in this project. Look it up in the list of "
            "plants."
        )
    return row


def current_plants(session: Session, project: str) -> Sequence[PlantRow]:
    """Read the current version of each of the project's plants."""
    query = select(PlantRow).where(PlantRow.project == project, PlantRow.current)
    return session.scalars(query).all()


def definition(row: PlantRow) -> PlantDefinition:
    """Parse the spec and the equipment rows that are stored in a plant version's database row."""
    return PlantDefinition(spec=json.loads(row.spec), rows=json.loads(row.equipment))


def unseen_components(*columns: Any) -> Select[*tuple[Any, ...]]:
    """Make a query over the component versions that are newer than their plant's last job used.

    It selects the given `columns`, and finds the plants that need recalculating.
    """
    is_newer_version = (
        (ComponentRow.project == PlantRow.project)
        & (ComponentRow.name == PlantComponentRow.name)
        & (ComponentRow.version > PlantComponentRow.seen)
    )
    return (
        select(*columns)
        .select_from(PlantRow)
        .join(PlantComponentRow, PlantComponentRow.plant_id == PlantRow.id)
        .join(ComponentRow, is_newer_version)
        .where(PlantRow.current)
    )


def quantifications(plant: PlantRow) -> Select[QuantificationRow]:
    """Make the query for the jobs that quantified any version of a plant, the newest version first.

    In that order, a job that ends late never replaces the figures of a later version.
    """
    return (
        select(QuantificationRow)
        .join(PlantRow)
        .where(*named(plant.project, plant.name))
        .order_by(PlantRow.version.desc(), QuantificationRow.id.desc())
    )


def latest_quantification(session: Session, plant: PlantRow) -> QuantificationRow | None:
    """Read the plant's newest job, whether or not it has succeeded."""
    return session.scalar(quantifications(plant).limit(1))


def last_result(session: Session, plant: PlantRow, *conditions: Any) -> QuantificationRow | None:
    """Read the plant's newest job that succeeded and that meets the conditions."""
    query = quantifications(plant).where(QuantificationRow.figures.is_not(None), *conditions)
    return session.scalar(query.limit(1))


def job_state(session: Session, row: QuantificationRow) -> tuple[str, str | None]:
    """Return the status of a job that quantifies a plant, and the reason if it gave no result."""
    if row.figures:
        return "succeeded", None
    query = select(JobRow.status, JobRow.error).where(JobRow.id == row.job_id)
    job = session.execute(query).first()
    if job is None:
        return "failed", "Its job gave no result, and has been deleted. Save the plant again."
    if job.status == "cancelled":
        return job.status, f"Its job was cancelled. To get new figures, retry the job {row.job_id}."
    return job.status, job.error
