"""/v1/plants, and what dashboards read of them."""

import io
import json
import math

import pandas as pd
import pytest
from prometheus_client.parser import text_string_to_metric_families
from scipy.stats import norm

from examples import dashboard
from tests.app.test_datasets import problem

NAME = '=unit "2"\\/north'
LIST = b"name,median PGA (g),beta_r,beta_u,group\n=pump,0.9,0.3,0.4,feed\ntank,1.2,0.3,0.4,\n"


@pytest.fixture
def tidy(server):
    """The server is shared."""
    before = {component["name"] for component in server.get("/v1/components").json()["items"]}
    yield
    for noun in ("plants", "components"):
        for name in {item["name"] for item in server.get(f"/v1/{noun}").json()["items"]} - before:
            server.delete(f"/v1/{noun}/{name}").raise_for_status()


def either(level, *medians):
    return 1 - math.prod(norm.sf(math.log(level / median) / 0.5) for median in medians)


def test_a_plant_follows_its_components_at_one_address(server, tidy):
    equipment, address = server.upload(LIST)["id"], f"/v1/plants/{NAME}"
    for _ in range(2):
        published = server.post("/v1/components", json={"equipment": equipment}).json()["items"]
    assert [(each["name"], each["tags"]) for each in published] == [
        ("=pump", {"group": "feed"}),
        ("tank", {}),
    ]
    assert published[0]["version"] == 1
    spec = {
        "tree": {"gates": {"damage": {"or": ["=pump", "tank"]}}},
        "equipment": equipment,
        "hazard": "example-hazard",
    }
    stored = server.put(address, json=spec).raise_for_status().json()
    assert (stored["version"], stored["stale"], stored["annual_frequency"]) == (1, True, None)
    first = server.get(address, params={"wait": 60}).json()
    assert (first["job"], first["stale"]) == (stored["job"], False)
    assert first["annual_frequency"] == server.result({"id": first["job"]})["annual_frequency"]

    case = server.post(f"{address}/what-if", json={"stronger": {"tank": 2}}).json()
    supposed = server.result(case)["what_if"][0]["annual_frequency"]
    curve = {"median": 2.4, "beta": 0.3, "beta_u": 0.4, "im": "PGA", "unit": "g"}
    server.put("/v1/components/tank", json={"curve": curve}).raise_for_status()
    assert repr(NAME) in problem(server.delete("/v1/components/tank"), 409)
    meanwhile = server.get(address).json()
    assert (meanwhile["stale"], meanwhile["annual_frequency"]) == (True, first["annual_frequency"])
    fresh = server.get(address, params={"wait": 60}).json()
    assert fresh["annual_frequency"]["value"] == pytest.approx(supposed, rel=1e-3)
    history = server.get(f"{address}/history").json()["items"]
    assert [entry["job"] for entry in history] == [fresh["job"], first["job"]]

    after = server.get("/v1/evaluate?PGA=0.6&tag=group:feed").json()
    assert [component["name"] for component in after["items"]] == ["=pump"]
    assert after["plants"][0]["probability"] == pytest.approx(either(0.6, 0.9, 2.4), rel=1e-3)
    sheet = server.get("/v1/evaluate", params={"PGA (cm/s2)": 588.399, "format": "csv"})
    rows = pd.read_csv(io.BytesIO(sheet.content), index_col="name")
    assert rows.probability[f"'{NAME}"] == pytest.approx(after["plants"][0]["probability"])
    assert rows.probability["tank"] == pytest.approx(either(0.6, 2.4))

    listed = pd.read_csv(io.BytesIO(server.get("/v1/plants?format=csv").content))
    assert listed.annual_frequency[0] == pytest.approx(fresh["annual_frequency"]["value"])
    exported = server.get(f"{address}/export/csv?table=importances")
    assert (exported.headers["Fragilis-Stale"], "'=pump" in exported.text) == ("false", True)
    gauges = {
        (sample.name, sample.labels.get("component") or sample.labels["plant"]): sample.value
        for family in text_string_to_metric_families(server.get("/v1/metrics").text)
        for sample in family.samples
    }
    assert gauges["fragilis_plant_annual_frequency", NAME] == fresh["annual_frequency"]["value"]
    assert gauges["fragilis_plant_end_state_hclpf", NAME] == fresh["hclpf"]
    assert gauges["fragilis_plant_component_median", "tank"] == 2.4
    assert gauges["fragilis_component_hclpf", "tank"] == pytest.approx(
        2.4 / math.exp(1.645 * 0.7), 1e-3
    )

    (version,) = server.get(f"{address}/versions").json()["items"]
    # A body of this size is answered by a side process.
    padded, kind = json.dumps(version["spec"]) + " " * 2**16, {"Content-Type": "application/json"}
    again = server.put(address, content=padded, headers=kind, params={"wait": 60}).json()
    assert (again["version"], again["annual_frequency"]) == (2, fresh["annual_frequency"])


@pytest.mark.parametrize(
    ("path", "status", "cause"),
    [
        ("evaluate", 422, "PGA=0.3"),
        ("evaluate?PGV=fast", 422, "`PGV`: This must be one number"),
        ("evaluate?PGA=-1", 422, "at least 0"),
        ("evaluate?PGA=1&PGA=2", 422, "given twice"),
        ("plants/none/history", 404, "no plant 'none'"),
    ],
)
def test_refusals(embedded, path, status, cause):
    assert cause in problem(embedded.get(f"/v1/{path}"), status)


@pytest.mark.parametrize("cluster", [None], indirect=True)
def test_the_example_reaches_a_new_frequency(server, tidy, capsys):
    dashboard.main(str(server.base_url))
    refitted, first = server.get("/v1/plants/unit-1/history").json()["items"]
    assert first["warnings"] == []
    hazard = server.get("/v1/plants/unit-1/versions").json()["items"][0]["spec"]["hazard"]
    assert server.get(f"/v1/datasets/{hazard}").json()["fractiles"] == [0.05, 0.16, 0.5, 0.84, 0.95]
    assert [change["name"] for change in refitted["changes"]] == ["tank"]
    printed = capsys.readouterr().out
    assert f"{refitted['annual_frequency']['value']:.2e} a year" in printed
    assert abs(refitted["ratio"] - 1) > 0.05
    shown = json.loads(server.command("plant", "unit-1", "--json", "--server", server.base_url))
    assert shown["job"] == refitted["job"]
