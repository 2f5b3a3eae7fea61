"""Recognising a full disk, and keeping enough of the embedded store's disk free to delete.

SQLite must write to its log before it can delete anything. So the server keeps a file in reserve,
which a deletion uses when the disk is full, and refuses new work before the last space is gone.
"""

import contextlib
import errno
import os
import shutil
import sqlite3
from pathlib import Path

from fragilis_app.errors import DiskFullError

MAX_RESERVE_BYTES = 8 * 2**20
"""Enough for the log of a deletion of several gigabytes."""
_MIN_FREE_BYTES = 256 * 2**10
_FULL_IN_SQLITE = (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR_WRITE, sqlite3.SQLITE_IOERR_SHMSIZE)
_FULL_IN_POSTGRESQL = "53100"  # its SQLSTATE for disk_full


def is_disk_full(error: BaseException) -> bool:
    """Tell whether an error of a file or of either database means that the disk has no room."""
    cause = getattr(error, "orig", None) or error
    return (
        isinstance(cause, DiskFullError)
        or getattr(cause, "sqlite_errorcode", None) in _FULL_IN_SQLITE
        or getattr(cause, "sqlstate", None) == _FULL_IN_POSTGRESQL
        or getattr(cause, "errno", None) in (errno.ENOSPC, errno.EDQUOT)
    )


def disk_full_error() -> DiskFullError:
    """Make the error for a write that the store's disk has no room for."""
    return DiskFullError(
        "The disk that holds the store is full, so this could not be saved. What was stored before "
        "is safe. Delete jobs or datasets that you no longer need, or free space on that disk, "
        "and try again."
    )


class Reserve:
    """The space that is held back beside one SQLite file."""

    def __init__(self, database_file: Path) -> None:
        self._folder = database_file.parent
        self._file = database_file.with_name(f"{database_file.name}-reserve")

    def restore(self) -> None:
        """Create the file that reserves disk space, if it is missing and would fit twice."""
        with contextlib.suppress(OSError):
            size = self._wanted_bytes()
            if self._held_bytes() < size and shutil.disk_usage(self._folder).free > 2 * size:
                self._file.touch(0o600)
                self._file.write_bytes(os.urandom(size))  # zeros take no room on a compressed disk

    def is_held(self) -> bool:
        """Tell whether the space is held now, and not freed for a deletion."""
        return self._held_bytes() > 0

    def release(self) -> None:
        """Free the disk space that was held in reserve, so that the database can use it."""
        with contextlib.suppress(OSError):
            self._file.unlink()

    def check_room(self, size: int) -> None:
        """Refuse to store this many more bytes if that would use up the reserve.

        They are counted twice, since SQLite writes them to its log and then to its file.
        """
        available = shutil.disk_usage(self._folder).free + self._held_bytes()
        if available - self._wanted_bytes() < 2 * size + _MIN_FREE_BYTES:
            raise disk_full_error()

    def _wanted_bytes(self) -> int:
        """Return how much disk space to hold in reserve, which is less on a very small disk."""
        return min(MAX_RESERVE_BYTES, shutil.disk_usage(self._folder).total // 16)

    def _held_bytes(self) -> int:
        """Return how much disk space the reserve file holds now."""
        try:
            return self._file.stat().st_size
        except FileNotFoundError:
            return 0
