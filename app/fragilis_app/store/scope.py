"""A caller's view of the store: one project, with each write entered in its audit trail."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from sqlalchemy.orm import Session

from fragilis.schema import Model
from fragilis_app.store.database import Database
from fragilis_app.store.models import AuditRow, new_id, now
from fragilis_app.store.pages import Page, Paging, read_page

DEFAULT_PROJECT = "default"


class Write(Model):
    id: str
    created_at: datetime
    created_by: str | None
    """The token's name; null without one."""
    token_id: str | None
    action: str
    target: str


@dataclass(frozen=True)
class Scope:
    db: Database
    project: str = DEFAULT_PROJECT
    actor: str | None = None
    token_id: str | None = None

    def new_row_fields(self) -> dict[str, Any]:
        """What every new row of a project has."""
        return {
            "id": new_id(),
            "project": self.project,
            "created_by": self.actor,
            "created_at": now(),
        }

    @contextlib.contextmanager
    def writing(self, action: str, *targets: str) -> Iterator[Session]:
        """The entries are in the same transaction, so that no write lacks one."""
        with self.db.writing() as session:
            yield session
            self.audit(session, action, *targets)

    def audit(self, session: Session, action: str, *targets: str) -> None:
        session.add_all(
            AuditRow(**self.new_row_fields(), token_id=self.token_id, action=action, target=target)
            for target in targets
        )


def audit_trail(scope: Scope, paging: Paging) -> Page[Write]:
    with scope.db.reading() as session:
        rows, cursor = read_page(
            session, AuditRow, paging, AuditRow.target, AuditRow.project == scope.project
        )
        return Page(items=[row.as_model(Write) for row in rows], next=cursor)
