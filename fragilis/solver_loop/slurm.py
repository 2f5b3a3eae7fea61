"""Making each of a study's runs as one job of a SLURM cluster, through submitit."""

import contextlib
import math
import os
import re
import shutil
import subprocess
import threading
from collections.abc import Callable
from concurrent.futures import Executor, Future, InvalidStateError
from pathlib import Path
from typing import Any, TypeVar

from fragilis._util.options import without_none
from fragilis.errors import InputError

_Result = TypeVar("_Result")
_POLL_SECONDS = 1
_POLLS_PER_LOOK_AT_QUEUE = 10  # a cluster's controller serves many users
_COMMAND_SECONDS = 60
_TIME = re.compile(r"(?:(\d+)-)?(\d+)(?::(\d+))?(?::(\d+))?")


def parse_minutes(text: str) -> int:
    """Read a time limit in one of SLURM's forms, such as 90, 1:30:00 or 2-12, as whole minutes."""
    match = _TIME.fullmatch(text)
    if match is None:
        raise InputError(
            f"The time limit {text!r} is not understood. Write minutes, HOURS:MINUTES:SECONDS or "
            "DAYS-HOURS.",
            code="invalid_value",
            field="time",
        )
    days, first, second, third = (int(part or 0) for part in match.groups())
    if match[1] or match[4]:
        return max(math.ceil(1440 * days + 60 * first + second + third / 60), 1)
    return max(math.ceil(first + second / 60), 1)


class SlurmExecutor(Executor):
    """An executor whose calls are jobs of their own, which go on if this process ends.

    Args:
        folder: Where the jobs' scripts and logs go. The cluster's machines must see it.
        queue: The partition.
        minutes: The time limit of one job.
        memory: The memory of one job, such as "8G".
        cpus: The processor cores of one job.
        account: The account to charge.
    """

    def __init__(
        self,
        folder: Path,
        *,
        queue: str | None,
        minutes: int | None,
        memory: str | None,
        cpus: int | None,
        account: str | None,
    ) -> None:
        try:
            import submitit
        except ImportError as error:
            raise InputError(
                "Runs on SLURM need the package submitit. Install it with "
                "pip install 'fragilis[cluster]'.",
                code="submitit_not_installed",
            ) from error
        if not (shutil.which("sbatch") and shutil.which("srun")):
            raise InputError(
                "SLURM's commands, such as sbatch, cannot be found. Start the study on a login "
                "node of the cluster.",
                code="solver_not_found",
            )
        self._submitter = submitit.SlurmExecutor(folder)
        self._submitter.update_parameters(
            job_name="fragilis",
            use_srun=False,
            time=minutes,  # None leaves it to the partition
            additional_parameters={"no-requeue": True},  # a lost run is the study's to try again
            **without_none(partition=queue, mem=memory, cpus_per_task=cpus, account=account),
        )
        self._jobs: dict[Future[Any], Any] = {}
        self._closing = threading.Event()
        self._watcher = threading.Thread(target=self._watch, daemon=True)
        self._watcher.start()

    def submit(self, fn: Callable[..., _Result], /, *args: Any, **kwargs: Any) -> Future[_Result]:
        """Queue a call as a job."""
        future: Future[_Result] = Future()
        self._jobs[future] = self._submitter.submit(fn, *args, **kwargs)
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Cancel the jobs that still wait in the queue. Those that have started go on."""
        self._closing.set()
        self._watcher.join()
        job_ids = [job.job_id for job in self._jobs.values()]
        if job_ids:
            _ask_slurm("scancel", "--state=PENDING", *job_ids)

    def _watch(self) -> None:
        """End each future once its job has left a result, or has left the queue without one."""
        polls = 0
        missing_before: set[str] = set()
        while not self._closing.wait(_POLL_SECONDS):
            polls += 1
            jobs = dict(self._jobs)
            gone: set[str] = set()
            if polls % _POLLS_PER_LOOK_AT_QUEUE == 0:
                # Only on the second look, since a shared disk may be slow to show a result.
                missing = _missing_from_queue({job.job_id for job in jobs.values()})
                gone = missing & missing_before
                missing_before = missing
            for future, job in jobs.items():
                if job.paths.result_pickle.exists() or job.job_id in gone:
                    del self._jobs[future]
                    _end(future, job)


def _missing_from_queue(job_ids: set[str]) -> set[str]:
    """Return those of some jobs that SLURM no longer lists, or none if it does not answer."""
    listed = _ask_slurm("squeue", "--noheader", "--format=%i", f"--user={os.getuid()}")
    return set() if listed is None else job_ids - set(listed.split())


def _ask_slurm(*words: str) -> str | None:
    """Run one of SLURM's commands, and return what it prints, or None if it fails."""
    with contextlib.suppress(OSError, subprocess.SubprocessError):
        return subprocess.check_output(words, text=True, timeout=_COMMAND_SECONDS)
    return None


def _end(future: Future[Any], job: Any) -> None:
    """Give a future its job's result or failure, and delete the files that carried the call."""
    with contextlib.suppress(InvalidStateError):  # it was cancelled
        try:
            if not job.paths.result_pickle.exists():
                raise InputError(
                    f"The SLURM job {job.job_id} ended without an answer. It may have been "
                    f"cancelled, or have passed its time or memory. See {job.paths.stderr}.",
                    code="solver_failed",
                )
            future.set_result(job.result())
        except Exception as error:
            future.set_exception(error)
    for path in (job.paths.result_pickle, job.paths.submitted_pickle):
        path.unlink(missing_ok=True)
