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
