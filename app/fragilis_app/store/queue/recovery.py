"""Taking back the tasks of workers that have gone silent."""

from collections.abc import Collection

from sqlalchemy import select
from sqlalchemy.orm import Session

from fragilis._util.text import pluralize
from fragilis.errors import FragilisError
from fragilis_app.store.database import Database
from fragilis_app.store.models import TaskRow
from fragilis_app.store.queue import leases, tasks

TaskKey = tuple[str, int, float | None]
"""A task's job and number, and the time at which its lease ran out."""


def expired_tasks(db: Database) -> set[TaskKey]:
    """List the running tasks whose workers have stopped renewing their leases on them."""
    query = select(TaskRow.job_id, TaskRow.number, TaskRow.lease_expires).where(
        TaskRow.status == "running", TaskRow.lease_expires < db.clock
    )
    with db.reading() as session:
        return {(row.job_id, row.number, row.lease_expires) for row in session.execute(query)}


def take_back(db: Database, expired: Collection[TaskKey], max_attempts: int) -> list[str]:
    """Put the tasks of lost workers back in the queue, or fail a job that has had all its attempts.

    A task that is locked, as by a worker that froze while it wrote, is left for the next time.

    Returns:
        The ids of the jobs that have a task queued again.
    """
    queued = []
    for job_id, number, expiry in sorted(expired):
        with db.writing() as session:
            is_job_locked = _lock(session, job_id, tasks.MAIN) is not None
            task = _lock(session, job_id, number) if is_job_locked else None
            if task is None or task.status != "running" or task.lease_expires != expiry:
                continue
            if task.attempts < max_attempts:
                leases.requeue(session, task)
                queued.append(job_id)
            else:
                tasks.end_without_result(session, job_id, "failed", _worker_lost(task.attempts))
    return queued


def _lock(session: Session, job_id: str, number: int) -> TaskRow | None:
    """Lock one task without waiting. Return None if it is gone, or another holds it."""
    query = select(TaskRow).where(TaskRow.job_id == job_id, TaskRow.number == number)
    return session.scalar(query.with_for_update(skip_locked=True))


def _worker_lost(attempts: int) -> FragilisError:
    """Make the error for a job whose workers all stopped reporting."""
    return FragilisError(
        f"The job's worker was lost {pluralize(attempts, 'time')}: it stopped reporting, as when "
        "its machine is switched off, frozen or cut off from the database. Check the workers and "
        "their logs, and retry the job.",
        code="worker_lost",
    )
