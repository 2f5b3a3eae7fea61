"""Deleting jobs and datasets: those that are named, or those that are old. All go, or none."""

import contextlib
from collections.abc import Collection, Iterator
from datetime import timedelta
from typing import Annotated

from pydantic import Field
from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from fragilis import examples
from fragilis._util.json_coercion import Request
from fragilis._util.text import join_names
from fragilis.runtime import chunks
from fragilis.schema import Model, Number
from fragilis_app.errors import ConflictError
from fragilis_app.store import datasets, jobs, lineage
from fragilis_app.store.database import is_id
from fragilis_app.store.models import ACTIVE, DatasetRow, JobInputRow, JobRow, JobSourceRow, now
from fragilis_app.store.scope import Scope

Ids = Annotated[list[str], Field(max_length=10_000, fail_fast=True)]
Sizes = dict[str, int]
"""Stored bytes, by id."""


class Deletion(Request):
    jobs: Ids = Field(default_factory=list)
    datasets: Ids = Field(default_factory=list)
    with_jobs: bool = False
    """Also the jobs that used those datasets."""
    dry_run: bool = False
    """Only say what would go."""


class Pruning(Model):
    older_than_days: Annotated[Number, Field(ge=0, le=36_500)]
    """A job's age counts from its end."""
    dry_run: bool = False
    """Only say what would go."""


class Removed(Model):
    jobs: list[str]
    datasets: list[str]
    bytes: int
    """That they took in the store."""
    dry_run: bool


def remove(scope: Scope, wanted: Deletion) -> Removed:
    if set(wanted.datasets) & set(examples.NAMES):
        raise ConflictError("the example datasets are part of Fragilis, and cannot be deleted")
    with _transaction(scope, wanted.dry_run) as session:
        of_jobs = _sizes(session, scope, JobRow, wanted.jobs)
        of_datasets = _sizes(session, scope, DatasetRow, wanted.datasets)
        for job_id in (named for named in wanted.jobs if named not in of_jobs):
            raise jobs.missing(job_id)
        for dataset_id in (named for named in wanted.datasets if named not in of_datasets):
            raise datasets.missing(dataset_id)
        for (noun, used), plant in lineage.of_plants(session, scope.project).items():
            if used in (of_jobs if noun == "job" else of_datasets):
                raise ConflictError(
                    f"the plant {plant!r} rests on the {noun} {used}; PUT that without it, or "
                    "delete that, first"
                )
        inputs = select(JobInputRow.job_id).where(JobInputRow.dataset_id.in_(of_datasets))
        if users := sorted(set(session.scalars(inputs)) - of_jobs.keys()):
            if not wanted.with_jobs:
                raise ConflictError(
                    f"jobs used this dataset, such as {join_names(users[:3])}; delete them first, "
                    "or add with_jobs=true"
                )
            _refuse_foundations(session, scope, users)
            of_jobs |= _sizes(session, scope, JobRow, users)
        _refuse_needed(session, scope, of_jobs)
        return _delete(session, scope, "delete", of_jobs, of_datasets, wanted.dry_run)


def prune(scope: Scope, wanted: Pruning) -> Removed:
    """What is old goes, unless a component, a plant or anything that stays rests on it."""
    cutoff = now() - timedelta(wanted.older_than_days)
    with _transaction(scope, wanted.dry_run) as session:
        staying = lineage.in_service(session, scope.project)
        sizes: dict[lineage.Work, int] = {}
        work: lineage.Work
        for table, moment in ((JobRow, JobRow.finished_at), (DatasetRow, DatasetRow.created_at)):
            query = select(table.id, table.stored_bytes, moment < cutoff)
            for row_id, size, old in session.execute(query.where(table.project == scope.project)):
                work = ("job" if table is JobRow else "dataset", row_id)
                sizes[work] = size
                if not old:
                    staying.add(work)
        going = sizes.keys() - lineage.beneath(session, scope.project, staying)
        of_jobs, of_datasets = (
            {work[1]: sizes[work] for work in going if work[0] == noun}
            for noun in ("job", "dataset")
        )
        return _delete(session, scope, "prune", of_jobs, of_datasets, wanted.dry_run)


@contextlib.contextmanager
def _transaction(scope: Scope, dry_run: bool) -> Iterator[Session]:
    """No job is submitted meanwhile, so none can come to need what is going."""
    if dry_run:
        with scope.db.reading() as session:
            yield session
        return
    with scope.db.writing() as session:
        scope.db.lock(session, f"queue {scope.project}")
        yield session
    scope.db.shrink()


def _batches(ids: Collection[str]) -> Iterator[list[str]]:
    """A statement takes only so many parameters."""
    ordered = sorted(filter(is_id, ids))
    return (ordered[span] for span in chunks(len(ordered), 500))


def _sizes(
    session: Session, scope: Scope, table: type[JobRow | DatasetRow], ids: Collection[str]
) -> Sizes:
    query = select(table.id, table.stored_bytes).where(table.project == scope.project)
    return {
        row_id: size
        for batch in _batches(ids)
        for row_id, size in session.execute(query.where(table.id.in_(batch)))
    }


def _refuse_foundations(session: Session, scope: Scope, job_ids: list[str]) -> None:
    """The caller has not named these jobs, and may not know of them."""
    roots = lineage.in_service(session, scope.project)
    needed = lineage.beneath(session, scope.project, roots)
    if bearing := [job_id for job_id in job_ids if ("job", job_id) in needed]:
        raise ConflictError(
            f"a component or a plant rests on the job {join_names(bearing, 3)}; if it is to go all "
            "the same, delete it by its id first"
        )


def _refuse_needed(session: Session, scope: Scope, going: Collection[str]) -> None:
    active = JobRow.project == scope.project, JobRow.status.in_(ACTIVE)
    for job_id in session.scalars(select(JobRow.id).where(*active)):
        if job_id in going:
            raise ConflictError(f"the job {job_id} has not ended; cancel it first")
    sources = select(JobSourceRow).join(JobRow, JobRow.id == JobSourceRow.job_id).where(*active)
    for link in session.scalars(sources):
        if link.source_id in going:
            raise ConflictError(
                f"the job {link.job_id} still needs {link.source_id}; wait for that, or cancel it"
            )


def _delete(
    session: Session, scope: Scope, verb: str, of_jobs: Sizes, of_datasets: Sizes, dry_run: bool
) -> Removed:
    if not dry_run:
        for table, noun, ids in ((JobRow, "job", of_jobs), (DatasetRow, "dataset", of_datasets)):
            for batch in _batches(ids):
                session.execute(delete(table).where(table.id.in_(batch)))
                scope.audit(session, f"{verb} {noun}", *batch)
    return Removed(
        jobs=sorted(of_jobs),
        datasets=sorted(of_datasets),
        bytes=sum(of_jobs.values()) + sum(of_datasets.values()),
        dry_run=dry_run,
    )
