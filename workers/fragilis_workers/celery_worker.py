"""A team server's worker. Celery brings it the ids of jobs."""

import os
import sys
import threading
from functools import cache

from celery import Celery

from fragilis.errors import FragilisError
from fragilis_app.dispatch import QUEUE, TASK
from fragilis_app.logs import configure_logging
from fragilis_app.settings import Settings, load_settings
from fragilis_app.store.database import Database, is_id
from fragilis_workers.presence import present
from fragilis_workers.runner import run_job


@cache
def _database(url: str, process: int) -> Database:
    """One for each process: a forked child must not use its parent's connections."""
    return Database(url)


def create_celery(settings: Settings) -> Celery:
    celery = Celery(broker=settings.broker_url)
    celery.conf.update(
        task_default_queue=QUEUE,
        task_ignore_result=True,
        # The lease recovers lost jobs. Acknowledging late would also run long ones twice.
        task_acks_late=False,
        # Or quick jobs would be parked behind a long one while another worker idles.
        worker_prefetch_multiplier=1,
        worker_disable_prefetch=True,
        worker_enable_remote_control=False,
        worker_hijack_root_logger=False,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
    )

    @celery.task(name=TASK)
    def run(job_id: str) -> None:
        if is_id(job_id):
            run_job(_database(settings.database, os.getpid()), settings, job_id, threading.Event())

    return celery


def main() -> None:
    configure_logging()
    settings = load_settings()
    db = _database(settings.database, os.getpid())
    db.migrate()
    with present(db):  # the pool's children inherit the warm kernels
        create_celery(settings).worker_main(
            [
                "--quiet",
                "worker",
                f"--concurrency={max(settings.workers, 1)}",
                "--without-gossip",
                "--without-mingle",
                "--without-heartbeat",
            ]
        )


if __name__ == "__main__":
    try:
        main()
    except FragilisError as error:
        sys.exit(f"fragilis: {error}")
