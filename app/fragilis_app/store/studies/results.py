"""A study's own copy of each round's leading figures, so that its history outlives the jobs."""

import json

from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from fragilis_app.store import chunks, lineage
from fragilis_app.store.lineage import Node
from fragilis_app.store.models import DependencyRow, JobChunkRow, StudyRoundRow

_CURVE_FIELDS = ("name", "demand", "median", "beta", "hclpf")


def record(session: Session, job_id: str, kind: str) -> None:
    """Copy a job's figures to its study, if it has one, in the transaction in which it succeeds."""
    if kind != "study":
        return
    query = select(StudyRoundRow).where(StudyRoundRow.job_id == job_id)
    row = session.scalar(query.with_for_update())
    if row is None:
        return
    result = json.loads(
        chunks.decompress_whole(chunks.read(session, JobChunkRow, job_id, "result"))
    )
    names = ("im", "frequencies", "explained", "runs_needed", "warnings")
    figures = {name: result[name] for name in names}
    figures["curves"] = [
        {name: curve[name] for name in _CURVE_FIELDS} for curve in result["curves"]
    ]
    row.figures = json.dumps(figures)

    later = select(StudyRoundRow.id).where(
        StudyRoundRow.study_id == row.study_id,
        StudyRoundRow.revision > row.revision,
        StudyRoundRow.figures.is_not(None),
    )
    if not session.scalar(later.limit(1)):  # only the result in force is kept from deletion
        of_study = DependencyRow.user_id == row.study_id
        session.execute(delete(DependencyRow).where(of_study, DependencyRow.is_output))
        study = Node("study", row.study_id)
        lineage.record(session, row.project, study, [Node("job", job_id)], is_output=True)
