"""Who may do what. Every path is guarded but those listed here, so a new route starts closed."""

import math
import re
import time
from dataclasses import dataclass
from functools import partial
from urllib.parse import unquote

from sqlalchemy.exc import SQLAlchemyError
from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Send
from starlette.types import Scope as Request

from fragilis._util.text import join_names, shorten
from fragilis_app import problems
from fragilis_app.errors import HttpError, UnknownCallerError
from fragilis_app.service import Service
from fragilis_app.store import tokens
from fragilis_app.store.models import ROLES, Role, now
from fragilis_app.store.scope import DEFAULT_PROJECT, Scope

PROJECT_HEADER = "Fragilis-Project"
_PUBLIC = re.compile(
    r"/(?:|healthz|readyz|docs|manual|openapi\.json|(?:manual|static|static-offline-docs)/.*)"
)
_SIGN_IN = re.compile(r"/page/sign-in(?:/(?:start|finish|renew))?")
_ADMIN = re.compile(r"/v1/(?:tokens|audit|workers|prune)(?:/.*)?", re.DOTALL)
_POSTS_THAT_ONLY_READ = re.compile(r"/v1/(?:evaluate|jobs/[^/]+/(?:evaluate|predict))")
_LOOPBACK = re.compile(r"(?:localhost|127(?:\.\d{1,3}){3}|\[::1\])(?::\d+)?", re.IGNORECASE)
_PROXY_HEADER = re.compile(
    r"forwarded|via|x-forwarded-.*|x-original-.*|x-envoy-.*|.*(real|client|connecting)-ip"
)


def required_role(method: str, path: str) -> Role | None:
    """Return the lowest role that may make this request, or None if it needs no token."""
    if _ADMIN.fullmatch(path):
        return "admin"
    if _SIGN_IN.fullmatch(path):
        return None
    if method == "GET":
        return None if _PUBLIC.fullmatch(path) else "reader"
    only_reads = method == "POST" and _POSTS_THAT_ONLY_READ.fullmatch(path)
    return "reader" if only_reads else "analyst"


@dataclass(frozen=True)
class _Caller:
    """Whoever has sent a request."""

    id: str | None
    """The id of the token, or of the person at the provider. None on a server without tokens."""
    name: str | None
    roles: dict[str, Role]
    """The role in each project. The first project is the default."""


class Access:
    """The middleware that identifies each request's caller, and admits or refuses it.

    Args:
        app: What an admitted request goes on to.
        service: The server's parts.
        needs_tokens: Whether tokens are needed even while none has been made.
    """

    def __init__(self, app: ASGIApp, service: Service, needs_tokens: bool) -> None:
        self._app = app
        self._service = service
        self._is_locked = needs_tokens
        self._allowances: dict[str, tuple[float, float]] = {}
        """For each caller, the requests that were left, and when that was."""

    async def __call__(self, request: Request, receive: Receive, send: Send) -> None:
        if request["type"] != "http":
            return await self._app(request, receive, send)
        method = request["method"]
        path = request["path"]
        role = required_role(method, path)
        writes = method != "GET" and role not in (None, "reader")
        request["state"]["writes"] = writes
        try:
            await (self._admit(request, role) if role else self._admit_anyone(request))
        except UnknownCallerError as error:
            return await problems.refusal(error, path)(request, receive, send)
        except HTTPException as error:
            return await problems.http_refusal(error)(request, receive, send)
        except SQLAlchemyError as error:
            # Nobody can be checked now. /metrics then tells no more than /readyz tells anyone.
            if role and (method, path) != ("GET", "/metrics"):
                return await problems.database_unavailable(error)(request, receive, send)
        if not writes:
            return await self._app(request, receive, send)

        async def send_after_write(message: Message) -> None:
            self._service.read_cache.forget()
            await send(message)

        return await self._app(request, receive, send_after_write)

    async def _admit_anyone(self, request: Request) -> None:
        """Let through a request that needs no token.

        A server that has no tokens at all still refuses one from another machine.
        """
        refusal = self._refusal_if_foreign(request)
        if refusal and not await self._needs_tokens():
            raise refusal

    async def _admit(self, request: Request, needed: Role) -> None:
        """Refuse a caller who lacks the needed role, and else attach their project to the request.

        It is attached as a `Scope`.
        """
        caller = await self._identify(request)
        if caller.id:
            self._count_request(caller.id)
        chosen = Headers(scope=request).get(PROJECT_HEADER)
        project = unquote(chosen) if chosen else next(iter(caller.roles))
        role = caller.roles.get(project)
        if role is None:
            raise HttpError(
                403,
                f"You have no role in the project {shorten(project)!r}. Leave out the header "
                f"{PROJECT_HEADER}, or name one of {join_names(map(repr, caller.roles))}.",
                code="no_role",
            )
        if ROLES.index(role) < ROLES.index(needed):
            raise HttpError(
                403,
                f"This needs the role {needed} in the project, and yours is {role}. Ask an admin "
                "for that role.",
                code="role_too_low",
            )
        request["state"] |= {
            "scope": Scope(self._service.db, project, caller.name, caller.id),
            "role": role,
            "roles": caller.roles,
            # For a reply that takes its time: it raises once the caller would be refused.
            "check_again": partial(self._identify, request),
        }

    async def _identify(self, request: Request) -> _Caller:
        """Find out who has sent a request. On a server without tokens, anyone is its admin."""
        authorization = Headers(scope=request).get("authorization")
        if authorization is None and not await self._needs_tokens():
            refusal = self._refusal_if_foreign(request)
            if refusal:
                raise refusal
            return _Caller(None, None, {DEFAULT_PROJECT: "admin"})
        scheme, _, secret = (authorization or "").strip().partition(" ")
        if scheme.lower() != "bearer":
            raise UnknownCallerError(
                "This server needs a token, the secret key that identifies you. Ask its "
                "administrator for one."
            )
        if self._service.provider and "." in secret:  # which our own tokens never hold
            person = await self._service.provider.person(secret.strip())
            return _Caller(f"oidc:{person.subject}", person.name, person.roles)
        token = await self._valid_token(secret.strip())
        return _Caller(token.id, token.name, {token.project: token.role})

    def _refusal_if_foreign(self, request: Request) -> HttpError | None:
        """Return an error if a request does not come straight from this machine, and else None.

        Without a login, only this keeps out a proxy, or a web page that the user has open.
        """
        headers = Headers(scope=request)
        host = headers.get("host", "")
        own_origins = (None, f"http://{host}", *self._service.settings.origins)
        if not _LOOPBACK.fullmatch(host):
            cause = "the Host must be localhost, 127.0.0.1 or [::1]"
        elif any(map(_PROXY_HEADER.fullmatch, headers)):
            cause = "requests through a proxy are refused"
        elif request["http_version"] == "1.0":  # the only trace of nginx's bare proxy_pass
            cause = "HTTP/1.0 is taken for a proxy, and refused"
        elif headers.get("origin") not in own_origins:
            cause = "the Origin must be this server, or be in FRAGILIS_CORS_ORIGINS"
        else:
            return None
        message = (
            "Without tokens to identify its users, this server answers only its own machine: "
            f"{cause}. To serve others, run `fragilis token create`."
        )
        return HttpError(403, message, code="tokens_needed")

    async def _needs_tokens(self) -> bool:
        """Tell whether the server needs tokens. Once it does, it always will."""
        if not self._is_locked:
            any_exists = partial(tokens.any_exists, self._service.db)
            self._is_locked |= await self._service.read_cache.get("tokens", any_exists)
        return self._is_locked

    async def _valid_token(self, secret: str) -> tokens.Token:
        """Look up one of our own tokens, and refuse it if it is unknown, revoked or expired."""
        sha256 = tokens.digest(secret)

        def read() -> tokens.Token:
            token = tokens.find_by_digest(self._service.db, sha256)
            if token is None:
                raise UnknownCallerError(
                    "The access token is not known here. Check that it was copied whole, or ask an "
                    "admin for a new one."
                )
            return token

        token = await self._service.read_cache.get(sha256, read)
        if token.revoked_at:
            raise UnknownCallerError(
                "The access token has been revoked. Ask an admin for a new one."
            )
        if token.expires_at and token.expires_at <= now():
            raise UnknownCallerError("The access token has expired. Ask an admin for a new one.")
        return token

    def _count_request(self, caller_id: str) -> None:
        """Refuse a caller who is over the rate limit: a minute's requests, which refill evenly."""
        per_minute = self._service.settings.requests_per_minute
        moment = time.monotonic()
        left, last_moment = self._allowances.get(caller_id, (per_minute, moment))
        left = min(per_minute, left + (moment - last_moment) * per_minute / 60)
        if left < 1:
            wait = math.ceil((1 - left) * 60 / per_minute)
            raise HttpError(
                429,
                f"The access token is over its limit of {per_minute:,} requests a minute. Wait "
                f"{wait} s, or raise FRAGILIS_REQUESTS_PER_MINUTE.",
                code="too_many_requests",
                headers={"Retry-After": str(wait)},
            )
        self._allowances[caller_id] = left - 1, moment
