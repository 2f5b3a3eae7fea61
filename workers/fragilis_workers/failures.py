"""The errors with which a job fails for a cause outside its spec: time, memory, disk or a crash."""

import contextlib
import signal
from pathlib import Path

from fragilis._util.text import pluralize
from fragilis.errors import FragilisError

_OOM_COUNTERS = (Path("/sys/fs/cgroup/memory.events"), Path("/proc/vmstat"))
"""Where Linux counts the processes that it has killed for memory: in a container, and outside."""


def out_of_time(seconds: float) -> FragilisError:
    """Make the error for a job that has computed for longer than the server allows."""
    return FragilisError(
        f"The job was stopped at the time limit of {seconds:,g} s. Make the job smaller, or raise "
        "FRAGILIS_MAX_JOB_SECONDS.",
        code="time_limit",
    )


def over_memory_limit(size: int) -> FragilisError:
    """Make the error for a job that has taken more memory than the server allows."""
    return FragilisError(
        f"The job was stopped at the limit of {size:,} bytes of memory. Make the job smaller, or "
        "raise FRAGILIS_MAX_JOB_MEMORY_BYTES.",
        code="memory_limit",
    )


def out_of_memory() -> FragilisError:
    """Make the error for a job whose worker's machine had no more memory to give."""
    return FragilisError(
        "The worker's machine ran out of memory. Use fewer rows or samples, run fewer jobs at a "
        "time with FRAGILIS_WORKERS, or give the worker more memory.",
        code="out_of_memory",
    )


def store_disk_full() -> FragilisError:
    """Make the error for a job whose result the store had no room for."""
    return FragilisError(
        "The job's result could not be saved, because the disk that holds the store is full. "
        "Delete jobs or datasets that you no longer need, or free space on that disk, and retry "
        "the job.",
        code="disk_full",
    )


def worker_disk_full() -> FragilisError:
    """Make the error for a job that could not write a file on its worker's machine."""
    return FragilisError(
        "The disk of the worker's machine is full. Free space there, and retry the job.",
        code="disk_full",
    )


def internal_fault(error: Exception) -> FragilisError:
    """Make the error for a job that has met a fault in our own code."""
    return FragilisError(
        f"The job met a fault in Fragilis ({type(error).__name__}). The worker's log has the "
        "details; please report them.",
        code="internal_fault",
    )


def crashed(exit_code: int | None, attempts: int) -> FragilisError:
    """Make the error for a job whose process ended by itself, or was killed from outside."""
    how = "ended unexpectedly"
    if exit_code is not None and exit_code > 0:
        how = f"crashed with the exit code {exit_code}"
    elif exit_code is not None and exit_code < 0:
        with contextlib.suppress(ValueError):  # a signal that has no name
            how = f"crashed or was killed, by the signal {signal.Signals(-exit_code).name}"
    return _process_lost(how, attempts)


def frozen(attempts: int) -> FragilisError:
    """Make the error for a job whose process was stopped by a signal, and never continued."""
    return _process_lost("was suspended from outside and never resumed", attempts)


def _process_lost(how: str, attempts: int) -> FragilisError:
    """Make the error for a job that has lost its process at every attempt."""
    return FragilisError(
        f"The job's process was lost {pluralize(attempts, 'time')}; the last time it {how}. Look "
        "at the worker's log, and retry the job.",
        code="job_crashed",
    )


def count_oom_kills() -> int:
    """Return how many processes the system has killed for memory, or 0 where that is not known."""
    for path in _OOM_COUNTERS:
        with contextlib.suppress(OSError, ValueError):
            for line in path.read_text().splitlines():
                name, count = line.split()
                if name == "oom_kill":
                    return int(count)
    return 0
