"""Each release's client and examples, against today's server and library: make released"""

import json
import os
import shutil
import subprocess
import sys
import tarfile
from io import BytesIO
from pathlib import Path

import pytest

from fragilis.analyses.registry import parse
from tests.manual import ADDRESS, ROOT, blocks, examples_of
from tests.promises.test_promises import assert_holds
from tests.services import FRAGILIS, Server, environment

RELEASES = {"1.0.0": "806ee65", "1.1.0": "b0d1735"}
PYTHON, SHELL = [sys.executable, "-P"], ["bash", "-ec"]
EVERY_KIND = """
import fragilis
from fragilis.analyses.registry import ANALYSES
from fragilis.client import Client

assert "released" in fragilis.__file__ and len(ANALYSES) >= 16
client = Client("http://127.0.0.1:8000")
for kind, analysis in ANALYSES.items():
    for spec in analysis.examples.values():
        job = client.run(spec, progress=False)
        assert job.result.kind == kind and len(job.to_frame()) and job.chart().spec
print(len(client.jobs()), len(client.datasets()), client.components())
"""
OLD_PLANTS = """
import json, sys
from pathlib import Path

import fragilis
from examples.dashboard import PLANT
from fragilis.client import Client
from tests.services import Server

assert "old" in fragilis.__file__
rows = PLANT["equipment"].read_bytes()
with Server(Path(sys.argv[1])) as server, Client(str(server.base_url)) as client:

    def refit(**medians):
        for name, median in medians.items():
            client.publish(name, {"median": median, "beta": 0.3, "im": "PGA", "unit": "g"})

    def wait():
        for plant in client.plants():
            client.plant(plant["name"], wait=100)

    refit(motor=1)
    client.publish_equipment(rows)
    client.publish_plant("site/components/north", PLANT)
    events = dict.fromkeys("ab", {"component": "motor"}) | {"c": {"median": 2, "beta": 0.4}}
    tree = {"gates": {"top": {"or": ["c", {"and": ["a", "b"]}]}}}
    client.publish_plant("linked", {"tree": tree, "events": events, "hazard": PLANT["hazard"]})
    wait(), refit(tank=1.5, batteries=0.8, motor=0.7), wait()
    client.publish_plant("south", PLANT | {"equipment": rows.replace(b"tank,0.9", b"tank,0.6")})
    client.publish_plant("site/components/north", PLANT | {"years": 40})
    wait()
    histories = {plant["name"]: client.plant_history(plant["name"]) for plant in client.plants()}
    refit(motor=1.2)  # and the server stops before it has queued that job
print(json.dumps(histories))
"""


@pytest.fixture(scope="module", params=RELEASES)
def released(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("released")
    archive = subprocess.check_output(["git", "archive", RELEASES[request.param]], cwd=ROOT)
    with tarfile.open(fileobj=BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    return folder


@pytest.fixture
def server(tmp_path_factory):
    """A new one for each test, since the examples publish under fixed names."""
    with Server(tmp_path_factory.mktemp("data")) as running:
        yield running


@pytest.fixture
def run(released, server, tmp_path):
    for folder in ("fragilis/examples", "examples"):
        shutil.copytree(released / folder, tmp_path / folder)
    shutil.copy(released / "fragilis/examples/example.csv", tmp_path / "runs.csv")
    path = f"{Path(FRAGILIS).parent}:{os.environ['PATH']}"

    def printed(program, code, **variables):
        if program is PYTHON:  # as a file, which a study's processes can import
            script = tmp_path / "example.py"
            script.write_text(code.replace(ADDRESS, str(server.base_url)))
            code = str(script)
        return subprocess.check_output(
            [*program, code.replace(ADDRESS, str(server.base_url))],
            cwd=tmp_path,
            env=environment() | {"PATH": path, "no_proxy": "*"} | variables,
            text=True,
        )

    return printed


def pages(released):
    return [released / "README.md", *sorted(released.glob("docs/**/*.md"))]


def examples(released, language):
    return [code for page in pages(released) for code in blocks(language, page.read_text())]


def test_its_python_and_its_specs_run_on_todays_library(released, run):
    for code in examples(released, "python"):
        assert run(PYTHON, code).strip()
    specs = list(map(json.loads, examples(released, "json")))
    assert [parse(spec).kind for spec in specs] == [spec["kind"] for spec in specs]


def test_its_client_works_with_todays_server(released, run):
    on_a_server = [code for code in examples(released, "python") if "Client" in code]
    for code in (*on_a_server, EVERY_KIND):
        assert run(PYTHON, code, PYTHONPATH=str(released))


@pytest.mark.parametrize("released", ["1.0.0"], indirect=True)
def test_the_first_tutorial_runs(released, run):
    tutorial = "".join(blocks("sh", (released / "docs/tutorial.md").read_text()))
    printed = run(SHELL, tutorial)
    assert all(word in printed for word in ("HCLPF", "SA(0.3)", "Annual frequency", '"items"'))


@pytest.mark.parametrize("released", ["1.1.0"], indirect=True)
def test_the_commands_of_its_manual_run(released, run):
    commands = [m[2] for page in pages(released) for m in examples_of(page) if m[1] == "sh"]
    assert len(commands) > 3
    for command in commands:
        assert run(SHELL, command).strip()


@pytest.mark.parametrize("released", ["1.1.0"], indirect=True)
@pytest.mark.parametrize("script", ["plant", f"plant {ADDRESS}", f"dashboard {ADDRESS}", "wang ."])
def test_its_example_scripts_run_on_todays_library(released, run, script):
    assert run(SHELL, f"python -m examples.{script}").strip()


def test_the_plants_of_a_server_of_1_1_0_keep_their_figures_and_their_history(tmp_path):
    archive = subprocess.check_output(["git", "archive", RELEASES["1.1.0"]], cwd=ROOT)
    with tarfile.open(fileobj=BytesIO(archive)) as files:
        files.extractall(old := tmp_path / "old", filter="data")
    folders = os.pathsep.join(str(old / each) for each in ("", "app", "workers", "migrations"))
    variables = environment() | {"PYTHONPATH": folders, "no_proxy": "*"}
    command = [sys.executable, "-c", OLD_PLANTS, str(tmp_path / "data")]
    then = json.loads(subprocess.check_output(command, cwd=old, env=variables))

    with Server(tmp_path / "data") as server:
        for name, entries in then.items():
            plant = server.get(f"/v1/plants/{name}?wait=100").json()
            history = server.get(f"/v1/plants/{name}/history").json()["items"]
            for now, old_entry in zip(history[::-1], entries[::-1], strict=False):
                old_changes = {change["name"]: change for change in old_entry.pop("changes")}
                assert_holds(now, old_entry, name)
                for change in now["changes"]:
                    if change["of"] == "component" and change["name"] in old_changes:
                        assert_holds(change, old_changes[change["name"]], name)
            is_behind = name == "linked"
            assert (len(history), plant["stale"]) == (len(entries) + is_behind, False)

            spec = server.get(f"/v1/plants/{name}/versions").json()["items"][0]["spec"]
            again = server.put(f"/v1/plants/{name}?wait=100", json=spec).json()
            assert again["annual_frequency"] == pytest.approx(plant["annual_frequency"], rel=1e-9)
            assert [change["of"] for change in again["changes"]] == ["plant"]
            first = {"as_of": history[-1]["created_at"]}
            back = server.post(f"/v1/plants/{name}/revert?wait=100", json=first).json()
            expected = entries[-1]["annual_frequency"]["value"]
            assert back["annual_frequency"]["value"] == pytest.approx(expected, rel=1e-6)
