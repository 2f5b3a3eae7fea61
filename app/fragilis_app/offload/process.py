"""A side process. It answers one request at a time, until its standard input ends."""

import asyncio
import contextlib
import logging
import signal
from collections import deque
from collections.abc import Sequence

from fastapi import FastAPI
from starlette.types import Message

from fragilis_app import child_processes, problems, routes
from fragilis_app.child_processes import Channel
from fragilis_app.logs import REQUEST_ID, configure_logging
from fragilis_app.offload.messages import FRAME_BYTES, Answer, Question
from fragilis_app.service import Service
from fragilis_app.settings import load_settings
from fragilis_app.store.database import Database
from fragilis_app.store.scope import Scope

ROLE = "side"
_log = logging.getLogger(__package__)


class _Relay:
    """A dispatcher that only notes new jobs. The API tells the workers once it has the answer."""

    def __init__(self) -> None:
        self.queued: list[str] = []

    def notify(self, job_ids: Sequence[str]) -> None:
        """Remember that these jobs were queued, so that the API's process can tell the workers."""
        self.queued += job_ids

    def tend(self) -> None:
        """Do nothing, since a side process has no workers."""

    def broker_is_up(self) -> None:
        """Give None, since a side process has no broker."""

    def close(self) -> None:
        """Do nothing, since nothing was started."""


async def _answer(app: FastAPI, question: Question, body: deque[bytes], api: Channel) -> Answer:
    """In a side process, run one HTTP request through the app, and stream the reply back."""
    service: Service = app.state.service
    service.read_cache.forget()  # the API's own writes must show at once
    REQUEST_ID.set(question.request_id)
    caller = Scope(service.db, question.project, question.actor, question.token_id)
    request = {
        "type": "http",
        "asgi": {"version": "3.0", "spec_version": "2.4"},
        "method": question.method,
        "path": question.path,
        "query_string": question.query,
        "headers": question.headers,
        "state": {"scope": caller, "role": question.role},
    }
    answer = Answer()

    async def receive() -> Message:
        frame = body.popleft() if body else b""
        return {"type": "http.request", "body": frame, "more_body": bool(body)}

    async def send(message: Message) -> None:
        if message["type"] == "http.response.start":
            answer.status = message["status"]
            answer.headers = {k.decode(): v.decode("latin-1") for k, v in message["headers"]}
            return
        content = message.get("body", b"")
        for start in range(0, len(content), FRAME_BYTES):
            api.send(bytes(content[start : start + FRAME_BYTES]))

    try:
        await app(request, receive, send)
    except Exception:
        _log.exception("a fault in a side process")
        answer.status = None
    return answer


def _receive_request(api: Channel) -> tuple[Question, deque[bytes]]:
    """In a side process, wait for the API's process to send the next request and its body."""
    body: deque[bytes] = deque()
    message = api.receive()
    while not isinstance(message, Question):
        body.append(message)
        message = api.receive()
    return message, body


def main() -> None:
    """Run a side process, which answers the heavy requests that the API sends until it ends."""
    for stop_signal in (signal.SIGINT, signal.SIGTERM):  # they are meant for the server
        signal.signal(stop_signal, signal.SIG_IGN)
    api = child_processes.channel_to_parent()
    settings = load_settings()
    configure_logging(settings.log_level)
    relay = _Relay()
    service = Service(settings, Database(settings.database, connections=1), relay)
    service.closing.set()  # the API does the waiting for jobs
    app = FastAPI(openapi_url=None)
    app.state.service = service
    problems.install(app)
    routes.include(app)
    with asyncio.Runner() as loop, contextlib.suppress(EOFError, BrokenPipeError):
        while True:
            question, body = _receive_request(api)
            answer = loop.run(_answer(app, question, body, api))
            answer.queued, relay.queued = relay.queued, []
            api.send(answer)
