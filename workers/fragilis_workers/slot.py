"""One slot of a worker: a thread of the supervisor, and the process that it gives tasks to."""

import logging
import queue
import signal
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Protocol

from sqlalchemy.exc import DataError, IntegrityError, SQLAlchemyError

from fragilis.errors import FragilisError
from fragilis_app import child_processes
from fragilis_app.child_processes import Child
from fragilis_app.errors import DiskFullError
from fragilis_app.logs import JOB_ID
from fragilis_app.settings import Settings
from fragilis_app.store import chunks, usage
from fragilis_app.store.database import Database, cause_of
from fragilis_app.store.disk_space import is_disk_full
from fragilis_app.store.inputs import StoreReader
from fragilis_app.store.models import JobChunkRow
from fragilis_app.store.queue import leases, tasks
from fragilis_app.store.queue.leases import Lease, Split
from fragilis_app.store.scope import Scope
from fragilis_workers import failures
from fragilis_workers.messages import Outcome, PartValues, Progress, Read, Result

MAX_SPARE_SECONDS = 10.0
"""After this a job leaves the spare slot, and is queued again as a long one."""
_MAX_GROWTH_BYTES = 500 * 2**20
"""A process that has kept more memory than this after a task is replaced."""
_RETRY_SECONDS = 0.5
_log = logging.getLogger(__name__)


class Host(Protocol):
    """What a slot needs of its supervisor."""

    db: Database
    settings: Settings
    stopping: threading.Event
    task_ended: threading.Event
    """Set by a slot, so that the supervisor queues whatever was waiting for its task."""
    database_turn: threading.Semaphore
    """Held while a slot uses the database, so that a few connections serve all the slots."""

    def wake(self) -> None:
        """Have the supervisor look for tasks now."""

    def announce(self, job_ids: list[str]) -> None:
        """Tell all workers that each of these jobs has a new task in the queue."""


@dataclass(frozen=True)
class Ending:
    """How a task ends: the words for the log, and the write that records it."""

    words: str
    write: Callable[[], bool] = lambda: True


@dataclass
class Assignment:
    """A task, from when a slot is given it until its end has been written."""

    lease: Lease
    progress: float
    started: float = field(default_factory=time.monotonic)
    memory_at_start: int | None = None
    """What the process held before the task. None except while it is computing."""
    verdict: Ending | None = None
    """How the task ends, if the supervisor has stopped it."""

    @property
    def seconds(self) -> float:
        """How long ago the slot was given the task."""
        return time.monotonic() - self.started


class Slot:
    """Runs one task at a time in its process, and writes how each has ended."""

    def __init__(self, host: Host, *, is_spare: bool) -> None:
        self.is_spare = is_spare
        self.assignment: Assignment | None = None
        self.is_ready = False
        """Whether its first process has started."""
        self._host = host
        self._child: Child | None = None
        self._memory_when_new = 0
        self._inbox = queue.SimpleQueue[Assignment | None]()
        self._deciding = threading.Lock()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    @property
    def is_free(self) -> bool:
        """Whether this slot, which computes one task at a time, can be given a task now."""
        return self.is_ready and self.assignment is None

    def assign(self, lease: Lease) -> None:
        """Start a task in this free slot."""
        self.assignment = Assignment(lease, lease.progress)
        self._inbox.put(self.assignment)

    def interrupt(self, assignment: Assignment, verdict: Ending) -> None:
        """Kill the process of a task that must not go on. The slot then starts another."""
        with self._deciding:
            if assignment.verdict is None:
                assignment.verdict = verdict
                if assignment.memory_at_start is not None and self._child:
                    self._child.kill()

    def enforce_limits(self) -> None:
        """Stop the task if it has passed its limit of time or memory, or its process is frozen."""
        assignment, child = self.assignment, self._child
        if assignment is None or child is None:
            return
        db, settings, lease = self._host.db, self._host.settings, assignment.lease
        memory_at_start = assignment.memory_at_start
        is_frozen = (child.frozen_seconds() or 0) > settings.lease_seconds
        if memory_at_start is None:
            if is_frozen:  # before it was even ready
                child.kill()
            return
        if assignment.seconds > _seconds_left(lease, settings):
            verdict = self._failure(lease, failures.out_of_time(settings.max_job_seconds))
        elif child.memory_bytes() - memory_at_start > settings.max_job_memory_bytes:
            verdict = self._failure(
                lease, failures.over_memory_limit(settings.max_job_memory_bytes)
            )
        elif is_frozen:
            verdict = self._loss(lease, failures.frozen(settings.max_attempts))
        elif self.is_spare and assignment.seconds > MAX_SPARE_SECONDS:
            hand_back = partial(leases.hand_back, db, lease, is_long=True)
            verdict = Ending("left the spare slot", hand_back)
        else:
            return
        self.interrupt(assignment, verdict)

    def stop(self) -> None:
        """Put the slot's running task, if any, back in the queue, and end the slot's process."""
        assignment = self.assignment
        if assignment:
            hand_back = partial(leases.hand_back, self._host.db, assignment.lease)
            self.interrupt(assignment, Ending("was handed back", hand_back))
        self._inbox.put(None)

    def join(self, seconds: float) -> None:
        """Wait, for at most this long, until the slot has stopped."""
        self._thread.join(seconds)

    def _serve(self) -> None:
        """Run the tasks that are assigned, until the slot is stopped."""
        self._ready_child()
        self.is_ready = True
        self._host.wake()
        while assignment := self._inbox.get():
            JOB_ID.set(assignment.lease.job_id)
            try:
                self._record(assignment, self._run(assignment))
            except Exception:  # the lease then runs out, and the task is tried again
                _log.exception("a fault in the supervisor of job %s", assignment.lease.job_id)
                self._discard_child()
            if (
                self._child
                and self._child.memory_bytes() > self._memory_when_new + _MAX_GROWTH_BYTES
            ):
                self._discard_child()
            self.assignment = None
            self._host.wake()
        self._discard_child()

    def _ready_child(self) -> Child:
        """Return the slot's process, after replacing it if it has ended or is frozen."""
        while True:
            child = self._child
            if child and not child.has_ended() and child.frozen_seconds() is None:
                return child
            self._discard_child()
            environment = self._host.settings.environment()
            try:
                self._child = child_processes.start(
                    "fragilis_workers.compute", environment=environment
                )
                self._child.receive()
                self._memory_when_new = self._child.memory_bytes()
            except (EOFError, OSError) as error:
                _log.warning("a slot's process did not start, and is started again: %r", error)
                time.sleep(1)

    def _discard_child(self) -> int | None:
        """End the slot's process, and return its exit code if that is known."""
        child, self._child = self._child, None
        return child.close() if child else None

    def _run(self, assignment: Assignment) -> Ending:
        """Have the slot's child process compute a task, and return how the task ended."""
        lease = assignment.lease
        refusal = self._check_quota(lease)
        if refusal:
            return refusal
        child = self._ready_child()
        oom_kills = failures.count_oom_kills()
        with self._deciding:
            if assignment.verdict:
                return assignment.verdict
            assignment.started = time.monotonic()
            assignment.memory_at_start = child.memory_bytes()
        try:
            outcome: Outcome | None = self._converse(assignment, child)
        except (EOFError, OSError):
            outcome = None
        with self._deciding:
            assignment.memory_at_start = None
            was_killed = assignment.verdict is not None
        exit_code = self._discard_child() if was_killed or outcome is None else None
        if outcome is not None:  # even if it came just as the task was stopped: no work is lost
            return self._ending_of(assignment, outcome)
        if assignment.verdict:
            return assignment.verdict
        was_sigkill = exit_code == -getattr(signal, "SIGKILL", 9)
        if was_sigkill and failures.count_oom_kills() > oom_kills:
            return self._loss(lease, failures.out_of_memory())
        return self._loss(lease, failures.crashed(exit_code, self._host.settings.max_attempts))

    def _check_quota(self, lease: Lease) -> Ending | None:
        """Refuse to start a job in a project that is over its storage quota.

        A job that has started keeps its result.
        """
        has_quota = lease.has_own_quota or self._host.settings.max_project_bytes is not None
        if lease.number != tasks.MAIN or lease.finished_stages or not has_quota:
            return None

        def check() -> None:
            with self._host.db.reading() as session:
                usage.check_quota(session, lease.project, self._host.settings.max_project_bytes)

        try:
            self._with_database(check)
        except FragilisError as error:
            return self._failure(lease, error)
        return None

    def _converse(self, assignment: Assignment, child: Child) -> Outcome:
        """Send a task to the child process, and serve its requests until it sends the outcome."""
        child.send(assignment.lease)
        while True:
            message: Progress | Read | Outcome = child.receive()
            if isinstance(message, Progress):
                assignment.progress = max(assignment.progress, min(message.fraction, 1.0))
            elif isinstance(message, Read):
                try:
                    answer = self._with_database(partial(self._read, assignment.lease, message))
                except FragilisError as error:
                    answer = error
                child.send(answer)
            else:
                return message

    def _read(self, lease: Lease, request: Read) -> Any:
        """Read the input that the child process asks for, from its job's own project."""
        if request.what == "stage":
            name = tasks.stage_name(*request.arguments)
            with self._host.db.reading() as session:
                return chunks.read(session, JobChunkRow, lease.job_id, name)
        reader = StoreReader(Scope(self._host.db, lease.project))
        readers: dict[str, Callable[..., Any]] = {
            "dataset": reader.read_dataset,
            "artifact": reader.read_artifact,
            "spec": reader.read_spec,
            "component": reader.read_component,
        }
        return readers[request.what](*request.arguments)

    def _ending_of(self, assignment: Assignment, outcome: Outcome) -> Ending:
        """Turn the outcome that the child process sent into the database write that records it."""
        db, lease = self._host.db, assignment.lease
        if isinstance(outcome, Result):
            succeed = partial(leases.succeed, db, lease, outcome.artifacts, outcome.dataset)
            return Ending("succeeded", succeed)
        if isinstance(outcome, PartValues):
            finish = partial(leases.finish_part, db, lease, outcome.chunks, assignment.seconds)
            return Ending("was computed", finish)
        if isinstance(outcome, Split):
            split = partial(self._split, lease, outcome, assignment.seconds)
            return Ending(f"was split into {len(outcome.parts)} parts", split)
        return self._failure(lease, outcome)

    def _split(self, lease: Lease, request: Split, seconds: float) -> bool:
        """Split a stage of a job into queued parts, and tell the other workers of them.

        Return whether this worker still had its lease on the task.
        """
        was_held = leases.split(self._host.db, lease, request, seconds)
        if was_held:
            self._host.announce([lease.job_id] * len(request.parts))
        return was_held

    def _failure(self, lease: Lease, error: FragilisError) -> Ending:
        """Prepare the database write that marks a task's job as failed with this error."""
        return Ending("failed", partial(leases.fail, self._host.db, lease, error))

    def _loss(self, lease: Lease, error: FragilisError) -> Ending:
        """Prepare the database write for a task whose process died.

        It queues the task again, or at the last attempt fails its job with this error.
        """
        max_attempts = self._host.settings.max_attempts
        write = partial(leases.try_again, self._host.db, lease, error, max_attempts)
        return Ending(f"lost its process ({error.code})", write)

    def _record(self, assignment: Assignment, ending: Ending) -> None:
        """Write how a task has ended, so that whatever was waiting for it can be queued."""
        lease = assignment.lease
        try:
            was_held = self._with_database(ending.write)
        except DiskFullError:
            ending = self._failure(lease, failures.store_disk_full())
            was_held = self._with_database(ending.write, while_disk_is_full=True)
        subject = f"part {lease.number} of job" if lease.part else "job"
        words = ending.words if was_held else "was stopped"
        _log.info("%s %s %s in %.3g s", subject, lease.job_id, words, assignment.seconds)
        self._host.task_ended.set()

    def _with_database(self, action: Callable[[], Any], *, while_disk_is_full: bool = False) -> Any:
        """Repeat an action until the database takes it: an outage must not cost a computation.

        Raises:
            DiskFullError: If the disk is full, unless it is to be repeated even then.
            SQLAlchemyError: If the worker is stopping, or the database refuses what it is given.
        """
        last_cause = None
        while True:
            try:
                with self._host.database_turn:
                    return action()
            except SQLAlchemyError as error:
                if is_disk_full(error) and not while_disk_is_full:
                    raise DiskFullError from error
                if self._host.stopping.is_set() or isinstance(error, DataError | IntegrityError):
                    raise
                cause = str(cause_of(error))
                if cause != last_cause:
                    _log.warning("cannot reach the database, and will try again: %s", cause)
                last_cause = cause
                time.sleep(_RETRY_SECONDS)


def _seconds_left(lease: Lease, settings: Settings) -> float:
    """Return how long a task may compute.

    No task may take more than the limit. Nor may a job's tasks together, unless its estimated work
    is more than one task may have: then its time grows in proportion.
    """
    allowance = settings.max_job_seconds * max((lease.work or 0) / settings.max_job_work, 1)
    return min(settings.max_job_seconds, allowance - lease.seconds_spent)
