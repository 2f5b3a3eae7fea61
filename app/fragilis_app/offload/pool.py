"""The side processes, as the API sees them. They start when they are first needed."""

import asyncio
import contextlib
import logging
import time
from collections import Counter
from collections.abc import AsyncIterator, Hashable
from dataclasses import dataclass, field
from typing import IO

from anyio import CapacityLimiter, to_thread

from fragilis_app import child_processes
from fragilis_app.child_processes import Child
from fragilis_app.errors import BusyError, HttpError
from fragilis_app.offload.messages import FRAME_BYTES, Answer, Question
from fragilis_app.settings import Settings
from fragilis_app.store.disk_space import is_disk_full

MAX_REQUESTS_OF_A_USER = 100
MAX_SECONDS = 1800
_MAX_FROZEN_SECONDS = 10
_MAX_IDLE_BYTES = 600 * 2**20
"""A process that still holds more after a request is ended, to give the memory back."""
_MIN_MEMORY_LIMIT_BYTES = 4 * 2**30
"""What reading a table at the default limits may take, however little a job is allowed."""
_log = logging.getLogger(__name__)


@dataclass
class _Engagement:
    """A request that a side process is working on."""

    started: float = field(default_factory=time.monotonic)
    excess: str | None = None
    """The limit that the request has passed, if its process was killed for that."""


class SideProcesses:
    """A pool of processes, each of which answers one request at a time."""

    def __init__(self, settings: Settings) -> None:
        self._environment = settings.environment()
        self._max_bytes = max(
            settings.max_job_memory_bytes, 4 * settings.max_unpacked_bytes, _MIN_MEMORY_LIMIT_BYTES
        )
        self._threads = CapacityLimiter(settings.side_processes)
        self._share_of_a_user = max(settings.side_processes // 2, 1)
        self._under_way = Counter[Hashable]()
        self._shares: dict[Hashable, asyncio.Semaphore] = {}
        self._idle: list[Child] = []
        self._busy: dict[Child, _Engagement] = {}

    @contextlib.asynccontextmanager
    async def queueing(self, user: Hashable) -> AsyncIterator[asyncio.Semaphore]:
        """Admit a user's heavy request to the queue for side processes, or refuse one too many.

        Yield the semaphore that limits how many processes that user has at once.

        The share is half of the processes, so that the other users always have some.
        """
        if self._under_way[user] >= MAX_REQUESTS_OF_A_USER:
            raise BusyError(
                f"You have {MAX_REQUESTS_OF_A_USER} large requests under way. Wait for some of "
                "them to end."
            )
        self._under_way[user] += 1
        try:
            yield self._shares.setdefault(user, asyncio.Semaphore(self._share_of_a_user))
        finally:
            self._under_way[user] -= 1
            if not self._under_way[user]:
                del self._under_way[user]
                del self._shares[user]

    async def ask(self, question: Question, body: IO[bytes], reply: IO[bytes]) -> Answer:
        """Have a separate (side) process answer a heavy HTTP request.

        The request's body is read from the file `body`, and the reply's is written to the file
        `reply`.
        """
        return await to_thread.run_sync(self._ask, question, body, reply, limiter=self._threads)

    def _ask(self, question: Question, body: IO[bytes], reply: IO[bytes]) -> Answer:
        """Send a request to one side process and collect its reply.

        It blocks, so use a thread.
        """
        child = self._take_child()
        engagement = self._busy[child] = _Engagement()
        is_reusable = False
        try:
            while frame := body.read(FRAME_BYTES):
                child.send(frame)
            child.send(question)
            message = child.receive()
            while not isinstance(message, Answer):
                reply.write(message)
                message = child.receive()
            is_reusable = child.memory_bytes() <= _MAX_IDLE_BYTES
            return message
        except (EOFError, OSError) as error:
            if is_disk_full(error):
                raise
            _log.warning("side process %d ended during a request", child.pid)
            raise _ended_early(engagement) from error
        finally:
            del self._busy[child]
            if is_reusable:
                self._idle.append(child)
            else:
                child.close()

    def _take_child(self) -> Child:
        """Return an idle side process that is still alive, or start a new one."""
        with contextlib.suppress(IndexError):  # none is idle
            while True:
                child = self._idle.pop()
                if not child.has_ended():
                    return child
                child.close()
        return child_processes.start(f"{__package__}.process", environment=self._environment)

    def tend(self) -> None:
        """Kill each process whose request takes too much time or memory, or that is frozen."""
        for child, engagement in list(self._busy.items()):
            if time.monotonic() - engagement.started > MAX_SECONDS:
                engagement.excess = f"{MAX_SECONDS:,} s"
            elif child.memory_bytes() > self._max_bytes:
                engagement.excess = f"{self._max_bytes:,} bytes of memory"
            if engagement.excess or (child.frozen_seconds() or 0) > _MAX_FROZEN_SECONDS:
                child.kill()

    def close(self) -> None:
        """End all the processes. A write is one transaction, so this leaves nothing half done."""
        for child in list(self._busy):
            child.kill()
        while self._idle:
            self._idle.pop().close()


def _ended_early(engagement: _Engagement) -> HttpError:
    """Make the error for a request whose process ended before it had answered."""
    if engagement.excess:
        message = (
            f"The request was stopped at the limit of {engagement.excess}. Ask for less at a time."
        )
        return HttpError(422, message, code="too_large")
    message = "The process that worked on this request crashed or was killed. Please try again."
    return HttpError(503, message, code="request_interrupted")
