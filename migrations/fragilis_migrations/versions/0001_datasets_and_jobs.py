"""Create the tables of datasets, jobs, the jobs' artifacts, and workers."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

ID = sa.String(32)
TIME = sa.DateTime(timezone=True)


def upgrade() -> None:
    """Create the first tables in an empty database."""
    op.create_table(
        "datasets",
        sa.Column("id", ID),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("name", sa.Text),
        sa.Column("type", sa.Text, nullable=False),
        sa.Column("sha256", sa.Text, nullable=False),
        sa.Column("size", sa.BigInteger, nullable=False),
        sa.Column("description", sa.Text, nullable=False),
        sa.Column("format", sa.Integer, nullable=False),
        sa.Column("parsed", sa.LargeBinary, nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_datasets"),
    )
    op.create_table(
        "dataset_files",
        sa.Column("dataset_id", ID),
        sa.Column("position", sa.Integer),
        sa.Column("name", sa.Text),
        sa.Column("content", sa.LargeBinary, nullable=False),
        sa.PrimaryKeyConstraint("dataset_id", "position", name="pk_dataset_files"),
        _reference("dataset_files", "dataset", "CASCADE"),
    )
    op.create_table(
        "jobs",
        sa.Column("id", ID),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("name", sa.Text),
        sa.Column("spec", sa.Text, nullable=False),
        sa.Column("status", sa.String(16), nullable=False),
        sa.Column("progress", sa.Double, nullable=False),
        sa.Column("error", sa.Text),
        sa.Column("attempts", sa.Integer, nullable=False),
        sa.Column("lease", sa.Text),
        sa.Column("lease_expires", sa.Double),
        sa.Column("idempotency_key", sa.Text),
        sa.Column("request_sha256", sa.Text, nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("started_at", TIME),
        sa.Column("finished_at", TIME),
        sa.PrimaryKeyConstraint("id", name="pk_jobs"),
        sa.UniqueConstraint("idempotency_key", name="uq_jobs_idempotency_key"),
        sa.Index("ix_jobs_status_id", "status", "id"),
    )
    op.create_table(
        "job_inputs",
        sa.Column("job_id", ID),
        sa.Column("dataset_id", ID),
        sa.PrimaryKeyConstraint("job_id", "dataset_id", name="pk_job_inputs"),
        _reference("job_inputs", "job", "CASCADE"),
        _reference("job_inputs", "dataset", None),
        sa.Index("ix_job_inputs_dataset_id", "dataset_id"),
    )
    op.create_table(
        "artifacts",
        sa.Column("job_id", ID),
        sa.Column("name", sa.Text),
        sa.Column("format", sa.Integer, nullable=False),
        sa.Column("content", sa.LargeBinary, nullable=False),
        sa.PrimaryKeyConstraint("job_id", "name", name="pk_artifacts"),
        _reference("artifacts", "job", "CASCADE"),
    )
    op.create_table(
        "workers",
        sa.Column("id", ID),
        sa.Column("seen", sa.Double, nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_workers"),
    )


def _reference(table: str, parent: str, on_delete: str | None) -> sa.ForeignKeyConstraint:
    """Make the foreign key from a table's column `<parent>_id` to the parent's table."""
    name = f"fk_{table}_{parent}_id"
    return sa.ForeignKeyConstraint([f"{parent}_id"], [f"{parent}s.id"], name, ondelete=on_delete)
