"""A queue of tasks, one table of what rests on what, and idempotency keys for each caller.

`dependencies` replaces `job_inputs`, `job_sources`, the column `jobs.datasets`, and the ids that
were searched for in the JSON of components and plants.
"""

import json
import re
from collections.abc import Iterator
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"

ID = sa.String(32)
WORD = sa.String(16)
MAX_QUICK_WORK = 3.0
ROWS_AT_A_TIME = 200
FIELDS_OF_JOBS = ("job", "surrogate")
FIELDS_OF_DATASETS = (
    *("dataset", "library", "hazard", "tree", "equipment", "pool", "runs", "records", "demands"),
)


def upgrade() -> None:
    """Create the new tables from the old records, and then drop those."""
    _create_tasks()
    _create_dependencies()
    _create_idempotency_keys()
    _give_timings_a_project()
    op.drop_table("job_inputs")
    op.drop_table("job_sources")
    # Without these columns and `slots`, a worker of an earlier release can claim no job.
    with op.batch_alter_table("jobs") as jobs:
        jobs.drop_constraint("uq_jobs_project_idempotency_key", type_="unique")
        for name in ("datasets", "lease", "lease_expires", "pool"):
            jobs.drop_column(name)
        jobs.drop_column("idempotency_key")
        jobs.drop_column("request_sha256")
        jobs.alter_column("work", existing_type=sa.Double, nullable=True)
        jobs.add_column(sa.Column("error_code", sa.Text))
        jobs.add_column(sa.Column("parts_done", sa.Integer))
        jobs.add_column(sa.Column("parts_total", sa.Integer))
    op.drop_table("slots")
    _create(
        "workers",
        {"id": ID},
        {
            "host": sa.Text,
            "version": sa.Text,
            "slots": sa.Integer,
            "started_at": sa.DateTime(timezone=True),
            "seen": sa.Double,
        },
    )


def _create(
    table: str,
    key: dict[str, Any],
    required: dict[str, Any],
    optional: dict[str, Any] | None = None,
    *constraints: Any,
) -> sa.Table:
    """Create a table from the types of its key's columns, its required and its optional ones."""
    columns = [sa.Column(name, kind, nullable=False) for name, kind in (key | required).items()]
    columns += [sa.Column(name, kind) for name, kind in (optional or {}).items()]
    primary_key = sa.PrimaryKeyConstraint(*key, name=f"pk_{table}")
    return op.create_table(table, *columns, primary_key, *constraints)


def _rows(table: str, columns: str, condition: str = "1 = 1") -> Iterator[Any]:
    """Yield a table's rows a few at a time, since a job's spec may take megabytes."""
    query = sa.text(
        f"SELECT id, {columns} FROM {table} WHERE id > :last AND {condition} "
        f"ORDER BY id LIMIT {ROWS_AT_A_TIME}"
    )
    last = ""
    while rows := op.get_bind().execute(query, {"last": last}).all():
        yield from rows
        last = rows[-1].id


def _create_tasks() -> None:
    """Give each job that has not ended its main task. One that was running is queued again."""
    _create(
        "tasks",
        {"job_id": ID, "number": sa.Integer},
        {
            "project": sa.Text,
            "author": sa.Text,
            "status": WORD,
            "is_quick": sa.Boolean,
            "share": sa.Double,
            "progress": sa.Double,
            "seconds": sa.Double,
            "attempts": sa.Integer,
        },
        {
            "stage": sa.Integer,
            "first": sa.Integer,
            "stop": sa.Integer,
            "worker": sa.Text,
            "lease": sa.Text,
            "lease_expires": sa.Double,
        },
        sa.ForeignKeyConstraint(
            ["job_id"], ["jobs.id"], name="fk_tasks_job_id", ondelete="CASCADE"
        ),
    )
    order = ["status", "project", "author", "number", "job_id"]
    op.create_index(f"ix_tasks_{'_'.join(order)}", "tasks", order)
    op.execute(
        "UPDATE jobs SET status = 'queued', progress = 0, started_at = NULL, "
        "attempts = attempts - 1 WHERE status = 'running'"
    )
    op.execute(
        "INSERT INTO tasks (job_id, number, project, author, status, is_quick, share, progress, "
        "seconds, attempts) SELECT id, 0, project, coalesce(created_by, ''), 'queued', "
        f"work <= {MAX_QUICK_WORK}, 1, 0, 0, attempts FROM jobs WHERE status = 'queued'"
    )


def _ids_in(value: Any, field: str = "") -> Iterator[tuple[str, str]]:
    """Yield the type and the id of each job and dataset that a spec's JSON names, at any depth."""
    if isinstance(value, dict):
        for name, member in value.items():
            yield from _ids_in(member, name)
    elif isinstance(value, list):
        for item in value:
            yield from _ids_in(item, field)
    elif isinstance(value, str) and re.fullmatch(r"[0-9a-f]{32}", value):
        if field in FIELDS_OF_JOBS:
            yield "job", value
        elif field in FIELDS_OF_DATASETS:
            yield "dataset", value


def _edges() -> Iterator[tuple[str, str, str, str, str, bool]]:
    """Yield each dependency that the old tables record, such as a job's use of a dataset.

    Each has its project, the type and id of both its ends, and whether it is an output.
    """
    execute = op.get_bind().execute
    projects = {}
    for job in _rows("jobs", "project, spec, datasets"):
        projects[job.id] = job.project
        # The spec also names the jobs that were deleted, which `job_sources` has forgotten.
        used = {pair for pair in _ids_in(json.loads(job.spec)) if pair[0] == "job"}
        used |= {("dataset", dataset_id) for dataset_id in json.loads(job.datasets)}
        yield from ((job.project, "job", job.id, *pair, False) for pair in used)
    for job_id, dataset_id in execute(sa.text("SELECT job_id, dataset_id FROM job_inputs")).all():
        yield projects[job_id], "job", job_id, "dataset", dataset_id, False
    for job_id, source_id in execute(sa.text("SELECT job_id, source_id FROM job_sources")).all():
        yield projects[job_id], "job", job_id, "job", source_id, False
    makers = "status = 'succeeded' AND kind IN ('sample', 'intensity', 'motions', 'simulation')"
    for job in _rows("jobs", "project", makers):
        yield job.project, "job", job.id, "dataset", job.id, True
    for version in _rows("components", "project, description"):
        for pair in _ids_in(json.loads(version.description)["source"]):
            yield version.project, "component", version.id, *pair, False
    for version in _rows("plants", "project, spec"):
        for pair in _ids_in(json.loads(version.spec)):
            yield version.project, "plant", version.id, *pair, False
    for entry in _rows("quantifications", "project, plant_id, job_id", "figures IS NOT NULL"):
        yield entry.project, "plant", entry.plant_id, "job", entry.job_id, True


def _create_dependencies() -> None:
    """Create the table of dependencies, and fill it from the four places that recorded them."""
    table = _create(
        "dependencies",
        {"user_id": ID, "used_type": WORD, "used_id": sa.Text},
        {"user_type": WORD, "project": sa.Text, "is_output": sa.Boolean, "is_lost": sa.Boolean},
        {"lost_name": sa.Text},
    )
    op.create_index("ix_dependencies_project_used_id", "dependencies", ["project", "used_id"])
    existing = {("job", row.id) for row in _rows("jobs", "project")}
    existing |= {("dataset", row.id) for row in _rows("datasets", "project")}
    rows = {}
    for project, user_type, user_id, used_type, used_id, is_output in _edges():
        is_built_in = used_id.startswith("example")
        rows[user_id, used_type, used_id] = {
            "project": project,
            "user_type": user_type,
            "user_id": user_id,
            "used_type": used_type,
            "used_id": used_id,
            "is_output": is_output,
            "is_lost": not is_built_in and (used_type, used_id) not in existing,
        }
    op.bulk_insert(table, list(rows.values()))


def _create_idempotency_keys() -> None:
    """Move the idempotency keys from the jobs' rows into a table of their own.

    The audit trail says which token sent each.
    """
    table = _create(
        "idempotency_keys",
        {"project": sa.Text, "caller": sa.Text, "key": sa.Text, "position": sa.Integer},
        {"fingerprint": sa.Text, "created_id": ID},
    )
    op.create_index("ix_idempotency_keys_created_id", "idempotency_keys", ["created_id"])
    submissions = _rows("audit", "target, token_id", "action = 'submit job'")
    senders = {entry.target: entry.token_id for entry in submissions}
    rows = []
    for job in _rows("jobs", "project, idempotency_key", "idempotency_key IS NOT NULL"):
        key, _, position = job.idempotency_key.partition("\n")
        rows.append(
            {
                "project": job.project,
                "caller": senders.get(job.id) or "",
                "key": key,
                "position": int(position or 0),
                "fingerprint": "",
                "created_id": job.id,
            }
        )
    op.bulk_insert(table, rows)


def _give_timings_a_project() -> None:
    """Add the project to the key of the job-timing histograms.

    Counts that several projects shared are shown to none.
    """
    execute = op.get_bind().execute
    counts = execute(sa.text("SELECT * FROM timings")).mappings().all()
    projects = execute(sa.text("SELECT DISTINCT project FROM jobs")).scalars().all()
    op.drop_table("timings")
    table = _create(
        "timings",
        {
            "project": sa.Text,
            "measure": sa.Text,
            "kind": sa.Text,
            "bound": sa.Double,
            "entry": sa.Text,
        },
        {"jobs": sa.BigInteger, "seconds": sa.Double},
    )
    owner = projects[0] if len(projects) == 1 else ""
    op.bulk_insert(table, [{**count, "project": owner, "entry": ""} for count in counts])
