"""Tokens, roles and projects; and what guards a server that has no token."""

import json
import re
import subprocess
import time

import pytest

from tests.app.test_datasets import problem
from tests.app.test_jobs import RUNS, SPEC, STUDY
from tests.services import FRAGILIS, Server, environment

OPEN = {("get", "/healthz"), ("get", "/readyz")}
READERS_POSTS = {"/v1/evaluate", "/v1/jobs/{id}/evaluate", "/v1/jobs/{id}/predict"}
PUMP = {"median": 0.9, "beta": 0.3, "im": "PGA", "unit": "g"}


@pytest.fixture(scope="module")
def team(cluster, tmp_path_factory):
    """Signed in as the admin of `plant`, which has one of everything."""
    with Server(tmp_path_factory.mktemp("data"), cluster) as server:
        server.headers.update(server.bearer("admin"))
        server.reader, server.stranger = server.bearer("reader"), server.bearer("admin", "other")
        server.dataset = server.upload(RUNS)["id"]
        server.done = server.submit(SPEC | {"dataset": server.dataset}, wait=60)["id"]
        server.put(
            "/v1/components/pump", json={"curve": {"job": server.done, "curve": "2"}}
        ).raise_for_status()
        plant = {"tree": {"gates": {"top": "a"}}, "events": {"a": PUMP}}
        server.put("/v1/plants/pump?wait=60", json=plant).raise_for_status()
        server.put("/v1/studies/pump", json=STUDY).raise_for_status()
        server.get("/v1/studies/pump?wait=60")
        yield server


def operations(server):
    """Each route of the OpenAPI document, aimed at the plant's own things, with its example."""
    ids = {"datasets": server.dataset, "jobs": server.done}
    ids["tokens"] = server.get("/v1/tokens").json()["items"][0]["id"]
    for path, methods in server.get("/openapi.json").json()["paths"].items():
        thing = next((value for kind, value in ids.items() if kind in path), None)
        url = path.format(id=thing, name="pump", component="a", format="nrml")
        for method, operation in methods.items():
            content = (
                operation.get("requestBody", {}).get("content", {}).get("application/json", {})
            )
            body = next(
                (example["value"] for example in content.get("examples", {}).values()), None
            )
            yield method, path, url, body


def test_every_route_is_guarded(team):
    walked = list(operations(team))
    assert len(walked) > 25
    for method, path, url, body in walked:

        def status(authorization, method=method, url=url, body=body):
            request = team.build_request(method, url, json=body, headers=authorization)
            if authorization is None:
                del request.headers["Authorization"]
            return team.send(request).status_code

        if (method, path) in OPEN:
            assert status(None) == 200
            continue
        assert status(None) == status({"Authorization": "Bearer wrong"}) == 401, path
        reads = method == "get" or path in READERS_POSTS
        if reads and not re.match("/v1/(tokens|audit|workers)", path):
            assert status(team.reader) not in (401, 403, 404), path
        else:
            assert status(team.reader) == 403, path
        if "{" in path and method != "put":
            assert status(team.stranger) == 404, path


def test_another_projects_things_are_in_no_list_and_no_spec(team):
    for kind in ("datasets", "jobs", "components", "plants", "studies"):
        assert team.get(f"/v1/{kind}", headers=team.stranger).json()["items"] == []
        assert team.get(f"/v1/{kind}").json()["items"][-1]["created_by"] == "admin"
    shaking = team.post("/v1/evaluate", json={"ims": {"PGA": 1}}, headers=team.stranger)
    assert shaking.json()["items"] == shaking.json()["plants"] == []
    assert team.get("/v1/metrics", headers=team.stranger).text == ""
    risk = {"kind": "risk", "hazard": "example-hazard"}
    variables = [{"name": "PGA", "distribution": "uniform", "min": 0.1, "max": 1}]
    for spec in (
        SPEC | {"dataset": team.dataset},
        SPEC | {"library": team.dataset},
        risk | {"curve": {"job": team.done, "curve": "2"}},
        risk | {"curve": {"component": "pump"}},
        risk | {"curve": PUMP, "hazard": [{"dataset": team.dataset, "weight": 1}]},
        {"kind": "sample", "variables": variables, "size": 9, "model": {"surrogate": team.done}},
    ):
        problem(team.post("/v1/jobs", json=spec, headers=team.stranger), 404)
    stolen = {"curve": {"job": team.done, "curve": "2"}}
    problem(team.put("/v1/components/mine", json=stolen, headers=team.stranger), 404)


def test_tokens_expire_are_revoked_and_are_kept_nowhere(team, tmp_path):
    made = team.post("/v1/tokens", json={"name": "board", "role": "reader"}).json()
    board = {"Authorization": f"Bearer {made['token']}"}
    assert team.get("/v1/me", headers=board).json() == {
        "name": "board",
        "project": "plant",
        "role": "reader",
    }
    team.command("token", "revoke", "board")
    assert "revoked" in problem(team.get("/v1/me", headers=board), 401)
    brief = team.post("/v1/tokens", json={"name": "brief", "role": "reader", "days": 1e-6}).json()
    time.sleep(0.1)
    assert "expired" in problem(
        team.get("/v1/me", headers={"Authorization": f"Bearer {brief['token']}"}), 401
    )
    team.command("backup", tmp_path / "copy")
    kept = (tmp_path / "copy").read_bytes().decode("latin-1")
    assert "board" in kept
    assert made["token"] not in kept + team.api.output + team.get("/v1/tokens").text


def test_writes_are_audited_and_logged_with_their_ids(team):
    job = team.post("/v1/jobs?wait=60", json=SPEC, headers={"X-Request-ID": "abc-1"})
    assert job.headers["X-Request-ID"] == "abc-1"
    team.delete(job.headers["Location"]).raise_for_status()
    trail = [
        (w["action"], w["target"], w["created_by"]) for w in team.get("/v1/audit").json()["items"]
    ]
    assert trail[:2] == [
        (f"{action} job", job.json()["id"], "admin") for action in ("delete", "submit")
    ]
    lines = [json.loads(line) for line in team.api.output.splitlines() if line.startswith("{")]
    assert any(
        (line.get("request_id"), line.get("job_id")) == ("abc-1", job.json()["id"])
        for line in lines
    )
    metrics = team.get("/metrics").text
    assert 'fragilis_requests_total{method="POST",route="/v1/jobs",status="202"}' in metrics
    assert "fragilis_workers 1.0" in metrics


def test_an_open_server_serves_this_machine_alone_until_a_token_exists(tmp_path):
    board = "https://board.example.org"
    with Server(tmp_path, cors_origins=board, requests_per_minute=5, workers=0) as server:
        assert all(server.get("/v1/jobs").is_success for _ in range(20))
        for headers in (
            {"Host": "evil.example.org"},
            {"Origin": "http://evil.example.org"},
            {"X-Forwarded-For": "192.0.2.1"},
        ):
            assert "Without tokens" in problem(
                server.post("/v1/datasets", content=RUNS, headers=headers), 403
            )
        assert "first token" in problem(
            server.post("/v1/tokens", json={"name": "me", "role": "admin"}), 403
        )
        assert (
            server.get("/v1/jobs", headers={"Origin": board}).headers["Access-Control-Allow-Origin"]
            == board
        )

        token = server.bearer("reader")
        problem(server.get("/v1/jobs"), 401)
        asking = {
            "Access-Control-Request-Method": "GET",
            "Access-Control-Request-Headers": "authorization",
        }
        assert (
            server.options("/v1/components", headers={"Origin": board} | asking).status_code == 200
        )
        replies = [
            server.get("/v1/jobs", headers=token | {"Host": "fragilis.example.org"})
            for _ in range(6)
        ]
        assert [reply.status_code for reply in replies] == [200] * 5 + [429]
        assert 0 < int(replies[-1].headers["Retry-After"]) <= 12


def test_it_does_not_start_open_on_a_public_address(tmp_path):
    command = [FRAGILIS, "serve", "--host", "0.0.0.0", "--port", "0"]
    ended = subprocess.run(
        command, env=environment(data_dir=tmp_path), capture_output=True, text=True, timeout=60
    )
    assert ended.returncode == 1
    assert "fragilis token create" in ended.stderr
