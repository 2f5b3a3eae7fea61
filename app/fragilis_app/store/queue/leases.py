"""Jobs as workers see them. Every move is one conditional UPDATE, so no two can both make it."""

import secrets
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from sqlalchemy import ColumnElement, select, update
from sqlalchemy.orm import Session

from fragilis import stored
from fragilis._util.text import pluralize
from fragilis.analyses.registry import VERSION
from fragilis_app.store import chunks
from fragilis_app.store.chunks import Chunk
from fragilis_app.store.database import Database
from fragilis_app.store.datasets import Draft
from fragilis_app.store.models import ArtifactRow, JobChunkRow, JobRow, now
from fragilis_app.store.plants import results as plant_results
from fragilis_app.store.queue import timings, turns, workers
from fragilis_app.store.scope import Scope

QUICK_WORK = 3.0
"""The most estimated work of a job that a spare slot takes."""
SPARE_SECONDS = 10.0
"""After this a job leaves the spare slot, and queues again as a long one."""
_BLOCKING = timedelta(seconds=1)


@dataclass(frozen=True)
class Pool:
    """One worker's slots. While all hold long jobs, a spare one takes quick jobs."""

    id: str
    slots: int
    only_spare: bool = False


@dataclass(frozen=True)
class Lease:
    """The right to run a job and to write its end, until it expires or the job is cancelled."""

    scope: Scope
    job_id: str
    kind: str
    token: str
    started_at: datetime
    seconds: float
    spec: str
    spare: bool

    @property
    def db(self) -> Database:
        return self.scope.db

    def renew(self, progress: float) -> bool:
        with self.db.writing() as session:
            return self._move(
                session, progress=progress, lease_expires=self.db.clock + self.seconds
            )

    def succeed(self, artifacts: Sequence[Chunk], dataset: Draft | None = None) -> bool:
        def keep(session: Session) -> None:
            session.add_all(
                ArtifactRow(job_id=self.job_id, name=name, format=stored.FORMAT)
                for name in {chunk.name for chunk in artifacts}
            )
            chunks.write(session, JobChunkRow, self.job_id, artifacts)
            if dataset:
                dataset.write(session)
            if self.kind == "system":
                plant_results.record(session, self.job_id)

        size = chunks.stored_bytes(artifacts)
        return self._end(keep, status="succeeded", progress=1.0, stored_bytes=size)

    def fail(self, error: str) -> bool:
        return self._end(lambda session: None, status="failed", error=error)

    def release(self, *, long: bool = False) -> bool:
        """Hand the job back, with no attempt counted."""
        with self.db.writing() as session:
            work = SPARE_SECONDS if long else JobRow.work
            return self._move(session, attempts=JobRow.attempts - 1, work=work, **_queued())

    def _end(self, keep: Callable[[Session], None], **values: Any) -> bool:
        with self.db.writing() as session:
            if held := self._move(session, lease=None, finished_at=now(), **values):
                keep(session)
                # Last, since all workers share its row, which stays locked until the commit.
                timings.record(self.db, session, "run", self.kind, self.started_at)
            return held

    def _move(self, session: Session, **values: Any) -> bool:
        held = JobRow.id == self.job_id, JobRow.lease == self.token, JobRow.status == "running"
        return bool(_update(session, *held, **values))


def _queued() -> dict[str, Any]:
    return {
        "status": "queued",
        "lease": None,
        "progress": 0.0,
        "started_at": None,
        "queued_at": now(),
    }


def _update(session: Session, *conditions: ColumnElement[bool], **values: Any) -> list[str]:
    statement = update(JobRow).where(*conditions).values(**values).returning(JobRow.id)
    return list(session.scalars(statement, execution_options={"synchronize_session": False}))


def _room(
    session: Session, db: Database, pool: Pool, seconds: float
) -> list[ColumnElement[bool]] | None:
    """What a job must be for the pool to take it now; None if it is full."""
    # A job whose lease is no longer renewed has lost its process, and holds no slot.
    alive = JobRow.lease_expires > db.clock + max(seconds - 2, 0)
    held = select(JobRow.started_at).where(
        JobRow.status == "running", JobRow.pool == pool.id, alive
    )
    starts = [start for start in session.scalars(held) if start]
    if len(starts) < pool.slots:
        return None if pool.only_spare else []
    blocked = len(starts) == pool.slots and now() - max(starts) > _BLOCKING
    return [JobRow.work <= QUICK_WORK] if blocked else None


def claim(db: Database, pool: Pool, seconds: float) -> Lease | None:
    """The job whose turn it is, of those that the pool has room for."""
    queued = select(JobRow.id).where(JobRow.status == "queued").limit(1)
    with db.reading() as session:  # most polls end here, without a write lock
        room = _room(session, db, pool, seconds) if session.scalar(queued) else None
        if room is None or not session.scalar(queued.where(*room)):
            return None
    with db.writing() as session:
        db.lock(session, "claims")  # one at a time, or two would take the same turn
        room = _room(session, db, pool, seconds)
        if room is None or workers.server_version(session) != VERSION:
            return None
        if (row := turns.next_job(session, *room)) is None:
            return None
        token, start = secrets.token_hex(16), now()
        _update(
            session,
            JobRow.id == row.id,
            status="running",
            lease=token,
            lease_expires=db.clock + seconds,
            attempts=JobRow.attempts + 1,
            started_at=start,
            pool=pool.id,
        )
        turns.take(db, session, row)
        timings.record(db, session, "queue", row.kind, row.queued_at or row.created_at)
        scope = Scope(db, row.project, row.created_by)
        return Lease(scope, row.id, row.kind, token, start, seconds, row.spec, spare=bool(room))


def sweep(db: Database, most_attempts: int) -> list[str]:
    """Take back the jobs whose workers have gone silent. Returns those that are queued again."""
    expired = JobRow.status == "running", JobRow.lease_expires < db.clock
    with db.reading() as session:
        if session.scalar(select(JobRow.id).where(*expired).limit(1)) is None:
            return []
    error = (
        f"its worker was lost {pluralize(most_attempts, 'time')}, perhaps for lack of memory; "
        "make the job smaller, or look at the workers' log and retry it"
    )
    with db.writing() as session:
        spent = JobRow.attempts >= most_attempts
        _update(
            session, *expired, spent, status="failed", error=error, lease=None, finished_at=now()
        )
        return _update(session, *expired, ~spent, **_queued())
