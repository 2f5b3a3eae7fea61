"""Running jobs: claim one, compute it under its watchdog, and write its end."""

import json
import logging
import time
from collections.abc import Callable
from functools import partial

from sqlalchemy.exc import SQLAlchemyError

from fragilis import stored
from fragilis.analyses import registry
from fragilis.errors import FragilisError
from fragilis.runtime import Runtime
from fragilis_app.logs import JOB_ID
from fragilis_app.settings import Settings
from fragilis_app.store import chunks, datasets, usage
from fragilis_app.store.database import Database
from fragilis_app.store.queue import leases
from fragilis_app.store.submission import StoredInputs
from fragilis_workers.watchdog import Stopped, Watchdog

_WRITE_SECONDS = 60
_log = logging.getLogger(__name__)


def run_next(
    db: Database, settings: Settings, pool: leases.Pool, goes_on: Callable[[], bool]
) -> bool:
    """Whether there was a job that this pool has room for."""
    lease = leases.claim(db, pool, settings.lease_seconds)
    if lease is None:
        return False
    start, context = time.monotonic(), JOB_ID.set(lease.job_id)
    try:
        with Watchdog(lease, settings, goes_on) as watchdog:
            end, write = _compute(lease, settings, Runtime(settings.threads, watchdog.report))
        end = end if _persistently(write) else "was stopped"
        _log.info("job %s %s in %.3g s", lease.job_id, end, time.monotonic() - start)
    finally:
        JOB_ID.reset(context)
    return True


def _compute(
    lease: leases.Lease, settings: Settings, runtime: Runtime
) -> tuple[str, Callable[[], bool]]:
    """How it ended, and what writes that."""
    try:
        with lease.db.reading() as session:  # a result that is computed is always kept
            usage.check_quota(session, lease.scope.project, settings.max_project_bytes)
        spec = registry.parse(json.loads(lease.spec))
        outcome = registry.execute(spec, StoredInputs(lease.scope), runtime, lease.job_id)
        models = outcome.artifacts()
        content = models.pop("dataset", None)
        dataset = None if content is None else datasets.derived(lease.scope, lease.job_id, content)
        artifacts = chunks.compress("result", outcome.result.model_dump_json().encode())
        for name, model in models.items():
            artifacts += chunks.compress(name, stored.dump(model))
    except Stopped:
        return "was stopped", lambda: False
    except SQLAlchemyError:
        return "lost the database, and is queued again", lease.release
    except FragilisError as error:
        cause = str(error)
    except MemoryError:
        cause = "the worker ran out of memory; use fewer rows or members"
    except Exception as error:
        _log.exception("job %s met a fault", lease.job_id)
        cause = f"a fault in Fragilis ({type(error).__name__}); the worker's log has the details"
    else:
        return "succeeded", partial(lease.succeed, artifacts, dataset)
    return "failed", partial(lease.fail, cause)


def _persistently(write: Callable[[], bool]) -> bool:
    """A dropped connection should not cost a finished computation. Later, the sweep retries."""
    deadline = time.monotonic() + _WRITE_SECONDS
    while True:
        try:
            return write()
        except SQLAlchemyError as error:
            _log.warning("cannot write the job's end: %s", getattr(error, "orig", error))
            if time.monotonic() > deadline:
                return False
            time.sleep(0.5)
