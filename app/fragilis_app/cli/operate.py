"""The operator's commands: `fragilis usage`, `quota`, `prune`, `workers` and `retry`."""

import socket
from typing import TYPE_CHECKING, Annotated

from typer import Argument, BadParameter, Option

from fragilis.errors import FragilisError
from fragilis_app.cli.admin import DataDir, open_store

if TYPE_CHECKING:
    from pathlib import Path

    from fragilis_app.store.database import Database

Project = Annotated[str, Option(help="The project. Work from before tokens is in `default`.")]


def _current_store(data_dir: "Path | None") -> "Database":
    """Open the store without migrating it, since a server of another version may run on it."""
    from fragilis_app.store.database import known_revisions, schema_revision

    db = open_store(data_dir, create=False, migrate=False)
    with db.explaining_failure(), db.engine.connect() as connection:
        if schema_revision(connection) != known_revisions()[0]:
            raise FragilisError(
                "No server of this version of Fragilis has started on this database, so it is not "
                "set up for this command. Run `fragilis serve` first.",
                code="store_of_other_version",
            )
    return db


def _check_project(db: "Database", project: str) -> str:
    """Return a project's name, and refuse one that the store does not have."""
    from fragilis.validation import unknown_name
    from fragilis_app.store.usage import project_names

    names = sorted({"default", *project_names(db)})
    if project not in names:
        raise unknown_name("project", project, names)
    return project


def usage(data_dir: DataDir = None) -> None:
    """List what each project stores, in bytes, and its quota."""
    from fragilis_app.settings import load_settings
    from fragilis_app.store.scope import Scope
    from fragilis_app.store.usage import project_names, project_usage

    db = _current_store(data_dir)
    default = load_settings().max_project_bytes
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
    set_quota(Scope(db, _check_project(db, project)), limit)


def prune(
    older_than_days: Annotated[
        float, Option(help="Delete work older than this. A job's age counts from its end.")
    ],
    project: Project = "default",
    dry_run: Annotated[bool, Option("--dry-run", help="Only list what would go.")] = False,
    data_dir: DataDir = None,
) -> None:
    """Delete old jobs and datasets, but none that a component, a plant or newer work rests on."""
    from pydantic import ValidationError

    from fragilis._util.text import pluralize, printable
    from fragilis.validation import input_error
    from fragilis_app.store import removal
    from fragilis_app.store.scope import Scope

    try:
        wanted = removal.Pruning(older_than_days=older_than_days, dry_run=dry_run)
    except ValidationError as error:
        raise input_error(error.errors()) from error
    db = _current_store(data_dir)
    removed = removal.prune(Scope(db, _check_project(db, project)), wanted)
    for thing in removed.affected:
        print(thing.type, thing.id, printable(thing.name or ""), sep="\t")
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
        state = "refused" if worker.refused else "ready"
        jobs = " ".join(worker.jobs)
        print(worker.id, worker.host, worker.version, state, worker.slots, jobs, sep="\t")
    host = socket.gethostname()
    if check and not any(worker.host == host and not worker.refused for worker in alive):
        raise FragilisError(
            f"No worker on {host} can take a job: no process that computes jobs is ready there. "
            "Look at the worker's log.",
            code="no_worker",
        )


def retry(
    job: Annotated[list[str], Argument(help="The jobs' ids.")],
    project: Project = "default",
    data_dir: DataDir = None,
) -> None:
    """Queue jobs that failed or were cancelled again."""
    from fragilis_app.settings import load_settings
    from fragilis_app.store import submission
    from fragilis_app.store.scope import Scope

    db = _current_store(data_dir)
    scope = Scope(db, _check_project(db, project))
    for job_id in job:
        print(submission.retry(scope, job_id, load_settings()).id, "queued", sep="\t")
