"""A plant owns its components, and its history is true."""

import hashlib
import io
import json

import pandas as pd
import pytest

from examples.dashboard import FILES
from fragilis import FragilisWarning
from fragilis.client import Client
from tests.app.test_datasets import problem
from tests.app.test_jobs import SPEC
from tests.app.test_plants import tidy  # noqa: F401
from tests.workbook_by_hand import annual_frequencies

pytestmark = pytest.mark.usefixtures("tidy")
LIST = (FILES / "equipment.csv").read_text()
WEAK_TANK = LIST.replace("storage tank,0.9", "storage tank,0.6")
REVISED = LIST.replace("containment,Containment wall,3.2", "reactor building,Containment wall,2.5")
REVISED = REVISED.replace("Battery racks,1.5", "Battery racks,0.8")
WITH_NEW_ROW = REVISED + "control room ceiling,Ceiling,0.5,,0.3,0.35,,,,OPERATOR\n"
REFIT = {"curve": {"median": 1.5, "beta": 0.25, "beta_u": 0.35, "im": "PGA", "unit": "g"}}
AS_LISTED, WITH_WEAK_TANK, REFITTED = (
    pytest.approx(x, rel=0.005) for x in (2.584e-5, 4.467e-5, 1.81e-5)
)


@pytest.fixture
def server(embedded):
    return embedded


@pytest.fixture
def save(server):
    spec = {
        "tree": server.upload((FILES / "model.xml").read_bytes())["id"],
        "hazard": server.upload((FILES / "hazard.csv").read_bytes())["id"],
        "end_states": {
            "core damage": ["collapse", "blackout", "overheating"],
            "collapse": ["collapse"],
        },
        "members": 20,
    }

    def save(name, rows=LIST, **fields):
        body = spec | {"equipment": server.upload(rows.encode())["id"]} | fields
        return server.put(f"/v1/plants/{name}?wait=60", json=body).raise_for_status().json()

    return save


def read(server, name, **params):
    return server.get(f"/v1/plants/{name}", params={"wait": 60, **params}).raise_for_status().json()


def frequency(server, name, **params):
    plant = read(server, name, **params)
    assert not plant["stale"]
    return plant["annual_frequency"]["value"]


def test_a_refit_reaches_one_plant_and_gives_way_to_a_revised_row(server, save):
    save("north"), save("south", WEAK_TANK)
    tank = "/v1/plants/north/components/tank"
    tried = server.put(f"{tank}?dry_run=true", json=REFIT).json()
    assert (tried["median"], [each["name"] for each in tried["affected"]]) == (
        1.5,
        ["tank", "north"],
    )
    refitted = server.put(tank, json=REFIT | {"reason": "New anchors"}).json()
    assert (refitted["version"], refitted["origin"], refitted["tags"]) == (
        2,
        "refit",
        {"description": "Condensate storage tank"},
    )
    with Client(str(server.base_url)) as client:
        with pytest.warns(FragilisWarning, match="'north' has a row of its own named 'tank'"):
            client.publish_equipment(WEAK_TANK.encode())
        with pytest.warns(FragilisWarning, match="'north', 'south'.* not changed"):
            client.publish("tank", REFIT["curve"])
    assert (frequency(server, "north"), frequency(server, "south")) == (REFITTED, WITH_WEAK_TANK)
    newest, _ = server.get("/v1/plants/north/history").json()["items"]
    (change,) = newest["changes"]
    assert (change["name"], change["reason"], change["before"]["median"]) == (
        "tank",
        "New anchors",
        0.9,
    )
    assert change["effect"] == pytest.approx(1.81e-5 - 2.584e-5, rel=0.01)

    plant = save("north")  # the same list, uploaded again, is no new word
    assert plant["annual_frequency"]["value"] == REFITTED
    assert [(change["of"], change["fields"]) for change in plant["changes"]] == [("plant", [])]
    plant = save("north", WEAK_TANK)
    assert plant["annual_frequency"]["value"] == WITH_WEAK_TANK
    assert [warning["code"] for warning in plant["warnings"]] == ["refit_displaced"]
    versions = server.get(f"{tank}/versions").json()["items"]
    assert [(each["median"], each["current"]) for each in versions] == [
        (0.6, True),
        (1.5, False),
        (0.9, False),
    ]

    server.put(tank, json={"curve": {"component": "tank"}}).raise_for_status()
    assert frequency(server, "north") == REFITTED
    server.put(
        "/v1/components/tank", json={"curve": REFIT["curve"] | {"median": 0.9}}
    ).raise_for_status()
    assert frequency(server, "north") == AS_LISTED  # by its link


def test_the_history_has_each_row_that_changed_came_or_went_and_a_way_back(server, save):
    first = save("north")
    server.put("/v1/plants/north/components/tank", json=REFIT).raise_for_status()
    refitted = read(server, "north")
    then = server.get("/v1/plants/north/history").json()["items"][0]["created_at"]
    last = save("north", WITH_NEW_ROW, reason="Walkdown")
    changes = {change["name"]: change for change in last["changes"] if change["of"] == "component"}
    assert {name: change["action"] for name, change in changes.items()} == {
        "control room ceiling": "added",
        "batteries": "changed",
        "reactor building": "added",
        "containment": "removed",
    }
    assert changes["reactor building"]["replaces"] == "containment"
    assert {change["reason"] for change in changes.values()} == {"Walkdown"}
    without_ceiling = save("north", REVISED)["annual_frequency"]["value"]
    rise = last["annual_frequency"]["value"] - without_ceiling
    assert changes["control room ceiling"]["effect"] == pytest.approx(rise, rel=1e-3)

    save("north", WITH_NEW_ROW)
    for query in ("", "&plant=north"):
        items = server.get(f"/v1/evaluate?PGA=0.5{query}").json()["items"]
        own = [(each["name"], each["probability"]) for each in items if each["plant"] == "north"]
        assert own[1] == ("control room ceiling", pytest.approx(0.5))
        assert (len(own), "containment" in dict(own)) == (11, False)

    past = read(server, "north", as_of=then)
    assert (past["version"], past["end_states"]) == (2, refitted["end_states"])
    assert frequency(server, "north", as_of=first["quantified_at"]) == AS_LISTED
    once = {"json": {"as_of": then}, "headers": {"Idempotency-Key": "back"}}
    for _ in range(2):
        back = server.post("/v1/plants/north/revert?wait=60", **once).json()
        assert (back["version"], back["annual_frequency"]) == (6, refitted["annual_frequency"])
    assert server.delete("/v1/plants/north/components/tank").status_code == 204
    assert frequency(server, "north") == AS_LISTED
    server.patch("/v1/plants/north", json={"name": "unit 1"}).raise_for_status()
    problem(server.get("/v1/plants/north"), 404)
    sheet = server.get("/v1/plants/unit 1/history", params={"format": "csv", "since": then})
    rows = pd.read_csv(io.BytesIO(sheet.content))
    assert list(rows.version.unique()) == [8, 7, 6, 5, 4, 3, 2]
    assert rows.change[0] == "changed: name, in place of north"
    walkdown = rows[rows.version == 3].set_index("name")
    assert "containment" not in walkdown.index
    assert walkdown.before["reactor building"].startswith("median 3.2 g")


def test_bad_input_is_refused_at_once_and_the_figures_stay(server, save):
    save("north"), save("south")
    address = "/v1/plants/north"
    reply = server.get(address)
    wrong_im = {"curve": REFIT["curve"] | {"im": "SA(1.0)"}}
    spec = server.get(f"{address}/versions").json()["items"][0]["spec"]
    steps = {"OPERATOR": {"steps": {"edges": [0.6, 0.3], "probabilities": [0, 0.1, 1]}}}
    for method, path, body, status, code in [
        ("PUT", f"{address}/components/tank", wrong_im, 422, "ims_differ"),
        ("PUT", "/v1/components/tank", wrong_im, 422, "ims_differ"),
        ("PUT", f"{address}/components/Switchgear", REFIT, 404, "not_found"),
        ("PUT", "/v1/components/Switchgear", REFIT, 422, "invalid_name"),
        ("PUT", address, spec | {"events": steps}, 422, "invalid_value"),
        (
            "PUT",
            address,
            spec | {"groups": [{"where": {"description": "aux"}}]},
            422,
            "no_rows_kept",
        ),
        ("POST", f"{address}/revert", {"as_of": "2020-01-01"}, 422, "before_the_plant"),
        ("DELETE", f"{address}/components/tank", None, 409, "no_refit"),
        ("PATCH", address, {"name": "south"}, 409, "name_in_use"),
    ]:
        problem(server.request(method, path, json=body), status, code)
    assert server.get(address).json() == reply.json()

    tag = server.get(f"{address}/components/tank").headers["ETag"]
    for status in (200, 412):
        changed = server.put(f"{address}/components/tank", json=REFIT, headers={"If-Match": tag})
        assert changed.status_code == status
    assert "The component 'tank' has changed" in changed.text
    problem(server.put(address, json=spec, headers={"If-Match": reply.headers["ETag"]}), 412)
    of_plant = {"If-Match": server.get(address).headers["ETag"]}
    for status in (200, 412):
        changed = server.put(f"{address}/components/batteries", json=REFIT, headers=of_plant)
        assert changed.status_code == status
    assert "The plant 'north' has changed" in changed.text


def test_a_reviewer_recomputes_the_frequency_from_the_workbook_and_finds_the_runs(server, save):
    save("north")
    workbook = server.get("/v1/plants/north/export/xlsx")
    assert 'filename="north-v1.xlsx"' in workbook.headers["Content-Disposition"]
    assert annual_frequencies(workbook.content)["core damage"] == pytest.approx(2.584e-5, rel=0.01)

    fit = server.submit(
        SPEC | {"name": "Tank runs", "method": "cloud", "thresholds": [12]}, wait=60
    )["id"]
    shown = server.command(
        "plant",
        "north",
        "--refit",
        f"tank={fit}",
        "--reason",
        "Analysed",
        "--json",
        "--server",
        server.base_url,
    )
    plant = json.loads(shown)
    workbook = server.get("/v1/plants/north/export/xlsx").content
    expected = {each["name"]: each["annual_frequency"]["value"] for each in plant["end_states"]}
    assert annual_frequencies(workbook) == pytest.approx(expected, rel=0.01)
    report = server.get("/v1/plants/north/export/report").text
    assert all(
        text in report for text in ("Tank runs", "240 rows", "Analysed", "TANK-EQ", "diesels")
    )

    server.delete(f"/v1/jobs/{fit}").raise_for_status()
    lost = read(server, "north")["warnings"][0]
    assert (lost["code"], "'tank'" in lost["message"]) == ("input_lost", True)
    assert server.get("/v1/plants/north/components/tank").json()["lost"][0]["id"] == fit
    assert "which has been deleted" in server.get("/v1/plants/north/export/report").text


def test_a_plant_whose_name_looks_like_a_components_address_stays_reachable(server, save):
    save("site/components")
    assert read(server, "site/components")["name"] == "site/components"
    assert len(server.get("/v1/plants/site/components/versions").json()["items"]) == 1
    assert len(server.get("/v1/plants/site/components/components").json()["items"]) == 10


def test_a_component_of_the_library_keeps_its_tags_and_its_hazard(server):
    address = "/v1/components/tank"
    server.put(address, json=REFIT | {"tags": {"room": "a"}, "hazard": "example-hazard"})
    alone = server.put(address, json=REFIT).json()
    listed = server.post("/v1/components", json={"equipment": server.upload(LIST.encode())["id"]})
    for kept in (alone, listed.json()["items"][7]):
        assert (kept["tags"], kept["source"]["hazard"]) == ({"room": "a"}, "example-hazard")
    bare = server.put(address, json=REFIT | {"tags": {}, "hazard": None}).json()
    assert (bare["tags"], bare["annual_frequency"]) == ({}, None)


SMALL = {
    "tree": {"gates": {"core": {"or": ["TANK", "RELAY", "OP"]}, "leak": {"or": ["WALL"]}}},
    "sequences": [
        {"name": "damage", "failed": ["core"], "succeeded": ["WALL"], "end_state": "damage"},
        {"name": "open", "failed": ["core", "WALL"], "end_state": ["damage", "release"]},
    ],
    "top": "damage",
    "hazard": "example-hazard",
    "spectral_shape": {"SA(0.2)": {"ratio": 2, "beta": 0.2}},
    "groups": [{"where": {"building": "aux"}, "correlation": 0.5}],
    "events": {"OP": {"steps": {"edges": [0.6], "probabilities": [0, 0.1]}}},
    "members": 20,
}
SMALL_LIST = """name,median,beta_r,beta_u,im,unit,building,event
tank,1.1,0.25,0.35,PGA,g,aux,TANK
relay,3,0.3,0.4,SA(0.2),g,aux,RELAY
wall,2,0.25,0.3,PGA,g,reactor,WALL
"""
WEAK = {"median": 1.5, "beta": 0.3, "beta_u": 0.4}


@pytest.fixture
def save_small(server):
    def save(rows=SMALL_LIST, **events):
        body = SMALL | {"equipment": server.upload(rows.encode())["id"]}
        body["events"] = SMALL["events"] | events
        return server.put("/v1/plants/small?wait=60", json=body).raise_for_status().json()

    return save


def refit_small(server, name, **body):
    server.put(f"/v1/plants/small/components/{name}", json=body).raise_for_status()
    return read(server, "small")


def test_a_component_on_another_im_is_never_read_on_the_hazards_in_silence(server, save_small):
    first = save_small()
    job = server.post("/v1/plants/small/what-if?wait=60", json={"curves": {"relay": WEAK}}).json()
    (case,) = server.get(f"/v1/jobs/{job['id']}/result").json()["what_if"]
    before = first["annual_frequency"]["value"]
    assert case["annual_frequency"] - case["change"] == pytest.approx(before, rel=1e-9)
    refitted = refit_small(server, "relay", curve=WEAK)
    assert case["annual_frequency"] == pytest.approx(refitted["annual_frequency"]["value"], 2e-3)
    assert case["ratio"] > 1.5
    assert [refitted["changes"][0][side]["im"] for side in ("before", "after")] == ["SA(0.2)"] * 2

    spec = server.get("/v1/plants/small/versions").json()["items"][0]["spec"]
    refused = server.put("/v1/plants/small", json=spec | {"spectral_shape": None})
    assert "ratio of SA(0.2) to PGA at the site in `spectral_shape`" in problem(refused, 422)
    assert refused.json()["field"] == "spectral_shape"
    spec["events"]["RELAY"] = WEAK
    for path, body, code in [
        ("plants/small", spec, "im_needed"),
        (
            "plants/small/components/tank",
            {"curve": WEAK, "tags": {"building": "yard"}},
            "conflicting_fields",
        ),
    ]:
        problem(server.put(f"/v1/{path}", json=body), 422, code)

    for query, unused in (("", []), ("&SA(0.2)=3", ["SA(0.2)"])):
        answer = server.get(f"/v1/evaluate?plant=small&PGA=0.2{query}").json()
        assert answer["plants"][0]["unused_ims"] == unused
        assert [each["code"] for each in answer["warnings"]] == ["im_not_in_plant"] * len(unused)

    asked = server.delete(f"/v1/jobs/{first['job']}", params={"dry_run": True}).json()
    assert ("plant", "small") in [(each["type"], each["id"]) for each in asked["affected"]]


def test_a_retired_component_keeps_its_refit_and_its_history_is_true(server, save_small):
    save_small()
    refitted = refit_small(server, "tank", curve=WEAK | {"median": 0.6}, reason="Corroded")
    retired = save_small(TANK=0)
    assert "is retired" in problem(server.put("/v1/plants/small/components/tank", json=REFIT), 404)
    back = save_small()
    assert back["end_states"] == refitted["end_states"]
    rise = back["annual_frequency"]["value"] - retired["annual_frequency"]["value"]
    tank, definition = back["changes"]
    assert (tank["name"], tank["effect"]) == ("tank", pytest.approx(rise, rel=0.01))
    assert definition["edits"] == [{"name": "events TANK", "before": "0.0", "after": None}]

    assert (retired["changes"][0]["action"], tank["action"]) == ("retired", "brought_back")
    assert (tank["before"]["origin"], tank["before"]["median"]) == ("refit", 0.6)

    assert "spectral_ratio_unused" not in [each["code"] for each in save_small(RELAY=0)["warnings"]]
    revised = SMALL_LIST.replace("relay,3", "relay,1").replace("reactor", "yard")
    plant = save_small(revised, RELAY=0)
    assert plant["changes"][0]["edits"] == [
        {"name": "building", "before": "reactor", "after": "yard"}
    ]
    weaker_wall = refit_small(server, "wall", curve=WEAK)
    for each in (plant, weaker_wall):
        assert "revised_row_unused" in [warning["code"] for warning in each["warnings"]]
    releases = [each["end_states"][1]["annual_frequency"]["value"] for each in (plant, weaker_wall)]
    effects = {"damage": 0, "release": releases[1] - releases[0]}
    assert weaker_wall["changes"][0]["effects"] == pytest.approx(effects, abs=rise / 1000)

    workbook = io.BytesIO(server.get("/v1/plants/small/export/xlsx").content)
    sheets = pd.read_excel(workbook, sheet_name=None, engine="calamine", keep_default_na=False)
    assert not any((sheet == "NaN").any(axis=None) for sheet in sheets.values())
    components = sheets["components"].set_index("name")
    assert (components.reason["tank"], components.origin["relay"]) == ("Corroded", "retired")
    assert sheets["changes"]["effect on release"][0] == pytest.approx(effects["release"])
    changes = sheets["changes"]
    assert {"retired", "brought back"} <= set(changes.change)
    listed = changes[changes.change == "changed: equipment"].iloc[0]
    for cell, rows, median in ((listed.before, SMALL_LIST, 3), (listed.after, revised, 1)):
        assert f"(SHA-256 {hashlib.sha256(rows.encode()).hexdigest()})" in cell
        assert f"row relay (not in use): median {median} g" in cell


@pytest.mark.parametrize(("modelling_uncertainty", "is_warned"), [(0, True), (0.1, False)])
def test_a_refit_that_drops_the_models_error_says_so(
    server, save, modelling_uncertainty, is_warned
):
    save("north")
    fit = SPEC | {"thresholds": [10], "method": "cloud"}
    job = server.submit(fit | {"modelling_uncertainty": modelling_uncertainty}, wait=60)
    path, body = "/v1/plants/north/components/tank", {"curve": {"job": job["id"]}}
    replies = [server.put(path, json=body, params={"dry_run": dry}).json() for dry in (True, False)]
    for reply in (*replies, read(server, "north")):
        codes = [warning["code"] for warning in reply["warnings"]]
        assert ("modelling_uncertainty_dropped" in codes) == is_warned


def test_a_plants_jobs_are_known_by_their_versions(server, save):
    jobs = [save("north", rows)["job"] for rows in (LIST, WEAK_TANK)]
    titles = [server.job({"id": job})["title"] for job in jobs]
    assert titles == ["north, version 1", "north, version 2"]


def test_a_list_without_names_knows_its_components_by_their_events(save):
    rows = pd.read_csv(io.StringIO(LIST)).drop(columns="name").to_csv(index=False)
    plant = save("north", rows)
    assert plant["annual_frequency"]["value"] == AS_LISTED
    assert "TANK-EQ" in plant["components"]


def test_counting_the_safe_sequences_is_the_first_warning_and_no_other_misleads(save):
    codes = [warning["code"] for warning in save("north", end_states=None)["warnings"]]
    assert codes[0] == "occurs_unaided"
    assert not {"hazard_starts_high", "random_failures_dominate"} & set(codes)


def test_the_history_until_a_day_has_that_days_entries(server, save_small):
    plant = save_small()
    history = server.get("/v1/plants/small/history", params={"until": plant["created_at"][:10]})
    assert plant["job"] in [entry["job"] for entry in history.json()["items"]]
