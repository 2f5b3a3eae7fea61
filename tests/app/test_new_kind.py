"""One file and one line of the registry give a kind all that the others have."""

import io

import pandas as pd
from playwright.sync_api import expect

from tests.services import Server, customise_servers

REGISTRY_LINE = """
from fragilis.analyses.registry import ANALYSES
ANALYSES.homes["toy"] = "tests.analyses.toy:ANALYSIS"
"""


def test_a_new_kind_gets_its_route_form_chart_report_and_exports(tmp_path, monkeypatch, browser):
    customise_servers(REGISTRY_LINE, tmp_path, monkeypatch)
    with Server(tmp_path / "data") as server:
        spec = {"kind": "toy", "dataset": server.upload(b"a,b\n1,2\n3,7\n")["id"], "column": "b"}
        assert server.post("/v1/jobs", json=spec | {"column": "c"}).status_code == 422
        job = server.submit(spec)
        assert server.result(job)["mean"] == 4.5

        def export(format):
            return server.get(f"/v1/jobs/{job['id']}/export/{format}").raise_for_status()

        assert export("csv").text.split() == ["mean", "4.5"]
        sheets = pd.read_excel(io.BytesIO(export("xlsx").content), None, engine="calamine")
        assert list(sheets["summary"].iloc[0, :2]) == ["Mean of the column", 4.5]
        assert "Histogram" in export("svg").text
        for text in ("Mean of the column", "<svg", "The sum over the count.", "Any textbook."):
            assert text in export("report").text

        with browser.new_context(base_url=str(server.base_url)) as context:
            page = context.new_page()
            page.goto("/#/datasets/example-stripes")
            page.get_by_role("link", name="Toy").click()
            page.get_by_label("Column", exact=True).select_option("runs")
            page.get_by_role("link", name="Analyses").click()
            page.get_by_role("link", name="Toy The mean of a column.").click()
            expect(page.get_by_label("Column", exact=True)).to_have_value("runs", timeout=30_000)
            page.get_by_role("button", name="Run", exact=True).click()
            expect(page.locator(".chart svg")).to_contain_text("Histogram", timeout=30_000)
