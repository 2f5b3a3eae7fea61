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
from fragilis_app.store.queue import leases
from fragilis_app.store.scope import Scope
from fragilis_app.store.submission import submit
from tests.app.test_jobs import LONG, SPEC

POOL = leases.Pool("pool", 100)


@pytest.fixture
def job(db):
    return submit(Scope(db), [parse(SPEC)], None, Settings())[0][0].id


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


def test_one_of_many_workers_gets_the_job(db, job):
    with ThreadPoolExecutor(8) as pool:
        assert (
            len(list(filter(None, pool.map(lambda _: leases.claim(db, POOL, 30), range(16))))) == 1
        )


def test_only_the_current_lease_writes_the_result(db, job):
    lost = leases.claim(db, POOL, 0.01)
    time.sleep(0.05)
    assert leases.sweep(db, 3) == [job]
    held = leases.claim(db, POOL, 30)
    assert leases.sweep(db, 3) == []
    assert not lost.renew(0.5)
    assert not lost.succeed(compress("result", b"stale"))
    assert held.succeed(compress("result", b"fresh"))
    assert not held.fail("too late")
    assert jobs.load_artifact(Scope(db), job, "result") == b"fresh"


def test_a_job_fails_after_three_lost_attempts(db, job):
    assert leases.claim(db, POOL, 30).release()  # which is not one
    for _ in range(3):
        assert leases.claim(db, POOL, 0.01)
        time.sleep(0.05)
        leases.sweep(db, 3)
    assert jobs.get(Scope(db), job).status == "failed"
    assert "lost 3 times" in jobs.get(Scope(db), job).error


def test_a_spare_slot_takes_quick_jobs_only_while_long_ones_block_the_others(db):
    pool = leases.Pool("one", 1)
    long, waiting, quick, _ = submit(
        Scope(db), list(map(parse, [LONG, LONG, SPEC, SPEC])), None, Settings()
    )[0]
    assert leases.claim(db, pool, 30).job_id == long.id
    assert leases.claim(db, pool, 30) is None
    time.sleep(1.05)
    spare = leases.claim(db, pool, 30)
    assert (spare.job_id, spare.spare) == (quick.id, True)
    assert leases.claim(db, pool, 30) is None
    assert spare.release(long=True)  # it was not quick after all
    assert leases.claim(db, pool, 30).job_id not in (waiting.id, quick.id)
