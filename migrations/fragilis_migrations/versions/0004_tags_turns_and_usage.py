"""Add tags, search, stored sizes, quotas, turns in the queue, timings, and the workers' slots."""

import json
import unicodedata
from collections.abc import Iterator
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"

TIME = sa.DateTime(timezone=True)
EXAMPLES = {"example"} | {
    f"example-{name}" for name in ("library", "stripes", "ida", "collapse", "record", "hazard")
}


def upgrade() -> None:
    """Add the new columns and tables, and replace the table of workers with one of slots."""
    for owner in ("dataset", "job"):
        _describe(owner)
    op.add_column("jobs", _needed("datasets", sa.Text, "[]"))
    op.add_column("jobs", sa.Column("queued_at", TIME))
    op.execute("UPDATE jobs SET queued_at = created_at")
    _link_datasets()
    # A worker of the first release checks no version. With this name gone, it can claim no job.
    op.execute("ALTER TABLE jobs RENAME COLUMN worker TO pool")
    op.create_index(
        "ix_jobs_status_project_created_by_id", "jobs", ["status", "project", "created_by", "id"]
    )
    op.drop_table("workers")
    _create(
        "slots",
        {"pool": sa.String(32), "number": sa.Integer},
        host=sa.Text,
        version=sa.Text,
        started_at=TIME,
        seen=sa.Double,
    )
    _create("server", {"version": sa.Text})
    _create("turns", {"project": sa.Text, "author": sa.Text}, taken=sa.BigInteger)
    _create("quotas", {"project": sa.Text}, size=sa.BigInteger)
    _create(
        "timings",
        {"measure": sa.Text, "kind": sa.Text, "bound": sa.Double},
        jobs=sa.BigInteger,
        seconds=sa.Double,
    )


def _needed(name: str, kind: Any, default: str) -> sa.Column[Any]:
    """Define a NOT NULL column to add to a table, with a default for the rows that exist."""
    return sa.Column(name, kind, nullable=False, server_default=default)


def _create(table: str, key: dict[str, Any], **others: Any) -> None:
    """Create a table whose columns are all NOT NULL.

    `key` gives the types of the primary key's columns by name, and the keyword arguments those of
    the others.
    """
    columns = [sa.Column(name, kind, nullable=False) for name, kind in (key | others).items()]
    op.create_table(table, *columns, sa.PrimaryKeyConstraint(*key, name=f"pk_{table}"))


def _describe(owner: str) -> None:
    """Add the columns `tags`, `search` and `stored_bytes` to the table of datasets or of jobs.

    `owner` is "dataset" or "job". The columns are filled in for the existing rows.
    """
    table = f"{owner}s"
    op.add_column(table, _needed("tags", sa.Text, "{}"))
    op.add_column(table, _needed("search", sa.Text, ""))
    op.add_column(table, _needed("stored_bytes", sa.BigInteger, "0"))
    op.create_index(f"ix_{table}_project_created_by_id", table, ["project", "created_by", "id"])
    op.execute(
        f"UPDATE {table} SET stored_bytes = (SELECT coalesce(sum(length(content)), 0) "
        f"FROM {owner}_chunks WHERE owner = {table}.id)"
    )
    named = op.get_bind().execute(sa.text(f"SELECT id, name FROM {table} WHERE name IS NOT NULL"))
    folded = {row.id: unicodedata.normalize("NFKC", row.name).casefold() for row in named}
    _set(table, "search", folded)


def _link_datasets() -> None:
    """Record in each job the ids of the datasets that it uses, including the built-in ones."""
    used: dict[str, set[str]] = {}
    for row in op.get_bind().execute(sa.text("SELECT job_id, dataset_id FROM job_inputs")):
        used.setdefault(row.job_id, set()).add(row.dataset_id)
    on_examples = sa.text("SELECT id, spec FROM jobs WHERE spec LIKE :pattern")
    for row in op.get_bind().execute(on_examples, {"pattern": '%"example%'}):
        used.setdefault(row.id, set()).update(_examples(json.loads(row.spec)))
    _set("jobs", "datasets", {job: json.dumps(sorted(ids)) for job, ids in used.items()})


def _examples(value: Any) -> Iterator[str]:
    """Yield the built-in datasets that a spec names, which `job_inputs` does not hold."""
    if isinstance(value, dict):
        for key, member in value.items():
            if key not in ("name", "curve") or not isinstance(member, str):
                yield from _examples(member)
    elif isinstance(value, list):
        for member in value:
            yield from _examples(member)
    elif value in EXAMPLES:
        yield value


def _set(table: str, column: str, by_id: dict[str, str]) -> None:
    """Set one column in the rows with these ids, each to its own value."""
    if by_id:
        op.get_bind().execute(
            sa.text(f"UPDATE {table} SET {column} = :value WHERE id = :id"),
            [{"id": row_id, "value": value} for row_id, value in by_id.items()],
        )
