"""fragilis backup and fragilis restore"""

import subprocess
import sys

from tests.app.test_jobs import RUNS, SPEC, STUDY
from tests.services import FRAGILIS, Server, environment

TERMINATED_MIDWAY = """
import os, signal
from fragilis_app import cli
from fragilis_app.store import backup
backup._copy_rows = lambda *_: os.kill(os.getpid(), signal.SIGTERM)
cli.app()
"""


def test_a_backup_that_is_terminated_leaves_nothing(db, url, tmp_path):
    (folder := tmp_path / "backups").mkdir()
    command = [sys.executable, "-c", TERMINATED_MIDWAY, "backup", folder / "monday.db"]
    assert subprocess.run(command, env=environment(database_url=url)).returncode == 130
    assert list(folder.iterdir()) == []


def restore(file, **settings):
    command = [FRAGILIS, "restore", file]
    return subprocess.run(command, env=environment(**settings), capture_output=True, text=True)


def test_an_embedded_store_moves_into_postgresql_and_back(postgres, tmp_path):
    def state(server):
        listed = ("datasets", "jobs", "components", "audit", "tokens")
        contents = (f"jobs/{job['id']}/result", f"datasets/{dataset['id']}/data")
        contents += ("studies/tower", "studies/tower/runs", "studies/tower/history")
        replies = [server.get(f"/v1/{path}", headers=token) for path in (*listed, *contents)]
        replies.append(
            server.post(f"/v1/jobs/{job['id']}/evaluate", json={"levels": [0.3]}, headers=token)
        )
        return [reply.raise_for_status().json() for reply in replies]

    with Server(tmp_path / "first") as first:
        first.headers.update(token := first.bearer("admin"))
        dataset = first.upload(RUNS, name="tour β")
        job = first.submit(SPEC | {"dataset": dataset["id"]}, wait=60)
        first.put("/v1/components/tower", json={"curve": {"job": job["id"], "curve": "4"}})
        first.put("/v1/studies/tower", json=STUDY | {"runs": dataset["id"], "pool": "example"})
        assert not first.get("/v1/studies/tower?wait=100").json()["stale"]
        before = state(first)
        assert "2 datasets, 2 jobs, 1 components, 1 tokens" in first.command(
            "backup", tmp_path / "a"
        )

    with Server(tmp_path / "second", postgres) as second:
        second.command("restore", tmp_path / "a")
        assert state(second) == before
        second.command("backup", tmp_path / "b")
        second.headers.update(token)
        assert second.result(second.submit(job["spec"])) == before[5]

    assert restore(tmp_path / "b", data_dir=tmp_path / "third").returncode == 0
    assert "not empty" in restore(tmp_path / "b", data_dir=tmp_path / "third").stderr
    with Server(tmp_path / "third", workers=0) as third:
        assert state(third) == before

    (tmp_path / "cut").write_bytes((tmp_path / "a").read_bytes()[:20_000])
    assert "damaged" in restore(tmp_path / "cut", data_dir=tmp_path / "fourth").stderr
