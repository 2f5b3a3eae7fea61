"""How long jobs wait and run, as histograms. They are kept in the store because the workers are
other processes, and apart from the jobs so that deleting one lowers no counter."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal, get_args

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from fragilis_app.store.database import Database
from fragilis_app.store.models import JobRow, Status, TimingRow, now

Measure = Literal["queue", "run"]
BOUNDS = (0.05, 0.25, 1.0, 5.0, 15.0, 60.0, 300.0, 1800.0, 7200.0, 1e300)
"""In seconds. The last stands for infinity."""


@dataclass
class Histogram:
    jobs: dict[float, int] = field(default_factory=lambda: dict.fromkeys(BOUNDS, 0))
    """By bound: those between it and the one before."""
    seconds: float = 0.0


def record(db: Database, session: Session, measure: Measure, kind: str, since: datetime) -> None:
    seconds = max((now() - since).total_seconds(), 0.0)
    bucket = {"measure": measure, "kind": kind, "bound": min(b for b in BOUNDS if seconds <= b)}
    added = {"jobs": TimingRow.jobs + 1, "seconds": TimingRow.seconds + seconds}
    db.upsert(session, TimingRow, bucket, {"jobs": 1, "seconds": seconds}, added)


def histograms(db: Database, measure: Measure) -> dict[str, Histogram]:
    """By kind."""
    by_kind: dict[str, Histogram] = {}
    with db.reading() as session:
        for row in session.scalars(select(TimingRow).where(TimingRow.measure == measure)):
            histogram = by_kind.setdefault(row.kind, Histogram())
            histogram.jobs[row.bound] = row.jobs
            histogram.seconds += row.seconds
    return by_kind


def backlog(db: Database) -> tuple[dict[str, int], float]:
    """How many jobs have each status, and the seconds that the oldest queued one has waited."""
    with db.reading() as session:
        counts = session.execute(select(JobRow.status, func.count()).group_by(JobRow.status))
        by_status = {status: count for status, count in counts}  # noqa: C416
        oldest = session.scalar(select(func.min(JobRow.queued_at)).where(JobRow.status == "queued"))
    waited = (now() - oldest).total_seconds() if oldest else 0.0
    return dict.fromkeys(get_args(Status), 0) | by_status, waited
