"""What was read from the database a moment ago, so that a dashboard's polling does not reach it."""

import asyncio
import time
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, TypeVar

from starlette.concurrency import run_in_threadpool

FRESH_SECONDS = 0.25
Value = TypeVar("Value")


class _Read(NamedTuple):
    """One read of the database, which may still be under way."""

    started: float
    future: asyncio.Future[Any]


class ReadCache:
    """Recent reads. This server's own writes show at once, and another's within `FRESH_SECONDS`.

    It is bounded by time and not by a count, so no number of keys makes it stop working.
    """

    def __init__(self) -> None:
        self._reads: dict[Hashable, _Read] = {}
        """By key, the oldest first."""

    async def get(self, key: Hashable, read: Callable[[], Value]) -> Value:
        """Return the cached value for `key`, or get it by calling `read` on a thread.

        Requests that come together share one read.
        """
        self._drop_stale()
        if key not in self._reads:
            started = asyncio.ensure_future(run_in_threadpool(read))
            self._reads[key] = _Read(time.monotonic(), started)
        future = self._reads[key].future
        try:
            value: Value = future.result() if future.done() else await asyncio.shield(future)
        except Exception:
            self._reads.pop(key, None)  # what is missing now may be there at the next request
            raise
        return value

    def forget(self) -> None:
        """Empty the cache, as is needed after a write to the database."""
        self._reads.clear()

    def _drop_stale(self) -> None:
        """Remove the cached values whose reading started more than `FRESH_SECONDS` ago."""
        while self._reads:
            key, oldest = next(iter(self._reads.items()))
            if time.monotonic() - oldest.started <= FRESH_SECONDS:
                return
            del self._reads[key]
