"""Whose job is next. Projects take turns, within a project its users do, and a user's jobs go in
the order in which they came."""

from sqlalchemy import ColumnElement, func, select
from sqlalchemy.orm import Session

from fragilis_app.store.database import Database
from fragilis_app.store.models import JobRow, TurnRow


def next_job(session: Session, *conditions: ColumnElement[bool]) -> JobRow | None:
    """Locked, so that it cannot be cancelled before the transaction ends."""
    queued = JobRow.status == "queued", *conditions
    author = JobRow.project, JobRow.created_by
    heads = session.execute(select(*author, func.min(JobRow.id)).where(*queued).group_by(*author))
    first_jobs = {(project, name or ""): job_id for project, name, job_id in heads}
    projects = {project for project, _ in first_jobs}
    of_user, of_project = dict[tuple[str, str], int](), dict.fromkeys(projects, 0)
    for turn in session.scalars(select(TurnRow).where(TurnRow.project.in_(projects))):
        of_user[turn.project, turn.author] = turn.taken
        of_project[turn.project] = max(of_project[turn.project], turn.taken)
    waiting = sorted(
        (of_project[user[0]], of_user.get(user, 0), job_id) for user, job_id in first_jobs.items()
    )
    for *_, job_id in waiting:
        query = select(JobRow).where(JobRow.id == job_id, *queued)
        if row := session.scalar(query.with_for_update(skip_locked=True)):
            return row
    return None


def take(db: Database, session: Session, job: JobRow) -> None:
    """Its project and its user go to the back."""
    last = session.scalar(select(func.max(TurnRow.taken))) or 0
    user = {"project": job.project, "author": job.created_by or ""}
    db.upsert(session, TurnRow, user, {"taken": last + 1})
