"""Idempotency keys: a request that is sent again creates nothing again.

A key belongs to the token or the person that sent it, and lasts as long as what it created.
"""

import hashlib
import json
from collections.abc import Iterable, Mapping

from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from fragilis.errors import InputError
from fragilis_app.store.database import id_batches
from fragilis_app.store.models import IdempotencyRow
from fragilis_app.store.scope import Scope


def fingerprint(*request: object) -> str:
    """Compute a checksum of what a request asks for, from values that JSON can hold."""
    return hashlib.sha256(json.dumps(request, sort_keys=True).encode()).hexdigest()


def key_reused() -> InputError:
    """Make the error for a key that comes back with another request."""
    return InputError(
        "The header Idempotency-Key marks a request so that sending it twice does no harm, and "
        "this key was already used for a different request. Use a new key.",
        code="idempotency_key_reused",
    )


def stored_entries(session: Session, scope: Scope) -> list[IdempotencyRow]:
    """Return the rows of the caller's key. A request without a key, or a dry run, has none."""
    if scope.idempotency_key is None or scope.dry_run:
        return []
    query = select(IdempotencyRow).where(
        IdempotencyRow.project == scope.project,
        IdempotencyRow.caller == (scope.token_id or ""),
        IdempotencyRow.key == scope.idempotency_key,
    )
    return list(session.scalars(query.order_by(IdempotencyRow.position)))


def recall(session: Session, scope: Scope, request: str) -> dict[int, str]:
    """Return the ids that the caller's key has created and that still exist, by position.

    Call it again under the project's lock before creating anything, since the same request may be
    under way twice.

    Args:
        session: Any session.
        scope: The caller, with the key.
        request: The `fingerprint` of the request, which must be the one that first used the key.
    """
    entries = stored_entries(session, scope)
    if any(entry.fingerprint != request for entry in entries):
        raise key_reused()
    return {entry.position: entry.created_id for entry in entries}


def remember(session: Session, scope: Scope, request: str, created: Mapping[int, str]) -> None:
    """Record what a request has created, by position, in the transaction that creates it."""
    if scope.idempotency_key is None or scope.dry_run:
        return
    session.add_all(
        IdempotencyRow(
            project=scope.project,
            caller=scope.token_id or "",
            key=scope.idempotency_key,
            position=position,
            fingerprint=request,
            created_id=created_id,
        )
        for position, created_id in created.items()
    )


def forget(session: Session, deleted_ids: Iterable[str]) -> None:
    """Drop the entries for things that are being deleted, so that their keys make them anew."""
    for batch in id_batches(deleted_ids):
        session.execute(delete(IdempotencyRow).where(IdempotencyRow.created_id.in_(batch)))
