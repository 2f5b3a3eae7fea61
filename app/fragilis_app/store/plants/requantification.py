"""Queueing a plant's job: at once for a new version, and by the sweep when the library changes.

A change in the library only marks the plant's new state as due. The sweep finds that in the store,
so no crash can lose a change, and a burst of them makes one job.
"""

import json
import logging
from datetime import timedelta
from typing import NamedTuple

from sqlalchemy import func, select, update
from sqlalchemy.orm import Session

from fragilis.analyses.datasets import Datasets
from fragilis.analyses.risk.published.changes import THE_PLANT, cases_undoing_changes
from fragilis.analyses.risk.published.ownership import PlantContent
from fragilis.analyses.risk.system.spec import WhatIf
from fragilis.errors import FragilisError
from fragilis_app.store import submission
from fragilis_app.store.database import Database
from fragilis_app.store.inputs import StoredInputs
from fragilis_app.store.models import ACTIVE, PlantStateRow, now
from fragilis_app.store.plants import queries, states
from fragilis_app.store.plants.states import Standing
from fragilis_app.store.scope import Scope

QUIET = timedelta(seconds=1)
"""A job waits until no component of its plant has been published for this long."""
MAX_WAIT = timedelta(seconds=30)
"""It waits no longer than this after the first change, however many follow."""
_log = logging.getLogger(__name__)


class Comparison(NamedTuple):
    """The what-if cases by which a job finds the effect of each change since an earlier state."""

    cases: dict[str, WhatIf]
    earlier_ids: dict[str, str]
    """The id of the version that each component, and the plant, had in that state."""


def plan_comparison(
    scope: Scope, before: PlantStateRow | None, content: PlantContent, inputs: Datasets
) -> Comparison:
    """Make the cases that compare a plant's content with its last result up to a state.

    A job that has yet to end counts as a result.
    """
    with scope.db.reading() as session:
        state = before and queries.last_with_job(session, before)
        if state and queries.job_state(session, state)[0] not in ACTIVE:
            state = queries.last_result(session, state)
        if state is None:
            return Comparison({}, {})
        earlier = states.load(session, state)
    try:
        cases = cases_undoing_changes(earlier.content, content, inputs)
    except FragilisError:  # the job will meet the same fault, and report it
        cases = {}
    return Comparison(cases, json.loads(state.component_ids) | {THE_PLANT: state.plant_id})


def queue(session: Session, scope: Scope, standing: Standing, comparison: Comparison) -> str:
    """Queue the job of a plant's newest state, and return its id. The caller holds the lock."""
    name = standing.version.name
    spec = standing.content.job_spec()
    spec.name = spec.name or name
    if comparison.cases:
        spec.what_if = [*(spec.what_if or ()), *comparison.cases.values()]
    job = submission.new_job(scope, spec, standing.version.work, {"plant": name})
    submission.add(session, scope, [job])

    state = standing.state
    state.job_id = job.row.id
    compared = {each: {"from": comparison.earlier_ids.get(each)} for each in comparison.cases}
    state.compared = json.dumps(compared)
    waiting = PlantStateRow.plant_key == state.plant_key, PlantStateRow.is_due
    session.execute(update(PlantStateRow).where(*waiting).values(is_due=False))
    return job.row.id


def catch_up(db: Database) -> list[str]:
    """Queue a job for each plant that the library has changed, and return the jobs' ids."""
    changed_at = PlantStateRow.created_at
    waiting = select(PlantStateRow.plant_id, func.min(changed_at), func.max(changed_at))
    waiting = waiting.where(PlantStateRow.is_due).group_by(PlantStateRow.plant_id)
    with db.reading() as session:
        due = [
            version_id
            for version_id, first, last in session.execute(waiting)
            if now() - last >= QUIET or now() - first >= MAX_WAIT
        ]
    queued = []
    for version_id in due:
        try:
            queued += _queue_if_due(db, version_id)
        except FragilisError as error:  # one plant must not hold up the others
            _log.warning("plant %s cannot be queued: %s", version_id, error)
    return queued


def _due_state(session: Session, version_id: str) -> PlantStateRow | None:
    """Read a version's newest state, if it needs a job and the plant's last job has ended."""
    query = select(PlantStateRow).where(PlantStateRow.plant_id == version_id, PlantStateRow.is_due)
    state = session.scalar(query.order_by(PlantStateRow.number.desc()).limit(1))
    previous = state and queries.last_with_job(session, state)
    is_busy = previous and queries.job_state(session, previous)[0] in ACTIVE
    return None if is_busy else state


def _queue_if_due(db: Database, version_id: str) -> list[str]:
    """Queue the job of a plant that the library has changed, and return its id.

    Nothing is queued if another server has just done so.
    """
    with db.reading() as session:
        state = _due_state(session, version_id)
        if state is None:
            return []
        planned = states.load(session, state)
    scope = Scope(db, state.project, planned.version.created_by)
    comparison = plan_comparison(scope, state, planned.content, StoredInputs(scope))
    with db.writing() as session:
        scope.lock_project(session)
        newest = _due_state(session, version_id)
        if newest is None:
            return []
        return [queue(session, scope, states.load(session, newest), comparison)]
