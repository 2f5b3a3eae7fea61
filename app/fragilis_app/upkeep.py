"""What the server does by itself every second, beside answering requests."""

import logging
import threading
import time
from collections.abc import Callable

from fragilis_app.dispatch import Dispatcher
from fragilis_app.settings import Settings
from fragilis_app.store.database import Database, cause_of
from fragilis_app.store.plants import requantification
from fragilis_app.store.queue import recovery, tasks, timings
from fragilis_app.store.studies import rounds

_PERIOD_SECONDS = 1.0
_MAX_SECONDS_WITHOUT_RECOVERY = 60
_log = logging.getLogger(__name__)


class Upkeep:
    """Two threads: one sweeps the store, and one tends the server's processes.

    They are apart because a frozen process may hold a lock that the sweep waits for.
    """

    def __init__(
        self,
        db: Database,
        settings: Settings,
        dispatcher: Dispatcher,
        tend_side_processes: Callable[[], None],
    ) -> None:
        self._db = db
        self._settings = settings
        self._dispatcher = dispatcher
        self._stop = threading.Event()
        self._seen_expired: set[recovery.TaskKey] = set()
        self._recovered_at = time.monotonic()
        sweep = [self._recover_lost_tasks, self._release_waiting_jobs, self._update_plants]
        sweep += [self._update_studies, lambda: timings.add_up(db), db.keep_reserve]
        self._threads = [
            threading.Thread(target=self._repeat, args=(steps,), daemon=True)
            for steps in (sweep, [dispatcher.tend, tend_side_processes])
        ]

    def start(self) -> None:
        """Start the server's own workers, if it has any, and the two background upkeep threads."""
        self._db.keep_reserve()
        self._dispatcher.tend()
        self._recovered_at = time.monotonic()
        for thread in self._threads:
            thread.start()

    def stop(self) -> None:
        """Stop the two background upkeep threads, letting each finish its current step."""
        self._stop.set()
        for thread in self._threads:
            thread.join(5)

    @property
    def is_recovering(self) -> bool:
        """Whether the background check for lost workers' tasks has run recently, as it should."""
        return time.monotonic() - self._recovered_at < _MAX_SECONDS_WITHOUT_RECOVERY

    def _repeat(self, steps: list[Callable[[], None]]) -> None:
        """Call each of these functions every second, until the server stops.

        One that fails does not hold up the others, and is called again.
        """
        last_failures: dict[int, str] = {}
        while not self._stop.wait(_PERIOD_SECONDS):
            for number, step in enumerate(steps):
                try:
                    step()
                except Exception as error:  # the database may be away, and this must outlast that
                    failure = str(cause_of(error))
                    if last_failures.get(number) != failure:
                        _log.warning("the sweep failed, and will be tried again: %s", failure)
                    last_failures[number] = failure
                else:
                    last_failures.pop(number, None)

    def _recover_lost_tasks(self) -> None:
        """Queue again the tasks of lost workers: those whose leases have been expired for a second.

        After the database was away every lease has run out, and the workers get that second.
        """
        seen_before, self._seen_expired = self._seen_expired, set()
        expired = recovery.expired_tasks(self._db)
        queued = recovery.take_back(self._db, expired & seen_before, self._settings.max_attempts)
        self._seen_expired = expired
        self._recovered_at = time.monotonic()
        for job_id in queued:
            _log.warning("job %s lost its worker, and is queued again", job_id)
        self._dispatcher.notify(queued)

    def _release_waiting_jobs(self) -> None:
        """Queue the waiting jobs whose inputs are ready, in case a worker died before it did so."""
        self._dispatcher.notify(tasks.release_waiting(self._db))

    def _update_studies(self) -> None:
        """Queue a round for each study that has changed while its last one ran."""
        self._dispatcher.notify(rounds.catch_up(self._db))

    def _update_plants(self) -> None:
        """Queue a job for each plant whose components have changed."""
        queued = requantification.catch_up(self._db)
        for job_id in queued:
            _log.info("job %s is queued for a plant whose components have changed", job_id)
        self._dispatcher.notify(queued)
