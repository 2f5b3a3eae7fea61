"""Bearer tokens. Only their SHA-256 is stored: being random, they need no slow hash."""

import hashlib
import secrets
from datetime import datetime, timedelta
from typing import Annotated

from pydantic import Field
from sqlalchemy import select, update

from fragilis._util.text import shorten
from fragilis.schema import Model, Number
from fragilis_app.errors import NotFoundError
from fragilis_app.store.database import Database, is_id
from fragilis_app.store.models import Name, Role, TokenRow, now
from fragilis_app.store.scope import Scope


class TokenRequest(Model):
    name: Name
    """Whose it is. It is recorded with all that the token makes."""
    role: Role = "analyst"
    days: Annotated[Number, Field(gt=0, le=36_500)] | None = None
    """Until it expires. By default it never does."""


class Token(Model):
    id: str
    name: str
    project: str
    role: Role
    created_at: datetime
    expires_at: datetime | None
    revoked_at: datetime | None


class NewToken(Token):
    token: str
    """Shown only this once."""


def digest(secret: str) -> str:
    return hashlib.sha256(secret.encode()).hexdigest()


def create(scope: Scope, wanted: TokenRequest) -> NewToken:
    secret = f"frg_{secrets.token_hex(32)}"
    row = TokenRow(
        **scope.new_row_fields(), name=wanted.name, role=wanted.role, sha256=digest(secret)
    )
    row.expires_at = row.created_at + timedelta(wanted.days) if wanted.days else None
    with scope.writing("create token", row.id) as session:
        session.add(row)
    return row.as_model(NewToken, token=secret)


def find_by_digest(db: Database, sha256: str) -> Token | None:
    with db.reading() as session:
        row = session.scalar(select(TokenRow).where(TokenRow.sha256 == sha256))
        return row.as_model(Token) if row else None


def any_exists(db: Database) -> bool:
    """Revoked ones count, so that revoking the last does not open the server."""
    with db.reading() as session:
        return session.scalar(select(TokenRow.id).limit(1)) is not None


def list_tokens(db: Database, project: str | None) -> list[Token]:
    query = select(TokenRow).order_by(TokenRow.id.desc())
    with db.reading() as session:
        rows = session.scalars(query.where(TokenRow.project == project) if project else query)
        return [row.as_model(Token) for row in rows]


def revoke(scope: Scope, token_id: str) -> None:
    in_project = TokenRow.id == token_id, TokenRow.project == scope.project
    with scope.writing("revoke token", token_id) as session:
        if not is_id(token_id) or session.scalar(select(TokenRow.id).where(*in_project)) is None:
            raise NotFoundError(f"no token {shorten(token_id)!r}; GET /v1/tokens lists them")
        session.execute(
            update(TokenRow)
            .where(*in_project, TokenRow.revoked_at.is_(None))
            .values(revoked_at=now())
        )
