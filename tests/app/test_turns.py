"""Whose job a worker gets, and which workers get any."""

from collections import Counter

import pytest
from sqlalchemy import insert, select, update

from fragilis.analyses.registry import parse
from fragilis_app.errors import BusyError
from fragilis_app.settings import Settings
from fragilis_app.store.models import JobRow, ServerRow, TaskRow, new_id
from fragilis_app.store.queue import workers
from fragilis_app.store.scope import Scope
from fragilis_app.store.submission import submit
from tests.app.one_worker import claim
from tests.app.test_jobs import SPEC


def queue(db, project, user, count=1):
    """One is submitted, and the rest are its copies."""
    (job,), _ = submit(Scope(db, project, user), [parse(SPEC)], Settings())
    ids = [new_id() for _ in range(count - 1)]
    with db.writing() as session:
        for model, key in ((JobRow, "id"), (TaskRow, "job_id")) if ids else ():
            query = select(model.__table__).where(getattr(model, key) == job.id)
            row = session.execute(query).mappings().one()
            session.execute(insert(model), [{**row, key: each} for each in ids])
    return job.id


def next_users(db, count):
    leases = [claim(db) for _ in range(count)]
    return [(lease.project, lease.author) for lease in leases]


def test_a_full_queue_holds_up_neither_another_project_nor_a_colleague(db):
    first = queue(db, "busy", "batch", 5000)
    assert claim(db).job_id == first
    with pytest.raises(BusyError, match="5,000"):
        queue(db, "busy", "batch", 1), queue(db, "busy", "batch", 1)
    for project, user in [("other", None), ("busy", "colleague")] * 2:
        next_users(db, 3)
        queue(db, project, user)
        assert (project, user) in next_users(db, 2)


def test_a_project_gets_no_more_turns_for_having_more_users(db):
    for project, user in (("many", "a"), ("many", "b"), ("many", "c"), ("one", "d")):
        queue(db, project, user, 20)
    assert Counter(user for _, user in next_users(db, 12)) == {"a": 2, "b": 2, "c": 2, "d": 6}


def test_a_worker_of_another_version_gets_no_job(db):
    job_id = queue(db, "plant", "lead")
    workers.announce_server(db)
    with db.writing() as session:
        session.execute(update(ServerRow).values(version="99.0"))
    assert workers.report_alive(db, "test", 1) == "99.0"
    assert claim(db) is None
    assert [worker.refused for worker in workers.list_alive(db)] == [True]

    workers.announce_server(db)
    assert claim(db).job_id == job_id
    views = [workers.list_alive(db, project)[0] for project in ("plant", "other")]
    assert [(view.refused, view.running, view.jobs) for view in views] == [
        (False, 1, [job_id]),
        (False, 1, []),
    ]
