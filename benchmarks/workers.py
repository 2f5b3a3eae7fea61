"""Workers: one large job on two of them, and many slots on one PostgreSQL."""

import contextlib
import os
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
import psutil

from benchmarks.common import race, show
from benchmarks.sleeping import REGISTRATION
from examples.oparaji import HAT
from tests.services import Postgres, Server, eventually

LARGE_JOBS = {
    "100,000 histories": {
        "kind": "simulation",
        "structure": {"type": "isolated_building"},
        "size": 100_000,
    },
    "10^8 samples": HAT | {"kind": "reliability", "failure": {"below": 0}, "samples": 10**8},
}
WAVES = 20
"""How many jobs of one second each slot gets."""


def finish(server, spec):
    job = server.submit(spec | {"seed": 1})
    while server.job(job, wait=60)["status"] in ("queued", "running"):
        pass
    result = server.result(job)
    return result | {"dataset": None}


def speed_ups(folder, postgres):
    with (
        Server(f"{folder}/1", postgres, threads=1, worker_count=1) as one,
        Server(f"{folder}/2", postgres, threads=1, worker_count=2) as two,
    ):
        eventually(lambda: two.get("/readyz").json()["workers"] == 2)
        for title, spec in LARGE_JOBS.items():
            seconds, results = race(
                3, one=lambda s=spec: finish(one, s), two=lambda s=spec: finish(two, s)
            )
            yield {
                "job": title,
                "one worker (s)": seconds["one"],
                "two, times as fast": seconds["one"] / seconds["two"],
                "the same result": results["one"] == results["two"],
            }


def processor_seconds(process):
    """Of a process and of its descendants, living or not."""
    total = 0.0
    for pid in (process.popen.pid, *process.children()):
        with contextlib.suppress(psutil.NoSuchProcess):
            total += sum(psutil.Process(pid).cpu_times()[:4])
    return total


def occupancy(folder, postgres, workers, slots_each):
    slots = workers * slots_each
    with Server(folder, postgres, worker_count=workers, workers=slots_each, threads=1) as server:
        eventually(lambda: server.get("/readyz").json()["workers"] == workers, 300)
        specs = [{"kind": "sleep", "seconds": 1}] * slots
        before = processor_seconds(postgres)
        jobs = []
        for _ in range(WAVES):
            jobs += server.post("/v1/jobs/batch", json={"jobs": specs}).json()["items"]
        server.job(jobs[-1], wait=300)
        busy = processor_seconds(postgres) - before
        connections = postgres.execute("SELECT sum(numbackends) FROM pg_stat_database").fetchone()
        spans = np.array([[r["start"], r["end"]] for r in map(server.result, jobs)])
    # From the first start to the last, there was always a job waiting for a slot.
    first, last = spans[:, 0].min(), spans[:, 0].max()
    in_jobs = np.diff(spans.clip(first, last)).sum()
    return {
        "workers × slots": f"{workers} × {slots_each}",
        "share of the time in jobs": in_jobs / (slots * (last - first)),
        "connections": connections[0],
        "PostgreSQL's processor time for a job (ms)": 1000 * busy / len(jobs),
    }


def main():
    with contextlib.ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        postgres = Postgres(durable=True)
        stack.callback(postgres.remove)
        show("One job on workers of one thread", list(speed_ups(folder, postgres)))
        Path(folder, "sitecustomize.py").write_text(REGISTRATION)
        stack.enter_context(
            mock.patch.dict(os.environ, PYTHONPATH=os.pathsep.join([folder, str(Path.cwd())]))
        )
        rows = [occupancy(folder, postgres, *shape) for shape in ((1, 64), (8, 8))]
        show("Jobs that sleep for a second, on PostgreSQL at its default settings", rows)


if __name__ == "__main__":
    main()
