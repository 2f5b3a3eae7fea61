"""Checking the provider's signed tokens, and getting one for the page by the authorization code."""

import base64
import hashlib
import logging
import secrets
import time
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote_plus

import httpx
from joserfc import jws, jwt
from joserfc.errors import ExpiredTokenError, JoseError
from joserfc.jwk import Key

from fragilis.schema import Model
from fragilis_app.errors import UnknownCallerError
from fragilis_app.oidc.discovery import Discovery, provider_unavailable, sanitize
from fragilis_app.oidc.roles import roles_by_project
from fragilis_app.settings import Settings
from fragilis_app.store.models import Role

MAX_TOKEN_LENGTH = 64_000
# None with a shared secret: whoever knew it could sign.
_ALGORITHMS = [f"{family}{bits}" for family in ("RS", "PS", "ES") for bits in (256, 384, 512)]
_LEEWAY_SECONDS = 30
_MALFORMED = (JoseError, ValueError, TypeError, RecursionError)
_log = logging.getLogger(__name__)


class _Registry(jws.JWSRegistry):
    """joserfc's rules, with room for a header that holds a chain of certificates."""

    max_header_length = MAX_TOKEN_LENGTH


# Providers add fields of their own to the header. Those that are marked critical are still refused.
_REGISTRY = _Registry(algorithms=_ALGORITHMS, strict_check_header=False)


@dataclass(frozen=True)
class Person:
    """Someone whom the provider vouches for."""

    subject: str
    """The provider's lasting id of the person."""
    name: str
    roles: dict[str, Role]
    """The person's role in each project, in the order of the settings."""


class Attempt(Model):
    """Where the page sends the user to sign in, and what it keeps until the user is back."""

    url: str
    state: str
    nonce: str
    verifier: str


class Grant(Model):
    """The token that the page sends with each request, and the one with which it renews that."""

    token: str
    refresh_token: str | None


class Provider:
    """The server's OpenID Connect provider."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._client_id = settings.oidc_client_id or ""
        self._audiences = list(filter(None, (self._client_id, settings.oidc_audience)))
        self._redirect = f"{settings.public_url}/"
        self._discovery = Discovery(settings.oidc_issuer or "")

    async def person(self, token: str) -> Person:
        """Return the person whom a bearer token stands for, or refuse the token."""
        claims = await self._verified_claims(token, self._audiences)
        roles = roles_by_project(claims, self._settings)
        name = claims.get("preferred_username") or claims.get("email") or claims["sub"]
        return Person(sanitize(claims["sub"]), sanitize(name), roles)

    async def start(self) -> Attempt:
        """Begin a sign-in, protected by a state, a nonce and a PKCE challenge (RFC 7636)."""
        published = await self._discovery.current()
        state, nonce, verifier = (secrets.token_urlsafe(32) for _ in range(3))
        challenge = base64.urlsafe_b64encode(hashlib.sha256(verifier.encode()).digest())
        url = httpx.URL(published.endpoints["authorization_endpoint"]).copy_merge_params(
            {
                "response_type": "code",
                "client_id": self._client_id,
                "redirect_uri": self._redirect,
                "scope": self._settings.oidc_scopes,
                "state": state,
                "nonce": nonce,
                "code_challenge": challenge.decode().rstrip("="),
                "code_challenge_method": "S256",
            }
        )
        return Attempt(url=str(url), state=state, nonce=nonce, verifier=verifier)

    async def finish(self, code: str, verifier: str, nonce: str) -> Grant:
        """Exchange the code with which the user came back for an ID token, and check that."""
        tokens = await self._ask_for_tokens(
            "authorization_code", code=code, code_verifier=verifier, redirect_uri=self._redirect
        )
        if "id_token" not in tokens:
            raise UnknownCallerError(
                "The sign-in provider sent no ID token, which says who you are. The server's "
                "setting FRAGILIS_OIDC_SCOPES must include `openid`."
            )
        claims = await self._id_token_claims(tokens["id_token"])
        if claims.get("nonce") != nonce:
            raise UnknownCallerError(
                "The sign-in provider's answer belongs to another sign-in than the one that was "
                "started here. Sign in again."
            )
        roles_by_project(claims, self._settings)
        return Grant(token=tokens["id_token"], refresh_token=tokens.get("refresh_token"))

    async def renew(self, refresh_token: str) -> Grant:
        """Get a new token for one that has expired.

        A provider need not send an ID token then. Its access token serves if it is meant for us.
        """
        tokens = await self._ask_for_tokens("refresh_token", refresh_token=refresh_token)
        refresh_token = tokens.get("refresh_token", refresh_token)
        if "id_token" in tokens:
            await self._id_token_claims(tokens["id_token"])
            return Grant(token=tokens["id_token"], refresh_token=refresh_token)
        try:
            await self.person(tokens.get("access_token", ""))
        except UnknownCallerError as error:
            raise UnknownCallerError(
                "The sign-in has expired, and the provider renewed it without an ID token, which "
                "Fragilis needs. Sign in again.",
                code="renewal_without_id_token",
            ) from error
        return Grant(token=tokens["access_token"], refresh_token=refresh_token)

    async def _ask_for_tokens(self, grant_type: str, **fields: str) -> dict[str, str]:
        """Send a request to the provider's token endpoint, and return the texts in its answer."""
        published = await self._discovery.current()
        form = {"grant_type": grant_type, **fields}
        secret = self._settings.oidc_client_secret
        login = (quote_plus(self._client_id), quote_plus(secret)) if secret else None
        if not login:
            form["client_id"] = self._client_id
        try:
            async with self._discovery.http_client(login) as http:
                reply = await http.post(published.endpoints["token_endpoint"], data=form)
            if reply.is_server_error or reply.status_code == httpx.codes.TOO_MANY_REQUESTS:
                reply.raise_for_status()  # it has not refused, and the sign-in may still hold
            answer = {k: v for k, v in dict(reply.json()).items() if isinstance(v, str) and v}
        except (httpx.HTTPError, ValueError, TypeError) as error:
            _log.warning("the sign-in provider does not answer: %r", error)
            raise provider_unavailable(error) from error
        if answer.get("error") == "temporarily_unavailable":
            raise provider_unavailable(None)
        if "error" in answer or not reply.is_success:
            cause = sanitize(answer.get("error", f"status {reply.status_code}"))
            if "error_description" in answer:
                cause += f": {sanitize(answer['error_description'])}"
            raise UnknownCallerError(
                f"Your organisation's sign-in provider refused the sign-in ({cause}). Try again, "
                "or ask whoever runs the server."
            )
        return answer

    async def _id_token_claims(self, token: str) -> dict[str, Any]:
        """Check an ID token, which must be for this very client (OpenID Connect Core, 3.1.3.7)."""
        claims = await self._verified_claims(token, [self._client_id])
        if claims.get("azp", self._client_id) != self._client_id:
            raise UnknownCallerError(
                "The sign-in's ID token was issued to another client application, "
                f"{sanitize(claims['azp'])!r}, and not to Fragilis. Sign in again from Fragilis's "
                "own page."
            )
        return claims

    async def _verified_claims(self, token: str, audiences: list[str]) -> dict[str, Any]:
        """Check a token's signature, issuer, audience and expiry, and return its claims."""
        arrived_at = time.monotonic()
        published = await self._discovery.current()
        try:
            key_id = jws.extract_compact(token.encode(), registry=_REGISTRY).headers().get("kid")
            claims = _decode(token, key_id, published.keys)
            if claims is None:  # the provider may have a new key
                published = await self._discovery.fetched_after(arrived_at)
                claims = _decode(token, key_id, published.keys)
            if claims is None:
                raise UnknownCallerError(
                    "The token is not valid here: no key of the sign-in provider has signed it. "
                    "Sign in again."
                )
            _check_claims(claims, published.endpoints["issuer"], audiences)
        except ExpiredTokenError as error:
            raise UnknownCallerError("The sign-in has expired. Sign in again.") from error
        except _MALFORMED as error:
            cause = sanitize(error if isinstance(error, JoseError) else "it is malformed")
            raise UnknownCallerError(
                f"The token is not valid here ({cause}). Sign in again."
            ) from error
        return claims


def _decode(token: str, key_id: object, keys: list[Key]) -> dict[str, Any] | None:
    """Return a token's claims if one of these keys has signed it, and None if none has."""
    for key in keys:
        if None in (key_id, key.kid) or key.kid == key_id:
            try:
                return jwt.decode(token, key, _ALGORITHMS, _REGISTRY).claims
            except JoseError:  # it is another key, or one of another type
                continue
    return None


def _check_claims(claims: dict[str, Any], issuer: str, audiences: list[str]) -> None:
    """Refuse signed claims that are from another issuer, for another audience, or out of date."""
    if claims.get("iss") != issuer:
        raise UnknownCallerError(
            f"The token is not valid here: its issuer is {sanitize(claims.get('iss'))}, and this "
            f"server trusts only the sign-in provider {issuer}. Sign in through that one."
        )
    jwt.JWTClaimsRegistry(
        leeway=_LEEWAY_SECONDS,
        aud={"essential": True, "values": list(audiences)},
        sub={"essential": True},
        exp={"essential": True},
    ).validate(claims)
