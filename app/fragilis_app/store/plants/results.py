"""A plant's own copy of each result's leading figures, so that its history outlives the jobs."""

import json

from sqlalchemy import select
from sqlalchemy.orm import Session

from fragilis.analyses.risk.published.plants import Figures
from fragilis.analyses.risk.system.result import SystemResult
from fragilis_app.store import chunks
from fragilis_app.store.models import JobChunkRow, QuantificationRow, now


def record(session: Session, job_id: str) -> None:
    """In the transaction in which the job succeeds."""
    query = select(QuantificationRow).where(QuantificationRow.job_id == job_id)
    if (row := session.scalar(query.with_for_update())) is None:
        return
    ((_, stored),) = chunks.read(session, JobChunkRow, job_id, "result")
    result = SystemResult.model_validate_json(stored)
    row.figures = Figures.of(result, now()).model_dump_json()
    if compared := json.loads(row.compared):  # their cases come last
        cases = (result.what_if or [])[-len(compared) :]
        for entry, case in zip(compared.values(), cases, strict=True):
            entry["effect"] = -case.change
        row.compared = json.dumps(compared)
