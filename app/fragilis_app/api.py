"""The HTTP application."""

import contextlib
import threading
from collections.abc import AsyncIterator

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline

from fragilis.analyses.registry import VERSION
from fragilis_app import problems
from fragilis_app.body_limit import BodyLimit
from fragilis_app.dispatch import Broker, Dispatcher, LocalWorkers, keep_watch
from fragilis_app.routes import datasets, health, jobs, results
from fragilis_app.service import Service
from fragilis_app.settings import Settings
from fragilis_app.store.database import Database

_DESCRIPTION = """\
Upload a table of intensities and demands, submit a job, and read its fragility curves.

The examples under `POST /v1/jobs` run as they are, on built-in datasets. Paste the `id` that
comes back into the other routes.
"""


def create_app(settings: Settings) -> FastAPI:
    """Migrates the database now; starts the workers and the sweep when the server starts."""
    db = Database(settings.database)
    db.migrate()
    dispatcher: Dispatcher = (
        Broker(settings.broker_url, db) if settings.broker_url else LocalWorkers(settings)
    )

    @contextlib.asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        stop = threading.Event()
        watch = threading.Thread(target=keep_watch, args=(db, dispatcher, stop), daemon=True)
        dispatcher.tend()
        watch.start()
        try:
            yield
        finally:
            stop.set()
            watch.join(10)
            dispatcher.close()
            db.engine.dispose()

    app = FastAPIOffline(
        title="Fragilis",
        version=VERSION,
        description=_DESCRIPTION,
        lifespan=lifespan,
        redoc_url=None,
        responses=problems.RESPONSES,
        generate_unique_id_function=lambda route: route.name,
        swagger_ui_parameters={"tryItOutEnabled": True, "validatorUrl": None},
    )
    app.state.service = Service(settings, db, dispatcher)
    app.add_middleware(BodyLimit, settings=settings)
    problems.install(app)
    for module in (datasets, jobs, results, health):
        app.include_router(module.router)
    return app
