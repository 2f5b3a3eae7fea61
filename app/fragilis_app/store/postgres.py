"""Connections to PostgreSQL in which no wait is endless.

A frozen server keeps its sockets open, so neither TCP nor the server's own time limits end a wait
for it. While a statement is slow, a second connection therefore asks whether the server answers.
"""

import math
import selectors
import threading
import time
from collections.abc import Generator
from typing import Any

import psycopg
from sqlalchemy import URL, Engine, create_engine, event, text
from sqlalchemy.exc import DisconnectionError

SLOW_SECONDS = 2.0
"""How long a statement may wait before the server is asked whether it still answers."""
MAX_STATEMENT_SECONDS = 120.0
"""How long a statement may wait on a server that answers others, unless the engine is patient."""
CONNECT_SECONDS = 3
POOL_WAIT_SECONDS = 10

# A process that freezes in a transaction loses its locks, and nobody waits for them for ever.
# These are set for each transaction, since pgbouncer shares a session among its clients.
LIMIT_TRANSACTION = text(
    "SELECT set_config('idle_in_transaction_session_timeout', '10s', true), "
    "set_config('lock_timeout', '30s', true)"
)
_CONNECT_OPTIONS = {
    "connect_timeout": CONNECT_SECONDS,
    # A host that vanishes is noticed in seconds, and not in a quarter of an hour.
    "keepalives_idle": 10,
    "tcp_user_timeout": 15_000,
    # Without it, a database in the encoding SQL_ASCII returns bytes in place of text.
    "client_encoding": "utf8",
    # pgbouncer in transaction mode would hand a prepared statement's name to another client.
    "prepare_threshold": None,
}
_BINARY_FORMAT = 1  # libpq's code for it
_NO_ANSWER = "the server does not answer"


class _Liveness:
    """Whether the server has lately answered a new connection. One engine's threads share it."""

    def __init__(self, arguments: list[Any], options: dict[str, Any]) -> None:
        self._arguments = arguments
        self._options = options
        self._asking = threading.Lock()
        self._asked_at = -math.inf
        self._answered = True

    @property
    def is_known_frozen(self) -> bool:
        """Whether PostgreSQL failed to answer a moment ago, so that no one need wait again."""
        return not self._answered and time.monotonic() - self._asked_at < SLOW_SECONDS

    def answers(self) -> bool:
        """Tell whether PostgreSQL answers a new connection.

        Another thread's recent try is reused.
        """
        with self._asking:
            if time.monotonic() - self._asked_at >= SLOW_SECONDS:
                self._answered = self._accepts_connection()
                self._asked_at = time.monotonic()
            return self._answered

    def _accepts_connection(self) -> bool:
        """Connect and hang up. A refusal, as for too many clients, is an answer too."""
        try:
            psycopg.connect(*self._arguments, **self._options).close()
        except psycopg.OperationalError as error:
            return not isinstance(error, psycopg.errors.ConnectionTimeout)
        return True


class _WatchedConnection(psycopg.Connection[Any]):
    """A connection that gives up on a statement once the server has stopped answering."""

    liveness: _Liveness | None = None
    max_seconds = MAX_STATEMENT_SECONDS

    def wait(self, gen: Generator[Any, Any, Any], *arguments: Any, **options: Any) -> Any:
        """Run one exchange with the server, as psycopg does, but watch how long it takes."""
        try:
            return super().wait(self._watch(gen), *arguments, **options)
        except psycopg.errors.ConnectionTimeout:
            self.pgconn.finish()  # it is in the middle of a statement, and cannot be used again
            raise

    def was_hung_up_on(self) -> bool:
        """Tell whether the server has closed this idle connection, without sending it anything.

        A server writes to an idle connection only to say goodbye, as when it restarts.
        """
        if self.closed:
            return True
        with selectors.DefaultSelector() as selector:
            selector.register(self.fileno(), selectors.EVENT_READ)
            return bool(selector.select(0))

    def _watch(self, exchange: Generator[Any, Any, Any]) -> Generator[Any, Any, Any]:
        """Relay the events of an exchange with PostgreSQL, and give up if the server is frozen.

        To time the silence, it uses the 0 that psycopg reports for each pause without an event.
        """
        last_event = time.monotonic()
        try:
            wanted = next(exchange)
            while True:
                ready = yield wanted
                if ready:
                    last_event = time.monotonic()
                elif self._should_give_up(time.monotonic() - last_event):
                    raise psycopg.errors.ConnectionTimeout(_NO_ANSWER)
                wanted = exchange.send(ready)
        except StopIteration as finished:
            return finished.value

    def _should_give_up(self, silent_seconds: float) -> bool:
        """Decide whether a statement that has had no answer for this long will ever get one."""
        if self.liveness is None or silent_seconds < SLOW_SECONDS:
            return False
        return silent_seconds > self.max_seconds or not self.liveness.answers()


def open_engine(url: URL, connections: int, *, patient: bool) -> Engine:
    """Make the engine for a PostgreSQL database.

    Args:
        url: The database's address.
        connections: How many connections to keep open. Twice as many more are opened at a peak.
        patient: Whether a statement may take any time, as in a migration or a backup.
    """
    engine = create_engine(
        url.set(drivername="postgresql+psycopg"),
        pool_size=connections,
        max_overflow=2 * connections,
        pool_timeout=POOL_WAIT_SECONDS,
        hide_parameters=True,
    )
    arguments, url_options = engine.dialect.create_connect_args(engine.url)
    options: dict[str, Any] = _CONNECT_OPTIONS | dict(url_options)
    liveness = _Liveness(list(arguments), options)

    @event.listens_for(engine, "do_connect")
    def connect(*_: object) -> _WatchedConnection:
        if liveness.is_known_frozen:
            raise psycopg.errors.ConnectionTimeout(_NO_ANSWER)
        connection = _WatchedConnection.connect(*arguments, **options)
        connection.liveness = liveness
        connection.max_seconds = math.inf if patient else MAX_STATEMENT_SECONDS
        return connection

    @event.listens_for(engine, "checkout")
    def replace_if_closed(connection: _WatchedConnection, *_: object) -> None:
        if connection.was_hung_up_on():
            raise DisconnectionError

    @event.listens_for(engine, "before_cursor_execute", named=True)
    def choose_format(cursor: Any, context: Any, **_: object) -> None:
        if context and context.execution_options.get("binary"):  # as text, bytes double in size
            cursor.format = _BINARY_FORMAT

    return engine
