"""What a plant's history needs to know of rows that are in its list, but that `events` overrules.

Such a row is no component of a state, so it is read from that version's equipment list.
"""

from typing import cast

from sqlalchemy.orm import Session

from fragilis.analyses.references import CurveReference
from fragilis.analyses.risk.equipment import read_equipment
from fragilis.analyses.risk.published.ownership import ComponentDefinition, OwnedComponent
from fragilis.analyses.risk.system.spec import SystemSpec
from fragilis.errors import InputError
from fragilis.tables.table import Table
from fragilis_app.store import chunks
from fragilis_app.store.database import is_id
from fragilis_app.store.datasets import PackedDataset
from fragilis_app.store.models import DatasetChunkRow, DatasetRow


def read_rows(session: Session, spec: SystemSpec) -> dict[str, OwnedComponent] | None:
    """Read the rows of a version's list by name, or return None if it can no longer be read."""
    if spec.equipment is None:
        return {}
    dataset = session.get(DatasetRow, spec.equipment) if is_id(spec.equipment) else None
    pieces = dataset and chunks.read(session, DatasetChunkRow, dataset.id, "parsed", 0, None)
    if not (dataset and pieces):
        return None
    _, table = PackedDataset("table", dataset.sha256, pieces).unpack()
    try:
        items = read_equipment(cast(Table, table)).items
    except InputError:  # an earlier release accepted it
        return None
    return {
        item.name: OwnedComponent(
            definition=ComponentDefinition(
                curve=item.curve,
                is_row=True,
                events=list(item.events),
                group=item.group,
                correlation=item.correlation,
                tags=item.tags,
            )
        )
        for item in items
    }


def find_retired(session: Session, spec: SystemSpec, absent: dict[str, OwnedComponent]) -> set[str]:
    """Of some components that are not in force under a spec, name those that are only retired."""
    values = {
        key: value for key, value in spec.events.items() if not isinstance(value, CurveReference)
    }
    if not (values and absent):
        return set()
    rows = read_rows(session, spec)

    def is_retired(name: str, definition: ComponentDefinition) -> bool:
        if not definition.is_row:
            return all(values.get(key) == 0 for key in definition.events)
        return definition.events[0] in values if rows is None else name in rows

    return {name for name, each in absent.items() if is_retired(name, each.definition)}
