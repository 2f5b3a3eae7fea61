"""Storing and deleting plants."""

import json
from datetime import datetime
from typing import Any

from sqlalchemy import delete, select, update
from sqlalchemy.exc import IntegrityError

from fragilis._util.text import join_names
from fragilis.analyses import registry
from fragilis.analyses.risk.published.plants import Definition
from fragilis.analyses.risk.system.spec import SystemSpec
from fragilis.schema import Model
from fragilis_app.errors import NotFoundError
from fragilis_app.settings import Settings
from fragilis_app.store import submission
from fragilis_app.store.models import PlantComponentRow, PlantRow, QuantificationRow
from fragilis_app.store.plants import queries, requantification
from fragilis_app.store.scope import Scope


class PlantVersion(Model):
    name: str
    version: int
    current: bool
    spec: dict[str, Any]
    """With its defaults and its seed filled in. It can be PUT again."""
    job: str
    """The last that was queued for it."""
    project: str
    created_by: str | None
    created_at: datetime


def publish(scope: Scope, name: str, spec: SystemSpec, settings: Settings) -> tuple[PlantRow, str]:
    """A new version, and the id of its job."""
    available = submission.StoredInputs(scope)
    definition, named = Definition.of(spec, available), queries.named(scope.project, name)
    with scope.db.reading() as session:
        checked, _ = requantification.versions_of(session, scope.project, definition)
    work = submission.checked(definition.job(checked), available, settings)
    try:
        with scope.writing("publish plant", name) as session:
            scope.db.lock(session, f"queue {scope.project}")
            submission.check_room(session, scope, 1, settings)
            versions, latest = requantification.versions_of(session, scope.project, definition)
            if gone := definition.followed - definition.rows.keys() - versions.keys():
                raise NotFoundError(
                    f"{join_names(map(repr, gone))} has just been deleted; publish it"
                )
            previous = session.scalar(select(PlantRow).where(*named, PlantRow.current))
            if previous and definition.spec.seed is None:  # or chance would move the interval
                definition.spec.seed = json.loads(previous.spec)["seed"]
            definition.spec.seed = registry.seeded(definition.spec).seed
            session.execute(update(PlantRow).where(*named).values(current=False))
            stored = definition.model_dump(mode="json", exclude_none=True)
            plant = PlantRow(
                **scope.new_row_fields(),
                name=name,
                version=previous.version + 1 if previous else 1,
                current=True,
                spec=json.dumps(stored["spec"]),
                equipment=json.dumps(stored["rows"]),
                work=work,
            )
            session.add(plant)
            session.flush()
            seen = dict.fromkeys(definition.pinned) | dict.fromkeys(definition.followed, 0) | latest
            session.add_all(
                PlantComponentRow(plant_id=plant.id, name=component, seen=version)
                for component, version in seen.items()
            )
            return plant, requantification.queue(session, scope, plant, definition, versions)
    except IntegrityError as error:
        raise NotFoundError(
            "a dataset or job that the plant names has just been deleted"
        ) from error


def list_versions(scope: Scope, name: str) -> list[PlantVersion]:
    with scope.db.reading() as session:
        plant = queries.current(session, scope.project, name)
        query = queries.quantifications(plant).with_only_columns(
            PlantRow.id, QuantificationRow.job_id
        )
        jobs = {row.id: row.job_id for row in reversed(session.execute(query).all())}
        rows = select(PlantRow).where(PlantRow.id.in_(jobs)).order_by(PlantRow.version.desc())
        return [
            row.as_model(PlantVersion, spec=json.loads(row.spec), job=jobs[row.id])
            for row in session.scalars(rows)
        ]


def current_job_spec(scope: Scope, name: str) -> SystemSpec:
    """Its current version as a job, with the current components."""
    with scope.db.reading() as session:
        definition = queries.definition(queries.current(session, scope.project, name))
        return definition.job(requantification.versions_of(session, scope.project, definition)[0])


def remove(scope: Scope, name: str) -> None:
    """With its versions and its history. Its jobs stay."""
    with scope.writing("delete plant", name) as session:
        scope.db.lock(session, f"queue {scope.project}")
        queries.current(session, scope.project, name)
        session.execute(delete(PlantRow).where(*queries.named(scope.project, name)))
