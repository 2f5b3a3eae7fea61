"""/v1/jobs, on an embedded server and on a team server."""

import hashlib
import io
import json
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

import fragilis
from examples.oparaji import HAT, HAT_PROBABILITY
from fragilis import examples
from fragilis.analyses.references import map_references
from fragilis.analyses.registry import ANALYSES
from tests.app.test_datasets import problem
from tests.motions.samples import WAVE, at2
from tests.services import eventually

RUNS = examples.content("example")
STUDY = {"pool": "example-library", "im": "PGA", "demand": "ductility", "thresholds": [4]}
SPEC = {
    "kind": "fragility",
    "dataset": "example",
    "im": "PGA",
    "demand": "ductility",
    "thresholds": [2, 4],
}
LONG = SPEC | {"members": 10_000, "hidden": 30}
"""It runs for minutes, in parts."""
LONG_AND_WHOLE = {
    "kind": "sensitivity",
    "variables": [
        {"name": "T", "distribution": "uniform", "min": 0.5, "max": 1},
        {"name": "z", "distribution": "uniform", "min": 0.02, "max": 0.05},
    ],
    "model": {
        "structure": {"type": "oscillator", "period": "T", "damping": "z"},
        "output": "ductility",
    },
    "samples": 2**18,
    "seed": 1,
}
SLOW = LONG_AND_WHOLE | {"samples": 2**14}
"""It runs for a few seconds, whole."""
EXAMPLES = {
    title: spec for analysis in ANALYSES.values() for title, spec in analysis.examples.items()
}


def in_process(spec):
    """The result with no server, which every kind of server must give to the last bit."""
    spec = map_references(
        ANALYSES[spec["kind"]].spec, spec, lambda _, __, name: examples.dataset(name)
    )
    return fragilis.run(spec, threads=1).result.model_dump(mode="json")


@pytest.fixture(scope="module")
def job(server):
    return server.submit(SPEC | {"dataset": server.upload(RUNS)["id"], "name": "Tower"}, wait=60)


def test_the_job_records_its_defaults_seed_and_times(server, job):
    assert (job["status"], job["progress"], job["error"], job["name"]) == (
        "succeeded",
        1,
        None,
        "Tower",
    )
    assert {"method": "ensemble", "members": 100, "confidence": 0.9}.items() <= job["spec"].items()
    times = [
        datetime.fromisoformat(job[f"{moment}_at"]) for moment in ("created", "started", "finished")
    ]
    assert times == sorted(times)
    assert times[0].utcoffset() == timedelta(0)
    assert abs(datetime.now(UTC) - times[0]) < timedelta(minutes=20)
    result = server.result(job)
    assert result["provenance"]["seed"] == job["spec"]["seed"]
    assert result["provenance"]["inputs"] == {"dataset": hashlib.sha256(RUNS).hexdigest()}
    assert server.result(server.submit(job["spec"])) == result


@pytest.mark.parametrize("title", EXAMPLES)
def test_results_are_those_of_the_library(server, title):
    spec = EXAMPLES[title] | {"seed": 2}
    assert server.result(server.submit(spec)) | {"dataset": ""} == in_process(spec) | {
        "dataset": ""
    }


def test_evaluate(server, job):
    result = server.result(job)
    reply = server.post(
        f"/v1/jobs/{job['id']}/evaluate", json={"levels": [result["levels"][30], 0, 99]}
    ).json()
    for curve, whole in zip(reply["curves"], result["curves"], strict=True):
        assert curve["probability"] == [whole["probability"][30], 0, pytest.approx(1)]
        assert curve["median"] == whole["median"]
    assert reply["extrapolated"] == [False, False, True]
    assert "`levels`, item 1" in problem(
        server.post(f"/v1/jobs/{job['id']}/evaluate", json={"levels": [-1]}), 422
    )


def test_predict(server, job):
    runs, path = pd.read_csv(io.BytesIO(RUNS)), f"/v1/jobs/{job['id']}/predict"
    reply = server.post(path, json={"columns": runs.to_dict("list")}).json()
    x, y = np.log(runs["SA(0.3) (g)"]), np.log(runs.ductility)  # the best single IM
    errors, of_a_line = np.log(reply["mean"]) - y, np.polyval(np.polyfit(x, y, 1), x) - y
    assert np.sqrt(np.mean(errors**2)) < 0.8 * of_a_line.std()
    assert all(
        low <= mean <= high
        for low, mean, high in zip(reply["lower"], reply["mean"], reply["upper"], strict=True)
    )
    converted = runs.assign(PGA=runs["PGA (g)"] * 9.80665).drop(columns="PGA (g)").to_dict("list")
    again = server.post(path, json={"columns": converted, "units": {"PGA": "m/s2"}}).json()
    assert again["mean"] == pytest.approx(reply["mean"], rel=1e-4)
    assert "no column 'PGV'" in problem(server.post(path, json={"columns": {"PGA": [0.3]}}), 422)
    assert "row 1" in problem(
        server.post(path, json={"columns": {name: [0] for name in runs}}), 422
    )
    cloud = server.submit(SPEC | {"method": "cloud"}, wait=60)
    assert "no surrogate" in problem(
        server.post(f"/v1/jobs/{cloud['id']}/predict", json={"columns": {}}), 409
    )


def test_exports(server):
    job = server.submit(SPEC | {"thresholds": {"=1+1": 2}}, wait=60)
    result, path = server.result(job), f"/v1/jobs/{job['id']}/export"
    curves = pd.read_csv(io.BytesIO(server.get(f"{path}/csv").content))
    assert set(curves.curve) == {"'=1+1"}
    assert curves["level [g]"].tolist() == result["levels"]
    assert curves.upper.tolist() == result["curves"][0]["upper"]
    figures = fragilis.read_table(server.get(f"{path}/xlsx").content, sheet="figures")
    assert figures.numbers("hclpf").tolist() == [result["curves"][0]["hclpf"]]
    assert server.get(f"{path}/csv", params={"table": "figures"}).text.startswith(
        "curve,threshold,median [g]"
    )
    assert "'csv'" in problem(server.get(f"{path}/doc"), 422)


@pytest.mark.parametrize(
    ("body", "status", "cause"),
    [
        (json.dumps(SPEC | {"demand": "ductilty"}), 422, "Did you mean 'ductility'"),
        (json.dumps(SPEC | {"im": "record"}), 422, "holds 'GM0001'"),
        (json.dumps(SPEC | {"dataset": "0" * 32}), 404, "no dataset"),
        (json.dumps(SPEC | {"thresholds": [float("nan")]}), 422, "`thresholds`, item 1"),
        (json.dumps(SPEC | {"seed": 2**64}), 422, "seed"),
        (json.dumps(SPEC | {"name": "\ud800"}), 422, "name"),
        (json.dumps(SPEC | {"\ud800": 1}), 422, "no field"),
        (json.dumps(SPEC | {"thresholds": {"\0": 1}}), 422, "NUL"),
        (json.dumps(SPEC | {"method": "likelihood", "members": 50}), 422, "would ignore `members`"),
        (json.dumps(SPEC | {"kind": "fragile"}), 422, "one of fragility"),
        (json.dumps({"kind": "fragility"}), 422, "`dataset`: This field is needed"),
        ('{"kind": ', 422, "not valid JSON"),
        ("[]", 422, "JSON object"),
        ('{"kind": "ida", "name": ' + "[" * 950 + "]" * 950 + "}", 422, "limit of 64 levels"),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_a_bad_spec_is_refused_at_once(server, body, status, cause):
    before = server.get("/v1/jobs", params={"limit": 1}).json()["items"]
    reply = server.post("/v1/jobs", content=body, headers={"Content-Type": "application/json"})
    assert cause in problem(reply, status)
    assert server.get("/v1/jobs", params={"limit": 1}).json()["items"] == before


def test_an_answer_of_too_many_probabilities_is_refused_with_what_would_fit(embedded):
    groups = {"derive": {"band": "round(3 * sin(1000 * PGA))"}, "by": "band"}
    many = {"method": "cloud", "members": 20, "thresholds": np.linspace(1, 5, 40).tolist()}
    job = embedded.submit(SPEC | groups | many, wait=60)
    levels = np.linspace(0.01, 2, 10_000).tolist()
    reply = embedded.post(f"/v1/jobs/{job['id']}/evaluate", json={"levels": levels})
    assert "Ask for at most" in problem(reply, 422, "too_large")


def test_an_idempotency_key_makes_one_job_of_many_requests(server):
    def send(spec):
        return server.post("/v1/jobs", json=spec, headers={"Idempotency-Key": "once"})

    with ThreadPoolExecutor(8) as pool:
        (only,) = {reply.json()["id"] for reply in pool.map(send, [SPEC] * 8)}
    assert server.job({"id": only}, wait=60)["attempts"] == 1
    assert "different request" in problem(send(SPEC | {"seed": 1}), 422)


def test_cancelling_a_running_and_a_queued_job(server):
    running, queued = server.submit(LONG_AND_WHOLE), server.submit(LONG_AND_WHOLE)
    eventually(lambda: server.job(running)["progress"] > 0)
    assert server.job(queued, wait=0.2)["status"] == "queued"
    assert (
        server.get("/v1/jobs", params={"status": "running"}).json()["items"][0]["id"]
        == running["id"]
    )
    assert "is running" in problem(server.get(f"/v1/jobs/{running['id']}/result"), 409)
    assert "Cancel it first" in problem(server.delete(f"/v1/jobs/{running['id']}"), 409)
    for job in (queued, running, running):
        assert server.post(f"/v1/jobs/{job['id']}/cancel").json()["status"] == "cancelled"
    after = server.submit(SPEC, wait=20)  # on the only worker
    assert after["status"] == "succeeded"
    assert "cancelled" in problem(server.get(f"/v1/jobs/{running['id']}/result"), 409)
    assert "already succeeded" in problem(server.post(f"/v1/jobs/{after['id']}/cancel"), 409)


def test_events_follow_the_job_to_its_end(server):
    job = server.submit(SPEC | {"members": 3000, "hidden": 10})
    with server.stream("GET", f"/v1/jobs/{job['id']}/events") as stream:
        assert stream.headers["content-type"].startswith("text/event-stream")
        events = [json.loads(line[5:]) for line in stream.iter_lines() if line.startswith("data:")]
    progress = [event["progress"] for event in events]
    assert progress == sorted(progress)
    assert any(0 < done < 1 for done in progress)
    assert events[-1]["status"] == "succeeded"


def test_a_dataset_outlives_no_job_that_used_it(server):
    library = server.upload(examples.content("example-library"))
    job = server.submit(SPEC | {"library": library["id"]}, wait=60)
    assert job["id"] in problem(server.delete(f"/v1/datasets/{library['id']}"), 409)
    for path in (f"/v1/jobs/{job['id']}", f"/v1/datasets/{library['id']}"):
        assert server.delete(path).status_code == 204
        problem(server.get(path), 404)


def test_every_request_body_has_an_example_that_runs(server):
    job = server.submit(EXAMPLES["Fragility curves"], wait=60)
    server.put("/v1/studies/pump", json=STUDY).raise_for_status()
    plant = next(spec for spec in EXAMPLES.values() if spec["kind"] == "system")
    server.put("/v1/plants/pump", json=plant).raise_for_status()
    tried, dataset_id = 0, server.upload(RUNS)["id"]
    for path, operations in server.get("/openapi.json").json()["paths"].items():
        method = next((verb for verb in ("put", "patch") if verb in operations), "post")
        bodies = operations.get(method, {}).get("requestBody", {}).get("content", {})
        for media_type, body in bodies.items() if path not in ("/v1/tokens", "/v1/bundles") else ():
            values = [e["value"] for e in body.get("examples", {}).values()] or [
                body.get("example")
            ]
            for value in values if "form" not in media_type else ():
                if path.endswith("/revert"):  # the example's time may be before the plant
                    value = value | {"as_of": datetime.now(UTC).isoformat()}
                places = {"id": dataset_id if "datasets" in path else job["id"], "name": "pump"}
                content = json.dumps(value) if "json" in media_type else value
                reply = server.request(
                    method,
                    path.format(component="building", **places),
                    content=content,
                    headers={"Content-Type": media_type},
                )
                assert reply.is_success, reply.text
                tried += 1
    assert tried >= len(EXAMPLES) + 7
    eventually(lambda: not server.get("/v1/jobs", params={"status": "queued"}).json()["items"])


def test_docs_run_an_example_without_the_internet(embedded, browser):
    page, requests = browser.new_page(), []
    page.on("request", lambda request: requests.append(request.url))
    page.goto(str(embedded.base_url.join("/docs")))
    page.click("#operations-jobs-submit_job button")
    with page.expect_response(lambda response: response.request.method == "POST") as sent:
        page.click("button.execute")
    assert sent.value.status == 202
    assert all(url.startswith((str(embedded.base_url), "data:")) for url in requests)
    page.close()


def test_jobs_chain_from_a_design_to_a_probability(server):
    variables = HAT["variables"]
    design = server.submit(
        {"kind": "sample", "variables": variables, "model": HAT["model"], "size": 500, "seed": 1}
    )
    dataset = server.result(design)["dataset"]
    assert server.get(f"/v1/datasets/{dataset}").json()["rows"] == 500
    assert server.get(f"/v1/jobs/{design['id']}/export/csv").text.startswith("x1,x2,output")
    spec = {
        "kind": "surrogate",
        "dataset": dataset,
        "inputs": ["x1", "x2"],
        "output": "output",
        "hidden": [7],
    }
    surrogate = server.submit(spec | {"seed": 1}, wait=60)
    predicted = server.post(
        f"/v1/jobs/{surrogate['id']}/predict", json={"columns": {"x1": [2], "x2": [1]}}
    )
    assert predicted.json()["mean"] == pytest.approx([27], abs=2)
    spec = {
        "kind": "reliability",
        **HAT,
        "model": {"surrogate": surrogate["id"]},
        "samples": 100_000,
        "seed": 1,
    }
    result = server.result(server.submit(spec))
    assert result["probability"]["lower"] < HAT_PROBABILITY < result["probability"]["upper"]
    assert list(result["provenance"]["inputs"]) == ["model.surrogate"]
    assert "no surrogate" in problem(
        server.post("/v1/jobs", json=spec | {"model": {"surrogate": design["id"]}}), 409
    )
    server.delete(f"/v1/jobs/{design['id']}").raise_for_status()
    assert server.get(f"/v1/datasets/{dataset}/data").is_success


def test_a_fault_found_while_running_fails_the_job_with_its_cause(server):
    spec = {"kind": "reliability", **HAT, "model": {"expression": "sqrt(x1 + 3.5)"}, "seed": 1}
    job = server.submit(spec, wait=60)
    assert job["status"] == "failed"
    assert "is NaN at x1 = -" in job["error"]


def test_records_become_a_table_of_ims(server):
    files = [("file", (name, at2(factor * WAVE))) for name, factor in (("a.AT2", 1), ("b.AT2", 2))]
    uploaded = server.post("/v1/datasets", files=files).json()
    assert (uploaded["type"], uploaded["rows"]) == ("records", 2)
    path = f"/v1/datasets/{uploaded['id']}/data"
    assert server.get(path, params={"record": "b", "limit": 2}).json()["columns"]["time"] == [
        0,
        0.005,
    ]
    again = server.upload(server.get(path, params={"format": "zip"}).content)
    result = server.result(
        server.submit({"kind": "intensity", "dataset": again["id"], "measures": ["PGA"]})
    )
    table = server.get(f"/v1/datasets/{result['dataset']}/data").json()["columns"]
    assert table == {"record": ["a", "b"], "PGA": pytest.approx([0.3, 0.6])}
    assert "kind `intensity`" in problem(
        server.post("/v1/jobs", json=SPEC | {"dataset": again["id"]}), 422
    )
