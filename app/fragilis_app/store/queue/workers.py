"""The workers that are alive. A worker is one supervisor with slots, each of which runs a task."""

import socket
from collections import defaultdict
from datetime import datetime

from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from fragilis.analyses.registry import VERSION
from fragilis.schema import Model
from fragilis_app.store.database import Database
from fragilis_app.store.models import ServerRow, TaskRow, WorkerRow, now

REPORT_SECONDS = 2.0
"""How often a worker reports that it is alive."""
_MAX_SILENT_SECONDS = 5 * REPORT_SECONDS
_FORGET_AFTER_SECONDS = 3600


class Worker(Model):
    """A worker that is alive."""

    id: str
    host: str
    version: str
    refused: bool
    """Whether it gets no job, because its version is not the server's."""
    slots: int
    """How many jobs, or parts of jobs, it can run at a time, not counting its spare slot."""
    started_at: datetime
    running: int
    """How many jobs, or parts of jobs, it is running, in all projects."""
    jobs: list[str]
    """The ids of those jobs that the caller may see."""


def announce_server(db: Database) -> None:
    """Record this server's version. From now on, only workers of that version get jobs."""
    with db.reading() as session:  # a server must be able to start on a full disk
        if session.scalars(select(ServerRow.version)).all() == [VERSION]:
            return
    with db.writing() as session:
        db.lock(session, "server")
        session.execute(delete(ServerRow))
        session.add(ServerRow(version=VERSION))


def server_version(session: Session) -> str:
    """Return the version of the server that started last, or this process's if none has."""
    return session.scalar(select(ServerRow.version)) or VERSION


def report_alive(db: Database, worker: str, slots: int) -> str:
    """Record that a worker with so many slots can take jobs, and return the server's version."""
    alive = {"seen": db.clock, "slots": slots}
    about = {"host": socket.gethostname(), "version": VERSION, "started_at": now()}
    with db.autocommitting() as session:
        db.upsert(session, WorkerRow, {"id": worker}, about | alive, alive)
        return server_version(session)


def report_gone(db: Database, worker: str) -> None:
    """Take a worker off the list, and with it those that were killed long ago."""
    gone = (WorkerRow.id == worker) | (WorkerRow.seen < db.clock - _FORGET_AFTER_SECONDS)
    with db.autocommitting() as session:
        session.execute(delete(WorkerRow).where(gone).execution_options(synchronize_session=False))


def list_alive(db: Database, project: str | None = None) -> list[Worker]:
    """List the workers, the oldest first, with their jobs in one project, or with None in all."""
    alive = select(WorkerRow).where(WorkerRow.seen > db.clock - _MAX_SILENT_SECONDS)
    running = select(TaskRow).where(TaskRow.status == "running").order_by(TaskRow.job_id)
    with db.reading() as session:
        version = server_version(session)
        tasks = defaultdict(list)
        for task in session.scalars(running):
            tasks[task.worker].append(task)
        return [
            Worker(
                id=row.id,
                host=row.host,
                version=row.version,
                refused=row.version != version,
                slots=row.slots,
                started_at=row.started_at,
                running=len(tasks[row.id]),
                jobs=sorted({t.job_id for t in tasks[row.id] if project in (None, t.project)}),
            )
            for row in session.scalars(alive.order_by(WorkerRow.id))
        ]
