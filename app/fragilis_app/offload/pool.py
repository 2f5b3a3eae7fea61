"""The side processes, as the API sees them. They start when they are first needed."""

import asyncio
import contextlib
import errno
import logging
import threading
from collections import Counter
from collections.abc import AsyncIterator, Hashable
from typing import IO

from anyio import CapacityLimiter, to_thread
from starlette.exceptions import HTTPException

from fragilis_app import child_processes
from fragilis_app.errors import BusyError
from fragilis_app.offload import wire
from fragilis_app.settings import Settings

_MOST_WAITING = 100
_LONGEST_SECONDS = 1800
_log = logging.getLogger(__name__)


class SideProcesses:
    def __init__(self, settings: Settings) -> None:
        self._environment = settings.environment()
        self._threads = CapacityLimiter(settings.side_processes)
        self._share = max(settings.side_processes // 2, 1)
        self._waiting, self._shares = Counter[Hashable](), dict[Hashable, asyncio.Semaphore]()
        self._idle: list[child_processes.Child] = []
        self._started: set[child_processes.Child] = set()

    @contextlib.asynccontextmanager
    async def queueing(self, user: Hashable) -> AsyncIterator[asyncio.Semaphore]:
        """Gives the user's share of the processes: half, so that the others always have some."""
        if self._waiting[user] >= _MOST_WAITING:
            raise BusyError(
                f"this user has {_MOST_WAITING} large requests under way; wait for some of them"
            )
        self._waiting[user] += 1
        try:
            yield self._shares.setdefault(user, asyncio.Semaphore(self._share))
        finally:
            self._waiting[user] -= 1
            if not self._waiting[user]:
                del self._waiting[user], self._shares[user]

    async def ask(self, question: wire.Question, body: IO[bytes], reply: IO[bytes]) -> wire.Answer:
        return await to_thread.run_sync(self._ask, question, body, reply, limiter=self._threads)

    def _ask(self, question: wire.Question, body: IO[bytes], reply: IO[bytes]) -> wire.Answer:
        child, reusable = self._take(), False
        deadline = threading.Timer(_LONGEST_SECONDS, child.kill)
        deadline.daemon = True
        deadline.start()
        try:
            while data := body.read(wire.FRAME_BYTES):
                wire.write(child.stdin, data)
            wire.end(child.stdin, question)
            for frame in wire.frames(child.stdout):
                reply.write(frame)
            answer = wire.Answer.model_validate_json(wire.message(child.stdout))
            reusable = not answer.retiring
            return answer
        except (EOFError, OSError) as error:
            if getattr(error, "errno", None) == errno.ENOSPC:
                raise
            _log.warning("side process %d ended during a request", child.process.pid)
            raise HTTPException(
                503,
                "the process that worked on this request ended, perhaps for lack of memory or "
                "time; try again, or ask for less at once",
            ) from error
        finally:
            deadline.cancel()
            if reusable:
                self._idle.append(child)
            else:
                self._end(child)

    def _take(self) -> child_processes.Child:
        with contextlib.suppress(IndexError):  # none is idle
            while (child := self._idle.pop()).ends_within(0):
                self._end(child)
            return child
        child = child_processes.start(f"{__package__}.process", environment=self._environment)
        self._started.add(child)
        return child

    def _end(self, child: child_processes.Child) -> None:
        child.end()
        self._started.discard(child)

    def close(self) -> None:
        """A write that is under way is one transaction, so killing it leaves nothing half done."""
        for child in list(self._started):
            child.kill()
        while self._idle:
            self._end(self._idle.pop())
