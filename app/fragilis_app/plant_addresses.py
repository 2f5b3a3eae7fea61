"""Keeping a plant reachable whose name looks like the address of another plant's components."""

import re

from sqlalchemy import select
from sqlalchemy.exc import SQLAlchemyError
from starlette.concurrency import run_in_threadpool
from starlette.types import ASGIApp, Receive, Send
from starlette.types import Scope as Request

from fragilis_app import problems
from fragilis_app.routes.names import HIDDEN_SLASH
from fragilis_app.store.models import PlantRow
from fragilis_app.store.scope import Scope

_PLANTS = "/v1/plants/"
_COMPONENTS = "/components"
_OWN_ROUTE = re.compile(r"/(?:versions|history|export/[^/]+)$")


class PlantAddresses:
    """The middleware that lets a plant named "site/components/a" go before the component "a"."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, request: Request, receive: Receive, send: Send) -> None:
        """Hide the slashes of such a plant's name from the router, and pass the request on."""
        path = request.get("path", "")
        caller = request.get("state", {}).get("scope")
        if caller and path.startswith(_PLANTS) and _COMPONENTS in path:
            address = path.removeprefix(_PLANTS)
            try:
                names = await run_in_threadpool(_names_like_routes, caller)
            except SQLAlchemyError as error:
                return await problems.database_unavailable(error)(request, receive, send)
            if names & {address, _OWN_ROUTE.sub("", address)}:
                hidden = address.replace(_COMPONENTS, HIDDEN_SLASH + _COMPONENTS[1:])
                request["path"] = _PLANTS + hidden
        return await self._app(request, receive, send)


def _names_like_routes(caller: Scope) -> set[str]:
    """Read the names of the project's plants that have "/components" in them."""
    query = select(PlantRow.name).where(
        PlantRow.project == caller.project, PlantRow.current, PlantRow.name.contains(_COMPONENTS)
    )
    with caller.db.reading() as session:
        return set(session.scalars(query))
