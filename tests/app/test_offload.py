"""Heavy requests are answered in side processes, as they would be in the API's own."""

import asyncio
import contextlib
import io
import json
import os
import select
import signal
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from fastapi.testclient import TestClient

from fragilis_app.api import create_app
from fragilis_app.errors import BusyError
from fragilis_app.offload.pool import SideProcesses
from fragilis_app.settings import Settings
from fragilis_app.store import jobs
from tests.app.test_datasets import problem
from tests.app.test_jobs import RUNS, SPEC
from tests.services import eventually

FRAME = pd.read_csv(io.BytesIO(RUNS))


@pytest.fixture(scope="module")
def wide(embedded):
    """More than the API loads itself, in three blocks, with text that is not ASCII in the last."""
    frame = pd.concat([FRAME[["record", "PGA (g)", "ductility"]]] * 25, ignore_index=True)
    frame.loc[5990, "record"] = "Düzce"
    noise = np.random.default_rng(1).integers(9, size=(len(frame), 97))
    frame = frame.join(pd.DataFrame(noise).add_prefix("x"))
    return frame, embedded.upload(frame.to_csv(index=False).encode())["id"]


@pytest.mark.parametrize(
    "rows", [slice(0, 0), slice(2495, 2505), slice(4000, None), slice(10**12, None)]
)
def test_any_rows_of_a_large_table_come_back(embedded, wide, rows):
    frame, dataset_id = wide
    span = {"offset": rows.start} | ({} if rows.stop is None else {"limit": rows.stop - rows.start})
    path, expected = f"/v1/datasets/{dataset_id}/data", frame[rows].to_numpy().tolist()
    assert (
        pd.DataFrame(embedded.get(path, params=span).json()["columns"]).to_numpy().tolist()
        == expected
    )
    file = embedded.get(path, params=span | {"format": "csv"}).content
    assert pd.read_csv(io.BytesIO(file)).to_numpy().tolist() == expected
    assert file.count(b"\xef\xbb\xbf") == (rows.start == 4000)


def test_a_job_on_a_large_table_is_checked_aside_and_waited_for(embedded, wide):
    spec = SPEC | {"dataset": wide[1], "method": "cloud"}
    assert embedded.submit(spec, wait=60)["status"] == "succeeded"
    assert "ductility" in problem(
        embedded.post("/v1/jobs", json=spec | {"demand": "ductilty"}), 422
    )

    for pid in embedded.api.children("side"):
        os.kill(pid, signal.SIGKILL)
    eventually(lambda: not embedded.api.children("side"))
    assert embedded.submit(SPEC | {"method": "cloud"}, wait=60)["status"] == "succeeded"
    assert embedded.api.children("side") == []
    embedded.submit(spec)
    (pid,) = embedded.api.children("side")
    os.kill(pid, signal.SIGSTOP)
    with ThreadPoolExecutor(1) as pool, Path(f"/proc/{pid}/fd/0").open("rb") as requests:
        doomed = pool.submit(embedded.post, "/v1/jobs", json=spec)
        select.select([requests], [], [], 60)  # until it has been asked
        os.kill(pid, signal.SIGKILL)
    assert "try again" in problem(doomed.result(), 503)
    assert embedded.post("/v1/jobs", json=spec).headers["Location"].startswith("/v1/jobs/")


def test_predict_passes_over_flags_and_names_one_bad_cell_of_many(embedded):
    path = f"/v1/jobs/{embedded.submit(SPEC, wait=60)['id']}/predict"
    columns = FRAME.to_dict("list")
    flagged = embedded.post(path, json={"columns": columns | {"soft": [True] * len(FRAME)}})
    assert flagged.json() == embedded.post(path, json={"columns": columns}).json()
    cause = problem(embedded.post(path, json={"columns": {"PGA": [[]] * 100_000}}), 422)
    assert cause.startswith("`columns`, `PGA`, item 1: This must be one number")
    assert cause.count("`PGA`") == 1
    assert "more" not in cause
    deep = json.dumps({"columns": columns})[:-1] + " " * 100_000 + ', "a": ' + "[" * 99 + "]" * 99
    headers = {"Content-Type": "application/json"}
    assert "nested" in problem(embedded.post(path, content=deep + "}", headers=headers), 422)


def test_one_user_gets_half_of_the_processes_and_a_bounded_queue():
    async def shares(pool):
        async with contextlib.AsyncExitStack() as stack:
            for _ in range(100):
                share = await stack.enter_async_context(pool.queueing("greedy"))
            await share.acquire(), await share.acquire()
            with pytest.raises(BusyError, match="100 large requests"):
                await stack.enter_async_context(pool.queueing("greedy"))
            other = await stack.enter_async_context(pool.queueing("other"))
            return share.locked(), other.locked()

    with ThreadPoolExecutor(1) as thread:  # Playwright may have a loop in this one
        assert thread.submit(asyncio.run, shares(SideProcesses(Settings()))).result() == (
            True,
            False,
        )


def test_a_fault_is_answered_and_logged_under_the_requests_id(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(jobs, "search", None)
    app = create_app(Settings(data_dir=tmp_path, database_url=None, workers=0), public=False)
    reply = TestClient(app, "http://localhost").get("/v1/jobs")
    assert reply.headers["X-Request-ID"] in problem(reply, 500)
    assert "TypeError" in caplog.text
