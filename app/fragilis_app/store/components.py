"""Components: curves under names that outlive jobs. Each version has its own copy."""

import json
from collections.abc import Mapping
from datetime import datetime
from typing import Any

from sqlalchemy import func, select, update
from sqlalchemy.orm import Session, defer

from fragilis import stored
from fragilis._util.text import join_names, shorten
from fragilis.analyses.risk.published.components import Published
from fragilis.risk.fragility import Fragility
from fragilis_app.errors import ConflictError, NotFoundError
from fragilis_app.store.models import ComponentRow, PlantComponentRow, PlantRow
from fragilis_app.store.scope import Scope


class Component(Published):
    name: str
    version: int
    current: bool
    project: str
    created_by: str | None
    created_at: datetime


def _component(row: ComponentRow) -> Component:
    return row.as_model(Component, **json.loads(row.description))


def _named(scope: Scope, name: str) -> list[Any]:
    return [ComponentRow.project == scope.project, ComponentRow.name == name]


def _missing(name: str, version: int | None = None) -> NotFoundError:
    what = f"version {version} of " if version else ""
    return NotFoundError(f"no {what}component {shorten(name)!r}; GET /v1/components lists them")


def publish(scope: Scope, name: str, about: Published, curve: Fragility) -> Component:
    with scope.writing("publish component", name) as session:
        scope.db.lock(session, f"components {scope.project}")
        return _add_version(session, scope, name, about, stored.dump(curve))


def publish_changed(
    scope: Scope, listed: Mapping[str, tuple[Published, Fragility]]
) -> list[Component]:
    """All or none. One that is as it was keeps its version, and so does a refit of such a row."""
    curves = {name: stored.dump(curve) for name, (_, curve) in listed.items()}
    every = select(ComponentRow).where(
        ComponentRow.project == scope.project, ComponentRow.name.in_(listed)
    )
    every = every.options(defer(ComponentRow.curve)).order_by(ComponentRow.version)
    with scope.db.writing() as session:
        scope.db.lock(session, f"components {scope.project}")
        history = [_component(row) for row in session.scalars(every)]
        components = {version.name: version for version in history if version.current}
        rows = {v.name: v.source["curve"] for v in history if "equipment" in v.source}
        for name, (about, _) in listed.items():
            now = components.get(name)
            refitted = now and "equipment" not in now.source
            if refitted and rows.get(name) == about.source["curve"]:
                continue
            if now is None or refitted or _substance(now) != _substance(about):
                components[name] = _add_version(session, scope, name, about, curves[name])
                scope.audit(session, "publish component", name)
    return [components[name] for name in listed]


def _substance(about: Published) -> list[object]:
    """A list that is uploaded again has another id, which alone changes nothing."""
    return [about.source["curve"], about.source.get("hazard"), about.tags, about.confidence]


def _add_version(
    session: Session, scope: Scope, name: str, about: Published, curve: bytes
) -> Component:
    last = session.scalar(select(func.max(ComponentRow.version)).where(*_named(scope, name)))
    session.execute(update(ComponentRow).where(*_named(scope, name)).values(current=False))
    row = ComponentRow(
        **scope.new_row_fields(),
        name=name,
        version=(last or 0) + 1,
        current=True,
        description=about.model_dump_json(),
        format=stored.FORMAT,
        curve=curve,
    )
    session.add(row)
    return _component(row)


def get(scope: Scope, name: str, version: int | None) -> tuple[Component, Fragility]:
    which = ComponentRow.version == version if version else ComponentRow.current
    with scope.db.reading() as session:
        if row := session.scalar(select(ComponentRow).where(*_named(scope, name), which)):
            return _component(row), stored.load(Fragility, row.curve)
    raise _missing(name, version)


def versions(scope: Scope, name: str) -> list[Component]:
    query = select(ComponentRow).where(*_named(scope, name)).order_by(ComponentRow.version.desc())
    with scope.db.reading() as session:
        if components := [_component(row) for row in session.scalars(query)]:
            return components
    raise _missing(name)


def current_ids(scope: Scope) -> tuple[str, ...]:
    query = select(ComponentRow.id).where(
        ComponentRow.project == scope.project, ComponentRow.current
    )
    with scope.db.reading() as session:
        return tuple(session.scalars(query.order_by(ComponentRow.id)))


def by_id(scope: Scope, row_id: str) -> tuple[Component, Fragility]:
    with scope.db.reading() as session:
        row = session.get_one(ComponentRow, row_id)
        return _component(row), stored.load(Fragility, row.curve)


def retire(scope: Scope, name: str) -> None:
    """Its versions stay, for the jobs that used them."""
    with scope.writing("retire component", name) as session:
        scope.db.lock(session, f"queue {scope.project}")  # so that no plant comes to name it
        scope.db.lock(session, f"components {scope.project}")
        retiring = update(ComponentRow).where(*_named(scope, name), ComponentRow.current)
        if session.scalar(retiring.values(current=False).returning(ComponentRow.id)) is None:
            raise _missing(name)
        users = select(PlantRow.name).join(PlantComponentRow).where(PlantComponentRow.name == name)
        users = users.where(PlantRow.project == scope.project, PlantRow.current)
        if plants := sorted(session.scalars(users)):
            raise ConflictError(
                f"the component {name!r} is used by the plant {join_names(map(repr, plants))}; PUT "
                "that without it, or delete that, first"
            )
