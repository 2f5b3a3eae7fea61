"""The charts and the report of every kind of job."""

import io
import re
from html.parser import HTMLParser

import openpyxl
import pytest

import fragilis
from fragilis.analyses.registry import ANALYSES
from tests.reports.jobs import RUNS, fit, texts

EXAMPLES = {title: spec for kind in ANALYSES.values() for title, spec in kind.examples.items()}
HOSTILE = ["<img src=x onerror=alert(1)>", "=1+1", "a\\\"b'].c[0]{{7*7}}", "constructor", "a\x01b"]


class Parsed(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes, self.text = [], [], []
        self.feed(html.decode())

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes += attributes

    def handle_data(self, text):
        self.text.append(text)


@pytest.mark.parametrize("title", EXAMPLES)
def test_every_example_has_charts_and_a_report_that_stands_alone(title):
    job = fragilis.run(EXAMPLES[title] | {"seed": 1})
    html = job.export("report")
    report, (charts, failures) = Parsed(html), job._completed.charts()
    assert not failures
    assert report.tags.count("svg") == len(charts) > 0
    assert "script" not in report.tags
    assert [address for name, address in report.attributes if name in ("src", "href")] == ["data:,"]
    ids = [identifier for name, identifier in report.attributes if name == "id"]
    assert len(set(ids)) == len(ids)
    assert set(re.findall(r"url\(#(.*?)\)", html.decode())) <= set(ids)
    assert not re.search(rb"\bNaN\b|undefined", html)
    assert {*job.result.provenance.inputs.values()} <= {*report.text}
    text = "".join(report.text)
    assert all(warning.message.replace("`", "") in text for warning in job.result.warnings)
    assert "summary" in openpyxl.load_workbook(io.BytesIO(job.export("xlsx"))).sheetnames


@pytest.mark.parametrize("name", HOSTILE)
def test_names_stay_text(name):
    job = fit(
        RUNS.rename(columns={"ductility": name}), demand=name, thresholds={name: 2}, name=name
    )
    shown = name.replace("\x01", " ")
    for picture in ("curves", "cloud"):
        assert any(shown in label for label in texts(job.export("svg", chart=picture)))
    report = Parsed(job.export("report"))
    assert "img" not in report.tags
    assert name in report.text
    book = openpyxl.load_workbook(io.BytesIO(job.export("xlsx")))
    assert {cell.data_type for sheet in book for row in sheet for cell in row} <= {"s", "n"}
    assert book["figures"]["A2"].value == name.replace("\x01", "_x0001_")


@pytest.mark.parametrize(
    "spec",
    [
        {"kind": "reliability", "model": {"expression": "x"}, "failure": {"above": 50}},
        {"kind": "sample", "size": 2},
        {"kind": "system", "tree": {"gates": {"a": {"or": ["b"]}}, "events": {"b": 0}}},
        {"kind": "risk", "curve": {"median": 1e9, "beta": 0.01}, "hazard": "example-hazard"},
        EXAMPLES["Cloud analysis"] | {"method": "likelihood", "thresholds": [1e-9, 1e9]},
        EXAMPLES["Cloud analysis"] | {"levels": [0]},
        EXAMPLES["A bearing's design, roughly"] | {"ranges": {"friction": [0.02, 0.2]}},
        EXAMPLES["A bearing's design, roughly"]
        | {"ranges": {"radius": [1, 2], "friction": [0.02, 0.2], "damping": [0.01, 0.1]}}
        | {"constraints": [{"above": 1e-9}]},
    ],
    ids=range(8),
)
def test_degenerate_results_are_drawn_too(spec):
    if spec["kind"] in ("reliability", "sample"):
        spec = spec | {"variables": [{"name": "x", "distribution": "normal", "mean": 0, "std": 1}]}
    html = fragilis.run(spec | {"seed": 1}).export("report")
    assert b"<svg" in html
    assert not re.search(rb"\bNaN\b|undefined", html)
