"""A caller's view of the store: one project, with each write entered in its audit trail."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from sqlalchemy.orm import Session

from fragilis.schema import Model
from fragilis_app.store.database import Database
from fragilis_app.store.models import AuditRow, new_id, now
from fragilis_app.store.pages import Page, Paging, read_page
from fragilis_app.store.preconditions import Precondition

DEFAULT_PROJECT = "default"


class Write(Model):
    """One entry of the audit trail: who changed what, and when."""

    id: str
    created_at: datetime
    created_by: str | None
    """The name of the token or the person. Null on a server without tokens."""
    token_id: str | None
    action: str
    target: str


@dataclass(frozen=True)
class Scope:
    """Who asks, in which project, and on what terms the request may write."""

    db: Database
    project: str = DEFAULT_PROJECT
    actor: str | None = None
    """The name of the token or the person."""
    token_id: str | None = None
    dry_run: bool = False
    """Whether each transaction is rolled back once it has made all its checks."""
    idempotency_key: str | None = None
    precondition: Precondition = field(default_factory=Precondition)

    def new_row_fields(self) -> dict[str, Any]:
        """Return the id, the project, the author and the time for a new row."""
        return {
            "id": new_id(),
            "project": self.project,
            "created_by": self.actor,
            "created_at": now(),
        }

    @contextlib.contextmanager
    def transaction(self) -> Iterator[Session]:
        """Open a transaction, which in a dry run is rolled back at its end."""
        with self.db.writing() as session:
            yield session
            if self.dry_run:
                session.flush()
                session.expunge_all()  # so that the rows can still be read, as they would have been
                session.rollback()

    @contextlib.contextmanager
    def writing(self, action: str, *targets: str) -> Iterator[Session]:
        """Open a write transaction that also records the action in the audit trail.

        There is one entry for each of the action's targets.
        """
        with self.transaction() as session:
            yield session
            self.audit(session, action, *targets)

    def lock_project(self, session: Session) -> None:
        """Keep others in the project from adding or deleting work until the transaction ends.

        So nothing comes to rest on what is being deleted, and no two requests pass one limit.
        """
        self.db.lock(session, f"queue {self.project}")

    def audit(self, session: Session, action: str, *targets: str) -> None:
        """Enter an action in the audit trail, once for each target."""
        session.add_all(
            AuditRow(**self.new_row_fields(), token_id=self.token_id, action=action, target=target)
            for target in targets
        )


def audit_trail(scope: Scope, paging: Paging) -> Page[Write]:
    """List the project's writes, the newest first."""
    in_project = AuditRow.project == scope.project
    with scope.db.reading() as session:
        rows, cursor = read_page(session, AuditRow, paging, AuditRow.target, in_project)
        return Page(items=[row.as_model(Write) for row in rows], next=cursor)
