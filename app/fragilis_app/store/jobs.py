"""Jobs as clients see them: finding, reading, naming and cancelling."""

import json
from collections.abc import Sequence
from datetime import datetime
from typing import Any, NamedTuple

from pydantic import Field
from sqlalchemy import ColumnElement, bindparam, select
from sqlalchemy.orm import Session

from fragilis.schema import Model, Text
from fragilis_app.errors import ConflictError, NotFoundError
from fragilis_app.store import chunks, labels, lineage, titles
from fragilis_app.store.chunks import Chunk
from fragilis_app.store.database import id_batches, is_id
from fragilis_app.store.labels import Labels, Search
from fragilis_app.store.lineage import NamedThing, Node
from fragilis_app.store.models import ACTIVE, DependencyRow, JobChunkRow, JobRow, Status
from fragilis_app.store.pages import Page, read_page
from fragilis_app.store.queue import tasks
from fragilis_app.store.scope import Scope
from fragilis_app.store.studies import superseded


class Parts(Model):
    """How far a job that is spread over workers has come."""

    done: int
    """The number of its parts that have been computed."""
    total: int
    """The number of its parts. It grows if a later stage of the job is split as well."""


class Job(Model):
    """A job, and how far it has come."""

    id: str
    kind: str
    name: str | None
    title: str = ""
    """Its name, or if it has none, a title made of its kind, its columns and its inputs' names."""
    tags: dict[str, str]
    status: Status
    progress: float
    """The share of its work that is done, from 0 to 1."""
    parts: Parts | None = None
    """Its parts, if it is large enough to be spread over workers."""
    waiting_for: list[str]
    """The ids of the jobs that must succeed before it can start."""
    error: str | None
    error_code: str | None
    """The kind of error that it failed with, as `GET /v1/codes` lists them."""
    attempts: int
    project: str
    created_by: str | None
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    spec: dict[str, Any]
    """Its spec, with the defaults and the seed filled in."""
    datasets: list[str]
    """The ids of the datasets that its spec names."""
    jobs: list[str] = Field(default_factory=list)
    """The ids of the earlier jobs whose results its spec names."""
    lost: list[NamedThing]
    """Its inputs, or the dataset that it made, which have been deleted since. Its result stands,
    but it cannot be run again without its inputs, and what needs them is left out of exports."""


class State(NamedTuple):
    """What is polled while a job is followed. The whole job is not, since its spec may be large."""

    status: Status
    progress: float
    attempts: int
    error: str | None
    created_at: datetime


class JobFilter(Search):
    """What the jobs in a list must match."""

    status: Status | None = None
    kind: Text | None = None
    dataset: Text | None = None
    """The id of a dataset that they used."""
    earlier_rounds: bool = True
    """Whether to list a named study's rounds from before its current result."""


def describe(session: Session, rows: Sequence[JobRow]) -> list[Job]:
    """Convert jobs' database rows to API models, with their inputs and any current progress."""
    edges = lineage.edges_from(session, [row.id for row in rows])
    progress = tasks.progress_of(session, [row.id for row in rows if row.status == "running"])
    inputs_of_queued = {e.used_id for row in rows if row.status == "queued" for e in edges[row.id]}
    unfinished = _active_among(session, inputs_of_queued)
    title_by_id = titles.job_titles(session, rows, edges)
    jobs = []
    for row in rows:
        inputs = [edge for edge in edges[row.id] if not edge.is_output]
        fraction, parts_done = progress.get(row.id, (row.progress, row.parts_done or 0))
        awaited = {edge.used_id for edge in inputs if row.status == "queued"} & unfinished
        job = row.as_model(
            Job,
            title=title_by_id[row.id],
            spec=json.loads(row.spec),
            tags=json.loads(row.tags),
            progress=fraction,
            parts=Parts(done=parts_done, total=row.parts_total) if row.parts_total else None,
            waiting_for=sorted(awaited),
            datasets=sorted(edge.used_id for edge in inputs if edge.used_type == "dataset"),
            jobs=sorted({edge.used_id for edge in inputs if edge.used_type == "job"}),
            lost=_list_lost(session, row, edges[row.id]),
        )
        jobs.append(job)
    return jobs


def _list_lost(session: Session, row: JobRow, edges: list[DependencyRow]) -> list[NamedThing]:
    """List a job's deleted inputs. A comparison computes from its two jobs' inputs too."""
    if row.kind == "comparison":
        return lineage.lost_behind(session, edges)
    return lineage.lost_among(edges)


def _active_among(session: Session, ids: set[str]) -> set[str]:
    """Return those of these ids that belong to jobs which have not ended."""
    query = select(JobRow.id).where(JobRow.status.in_(ACTIVE))
    active: set[str] = set()
    for batch in id_batches(ids):
        active.update(session.scalars(query.where(JobRow.id.in_(batch))))
    return active


def _in_project(scope: Scope, job_id: str) -> list[ColumnElement[bool]]:
    """Make the SQL conditions that select one job of the caller's project."""
    return [JobRow.id == (job_id if is_id(job_id) else ""), JobRow.project == scope.project]


def _not_found(session: Session, scope: Scope, job_id: str) -> NotFoundError:
    """Make the error for a job that the project does not have."""
    return lineage.not_found(session, scope.project, Node("job", job_id))


def get(scope: Scope, job_id: str) -> Job:
    """Read the job with this id from the caller's project, or raise an error if there is none."""
    with scope.db.reading() as session:
        row = session.scalar(select(JobRow).where(*_in_project(scope, job_id)))
        if row is None:
            raise _not_found(session, scope, job_id)
        return describe(session, [row])[0]


# It is built once, since a request that waits for a job runs it many times a second.
_STATE = select(*(getattr(JobRow, name) for name in State._fields)).where(
    JobRow.id == bindparam("job"), JobRow.project == bindparam("project")
)


def state(scope: Scope, job_id: str, *, with_progress: bool = False) -> State:
    """Read a job's status, and with `with_progress` how far it has come.

    The progress costs a second query, and is otherwise given as 0.
    """
    job = {"job": job_id if is_id(job_id) else "", "project": scope.project}
    with scope.db.reading() as session:
        row = session.connection().execute(_STATE, job).first()
        if row is None:
            raise _not_found(session, scope, job_id)
        current = State(*row)
        if with_progress and current.status == "running":
            progress = tasks.progress_of(session, [job_id]).get(job_id)
            return current._replace(progress=progress.fraction) if progress else current
        return current


def lock(session: Session, scope: Scope, job_id: str) -> JobRow:
    """Read a job's row, and lock it until the transaction ends."""
    query = select(JobRow).where(*_in_project(scope, job_id)).with_for_update(key_share=True)
    row = session.scalar(query)
    if row is None:
        raise _not_found(session, scope, job_id)
    return row


def search(scope: Scope, wanted: JobFilter) -> Page[Job]:
    """List the project's jobs that match, the newest first."""
    conditions = [JobRow.project == scope.project]
    conditions += labels.search_conditions(JobRow, JobRow.kind, wanted, titles.shown_in_title)
    if wanted.status:
        conditions.append(JobRow.status == wanted.status)
    if wanted.kind:
        conditions.append(JobRow.kind == wanted.kind)
    if wanted.dataset:
        conditions.append(JobRow.id.in_(lineage.jobs_using(scope.project, wanted.dataset)))
    if not wanted.earlier_rounds:
        conditions.append(JobRow.id.not_in(superseded.job_ids(scope.project)))
    with scope.db.reading() as session:
        rows, cursor = read_page(session, JobRow, wanted, JobRow.spec, *conditions)
        return Page(items=describe(session, rows), next=cursor)


def cancel(scope: Scope, job_id: str) -> Job:
    """Cancel a job with all of its parts. The jobs that wait for it then fail."""
    if state(scope, job_id).status != "cancelled":
        with scope.writing("cancel job", job_id) as session:
            if tasks.lock_job(session, job_id):
                tasks.end_without_result(session, job_id, "cancelled")
            status = session.scalar(select(JobRow.status).where(JobRow.id == job_id))
            if status not in ("cancelled", None):
                raise ConflictError(
                    f"The job has already {status}, so there is nothing to cancel. Delete it if "
                    "you do not want it.",
                    code="job_ended",
                )
        tasks.release_waiting(scope.db)
    return get(scope, job_id)


def relabel(scope: Scope, job_id: str, wanted: Labels) -> Job:
    """Change a job's name or tags. Its spec keeps the name that it was submitted with."""
    with scope.writing("label job", job_id) as session:
        row = lock(session, scope, job_id)
        labels.relabel(row, wanted)
        return describe(session, [row])[0]


def check_succeeded(scope: Scope, job_id: str) -> None:
    """Refuse a job that has no result, and say why it has none."""
    job = state(scope, job_id)
    if job.status in ACTIVE:
        raise ConflictError(
            f"The job is {job.status}, and has no result yet. Wait for it to end.",
            code="job_not_ended",
        )
    if job.status != "succeeded":
        raise ConflictError(
            f"The job ended as {job.status}, and has no result. {job.error or 'Submit it again.'}",
            code="job_without_result",
        )


def get_succeeded(scope: Scope, job_id: str) -> Job:
    """Read a job that has succeeded, and refuse any other."""
    check_succeeded(scope, job_id)
    return get(scope, job_id)


def read_artifact(scope: Scope, job_id: str, name: str) -> list[Chunk]:
    """Read a successful job's `result`, `curves` or `surrogate`, still compressed."""
    check_succeeded(scope, job_id)
    with scope.db.reading() as session:
        pieces = chunks.read(session, JobChunkRow, job_id, name)
    if not pieces:
        raise ConflictError(
            f"This job gives no {name}, because its kind of analysis or its method makes none. "
            "Choose a job that does.",
            code="output_missing",
        )
    return pieces


def load_artifact(scope: Scope, job_id: str, name: str) -> bytes:
    """Read the JSON of a successful job's `result`, `curves` or `surrogate`."""
    return chunks.decompress_whole(read_artifact(scope, job_id, name))
