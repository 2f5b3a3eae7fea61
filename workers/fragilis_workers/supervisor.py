"""A worker's supervisor, which is the same for the embedded server and for a team's.

It computes nothing. It takes tasks for its free slots, keeps their leases, and watches their time
and memory from outside the processes that compute. Each of the three has a thread, so that a wait
for the database holds up neither of the others.
"""

import contextlib
import logging
import math
import threading
import time
from collections.abc import Callable

from sqlalchemy.exc import SQLAlchemyError

from fragilis._util.compiled import announce_compilation
from fragilis.analyses.registry import VERSION
from fragilis.local import warm_up
from fragilis_app import child_processes
from fragilis_app.settings import Settings
from fragilis_app.store.database import Database, cause_of
from fragilis_app.store.models import new_id
from fragilis_app.store.queue import leases, tasks, turns, workers
from fragilis_workers import compute  # noqa: F401 - so that each slot's process starts with it
from fragilis_workers.slot import Ending, Slot

POLL_SECONDS = 0.5
"""How often it looks for tasks without being woken, so that no lost message leaves one waiting."""
_WATCH_SECONDS = 0.2
_CHECK_LEASES_SECONDS = 0.5
_MAX_RENEWAL_SECONDS = 1.0
_BLOCKED_AFTER_SECONDS = 1.0
"""The spare slot takes quick jobs once every other slot has been busy for this long."""
_STOP_SECONDS = 6
_log = logging.getLogger(__name__)


def prepare_process() -> None:
    """Compile the numerical code of the main kind of job, and fork a template process.

    The processes that compute tasks are later forked from that template.

    Call it before any thread starts. Another kind's kernels are loaded when it first runs.
    """
    with announce_compilation(_log.info):
        warm_up(main_job_only=True)
    child_processes.keep_template()


class Supervisor:
    """One worker, with `settings.workers` slots and a spare one for quick jobs.

    Args:
        settings: The worker's settings.
        announce: Tells other workers of one new task of each of some jobs. It must not raise.
    """

    def __init__(
        self, settings: Settings, announce: Callable[[list[str]], None] = lambda job_ids: None
    ) -> None:
        slot_count = max(settings.workers, 1)
        self.settings = settings
        self.db = Database(settings.database, connections=min(slot_count, 2))
        self.database_turn = threading.Semaphore(min(slot_count, 2))
        self.stopping = threading.Event()
        self.task_ended = threading.Event()
        self._id = new_id()
        self._announce = announce
        self._woken = threading.Event()
        self._round_ended = threading.Condition()
        self._has_room = False
        self._renewed_at = self._checked_at = self._reported_at = -math.inf
        self._trouble: dict[str, str] = {}
        self._slots = [Slot(self, is_spare=False) for _ in range(slot_count)]
        self._spare = Slot(self, is_spare=True)

    def wake(self) -> None:
        """Make the supervisor look for queued tasks now, without waiting for its next poll."""
        self._woken.set()

    def announce(self, job_ids: list[str]) -> None:
        """Tell this worker and the others that each of these jobs has a new task in the queue."""
        if job_ids:
            self.wake()
            self._announce(job_ids)

    def take_delivery(self) -> None:
        """Handle a broker's notice of a task: look for tasks now, and wait until a slot is free."""
        with self._round_ended:
            self._has_room = False
            self.wake()
            self._round_ended.wait_for(lambda: self._has_room)

    def stop(self) -> None:
        """Make `run` hand back the running tasks and return. A signal handler may call it."""
        self.stopping.set()

    def run(self) -> None:
        """Claim and compute queued tasks until `stop` is called."""
        claiming = self._start_thread(self._claim_tasks)
        self._start_thread(self._keep_leases)
        while not self.stopping.is_set():
            time.sleep(_WATCH_SECONDS)
            for slot in (*self._slots, self._spare):
                slot.enforce_limits()
        self.wake()
        deadline = time.monotonic() + _STOP_SECONDS
        claiming.join(_STOP_SECONDS / 2)
        for slot in (*self._slots, self._spare):
            slot.stop()
        for slot in (*self._slots, self._spare):
            slot.join(max(deadline - time.monotonic(), 0))
        with contextlib.suppress(SQLAlchemyError):
            workers.report_gone(self.db, self._id)

    def _start_thread(self, step: Callable[[], None]) -> threading.Thread:
        """Repeat a step on a new thread until the worker stops, whatever the database does."""

        def repeat() -> None:
            while not self.stopping.is_set():
                try:
                    step()
                except SQLAlchemyError as error:
                    self._complain(
                        step.__name__, f"the database is not available: {cause_of(error)}"
                    )
                    self.stopping.wait(_WATCH_SECONDS)
                except Exception:
                    _log.exception("a fault in the supervisor")
                    self.stopping.wait(1)
                else:
                    self._complain(step.__name__, "")

        thread = threading.Thread(target=repeat, daemon=True)
        thread.start()
        return thread

    def _complain(self, topic: str, trouble: str) -> None:
        """Log a problem once, when it starts, and not at every poll.

        An empty `trouble` means that the problem with this `topic` is over.
        """
        if trouble and trouble != self._trouble.get(topic):
            _log.warning("%s", trouble)
        self._trouble[topic] = trouble

    def _claim_tasks(self) -> None:
        """Wait to be woken, or for the next poll, and give each free slot a task."""
        self._woken.wait(POLL_SECONDS)
        self._woken.clear()
        if self.stopping.is_set():
            return
        if self.task_ended.is_set():  # one look serves all the tasks that have ended since the last
            self.task_ended.clear()
            self.announce(tasks.release_waiting(self.db))
        free = [slot for slot in self._slots if slot.is_free]
        is_blocked = self._is_blocked()
        if is_blocked and self._spare.is_free:
            free = [self._spare]
        if free:
            seconds = self.settings.lease_seconds
            taken = turns.claim(self.db, self._id, len(free), seconds, quick_only=is_blocked)
            for slot, lease in zip(free, taken, strict=False):
                slot.assign(lease)
        with self._round_ended:
            self._has_room = any(slot.is_free for slot in self._slots)
            self._round_ended.notify_all()

    def _is_blocked(self) -> bool:
        """Tell whether all the ordinary slots are busy with long tasks.

        The one spare slot is then needed for quick jobs.
        """
        assignments = [slot.assignment for slot in self._slots]
        return all(each and each.seconds > _BLOCKED_AFTER_SECONDS for each in assignments)

    def _keep_leases(self) -> None:
        """Renew this worker's claims (leases) on its tasks, and report that it is alive.

        Tasks whose lease was lost, as by cancellation, are stopped.

        Each takes one statement, however many slots there are.
        """
        renewal_seconds = min(self.settings.lease_seconds / 4, _MAX_RENEWAL_SECONDS)
        self.stopping.wait(min(renewal_seconds, _WATCH_SECONDS))
        held = [(slot, slot.assignment) for slot in (*self._slots, self._spare)]
        # A task that ends within a moment needs neither a renewal nor a check.
        min_age = min(renewal_seconds, _WATCH_SECONDS)
        running = [(slot, each) for slot, each in held if each and each.seconds >= min_age]
        if running and time.monotonic() - self._renewed_at >= renewal_seconds:
            self._renewed_at = time.monotonic()
            progress = {each.lease: round(each.progress, 3) for _, each in running}
            leases.renew(self.db, progress, self.settings.lease_seconds)
        if running and time.monotonic() - self._checked_at >= _CHECK_LEASES_SECONDS:
            self._checked_at = time.monotonic()
            still_ours = leases.still_held(self.db, [each.lease for _, each in running])
            for slot, assignment in running:
                if assignment.lease not in still_ours:
                    slot.interrupt(assignment, Ending("was stopped"))
        if time.monotonic() - self._reported_at >= workers.REPORT_SECONDS:
            self._report_alive()

    def _report_alive(self) -> None:
        """Put this worker on the list, once its slots are ready, and check the server's version."""
        if self.stopping.is_set() or not all(slot.is_ready for slot in self._slots):
            return
        server_version = workers.report_alive(self.db, self._id, len(self._slots))
        self._reported_at = time.monotonic()
        refusal = (
            f"this worker is refused: it is of version {VERSION}, and the server of "
            f"{server_version}; install the same version on both"
        )
        self._complain("version", "" if server_version == VERSION else refusal)
