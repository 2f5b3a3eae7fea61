"""A backup is the whole store as one SQLite file, whichever database it came from."""

import contextlib
import shutil
import sqlite3
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from sqlalchemy import Connection, DateTime, LargeBinary, MetaData, Table, event, insert, select
from sqlalchemy.engine.interfaces import ReflectedColumn
from sqlalchemy.exc import DBAPIError

from fragilis.errors import FragilisError, InputError
from fragilis_app.store.database import Database, cause_of, schema_revision
from fragilis_app.store.models import TaskRow, UtcTime
from fragilis_app.store.queue import leases

_NOT_COPIED = ("alembic_version", "workers", "slots", "server")
"""The tables that say what runs now. Release 1.1.0 had `slots` in place of `workers`."""


@contextlib.contextmanager
def _snapshot(db: Database) -> Iterator[Connection]:
    """Open a view of the store as it is at one moment, so that the server need not stop."""
    level = {} if db.embedded else {"isolation_level": "REPEATABLE READ"}
    with db.explaining_failure():
        connection = db.engine.connect().execution_options(**level)
    with connection, connection.begin():
        yield connection


def _reflect_tables(copy: Database) -> list[Table]:
    """Read the tables' definitions from a backup's own file, whichever version wrote it."""
    schema = MetaData()

    @event.listens_for(schema, "column_reflect")
    def use_generic_type(_inspector: object, _table: object, column: ReflectedColumn) -> None:
        generic = column["type"].as_generic()
        column["type"] = UtcTime() if isinstance(generic, DateTime) else generic

    schema.reflect(copy.engine)
    return [table for table in schema.sorted_tables if table.name not in _NOT_COPIED]


def _copy_rows(tables: list[Table], source: Connection, target: Connection) -> Counter[str]:
    """Copy every row of these tables, a few at a time, and count them by table."""
    counts = Counter[str]()
    for table in tables:
        is_large = any(isinstance(column.type, LargeBinary) for column in table.c)
        query = select(table).execution_options(yield_per=1 if is_large else 1000, binary=is_large)
        for part in source.execute(query).mappings().partitions():
            target.execute(insert(table), [dict(row) for row in part])
            counts[table.name] += len(part)
    return counts


def back_up(db: Database, path: Path) -> Counter[str]:
    """Copy the store into a new file, which appears whole or not at all. Count rows by table."""
    if path.exists():
        raise InputError(
            f"The file {str(path)!r} exists already. Choose another name, or delete it.",
            code="file_exists",
        )
    try:
        with (
            _snapshot(db) as source,
            tempfile.TemporaryDirectory(dir=path.parent, prefix=".backup-") as folder,
        ):
            revision = schema_revision(source)
            if revision is None:
                raise InputError(
                    "The database holds no store of Fragilis data, so there is nothing to back "
                    "up. Check FRAGILIS_DATABASE_URL or --data-dir.",
                    code="store_unavailable",
                )
            draft = Path(folder, "backup.db")
            copy = Database(f"sqlite:///{draft.resolve()}")
            try:
                copy.migrate(revision)
                tables = _reflect_tables(copy)
                with copy.writing() as session:
                    counts = _copy_rows(tables, source, session.connection())
            finally:
                copy.engine.dispose()
            connection = sqlite3.connect(draft)
            connection.execute("PRAGMA journal_mode = DELETE")  # one file, with no log beside it
            connection.close()
            draft.replace(path)
    except (OSError, DBAPIError) as error:
        cause = getattr(error, "strerror", None) or cause_of(error)
        raise FragilisError(
            f"The backup {str(path)!r} cannot be written: {cause}. Check the folder, the free "
            "space there and the database.",
            code="backup_failed",
        ) from error
    return counts


def restore(db: Database, path: Path) -> Counter[str]:
    """Fill an empty store from a backup, all or nothing, and count the rows by table.

    A backup from an earlier version is migrated first. Tasks that were running are queued again.
    """
    with tempfile.TemporaryDirectory() as folder:
        copy = Database(f"sqlite:///{_checked_copy(path, Path(folder))}")
        try:
            copy.migrate()
            tables = _reflect_tables(copy)
            with db.writing() as session, _snapshot(copy) as source:
                if any(session.execute(select(table).limit(1)).first() for table in tables):
                    raise InputError(
                        "The store is not empty, and a backup is never restored over existing "
                        "data. Restore into a new database, or a new --data-dir.",
                        code="store_not_empty",
                    )
                counts = _copy_rows(tables, source, session.connection())
                running = select(TaskRow).where(TaskRow.status == "running")
                for task in session.scalars(running).all():
                    task.attempts -= 1
                    leases.requeue(session, task)
        except DBAPIError as error:
            raise FragilisError(
                f"Nothing was restored: {error.orig}. Check the database.", code="backup_failed"
            ) from error
        finally:
            copy.engine.dispose()
    return counts


def _checked_copy(path: Path, folder: Path) -> Path:
    """Copy a backup into a folder, where it may be migrated, and refuse one that is damaged."""
    copy = folder / "backup.db"
    try:
        shutil.copyfile(path, copy)
        log = path.with_name(f"{path.name}-wal")
        if log.exists():  # it is a stopped store's own file
            shutil.copyfile(log, folder / "backup.db-wal")
    except OSError as error:
        raise InputError(
            f"The backup {str(path)!r} cannot be opened: {error.strerror}. Check the path.",
            code="backup_unreadable",
        ) from error
    connection = sqlite3.connect(copy)
    try:
        connection.execute("SELECT version_num FROM alembic_version")
        if connection.execute("PRAGMA integrity_check(1)").fetchone() == ("ok",):
            return copy
    except sqlite3.Error:
        pass
    finally:
        connection.close()
    raise InputError(
        f"The file {str(path)!r} is damaged, or is not a backup. Use a file that "
        "`fragilis backup` wrote.",
        code="backup_unreadable",
    )
