"""The HTTP routes, one module for each resource.

Start at `jobs`, then `results`. Routes only translate: `store` and the library do the work. A
router's `route_class` is `aside.route.Route`, which keeps heavy requests out of the API's process.
"""

from fastapi import FastAPI

from fragilis_app.routes import (
    codes,
    components,
    datasets,
    earthquake,
    fit,
    health,
    jobs,
    page,
    plant_views,
    plants,
    project_metrics,
    results,
    sign_in,
    storage,
    team,
    views,
)


def include(app: FastAPI) -> None:
    for module in (
        *(datasets, jobs, fit, results, components, plants, earthquake, project_metrics),
        *(storage, team, codes, health, page, views, plant_views, sign_in),
    ):
        app.include_router(module.router)
    app.include_router(plants.of_jobs)
