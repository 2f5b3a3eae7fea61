"""Storing, listing and deleting the versions of plants."""

import json
from datetime import datetime
from typing import Any

from sqlalchemy import delete, func, select, update
from sqlalchemy.orm import Session

from fragilis._util.text import join_names
from fragilis.analyses import registry
from fragilis.analyses.risk.published.plants import PlantDefinition
from fragilis.analyses.risk.system.spec import SystemSpec
from fragilis.schema import Model
from fragilis_app.errors import NotFoundError
from fragilis_app.settings import Settings
from fragilis_app.store import lineage, load_budget, submission
from fragilis_app.store.inputs import StoredInputs
from fragilis_app.store.lineage import Node
from fragilis_app.store.models import PlantComponentRow, PlantRow, QuantificationRow
from fragilis_app.store.plants import queries, requantification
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


def publish(scope: Scope, name: str, spec: SystemSpec, settings: Settings) -> tuple[PlantRow, str]:
    """Store a new version of a plant and queue its job. Return the version and the job's id."""
    inputs = StoredInputs(scope)
    definition = PlantDefinition.from_spec(spec, inputs)
    with scope.db.reading() as session:
        checked_versions, _ = requantification.versions_of(session, scope.project, definition)
    work = submission.check_spec(definition.job_spec(checked_versions), inputs, settings)
    scope.db.check_disk()
    with scope.writing("publish plant", name) as session:
        scope.lock_project(session)
        previous = queries.find_current(session, scope.project, name)
        scope.precondition.check(f"plant {name!r}", previous)
        submission.check_room(session, scope, 1, settings)
        versions, latest = requantification.versions_of(session, scope.project, definition)
        retired = definition.followed_components - definition.rows.keys() - versions.keys()
        if retired:
            raise NotFoundError(
                f"The component {join_names(map(repr, retired))} has just been deleted. Publish it "
                "again, or take it out of the plant."
            )
        plant = _add_version(session, scope, name, definition, previous, work)
        seen = (
            dict.fromkeys(definition.pinned_components)
            | dict.fromkeys(definition.followed_components, 0)
            | latest
        )
        session.add_all(
            PlantComponentRow(plant_id=plant.id, name=component, seen=version)
            for component, version in seen.items()
        )
        return plant, requantification.queue(session, scope, plant, definition, versions)


def _add_version(
    session: Session,
    scope: Scope,
    name: str,
    definition: PlantDefinition,
    previous: PlantRow | None,
    work: float,
) -> PlantRow:
    """Store the next version of a plant, with a seed, and make it the current one."""
    if previous and definition.spec.seed is None:  # or chance alone would move the interval
        definition.spec.seed = json.loads(previous.spec)["seed"]
    definition.spec.seed = registry.with_seed(definition.spec).seed
    earlier_versions = update(PlantRow).where(*queries.named(scope.project, name))
    session.execute(earlier_versions.values(current=False))
    fields = definition.model_dump(mode="json", exclude_none=True)
    plant = PlantRow(
        **scope.new_row_fields(),
        name=name,
        version=previous.version + 1 if previous else 1,
        current=True,
        spec=json.dumps(fields["spec"]),
        equipment=json.dumps(fields["rows"]),
        work=work,
    )
    session.add(plant)
    session.flush()
    inputs = lineage.nodes_of(definition.spec.all_references())
    lineage.record(session, scope.project, Node("plant", plant.id), inputs)
    return plant


def list_versions(scope: Scope, name: str) -> list[PlantVersion]:
    """List every version of a plant, the newest first."""
    named = queries.named(scope.project, name)
    with scope.db.reading() as session:
        plant = queries.current(session, scope.project, name)
        size = session.scalar(select(func.sum(func.length(PlantRow.spec))).where(*named))
        load_budget.spend(size or 0)
        jobs = queries.quantifications(plant).with_only_columns(
            PlantRow.id, QuantificationRow.job_id
        )
        last_jobs = {row.id: row.job_id for row in reversed(session.execute(jobs).all())}
        rows = session.scalars(select(PlantRow).where(*named).order_by(PlantRow.version.desc()))
        return [
            row.as_model(PlantVersion, spec=json.loads(row.spec), job=last_jobs[row.id])
            for row in rows
            if row.id in last_jobs  # one that was stored between the two queries is not
        ]


def current_job_spec(scope: Scope, name: str) -> SystemSpec:
    """Return the job that would quantify the plant now, with its current components."""
    with scope.db.reading() as session:
        definition = queries.definition(queries.current(session, scope.project, name))
        versions, _ = requantification.versions_of(session, scope.project, definition)
        return definition.job_spec(versions)


def remove(scope: Scope, name: str) -> None:
    """Delete a plant with its versions and its history. Its jobs stay."""
    named = queries.named(scope.project, name)
    with scope.writing("delete plant", name) as session:
        scope.lock_project(session)
        scope.precondition.check(
            f"plant {name!r}", queries.find_current(session, scope.project, name)
        )
        queries.current(session, scope.project, name)
        version_ids = session.scalars(select(PlantRow.id).where(*named)).all()
        session.execute(delete(PlantRow).where(*named))
        # Last, so that it also finds the edge of a job that was ending meanwhile.
        lineage.forget_users(session, version_ids)
