"""Accepting jobs. Each is checked against its data and the limits, and all are stored or none.

A job may name another that has not ended, or an earlier one of its own batch as "@0". It then
waits for that job, and is checked against its data when it starts.
"""

import json
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from fragilis.analyses import registry
from fragilis.analyses.base import Spec
from fragilis.analyses.datasets import Datasets
from fragilis.analyses.references import Resource, map_references
from fragilis.errors import FragilisError, InputError, LimitError, error_in
from fragilis_app.errors import BusyError, ConflictError, NotFoundError
from fragilis_app.settings import Settings
from fragilis_app.store import datasets, idempotency, jobs, labels, lineage, usage
from fragilis_app.store.database import id_batches
from fragilis_app.store.inputs import StoredInputs
from fragilis_app.store.jobs import Job
from fragilis_app.store.lineage import NamedThing, Node
from fragilis_app.store.models import ACTIVE, JobRow, now
from fragilis_app.store.queue import tasks
from fragilis_app.store.scope import Scope

_POSITION = re.compile(r"@(\d{1,9})")
_OUTPUT_NAMES: dict[Resource, str] = {
    "dataset": "a dataset",
    "surrogate": "a surrogate",
    "curves": "curves",
}


@dataclass(frozen=True)
class NewJob:
    """A job that has been checked as far as it can be, and is ready to be stored."""

    row: JobRow
    inputs: set[Node]
    awaits_jobs: bool = False


def submit(
    scope: Scope,
    specs: Sequence[Spec],
    settings: Settings,
    tags: Mapping[str, str] | None = None,
    fingerprint: str | None = None,
) -> tuple[list[Job], list[str]]:
    """Accept a batch of jobs, or refuse it whole.

    A request that is repeated under its idempotency key gets the jobs that it made before. Any of
    them that has been deleted since is made again, so that each keeps its position, unless one that
    remains rests on it.

    Args:
        scope: The caller, with the idempotency key if there is one.
        specs: The jobs' specs, in order.
        settings: The server's limits.
        tags: The tags to give to every job.
        fingerprint: What identifies the request, where that is not its specs and tags.

    Returns:
        A job for each spec, and the ids of those that are new.
    """
    if fingerprint is None:
        stated = [spec.model_dump(mode="json", exclude_defaults=True) for spec in specs]
        fingerprint = idempotency.fingerprint("jobs", stated, tags or {})
    while True:
        with scope.db.reading() as session:
            earlier = _recall(session, scope, specs, fingerprint)
        new_jobs = _prepare_batch(scope, specs, earlier, settings, tags or {})
        if new_jobs:
            scope.db.check_disk()
        with scope.transaction() as session:
            scope.lock_project(session)
            if _recall(session, scope, specs, fingerprint) != earlier:
                continue  # the same request was under way twice, and the other was first
            if new_jobs:
                check_room(session, scope, len(new_jobs), settings)
                add(session, scope, list(new_jobs.values()))
            new_ids = {position: job.row.id for position, job in new_jobs.items()}
            idempotency.remember(session, scope, fingerprint, new_ids)
            rows = {position: job.row for position, job in new_jobs.items()}
            rows |= {position: session.get_one(JobRow, id_) for position, id_ in earlier.items()}
            accepted = jobs.describe(session, [rows[position] for position in sorted(rows)])
        if any(job.awaits_jobs for job in new_jobs.values()):
            tasks.release_waiting(scope.db)  # what they wait for may have ended meanwhile
        return accepted, list(new_ids.values())


def _recall(
    session: Session, scope: Scope, specs: Sequence[Spec], fingerprint: str
) -> dict[int, str]:
    """Return the ids of the jobs made by an earlier request with the same idempotency key.

    They are keyed by their positions in the batch.
    """
    entries = idempotency.stored_entries(session, scope)
    for entry in entries:
        if entry.fingerprint == fingerprint:
            continue
        # A key from before release 1.2.0 has no fingerprint, so its job's spec is compared.
        if entry.fingerprint or entry.position >= len(specs):
            raise idempotency.key_reused()
        then = registry.parse(json.loads(session.get_one(JobRow, entry.created_id).spec))
        wanted = specs[entry.position].model_copy(deep=True)
        wanted.seed = then.seed if wanted.seed is None else wanted.seed
        for curve, curve_then in zip(
            wanted.curve_references(), then.curve_references(), strict=False
        ):
            curve.version = curve.version or curve_then.version
        if wanted.model_dump() != then.model_dump():
            raise idempotency.key_reused()
    return {entry.position: entry.created_id for entry in entries}


def _prepare_batch(
    scope: Scope,
    specs: Sequence[Spec],
    earlier: Mapping[int, str],
    settings: Settings,
    tags: Mapping[str, str],
) -> dict[int, NewJob]:
    """Check the specs of a batch and make their jobs' rows, keyed by position in the batch.

    Specs whose jobs an `earlier` try of the same request made are skipped.
    """
    inputs = StoredInputs(scope)
    named_ids = {reference for spec in specs for _, reference in spec.all_references()}
    named_jobs = _jobs_without_result(scope, named_ids | set(earlier.values()))
    batch_ids: list[str] = []
    new_jobs = {}
    for position, spec in enumerate(specs):
        if position in earlier:
            _refuse_if_source_is_gone(spec, position, earlier)
            batch_ids.append(earlier[position])
            continue
        try:
            spec = _resolve_positions(spec, batch_ids)
            job = _prepare(scope, spec, named_jobs, inputs, settings, tags)
        except FragilisError as error:
            rests_on_earlier = any(id_ in earlier.values() for _, id_ in spec.all_references())
            if rests_on_earlier and isinstance(error, NotFoundError):
                raise ConflictError(
                    "This batch was already sent with this Idempotency-Key, and a dataset that it "
                    "made has been deleted since. Use a new key to run the whole batch again.",
                    code="input_deleted",
                ) from error
            if len(specs) == 1:
                raise
            raise error_in(f"Job {position + 1} of the batch (jobs.{position})", error) from error
        new_jobs[position] = job
        named_jobs[job.row.id] = job.row
        batch_ids.append(job.row.id)
    return new_jobs


def _refuse_if_source_is_gone(spec: Spec, position: int, earlier: Collection[int]) -> None:
    """Refuse to repeat a batch in which this job remains, but a job that it rests on was deleted.

    The answer would otherwise pair this job's old result with a new source that did not give it.
    """
    for _, reference in spec.all_references():
        match = _POSITION.fullmatch(reference)
        if match and int(match[1]) not in earlier:
            raise ConflictError(
                f"This batch was already sent with this Idempotency-Key. Its job '@{position}' "
                f"remains, but rests on its job {reference!r}, which has been deleted since. Use a "
                "new key to run the whole batch again.",
                code="input_deleted",
            )


def _jobs_without_result(scope: Scope, ids: Collection[str]) -> dict[str, JobRow]:
    """Return the project's jobs that have one of these ids and have not succeeded, by id."""
    query = select(JobRow).where(JobRow.project == scope.project, JobRow.status != "succeeded")
    rows = {}
    with scope.db.reading() as session:
        for batch in id_batches(ids):
            rows.update({row.id: row for row in session.scalars(query.where(JobRow.id.in_(batch)))})
    return rows


def _resolve_positions(spec: Spec, batch_ids: Sequence[str]) -> Spec:
    """Return a copy of a spec in which "@0", "@1" and so on are the ids of the jobs before it."""

    def resolve(_resource: Resource, path: str, reference: str) -> str:
        match = _POSITION.fullmatch(reference)
        if match is None:
            return reference
        if int(match[1]) >= len(batch_ids):
            raise InputError(
                f"`{path}` is {reference!r}, which stands for a job of the same batch, counted "
                f"from 0. That job must come before this one, which is '@{len(batch_ids)}'. "
                "Send both in one batch, in that order.",
                code="invalid_batch_reference",
                field=path.partition(".")[0],
            )
        return batch_ids[int(match[1])]

    if not any(_POSITION.fullmatch(reference) for _, reference in spec.all_references()):
        return spec.model_copy(deep=True)  # checking it fixes the versions of its components
    return registry.parse(map_references(type(spec), spec.model_dump(exclude_unset=True), resolve))


def _prepare(
    scope: Scope,
    spec: Spec,
    jobs_without_result: Mapping[str, JobRow],
    inputs: Datasets,
    settings: Settings,
    tags: Mapping[str, str],
) -> NewJob:
    """Check one spec and make its job, ready to store.

    The check against its data is put off if it must wait for another job to make those.
    """
    references = spec.all_references()
    if not any(reference in jobs_without_result for _, reference in references):
        return new_job(scope, spec, check_spec(spec, inputs, settings), tags)
    for resource, reference in references:
        if reference in jobs_without_result:
            _refuse_if_ended(jobs_without_result[reference])
            _check_gives(jobs_without_result[reference], resource)
        elif resource == "dataset":
            datasets.get(scope, reference)
        else:
            jobs.check_succeeded(scope, reference)
    registry.fix_component_versions(spec, inputs)
    return replace(new_job(scope, spec, None, tags), awaits_jobs=True)


def _refuse_if_ended(job: JobRow) -> None:
    """Refuse to wait for a job that has already ended without a result."""
    title = NamedThing(type="job", id=job.id, name=job.name).title
    if job.status not in ACTIVE:
        raise ConflictError(
            f"This needs {title}, which ended as {job.status} and has no result. Retry that job "
            f"first. {job.error or ''}".rstrip(),
            code="job_without_result",
        )


def _check_gives(job: JobRow, resource: Resource) -> None:
    """Refuse an input job whose kind never makes the needed curves, surrogate or dataset."""
    if resource != "job" and resource not in registry.ANALYSES[job.kind].outputs:
        raise InputError(
            f"This needs {_OUTPUT_NAMES[resource]} from a job of the kind `{job.kind}`, which "
            "gives none. Name another job.",
            code="output_missing",
        )


def check_spec(spec: Spec, inputs: Datasets, settings: Settings) -> float:
    """Check a spec against its data and the limit on work, and return its seconds of one core."""
    work = registry.check(spec, inputs)
    if work.largest_part > settings.max_job_work:
        subject = "The job" if work.largest_part == work.total else "Each part of the job"
        raise LimitError(
            f"{subject} would take about {work.largest_part:,.0f} s on one processor core, which "
            f"is over the limit of {settings.max_job_work:,g} s. Make the job smaller, or raise "
            "FRAGILIS_MAX_JOB_WORK.",
            code="too_much_work",
        )
    return work.total


def check_room(session: Session, scope: Scope, more: int, settings: Settings) -> None:
    """Refuse `more` jobs if the project is over its quota, or the user has too many queued.

    The queue's limit is each user's, or one could lock out the rest of the project.
    """
    usage.check_quota(session, scope.project, settings.max_project_bytes)
    queued = select(func.count()).where(
        JobRow.status == "queued", JobRow.project == scope.project, JobRow.created_by == scope.actor
    )
    count = session.scalar(queued) or 0
    if count + more > settings.max_queued_jobs:
        raise BusyError(
            f"You have {count:,} jobs queued, and the limit is {settings.max_queued_jobs:,}. Wait "
            "for some of them, or raise FRAGILIS_MAX_QUEUED_JOBS."
        )


def new_job(scope: Scope, spec: Spec, work: float | None, tags: Mapping[str, str]) -> NewJob:
    """Make the row of a job whose spec has been checked, with a seed if the spec has none."""
    row = JobRow(
        **scope.new_row_fields(),
        **labels.label_columns(spec.name, tags),
        kind=spec.kind,
        spec=registry.with_seed(spec).model_dump_json(exclude_none=True),
        status="queued",
        queued_at=now(),
        work=work,
    )
    return NewJob(row, lineage.nodes_of(spec.all_references()))


def add(session: Session, scope: Scope, new_jobs: Sequence[NewJob]) -> None:
    """Store and queue jobs, with what they rest on. The caller holds the project's lock."""
    session.add_all(job.row for job in new_jobs)
    session.flush()
    lineage.check_inputs_exist(session, scope.project, set().union(*(j.inputs for j in new_jobs)))
    for job in new_jobs:
        lineage.record(session, scope.project, Node("job", job.row.id), job.inputs)
        session.add(tasks.main_task(job.row, awaits_jobs=job.awaits_jobs))
    scope.audit(session, "submit job", *(job.row.id for job in new_jobs))


def retry(scope: Scope, job_id: str, settings: Settings) -> Job:
    """Queue a failed or cancelled job again, with its id, its seed and all its attempts."""
    scope.db.check_disk()
    with scope.writing("retry job", job_id) as session:
        scope.lock_project(session)
        row = jobs.lock(session, scope, job_id)
        if row.status not in ("failed", "cancelled"):
            raise ConflictError(
                f"The job's status is {row.status}, and only one that failed or was cancelled can "
                "be retried. To run it once more, submit its spec as a new job.",
                code="job_not_retryable",
            )
        awaits_jobs = _check_inputs_for_retry(session, scope, job_id)
        check_room(session, replace(scope, actor=row.created_by), 1, settings)
        row.status = "queued"
        row.attempts = 0
        row.progress = 0.0
        row.queued_at = now()
        row.error = row.error_code = row.started_at = row.finished_at = None
        row.parts_done = row.parts_total = None
        session.add(tasks.main_task(row, awaits_jobs=awaits_jobs))
        return jobs.describe(session, [row])[0]


def _check_inputs_for_retry(session: Session, scope: Scope, job_id: str) -> bool:
    """Refuse a retry that could only fail, and tell whether the job must wait for another."""
    edges = lineage.edges_from(session, [job_id])[job_id]
    lost = lineage.lost_among(edges)
    if lost:
        raise ConflictError(
            f"The job cannot be run again, since {lineage.join_titles(lost)} has been deleted. "
            "Submit it as a new job, with another input in that place.",
            code="input_deleted",
        )
    awaits_jobs = False
    for edge in edges:
        source = session.get(JobRow, edge.used_id)
        if source is None and edge.used_type == "dataset":
            datasets.get(scope, edge.used_id)  # its job may have been deleted before it made it
        elif source is not None and source.status != "succeeded":
            _refuse_if_ended(source)
            awaits_jobs = True
    return awaits_jobs
