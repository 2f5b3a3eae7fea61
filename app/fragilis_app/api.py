"""The HTTP application."""

import contextlib
import threading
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
from fragilis_app.dispatch import Dispatcher, LocalWorkers, keep_watch
from fragilis_app.offload.pool import SideProcesses
from fragilis_app.oidc import Provider
from fragilis_app.openapi.document import complete_document
from fragilis_app.proxy_prefix import ProxyPrefix
from fragilis_app.request_log import RequestLog
from fragilis_app.routes import page
from fragilis_app.service import Service
from fragilis_app.settings import Settings
from fragilis_app.store import tokens
from fragilis_app.store.database import Database
from fragilis_app.store.queue import workers

_DESCRIPTION = """\
Upload a table of intensities and demands, submit a job, and read its fragility curves.

The examples under `POST /v1/jobs` run as they are, on built-in datasets. Paste the `id` that
comes back into the other routes.
"""


def create_app(settings: Settings, *, public: bool) -> FastAPI:
    """Migrates the database now; starts the workers and the sweep when the server starts.

    `public` says that it listens beyond loopback.
    """
    db = Database(settings.database)
    db.migrate()
    shared = public or settings.public_url is not None
    if shared and not settings.oidc_issuer and not tokens.any_exists(db):
        raise FragilisError(
            "on an address that others can reach, the server needs tokens; run `fragilis token "
            "create NAME --role admin` first, or leave out --host and FRAGILIS_PUBLIC_URL"
        )
    dispatcher, aside = _dispatcher(settings), SideProcesses(settings)

    @contextlib.asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        stop = threading.Event()
        watch = threading.Thread(
            target=keep_watch, args=(db, dispatcher, settings.max_attempts, stop), daemon=True
        )
        workers.announce_server(db)
        dispatcher.tend()
        watch.start()
        try:
            yield
        finally:
            stop.set()
            watch.join(10)
            aside.close()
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
    app.state.service = service = Service(settings, db, dispatcher, aside, provider)
    # The last that is added is the first to see a request.
    app.add_middleware(BodyLimit, settings=settings)
    app.add_middleware(Access, service=service, locked=shared)
    if settings.origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=settings.origins,
            allow_methods=["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE"],
            allow_headers=["Authorization", "Content-Type", "Idempotency-Key", PROJECT_HEADER],
            expose_headers=[
                "Location",
                "Retry-After",
                "Content-Disposition",
                "X-Request-ID",
                "Fragilis-Stale",
            ],
        )
    app.add_middleware(RequestLog, registry=service.metrics)
    app.add_middleware(ProxyPrefix, prefix=settings.prefix)
    problems.install(app)
    routes.include(app)
    app.mount("/static", page.FILES)
    app.openapi = cache(partial(complete_document, app.openapi))  # type: ignore[method-assign]
    return app


def _dispatcher(settings: Settings) -> Dispatcher:
    if not settings.broker_url:
        return LocalWorkers(settings)
    from fragilis_app.broker import Broker  # an embedded server starts faster without Celery

    return Broker(settings.broker_url)
