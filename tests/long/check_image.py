"""make image: the Dockerfile is built and run by buildah, which needs no engine and no registry.

The base is a Debian made by debootstrap, so this needs root.
"""

import os
import shutil
import signal
import subprocess

import httpx
import pytest

from tests.app.test_install import FIRST_TOKEN, ROOT, SERVICES
from tests.app.test_jobs import SPEC, in_process
from tests.conftest import need
from tests.services import Process, Redis, eventually, free_port

CERTIFICATES = "/etc/ssl/certs/ca-certificates.crt"


@pytest.fixture(scope="module")
def buildah(tmp_path_factory):
    """Its command, on a storage of its own that holds the image `fragilis`."""
    need("root", os.geteuid() == 0)
    folder = tmp_path_factory.mktemp("image")
    command = [need("buildah", shutil.which("buildah")), "--storage-driver", "vfs"]
    command += ["--root", folder / "storage", "--runroot", folder / "run"]
    debootstrap = need("debootstrap", shutil.which("debootstrap"))
    packages = "--include=python3,python3-venv,ca-certificates"
    subprocess.run(
        [debootstrap, "--variant=minbase", packages, "bookworm", folder / "base"], check=True
    )
    shutil.copy(CERTIFICATES, folder / "base" / CERTIFICATES[1:])  # pip trusts what this host does
    for step in (
        ["from", "--name", "base", "scratch"],
        ["copy", "base", folder / "base", "/"],
        ["config", "--env", "PATH=/usr/sbin:/usr/bin", "--env", f"PIP_CERT={CERTIFICATES}", "base"],
        ["commit", "--rm", "base", "base"],
        [
            "build",
            "--isolation=chroot",
            "--pull-never",
            "--build-arg=BASE=base",
            "-t=fragilis",
            ROOT,
        ],
        ["from", "--pull-never", "--name", "container", "fragilis"],
    ):
        subprocess.run([*command, *step], check=True)
    yield command
    shutil.rmtree(folder)


def test_the_compose_files_services_run_the_main_job_in_the_image(buildah, postgres):
    redis, port = Redis(), free_port()
    settings = {"DATABASE_URL": postgres.new_database(), "BROKER_URL": redis.url, "PORT": port}
    inside = [*buildah, "run", "--isolation=chroot"]
    inside += [f"--env=FRAGILIS_{name}={value}" for name, value in settings.items()]

    def command(words):
        local = [word.replace("0.0.0.0", "127.0.0.1").replace("8000", str(port)) for word in words]
        return [*inside, "container", "--", *local]

    def run(*words):
        return subprocess.run(command(words), capture_output=True, text=True)

    def healthy(service):
        return run(*SERVICES[service]["healthcheck"]["test"][1:]).returncode == 0

    assert run("id", "-un").stdout.strip() == "fragilis"
    token, again = (run("sh", "-c", FIRST_TOKEN).stdout.strip() for _ in range(2))
    assert (token[:4], again) == ("frg_", "")
    assert not healthy("worker")
    api, worker = (Process(command(SERVICES[name]["command"])) for name in ("api", "worker"))
    try:
        eventually(lambda: healthy("api") and healthy("worker"), 180)
        headers = {"Authorization": f"Bearer {token}"}
        with httpx.Client(
            base_url=f"http://127.0.0.1:{port}", headers=headers, timeout=120, trust_env=False
        ) as http:
            job = http.post("/v1/jobs?wait=100", json=SPEC | {"seed": 1}).json()
            result = http.get(f"/v1/jobs/{job['id']}/result").json()
            for curves in zip(result["curves"], in_process(job["spec"])["curves"], strict=True):
                for field in ("probability", "lower", "upper"):  # another Python's last digits
                    assert curves[0][field] == pytest.approx(curves[1][field], abs=1e-8)
            assert "PGA" in http.get(f"/v1/jobs/{job['id']}/export/svg").text
            assert http.get(f"/v1/jobs/{job['id']}/export/png").content.startswith(b"\x89PNG")
        assert "Compiling" not in api.output + worker.output
        assert "1 jobs" in run("fragilis", "backup", "/backups/first.db").stdout
    finally:
        for process in (api, worker):
            process.stop(signal.SIGTERM)
            print(process.output)
        redis.kill()
