"""Telling workers of tasks. A message may be lost or repeated: the database has the last word."""

import contextlib
import logging
import os
from collections.abc import Sequence
from typing import Protocol

from fragilis_app import child_processes
from fragilis_app.settings import Settings

MAX_MESSAGES = 64
"""A worker that is woken takes tasks until none is left, so a long queue needs no more."""
_STOP_SECONDS = 8
_MIN_FROZEN_SECONDS = 5
_log = logging.getLogger(__name__)


class Dispatcher(Protocol):
    """The server's way to its workers."""

    def notify(self, job_ids: Sequence[str]) -> None:
        """Tell the workers that each of these jobs has a new task to run.

        It never raises, since the tasks are safe in the database and workers also poll that.
        """

    def tend(self) -> None:
        """Do the periodic upkeep of the workers, such as replacing one that has ended.

        It is called at the start, and then every second.
        """

    def broker_is_up(self) -> bool | None:
        """Tell whether the broker answers. Give None if there is no broker."""

    def close(self) -> None:
        """Stop any worker and close any connection that this dispatcher started."""


class EmbeddedWorker:
    """The embedded server's own worker, which is a child process.

    A byte on its standard input wakes it, and the end of that input stops it. So it does not
    outlive the server, even one that is killed.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._child: child_processes.Child | None = None

    def notify(self, job_ids: Sequence[str]) -> None:
        """Wake the worker, which then takes whichever tasks are queued."""
        if job_ids and self._child:
            with contextlib.suppress(OSError, ValueError):
                os.write(self._child.outgoing.fileno(), b".")

    def tend(self) -> None:
        """Start the worker, or replace it if it has ended or is frozen."""
        if not self._settings.workers:
            return
        if self._child:
            # While it is frozen it may hold the store's one lock for writing.
            is_frozen = (self._child.frozen_seconds() or 0) > _MIN_FROZEN_SECONDS
            if not (is_frozen or self._child.has_ended()):
                return
            _log.warning("the worker %d has ended or is frozen; starting another", self._child.pid)
            self._child.close()
        environment = self._settings.environment()
        self._child = child_processes.start("fragilis_workers.embedded", environment=environment)
        with contextlib.suppress(AttributeError, OSError):  # which Python 3.11 on Windows lacks
            os.set_blocking(self._child.outgoing.fileno(), False)  # or a full pipe would stall us

    def broker_is_up(self) -> None:
        """Give None, since the embedded server has no broker."""

    def close(self) -> None:
        """Stop the worker process, after letting it put its running jobs back in the queue."""
        if self._child:
            self._child.outgoing.close()
            self._child.wait(_STOP_SECONDS)
            self._child.close()
