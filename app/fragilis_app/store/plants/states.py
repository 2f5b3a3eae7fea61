"""The one way to read a plant as it stands now or stood at any time, and to add its next state."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from typing import Literal

from pydantic import TypeAdapter
from sqlalchemy import func, select
from sqlalchemy.orm import Session

from fragilis.analyses.risk.published.ownership import OwnedComponent, PlantContent
from fragilis.analyses.risk.system.spec import SystemSpec
from fragilis.errors import InputError
from fragilis.notices import Notice
from fragilis.schema import Quantity
from fragilis_app.errors import NotFoundError
from fragilis_app.store import load_budget
from fragilis_app.store.database import id_batches
from fragilis_app.store.models import PlantComponentRow, PlantRow, PlantStateRow
from fragilis_app.store.plants import queries
from fragilis_app.store.scope import Scope

Action = Literal["saved", "refitted", "put_back", "renamed", "reverted", "followed_library"]
NOTICES = TypeAdapter(list[Notice])
_TICK = timedelta(microseconds=1)


@dataclass(frozen=True)
class Standing:
    """A plant in one of its states, with all that it then consisted of."""

    version: PlantRow
    state: PlantStateRow
    component_rows: dict[str, PlantComponentRow]

    @cached_property
    def content(self) -> PlantContent:
        """Its spec and its components."""
        components = {name: parse_component(row) for name, row in self.component_rows.items()}
        return PlantContent(SystemSpec.model_validate_json(self.version.spec), components)

    @property
    def job_id(self) -> str:
        """The id of its job, which a state that has just been saved always has."""
        assert self.state.job_id
        return self.state.job_id

    @property
    def im(self) -> Quantity | None:
        """The intensity measure that its curves are put on, if it has curves."""
        return Quantity.model_validate_json(self.state.im) if self.state.im else None


def parse_component(row: PlantComponentRow) -> OwnedComponent:
    """Parse what is stored of one version of a plant's component."""
    return OwnedComponent.model_validate_json(row.content)


def state_in_force(
    session: Session, project: str, name: str, as_of: datetime | None = None
) -> PlantStateRow:
    """Read the state of a plant that is in force now, or that was at some time."""
    state = queries.latest_state(session, queries.current(session, project, name))
    if state is None:
        raise queries.not_found(name)
    if as_of is None:
        return state
    of_plant = select(PlantStateRow).where(PlantStateRow.plant_key == state.plant_key)
    until_then = of_plant.where(PlantStateRow.created_at <= as_of)
    then = session.scalar(until_then.order_by(PlantStateRow.created_at.desc()).limit(1))
    if then is None:
        first = session.scalar(of_plant.where(PlantStateRow.number == 1)) or state
        raise InputError(
            f"The plant {name!r} did not exist yet at {as_of:%F %T} UTC. It was first saved at "
            f"{first.created_at.isoformat()}. Give that time or a later one as `as_of`.",
            code="before_the_plant",
            field="as_of",
        )
    return then


def load(session: Session, state: PlantStateRow) -> Standing:
    """Read all that a plant consisted of in one of its states."""
    ids = json.loads(state.component_ids)
    rows = read_component_rows(session, ids.values())
    version = session.get(PlantRow, state.plant_id)
    if version is None or len(rows) < len(ids):  # it was deleted just now
        raise queries.not_found(state.name)
    return Standing(version, state, {name: rows[row_id] for name, row_id in ids.items()})


def read_component_rows(session: Session, ids: Iterable[str]) -> dict[str, PlantComponentRow]:
    """Read some versions of plants' components, by their ids."""
    rows = {}
    for batch in id_batches(ids):
        query = select(PlantComponentRow).where(PlantComponentRow.id.in_(batch))
        rows.update({row.id: row for row in session.scalars(query)})
    load_budget.spend(sum(len(row.content) for row in rows.values()))
    return rows


def get(scope: Scope, name: str, as_of: datetime | None = None) -> Standing:
    """Read a plant as it stands now, or as it stood at some time."""
    with scope.db.reading() as session:
        return load(session, state_in_force(session, scope.project, name, as_of))


def of_job(scope: Scope, job_id: str) -> Standing:
    """Read a plant as it stood for one of its jobs."""
    with scope.db.reading() as session:
        state = session.scalar(select(PlantStateRow).where(PlantStateRow.job_id == job_id))
        if state is None:
            raise NotFoundError(
                "The plant has just been deleted. Look it up in the list of plants."
            )
        return load(session, state)


def current_states(session: Session, project: str) -> list[PlantStateRow]:
    """Read the state in force of each of the project's plants, in the order of their names."""
    plants = sorted(queries.current_plants(session, project), key=lambda plant: plant.name)
    return list(filter(None, (queries.latest_state(session, plant) for plant in plants)))


def add_state(
    session: Session,
    scope: Scope,
    version: PlantRow,
    before: Standing | None,
    components: Mapping[str, OwnedComponent],
    *,
    action: Action,
    reason: str | None,
    im: Quantity | None,
    notices: Sequence[Notice] = (),
) -> Standing:
    """Store a plant's next state, with a new version of each component that differs.

    The caller holds the project's lock. The state is due, until a job is queued for it.
    """
    fields = scope.new_row_fields()
    if before:  # so that the order of the times is that of the states, whatever the clocks say
        fields["created_at"] = max(fields["created_at"], before.state.created_at + _TICK)
    key = before.state.plant_key if before else version.id
    last_versions = select(PlantComponentRow.name, func.max(PlantComponentRow.version))
    last_versions = last_versions.where(PlantComponentRow.plant_key == key)
    last_version = dict(session.execute(last_versions.group_by(PlantComponentRow.name)).all())

    rows = {}
    numbers = {}
    for name, component in components.items():
        if before and before.content.components.get(name) == component:
            rows[name] = before.component_rows[name]
        else:
            rows[name] = PlantComponentRow(
                **scope.new_row_fields() | {"created_at": fields["created_at"]},
                plant_key=key,
                name=name,
                version=last_version.get(name, 0) + 1,
                content=component.model_dump_json(exclude_defaults=True),
                reason=reason,
            )
            session.add(rows[name])
        is_from_library = component.origin == "library"
        numbers[name] = component.curve.version if is_from_library else rows[name].version

    state = PlantStateRow(
        **fields,
        plant_id=version.id,
        plant_key=key,
        number=before.state.number + 1 if before else 1,
        name=version.name,
        action=action,
        reason=reason,
        component_ids=json.dumps({name: row.id for name, row in rows.items()}),
        components=json.dumps(numbers),
        im=im.model_dump_json() if im else None,
        notices=NOTICES.dump_json(list(notices)).decode(),
        is_migrated=bool(before and before.version.id == version.id and before.state.is_migrated),
        is_due=True,
        compared="{}",
    )
    session.add(state)
    session.flush()
    return Standing(version, state, rows)
