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
    """Make the error for an idempotency key that is used again for a different request."""
    return InputError(
        "The header Idempotency-Key marks a request so that sending it twice does no harm, and "
        "this key was already used for a different request. Use a new key.",
        code="idempotency_key_reused",
    )


def stored_entries(session: Session, scope: Scope) -> list[IdempotencyRow]:
    """Return the database rows that record what the caller's idempotency key has created.

    A request without a key, or a dry run, has none.
    """
    if scope.idempotency_key is None or scope.dry_run:
        return []
    query = select(IdempotencyRow).where(
        IdempotencyRow.project == scope.project,
        IdempotencyRow.caller == (scope.token_id or ""),
        IdempotencyRow.key == scope.idempotency_key,
    )
    return list(session.scalars(query.order_by(IdempotencyRow.position)))


def recall(session: Session, scope: Scope, request: str) -> dict[int, str]:
    """Return the ids of what an earlier request with the same idempotency key created, by position.

    Those that have been deleted since are left out.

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
    """Record, under the caller's idempotency key, the ids that a request has created, by position.

    Call it in the transaction that creates them.
    """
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
    """Delete the idempotency records of things being deleted, so that a repeat makes them anew."""
    for batch in id_batches(deleted_ids):
        session.execute(delete(IdempotencyRow).where(IdempotencyRow.created_id.in_(batch)))
