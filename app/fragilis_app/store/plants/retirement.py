"""A plant's retired components: those whose basic events `events` gives a value that is no curve.

They are no part of the plant's state. What each last was is read from its stored versions.
"""

from collections.abc import Callable
from typing import NamedTuple

from sqlalchemy import func, select

from fragilis._util.text import join_names
from fragilis.analyses.references import CurveReference
from fragilis.analyses.risk.equipment import is_same_capacity
from fragilis.analyses.risk.published.ownership import OwnedComponent
from fragilis.analyses.risk.system.assignments import Assignments, assign_events
from fragilis.notices import Notice
from fragilis_app.errors import NotFoundError
from fragilis_app.store.inputs import StoredInputs
from fragilis_app.store.models import PlantComponentRow
from fragilis_app.store.plants import states
from fragilis_app.store.plants.states import Standing
from fragilis_app.store.scope import Scope


class Retired(NamedTuple):
    """A retired component."""

    events: dict[str, CurveReference | None]
    """What the plant's `events` must say to bring it back. None is for a key to take out."""
    last: OwnedComponent | None
    """Its last version, if it has ever been in force."""


def _former_components(scope: Scope, standing: Standing) -> dict[str, OwnedComponent]:
    """Read the last version of each component that a plant has had, and no longer has."""
    of_plant = (
        PlantComponentRow.plant_key == standing.state.plant_key,
        PlantComponentRow.created_at <= standing.state.created_at,
    )
    newest = select(PlantComponentRow.name, func.max(PlantComponentRow.version)).where(*of_plant)
    former = {}
    with scope.db.reading() as session:
        for name, version in session.execute(newest.group_by(PlantComponentRow.name)).all():
            if name not in standing.component_rows:
                wanted = PlantComponentRow.name == name, PlantComponentRow.version == version
                row = session.scalar(select(PlantComponentRow).where(*of_plant, *wanted))
                if row:
                    former[name] = states.parse_component(row)
    return former


def _assignments(scope: Scope, standing: Standing) -> Assignments | None:
    """Match a plant's `events` to its list, unless it has none or its files have been deleted."""
    spec = standing.content.spec
    try:
        return assign_events(spec, StoredInputs(scope)) if spec.events else None
    except NotFoundError:
        return None


def find_retired(scope: Scope, standing: Standing) -> dict[str, Retired]:
    """Find the components that are retired in one state of a plant, by name."""
    assignments = _assignments(scope, standing)
    if assignments is None:
        return {}
    given = standing.content.spec.events
    former = _former_components(scope, standing)
    retired = {
        name: Retired(dict.fromkeys(last.definition.events, last.definition.curve), last)
        for name, last in former.items()
        if not last.definition.is_row and all(given.get(key) == 0 for key in last.definition.events)
    }
    event_named = assignments.tree.event_named
    for event in assignments.overruled:
        item = assignments.items[event]
        if not isinstance(assignments.settings[event], CurveReference):
            own = set(map(event_named, item.events))
            keys = [key for key in given if event_named(key) in own]
            retired[item.name] = Retired(dict.fromkeys(keys), former.get(item.name))
    return retired


def last_versions(
    scope: Scope, standing: Standing, library_version: Callable[[str], int]
) -> dict[str, OwnedComponent]:
    """Return the retired components as they would come back, with their refits and their links."""
    components = {}
    for name, (_, last) in find_retired(scope, standing).items():
        if last and last.follows:
            try:
                components[name] = last.with_library_version(
                    last.follows, library_version(last.follows)
                )
            except NotFoundError:  # the library no longer has it
                components[name] = OwnedComponent(definition=last.definition)
        elif last:
            components[name] = last
    return components


def warn_of_unused_rows(scope: Scope, before: Standing | None, after: Assignments) -> list[Notice]:
    """Warn of rows that `events` overrules, and whose capacity has been revised meanwhile."""
    if not (before and after.overruled):
        return []
    earlier = _assignments(scope, before)
    known = {item.name: item.curve for item in earlier.items.values()} if earlier else {}
    for name, last in _former_components(scope, before).items():
        if last.definition.is_row and name in known:
            known[name] = last.definition.curve
    known_by_event = {
        event: known[item.name] for event, item in (earlier.items if earlier else {}).items()
    }
    revised = [
        repr(after.items[event].name)
        for event in after.overruled
        if event in known_by_event
        and not is_same_capacity(known_by_event[event], after.items[event].curve)
    ]
    if not revised:
        return []
    message = (
        f"The equipment list has a new capacity for {join_names(revised)}, which is not used: the "
        "component is retired, or the plant's `events` gives it another value. To use the row, "
        "bring the component back, or take its basic event out of `events`."
    )
    return [Notice(code="revised_row_unused", message=message, field="equipment")]
