"""The queries on a plant's rows that the other modules share."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import ColumnElement, Select, select
from sqlalchemy.orm import Session

from fragilis._util.text import shorten
from fragilis_app.errors import NotFoundError
from fragilis_app.store.models import JobRow, PlantRow, PlantStateRow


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
        raise not_found(name)
    return row


def not_found(name: str) -> NotFoundError:
    """Make the error for a plant that the project does not have."""
    return NotFoundError(
        f"There is no plant {shorten(name)!r} in this project. Look it up in the list of plants."
    )


def current_plants(session: Session, project: str) -> Sequence[PlantRow]:
    """Read the current version of each of the project's plants."""
    query = select(PlantRow).where(PlantRow.project == project, PlantRow.current)
    return session.scalars(query).all()


def latest_state(session: Session, version: PlantRow) -> PlantStateRow | None:
    """Read the newest state of one version of a plant, or None if it was deleted just now."""
    query = select(PlantStateRow).where(PlantStateRow.plant_id == version.id)
    return session.scalar(query.order_by(PlantStateRow.number.desc()).limit(1))


def states_up_to(state: PlantStateRow, *conditions: Any) -> Select[PlantStateRow]:
    """Make the query for a plant's states from this one backwards that meet some conditions."""
    return (
        select(PlantStateRow)
        .where(PlantStateRow.plant_key == state.plant_key, PlantStateRow.number <= state.number)
        .where(*conditions)
        .order_by(PlantStateRow.number.desc())
    )


def last_result(session: Session, state: PlantStateRow, *conditions: Any) -> PlantStateRow | None:
    """Read the newest state, up to this one, whose job has succeeded.

    It goes by the order of the states, so a job that ends late never replaces later figures.
    """
    query = states_up_to(state, PlantStateRow.figures.is_not(None), *conditions)
    return session.scalar(query.limit(1))


def last_with_job(session: Session, state: PlantStateRow, *conditions: Any) -> PlantStateRow | None:
    """Read the newest state, up to this one, for which a job was queued."""
    query = states_up_to(state, PlantStateRow.job_id.is_not(None), *conditions)
    return session.scalar(query.limit(1))


def job_state(session: Session, row: PlantStateRow) -> tuple[str, str | None]:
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
