"""Jobs as workers see them. Every move is one conditional UPDATE, so no two can both make it."""

import secrets
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from sqlalchemy import ColumnElement, delete, func, select, update
from sqlalchemy.orm import Session

from fragilis import stored
from fragilis.sources import Content
from fragilis_app.store.database import Database
from fragilis_app.store.datasets import add_derived
from fragilis_app.store.models import ArtifactRow, JobRow, WorkerRow, now

MOST_ATTEMPTS = 3
PRESENCE_SECONDS = 2.0
"""How often a worker says that it is alive."""


@dataclass(frozen=True)
class Lease:
    """The right to run a job and to write its end, until it expires or the job is cancelled."""

    db: Database
    job_id: str
    token: str
    seconds: float
    spec: str

    def renew(self, progress: float) -> bool:
        with self.db.writing() as session:
            return self._move(
                session, progress=progress, lease_expires=self.db.clock + self.seconds
            )

    def succeed(self, artifacts: Mapping[str, bytes], dataset: Content | None = None) -> bool:
        """A dataset is stored under the id of the job."""
        with self.db.writing() as session:
            held = self._move(
                session, status="succeeded", progress=1.0, lease=None, finished_at=now()
            )
            for name, content in artifacts.items() if held else ():
                session.add(
                    ArtifactRow(
                        job_id=self.job_id, name=name, format=stored.FORMAT, content=content
                    )
                )
            if held and dataset is not None:
                add_derived(session, self.job_id, f"from job {self.job_id}", dataset)
            return held

    def fail(self, error: str) -> bool:
        with self.db.writing() as session:
            return self._move(session, status="failed", error=error, lease=None, finished_at=now())

    def release(self) -> bool:
        """Hand the job back, with no attempt counted."""
        with self.db.writing() as session:
            return self._move(session, attempts=JobRow.attempts - 1, **_QUEUED)

    def _move(self, session: Session, **values: Any) -> bool:
        held = JobRow.id == self.job_id, JobRow.lease == self.token, JobRow.status == "running"
        return bool(_update(session, *held, **values))


_QUEUED = {"status": "queued", "lease": None, "progress": 0.0, "started_at": None}


def _update(
    session: Session, *conditions: ColumnElement[bool], **values: Any
) -> list[tuple[str, str]]:
    statement = update(JobRow).where(*conditions).values(**values).returning(JobRow.id, JobRow.spec)
    rows = session.execute(statement, execution_options={"synchronize_session": False})
    return [(job_id, spec) for job_id, spec in rows]


def queued(db: Database, limit: int) -> list[str]:
    """The oldest first."""
    with db.reading() as session:
        waiting = select(JobRow.id).where(JobRow.status == "queued").order_by(JobRow.id)
        return list(session.scalars(waiting.limit(limit)))


def claim(db: Database, job_id: str, seconds: float) -> Lease | None:
    token = secrets.token_hex(16)
    with db.writing() as session:
        claimed = _update(
            session,
            JobRow.id == job_id,
            JobRow.status == "queued",
            status="running",
            lease=token,
            lease_expires=db.clock + seconds,
            attempts=JobRow.attempts + 1,
            started_at=now(),
        )
    return Lease(db, job_id, token, seconds, claimed[0][1]) if claimed else None


def sweep(db: Database) -> list[str]:
    """Take back the jobs whose workers have gone silent. Returns those that are queued again."""
    expired = JobRow.status == "running", JobRow.lease_expires < db.clock
    with db.reading() as session:
        if session.scalar(select(JobRow.id).where(*expired).limit(1)) is None:
            return []
    error = (
        f"its worker was lost {MOST_ATTEMPTS} times, perhaps for lack of memory; "
        "make the job smaller, or look at the workers' log"
    )
    with db.writing() as session:
        spent = JobRow.attempts >= MOST_ATTEMPTS
        _update(
            session, *expired, spent, status="failed", error=error, lease=None, finished_at=now()
        )
        return [job_id for job_id, _ in _update(session, *expired, ~spent, **_QUEUED)]


def report_alive(db: Database, worker_id: str) -> None:
    with db.writing() as session:
        gone = (WorkerRow.id == worker_id) | (WorkerRow.seen < db.clock - 3600)
        session.execute(
            delete(WorkerRow).where(gone), execution_options={"synchronize_session": False}
        )
        session.add(WorkerRow(id=worker_id, seen=db.clock))


def report_gone(db: Database, worker_id: str) -> None:
    with db.writing() as session:
        session.execute(delete(WorkerRow).where(WorkerRow.id == worker_id))


def workers_alive(db: Database) -> int:
    with db.reading() as session:
        recent = WorkerRow.seen > db.clock - 5 * PRESENCE_SECONDS
        return session.scalar(select(func.count()).where(recent)) or 0
