"""A worker's real slot, which runs a task only when a test tells it to."""

import threading
from functools import cache

from fragilis_app.settings import Settings
from fragilis_app.store.queue import turns
from fragilis_workers.slot import Slot
from tests.services import eventually


class _Host:
    def __init__(self):
        self.db = None
        self.settings = Settings(threads=1)
        self.stopping = threading.Event()
        self.task_ended = threading.Event()
        self.database_turn = threading.Semaphore()
        self.slot = Slot(self, is_spare=False)

    def wake(self):
        pass

    def announce(self, job_ids):
        pass


_host = cache(_Host)


def claim(db, seconds=600, **options):
    """The lease of the task whose turn it is, or None."""
    return next(iter(turns.claim(db, "test", 1, seconds, **options)), None)


def run_task(db, lease):
    host = _host()
    eventually(lambda: host.slot.is_free, 180)
    host.db = db
    host.slot.assign(lease)
    eventually(lambda: host.slot.is_free, 180)


def run_next(db):
    """Tells whether there was a task to run."""
    lease = claim(db)
    if lease:
        run_task(db, lease)
    return lease is not None
