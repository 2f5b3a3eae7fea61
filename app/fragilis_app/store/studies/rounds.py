"""Queueing a study's next round: at once, or by the sweep when the round before it has ended.

A change only raises the study's revision. So no crash can lose one, and a burst makes one job.
"""

import logging

from sqlalchemy import select
from sqlalchemy.orm import Session

from fragilis._util.text import pluralize, shorten
from fragilis.analyses.curves.study.ongoing.study import OngoingStudy
from fragilis.analyses.curves.study.spec import MAX_BATCH
from fragilis.errors import FragilisError
from fragilis_app.store import datasets, submission
from fragilis_app.store.database import Database
from fragilis_app.store.inputs import StoredInputs
from fragilis_app.store.models import ACTIVE, StudyRoundRow, StudyRow, new_id
from fragilis_app.store.scope import Scope
from fragilis_app.store.studies import queries

_log = logging.getLogger(__name__)


def _is_due(session: Session, row: StudyRow) -> bool:
    """Tell whether a study has changed since its last round, and that round has ended."""
    if row.queued_revision == row.revision:
        return False
    latest = queries.latest_round(session, row)
    return latest is None or queries.job_state(session, latest)[0] not in ACTIVE


def queue_if_due(session: Session, scope: Scope, row: StudyRow, study: OngoingStudy) -> list[str]:
    """Queue a study's next round if it is due, and return its job's id.

    The caller holds the project's lock.
    """
    if not _is_due(session, row):
        return []
    runs_id = new_id()
    spec, table = study.next_round(runs_id, MAX_BATCH)
    title = f"{shorten(row.name)}: {pluralize(len(study.journal.runs), 'run')}"
    tags = {"round_of": row.name}
    if table:
        datasets.draft_under_id(runs_id, table, title, tags).write(session, scope)
    spec.name = title
    job = submission.new_job(scope, spec, row.work, tags)
    submission.add(session, scope, [job])
    session.add(
        StudyRoundRow(
            **scope.new_row_fields(),
            study_id=row.id,
            job_id=job.row.id,
            version=row.version,
            revision=row.revision,
            entries=len(study.journal.entries),
            runs=len(study.journal.runs),
            spec=row.spec,
        )
    )
    row.queued_revision = row.revision
    return [job.row.id]


def catch_up(db: Database) -> list[str]:
    """Queue a round for each study that is behind, and return the jobs' ids."""
    behind = select(StudyRow).where(StudyRow.queued_revision < StudyRow.revision)
    with db.reading() as session:
        due = [row for row in session.scalars(behind).all() if _is_due(session, row)]
    queued = []
    for seen in due:
        scope = Scope(db, seen.project, seen.created_by)
        try:
            with db.writing() as session:
                scope.lock_project(session)
                row = session.get(StudyRow, seen.id)
                if row:
                    journal = queries.journal(session, row)
                    study = OngoingStudy(queries.definition(row), journal, StoredInputs(scope))
                    queued += queue_if_due(session, scope, row, study)
        except FragilisError as error:  # one study must not hold up the others
            _log.warning("study %s cannot be queued: %s", seen.id, error)
    return queued
