"""What each project stores, and its quota."""

from sqlalchemy import bindparam, delete, func, select, union
from sqlalchemy.orm import Session

from fragilis.errors import LimitError
from fragilis.schema import Model
from fragilis_app.store.database import Database
from fragilis_app.store.models import ComponentRow, DatasetRow, JobRow, QuotaRow, TokenRow
from fragilis_app.store.scope import Scope

_PROJECT_AND_SIZE = {
    "datasets": (DatasetRow.project, DatasetRow.stored_bytes),
    "jobs": (JobRow.project, JobRow.stored_bytes),
    "components": (ComponentRow.project, func.length(ComponentRow.curve)),
}


class Holding(Model):
    """How many things of one type a project stores, and the room that they take."""

    count: int
    bytes: int


class Usage(Model):
    """What a project stores, and what it may store."""

    project: str
    bytes: int
    """The room that it takes in the store, where it is compressed."""
    quota: int | None
    """The most bytes that it may store. Null if there is no limit."""
    datasets: Holding
    jobs: Holding
    components: Holding
    """Its components, of which every version counts."""


def _holdings(session: Session, project: str) -> dict[str, Holding]:
    """Count a project's datasets, jobs and components, and add up their sizes."""
    holdings = {}
    for name, (owner, size) in _PROJECT_AND_SIZE.items():
        query = select(func.count(), func.sum(size)).where(owner == project)
        count, total = session.execute(query).one()
        holdings[name] = Holding(count=count, bytes=int(total or 0))
    return holdings


_OWN_QUOTA = select(QuotaRow.size).where(QuotaRow.project == bindparam("project"))


def _quota(session: Session, project: str, default: int | None) -> int | None:
    """Return the project's own quota in bytes, or else the server's default."""
    own_quota = session.connection().scalar(_OWN_QUOTA, {"project": project})
    return default if own_quota is None else own_quota


def project_usage(scope: Scope, default_quota: int | None) -> Usage:
    """Report what the caller's project stores."""
    with scope.db.reading() as session:
        holdings = _holdings(session, scope.project)
        return Usage(
            project=scope.project,
            bytes=sum(holding.bytes for holding in holdings.values()),
            quota=_quota(session, scope.project, default_quota),
            **holdings,
        )


def project_names(db: Database) -> list[str]:
    """List every project that has a token, a quota or anything stored."""
    columns = [TokenRow.project, QuotaRow.project]
    columns += [owner for owner, _ in _PROJECT_AND_SIZE.values()]
    with db.reading() as session:
        return sorted(session.scalars(union(*map(select, columns))))


def check_quota(session: Session, project: str, default_quota: int | None, more: int = 1) -> None:
    """Refuse to store `more` bytes if the project would then be over its quota."""
    quota = _quota(session, project, default_quota)
    if quota is None:
        return
    used = sum(holding.bytes for holding in _holdings(session, project).values())
    if used + more > quota:
        needed = f", and this needs {more:,} more" if more > 1 else ""
        raise LimitError(
            f"The project stores {used:,} bytes of its quota of {quota:,}{needed}. Delete or prune "
            "some of its work, or have the quota raised with `fragilis quota`.",
            code="quota_exceeded",
        )


def set_quota(scope: Scope, size: int | None) -> None:
    """Set the project's quota in bytes. None goes back to the server's default."""
    with scope.writing("set quota", "default" if size is None else str(size)) as session:
        if size is None:
            session.execute(delete(QuotaRow).where(QuotaRow.project == scope.project))
        else:
            scope.db.upsert(session, QuotaRow, {"project": scope.project}, {"size": size})
