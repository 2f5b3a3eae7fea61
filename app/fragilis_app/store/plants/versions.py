"""Saving, renaming, reverting and deleting plants, and listing their versions."""

import json
from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from typing import Any

from sqlalchemy import delete, func, select
from sqlalchemy.orm import Session

from fragilis._util.text import join_names
from fragilis.analyses.risk.published.ownership import (
    OwnedComponent,
    PlantContent,
    define_components,
    revise_components,
)
from fragilis.analyses.risk.published.plants import PlantSpec
from fragilis.analyses.risk.system.assignments import OWNER_MARK
from fragilis.notices import Notice
from fragilis.schema import Model
from fragilis_app.settings import Settings
from fragilis_app.store import idempotency, lineage, load_budget
from fragilis_app.store.inputs import StoredInputs
from fragilis_app.store.models import PlantComponentRow, PlantRow, PlantStateRow
from fragilis_app.store.plants import library_links, queries, retirement, states
from fragilis_app.store.plants.saving import Proposal, Saved, save
from fragilis_app.store.plants.states import Standing
from fragilis_app.store.scope import Scope


class PlantVersion(Model):
    """One version of a plant's definition."""

    name: str
    version: int
    current: bool
    spec: dict[str, Any]
    """Its fields, with the defaults and the seed filled in. They can be saved again as they are."""
    job: str
    """The last job that was queued for this version."""
    project: str
    created_by: str | None
    created_at: datetime
    reason: str | None = None
    """Why it was saved, as its author said."""


def publish(scope: Scope, name: str, given: PlantSpec, settings: Settings) -> Saved:
    """Store a new version of a plant, whose list and `events` define its components anew."""
    spec = given.as_system()

    def propose(before: Standing | None, inputs: StoredInputs) -> Proposal:
        scope.precondition.check(f"plant {name!r}", before.version if before else None)

        def library_version(link: str) -> int:
            return inputs.component(link, None)[0]

        definitions = define_components(spec, inputs)
        earlier: dict[str, OwnedComponent] = {}
        if before:
            earlier = retirement.last_versions(scope, before, library_version)
            earlier |= before.content.components
        revised = revise_components(earlier, definitions, library_version)
        notices = _note_displaced_refits(earlier, revised)
        new_rows = {name: each for name, each in revised.items() if name not in earlier}
        notices += library_links.warn_of_unused_namesakes(scope, name, new_rows)
        return Proposal(PlantContent(spec, revised), "saved", given.reason, notices=notices)

    return save(scope, name, propose, settings, "publish plant")


def _note_displaced_refits(
    before: Mapping[str, OwnedComponent], after: Mapping[str, OwnedComponent]
) -> list[Notice]:
    """Note the components whose refits give way to a revised row."""
    displaced = [
        repr(name)
        for name, old in before.items()
        if name in after and old.replacement and not old.definition.link
        if after[name].replacement is None
    ]
    if not displaced:
        return []
    message = (
        f"This version gives new capacities for {join_names(displaced)}, which now stand in place "
        "of the earlier refits. If a refit still holds, put it in force again."
    )
    return [Notice(code="refit_displaced", message=message)]


def existing(scope: Scope, name: str, standing: Standing | None) -> Standing:
    """Return a plant that is to be changed, unless it is missing or has changed meanwhile."""
    scope.precondition.check(f"plant {name!r}", standing.version if standing else None)
    if standing is None:
        raise queries.not_found(name)
    return standing


def rename(scope: Scope, name: str, new_name: str, reason: str | None, settings: Settings) -> Saved:
    """Give a plant another name, which its components and its history go with."""

    def propose(before: Standing | None, _inputs: StoredInputs) -> Proposal:
        content = existing(scope, name, before).content
        if content.spec.name == name:
            content = replace(content, spec=content.spec.model_copy(update={"name": new_name}))
        return Proposal(content, "renamed", reason, new_name=new_name)

    return save(scope, name, propose, settings, "rename plant")


def revert(
    scope: Scope, name: str, as_of: datetime, reason: str | None, settings: Settings
) -> Saved:
    """Store a new version of a plant that equals its state at an earlier time."""

    def propose(before: Standing | None, _inputs: StoredInputs) -> Proposal:
        existing(scope, name, before)
        then = states.get(scope, name, as_of)
        content = then.content
        if content.spec.name == then.state.name:
            content = replace(content, spec=content.spec.model_copy(update={"name": name}))
        default_reason = f"Back to version {then.version.version}, as of {as_of:%F %T} UTC."
        return Proposal(content, "reverted", reason or default_reason)

    fingerprint = idempotency.fingerprint("revert", name, as_of.isoformat(), reason)
    return save(scope, name, propose, settings, "revert plant", fingerprint)


def list_versions(scope: Scope, name: str) -> list[PlantVersion]:
    """List every version of a plant, the newest first."""
    named = queries.named(scope.project, name)
    with scope.db.reading() as session:
        state = states.state_in_force(session, scope.project, name)
        size = session.scalar(select(func.sum(func.length(PlantRow.spec))).where(*named))
        load_budget.spend(size or 0)
        with_jobs = queries.states_up_to(
            state, PlantStateRow.job_id.is_not(None)
        ).with_only_columns(PlantStateRow.plant_id, PlantStateRow.job_id, PlantStateRow.reason)
        newest_first = session.execute(with_jobs).all()
        last_jobs = {each.plant_id: each.job_id for each in reversed(newest_first)}
        reasons = {each.plant_id: each.reason for each in newest_first}
        rows = session.scalars(select(PlantRow).where(*named).order_by(PlantRow.version.desc()))
        return [
            row.as_model(
                PlantVersion,
                spec=json.loads(row.spec),
                job=last_jobs[row.id],
                reason=reasons[row.id],
            )
            for row in rows
            if row.id in last_jobs  # one that was stored between the two queries is not
        ]


def remove(scope: Scope, name: str) -> None:
    """Delete a plant with its versions, its own components and its history. Its jobs stay."""
    named = queries.named(scope.project, name)
    with scope.writing("delete plant", name) as session:
        scope.lock_project(session)
        scope.precondition.check(
            f"plant {name!r}", queries.find_current(session, scope.project, name)
        )
        state = states.state_in_force(session, scope.project, name)
        version_ids = session.scalars(select(PlantRow.id).where(*named)).all()
        state_ids = queries.states_up_to(state).with_only_columns(PlantStateRow.id)
        idempotency.forget(session, session.scalars(state_ids).all())
        refit_ids = _refit_ids(session, state)
        session.execute(
            delete(PlantComponentRow).where(PlantComponentRow.plant_key == state.plant_key)
        )
        session.execute(delete(PlantRow).where(*named))
        # Last, so that it also finds the edge of a job that was ending meanwhile.
        lineage.forget_users(session, [*version_ids, *refit_ids])


def _refit_ids(session: Session, state: PlantStateRow) -> list[str]:
    """List the stored curves of all of a plant's refits. They stay, for the jobs that used them."""
    query = select(PlantComponentRow).where(
        PlantComponentRow.plant_key == state.plant_key,
        PlantComponentRow.content.contains(OWNER_MARK),
    )
    owned = map(states.parse_component, session.scalars(query))
    refits = [each.curve for each in owned if each.replacement and each.origin == "refit"]
    return [row.id for row in library_links.rows_of(session, state.project, refits).values()]
