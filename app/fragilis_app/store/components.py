"""Components: curves under names that outlive jobs. Each version has its own copy of its curve."""

import json
from collections.abc import Collection, Iterable, Mapping, Sequence
from datetime import datetime

from pydantic import Field
from sqlalchemy import ColumnElement, func, select, update
from sqlalchemy.orm import Session, undefer

from fragilis import stored
from fragilis._util.text import join_names, shorten
from fragilis.analyses.risk.published.components import Built, PublishedComponent
from fragilis.risk.fragility import Fragility
from fragilis_app.errors import ConflictError, NotFoundError
from fragilis_app.store import idempotency, lineage, load_budget
from fragilis_app.store.database import id_batches
from fragilis_app.store.lineage import NamedThing, Node
from fragilis_app.store.models import ComponentRow
from fragilis_app.store.pages import Page
from fragilis_app.store.plants import library_links
from fragilis_app.store.scope import Scope


class Component(PublishedComponent):
    """One version of a component: a fragility curve under a name."""

    name: str
    version: int
    current: bool
    project: str
    created_by: str | None
    created_at: datetime
    lost: list[NamedThing] = Field(default_factory=list)
    """The job or the datasets that it was made from, which have been deleted since. It has its own
    copy of the curve, so its figures stand, but they can no longer be traced to their runs."""
    affected: list[NamedThing] | None = Field(
        default=None, exclude_if=lambda things: things is None
    )
    """Only in a dry run: the component, and the plants that would be recalculated."""


class PublishedList(Page[Component]):
    """The components of an equipment list."""

    affected: list[NamedThing] | None = Field(
        default=None, exclude_if=lambda things: things is None
    )
    """Only in a dry run: the components that would change, and the plants that follow them."""


def _to_model(row: ComponentRow, lost: Sequence[NamedThing] = ()) -> Component:
    """Convert a component's database row to its API model. `lost` lists its deleted sources."""
    return row.as_model(Component, **json.loads(row.description), lost=lost)


def _with_losses(session: Session, rows: Sequence[ComponentRow]) -> list[Component]:
    """Convert components' database rows to API models, each listing its deleted sources."""
    edges = lineage.edges_from(session, [row.id for row in rows])
    return [_to_model(row, lineage.lost_among(edges[row.id])) for row in rows]


def _named(scope: Scope, name: str) -> list[ColumnElement[bool]]:
    """Make the SQL conditions that select every version of one component in the project."""
    return [ComponentRow.project == scope.project, ComponentRow.name == name]


def _not_found(name: str, version: int | None = None) -> NotFoundError:
    """Make the error for a component, or a version of one, that the project does not have."""
    which = f"version {version} of the component" if version else "component"
    return NotFoundError(
        f"There is no {which} {shorten(name)!r} in this project. Look it up in the list of "
        "components."
    )


def _find(session: Session, scope: Scope, name: str, version: int | None) -> ComponentRow | None:
    """Read the database row of one version of a component, by default the current one."""
    which = ComponentRow.version == version if version else ComponentRow.current
    return session.scalar(select(ComponentRow).where(*_named(scope, name), which))


def _affected_by(
    scope: Scope, names: Collection[str], plants: Collection[str]
) -> list[NamedThing] | None:
    """In a dry run, list what would change: these components and plants. Otherwise give None."""
    if not scope.dry_run:
        return None
    changed = [NamedThing(type="component", id=name, name=name) for name in names]
    return changed + [NamedThing(type="plant", id=name, name=name) for name in plants]


def current_versions(session: Session, project: str) -> dict[str, int]:
    """Read the number of each component's current version, by name."""
    query = select(ComponentRow.name, ComponentRow.version)
    return dict(
        session.execute(query.where(ComponentRow.project == project, ComponentRow.current)).all()
    )


def read_current(scope: Scope, name: str | None = None) -> dict[str, Component]:
    """Read the current version of every component, or of the one with this name, by name."""
    query = select(ComponentRow).where(ComponentRow.project == scope.project, ComponentRow.current)
    with scope.db.reading() as session:
        rows = session.scalars(query.where(ComponentRow.name == name) if name else query)
        return {row.name: _to_model(row) for row in rows}


def publish(
    scope: Scope, name: str, about: PublishedComponent, curve: Fragility, sources: Collection[Node]
) -> Component:
    """Store a new version of a component, which was made from these jobs and datasets."""
    content = stored.dump(curve)
    scope.db.check_disk(len(content))
    with scope.writing("publish component", name) as session:
        scope.lock_project(session)
        scope.precondition.check(f"component {name!r}", _find(session, scope, name, None))
        lineage.check_inputs_exist(session, scope.project, sources)
        component = _to_model(_add_version(session, scope, name, about, content, sources))
        passed_on = library_links.pass_on(
            session, scope, {name: (component.version, Built(about, curve))}
        )
        component.warnings += passed_on.notices[name]
        component.affected = _affected_by(scope, [name], passed_on.plants)
        return component


def store_refit(
    session: Session, scope: Scope, name: str, built: Built, sources: Collection[Node]
) -> int:
    """Keep a copy of a plant's refit, outside the library's list, and return its version."""
    lineage.check_inputs_exist(session, scope.project, sources)
    row = _add_version(session, scope, name, built.about, stored.dump(built.curve), sources)
    row.current = False
    return row.version


def publish_changed(
    scope: Scope, listed: Mapping[str, Built], sources: Collection[Node], fingerprint: str
) -> PublishedList:
    """Publish the rows of an equipment list that have changed, all or none.

    Args:
        scope: The caller, with the idempotency key if there is one.
        listed: Each row's figures and curve, by name.
        sources: The list and the hazard that they were made from.
        fingerprint: What identifies the request under its idempotency key.
    """
    curves = {name: stored.dump(curve) for name, (_, curve) in listed.items()}
    scope.db.check_disk(sum(map(len, curves.values())))
    with scope.transaction() as session:
        scope.lock_project(session)
        earlier = idempotency.recall(session, scope, fingerprint)
        if earlier:
            rows = [session.get_one(ComponentRow, row_id) for row_id in earlier.values()]
            return PublishedList(items=_with_losses(session, rows), next=None)
        lineage.check_inputs_exist(session, scope.project, sources)
        histories = _histories(session, scope, listed)
        rows = []
        changed = []
        for name, (about, _) in listed.items():
            if _has_changed(histories[name], about):
                rows.append(_add_version(session, scope, name, about, curves[name], sources))
                changed.append(name)
            else:
                rows.append(histories[name][-1])
        scope.audit(session, "publish component", *changed)
        idempotency.remember(session, scope, fingerprint, dict(enumerate(row.id for row in rows)))
        items = {item.name: item for item in _with_losses(session, rows)}
        new_versions = {name: (items[name].version, listed[name]) for name in changed}
        passed_on = library_links.pass_on(session, scope, new_versions)
        for name, notices in passed_on.notices.items():
            items[name].warnings += notices
        affected = _affected_by(scope, changed, passed_on.plants)
        return PublishedList(items=list(items.values()), next=None, affected=affected)


def _histories(
    session: Session, scope: Scope, names: Collection[str]
) -> dict[str, list[ComponentRow]]:
    """Read every version of these components, the oldest first, by name."""
    query = select(ComponentRow).where(
        ComponentRow.project == scope.project, ComponentRow.name.in_(names)
    )
    histories: dict[str, list[ComponentRow]] = {name: [] for name in names}
    for row in session.scalars(query.order_by(ComponentRow.version)):
        histories[row.name].append(row)
    return histories


def _has_changed(history: list[ComponentRow], row: PublishedComponent) -> bool:
    """Tell whether a row of an equipment list needs a new version of its component.

    A curve that was since published from a job stays current, for as long as the row itself is
    unchanged.
    """
    if not (history and history[-1].current):
        return True
    versions = [_to_model(version) for version in history]
    from_lists = [version for version in versions if "equipment" in version.source]
    is_refitted = "equipment" not in versions[-1].source
    if is_refitted:
        return not from_lists or from_lists[-1].source["curve"] != row.source["curve"]
    return _substance(versions[-1]) != _substance(row)


def _substance(about: PublishedComponent) -> list[object]:
    """Return the fields by which two versions of a component are compared for a real change.

    They are its curve, hazard, tags and confidence, and not the id of its equipment list.
    """
    return [about.source["curve"], about.source.get("hazard"), about.tags, about.confidence]


def _add_version(
    session: Session,
    scope: Scope,
    name: str,
    about: PublishedComponent,
    curve: bytes,
    sources: Iterable[Node],
) -> ComponentRow:
    """Store the next version of a component, and make it the current one."""
    last = session.scalar(select(func.max(ComponentRow.version)).where(*_named(scope, name)))
    if last:
        retire = update(ComponentRow).where(*_named(scope, name)).values(current=False)
        # Otherwise each row of a long list would search all the rows in the session.
        session.execute(retire, execution_options={"synchronize_session": False})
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
    lineage.record(session, scope.project, Node("component", row.id), sources)
    return row


def get(scope: Scope, name: str, version: int | None) -> Component:
    """Read the figures of one version of a published component, by default the current one."""
    with scope.db.reading() as session:
        row = _find(session, scope, name, version)
        if row is None:
            raise _not_found(name, version)
        return _with_losses(session, [row])[0]


def read_curve(scope: Scope, name: str, version: int | None) -> tuple[int, bytes]:
    """Read a component's version number and stored curve, by default of its newest version."""
    with scope.db.reading() as session:
        row = _find(session, scope, name, version)
        if row is None:
            raise _not_found(name, version)
        return row.version, row.curve


def list_versions(scope: Scope, name: str) -> list[Component]:
    """List every version of a component, the newest first."""
    size = select(func.sum(func.length(ComponentRow.description))).where(*_named(scope, name))
    query = select(ComponentRow).where(*_named(scope, name)).order_by(ComponentRow.version.desc())
    with scope.db.reading() as session:
        load_budget.spend(session.scalar(size) or 0)
        versions = _with_losses(session, session.scalars(query).all())
    if not versions:
        raise _not_found(name)
    return versions


def load_current(
    scope: Scope, known: Mapping[str, tuple[Component, Fragility]]
) -> dict[str, tuple[Component, Fragility]]:
    """Load the current version of every component with its curve, by the id of its row.

    Args:
        scope: The project.
        known: What an earlier call returned. A version never changes, so these are not read again.
    """
    is_current = ComponentRow.project == scope.project, ComponentRow.current
    with scope.db.reading() as session:
        ids = set(session.scalars(select(ComponentRow.id).where(*is_current)))
        current = {row_id: known[row_id] for row_id in ids & known.keys()}
        for batch in id_batches(ids - known.keys()):
            query = select(ComponentRow).where(ComponentRow.id.in_(batch))
            for row in session.scalars(query.options(undefer(ComponentRow.curve))):
                current[row.id] = _to_model(row), stored.load(Fragility, row.curve)
        for row_id, lost in lineage.lost_by_user(session, scope.project, "component").items():
            if row_id in current:
                current[row_id][0].lost = lost
    return current


def retire(scope: Scope, name: str) -> None:
    """Take a component off the list. Its versions stay, for the jobs that used them."""
    with scope.writing("retire component", name) as session:
        scope.lock_project(session)
        row = _find(session, scope, name, None)
        scope.precondition.check(f"component {name!r}", row)
        if row is None:
            raise _not_found(name)
        plants = library_links.plants_using(session, scope.project, name)
        if plants:
            raise ConflictError(
                f"The component {name!r} is used by the plant {join_names(map(repr, plants))}. "
                "First change the plant so that it no longer uses the component, or delete the "
                "plant.",
                code="in_use",
            )
        row.current = False
