"""The queries on a study's rows that the other modules share."""

import json

from sqlalchemy import Select, select
from sqlalchemy.orm import Session

from fragilis._util.text import shorten
from fragilis.analyses.curves.study.ongoing.definition import StudyDefinition
from fragilis.analyses.curves.study.ongoing.journal import Entry, Journal
from fragilis_app.errors import NotFoundError
from fragilis_app.store.models import JobRow, StudyEntryRow, StudyRoundRow, StudyRow


def find(session: Session, project: str, name: str) -> StudyRow | None:
    """Read a study, or give None if none has that name."""
    return session.scalar(
        select(StudyRow).where(StudyRow.project == project, StudyRow.name == name)
    )


def named(session: Session, project: str, name: str) -> StudyRow:
    """Read a study, and refuse a name that none has."""
    row = find(session, project, name)
    if row is None:
        raise NotFoundError(
            f"There is no study {shorten(name)!r} in this project. Look it up in the list of "
            "studies."
        )
    return row


def definition(row: StudyRow) -> StudyDefinition:
    """Parse the fields by which a study is defined."""
    return StudyDefinition(**json.loads(row.spec))


def journal(session: Session, row: StudyRow) -> Journal:
    """Read a study's whole journal."""
    query = select(StudyEntryRow.entry).where(StudyEntryRow.study_id == row.id)
    return Journal(map(Entry.from_json, session.scalars(query.order_by(StudyEntryRow.position))))


def rounds(row: StudyRow) -> Select[StudyRoundRow]:
    """Make the query for a study's rounds, the newest first."""
    query = select(StudyRoundRow).where(StudyRoundRow.study_id == row.id)
    return query.order_by(StudyRoundRow.revision.desc())


def latest_round(session: Session, row: StudyRow) -> StudyRoundRow | None:
    """Read a study's newest round, whether or not it has succeeded."""
    return session.scalar(rounds(row).limit(1))


def last_result(session: Session, row: StudyRow) -> StudyRoundRow | None:
    """Read a study's newest round that has succeeded."""
    return session.scalar(rounds(row).where(StudyRoundRow.figures.is_not(None)).limit(1))


def job_state(session: Session, row: StudyRoundRow) -> tuple[str, str | None]:
    """Return the status of a round's job, and the reason if it gave no result."""
    if row.figures:
        return "succeeded", None
    job = session.execute(
        select(JobRow.status, JobRow.error).where(JobRow.id == row.job_id)
    ).first()
    if job is None:
        return "failed", "Its job gave no result, and has been deleted. Save the study again."
    if job.status == "cancelled":
        return job.status, f"Its job was cancelled. Save the study again, or retry {row.job_id}."
    if job.status == "succeeded":  # just now, after the round's row was read
        return "running", None
    return job.status, job.error
