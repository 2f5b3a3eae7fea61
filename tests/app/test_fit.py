"""/v1/fit, and the OpenAPI document that generators read."""

import io
import json

import pandas as pd
import pytest

from fragilis_app.openapi.document import glossary
from tests.app.test_datasets import problem
from tests.app.test_jobs import LONG, RUNS

FORM = {"im": "PGA", "demand": "ductility", "thresholds": ["2", "4"], "seed": "1"}
FILE = {"file": ("runs.csv", RUNS)}


def test_a_file_and_its_fields_give_what_two_requests_do(embedded):
    reply = embedded.post("/v1/fit", data=FORM, files=FILE).raise_for_status()
    job = embedded.get(reply.headers["Location"]).json()
    assert embedded.result(embedded.submit(job["spec"], wait=60)) == reply.json()
    spec = json.dumps({"im": "PGA", "demand": "ductility", "thresholds": 4, "seed": 1})
    asked = {"format": "csv", "table": "figures"}
    figures = embedded.post("/v1/fit", params=asked, data={"data": RUNS.decode(), "spec": spec})
    median = pd.read_csv(io.BytesIO(figures.content))["median [g]"].item()
    assert median == pytest.approx(reply.json()["curves"][1]["median"]["value"], 0.02)


def test_a_job_that_outlasts_the_wait_is_handed_over(embedded):
    spec = json.dumps({name: value for name, value in LONG.items() if name != "dataset"})
    reply = embedded.post("/v1/fit?wait=0", data={"spec": spec}, files=FILE)
    assert reply.status_code == 202
    embedded.post(f"/v1/jobs/{reply.json()['id']}/cancel").raise_for_status()


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"im": "PGX"}, "no column 'PGX'"),
        ({"thresholds": "[2,"}, "not valid JSON"),
        ({"kind": "risk"}, "reads no table"),
        ({"dataset": "example"}, "Leave out `dataset`"),
        ({"spec": "[1]"}, "one JSON object"),
    ],
    ids=range(5),
)
def test_a_refusal_names_its_cause_and_leaves_nothing_behind(embedded, fields, words):
    before = embedded.get("/v1/usage").json()["datasets"]
    assert words in problem(embedded.post("/v1/fit", data=FORM | fields, files=FILE), 422)
    assert embedded.get("/v1/usage").json()["datasets"] == before


def test_every_type_has_its_own_title_and_every_field_a_description(embedded):
    document = embedded.get("/openapi.json").json()
    schemas = document["components"]["schemas"]
    assert len({schema["title"] for schema in schemas.values()}) == len(schemas)
    fields = [
        (f"{name}.{key}", field.get("description"))
        for name, schema in schemas.items()
        for key, field in schema.get("properties", {}).items()
    ]
    fields += [
        (parameter["name"], parameter.get("description"))
        for operations in document["paths"].values()
        for operation in operations.values()
        for parameter in operation.get("parameters", ())
    ]
    assert [name for name, description in fields if not description] == []
    used = {description for _, description in fields}
    assert [name for name, description in glossary().items() if description not in used] == []


@pytest.mark.parametrize("address", ["/v1/fit", "/v1/datasets"])
def test_a_file_that_is_named_but_not_attached_is_not_left_out_in_silence(embedded, address):
    fields = (FORM if address == "/v1/fit" else {}) | {"file": "more-runs.csv"}
    assert "file=@" in problem(embedded.post(address, data=fields, files=FILE), 422)


def test_a_file_may_be_sent_as_data(embedded):
    reply = embedded.post("/v1/fit", data=FORM | {"method": "cloud"}, files={"data": FILE["file"]})
    assert len(reply.raise_for_status().json()["curves"]) == 2


def test_an_upload_refuses_an_option_with_two_values(embedded):
    reply = embedded.post("/v1/datasets", data={"decimal": ["comma", "point"]}, files=FILE)
    assert "`decimal` is given twice" in problem(reply, 422)
