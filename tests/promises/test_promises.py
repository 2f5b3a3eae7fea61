"""A program written against a release keeps working, and what it stored still opens."""

import json
import lzma
import tarfile

import pytest
from fastapi.testclient import TestClient

import fragilis
from fragilis.analyses.registry import ANALYSES
from fragilis.sources import TYPES
from fragilis_app.api import create_app
from fragilis_app.settings import Settings
from fragilis_app.store.backup import restore
from tests.promises import kept_files, record
from tests.promises.surface import Comparison, lost_names

SNAPSHOT = (record.HERE / "openapi.json").read_text()
LATER_RELEASES = ["1.2.0"]
"""The stores of the first two releases are named by their format."""
STORES = ["format-1", "format-2", *(f"store-{version}" for version in LATER_RELEASES)]


def test_nothing_that_was_released_is_broken():
    assert record.breaks() == []


def rename_schema(document, old, new):
    text = json.dumps(document).replace(f'schemas/{old}"', f'schemas/{new}"')
    document.update(json.loads(text))
    schemas = document["components"]["schemas"]
    schemas[new] = schemas.pop(old)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda d, s: d["paths"].pop("/v1/evaluate"), "post /v1/evaluate is gone"),
        (lambda d, s: d["paths"]["/v1/jobs"]["post"].pop("parameters"), "query wait is gone"),
        (lambda d, s: s["FragilitySpec"]["properties"].pop("library"), "library is gone"),
        (lambda d, s: s["FragilitySpec"]["required"].append("seed"), "seed is now needed"),
        (lambda d, s: s["FragilitySpec"]["properties"]["method"]["enum"].pop(), "lost a choice"),
        (lambda d, s: s["RiskSpec"]["properties"]["years"].update(default=1), "another default"),
        (lambda d, s: s["Batch"]["properties"]["jobs"].update(maxItems=9), "maxItems is tighter"),
        (lambda d, s: s["RiskResult"]["required"].remove("years"), "years may be missing"),
        (lambda d, s: s["Estimate"]["properties"]["value"].update(type="string"), "new type"),
        (lambda d, s: d["paths"]["/v1/me"]["get"].update(operationId="me"), "called who_am_i"),
        (lambda d, s: rename_schema(d, "Bin", "ObservedShare"), "the schema Bin is gone"),
        (lambda d, s: s["FragilitySpec"]["required"].remove("im"), ""),
        (lambda d, s: s["RiskSpec"]["properties"].update(new={}), ""),
        (lambda d, s: s["Batch"]["properties"]["jobs"].update(maxItems=10**6), ""),
    ],
    ids=range(14),
)
def test_a_break_is_told_from_an_addition(change, cause):
    new = json.loads(SNAPSHOT)
    change(new, new["components"]["schemas"])
    found = "\n".join(Comparison(json.loads(SNAPSHOT), new).breaks())
    assert cause in found
    assert bool(found) == bool(cause)


@pytest.mark.parametrize(
    ("current", "holds"),
    [
        ({"fit needs (data, im)", "fit takes im by name"}, True),
        ({"fit needs (data)", "fit takes im=None by name"}, True),
        ({"fit needs (data, im, demand)", "fit takes im by name"}, False),
        ({"fit needs (data)", "fit takes im=None at 1"}, False),
        ({"fit needs (data)", "fit takes ims=None by name"}, False),
        ({"fit takes im by name"}, False),
    ],
)
def test_a_needed_argument_may_become_optional_and_no_more(current, holds):
    released = {"fit needs (data, im)", "fit takes im by name"}
    assert (list(lost_names(released, current)) == []) == holds


def assert_holds(now, then, where):
    """All that was there is there. Networks predict in single precision."""
    if isinstance(then, dict):
        for key, own in then.items():
            assert_holds(now[key], own, f"{where}.{key}")
    elif isinstance(then, list):
        for pair in zip(now, then, strict=True):
            assert_holds(*pair, where)
    else:
        assert now == (pytest.approx(then, rel=1e-4) if isinstance(then, float) else then), where


@pytest.mark.parametrize("store", STORES)
def test_a_released_store_opens_whole(store, cluster, tmp_path):
    content, answers = (
        lzma.decompress((record.HERE / f"{store}.{own}.xz").read_bytes()) for own in ("db", "json")
    )
    (file := tmp_path / ("backup.db" if cluster else "fragilis.db")).write_bytes(content)
    settings = Settings(
        data_dir=tmp_path, database_url=cluster and cluster.new_database(), workers=0
    )
    app, answers = create_app(settings, public=False), json.loads(answers)
    if cluster:
        restore(app.state.service.db, file)
    with TestClient(app, headers={"Authorization": answers["authorization"]}) as client:
        for path, body, then in answers["replies"]:
            reply = client.request("POST" if body else "GET", path, json=body)
            assert_holds(reply.raise_for_status().json(), then, path)
        jobs, datasets = (own[2]["items"] for own in answers["replies"][:2])
        for job in jobs:
            assert client.get(f"/page/jobs/{job['id']}").raise_for_status().json()["notes"] == []
            if job["kind"] == "system":  # which reads its tree, hazard and component anew
                client.post("/v1/jobs", json=job["spec"]).raise_for_status()
    if store == "format-1":
        assert len({own["kind"] for own in jobs} & ANALYSES.keys()) == 16
        assert len({own["type"] for own in datasets} & TYPES.keys()) == 5


@pytest.mark.parametrize("version", LATER_RELEASES)
def test_a_released_bundle_opens_and_a_released_folder_goes_on(version, embedded, tmp_path):
    with tarfile.open(record.HERE / f"files-{version}.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    of_study, of_bundle = (
        json.loads((tmp_path / f"{name}.json").read_text()) for name in ("study", "comparison")
    )
    bundle = tmp_path / "comparison.fragilis"
    opened = fragilis.load(bundle)
    assert_holds(opened.result.model_dump(mode="json"), of_bundle, "the bundle")
    assert b"Job 4" in opened.export("report")
    imported = embedded.post("/v1/bundles", content=bundle.read_bytes()).raise_for_status().json()
    assert_holds(embedded.result(imported)["difference"], of_bundle["difference"], "the import")

    made = []

    def solver(trial):
        made.append(trial.record)
        return 3.0

    result = kept_files.run_study(tmp_path / "study", solver, kept_files.RUNS + 2).result
    assert len(made) == 2
    runs = result.model_dump(mode="json")["runs"][: kept_files.RUNS]
    for now, then in zip(runs, of_study["runs"], strict=True):
        kept = {name: then[name] for name in ("record", "scale", "outcome", "demands")}
        assert_holds(now, kept, "the folder")
    assert {run["outcome"] for run in runs} == {"finished", "collapsed", "stopped", "unfinished"}
