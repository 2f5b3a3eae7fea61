"""How the project's library of components reaches plants.

A plant's component follows the library's if it is linked to it. A program written for release 1.1.0
also expects a row to follow a curve that is published under its name. So it does, unless the plants
that have that name hold different things by it.
"""

import json
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from sqlalchemy import select
from sqlalchemy.orm import Session

from fragilis._util.text import join_names
from fragilis.analyses import named_curves
from fragilis.analyses.references import CurveReference
from fragilis.analyses.risk.equipment import is_same_capacity
from fragilis.analyses.risk.published.components import Built
from fragilis.analyses.risk.published.ownership import OwnedComponent
from fragilis.errors import InputError, error_in
from fragilis.notices import Notice
from fragilis_app.store.database import batches
from fragilis_app.store.models import ComponentRow
from fragilis_app.store.plants import states
from fragilis_app.store.plants.states import Standing
from fragilis_app.store.scope import Scope


class PassedOn(NamedTuple):
    """What became of some new versions in the library."""

    plants: list[str]
    """The plants that took any of them."""
    notices: dict[str, list[Notice]]
    """By component, why plants with a row of its name did not take it."""


def _standings(session: Session, project: str) -> list[Standing]:
    """Read each of the project's plants as it stands."""
    return [states.load(session, state) for state in states.current_states(session, project)]


def pass_on(session: Session, scope: Scope, published: Mapping[str, tuple[int, Built]]) -> PassedOn:
    """Put new versions of the library's components in force in the plants that follow them.

    The caller holds the project's lock. A curve that one of those plants cannot use is refused.

    Args:
        session: The transaction in which they are published.
        scope: The caller.
        published: The number and the content of each new version, by name.
    """
    plants = _standings(session, scope.project)
    followers = defaultdict(list)
    for plant in plants:
        for own_name, component in plant.content.components.items():
            followers[component.follows].append((plant, own_name))

    changed: dict[str, dict[str, OwnedComponent]] = defaultdict(dict)
    notices = {}
    for name, (version, built) in published.items():
        with_row, notices[name] = _plants_whose_row_follows(name, built, plants)
        if version == 1 and "equipment" not in built.about.source and name not in followers:
            _refuse_near_miss(name, plants)
        for plant, own_name in [*followers[name], *((plant, name) for plant in with_row)]:
            _check_usable(built, plant)
            component = plant.content.components[own_name]
            changed[plant.version.name][own_name] = component.with_library_version(name, version)

    reason = next((built.about.reason for _, built in published.values()), None)
    for plant in plants:
        if plant.version.name in changed:
            components = {**plant.content.components, **changed[plant.version.name]}
            states.add_state(
                session,
                scope,
                plant.version,
                plant,
                components,
                action="followed_library",
                reason=reason,
                im=plant.im,
            )
    return PassedOn(sorted(changed), notices)


def _plants_whose_row_follows(
    name: str, built: Built, plants: list[Standing]
) -> tuple[list[Standing], list[Notice]]:
    """Find the plants whose unlinked row takes a curve that is published under the row's name.

    Also say why, if some with such a row do not take it.
    """
    holders = [
        (plant, component)
        for plant in plants
        if (component := plant.content.components.get(name))
        and component.definition.is_row
        and not component.follows
    ]
    if not holders:
        return [], []
    if "equipment" in built.about.source:
        listed = CurveReference.model_validate(built.about.source["curve"])
        differing = [
            plant for plant, own in holders if not is_same_capacity(own.definition.curve, listed)
        ]
        remedy = "To revise a plant's rows, give the list to that plant."
        return [], _warn_not_passed_on(name, differing, "has a row of its own", remedy)

    first = holders[0][1]
    are_alike = all(
        is_same_capacity(first.definition.curve, own.definition.curve) for _, own in holders
    )
    has_own_refit = any(own.origin == "refit" for _, own in holders)
    if len(holders) == 1 or (are_alike and not has_own_refit):
        return [plant for plant, _ in holders], []
    remedy = (
        "They differ, so it is not clear which is meant. To refit one plant's, put the curve to "
        f"/v1/plants/NAME/components/{name}."
    )
    return [], _warn_not_passed_on(
        name, [plant for plant, _ in holders], "has a component of its own", remedy
    )


def _warn_not_passed_on(name: str, plants: list[Standing], cause: str, remedy: str) -> list[Notice]:
    """Warn that some plants, if there are any, have not taken a component of the library."""
    if not plants:
        return []
    names = [plant.version.name for plant in plants]
    subject = "Each of the plants" if len(names) > 1 else "The plant"
    message = (
        f"{subject} {join_names(map(repr, names))} {cause} named {name!r}, and was not changed. "
        f"{remedy}"
    )
    return [Notice(code="plants_not_changed", message=message)]


def _refuse_near_miss(name: str, plants: list[Standing]) -> None:
    """Refuse a new name that no plant has, if a plant has it in another spelling."""
    if any(name in plant.content.components for plant in plants):
        return
    for plant in plants:
        for own_name in plant.content.components:
            if own_name.casefold() == name.casefold() or own_name == name.strip():
                raise InputError(
                    f"The plant {plant.version.name!r} has a component {own_name!r}, which a curve "
                    f"named {name!r} would not reach. Spell it as the plant does, or choose a name "
                    "that differs in more than its case.",
                    code="invalid_name",
                    field="name",
                    choices=[own_name],
                )


def _check_usable(built: Built, plant: Standing) -> None:
    """Refuse a curve that cannot be put on a plant's intensity measure."""
    if plant.im is None:
        return
    try:
        named_curves.convert_by_shape(built.curve, plant.im, plant.content.spec.spectral_shape)
    except InputError as error:
        place = f"The plant {plant.version.name!r} follows this component, so nothing was changed"
        raise error_in(place, error, field="curve") from error


def plants_using(session: Session, project: str, name: str) -> list[str]:
    """List the plants in which a version of a library's component is in force, or is linked to."""
    return [
        plant.version.name
        for plant in _standings(session, project)
        if any(
            name in (each.curve.component, each.definition.curve.component)
            for each in plant.content.components.values()
        )
    ]


def warn_of_unused_namesakes(
    scope: Scope, plant_name: str, new_components: Mapping[str, OwnedComponent]
) -> list[Notice]:
    """Warn of new rows under whose names the library has other curves that no other plant claims.

    A program written for release 1.1.0 expects those to take the place of the rows.
    """
    rows = {name: each for name, each in new_components.items() if each.origin == "row"}
    query = select(ComponentRow).where(ComponentRow.project == scope.project, ComponentRow.current)
    unused = []
    with scope.db.reading() as session:
        for state in states.current_states(session, scope.project):
            if state.name != plant_name:
                claimed = json.loads(state.components)
                rows = {name: each for name, each in rows.items() if name not in claimed}
        for batch in batches(rows):
            for row in session.scalars(query.where(ComponentRow.name.in_(batch))):
                source = json.loads(row.description)["source"]
                curve = CurveReference.model_validate(source["curve"])
                if "equipment" not in source and not is_same_capacity(rows[row.name].curve, curve):
                    unused.append(row.name)
    if not unused:
        return []
    message = (
        f"The library has other curves for {join_names(map(repr, sorted(unused)))}. The plant uses "
        "its own rows, which are newer. To use one of the library's, refit the plant's component "
        'with {"curve": {"component": NAME}}.'
    )
    return [Notice(code="library_not_used", message=message)]


def rows_of(
    session: Session, project: str, references: Iterable[CurveReference]
) -> dict[tuple[str | None, int | None], ComponentRow]:
    """Read the stored components and refits that some references name, by name and version."""
    wanted = {(each.component, each.version) for each in references if each.component}
    rows: dict[tuple[str | None, int | None], ComponentRow] = {}
    query = select(ComponentRow).where(
        ComponentRow.project == project,
        ComponentRow.version.in_({version for _, version in wanted}),
    )
    for batch in batches({name for name, _ in wanted}):
        for row in session.scalars(query.where(ComponentRow.name.in_(batch))):
            if (row.name, row.version) in wanted:
                rows[row.name, row.version] = row
    return rows
