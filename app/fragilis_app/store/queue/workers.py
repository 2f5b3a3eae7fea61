"""The workers that are there. A worker is a pool of slots, each a process that runs one job at a
time and reports for itself, so that none counts once it can no longer take a job."""

import socket
from datetime import datetime

from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from fragilis.analyses.registry import VERSION
from fragilis.schema import Model
from fragilis_app.store.database import Database
from fragilis_app.store.models import JobRow, ServerRow, SlotRow, now

REPORT_SECONDS = 2.0
_SILENCE_SECONDS = 5 * REPORT_SECONDS


class Worker(Model):
    id: str
    host: str
    version: str
    refused: bool
    """Its version is not the server's, so it gets no job."""
    slots: int
    """Its processes that are warmed up and alive, without the spare one."""
    started_at: datetime
    running: int
    """Jobs, of all projects."""
    jobs: list[str]
    """Those of them that the caller may see."""


def announce_server(db: Database) -> None:
    """From now on, only workers of this version get jobs."""
    with db.writing() as session:
        db.lock(session, "claims")
        session.execute(delete(ServerRow))
        session.add(ServerRow(version=VERSION))


def server_version(session: Session) -> str:
    """Of the server that started last; this process's if none has."""
    return session.scalar(select(ServerRow.version)) or VERSION


def report_alive(db: Database, pool: str, number: int) -> str:
    """Returns the server's version."""
    alive = {"seen": db.clock}
    about = {"host": socket.gethostname(), "version": VERSION, "started_at": now()}
    with db.writing() as session:
        db.upsert(session, SlotRow, {"pool": pool, "number": number}, about | alive, alive)
        return server_version(session)


def report_gone(db: Database, pool: str, number: int) -> None:
    """It also clears away the slots that were killed long ago."""
    gone = (SlotRow.pool == pool) & (SlotRow.number == number) | (SlotRow.seen < db.clock - 3600)
    with db.writing() as session:
        session.execute(delete(SlotRow).where(gone).execution_options(synchronize_session=False))


def list_alive(db: Database, project: str | None = None) -> list[Worker]:
    """The oldest first, with the jobs of that project, or of all."""
    alive = select(SlotRow).where(SlotRow.seen > db.clock - _SILENCE_SECONDS)
    running = select(JobRow.id, JobRow.project, JobRow.pool).where(JobRow.status == "running")
    workers: dict[str | None, Worker] = {}
    with db.reading() as session:
        version = server_version(session)
        for slot in session.scalars(alive.order_by(SlotRow.pool, SlotRow.started_at)):
            if slot.pool not in workers:
                workers[slot.pool] = Worker(
                    id=slot.pool,
                    host=slot.host,
                    version=slot.version,
                    refused=slot.version != version,
                    slots=0,
                    started_at=slot.started_at,
                    running=0,
                    jobs=[],
                )
            workers[slot.pool].slots += 1
        for job in session.execute(running.order_by(JobRow.id)):
            if worker := workers.get(job.pool):
                worker.running += 1
                worker.jobs += [job.id] if project in (None, job.project) else []
    return list(workers.values())
