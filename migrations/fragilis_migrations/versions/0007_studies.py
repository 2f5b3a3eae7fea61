"""Add named studies: their definitions, their journals, and the jobs of their rounds."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    """Create the tables of studies, of their journals' entries and of their rounds."""
    op.create_table(
        "studies",
        *_owned("studies"),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("version", sa.Integer, nullable=False),
        sa.Column("spec", sa.Text, nullable=False),
        sa.Column("work", sa.Double, nullable=False),
        sa.Column("revision", sa.Integer, nullable=False),
        sa.Column("queued_revision", sa.Integer, nullable=False),
        sa.UniqueConstraint("project", "name", name="uq_studies_project_name"),
    )
    op.create_table(
        "study_entries",
        *_of_study("study_entries"),
        sa.Column("position", sa.Integer, nullable=False),
        sa.Column("entry", sa.Text, nullable=False),
        sa.PrimaryKeyConstraint("study_id", "position", name="pk_study_entries"),
    )
    op.create_table(
        "study_rounds",
        *_owned("study_rounds"),
        *_of_study("study_rounds"),
        sa.Column("job_id", sa.String(32), nullable=False),
        sa.Column("version", sa.Integer, nullable=False),
        sa.Column("revision", sa.Integer, nullable=False),
        sa.Column("entries", sa.Integer, nullable=False),
        sa.Column("runs", sa.Integer, nullable=False),
        sa.Column("spec", sa.Text, nullable=False),
        sa.Column("figures", sa.Text),
        sa.UniqueConstraint("job_id", name="uq_study_rounds_job_id"),
    )
    op.create_index("ix_study_rounds_study_id_id", "study_rounds", ["study_id", "id"])


def _owned(table: str) -> list[Any]:
    """Make a table's primary key, and the columns of a row's project, author and time."""
    return [
        sa.Column("id", sa.String(32), nullable=False),
        sa.Column("project", sa.Text, nullable=False),
        sa.Column("created_by", sa.Text),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.PrimaryKeyConstraint("id", name=f"pk_{table}"),
    ]


def _of_study(table: str) -> list[Any]:
    """Define the column and foreign key that link a table's rows to a study."""
    return [
        sa.Column("study_id", sa.String(32), nullable=False),
        sa.ForeignKeyConstraint(
            ["study_id"], ["studies.id"], name=f"fk_{table}_study_id", ondelete="CASCADE"
        ),
    ]
