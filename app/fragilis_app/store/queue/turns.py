"""Choosing the tasks that a worker gets, and taking them.

Projects take turns, and within a project its users do. A user's whole jobs start in the order in
which they came, and go before the parts of that user's large jobs, which take turns in their turn.
"""

import secrets
from collections import Counter
from collections.abc import Sequence
from datetime import datetime
from functools import cache
from typing import Any, NamedTuple

from sqlalchemy import (
    ColumnElement,
    Executable,
    Row,
    bindparam,
    exists,
    func,
    select,
    tuple_,
    update,
)
from sqlalchemy.orm import Session, aliased

from fragilis.analyses.registry import VERSION
from fragilis_app.store.database import Database
from fragilis_app.store.models import JobRow, QuotaRow, ServerRow, TaskRow, TurnRow, now
from fragilis_app.store.queue import timings
from fragilis_app.store.queue.leases import Lease, Part
from fragilis_app.store.queue.tasks import MAIN

_Row = Row[*tuple[Any, ...]]


class _User(NamedTuple):
    """One user of one project."""

    project: str
    author: str


class _Turns:
    """The users who have a task queued, and when each of them and each project last had a turn."""

    def __init__(self, rows: Sequence[_Row]) -> None:
        self.of_user = {_User(row.project, row.author): row.of_user or 0 for row in rows}
        self._of_project = {row.project: row.of_project or 0 for row in rows}
        self._first_job = {_User(row.project, row.author): row.first_job for row in rows}
        self.latest = (rows[0].latest or 0) if rows else 0

    def deal(self, count: int) -> list[_User]:
        """Choose whose tasks run next: `count` turns, each for the user who waited longest."""
        dealt = []
        turn = max([self.latest, *self.of_user.values()])
        for _ in range(count):
            user = min(self.of_user, key=self._precedence)
            turn += 1
            self.of_user[user] = self._of_project[user.project] = turn
            dealt.append(user)
        return dealt

    def _precedence(self, user: _User) -> tuple[int, int, str]:
        """Return the key that orders users fairly in the queue.

        It is their project's last turn, then their own last turn, and then their oldest job.
        """
        return self._of_project[user.project], self.of_user[user], self._first_job[user]


def _waiting_users(*, quick_only: bool) -> Any:
    """Make the query for the users who have queued tasks, with when each last had a turn.

    It gives no rows to a worker whose version differs from the server's.
    """
    queued = select(TaskRow.project, TaskRow.author, func.min(TaskRow.job_id).label("first_job"))
    queued = queued.where(TaskRow.status == "queued", *([TaskRow.is_quick] if quick_only else []))
    users = queued.group_by(TaskRow.project, TaskRow.author).subquery()
    last_turn = select(func.max(TurnRow.taken))
    in_project = last_turn.where(TurnRow.project == users.c.project)
    return select(
        users,
        in_project.where(TurnRow.author == users.c.author).scalar_subquery().label("of_user"),
        in_project.scalar_subquery().label("of_project"),
        last_turn.scalar_subquery().label("latest"),
    ).where(~exists().where(ServerRow.version != VERSION))


_WAITING_USERS = {quick_only: _waiting_users(quick_only=quick_only) for quick_only in (False, True)}


def claim(
    db: Database, worker: str, count: int, seconds: float, *, quick_only: bool = False
) -> list[Lease]:
    """Claim up to `count` queued tasks for a worker, taking the users in turn.

    Workers claim side by side: each passes over the tasks that another is taking at that moment.

    Args:
        db: The store.
        worker: The id of the worker.
        count: How many of its slots are free.
        seconds: How long the leases last unless they are renewed.
        quick_only: Whether to take only jobs that are estimated to be quick, for a spare slot.
    """
    with db.reading() as session:  # most polls end here, without a write
        turns = _Turns(session.connection().execute(_WAITING_USERS[quick_only]).all())
    if not turns.of_user:
        return []
    had_last_turn = {user for user, turn in turns.of_user.items() if turn == turns.latest > 0}
    taking = _taking(db.clock, quick_only=quick_only)
    terms = {"taker": worker, "token": secrets.token_hex(16), "duration": seconds}
    tasks: list[_Row] = []
    served: list[_User] = []
    with db.writing() as session:
        while turns.of_user and len(tasks) < count:
            for user, wanted in Counter(turns.deal(count - len(tasks))).items():
                whose = {"in_project": user.project, "of_author": user.author, "wanted": wanted}
                taken = session.connection().execute(taking, terms | whose).all()
                tasks += taken
                served += [user] if taken else []
                if len(taken) < wanted:
                    del turns.of_user[user]
        leases = _start(session, tasks) if tasks else []
    if set(served) != had_last_turn:  # one user's long queue so costs no write
        _send_to_the_back(db, served)
    return leases


@cache  # SQLAlchemy takes longer to build it than PostgreSQL does to run it
def _taking(clock: ColumnElement[float], *, quick_only: bool) -> Executable:
    """Make the statement that claims the first of one user's queued tasks, and returns them."""
    queued = aliased(TaskRow)
    first = (
        select(queued.job_id, queued.number)
        .where(queued.status == "queued", queued.project == bindparam("in_project"))
        .where(queued.author == bindparam("of_author"), *([queued.is_quick] if quick_only else []))
        .order_by(queued.number, queued.job_id)
        .limit(bindparam("wanted"))
        .with_for_update(skip_locked=True)
        .cte("first")
        # PostgreSQL might otherwise run it more than once, and take more than are wanted.
        .prefix_with("MATERIALIZED")
    )
    taking = update(TaskRow).where(tuple_(TaskRow.job_id, TaskRow.number).in_(select(first)))
    return taking.values(
        status="running",
        worker=bindparam("taker"),
        lease=bindparam("token"),
        lease_expires=clock + bindparam("duration"),
        attempts=TaskRow.attempts + 1,
    ).returning(TaskRow)


_ATTEMPTS = select(TaskRow.attempts).where(TaskRow.job_id == JobRow.id, TaskRow.number == MAIN)
_HAS_OWN_QUOTA = exists().where(QuotaRow.project == JobRow.project).label("has_own_quota")
_START_JOBS = (
    update(JobRow)
    .where(JobRow.id.in_(bindparam("jobs", expanding=True)))
    .values(status="running", attempts=_ATTEMPTS.scalar_subquery())
    .values(
        started_at=func.coalesce(
            JobRow.started_at, bindparam("moment", type_=JobRow.started_at.type)
        )
    )
    .returning(JobRow, _HAS_OWN_QUOTA)
)


def _start(session: Session, tasks: list[_Row]) -> list[Lease]:
    """Mark the jobs of these newly taken tasks as running, and make their leases."""
    started_at = now()
    jobs = _start_jobs(session, [t.job_id for t in tasks if t.number == MAIN], started_at)
    first_starts = [job for job in jobs.values() if job.started_at == started_at]
    timings.record(session, "queue", [(j.project, j.kind, j.queued_at) for j in first_starts])
    of_parts = {task.job_id for task in tasks} - jobs.keys()
    if of_parts:
        query = select(JobRow, _HAS_OWN_QUOTA).where(JobRow.id.in_(of_parts))
        jobs |= {job.id: job for job in session.connection().execute(query)}
    tasks = sorted(tasks, key=lambda task: (task.number, task.job_id))
    return [_lease(session, task, jobs[task.job_id]) for task in tasks]


def _start_jobs(session: Session, job_ids: list[str], moment: datetime) -> dict[str, _Row]:
    """Set jobs whose main task has been taken to running, and return them by id."""
    if not job_ids:
        return {}
    rows = session.connection().execute(_START_JOBS, {"jobs": job_ids, "moment": moment})
    return {job.id: job for job in rows}


def _lease(session: Session, task: _Row, job: _Row) -> Lease:
    """Make the `Lease` for a task that was just claimed: all that a worker needs to run it."""
    split_stages: set[int] = set()
    seconds_spent = 0.0
    if job.parts_total:
        by_stage = select(TaskRow.stage, func.sum(TaskRow.seconds)).group_by(TaskRow.stage)
        for stage, seconds in session.execute(by_stage.where(TaskRow.job_id == job.id)):
            seconds_spent += seconds
            if stage is not None and stage != task.stage:
                split_stages.add(stage)
    part = None
    if task.stage is not None and task.first is not None and task.stop is not None:
        part = Part(task.stage, task.first, task.stop)
    return Lease(
        job_id=job.id,
        number=task.number,
        token=task.lease or "",
        project=job.project,
        author=job.created_by,
        kind=job.kind,
        spec=job.spec,
        work=job.work,
        started_at=job.started_at or now(),
        progress=task.progress,
        part=part,
        finished_stages=frozenset(split_stages),
        seconds_spent=seconds_spent,
        has_own_quota=bool(job.has_own_quota),
    )


def _send_to_the_back(db: Database, users: list[_User]) -> None:
    """Move these users to the back of the queue, by recording that each has just had a turn."""
    if not users:
        return
    everyone = aliased(TurnRow)
    next_turn = select(func.coalesce(func.max(everyone.taken), 0) + 1).scalar_subquery()
    with db.autocommitting() as session:
        for user in users:
            db.upsert(session, TurnRow, user._asdict(), {"taken": next_turn})
