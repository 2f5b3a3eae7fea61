"""Connections, transactions and migrations, made to behave alike on both databases."""

import contextlib
import logging
import re
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from alembic import command
from alembic.config import Config
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import (
    URL,
    BigInteger,
    ColumnElement,
    Connection,
    Double,
    bindparam,
    func,
    literal_column,
    make_url,
    select,
)
from sqlalchemy.dialects.postgresql import insert as postgresql_insert
from sqlalchemy.dialects.sqlite import insert as sqlite_insert
from sqlalchemy.exc import ArgumentError, DBAPIError, OperationalError
from sqlalchemy.orm import DeclarativeBase, Session

from fragilis.errors import FragilisError, InputError
from fragilis_app.store import load_budget, postgres, sqlite
from fragilis_app.store.disk_space import Reserve, is_disk_full

MAX_IDS_IN_A_STATEMENT = 500
_MIGRATION_LOCK = 0x66726167
_log = logging.getLogger(__name__)


def is_id(text: str) -> bool:
    """Tell whether a text has the form of a job's or dataset's id.

    Any other text is kept out of queries, since a database might not accept its characters.
    """
    return bool(re.fullmatch(r"[0-9a-f]{32}", text))


def id_batches(ids: Iterable[str]) -> Iterator[list[str]]:
    """Split ids into lists short enough for one SQL statement, and drop malformed ones."""
    return batches(filter(is_id, ids))


def batches(texts: Iterable[str]) -> Iterator[list[str]]:
    """Split ids or names into lists short enough for one SQL statement."""
    ordered = sorted(texts)
    for start in range(0, len(ordered), MAX_IDS_IN_A_STATEMENT):
        yield ordered[start : start + MAX_IDS_IN_A_STATEMENT]


def cause_of(error: BaseException) -> object:
    """Return the driver's own error for a log, without the statement that SQLAlchemy adds."""
    return getattr(error, "orig", None) or error


_LOCK = select(func.pg_advisory_xact_lock(bindparam("key", type_=BigInteger)))
_SQLITE_CLOCK = literal_column("((julianday('now') - 2440587.5) * 86400.0)", Double)
_POSTGRESQL_CLOCK = literal_column("extract(epoch from clock_timestamp())::float8", Double)
Written = TypeVar("Written")


class Database:
    """One store, in a SQLite file (embedded) or in PostgreSQL.

    Args:
        url: Its address, as in FRAGILIS_DATABASE_URL.
        connections: How many connections to PostgreSQL to keep open.
        patient: Whether a statement or a transaction may take any time, as in a backup.
    """

    def __init__(self, url: str, *, connections: int = 5, patient: bool = False) -> None:
        self._url = _parse_url(url)
        self._patient = patient
        self.embedded = self._url.get_backend_name() == "sqlite"
        self._file = Path(self._url.database or "")
        self._reserve = Reserve(self._file) if self.embedded else None
        if self.embedded:
            self.engine = sqlite.open_engine(self._file)
        else:
            self.engine = postgres.open_engine(self._url, connections, patient=patient)
        self._writer = self.engine.execution_options(writing=True)
        # In PostgreSQL each statement sees the newest data, even within a transaction. So a reader
        # gains nothing from one, and would pay two more round trips for it.
        autocommit = {} if self.embedded else {"isolation_level": "AUTOCOMMIT"}
        self._reader = self.engine.execution_options(**autocommit)

    @property
    def clock(self) -> ColumnElement[float]:
        """An SQL expression for the database's own time, in seconds since 1970.

        Workers' leases on tasks expire by it, so their own clocks need not agree.
        """
        return _SQLITE_CLOCK if self.embedded else _POSTGRESQL_CLOCK

    def reading(self) -> Session:
        """Open a session that only reads."""
        return Session(self._reader)

    @contextlib.contextmanager
    def writing(self) -> Iterator[Session]:
        """Open a transaction, which is committed unless the code inside raises."""
        load_budget.lift()
        with Session(self._writer, expire_on_commit=False) as session, session.begin():
            if not (self.embedded or self._patient):
                session.connection().execute(postgres.LIMIT_TRANSACTION)
            yield session

    @contextlib.contextmanager
    def autocommitting(self) -> Iterator[Session]:
        """Open a session whose statements need not succeed or fail together.

        On PostgreSQL each is committed as it runs, so a process that freezes holds no lock.
        """
        if self.embedded:
            with self.writing() as session:
                yield session
            return
        load_budget.lift()
        with Session(self._reader) as session:
            yield session

    def lock(self, session: Session, name: str) -> None:
        """Hold a named lock until the transaction ends. SQLite has only one writer anyway."""
        if not self.embedded:
            session.connection().execute(_LOCK, {"key": zlib.crc32(name.encode())})

    def upsert(
        self,
        session: Session,
        table: type[DeclarativeBase],
        key: Mapping[str, Any],
        new: Mapping[str, Any],
        changed: Mapping[str, Any] | None = None,
    ) -> None:
        """Insert a row with the values `new`, or update the row that already has this key.

        The update sets `changed` if that is given, and else `new`.
        """
        insert = sqlite_insert if self.embedded else postgresql_insert
        statement = insert(table).values(**key, **new)
        session.execute(
            statement.on_conflict_do_update(index_elements=list(key), set_=changed or new)
        )

    def check_disk(self, size: int = 0) -> None:
        """Refuse to store this many more bytes if the embedded store's disk is nearly full."""
        if self._reserve:
            self._reserve.check_room(size)

    def keep_reserve(self) -> None:
        """Hold disk space in reserve, so that SQLite can still delete things on a full disk."""
        if self._reserve:
            self._reserve.restore()
            # Or the file would grow into the room that was freed for a deletion.
            if self._reserve.is_held():
                sqlite.checkpoint(self._file)

    def with_reserve(self, write: Callable[[], Written]) -> Written:
        """Make a write, and if the disk is full, free the reserve and make it again.

        This is only for deleting and for opening the store. If any write could free the reserve,
        whatever filled the disk would take that room too, and then nothing could be deleted.
        """
        try:
            return write()
        except OperationalError as error:
            if not (self._reserve and is_disk_full(error)):
                raise
            self._reserve.release()
            return write()

    def shrink(self) -> None:
        """Give the space of deleted rows back to the disk. PostgreSQL reuses it by itself."""
        if self.embedded:
            sqlite.shrink(self._file)

    @contextlib.contextmanager
    def explaining_failure(self) -> Iterator[None]:
        """Turn a failure to reach the database into an error that a command can print."""
        try:
            yield
        except DBAPIError as error:
            address = self.engine.url.set(query={})  # a password may be in the query too
            raise FragilisError(
                f"The database {address} cannot be opened: {error.orig}. Check that it is "
                "running, and check FRAGILIS_DATABASE_URL or FRAGILIS_DATA_DIR.",
                code="store_unavailable",
            ) from error

    def migrate(self, revision: str = "head") -> None:
        """Bring the schema up to a revision, in one transaction.

        It is therefore safe to kill, and safe when several servers start at once.
        """
        engine = self._writer if self.embedded else postgres.open_engine(self._url, 1, patient=True)
        with self.explaining_failure(), self.with_reserve(engine.connect) as connection:
            try:
                self._upgrade(connection, revision)
            finally:
                connection.invalidate()
        if self.embedded:
            sqlite.make_shrinkable(self._file)

    def _upgrade(self, connection: Connection, revision: str) -> None:
        """Run Alembic's migrations on this connection."""
        if self.embedded:  # or rebuilding a table would delete its children
            driver: Any = connection.connection.driver_connection
            driver.execute("PRAGMA foreign_keys = OFF")
        with connection.begin():
            if not self.embedded:
                connection.execute(select(func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
            if schema_revision(connection) not in (None, known_revisions()[0]):
                _log.info("upgrading the store, which takes a while if it is large")
            config = _alembic_config()
            config.attributes["connection"] = connection
            command.upgrade(config, revision)


def _parse_url(url: str) -> URL:
    """Parse FRAGILIS_DATABASE_URL, and refuse any database but the two that are supported."""
    try:
        parsed = make_url(re.sub(r"^postgres://", "postgresql://", url))
    except (ArgumentError, ValueError) as error:
        raise InputError(
            "FRAGILIS_DATABASE_URL is not a URL. Write it as postgresql://host/name.",
            code="invalid_setting",
        ) from error
    if parsed.get_backend_name() not in ("sqlite", "postgresql"):
        raise InputError(
            "FRAGILIS_DATABASE_URL must name a PostgreSQL or SQLite database.",
            code="invalid_setting",
        )
    return parsed


def _alembic_config() -> Config:
    """Point Alembic at the migrations, which are a package of their own."""
    config = Config()
    config.set_main_option("script_location", "fragilis_migrations:.")
    return config


@cache
def known_revisions() -> list[str]:
    """List the revisions of the schema that this version knows, the newest first."""
    scripts = ScriptDirectory.from_config(_alembic_config())
    return [step.revision for step in scripts.walk_revisions()]


def schema_revision(connection: Connection) -> str | None:
    """Return the database's revision, or None if it is empty. Refuse that of a later version."""
    revision = MigrationContext.configure(connection).get_current_revision()
    if revision is not None and revision not in known_revisions():
        raise FragilisError(
            f"The database was written by a later version of Fragilis (schema {revision}). "
            "Upgrade Fragilis to open it.",
            code="store_of_other_version",
        )
    return revision
