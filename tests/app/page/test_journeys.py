"""From people's own files to curves, exports, risk and further runs, with no JSON typed."""

import io
import json

import pandas as pd
import pytest
from playwright.sync_api import expect

import fragilis
from fragilis import examples
from tests.app.page.browsing import IMAGE, check_view, choose, downloaded, field, press, ran, upload
from tests.app.test_owners import FAULTS

RUNS = pd.read_csv(io.BytesIO(examples.content("example")))


@pytest.mark.parametrize(
    ("file", "buttons", "kind"),
    [
        ("stripes/baker2015_msa.csv", [], "stripes"),
        ("owners/wall_ida_pairs.xlsx", ["Read it again"], "ida"),
        ("owners/tsunami_survey.csv", [], "damage"),
        ("clouds/gem_vmtk_cloud.csv", [], "fragility"),
    ],
)
def test_a_real_file_gives_its_curves(page, embedded, reference, file, buttons, kind):
    page.goto("/")
    upload(page, reference / file)
    for name in buttons:
        press(page, name)
    expect(page.locator(".preview .chart svg")).to_contain_text("Fragility")
    press(page, "Run")
    result = ran(page, embedded)
    table = fragilis.read_dataset(reference / file, **{"layout": "pairs"} if buttons else {})
    here = fragilis.run(fragilis.suggest(table)[0] | {"seed": result["provenance"]["seed"]}).result
    assert result["kind"] == kind
    assert [c["median"] for c in result["curves"]] == [
        c.model_dump()["median"] for c in here.curves
    ]


def test_exports_ask_for_what_they_lack_and_risk_is_a_click_away(page, embedded):
    bare = RUNS.rename(columns={"PGA (g)": "im"})[["im", "ductility"]]
    choose(page, "runs.csv", bare.to_csv(index=False).encode())
    press(page, "Run")
    ran(page, embedded)
    files = {}
    for tool in ("OpenQuake", "pelicun", "IN-CORE"):
        press(page, tool)
        page.locator(".question").get_by_label("Intensity measure").fill("PGA")
        page.locator(".question").get_by_label("Unit").fill("g")
        files[tool] = downloaded(page, "Export")
    assert b'imt="PGA"' in files["OpenQuake"]
    assert b"Peak Ground Acceleration" in files["pelicun"]
    assert json.loads(files["IN-CORE"])["demandTypes"] == ["PGA"]
    page.refusals = ["422"] * 3

    page.goto("/#/datasets/example")
    press(page, "Run")
    job = page.wait_for_url("**/jobs/*") or page.url.rpartition("/")[2]
    press(page, "Annual risk")
    upload(field(page, "hazard"), ("site.csv", examples.content("example-hazard")))
    expect(field(page, "hazard").locator("option:checked").last).to_contain_text("site.csv")
    press(page, "Run")
    direct = embedded.submit(
        {"kind": "risk", "curve": {"job": job}, "hazard": "example-hazard"}, wait=60
    )
    expected = embedded.result(direct)["annual_frequency"]["value"]
    assert ran(page, embedded)["annual_frequency"]["value"] == pytest.approx(expected)


def test_a_doubtful_column_is_asked_about_before_the_form_opens_and_only_once(page, embedded):
    content = (FAULTS / "unknown_flag_name.csv").read_text()
    content = content.replace("RunDone", IMAGE).replace("False", "").encode()
    choose(page, "runs.csv", content)
    question = page.get_by_role("group", name="is blank in 35% of the runs")
    expect(question).to_contain_text(IMAGE)
    expect(page.get_by_role("button", name="Run", exact=True)).to_have_count(0)
    check_view(page)
    question.get_by_label("count them as collapses").check()
    expect(page.locator(".preview .chart svg")).to_contain_text("Fragility")

    choose(page, "the same.csv", content)
    expect(question.get_by_label("count them as collapses")).to_be_checked()
    press(page, "Run")
    result = ran(page, embedded)
    assert result["curves"][0]["median"]["value"] == pytest.approx(0.730, rel=2e-3)
    assert "guessed" not in [warning["code"] for warning in result["warnings"]]
