"""The manual's examples run, its links lead somewhere, and it names all that there is."""

import json
import re
from decimal import Decimal
from xml.etree import ElementTree

import pytest

from fragilis.analyses.registry import ANALYSES, parse
from fragilis_app.manual import site
from fragilis_app.settings import Settings
from tests import manual, manual_reference
from tests.manual import ROOT, blocks

PAGES = {path: path.read_text() for path in manual.PAGES}
NUMBER = re.compile(r"\d+(?:\.\d+)?(?:e[+-]\d+)?")


def check_same(shown, fresh):
    """The same words. Another processor trains the networks to slightly other numbers."""
    words = [re.sub(r"[\s─<>]+", "", NUMBER.sub("", text)) for text in (shown, fresh)]
    assert words[0] == words[1], "run make manual"
    for old, new in zip(*map(NUMBER.findall, (shown, fresh)), strict=True):
        rounding = 3 * 10.0 ** Decimal(old).as_tuple().exponent if "." in old else 0
        assert float(new) == pytest.approx(float(old), rel=0.05, abs=rounding), "run make manual"


def labels(picture):
    return " ".join(ElementTree.parse(picture).getroot().itertext())


@pytest.mark.parametrize("page", [*filter(manual.examples_of, PAGES)], ids=lambda page: page.stem)
def test_examples_run_and_give_what_is_shown(page, embedded, tmp_path):
    printed = manual.outputs(page, embedded, tmp_path)
    for example, fresh in zip(manual.examples_of(page), printed, strict=True):
        assert fresh.strip()
        check_same(example[3] or fresh, fresh)
    for picture in manual.drawn(page, tmp_path):
        shown, fresh = (
            NUMBER.sub("", labels(p)).split() for p in (page.with_name(picture.name), picture)
        )
        assert set(shown) == set(fresh), "run make manual"


def test_the_reference_pages_are_those_of_the_present_code():
    for path, fresh in manual_reference.pages().items():
        assert PAGES[path] == fresh, "run make manual"


def test_a_stale_number_is_noticed():
    check_same("median 0.251 [0.235, 2.6e-05]", "median  0.252 [0.24, 2.62e-05]")
    for stale in ("median 0.271 [0.235, 2.6e-05]", "median 0.251 [0.235, 2.6e-04]", "mean 0.251"):
        with pytest.raises(AssertionError):
            check_same("median 0.251 [0.235, 2.6e-05]", stale)


def test_the_site_has_every_page_with_its_equations_typeset(embedded):
    contents = embedded.get("/manual", follow_redirects=True).text.partition("<nav")[2]
    for path, text in PAGES.items():
        name = path.relative_to(ROOT).as_posix()
        page = embedded.get(f"/manual/{name}").raise_for_status().text
        assert f'href="{name}"' in contents
        assert page.count('display="block"') == text.count("$$") // 2
        assert "<th></th>" not in page, f"{name} has a column that a screen reader cannot name"
        assert not re.search(r"<m[ion]>\\", page), f"{name} has LaTeX that was not understood"
    assert embedded.get("/manual/docs/coverage.svg").headers["content-type"] == "image/svg+xml"
    assert embedded.get("/manual/pyproject.toml").status_code == 404


def test_json_examples_are_valid_specs():
    shown = [json.loads(each) for text in PAGES.values() for each in blocks("json", text)]
    specs = [spec for each in shown for spec in each.get("jobs", [each])]
    assert [parse(each).kind for each in specs] == [each["kind"] for each in specs] != []


def test_links_lead_to_a_page_and_a_heading():
    for path, text in PAGES.items():
        for page, heading in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", text):
            target = (path.parent / page).resolve()
            assert target.is_file(), (path.name, page)
            name = target.relative_to(ROOT).as_posix()
            assert name in site.files()
            assert not heading or f'id="{heading}"' in site.page(name), (path.name, heading)


def test_every_kind_and_setting_is_documented():
    assert [kind for kind in ANALYSES if f"`{kind}`" not in PAGES[ROOT / "docs/api.md"]] == []
    operations = PAGES[ROOT / "docs/operations.md"]
    assert [name for name in Settings.model_fields if f"`{name.upper()}`" not in operations] == []
