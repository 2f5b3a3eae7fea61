"""Give each plant its own components, and turn the jobs of its history into its states.

Each job becomes a state with the same id, time and figures. Its components are the rows and the
curves of that version, with the library's versions that the job used in their place.
"""

import json
import secrets
from collections import Counter
from collections.abc import Iterator
from datetime import timedelta
from itertools import groupby
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"

_Json = dict[str, Any]
_TIME = sa.DateTime(timezone=True)
_TICK = timedelta(microseconds=1)


def upgrade() -> None:
    """Create the new tables, fill them from the old ones, and drop those."""
    states, components = _create_tables()
    query = sa.text(
        "SELECT q.*, p.name, p.version, p.spec, p.equipment FROM quantifications q "
        "JOIN plants p ON p.id = q.plant_id ORDER BY p.project, p.name, p.version, q.id"
    )
    jobs = op.get_bind().execute(query.columns(created_at=_TIME)).all()
    for _, of_plant in groupby(jobs, key=lambda job: (job.project, job.name)):
        plant = _Plant(list(of_plant))
        op.bulk_insert(states, plant.states)
        op.bulk_insert(components, plant.component_rows)
    op.drop_table("quantifications")
    op.drop_table("plant_components")
    with op.batch_alter_table("plants") as plants:
        plants.drop_column("equipment")


def _create_tables() -> tuple[sa.Table, sa.Table]:
    """Create the tables of plants' states and of the versions of their components."""
    states = op.create_table(
        "plant_states",
        *_owned("plant_states"),
        sa.Column("plant_id", sa.String(32), nullable=False),
        sa.Column("number", sa.Integer, nullable=False),
        sa.Column("action", sa.Text, nullable=False),
        sa.Column("component_ids", sa.Text, nullable=False),
        sa.Column("components", sa.Text, nullable=False),
        sa.Column("im", sa.Text),
        sa.Column("notices", sa.Text, nullable=False),
        sa.Column("is_migrated", sa.Boolean, nullable=False),
        sa.Column("is_due", sa.Boolean, nullable=False),
        sa.Column("job_id", sa.String(32)),
        sa.Column("compared", sa.Text, nullable=False),
        sa.Column("figures", sa.Text),
        sa.ForeignKeyConstraint(
            ["plant_id"], ["plants.id"], name="fk_plant_states_plant_id", ondelete="CASCADE"
        ),
        sa.UniqueConstraint("plant_key", "number", name="uq_plant_states_plant_key_number"),
        sa.UniqueConstraint("job_id", name="uq_plant_states_job_id"),
    )
    for columns in (["plant_key", "created_at"], ["plant_id", "number"], ["is_due"]):
        op.create_index(f"ix_plant_states_{'_'.join(columns)}", "plant_states", columns)
    components = op.create_table(
        "plant_component_versions",
        *_owned("plant_component_versions"),
        sa.Column("version", sa.Integer, nullable=False),
        sa.Column("content", sa.Text, nullable=False),
        sa.UniqueConstraint(
            "plant_key",
            "name",
            "version",
            name="uq_plant_component_versions_plant_key_name_version",
        ),
    )
    return states, components


def _owned(table: str) -> list[Any]:
    """Make the primary key and the columns that both new tables have."""
    return [
        sa.Column("id", sa.String(32), nullable=False),
        sa.Column("project", sa.Text, nullable=False),
        sa.Column("created_by", sa.Text),
        sa.Column("created_at", _TIME, nullable=False),
        sa.Column("plant_key", sa.String(32), nullable=False),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("reason", sa.Text),
        sa.PrimaryKeyConstraint("id", name=f"pk_{table}"),
    ]


class _Plant:
    """The new rows of one plant, which are made from its jobs, the oldest first."""

    def __init__(self, jobs: list[Any]) -> None:
        self.states: list[_Json] = []
        self.component_rows: list[_Json] = []
        self._key = jobs[0].plant_id
        self._version_counts = Counter[str]()
        self._in_force: dict[str, _Json] = {}
        self._id_by_library_version: dict[tuple[str, int | None], str] = {}
        for job in jobs:
            self._add_state(job, json.loads(job.components))
        last = jobs[-1]
        newer = dict(_versions_not_taken_yet(last))
        if newer:
            self._add_state(last, json.loads(last.components) | newer, is_due=True)

    def _add_state(self, job: Any, used: dict[str, int], *, is_due: bool = False) -> None:
        """Add the state in which the plant has a job's version, and these of the library."""
        before = self.states[-1] if self.states else None
        is_new_version = before is None or before["plant_id"] != job.plant_id
        created_at = max(job.created_at, before["created_at"] + _TICK) if before else job.created_at
        common = {
            "project": job.project,
            "plant_key": self._key,
            "reason": None,
            "created_at": created_at,
        }
        author = job.created_by

        in_force = {}
        for name, component in _components(job, used):
            content = json.dumps(component)
            row = self._in_force.get(name)
            if row is None or row["content"] != content:
                replacement = component.get("replacement")
                if replacement and not is_new_version:
                    author = _publisher(job.project, replacement)
                self._version_counts[name] += 1
                row = common | {
                    "id": job.id[:14] + secrets.token_hex(9),
                    "created_by": author,
                    "name": name,
                    "version": self._version_counts[name],
                    "content": content,
                }
                self.component_rows.append(row)
            in_force[name] = row
        self._in_force = in_force

        compared = {
            name: case | {"from": self._id_by_library_version.get((name, case["version"]))}
            for name, case in json.loads("{}" if is_due else job.compared).items()
        }
        self._id_by_library_version |= {
            (name, used.get(name)): row["id"] for name, row in in_force.items()
        }
        figures = json.loads(job.figures or "{}")
        im = before and before["im"] if not is_new_version else None
        if figures.get("im"):
            im = json.dumps({"name": figures["im"], "unit": figures["unit"]})
        state = common | {
            "id": f"{int(job.id, 16) + 1:032x}" if is_due else job.id,
            "created_by": author,
            "name": job.name,
            "plant_id": job.plant_id,
            "number": len(self.states) + 1,
            "action": "saved" if is_new_version else "followed_library",
            "component_ids": json.dumps({name: row["id"] for name, row in in_force.items()}),
            "components": json.dumps(used),
            "im": im,
            "notices": "[]",
            "is_migrated": True,
            "is_due": is_due,
            "job_id": None if is_due else job.job_id,
            "compared": json.dumps(compared),
            "figures": None if is_due else job.figures,
        }
        self.states.append(state)


def _components(job: Any, used: dict[str, int]) -> Iterator[tuple[str, _Json]]:
    """Yield each component of a job's plant in its stored form, with its name."""
    definitions = {
        name: {"curve": row["curve"], "is_row": True, "events": [row["event"]], "is_partial": True}
        for name, row in json.loads(job.equipment).items()
    }
    for key, curve in json.loads(job.spec).get("events", {}).items():
        if not isinstance(curve, dict):
            continue
        name = curve.get("component", key)
        namesake = definitions.get(name)
        if namesake and not namesake["is_row"] and namesake["curve"] == curve:
            namesake["events"].append(key)
            continue
        while name in definitions:
            name = f"{name} ({key})"
        definitions[name] = {"curve": curve, "is_row": False, "events": [key]}

    for name, definition in definitions.items():
        component: _Json = {"definition": definition}
        curve = definition["curve"]
        if definition["is_row"] and name in used:
            component["replacement"] = {"component": name, "version": used[name]}
        elif "version" not in curve and curve.get("component") in used:
            component["replacement"] = curve | {"version": used[curve["component"]]}
            component["follows"] = curve["component"]
        yield name, component


def _publisher(project: str, reference: _Json) -> str | None:
    """Find who published a version of a component of the library."""
    query = sa.text(
        "SELECT created_by FROM components WHERE project = :project AND name = :component "
        "AND version = :version"
    )
    author: str | None = op.get_bind().scalar(query, reference | {"project": project})
    return author


def _versions_not_taken_yet(job: Any) -> Iterator[tuple[str, int]]:
    """Yield the library's versions that came after a plant's last job, and that it was to take.

    A row did not take a version if the last list that published its name had other figures.
    """
    query = sa.text(
        "SELECT c.name, c.version, c.current, c.description, f.seen FROM plant_components f "
        "JOIN components c ON c.name = f.name AND c.project = :project "
        "WHERE f.plant_id = :plant AND f.seen IS NOT NULL ORDER BY c.name, c.version"
    )
    versions = op.get_bind().execute(query, {"project": job.project, "plant": job.plant_id}).all()
    rows = json.loads(job.equipment)
    for name, of_name in groupby(versions, key=lambda version: version.name):
        history = list(of_name)
        sources = [json.loads(version.description)["source"] for version in history]
        listed = [source["curve"] for source in sources if "equipment" in source]
        is_of_other_list = (
            name in rows and listed and _figures(listed[-1]) != _figures(rows[name]["curve"])
        )
        newest = history[-1]
        if newest.current and newest.version > newest.seen and not is_of_other_list:
            yield name, newest.version


def _figures(curve: _Json) -> _Json:
    """Return a row's curve without its IM and its unit, which publishing may have added."""
    return {name: value for name, value in curve.items() if name not in ("im", "unit")}
