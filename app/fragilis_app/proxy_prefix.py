"""The first middleware, which lets the routes ignore HEAD and the path that a proxy adds."""

from urllib.parse import urlsplit

from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send


class ProxyPrefix:
    """Takes the public path off a request and puts it on a `Location`, and answers HEAD as GET."""

    def __init__(self, app: ASGIApp, prefix: str) -> None:
        self._app = app
        self._prefix = prefix

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        is_head = scope["method"] == "HEAD"
        path = scope["path"]
        if path.startswith(f"{self._prefix}/"):  # the proxy may have taken it off already
            path = path.removeprefix(self._prefix)

        async def send_outward(message: Message) -> None:
            if message["type"] != "http.response.start":
                return None if is_head else await send(message)
            headers = MutableHeaders(scope=message)
            if "location" in headers:
                # Without a host, which behind a proxy is not the one that the client knows.
                target = urlsplit(headers["location"])._replace(scheme="", netloc="")
                headers["location"] = f"{self._prefix}/{target.geturl().lstrip('/')}"
            await send(message)
            if is_head:  # which also ends an event stream
                await send({"type": "http.response.body"})
            return None

        inward = {**scope, "method": "GET" if is_head else scope["method"], "path": path}
        return await self._app(inward, receive, send_outward)
