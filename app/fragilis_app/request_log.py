"""Each request's id, its line in the log, and its part in the metrics."""

import logging
import re
import secrets
import time
from http import HTTPMethod

from prometheus_client import CollectorRegistry, Counter, Histogram
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from fragilis.errors import FragilisError
from fragilis_app.logs import REQUEST_ID
from fragilis_app.problems import problem

_log = logging.getLogger(__name__)


class RequestLog:
    """The middleware that logs and counts requests, and answers for a fault in a route."""

    def __init__(self, app: ASGIApp, registry: CollectorRegistry) -> None:
        self._app = app
        labels = ["method", "route", "status"]
        self._count = Counter("fragilis_requests", "Requests answered", labels, registry=registry)
        self._seconds = Histogram(
            "fragilis_request_seconds", "Until the reply starts", ["route"], registry=registry
        )

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        start = time.perf_counter()
        given = Headers(scope=scope).get("x-request-id", "")
        request_id = given if re.fullmatch(r"[A-Za-z0-9-]{1,64}", given) else secrets.token_hex(8)
        REQUEST_ID.set(request_id)
        scope.setdefault("state", {})
        has_answered = False

        async def send_and_record(message: Message) -> None:
            nonlocal has_answered
            if message["type"] == "http.response.start":
                has_answered = True
                added = [
                    (b"x-request-id", request_id.encode()),
                    (b"x-content-type-options", b"nosniff"),
                ]
                message["headers"] = [*message["headers"], *added]
                self._record(scope, message["status"], time.perf_counter() - start)
            await send(message)

        try:
            await self._app(scope, receive, send_and_record)
        except Exception:
            _log.exception("a fault in Fragilis")
            if has_answered:
                raise
            cause = (
                "The request met a fault in Fragilis. The server's log has the details, under "
                f"{request_id}; please report them."
            )
            await problem(500, FragilisError(cause, code="internal_fault"))(
                scope, receive, send_and_record
            )

    def _record(self, scope: Scope, status: int, seconds: float) -> None:
        """Count a request, and log it unless it is only a dashboard's or a client's polling."""
        # The route's pattern, never the path or the query: those hold users' text.
        route = getattr(scope.get("route"), "path_format", "other")
        method = scope["method"] if scope["method"] in HTTPMethod.__members__ else "other"
        self._count.labels(method, route, status).inc()
        self._seconds.labels(route).observe(seconds)
        is_polling = status < 400 and (method == "GET" or route.endswith("/evaluate"))
        if not is_polling or _log.isEnabledFor(logging.DEBUG):
            caller = scope["state"].get("scope")
            fields = {"seconds": round(seconds, 4), "token_id": caller and caller.token_id}
            _log.info("%s %s %d", method, route, status, extra={"fields": fields})
