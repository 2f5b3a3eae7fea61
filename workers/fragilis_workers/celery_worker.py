"""A team server's worker: a supervisor to which Celery delivers the news of each task.

There is one message for each job and for each part of a large one. A worker takes a message only
while it has a free slot, and then claims the task whose turn it is, which keeps the turns fair.
Celery runs on a thread of its own, so that no fault of the broker stops a job or a shutdown.
"""

import logging
import queue
import signal
import threading
import time
from typing import Any

from celery import Celery
from sqlalchemy.exc import SQLAlchemyError

from fragilis_app import broker
from fragilis_app.logs import configure_logging
from fragilis_app.settings import Settings, load_settings
from fragilis_app.store.database import Database, cause_of, known_revisions, schema_revision
from fragilis_workers.supervisor import POLL_SECONDS, Supervisor, prepare_process

ROLE = "queue"
_RESTART_SECONDS = 2
_log = logging.getLogger(__package__)


def _make_consumer(url: str) -> Celery:
    """Make the Celery application that receives the broker's notices of new tasks."""
    celery = broker.celery_for(url, socket_timeout=10)
    celery.conf.update(
        # The lease recovers lost tasks. Acknowledging late would also run long ones twice.
        task_acks_late=False,
        # Or a busy worker would keep messages from an idle one.
        worker_prefetch_multiplier=1,
        worker_disable_prefetch=True,
        worker_enable_remote_control=False,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
    )
    return celery


def _consume(celery: Celery, supervisor: Supervisor) -> None:
    """Wake the supervisor at each of the broker's notices of a task, for as long as we run."""

    @celery.task(name=broker.TASK)
    def deliver(job_id: str) -> None:
        supervisor.take_delivery()

    quiet: dict[str, Any] = {f"without_{talk}": True for talk in ("gossip", "mingle", "heartbeat")}
    while True:  # Celery gives up on some faults of the broker
        celery.WorkController(pool="solo", concurrency=1, **quiet).start()
        time.sleep(_RESTART_SECONDS)


def _publish(url: str, outbox: queue.SimpleQueue[list[str]]) -> None:
    """Send the broker a notice of each task that this worker queues, taking them from `outbox`.

    The computing slots thus never wait for the broker.
    """
    sender = broker.Broker(url)
    while True:
        sender.notify(outbox.get())


def _wait_for_the_store(settings: Settings) -> None:
    """Wait until the database answers and has this version's schema.

    Only a server migrates it, since a newer worker would take it from under the server that runs.
    """
    db = Database(settings.database, connections=1)
    last_cause = None
    while True:
        try:
            with db.engine.connect() as connection:
                if schema_revision(connection) == known_revisions()[0]:
                    break
            cause = "no server of this worker's version has started on it; start or upgrade one"
        except SQLAlchemyError as error:
            cause = f"{cause_of(error)}; check it, and FRAGILIS_DATABASE_URL"
        if cause != last_cause:
            _log.warning("waiting for the database: %s", cause)
        last_cause = cause
        time.sleep(POLL_SECONDS)
    db.engine.dispose()


def main() -> None:
    """Run a team's jobs until SIGINT or SIGTERM."""
    settings = load_settings()
    configure_logging(settings.log_level)
    url = settings.broker_url or ""
    celery = _make_consumer(url)
    prepare_process()
    _wait_for_the_store(settings)
    outbox = queue.SimpleQueue[list[str]]()
    supervisor = Supervisor(settings, outbox.put)
    for stop_signal in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop_signal, lambda *_: supervisor.stop())
    threading.Thread(target=_consume, args=(celery, supervisor), daemon=True).start()
    threading.Thread(target=_publish, args=(url, outbox), daemon=True).start()
    supervisor.run()
