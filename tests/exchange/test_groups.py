"""Exports of jobs with groups, and the warnings that come with an export."""

import io
import json
import warnings
import zipfile
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import fragilis
from fragilis import FragilisWarning, read_dataset
from fragilis.client import Client
from fragilis.exchange.export import CurveOptions, export_curves
from fragilis.exchange.exported_file import read_warnings_header, write_warnings_header
from fragilis.notices import Notice
from fragilis.risk.fragility import Fragility
from fragilis.risk.shapes import Lognormal
from fragilis.schema import Quantity
from fragilis_app.cli import app
from tests.exchange.samples import FAULTS, TOOLS, lognormal, uneven_survey
from tests.refusals import refused

BUILDINGS = {
    "kind": "fragility",
    "dataset": str(FAULTS / "tables/fifteen_buildings.csv"),
    "im": "PGA",
    "demand": "drift",
    "thresholds": [0.005, 0.01],
    "method": "cloud",
    "by": "building",
}
LEVELS = np.geomspace(0.1, 1.5, 20)


def survey_job(table, grade="grade"):
    spec = {"kind": "damage", "dataset": table, "im": "PGA", "grade": grade, "by": "class"}
    return fragilis.run(spec)


def export(job, tool, **options):
    return export_curves(job._curve_set(), tool, CurveOptions(**options), "curve")


def codes(exported):
    return [warning.code for warning in exported.warnings]


def probabilities(exported):
    """By the last letter of each set's id, its curves at LEVELS."""
    sets = read_dataset(exported.content).sets
    return {states.id[-1]: [shape.mean(LEVELS) for shape in states.shapes] for states in sets}


@pytest.mark.parametrize("tool", TOOLS)
def test_a_class_that_lacks_a_grade_keeps_its_other_grades_in_place(tool):
    job = survey_job(FAULTS / "tables/survey_class_lacks_a_grade.csv", "damage_state")
    assert [curve.threshold for curve in job.result.curves] == [1, 2, 3] * 2
    assert "grade_unseen" in [warning.code for warning in job.result.warnings]
    expected = [job.curve(f"class=B: {grade}")(LEVELS) for grade in (2, 2, 3)]
    assert probabilities(export(job, tool))["B"] == pytest.approx(np.array(expected), abs=1e-3)


@pytest.mark.parametrize("tool", TOOLS)
@pytest.mark.parametrize("prefix", ["", "DS"])
def test_grades_that_all_or_none_reached_are_filled_in_with_a_warning(tool, prefix):
    survey = uneven_survey()
    job = survey_job(survey.assign(grade=prefix + survey.grade.astype(str)) if prefix else survey)
    exported = export(job, tool)
    assert codes(exported) == ["state_filled_in"] * 3 + ["groups_not_exported"]
    assert "class=E" in exported.warnings[-1].message
    back = probabilities(exported)
    assert list(back) == list("ABCD")
    assert back["C"][0] == pytest.approx(job.curve(f"class=C: {prefix}1")(LEVELS), abs=1e-3)
    assert not np.any(back["C"][1:])
    assert back["D"][0] == pytest.approx(1)
    assert back["D"][2] == pytest.approx(job.curve(f"class=D: {prefix}3")(LEVELS), abs=1e-3)


def test_a_stored_job_whose_groups_have_their_own_grades_gets_one_ladder():
    curves = survey_job(uneven_survey().query("`class` in ('B', 'C')"))._curve_set()
    kept = [curves.names.index(name) for name in ("class=B: 2", "class=B: 3", "class=C: 1")]
    lists = ("names", "thresholds", "curves", "groups")
    stored = replace(curves, **{name: [getattr(curves, name)[k] for k in kept] for name in lists})
    exported = export_curves(stored, "nrml", CurveOptions(), "curve")
    expected = probabilities(export_curves(curves, "nrml", CurveOptions(), "curve"))
    for group, back in probabilities(exported).items():
        assert back == pytest.approx(np.array(expected[group]))
    assert codes(exported) == ["state_filled_in"] * 3
    with refused("not_exportable", field="group", choices=["class=B", "class=C"]):
        export_curves(replace(stored, thresholds=[None] * 3), "nrml", CurveOptions(), "curve")


def test_incore_gets_one_group_or_all_in_a_zip(tmp_path):
    job = fragilis.run(BUILDINGS)
    job.save(tmp_path / "all.incore.zip")
    archive = zipfile.ZipFile(tmp_path / "all.incore.zip")
    assert len(archive.namelist()) == len(read_dataset(tmp_path / "all.incore.zip").sets) == 15
    assert b"too_few_limit_states" in archive.comment
    third = json.loads(archive.read("curve_building=b03.incore.json"))
    for options in ({"group": "B03"}, {"group": "building=B03"}, {"id": "curve building=B03"}):
        assert json.loads(job.export("incore", **options)) == third
    with refused("not_exportable", r"\.incore\.zip", field="group"):
        job.save(tmp_path / "all.incore.json")
    job.save(tmp_path / "one.incore.zip", group="B03")
    assert zipfile.ZipFile(tmp_path / "one.incore.zip").namelist() == ["one.incore.json"]
    with refused("unknown_name", "B99", field="group"):
        job.export("incore", group="B99")
    with refused("unused_field", field="group"):
        job.export("incore", group="B03", curve="building=B03: 0.01")


@pytest.mark.parametrize(
    ("im", "unit", "warns"),
    [
        *[("PGD", "m", True), ("Ia", "m/s", True), ("CAV", "m/s", True), ("D5-95", "s", True)],
        *[("PGV", "m/s", False), ("SA(1.0)", "g", False), ("AvgSA(1.0)", "g", False)],
    ],
)
def test_an_im_that_openquakes_risk_refuses_is_warned_of_in_the_file_too(im, unit, warns):
    curve = Fragility("severe", Quantity(name=im, unit=unit), Lognormal(0.8, 0.4))
    exported = export_curves(curve, "nrml", CurveOptions(), "pump")
    assert codes(exported) == ["im_not_for_tool"] * warns
    assert (b"<!-- Warning (im_not_for_tool)" in exported.content) == warns
    assert read_dataset(exported.content).names() == ["pump/severe"]


def test_hyphens_in_a_warning_do_not_break_the_xml():
    survey = uneven_survey().replace({"class": {"C": "x--->C"}})
    assert "C" in probabilities(export(survey_job(survey), "nrml"))


def test_units_are_spelled_as_the_other_tool_spells_them():
    assert json.loads(lognormal("incore", "PGV", "m/s"))["demandUnits"] == ["cm/s"]
    for demand, spelling, unit in (("Velocity", "inchps", "s"), ("Acceleration", "inchps2", "s2")):
        row = {"ID": "a", "Demand-Type": f"Peak Ground {demand}", "Demand-Unit": spelling}
        row |= {"LS1-Family": "lognormal", "LS1-Theta_0": 30, "LS1-Theta_1": 0.4}
        [states] = read_dataset(pd.DataFrame([row]).to_csv(index=False).encode()).sets
        assert states.im.unit == f"in/{unit}"


def test_warnings_reach_python_and_the_command_line(tmp_path):
    with pytest.warns(FragilisWarning, match="three or four") as raised:
        fragilis.run(BUILDINGS).export("incore")
    assert (raised[-1].message.code, raised[-1].filename) == ("too_few_limit_states", __file__)
    enough = fragilis.run(BUILDINGS | {"thresholds": [0.005, 0.01, 0.02]})
    assert not export(enough, "incore").warnings

    with warnings.catch_warnings():
        output = str(tmp_path / "a.incore.zip")
        ran = CliRunner().invoke(app, ["run", json.dumps(BUILDINGS), "--output", output])
    assert f"warning: {output}: pyincore" in ran.stderr


def test_warnings_and_zips_come_over_http(embedded, tmp_path):
    with Client(str(embedded.base_url)) as client:
        job = client.run(BUILDINGS)
        with pytest.warns(FragilisWarning, match="three or four"):
            job.save(tmp_path / "all.incore.zip")
    reply = embedded.get(f"/v1/jobs/{job.id}/export/incore")
    assert reply.headers["Content-Disposition"].endswith('.incore.zip"')
    assert reply.content == (tmp_path / "all.incore.zip").read_bytes()
    assert len(zipfile.ZipFile(io.BytesIO(reply.content)).namelist()) == 15
    assert json.loads(reply.headers["Fragilis-Warnings"])[0]["code"] == "too_few_limit_states"
    assert "Fragilis-Warnings" not in embedded.get(f"/v1/jobs/{job.id}/export/nrml").headers


def test_many_warnings_fit_a_header_and_keep_every_code():
    many = [Notice(code="state_filled_in", message="β\n" * 900)] * 500
    header = write_warnings_header([*many, Notice(code="im_not_for_tool", message="Last.")])
    assert header.isascii()
    assert len(header) <= 3000
    first, last = read_warnings_header(header)
    assert "499 more" in first.message
    assert last.message == "Last."


def test_the_chart_of_runs_numbers_rows_as_the_file_does_and_marks_collapse_above():
    runs = pd.read_csv(BUILDINGS["dataset"])
    own = runs[runs.building == "B03"]
    limit = float(own.drift.quantile(0.85))
    changes = {"by": None, "where": {"building": "B03"}, "collapse_above": limit}
    chart = json.loads(fragilis.run(BUILDINGS | changes).export("vega", chart="cloud"))
    dots, triangles = (
        [row["row"] for row in layer["data"]["values"]] for layer in chart["layer"][:2]
    )
    assert dots == list(own.index[own.drift <= limit] + 1)
    assert triangles == list(own.index[own.drift > limit] + 1)
