"""How the server and the workers log: a JSON object to a line, or plain text in a terminal."""

import json
import logging
import sys
from contextvars import ContextVar
from datetime import UTC, datetime

REQUEST_ID: ContextVar[str | None] = ContextVar("request_id", default=None)
JOB_ID: ContextVar[str | None] = ContextVar("job_id", default=None)


class _JsonFormatter(logging.Formatter):
    """The format of a log that a program reads."""

    def format(self, record: logging.LogRecord) -> str:
        """Write a record as one line of JSON, with the ids of its request and its job."""
        fields = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "message": record.getMessage(),
            "request_id": REQUEST_ID.get(),
            "job_id": JOB_ID.get(),
            **getattr(record, "fields", {}),
            "traceback": record.exc_info and self.formatException(record.exc_info),
        }
        return json.dumps({name: value for name, value in fields.items() if value is not None})


def configure_logging(level: str) -> None:
    """Send the log to standard error, with our own messages from this level up."""
    handler = logging.StreamHandler()
    plain = logging.Formatter("%(asctime)s %(levelname)s %(message)s")
    handler.setFormatter(plain if sys.stderr.isatty() else _JsonFormatter())
    logging.basicConfig(level=logging.WARNING, handlers=[handler])
    for package in ("fragilis_app", "fragilis_workers"):
        logging.getLogger(package).setLevel(level.upper())
