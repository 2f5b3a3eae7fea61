"""Computing the features of a pool of accelerograms, once for all the rounds of its studies."""

import hashlib
import threading
from dataclasses import replace

import numpy as np
from cachetools import LRUCache

from fragilis._util import disk_cache
from fragilis._util.arrays import Structs
from fragilis.analyses.curves.study.pool import Pool
from fragilis.motions.measures import Motion, find_measure
from fragilis.motions.records import Record
from fragilis.motions.response_bank import RESPONSES_DTYPE, compute_responses
from fragilis.runtime import Runtime, chunks

_DAMPING = 0.05
RECORDS_PER_CHUNK = 8
_MIN_POINTS_FOR_DISK = 200_000  # a smaller pool takes under a second
_PROBE = Record("probe", 0.01, np.sin(np.arange(200.0) ** 1.5 / 20), format="", station="")

_in_memory = LRUCache[str, Structs](maxsize=4)
_in_memory_lock = threading.Lock()


def compute_features(pool: Pool, runtime: Runtime, *, with_bank: bool) -> Pool:
    """Compute the features of a pool of accelerograms. A pool that is a table is returned as it is.

    They take most of a round's time, so they are kept in memory and on disk.
    """
    records = pool.accelerograms
    if not records:
        return pool
    measures = [find_measure(feature.name) for feature in pool.features]
    dtype = np.dtype(
        [("ims", "<f8", (len(measures),)), ("bank", RESPONSES_DTYPE, (int(with_bank),))]
    )

    def measure(record: Record) -> Structs:
        motion = Motion(record.acceleration[None], record.dt, _DAMPING)
        row = np.zeros(1, dtype)
        row["ims"] = [each.compute(motion) for each in measures]
        if with_bank:
            row["bank"] = compute_responses(record)
        return row

    # With the features of a fixed record in the key, any change to their code makes a new key.
    key = _checksum(records, measure(_PROBE))
    is_large = sum(record.acceleration.size for record in records) >= _MIN_POINTS_FOR_DISK
    with _in_memory_lock:
        kept = _in_memory.get(key)
    if kept is None and is_large:
        kept = disk_cache.load(key)

    def rows_of(chunk: slice) -> Structs:
        return np.concatenate(list(map(measure, records[chunk]))) if kept is None else kept[chunk]

    # Every task of a job must come to this stage, whatever its own machine has kept. A stage with
    # no share of the work is not split.
    runtime = runtime if kept is None else replace(runtime.stage(1, 1), threads=1)
    by_chunk = runtime.spread(rows_of, chunks(len(records), RECORDS_PER_CHUNK), Structs)
    rows = np.concatenate(by_chunk) if kept is None else kept
    if kept is None and is_large:
        disk_cache.save(key, rows)
    with _in_memory_lock:
        _in_memory[key] = rows
    values = np.log(np.maximum(rows["ims"], 1e-300))
    return replace(pool, values=values, responses=rows["bank"][:, 0] if with_bank else None)


def _checksum(records: list[Record], probe: Structs) -> str:
    """Return a checksum of the accelerograms' values and time steps, and of some features."""
    digest = hashlib.sha256(probe.tobytes())
    for record in records:
        digest.update(np.ascontiguousarray(record.acceleration).data)
        digest.update(repr((record.dt, record.acceleration.size)).encode())
    return digest.hexdigest()
