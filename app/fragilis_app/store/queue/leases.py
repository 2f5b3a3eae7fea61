"""What a worker does with a task that it holds: keep it, finish it, split it or hand it back.

Every change is made only if the worker still holds the lease, so a task ends exactly once even
when a worker that was given up for lost comes back.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from sqlalchemy import ColumnElement, bindparam, case, delete, func, insert, select, tuple_, update
from sqlalchemy.orm import Session, aliased

from fragilis import stored
from fragilis.errors import FragilisError
from fragilis_app.store import chunks, lineage
from fragilis_app.store.chunks import Chunk
from fragilis_app.store.database import Database
from fragilis_app.store.datasets import Draft
from fragilis_app.store.lineage import Node
from fragilis_app.store.models import ArtifactRow, JobChunkRow, JobRow, TaskRow, now
from fragilis_app.store.plants import results as plant_results
from fragilis_app.store.queue import tasks, timings
from fragilis_app.store.queue.tasks import MAIN, UNSYNCHRONIZED
from fragilis_app.store.scope import Scope
from fragilis_app.store.studies import results as study_results


@dataclass(frozen=True)
class Part:
    """The items `first` to `stop`, without `stop`, of one stage of a job."""

    stage: int
    first: int
    stop: int


@dataclass(frozen=True)
class Lease:
    """The right to run a task and to write its end, until it expires or the job is cancelled."""

    job_id: str
    number: int
    token: str
    project: str
    author: str | None
    kind: str
    spec: str
    work: float | None
    """The job's estimated seconds of one core. None if it has not been checked yet."""
    started_at: datetime
    """When the job started."""
    progress: float
    part: Part | None
    """What the task is to compute. None for the job's main task."""
    finished_stages: frozenset[int]
    """The stages whose parts have all been computed, so that their values are in the store."""
    seconds_spent: float
    """How long the job's earlier tasks have computed."""
    has_own_quota: bool
    """Whether the job's project has a quota of storage other than the server's default."""

    @property
    def key(self) -> tuple[str, int, str]:
        """A value that uniquely identifies this lease, a worker's temporary claim on one task."""
        return self.job_id, self.number, self.token


@dataclass(frozen=True)
class Split:
    """A main task's request to have one stage of its job computed in parts."""

    parts: Sequence[Part]
    start: float
    end: float
    """With `start`, the span of the job's progress that the stage stands for."""
    work: float
    """The whole job's estimated seconds of one core."""


# Every job runs these. SQLAlchemy takes longer to build a statement than PostgreSQL does to run it.
_END_TASK = (
    delete(TaskRow)
    .where(TaskRow.job_id == bindparam("job"), TaskRow.number == bindparam("task"))
    .where(TaskRow.lease == bindparam("token"))
    .returning(TaskRow.number)
)
_MARK_SUCCEEDED = (
    update(JobRow)
    .where(JobRow.id == bindparam("job"))
    .values(status="succeeded", progress=1.0, parts_done=JobRow.parts_total)
    .values(stored_bytes=bindparam("size"), finished_at=bindparam("moment"))
)
_ADD_ARTIFACTS = insert(ArtifactRow)


def _is_held(lease: Lease) -> tuple[ColumnElement[bool], ...]:
    """Make SQL conditions that select a task only while this worker still has its lease on it."""
    return (
        TaskRow.job_id == lease.job_id,
        TaskRow.number == lease.number,
        TaskRow.lease == lease.token,
    )


def _let_go(session: Session, lease: Lease, **values: Any) -> bool:
    """End a worker's lease on a task, and update the task's row with the given values.

    Tell whether it was still held.
    """
    statement = update(TaskRow).where(*_is_held(lease)).values(lease=None, worker=None, **values)
    changed = session.scalar(statement.returning(TaskRow.number), execution_options=UNSYNCHRONIZED)
    return changed is not None


def _update_job(session: Session, job_id: str, **values: Any) -> None:
    """Update a job's database row with the given values. The caller must hold the job's lock."""
    statement = update(JobRow).where(JobRow.id == job_id).values(**values)
    session.execute(statement, execution_options=UNSYNCHRONIZED)


def still_held(db: Database, leases: Collection[Lease]) -> list[Lease]:
    """Return those of a worker's leases (claims on tasks) that are still valid.

    The others' jobs were cancelled or given to another worker.
    """
    query = select(TaskRow.job_id, TaskRow.number, TaskRow.lease).where(
        TaskRow.status == "running", TaskRow.lease.in_({lease.token for lease in leases})
    )
    with db.reading() as session:
        held = {tuple(row) for row in session.execute(query)}
    return [lease for lease in leases if lease.key in held]


def renew(db: Database, progress: Mapping[Lease, float], seconds: float) -> None:
    """Extend a worker's leases (claims on tasks) by `seconds`, and record the tasks' progress.

    It takes one statement, which never waits for a lock.
    """
    task = aliased(TaskRow)
    keys = [lease.key for lease in progress]
    unlocked = (
        select(task.job_id, task.number)
        .where(task.status == "running", tuple_(task.job_id, task.number, task.lease).in_(keys))
        .with_for_update(skip_locked=True)
    )
    fractions = [
        ((TaskRow.job_id == lease.job_id) & (TaskRow.number == lease.number), fraction)
        for lease, fraction in progress.items()
        if fraction
    ]
    statement = update(TaskRow).where(tuple_(TaskRow.job_id, TaskRow.number).in_(unlocked))
    statement = statement.values(lease_expires=db.clock + seconds)
    if fractions:
        statement = statement.values(progress=case(*fractions, else_=TaskRow.progress))
    with db.autocommitting() as session:
        session.execute(statement, execution_options=UNSYNCHRONIZED)


def succeed(
    db: Database, lease: Lease, artifacts: Sequence[Chunk], dataset: Draft | None = None
) -> bool:
    """Store a job's result and mark it as succeeded, in one transaction.

    Return whether the worker still had its lease on the task. If not, nothing is stored.
    """
    size = chunks.stored_bytes(artifacts)
    db.check_disk(size + (chunks.stored_bytes(dataset.chunks) if dataset else 0))
    with db.writing() as session:
        connection = session.connection()
        task = {"job": lease.job_id, "task": lease.number, "token": lease.token}
        if connection.scalar(_END_TASK, task) is None:
            return False
        if lease.finished_stages:
            tasks.clear_away(session, lease.job_id)
        connection.execute(_MARK_SUCCEEDED, {"job": lease.job_id, "size": size, "moment": now()})
        formats = [
            {"job_id": lease.job_id, "name": name, "format": stored.FORMAT}
            for name in {chunk.name for chunk in artifacts}
        ]
        connection.execute(_ADD_ARTIFACTS, formats)
        chunks.write(session, JobChunkRow, lease.job_id, artifacts)
        if dataset:
            dataset.write(session, Scope(db, lease.project, lease.author))
            job, made = Node("job", lease.job_id), Node("dataset", lease.job_id)
            lineage.record(session, lease.project, job, [made], is_output=True)
        plant_results.record(session, lease.job_id, lease.kind)
        study_results.record(session, lease.job_id, lease.kind)
        timings.record(session, "run", [(lease.project, lease.kind, lease.started_at)])
    return True


def finish_part(db: Database, lease: Lease, values: Sequence[Chunk], seconds: float) -> bool:
    """Store the values that one part of a split job has computed, and the `seconds` it took.

    Return whether the worker still had its lease on the task.
    """
    db.check_disk(chunks.stored_bytes(values))
    with db.writing() as session:
        if not _let_go(session, lease, status="done", progress=1.0, seconds=seconds):
            return False
        chunks.write(session, JobChunkRow, lease.job_id, values)
    return True


def split(db: Database, lease: Lease, request: Split, seconds: float) -> bool:
    """Split one stage of a job into parts for several workers, and make its main task wait.

    Return whether the worker still had its lease on the task.
    """
    with db.writing() as session:
        held = _let_go(
            session,
            lease,
            status="awaiting_parts",
            is_quick=False,
            progress=max(request.start, lease.progress),
            seconds=TaskRow.seconds + seconds,
            attempts=TaskRow.attempts - 1,  # going on after the parts is no new attempt
        )
        if not held:
            return False
        last = select(func.max(TaskRow.number)).where(TaskRow.job_id == lease.job_id)
        earlier_parts = session.scalar(last) or 0
        share_of_item = (request.end - request.start) / request.parts[-1].stop
        rows = [
            {
                "job_id": lease.job_id,
                "number": number,
                "project": lease.project,
                "author": lease.author or "",
                "status": "queued",
                "is_quick": False,
                "share": share_of_item * (part.stop - part.first),
                **vars(part),
            }
            for number, part in enumerate(request.parts, earlier_parts + 1)
        ]
        session.execute(insert(TaskRow), rows)
        _update_job(session, lease.job_id, work=request.work, parts_total=earlier_parts + len(rows))
    return True


def fail(db: Database, lease: Lease, error: FragilisError) -> bool:
    """Mark a task's job as failed with this error, and end all of its parts.

    Return whether the worker still had its lease on the task.
    """
    with db.writing() as session:
        if not (tasks.lock_job(session, lease.job_id) and _let_go(session, lease)):
            return False
        tasks.end_without_result(session, lease.job_id, "failed", error)
        timings.record(session, "run", [(lease.project, lease.kind, lease.started_at)])
    return True


def hand_back(db: Database, lease: Lease, *, is_long: bool = False) -> bool:
    """Put a worker's task back in the queue, without counting that as a failed attempt.

    With `is_long`, the spare slot that is kept for quick jobs will not take it again.
    """
    with db.writing() as session:
        is_quick = False if is_long else TaskRow.is_quick
        if not _let_go(session, lease, attempts=TaskRow.attempts - 1, is_quick=is_quick):
            return False
        requeue(session, session.get_one(TaskRow, (lease.job_id, lease.number)))
    return True


def try_again(db: Database, lease: Lease, error: FragilisError, max_attempts: int) -> bool:
    """Put a task back in the queue after its process died, or fail its job at the last attempt.

    The job then fails with `error`.

    Returns:
        Whether the lease held.
    """
    with db.writing() as session:
        if not (tasks.lock_job(session, lease.job_id) and _let_go(session, lease)):
            return False
        task = session.get_one(TaskRow, (lease.job_id, lease.number))
        if task.attempts < max_attempts:
            requeue(session, task)
        else:
            tasks.end_without_result(session, lease.job_id, "failed", error)
    return True


def requeue(session: Session, task: TaskRow) -> None:
    """Put a locked task back in the queue. A job that has no parts is then queued as if new."""
    task.status = "queued"
    task.lease = None
    task.worker = None
    if task.number != MAIN:
        task.progress = 0.0
        return
    is_split = session.scalar(select(JobRow.parts_total).where(JobRow.id == task.job_id))
    if not is_split:
        task.progress = 0.0
        _update_job(
            session,
            task.job_id,
            status="queued",
            attempts=task.attempts,
            started_at=None,
            queued_at=now(),
        )
