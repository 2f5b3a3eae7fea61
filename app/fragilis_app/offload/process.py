"""A side process. It answers one request at a time, until its standard input ends."""

import asyncio
import contextlib
import logging
import signal
from collections import deque
from typing import IO

import psutil
from fastapi import FastAPI
from starlette.types import Message

from fragilis_app import child_processes, problems, routes
from fragilis_app.logs import REQUEST_ID, configure_logging
from fragilis_app.offload import wire
from fragilis_app.service import Service
from fragilis_app.settings import load_settings
from fragilis_app.store.database import Database
from fragilis_app.store.scope import Scope

ROLE = "side"
_MOST_IDLE_BYTES = 600 * 2**20
_log = logging.getLogger(__package__)


class _Relay:
    """In place of a dispatcher: the API tells the workers, once it has the answer."""

    def __init__(self) -> None:
        self.queued: list[str] = []

    def notify(self, job_id: str) -> None:
        self.queued.append(job_id)

    def tend(self) -> None: ...

    def broker_is_up(self) -> None: ...

    def close(self) -> None: ...


async def _answer(
    app: FastAPI, question: wire.Question, body: deque[bytes], pipe: IO[bytes]
) -> wire.Answer:
    service: Service = app.state.service
    service.read_cache.forget()  # the API's own writes must show at once
    REQUEST_ID.set(question.request_id)
    caller = Scope(service.db, question.project, question.actor, question.token_id)
    request = {
        "type": "http",
        "asgi": {"version": "3.0", "spec_version": "2.4"},
        "method": question.method,
        "path": question.path,
        "query_string": question.query.encode("latin-1"),
        "headers": [(k.encode("latin-1"), v.encode("latin-1")) for k, v in question.headers],
        "state": {"scope": caller, "role": question.role},
    }
    answer = wire.Answer()

    async def receive() -> Message:
        data = body.popleft() if body else b""
        return {"type": "http.request", "body": data, "more_body": bool(body)}

    async def send(message: Message) -> None:
        if message["type"] == "http.response.start":
            answer.status = message["status"]
            answer.headers = [(k.decode(), v.decode("latin-1")) for k, v in message["headers"]]
        else:
            wire.write(pipe, message.get("body", b""))

    try:
        await app(request, receive, send)
    except Exception:
        _log.exception("a fault in a side process")
        answer.status = None
    return answer


def main() -> None:
    for stop_signal in (signal.SIGINT, signal.SIGTERM):  # they are for the server
        signal.signal(stop_signal, signal.SIG_IGN)
    requests, pipe = child_processes.pipes()
    settings, relay = load_settings(), _Relay()
    configure_logging(settings.log_level)
    app = FastAPI(openapi_url=None)
    app.state.service = service = Service(settings, Database(settings.database), relay, None)
    service.closing.set()  # the API does the waiting for jobs
    problems.install(app)
    routes.include(app)
    with asyncio.Runner() as loop, contextlib.suppress(EOFError, BrokenPipeError):
        while True:
            body = deque(wire.frames(requests))
            question = wire.Question.model_validate_json(wire.message(requests))
            answer = loop.run(_answer(app, question, body, pipe))
            answer.queued, relay.queued = relay.queued, []
            answer.retiring = psutil.Process().memory_info().rss > _MOST_IDLE_BYTES
            wire.end(pipe, answer)
