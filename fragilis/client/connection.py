"""Requests to a server, repeated where that is safe."""

import os
import re
import string
import time
import uuid
from functools import cached_property
from typing import Any, TypeVar
from urllib.parse import quote

import httpx
from pydantic import BaseModel
from pydantic_core import PydanticSerializationError, to_json

from fragilis._util.options import without_none
from fragilis.errors import FragilisError, InputError
from fragilis.schema import LENIENT

Affected = list[dict[str, Any]]
"""What a request would delete, change or take an input from: each `type`, `id` and `name`."""
MAX_WAIT_IN_A_REQUEST = 60  # seconds
_Model = TypeVar("_Model", bound=BaseModel)
_LOOPBACK = ("localhost", "127.0.0.1", "::1")
_TEMPORARY_STATUSES = (502, 503, 504)
_FIRST_PAUSE_SECONDS = 0.1
_MAX_PAUSE_SECONDS = 5
_PROBLEM_DETAILS = ("code", "field", "choices", "other_fields", "column")


class ServerError(FragilisError):
    """The server refused a request, in its own words, or could not be reached.

    It has the attributes of `FragilisError`, as the server gave them.

    Args:
        message: What the server said.
        status: The HTTP status, or None if the server could not be reached.
        **details: The `code`, `field` and other attributes of `FragilisError`.

    Example:
        >>> try:
        ...     client.plant("no such plant")
        ... except ServerError as error:
        ...     print(error.status, error.code)
        404 not_found
    """

    def __init__(self, message: str, status: int | None = None, **details: Any) -> None:
        super().__init__(message, **details)
        self.status = status


class Connection:
    """The way to one server, with the caller's token and project."""

    def __init__(
        self, address: str, token: str | None, project: str | None, patience: float
    ) -> None:
        token = (token or os.environ.get("FRAGILIS_TOKEN", "")).strip()
        try:
            url = httpx.URL(address)
        except httpx.InvalidURL:
            url = httpx.URL()
        if url.scheme not in ("http", "https") or not url.host:
            raise InputError(
                f"{address!r} is not a server's address. Write it as http://127.0.0.1:8000.",
                code="invalid_value",
                field="address",
            )
        if not (token.isascii() and token.isprintable()):
            raise InputError(
                "The access token holds characters that no token has. Copy it again.",
                code="invalid_value",
                field="token",
            )
        self._patience = patience
        self.address = url
        self._headers = {"Authorization": f"Bearer {token}"} if token else {}
        self._headers |= {"Fragilis-Project": quote(project)} if project else {}

    @cached_property
    def _http(self) -> httpx.Client:
        """The HTTP client with its pool of connections, which is made at the first request."""
        return httpx.Client(
            base_url=self.address,
            headers=self._headers,
            timeout=httpx.Timeout(300, connect=10),
            trust_env=self.address.host not in _LOOPBACK,  # a proxy cannot reach our loopback
        )

    def close(self) -> None:
        """Close the open connections. A later request opens new ones."""
        self._http.close()
        del self._http

    def send(
        self, method: str, path: str, *, repeatable: bool = True, body: Any = None, **request: Any
    ) -> httpx.Response:
        """Send a request, and try again while the server is away or busy and patience lasts.

        Args:
            method: The HTTP method.
            path: The path, from the server's address.
            repeatable: Whether it may be sent again even if the server might have acted on it.
            body: What to send as JSON.
            **request: Further arguments of httpx, such as `params` and `headers`.
        """
        if body is not None:
            request["content"] = _to_json(body)
            request["headers"] = {"Content-Type": "application/json", **request.get("headers", {})}
        deadline = time.monotonic() + self._patience
        pause = _FIRST_PAUSE_SECONDS
        while True:
            try:
                reply = self._http.request(method, path, **request)
            except httpx.TransportError as cause:
                error = ServerError(
                    f"There is no answer from {self.address}: {cause}. Check the address, and "
                    "that `fragilis serve` runs there.",
                    code="server_unreachable",
                )
                never_arrived = isinstance(cause, httpx.ConnectError | httpx.ConnectTimeout)
                may_repeat = repeatable or never_arrived
            else:
                if reply.is_success:
                    return reply
                error = _refusal(reply)
                is_temporary = reply.status_code in _TEMPORARY_STATUSES
                may_repeat = reply.status_code == 429 or (repeatable and is_temporary)
                retry_after = reply.headers.get("Retry-After", "")
                pause = float(retry_after) if retry_after.isdigit() else pause
            if not may_repeat or time.monotonic() + pause > deadline:
                raise error
            time.sleep(pause)
            pause = min(max(2 * pause, _FIRST_PAUSE_SECONDS), _MAX_PAUSE_SECONDS)

    def create(self, path: str, key: str | None, **request: Any) -> httpx.Response:
        """POST under an idempotency key, the caller's or a new one, so that it can be repeated."""
        text = quote(str(key or uuid.uuid4().hex), safe=string.punctuation + " ")
        headers = {"Idempotency-Key": re.sub("^ | $", "%20", text)}  # HTTP has no outer spaces
        return self.send("POST", path, headers=headers, **request)

    def change(
        self,
        method: str,
        path: str,
        *,
        dry_run: bool,
        if_match: str | None = None,
        overwrite: bool = True,
        **request: Any,
    ) -> httpx.Response:
        """Send a request that changes something on the server.

        It may be a dry run, apply only to the version `if_match`, or be refused if the name exists
        (`overwrite`).
        """
        headers = without_none(
            **{"If-Match": if_match, "If-None-Match": None if overwrite else "*"}
        )
        if dry_run or headers:
            self._check_server_heeds_conditions()
        params = request.pop("params", {}) | ({"dry_run": "true"} if dry_run else {})
        return self.send(
            method, path, repeatable=dry_run, headers=headers, params=params, **request
        )

    def _check_server_heeds_conditions(self) -> None:
        """Refuse an old server that would make a change despite a dry run or an `if_match`."""
        version = str(self.send("GET", "/healthz").json()["version"])
        if version.startswith(("1.0.", "1.1.")):
            raise ServerError(
                f"The server is of version {version}, which is too old for a dry run or a "
                "conditional change, and would make the change regardless. Nothing was sent. "
                "Upgrade the server.",
                code="server_too_old",
            )


def path_segment(text: str) -> str:
    """Escape a user's text so that it stands in a URL as one part of the path."""
    return quote(text, safe="").replace(".", "%2E")


def affected_by(reply: httpx.Response) -> Affected:
    """Return what the reply to a dry run says that the request would affect.

    For a deletion of jobs or datasets, `deleted` says whether each would go, or only lose an input.
    """
    outcome = reply.json()
    if "jobs" not in outcome:
        return list(outcome["affected"])
    doomed = {"job": outcome["jobs"], "dataset": outcome["datasets"]}
    return [
        thing | {"deleted": thing["id"] in doomed.get(thing["type"], ())}
        for thing in outcome["affected"]
    ]


def _to_json(body: Any) -> bytes:
    """Write a request's body as JSON, with numpy's arrays as lists."""
    try:
        return to_json(body, fallback=lambda array: array.tolist())
    except (PydanticSerializationError, AttributeError) as error:
        raise InputError(
            f"This cannot be sent as JSON: {error}. Give plain numbers, texts, lists and dicts.",
            code="invalid_value",
        ) from error


def parse_reply(model: type[_Model], reply: httpx.Response) -> _Model:
    """Read a reply as a model, and pass over any field that a later server has added."""
    return model.model_validate(reply.json(), context=LENIENT)


def _refusal(reply: httpx.Response) -> ServerError:
    """Turn a reply that is not a success into an error, from its problem details if it has any."""
    try:
        problem = reply.json()
        message = str(problem["detail"])
    except (ValueError, KeyError, TypeError):
        message = (
            f"The server's answer was {reply.status_code} {reply.reason_phrase}. Check that the "
            "address is that of a Fragilis server."
        )
        return ServerError(message, reply.status_code, code="server_unreachable")
    details = {name: problem.get(name) for name in _PROBLEM_DETAILS}
    return ServerError(message, reply.status_code, **details)
