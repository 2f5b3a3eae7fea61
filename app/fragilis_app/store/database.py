"""Connections, transactions and migrations, made to behave alike on both databases."""

import contextlib
import logging
import re
import zlib
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from alembic import command
from alembic.config import Config
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import (
    URL,
    ColumnElement,
    Connection,
    Double,
    Engine,
    create_engine,
    event,
    func,
    literal_column,
    make_url,
    select,
)
from sqlalchemy.dialects.postgresql import insert as postgresql_insert
from sqlalchemy.dialects.sqlite import insert as sqlite_insert
from sqlalchemy.exc import ArgumentError, DBAPIError
from sqlalchemy.orm import DeclarativeBase, Session

from fragilis.errors import FragilisError, InputError
from fragilis_app.store import sqlite

_MIGRATION_LOCK = 0x66726167
_BINARY = 1  # libpq's code for that format
_log = logging.getLogger(__name__)


def is_id(text: str) -> bool:
    """Anything else names nothing, and might not even be text that a database accepts."""
    return bool(re.fullmatch(r"[0-9a-f]{32}", text))


class Database:
    def __init__(self, url: str) -> None:
        try:
            parsed = make_url(re.sub(r"^postgres://", "postgresql://", url))
        except (ArgumentError, ValueError) as error:
            raise InputError(
                "FRAGILIS_DATABASE_URL is not a URL such as postgresql://host/name"
            ) from error
        if parsed.get_backend_name() not in ("sqlite", "postgresql"):
            raise InputError("FRAGILIS_DATABASE_URL must name a PostgreSQL or SQLite database")
        self.embedded = parsed.get_backend_name() == "sqlite"
        self._file = Path(parsed.database or "")
        self.engine = sqlite.open_engine(self._file) if self.embedded else _postgresql(parsed)
        self._writer = self.engine.execution_options(writing=True)

    @property
    def clock(self) -> ColumnElement[float]:
        """Seconds since 1970. Leases go by it, so that the workers' own clocks need not agree."""
        if self.embedded:
            return literal_column("((julianday('now') - 2440587.5) * 86400.0)", Double)
        return literal_column("extract(epoch from clock_timestamp())::float8", Double)

    def reading(self) -> Session:
        return Session(self.engine)

    @contextlib.contextmanager
    def writing(self) -> Iterator[Session]:
        with Session(self._writer, expire_on_commit=False) as session, session.begin():
            yield session

    def lock(self, session: Session, name: str) -> None:
        """Until the transaction ends. SQLite has one writer at a time as it is."""
        if not self.embedded:
            # A process that freezes with the lock loses it, and stalls the others no longer.
            patience = func.set_config("idle_in_transaction_session_timeout", "30s", True)
            session.execute(select(patience, func.pg_advisory_xact_lock(zlib.crc32(name.encode()))))

    def upsert(
        self,
        session: Session,
        table: type[DeclarativeBase],
        key: Mapping[str, Any],
        new: Mapping[str, Any],
        changed: Mapping[str, Any] | None = None,
    ) -> None:
        """Insert a row with `new`; if it is there, set `changed`, which is `new` by default."""
        statement = (sqlite_insert if self.embedded else postgresql_insert)(table)
        session.execute(
            statement.values(**key, **new).on_conflict_do_update(
                index_elements=list(key), set_=changed or new
            )
        )

    def shrink(self) -> None:
        """After a deletion. PostgreSQL reuses the space by itself."""
        if self.embedded:
            sqlite.shrink(self._file)

    @contextlib.contextmanager
    def explaining_failure(self) -> Iterator[None]:
        """For a command, which can only stop if the database is not there."""
        try:
            yield
        except DBAPIError as error:
            # A password may be in the query too.
            raise FragilisError(
                f"cannot open the database {self.engine.url.set(query={})}: {error.orig}; check "
                "that it is running, and FRAGILIS_DATABASE_URL or FRAGILIS_DATA_DIR"
            ) from error

    def migrate(self, revision: str = "head") -> None:
        """In one transaction, so that it is safe to kill, and when several start at once."""
        config = _migrations()
        with self.explaining_failure(), self._writer.connect() as connection:
            driver: Any = connection.connection.driver_connection
            if self.embedded:  # or rebuilding a table would delete its children
                driver.execute("PRAGMA foreign_keys = OFF")
            try:
                with connection.begin():
                    if not self.embedded:
                        connection.execute(select(func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
                    if schema_revision(connection) not in (None, known_revisions()[0]):
                        _log.info("upgrading the store, which takes a while if it is large")
                    config.attributes["connection"] = connection
                    command.upgrade(config, revision)
            finally:
                connection.invalidate()
        if self.embedded:
            sqlite.make_shrinkable(self._file)


def _postgresql(url: URL) -> Engine:
    engine = create_engine(
        url.set(drivername="postgresql+psycopg"),
        pool_pre_ping=True,
        hide_parameters=True,
        # A host that vanishes is noticed in seconds, not in a quarter of an hour.
        connect_args={"connect_timeout": 3, "keepalives_idle": 10, "tcp_user_timeout": 15_000},
    )

    @event.listens_for(engine, "before_cursor_execute", named=True)
    def choose_format(cursor: Any, context: Any, **_: object) -> None:
        if context and context.execution_options.get("binary"):  # as text, bytes double in size
            cursor.format = _BINARY

    return engine


def _migrations() -> Config:
    config = Config()
    config.set_main_option("script_location", "fragilis_migrations:.")
    return config


@cache
def known_revisions() -> list[str]:
    """Of the schema: all that this version knows, the newest first."""
    return [step.revision for step in ScriptDirectory.from_config(_migrations()).walk_revisions()]


def schema_revision(connection: Connection) -> str | None:
    """None for an empty database. It refuses a later version's."""
    revision = MigrationContext.configure(connection).get_current_revision()
    if revision is not None and revision not in known_revisions():
        raise FragilisError(
            f"the database was written by a later version of Fragilis (schema {revision}); upgrade"
        )
    return revision
