"""Before a release: python -m tests.promises.record

It adds snapshots of this version's API and public names, unless an earlier release's are broken.
It also adds a store, a study's folder and a bundle. Those of older releases are never touched.
"""

import json
import lzma
import sys
import tempfile
from pathlib import Path

from fragilis import examples
from fragilis.analyses.registry import ANALYSES, VERSION
from tests.promises import kept_files, surface
from tests.services import Server

HERE = Path(__file__).parent
UNIT = HERE.parents[1] / "examples/unit_1"
TREE = """<opsa-mef><define-fault-tree name="t">
<define-gate name="top"><or><basic-event name="pump"/><basic-event name="valve"/></or></define-gate>
<define-basic-event name="pump"><float value="0.1"/></define-basic-event>
<define-basic-event name="valve"><exponential><float value="1e-6"/><system-mission-time/>
</exponential></define-basic-event></define-fault-tree></opsa-mef>"""
_SMALL = {
    "ida": {"thresholds": [0.02]},
    "sample": {"size": 10},
    "motions": {"size": 1},
    "simulation": {"size": 3},
}
_FEW = {"levels": [0.1, 0.3, 1]}
_ROWS = {"columns": {"PGA": [0.2, 0.4], "PGV": [0.1, 0.3], "SA(0.3)": [0.3, 0.7]}, "above": 3}


def _specs(table):
    for kind, analysis in ANALYSES.items():
        if not analysis.examples:  # it takes other jobs, which `_fill` gives it
            continue
        first = next(iter(analysis.examples.values())) | _SMALL.get(kind, {})
        first |= _FEW if "levels" in analysis.spec.model_fields else {}
        first |= (
            {"members": 20}
            if "members" in analysis.spec.model_fields and kind != "collapse"
            else {}
        )
        first |= {"dataset": table} if first.get("dataset") == "example" else {}
        yield first
        plain = {k: v for k, v in first.items() if k not in ("members", "hidden", "compare")}
        if kind == "fragility":
            features = {"features": list(_ROWS["columns"])}
            yield first | features | {"method": "envelope"}
            yield plain | features | {"method": "delta"}
            yield first | {"method": "cloud"}
            yield plain | {"method": "likelihood", "thresholds": [1000]}
        if kind == "surrogate":
            yield from (plain | {"method": own} for own in ("delta", "gmdh", "kriging", "linear"))
            yield plain | {"method": "bayesian", "members": 3}


def _fill_study(server):
    """Two rounds, with a collapse, a stopped run and a correction."""
    pool = server.upload(kept_files.TABLE.drop(columns="ductility").to_csv().encode())["id"]
    fields = {"pool": pool, "im": "PGA", "demand": "ductility", "thresholds": [4]}
    server.put("/v1/studies/tower", json=fields).raise_for_status()
    runs = kept_files.TABLE[["ductility"]][:40].assign(stopped=0)
    runs.iloc[0] = (float("inf"), 0)
    runs.iloc[1] = (1.0, 1)
    for table in (runs[:20], runs[20:], runs[2:3].assign(ductility=3.3)):
        server.post(
            "/v1/studies/tower/runs?replace=true", content=table.to_csv()
        ).raise_for_status()
        server.get("/v1/studies/tower?wait=100").raise_for_status()


def _fill(server):
    """The requests whose answers must last."""
    lines = examples.content("example").splitlines(keepends=True)
    table = server.upload(b"".join(lines[:61]), name="runs")["id"]
    hazard, tree = (
        server.upload(examples.content("example-hazard"))["id"],
        server.upload(TREE)["id"],
    )
    jobs = [server.submit(spec | {"seed": 1}, wait=100)["id"] for spec in _specs(table)]
    curves = [{"job": jobs[0], "curve": "severe"}, {"median": 1, "beta": 0.3, "beta_u": 0.2}]
    for form in ("lognormal", "discrete"):
        own = server.upload(server.get(f"/v1/jobs/{jobs[0]}/export/nrml?form={form}").content)
        curves.append({"dataset": own["id"], "curve": own["curves"][0]})
    for k, curve in enumerate(curves):
        body = {"curve": curve, "hazard": hazard, "tags": {"room": "a"}}
        server.put(f"/v1/components/c{k}", json=body).raise_for_status()
    system = {"kind": "system", "tree": tree, "events": {"pump": {"component": "c0"}}}
    jobs.append(server.submit(system | _FEW | {"members": 20}, wait=100)["id"])

    risks = [{"kind": "risk", "curve": curve, "hazard": hazard} for curve in curves[:2]]
    before, after = (server.submit(spec, wait=100)["id"] for spec in risks)
    comparison = {"kind": "comparison", "before": before, "after": after}
    jobs.append(server.submit(comparison, wait=100)["id"])
    _fill_study(server)

    files = {"tree": "model.xml", "equipment": "equipment.csv", "hazard": "hazard.csv"}
    plant = {
        field: server.upload((UNIT / name).read_bytes())["id"] for field, name in files.items()
    }
    plant |= {"top": "blackout", "members": 20, "seed": 1, "intervals": [0.1, 0.5, 2], **_FEW}
    server.put("/v1/plants/unit?wait=100", json=plant).raise_for_status()
    for name, curve in (("tank", curves[0]), ("grid", {"component": "c1"})):
        refit = {"curve": curve, "reason": "A walkdown"}
        server.put(f"/v1/plants/unit/components/{name}", json=refit).raise_for_status()
        server.get("/v1/plants/unit?wait=100").raise_for_status()
    jobs.append(server.get("/v1/plants/unit?wait=100").json()["job"])

    lists = ("jobs?limit=200", "datasets", "components", "plants")
    lists += ("plants/unit/history", "plants/unit/versions", "plants/unit/components")
    lists += ("plants/unit/components/tank/versions", "studies", "studies/tower/runs")
    lists += ("studies/tower/history",)
    requests = [(f"/v1/{noun}", None) for noun in lists]
    requests.append(("/v1/evaluate", {"ims": {"PGA": 0.3}}))
    for own in server.get("/v1/datasets").json()["items"]:
        requests.append((f"/v1/datasets/{own['id']}/data", None))
    for job in jobs:
        server.result({"id": job})
        own = {"result": None, "evaluate": {"levels": [0.2, 0.5]}, "predict": _ROWS}
        requests += [(f"/v1/jobs/{job}/{route}", body) for route, body in own.items()]
    return requests


def record_store(stem):
    with tempfile.TemporaryDirectory() as folder, Server(Path(folder, "data")) as server:
        server.headers.update(server.bearer())
        replies = [
            (path, body, reply.json())
            for path, body in _fill(server)
            if (reply := server.request("POST" if body else "GET", path, json=body)).is_success
        ]
        server.command("backup", backup := Path(folder, "backup.db"))
        # The token opens nothing but this store.
        answers = {"authorization": server.headers["Authorization"], "replies": replies}
        Path(f"{stem}.db.xz").write_bytes(lzma.compress(backup.read_bytes()))
        Path(f"{stem}.json.xz").write_bytes(lzma.compress(json.dumps(answers).encode()))


def breaks():
    """Of any release. The first one's snapshots have no version in their names."""
    document, names, broken = surface.openapi(), surface.names(), set()
    for path in HERE.glob("openapi*.json"):
        broken |= set(surface.Comparison(json.loads(path.read_text()), document).breaks())
    for path in HERE.glob("names*.txt"):
        broken |= set(surface.lost_names(set(path.read_text().splitlines()), names))
    return sorted(broken)


def _one_to_a_line(items):
    return "{\n" + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in items.items()) + "\n}"


def main():
    if found := breaks():
        sys.exit("\n".join(["These would break a released program:", *found]))
    document = surface.openapi()
    paths, schemas = map(_one_to_a_line, (document["paths"], document["components"]["schemas"]))
    (HERE / f"openapi-{VERSION}.json").write_text(
        f'{{"paths": {paths}, "components": {{"schemas": {schemas}}}}}\n'
    )
    (HERE / f"names-{VERSION}.txt").write_text(
        "".join(f"{own}\n" for own in sorted(surface.names()))
    )
    record_store(HERE / f"store-{VERSION}")
    kept_files.record(HERE / f"files-{VERSION}.tar.xz")


if __name__ == "__main__":
    main()
