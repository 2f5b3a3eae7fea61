"""Migrations, claims and leases, on SQLite and on PostgreSQL."""

import time
from concurrent.futures import ThreadPoolExecutor
from subprocess import Popen
from sys import executable

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import text

from fragilis import FragilisError
from fragilis.analyses.registry import parse
from fragilis_app.settings import Settings
from fragilis_app.store import jobs
from fragilis_app.store.chunks import compress
from fragilis_app.store.models import Base
from fragilis_app.store.queue import leases, recovery
from fragilis_app.store.scope import Scope
from fragilis_app.store.submission import submit
from tests.app.one_worker import claim
from tests.app.test_jobs import LONG, SPEC


@pytest.fixture
def job(db):
    return submit(Scope(db), [parse(SPEC)], Settings())[0][0].id


def test_migrations_give_the_models(db):
    with db.engine.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), Base.metadata) == []


def test_several_processes_can_migrate_at_once(url):
    code = f"from fragilis_app.store.database import Database; Database({url!r}).migrate()"
    processes = [Popen([executable, "-c", code]) for _ in range(4)]
    assert [process.wait(60) for process in processes] == [0] * 4


def test_a_later_versions_database_is_left_alone(db):
    with db.writing() as session:
        session.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(FragilisError, match="later version"):
        db.migrate()


def sweep(db):
    time.sleep(0.05)
    return recovery.take_back(db, recovery.expired_tasks(db), 3)


def test_one_of_many_workers_gets_the_job(db, job):
    with ThreadPoolExecutor(8) as pool:
        taken = [lease for lease in pool.map(lambda _: claim(db), range(16)) if lease]
    assert [lease.job_id for lease in taken] == [job]


def test_only_the_current_lease_writes_the_result(db, job):
    lost = claim(db, 0.01)
    assert sweep(db) == [job]
    held = claim(db)
    assert sweep(db) == []
    assert leases.still_held(db, [lost, held]) == [held]
    assert not leases.succeed(db, lost, compress("result", b"stale"))
    assert leases.succeed(db, held, compress("result", b"fresh"))
    assert not leases.fail(db, held, FragilisError("Too late."))
    assert jobs.load_artifact(Scope(db), job, "result") == b"fresh"


def test_a_lease_that_is_renewed_as_it_is_taken_back_holds(db, job):
    lease = claim(db, 0.01)
    time.sleep(0.05)
    expired = recovery.expired_tasks(db)
    leases.renew(db, {lease: 0.5}, 30)
    assert (len(expired), recovery.take_back(db, expired, 3)) == (1, [])
    assert jobs.get(Scope(db), job).progress == 0.5


def test_a_job_fails_after_three_lost_attempts(db, job):
    assert leases.hand_back(db, claim(db))  # which is not one
    for _ in range(3):
        assert claim(db, 0.01)
        sweep(db)
    ended = jobs.get(Scope(db), job)
    assert (ended.status, ended.error_code, ended.attempts) == ("failed", "worker_lost", 3)
    assert "memory" not in ended.error


def test_a_spare_slot_takes_only_jobs_that_are_quick(db):
    long, quick, other = submit(Scope(db), list(map(parse, [LONG, SPEC, SPEC])), Settings())[0]
    spare = claim(db, quick_only=True)
    assert spare.job_id == quick.id
    assert leases.hand_back(db, spare, is_long=True)  # it was not quick after all
    assert claim(db, quick_only=True).job_id == other.id
    assert claim(db, quick_only=True) is None
    assert [claim(db).job_id for _ in range(2)] == [long.id, quick.id]
