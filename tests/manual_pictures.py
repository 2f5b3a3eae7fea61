"""Following the manual's tutorial in Chromium. `make manual` saves its pictures on the way."""

import shutil

from playwright.sync_api import expect, sync_playwright

from fragilis import examples
from tests.app.page.browsing import choose, field, press, upload, visiting

WINDOW = {"width": 1180, "height": 800}


def follow_tutorial(page, picture=lambda name, place: None):
    """Take the tutorial's steps, and return the text of the two results."""
    choose(page, "example.csv", examples.content("example"))
    field(page, "demand").locator("select").select_option("ductility")
    field(page, "im").locator("select").select_option("PGA")
    field(page, "thresholds").get_by_label("Threshold", exact=True).fill("10")
    field(page, "name").locator("input").fill("Oscillator")
    page.get_by_text("More fields").click()
    field(page, "seed").locator("input").fill("1")
    page.get_by_text("More fields").click()
    expect(page.locator(".beside .chart svg")).to_be_visible()
    picture("form", page.locator(".beside"))
    press(page, "Run")
    expect(page.locator(".lead .chart svg")).to_be_visible()
    of_curve = page.locator(".lead").inner_text()
    picture("curve", page.locator(".lead"))
    press(page, "Annual risk")
    upload(field(page, "hazard"), ("example-hazard.csv", examples.content("example-hazard")))
    expect(field(page, "hazard").locator("option:checked").last).to_contain_text("example-hazard")
    press(page, "Run")
    expect(page.get_by_role("button", name="Report")).to_be_visible()
    expect(page.locator(".chart svg").first).to_be_visible()
    picture("risk", page)
    return of_curve, page.locator("main").inner_text()


def save_pictures(server, folder):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        with visiting(browser, server, viewport=WINDOW) as page:

            def picture(name, place):
                page.wait_for_timeout(1500)  # for the charts to settle
                place.screenshot(path=folder / f"tutorial-{name}.png")

            follow_tutorial(page, picture)
