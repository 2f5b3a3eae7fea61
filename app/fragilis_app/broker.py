"""Redis through Celery. The broker's URL is read here alone, for the server and the workers."""

import logging
import os
import ssl
import time
from collections.abc import Sequence
from typing import Any
from urllib.parse import parse_qs, quote, urlsplit

from celery import Celery
from kombu.exceptions import KombuError
from redis import RedisError
from redis.connection import parse_url

from fragilis.errors import InputError
from fragilis_app.dispatch import MAX_MESSAGES

QUEUE = "fragilis"
TASK = "fragilis.run_job"
_VERIFICATION = {
    "required": ssl.CERT_REQUIRED,
    "optional": ssl.CERT_OPTIONAL,
    "none": ssl.CERT_NONE,
}
_TLS_OPTIONS_PASSED_ON = (
    "ssl_ca_certs",
    "ssl_ca_path",
    "ssl_certfile",
    "ssl_keyfile",
    "ssl_password",
    "ssl_ciphers",
)
_BROKER_ERRORS = KombuError, RedisError, OSError
_PAUSE_SECONDS = 2
"""After the broker has failed, no message is tried for this long, so that requests stay quick."""
_log = logging.getLogger(__name__)


def celery_for(url: str, **transport_options: Any) -> Celery:
    """Make a Celery application for the broker at a URL, which means what it means to redis-py.

    kombu's own reading knows no `unix://`, and verifies no certificate unless it is told to.
    """
    # Celery would let another application's variables, such as CELERY_BROKER_URL, overrule ours.
    for name in [name for name in os.environ if name.startswith("CELERY_")]:
        del os.environ[name]
    url = url.replace("redis+socket://", "unix://", 1)
    celery = Celery(broker=_kombu_address(url), set_as_current=False)
    celery.conf.update(
        broker_use_ssl=_tls_options(url),
        broker_transport_options={"socket_connect_timeout": 1, **transport_options},
        task_default_queue=QUEUE,
        task_ignore_result=True,
        task_publish_retry=False,
    )
    return celery


def _kombu_address(url: str) -> str:
    """Rewrite a Redis URL in the form that Celery's kombu takes, without its TLS options."""
    try:
        parts: dict[str, Any] = parse_url(url)  # type: ignore[no-untyped-call]
        database = int(parts.get("db", parts.get("virtual_host", 0)))
    except ValueError as error:
        raise InputError(
            "FRAGILIS_BROKER_URL, the address of the Redis server that passes jobs to the "
            "workers, must be a URL such as redis://host:6379/0, rediss://host:6379/0 or "
            "unix:///run/redis.sock.",
            code="invalid_setting",
        ) from error
    user = quote(parts.get("username", ""), safe="")
    password = quote(parts.get("password", ""), safe="")
    login = f"{user}:{password}@" if user or password else ""
    if urlsplit(url).scheme == "unix":
        return f"redis+socket://{login}{quote(parts.get('path', ''))}?virtual_host={database}"
    host = parts.get("host", "localhost")
    host = f"[{host}]" if ":" in host else host
    return f"redis://{login}{host}:{parts.get('port', 6379)}/{database}"


def _tls_options(url: str) -> dict[str, Any] | None:
    """Read the TLS options of a `rediss://` URL. By default the certificate is verified."""
    query = parse_qs(urlsplit(url).query)
    options = {name: values[0] for name, values in query.items() if name.startswith("ssl_")}
    if urlsplit(url).scheme != "rediss":
        if options:
            raise InputError(
                f"The option {min(options)} in FRAGILIS_BROKER_URL needs TLS, an encrypted "
                "connection. Start the address with rediss:// in place of redis://.",
                code="invalid_setting",
            )
        return None
    level = options.pop("ssl_cert_reqs", "required").lower().removeprefix("cert_")
    checks_hostname = options.pop("ssl_check_hostname", "true").lower() not in ("false", "no", "0")
    if level not in _VERIFICATION or options.keys() - set(_TLS_OPTIONS_PASSED_ON):
        raise InputError(
            "FRAGILIS_BROKER_URL has a TLS option that is not understood. Use ssl_cert_reqs "
            f"({', '.join(_VERIFICATION)}), ssl_check_hostname, "
            f"{', '.join(_TLS_OPTIONS_PASSED_ON)}.",
            code="invalid_setting",
        )
    return {
        **options,
        "ssl_cert_reqs": _VERIFICATION[level],
        "ssl_check_hostname": checks_hostname and level != "none",
    }


class Broker:
    """The sending side: one Celery message for each task, which a worker with a free slot gets."""

    def __init__(self, url: str) -> None:
        # Celery's defaults would hold a request for half a minute on a broker that hangs.
        self._celery = celery_for(url, socket_timeout=1, max_retries=0)
        self._paused_until = 0.0

    def notify(self, job_ids: Sequence[str]) -> None:
        """Tell the workers through Redis that each of these jobs has a task to run.

        Nothing is sent while Redis is unreachable.
        """
        for job_id in job_ids[:MAX_MESSAGES]:
            if time.monotonic() < self._paused_until:
                return
            try:
                self._celery.send_task(TASK, args=[job_id], queue=QUEUE, ignore_result=True)
            except _BROKER_ERRORS as error:
                self._paused_until = time.monotonic() + _PAUSE_SECONDS
                _log.warning("the broker is away, so job %s waits for a poll: %s", job_id, error)

    def tend(self) -> None:
        """Do nothing, since a broker needs no periodic upkeep.

        A lost message does no harm, because workers also poll the database.
        """

    def broker_is_up(self) -> bool:
        """Tell whether Redis answers within a second."""
        try:
            with self._celery.connection_for_write() as connection:
                channel: Any = connection.default_channel
                return bool(channel.client.ping())
        except _BROKER_ERRORS:
            return False

    def close(self) -> None:
        """Close the connections to the broker."""
        self._celery.close()
