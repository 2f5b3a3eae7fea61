"""Queueing a plant's job: at once for a new version, and by the sweep when components change.

Publishing a component writes nothing about plants. The sweep sees from the versions that a plant
is behind, so no crash can lose a change, and a burst of them makes one job.
"""

import json
import logging
from collections.abc import Mapping
from datetime import timedelta

from sqlalchemy import func, select, update
from sqlalchemy.orm import Session

from fragilis.analyses.risk.published.plants import PlantDefinition
from fragilis.errors import FragilisError
from fragilis_app.store import submission
from fragilis_app.store.database import Database
from fragilis_app.store.models import (
    ACTIVE,
    ComponentRow,
    PlantComponentRow,
    PlantRow,
    QuantificationRow,
    now,
)
from fragilis_app.store.plants import queries
from fragilis_app.store.scope import Scope

QUIET = timedelta(seconds=1)
"""A job waits until no component of its plant has been published for this long."""
MAX_WAIT = timedelta(seconds=30)
"""It waits no longer than this after the first change, however many follow."""
_log = logging.getLogger(__name__)


def versions_of(
    session: Session, project: str, definition: PlantDefinition
) -> tuple[dict[str, int], dict[str, int]]:
    """Look up the current versions of the published components that a plant uses.

    Returns:
        The versions that its job is to use, and the last versions, retired or not, both by name.
    """
    last = select(ComponentRow.name, func.max(ComponentRow.version).label("version"))
    last = last.where(ComponentRow.project == project).group_by(ComponentRow.name)
    names = definition.followed_components
    latest = {name: version for name, version in session.execute(last) if name in names}
    in_use = select(ComponentRow.name).where(ComponentRow.project == project, ComponentRow.current)
    current = latest.keys() & set(session.scalars(in_use))
    current -= _published_by_other_lists(session, project, definition)
    return {name: latest[name] for name in sorted(current)}, latest


def _published_by_other_lists(
    session: Session, project: str, definition: PlantDefinition
) -> set[str]:
    """Find the plant's equipment rows for which another list has published different figures.

    That list may be an older one or another plant's, so neither they nor their refits take the
    row's place.
    """
    rows = definition.rows.keys() - definition.named_components
    if not rows:
        return set()
    query = select(ComponentRow.name, ComponentRow.description)
    query = query.where(ComponentRow.project == project, ComponentRow.name.in_(rows))
    listed = {}
    for name, description in session.execute(query.order_by(ComponentRow.version)):
        source = json.loads(description)["source"]
        if "equipment" in source:
            listed[name] = source["curve"]
    return {name for name, curve in listed.items() if not definition.rows[name].is_listed_as(curve)}


def queue(
    session: Session,
    scope: Scope,
    plant: PlantRow,
    definition: PlantDefinition,
    versions: Mapping[str, int],
) -> str:
    """Queue a plant's job with these versions of its components, and return the job's id.

    The caller holds the project's lock.
    """
    spec = definition.job_spec(versions)
    compared = {}
    spec.name = spec.name or plant.name
    previous = queries.last_result(session, plant)
    if previous and previous.plant_id == plant.id and spec.hazard:
        before = json.loads(previous.components)
        cases = definition.cases_undoing_changes(before, versions)
        if cases:
            spec.what_if = [*(spec.what_if or ()), *cases.values()]
            compared = {name: {"version": before.get(name)} for name in cases}
    job = submission.new_job(scope, spec, plant.work, {"plant": plant.name})
    submission.add(session, scope, [job])
    session.add(
        QuantificationRow(
            **scope.new_row_fields(),
            plant_id=plant.id,
            job_id=job.row.id,
            components=json.dumps(versions),
            compared=json.dumps(compared),
        )
    )
    return job.row.id


def catch_up(db: Database) -> list[str]:
    """Queue a job for each plant whose components have changed, and return the jobs' ids."""
    published = ComponentRow.created_at
    behind = queries.unseen_components(PlantRow.id, func.min(published), func.max(published))
    due = []
    with db.reading() as session:
        for plant_id, first, last in session.execute(behind.group_by(PlantRow.id)).all():
            has_waited = now() - last >= QUIET or now() - first >= MAX_WAIT
            plant = session.get(PlantRow, plant_id) if has_waited else None
            if plant and not _is_busy(session, plant):
                due.append(plant)
    queued = []
    for plant in due:
        try:
            queued += _queue_if_behind(Scope(db, plant.project, plant.created_by), plant)
        except FragilisError as error:  # one plant must not hold up the others
            _log.warning("plant %s cannot be queued: %s", plant.id, error)
    return queued


def _is_busy(session: Session, plant: PlantRow) -> bool:
    """Tell whether the plant's newest job has yet to end."""
    latest = queries.latest_quantification(session, plant)
    return latest is not None and queries.job_state(session, latest)[0] in ACTIVE


def _queue_if_behind(scope: Scope, plant: PlantRow) -> list[str]:
    """Queue a job that recalculates a plant whose components have changed, and return its id.

    Nothing is queued if another server has just done so.
    """
    with scope.db.writing() as session:
        scope.lock_project(session)
        still_behind = (
            queries.unseen_components(PlantRow.id).where(PlantRow.id == plant.id).limit(1)
        )
        if not session.scalar(still_behind) or _is_busy(session, plant):
            return []
        definition = queries.definition(plant)
        versions, latest = versions_of(session, plant.project, definition)
        seen = [{"plant_id": plant.id, "name": name, "seen": last} for name, last in latest.items()]
        session.execute(update(PlantComponentRow), seen)
        return [queue(session, scope, plant, definition, versions)]
