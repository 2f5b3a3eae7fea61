"""Bearer tokens. Only their SHA-256 is stored: being random, they need no slow hash."""

import hashlib
import secrets
from datetime import datetime, timedelta
from typing import Annotated

from pydantic import Field
from sqlalchemy import select

from fragilis._util.text import shorten
from fragilis.schema import Model, Number
from fragilis_app.errors import ConflictError, NotFoundError
from fragilis_app.store import idempotency
from fragilis_app.store.database import Database, is_id
from fragilis_app.store.models import Name, Role, TokenRow, now
from fragilis_app.store.scope import Scope


class TokenRequest(Model):
    """The token that is to be made."""

    name: Name
    """The name of its owner, which is recorded with all that the token makes."""
    role: Role = "analyst"
    days: Annotated[Number, Field(gt=0, le=36_500)] | None = None
    """The days until it expires. By default it never does."""


class Token(Model):
    """A token, without its secret."""

    id: str
    name: str
    project: str
    role: Role
    created_at: datetime
    expires_at: datetime | None
    revoked_at: datetime | None


class NewToken(Token):
    """A token that has just been made, with its secret."""

    token: str
    """The secret, which is shown only this once."""


def digest(secret: str) -> str:
    """Compute the checksum under which a token's secret is stored."""
    return hashlib.sha256(secret.encode()).hexdigest()


def create(scope: Scope, wanted: TokenRequest) -> NewToken:
    """Make a token for the caller's project."""
    secret = f"frg_{secrets.token_hex(32)}"
    row = TokenRow(
        **scope.new_row_fields(), name=wanted.name, role=wanted.role, sha256=digest(secret)
    )
    row.expires_at = row.created_at + timedelta(wanted.days) if wanted.days else None
    request = idempotency.fingerprint("token", wanted.model_dump())
    with scope.writing("create token", row.id) as session:
        scope.lock_project(session)
        earlier = idempotency.recall(session, scope, request)
        if earlier:
            raise ConflictError(
                "An earlier request with the same header Idempotency-Key has already made the "
                f"token {earlier[0]}, whose secret is not stored and cannot be shown again. If "
                "you did not receive it, revoke that token and make another with a new key.",
                code="token_already_made",
            )
        idempotency.remember(session, scope, request, {0: row.id})
        session.add(row)
    return row.as_model(NewToken, token=secret)


def find_by_digest(db: Database, sha256: str) -> Token | None:
    """Look up the token whose secret has this checksum."""
    with db.reading() as session:
        row = session.scalar(select(TokenRow).where(TokenRow.sha256 == sha256))
        return row.as_model(Token) if row else None


def any_exists(db: Database) -> bool:
    """Tell whether any token was ever made, so that revoking the last does not open the server."""
    with db.reading() as session:
        return session.scalar(select(TokenRow.id).limit(1)) is not None


def list_tokens(db: Database, project: str | None) -> list[Token]:
    """List the tokens of one project, or with None of all, the newest first."""
    query = select(TokenRow).order_by(TokenRow.id.desc())
    if project:
        query = query.where(TokenRow.project == project)
    with db.reading() as session:
        return [row.as_model(Token) for row in session.scalars(query)]


def revoke(scope: Scope, token_id: str) -> Token:
    """Revoke one of the project's tokens. One that is revoked already stays as it is."""
    query = select(TokenRow).where(TokenRow.id == token_id, TokenRow.project == scope.project)
    with scope.writing("revoke token", token_id) as session:
        row = session.scalar(query) if is_id(token_id) else None
        if row is None:
            raise NotFoundError(
                f"There is no token {shorten(token_id)!r} in this project. Look its id up in the "
                "list of tokens."
            )
        row.revoked_at = row.revoked_at or now()
    return row.as_model(Token)
