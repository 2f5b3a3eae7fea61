"""make installs: the main job from a built wheel and from a git URL, with no extra installed.

Each gets a new virtual environment, with the newest dependencies that are allowed.
"""

import subprocess
import sys

import pytest

from tests.long import main_job
from tests.manual import ROOT
from tests.services import Process, environment


def build_wheel(folder):
    pip = [sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", "--no-build-isolation"]
    subprocess.run([*pip, "--wheel-dir", folder, ROOT], check=True)
    return next(folder.glob("*.whl"))


@pytest.fixture(scope="module", params=["wheel", "git"])
def command(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    source = build_wheel(folder) if request.param == "wheel" else f"git+{ROOT.as_uri()}"
    subprocess.run([sys.executable, "-m", "venv", folder / "venv"], check=True)
    install = [folder / "venv/bin/pip", "install", "--quiet", "--no-compile", source]
    subprocess.run(install, check=True)
    return [folder / "venv/bin/fragilis"]


def test_fit(command, tmp_path):
    main_job.check_fit(command, tmp_path, environment())


def test_the_embedded_server(command, tmp_path):
    def start(*arguments):
        return Process([*command, "serve", *arguments], cwd=tmp_path, env=environment(workers=1))

    main_job.check_server(start)
