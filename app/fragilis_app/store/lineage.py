"""What rests on what, so that clearing away old work never takes the evidence behind a figure."""

import json
import re
from collections import defaultdict
from collections.abc import Iterable
from typing import Literal

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from fragilis_app.store.models import (
    ComponentRow,
    JobInputRow,
    JobRow,
    JobSourceRow,
    PlantRow,
    QuantificationRow,
)
from fragilis_app.store.plants import queries

Work = tuple[Literal["job", "dataset"], str]


def _made_together(shared_id: str) -> list[Work]:
    """A job and the dataset that it made have one id, and stay together."""
    return [("job", shared_id), ("dataset", shared_id)]


def _named_in(text: str) -> list[Work]:
    """Any id, in whichever field: a new way to name a curve must not escape."""
    return [work for used in re.findall(r'"([0-9a-f]{32})"', text) for work in _made_together(used)]


def in_service(session: Session, project: str) -> set[Work]:
    """What any version of a component or a plant names, the jobs of each plant's history that
    succeeded, and the newest `system` job that did of each name."""
    roots: set[Work] = set()
    versions = select(ComponentRow.description).where(ComponentRow.project == project)
    for description in session.scalars(versions):
        roots.update(_named_in(json.dumps(json.loads(description)["source"])))
    for spec in session.scalars(select(PlantRow.spec).where(PlantRow.project == project)):
        roots.update(_named_in(spec))
    history = select(QuantificationRow.job_id).where(
        QuantificationRow.project == project, QuantificationRow.figures.is_not(None)
    )
    systems = select(func.max(JobRow.id)).where(
        JobRow.project == project, JobRow.kind == "system", JobRow.status == "succeeded"
    )
    for query in (history, systems.group_by(JobRow.name)):
        roots.update(("job", job_id) for job_id in session.scalars(query))
    return roots


def of_plants(session: Session, project: str) -> dict[Work, str]:
    """What a plant cannot do without, with its name: what it names, and its standing result."""
    needed = dict[Work, str]()
    current = select(PlantRow).where(PlantRow.project == project, PlantRow.current)
    for plant in session.scalars(current).all():
        spec = queries.definition(plant).spec
        needed |= {("dataset", used): plant.name for used in spec.references("dataset").values()}
        needed |= {("job", used): plant.name for used in spec.references("curves").values()}
        if result := queries.last_result(session, plant):
            needed["job", result.job_id] = plant.name
    return needed


def beneath(session: Session, project: str, roots: Iterable[Work]) -> set[Work]:
    """Those, and all that they rest on."""
    needs: dict[Work, list[Work]] = defaultdict(list)
    inputs = select(JobInputRow.job_id, JobInputRow.dataset_id).join(JobRow)
    for job_id, dataset_id in session.execute(inputs.where(JobRow.project == project)):
        needs["job", job_id].append(("dataset", dataset_id))
    sources = select(JobSourceRow.job_id, JobSourceRow.source_id)
    sources = sources.join(JobRow, JobRow.id == JobSourceRow.job_id)
    for job_id, source_id in session.execute(sources.where(JobRow.project == project)):
        needs["job", job_id].append(("job", source_id))
    reached, pending = set[Work](), list(roots)
    while pending:
        if (work := pending.pop()) not in reached:
            reached.add(work)
            pending += [*needs.get(work, ()), *_made_together(work[1])]
    return reached
