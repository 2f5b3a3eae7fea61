"""Following the manual's tutorial in Chromium, and the pictures that `make manual` takes."""

import contextlib
import io
import shutil

from playwright.sync_api import expect, sync_playwright

from examples import dashboard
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


def show_preview(page):
    choose(page, "runs.csv", examples.content("example"))
    page.get_by_label("Damage state").fill("moderate")
    page.get_by_label("Threshold", exact=True).fill("2")
    press(page, "Add a threshold")
    page.get_by_label("Damage state").last.fill("severe")
    page.get_by_label("Threshold", exact=True).last.fill("4")
    page.keyboard.press("Tab")
    expect(page.locator(".beside .chart svg")).to_contain_text("severe")


def show_plant(page, server):
    with contextlib.redirect_stdout(io.StringIO()):
        dashboard.main(str(server.base_url))
    page.goto("/#/plant")
    expect(page.locator(".chart svg").first).to_be_visible()


def save_pictures(server, folder):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        with visiting(browser, server, viewport=WINDOW) as page:

            def picture(name, place):
                page.wait_for_timeout(1500)  # for the charts to settle
                place.screenshot(path=folder / f"tasks/tutorial-{name}.png")

            def top_of_view(name, height):
                page.wait_for_timeout(1500)
                area = {"x": 0, "y": 0, "width": WINDOW["width"], "height": height}
                page.screenshot(path=folder / f"{name}.png", full_page=True, clip=area)

            follow_tutorial(page, picture)
            show_preview(page)
            top_of_view("page", 1420)
            show_plant(page, server)
            top_of_view("plant", 1142)
            server.delete("/v1/plants/unit-1").raise_for_status()
