"""Computing the long stages of a large job in parts, on any worker.

A kind marks a stage that can be split by calling `Runtime.spread`. Every task of the job runs it
from its start, with its seed, and so arrives at that call with the same items:

- The main task stops there, and has the items queued as parts.
- A part computes its own items, and stops.
- Once all parts are done the main task runs again, takes their values, and goes on.

A value depends on its item alone, so the result has the same bits however the job was split.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from itertools import pairwise
from typing import Any

from pydantic import ConfigDict, TypeAdapter

from fragilis.analyses.base import MAX_PARTS
from fragilis.runtime import ComputeItems, Runtime
from fragilis_app.store import chunks
from fragilis_app.store.chunks import Chunk
from fragilis_app.store.queue.leases import Lease, Part, Split
from fragilis_app.store.queue.tasks import stage_name
from fragilis_workers.messages import PartValues

MIN_PART_WORK = 1.5
"""The least estimated seconds of one core in a part. A smaller one would not pay for itself."""
MAX_PART_WORK = 20.0
"""The most, where the items allow. It bounds what a lost worker costs, and how long others wait."""
_WANTED_PARTS = 48
"""Between those limits a stage gets about this many parts, so that many workers end together."""
_MIN_PARTS = 3
_MAX_REPEATED_SHARE = 0.25
"""The work before a stage, which each part repeats, may be this share of the part's own."""


class TaskDone(BaseException):
    """The task has done its share of the job. No kind's `except Exception` must catch this."""

    def __init__(self, outcome: Split | PartValues) -> None:
        self.outcome = outcome


class Splitter:
    """The `Spreader` of one task.

    Args:
        lease: The task.
        work: The whole job's estimated seconds of one core.
        max_part_work: The server's limit on the work of a part.
        read_stage: Reads the values that the parts of a finished stage have stored.
        report: Takes a part's own progress, from 0 to 1.
    """

    def __init__(
        self,
        lease: Lease,
        work: float,
        max_part_work: float,
        read_stage: Callable[[int], list[Chunk]],
        report: Callable[[float], None],
    ) -> None:
        self._lease = lease
        self._work = work
        self._max_part_work = max_part_work
        self._read_stage = read_stage
        self._report = report
        self._stage = -1
        """The number of the latest call of `spread`, which is the same in every task of the job."""
        self._share_from_parts = 0.0
        """The share of the job so far that was read from the store and not computed."""

    def __call__(
        self, runtime: Runtime, compute: ComputeItems, items: Sequence[Any], kind: Any
    ) -> list[Any] | None:
        """Return a stage's values from the store, end the task, or give None to compute it here."""
        self._stage += 1
        start, end = runtime.span
        if self._stage in self._lease.finished_stages:
            self._share_from_parts += end - start
            return self._stored_values(kind, len(items))
        part = self._lease.part
        if part and part.stage == self._stage:
            own_runtime = replace(runtime, progress=self._report)
            values = compute(own_runtime, items[part.first : part.stop])
            content = _adapter(kind).dump_json(values)
            raise TaskDone(PartValues(chunks.compress(stage_name(part.stage), content, part.first)))
        # Earlier stages must be computed as they were when the later ones were split.
        is_decided = part or self._stage < max(self._lease.finished_stages, default=-1)
        count = 1 if is_decided else self._count_parts(start, end, len(items))
        if count == 1:
            return None
        edges = [k * len(items) // count for k in range(count + 1)]
        parts = [Part(self._stage, first, stop) for first, stop in pairwise(edges)]
        raise TaskDone(Split(parts, start, end, self._work))

    def _count_parts(self, start: float, end: float, item_count: int) -> int:
        """Choose into how many parts to split one stage of a job, for several workers to compute.

        The stage spans the fractions `start` to `end` of the job's work.
        """
        stage_work = self._work * (end - start)
        repeated_work = self._work * (start - self._share_from_parts)
        part_work = min(max(stage_work / _WANTED_PARTS, MIN_PART_WORK), MAX_PART_WORK)
        part_work = max(part_work, repeated_work / _MAX_REPEATED_SHARE)
        count = int(stage_work / part_work)
        if count < _MIN_PARTS:
            count = 1
        needed_by_limit = math.ceil(stage_work / self._max_part_work)
        return max(min(max(count, needed_by_limit), item_count, MAX_PARTS), 1)

    def _stored_values(self, kind: Any, item_count: int) -> list[Any]:
        """Read the values that the job's parts computed for this stage, in the items' order."""
        values = []
        for _, content in chunks.decompress(self._read_stage(self._stage)):
            values += _adapter(kind).validate_json(content)
        if len(values) != item_count:
            raise RuntimeError(
                f"stage {self._stage} has {len(values)} values for {item_count} items"
            )
        return values


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    """Make the adapter that writes and reads a list of values of one type exactly, as JSON."""
    return TypeAdapter(list[kind], config=ConfigDict(ser_json_inf_nan="constants"))
