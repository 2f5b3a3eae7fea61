"""The main job, done with a `fragilis` command that was installed apart from the checkout."""

import io
import json
import subprocess

import httpx
import pandas as pd
import pytest

import fragilis
from fragilis import examples
from tests.services import eventually, free_port

FIELDS = {"im": "PGA", "demand": "ductility", "thresholds": [2, 4], "seed": 1}
FLAGS = ["--im", "PGA", "--demand", "ductility", "--threshold", "2", "--threshold", "4"]
FILE_NAME = "runs of the pump house, Säule 3.xlsx"
SIGNATURES = {"png": b"\x89PNG", "xlsx": b"PK", "report": b"<!doctype html>"}


def workbook():
    content = io.BytesIO()
    pd.read_csv(io.BytesIO(examples.content("example"))).to_excel(content, index=False)
    return content.getvalue()


def assert_as_in_the_checkout(result):
    """Another build of the libraries trains the networks to slightly other numbers."""
    expected = fragilis.fit(examples.content("example"), **FIELDS).result.curves
    for curve, own in zip(result["curves"], expected, strict=True):
        assert curve["median"]["value"] == pytest.approx(own.median.value, rel=0.005)
        assert curve["beta"]["value"] == pytest.approx(own.beta.value, rel=0.02)
        assert curve["hclpf"] == pytest.approx(own.hclpf, rel=0.02)


def check_fit(command, folder, environment):
    (folder / FILE_NAME).write_bytes(workbook())

    def printed(*flags):
        arguments = [*command, "fit", FILE_NAME, *FLAGS, "--seed", "1", *flags]
        ended = subprocess.run(arguments, cwd=folder, env=environment, capture_output=True)
        assert ended.returncode == 0, ended.stderr.decode(errors="replace")
        return ended.stdout

    assert_as_in_the_checkout(json.loads(printed("--json")))
    assert b"HCLPF" in printed()


def check_server(start):
    """`start` gives the process of `fragilis serve` with these further arguments."""
    port = free_port()
    with httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=300) as client:

        def serve():
            server = start("--port", str(port), "--data-dir", "store")
            try:
                eventually(lambda: client.get("/readyz").is_success, 300)
            except AssertionError:
                server.kill()
                pytest.fail(server.output)
            return server

        server = serve()
        try:
            job = _run_job(client)
            result = client.get(f"{job}/result").raise_for_status().json()
            assert_as_in_the_checkout(result)
            for form, signature in SIGNATURES.items():
                exported = client.get(f"{job}/export/{form}").raise_for_status()
                assert exported.content.startswith(signature)
            for path in ("/", "/static/app.js", "/manual/docs/methods.md", "/docs"):
                client.get(path).raise_for_status()
            assert "Traceback" not in server.output

            server.kill()
            server = serve()
            assert client.get(f"{job}/result").raise_for_status().json() == result
            _run_job(client)
        finally:
            server.kill()


def _run_job(client):
    dataset = client.post("/v1/datasets", files={"file": (FILE_NAME, workbook())})
    spec = {"kind": "fragility", "dataset": dataset.raise_for_status().json()["id"], **FIELDS}
    job = client.post("/v1/jobs?wait=240", json=spec).raise_for_status().json()
    assert job["status"] == "succeeded", job
    return f"/v1/jobs/{job['id']}"
