"""What a plant's risk is now or was at some time, and whether those figures are up to date."""

import contextlib
import json
from datetime import datetime
from typing import Any

from pydantic import Field
from sqlalchemy.orm import Session

from fragilis.notices import Notice
from fragilis_app.errors import ConflictError, NotFoundError
from fragilis_app.store import lineage
from fragilis_app.store.lineage import NamedThing
from fragilis_app.store.models import ACTIVE, PlantRow, PlantStateRow
from fragilis_app.store.plants import history, library_links, queries, states
from fragilis_app.store.plants.history import Quantified
from fragilis_app.store.plants.saving import Saved
from fragilis_app.store.scope import Scope


class Plant(Quantified):
    """A plant and its risk.

    The figures are those of `job`, which is the last that succeeded, or else the one that is
    awaited. `version` is the current one, and `error` says why its last job gave no result.
    """

    stale: bool
    """Whether the plant or a component has changed since the figures were computed."""
    pending_job: str | None = None
    """A later job that has not succeeded, or not yet."""
    project: str
    created_by: str | None
    created_at: datetime
    affected: list[NamedThing] | None = Field(None, exclude_if=lambda things: things is None)
    """Only in a dry run: the plant, which would get this version. Its job was not queued."""
    job_spec: dict[str, Any] | None = Field(None, exclude_if=lambda spec: spec is None)
    """Only in a dry run: a job to submit, to see the plant's risk as it would then be."""


def describe(session: Session, state: PlantStateRow) -> Plant:
    """Make the API model of a plant in one of its states, with the latest figures up to then."""
    version = session.get(PlantRow, state.plant_id)
    latest = queries.last_with_job(session, state)
    if version is None or latest is None:  # it was deleted just now
        raise queries.not_found(state.name)
    in_force = latest if latest.figures else queries.last_result(session, state) or latest
    is_behind = latest.id != state.id
    status, error = queries.job_state(session, latest)
    entry = history.entry_of(session, in_force)
    fields = {name: getattr(entry, name) for name in Quantified.model_fields} | {
        "name": version.name,
        "version": version.version,
        "stale": is_behind or not latest.figures,
        "pending_job": None if latest.figures else latest.job_id,
        "error": None if is_behind or status in ACTIVE else error,
        "warnings": [
            *_warn_of_lost_fits(session, state),
            *states.NOTICES.validate_json(state.notices),
            *entry.warnings,
        ],
    }
    return version.as_model(Plant, **fields)


def _warn_of_lost_fits(session: Session, state: PlantStateRow) -> list[Notice]:
    """Warn of each component in force whose curve came from a job or a file that is now deleted."""
    lost_by_row = lineage.lost_by_user(session, state.project, "component")
    if not lost_by_row:
        return []
    components = states.load(session, state).content.components
    stored = library_links.rows_of(
        session, state.project, (each.curve for each in components.values())
    )
    warnings = []
    for name, component in components.items():
        row = stored.get((component.curve.component, component.curve.version))
        if row and row.id in lost_by_row:
            source = json.loads(row.description)["source"]["curve"]
            source_id = source.get("job") or source.get("dataset")
            warnings += warn_of_lost_fit(
                name, [each for each in lost_by_row[row.id] if each.id == source_id]
            )
    return warnings


def warn_of_lost_fit(component: str, lost: list[NamedThing]) -> list[Notice]:
    """Warn that the source of a component's curve has been deleted, if any has."""
    if not lost:
        return []
    message = (
        f"The curve of the component {component!r} came from {lineage.join_titles(lost)}, which "
        "someone has deleted since. Its figures stand, but they can no longer be traced to their "
        "runs. Fit it again, and put the new curve in force."
    )
    return [Notice(code="input_lost", message=message)]


def pending_plant(saved: Saved) -> Plant:
    """Make the API model of a plant's version that was just stored, and has no figures yet."""
    state = saved.standing.state
    return saved.standing.version.as_model(
        Plant,
        job=state.job_id,
        pending_job=state.job_id,
        stale=True,
        components=json.loads(state.components),
        changes=saved.changes,
        job_spec=saved.trial_spec,
        reason=state.reason,
        warnings=states.NOTICES.validate_json(state.notices),
    )


def get(scope: Scope, name: str, as_of: datetime | None = None) -> Plant:
    """Read the named plant as it stands, or stood at some time, with its latest figures then."""
    with scope.db.reading() as session:
        return describe(session, states.state_in_force(session, scope.project, name, as_of))


def list_plants(scope: Scope) -> list[Plant]:
    """Read all of the project's plants, in the order of their names."""
    plants = []
    with scope.db.reading() as session:
        for state in states.current_states(session, scope.project):
            with contextlib.suppress(NotFoundError):  # it was deleted just now
                plants.append(describe(session, state))
    return plants


def get_quantified(scope: Scope, name: str, as_of: datetime | None = None) -> Plant:
    """Read a plant, and refuse one that has no figures yet."""
    plant = get(scope, name, as_of)
    if plant.quantified_at is None:
        raise ConflictError(
            f"The plant has no result yet. {plant.error or 'Wait for its job to end.'}",
            code="job_not_ended",
        )
    return plant
