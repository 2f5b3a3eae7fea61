"""Deciding where a request is answered.

It goes to a side process if its route is marked `heavy`, if its body is large, or if it turns out
to load much from the store before it has written anything.
"""

import contextlib
from collections.abc import Callable, Coroutine, Iterator
from tempfile import SpooledTemporaryFile
from typing import IO, Any, TypeVar

from fastapi import Request, Response
from fastapi.responses import StreamingResponse
from fastapi.routing import APIRoute
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect

from fragilis_app.body_limit import check_depth
from fragilis_app.errors import HttpError
from fragilis_app.ignored_input import DeclaredInput
from fragilis_app.logs import REQUEST_ID
from fragilis_app.offload.messages import FRAME_BYTES, Answer, Question
from fragilis_app.offload.pool import SideProcesses
from fragilis_app.service import Service
from fragilis_app.store import load_budget
from fragilis_app.store.disk_space import is_disk_full

MAX_LIGHT_BODY_BYTES = 64 * 2**10
MAX_LIGHT_LOAD_BYTES = 4 * 2**20
Endpoint = TypeVar("Endpoint", bound=Callable[..., Any])
_HEAVY: set[Callable[..., Any]] = set()


def heavy(endpoint: Endpoint) -> Endpoint:
    """Decorate a route as heavy, so that a side process answers it and the API stays responsive.

    Use it for a route that parses a file, draws, or writes out what grows with the data.
    """
    _HEAVY.add(endpoint)
    return endpoint


class Route(APIRoute):
    """The class of every route. It refuses ignored input, and offloads what is heavy."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        """Wrap FastAPI's handler, so that heavy requests are answered in a side process."""
        handler = super().get_route_handler()
        is_heavy = self.endpoint in _HEAVY
        declared = DeclaredInput(self)

        async def answer_here(request: Request, service: Service) -> Response:
            if self.body_field:
                check_depth(await request.body(), service.settings.max_json_depth)
            return await handler(request)

        async def answer(request: Request) -> Response:
            service: Service = request.app.state.service
            if service.side_processes is None:  # this is a side process
                return await answer_here(request, service)
            await declared.refuse_ignored(request, writes=request.state.writes)
            if not (is_heavy or _has_large_body(request)):
                with (
                    contextlib.suppress(load_budget.BudgetExceededError),
                    load_budget.at_most(MAX_LIGHT_LOAD_BYTES),
                ):
                    return await answer_here(request, service)
            return await self.offload(request, service)

        return answer

    async def offload(self, request: Request, service: Service) -> Response:
        """Have a side process answer the request, and tell the workers of any jobs it queued."""
        assert service.side_processes
        try:
            answer, reply = await _ask(service.side_processes, request)
        except OSError as error:
            if not is_disk_full(error):
                raise
            raise HttpError(
                507,
                "The disk that holds the server's temporary files is full. Free space there, or "
                "set TMPDIR to another folder.",
                code="disk_full",
            ) from error
        if answer.queued:
            await run_in_threadpool(service.dispatcher.notify, answer.queued)
        if reply.tell():
            answer.headers["content-length"] = str(reply.tell())
        assert answer.status
        return StreamingResponse(_read_and_close(reply), answer.status, answer.headers)


async def _ask(pool: SideProcesses, request: Request) -> tuple[Answer, IO[bytes]]:
    """Send a request to a side process, and return its answer with the file of the reply's body.

    Both bodies wait in files, so that a slow client holds neither memory nor a process.
    """
    question = _question(request)
    with contextlib.ExitStack() as on_failure, SpooledTemporaryFile(FRAME_BYTES) as body:
        reply = on_failure.enter_context(SpooledTemporaryFile(FRAME_BYTES))
        async with pool.queueing((question.project, question.actor)) as share:
            async for data in request.stream():
                body.write(data)
            body.seek(0)
            async with share:
                if request.method == "GET" and await request.is_disconnected():
                    raise ClientDisconnect
                answer = await pool.ask(question, body, reply)
        if answer.status is None:
            raise RuntimeError("a side process met the fault that it has just logged")
        on_failure.pop_all()
    return answer, reply


def _has_large_body(request: Request) -> bool:
    """Tell whether the request's body is large, or of a size that it does not state."""
    stated_bytes = int(request.headers.get("content-length", 0))
    return stated_bytes > MAX_LIGHT_BODY_BYTES or "transfer-encoding" in request.headers


def _question(request: Request) -> Question:
    """Copy a request's method, path, headers and caller into a message for a side process.

    The caller's token is left out.
    """
    if not hasattr(request.state, "scope"):  # the route needs no token
        raise HttpError(
            413,
            "The request is too large, or does not state its size. Send at most "
            f"{MAX_LIGHT_BODY_BYTES:,} bytes here, with a Content-Length.",
            code="too_large",
        )
    caller = request.state.scope
    return Question(
        method=request.method,
        path=request.scope["path"],
        query=request.scope["query_string"],
        headers=[pair for pair in request.headers.raw if pair[0] != b"authorization"],
        request_id=REQUEST_ID.get(),
        project=caller.project,
        actor=caller.actor,
        token_id=caller.token_id,
        role=request.state.role,
    )


def _read_and_close(file: IO[bytes]) -> Iterator[bytes]:
    """Yield a file's whole content in pieces, and then close it."""
    with file:
        file.seek(0)
        while data := file.read(FRAME_BYTES):
            yield data
