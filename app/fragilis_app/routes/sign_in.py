"""How the page signs in by OpenID Connect. It keeps the token: there is no cookie."""

from typing import Annotated

from fastapi import APIRouter, Response
from pydantic import Field

from fragilis.schema import Model
from fragilis_app.errors import NotFoundError
from fragilis_app.offload.route import Route
from fragilis_app.oidc.provider import MAX_TOKEN_LENGTH, Attempt, Grant, Provider
from fragilis_app.service import CurrentService, Service

router = APIRouter(prefix="/page/sign-in", include_in_schema=False, route_class=Route)
Secret = Annotated[str, Field(pattern=r"^[ -~]+$", max_length=MAX_TOKEN_LENGTH)]


class ReturnFromProvider(Model):
    """The code with which the user has come back, and the secrets that the page had kept."""

    code: Secret
    verifier: Secret
    nonce: Secret


class Renewal(Model):
    """The token with which an expired sign-in is renewed."""

    refresh_token: Secret


def _provider(service: Service) -> Provider:
    """Return the server's sign-in provider, and refuse if it has none."""
    if service.provider is None:
        raise NotFoundError(
            "This server has no sign-in provider. Use an access token, which its administrator can "
            "give you."
        )
    return service.provider


@router.get("")
async def has_provider(service: CurrentService, response: Response) -> bool:
    """Tell the page whether it can offer a sign-in provider."""
    response.headers["Cache-Control"] = "no-store"
    return service.provider is not None


@router.post("/start")
async def start(service: CurrentService) -> Attempt:
    """Begin a sign-in, and say where to send the user."""
    return await _provider(service).start()


@router.post("/finish")
async def finish(back: ReturnFromProvider, service: CurrentService) -> Grant:
    """Complete a sign-in, and give the page its token."""
    return await _provider(service).finish(back.code, back.verifier, back.nonce)


@router.post("/renew")
async def renew(renewal: Renewal, service: CurrentService) -> Grant:
    """Give the page a new token for one that has expired."""
    return await _provider(service).renew(renewal.refresh_token)
