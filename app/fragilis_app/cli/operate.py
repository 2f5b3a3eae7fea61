"""What an operator does to the store: fragilis usage, quota, prune, workers and retry"""

import socket
from typing import TYPE_CHECKING, Annotated

from typer import Argument, BadParameter, Option

from fragilis.errors import FragilisError
from fragilis_app.cli.admin import DataDir, open_store

if TYPE_CHECKING:
    from pathlib import Path

    from fragilis_app.store.database import Database

Project = Annotated[str, Option(help="What was stored without tokens is in `default`.")]


def _current_store(data_dir: "Path | None") -> "Database":
    """These commands never migrate it: a server of another version may be running on it."""
    from fragilis_app.store.database import known_revisions, schema_revision

    db = open_store(data_dir, create=False, migrate=False)
    with db.explaining_failure(), db.engine.connect() as connection:
        if schema_revision(connection) != known_revisions()[0]:
            raise FragilisError("no server of this version has started on the store; start one")
    return db


def _known(db: "Database", project: str) -> str:
    from fragilis.validation import unknown_name
    from fragilis_app.store.usage import project_names

    if project not in (names := sorted({"default", *project_names(db)})):
        raise unknown_name("project", project, names)
    return project


def usage(data_dir: DataDir = None) -> None:
    """List what each project stores, in bytes, and its quota."""
    from fragilis_app.settings import load_settings
    from fragilis_app.store.scope import Scope
    from fragilis_app.store.usage import project_names, project_usage

    db, default = _current_store(data_dir), load_settings().max_project_bytes
    print("project", "bytes", "quota", "datasets", "jobs", "components", sep="\t")
    for project in project_names(db):
        used = project_usage(Scope(db, project), default)
        counts = (share.count for share in (used.datasets, used.jobs, used.components))
        print(project, used.bytes, "none" if used.quota is None else used.quota, *counts, sep="\t")


def quota(
    size: Annotated[
        str, Argument(help="Such as 20GB or 512MiB; `default` for FRAGILIS_MAX_PROJECT_BYTES.")
    ],
    project: Project = "default",
    data_dir: DataDir = None,
) -> None:
    """Set how much a project may store. Nothing that it has is deleted."""
    from pydantic import ByteSize, Field, TypeAdapter, ValidationError

    from fragilis_app.store.scope import Scope
    from fragilis_app.store.usage import set_quota

    sizes = TypeAdapter[int](Annotated[ByteSize, Field(lt=2**63)])
    try:
        limit = None if size == "default" else int(sizes.validate_python(size))
    except ValidationError as error:
        raise BadParameter("write it as 20GB, 512MiB or default", param_hint="SIZE") from error
    db = _current_store(data_dir)
    set_quota(Scope(db, _known(db, project)), limit)


def prune(
    older_than_days: Annotated[float, Option(help="A job's age counts from its end.")],
    project: Project = "default",
    dry_run: Annotated[bool, Option("--dry-run", help="Only list what would go.")] = False,
    data_dir: DataDir = None,
) -> None:
    """Delete old jobs and datasets, but none that a component, a plant or newer work rests on."""
    from pydantic import ValidationError

    from fragilis._util.text import pluralize
    from fragilis.validation import input_error
    from fragilis_app.store import removal
    from fragilis_app.store.scope import Scope

    try:
        wanted = removal.Pruning(older_than_days=older_than_days, dry_run=dry_run)
    except ValidationError as error:
        raise input_error(error.errors()) from error
    db = _current_store(data_dir)
    removed = removal.prune(Scope(db, _known(db, project)), wanted)
    for noun, ids in (("job", removed.jobs), ("dataset", removed.datasets)):
        for removed_id in ids:
            print(noun, removed_id, sep="\t")
    print(
        f"{'Would delete' if dry_run else 'Deleted'} {pluralize(len(removed.jobs), 'job')} and "
        f"{pluralize(len(removed.datasets), 'dataset')}, of {removed.bytes:,} bytes."
    )


def workers(
    check: Annotated[
        bool, Option("--check", help="Exit with 1 unless one on this host can take a job.")
    ] = False,
    data_dir: DataDir = None,
) -> None:
    """List the workers that are alive, with their versions and the jobs that they run."""
    from fragilis_app.store.queue.workers import list_alive

    alive = list_alive(_current_store(data_dir))
    print("id", "host", "version", "state", "slots", "jobs", sep="\t")
    for worker in alive:
        state, jobs = "refused" if worker.refused else "ready", " ".join(worker.jobs)
        print(worker.id, worker.host, worker.version, state, worker.slots, jobs, sep="\t")
    host = socket.gethostname()
    if check and not any(worker.host == host and not worker.refused for worker in alive):
        raise FragilisError(f"no worker on {host} can take a job; look at its log")


def retry(
    job: Annotated[list[str], Argument(help="Their ids.")],
    project: Project = "default",
    data_dir: DataDir = None,
) -> None:
    """Queue jobs that failed or were cancelled again."""
    from fragilis_app.settings import load_settings
    from fragilis_app.store import submission
    from fragilis_app.store.scope import Scope

    db = _current_store(data_dir)
    scope = Scope(db, _known(db, project))
    for job_id in job:
        print(submission.retry(scope, job_id, load_settings()).id, "queued", sep="\t")
