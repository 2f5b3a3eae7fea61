"""The process that computes. It has no connection to the database, and holds no lease.

So compiled code may keep it busy for any time, and it can be killed at any moment without loss.
"""

import contextlib
import json
import logging
import os
import signal
import threading
import time
from typing import Any

from fragilis import stored
from fragilis.analyses import registry
from fragilis.errors import FragilisError
from fragilis.runtime import Runtime
from fragilis_app import child_processes
from fragilis_app.child_processes import Channel
from fragilis_app.logs import JOB_ID, configure_logging
from fragilis_app.settings import Settings, load_settings
from fragilis_app.store import chunks, datasets, submission
from fragilis_app.store.chunks import Chunk
from fragilis_app.store.datasets import PackedDataset
from fragilis_app.store.disk_space import is_disk_full
from fragilis_app.store.inputs import StoredInputs
from fragilis_app.store.queue.leases import Lease
from fragilis_workers import failures
from fragilis_workers.messages import Outcome, Progress, Read, Result
from fragilis_workers.splitting import Splitter, TaskDone

ROLE = "worker"
_REPORT_SECONDS = 0.1
_log = logging.getLogger(__name__)


class _Supervisor:
    """The process's way to its supervisor, through which it also reads the store."""

    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        self._talking = threading.Lock()
        self._next_report = 0.0

    def next_task(self) -> Lease:
        """Wait until the supervising process sends the next task to compute, and return it."""
        lease: Lease = self._channel.receive()
        self._next_report = 0.0
        return lease

    def send(self, message: object) -> None:
        """Send a message, or end this process if the supervisor is gone."""
        with self._talking:
            try:
                self._channel.send(message)
            except OSError:
                os._exit(0)

    def report(self, fraction: float) -> None:
        """Pass on the task's progress, a few times a second at most."""
        if fraction > 0 and time.monotonic() >= self._next_report:
            self._next_report = time.monotonic() + _REPORT_SECONDS
            self.send(Progress(fraction))

    def _read(self, request: Read) -> Any:
        """Have the supervising process read something from the database, and return that."""
        with self._talking:
            self._channel.send(request)
            answer = self._channel.receive()
        if isinstance(answer, FragilisError):
            raise answer
        return answer

    def read_dataset(self, dataset_id: str) -> PackedDataset:
        """Have the supervising process read a dataset's stored content."""
        dataset: PackedDataset = self._read(Read("dataset", (dataset_id,)))
        return dataset

    def read_artifact(self, job_id: str, name: str) -> list[Chunk]:
        """Have the supervising process read a job's stored curves or surrogate, as `name` says."""
        return list(self._read(Read("artifact", (job_id, name))))

    def read_spec(self, job_id: str) -> dict[str, Any]:
        """Have the supervising process read the fields of a job that has succeeded."""
        return dict(self._read(Read("spec", (job_id,))))

    def read_component(self, name: str, version: int | None) -> tuple[int, bytes]:
        """Have the supervising process read a published component's version number and curve."""
        number, curve = self._read(Read("component", (name, version)))
        return number, curve

    def read_stage(self, stage: int) -> list[Chunk]:
        """Read the values that the parts of a split job have computed in one of its stages."""
        return list(self._read(Read("stage", (stage,))))


def _run(lease: Lease, inputs: StoredInputs, supervisor: _Supervisor, settings: Settings) -> Result:
    """Run the job that a task belongs to, from its start.

    If the task is only one part of the job, `TaskDone` is raised once that part is computed.
    """
    spec = registry.parse(json.loads(lease.spec))
    work = lease.work
    if work is None:  # it has waited for its inputs, and could not be checked until now
        work = submission.check_spec(spec, inputs, settings)
    splitter = Splitter(
        lease, work, settings.max_job_work, supervisor.read_stage, supervisor.report
    )
    # A part reports the progress of its own items, and not that of the job.
    progress = (lambda fraction: None) if lease.part else supervisor.report
    runtime = Runtime(settings.threads, progress).with_spreader(splitter)
    outcome = registry.execute(spec, inputs, runtime, lease.job_id)
    if lease.part:
        raise RuntimeError(f"the job ended before its stage {lease.part.stage}")
    models = outcome.artifacts()
    content = models.pop("dataset", None)
    artifacts = chunks.compress("result", outcome.result.model_dump_json().encode())
    for name, model in models.items():
        artifacts += chunks.compress(name, stored.dump(model))
    if content is None:
        return Result(artifacts, None)
    name = spec.name or f"{registry.ANALYSES[spec.kind].title}, job …{lease.job_id[-6:]}"
    return Result(artifacts, datasets.draft_under_id(lease.job_id, content, name, {}))


def _outcome(
    lease: Lease, inputs: StoredInputs, supervisor: _Supervisor, settings: Settings
) -> Outcome:
    """Run a task, and return its result, its error or its request to split as a message.

    The message is for the supervising process.
    """
    try:
        return _run(lease, inputs, supervisor, settings)
    except TaskDone as done:
        return done.outcome
    except FragilisError as error:
        return FragilisError(str(error), code=error.code)
    except MemoryError:
        return failures.out_of_memory()
    except (EOFError, BrokenPipeError):  # the supervisor is gone
        raise
    except Exception as error:
        if is_disk_full(error):
            return failures.worker_disk_full()
        _log.exception("job %s met a fault", lease.job_id)
        return failures.internal_fault(error)


def main() -> None:
    """Compute the tasks that the supervisor sends, until it ends."""
    # Ctrl-C and a service manager's signal are for the supervisor, which then stops us in order.
    for stop_signal in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop_signal, signal.SIG_IGN)
    supervisor = _Supervisor(child_processes.channel_to_parent())
    settings = load_settings()
    configure_logging(settings.log_level)
    supervisor.send(Progress(0.0))  # which says that it is ready
    inputs = StoredInputs(supervisor)
    with contextlib.suppress(EOFError, BrokenPipeError):
        while True:
            lease = supervisor.next_task()
            if JOB_ID.get() != lease.job_id:  # the parts of one job load its inputs once
                inputs = StoredInputs(supervisor)
            JOB_ID.set(lease.job_id)
            outcome = _outcome(lease, inputs, supervisor, settings)
            if isinstance(outcome, Result | FragilisError):
                inputs = StoredInputs(supervisor)  # an idle process holds no data
            supervisor.send(outcome)
            del outcome
