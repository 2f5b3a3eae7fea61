"""Accepting jobs: each is checked against its data and the limits, and all or none are stored."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

from sqlalchemy import func, select
from sqlalchemy.exc import IntegrityError
from sqlalchemy.orm import Session

from fragilis import stored
from fragilis.analyses import registry
from fragilis.analyses.base import Spec
from fragilis.analyses.datasets import Datasets, with_its_gaps
from fragilis.curves.curve_set import CurveSet
from fragilis.errors import FragilisError, InputError, LimitError, error_in
from fragilis.risk.fragility import Fragility
from fragilis.sources import Content
from fragilis.surrogates.surrogate import Surrogate
from fragilis_app.errors import BusyError, ConflictError, NotFoundError
from fragilis_app.settings import Settings
from fragilis_app.store import components, datasets, jobs, labels, usage
from fragilis_app.store.database import is_id
from fragilis_app.store.jobs import Job
from fragilis_app.store.models import JobInputRow, JobRow, JobSourceRow, now
from fragilis_app.store.scope import Scope


class StoredInputs(Datasets):
    """What a spec refers to, as an analysis sees it: only what is in the caller's project."""

    def __init__(self, scope: Scope) -> None:
        cached = lru_cache(256)
        self._contents = cached(lambda dataset_id: datasets.load(scope, dataset_id))
        self._surrogates = cached(
            lambda job_id: stored.load(Surrogate, jobs.load_artifact(scope, job_id, "surrogate"))
        )
        self._curves = cached(
            lambda job_id: stored.load(
                CurveSet, jobs.load_artifact(scope, job_id, "curves")
            ).with_subjects_restored()
        )
        self._components = cached(lambda name, version: components.get(scope, name, version))

    def dataset(self, reference: str) -> Content:
        return self._contents(reference)

    def surrogate(self, reference: str) -> Surrogate:
        return with_its_gaps(self._surrogates(reference), lambda: self.curves(reference))

    def curves(self, reference: str) -> CurveSet:
        return self._curves(reference)

    def component(self, name: str, version: int | None) -> tuple[int, Fragility]:
        about, curve = self._components(name, version)
        return about.version, curve


def submit(
    scope: Scope,
    specs: Sequence[Spec],
    key: str | None,
    settings: Settings,
    tags: Mapping[str, str] | None = None,
) -> tuple[list[Job], bool]:
    """The jobs, and whether they are new: `key` gives those that it was first sent with."""
    request = json.dumps(
        [s.model_dump(mode="json", exclude_none=True) for s in specs], sort_keys=True
    )
    request_sha256 = hashlib.sha256(request.encode()).hexdigest()
    keys = [key and (f"{key}\n{k}" if k else key) for k in range(len(specs))]
    if earlier := _earlier(scope, keys, request_sha256):
        return earlier, False
    available, rows = StoredInputs(scope), []
    for k, (spec, job_key) in enumerate(zip(specs, keys, strict=True)):
        try:
            work = checked(spec, available, settings)
        except FragilisError as error:
            if len(specs) == 1:
                raise
            raise error_in(f"Job {k + 1} of the batch (jobs.{k})", error) from error
        rows.append(new_job(scope, spec, work, tags or {}))
        rows[-1].idempotency_key, rows[-1].request_sha256 = job_key, request_sha256
    try:
        _store(scope, rows, specs, settings)
    except (IntegrityError, BusyError) as error:  # another request may have come since the check
        if earlier := _earlier(scope, keys, request_sha256):
            return earlier, False
        if isinstance(error, BusyError):
            raise
        raise NotFoundError("a dataset or job that the spec names has just been deleted") from error
    return [jobs.shown(row) for row in rows], True


def checked(spec: Spec, available: StoredInputs, settings: Settings) -> float:
    work = registry.check(spec, available)
    if work > settings.max_job_work:
        raise LimitError(
            f"the job would take about {work:,.0f} s of one core, over the limit of "
            f"{settings.max_job_work:,g}; make it smaller, or raise FRAGILIS_MAX_JOB_WORK"
        )
    return work


def retry(scope: Scope, job_id: str, settings: Settings) -> Job:
    """The same job, with its id and its seed, and with all of its attempts."""
    with scope.writing("retry job", job_id) as session:
        scope.db.lock(session, f"queue {scope.project}")
        row = jobs.locked(session, scope, job_id)
        if row.status not in ("failed", "cancelled"):
            raise ConflictError(
                f"the job's status is {row.status}, and only one that failed or was cancelled can "
                "be run again; submit its spec for another"
            )
        check_room(session, replace(scope, actor=row.created_by), 1, settings)
        row.status, row.attempts, row.progress, row.queued_at = "queued", 0, 0.0, now()
        row.error = row.started_at = row.finished_at = None
    return jobs.shown(row)


def check_room(session: Session, scope: Scope, more: int, settings: Settings) -> None:
    """The queue's limit is each user's, or one could lock out the rest of the project."""
    usage.check_quota(session, scope.project, settings.max_project_bytes)
    queued = select(func.count()).where(
        JobRow.status == "queued", JobRow.project == scope.project, JobRow.created_by == scope.actor
    )
    if (count := session.scalar(queued) or 0) + more > settings.max_queued_jobs:
        raise BusyError(
            f"this user has {count:,} jobs queued, and the limit is {settings.max_queued_jobs:,}; "
            "wait for some, or raise FRAGILIS_MAX_QUEUED_JOBS"
        )


def _store(scope: Scope, rows: list[JobRow], specs: Sequence[Spec], settings: Settings) -> None:
    with scope.writing("submit job", *(row.id for row in rows)) as session:
        scope.db.lock(session, f"queue {scope.project}")
        check_room(session, scope, len(rows), settings)
        add(session, rows, specs)


def new_job(scope: Scope, spec: Spec, work: float, tags: Mapping[str, str]) -> JobRow:
    return JobRow(
        **scope.new_row_fields(),
        kind=spec.kind,
        **labels.label_columns(spec.name, tags),
        datasets=json.dumps(sorted(set(spec.references("dataset").values()))),
        queued_at=now(),
        spec=registry.seeded(spec).model_dump_json(exclude_none=True),
        status="queued",
        work=work,
        request_sha256="",
    )


def add(session: Session, rows: list[JobRow], specs: Sequence[Spec]) -> None:
    """With their links to what they need."""
    session.add_all(rows)
    session.flush()
    for row, spec in zip(rows, specs, strict=True):
        inputs = filter(is_id, json.loads(row.datasets))
        sources = {*spec.references("surrogate").values(), *spec.references("curves").values()}
        session.add_all(JobInputRow(job_id=row.id, dataset_id=used) for used in inputs)
        session.add_all(JobSourceRow(job_id=row.id, source_id=used) for used in sources)


def _earlier(scope: Scope, keys: list[str | None], request_sha256: str) -> list[Job]:
    if keys[0] is None:
        return []
    query = select(JobRow).where(JobRow.project == scope.project, JobRow.idempotency_key.in_(keys))
    with scope.db.reading() as session:
        rows = {row.idempotency_key: row for row in session.scalars(query)}
        if any(row.request_sha256 != request_sha256 for row in rows.values()):
            raise InputError("this Idempotency-Key was used for a different spec; use a new key")
        return [jobs.shown(rows[key]) for key in keys if key in rows]
