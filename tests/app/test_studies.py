"""Named studies: holding runs, telling their results, and working on one from the command line."""

import io
import json
import subprocess
import sys
import uuid
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from fragilis import examples
from fragilis.client import Client
from tests.services import FRAGILIS, Server, environment, eventually

FAULTS = Path(__file__).parents[1] / "faults/studies"
RUNS = pd.read_csv(io.BytesIO(examples.content("example")))
FIELDS = {"pool": "example-library", "im": "PGA", "demand": "ductility", "thresholds": [4]}


class Study:
    """A new study on a server, and the requests about it."""

    def __init__(self, server, **fields):
        self.server = server
        self.name = f"tower/{uuid.uuid4().hex[:6]} é"
        self.path = f"/v1/studies/{self.name}"
        self.first = self.ok(server.put(self.path, json=FIELDS | fields))

    @staticmethod
    def ok(reply):
        assert reply.status_code == 200, reply.text
        return reply.json()

    def get(self, route="", **params):
        return self.ok(self.server.get(self.path + route, params=params))

    def take(self, **body):
        return self.ok(self.server.post(f"{self.path}/next", json=body))["items"]

    def tell(self, runs, **params):
        body = {"content": runs} if isinstance(runs, bytes) else {"json": {"items": runs}}
        return self.server.post(f"{self.path}/runs", params=params, **body)

    def delete(self, route, **body):
        return self.server.request("DELETE", self.path + route, json=body)

    def result(self):
        study = self.get(wait=100)
        assert not study["stale"], study
        return self.server.result({"id": study["job"]})


def upload(server, name):
    return server.upload((FAULTS / name).read_bytes())["id"]


def test_callers_at_once_get_different_runs_which_can_be_handed_back(server):
    study = Study(server)
    with ThreadPoolExecutor(4) as pool:
        batches = list(pool.map(lambda k: study.take(count=12, holder=f"desk {k}"), range(4)))
    assert len({run["record"] for batch in batches for run in batch}) == study.get()["held"] == 48
    assert study.get("/next", holder="desk 1")["items"] == batches[1]
    assert len(study.ok(study.delete("/next", holder="desk 1"))["items"]) == 12
    assert [run["record"] for run in study.take(count=12)] == [run["record"] for run in batches[1]]
    assert len(study.take(count=5, up_to=50)) == 2
    repeats = [
        server.post(
            f"{study.path}/next", json={"count": 2}, headers={"Idempotency-Key": "a"}
        ).json()
        for _ in range(2)
    ]
    assert (repeats[0], study.get()["held"]) == (repeats[1], 52)
    (brief,) = study.take(count=1, hours=1e-9)
    assert study.take(count=1)[0]["record"] == brief["record"]


def test_runs_count_once_and_change_only_when_asked_to(server):
    study = Study(server, pool="example", hazard="example-hazard")
    runs = RUNS[["record", "ductility"]][:30].to_dict("records")
    assert study.ok(study.tell(runs[:25]))["added"] == 25
    assert study.ok(study.tell(runs, dry_run=True))["added"] == 5
    again = study.ok(study.tell(runs))
    assert (again["added"], again["unchanged"], again["runs"]) == (5, 25, 30)

    changed = [runs[0] | {"ductility": "inf"}, {"record": RUNS.record[40], "ductility": 1}]
    refusal = study.tell(changed)
    assert (refusal.status_code, refusal.json()["code"]) == (409, "run_differs")
    assert study.get()["runs"] == 30
    assert study.ok(study.tell(changed, replace=True))["outcomes"] == {
        "collapsed": 1,
        "finished": 1,
    }
    assert study.ok(study.delete("/runs", items=[{"record": runs[1]["record"]}]))["runs"] == 30
    assert study.delete("/runs", items=[{"record": runs[1]["record"]}]).status_code == 422
    assert study.get("/runs")["items"][0]["values"] == {"ductility": "inf"}

    result = study.result()
    assert (result["rows"], result["runs"][0]["outcome"]) == (30, "collapsed")
    assert study.get()["frequencies"] == result["frequencies"]
    changes = [c for each in reversed(study.get("/history")["items"]) for c in each["changes"]]
    assert [c["action"] for c in changes] == ["added"] * 30 + ["corrected", "added", "withdrawn"]
    assert changes[0]["values"] == {"ductility": runs[0]["ductility"]}

    used = study.get()["job"]
    risk = {"kind": "risk", "curve": {"job": used}, "hazard": "example-hazard"}
    risk = server.submit(risk, wait=60)["id"]
    comparison = server.submit({"kind": "comparison", "before": risk, "after": risk}, wait=60)

    def shown():
        return study.ok(server.get(f"/page/jobs/{comparison['id']}"))["warnings"]

    assert "study_moved_on" not in [each["code"] for each in shown()]
    study.ok(server.put(study.path, json=FIELDS | {"pool": "example", "thresholds": [2, 3]}))
    assert "with 30 runs. Its settings have changed" in shown()[0]["message"]
    assert (len(study.result()["curves"]), study.result()["rows"]) == (2, 30)
    assert study.get("/history")["items"][0]["fields"] == {"thresholds": [2, 3], "hazard": None}
    assert study.name in server.get(f"{study.path}/export/report").text

    study.ok(study.tell([{"record": RUNS.record[41], "ductility": 1}]))
    study.result()
    assert "It now has 31 runs" in shown()[0]["message"]
    wanted = {"tag": f"round_of:{study.name}", "earlier_rounds": False}
    listed = study.ok(server.get("/v1/jobs", params=wanted))["items"]
    assert [job["id"] for job in listed] == [study.get()["job"]]
    for rounds in (True, False):
        tables = server.get("/v1/datasets", params={"tag": wanted["tag"], "rounds": rounds})
        assert bool(study.ok(tables)["items"]) == rounds


@pytest.mark.parametrize(
    ("runs", "words"),
    [
        ([{"record": "Q9", "ductility": 1}], "no record 'Q9'"),
        ([{"record": "GM0463", "drift": 1}], "no 'ductility'"),
        ([{"record": "GM0463", "ductility": "big"}], "text"),
        ([{"record": "GM0463", "ductility": -2.5}], "negative"),
        ([{"ductility": 1}], "blank"),
        ([{"record": "GM0463", "ductility": d} for d in (1, 2)], "two demands"),
        (b"record,ductility (%)\nGM0463,1\n", "unit of 'ductility'"),
        ([], "items"),
        ([{"record": "GM0463", "ductility": True}], "text"),
    ],
    ids=range(9),
)
def test_results_that_cannot_be_used_are_named_and_change_nothing(embedded, runs, words, with_runs):
    refusal = with_runs.tell(runs)
    assert refusal.status_code == 422
    assert words in refusal.json()["detail"]
    assert with_runs.get()["runs"] == 240


@pytest.fixture(scope="module")
def with_runs(embedded):
    return Study(embedded, runs="example")


def test_results_in_another_unit_are_converted(embedded):
    study = Study(embedded, demand="u")
    study.ok(study.tell(b"record,u (m)\nGM0463,0.1\n"))
    reply = study.ok(study.tell(b"record,u (mm)\nGM0291,200\n"))
    assert [warning["code"] for warning in reply["warnings"]] == ["unit_converted"]
    assert [run["values"] for run in study.get("/runs")["items"]] == [
        {"u [m]": 0.1},
        {"u [m]": 0.2},
    ]


@pytest.mark.parametrize(
    ("fields", "first", "later"),
    [
        (
            {"demand": "peak", "derive": {"peak": "max(`drift_*`)"}},
            "runs_storeys",
            "round_for_storeys",
        ),
        ({"where": {"building": "A"}}, "runs_two_buildings", "round_for_building"),
        ({}, "blank_tail_round1", "blank_tail_round2"),
    ],
)
def test_a_later_round_need_not_look_like_the_first(embedded, fields, first, later):
    spec = {"pool": upload(embedded, "pool.csv"), "demand": "drift", "thresholds": [0.015]}
    spec |= fields | {"runs": upload(embedded, f"{first}.csv")}
    study = Study(embedded, **spec)
    added = pd.read_csv(FAULTS / f"{later}.csv")
    assert study.ok(study.tell((FAULTS / f"{later}.csv").read_bytes()))["added"] == len(added)
    told = {run["record"]: run["demands"] for run in study.result()["runs"][-len(added) :]}
    assert told == {
        record: {added.columns[1]: None if np.isnan(value) else value}
        for record, value in added.to_numpy()
    }
    assert not {run["record"] for run in study.take(count=100)} & set(added.record)
    study.ok(study.delete("/runs", items=[{"record": study.get("/runs")["items"][0]["record"]}]))
    assert (
        study.ok(embedded.put(study.path, json=FIELDS | spec))["runs"]
        == study.first["runs"] + len(added) - 1
    )


def test_the_built_in_study_takes_a_list_that_has_scale_factors(embedded):
    study = Study(embedded, runs="example")
    study.ok(study.tell((FAULTS / "example_next_runs_filled.csv").read_bytes()))
    assert study.result()["rows"] == 240 + len(pd.read_csv(FAULTS / "example_next_runs_filled.csv"))


def test_held_records_come_as_the_solver_gets_them_with_a_list_to_fill_in(embedded):
    records = embedded.submit({"kind": "motions", "size": 12, "seed": 1}, wait=100)["id"]
    study = Study(embedded, pool=records, scales=[1, 2, 3], features=["PGV"])
    held = study.take(count=3)
    with zipfile.ZipFile(
        io.BytesIO(embedded.get(f"{study.path}/next?format=zip").content)
    ) as files:
        listed = pd.read_csv(files.open("runs.csv"))
        for run, row in zip(held, listed.itertuples(), strict=True):
            assert files.read(row.file) == embedded.get(run["file"]).content
            assert abs(np.loadtxt(files.open(row.file))).max() == pytest.approx(run["level"], 1e-4)
            assert row.dt == run["dt"]
    filled = listed.assign(ductility=[1, 2, None], stopped=[None, 1, None]).to_csv(index=False)
    outcomes = study.ok(study.tell(filled.encode()))["outcomes"]
    assert (outcomes, study.get()["held"]) == ({"finished": 1, "stopped": 1, "unfinished": 1}, 0)

    refusal = embedded.delete(f"/v1/datasets/{records}", params={"with_jobs": True})
    assert (refusal.status_code, study.name in refusal.json()["detail"]) == (409, True)
    study.result()
    assert embedded.delete(study.path, params={"dry_run": True}).status_code == 200
    assert embedded.delete(study.path, headers={"If-Match": '"9"'}).status_code == 412
    assert embedded.delete(study.path).status_code == 204
    assert embedded.get(study.path).status_code == 404
    assert embedded.delete(f"/v1/datasets/{records}", params={"with_jobs": True}).is_success


def test_correcting_one_demand_leaves_the_others(embedded):
    demands = {"drift": [1], "pfa": [1]}
    study = Study(embedded, demand=None, thresholds=None, demands=demands)
    study.ok(study.tell(b"record,drift (%),pfa,mode\nGM0463,1.5,0.7,sway\n"))
    reply = study.ok(study.tell(b"record,drift (-)\nGM0463,0.02\n", replace=True))
    assert [warning["code"] for warning in reply["warnings"]] == ["unit_converted"]
    assert study.get("/runs")["items"][0]["values"] == {"drift [%]": 2, "pfa": 0.7, "mode": "sway"}
    reply = study.ok(study.tell([{"record": "GM0291", "pfa": 0.4}]))
    assert [warning["code"] for warning in reply["warnings"]] == ["column_missing_in_round"]


def test_a_derived_demand_can_be_corrected_by_itself(embedded):
    study = Study(embedded, derive={"ductility": "max(`d_*`)"})
    study.ok(study.tell(b"record,d_1,d_2\nGM0463,1,2\n"))
    for correction, value in ((b"ductility\nGM0463,5", 5), (b"d_1,d_2,ductility\nGM0463,1,2,7", 7)):
        assert study.tell(b"record," + correction).status_code == 409
        study.ok(study.tell(b"record," + correction, replace=True))
        assert study.result()["runs"][0]["demands"] == {"ductility": value}
    assert "derived_overruled" in [warning["code"] for warning in study.get()["warnings"]]


def test_derive_replaces_a_column_of_the_first_runs_as_in_a_job(embedded):
    first = embedded.upload(b"record,ductility,u\nGM0463,99,4\n")["id"]
    study = Study(embedded, derive={"ductility": "u / 2"}, runs=first)
    assert study.result()["runs"][0]["demands"] == {"ductility": 2}


def test_a_run_that_ends_below_where_it_had_stopped_is_doubted(embedded):
    study = Study(embedded)
    study.ok(study.tell([{"record": "GM0463", "ductility": 5, "stopped": True}]))
    reply = study.ok(study.tell([{"record": "GM0463", "ductility": 1}]))
    assert [warning["code"] for warning in reply["warnings"]] == ["demand_below_stop"]


def test_a_rounded_scale_factor_is_named(embedded):
    study = Study(embedded, scales=[0.616, 1.74])
    (run,) = study.take(count=1)
    reply = study.tell([{"record": run["record"], "scale": round(run["scale"], 1), "ductility": 1}])
    assert [warning["code"] for warning in study.ok(reply)["warnings"]] == ["scale_not_as_asked"]


SOLVER = """
import glob, json, os, sys, time
with open("made.txt", "a") as log:
    log.write(sys.argv[1] + "\\n")
open(f"started-{os.getppid()}", "w").close()
time.sleep(0.05)
while len(glob.glob("started-*")) < 2:  # so that neither command line makes all the runs
    time.sleep(0.05)
print(json.load(open("ductility.json"))[sys.argv[1]])
"""


def test_two_command_lines_and_a_person_share_a_study_through_a_restart(tmp_path):
    (tmp_path / "solver.py").write_text(SOLVER)
    ductility = dict(zip(RUNS.record, RUNS.ductility, strict=True))
    (tmp_path / "ductility.json").write_text(json.dumps(ductility))
    with Server(tmp_path / "data") as server, Client(str(server.base_url)) as client:
        pool = RUNS.drop(columns="ductility")
        client.define_study("tower", FIELDS | {"pool": pool})
        words = [FRAGILIS, "study", "--server", str(server.base_url), "--name", "tower", "--json"]
        words += ["--runs", "24", "--parallel", "3", "--", sys.executable, "-S", "solver.py"]
        where = {"cwd": tmp_path, "env": environment(), "stdout": subprocess.PIPE}
        by_hand = [run["record"] for run in client.take_runs("tower", 4, holder="page")]
        with subprocess.Popen(words, **where) as first, subprocess.Popen(words, **where) as second:
            try:
                eventually(lambda: client.study("tower")["runs"] >= 4, 100)
                server.restart()
                client.add_runs(
                    "tower", RUNS.loc[RUNS.record.isin(by_hand), ["record", "ductility"]]
                )
                results = [json.loads(each.communicate(timeout=200)[0]) for each in (first, second)]
            finally:
                first.kill()
                second.kill()
        made = (tmp_path / "made.txt").read_text().split() + by_hand
        assert len(made) == len(set(made)) == max(result["rows"] for result in results) == 24
        assert client.study("tower")["held"] == 0
