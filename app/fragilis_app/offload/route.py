"""Where a request is answered. It goes aside if its route is marked `heavy`, if its body is large,
or if it turns out to load much from the store."""

import contextlib
import errno
from collections.abc import Callable, Coroutine, Iterator
from tempfile import SpooledTemporaryFile
from typing import IO, Any, TypeVar

from fastapi import Request, Response
from fastapi.responses import StreamingResponse
from fastapi.routing import APIRoute
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from fragilis_app.body_limit import check_depth
from fragilis_app.ignored_input import DeclaredInput
from fragilis_app.logs import REQUEST_ID
from fragilis_app.offload import wire
from fragilis_app.service import Service
from fragilis_app.store import load_budget

LIGHT_BODY_BYTES = 64 * 2**10
LIGHT_LOAD_BYTES = 4 * 2**20
Endpoint = TypeVar("Endpoint", bound=Callable[..., Any])
_HEAVY: set[Callable[..., Any]] = set()


def heavy(endpoint: Endpoint) -> Endpoint:
    """For a route that parses a file, draws, or writes out what grows with the data."""
    _HEAVY.add(endpoint)
    return endpoint


class Route(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handler, always_aside = super().get_route_handler(), self.endpoint in _HEAVY

        declared = DeclaredInput(self)

        async def here(request: Request, service: Service) -> Response:
            if self.body_field:
                check_depth(await request.body(), service.settings.max_json_depth)
            return await handler(request)

        async def wherever(request: Request) -> Response:
            service: Service = request.app.state.service
            if service.side_processes is None:  # this is a side process
                return await here(request, service)
            if request.state.writes:
                await declared.refuse_ignored(request)
            if not (always_aside or _has_large_body(request)):
                with (
                    contextlib.suppress(load_budget.ExceededError),
                    load_budget.at_most(LIGHT_LOAD_BYTES),
                ):
                    return await here(request, service)
            return await self.aside(request, service)

        return wherever

    async def aside(self, request: Request, service: Service) -> Response:
        """Both bodies wait in files, so that a slow client holds neither memory nor a process."""
        assert service.side_processes
        question = _question(request)
        try:
            with contextlib.ExitStack() as on_failure, _spool() as body:
                reply = on_failure.enter_context(_spool())
                async with service.side_processes.queueing(
                    (question.project, question.actor)
                ) as share:
                    async for data in request.stream():
                        body.write(data)
                    body.seek(0)
                    async with share:
                        if request.method == "GET" and await request.is_disconnected():
                            raise ClientDisconnect
                        answer = await service.side_processes.ask(question, body, reply)
                if answer.status is None:
                    raise RuntimeError("a side process met the fault that it has just logged")
                on_failure.pop_all()
        except OSError as error:
            if error.errno != errno.ENOSPC:
                raise
            raise HTTPException(
                503, "the server's folder for temporary files is full; make room, or set TMPDIR"
            ) from error
        for job_id in answer.queued:
            await run_in_threadpool(service.dispatcher.notify, job_id)
        headers = dict(answer.headers)
        if reply.tell():
            headers["content-length"] = str(reply.tell())
        return StreamingResponse(_contents(reply), answer.status, headers)


def _has_large_body(request: Request) -> bool:
    declared = int(request.headers.get("content-length", 0))
    return declared > LIGHT_BODY_BYTES or "transfer-encoding" in request.headers


def _question(request: Request) -> wire.Question:
    if not hasattr(request.state, "scope"):  # the route needs no token
        raise HTTPException(
            413, f"send at most {LIGHT_BODY_BYTES:,} bytes here, with a Content-Length"
        )
    caller = request.state.scope
    return wire.Question(
        method=request.method,
        path=request.scope["path"],
        query=request.scope["query_string"].decode("latin-1"),
        headers=[pair for pair in request.headers.items() if pair[0] != "authorization"],
        request_id=REQUEST_ID.get(),
        project=caller.project,
        actor=caller.actor,
        token_id=caller.token_id,
        role=request.state.role,
    )


def _spool() -> IO[bytes]:
    return SpooledTemporaryFile(wire.FRAME_BYTES)


def _contents(file: IO[bytes]) -> Iterator[bytes]:
    with file:
        file.seek(0)
        while data := file.read(wire.FRAME_BYTES):
            yield data
