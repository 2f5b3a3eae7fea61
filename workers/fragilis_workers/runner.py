"""Running one job: claim it, hold its lease while it computes, and write its end."""

import json
import logging
import threading

from sqlalchemy.exc import SQLAlchemyError

from fragilis import stored
from fragilis.analyses import registry
from fragilis.errors import FragilisError
from fragilis.runtime import Runtime
from fragilis_app.settings import Settings
from fragilis_app.store import jobs, leases
from fragilis_app.store.database import Database

_BEAT_SECONDS = 0.25
_log = logging.getLogger(__name__)


class _Stopped(Exception):
    """The job is no longer this worker's, or the worker is shutting down."""


class _Heartbeat:
    """Renews a lease from a thread of its own, so that a long chunk of work cannot lose it."""

    def __init__(self, lease: leases.Lease, stopping: threading.Event) -> None:
        self._lease, self._stopping = lease, stopping
        self._progress, self._held, self._done = 0.0, True, threading.Event()
        self._thread = threading.Thread(target=self._beat, daemon=True)

    def __enter__(self) -> "_Heartbeat":
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._thread.join()

    def report(self, progress: float) -> None:
        if not self._held or self._stopping.is_set():
            raise _Stopped
        self._progress = max(self._progress, min(progress, 0.99))

    def _beat(self) -> None:
        while self._held and not self._done.wait(_BEAT_SECONDS):
            try:
                self._held = self._lease.renew(round(self._progress, 3))
            except SQLAlchemyError as error:
                _log.warning("job %s: cannot renew its lease: %s", self._lease.job_id, error)


def run_job(db: Database, settings: Settings, job_id: str, stopping: threading.Event) -> None:
    """Does nothing if the job is not queued. If the database fails, the sweep retries the job."""
    lease = leases.claim(db, job_id, settings.lease_seconds)
    if lease is None:
        return
    try:
        with _Heartbeat(lease, stopping) as heartbeat:
            spec, runtime = (
                registry.parse(json.loads(lease.spec)),
                Runtime(settings.threads, heartbeat.report),
            )
            outcome = registry.execute(spec, jobs.Stored(db), runtime, job_id)
            models = outcome.artifacts()
            dataset = models.pop("dataset", None)
            artifacts = {name: stored.dump(model) for name, model in models.items()}
            artifacts["result"] = outcome.result.model_dump_json().encode()
    except _Stopped:
        lease.release()
    except FragilisError as error:
        lease.fail(str(error))
    except MemoryError:
        lease.fail("the worker ran out of memory; use fewer rows or members")
    except SQLAlchemyError:
        raise
    except Exception as error:
        _log.exception("job %s failed", job_id)
        lease.fail(
            f"a fault in Fragilis ({type(error).__name__}); the worker's log has the details"
        )
    else:
        lease.succeed(artifacts, dataset)
