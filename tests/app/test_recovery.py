"""Servers that are restarted, and workers that are lost."""

import os
import signal
from pathlib import Path

import pytest

from tests.app.test_jobs import LONG_AND_WHOLE, RUNS, SLOW, SPEC, in_process
from tests.services import Server, eventually, signal_each


@pytest.fixture(scope="module")
def fragile(cluster, tmp_path_factory):
    with Server(tmp_path_factory.mktemp("data"), cluster, lease_seconds=2) as server:
        yield server


def test_everything_is_the_same_after_a_restart(fragile):
    dataset = fragile.upload(RUNS)
    job = fragile.submit(SPEC | {"dataset": dataset["id"]}, wait=60)

    def state():
        path = f"/v1/jobs/{job['id']}"
        evaluated = fragile.post(f"{path}/evaluate", json={"levels": [0.3]})
        columns = fragile.get(f"/v1/datasets/{dataset['id']}/data").json()
        return [
            fragile.job(job),
            fragile.result(job),
            evaluated.json(),
            fragile.post(f"{path}/predict", json=columns).json(),
        ]

    before, interrupted = state(), fragile.submit(SLOW)
    eventually(lambda: fragile.job(interrupted)["progress"] > 0)
    fragile.restart()
    assert state() == before
    assert fragile.result(fragile.submit(job["spec"])) == before[1]
    assert fragile.job(interrupted, wait=60)["status"] == "succeeded"
    assert fragile.job(interrupted)["attempts"] == 1


def test_a_killed_workers_job_is_run_again(fragile):
    job = fragile.submit(SLOW)
    eventually(lambda: fragile.job(job)["progress"] > 0)
    kill_workers(fragile)
    assert fragile.result(job) == in_process(SLOW)
    assert fragile.job(job)["attempts"] == 2


def kill_workers(server):
    process = server.workers[0] if server.workers else server.api
    signal_each(process.children("worker"), signal.SIGKILL)


def test_a_job_that_loses_three_workers_fails_and_says_so(fragile):
    job = fragile.submit(LONG_AND_WHOLE)

    def has_failed():  # a kill may come before the job's process has started, so it is repeated
        if fragile.job(job)["status"] == "running":
            kill_workers(fragile)
        return fragile.job(job, wait=1)["status"] == "failed"

    eventually(has_failed)
    ended = fragile.job(job)
    assert (ended["status"], ended["attempts"]) == ("failed", 3)
    assert ended["error_code"] == "job_crashed"
    assert "lost 3 times" in ended["error"]
    assert "SIGKILL" in ended["error"]
    assert fragile.submit(SPEC, wait=60)["status"] == "succeeded"


def test_a_long_job_does_not_starve_a_quick_one(fragile):
    long = fragile.submit(LONG_AND_WHOLE)
    eventually(lambda: fragile.job(long)["status"] == "running")
    assert fragile.submit(SPEC, wait=60)["status"] == "succeeded"
    assert fragile.job(long)["status"] == "running"
    fragile.post(f"/v1/jobs/{long['id']}/cancel").raise_for_status()


def test_workers_do_not_outlive_a_killed_server(tmp_path):
    with Server(tmp_path) as server:
        server.get("/static/vega.js").raise_for_status()
        server.upload(RUNS)
        children = server.api.children()
        assert len(children) == 7  # two templates, the supervisor, two slots, a side, the charts'
        server.api.popen.kill()
        eventually(lambda: not any(map(is_running, children)), 20)


@pytest.mark.slow
def test_the_server_goes_on_without_its_template(tmp_path):
    with Server(tmp_path) as server:
        for child in server.api.children():
            os.kill(child, signal.SIGKILL)
        job = server.submit(SPEC | {"dataset": server.upload(RUNS)["id"]}, wait=60)
        assert job["status"] == "succeeded"


def is_running(pid):
    try:
        return "(zombie)" not in Path(f"/proc/{pid}/status").read_text()
    except (FileNotFoundError, ProcessLookupError):
        return False
