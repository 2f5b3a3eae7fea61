"""/v1/datasets, on an embedded server and on a team server."""

import gzip
import hashlib
import io

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.services import Server
from tests.tables.files import CLEAN, DRIFT, GERMAN, PGA, QUIET, SHEET, workbook
from tests.tables.strategies import SYNTAX, damaged


def problem(reply, status, code=None):
    assert reply.status_code == status, reply.text
    assert reply.headers["content-type"] == "application/problem+json"
    assert reply.json()["status"] == status
    assert reply.json()["code"] == (code or reply.json()["code"]), reply.text
    return reply.json()["detail"]


def data(server, dataset, **params):
    return server.get(f"/v1/datasets/{dataset['id']}/data", params=params)


@pytest.mark.parametrize(
    "sent",
    [
        {"files": {"file": ("runs.csv", CLEAN)}},
        {"files": {"file": ("runs.csv", QUIET["xlsx"], "text/csv")}},
        {"files": {"file": workbook(a=[[1], [2]], b=SHEET)}, "data": {"sheet": "b"}},
        {"content": GERMAN, "headers": {"Content-Type": "application/x-www-form-urlencoded"}},
        {"content": gzip.compress(CLEAN.encode()), "headers": {"Content-Type": "application/json"}},
        {"json": {"columns": {"PGA": PGA, "drift": DRIFT}}},
    ],
)
def test_every_way_to_upload(server, sent):
    reply = server.post("/v1/datasets", **sent)
    assert reply.status_code == 201
    assert server.get(reply.headers["location"]).json() == reply.json()
    assert data(server, reply.json()).json() == {"columns": {"PGA": PGA, "drift": DRIFT}}


def test_the_reply_describes_the_table(server):
    content = b"record;PGA (g);drift\nGM1;0,1;inf\nGM2;0,3;\nGM3;0,2;0,01\n"
    dataset = server.upload(content, name="Tower")
    assert (dataset["name"], dataset["type"], dataset["rows"]) == ("Tower", "table", 3)
    assert dataset["sha256"] == hashlib.sha256(content).hexdigest()
    assert dataset["reading"]["separator"] == ";"
    record, pga, drift = dataset["columns"]
    assert record["type"] == "text"
    assert {
        "name": "PGA",
        "unit": "g",
        "intensity_measure": True,
        "min": 0.1,
        "median": 0.2,
        "max": 0.3,
    }.items() <= pga.items()
    assert (drift["missing"], drift["infinite"]) == (1, 1)
    assert data(server, dataset).json()["columns"]["drift"] == ["inf", None, 0.01]
    assert data(server, dataset, offset=1, limit=1).json()["columns"]["record"] == ["GM2"]


@pytest.mark.parametrize("format", ["csv", "xlsx"])
def test_downloads_keep_text_as_text_and_upload_again(server, format):
    body = {
        "name": "=1+1",
        "columns": {"=A1": ["=1+1", "@x"], "PGA": [0.1, "inf"]},
        "units": {"PGA": "g"},
    }
    first = server.post("/v1/datasets", json=body).json()
    file = data(server, first, format=format).content
    if format == "csv":
        assert file == b"'=A1,PGA [g]\r\n'=1+1,0.1\r\n'@x,inf\r\n"
    else:
        assert openpyxl.load_workbook(io.BytesIO(file)).active["A2"].data_type == "s"
    second = server.upload(file)
    assert data(server, second).json() == data(server, first).json() == {"columns": body["columns"]}
    assert second["columns"][1]["unit"] == "g"


def test_lists_come_in_pages_newest_first(server):
    ids = [server.upload(CLEAN)["id"] for _ in range(3)]
    first = server.get("/v1/datasets", params={"limit": 2}).json()
    second = server.get("/v1/datasets", params={"limit": 1000, "cursor": first["next"]}).json()
    assert [item["id"] for item in first["items"] + second["items"][:1]] == ids[::-1]
    assert second["next"] is None


@pytest.mark.parametrize(
    ("sent", "cause"),
    [
        ({"content": b""}, "empty"),
        ({"content": '{"columns": {"PGA": [NaN]}}'}, "NaN"),
        ({"files": {"table": CLEAN}}, "named 'file'"),
        ({"content": CLEAN, "params": {"seperator": ";"}}, "Did you mean 'separator'"),
        ({"content": CLEAN, "params": {"encoding": "rot13"}}, "cannot be read as 'rot13'"),
        ({"content": CLEAN, "params": {"name": "a\0b"}}, "NUL"),
    ],
)
def test_a_refused_upload_stores_nothing(server, sent, cause):
    before = server.get("/v1/datasets").json()
    assert cause in problem(server.post("/v1/datasets", **sent), 422)
    assert server.get("/v1/datasets").json() == before


def test_text_that_no_database_takes_is_cleaned(server):
    dataset = server.upload(
        r'{"name": "a\u0000\ud800", "columns": {"x\u0000": [1], "\udc00": ["a\ud800\u0000"]}}'
    )
    assert data(server, dataset).json() == {"columns": {"x": [1], "?": ["a?"]}}


@pytest.mark.parametrize("id", ["0" * 32, "nonsense", "%00", "%ff"])
def test_unknown_ids(server, id):
    for path in (
        f"datasets/{id}",
        f"datasets/{id}/data",
        f"jobs/{id}",
        f"jobs/{id}/result",
        f"jobs/{id}/events",
    ):
        assert "Look its id up" in problem(server.get(f"/v1/{path}"), 404)
    problem(server.delete(f"/v1/datasets/{id}"), 404)


@given(content=st.binary(max_size=200) | SYNTAX | damaged(), multipart=st.booleans())
def test_random_bytes_are_never_a_500(server, content, multipart):
    headers = {"Content-Type": "multipart/form-data; boundary=x"} if multipart else {}
    assert server.post("/v1/datasets", content=content, headers=headers).status_code in (
        201,
        400,
        422,
    )


def test_limits(tmp_path):
    limits = {
        "max_upload_bytes": 50_000,
        "max_unpacked_bytes": 10**5,
        "max_rows": 100,
        "max_body_bytes": 1000,
    }
    with Server(tmp_path, workers=0, **limits) as server:
        rows = b"0.1,0.2\n" * 10_000
        for sent, cause in (
            ({"content": rows}, "50,000 bytes"),
            ({"content": iter([rows] * 10)}, "50,000 bytes"),
            ({"files": {"file": rows}}, "50,000 bytes"),
            ({"content": gzip.compress(rows * 100)}, "100,000 bytes once unpacked"),
            ({"content": rows[:808]}, "100 rows"),
        ):
            assert cause in problem(server.post("/v1/datasets", **sent), 413)
        assert "1,000 bytes" in problem(server.post("/v1/jobs", json={"name": "x" * 1000}), 413)
        assert server.upload(rows[:800])["rows"] == 100


TREE = """<opsa-mef><define-fault-tree name="t">
<define-gate name="Mean"><and><basic-event name="NA"/><basic-event name="1"/></and></define-gate>
<define-basic-event name="NA"><float value="0.1"/></define-basic-event>
<define-basic-event name="1"><float value="0.2"/></define-basic-event>
</define-fault-tree></opsa-mef>"""


def test_a_fault_tree_is_uploaded_listed_and_solved(server):
    tree = server.upload(TREE)
    assert (tree["type"], tree["tops"]) == ("fault_tree", ["Mean"])
    listed = server.get(f"/v1/datasets/{tree['id']}/data").json()["columns"]
    assert listed["name"] == ["Mean", "NA", "1"]
    result = server.result(server.submit({"kind": "system", "tree": tree["id"]}))
    assert result["probability"]["value"] == pytest.approx(0.02)
