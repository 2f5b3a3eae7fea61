"""The sign-in provider's addresses and keys, fetched from it and kept for a while."""

import asyncio
import logging
import math
import re
import ssl
import time
from dataclasses import dataclass
from functools import cache
from typing import Any

import httpx
from joserfc.errors import JoseError
from joserfc.jwk import JWKRegistry, Key

from fragilis_app.errors import HttpError
from fragilis_app.settings import is_loopback

_MAX_AGE_SECONDS = 600
_MIN_PAUSE_SECONDS = 1.0
"""The least time between two fetches, however many tokens with unknown keys arrive."""
_RETRY_SECONDS = 5
_ENDPOINTS = ("issuer", "jwks_uri", "authorization_endpoint", "token_endpoint")
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Published:
    """What the provider publishes about itself."""

    endpoints: dict[str, str]
    keys: list[Key]
    """Those of its keys that can be used here."""


class _WrongIssuerError(ValueError):
    """The provider calls itself by another address than the one in our settings."""


def sanitize(claim: object) -> str:
    """Make a value from the sign-in provider safe to store, to log and to show."""
    return re.sub(r"[\x00-\x1f\x7f\ud800-\udfff]", "?", str(claim))[:255]


@cache
def _trusted_authorities() -> ssl.SSLContext:
    """Load the certificate authorities to trust: those in SSL_CERT_FILE, or else the usual ones."""
    return httpx.create_ssl_context()


def provider_unavailable(error: Exception | None) -> HttpError:
    """Make the error for a provider that cannot be used now, with the cause if it is known."""
    if isinstance(error, _WrongIssuerError):
        message = str(error)
    elif "CERTIFICATE_VERIFY_FAILED" in str(error):  # OpenSSL's own code for it
        message = (
            "The sign-in provider's certificate cannot be verified. If your organisation has its "
            "own certificate authority, give the server that authority's file in SSL_CERT_FILE."
        )
    else:
        message = (
            "The sign-in provider does not answer properly. Try again, or check "
            "FRAGILIS_OIDC_ISSUER and the server's log."
        )
    headers = {"Retry-After": str(_RETRY_SECONDS)}
    return HttpError(503, message, code="provider_unavailable", headers=headers)


class Discovery:
    """One provider's addresses and keys. While it is away, the last that it gave are used."""

    def __init__(self, issuer: str) -> None:
        self._issuer = issuer.rstrip("/")
        self._published: Published | None = None
        self._failure: Exception | None = None
        self._asked_at = -math.inf
        self._asking = asyncio.Lock()

    def http_client(self, login: tuple[str, str] | None = None) -> httpx.AsyncClient:
        """Make an HTTP client for requests to the OpenID Connect sign-in provider."""
        is_local = is_loopback(httpx.URL(self._issuer).host)  # which a proxy cannot reach
        return httpx.AsyncClient(
            auth=login, timeout=5, trust_env=not is_local, verify=_trusted_authorities()
        )

    async def current(self) -> Published:
        """Return the sign-in provider's endpoints and signing keys, fetched again if old."""
        max_age = _MAX_AGE_SECONDS if self._published else _RETRY_SECONDS
        not_before = time.monotonic() - max_age
        if self._published and self._asked_at > not_before:
            return self._published
        return await self.fetched_after(not_before)

    async def fetched_after(self, moment: float) -> Published:
        """Return the sign-in provider's endpoints and keys, as fetched at `moment` or later.

        `moment` is a time from `time.monotonic`.

        Requests that meet a new key together wait for one fetch, and all get its answer.
        """
        async with self._asking:
            if self._asked_at < moment:
                await asyncio.sleep(max(self._asked_at + _MIN_PAUSE_SECONDS - time.monotonic(), 0))
                self._asked_at = time.monotonic()
                try:
                    self._published = await self._fetch()
                except (httpx.HTTPError, OSError, ValueError, LookupError, TypeError) as error:
                    _log.warning("cannot read the sign-in provider's keys: %r", error)
                    self._failure = error
        if self._published is None:
            raise provider_unavailable(self._failure)
        return self._published

    async def _fetch(self) -> Published:
        """Ask the provider for its discovery document, and then for its keys."""
        async with self.http_client() as http:
            reply = await http.get(f"{self._issuer}/.well-known/openid-configuration")
            document = reply.raise_for_status().json()
            endpoints = {name: str(document[name]) for name in _ENDPOINTS}
            if endpoints["issuer"].rstrip("/") != self._issuer:
                raise _WrongIssuerError(
                    f"FRAGILIS_OIDC_ISSUER is {self._issuer}, but the sign-in provider calls "
                    f"itself {sanitize(endpoints['issuer'])}. Set it to that address."
                )
            key_set = (await http.get(endpoints["jwks_uri"])).raise_for_status().json()
        keys = [key for key in map(_import_key, key_set["keys"]) if key]
        if not keys:
            raise ValueError("the sign-in provider has no signing key of a type that is supported")
        return Published(endpoints, keys)


def _import_key(fields: Any) -> Key | None:
    """Parse one of the sign-in provider's public signing keys from its JSON.

    One of an unknown type or curve gives None, and leaves the others usable.
    """
    try:
        return JWKRegistry.import_key(fields)
    except (JoseError, ValueError, LookupError, TypeError) as error:
        _log.info("one of the sign-in provider's keys is passed over: %r", error)
        return None
