"""One process of a worker. It looks for jobs when it is woken, and now and then in any case, so
that no lost message and no hung broker can leave a job waiting."""

import contextlib
import logging
import os
import signal
import threading
import time

from sqlalchemy.exc import SQLAlchemyError

from fragilis._util.compiled import announce_compilation
from fragilis.analyses.registry import VERSION
from fragilis.local import warm_up
from fragilis_app.settings import Settings
from fragilis_app.store.database import Database
from fragilis_app.store.queue import leases, workers
from fragilis_workers.runner import run_next

_log = logging.getLogger(__name__)


def prepare() -> None:
    """So that the main job never waits for the compiler. Another kind waits once, for seconds."""
    with announce_compilation(_log.info):
        warm_up(main_job_only=True)


class Slot:
    def __init__(self, settings: Settings, pool_id: str, number: int, lifeline: int) -> None:
        """The number after the pool's last is its spare. A byte on the pipe `lifeline` wakes the
        slot and its end stops it, so none outlives its parent, even a killed one."""
        # Ctrl-C and a service manager's signal are for the parent, which then stops us in order.
        for stop_signal in (signal.SIGINT, signal.SIGTERM):
            signal.signal(stop_signal, signal.SIG_IGN)
        slots = max(settings.workers, 1)
        self.spare = number == slots
        self._pool, self._number = leases.Pool(pool_id, slots, self.spare), number
        self._settings, self._db = settings, Database(settings.database)
        self._woken, self._stopping = threading.Event(), threading.Event()
        self._working, self._next_report, self._trouble = threading.Lock(), 0.0, ""
        threading.Thread(target=self._listen, args=(lifeline,), daemon=True).start()

    def serve(self, poll_seconds: float) -> None:
        while not self._stopping.is_set():
            self._woken.clear()
            self.work()
            self._woken.wait(poll_seconds)
        # The lock waits for a job that another thread is handing back.
        with self._working, contextlib.suppress(SQLAlchemyError):
            workers.report_gone(self._db, self._pool.id, self._number)

    def work(self) -> None:
        """Run jobs until none is left for this slot."""
        with self._working:
            try:
                while self._goes_on() and run_next(
                    self._db, self._settings, self._pool, self._goes_on
                ):
                    pass
            except SQLAlchemyError as error:
                self._complain(f"the database is not available: {getattr(error, 'orig', error)}")

    def _goes_on(self) -> bool:
        """Asked between jobs and by a job's watchdog: only a slot that works says it is alive."""
        if self._stopping.is_set():
            return False
        if not self.spare and time.monotonic() >= self._next_report:
            version = workers.report_alive(self._db, self._pool.id, self._number)
            self._next_report = time.monotonic() + workers.REPORT_SECONDS
            self._complain(
                ""
                if version == VERSION
                else f"this worker is refused: it is of version {VERSION}, and the server of "
                f"{version}; install the same version on both"
            )
        return True

    def _complain(self, trouble: str) -> None:
        """Once, and not at every poll."""
        if trouble and trouble != self._trouble:
            _log.warning("%s", trouble)
        self._trouble = trouble

    def _listen(self, lifeline: int) -> None:
        while os.read(lifeline, 4096):
            self._woken.set()
        self._stopping.set()
        self._woken.set()
