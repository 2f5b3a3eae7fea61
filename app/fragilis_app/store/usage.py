"""What each project stores, and its quota."""

from sqlalchemy import delete, func, select, union
from sqlalchemy.orm import Session

from fragilis.errors import LimitError
from fragilis.schema import Model
from fragilis_app.store.database import Database
from fragilis_app.store.models import ComponentRow, DatasetRow, JobRow, QuotaRow, TokenRow
from fragilis_app.store.scope import Scope

_SIZES = {
    "datasets": (DatasetRow.project, DatasetRow.stored_bytes),
    "jobs": (JobRow.project, JobRow.stored_bytes),
    "components": (ComponentRow.project, func.length(ComponentRow.curve)),
}


class Holding(Model):
    count: int
    bytes: int


class Usage(Model):
    project: str
    bytes: int
    """As stored, which is compressed."""
    quota: int | None
    """In bytes. Null if there is none."""
    datasets: Holding
    jobs: Holding
    components: Holding
    """With every version."""


def _shares(session: Session, project: str) -> dict[str, Holding]:
    shares = {}
    for name, (owner, size) in _SIZES.items():
        count, total = session.execute(
            select(func.count(), func.sum(size)).where(owner == project)
        ).one()
        shares[name] = Holding(count=count, bytes=int(total or 0))
    return shares


def _quota(session: Session, project: str, default: int | None) -> int | None:
    stated = session.scalar(select(QuotaRow.size).where(QuotaRow.project == project))
    return default if stated is None else stated


def project_usage(scope: Scope, default_quota: int | None) -> Usage:
    with scope.db.reading() as session:
        shares = _shares(session, scope.project)
        return Usage(
            project=scope.project,
            bytes=sum(share.bytes for share in shares.values()),
            quota=_quota(session, scope.project, default_quota),
            **shares,
        )


def project_names(db: Database) -> list[str]:
    columns = [TokenRow.project, QuotaRow.project, *(owner for owner, _ in _SIZES.values())]
    with db.reading() as session:
        return sorted(session.scalars(union(*map(select, columns))))


def check_quota(session: Session, project: str, default_quota: int | None, more: int = 1) -> None:
    if (quota := _quota(session, project, default_quota)) is None:
        return
    used = sum(share.bytes for share in _shares(session, project).values())
    if used + more > quota:
        needed = f", and this needs {more:,} more" if more > 1 else ""
        raise LimitError(
            f"the project stores {used:,} bytes of its quota of {quota:,}{needed}; delete or prune "
            "some of its work, or have the quota raised with `fragilis quota`"
        )


def set_quota(scope: Scope, size: int | None) -> None:
    """None goes back to the server's default."""
    with scope.writing("set quota", "default" if size is None else str(size)) as session:
        if size is None:
            session.execute(delete(QuotaRow).where(QuotaRow.project == scope.project))
        else:
            scope.db.upsert(session, QuotaRow, {"project": scope.project}, {"size": size})
