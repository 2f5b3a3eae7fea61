"""The one record of what rests on what.

A job rests on the datasets and the jobs that its spec names, and so does a study, and each
version of a component or a plant. Deleting, pruning, dry runs and waiting jobs all ask this module.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from typing import Any, Literal, NamedTuple

from sqlalchemy import Select, delete, func, select, update
from sqlalchemy.orm import Session

from fragilis._util.text import join_names, shorten
from fragilis.analyses.references import Resource
from fragilis.schema import Model
from fragilis_app.errors import NotFoundError
from fragilis_app.store.database import id_batches, is_id
from fragilis_app.store.models import (
    ComponentRow,
    DatasetRow,
    DependencyRow,
    JobRow,
    PlantRow,
    StudyRow,
    ThingType,
)

_TABLES: dict[ThingType, type[JobRow | DatasetRow | ComponentRow | PlantRow | StudyRow]] = {
    "job": JobRow,
    "dataset": DatasetRow,
    "component": ComponentRow,
    "plant": PlantRow,
    "study": StudyRow,
}
_TYPE_OF_RESOURCE: dict[Resource, ThingType] = {
    "dataset": "dataset",
    "surrogate": "job",
    "curves": "job",
    "job": "job",
}
_ADDRESSED_BY_ID: tuple[ThingType, ...] = ("job", "dataset")


class Node(NamedTuple):
    """A job, a dataset, or one version of a component or a plant, by the id of its row."""

    type: ThingType
    id: str


class NamedThing(Model):
    """Something that a project stores, as people know it."""

    type: ThingType | Literal["token"]
    id: str
    """The id of a job, a dataset or a token, or the name of a component, a plant or a study."""
    name: str | None
    """Its name. Null for a job or a dataset that was given none."""

    @property
    def title(self) -> str:
        """What a message calls it, such as "the job 'Tower' (0663…)"."""
        if self.name is None:
            return f"the {self.type} {self.id}"
        with_id = f" ({self.id})" if self.type in _ADDRESSED_BY_ID else ""
        return f"the {self.type} {shorten(self.name)!r}{with_id}"


def join_titles(things: Iterable[NamedThing]) -> str:
    """Name the first few of several things in a message."""
    return join_names((thing.title for thing in things), 4)


def nodes_of(references: Iterable[tuple[Resource, str]]) -> set[Node]:
    """Turn the ids that a spec names into nodes of the dependency graph: jobs and datasets."""
    return {Node(_TYPE_OF_RESOURCE[resource], reference) for resource, reference in references}


def record(
    session: Session, project: str, user: Node, used: Iterable[Node], *, is_output: bool = False
) -> None:
    """Record in the database that the job, component or plant `user` depends on the things `used`.

    With `is_output`, record that it has made them instead.
    """
    session.add_all(
        DependencyRow(
            project=project,
            user_type=user.type,
            user_id=user.id,
            used_type=node.type,
            used_id=node.id,
            is_output=is_output,
        )
        for node in used
    )


def check_inputs_exist(session: Session, project: str, inputs: Collection[Node]) -> None:
    """Refuse inputs that have been deleted since they were checked.

    Call it while holding the project's lock.

    A dataset that a job has yet to make counts as existing, and so do the built-in examples.
    """
    ids = {node.id for node in inputs if is_id(node.id)}
    jobs = _statuses(session, project, ids)
    datasets = _names(session, project, "dataset", ids)
    for node in sorted(inputs):
        is_to_come = node.id in jobs and jobs[node.id] != "succeeded"
        exists = node.id in (jobs if node.type == "job" else datasets)
        if node.id in ids and not (exists or is_to_come):
            raise not_found(session, project, node)


def _statuses(session: Session, project: str, ids: Collection[str]) -> dict[str, str]:
    """Return the status of each of the project's jobs that has one of these ids."""
    query = select(JobRow.id, JobRow.status).where(JobRow.project == project)
    statuses: dict[str, str] = {}
    for batch in id_batches(ids):
        statuses.update(session.execute(query.where(JobRow.id.in_(batch))).all())
    return statuses


def not_found(session: Session, project: str, node: Node) -> NotFoundError:
    """Make the error for a job or a dataset that does not exist, with its name if it once did."""
    query = select(DependencyRow).where(
        DependencyRow.project == project,
        DependencyRow.used_type == node.type,
        DependencyRow.used_id == node.id,
        DependencyRow.is_lost,
    )
    edge = session.scalar(query.limit(1)) if is_id(node.id) else None
    if edge is None:
        return NotFoundError(
            f"There is no {node.type} {shorten(node.id)!r} in this project. Look its id up in the "
            f"list of {node.type}s."
        )
    remedy = "Upload or make it again" if node.type == "dataset" else "Run it again"
    return NotFoundError(
        f"This needs {_lost_thing(edge).title}, which has been deleted. {remedy}, and use the new "
        "one in its place.",
        code="input_deleted",
    )


def _lost_thing(edge: DependencyRow) -> NamedThing:
    """Return the type, id and name of the deleted job or dataset that a dependency points to."""
    return NamedThing(type=edge.used_type, id=edge.used_id, name=edge.lost_name)


def edges_from(session: Session, user_ids: Iterable[str]) -> dict[str, list[DependencyRow]]:
    """Return the dependencies of each of these jobs, components or plants, by its row's id."""
    edges = defaultdict(list)
    for batch in id_batches(user_ids):
        query = select(DependencyRow).where(DependencyRow.user_id.in_(batch))
        for edge in session.scalars(query.order_by(DependencyRow.used_id)):
            edges[edge.user_id].append(edge)
    return edges


def lost_among(edges: Iterable[DependencyRow]) -> list[NamedThing]:
    """List the deleted jobs and datasets among those that these dependencies point to."""
    return [_lost_thing(edge) for edge in edges if edge.is_lost]


def lost_behind(session: Session, edges: Iterable[DependencyRow]) -> list[NamedThing]:
    """List what is deleted among these dependencies and all that they rest on in turn."""
    lost: dict[str, NamedThing] = {}
    seen: set[str] = set()
    pending = list(edges)
    while pending:
        lost |= {thing.id: thing for thing in lost_among(pending)}
        ids = {edge.used_id for edge in pending} - seen
        seen |= ids
        pending = [edge for own in edges_from(session, ids).values() for edge in own]
    return list(lost.values())


def lost_by_user(
    session: Session, project: str, user_type: ThingType
) -> dict[str, list[NamedThing]]:
    """Return the deleted inputs of each of a project's jobs, components or plants, by row id.

    `user_type` says which of the three.
    """
    query = select(DependencyRow).where(
        DependencyRow.project == project,
        DependencyRow.user_type == user_type,
        DependencyRow.is_lost,
    )
    lost = defaultdict(list)
    for edge in session.scalars(query):
        lost[edge.user_id].append(_lost_thing(edge))
    return lost


def edges_to(session: Session, project: str, used: Collection[Node]) -> list[DependencyRow]:
    """Return the dependency rows that record a use of any of these jobs or datasets."""
    query = select(DependencyRow).where(DependencyRow.project == project)
    edges: list[DependencyRow] = []
    for batch in id_batches({node.id for node in used}):
        edges += session.scalars(query.where(DependencyRow.used_id.in_(batch)))
    return [edge for edge in edges if Node(edge.used_type, edge.used_id) in used]


def jobs_using(project: str, dataset_id: str) -> Select[str]:
    """Make the query for the ids of the jobs whose specs name a dataset."""
    return select(DependencyRow.user_id).where(
        DependencyRow.project == project,
        DependencyRow.used_id == dataset_id,
        DependencyRow.used_type == "dataset",
        DependencyRow.user_type == "job",
        ~DependencyRow.is_output,
    )


def newest_jobs_using(
    session: Session, project: str, dataset_ids: Collection[str], most: int
) -> dict[str, list[str]]:
    """Return the ids of the newest jobs that used each of these datasets, by the dataset's id."""
    rank = func.row_number().over(
        partition_by=DependencyRow.used_id, order_by=DependencyRow.user_id.desc()
    )
    ranked = (
        select(DependencyRow.used_id, DependencyRow.user_id, rank.label("rank"))
        .where(DependencyRow.project == project, DependencyRow.used_id.in_(dataset_ids))
        .where(DependencyRow.used_type == "dataset", DependencyRow.user_type == "job")
        .where(~DependencyRow.is_output)
        .subquery()
    )
    users = defaultdict(list)
    for edge in session.execute(select(ranked).where(ranked.c.rank <= most).order_by("rank")):
        users[edge.used_id].append(edge.user_id)
    return users


def _names(
    session: Session, project: str, thing_type: ThingType, ids: Collection[str]
) -> dict[str, str | None]:
    """Return the name of each of the project's rows of one type that has one of these ids."""
    table = _TABLES[thing_type]
    query = select(table.id, table.name).where(table.project == project)
    names: dict[str, str | None] = {}
    for batch in id_batches(ids):
        names.update(session.execute(query.where(table.id.in_(batch))).all())
    return names


def describe(session: Session, project: str, nodes: Collection[Node]) -> list[NamedThing]:
    """Look up the names of some jobs, datasets, components or plants.

    Several versions of one component or plant give one entry.
    """
    things = {}
    for thing_type in _TABLES:
        ids = [node.id for node in nodes if node.type == thing_type]
        for row_id, name in sorted(_names(session, project, thing_type, ids).items()):
            address = row_id if thing_type in _ADDRESSED_BY_ID else str(name)
            things[thing_type, address] = NamedThing(type=thing_type, id=address, name=name)
    return list(things.values())


def in_service(session: Session, project: str) -> set[Node]:
    """Return the jobs and datasets that published figures depend on, which pruning must keep.

    Those are what any version of a component or a plant names, the jobs of each plant's history
    that succeeded, each study's inputs and last result, and the newest successful `system` job of
    each name.
    """
    named = select(DependencyRow.used_type, DependencyRow.used_id).where(
        DependencyRow.project == project, DependencyRow.user_type != "job"
    )
    newest_systems = (
        select(func.max(JobRow.id))
        .where(JobRow.project == project, JobRow.kind == "system", JobRow.status == "succeeded")
        .group_by(JobRow.name)
    )
    roots = {Node(*row) for row in session.execute(named)}
    return roots | {Node("job", job_id) for job_id in session.scalars(newest_systems)}


def with_all_inputs(session: Session, project: str, roots: Iterable[Node]) -> set[Node]:
    """Return these jobs and datasets, and all that they rest on, however indirectly."""
    inputs = defaultdict(list)
    query = select(DependencyRow.user_id, DependencyRow.used_id).where(
        DependencyRow.project == project, DependencyRow.user_type == "job"
    )
    for job_id, used_id in session.execute(query):
        inputs[job_id].append(used_id)
    # A job and the dataset that it made have one id, and stay together.
    reached: set[str] = set()
    pending = [root.id for root in roots]
    while pending:
        row_id = pending.pop()
        if row_id not in reached:
            reached.add(row_id)
            pending += inputs.get(row_id, ())
    return {Node(thing_type, row_id) for thing_type in _ADDRESSED_BY_ID for row_id in reached}


def forget_users(session: Session, user_ids: Iterable[str]) -> None:
    """Delete the dependency rows of jobs, components or plants that are being deleted."""
    for batch in id_batches(user_ids):
        session.execute(delete(DependencyRow).where(DependencyRow.user_id.in_(batch)))


def mark_lost(
    session: Session, edges: Iterable[DependencyRow], names: Mapping[tuple[Any, str], str | None]
) -> None:
    """Mark these dependency rows as pointing to something deleted, and keep its name in them."""
    changes = [
        {
            "user_id": edge.user_id,
            "used_type": edge.used_type,
            "used_id": edge.used_id,
            "is_lost": True,
            "lost_name": names[edge.used_type, edge.used_id],
        }
        for edge in edges
    ]
    if changes:
        session.execute(update(DependencyRow), changes)
