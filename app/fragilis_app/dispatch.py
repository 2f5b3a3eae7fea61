"""Telling workers of jobs. A message may be lost or repeated: the database has the last word."""

import contextlib
import logging
import os
import threading
from typing import Protocol

from fragilis_app import child_processes
from fragilis_app.settings import Settings
from fragilis_app.store.database import Database
from fragilis_app.store.models import new_id
from fragilis_app.store.plants import requantification
from fragilis_app.store.queue import leases

MOST_WAKINGS = 64
"""A woken worker takes jobs until none is left, so a long queue needs no more messages."""
_log = logging.getLogger(__name__)


class Dispatcher(Protocol):
    def notify(self, job_id: str) -> None:
        """Never raises: the job is already safe in the database."""

    def tend(self) -> None:
        """Called at the start and every second, to replace workers that have ended."""

    def broker_is_up(self) -> bool | None:
        """None when there is no broker."""

    def close(self) -> None: ...


class LocalWorkers:
    """Worker processes of this server. A byte on its standard input wakes one, and the end of
    that input stops it, so none outlives the server, even a killed one."""

    def __init__(self, settings: Settings) -> None:
        self._environment, self._pool = settings.environment(), new_id()
        self._count = settings.workers + bool(settings.workers)  # one is the spare
        self._processes: list[child_processes.Child] = []

    def notify(self, job_id: str) -> None:
        for process in self._processes:
            with contextlib.suppress(OSError, ValueError):
                os.write(process.stdin.fileno(), b".")

    def tend(self) -> None:
        for k in range(self._count):
            if k == len(self._processes):
                self._processes.append(self._start(k))
            elif (ended := self._processes[k]).ends_within(0):
                _log.warning("worker %d ended; starting another", ended.process.pid)
                self._processes[k] = self._start(k)
                ended.end()

    def _start(self, number: int) -> child_processes.Child:
        program = "fragilis_workers.local", self._pool, str(number)
        return child_processes.start(*program, environment=self._environment)

    def broker_is_up(self) -> None:
        return None

    def close(self) -> None:
        for process in self._processes:
            process.stdin.close()
        for process in self._processes:
            process.ends_within(5)
            process.end()


def keep_watch(
    db: Database, dispatcher: Dispatcher, most_attempts: int, stop: threading.Event
) -> None:
    """The server's sweep, until `stop`."""
    while not stop.wait(1.0):
        try:
            dispatcher.tend()
            for job_id in leases.sweep(db, most_attempts):
                _log.warning("job %s lost its worker, and is queued again", job_id)
                dispatcher.notify(job_id)
            for job_id in requantification.catch_up(db):
                _log.info("job %s is queued for a plant whose components have changed", job_id)
                dispatcher.notify(job_id)
        except Exception as error:  # the database may be away; the sweep must outlast that
            _log.warning(
                "the sweep failed, and will be tried again: %s", getattr(error, "orig", error)
            )
            stop.wait(2.0)  # workers get to renew their leases before the next
