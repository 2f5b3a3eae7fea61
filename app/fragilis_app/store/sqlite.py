"""The embedded store's file: private, shared safely by processes, and no larger than need be."""

import contextlib
import logging
import sqlite3
import stat
import time
from pathlib import Path

from sqlalchemy import Connection, Engine, create_engine, event, make_url

from fragilis.errors import FragilisError

_BUSY_SECONDS = 60
_MAX_LOG_BYTES = 16 * 2**20
_MAX_TRIES_OF_WAL = 100
_SHRINK_STEP_PAGES = 128
"""Pages that are moved at a time. Their log must fit into what a full disk has left."""
_NO_AUTO_VACUUM = 0
_log = logging.getLogger(__name__)


def open_engine(path: Path) -> Engine:
    """Make the engine for a SQLite file, and the file itself if there is none."""
    _make_private_file(path)
    engine = create_engine(
        make_url("sqlite://").set(database=str(path)),
        hide_parameters=True,
        max_overflow=-1,  # or writers that wait for the lock would leave readers no connection
        connect_args={"timeout": _BUSY_SECONDS, "isolation_level": None},
    )

    @event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _record: object) -> None:
        connection.execute("PRAGMA foreign_keys = ON")
        connection.execute(f"PRAGMA journal_size_limit = {_MAX_LOG_BYTES}")
        # Overwriting deleted pages would need as much room in the log as they took.
        connection.execute("PRAGMA secure_delete = FAST")
        _switch_to_wal(connection)

    @event.listens_for(engine, "begin")
    def begin(connection: Connection) -> None:
        # A writer takes the lock first: one that read before another's commit would fail at once.
        is_writer = connection.get_execution_options().get("writing")
        connection.exec_driver_sql("BEGIN IMMEDIATE" if is_writer else "BEGIN")

    return engine


def _make_private_file(path: Path) -> None:
    """Create the file and its folder if need be, and let no other user read the store's files."""
    try:
        path.parent.mkdir(0o700, parents=True, exist_ok=True)
        if not path.exists():
            path.touch(0o600)  # SQLite gives its other files the same mode
    except OSError as error:
        raise FragilisError(
            f"The store cannot be made at {error.filename}: {error.strerror}. Set "
            "FRAGILIS_DATA_DIR to a folder that you can write to.",
            code="store_unavailable",
        ) from error
    for file in (path, Path(f"{path}-wal"), Path(f"{path}-shm")):
        with contextlib.suppress(OSError):
            if file.stat().st_mode & stat.S_IRWXO:  # sharing with a group is left to the owner
                file.chmod(0o600)


def _switch_to_wal(connection: sqlite3.Connection) -> None:
    """Turn on the write-ahead log. That step does not wait for other writers, so it is repeated."""
    for tries_left in reversed(range(_MAX_TRIES_OF_WAL)):
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            return
        except sqlite3.OperationalError as error:
            if not tries_left or error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise
            time.sleep(0.05)


def make_shrinkable(path: Path) -> None:
    """Set up the SQLite file so that `shrink` can return free space to the disk.

    A file that could not do so is rewritten once.
    """
    with contextlib.closing(sqlite3.connect(path, _BUSY_SECONDS)) as connection:
        try:
            (mode,) = connection.execute("PRAGMA auto_vacuum").fetchone()
            connection.execute("PRAGMA auto_vacuum = INCREMENTAL")
            if mode == _NO_AUTO_VACUUM:
                connection.execute("VACUUM")
                shrink(path)
        except sqlite3.OperationalError as error:  # the next start tries again
            _log.warning("the store cannot be compacted now: %s", error)


def shrink(path: Path) -> None:
    """Hand the file's free pages back to the disk, in steps that need little room themselves.

    If another process is in the way, the store reuses those pages or the next deletion frees them.
    """
    with (
        contextlib.closing(sqlite3.connect(path, 2, isolation_level=None)) as connection,
        contextlib.suppress(sqlite3.OperationalError),
    ):
        (free_pages,) = connection.execute("PRAGMA freelist_count").fetchone()
        for _ in range(0, free_pages, _SHRINK_STEP_PAGES):
            step = f"PRAGMA incremental_vacuum({_SHRINK_STEP_PAGES})"
            try:
                connection.executescript(step)
            except sqlite3.OperationalError:  # the log has no room, and must be emptied first
                connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")
                connection.executescript(step)
        connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")


def checkpoint(path: Path) -> None:
    """Copy SQLite's write-ahead log into the database file, without waiting for other users.

    Doing so early means that it is done while the disk still has room.
    """
    with (
        contextlib.closing(sqlite3.connect(path, 0)) as connection,
        contextlib.suppress(sqlite3.OperationalError),
    ):
        connection.execute("PRAGMA wal_checkpoint(PASSIVE)")
