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
from fragilis_app.errors import UnknownCallerError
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
_ONLY_READS = re.compile(r"/v1/(?:evaluate|jobs/[^/]+/(?:evaluate|predict))")
_LOOPBACK = re.compile(r"(?:localhost|127(?:\.\d{1,3}){3}|\[::1\])(?::\d+)?", re.IGNORECASE)
_OF_A_PROXY = re.compile(
    r"forwarded|via|x-forwarded-.*|x-original-.*|x-envoy-.*|.*(real|client|connecting)-ip"
)


def required_role(method: str, path: str) -> Role | None:
    """The least that may make this request; None if it needs no token."""
    if _ADMIN.fullmatch(path):
        return "admin"
    if _SIGN_IN.fullmatch(path):
        return None
    if method == "GET":
        return None if _PUBLIC.fullmatch(path) else "reader"
    return "reader" if method == "POST" and _ONLY_READS.fullmatch(path) else "analyst"


@dataclass(frozen=True)
class _Member:
    id: str | None
    """Of the token, or of the person at the provider. None on an open server."""
    name: str | None
    roles: dict[str, Role]
    """By project. The first is the default."""


class Access:
    def __init__(self, app: ASGIApp, service: Service, locked: bool) -> None:
        self._app, self._service, self._locked = app, service, locked
        self._buckets: dict[str, tuple[float, float]] = {}

    async def __call__(self, request: Request, receive: Receive, send: Send) -> None:
        if request["type"] != "http":
            return await self._app(request, receive, send)
        method, path = request["method"], request["path"]
        needed = required_role(method, path)
        writes = method != "GET" and needed not in (None, "reader")
        request["state"]["writes"] = writes
        try:
            await (self._admit(request, needed) if needed else self._admit_anyone(request))
        except UnknownCallerError as error:
            return await problems.refusal(error, path)(request, receive, send)
        except HTTPException as error:
            return await problems.http_refusal(error)(request, receive, send)
        except SQLAlchemyError as error:
            # Nobody can be checked now. /metrics then tells no more than /readyz tells anyone.
            if needed and (method, path) != ("GET", "/metrics"):
                return await problems.database_unavailable(error)(request, receive, send)
        if not writes:
            return await self._app(request, receive, send)

        async def written(message: Message) -> None:
            self._service.read_cache.forget()
            await send(message)

        return await self._app(request, receive, written)

    async def _admit_anyone(self, request: Request) -> None:
        if (foreign := self._foreign(request)) and not await self._needs_tokens():
            raise foreign

    async def _admit(self, request: Request, needed: Role) -> None:
        member = await self._member(request)
        if member.id:
            self._count(member.id)
        stated = Headers(scope=request).get(PROJECT_HEADER)
        project = unquote(stated) if stated else next(iter(member.roles))
        if (role := member.roles.get(project)) is None:
            raise HTTPException(
                403,
                f"you have no role in the project {shorten(project)!r}; leave out "
                f"{PROJECT_HEADER}, or name one of {join_names(map(repr, member.roles))}",
            )
        if ROLES.index(role) < ROLES.index(needed):
            raise HTTPException(
                403, f"this needs the role {needed}, and the token has {role}; ask an admin for one"
            )
        request["state"] |= {
            "scope": Scope(self._service.db, project, member.name, member.id),
            "role": role,
            "roles": member.roles,
            # For a reply that takes its time: it raises once the caller would be refused.
            "check_again": partial(self._member, request),
        }

    async def _member(self, request: Request) -> _Member:
        authorization = Headers(scope=request).get("authorization")
        if authorization is None and not await self._needs_tokens():
            if foreign := self._foreign(request):
                raise foreign
            return _Member(None, None, {DEFAULT_PROJECT: "admin"})
        scheme, _, secret = (authorization or "").strip().partition(" ")
        if scheme.lower() != "bearer":
            raise UnknownCallerError("this server needs a token")
        if self._service.provider and "." in secret:  # which ours never hold
            person = await self._service.provider.person(secret.strip())
            return _Member(f"oidc:{person.subject}", person.name, person.roles)
        token = await self._token(secret.strip())
        return _Member(token.id, token.name, {token.project: token.role})

    def _foreign(self, request: Request) -> HTTPException | None:
        """Without a login, only this keeps out a web page that the user has open, or a proxy."""
        headers = Headers(scope=request)
        host, origin = headers.get("host", ""), headers.get("origin")
        if not _LOOPBACK.fullmatch(host):
            cause = "the Host must be localhost, 127.0.0.1 or [::1]"
        elif any(map(_OF_A_PROXY.fullmatch, headers)):
            cause = "requests through a proxy are refused"
        elif request["http_version"] == "1.0":  # the only trace of nginx's bare proxy_pass
            cause = "HTTP/1.0 is taken for a proxy, and refused"
        elif origin not in (None, f"http://{host}", *self._service.settings.origins):
            cause = "the Origin must be this server, or in FRAGILIS_CORS_ORIGINS"
        else:
            return None
        return HTTPException(
            403, f"without tokens, {cause}; to serve others, run `fragilis token create`"
        )

    async def _needs_tokens(self) -> bool:
        if not self._locked and await self._service.read_cache.get(
            "tokens", lambda: tokens.any_exists(self._service.db)
        ):
            self._locked = True
        return self._locked

    async def _token(self, secret: str) -> tokens.Token:
        sha256 = tokens.digest(secret)

        def read() -> tokens.Token:
            if stored := tokens.find_by_digest(self._service.db, sha256):
                return stored
            raise UnknownCallerError("the token is not known here")

        token = await self._service.read_cache.get(sha256, read)
        if token.revoked_at:
            raise UnknownCallerError("the token has been revoked")
        if token.expires_at and token.expires_at <= now():
            raise UnknownCallerError("the token has expired")
        return token

    def _count(self, token_id: str) -> None:
        """A bucket that holds a minute's requests, and fills evenly."""
        most, moment = self._service.settings.requests_per_minute, time.monotonic()
        left, last = self._buckets.get(token_id, (most, moment))
        left = min(most, left + (moment - last) * most / 60)
        if left < 1:
            wait = math.ceil((1 - left) * 60 / most)
            raise HTTPException(
                429,
                f"the token is over its limit of {most:,} requests a minute; wait {wait} s, or "
                "raise FRAGILIS_REQUESTS_PER_MINUTE",
                {"Retry-After": str(wait)},
            )
        self._buckets[token_id] = left - 1, moment
