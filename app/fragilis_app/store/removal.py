"""Deleting jobs and datasets: those that are named, or those that are old. All go, or none."""

from collections.abc import Callable, Collection
from datetime import timedelta
from typing import Annotated, Any

from pydantic import Field
from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from fragilis import examples
from fragilis._util.json_coercion import Request
from fragilis.schema import Model, Number
from fragilis_app.errors import ConflictError
from fragilis_app.store import idempotency, lineage
from fragilis_app.store.database import id_batches
from fragilis_app.store.lineage import NamedThing, Node, join_titles
from fragilis_app.store.models import ACTIVE, DatasetRow, JobRow, ThingType, now
from fragilis_app.store.plants import queries as plant_queries
from fragilis_app.store.scope import Scope

Ids = Annotated[list[str], Field(max_length=10_000, fail_fast=True)]
_Sizes = dict[Node, int]
"""The stored bytes of each job and dataset that is to be deleted."""
_TABLES: dict[ThingType, type[JobRow | DatasetRow]] = {"job": JobRow, "dataset": DatasetRow}


class Deletion(Request):
    """The jobs and datasets to delete together."""

    jobs: Ids = Field(default_factory=list)
    datasets: Ids = Field(default_factory=list)
    with_jobs: bool = False
    """Whether to delete the jobs that used those datasets too."""
    dry_run: bool = False
    """Whether only to say what would be deleted."""


class Pruning(Model):
    """Which old work to delete."""

    older_than_days: Annotated[Number, Field(ge=0, le=36_500)]
    """The age past which work is deleted. A job's age counts from its end."""
    dry_run: bool = False
    """Whether only to say what would be deleted."""


class DryRun(Model):
    """What a request would do. Nothing was changed."""

    dry_run: bool = True
    affected: list[NamedThing]
    """What is deleted or changed by the request, and then what loses an input by that."""


class Removed(DryRun):
    """What a deletion has removed, or in a dry run would remove."""

    jobs: list[str]
    datasets: list[str]
    bytes: int
    """The room that they took in the store."""
    dry_run: bool


def remove(scope: Scope, wanted: Deletion) -> Removed:
    """Delete these jobs and datasets, unless a plant or a job that has not ended needs one."""
    if set(wanted.datasets) & set(examples.NAMES):
        raise ConflictError(
            "The example datasets are part of Fragilis, and cannot be deleted.", code="built_in"
        )

    def choose(session: Session) -> _Sizes:
        named = [Node("job", job_id) for job_id in wanted.jobs]
        named += [Node("dataset", dataset_id) for dataset_id in wanted.datasets]
        doomed = _sizes(session, scope, named)
        for node in named:
            if node not in doomed:
                raise lineage.not_found(session, scope.project, node)
        _refuse_if_a_plant_needs(session, scope, doomed)
        _refuse_if_a_study_needs(session, scope, doomed)
        users = _jobs_using_datasets(session, scope, doomed)
        if users:
            _refuse_unless_users_may_go(session, scope, users, wanted.with_jobs)
            doomed |= _sizes(session, scope, users)
        _refuse_if_an_active_job_needs(session, scope, doomed)
        return doomed

    return _delete_chosen(scope, "delete", choose, dry_run=wanted.dry_run or scope.dry_run)


def prune(scope: Scope, wanted: Pruning) -> Removed:
    """Delete old jobs and datasets, unless a component, a plant or newer work rests on them."""
    cutoff = now() - timedelta(wanted.older_than_days)
    ages: dict[ThingType, Any] = {"job": JobRow.finished_at, "dataset": DatasetRow.created_at}

    def choose(session: Session) -> _Sizes:
        staying = lineage.in_service(session, scope.project)
        sizes: _Sizes = {}
        for thing_type, table in _TABLES.items():
            query = select(table.id, table.stored_bytes, ages[thing_type] < cutoff)
            for row_id, size, is_old in session.execute(
                query.where(table.project == scope.project)
            ):
                sizes[Node(thing_type, row_id)] = size
                if not is_old:
                    staying.add(Node(thing_type, row_id))
        needed = lineage.with_all_inputs(session, scope.project, staying)
        return {node: size for node, size in sizes.items() if node not in needed}

    return _delete_chosen(scope, "prune", choose, dry_run=wanted.dry_run or scope.dry_run)


def _delete_chosen(
    scope: Scope, verb: str, choose: Callable[[Session], _Sizes], *, dry_run: bool
) -> Removed:
    """Delete the jobs and datasets that the function `choose` picks, under the project's lock.

    A dry run only reads.
    """
    if dry_run:
        with scope.db.reading() as session:
            return _summarize(session, scope, choose(session), dry_run=True)

    def delete_in_one_transaction() -> Removed:
        with scope.db.writing() as session:
            scope.lock_project(session)
            doomed = choose(session)
            removed = _summarize(session, scope, doomed, dry_run=False)
            _delete_rows(session, scope, verb, doomed, removed.affected)
            return removed

    removed = scope.db.with_reserve(delete_in_one_transaction)
    scope.db.shrink()
    return removed


def _sizes(session: Session, scope: Scope, nodes: Collection[Node]) -> _Sizes:
    """Return the stored bytes of those of these jobs and datasets that the project has."""
    sizes = {}
    for thing_type, table in _TABLES.items():
        query = select(table.id, table.stored_bytes).where(table.project == scope.project)
        for batch in id_batches(node.id for node in nodes if node.type == thing_type):
            for row_id, size in session.execute(query.where(table.id.in_(batch))):
                sizes[Node(thing_type, row_id)] = size
    return sizes


def _titles(session: Session, scope: Scope, nodes: Collection[Node]) -> str:
    """Write the names of these jobs, datasets, components or plants as a phrase for a message."""
    return join_titles(lineage.describe(session, scope.project, nodes))


def _refuse_if_a_plant_needs(session: Session, scope: Scope, doomed: _Sizes) -> None:
    """Refuse to delete what a plant's current version names, or the job behind its figures."""
    plants = plant_queries.current_plants(session, scope.project)
    edges = lineage.edges_from(session, [plant.id for plant in plants])
    for plant in plants:
        needed = {Node(e.used_type, e.used_id) for e in edges[plant.id] if not e.is_output}
        state = plant_queries.latest_state(session, plant)
        result = state and plant_queries.last_result(session, state)
        if result and result.job_id:
            needed.add(Node("job", result.job_id))
        if needed & doomed.keys():
            raise ConflictError(
                f"The plant {plant.name!r} rests on "
                f"{_titles(session, scope, needed & doomed.keys())}. First change the plant so "
                "that it no longer uses that, or delete the plant.",
                code="in_use",
            )


def _refuse_if_a_study_needs(session: Session, scope: Scope, doomed: _Sizes) -> None:
    """Refuse to delete what a study names, or the job behind its figures."""
    for edge in lineage.edges_to(session, scope.project, doomed):
        if edge.user_type == "study":
            study = _titles(session, scope, [Node("study", edge.user_id)])
            needed = _titles(session, scope, [Node(edge.used_type, edge.used_id)])
            raise ConflictError(
                f"You cannot delete {needed}, since {study} rests on it. First change the study so "
                "that it no longer uses that, or delete the study.",
                code="in_use",
            )


def _jobs_using_datasets(session: Session, scope: Scope, doomed: _Sizes) -> set[Node]:
    """Return the jobs that used a dataset that is being deleted, and are not being deleted too."""
    datasets = {node for node in doomed if node.type == "dataset"}
    edges = lineage.edges_to(session, scope.project, datasets)
    users = {Node("job", e.user_id) for e in edges if e.user_type == "job" and not e.is_output}
    return users - doomed.keys()


def _refuse_unless_users_may_go(
    session: Session, scope: Scope, users: set[Node], with_jobs: bool
) -> None:
    """Refuse to delete a dataset if the jobs that used it (`users`) may not be deleted with it.

    They may only if `with_jobs` is set, and no published component or plant depends on them.
    """
    if not with_jobs:
        raise ConflictError(
            f"This dataset was used by {_titles(session, scope, users)}. Delete those jobs first, "
            "or set `with_jobs` to delete them together with it.",
            code="in_use",
            field="with_jobs",
            choices=["true"],
        )
    roots = lineage.in_service(session, scope.project)
    bearing = users & lineage.with_all_inputs(session, scope.project, roots)
    if bearing:  # the caller has not named these jobs, and may not know of them
        edges = lineage.edges_to(session, scope.project, bearing)
        published = {Node(e.user_type, e.user_id) for e in edges if e.user_type != "job"}
        resting = _titles(session, scope, published) or "a component or a plant"
        raise ConflictError(
            f"This would also delete {_titles(session, scope, bearing)}, which is the evidence "
            f"behind {resting}, so nothing was deleted. If you do want to delete that job, delete "
            "it by itself first.",
            code="in_use",
        )


def _refuse_if_an_active_job_needs(session: Session, scope: Scope, doomed: _Sizes) -> None:
    """Refuse to delete a job that has not ended, or anything that such a job is still to read."""
    query = select(JobRow.id).where(JobRow.project == scope.project, JobRow.status.in_(ACTIVE))
    active = {Node("job", job_id) for job_id in session.scalars(query)}
    if active & doomed.keys():
        raise ConflictError(
            f"You cannot delete {_titles(session, scope, active & doomed.keys())}, which has not "
            "ended. Cancel it first.",
            code="job_not_ended",
        )
    for edge in lineage.edges_to(session, scope.project, doomed):
        user = Node(edge.user_type, edge.user_id)
        if user in active:
            used = Node(edge.used_type, edge.used_id)
            raise ConflictError(
                f"You cannot delete {_titles(session, scope, [used])}, since "
                f"{_titles(session, scope, [user])} still needs it. Wait for that job to end, or "
                "cancel it.",
                code="in_use",
            )


def _summarize(session: Session, scope: Scope, doomed: _Sizes, *, dry_run: bool) -> Removed:
    """Report which jobs and datasets a deletion removes, and what else loses an input by it."""
    edges = lineage.edges_to(session, scope.project, doomed)
    losing = {Node(edge.user_type, edge.user_id) for edge in edges} - doomed.keys()
    return Removed(
        jobs=sorted(node.id for node in doomed if node.type == "job"),
        datasets=sorted(node.id for node in doomed if node.type == "dataset"),
        bytes=sum(doomed.values()),
        dry_run=dry_run,
        affected=lineage.describe(session, scope.project, doomed)
        + lineage.describe(session, scope.project, losing),
    )


def _delete_rows(
    session: Session, scope: Scope, verb: str, doomed: _Sizes, affected: list[NamedThing]
) -> None:
    """Delete the database rows of these jobs and datasets.

    Whatever depended on them keeps their names, to say what it has lost.
    """
    lineage.forget_users(session, (node.id for node in doomed if node.type == "job"))
    names = {(thing.type, thing.id): thing.name for thing in affected}
    lineage.mark_lost(session, lineage.edges_to(session, scope.project, doomed), names)
    for thing_type, table in _TABLES.items():
        for batch in id_batches(node.id for node in doomed if node.type == thing_type):
            session.execute(delete(table).where(table.id.in_(batch)))
            scope.audit(session, f"{verb} {thing_type}", *batch)
    # A job's dataset has the job's id, and the key that made the job holds while the job is there.
    still_there = _sizes(session, scope, [Node("job", node.id) for node in doomed])
    idempotency.forget(session, {node.id for node in doomed} - {node.id for node in still_there})
