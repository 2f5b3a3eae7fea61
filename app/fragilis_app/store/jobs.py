"""Jobs as clients see them: finding, reading, naming and cancelling."""

import json
from datetime import datetime
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, select, update
from sqlalchemy.orm import Session

from fragilis._util.text import shorten
from fragilis.schema import Model, Text
from fragilis_app.errors import ConflictError, NotFoundError
from fragilis_app.store import chunks, labels
from fragilis_app.store.database import is_id
from fragilis_app.store.labels import Labels, Search
from fragilis_app.store.models import ACTIVE, JobChunkRow, JobRow, Status, now
from fragilis_app.store.pages import Page, read_page
from fragilis_app.store.scope import Scope


class Job(Model):
    id: str
    kind: str
    name: str | None
    tags: dict[str, str]
    status: Status
    progress: float
    """From 0 to 1."""
    error: str | None
    attempts: int
    project: str
    created_by: str | None
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    spec: dict[str, Any]
    """With its defaults and its seed filled in."""
    datasets: list[str]
    """Those that its spec names."""


class State(NamedTuple):
    """What is polled while a job is followed: its spec may be large."""

    status: Status
    progress: float
    attempts: int
    error: str | None
    created_at: datetime


class JobFilter(Search):
    status: Status | None = None
    kind: Text | None = None
    dataset: Text | None = None
    """The jobs that used it."""


def shown(row: JobRow) -> Job:
    return row.as_model(
        Job, spec=json.loads(row.spec), tags=json.loads(row.tags), datasets=json.loads(row.datasets)
    )


def _in_project(scope: Scope, job_id: str) -> list[ColumnElement[bool]]:
    return [JobRow.id == (job_id if is_id(job_id) else ""), JobRow.project == scope.project]


def missing(job_id: str) -> NotFoundError:
    return NotFoundError(f"no job {shorten(job_id)!r}; GET /v1/jobs lists them")


def get(scope: Scope, job_id: str) -> Job:
    with scope.db.reading() as session:
        if row := session.scalar(select(JobRow).where(*_in_project(scope, job_id))):
            return shown(row)
    raise missing(job_id)


def state(scope: Scope, job_id: str) -> State:
    query = select(*(getattr(JobRow, name) for name in State._fields))
    with scope.db.reading() as session:
        if row := session.execute(query.where(*_in_project(scope, job_id))).first():
            return State(*row)
    raise missing(job_id)


def locked(session: Session, scope: Scope, job_id: str) -> JobRow:
    query = select(JobRow).where(*_in_project(scope, job_id)).with_for_update(key_share=True)
    if row := session.scalar(query):
        return row
    raise missing(job_id)


def search(scope: Scope, wanted: JobFilter) -> Page[Job]:
    fields = (
        (JobRow.project, scope.project),
        (JobRow.status, wanted.status),
        (JobRow.kind, wanted.kind),
    )
    conditions = [column == value for column, value in fields if value]
    conditions += labels.search_conditions(JobRow, JobRow.kind, wanted)
    if wanted.dataset:
        conditions.append(labels.contains(JobRow.datasets, json.dumps(wanted.dataset)))
    with scope.db.reading() as session:
        rows, cursor = read_page(session, JobRow, wanted, JobRow.spec, *conditions)
        return Page(items=list(map(shown, rows)), next=cursor)


def cancel(scope: Scope, job_id: str) -> Job:
    """A running job's worker loses its lease by this, and stops."""
    if state(scope, job_id).status != "cancelled":
        with scope.writing("cancel job", job_id) as session:
            active = update(JobRow).where(JobRow.id == job_id, JobRow.status.in_(ACTIVE))
            session.execute(active.values(status="cancelled", lease=None, finished_at=now()))
            status = session.scalar(select(JobRow.status).where(JobRow.id == job_id))
            if status not in ("cancelled", None):
                raise ConflictError(f"the job has already {status}; delete it if it is not wanted")
    return get(scope, job_id)


def relabel(scope: Scope, job_id: str, wanted: Labels) -> Job:
    """Its spec keeps the name that it was submitted with."""
    with scope.writing("label job", job_id) as session:
        row = locked(session, scope, job_id)
        labels.relabel(row, wanted)
    return shown(row)


def check_succeeded(scope: Scope, job_id: str) -> None:
    job = state(scope, job_id)
    if job.status in ACTIVE:
        raise ConflictError(
            f"the job is {job.status}; wait for it with GET /v1/jobs/{job_id}?wait=60"
        )
    if job.status != "succeeded":
        raise ConflictError(
            f"the job ended as {job.status}, and has no result: {job.error or 'submit it again'}"
        )


def get_succeeded(scope: Scope, job_id: str) -> Job:
    check_succeeded(scope, job_id)
    return get(scope, job_id)


def load_artifact(scope: Scope, job_id: str, name: str) -> bytes:
    """Only a job that has succeeded has any."""
    check_succeeded(scope, job_id)
    with scope.db.reading() as session:
        for _, value in chunks.read(session, JobChunkRow, job_id, name):
            return value
    raise ConflictError(f"this job's kind or method gives no {name}; use one that does")
