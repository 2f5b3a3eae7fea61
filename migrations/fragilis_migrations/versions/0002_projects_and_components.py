"""Add projects, tokens, the audit trail and components."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

ID = sa.String(32)
TIME = sa.DateTime(timezone=True)


def upgrade() -> None:
    """Create the new tables, and put the existing datasets and jobs in the project `default`."""
    for table in ("datasets", "jobs"):
        op.add_column(
            table, sa.Column("project", sa.Text, nullable=False, server_default="default")
        )
        op.add_column(table, sa.Column("created_by", sa.Text))
        op.create_index(f"ix_{table}_project_id", table, ["project", "id"])
    with op.batch_alter_table("jobs") as jobs:
        jobs.add_column(sa.Column("work", sa.Double, nullable=False, server_default="0"))
        jobs.add_column(sa.Column("worker", sa.Text))
        jobs.drop_constraint("uq_jobs_idempotency_key", type_="unique")
        jobs.create_unique_constraint(
            "uq_jobs_project_idempotency_key", ["project", "idempotency_key"]
        )
    for table, column in (("jobs", "status"), ("jobs", "kind"), ("datasets", "type")):
        op.create_index(f"ix_{table}_project_{column}_id", table, ["project", column, "id"])
    op.create_table(
        "job_sources",
        sa.Column("job_id", ID),
        sa.Column("source_id", ID),
        sa.PrimaryKeyConstraint("job_id", "source_id", name="pk_job_sources"),
        *(
            sa.ForeignKeyConstraint(
                [column], ["jobs.id"], f"fk_job_sources_{column}", ondelete="CASCADE"
            )
            for column in ("job_id", "source_id")
        ),
        sa.Index("ix_job_sources_source_id", "source_id"),
    )
    op.create_table(
        "tokens",
        *_owned(),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("role", sa.String(16), nullable=False),
        sa.Column("sha256", sa.Text, nullable=False),
        sa.Column("expires_at", TIME),
        sa.Column("revoked_at", TIME),
        sa.PrimaryKeyConstraint("id", name="pk_tokens"),
        sa.UniqueConstraint("sha256", name="uq_tokens_sha256"),
    )
    op.create_table(
        "audit",
        *_owned(),
        sa.Column("token_id", sa.Text),
        sa.Column("action", sa.Text, nullable=False),
        sa.Column("target", sa.Text, nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_audit"),
        sa.Index("ix_audit_project_id", "project", "id"),
    )
    op.create_table(
        "components",
        *_owned(),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("version", sa.Integer, nullable=False),
        sa.Column("current", sa.Boolean, nullable=False),
        sa.Column("description", sa.Text, nullable=False),
        sa.Column("format", sa.Integer, nullable=False),
        sa.Column("curve", sa.LargeBinary, nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_components"),
        sa.UniqueConstraint(
            "project", "name", "version", name="uq_components_project_name_version"
        ),
    )


def _owned() -> list[sa.schema.SchemaItem]:
    """Make the columns that give a row its id, its project, its author and its time."""
    return [
        sa.Column("id", ID),
        sa.Column("project", sa.Text, nullable=False),
        sa.Column("created_by", sa.Text),
        sa.Column("created_at", TIME, nullable=False),
    ]
