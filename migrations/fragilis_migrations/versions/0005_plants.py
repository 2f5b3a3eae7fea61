"""Add plants: their versions, the components that each names, and the jobs that quantified them."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    """Create the tables of plants, of their components and of their quantifications."""
    op.create_table(
        "plants",
        *_owned("plants"),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("version", sa.Integer, nullable=False),
        sa.Column("current", sa.Boolean, nullable=False),
        sa.Column("spec", sa.Text, nullable=False),
        sa.Column("equipment", sa.Text, nullable=False),
        sa.Column("work", sa.Double, nullable=False),
        sa.UniqueConstraint("project", "name", "version", name="uq_plants_project_name_version"),
    )
    op.create_table(
        "plant_components",
        *_of_plant("plant_components"),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("seen", sa.Integer),
        sa.PrimaryKeyConstraint("plant_id", "name", name="pk_plant_components"),
    )
    op.create_table(
        "quantifications",
        *_owned("quantifications"),
        *_of_plant("quantifications"),
        sa.Column("job_id", sa.String(32), nullable=False),
        sa.Column("components", sa.Text, nullable=False),
        sa.Column("compared", sa.Text, nullable=False),
        sa.Column("figures", sa.Text),
        sa.UniqueConstraint("job_id", name="uq_quantifications_job_id"),
    )
    op.create_index("ix_quantifications_plant_id_id", "quantifications", ["plant_id", "id"])


def _owned(table: str) -> list[Any]:
    """Make a table's primary key, and the columns of a row's project, author and time."""
    return [
        sa.Column("id", sa.String(32), nullable=False),
        sa.Column("project", sa.Text, nullable=False),
        sa.Column("created_by", sa.Text),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.PrimaryKeyConstraint("id", name=f"pk_{table}"),
    ]


def _of_plant(table: str) -> list[Any]:
    """Define the column and foreign key that link a table's rows to a version of a plant."""
    return [
        sa.Column("plant_id", sa.String(32), nullable=False),
        sa.ForeignKeyConstraint(
            ["plant_id"], ["plants.id"], name=f"fk_{table}_plant_id", ondelete="CASCADE"
        ),
    ]
