"""How long jobs wait and run, as histograms.

They are kept in the store because the workers are other processes, and apart from the jobs so that
deleting one lowers no counter. A worker only adds rows, so that workers never wait for each other.
The server's sweep adds those rows up.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal, get_args

from sqlalchemy import delete, func, insert, select
from sqlalchemy.orm import Session

from fragilis_app.store.database import Database
from fragilis_app.store.models import JobRow, Status, TaskRow, TimingRow, new_id, now
from fragilis_app.store.scope import Scope

Measure = Literal["queue", "run"]
BOUNDS = (0.05, 0.25, 1.0, 5.0, 15.0, 60.0, 300.0, 1800.0, 7200.0, 1e300)
"""The upper ends of the buckets, in seconds. The last stands for infinity."""
_BUCKET = ("project", "measure", "kind", "bound")
_INSERT = insert(TimingRow)


@dataclass
class Histogram:
    """The times of the jobs of one kind."""

    jobs: dict[float, int] = field(default_factory=lambda: dict.fromkeys(BOUNDS, 0))
    """For each bound, the number of jobs whose time lies between it and the one before."""
    seconds: float = 0.0
    """The sum of their times."""


def record(
    session: Session, measure: Measure, jobs: Sequence[tuple[str, str, datetime | None]]
) -> None:
    """Record how long some jobs waited or ran, up to now, for the server's timing histograms.

    Each is given as its project, kind and start.
    """
    rows = []
    for project, kind, start in jobs:
        seconds = max((now() - start).total_seconds(), 0.0) if start else 0.0
        bound = min(bound for bound in BOUNDS if seconds <= bound)
        bucket = {"project": project, "measure": measure, "kind": kind, "bound": bound}
        rows.append(bucket | {"entry": new_id(), "jobs": 1, "seconds": seconds})
    if rows:
        session.connection().execute(_INSERT, rows)


def add_up(db: Database) -> None:
    """Merge the timings of single jobs into histogram buckets, so that the table stays small."""
    is_single = TimingRow.entry != ""
    with db.reading() as session:
        if session.scalar(select(TimingRow.entry).where(is_single).limit(1)) is None:
            return
    with db.writing() as session:
        db.lock(session, "timings")
        taking = delete(TimingRow).where(is_single).returning(*TimingRow.__table__.columns)
        times = defaultdict(list)
        for row in session.execute(taking).mappings().all():
            times[tuple(row[name] for name in _BUCKET)].append(row["seconds"])
        for bucket, seconds in times.items():
            key = dict(zip(_BUCKET, bucket, strict=True)) | {"entry": ""}
            new = {"jobs": len(seconds), "seconds": sum(seconds)}
            added = {name: getattr(TimingRow, name) + value for name, value in new.items()}
            db.upsert(session, TimingRow, key, new, added)


def histograms(scope: Scope, measure: Measure) -> dict[str, Histogram]:
    """Return a histogram of waiting or running times for each kind of job in the project."""
    query = select(TimingRow).where(
        TimingRow.project == scope.project, TimingRow.measure == measure
    )
    by_kind: dict[str, Histogram] = defaultdict(Histogram)
    with scope.db.reading() as session:
        for row in session.scalars(query):
            by_kind[row.kind].jobs[row.bound] += row.jobs
            by_kind[row.kind].seconds += row.seconds
    return by_kind


def backlog(scope: Scope) -> tuple[dict[str, int], float]:
    """Count the project's jobs by status, and give the seconds of the longest wait for a worker."""
    in_project = JobRow.project == scope.project
    counting = select(JobRow.status, func.count()).where(in_project).group_by(JobRow.status)
    oldest = select(func.min(JobRow.queued_at)).join(TaskRow)
    oldest = oldest.where(in_project, JobRow.status == "queued", TaskRow.status == "queued")
    counts = dict.fromkeys(get_args(Status), 0)
    with scope.db.reading() as session:
        counts.update(session.execute(counting).all())
        queued_at = session.scalar(oldest)
    return counts, (now() - queued_at).total_seconds() if queued_at else 0.0
