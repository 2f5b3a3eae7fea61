"""Forms, filled in by pointing."""

import json

import pytest
from playwright.sync_api import expect

from fragilis import examples
from fragilis.analyses.registry import ANALYSES
from tests.app.page.browsing import IMAGE, check_view, choose, field, press, ran, spec_of


def test_every_kind_runs_from_its_form_on_a_narrow_screen(page, embedded):
    page.set_viewport_size({"width": 375, "height": 700})
    page.goto("/#/run")
    check_view(page)
    for kind, analysis in ANALYSES.items():
        if not analysis.examples:  # it takes other jobs, and has a test of its own
            continue
        for k, example in reversed(list(enumerate(analysis.examples.values()))):
            page.goto(f"/#/run/{kind}?example={k}")
            page.wait_for_selector("main:not([aria-busy])")
            expect(page.locator("pre").first).to_contain_text(f'"kind":"{kind}"')
            assert spec_of(page) == json.loads(json.dumps(example))
        page.get_by_text("More fields").click()
        assert page.locator("textarea:visible").count() == 0
        check_view(page)
        press(page, "Run")
        assert ran(page, embedded)["kind"] == kind
        check_view(page)


def test_a_finished_jobs_spec_comes_back_whole(page, embedded):
    for kind in ("design", "collapse", "system", "surrogate"):
        job = embedded.submit(next(iter(ANALYSES[kind].examples.values())))
        page.goto(f"/#/run/{kind}?from={job['id']}")
        expect(page.locator("pre").first).to_contain_text(f'"kind":"{kind}"')
        assert embedded.submit(spec_of(page))["spec"] == job["spec"]


def test_columns_are_derived_and_rows_filtered_with_a_preview(page, embedded):
    page.goto("/#/datasets/example")
    page.get_by_text("Derive, filter and group").click()
    press(page, "Derive a column")
    page.get_by_label("New column").fill("worst")
    for column in ("ductility", "PGV"):
        page.get_by_label("Made from").select_option(column)
    page.get_by_label("Demand (EDP)", exact=True).select_option("worst")
    press(page, "Add a filter")
    page.get_by_label("Rows in which").select_option("PGA")
    page.get_by_label("Condition").select_option("lies between")
    field(page, "where").get_by_label("From").fill("0.1")
    page.get_by_label("Uncertain capacity").check()
    page.get_by_label("βR of the capacity").fill("0.3")
    page.keyboard.press("Tab")
    rows = embedded.get("/v1/datasets/example/data").json()["columns"]["PGA"]
    used = f"{sum(level >= 0.1 for level in rows)} of {len(rows)} rows"
    expect(page.locator(".preview")).to_contain_text(used)
    expect(page.locator(".preview .chart svg")).to_contain_text("Fragility: worst")
    spec = spec_of(page)
    assert spec["derive"] == {"worst": "max(abs(`ductility`), abs(`PGV`))"}
    assert spec["thresholds"][0]["beta"] == 0.3
    check_view(page)
    press(page, "Run")
    ran(page, embedded)
    expect(page.locator("main")).to_contain_text(f"Kept {used}: PGA is at least 0.1")


def test_errors_stand_at_their_field(page):
    page.goto("/#/datasets/example")
    page.get_by_text("More fields").click()
    page.get_by_label("Confidence of intervals").fill("90")
    page.get_by_text("More fields").click()
    press(page, "Run")
    expect(field(page, "confidence").get_by_role("alert")).to_be_visible()
    page.get_by_label("Confidence of intervals").fill("")
    page.get_by_label("Levels of the IM").fill("0,1 0,2")
    press(page, "Run")
    expect(field(page, "levels").get_by_role("alert")).to_contain_text("decimal point")
    press(page, "Stripes (MSA)")
    press(page, "Run")
    expect(field(page, "im").get_by_role("alert")).to_contain_text("is needed")
    page.refusals = ["422"]


def test_a_survey_opens_its_suggested_form_and_gives_curves_by_class(page, embedded):
    choose(page, "survey.csv", examples.content("example-survey").replace(b"frame", IMAGE.encode()))
    expect(field(page, "by").locator(".chip")).to_contain_text("class")
    press(page, "Run")
    assert len(ran(page, embedded)["groups"]) == 2
    expect(page.locator(".chart svg").first).to_contain_text("class=masonry: 1")
    check_view(page)


def test_each_group_has_its_own_figures_and_warnings(page, embedded):
    survey = examples.content("example-survey").decode().splitlines()
    header = survey[0].split(",")
    few = [
        ",".join({"class": f"rare {k}", "grade": grade}.get(name, level) for name in header)
        for k in range(3)
        for level, grade in zip(("0.1", "0.2", "0.3", "0.4", "0.5"), "01011", strict=True)
    ]
    dataset = embedded.upload("\n".join(survey + few).encode())["id"]
    job = embedded.submit(
        {"kind": "damage", "dataset": dataset, "im": "PGA", "grade": "grade", "by": "class"}
    )
    warnings = [w for w in embedded.result(job)["warnings"] if w["severity"] != "note"]
    page.goto(f"/#/jobs/{job['id']}")
    shown = page.locator(".warnings:not(.notes) li")
    press(page, "class=rare 1")
    curves = [c for c in embedded.result(job)["curves"] if c["group"] == {"class": "rare 1"}]
    expect(page.locator(".leading tbody tr")).to_have_count(len(curves))
    expect(shown).to_have_count(sum(w["group"] == {"class": "rare 1"} for w in warnings))
    expect(shown.first).to_contain_text("class=rare 1")
    press(page, "All groups")
    expect(shown).to_have_count(len(warnings))
    assert 0 < shown.filter(visible=True).count() < len(warnings)


def test_a_small_tree_is_built_by_pointing(page, embedded):
    page.goto('/#/run/system?spec={"kind":"system"}')
    page.get_by_label("Fault or event tree, given as").select_option(label="Build it here")
    page.get_by_label("Type of gate").select_option("and")
    for k, name in enumerate((IMAGE, "pump")):
        page.get_by_label("Event or gate").nth(k).fill(name)
    events = page.locator("form > .grid > [data-name=events]")
    for k, name in enumerate((IMAGE, "pump")):
        events.get_by_role("button", name="Add", exact=True).click()
        events.get_by_label("Basic event", exact=True).nth(k).fill(name)
        events.get_by_label("Event, given as").nth(k).select_option(label="A probability")
        events.get_by_label("Event", exact=True).nth(k).fill("0.1")
    press(page, "Run")
    assert ran(page, embedded)["probability"]["value"] == pytest.approx(0.01)
    expect(page.locator(".tree .node")).to_have_text(["top0.01AND", f"{IMAGE}0.1", "pump0.1"])
    check_view(page)


def test_the_page_offers_what_the_kinds_say_they_can_do(page):
    page.goto("/#/datasets/example")
    expect(page.locator(".tabs").first.get_by_role("button")).to_have_text(
        [ANALYSES[kind].title for kind in ("fragility", "stripes", "ida", "damage")]
    )
    page.get_by_text("More fields").click()
    field(page, "worst_of").locator("select").select_option("record")
    page.get_by_role("link", name="Learning curve").click()
    page.get_by_label("Output", exact=True).select_option("ductility")
    expect(page.locator("pre").first).to_contain_text('"output":"ductility"')
    assert spec_of(page)["dataset"] == "example"
