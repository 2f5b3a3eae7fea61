"""The rounds that a named study has left behind, and the results that still rest on them."""

from sqlalchemy import Select, select
from sqlalchemy.orm import Session, aliased

from fragilis._util.text import pluralize, shorten
from fragilis.notices import Notice
from fragilis_app.store import lineage
from fragilis_app.store.database import id_batches
from fragilis_app.store.models import StudyRoundRow, StudyRow
from fragilis_app.store.scope import Scope
from fragilis_app.store.studies import queries


def job_ids(project: str) -> Select[str]:
    """Make the query for the jobs of the rounds after which another round has succeeded."""
    later = aliased(StudyRoundRow)
    later_results = select(later.id).where(
        later.study_id == StudyRoundRow.study_id,
        later.revision > StudyRoundRow.revision,
        later.figures.is_not(None),
    )
    return select(StudyRoundRow.job_id).where(
        StudyRoundRow.project == project, later_results.exists()
    )


def _jobs_behind(session: Session, job_id: str) -> set[str]:
    """Return the ids of the jobs that a job rests on, however indirectly."""
    seen: set[str] = set()
    pending = {job_id}
    while pending:
        edges = [edge for own in lineage.edges_from(session, pending).values() for edge in own]
        pending = {edge.used_id for edge in edges if edge.used_type == "job"} - seen
        seen |= pending
    return seen - {job_id}


def warn_of_rounds_behind(scope: Scope, job_id: str) -> list[Notice]:
    """Warn of each round behind a job whose study has other runs or settings by now."""
    query = select(StudyRoundRow, StudyRow).join(StudyRow, StudyRow.id == StudyRoundRow.study_id)
    query = query.where(StudyRow.project == scope.project).order_by(StudyRoundRow.id)
    warnings = []
    with scope.db.reading() as session:
        for batch in id_batches(_jobs_behind(session, job_id)):
            for used, study in session.execute(query.where(StudyRoundRow.job_id.in_(batch))).all():
                latest = queries.latest_round(session, study)
                if latest and (latest.entries, latest.spec) != (used.entries, used.spec):
                    warnings.append(_warn_of_round(study.name, used, latest))
    return warnings


def _warn_of_round(name: str, used: StudyRoundRow, latest: StudyRoundRow) -> Notice:
    """Say how a study has changed since the round that a result used."""
    if latest.runs != used.runs:
        change = f"It now has {pluralize(latest.runs, 'run')}"
    elif latest.entries != used.entries:
        change = "Some of those runs have changed since"
    else:
        change = "Its settings have changed since"
    message = (
        f"This result rests on the study {shorten(name)!r} as it was with "
        f"{pluralize(used.runs, 'run')}. {change}. To bring the result up to date, choose the "
        "study's current round in the job that takes its curves, and run that job and those that "
        "use it again."
    )
    return Notice(code="study_moved_on", message=message)
