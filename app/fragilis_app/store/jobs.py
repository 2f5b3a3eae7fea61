"""Jobs as clients see them: submitting, reading, cancelling and deleting."""

import hashlib
import json
from datetime import datetime
from functools import cache
from typing import Any

from sqlalchemy import delete, select, update
from sqlalchemy.exc import IntegrityError

from fragilis import stored
from fragilis.analyses import registry
from fragilis.analyses.base import Datasets, Spec
from fragilis.errors import InputError
from fragilis.schema import Model, Text
from fragilis.sources import Content
from fragilis.surrogates.surrogate import Surrogate
from fragilis.tables.table import shortened
from fragilis_app.errors import ConflictError, NotFoundError
from fragilis_app.store import datasets
from fragilis_app.store.database import Database, is_id
from fragilis_app.store.models import ACTIVE, ArtifactRow, JobInputRow, JobRow, Status, new_id, now
from fragilis_app.store.pages import Page, Paging, page


class Job(Model):
    id: str
    kind: str
    name: str | None
    status: Status
    progress: float
    """From 0 to 1."""
    error: str | None
    attempts: int
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    spec: dict[str, Any]
    """With its defaults and its seed filled in."""


class JobFilter(Paging):
    status: Status | None = None
    kind: Text | None = None


class Stored(Datasets):
    """What a spec refers to, as an analysis sees it. Each is loaded once."""

    def __init__(self, db: Database) -> None:
        self._contents = cache(lambda reference: datasets.content(db, reference))
        self._surrogates = cache(
            lambda reference: stored.load(Surrogate, artifact(db, reference, "surrogate"))
        )

    def dataset(self, reference: str) -> Content:
        return self._contents(reference)

    def surrogate(self, reference: str) -> Surrogate:
        return self._surrogates(reference)


def _job(row: JobRow) -> Job:
    return Job(
        **{name: getattr(row, name) for name in Job.model_fields} | {"spec": json.loads(row.spec)}
    )


def submit(db: Database, spec: Spec, idempotency_key: str | None) -> tuple[Job, bool]:
    """The job, and whether it is new. A spec that cannot run on its data is refused here."""
    request = json.dumps(spec.model_dump(mode="json", exclude_none=True), sort_keys=True)
    request_sha256 = hashlib.sha256(request.encode()).hexdigest()
    if earlier := _earlier(db, idempotency_key, request_sha256):
        return earlier, False
    registry.check(spec, Stored(db))
    row = JobRow(
        id=new_id(),
        kind=spec.kind,
        name=spec.name,
        spec=registry.seeded(spec).model_dump_json(exclude_none=True),
        status="queued",
        idempotency_key=idempotency_key,
        request_sha256=request_sha256,
        created_at=now(),
    )
    try:
        with db.writing() as session:
            session.add(row)
            session.flush()
            inputs = filter(is_id, set(spec.references("dataset").values()))
            session.add_all(JobInputRow(job_id=row.id, dataset_id=used) for used in inputs)
    except IntegrityError as error:  # another request came between the check and the insert
        if earlier := _earlier(db, idempotency_key, request_sha256):
            return earlier, False
        raise NotFoundError("the spec's dataset has just been deleted; upload it again") from error
    return _job(row), True


def _earlier(db: Database, key: str | None, request_sha256: str) -> Job | None:
    if key is None:
        return None
    with db.reading() as session:
        row = session.scalar(select(JobRow).where(JobRow.idempotency_key == key))
        if row and row.request_sha256 != request_sha256:
            raise InputError("this Idempotency-Key was used for a different spec; use a new key")
        return _job(row) if row else None


def get(db: Database, job_id: str) -> Job:
    with db.reading() as session:
        if is_id(job_id) and (row := session.get(JobRow, job_id)):
            return _job(row)
    raise NotFoundError(f"no job {shortened(job_id)!r}; GET /v1/jobs lists them")


def newest(db: Database, wanted: JobFilter) -> Page[Job]:
    fields = ((JobRow.status, wanted.status), (JobRow.kind, wanted.kind))
    with db.reading() as session:
        return page(session, JobRow, wanted, _job, *(c == value for c, value in fields if value))


def cancel(db: Database, job_id: str) -> Job:
    """A running job's worker loses its lease by this, and stops at its next chunk."""
    get(db, job_id)
    with db.writing() as session:
        active = update(JobRow).where(JobRow.id == job_id, JobRow.status.in_(ACTIVE))
        session.execute(active.values(status="cancelled", lease=None, finished_at=now()))
    job = get(db, job_id)
    if job.status != "cancelled":
        raise ConflictError(f"the job has already {job.status}; delete it if it is not wanted")
    return job


def remove(db: Database, job_id: str) -> None:
    get(db, job_id)
    with db.writing() as session:
        ended = delete(JobRow).where(JobRow.id == job_id, JobRow.status.not_in(ACTIVE))
        if session.scalar(ended.returning(JobRow.id)) is None:
            raise ConflictError("the job has not ended; cancel it first")


def artifact(db: Database, job_id: str, name: str) -> bytes:
    with db.reading() as session:
        if is_id(job_id) and (row := session.get(ArtifactRow, (job_id, name))):
            return row.content
    job = get(db, job_id)
    if job.status in ACTIVE:
        raise ConflictError(
            f"the job is {job.status}; wait for it with GET /v1/jobs/{job.id}?wait=60"
        )
    if job.status != "succeeded":
        raise ConflictError(
            f"the job ended as {job.status}, and has no {name}: {job.error or 'submit it again'}"
        )
    with db.reading() as session:  # it may have succeeded only just now
        if row := session.get(ArtifactRow, (job_id, name)):
            return row.content
    raise ConflictError(f"this job's kind or method gives no {name}; use one that does")
