"""A frozen worker, a frozen database, a busy process, a full disk and unusual databases."""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from sqlalchemy import event
from sqlalchemy.exc import OperationalError

from examples.oparaji import HAT
from fragilis_app.store import datasets
from fragilis_app.store.database import Database
from fragilis_app.store.disk_space import is_disk_full
from fragilis_app.store.labels import Labels
from fragilis_app.store.scope import Scope
from tests.app.test_datasets import problem
from tests.app.test_jobs import LONG_AND_WHOLE, RUNS, SLOW, SPEC, in_process
from tests.app.test_removal import upload
from tests.conftest import need
from tests.services import Pgbouncer, Process, Server, eventually, free_port, signal_each

HOLDING_A_LOCK = """
import sys, time
from fragilis_app.store.database import Database
from fragilis_app.store.queue import tasks
with Database(sys.argv[1]).writing() as session:
    print(tasks.lock_job(session, sys.argv[2]), flush=True)
    time.sleep(600)
"""


@pytest.fixture(scope="module")
def two_workers(postgres, tmp_path_factory):
    folder = tmp_path_factory.mktemp("data")
    with Server(folder, postgres, worker_count=2, lease_seconds=1, threads=1) as server:
        eventually(lambda: server.get("/readyz").json()["workers"] == 2, 120)
        yield server


def test_a_frozen_workers_job_goes_to_another_and_ends_once(two_workers):
    first, second = two_workers.workers
    with second.frozen():
        job = two_workers.submit(SLOW)
        eventually(lambda: two_workers.job(job)["progress"] > 0)
    with first.frozen():
        assert two_workers.result(job) == in_process(SLOW)
    eventually(lambda: f"job {job['id']} was stopped" in first.output)
    assert two_workers.job(job)["attempts"] == 2


def test_a_process_that_freezes_with_a_lock_stops_no_recovery(two_workers):
    locked, lost = (two_workers.submit(LONG_AND_WHOLE) for _ in range(2))
    eventually(lambda: all(two_workers.job(job)["progress"] for job in (locked, lost)))
    url = two_workers.environment["FRAGILIS_DATABASE_URL"]
    holder = Process([sys.executable, "-c", HOLDING_A_LOCK, url, locked["id"]])
    try:
        eventually(lambda: "True" in holder.output)
        with two_workers.workers[0].frozen(), two_workers.workers[1].frozen():
            eventually(lambda: two_workers.job(lost)["status"] == "queued", 8)
        for job in (lost, locked):  # the second waits until PostgreSQL ends the idle transaction
            reply = two_workers.post(f"/v1/jobs/{job['id']}/cancel")
            assert reply.raise_for_status().json()["status"] == "cancelled"
    finally:
        holder.kill()


def test_a_frozen_database_is_answered_for_and_outlasted(two_workers, postgres):
    job = two_workers.submit(SLOW)
    eventually(lambda: two_workers.job(job)["progress"] > 0)
    with postgres.frozen():
        assert two_workers.get("/readyz", timeout=30).status_code == 503
        problem(two_workers.get("/v1/jobs", timeout=30), 503, "database_unavailable")
        assert "fragilis_database_up 0.0" in two_workers.get("/metrics", timeout=30).text
        assert two_workers.get("/healthz", timeout=30).status_code == 200
    two_workers.wait_until_ready()
    assert two_workers.result(job) == in_process(SLOW)


@pytest.mark.slow
def test_a_lease_outlasts_compiled_code_that_never_yields(two_workers, reference):
    tree = two_workers.upload((reference / "plants/das9701.xml").read_bytes())
    job = two_workers.submit({"kind": "system", "tree": tree["id"], "cut_sets": 0})
    two_workers.result(job)
    assert two_workers.job(job)["attempts"] == 1


def test_a_lease_outlasts_a_pause_of_the_process_that_computes(two_workers):
    """A process that is short of processor time, as on a busy machine, holds no lease itself."""
    job = two_workers.submit(SLOW)
    eventually(lambda: two_workers.job(job)["progress"] > 0)
    computing = [pid for worker in two_workers.workers for pid in worker.children("worker")]
    for _ in range(5):
        signal_each(computing, signal.SIGSTOP)
        time.sleep(0.45)
        signal_each(computing, signal.SIGCONT)
        time.sleep(0.25)
    two_workers.result(job)
    assert two_workers.job(job)["attempts"] == 1


def test_on_a_full_disk_the_error_says_so_and_deleting_makes_room(tmp_path):
    mount = f"mount -t tmpfs -o size=12m tmpfs {tmp_path}"
    launcher = ["unshare", "-rm", "sh", "-c", f'{mount} && exec "$@"', "sh"]
    if not shutil.which("unshare") or subprocess.run([*launcher, "true"]).returncode:
        pytest.skip("this machine lets no process mount a small disk of its own")
    histories = {"kind": "sample", "variables": HAT["variables"], "size": 400_000}
    with Server(tmp_path, launcher=launcher) as server:
        kept = server.submit(SPEC, wait=60)
        first, second = (server.submit(histories | {"size": 90_000}, wait=60) for _ in range(2))
        too_large = server.submit(histories, wait=60)
        assert (too_large["error_code"], too_large["attempts"]) == ("disk_full", 1)

        with Path(f"/proc/{server.api.popen.pid}/root{tmp_path}/other").open("wb", 0) as other_file:
            with pytest.raises(OSError, match="No space"):  # noqa: PT012
                while True:
                    other_file.write(os.urandom(4096))
            assert "disk" in problem(server.post("/v1/datasets", content=RUNS), 507, "disk_full")
            problem(server.post("/v1/jobs", json=SPEC), 507, "disk_full")
            assert server.result(kept)["curves"]
            server.post(
                "/v1/delete", json={"datasets": [first["id"], second["id"]]}
            ).raise_for_status()
            assert (
                server.submit(SPEC | {"dataset": server.upload(RUNS)["id"]}, wait=60)["status"]
                == "succeeded"
            )


@pytest.mark.parametrize("cluster", ["embedded"], indirect=True)
def test_sqlites_own_word_for_a_full_disk_is_understood(db):
    def allow_no_growth(connection, *_):
        connection.execute("PRAGMA max_page_count = 1")

    event.listen(db.engine, "checkout", allow_no_growth)
    with pytest.raises(OperationalError) as raised:
        upload(Scope(db))
    assert is_disk_full(raised.value)


def test_pgbouncer_in_transaction_mode_and_another_programs_broker(postgres, tmp_path, monkeypatch):
    need("pgbouncer", shutil.which("pgbouncer"))
    monkeypatch.setenv("CELERY_BROKER_URL", f"redis://127.0.0.1:{free_port()}/0")
    bouncer = Pgbouncer(postgres)
    try:
        with Server(tmp_path, postgres, database_url=bouncer.url) as server:
            specs = [SPEC | {"method": "cloud", "seed": seed} for seed in range(12)]
            jobs = [server.submit(spec) for spec in specs]
            assert [server.result(job) for job in jobs] == list(map(in_process, specs))
            assert server.get("/readyz").json()["broker"] is True
            assert any(client["cmd"] == "brpop" for client in server.redis.client.client_list())
            assert "prepared statement" not in server.api.output + server.workers[0].output
    finally:
        bouncer.kill()


def test_a_database_in_sql_ascii_keeps_any_name(postgres):
    db = Database(postgres.new_database("ENCODING 'SQL_ASCII' TEMPLATE template0"))
    db.migrate()
    dataset = datasets.relabel(Scope(db), upload(Scope(db)), Labels(name="Süd β 塔"))
    assert datasets.get(Scope(db), dataset.id).name == "Süd β 塔"
    db.engine.dispose()
