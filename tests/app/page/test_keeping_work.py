"""What was typed is kept, what is stored can be found, and deleting says what goes."""

import io
import re

import openpyxl
import pandas as pd
from playwright.sync_api import expect

from fragilis import examples
from tests.app.page.browsing import (
    check_view,
    downloaded,
    field,
    press,
    ran,
    spec_of,
    upload,
    visiting,
)
from tests.manual_pictures import follow_tutorial

RUNS = examples.content("example")
FIT = {
    "kind": "fragility",
    "im": "PGA",
    "demand": "ductility",
    "thresholds": [4],
    "method": "cloud",
}


def fitted(server, file, **fields):
    dataset = server.post("/v1/datasets", files={"file": (file, RUNS)}).json()
    return dataset, server.submit(FIT | {"dataset": dataset["id"]} | fields, wait=60)


def test_a_form_survives_back_a_reload_and_another_tab(page, embedded):
    page.goto("/#/datasets/example")
    name = field(page, "name").locator("input")
    name.fill("Tower, as built")
    page.get_by_text("More fields").click()
    confidence = field(page, "confidence").locator("input")
    confidence.fill("0,8")
    tabs = page.get_by_role("group", name="Analysis").get_by_role("button")
    tabs.last.click()
    expect(name).to_have_value("")
    page.reload()
    expect(tabs.last).to_have_attribute("aria-pressed", "true")
    tabs.first.click()
    expect(name).to_have_value("Tower, as built")
    expect(confidence).to_have_value("0,8")

    press(page, "Run")
    expect(page.locator(".alert.at")).to_contain_text("is not a number")
    confidence.fill("0.8")
    press(page, "Run")  # once, although leaving the field takes its message away
    assert ran(page, embedded)["confidence"] == 0.8
    page.go_back()
    expect(name).to_have_value("Tower, as built")
    check_view(page)
    press(page, "Start again")
    expect(name).to_have_value("")


def test_rows_with_a_slip_survive_a_reload_too(page):
    page.goto("/#/datasets/example")
    page.get_by_label("Threshold", exact=True).fill("1")
    for name, value in (("moderate", "2,0"), ("severe", "")):
        press(page, "Add a threshold")
        page.get_by_label("Damage state").last.fill(name)
        page.get_by_label("Threshold", exact=True).last.fill(value)
    page.reload()
    expect(page.get_by_label("Damage state").last).to_have_value("severe")
    typed = [each.input_value() for each in page.get_by_label("Threshold", exact=True).all()]
    assert typed == ["1", "2,0", ""]


def test_a_result_opens_after_what_it_rests_on_was_deleted(page, embedded):
    _, fit = fitted(embedded, "gone.csv")
    hazard = embedded.upload(examples.content("example-hazard"))["id"]
    curve = {"job": fit["id"]}
    specs = [
        {"kind": "risk", "curve": curve},
        {"kind": "loss", "groups": [{"name": "all", "curves": curve, "losses": [0.5]}]},
        {"kind": "system", "tree": {"gates": {"top": {"or": ["a"]}}}, "events": {"a": curve}},
    ]
    jobs = [embedded.submit(spec | {"hazard": hazard}, wait=60) for spec in specs]
    embedded.delete(f"/v1/jobs/{fit['id']}").raise_for_status()
    for job in jobs:
        page.goto(f"/#/jobs/{job['id']}")
        expect(page.locator("h1")).to_contain_text(job["title"].partition(",")[0])
        expect(page.locator(".warnings").first).to_contain_text("someone has deleted")
        assert b"someone has deleted" in downloaded(page, "Report")
    expect(page.get_by_role("alert").filter(has_text="has been deleted")).to_be_visible()
    page.refusals = ["404"] * 4  # each job's link to the fit, and the drawing of the tree


def test_a_menu_tells_the_revisions_of_a_file_apart(page, embedded):
    for _ in range(2):
        fitted(embedded, "revised.csv")
    page.goto("/#/run/fragility")
    options = field(page, "dataset").locator("option", has_text="revised.csv")
    expect(options).to_contain_text(["revised.csv (newest)", "revised.csv (older by 1)"])


def test_a_draft_goes_on_top_of_a_colleagues_change_and_never_over_it(page, embedded):
    study = {"pool": "example-library", "im": "PGA", "demand": "drift", "thresholds": [1]}
    study |= {"width": 0.2, "batch": 5, "confidence": 0.8}
    embedded.put("/v1/studies/shared", json=study).raise_for_status()
    page.goto("/#/plan?study=shared")
    inputs = {name: field(page, name).locator("input") for name in ("width", "batch", "confidence")}
    inputs["width"].fill("0.3")
    inputs["batch"].fill("6")
    embedded.put("/v1/studies/shared", json=study | {"batch": 7, "confidence": 0.95})
    page.reload()
    expect(page.get_by_text("Someone has since changed “Runs in a batch”.")).to_be_visible()
    assert [each.input_value() for each in inputs.values()] == ["0.3", "7", "0.95"]
    embedded.delete("/v1/studies/shared").raise_for_status()


def test_run_waits_for_an_upload_and_a_refusal_calls_a_field_by_its_label(page):
    page.goto("/#/run/risk")
    upload(field(page, "hazard"), ("hazard.csv", b"0.1,0.01\n0.2,0.002\n0.4,0.0003\n"))
    expect(page.locator("form .question")).to_be_visible()
    press(page, "Run")
    expect(page.locator(".alert.at")).to_contain_text("hazard.csv has not been read yet")
    page.goto("/#/run/fragility")
    page.get_by_text("More fields").click()
    field(page, "members").locator("input").fill("3")
    press(page, "Run")
    expect(page.locator(".alert.at")).to_contain_text("Epistemic samples: This must be at least")
    page.refusals += ["422", "422"]


def test_a_job_can_be_run_again_by_another_method_on_a_derived_period(page, embedded):
    derive = {"Sa(T1)": "2 * PGA"}
    _, job = fitted(embedded, "again.csv", method="ensemble", derive=derive)
    page.goto(f"/#/run/fragility?from={job['id']}")
    field(page, "method").locator("select").select_option("cloud")
    field(page, "im").locator("select").select_option("Sa(T1)")
    press(page, "Run")
    assert ran(page, embedded)["im"]["name"] == "Sa(T1)"


def test_an_unnamed_job_is_known_by_its_file_and_columns(page, embedded):
    dataset, job = fitted(embedded, "Kesselhaus.csv", thresholds=[4, 1000])
    title = "Cloud of runs: ductility on PGA, from Kesselhaus.csv"
    assert (job["name"], job["title"]) == (None, title)
    spec = {"kind": "risk", "curve": {"job": job["id"], "curve": "4"}, "hazard": "example-hazard"}
    risk = embedded.submit(spec, wait=60)
    page.goto(f"/#/jobs/{risk['id']}")
    page.get_by_role("link", name=title).click()
    expect(page.locator("h1")).to_have_text(title)
    with page.expect_download() as started:
        press(page, "svg")
    assert started.value.suggested_filename == f"{title.replace(':', ' -')} - curves.svg"
    book = openpyxl.load_workbook(io.BytesIO(downloaded(page, "Excel")))
    assert not [
        row for name in ("summary", "warnings") for row in book[name].values if "NaN" in row
    ]

    page.goto(f"/#/jobs?q={title}")
    expect(page.locator("tbody tr")).to_have_count(1)
    page.goto(f"/#/jobs?dataset={dataset['id']}")
    expect(page.get_by_text("only the jobs that used Kesselhaus.csv")).to_be_visible()


def test_days_are_those_of_the_user(browser, embedded):
    _, job = fitted(embedded, "Datumsgrenze.csv")
    made = pd.Timestamp(job["created_at"])
    zones = ("Pacific/Kiritimati", "Pacific/Pago_Pago")
    zone = next(each for each in zones if made.tz_convert(each).date() != made.date())
    day = made.tz_convert(zone).date()
    with visiting(browser, embedded, timezone_id=zone) as page:
        page.goto(f"/#/jobs?q=Datumsgrenze&since={day}&until={day}")
        expect(page.locator("tbody tr")).to_have_count(1)


def test_a_menu_finds_what_is_older_than_all_that_it_lists(page, embedded):
    def hazard(name):
        content = b"PGA (g),annual_rate\n0.1,0.01\n0.2,0.002\n0.4,0.0003\n"
        options = {"type": "hazard", "name": name}
        return embedded.post("/v1/datasets", content=content, params=options).json()["id"]

    oldest = hazard("Uralt")
    newer = [hazard(f"site {k}") for k in range(50)]
    page.goto("/#/run/risk")
    field(page, "hazard").get_by_role("searchbox").fill("uralt")
    field(page, "hazard").locator(".line select").select_option(oldest)
    expect(page.locator("pre").first).to_contain_text(oldest)
    assert spec_of(page)["hazard"] == oldest
    embedded.post("/v1/delete", json={"datasets": [oldest, *newer]}).raise_for_status()


def test_every_group_has_its_chart_and_a_surrogate_leads_on(page, embedded):
    table = pd.read_csv(io.BytesIO(RUNS))
    bays = pd.concat([table.assign(bay=f"B{k:02}") for k in range(15)])
    dataset = embedded.post("/v1/datasets", content=bays.to_csv(index=False)).json()
    job = embedded.submit(FIT | {"dataset": dataset["id"], "by": "bay"}, wait=60)
    page.goto(f"/#/jobs/{job['id']}")
    page.get_by_label("Chart", exact=True).select_option("bay=B14")
    expect(page.locator(".chart svg").first).to_be_visible()
    assert b"<svg" in downloaded(page, "svg")

    spec = {"kind": "surrogate", "dataset": "example", "inputs": ["PGA", "PGV"]}
    surrogate = embedded.submit(spec | {"output": "ductility", "method": "linear"}, wait=60)
    page.goto(f"/#/jobs/{surrogate['id']}")
    page.get_by_role("link", name="Probability of failure").click()
    expect(field(page, "model").locator("option:checked").last).to_contain_text("ductility")
    expect(field(page, "variables").get_by_label("Name").last).to_have_value("PGV")


def test_deleting_says_what_goes_with_it_and_what_loses_an_input(browser, embedded):
    dataset, job = fitted(embedded, "doomed.csv")
    spec = {"kind": "risk", "name": "Its risk", "curve": {"job": job["id"]}}
    embedded.submit(spec | {"hazard": "example-hazard"}, wait=60)
    with browser.new_context(base_url=str(embedded.base_url)) as context:
        page = context.new_page()
        page.goto(f"/#/datasets/{dataset['id']}")
        asked = []
        page.on("dialog", lambda dialog: (asked.append(dialog.message), dialog.accept()))
        press(page, "Delete")
        page.wait_for_url("**/#/datasets")
    gone, _, losing = asked[0].partition("lose what they rest on")
    assert "from doomed.csv" in gone
    assert "Its risk" in losing
    assert embedded.get(f"/v1/jobs/{job['id']}").status_code == 404


def test_the_tutorial_gives_the_figures_that_it_quotes(page):
    of_curve, of_risk = follow_tutorial(page)
    assert re.search(r"0\.4[78]\d? g.*0\.2[67]\d? g", of_curve, re.S)
    assert re.search(r"gives 1\d% of the annual frequency.*1\.0\de-04", of_risk, re.S)
