"""The thread that holds a job's lease, and stops the job when it must not go on."""

import contextlib
import contextvars
import logging
import os
import threading
import time
from collections.abc import Callable

import psutil
from sqlalchemy.exc import SQLAlchemyError

from fragilis_app.settings import Settings
from fragilis_app.store.queue import leases

_BEAT_SECONDS = 0.25
_GRACE_SECONDS = 2.0
_log = logging.getLogger(__name__)


class Stopped(Exception):
    """The job is no longer this worker's."""


class Watchdog:
    """A computation stops at its next report of progress. One that does not, as inside compiled
    code, is ended with its process, which the worker then replaces."""

    def __init__(
        self, lease: leases.Lease, settings: Settings, goes_on: Callable[[], bool]
    ) -> None:
        self._lease, self._settings, self._goes_on = lease, settings, goes_on
        self._progress, self._held, self._done = 0.0, True, threading.Event()
        self._process, self._start = psutil.Process(), time.monotonic()
        self._idle_memory = self._process.memory_info().rss
        context = contextvars.copy_context()
        self._thread = threading.Thread(target=context.run, args=(self._watch,), daemon=True)

    def __enter__(self) -> "Watchdog":
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._thread.join()

    def report(self, progress: float) -> None:
        if not self._held:
            raise Stopped
        self._progress = max(self._progress, min(progress, 0.99))

    def _watch(self) -> None:
        while self._held and not self._done.wait(_BEAT_SECONDS):
            try:
                self._beat()
            except SQLAlchemyError as error:
                _log.warning("cannot reach the database: %s", getattr(error, "orig", error))
        if not self._done.wait(_GRACE_SECONDS):
            _log.warning("job %s does not stop; its process ends", self._lease.job_id)
            os._exit(1)

    def _beat(self) -> None:
        limits, seconds = self._settings, time.monotonic() - self._start
        memory = self._process.memory_info().rss - self._idle_memory
        excess = None
        if seconds > limits.max_job_seconds:
            excess = f"{limits.max_job_seconds:,g} s", "SECONDS"
        elif memory > limits.max_job_memory_bytes:
            excess = f"{limits.max_job_memory_bytes:,} bytes of memory", "MEMORY_BYTES"
        overstays = self._lease.spare and seconds > leases.SPARE_SECONDS
        if not (excess or overstays) and self._goes_on():
            self._held = self._lease.renew(round(self._progress, 3))
            return
        self._held = False
        with contextlib.suppress(SQLAlchemyError):  # then the sweep takes the job back
            if excess:
                self._lease.fail(
                    f"it was stopped at the limit of {excess[0]}; make it smaller, or raise "
                    f"FRAGILIS_MAX_JOB_{excess[1]}"
                )
            else:
                self._lease.release(long=overstays)
