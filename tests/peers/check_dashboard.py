"""`make dashboard`: a real Prometheus scrapes a server, and answers the dashboard's queries."""

import json
import re
import shutil
import subprocess
from pathlib import Path

import httpx
import pytest

from examples import dashboard
from tests.conftest import need
from tests.services import Process, Server, eventually, free_port

ROOT = Path(__file__).parents[2]
DASHBOARD = json.loads((ROOT / "dashboards/grafana.json").read_text())
ODD = 'valve "A"\\1 {ü}'


@pytest.fixture
def server(tmp_path, monkeypatch):
    with Server(tmp_path / "store") as running:
        running.headers.update(running.bearer("analyst"))
        monkeypatch.setenv("FRAGILIS_TOKEN", running.headers["Authorization"].split()[1])
        yield running


@pytest.fixture
def prometheus(server, tmp_path):
    """With the configuration that the manual gives."""
    program, port = need("Prometheus", shutil.which("prometheus")), free_port()
    (token := tmp_path / "token").write_text(server.bearer("reader")["Authorization"].split()[1])
    (scraping,) = re.findall(r"```yaml\n(.*?)```", (ROOT / "docs/dashboards.md").read_text(), re.S)
    for written, here in {
        "fragilis.example.org": server.base_url.netloc.decode(),
        "https": "http",
        "/etc/prometheus/fragilis-token": str(token),
    }.items():
        scraping = scraping.replace(written, here)
    (file := tmp_path / "prometheus.yml").write_text(f"global: {{scrape_interval: 1s}}\n{scraping}")
    options = {
        "config.file": file,
        "storage.tsdb.path": tmp_path / "series",
        "web.listen-address": f"127.0.0.1:{port}",
    }
    process = Process([program, *(f"--{name}={value}" for name, value in options.items())])
    with httpx.Client(base_url=f"http://127.0.0.1:{port}/api/v1", trust_env=False) as client:
        yield client
    process.stop()


def test_every_panel_has_data_and_follows_a_refit(server, prometheus):
    def query(expression):
        expression = expression.replace("$project", "plant").replace("$plant", "unit-1")
        reply = prometheus.get("/query", params={"query": expression})
        return reply.json()["data"]["result"] if reply.is_success else []

    def shows_the_plant():
        plant = server.get("/v1/plants/unit-1?wait=60").json()
        value, headline = plant["annual_frequency"]["value"], DASHBOARD["panels"][0]["targets"][0]
        eventually(lambda: [float(s["value"][1]) for s in query(headline["expr"])] == [value])
        return value

    dashboard.main(str(server.base_url))
    before = shows_the_plant()
    curve = {"median": 0.5, "beta": 0.3, "beta_u": 0.3, "im": "PGA", "unit": "g"}
    for name in (ODD, "batteries"):
        server.put(
            f"/v1/components/{name}", json={"curve": curve, "hazard": "example-hazard"}
        ).raise_for_status()
    assert shows_the_plant() > 2 * before
    assert ODD in {series["metric"]["component"] for series in query("fragilis_component_median")}

    for target in (target for panel in DASHBOARD["panels"] for target in panel["targets"]):
        answer = query(target["expr"])
        assert answer, target
        legend = set(re.findall(r"{{(\w+)}}", target["legendFormat"]))
        assert all(legend <= series["metric"].keys() for series in answer), target
    for variable, value in zip(
        DASHBOARD["templating"]["list"][1:], ("plant", "unit-1"), strict=True
    ):
        selector, label = re.fullmatch(r"label_values\((.*), (\w+)\)", variable["query"]).groups()
        assert [series["metric"][label] for series in query(selector)] == [value]
    exposition = server.get("/v1/metrics").content
    subprocess.run(["promtool", "check", "metrics"], input=exposition, check=True)
