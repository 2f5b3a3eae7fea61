"""A plant's own copy of each result's leading figures, so that its history outlives the jobs."""

import json

from sqlalchemy import select
from sqlalchemy.orm import Session

from fragilis.analyses.risk.published.plants import PlantFigures
from fragilis.analyses.risk.system.result import SystemResult
from fragilis_app.store import chunks, lineage
from fragilis_app.store.lineage import Node
from fragilis_app.store.models import JobChunkRow, PlantStateRow, now


def record(session: Session, job_id: str, kind: str) -> None:
    """Copy a job's figures to its plant, if it has one, in the transaction in which it succeeds."""
    if kind != "system":
        return
    query = select(PlantStateRow).where(PlantStateRow.job_id == job_id)
    row = session.scalar(query.with_for_update())
    if row is None:
        return
    content = chunks.decompress_whole(chunks.read(session, JobChunkRow, job_id, "result"))
    result = SystemResult.model_validate_json(content)
    row.figures = PlantFigures.from_result(result, now()).model_dump_json()
    plant = Node("plant", row.plant_id)
    lineage.record(session, row.project, plant, [Node("job", job_id)], is_output=True)
    compared = json.loads(row.compared)
    if compared:
        # Each has a what-if case in which it alone had not changed. Those cases come last.
        cases = (result.what_if or [])[-len(compared) :]
        for entry, case in zip(compared.values(), cases, strict=True):
            entry["effect"] = 0 - case.change
            entry["effects"] = {each.name: 0 - each.change for each in case.end_states}
        row.compared = json.dumps(compared)
