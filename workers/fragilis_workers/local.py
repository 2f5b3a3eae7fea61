"""A worker process of the embedded server. It takes its jobs from the jobs table."""

import logging
import os
import signal
import sys
import threading

from sqlalchemy.exc import SQLAlchemyError

from fragilis_app.logs import configure_logging
from fragilis_app.settings import load_settings
from fragilis_app.store import leases
from fragilis_app.store.database import Database
from fragilis_workers.presence import present
from fragilis_workers.runner import run_job

_POLL_SECONDS = 1.0


def _listen(wake: threading.Event, stopping: threading.Event) -> None:
    while os.read(sys.stdin.fileno(), 4096):
        wake.set()
    stopping.set()
    wake.set()


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the server, which then stops us
    configure_logging()
    settings = load_settings()
    db, wake, stopping = Database(settings.database), threading.Event(), threading.Event()
    threading.Thread(target=_listen, args=(wake, stopping), daemon=True).start()
    with present(db):
        while not stopping.is_set():
            wake.clear()
            try:
                if waiting := leases.queued(db, 1):
                    run_job(db, settings, waiting[0], stopping)
                    continue
            except SQLAlchemyError as error:
                logging.getLogger(__package__).warning("the database is not available: %s", error)
            wake.wait(_POLL_SECONDS)


if __name__ == "__main__":
    main()
