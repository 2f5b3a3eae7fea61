"""Warnings for a plant whose equipment shares its names with another list or another plant."""

import json

from sqlalchemy import select
from sqlalchemy.orm import Session

from fragilis._util.text import join_names
from fragilis.notices import Notice
from fragilis_app.store.models import ComponentRow, PlantComponentRow, PlantRow, QuantificationRow
from fragilis_app.store.plants import queries


def warn_of_other_lists(
    session: Session, plant: PlantRow, latest: QuantificationRow
) -> list[Notice]:
    """Warn that a plant kept its own equipment rows, though other figures were published for them.

    Those figures came from another equipment list.
    """
    published = select(PlantComponentRow.name).where(
        PlantComponentRow.plant_id == plant.id,
        PlantComponentRow.seen > 0,
        ComponentRow.project == plant.project,
        ComponentRow.name == PlantComponentRow.name,
        ComponentRow.current,
    )
    not_taken = set(session.scalars(published)) - json.loads(latest.components).keys()
    if not not_taken:
        return []
    message = (
        "Another equipment list has published other figures for "
        f"{join_names(map(repr, sorted(not_taken)))}, but this plant still uses the capacities in "
        "its own list. If the other list is newer, give it to the plant. If it is older, publish "
        "the plant's list. If it belongs to another plant, rename the components in one of the "
        "lists."
    )
    return [Notice(code="lists_differ", message=message)]


def warn_of_shared_names(
    session: Session, plant: PlantRow, latest: QuantificationRow
) -> list[Notice]:
    """Warn of published components that another plant's equipment list gives different figures."""
    rows = json.loads(plant.equipment)
    replaced = json.loads(latest.components).keys() & rows.keys()
    warnings = []
    for other in queries.current_plants(session, plant.project):
        other_latest = queries.latest_quantification(session, other)
        if other.name == plant.name or other_latest is None:
            continue
        other_rows = json.loads(other.equipment)
        in_both = replaced & other_rows.keys() & json.loads(other_latest.components).keys()
        differing = [n for n in sorted(in_both) if rows[n]["curve"] != other_rows[n]["curve"]]
        if differing:
            message = (
                f"The plant {other.name!r} has other figures for "
                f"{join_names(map(repr, differing))}, but both plants now use the one curve that "
                "is published under that name. If they are different items, rename them in one of "
                "the equipment lists."
            )
            warnings.append(Notice(code="name_shared", message=message))
    return warnings
