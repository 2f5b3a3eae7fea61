"""No write ignores what it was sent."""

import re

from tests.app.test_jobs import RUNS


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
