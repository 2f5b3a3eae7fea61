"""A backup is the whole store as one SQLite file, whichever database it came from."""

import contextlib
import shutil
import sqlite3
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from sqlalchemy import (
    Connection,
    DateTime,
    LargeBinary,
    MetaData,
    Table,
    event,
    insert,
    select,
    update,
)
from sqlalchemy.engine.interfaces import ReflectedColumn
from sqlalchemy.exc import DBAPIError

from fragilis.errors import FragilisError, InputError
from fragilis_app.store.database import Database, schema_revision
from fragilis_app.store.models import JobRow, UtcTime

_OF_THE_MOMENT = ("alembic_version", "workers", "slots", "server")
"""Tables that say what runs now, and are not copied. `workers` is of earlier versions."""


@contextlib.contextmanager
def _snapshot(db: Database) -> Iterator[Connection]:
    """One moment's view, so that the server need not stop."""
    level = {} if db.embedded else {"isolation_level": "REPEATABLE READ"}
    with db.explaining_failure():
        connection = db.engine.connect().execution_options(**level)
    with connection, connection.begin():
        yield connection


def _tables(copy: Database) -> list[Table]:
    """As they are in that file, whichever version's it is."""
    schema = MetaData()

    @event.listens_for(schema, "column_reflect")
    def for_both_databases(_inspector: object, _table: object, column: ReflectedColumn) -> None:
        generic = column["type"].as_generic()
        column["type"] = UtcTime() if isinstance(generic, DateTime) else generic

    schema.reflect(copy.engine)
    return [table for table in schema.sorted_tables if table.name not in _OF_THE_MOMENT]


def _copy(tables: list[Table], source: Connection, target: Connection) -> Counter[str]:
    counts = Counter[str]()
    for table in tables:
        large = any(isinstance(column.type, LargeBinary) for column in table.c)
        query = select(table).execution_options(yield_per=1 if large else 1000, binary=large)
        for part in source.execute(query).mappings().partitions():
            target.execute(insert(table), [dict(row) for row in part])
            counts[table.name] += len(part)
    return counts


def back_up(db: Database, path: Path) -> Counter[str]:
    """The rows of each table. The store is only read, and the file appears whole or not at all."""
    if path.exists():
        raise InputError(f"{str(path)!r} exists; choose another name, or delete it")
    try:
        with (
            _snapshot(db) as source,
            tempfile.TemporaryDirectory(dir=path.parent, prefix=".backup-") as folder,
        ):
            if (revision := schema_revision(source)) is None:
                raise InputError(
                    "the database holds no store; check FRAGILIS_DATABASE_URL or --data-dir"
                )
            draft = Path(folder, "backup.db")
            copy = Database(f"sqlite:///{draft.resolve()}")
            try:
                copy.migrate(revision)
                tables = _tables(copy)
                with copy.writing() as session:
                    counts = _copy(tables, source, session.connection())
            finally:
                copy.engine.dispose()
            connection = sqlite3.connect(draft)
            connection.execute("PRAGMA journal_mode = DELETE")  # one file, with no log beside it
            connection.close()
            draft.replace(path)
    except (OSError, DBAPIError) as error:
        cause = getattr(error, "strerror", None) or getattr(error, "orig", error)
        raise FragilisError(
            f"cannot write {str(path)!r}: {cause}; check the folder, its space and the database"
        ) from error
    return counts


def restore(db: Database, path: Path) -> Counter[str]:
    """Into an empty store, all or nothing. A backup from an earlier version is migrated first."""
    with tempfile.TemporaryDirectory() as folder:
        copy = Database(f"sqlite:///{_checked_copy(path, Path(folder))}")
        try:
            copy.migrate()
            tables = _tables(copy)
            with db.writing() as session, _snapshot(copy) as source:
                if any(session.execute(select(table).limit(1)).first() for table in tables):
                    raise InputError(
                        "the store is not empty; restore into a new database, or a new --data-dir"
                    )
                counts = _copy(tables, source, session.connection())
                running = update(JobRow).where(JobRow.status == "running")
                session.execute(
                    running.values(
                        status="queued",
                        lease=None,
                        progress=0.0,
                        started_at=None,
                        attempts=JobRow.attempts - 1,
                    )
                )
        except DBAPIError as error:
            raise FragilisError(
                f"nothing was restored: {error.orig}; check the database"
            ) from error
        finally:
            copy.engine.dispose()
    return counts


def _checked_copy(path: Path, folder: Path) -> Path:
    copy = folder / "backup.db"
    try:
        shutil.copyfile(path, copy)
        if (log := path.with_name(f"{path.name}-wal")).exists():  # a stopped store's own file
            shutil.copyfile(log, folder / "backup.db-wal")
    except OSError as error:
        raise InputError(f"cannot open {str(path)!r}: {error.strerror}; check the path") from error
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
        f"{str(path)!r} is damaged, or is no backup; use a file from `fragilis backup`"
    )
