"""Schemathesis sends what the OpenAPI document allows, and what it does not."""

import os
import subprocess
from pathlib import Path

from tests.app.test_jobs import RUNS, SPEC
from tests.services import FRAGILIS, Server

CHECKS = "not_a_server_error," + ",".join(
    f"{part}_conformance" for part in ("status_code", "content_type", "response_schema")
)
CONFIGURATION = """
[[operations]]
include-path-regex = "^/v1/jobs/.id./(result|evaluate|predict|export)"
parameters = {{ "path.id" = "{job}" }}
[[operations]]
include-path-regex = "^/v1/datasets/.id./"
parameters = {{ "path.id" = "{dataset}" }}
[[operations]]
include-path-regex = "^/v1/jobs$"
include-method = "POST"
parameters = {{ "query.wait" = 0 }}
"""


def test_no_request_gives_a_500_or_a_reply_outside_the_schema(postgres, tmp_path):
    with Server(tmp_path, postgres, max_job_seconds=2) as server:
        server.headers.update(server.bearer("admin"))
        ids = {"dataset": server.upload(RUNS)["id"], "job": server.submit(SPEC, wait=60)["id"]}
        (tmp_path / "schemathesis.toml").write_text(CONFIGURATION.format(**ids))
        options = {
            "--checks": CHECKS,
            "--header": f"Authorization: {server.headers['Authorization']}",
            "--phases": "examples,fuzzing",
            "--max-examples": os.environ.get("SCHEMATHESIS_EXAMPLES", "6"),
            "--seed": "1",
            "--suppress-health-check": "all",
        }
        command = [
            Path(FRAGILIS).with_name("schemathesis"),
            "run",
            f"{server.base_url}/openapi.json",
        ]
        command += [part for option in options.items() for part in option]
        ended = subprocess.run(
            command,
            cwd=tmp_path,
            capture_output=True,
            text=True,
            env=os.environ | {"NO_PROXY": "*"},
        )
        assert ended.returncode == 0, ended.stdout[-8000:]
        assert "met a fault" not in server.workers[0].output
