"""Answering every error with problem details (RFC 9457)."""

import logging
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from sqlalchemy import exc
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from fragilis.analyses.registry import ANALYSES, unknown_kind
from fragilis.errors import FragilisError, InputError, LimitError, error_in
from fragilis.schema import Model
from fragilis.validation import input_error
from fragilis_app.errors import (
    BusyError,
    ConflictError,
    DiskFullError,
    HttpError,
    NotFoundError,
    PreconditionError,
    UnknownCallerError,
)
from fragilis_app.store.database import cause_of
from fragilis_app.store.disk_space import disk_full_error, is_disk_full

MEDIA_TYPE = "application/problem+json"
_STATUS = {
    NotFoundError: 404,
    ConflictError: 409,
    PreconditionError: 412,
    BusyError: 429,
    DiskFullError: 507,
}
_HOW_TO_SIGN_IN = (
    "Send `Authorization: Bearer TOKEN`, with a token from `fragilis token create` or from this "
    "server's sign-in provider."
)
_UNTRANSLATABLE_CHARACTER = "22P05"  # PostgreSQL's SQLSTATE
_log = logging.getLogger(__name__)


class Problem(Model):
    """Why a request was refused."""

    type: str = "about:blank"
    """This is always `about:blank`. The `code` tells one problem from another."""
    title: str
    """The name of the HTTP status."""
    status: int
    """The HTTP status."""
    detail: str
    """What was seen, and what to do about it. Its wording may change."""
    code: str
    """The kind of error. `GET /v1/codes` lists the codes, which stay the same in each release."""
    field: str | None = None
    """The field of the spec, or the option of the request, that is wrong or missing."""
    choices: list[str] | None = None
    """Values for `field` that would be accepted, where they can be listed."""
    other_fields: list[str] | None = None
    """Further fields or options that may be needed to settle it."""
    column: str | None = None
    """The name of the table's column that it is about."""

    @classmethod
    def from_error(cls, status: int, error: FragilisError) -> "Problem":
        """Make the JSON body of an HTTP error reply (problem details) from one of our errors.

        Any text that UTF-8 cannot encode is replaced.
        """
        return cls(
            title=HTTPStatus(status).phrase,
            status=status,
            detail=_encodable(str(error)),
            code=error.code,
            field=error.field and _encodable(error.field),
            choices=error.choices and [_encodable(choice) for choice in error.choices],
            other_fields=error.other_fields,
            column=error.column and _encodable(error.column),
        )


RESPONSES: dict[int | str, dict[str, Any]] = {
    "default": {
        "description": "Problem details",
        "content": {MEDIA_TYPE: {"schema": Problem.model_json_schema(mode="serialization")}},
    }
}


def _encodable(text: str) -> str:
    """Replace each half of a surrogate pair, which a reply cannot carry."""
    return text.encode(errors="replace").decode()


def problem(
    status: int, error: FragilisError, headers: Mapping[str, str] | None = None
) -> JSONResponse:
    """Make the HTTP reply for an error, with this status and a JSON body of problem details."""
    body = Problem.from_error(status, error)
    return JSONResponse(body.model_dump(), status, headers, MEDIA_TYPE)


def status_of(error: FragilisError) -> int:
    """Return the HTTP status that the type of an error about a request's content calls for."""
    return _STATUS.get(type(error), 422)


def refusal(error: FragilisError, path: str) -> JSONResponse:
    """Make the reply for one of our own errors, with the status that its type calls for."""
    if isinstance(error, UnknownCallerError):
        if not path.startswith("/page/"):  # the web page shows the cause above its own form
            error = FragilisError(f"{error} {_HOW_TO_SIGN_IN}", code=error.code)
        return problem(401, error, {"WWW-Authenticate": "Bearer"})
    if isinstance(error, LimitError) and path.endswith("/datasets"):
        return problem(413, error)
    headers = {"Retry-After": "10"} if isinstance(error, BusyError) else None
    return problem(status_of(error), error, headers)


def http_refusal(error: HTTPException) -> JSONResponse:
    """Make the reply for an `HttpError`, or for a request that the framework itself refused."""
    if isinstance(error, HttpError):
        cause = FragilisError(error.detail, code=error.code)
    elif error.status_code in (404, 405):
        cause = FragilisError(
            f"{error.detail}. See /docs for the addresses that the API has.", code="unknown_route"
        )
    else:
        cause = FragilisError(error.detail, code="malformed_request")
    return problem(error.status_code, cause, error.headers)


def database_unavailable(error: Exception) -> JSONResponse:
    """Log why the database failed, and make the reply that says whether to try again."""
    _log.warning("the database is not available: %s", cause_of(error))
    if is_disk_full(error):
        return problem(507, disk_full_error())
    cause = FragilisError(
        "The database is not available. Try again shortly.", code="database_unavailable"
    )
    return problem(503, cause, {"Retry-After": "2"})


def _body_error(error: Mapping[str, Any]) -> InputError | None:
    """Explain an error that concerns a body as a whole, or a spec's `kind`. None for any other."""
    part, *path = error["loc"]
    if error["type"] == "json_invalid":
        message = f"The body is not valid JSON: {error['ctx']['error']} at character {path[0]}."
        return InputError(message, code="malformed_request")
    if error["type"] in ("union_tag_invalid", "union_tag_not_found"):
        if str(error.get("ctx", {}).get("tag")).startswith("["):
            message = "`kind` is a list, and must be text. In R, give toJSON auto_unbox = TRUE."
            return InputError(message, code="unknown_kind", field="kind")
        return unknown_kind()
    if part == "body" and not path and error["type"] != "value_error":
        message = "The body must be a JSON object, sent with Content-Type: application/json."
        return InputError(message, code="malformed_request")
    return None


def _invalid_request(errors: list[Mapping[str, Any]]) -> InputError:
    """Combine FastAPI's errors into the one that the library would raise for the same fields."""
    _, *first_path = errors[0]["loc"]
    in_batch = first_path[:1] == ["jobs"] and len(first_path) > 1 and _is_of_spec(errors[0])
    located = []
    for error in errors:
        part, *path = error["loc"]
        if in_batch:
            path = path[2:]
        if part == "body" and path and path[0] in ANALYSES:  # pydantic names the spec's kind first
            path = path[1:]
        located.append({**error, "loc": path})
    combined = _body_error(errors[0]) or input_error(located)
    if in_batch:
        return error_in(f"Job {first_path[1] + 1} of the batch (jobs.{first_path[1]})", combined)
    return combined


def _is_of_spec(error: Mapping[str, Any]) -> bool:
    """Tell whether a validation error is about one of the specs in a submitted batch of jobs.

    Another request's list may also be called `jobs`.
    """
    kind = error["loc"][3] if len(error["loc"]) > 3 else None
    return kind in ANALYSES or error["type"] in ("union_tag_invalid", "union_tag_not_found")


def install(app: FastAPI) -> None:
    """Register the handlers that turn each type of exception into problem details."""

    @app.exception_handler(FragilisError)
    async def on_refusal(request: Request, error: FragilisError) -> JSONResponse:
        return refusal(error, request.scope["path"])

    @app.exception_handler(RequestValidationError)
    async def on_invalid_request(request: Request, error: RequestValidationError) -> JSONResponse:
        return problem(422, _invalid_request(list(error.errors())))

    @app.exception_handler(HTTPException)
    async def on_http_error(request: Request, error: HTTPException) -> JSONResponse:
        return http_refusal(error)

    @app.exception_handler(ClientDisconnect)
    async def on_disconnect(request: Request, error: ClientDisconnect) -> JSONResponse:
        message = "The request broke off before it was complete. Send it again."
        return problem(400, FragilisError(message, code="malformed_request"))

    @app.exception_handler(exc.DataError)
    async def on_unstorable_value(request: Request, error: exc.DataError) -> JSONResponse:
        if getattr(error.orig, "sqlstate", None) != _UNTRANSLATABLE_CHARACTER:
            raise error
        message = (
            "The request holds a character that the database's encoding does not have. Leave it "
            "out, or ask whoever runs the server to move the store to a database in UTF8."
        )
        return problem(422, InputError(message, code="invalid_value"))

    @app.exception_handler(exc.InternalError)  # PostgreSQL has ended a transaction that stalled
    @app.exception_handler(exc.OperationalError)
    @app.exception_handler(exc.InterfaceError)
    @app.exception_handler(exc.TimeoutError)
    async def on_database_error(request: Request, error: Exception) -> JSONResponse:
        return database_unavailable(error)
