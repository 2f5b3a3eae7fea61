"""What was read from the database a moment ago, so that a dashboard's polling does not reach it."""

import asyncio
import time
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from starlette.concurrency import run_in_threadpool

FRESH_SECONDS = 0.25
_MOST = 256
Value = TypeVar("Value")


class ReadCache:
    """This server's own writes show at once; another process's within `FRESH_SECONDS`."""

    def __init__(self) -> None:
        self._reads: dict[Hashable, tuple[float, asyncio.Future[Any]]] = {}

    async def get(self, key: Hashable, read: Callable[[], Value]) -> Value:
        """Requests that come together share one read."""
        started, future = self._reads.get(key, (0.0, None))
        if future is None or time.monotonic() - started > FRESH_SECONDS:
            if len(self._reads) >= _MOST:
                self._reads.clear()
            future = asyncio.ensure_future(run_in_threadpool(read))
            self._reads[key] = time.monotonic(), future
        try:
            value: Value = future.result() if future.done() else await asyncio.shield(future)
        except Exception:
            self._reads.pop(key, None)  # what is missing now may be there at the next request
            raise
        return value

    def forget(self) -> None:
        self._reads.clear()
