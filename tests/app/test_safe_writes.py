"""Writes that ignore nothing, can be tried first, can be repeated, and undo no one's change."""

import json
import re
from concurrent.futures import ThreadPoolExecutor

import pytest

from fragilis.client import Client, ServerError
from tests.app.test_datasets import problem
from tests.app.test_jobs import RUNS, SPEC
from tests.app.test_plants import LIST
from tests.services import Server

CLOUD = SPEC | {"method": "cloud", "thresholds": [2]}
CURVE = {"curve": {"median": 1.0, "beta": 0.3, "im": "PGA", "unit": "g"}}
PLANT = {
    "tree": {"gates": {"damage": {"or": ["wall"]}}},
    "events": {"wall": {"component": "wall"}},
    "hazard": "example-hazard",
    "members": 20,
}


@pytest.fixture(scope="module")
def shared(cluster, tmp_path_factory):
    with Server(tmp_path_factory.mktemp("data"), cluster) as server:
        yield server


@pytest.fixture
def project(shared, request):
    """The server, as the admin of a new project."""
    shared.project = re.sub(r"\W", "", request.node.name)[-50:]
    shared.headers.update(shared.bearer("admin", shared.project))
    return shared


def everything(server):
    lists = ("datasets", "jobs", "components", "plants", "audit", "usage")
    return [server.get(f"/v1/{name}").raise_for_status().json() for name in lists]


def names(things):
    return [(thing["type"], thing["name"]) for thing in things]


def writing_routes(server):
    """The method, an address and the query parameters of each route that a reader may not call."""
    document = server.get("/openapi.json").json()
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            if method != "get" and operation["x-role"] != "reader":
                parameters = operation.get("parameters", ())
                names = {each["name"] for each in parameters if each["in"] == "query"}
                yield method.upper(), re.sub(r"\{\w+\}", "x", path), names


def test_every_route_that_writes_refuses_a_parameter_that_it_does_not_take(embedded):
    routes = list(writing_routes(embedded))
    assert len(routes) >= 20
    for method, address, names in routes:
        for name in {"colour", "project", "version", "dry_run"} - names:
            reply = embedded.request(method, address, params={name: "true"})
            refusal = (reply.status_code, reply.json()["code"], reply.json()["field"])
            assert refusal == (422, "unknown_field", name), (method, address)


def test_a_deletion_with_two_values_or_a_body_deletes_nothing(embedded):
    address = f"/v1/datasets/{embedded.upload(RUNS)['id']}"
    twice = embedded.delete(f"{address}?with_jobs=false&with_jobs=true")
    in_body = embedded.request("DELETE", address, json={"dry_run": True})
    assert [reply.json()["code"] for reply in (twice, in_body)] == [
        "conflicting_fields",
        "unused_field",
    ]
    assert embedded.request("DELETE", address, json={}).status_code == 204


def test_every_deletion_takes_a_dry_run(embedded):
    deletions = [route for route in writing_routes(embedded) if route[0] == "DELETE"]
    assert len(deletions) >= 5
    assert [address for _, address, names in deletions if "dry_run" not in names] == []


def test_a_dry_run_names_what_it_would_affect_and_changes_nothing(project):
    runs, equipment = (
        project.upload(RUNS, name="runs")["id"],
        project.upload(LIST, name="list")["id"],
    )
    fit = project.submit(CLOUD | {"dataset": runs, "name": "fit"}, wait=60)["id"]
    project.put("/v1/components/tower", json={"curve": {"job": fit}}).raise_for_status()
    project.put("/v1/components/wall", json=CURVE).raise_for_status()
    project.put("/v1/plants/unit", json=PLANT).raise_for_status()
    project.get("/v1/plants/unit", params={"wait": 60})
    token = project.post("/v1/tokens", json={"name": "board"}).json()["id"]
    before = everything(project)
    for method, address, body, affected in [
        ("DELETE", f"jobs/{fit}", None, [("job", "fit"), ("component", "tower")]),
        ("POST", "delete", {"jobs": [fit]}, [("job", "fit"), ("component", "tower")]),
        ("DELETE", f"datasets/{equipment}", None, [("dataset", "list")]),
        ("POST", "prune", {"older_than_days": 0}, [("dataset", "list")]),
        ("DELETE", "components/tower", None, [("component", "tower")]),
        ("DELETE", "plants/unit", None, [("plant", "unit")]),
        ("DELETE", f"tokens/{token}", None, [("token", "board")]),
        ("PUT", "components/wall", CURVE, [("component", "wall"), ("plant", "unit")]),
        ("PUT", "plants/unit", PLANT | {"years": 40}, [("plant", "unit")]),
        (
            "POST",
            "components",
            {"equipment": equipment},
            [("component", "=pump"), ("component", "tank")],
        ),
    ]:
        reply = project.request(method, f"/v1/{address}?dry_run=true", json=body)
        assert (reply.status_code, names(reply.json()["affected"])) == (200, affected), address
        assert everything(project) == before, address
    assert "'unit'" in problem(project.delete("/v1/components/wall?dry_run=true"), 409, "in_use")
    assert "'fit'" in problem(project.delete(f"/v1/datasets/{runs}?dry_run=true"), 409, "in_use")


def test_what_remains_says_what_it_has_lost(project):
    fit = project.submit(CLOUD | {"name": "fit"}, wait=60)["id"]
    project.put("/v1/components/tower", json={"curve": {"job": fit}}).raise_for_status()
    spec = {"kind": "risk", "curve": {"job": fit}, "hazard": "example-hazard"}
    risk = project.submit(spec, wait=60)
    result = project.result(risk)
    assert project.delete(f"/v1/jobs/{fit}").status_code == 204
    assert names(project.job(risk)["lost"]) == [("job", "fit")]
    assert names(project.get("/v1/components/tower").json()["lost"]) == [("job", "fit")]
    assert project.result(risk) == result
    for format in ("csv", "xlsx"):
        project.get(f"/v1/jobs/{risk['id']}/export/{format}").raise_for_status()
    assert "(input_lost)" in project.get(f"/v1/jobs/{risk['id']}/export/report").text
    assert "'fit'" in problem(project.post("/v1/jobs", json=spec), 404)


@pytest.mark.parametrize(("noun", "body"), [("components", CURVE), ("plants", PLANT)])
def test_of_two_colleagues_changes_only_the_first_is_saved(project, noun, body):
    project.put("/v1/components/wall", json=CURVE).raise_for_status()
    address, if_new = f"/v1/{noun}/north", {"If-None-Match": "*"}
    tag = project.put(address, json=body, headers=if_new).raise_for_status().headers["ETag"]
    assert project.get(address).headers["ETag"] == tag
    problem(project.put(address, json=body, headers=if_new), 412, "name_in_use")

    def change(number):
        changed = {"years": number} if noun == "plants" else {"tags": {"by": str(number)}}
        return project.put(address, json=body | changed, headers={"If-Match": tag})

    with ThreadPoolExecutor(4) as colleagues:
        statuses = [reply.status_code for reply in colleagues.map(change, range(2, 6))]
    assert sorted(statuses)[1:] == [412] * 3
    assert project.get(address).json()["version"] == 2
    problem(project.delete(address, headers={"If-Match": tag}), 412, "changed_meanwhile")
    current = {"If-Match": project.get(address).headers["ETag"]}
    assert project.delete(address, headers=current).status_code == 204


def test_a_repeated_request_creates_nothing_again_and_a_key_is_its_users(project):
    project.put("/v1/components/wall", json=CURVE).raise_for_status()
    project.put("/v1/plants/unit", json=PLANT).raise_for_status()
    project.get("/v1/plants/unit", params={"wait": 60})
    runs, colleague = project.upload(RUNS)["id"], project.bearer("analyst", project.project)
    form = {
        "files": {"file": RUNS},
        "data": {
            "spec": json.dumps(
                {"method": "cloud"} | {key: CLOUD[key] for key in ("im", "demand", "thresholds")}
            )
        },
    }
    for address, request in {
        "datasets": {"content": RUNS},
        f"datasets/{runs}/reread": {},
        "jobs": {"json": CLOUD},
        "fit": form,
        "plants/unit/what-if": {"json": {"stronger": {"wall": 2}}},
    }.items():
        key, counts = {"Idempotency-Key": address}, []
        for headers in (key, key, key | colleague):
            project.post(f"/v1/{address}", **request, headers=headers).raise_for_status()
            usage = project.get("/v1/usage").json()
            counts.append(usage["jobs"]["count"] + usage["datasets"]["count"])
        assert counts[0] == counts[1] < counts[2], address
    other_file = project.post("/v1/datasets", content=LIST, headers={"Idempotency-Key": "datasets"})
    problem(other_file, 422, "idempotency_key_reused")


def test_a_repeated_batch_keeps_its_positions_after_a_deletion(project):
    def send():
        specs = [CLOUD | {"name": name} for name in "abc"]
        reply = project.post(
            "/v1/jobs/batch", json={"jobs": specs}, headers={"Idempotency-Key": "k"}
        )
        return reply.raise_for_status().json()["items"]

    first = send()
    project.job(first[1], wait=60)
    project.delete(f"/v1/jobs/{first[1]['id']}").raise_for_status()
    again = send()
    assert [job["name"] for job in again] == list("abc")
    assert [a["id"] == b["id"] for a, b in zip(first, again, strict=True)] == [True, False, True]


def test_the_client_writes_safely(project):
    client = Client(str(project.base_url), project.headers["Authorization"].split()[1])
    assert names(client.publish("wall", CURVE["curve"], dry_run=True)) == [("component", "wall")]
    assert client.publish("wall", CURVE["curve"], overwrite=False) == 1
    tag = client.component("wall")["etag"]
    assert client.publish("wall", CURVE["curve"], if_match=tag) == 2
    for condition in ({"if_match": tag}, {"overwrite": False}):
        with pytest.raises(ServerError) as refusal:
            client.publish("wall", CURVE["curve"], **condition)
        assert refusal.value.status == 412
    first, again = (client.upload(RUNS, name="runs", idempotency_key="runs") for _ in range(2))
    assert (first.id, first.original()) == (again.id, RUNS)
    assert names(first.delete(dry_run=True)) == [("dataset", "runs")]
    risk = {"kind": "risk", "curve": {"job": "@0"}, "hazard": "example-hazard"}
    fit, risk = client.submit_batch([CLOUD | {"dataset": first}, risk])
    assert risk.wait(progress=False).status == fit.wait(progress=False).status == "succeeded"


def test_metrics_count_only_the_jobs_of_the_tokens_project(project):
    project.submit(CLOUD, wait=60)
    own, other = (
        project.get("/metrics", headers=headers).text
        for headers in ({}, project.bearer("reader", "elsewhere"))
    )
    for line in (
        'fragilis_jobs{status="succeeded"} 1.0',
        'run_seconds_count{kind="fragility"} 1.0',
    ):
        assert (line in own, line in other) == (True, False)
