"""How the page signs in by OpenID Connect. It keeps the token: there is no cookie."""

from typing import Annotated

from fastapi import APIRouter, Response
from pydantic import Field

from fragilis.schema import Model
from fragilis_app.errors import NotFoundError
from fragilis_app.offload.route import Route
from fragilis_app.oidc import Attempt, Grant, Provider
from fragilis_app.service import CurrentService, Service

router = APIRouter(prefix="/page/sign-in", include_in_schema=False, route_class=Route)
Secret = Annotated[str, Field(pattern=r"^[ -~]+$", max_length=16_000)]


class Return(Model):
    code: Secret
    verifier: Secret
    nonce: Secret


class Renewal(Model):
    refresh_token: Secret


def _provider(service: Service) -> Provider:
    if service.provider is None:
        raise NotFoundError("this server has no sign-in provider; use a token")
    return service.provider


@router.get("")
async def has_provider(service: CurrentService, response: Response) -> bool:
    response.headers["Cache-Control"] = "no-store"
    return service.provider is not None


@router.post("/start")
async def start(service: CurrentService) -> Attempt:
    return await _provider(service).start()


@router.post("/finish")
async def finish(back: Return, service: CurrentService) -> Grant:
    return await _provider(service).finish(back.code, back.verifier, back.nonce)


@router.post("/renew")
async def renew(renewal: Renewal, service: CurrentService) -> Grant:
    return await _provider(service).renew(renewal.refresh_token)
