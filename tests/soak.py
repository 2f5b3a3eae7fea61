"""Jobs while everything around them fails, again and again and at once. Only the soak's own
processes are killed."""

import contextlib
import os
import random
import signal
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import httpx
import psutil
from sqlalchemy import create_engine, text

from tests.app.test_jobs import SPEC, in_process
from tests.services import Server, eventually, signal_each

FREEZE_SECONDS = 1, 12
"""From less than a lease, to more than PostgreSQL lets a transaction idle."""


def _faults(server, postgres):
    """By name: the fault, and the mean number of jobs that end between two. Paced by the clock,
    they would let no process start on a slow machine. The first worker is never restarted."""

    def kill_children(process):
        with contextlib.suppress(OSError, psutil.NoSuchProcess):
            for child in process.children("worker")[:2]:
                os.kill(child, signal.SIGKILL)

    def restart(process):
        process.kill()
        process.start()

    def restart_api():
        """As a service manager does: it refuses to start while its database is away."""
        restart(server.api)

        def answers():
            if server.api.popen.poll() is not None:
                server.api.start()
            return server.get("/healthz").is_success

        eventually(answers, 180)

    def exclusively(fault, *arguments, lock=threading.Lock()):  # noqa: B008
        with lock:  # PostgreSQL cannot be frozen while it is down
            fault(*arguments)

    def crash():
        postgres.stop(signal.SIGQUIT)
        postgres.start()

    def freeze(process):
        with process.frozen():
            time.sleep(chance.uniform(*FREEZE_SECONDS))

    def freeze_for_good(process):
        signal_each(process.children(chance.choice(["worker", "queue"]))[:1], signal.SIGSTOP)

    chance = random.Random(1)
    api = {"the API": (restart_api, 200)}
    if not postgres:
        return api | {
            "children": (partial(kill_children, server.api), 100),
            "a frozen child": (partial(freeze_for_good, server.api), 100),
        }
    name = server.environment["FRAGILIS_DATABASE_URL"].rpartition("/")[2]
    drop = f"SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = '{name}'"
    return api | {
        "children": (partial(kill_children, server.workers[0]), 12),
        "a worker": (partial(restart, server.workers[1]), 100),
        "a frozen worker": (partial(freeze, server.workers[0]), 60),
        "frozen PostgreSQL": (partial(exclusively, freeze, postgres), 90),
        "Redis": (partial(restart, server.redis), 15),
        "Redis's contents": (partial(eventually, server.redis.client.flushall), 15),
        "PostgreSQL": (partial(exclusively, crash), 50),
        "connections": (partial(eventually, partial(postgres.execute, drop)), 25),
    }


def soak(folder, postgres, count, most_of_each):
    """Returns how often each fault struck, and the jobs by their attempts."""
    specs = [SPEC | {"members": 30, "seed": seed} for seed in range(count)]
    # So many kills would meet some job three times by chance, which by default fails it.
    settings = {"lease_seconds": 3, "max_attempts": 100, "threads": 1, "workers": 2}
    with Server(folder, postgres, worker_count=2, **settings) as server:
        faults, struck, calm = _faults(server, postgres), Counter(), threading.Event()

        def submit(spec):
            """As a careful client would: again and again, under one key."""
            key = {"Idempotency-Key": str(spec["seed"])}

            def accepted():
                reply = server.post("/v1/jobs", json=spec, headers=key)
                assert reply.status_code in (202, 503), reply.text
                return reply.is_success and reply.json()

            return eventually(accepted, 120)

        def ended(job):
            with contextlib.suppress(httpx.HTTPStatusError):
                return server.job(job, wait=5)["finished_at"]

        def logs():
            return "".join(process.output for process in (server.api, *server.workers))

        def strike(name):
            (fault, pace), chance = faults[name], random.Random(name)
            calm.wait(0 if name == "children" else chance.uniform(0.2, 1.5))
            while True:
                fault()
                struck[name] += 1
                if struck[name] == most_of_each:
                    return
                due = logs().count(" succeeded in ") + pace * chance.uniform(0.5, 1.5)
                while logs().count(" succeeded in ") < due:
                    if calm.wait(0.3):
                        return

        # These outlast the first kills, which therefore meet a running job for certain.
        specs[:4] = [spec | {"members": 5000, "hidden": 8} for spec in specs[:4]]
        with ThreadPoolExecutor(4) as clients, ThreadPoolExecutor(len(faults)) as chaos:
            try:
                jobs = [submit(spec) for spec in specs[:4]]
                eventually(
                    lambda: server.job(jobs[3])["progress"] or server.job(jobs[0])["progress"]
                )
                strikes = [chaos.submit(strike, name) for name in faults]
                jobs += clients.map(submit, specs[4:])
                for job in jobs:
                    eventually(partial(ended, job), 300)
            finally:
                calm.set()
        for finished in strikes:
            finished.result()

        eventually(lambda: server.get("/readyz").json()["workers"] >= 2, 180)
        for job, spec in zip(jobs, specs, strict=True):
            assert server.result(job) == in_process(spec)
        url = server.environment.get("FRAGILIS_DATABASE_URL", f"sqlite:///{folder}/fragilis.db")
        with create_engine(url).connect() as connection:
            attempts = Counter(connection.scalars(text("SELECT attempts FROM jobs")))
            ends = connection.scalar(text("SELECT sum(jobs) FROM timings WHERE measure = 'run'"))
        assert attempts.total() == ends == count
        assert max(attempts) > 1, "no fault met a running job"
        logged = logs()
        assert max(logged.count(f"job {job['id']} succeeded") for job in jobs) == 1
        for worker in server.workers[:1]:
            worker.popen.terminate()
            assert worker.popen.wait(60) == 0
    return struck, attempts
