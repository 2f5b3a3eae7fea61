"""/v1/components, /v1/evaluate, and curves for other tools."""

import io
import math

import pandas as pd
import pytest
from scipy.stats import norm

from fragilis import stored
from fragilis.analyses.risk.published.components import Publication, build_component
from fragilis_app.curve_cache import CurveCache
from fragilis_app.store import components
from fragilis_app.store.inputs import StoredInputs
from fragilis_app.store.scope import Scope
from tests.app.test_datasets import problem
from tests.app.test_jobs import SPEC

PUMP = {"median": 0.9, "beta": 0.3, "beta_u": 0.4, "im": "PGA", "unit": "g"}


def publish(server, name, curve, **fields):
    reply = server.put(f"/v1/components/{name}", json={"curve": curve, **fields})
    assert reply.is_success, reply.text
    return reply.json()


def test_a_job_keeps_the_version_that_it_used(server):
    assert publish(server, "valve", PUMP)["version"] == 1
    spec = {"kind": "risk", "curve": {"component": "valve"}, "hazard": "example-hazard", "seed": 1}
    job = server.submit(spec)
    stronger = publish(server, "valve", PUMP | {"median": 2}, hazard="example-hazard")
    old, new = server.result(job), server.result(server.submit(spec))
    assert [result["provenance"]["components"] for result in (old, new)] == [
        {"valve": [1]},
        {"valve": [2]},
    ]
    assert (
        stronger["annual_frequency"]
        == new["annual_frequency"]["value"]
        < old["annual_frequency"]["value"]
    )
    server.delete("/v1/components/valve").raise_for_status()
    problem(server.get("/v1/components/valve"), 404)
    assert server.result(server.submit(job["spec"])) == old


def test_the_listing_is_flat_and_evaluate_gives_each_probability(server):
    job, tags = server.submit(SPEC, wait=60), {"unit": "=1+1"}
    at = server.post(f"/v1/jobs/{job['id']}/evaluate", json={"levels": [0.5]}).json()["curves"][1]
    publish(server, "tower", {"job": job["id"], "curve": "4"}, tags=tags)
    publish(server, "pump", PUMP, tags=tags)
    publish(server, "rack", PUMP | {"im": "SA(0.2)"}, tags=tags)
    server.delete(f"/v1/jobs/{job['id']}").raise_for_status()

    listed = server.get("/v1/components", params={"format": "csv", "tag": "unit:=1+1"})
    table = pd.read_csv(io.BytesIO(listed.content), index_col="name")
    assert list(table.index) == ["pump", "rack", "tower"]
    assert table.hclpf["pump"] == pytest.approx(0.9 * math.exp(-1.645 * 0.7), rel=1e-3)
    assert table.tag_unit["pump"] == "'=1+1"

    shaking = {"ims": {"pga": 0.5 * 980.665}, "units": {"pga": "cm/s2"}, "tags": tags}
    found = server.post("/v1/evaluate", json=shaking).json()
    by_name = {item["name"]: item for item in found["items"]}
    assert by_name["pump"]["probability"] == pytest.approx(norm.cdf(math.log(0.5 / 0.9) / 0.5))
    for bound in ("probability", "lower", "upper"):
        assert by_name["tower"][bound] == pytest.approx(at[bound][0])
    assert [warning["code"] for warning in found["warnings"]] == ["im_missing"]
    odd = server.get("/v1/evaluate?PGA=0.5&CAV=3&component=pump&version=1").json()["warnings"]
    assert ["'version'" in each["message"] for each in odd if each["code"] == "im_unused"] == [True]
    assert "'unit'" in problem(server.get("/v1/evaluate?PGA=0.5&units=m/s2"), 422)


def test_a_curve_without_an_im_is_no_component(server):
    reply = server.put("/v1/components/bare", json={"curve": {"median": 1, "beta": 0.3}})
    assert "needs its intensity measure" in problem(reply, 422)


@pytest.mark.parametrize("tool", ["nrml", "pelicun", "incore"])
def test_an_export_is_uploaded_again_and_gives_the_same_risk(server, tool):
    def frequency(curve):
        job = server.submit({"kind": "risk", "curve": curve, "hazard": "example-hazard"})
        return server.result(job)["annual_frequency"]["value"]

    job = server.submit(SPEC | {"thresholds": [4]}, wait=60)
    exported = server.get(f"/v1/jobs/{job['id']}/export/{tool}").raise_for_status()
    dataset = server.upload(exported.content)
    assert dataset["type"] == "curves"
    assert frequency({"dataset": dataset["id"]}) == pytest.approx(
        frequency({"job": job["id"]}), rel=0.005
    )
    assert server.get(f"/v1/datasets/{dataset['id']}/export/{tool}").is_success


def test_a_name_may_hold_slashes(server):
    assert publish(server, "pump%20A%2FB", PUMP)["name"] == "pump A/B"
    for path in ("pump A/B", "pump%20A%2FB/versions", "pump A/B/export/nrml"):
        assert server.get(f"/v1/components/{path}").status_code == 200
    ambiguous = server.put("/v1/components/pump%2Fversions", json={"curve": PUMP})
    assert "lead elsewhere" in problem(ambiguous, 422)
    server.delete("/v1/components/pump%20A%2FB").raise_for_status()


def test_no_number_of_components_makes_a_dashboard_load_them_again(db, monkeypatch):
    scope, cache = Scope(db), CurveCache()
    curve = {"median": 1, "beta": 0.3, "im": "PGA"}
    component = build_component(Publication(curve=curve), StoredInputs(scope))
    components.publish_changed(scope, {f"c{k}": component for k in range(4200)}, (), "")
    assert len(cache.current_components(scope)) == 4200
    components.publish(scope, "c7", *component, ())
    loads = []
    monkeypatch.setattr(stored, "load", lambda *arguments: loads.append(arguments))
    assert len(cache.current_components(scope)) == 4200
    assert len(loads) == 1
