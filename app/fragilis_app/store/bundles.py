"""Storing the jobs and datasets of a bundle, all or none, under new ids."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from sqlalchemy import insert
from sqlalchemy.orm import Session

from fragilis import stored
from fragilis.analyses import registry
from fragilis.analyses.base import Job as BundledJob
from fragilis.analyses.base import Result, Spec
from fragilis.analyses.references import map_references
from fragilis.reports.bundle import Bundle, outputs_of
from fragilis_app.store import chunks, datasets, idempotency, jobs, lineage, submission, usage
from fragilis_app.store.chunks import Chunk
from fragilis_app.store.jobs import Job
from fragilis_app.store.lineage import Node
from fragilis_app.store.models import ArtifactRow, JobChunkRow, JobRow, new_id, now
from fragilis_app.store.scope import Scope
from fragilis_app.store.submission import NewJob

_MAX_TAG_LENGTH = 500


class _FinishedJob(NamedTuple):
    """A bundle's job, ready to be stored."""

    job: NewJob
    artifacts: list[Chunk]


def store_bundle(
    scope: Scope,
    bundle: Bundle,
    tags: Mapping[str, str],
    default_quota: int | None,
    fingerprint: str,
) -> Job:
    """Store the jobs and datasets of a `.fragilis` file, and return its main job.

    The results are those in the bundle, and are not computed again. The tag `imported` says so.
    """
    new_ids = {old_id: new_id() for old_id in bundle.dataset_names}
    new_ids |= {job.id: new_id() for job in bundle.jobs}
    drafts = [
        datasets.draft_under_id(new_ids[old_id], bundle.contents.dataset(old_id), name, tags)
        for old_id, name in bundle.dataset_names.items()
    ]
    finished = []
    for job in bundle.jobs:
        origin = bundle.origins[job.id].encode(errors="replace").decode().replace("\0", "")
        job_tags = {**tags, "imported": origin[:_MAX_TAG_LENGTH] or "from a bundle"}
        finished.append(_prepare_job(scope, job, new_ids, job_tags))
    size = sum(chunks.stored_bytes(draft.chunks) for draft in drafts)
    size += sum(each.job.row.stored_bytes for each in finished)
    scope.db.check_disk(size)

    with scope.transaction() as session:
        scope.lock_project(session)
        earlier = idempotency.recall(session, scope, fingerprint)
        if earlier:
            return jobs.describe(session, [session.get_one(JobRow, earlier[0])])[0]
        usage.check_quota(session, scope.project, default_quota, size)
        dataset_ids = {draft.write(session, scope).id for draft in drafts}
        for each in finished:
            _write_job(session, scope, each, makes_dataset=each.job.row.id in dataset_ids)
        own_job = finished[-1].job.row
        idempotency.remember(session, scope, fingerprint, {0: own_job.id})
        scope.audit(session, "import bundle", own_job.id)
        return jobs.describe(session, [own_job])[0]


def _prepare_job(
    scope: Scope, job: BundledJob[Spec, Result], new_ids: Mapping[str, str], tags: dict[str, str]
) -> _FinishedJob:
    """Make the row and the chunks of a bundle's job, with this server's ids in place of its own."""
    fields = job.spec.model_dump(mode="json", exclude_none=True)
    spec = registry.parse(map_references(type(job.spec), fields, lambda _, __, old: new_ids[old]))
    job_id = new_ids[job.id]
    own_dataset: dict[str, Any] = {"dataset": job_id} if hasattr(job.result, "dataset") else {}
    result = job.result.model_copy(update=own_dataset)
    artifacts = chunks.compress("result", result.model_dump_json().encode())
    for name, output in outputs_of(job).items():
        if name != "dataset":
            artifacts += chunks.compress(name, stored.dump(output))

    new_job = submission.new_job(scope, spec, 0.0, tags)
    row = new_job.row
    row.id = job_id
    row.status = "succeeded"
    row.progress = 1.0
    row.stored_bytes = chunks.stored_bytes(artifacts)
    row.started_at = row.finished_at = now()
    return _FinishedJob(new_job, artifacts)


def _write_job(
    session: Session, scope: Scope, finished: _FinishedJob, *, makes_dataset: bool
) -> None:
    """Store one job with its result, and record what it rests on and what it made."""
    row = finished.job.row
    session.add(row)
    session.flush()
    names = {chunk.name for chunk in finished.artifacts}
    formats = [{"job_id": row.id, "name": name, "format": stored.FORMAT} for name in names]
    session.execute(insert(ArtifactRow), formats)
    chunks.write(session, JobChunkRow, row.id, finished.artifacts)
    node = Node("job", row.id)
    lineage.record(session, scope.project, node, finished.job.inputs)
    if makes_dataset:
        lineage.record(session, scope.project, node, [Node("dataset", row.id)], is_output=True)
