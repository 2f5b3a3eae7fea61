"""Building the HTTP application from its routes, its middleware and its store."""

import contextlib
from collections.abc import AsyncIterator
from functools import cache, partial

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline
from starlette.middleware.cors import CORSMiddleware

from fragilis.analyses.registry import VERSION
from fragilis.errors import FragilisError
from fragilis_app import problems, routes
from fragilis_app.access import PROJECT_HEADER, Access
from fragilis_app.body_limit import BodyLimit
from fragilis_app.dispatch import Dispatcher, EmbeddedWorker
from fragilis_app.offload.pool import SideProcesses
from fragilis_app.oidc.provider import Provider
from fragilis_app.openapi.document import complete_document
from fragilis_app.plant_addresses import PlantAddresses
from fragilis_app.proxy_prefix import ProxyPrefix
from fragilis_app.request_log import RequestLog
from fragilis_app.routes import page
from fragilis_app.service import Service
from fragilis_app.settings import Settings
from fragilis_app.store import tokens
from fragilis_app.store.database import Database
from fragilis_app.store.queue import workers
from fragilis_app.upkeep import Upkeep

_DESCRIPTION = """\
Upload a table of intensities and demands, submit a job, and read its fragility curves.

The examples under `POST /v1/jobs` run as they are, on built-in datasets. Paste the `id` that
comes back into the other routes.
"""
_REQUEST_HEADERS = [
    *("Authorization", "Content-Type", PROJECT_HEADER),
    *("Idempotency-Key", "If-Match", "If-None-Match"),
]
_REPLY_HEADERS = [
    *("Location", "Retry-After", "Content-Disposition"),
    *("ETag", "X-Request-ID", "Fragilis-Stale", "Fragilis-Warnings"),
]


def create_app(settings: Settings, *, public: bool) -> FastAPI:
    """Build the FastAPI application, and bring the database's schema up to date.

    Its workers and its background upkeep start with the server.

    Args:
        settings: The server's settings.
        public: Whether it listens on an address that other machines can reach.
    """
    db = Database(settings.database)
    db.migrate()
    is_shared = public or settings.public_url is not None
    if is_shared and not settings.oidc_issuer and not tokens.any_exists(db):
        raise FragilisError(
            "On an address that others can reach, the server needs tokens, so that only those who "
            "hold one can use it. Run `fragilis token create NAME --role admin` first, or leave "
            "out --host and FRAGILIS_PUBLIC_URL.",
            code="tokens_needed",
        )
    dispatcher = _make_dispatcher(settings)
    side_processes = SideProcesses(settings)
    upkeep = Upkeep(db, settings, dispatcher, side_processes.tend)

    @contextlib.asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        workers.announce_server(db)
        upkeep.start()
        try:
            yield
        finally:
            upkeep.stop()
            side_processes.close()
            dispatcher.close()
            db.engine.dispose()

    app = FastAPIOffline(
        title="Fragilis",
        version=VERSION,
        description=_DESCRIPTION,
        lifespan=lifespan,
        docs_url=None,  # `routes.page` has one that works under any path
        redoc_url=None,
        servers=[{"url": settings.prefix}] if settings.prefix else None,
        responses=problems.RESPONSES,
        generate_unique_id_function=lambda route: route.name,
    )
    provider = Provider(settings) if settings.oidc_issuer else None
    app.state.service = Service(settings, db, dispatcher, side_processes, upkeep, provider)
    _add_middleware(app, app.state.service, needs_tokens=is_shared)
    problems.install(app)
    routes.include(app)
    app.mount("/static", page.FILES)
    app.openapi = cache(partial(complete_document, app.openapi))  # type: ignore[method-assign]
    return app


def _add_middleware(app: FastAPI, service: Service, *, needs_tokens: bool) -> None:
    """Add what every request passes through. The last that is added is the first to see it."""
    settings = service.settings
    app.add_middleware(PlantAddresses)
    app.add_middleware(BodyLimit, settings=settings)
    app.add_middleware(Access, service=service, needs_tokens=needs_tokens)
    if settings.origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=settings.origins,
            allow_methods=["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE"],
            allow_headers=_REQUEST_HEADERS,
            expose_headers=_REPLY_HEADERS,
        )
    app.add_middleware(RequestLog, registry=service.metrics)
    app.add_middleware(ProxyPrefix, prefix=settings.prefix)


def _make_dispatcher(settings: Settings) -> Dispatcher:
    """Make the object that tells workers of new jobs.

    It uses the Redis broker if one is set, and else the server's own worker.
    """
    if not settings.broker_url:
        return EmbeddedWorker(settings)
    from fragilis_app.broker import Broker  # an embedded server starts faster without Celery

    return Broker(settings.broker_url)
