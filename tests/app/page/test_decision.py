"""From a curve to a loss and to a retrofit's return, and from a selection to its check."""

from functools import partial

from playwright.sync_api import expect

import fragilis
from fragilis import examples
from fragilis.analyses.registry import ANALYSES
from tests.app.page.browsing import check_view, downloaded, field, press, ran, upload

FIT = {"kind": "fragility", "dataset": "example", "im": "PGA", "demand": "ductility"}


def test_from_curves_to_a_decision(page, embedded):
    hazard = embedded.upload(examples.content("example-hazard"))["id"]
    fits = [
        embedded.submit(FIT | {"method": "cloud", "thresholds": thresholds}, wait=60)
        for thresholds in ([3, 6], [2, 4])
    ]
    losses = []
    for fit in fits:
        page.goto(f"/#/jobs/{fit['id']}")
        press(page, "Annual loss")
        shares = field(page, "losses").get_by_label("Losses", exact=True)
        expect(field(page, "losses")).to_contain_text(f"state 2, {fit['spec']['thresholds'][1]:g}")
        shares.nth(0).fill("0.1")
        shares.nth(1).fill("0.5")
        field(page, "hazard").get_by_label("Hazard", exact=True).select_option(hazard)
        typed, advice = ("5,000,000", "5000000,") if fit is fits[0] else ("3%", "0.03 ")
        page.get_by_label("Replacement value").fill(typed)
        press(page, "Run")
        expect(page.locator(".alert.at")).to_contain_text(f"Write {advice}")
        page.get_by_label("Replacement value").fill("1000000")
        expect(page.locator(".alert.at")).to_have_count(0)
        press(page, "Run")
        losses.append(ran(page, embedded)["expected_annual_loss"]["value"])
        if fit is fits[0]:
            retrofit = page.url.rpartition("/")[2]
    assert b"vulnerabilityFunction" in downloaded(page, "OpenQuake")

    page.get_by_role("link", name="Compare with another design").click()
    page.get_by_label("After", exact=True).select_option(retrofit)
    page.get_by_label("Cost", exact=True).fill("2000")
    page.get_by_label("Discount rate").fill("0.03")
    check_view(page)
    press(page, "Run")
    result = ran(page, embedded)
    assert [each["state"] for each in result["states"]] == ["2 / 3", "4 / 6"]
    assert result["difference"]["value"] == losses[0] - losses[1]
    expect(page.locator("main")).to_contain_text("for each unit spent, between")
    expect(page.locator("main")).to_contain_text("240 records")
    check_view(page)

    page.goto(f"/#/jobs/{fits[0]['id']}")
    press(page, "Risk of all the curves")
    field(page, "hazard").get_by_label("Hazard", exact=True).select_option(hazard)
    press(page, "Run")
    assert [row["curve"] for row in ran(page, embedded)["frequencies"]] == ["3", "6"]


def test_from_a_selection_to_its_check_and_a_study(page, embedded):
    own, other = (
        embedded.upload(examples.content(f"example-site{end}"))["id"] for end in ("", "-long")
    )
    [example] = ANALYSES["record_selection"].examples.values()
    selection = embedded.submit(example, wait=60)
    page.goto(f"/#/jobs/{selection['id']}")
    page.get_by_role("link", name="Do the records fit the site?").click()
    page.get_by_label("Hazard", exact=True).select_option(own)
    field(page, "other_hazards").locator("select").select_option(other)
    press(page, "Run")
    assert ran(page, embedded)["candidates"] == 60

    page.goto(f"/#/jobs/{selection['id']}")
    page.get_by_role("link", name="Plan a study of them").click()
    expect(field(page, "candidates").locator("select").first).to_have_value(selection["id"])


def test_an_example_says_so_and_a_studys_bundle_is_imported(page, embedded, tmp_path):
    page.goto("/#/run/loss")
    expect(page.get_by_label("Curve of collapse, given by")).to_be_visible()
    page.get_by_role("link", name="start with an empty form").click()
    expect(page.get_by_label("Replacement value")).to_have_value("")

    def shake(trial, factor):
        return factor * int(trial.record) * (1 + int(trial.record) % 4 / 4)

    pool = {"record": list(range(1, 61)), "PGA": [k / 50 for k in range(1, 61)]}
    fields = {"im": "PGA", "thresholds": [0.6], "runs": 20, "batch": 20, "progress": False}
    study = fragilis.study(pool, partial(shake, factor=0.02), folder=tmp_path / "built", **fields)
    page.goto("/#/")
    upload(page.locator(".drop"), ("study.fragilis", study.export("bundle")))
    assert ran(page, embedded)["rows"] == 20
    expect(page.locator("h1")).to_contain_text("built")
    job = embedded.get(f"/v1/jobs/{page.url.rpartition('/')[2]}").json()
    assert job["tags"]["imported"].endswith(".shake.")
