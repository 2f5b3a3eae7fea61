"""Servers that are restarted, and workers and brokers that are lost."""

import os
import signal
from pathlib import Path

import pytest

from tests.app.test_datasets import problem
from tests.app.test_jobs import RUNS, SPEC, in_process
from tests.services import Server, eventually

SLOW = SPEC | {"members": 3000, "hidden": 10, "seed": 1}


@pytest.fixture(scope="module")
def own(cluster, tmp_path_factory):
    with Server(tmp_path_factory.mktemp("data"), cluster, lease_seconds=2) as server:
        yield server


def test_everything_is_the_same_after_a_restart(own):
    dataset = own.upload(RUNS)
    job = own.submit(SPEC | {"dataset": dataset["id"]}, wait=60)

    def state():
        path = f"/v1/jobs/{job['id']}"
        evaluated = own.post(f"{path}/evaluate", json={"levels": [0.3]})
        columns = own.get(f"/v1/datasets/{dataset['id']}/data").json()
        return [
            own.job(job),
            own.result(job),
            evaluated.json(),
            own.post(f"{path}/predict", json=columns).json(),
        ]

    before, interrupted = state(), own.submit(SLOW)
    eventually(lambda: own.job(interrupted)["progress"] > 0)
    own.restart()
    assert state() == before
    assert own.result(own.submit(job["spec"])) == before[1]
    assert own.job(interrupted, wait=60)["status"] == "succeeded"
    assert own.job(interrupted)["attempts"] == 1


def test_a_killed_workers_job_is_run_again(own):
    job = own.submit(SLOW)
    eventually(lambda: own.job(job)["progress"] > 0)
    for child in (own.workers[0] if own.workers else own.api).children():
        os.kill(child, signal.SIGKILL)
    assert own.result(job) == in_process(SLOW)
    assert own.job(job)["attempts"] == 2


def test_jobs_accepted_while_redis_is_down_still_run(postgres, tmp_path):
    with Server(tmp_path, postgres) as server:
        server.redis.kill()
        job = server.submit(SPEC)
        assert server.get("/readyz").json() == {
            "ready": False,
            "database": True,
            "broker": False,
            "workers": 1,
        }
        server.redis.start()
        assert server.job(job, wait=60)["status"] == "succeeded"

        postgres.stop()
        try:
            assert "try again" in problem(server.get("/v1/jobs"), 503)
        finally:
            postgres.start()
        assert server.submit(SPEC, wait=60)["status"] == "succeeded"


def test_workers_do_not_outlive_a_killed_server(tmp_path):
    with Server(tmp_path) as server:
        (worker,) = server.api.children()
        server.api.popen.kill()
        eventually(lambda: not is_running(worker), 20)


def is_running(pid):
    try:
        return "(zombie)" not in Path(f"/proc/{pid}/status").read_text()
    except (FileNotFoundError, ProcessLookupError):
        return False
