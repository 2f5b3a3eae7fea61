"""Large jobs in parts. The server's limit on a part's work is so low that small jobs are split."""

import signal

import pytest

from examples.oparaji import HAT
from tests.app.test_datasets import problem
from tests.app.test_jobs import LONG, RUNS, SPEC, in_process
from tests.services import Server, eventually, signal_each

SAMPLES = HAT | {"kind": "reliability", "failure": {"below": 0}, "samples": 4_000_000, "seed": 1}
HISTORIES = {"kind": "simulation", "structure": {"type": "oscillator"}, "size": 3000, "seed": 1}
TRAINING = {"dataset": "example", "inputs": ["PGA", "SA(0.3)"], "output": "ductility", "seed": 1}
SPLIT = {
    "samples": SAMPLES,
    "subset simulation": SAMPLES | {"method": "subset"},
    "importance sampling": SAMPLES | {"method": "importance"},
    "members": SPEC | {"members": 600, "hidden": 10, "seed": 1},
    "a surrogate": TRAINING | {"kind": "surrogate", "hidden": [8], "decay": 0.01, "members": 400},
    "a learning curve": TRAINING
    | {"kind": "learning_curve", "hidden": [6], "members": 30, "repeats": 4},
    "groups": SPEC
    | {"derive": {"band": "round(3 * sin(1000 * PGA))"}, "by": "band"}
    | {"members": 400, "seed": 1},
}


@pytest.fixture(scope="module")
def splitting(cluster, tmp_path_factory):
    """Three slots: those of three workers on a team server."""
    settings = {"max_job_work": 0.3, "threads": 1, "lease_seconds": 2, "max_attempts": 10}
    slots = {"worker_count": 3} if cluster else {"workers": 3}
    with Server(tmp_path_factory.mktemp("data"), cluster, **settings, **slots) as server:
        eventually(lambda: server.get("/readyz").json()["workers"] == 3, 120)
        yield server


@pytest.mark.parametrize("stage", SPLIT)
def test_a_split_job_gives_the_bits_of_a_whole_one(splitting, stage):
    job = splitting.submit(SPLIT[stage])
    assert splitting.result(job) == in_process(SPLIT[stage])
    ended = splitting.job(job)
    assert ended["parts"]["done"] == ended["parts"]["total"] > 1
    assert ended["attempts"] == 1


def test_split_histories_make_the_same_table(splitting, embedded):
    jobs = [(server, server.submit(HISTORIES, wait=100)) for server in (splitting, embedded)]
    split, whole = (server.get(f"/v1/datasets/{job['id']}/data").json() for server, job in jobs)
    assert split == whole
    assert [bool(job["parts"]) for _, job in jobs] == [True, False]


def test_a_studys_features_are_split_and_then_kept(splitting, embedded):
    def first_round(server, **fields):
        pool = server.submit({"kind": "motions", "size": 200, "seed": 3}, wait=60)["id"]
        spec = {"kind": "study", "pool": pool, "im": "PGA", "demand": "drift", "thresholds": [1]}
        job = server.submit(spec | fields, wait=100)
        return server.result(job)["next"], bool(job["parts"])

    batch, was_split = first_round(splitting)
    assert was_split
    assert first_round(splitting, width=0.2) == (batch, False)
    assert first_round(embedded)[0] == batch


def test_a_lost_part_is_run_again_alone(splitting):
    spec = SAMPLES | {"samples": 40_000_000}
    job = splitting.submit(spec)
    counts = [0]

    def has_advanced():
        parts = splitting.job(job)["parts"]
        return parts and parts["done"] > counts[-1] and parts["done"]

    for process in (splitting.workers or [splitting.api] * 2)[:2]:
        counts.append(eventually(has_advanced))
        signal_each(process.children("worker"), signal.SIGKILL)
    assert splitting.result(job) == in_process(spec)
    logs = "".join(process.output for process in (splitting.api, *splitting.workers))
    assert f"of job {job['id']} lost its process" in logs
    assert logs.count(f"of job {job['id']} was computed") == splitting.job(job)["parts"]["total"]


def test_a_large_job_holds_up_no_one_and_cancelling_stops_all_its_parts(splitting):
    def running():
        return sum(worker["running"] for worker in splitting.get("/v1/workers").json()["items"])

    large = splitting.submit(SAMPLES | {"samples": 200_000_000})
    eventually(lambda: running() == 3)
    assert splitting.submit(SPEC, wait=60)["status"] == "succeeded"
    assert splitting.job(large)["status"] == "running"
    cancelled = splitting.post(f"/v1/jobs/{large['id']}/cancel").raise_for_status().json()
    assert (cancelled["status"], running()) == ("cancelled", 0)
    assert cancelled["parts"]["done"] < cancelled["parts"]["total"]


def test_a_part_that_fails_ends_its_job_with_the_cause(splitting):
    rare_nan = {"model": {"expression": "sqrt(4.9 - x1)"}}
    ended = splitting.submit(SAMPLES | rare_nan, wait=60)
    assert (ended["status"], bool(ended["parts"])) == ("failed", True)
    assert "x1" in ended["error"]


def test_the_limit_on_work_applies_to_a_part(splitting):
    assert "Each part" in problem(splitting.post("/v1/jobs", json=LONG), 422, "too_much_work")
    assert splitting.submit(SPEC | {"dataset": splitting.upload(RUNS)["id"]})["parts"] is None
