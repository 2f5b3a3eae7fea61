"""Queueing a job's tasks, letting them go once what they wait for is there, and ending the job."""

from collections.abc import Collection
from typing import NamedTuple

from sqlalchemy import ColumnElement, case, delete, exists, func, select, update
from sqlalchemy.orm import Session, aliased

from fragilis.errors import FragilisError
from fragilis_app.store.database import Database, id_batches
from fragilis_app.store.lineage import NamedThing
from fragilis_app.store.models import (
    ACTIVE,
    DependencyRow,
    JobChunkRow,
    JobRow,
    Status,
    TaskRow,
    now,
)

MAIN = 0
"""The number of a job's main task."""
MAX_QUICK_WORK = 3.0
"""The most estimated seconds of a job that a worker's spare slot takes."""
UNSYNCHRONIZED = {"synchronize_session": False}
"""For an UPDATE or DELETE in a session that holds none of the rows as objects."""
_STAGE_PREFIX = "stage "
_NO_RESULT: tuple[Status, ...] = ("failed", "cancelled")


class Progress(NamedTuple):
    """How far a job that has not ended has come."""

    fraction: float
    parts_done: int


def stage_name(stage: int) -> str:
    """Return the name under which a split job stores the values of one stage's parts."""
    return f"{_STAGE_PREFIX}{stage}"


def is_main_task_of(job_id: str) -> ColumnElement[bool]:
    """Make the SQL condition that selects a job's main task, as opposed to its parts."""
    return (TaskRow.job_id == job_id) & (TaskRow.number == MAIN)


def main_task(job: JobRow, *, awaits_jobs: bool = False) -> TaskRow:
    """Make the database row for a job's main task, the queue entry that runs the job.

    With `awaits_jobs`, no worker gets it yet.
    """
    return TaskRow(
        job_id=job.id,
        number=MAIN,
        project=job.project,
        author=job.created_by or "",
        status="awaiting_jobs" if awaits_jobs else "queued",
        is_quick=job.work is not None and job.work <= MAX_QUICK_WORK,
    )


def progress_of(session: Session, job_ids: Collection[str]) -> dict[str, Progress]:
    """Add up the progress of each of these jobs from its tasks. One that has ended is left out."""
    query = select(
        TaskRow.job_id,
        func.sum(TaskRow.share * TaskRow.progress),
        func.sum(case((TaskRow.status == "done", 1), else_=0)),
    ).group_by(TaskRow.job_id)
    progress = {}
    for batch in id_batches(job_ids):
        for job_id, fraction, done in session.execute(query.where(TaskRow.job_id.in_(batch))):
            progress[job_id] = Progress(min(round(fraction, 3), 0.99), done)
    return progress


def lock_job(session: Session, job_id: str) -> bool:
    """Lock a job's main task for this transaction, and return whether it exists.

    A job that has ended has none.
    """
    query = select(TaskRow.job_id).where(is_main_task_of(job_id)).with_for_update()
    return session.scalar(query) is not None


def end_without_result(
    session: Session, job_id: str, status: Status, error: FragilisError | None = None
) -> None:
    """End a locked job as failed or cancelled. Workers that run its tasks notice, and stop."""
    progress = progress_of(session, [job_id])[job_id]
    clear_away(session, job_id)
    ending = update(JobRow).where(JobRow.id == job_id)
    session.execute(
        ending.values(
            status=status,
            error=error and str(error),
            error_code=error and error.code,
            progress=progress.fraction,
            parts_done=progress.parts_done,
            finished_at=now(),
        ),
        execution_options=UNSYNCHRONIZED,
    )


def clear_away(session: Session, job_id: str) -> None:
    """Delete a job's tasks and the values that its parts had computed. The job must be locked."""
    session.execute(
        delete(TaskRow).where(TaskRow.job_id == job_id), execution_options=UNSYNCHRONIZED
    )
    of_parts = JobChunkRow.owner == job_id, JobChunkRow.name.startswith(_STAGE_PREFIX)
    session.execute(delete(JobChunkRow).where(*of_parts), execution_options=UNSYNCHRONIZED)


def release_waiting(db: Database) -> list[str]:
    """Queue the jobs whose input jobs or parts have finished, and return their ids.

    A job whose input has failed or was cancelled fails in its turn. All of this follows from the
    stored state alone, so anyone may call it at any time, and the server's sweep makes up for a
    call that was lost.
    """
    queued: list[str] = []
    while True:
        with db.reading() as session:  # most calls end here, without a write
            if session.connection().scalar(_ANY_DUE) is None:
                return queued
        with db.writing() as session:
            due = session.scalars(_DUE.with_for_update(skip_locked=True, of=TaskRow)).all()
            released = [task.job_id for task in due if _release(session, task)]
        queued += released
        if len(released) == len(due):  # no job has failed, so no further one is due
            return queued


def _has_input_that_is(statuses: tuple[Status, ...]) -> ColumnElement[bool]:
    """Make the SQL condition that a task's job needs an input job with one of these statuses.

    The input may be that job itself, or the dataset that it makes.
    """
    return exists().where(
        DependencyRow.user_id == TaskRow.job_id,
        JobRow.id == DependencyRow.used_id,
        JobRow.status.in_(statuses),
    )


_PART = aliased(TaskRow)
_HAS_OPEN_PART = exists().where(
    _PART.job_id == TaskRow.job_id, _PART.number != MAIN, _PART.status != "done"
)
_DUE = select(TaskRow).where(
    (TaskRow.status == "awaiting_parts") & ~_HAS_OPEN_PART
    | (TaskRow.status == "awaiting_jobs")
    & (~_has_input_that_is(ACTIVE) | _has_input_that_is(_NO_RESULT))
)
_ANY_DUE = _DUE.with_only_columns(TaskRow.job_id).limit(1)


def _release(session: Session, task: TaskRow) -> bool:
    """Queue a waiting job's main task, or fail the job if one of its inputs gave no result.

    Tell whether it was queued.
    """
    if task.status == "awaiting_parts":
        # The finished stage now counts in the main task's own progress.
        task.progress = progress_of(session, [task.job_id])[task.job_id].fraction
        parts = update(TaskRow).where(TaskRow.job_id == task.job_id, TaskRow.number != MAIN)
        session.execute(parts.values(share=0.0), execution_options=UNSYNCHRONIZED)
    else:
        failed_input = _input_without_result(session, task.job_id)
        if failed_input:
            end_without_result(session, task.job_id, "failed", _input_failed(session, failed_input))
            return False
        job = update(JobRow).where(JobRow.id == task.job_id)
        session.execute(job.values(queued_at=now()), execution_options=UNSYNCHRONIZED)
    task.status = "queued"
    return True


def _input_without_result(session: Session, job_id: str) -> JobRow | None:
    """Return a job that this one rests on and that failed or was cancelled, if there is one."""
    inputs = select(JobRow).join(DependencyRow, DependencyRow.used_id == JobRow.id)
    inputs = inputs.where(DependencyRow.user_id == job_id, JobRow.status.in_(_NO_RESULT))
    return session.scalar(inputs.order_by(JobRow.id).limit(1))


def _input_failed(session: Session, job: JobRow) -> FragilisError:
    """Make the error for a job that waited for this one. It names where the pipeline broke."""
    while job.error_code == "input_failed" and (earlier := _input_without_result(session, job.id)):
        job = earlier
    title = NamedThing(type="job", id=job.id, name=job.name).title
    outcome = "was cancelled." if job.status == "cancelled" else f"failed: {job.error}"
    return FragilisError(
        f"This job rests on {title}, which {outcome} If that job's spec is wrong, correct it and "
        "submit the jobs again. Otherwise retry that job, and then each job after it in turn.",
        code="input_failed",
    )
