"""Raw solver output gives its curves with no other tool, over HTTP and from the command line.

The expected medians and dispersions are those of an independent probit fit or cloud regression.
"""

import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

from fragilis_app.cli import app

FILES = Path(__file__).parents[1] / "faults" / "solver_output"
PROBIT = {"method": "likelihood", "im": "Sa", "thresholds": [0.02]}
ENVELOPES = {"pattern": "{record}/Sa_{Sa}/drift.out", "columns": "time,drift", "reduce": "max_abs"}
LONG = {"layout": "long"}
FRAME = [(1.116, 0.175)]
CASES = {
    "lists in cells": (
        ["lists_in_cells.csv"],
        LONG,
        PROBIT | {"demand": "drifts", "record": "record", "worst_of": "item"},
        FRAME,
    ),
    "lists reduced": (
        ["lists_in_cells.csv"],
        {"reduce": "max_abs"},
        PROBIT | {"demand": "drifts", "record": "record"},
        FRAME,
    ),
    "nested JSON": (
        ["nested.json"],
        {"pattern": "{record}"},
        PROBIT | {"demand": "peak", "record": "record", "derive": {"peak": "max(`drift_*`)"}},
        FRAME,
    ),
    "level in a case's name": (
        ["level_in_case_name.csv"],
        {},
        PROBIT
        | {"demand": "Drift", "record": "record", "worst_of": ["Storey", "Case"]}
        | {"extract": {"Case": "{record}-{Sa} *"}},
        FRAME,
    ),
    "two blocks": (
        ["two_blocks.csv"],
        LONG,
        PROBIT | {"demand": "value", "record": "column", "worst_of": "Storey"},
        FRAME,
    ),
    "struct array": (
        ["struct_array.mat"],
        LONG,
        PROBIT | {"demand": "drift", "record": "row", "by": "name"},
        [(1.116, 0.175), (0.763, None)],
    ),
    "envelopes in folders": (
        ["envelopes_in_folders.zip"],
        ENVELOPES,
        PROBIT | {"demand": "drift", "record": "record"},
        [(0.803, 0.301)],
    ),
    "storeys by records": (
        ["storeys_by_records.csv", "motions.csv"],
        LONG,
        {"method": "cloud", "im": "PGA", "demand": "value", "thresholds": [0.01]}
        | {"record": "record", "worst_of": "row"},
        [(0.467, None)],
    ),
}


def upload(server, names, options):
    files = [("file", (name, (FILES / name).read_bytes())) for name in names]
    return server.post("/v1/datasets", files=files, params=options)


def fit_command(names, options, spec):
    arguments = ["fit", *(str(FILES / name) for name in names), "--json"]
    arguments += [f"--{name}={value}" for name, value in options.items()]
    for name, value in spec.items():
        if name in ("im", "demand"):
            arguments.append(f"--{name}={value}")
        elif name == "thresholds":
            arguments.append(f"--threshold={value[0]}")
        else:
            arguments.append(f"--set={name}={json.dumps(value)}")
    return CliRunner().invoke(app, arguments)


@pytest.fixture(params=["http", "command"])
def fit(request):
    """A function that reads some files with options, and returns the result of a fit to them."""

    def over_http(names, options, spec):
        server = request.getfixturevalue("embedded")
        dataset = upload(server, names, options).raise_for_status().json()
        job = server.submit({"kind": "fragility", "dataset": dataset["id"], **spec}, wait=60)
        return server.result(job)

    def by_command(names, options, spec):
        ended = fit_command(names, options, spec)
        assert ended.exit_code == 0, (ended.output, ended.exception)
        return json.loads(ended.stdout)

    return over_http if request.param == "http" else by_command


@pytest.mark.parametrize("case", CASES)
def test_raw_output_gives_its_curves(fit, case):
    *given, expected = CASES[case]
    for curve, (median, beta) in zip(fit(*given)["curves"], expected, strict=True):
        assert curve["median"]["value"] == pytest.approx(median, abs=1e-3)
        assert beta is None or curve["beta"]["value"] == pytest.approx(beta, abs=1e-3)


def test_a_sheet_for_each_quantity_and_stripe(fit):
    spec = PROBIT | {"im": "stripe", "demand": "peak", "thresholds": [0.01], "record": "GM No."}
    spec["derive"] = {"peak": "max(`?`)"}
    result = fit(["sheet_per_stripe.xlsx"], {"pattern": "drift_{stripe}"}, spec)
    observed = result["curves"][0]["observed"]
    assert [(stripe["failures"], stripe["runs"]) for stripe in observed] == [
        (2, 20),
        (18, 20),
        (20, 20),
    ]
    [skipped] = [each for each in result["warnings"] if each["code"] == "paths_skipped"]
    assert "3 paths" in skipped["message"]
    assert "'resid_1'" in skipped["message"]


def test_the_arrays_beside_a_matlab_string_are_read(embedded):
    names = ["matlab_with_one_string.mat"]
    dataset = upload(embedded, names, {}).json()
    assert [column["name"] for column in dataset["columns"]] == ["PGA", "drift"]
    [skipped] = dataset["warnings"]
    assert skipped["code"] == "arrays_skipped"
    assert "'note'" in skipped["message"]
    spec = {"method": "cloud", "im": "PGA", "demand": "drift", "thresholds": [0.004]}
    assert "has 4 runs" in str(fit_command(names, {}, spec).exception)  # too few for a curve


@pytest.mark.parametrize(
    ("names", "field", "choice"),
    [
        (["lists_in_cells.csv"], "layout", "long"),
        (["nested.json"], "layout", "long"),
        (["two_blocks.csv"], "layout", "long"),
        (["struct_array.mat"], "layout", "long"),
        (["storeys_by_records.csv", "motions.csv"], "layout", "long"),
        (["envelopes_in_folders.zip"], "pattern", ENVELOPES["pattern"]),
        (["sheet_per_stripe.xlsx"], "pattern", "drift_{number}"),
        (["level_in_case_name.csv"], "extract", "{record}-{level} {name}"),
    ],
)
def test_without_options_nothing_runs_and_the_options_are_proposed(embedded, names, field, choice):
    answer = upload(embedded, names, {}).json()
    suggestions = answer.get("suggestions") or []
    assert bool(suggestions) == (field == "extract")
    assert not any(each["certain"] for each in suggestions)
    causes = answer.get("warnings", [answer])
    assert any(each.get("field") == field and choice in each["choices"] for each in causes)
    ended = fit_command(names, {}, {})
    assert ended.exit_code != 0
    assert choice in f"{ended.output} {ended.exception}"


def test_an_upload_is_downloaded_previewed_and_read_again(embedded):
    name = "envelopes_in_folders.zip"
    first = upload(embedded, [name], {"name": "tower", "tag": "site:A"}).json()
    path = f"/v1/datasets/{first['id']}"
    assert embedded.get(f"{path}/original").content == (FILES / name).read_bytes()

    def preview(**options):
        return embedded.post("/page/reading", params={"dataset": first["id"], **options}).json()

    assert preview(**ENVELOPES)["table"]["rows"][0][1:3] == ["quakeA", "0.2"]
    assert preview(pattern="{record}.txt")["problem"]["code"] == "pattern_matches_nothing"
    again = embedded.post(f"{path}/reread", params=ENVELOPES).raise_for_status().json()
    assert (again["rows"], again["name"], again["tags"]) == (90, "tower", {"site": "A"})
    assert again["reading"].items() >= ENVELOPES.items()
    refusal = embedded.post(f"{path}/reread", params={"pattern": "{record"})
    assert (refusal.status_code, refusal.json()["code"]) == (422, "invalid_pattern")


def test_files_that_are_not_stored_are_previewed(embedded):
    files = [
        ("file", (f"{record}/Sa_{level}/drift.out", b"1 0.002\n2 -0.003\n"))
        for record in ("Kobe", "Loma")
        for level in (0.2, 0.4)
    ]
    answer = embedded.post("/page/reading", params=ENVELOPES, files=files).raise_for_status()
    assert len(answer.json()["table"]["rows"]) == 4


def test_a_fit_in_one_request_names_the_extraction_that_it_lacks(embedded):
    files = {"file": (FILES / "level_in_case_name.csv").read_bytes()}
    refusal = embedded.post("/v1/fit", files=files, data={"thresholds": "[0.02]"}).json()
    assert (refusal["code"], refusal["field"]) == ("no_job_suits", "extract")
