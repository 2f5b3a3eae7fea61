"""Using the page as a person does."""

import contextlib
import json
import re
import shlex

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

IMAGE = "<img src=x onerror=alert(1)>"
expect.set_options(timeout=60_000)


@contextlib.contextmanager
def visiting(browser, server, **options):
    """Fails on a console error, a dialog or a request elsewhere. `refusals` are the statuses that
    the test expects the server to answer with, which Chromium logs."""
    context, faults = browser.new_context(base_url=str(server.base_url), **options), []
    page = context.new_page()
    page.set_default_timeout(60_000)
    page.refusals = []
    allowed = (f"{server.base_url}/", "blob:", "data:")
    page.on("console", lambda m: m.type in ("error", "warning") and faults.append(m.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda sent: sent.url.startswith(allowed) or faults.append(sent.url))
    yield page
    context.close()
    statuses = [re.sub(r"Failed to load resource.* (\d{3}) .*", r"\1", f) for f in faults]
    assert statuses == page.refusals, statuses


def choose(page, name, content):
    page.goto("/")
    page.set_input_files("[type=file]", {"name": name, "mimeType": "text/csv", "buffer": content})


def press(page, name):
    page.get_by_role("button", name=name, exact=True).first.click()


def downloaded(page, name):
    with page.expect_download() as started:
        press(page, name)
    return started.value.path().read_bytes()


def upload(place, path):
    """A file, or a name and its content."""
    if isinstance(path, tuple):
        path = {"name": path[0], "mimeType": "text/csv", "buffer": path[1]}
    place.locator("[type=file]").first.set_input_files(path)


def field(page, name):
    return page.locator(f"form > * [data-name={name}]").first


def spec_of(page):
    """What the form would send."""
    return json.loads(shlex.split(page.locator("pre").first.text_content())[-1])


def ran(page, server):
    """The job that the page has gone to, once its result is drawn."""
    expect(page.get_by_role("button", name="Report")).to_be_visible()
    expect(page.locator(".chart svg").first).to_be_visible()
    return server.result({"id": page.url.rpartition("/")[2]})


def check_view(page):
    """It serves a screen reader and a keyboard, fits the window, and users' text stayed text."""
    page.wait_for_selector("main:not([aria-busy])")
    if page.evaluate("() => !window.axe"):
        page.evaluate(Axe().axe_script)
    # A chart is one picture to a screen reader, and its thousands of marks are slow to check.
    run = "axe.run({exclude: ['.chart > *']}, {resultTypes: ['violations']})"
    violations = page.evaluate(f"() => {run}.then((found) => found.violations)")
    assert not violations, [(v["id"], v["nodes"][0]["html"][:300]) for v in violations]
    assert (
        page.evaluate("() => document.documentElement.scrollWidth") == page.viewport_size["width"]
    )
    assert page.locator("main img").count() == 0
