"""What people call a job that was given no name: its kind, its columns and its files."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from sqlalchemy import ColumnElement, and_, func, literal, or_, select
from sqlalchemy.orm import Session

from fragilis import examples
from fragilis._util.text import join_names, shorten
from fragilis.analyses.registry import ANALYSES
from fragilis_app.store import labels
from fragilis_app.store.database import id_batches
from fragilis_app.store.models import DatasetRow, DependencyRow, JobRow, PlantRow, PlantStateRow

_SUBJECT_FIELDS = ("demand", "demands", "output", "failures", "grade", "top")
_MAX_SOURCES = 2


def job_titles(
    session: Session, rows: Sequence[JobRow], edges: Mapping[str, Sequence[DependencyRow]]
) -> dict[str, str]:
    """Return each job's name, or else a title such as "Stripes: drift on PGA, from runs.csv".

    Args:
        edges: The dependencies of each job, by the job's id.
    """
    unnamed = [row for row in rows if row.name is None]
    inputs = {row.id: [edge for edge in edges[row.id] if not edge.is_output] for row in unnamed}
    sources = _source_names(session, [edge for own in inputs.values() for edge in own])
    titles = {row.id: row.name for row in rows if row.name is not None}
    titles |= _plant_titles(session, [row.id for row in rows if row.kind == "system"])
    for row in unnamed:
        title = _kind_and_subject(row.kind, json.loads(row.spec))
        input_ids = sorted({edge.used_id for edge in inputs[row.id]})
        named = [sources[each] for each in input_ids if each in sources]
        titles[row.id] = f"{title}, from {join_names(named, _MAX_SOURCES)}" if named else title
    return titles


def _plant_titles(session: Session, job_ids: list[str]) -> dict[str, str]:
    """Add the version to the titles of a plant's own jobs, which all bear the plant's name."""
    titles = {}
    for batch in id_batches(job_ids):
        of_plants = (
            select(JobRow.id, PlantRow.name, PlantRow.version)
            .join(PlantStateRow, PlantStateRow.job_id == JobRow.id)
            .join(PlantRow, PlantRow.id == PlantStateRow.plant_id)
            .where(JobRow.id.in_(batch), JobRow.name == PlantRow.name)
        )
        for id_, name, version in session.execute(of_plants):
            titles[id_] = f"{name}, version {version}"
    return titles


def _kind_title(kind: str) -> str:
    """Return what people call a kind. A stored job may be of one that this server lacks."""
    return ANALYSES[kind].title if kind in ANALYSES else kind


def _kind_and_subject(kind: str, spec: Mapping[str, Any]) -> str:
    """Write a job's kind, with what it is of."""
    subject = _subject(spec)
    return f"{_kind_title(kind)}: {subject}" if subject else _kind_title(kind)


def _subject(spec: Mapping[str, Any]) -> str:
    """Say what a job is of: its demand and its IM, or the curve that it takes."""
    given: Any = next((spec[field] for field in _SUBJECT_FIELDS if spec.get(field)), [])
    if spec["kind"] == "intensity":  # whose `demands` is a table's id
        given = []
    curve = spec.get("curve")
    if isinstance(curve, dict):
        given = curve.get("component") or curve.get("curve") or []
    names = [given] if isinstance(given, str) else given
    subject = join_names((shorten(str(name)) for name in names), _MAX_SOURCES) if names else ""
    im = spec.get("im")
    return " on ".join(filter(None, [subject, shorten(im) if isinstance(im, str) else ""]))


def _source_names(session: Session, inputs: Sequence[DependencyRow]) -> dict[str, str]:
    """Name the jobs and datasets that these dependencies point to, even if they are deleted."""
    ids = {edge.used_id for edge in inputs}
    names = {each: each for each in ids & set(examples.NAMES)}
    names |= {edge.used_id: shorten(edge.lost_name) for edge in inputs if edge.lost_name}
    for batch in id_batches(ids - names.keys()):
        of_datasets = select(DatasetRow.id, DatasetRow.name).where(DatasetRow.id.in_(batch))
        names |= {id_: shorten(name) for id_, name in session.execute(of_datasets) if name}
        remaining = [each for each in batch if each not in names]
        if remaining:
            of_jobs = select(JobRow.id, JobRow.name, JobRow.spec).where(JobRow.id.in_(remaining))
            for id_, name, spec in session.execute(of_jobs):
                names[id_] = shorten(name) if name else _subject(json.loads(spec))
    return {id_: name for id_, name in names.items() if name}


def shown_in_title(word: str) -> ColumnElement[bool]:
    """Make the condition that a list shows this word, in lower case, beside a job's name.

    Of a job without a name, all of the spec and the names of all its inputs are searched.
    """
    kinds = [kind for kind in ANALYSES if word in _kind_title(kind).casefold()]
    named_inputs = [
        select(table.id).where(labels.contains(table.search, word))
        for table in (DatasetRow, JobRow)
    ]
    uses_one = select(DependencyRow.user_id).where(
        or_(
            *(DependencyRow.used_id.in_(each.correlate(None)) for each in named_inputs),
            labels.contains(func.lower(DependencyRow.lost_name), word),
        ),
        ~DependencyRow.is_output,
    )
    in_default_title = or_(
        labels.contains(func.lower(JobRow.spec), word),
        JobRow.id.in_(uses_one),
        literal(word in ("on", "from", "and")),
    )
    is_unnamed = JobRow.name.is_(None)
    return or_(JobRow.kind.in_(kinds), JobRow.status == word, and_(is_unnamed, in_default_title))
