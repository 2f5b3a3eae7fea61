"""Doubts about a plant whose equipment shares its names with another list or another plant."""

import json

from sqlalchemy import select
from sqlalchemy.orm import Session

from fragilis._util.text import join_names
from fragilis.notices import Notice
from fragilis_app.store.models import ComponentRow, PlantComponentRow, PlantRow, QuantificationRow
from fragilis_app.store.plants import queries


def rows_kept(session: Session, plant: PlantRow, latest: QuantificationRow) -> list[Notice]:
    """For the published components that the last job was not given in place of their rows."""
    published = select(PlantComponentRow.name).where(
        PlantComponentRow.plant_id == plant.id,
        PlantComponentRow.seen > 0,
        ComponentRow.project == plant.project,
        ComponentRow.name == PlantComponentRow.name,
        ComponentRow.current,
    )
    if not (kept := set(session.scalars(published)) - json.loads(latest.components).keys()):
        return []
    message = (
        "another equipment list has published other figures for "
        f"{join_names(map(repr, sorted(kept)))}"
        ", and the plant keeps to its own. If that list is the newer, give it to the plant; if it "
        "is the older, publish the plant's; if it is another plant's, give the rows other names"
    )
    return [Notice(code="lists_differ", message=message)]


def names_shared(session: Session, plant: PlantRow, latest: QuantificationRow) -> list[Notice]:
    """For the components that took the place of rows with other figures in another plant too."""
    rows, given = json.loads(plant.equipment), json.loads(latest.components).keys()
    others = select(PlantRow).where(
        PlantRow.project == plant.project, PlantRow.current, PlantRow.name != plant.name
    )
    doubts = []
    for other in session.scalars(others).all():
        theirs, last = (
            json.loads(other.equipment),
            session.scalar(queries.quantifications(other).limit(1)),
        )
        both = (
            given
            & rows.keys()
            & theirs.keys()
            & json.loads(last.components if last else "{}").keys()
        )
        if shared := [repr(n) for n in sorted(both) if rows[n]["curve"] != theirs[n]["curve"]]:
            message = (
                f"the plant {other.name!r} has other figures for {join_names(shared)}, but one "
                "published component now stands for both; if they are different items, give the "
                "rows other names"
            )
            doubts.append(Notice(code="name_shared", message=message))
    return doubts
