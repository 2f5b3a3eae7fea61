"""Requests to a server, repeated where that is safe."""

import os
import time
from functools import cached_property
from typing import Any, TypeVar
from urllib.parse import quote

import httpx
from pydantic import BaseModel
from pydantic_core import PydanticSerializationError, to_json

from fragilis.errors import FragilisError, InputError
from fragilis.schema import LENIENT

_Model = TypeVar("_Model", bound=BaseModel)
_LOOPBACK = ("localhost", "127.0.0.1", "::1")
_PASSING = (502, 503, 504)


class ServerError(FragilisError):
    """The server refused, in its own words; or could not be reached, and `status` is None."""

    def __init__(self, message: str, status: int | None = None, **details: Any) -> None:
        super().__init__(message, **details)
        self.status = status


class Connection:
    def __init__(
        self, address: str, token: str | None, project: str | None, patience: float
    ) -> None:
        token = (token or os.environ.get("FRAGILIS_TOKEN", "")).strip()
        try:
            url = httpx.URL(address)
        except httpx.InvalidURL:
            url = httpx.URL()
        if url.scheme not in ("http", "https") or not url.host:
            raise InputError(f"{address!r} is no address; write it as http://127.0.0.1:8000")
        if not (token.isascii() and token.isprintable()):
            raise InputError("the token holds characters that no token has; copy it again")
        self._patience, self._address = patience, url
        self._headers = {"Authorization": f"Bearer {token}"} if token else {}
        self._headers |= {"Fragilis-Project": quote(project)} if project else {}

    @cached_property
    def _http(self) -> httpx.Client:
        return httpx.Client(
            base_url=self._address,
            headers=self._headers,
            timeout=httpx.Timeout(300, connect=10),
            trust_env=self._address.host not in _LOOPBACK,  # a proxy cannot reach our loopback
        )

    def close(self) -> None:
        self._http.close()
        del self._http

    def send(
        self, method: str, path: str, *, repeatable: bool = True, body: Any = None, **request: Any
    ) -> httpx.Response:
        if body is not None:
            request["content"] = _json(body)
            request["headers"] = {"Content-Type": "application/json", **request.get("headers", {})}
        deadline, pause = time.monotonic() + self._patience, 0.1
        while True:
            try:
                reply = self._http.request(method, path, **request)
            except httpx.TransportError as cause:
                error = ServerError(
                    f"no answer from {self._address}: {cause}; check the address, and that "
                    "`fragilis serve` runs there"
                )
                again = repeatable or isinstance(cause, httpx.ConnectError | httpx.ConnectTimeout)
            else:
                if reply.is_success:
                    return reply
                error, later = _refusal(reply), reply.headers.get("Retry-After", "")
                again = reply.status_code == 429 or (repeatable and reply.status_code in _PASSING)
                pause = float(later) if later.isdigit() else pause
            if not again or time.monotonic() + pause > deadline:
                raise error
            time.sleep(pause)
            pause = min(max(2 * pause, 0.1), 5)


def stated(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def segment(text: str) -> str:
    return quote(text, safe="").replace(".", "%2E")


def _json(body: Any) -> bytes:
    try:
        return to_json(body, fallback=lambda array: array.tolist())
    except (PydanticSerializationError, AttributeError) as error:
        raise InputError(f"JSON cannot hold this: {error}; give plain values") from error


def parsed(model: type[_Model], reply: httpx.Response) -> _Model:
    return model.model_validate(reply.json(), context=LENIENT)


def _refusal(reply: httpx.Response) -> ServerError:
    try:
        problem = reply.json()
        message = str(problem["detail"])
    except (ValueError, KeyError, TypeError):
        message = f"{reply.status_code} {reply.reason_phrase}; check that the address is Fragilis's"
        return ServerError(message, reply.status_code)
    details = ("code", "field", "choices", "other_fields", "column")
    return ServerError(message, reply.status_code, **{name: problem.get(name) for name in details})
