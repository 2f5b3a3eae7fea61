"""The page's views, in Chromium."""

import io
import json
import re
import shlex
import subprocess
import sys

import pandas as pd
from playwright.sync_api import expect

from fragilis.analyses.registry import ANALYSES, VERSION
from tests.app.page.browsing import IMAGE, check_view, choose, downloaded, press, visiting
from tests.app.test_jobs import LONG, RUNS, SPEC
from tests.services import Server


def test_from_a_spreadsheet_to_a_curve_to_the_plant(page, embedded):
    runs = pd.read_csv(io.BytesIO(RUNS)).rename(columns={"ductility": IMAGE})
    choose(page, f"{IMAGE}.csv", runs.to_csv(sep=";", decimal=",", index=False).encode())
    expect(page.locator("h1")).to_have_text(f"{IMAGE}.csv")
    expect(page.locator(".figures")).to_contain_text("semicolon")
    page.get_by_role("group", name="Which column is the peak demand?").get_by_label(IMAGE).check()
    page.get_by_label("Damage state").fill("=1+1")
    page.get_by_label("Threshold", exact=True).fill("2,5")
    press(page, "Run")
    expect(page.locator("[data-name=thresholds] .alert")).to_contain_text("decimal point")
    page.get_by_label("Threshold", exact=True).fill("2.5")
    page.locator("form").get_by_label("Name", exact=True).fill(IMAGE)
    expect(page.locator(".chart svg")).to_contain_text("=1+1")
    check_view(page)
    page.keyboard.press("Enter")

    expect(page.locator("h1")).to_have_text(IMAGE)
    expect(page.locator(".chart svg").first).to_contain_text(f"Fragility: {IMAGE}")
    expect(page.get_by_role("link", name=f"{IMAGE}.csv")).to_be_visible()
    job = page.url.rpartition("/")[2]
    median = embedded.result({"id": job})["curves"][0]["median"]["value"]
    expect(page.get_by_role("row").nth(1)).to_contain_text(f"=1+1{median:.3g} g")
    for tab, title in (("Lower tail", "The lower tail"), ("Classical fits", "likelihood")):
        press(page, tab)
        expect(page.locator(".chart svg")).to_contain_text(title)
    assert downloaded(page, "CSV") == embedded.get(f"/v1/jobs/{job}/export/csv").content
    assert downloaded(page, "png").startswith(b"\x89PNG")
    assert b"&lt;img src=x" in downloaded(page, "Report")

    press(page, "Use as a component")
    check_view(page)
    press(page, "Put in force")
    page.get_by_label("PGA (g)", exact=True).fill("0.2")
    page.keyboard.press("Enter")
    (curve,) = embedded.post(f"/v1/jobs/{job}/evaluate", json={"levels": [0.2]}).json()["curves"]
    expect(page.locator("form table")).to_contain_text(f"{IMAGE}{curve['probability'][0]:.3f}")
    page.reload()
    expect(page.locator("form table")).to_contain_text(IMAGE)
    embedded.delete(f"/v1/components/{IMAGE}").raise_for_status()
    for view in ("datasets", "jobs"):
        page.get_by_role("link", name=view.title(), exact=True).click()
        expect(page.locator("h1")).to_have_text(view.title())
        expect(page.locator("table")).to_contain_text(IMAGE)
        check_view(page)


def test_a_bad_file_says_why_and_is_read_again(page):
    choose(page, "runs.txt", b"PGA\tdrift\n1,234\t2,500\n1,300\t3,100\n")
    expect(page.get_by_role("alert")).to_contain_text("decimal")
    check_view(page)
    page.locator(".question").get_by_label("Decimal mark").select_option("comma")
    press(page, "Read it again")
    expect(page.locator("table").first).to_contain_text("1.234")
    page.goto("/#/jobs/nothing")
    expect(page.get_by_role("alert")).to_contain_text("'nothing'")
    page.refusals = ["422", "404"]


def test_a_running_job_is_cancelled(page, embedded):
    job = embedded.submit(LONG)
    page.goto(f"/#/jobs/{job['id']}")
    expect(page.get_by_role("status")).to_contain_text("Running")
    press(page, "Cancel")
    expect(page.get_by_role("status")).to_have_text("The job was cancelled.")
    assert embedded.job(job)["status"] == "cancelled"
    press(page, "Retry")
    press(page, "Cancel")
    expect(page.get_by_role("status")).to_have_text("The job was cancelled.")


def test_jobs_are_overlaid_and_the_snippets_run(page, embedded):
    for name in ("one's", "other"):
        job = embedded.submit(SPEC | {"name": name, "method": "cloud"}, wait=60)
    page.goto("/#/jobs")
    page.get_by_label("Search").fill("ONE'S")
    press(page, "Find")
    expect(page.locator("tbody tr")).to_have_count(1)
    page.go_back()
    for name in ("one's", "other"):
        page.get_by_label(f"Compare {name}").check()
    press(page, "Compare the ticked jobs")
    expect(page.locator(".chart svg")).to_contain_text(re.compile("one's: .*other: "))
    check_view(page)
    page.goto(f"/#/jobs/{job['id']}")
    expect(page.locator("h1")).to_have_text("other")
    shell, script = page.locator("pre").all_text_contents()
    assert json.loads(shlex.split(shell)[-1])["seed"] == job["spec"]["seed"]
    assert "[100 rows x 8 columns]" in subprocess.check_output(
        [sys.executable, "-c", script], text=True
    )


def test_a_dataset_is_renamed_and_tagged(page, embedded):
    dataset = embedded.upload(RUNS, tag="site:a")["id"]
    page.goto(f"/#/datasets/{dataset}")
    expect(page.locator("h1")).to_have_text(f"Table of record, PGA, …, ductility (…{dataset[-6:]})")
    page.get_by_text("Name and tags").click()
    page.locator("details.card").get_by_label("Name", exact=True).fill(IMAGE)
    expect(page.get_by_label("Tags")).to_have_value("site:a")
    page.get_by_label("Tags").fill("site")
    press(page, "Save")
    expect(page.get_by_role("alert")).to_contain_text("KEY:VALUE")
    page.get_by_label("Tags").fill("site:a\nsite:b")
    press(page, "Save")
    expect(page.get_by_role("alert")).to_contain_text("two values")
    page.get_by_label("Tags").fill("site: b, north\n\nat:12:30")
    press(page, "Save")
    expect(page.locator("h1")).to_have_text(IMAGE)
    tags = embedded.get(f"/v1/datasets/{dataset}").json()["tags"]
    assert tags == {"site": "b, north", "at": "12:30"}


def test_a_warning_calls_a_kind_by_its_title_and_an_open_interval_says_so(page, embedded):
    [example] = ANALYSES["hazard_consistency"].examples.values()
    page.goto(f"/#/jobs/{embedded.submit(example, wait=60)['id']}")
    expect(page.locator(".warnings q")).to_have_text("Records for a site")
    unfailing = embedded.submit(SPEC | {"method": "likelihood", "thresholds": [1000]}, wait=60)
    page.goto(f"/#/jobs/{unfailing['id']}")
    expect(page.locator(".leading")).to_contain_text(re.compile(r"over 0\.\d+"))


def test_the_page_forbids_what_it_does_not_need(embedded):
    policy = embedded.get("/").headers["Content-Security-Policy"]
    assert "default-src 'none'" in policy
    assert "unsafe" not in policy


def test_signing_in(browser, tmp_path):
    with Server(tmp_path) as server, visiting(browser, server) as page:
        analyst, reader, other = (
            server.bearer(),
            server.bearer("reader"),
            server.bearer("reader", "b"),
        )
        server.headers.update(analyst)
        job, dataset = server.submit(SPEC, wait=60)["id"], server.upload(RUNS)["id"]
        page.goto(f"/#/jobs/{job}")
        page.get_by_label("Token").fill("wrong")
        press(page, "Sign in")
        expect(page.get_by_role("alert")).to_contain_text("not known")
        page.get_by_label("Token").fill(secret := reader["Authorization"].split()[1])
        page.keyboard.press("Enter")
        expect(page.locator("#who")).to_contain_text("reader in plant")
        assert downloaded(page, "svg").startswith(b"<svg")
        assert page.get_by_role("button", name="Delete").count() == 0
        assert secret not in page.content()
        press(page, "Sign out")
        expect(page.locator("h1")).to_have_text("Sign in")
        check_view(page)

        page.get_by_label("Token").fill(server.bearer("admin")["Authorization"].split()[1])
        page.keyboard.press("Enter")
        page.get_by_role("link", name="Team").click()
        expect(page.locator(".figures")).to_contain_text(re.compile(r"Datasets1 .*Jobs1 "))
        expect(page.locator("table").first).to_contain_text(VERSION)
        page.get_by_label("Name").fill(IMAGE)
        press(page, "Make a token")
        made = {"Authorization": f"Bearer {page.locator('pre').text_content()}"}
        assert server.get("/v1/me", headers=made).json()["name"] == IMAGE
        check_view(page)
        page.evaluate("() => { window.confirm = (text) => { window.asked = text; }; }")
        page.get_by_role("row", name="admin").get_by_role("button").click()
        assert "last admin token" in page.evaluate("() => window.asked")
        page.evaluate("() => { window.confirm = () => true; }")
        page.get_by_role("row", name=IMAGE).get_by_role("button").click()
        expect(page.get_by_role("row", name=IMAGE)).to_contain_text("revoked")
        assert server.get("/v1/me", headers=made).status_code == 401
        page.refusals = ["401"] * 3

        values = f"datasets/{dataset}/values?column=PGA"
        for path in (f"jobs/{job}", f"datasets/{dataset}", values, f"overlay?job={job}"):
            callers = (reader, other, {"Authorization": ""})
            statuses = [server.get(f"/page/{path}", headers=who).status_code for who in callers]
            assert statuses == [200, 404, 401]
