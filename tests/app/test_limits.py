"""Limits on requests and on jobs, and batches."""

import pytest

from tests.app.test_datasets import problem
from tests.app.test_jobs import LONG, LONG_AND_WHOLE, SPEC, in_process
from tests.services import Server


@pytest.fixture(scope="module")
def strict(cluster, tmp_path_factory):
    limits = {
        "max_job_seconds": 5,
        "max_job_memory_bytes": 150_000_000,
        "max_queued_jobs": 5,
        "max_job_work": 1000,
    }
    with Server(tmp_path_factory.mktemp("data"), cluster, **limits) as server:
        yield server


def test_a_runaway_job_is_stopped_and_the_worker_goes_on(strict):
    variables = [
        {"name": f"x{k}", "distribution": "uniform", "min": 0, "max": 1} for k in range(20)
    ]
    large = {"kind": "sample", "variables": variables, "size": 1_000_000}
    strict.submit(large | {"size": 9}, wait=60)  # or its imports would use up the seconds
    for spec, setting in ((large, "MAX_JOB_MEMORY_BYTES"), (LONG, "MAX_JOB_SECONDS")):
        ended = strict.submit(spec, wait=60)
        assert (ended["status"], ended["attempts"]) == ("failed", 1)
        assert setting in ended["error"]
        assert strict.submit(SPEC, wait=60)["status"] == "succeeded"


def test_too_much_work_and_too_deep_json_are_refused(strict):
    tall = {"type": "isolated_building", "storeys": 40, "refinement": 4}
    tall |= {"radius": "T", "damping": "z"}
    endless = LONG_AND_WHOLE | {"model": {"structure": tall, "output": "isolator_displacement"}}
    assert "MAX_JOB_WORK" in problem(strict.post("/v1/jobs", json=endless), 422)
    deep = strict.post(
        "/v1/jobs", content="[" * 5000 + "]" * 5000, headers={"Content-Type": "application/json"}
    )
    assert "nested" in problem(deep, 422)
    assert strict.submit(SPEC | {"name": "[" * 100}, wait=60)["status"] == "succeeded"


def test_a_batch_is_taken_whole_or_not_at_all(strict):
    def send(specs, **options):
        return strict.post("/v1/jobs/batch", json={"jobs": specs}, **options)

    specs, before = [SPEC | {"seed": seed} for seed in range(3)], strict.get("/v1/jobs").json()
    assert "(jobs.3): " in problem(send([*specs, SPEC | {"demand": "drift"}]), 422)
    assert "(jobs.3): `members`" in problem(send([*specs, SPEC | {"members": -1}]), 422)
    full = send(specs * 2)
    assert "MAX_QUEUED_JOBS" in problem(full, 429)
    assert full.headers["Retry-After"]
    assert strict.get("/v1/jobs").json() == before
    first, again = (send(specs, headers={"Idempotency-Key": "k"}).json()["items"] for _ in "12")
    assert [job["id"] for job in first] == [job["id"] for job in again]
    assert [strict.result(job) for job in first] == list(map(in_process, specs))
