"""A team server's worker: a parent that keeps its slots running, each a Celery worker of its own.

Celery's prefork pool would make the parent wait on the broker, and fork children that share its
socket. One broker fault could then stop jobs, the replacing of children and SIGTERM all at once.
This parent never speaks to the broker.
"""

import logging
import multiprocessing
import os
import signal
import threading
import time
from multiprocessing.process import BaseProcess
from typing import Any

from celery import Celery
from sqlalchemy.exc import SQLAlchemyError

from fragilis_app import broker
from fragilis_app.logs import configure_logging
from fragilis_app.settings import Settings, load_settings
from fragilis_app.store.database import Database, known_revisions, schema_revision
from fragilis_app.store.models import new_id
from fragilis_workers.slot import Slot, prepare

ROLE = "worker"
_POLL_SECONDS = 0.5
_STOP_SECONDS = 20
_log = logging.getLogger(__package__)


def _consume(celery: Celery, slot: Slot) -> None:
    @celery.task(name=broker.TASK)
    def run_jobs(job_id: str) -> None:
        slot.work()

    quiet: dict[str, Any] = {f"without_{talk}": True for talk in ("gossip", "mingle", "heartbeat")}
    while True:  # Celery gives up on some faults of the broker
        celery.WorkController(pool="solo", concurrency=1, **quiet).start()
        time.sleep(2)


def _serve(settings: Settings, celery: Celery, pool_id: str, number: int, pipe: list[int]) -> None:
    lifeline, parents_end = pipe
    os.close(parents_end)
    slot = Slot(settings, pool_id, number, lifeline)
    if not slot.spare:
        threading.Thread(target=_consume, args=(celery, slot), daemon=True).start()
    slot.serve(_POLL_SECONDS)


def _wait_for_the_store(db: Database) -> None:
    """Only a server migrates it: a newer worker would take it from under the one that runs."""
    said = None
    while True:
        try:
            with db.engine.connect() as connection:
                if schema_revision(connection) == known_revisions()[0]:
                    return db.engine.dispose()  # no child may share a connection
            cause = "no server of this worker's version has started on it; start or upgrade one"
        except SQLAlchemyError as error:
            cause = f"{getattr(error, 'orig', error)}; check it, and FRAGILIS_DATABASE_URL"
        if cause != said:
            _log.warning("waiting for the database: %s", said := cause)
        time.sleep(_POLL_SECONDS)


def _supervise(settings: Settings, celery: Celery) -> None:
    pool_id, pipe, signals = new_id(), list(os.pipe()), list[int]()
    for stop_signal in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop_signal, lambda number, _frame: signals.append(number))

    def start(number: int) -> BaseProcess:
        forking = multiprocessing.get_context("fork")  # the child inherits the warm kernels
        child = forking.Process(target=_serve, args=(settings, celery, pool_id, number, pipe))
        child.start()
        return child

    children = [start(number) for number in range(max(settings.workers, 1) + 1)]
    while not signals:
        for number, child in enumerate(children):
            if not child.is_alive():
                _log.warning("slot %d ended with %s; starting another", number, child.exitcode)
                children[number] = start(number)
        time.sleep(0.1)
    os.close(pipe[1])
    deadline = time.monotonic() + _STOP_SECONDS
    for child in children:
        child.join(max(deadline - time.monotonic(), 0))
        child.kill()


def main() -> None:
    settings = load_settings()
    configure_logging(settings.log_level)
    db = Database(settings.database)
    celery = broker.celery_for(settings.broker_url or "", socket_timeout=10)
    celery.conf.update(
        # The lease recovers lost jobs. Acknowledging late would also run long ones twice.
        task_acks_late=False,
        # Or a busy slot would keep messages from an idle one.
        worker_prefetch_multiplier=1,
        worker_disable_prefetch=True,
        worker_enable_remote_control=False,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
    )
    prepare()
    _wait_for_the_store(db)
    _supervise(settings, celery)
