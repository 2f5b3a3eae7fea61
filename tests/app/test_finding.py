"""Finding, naming and clearing away work, over HTTP, in Python and on the command line."""

import secrets
from datetime import datetime, timedelta, timezone

import pytest
from prometheus_client.parser import text_string_to_metric_families
from typer.testing import CliRunner

from examples.oparaji import HAT
from fragilis.client import Client, ServerError
from fragilis.client import server as client_module
from fragilis_app.cli import app
from tests.app.test_datasets import problem
from tests.app.test_jobs import LONG, RUNS, SPEC
from tests.services import eventually

CLOUD = SPEC | {"method": "cloud"}


def ids(server, path, **filters):
    reply = server.get(f"/v1/{path}", params=filters).raise_for_status()
    return [listed["id"] for listed in reply.json()["items"]]


def test_jobs_and_datasets_are_found_and_lead_to_each_other(server):
    study = f"study:{secrets.token_hex(4)}"
    dataset = server.upload(RUNS, name="Süd 100%_runs", tag=[study, 'note:a "b": c'])
    assert dataset["tags"]["note"] == 'a "b": c'
    north, south = (
        server.post("/v1/jobs", json=spec, params={"tag": study, "wait": 60}).json()
        for spec in (CLOUD | {"name": "North"}, CLOUD | {"name": "SÜD", "dataset": dataset["id"]})
    )
    made = datetime.fromisoformat(south["created_at"])
    for filters, expected in (
        ({}, [south, north]),
        ({"q": "süd FRAGIL"}, [south]),
        ({"q": north["id"]}, [north]),
        ({"q": "%"}, []),
        ({"dataset": dataset["id"]}, [south]),
        ({"dataset": "example"}, [north]),
        ({"since": made.astimezone(timezone(timedelta(hours=9))).isoformat()}, [south]),
        ({"until": north["created_at"]}, [north]),
        ({"until": made.date().isoformat()}, [south, north]),
        ({"author": "nobody"}, []),
    ):
        assert ids(server, "jobs", tag=study, **filters) == [job["id"] for job in expected], filters
    for tag, count in (("note", 1), ('note:a "b": c', 1), ("note:a", 0), ("NOTE", 0), ("b", 0)):
        assert len(ids(server, "datasets", tag=[study, tag], q="0%_R")) == count, tag
    assert south["datasets"] == [dataset["id"]]
    assert server.get(f"/v1/datasets/{dataset['id']}").json()["jobs"] == [south["id"]]

    path = f"/v1/jobs/{north['id']}"
    assert server.patch(path, json={"name": "East"}).json()["tags"] == north["tags"]
    assert ids(server, "jobs", tag=study, q="east") == [north["id"]]
    assert "East" in server.get(f"{path}/export/report").text
    assert server.patch(path, json={"tags": {}}).json()["name"] == "East"
    assert ids(server, "jobs", tag=study) == [south["id"]]
    assert "colon" in problem(server.patch(path, json={"tags": {"a:b": "c"}}), 422)
    assert "KEY:VALUE" in problem(server.post("/v1/jobs?tag=draft", json=CLOUD), 422)
    assert "since" in problem(server.get("/v1/jobs?since=0001-01-01T00:00%2B09:00"), 422)
    assert "Upload a copy" in problem(server.patch("/v1/datasets/example", json={}), 409)


def test_the_client_pages_through_lists_and_clears_work_away(embedded, monkeypatch):
    monkeypatch.setattr(client_module, "_PAGE_SIZE", 2)
    client, tags = Client(str(embedded.base_url)), {"study": secrets.token_hex(4)}
    dataset = client.upload(RUNS, tags=tags)
    made = [client.run(CLOUD | {"dataset": dataset}, tags=tags).id for _ in range(5)][::-1]
    assert [job.id for job in client.jobs(tags=tags)] == made
    assert [job.id for job in dataset.jobs()] == made
    assert [job.id for job in client.jobs(tags=tags, limit=3)] == made[:3]
    dataset.label(name="Tower")
    assert [(used.name, used.tags) for used in client.job(made[0]).datasets()] == [("Tower", tags)]

    before = client.usage()
    assert set(made) <= set(client.prune(0, dry_run=True)["jobs"])
    freed = client.delete(client.jobs(tags=tags, limit=2))["bytes"]
    assert client.usage()["bytes"] == before["bytes"] - freed < before["bytes"]
    with pytest.raises(ServerError, match="with_jobs"):
        dataset.delete()
    dataset.delete(with_jobs=True)
    assert client.jobs(tags=tags) == client.datasets(tags=tags) == []


def test_an_operator_sees_workers_and_times_and_runs_a_job_again(server):
    def command(*arguments):
        ended = CliRunner().invoke(app, arguments, env=server.environment, catch_exceptions=False)
        assert ended.exit_code == 0, ended.output
        return ended.output

    def counted(measure):
        families = text_string_to_metric_families(server.get("/metrics").text)
        samples = {family.name: family.samples for family in families}
        buckets = samples[f"fragilis_job_{measure}_seconds"]
        return sum(sample.value for sample in buckets if sample.labels.get("le") == "+Inf")

    blocking, job = server.submit(LONG), server.submit(LONG)
    server.post(f"/v1/jobs/{job['id']}/cancel").raise_for_status()
    eventually(lambda: server.job(blocking)["status"] == "running")
    (worker,) = server.get("/v1/workers").json()["items"]
    assert (worker["jobs"], worker["slots"]) == ([blocking["id"]], 1)
    assert worker["version"] == server.get("/healthz").json()["version"]
    assert blocking["id"] in command("workers", "--check")
    assert "only one that failed" in problem(server.post(f"/v1/jobs/{blocking['id']}/retry"), 409)
    assert command("retry", job["id"]).split() == [job["id"], "queued"]
    for ending in (job, blocking):
        server.post(f"/v1/jobs/{ending['id']}/cancel").raise_for_status()

    failing = {"kind": "reliability", **HAT, "model": {"expression": "sqrt(x1 + 3.5)"}, "seed": 1}
    failed = server.submit(failing, wait=60)
    before = counted("queue"), counted("run")
    again = server.post(f"/v1/jobs/{failed['id']}/retry").json()
    assert (again["status"], again["error"], again["spec"]) == ("queued", None, failed["spec"])
    assert server.job(again, wait=60)["started_at"] > failed["finished_at"]
    server.delete(f"/v1/jobs/{failed['id']}").raise_for_status()
    assert (counted("queue"), counted("run")) == (before[0] + 1, before[1] + 1)

    assert job["id"] in command("prune", "--older-than-days", "0", "--dry-run")
    command("quota", "1kB")
    try:
        assert "\t1000\t" in command("usage")
        assert "quota of 1,000" in problem(server.post("/v1/datasets", content=RUNS), 413)
    finally:
        command("quota", "default")
    assert server.job(job)["status"] == "cancelled"


@pytest.mark.parametrize(
    ("method", "address", "words"),
    [
        ("GET", "jobs?statsu=failed", "Did you mean 'status'?"),
        ("GET", "jobs?status=failed&status=queued", "given twice"),
        ("GET", "jobs?until=2027", "2030-01-31"),
        ("GET", "datasets?since=20270301", "2030-01-31"),
        ("GET", "plants/x?as_off=2027-03-01", "Did you mean 'as_of'?"),
        ("GET", "plants/x/versions?as_of=2027-03-01", "as they are now"),
        ("GET", "metrics?asof=2027-03-01", "as they are now"),
        ("POST", "evaluate?unit=m/s2", "`units` in the request's body"),
        ("POST", "evaluate?plant=north", "`plant` in the request's body"),
    ],
)
def test_a_read_never_answers_another_question_than_was_asked(embedded, method, address, words):
    body = {"ims": {"PGA": 3}} if method == "POST" else None
    assert words in problem(embedded.request(method, f"/v1/{address}", json=body), 422)


def test_a_read_without_parameters_lets_a_cache_buster_pass(embedded):
    for address in ("usage?_=1", "datasets/example?t=1&nocache=2", "metrics?ts=1"):
        assert embedded.get(f"/v1/{address}").status_code == 200, address
    assert embedded.post("/v1/evaluate?_=1", json={"ims": {"PGA": 0.3}}).status_code == 200
    assert embedded.get("/v1/evaluate?PGA=0.3&tag=a:b&tag=c:d").status_code == 200


def test_a_title_keeps_the_name_of_a_deleted_input(server):
    name = f"Tower {secrets.token_hex(4)}"
    fit = server.submit(CLOUD | {"name": name, "thresholds": [2]}, wait=60)
    spec = {"kind": "risk", "curve": {"job": fit["id"]}, "hazard": "example-hazard"}
    risk = server.submit(spec, wait=60)
    server.delete(f"/v1/jobs/{fit['id']}").raise_for_status()
    assert server.job(risk)["title"] == f"Annual risk, from {name}, example-hazard"
    assert ids(server, "jobs", q=name) == [risk["id"]]
