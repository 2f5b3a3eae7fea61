"""The wheel, the Dockerfile and the compose file. `make image` builds and runs the image."""

import json
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import httpx
import pytest
import yaml

from fragilis_app.settings import Settings
from tests.app.test_jobs import SPEC
from tests.services import Process, Redis, environment, eventually, free_port

ROOT = Path(__file__).parents[2]
SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
DOCKERFILE = (ROOT / "Dockerfile").read_text()
FIRST_TOKEN = re.search(
    r"docker compose run --rm api sh -c '(.*)'", (ROOT / "Makefile").read_text()
)[1]


def test_compose_passes_every_setting_on_and_keeps_backups():
    passed = {f"FRAGILIS_{name.upper()}" for name in Settings.model_fields.keys() - {"data_dir"}}
    for name in ("api", "worker"):
        assert SERVICES[name]["environment"].keys() == passed | {"PGPASSWORD", "SSL_CERT_FILE"}
    assert SERVICES["api"]["volumes"] == ["backups:/backups", "./certificates:/certificates:ro"]


def test_only_the_api_is_published_and_only_on_loopback():
    assert {name: service["ports"] for name, service in SERVICES.items() if "ports" in service} == {
        "api": ["127.0.0.1:8000:8000"]
    }


def test_the_database_is_kept_and_waited_for():
    assert SERVICES["postgres"]["volumes"] == ["database:/var/lib/postgresql/data"]
    for name in ("api", "worker"):
        assert all("healthcheck" in SERVICES[needed] for needed in SERVICES[name]["depends_on"])


def test_the_image_runs_the_apis_command_and_not_as_root():
    instructions = dict(
        line.split(" ", 1) for line in DOCKERFILE.splitlines() if line[:1].isupper()
    )
    assert instructions["USER"] == "fragilis"
    assert json.loads(instructions["CMD"]) == SERVICES["api"]["command"]


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """From a wheel, which is built from only what the image's build context holds."""
    source, target = tmp_path_factory.mktemp("source"), tmp_path_factory.mktemp("installed")
    for line in (ROOT / ".dockerignore").read_text().split():
        if line.startswith("!"):
            (shutil.copytree if (ROOT / line[1:]).is_dir() else shutil.copy)(
                ROOT / line[1:], source / line[1:]
            )
    pip, alone = [sys.executable, "-m", "pip"], ["--quiet", "--no-deps", "--no-build-isolation"]
    subprocess.run([*pip, "wheel", *alone, "--wheel-dir", source, source], check=True)
    subprocess.run([*pip, "install", *alone, "--target", target, *source.glob("*.whl")], check=True)
    return target


def test_the_wheel_has_the_page_the_manual_the_examples_and_the_migrations(installed):
    for package in ("fragilis", "app/fragilis_app", "workers", "migrations"):
        root = ROOT / package
        inside = root.parent if "fragilis" in root.name else root
        files = (p for p in root.rglob("*.*") if "__pycache__" not in p.parts)
        assert [p for p in files if not (installed / p.relative_to(inside)).is_file()] == []
    assert (installed / "fragilis_app/manual/pages/docs/methods.md").is_file()
    assert (installed / "bin/fragilis").is_file()


@pytest.mark.slow
def test_fit_compiles_once_and_says_so(installed):
    runs = installed / "fragilis/examples/example.csv"
    command = [installed / "bin/fragilis", "fit", runs, "--im", "PGA", "--demand", "ductility"]
    command += ["--threshold", "2", "--seed", "3", "--set", "hidden=3", "--json"]
    env = environment() | {"PYTHONPATH": str(installed)}
    first, second = (
        subprocess.run(command, env=env, capture_output=True, text=True, check=True) for _ in "12"
    )
    assert "Compiling" in first.stderr
    assert second.stderr == ""
    assert first.stdout == second.stdout


def test_the_wheel_runs_the_demo_serves_the_page_and_compiles_once(installed, tmp_path):
    port, said = free_port(), []
    for index in installed.glob("fragilis/surrogates/__pycache__/lookup_tables.*.nbi"):
        index.unlink()  # an earlier test may have compiled all that the main job needs
    env = environment(data_dir=tmp_path, port=port, workers=1) | {"PYTHONPATH": str(installed)}
    for _ in range(2):
        server = Process([installed / "bin/fragilis", "serve", "--demo"], env=env, cwd=tmp_path)
        try:
            eventually(lambda server=server: "Still serving" in server.output, 240)
            job = re.search(r"/#/(jobs/\w+)", server.output)[1]
            with httpx.Client(
                base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=60
            ) as client:
                for path in (
                    "/",
                    "/static/app.js",
                    "/manual/docs/methods.md",
                    f"/v1/{job}/export/report",
                ):
                    client.get(path).raise_for_status()
        finally:
            server.stop(signal.SIGINT)
        assert server.popen.returncode == 0
        assert all(word in server.output for word in ("Median", "βR", "HCLPF", "90%"))
        assert "Traceback" not in server.output
        said.append("Compiling" in server.output)
    assert said == [True, False]


@pytest.mark.slow
def test_the_services_of_the_compose_file_run_a_job(installed, postgres, tmp_path):
    redis, port = Redis(), free_port()
    assert {"FRAGILIS_DATABASE_URL", "FRAGILIS_BROKER_URL"} <= set(
        SERVICES["worker"]["environment"]
    )
    env = environment(database_url=postgres.new_database(), broker_url=redis.url, port=port)
    env |= {
        "PYTHONPATH": str(installed),
        "PATH": f"{installed / 'bin'}:{Path(sys.executable).parent}",
    }

    def native(command):
        return [part.replace("0.0.0.0", "127.0.0.1").replace("8000", str(port)) for part in command]

    processes = [
        Process(native(SERVICES[name]["command"]), env=env, cwd=tmp_path)
        for name in ("api", "worker")
    ]
    try:
        eventually(lambda: httpx.get(f"http://127.0.0.1:{port}/healthz", trust_env=False))
        job = httpx.post(
            f"http://127.0.0.1:{port}/v1/jobs?wait=180", json=SPEC, timeout=200, trust_env=False
        )
        assert job.json()["status"] == "succeeded"
        for name in ("api", "worker"):
            subprocess.run(native(SERVICES[name]["healthcheck"]["test"][1:]), env=env, check=True)
        assert list(installed.glob("fragilis/surrogates/__pycache__/*.nbi")), "it ran the checkout"
    finally:
        for process in (*processes, redis):
            process.kill()
