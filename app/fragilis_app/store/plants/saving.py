"""Checking a change to a plant, and storing it as the next version with its job."""

import json
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from sqlalchemy import update
from sqlalchemy.orm import Session

from fragilis.analyses import registry
from fragilis.analyses.references import CurveReference
from fragilis.analyses.risk.published.changes import Change
from fragilis.analyses.risk.published.components import Built
from fragilis.analyses.risk.published.ownership import PlantContent
from fragilis.analyses.risk.system.analysis import load_baseline
from fragilis.analyses.risk.system.assignments import OWNER_MARK
from fragilis.notices import Notice
from fragilis_app.errors import ConflictError
from fragilis_app.settings import Settings
from fragilis_app.store import components, idempotency, lineage, submission
from fragilis_app.store.inputs import StoredInputs
from fragilis_app.store.lineage import Node
from fragilis_app.store.models import PlantRow, PlantStateRow
from fragilis_app.store.plants import history, queries, requantification, retirement, states
from fragilis_app.store.plants.states import Action, Standing
from fragilis_app.store.scope import Scope


class Refit(NamedTuple):
    """A curve that is to be stored for one component of a plant."""

    component: str
    built: Built
    sources: Collection[Node]


@dataclass(frozen=True)
class Proposal:
    """What a plant is to become, and why."""

    content: PlantContent
    action: Action
    reason: str | None
    refit: Refit | None = None
    """A curve to store. Until then, `content` names it as the request did."""
    new_name: str | None = None
    notices: Sequence[Notice] = ()


class Saved(NamedTuple):
    """A plant's new state, whose job is queued, and how it differs from the one before."""

    standing: Standing
    changes: list[Change]
    trial_spec: dict[str, Any] | None = None
    """In a dry run, the spec of a job that gives the plant's figures after the change."""

    @property
    def warnings(self) -> list[Notice]:
        """What is doubtful about the change itself."""
        return states.NOTICES.validate_json(self.standing.state.notices)


def save(
    scope: Scope,
    name: str,
    propose: Callable[[Standing | None, StoredInputs], Proposal],
    settings: Settings,
    action: str,
    fingerprint: str = "",
) -> Saved:
    """Change a plant, or refuse the change and leave the plant as it is.

    The checks are slow, so they hold no lock. If the plant changes meanwhile, they start again.

    Args:
        scope: The caller.
        name: The plant's name.
        propose: Works out the change from the plant as it stands, or from None if it is new.
        settings: The server's limits.
        action: What the audit trail calls the change.
        fingerprint: What identifies the request under its idempotency key.
    """
    inputs = StoredInputs(scope)
    while True:
        with scope.db.reading() as session:
            repeated = _recall(session, scope, fingerprint)
            if repeated:
                return repeated
            state = _find_state(session, scope, name)
            before = states.load(session, state) if state else None
            library = components.current_versions(session, scope.project)
        proposal = propose(before, inputs)
        spec = proposal.content.job_spec()
        work = submission.check_spec(spec, inputs, settings)
        baseline = load_baseline(spec, inputs)
        unused_rows = retirement.warn_of_unused_rows(scope, before, baseline.assignments)
        comparison = requantification.plan_comparison(scope, state, proposal.content, inputs)
        scope.db.check_disk()

        with scope.transaction() as session:
            scope.lock_project(session)
            newest = _find_state(session, scope, name)
            if (newest and newest.id) != (state and state.id):
                continue
            library_now = components.current_versions(session, scope.project)
            links = {each.follows for each in proposal.content.components.values() if each.follows}
            if any(library.get(link) != library_now.get(link) for link in links):
                inputs = StoredInputs(scope)
                continue
            submission.check_room(session, scope, 1, settings)
            content = _with_refit_stored(session, scope, name, proposal)
            version = _add_version(session, scope, name, proposal, before, work)
            standing = states.add_state(
                session,
                scope,
                version,
                before,
                content.components,
                action=proposal.action,
                reason=proposal.reason,
                im=baseline.model.im,
                notices=[*proposal.notices, *unused_rows],
            )
            requantification.queue(session, scope, standing, comparison)
            idempotency.remember(session, scope, fingerprint, {0: standing.state.id})
            scope.audit(session, action, name)
            changes = history.list_changes(session, state, standing.state) if state else []
            spec.seed = standing.content.spec.seed
            trial_spec = spec.model_dump(mode="json", exclude_none=True) if scope.dry_run else None
            return Saved(standing, changes, trial_spec)


def _find_state(session: Session, scope: Scope, name: str) -> PlantStateRow | None:
    """Read the state in force of the plant with this name, if there is one."""
    version = queries.find_current(session, scope.project, name)
    return queries.latest_state(session, version) if version else None


def _recall(session: Session, scope: Scope, fingerprint: str) -> Saved | None:
    """Return what an earlier request with the same idempotency key has saved, if there was one."""
    for state_id in idempotency.recall(session, scope, fingerprint).values():
        state = session.get_one(PlantStateRow, state_id)
        return Saved(states.load(session, state), history.entry_of(session, state).changes)
    return None


def _with_refit_stored(
    session: Session, scope: Scope, name: str, proposal: Proposal
) -> PlantContent:
    """Store any refit of a proposal, and return the content that names the stored copy."""
    if proposal.refit is None:
        return proposal.content
    component, built, sources = proposal.refit
    stored_name = f"{name}{OWNER_MARK}{component}"[:500]
    number = components.store_refit(session, scope, stored_name, built, sources)
    reference = CurveReference(component=stored_name, version=number)
    refitted = proposal.content.components[component].model_copy(update={"replacement": reference})
    return proposal.content.with_component(component, refitted)


def _add_version(
    session: Session,
    scope: Scope,
    name: str,
    proposal: Proposal,
    before: Standing | None,
    work: float,
) -> PlantRow:
    """Store the next version of a plant, with a seed, and make it the current one."""
    spec = proposal.content.spec
    if before and spec.seed is None:  # or chance alone would move the interval
        spec = spec.model_copy(update={"seed": before.content.spec.seed})
    earlier_versions = update(PlantRow).where(*queries.named(scope.project, name))
    session.execute(earlier_versions.where(PlantRow.current).values(current=False))
    if proposal.new_name:
        if queries.find_current(session, scope.project, proposal.new_name):
            raise ConflictError(
                f"There is already a plant {proposal.new_name!r}, so nothing was renamed. Choose "
                "another name.",
                code="name_in_use",
                field="name",
            )
        session.execute(earlier_versions.values(name=proposal.new_name))
    version = PlantRow(
        **scope.new_row_fields(),
        name=proposal.new_name or name,
        version=before.version.version + 1 if before else 1,
        current=True,
        spec=json.dumps(registry.with_seed(spec).model_dump(mode="json", exclude_none=True)),
        work=work,
    )
    session.add(version)
    session.flush()
    inputs = lineage.nodes_of(spec.all_references())
    lineage.record(session, scope.project, Node("plant", version.id), inputs)
    return version
