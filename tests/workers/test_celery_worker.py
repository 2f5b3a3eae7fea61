"""A team's worker goes on whatever the broker and the database do, and stops when it is told to."""

import os
import signal

import pytest

from fragilis_app.broker import QUEUE
from tests.app.test_datasets import problem
from tests.app.test_jobs import LONG_AND_WHOLE, SPEC
from tests.services import Server, eventually


@pytest.fixture(scope="module")
def team(postgres, tmp_path_factory):
    """Its leases outlast any test, so that no job comes back by the sweep."""
    with Server(tmp_path_factory.mktemp("data"), postgres, lease_seconds=600) as server:
        server.headers.update(server.bearer("admin"))
        yield server


def runs_a_job(server):
    return server.submit(SPEC, wait=60)["status"] == "succeeded"


def test_a_killed_child_and_a_restarted_redis_stop_nothing(team):
    (worker,) = team.workers
    for child in worker.children():
        os.kill(child, signal.SIGKILL)
    long = team.submit(LONG_AND_WHOLE)
    eventually(lambda: team.job(long)["progress"] > 0)
    team.redis.kill()
    team.redis.start()
    team.post(f"/v1/jobs/{long['id']}/cancel").raise_for_status()
    assert runs_a_job(team)
    eventually(lambda: runs_a_job(team) and team.redis.client.llen(QUEUE) == 0)
    assert any(client["cmd"] == "brpop" for client in team.redis.client.client_list())


def test_jobs_run_while_redis_is_frozen_or_down(team):
    team.redis.popen.send_signal(signal.SIGSTOP)
    try:
        assert runs_a_job(team)
        team.redis.kill()
        for child in team.workers[0].children():
            os.kill(child, signal.SIGKILL)
        assert runs_a_job(team)
        state = {"ready": True, "database": True, "broker": False, "workers": 1}
        assert team.get("/readyz").raise_for_status().json() == state
    finally:
        team.redis.kill()
        team.redis.start()


def test_sigterm_to_the_group_hands_the_job_back_and_a_start_waits_for_the_database(team, postgres):
    (worker,), job = team.workers, team.submit(LONG_AND_WHOLE)
    eventually(lambda: team.job(job)["progress"] > 0)
    os.killpg(worker.popen.pid, signal.SIGTERM)
    assert worker.popen.wait(60) == 0
    assert (team.job(job)["status"], team.job(job)["attempts"]) == ("queued", 0)
    assert (team.get("/readyz").status_code, team.get("/v1/workers").json()["items"]) == (503, [])
    team.post(f"/v1/jobs/{job['id']}/cancel").raise_for_status()

    postgres.stop()
    try:
        worker.start()
        eventually(lambda: "waiting for the database" in worker.output, 120)
        assert "Try again" in problem(team.get("/v1/jobs"), 503)
        assert team.get("/healthz").status_code == 200
        assert team.get("/readyz").json()["database"] is False
        metrics = team.get("/metrics").raise_for_status().text
        assert "fragilis_database_up 0.0" in metrics
        assert "fragilis_requests" not in metrics  # nobody's token can be checked
    finally:
        postgres.start()
    assert runs_a_job(team)
    assert "Traceback" not in worker.output.partition("waiting for the database")[2]
