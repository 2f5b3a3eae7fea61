"""A named study on the page: planning it, taking runs, and dropping their results."""

import io
from pathlib import Path

import pandas as pd
from playwright.sync_api import expect

from tests.app.page.browsing import check_view, choose, downloaded, press, upload
from tests.app.page.test_journeys import RUNS

FAULTS = Path(__file__).parents[2] / "faults/studies"


def drop(page, table):
    upload(page.locator(".drop"), ("results.csv", table.to_csv(index=False).encode()))


def test_two_rounds_of_a_study_beside_a_colleague(page, embedded):
    choose(page, "pool.csv", RUNS.drop(columns="ductility").to_csv(index=False).encode())
    page.get_by_role("link", name="Choose runs").click()
    typed = {"Intensity measure (IM)": "PGA", "Demand (EDP)": "drift", "Threshold": "4"}
    for label, value in (typed | {"Name": "<b>tower</b>"}).items():
        page.get_by_label(label, exact=True).first.fill(value)
    press(page, "Save the study")
    expect(page.locator("h1")).to_have_text("<b>tower</b>")
    path = "/v1/studies/<b>tower</b>"
    theirs = embedded.post(f"{path}/next", json={"count": 2, "holder": "desk 2"}).json()["items"]
    for done in (25, 50):
        expect(page.locator("main")).to_contain_text("Up to date")
        page.get_by_label("1. How many runs will you make?").fill("25")
        press(page, "Take the next runs")
        asked = pd.read_csv(io.BytesIO(downloaded(page, "List to fill in")))
        assert not set(asked.record) & {run["record"] for run in theirs}
        results = asked.assign(drift=RUNS.set_index("record").ductility[asked.record].to_numpy())
        drop(page, results)
        expect(page.locator(".figures")).to_contain_text(f"Finished runs{done}")
    for text in ("The width of the band", "Added 25 runs", "desk 2", "25 runs added"):
        expect(page.locator("main")).to_contain_text(text)
    expect(page.locator("main")).not_to_contain_text("Run next")
    check_view(page)

    drop(page, results[:1].assign(drift="inf"))
    press(page, "Replace them with this file's values")
    expect(page.locator("main")).to_contain_text("Runs: 49 finished, 1 collapsed")
    expect(page.locator("main")).to_contain_text("Up to date")
    page.evaluate("window.confirm = () => true")
    press(page, f"Withdraw {results.record[0]} at a scale of 1")
    expect(page.locator("main")).to_contain_text("Up to date, with 49 runs")
    drop(page, pd.DataFrame({"record": ["GM0001"], "drift (%)": [1]}))
    expect(page.locator(".question")).to_contain_text("unit of 'drift'")
    page.refusals = ["409", "422"]

    page.get_by_role("link", name="Change").click()
    page.get_by_label("Threshold", exact=True).fill("3")
    press(page, "Save the study")
    expect(page.locator("main")).to_contain_text("Changed thresholds")
    assert embedded.get(path).json()["runs"] == 49


def test_more_runs_are_planned_with_all_that_the_fit_knew(page, embedded):
    runs = pd.read_csv(FAULTS / "runs_two_buildings.csv").rename(columns={"record": "motion"})
    by_storey = pd.concat([runs.assign(storey=1), runs.assign(storey=2, drift=runs.drift / 2)])
    pool = pd.read_csv(FAULTS / "pool.csv").rename(columns={"record": "motion"})
    ids = [embedded.upload(table.to_csv(index=False).encode())["id"] for table in (by_storey, pool)]
    spec = {"kind": "fragility", "im": "PGA", "demand": "drift", "thresholds": [0.015]}
    spec |= {"record": "motion", "worst_of": "storey", "by": "building", "name": "two buildings"}
    job = embedded.submit(spec | {"dataset": ids[0], "library": ids[1]})
    page.goto(f"/#/jobs/{job['id']}")
    press(page, "building=A")
    press(page, "Plan more runs")
    press(page, "Save the study")
    count = (runs.building == "A").sum()
    expect(page.locator("main")).to_contain_text(f"Up to date, with {count} runs")
    drop(page, pd.read_csv(FAULTS / "round_for_building.csv"))
    expect(page.locator(".figures")).to_contain_text(f"Finished runs{count + 10}")
    page.get_by_role("link", name="Studies").click()
    expect(page.get_by_role("link", name="two buildings")).to_be_visible()
