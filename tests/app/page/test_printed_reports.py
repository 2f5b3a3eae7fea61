"""Reports as they are printed."""

import pytest

import fragilis
from fragilis.analyses.registry import ANALYSES
from tests.app.page.browsing import check_view

PRINTED_PAGE = {"width": 658, "height": 986}  # A4 within the margins, in CSS pixels


@pytest.fixture
def printed(browser):
    page = browser.new_page(viewport=PRINTED_PAGE)
    page.emulate_media(media="print")

    def show(kind):
        example = next(iter(ANALYSES[kind].examples.values()))
        page.set_content(fragilis.run(example | {"seed": 1}).export("report").decode())
        return page

    yield show
    page.close()


@pytest.mark.parametrize("kind", ["damage", "simulation", "system"])
def test_no_column_is_lost_beyond_the_edge_of_the_paper(printed, kind):
    check_view(printed(kind))


def test_the_figures_that_people_quote_are_on_the_first_page(printed):
    figures = printed("fragility").get_by_role("table", name="Figures").bounding_box()
    assert figures["y"] + figures["height"] < PRINTED_PAGE["height"]
