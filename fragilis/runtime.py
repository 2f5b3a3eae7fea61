"""How a computation runs: its threads, its progress, and its spreading over workers."""

import contextlib
import math
import os
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

from fragilis.errors import LimitError

MULTIPLICATIONS_PER_SECOND = 1.1e10
"""What one core does, for estimates of a job's work."""

Item = TypeVar("Item")
Value = TypeVar("Value")

ComputeItems = Callable[["Runtime", Sequence[Any]], list[Any]]
"""Computes the values of some of a stage's items in this process, on a given runtime."""
Spreader = Callable[["Runtime", ComputeItems, Sequence[Any], Any], list[Any] | None]
"""What a worker gives a job so that it can use other workers. It takes a stage's runtime, the way
to compute items, the items and the type of a value. It returns the values, or None to have them
computed in this process."""


def available_cores() -> int:
    """Count the cores that this process may run on, within its container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min([cores or 1, *cpu_quotas(Path("/"))])


def cpu_quotas(root: Path) -> Iterator[int]:
    """Yield the quota, in whole cores, of each Linux control group that holds this process."""
    try:
        memberships = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for membership in memberships:
        _, controllers, group = membership.split(":", 2)
        if controllers and "cpu" not in controllers.split(","):
            continue
        # Version 1 of control groups names its controllers, and version 2 does not.
        files = ("cpu.cfs_quota_us", "cpu.cfs_period_us") if controllers else ("cpu.max",)
        relative = Path(group.lstrip("/"))
        for level in (relative, *relative.parents):
            folder = root / "sys/fs/cgroup" / controllers / level
            with contextlib.suppress(OSError, ValueError):  # no such file, or "max"
                words = " ".join((folder / name).read_text() for name in files).split()
                quota, period = map(int, words)
                if quota > 0:
                    yield math.ceil(quota / period)


def chunks(count: int, size: int) -> list[slice]:
    """Split `range(count)` into consecutive pieces of at most `size` items.

    The split ignores the number of threads, so that results cannot depend on it.
    """
    size = max(size, 1)
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


@dataclass
class _Spreading:
    """One job's way to other workers, which all of its runtimes share."""

    spreader: Spreader
    is_paused: bool = False
    """Whether the items of a stage are being computed. None of them is spread further."""


@dataclass(frozen=True)
class Runtime:
    """The threads that a computation may use, and whom it tells of its progress."""

    threads: int = field(default_factory=available_cores)
    progress: Callable[[float], None] = lambda fraction: None
    """Called with the fraction that is done. It may raise, to stop the computation."""
    span: tuple[float, float] = (0.0, 1.0)
    """The fractions of the whole job's work between which this part of it lies."""
    _spreading: _Spreading | None = None

    @classmethod
    def with_time_limit(cls, seconds: float) -> "Runtime":
        """Make a single-threaded runtime that aborts the work after `seconds`.

        It is for computations that a request waits for.
        """
        deadline = time.monotonic() + seconds

        def stop_if_late(_fraction: float) -> None:
            if time.monotonic() > deadline:
                raise LimitError(
                    f"This takes more than {seconds:g} s, which is too long for an immediate "
                    "answer. Run it as a job."
                )

        return cls(1, stop_if_late)

    def with_spreader(self, spreader: Spreader) -> "Runtime":
        """Return a copy of the runtime whose `spread` can hand items to other workers."""
        return replace(self, _spreading=_Spreading(spreader))

    def stage(self, start: float, end: float) -> "Runtime":
        """Return a runtime for one step of the work, whose progress fills `start` to `end` of this.

        Both are fractions from 0 to 1.
        """
        low, high = self.span
        return replace(
            self,
            progress=lambda done: self.progress(start + done * (end - start)),
            span=(low + start * (high - low), low + end * (high - low)),
        )

    def map(self, function: Callable[[Item], Value], items: Sequence[Item]) -> list[Value]:
        """Apply a function to each item on the threads, in order, and report after each item."""
        values: list[Value] = []
        is_serial = self.threads == 1 or len(items) == 1
        pool = ThreadPoolExecutor(self.threads)
        with self._spreading_paused():
            try:
                for value in map(function, items) if is_serial else pool.map(function, items):
                    values.append(value)
                    self.progress(len(values) / len(items))
            finally:
                pool.shutdown(cancel_futures=True)
        return values

    def spread(
        self, function: Callable[[Item], Value], items: Sequence[Item], value_type: Any
    ) -> list[Value]:
        """Apply a function to each item, letting a server share the items among several workers.

        That is done only for a large job. Otherwise this is the same as `map`.

        Each of those workers runs the job from its start up to this call. So the function must
        give its whole answer as its value, change nothing else, and draw only from a generator of
        its item's own. The runtime's `span` should be the items' true share of the job's work.

        Args:
            function: What computes one item's value.
            items: The items, which must not depend on the threads or on the time.
            value_type: The type of a value, which pydantic can write as JSON and read back.
        """
        return self._spread(lambda runtime, some: runtime.map(function, some), items, value_type)

    def spread_in_turn(
        self, function: "Callable[[Item, Runtime], Value]", items: Sequence[Item], value_type: Any
    ) -> list[Value]:
        """Apply a function to large items, such as a table's groups, on several workers.

        This is `spread` for items that are whole computations.

        One process takes them one after another, and gives each a runtime with all the threads.
        """
        if len(items) == 1:  # then the item itself may spread its work
            return [function(items[0], self)]

        def compute(runtime: Runtime, some: Sequence[Item]) -> list[Value]:
            values = []
            with runtime._spreading_paused():
                for k, item in enumerate(some):
                    stage = runtime.stage(k / len(some), (k + 1) / len(some))
                    stage.progress(0)
                    values.append(function(item, stage))
            return values

        return self._spread(compute, items, value_type)

    def _spread(self, compute: ComputeItems, items: Sequence[Any], value_type: Any) -> list[Any]:
        """Compute the items' values on other workers if a server offers that, and else here."""
        if self._spreading and not self._spreading.is_paused and len(items) > 1:
            values = self._spreading.spreader(self, compute, items, value_type)
            if values is not None:
                self.progress(1)
                return values
        return compute(self, items)

    @contextlib.contextmanager
    def _spreading_paused(self) -> Iterator[None]:
        """Within this block, keep all work in this process, so that `spread` acts as `map`."""
        if self._spreading is None or self._spreading.is_paused:
            yield
            return
        self._spreading.is_paused = True
        try:
            yield
        finally:
            self._spreading.is_paused = False
