"""Refusing a request that is too large before it is in memory, or too deep before it is parsed."""

import re

import numpy as np
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from fragilis_app.errors import HttpError
from fragilis_app.settings import Settings

_UPLOAD_PATHS = ("/v1/datasets", "/v1/fit", "/v1/bundles")
_MULTIPART_OVERHEAD_BYTES = 4096
_JSON_STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)


def check_depth(body: bytes, max_depth: int) -> None:
    """Refuse JSON whose lists and objects are nested deeper than the limit, without parsing it."""
    if body.count(b"[") + body.count(b"{") <= max_depth:
        return
    characters = np.frombuffer(_JSON_STRING.sub(b"", body), np.uint8)
    opens = (characters == ord("[")) | (characters == ord("{"))
    closes = (characters == ord("]")) | (characters == ord("}"))
    steps = np.where(opens[opens | closes], np.int32(1), np.int32(-1))
    if np.cumsum(steps, dtype=np.int32).max(initial=0) > max_depth:
        message = f"The JSON is nested deeper than the limit of {max_depth} levels. Flatten it."
        raise HttpError(422, message, code="too_large")


class BodyLimit:
    """The middleware that limits a body's size. FastAPI's own answers in plain text."""

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app = app
        self._settings = settings

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        is_upload = scope["path"] in _UPLOAD_PATHS
        stated_bytes = int(Headers(scope=scope).get("content-length", 0))
        received_bytes = 0

        async def receive_within_limit() -> Message:
            nonlocal received_bytes
            self._check_size(stated_bytes, is_upload)
            message = await receive()
            received_bytes += len(message.get("body", b""))
            self._check_size(received_bytes, is_upload)
            return message

        return await self._app(scope, receive_within_limit, send)

    def _check_size(self, size: int, is_upload: bool) -> None:
        """Refuse a body of this many bytes if that is over the limit for its kind of request."""
        if is_upload:
            limit = self._settings.max_upload_bytes
            size -= _MULTIPART_OVERHEAD_BYTES
            remedy = "Compress the file with gzip, or raise FRAGILIS_MAX_UPLOAD_BYTES."
        else:
            limit = self._settings.max_body_bytes
            remedy = "Send less at a time."
        if size > limit:
            message = f"The request is over the limit of {limit:,} bytes. {remedy}"
            raise HttpError(413, message, code="too_large")
