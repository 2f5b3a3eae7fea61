"""The HTTP routes, one module for each resource.

Start at `jobs`, then `results`. Routes only translate: `store` and the library do the work. Each
router's `route_class` is `offload.route.Route`, which keeps heavy requests off the API's process.
A route function's name is its operation id, on which generated clients rest.
"""

from fastapi import FastAPI

from fragilis_app.routes import (
    bundles,
    codes,
    components,
    datasets,
    earthquake,
    fit,
    health,
    jobs,
    page,
    plant_components,
    plant_exports,
    plant_views,
    plants,
    project_metrics,
    results,
    sign_in,
    storage,
    studies,
    study_holds,
    study_runs,
    team,
    views,
)


def include(app: FastAPI) -> None:
    """Add every route to an application, in the order in which its documentation lists them."""
    for module in (
        *(datasets, jobs, fit, bundles, results, components),
        *(plant_components, plant_exports, plants, earthquake, project_metrics),
        *(study_holds, study_runs, studies),
        *(storage, team, codes, health, page, views, plant_views, sign_in),
    ):
        app.include_router(module.router)
    app.include_router(plants.job_router)
