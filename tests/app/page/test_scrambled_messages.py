"""The page works on a server whose every message is nonsense, and so reads none of them."""

import io
import json
import re
from urllib.parse import quote

import pandas as pd
import pytest
from playwright.sync_api import expect

from fragilis import examples
from tests.app.page.browsing import choose, downloaded, field, press, ran, visiting
from tests.scrambling import FOR_A_SERVER
from tests.services import Server, customise_servers

RUNS = pd.read_csv(io.BytesIO(examples.content("example")))


@pytest.fixture(scope="module")
def scrambled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scrambled")
    with pytest.MonkeyPatch.context() as monkeypatch:
        customise_servers(FOR_A_SERVER, folder, monkeypatch)
        server = Server(folder / "data")
    with server:
        yield server


@pytest.fixture
def page(browser, scrambled):
    with visiting(browser, scrambled) as opened:
        yield opened


def test_a_refused_upload_asks_for_the_option_that_settles_it(page):
    choose(page, "runs.txt", b"PGA\tdrift\n1,234\t2,500\n1,300\t3,100\n")
    question = page.locator(".question")
    expect(question.get_by_role("alert")).to_contain_text("Scrambled")
    expect(question.locator("label")).to_have_text(["Decimal mark"])
    question.get_by_label("Decimal mark").select_option("comma")
    press(page, "Read it again")
    expect(page.locator("table").first).to_contain_text("1.234")
    page.refusals = ["422"]


def test_a_warning_proposes_its_only_choice(page):
    rows = [
        f"{k / 10},{k * 0.3:.2f},{k / 8},{k * 0.4:.2f},{k / 9:.3f},{k / 2}" for k in range(1, 9)
    ]
    header = "Sa (g),drift,Sa (g),drift,Sa (g),drift"
    choose(page, "ida.csv", "\n".join([header, *rows]).encode())
    question = page.locator(".question")
    expect(question.get_by_role("status")).to_contain_text("Scrambled")
    expect(question.get_by_label("Layout")).to_have_value("pairs")
    press(page, "Read it again")
    expect(page.locator(".figures")).to_contain_text("Layoutpairs")


def test_an_export_asks_for_its_other_fields_too(page, scrambled):
    bare = RUNS.rename(columns={"PGA (g)": "im"})[["im", "ductility"]]
    choose(page, "runs.csv", bare.to_csv(index=False).encode())
    press(page, "Run")
    ran(page, scrambled)
    press(page, "OpenQuake")
    question = page.locator(".question")
    expect(question.get_by_role("alert")).to_contain_text("Scrambled")
    question.get_by_label("Intensity measure").fill("PGA")
    question.get_by_label("Unit").fill("g")
    assert b'imt="PGA"' in downloaded(page, "Export")
    page.refusals = ["422"]


@pytest.mark.parametrize(
    ("change", "wrong_field"),
    [
        ({"confidence": 90}, "confidence"),
        ({"demand": "drift"}, "demand"),
        ({"by": "class"}, "by"),
        ({"derive": {"twice": "2 * drift"}}, "derive"),
        ({"where": {"class": "A"}}, "where"),
        ({"method": "likelihood", "hidden": 3}, "hidden"),
    ],
)
def test_the_wrong_field_is_marked(page, scrambled, change, wrong_field):
    spec = {"kind": "fragility", "dataset": "example", "im": "PGA", "demand": "ductility"}
    spec |= {"thresholds": [4]} | change
    page.goto(f"/#/run/fragility?spec={quote(json.dumps(spec))}")
    expect(page.locator(".preview")).to_contain_text(re.compile("No curve yet. .*Scrambled"))
    press(page, "Run")
    expect(field(page, wrong_field).get_by_role("alert")).to_contain_text("Scrambled")
    expect(page.locator(".alert.at")).to_have_count(1)
    problem = scrambled.post("/page/preview", json=spec).json()["problem"]
    assert problem == scrambled.post("/v1/jobs", json=spec).json()
    page.refusals = ["422"]


def test_a_warning_stands_with_its_group_and_its_curve(page, scrambled):
    runs = RUNS.assign(model=["A", "B"] * 120)
    runs.loc[runs["model"] == "B", "ductility"] /= 3
    dataset = scrambled.upload(runs.to_csv(index=False).encode())["id"]
    spec = {"kind": "fragility", "dataset": dataset, "im": "PGA", "demand": "ductility"}
    spec |= {"method": "cloud", "by": "model", "thresholds": {"slight": 1, "severe": 8}}
    job = scrambled.submit(spec)
    warnings = [each for each in scrambled.result(job)["warnings"] if each["severity"] != "note"]
    of_curve = [each for each in warnings if each["curve"] == "model=B: severe"]
    assert of_curve
    page.goto(f"/#/jobs/{job['id']}")
    shown = page.locator(".warnings:not(.notes) li")
    for model in "AB":
        press(page, f"model={model}")
        own = [each["message"] for each in warnings if each["group"] in (None, {"model": model})]
        expect(shown).to_have_count(len(own))
        assert sorted(shown.all_text_contents()) == sorted(own)
    names = page.locator(".leading tbody td:first-child")
    expect(names.last).to_have_text(re.compile(f"^severe{len(of_curve)} warning"))
