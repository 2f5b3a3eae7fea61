"""Jobs that wait for other jobs."""

import pytest

from tests.app.test_datasets import problem
from tests.app.test_jobs import LONG, SPEC

HISTORIES = {"kind": "simulation", "structure": {"type": "oscillator"}, "size": 60, "seed": 1}


def fit(dataset, **fields):
    return SPEC | {"dataset": dataset, "thresholds": [2], "method": "cloud", "seed": 1} | fields


def risk(job):
    return {"kind": "risk", "curve": {"job": job}, "hazard": "example-hazard", "seed": 1}


def batch(server, *specs):
    return server.post("/v1/jobs/batch", json={"jobs": specs})


def test_one_batch_gives_what_three_jobs_in_turn_give(server):
    jobs = batch(server, HISTORIES, fit("@0"), risk("@1")).raise_for_status().json()["items"]
    assert [job["waiting_for"] for job in jobs] == [[], [jobs[0]["id"]], [jobs[1]["id"]]]
    table = server.submit(HISTORIES, wait=60)
    curve = server.submit(fit(table["id"]), wait=60)
    piped, in_turn = map(server.result, (jobs[2], server.submit(risk(curve["id"]))))
    assert piped["annual_frequency"] == in_turn["annual_frequency"]
    assert server.job(jobs[2])["waiting_for"] == []


def test_a_repeated_batch_never_pairs_an_old_result_with_a_new_source(server):
    def send():
        jobs = [HISTORIES, fit("@0"), risk("@1")]
        return server.post("/v1/jobs/batch", json={"jobs": jobs}, headers={"Idempotency-Key": "p"})

    first = send().json()["items"]
    server.result(first[2])
    server.delete(f"/v1/jobs/{first[1]['id']}").raise_for_status()
    problem(send(), 409, "input_deleted")
    server.delete(f"/v1/jobs/{first[2]['id']}").raise_for_status()
    again = send().json()["items"]
    assert [old["id"] == new["id"] for old, new in zip(first, again, strict=True)] == [1, 0, 0]
    server.result(again[2])


def test_a_failure_is_passed_down_the_pipeline_by_name(server):
    misspelt = fit("@0", demand="drift", name="Tower")
    update = {"kind": "damage", "dataset": "example-survey", "im": "PGA", "grade": "grade"}
    specs = [HISTORIES, misspelt, update | {"prior": {"job": "@1"}}, risk("@2")]
    jobs = batch(server, *specs).raise_for_status().json()["items"]
    last = server.job(jobs[3], wait=60)
    assert (last["status"], last["error_code"]) == ("failed", "input_failed")
    assert "'Tower'" in last["error"]
    assert "no column 'drift'" in last["error"]
    assert server.job(jobs[1])["error_code"] == "unknown_column"
    problem(server.post(f"/v1/jobs/{last['id']}/retry"), 409, "job_without_result")


def test_a_waiting_job_takes_no_worker_and_can_wait_again_after_a_cancel(server):
    first = server.submit(LONG | {"thresholds": [2]})
    second = server.submit(risk(first["id"]), wait=1)
    assert (second["status"], second["waiting_for"]) == ("queued", [first["id"]])
    server.post(f"/v1/jobs/{first['id']}/cancel").raise_for_status()
    assert "was cancelled" in server.job(second, wait=60)["error"]
    for job in (first, second):
        retried = server.post(f"/v1/jobs/{job['id']}/retry").raise_for_status().json()
    assert retried["waiting_for"] == [first["id"]]
    server.post(f"/v1/jobs/{first['id']}/cancel").raise_for_status()


@pytest.mark.parametrize(
    ("specs", "code"),
    [
        ([fit("@0")], "invalid_batch_reference"),
        ([risk("@1"), fit("example")], "invalid_batch_reference"),
        ([HISTORIES, risk("@0")], "output_missing"),
        ([fit("example"), fit("@0")], "output_missing"),
    ],
)
def test_a_pipeline_that_could_never_run_is_refused_whole(embedded, specs, code):
    before = embedded.get("/v1/usage").json()["jobs"]["count"]
    problem(batch(embedded, *specs), 422, code)
    assert embedded.get("/v1/usage").json()["jobs"]["count"] == before
