"""Datasets. Once they are stored, only their names and tags change."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Any, cast

from pydantic import Field
from sqlalchemy import ColumnElement, func, select
from sqlalchemy.orm import Session

from fragilis import examples, stored
from fragilis._util.text import shorten
from fragilis.analyses.curves.suggestions.specs import Suggestion, suggest
from fragilis.fault_trees.trees import FaultTree
from fragilis.motions.zips import File
from fragilis.notices import Notice
from fragilis.risk.catalogue import Catalogue
from fragilis.risk.hazard import Hazard
from fragilis.schema import Model, Quantity
from fragilis.sources import TYPES, Content, DatasetType, as_table, dataset_type_name
from fragilis.tables.summary import ColumnSummary, summarise_column
from fragilis.tables.table import Reading, Table
from fragilis_app.errors import ConflictError, NotFoundError
from fragilis_app.store import blocks, chunks, labels, usage
from fragilis_app.store.chunks import Chunk
from fragilis_app.store.database import is_id
from fragilis_app.store.labels import Labels, Search
from fragilis_app.store.models import DatasetChunkRow, DatasetRow, FileRow, JobInputRow, JobRow
from fragilis_app.store.pages import Page, read_page
from fragilis_app.store.scope import Scope

_MOST_LINKS = 20


class _Description(Model):
    rows: int
    columns: list[ColumnSummary]
    """With `rows`, of the table that `/data` gives."""
    reading: Reading | None = None
    """How a table was read."""
    im: Quantity | None = None
    """A hazard's."""
    site: str | None = None
    fractiles: list[float] | None = None
    """Those that a hazard has beside its mean, as shares."""
    tops: list[str] | None = None
    """A fault tree's top gates, or a model's event trees."""
    curves: list[str] | None = None
    """The names by which a spec takes a curve from it."""
    warnings: list[Notice]
    suggestions: list[Suggestion] = Field(default_factory=list)
    """The jobs that suit a table, the likeliest first."""


class Dataset(_Description):
    id: str
    name: str | None
    tags: dict[str, str]
    type: DatasetType
    project: str
    created_by: str | None
    created_at: datetime
    sha256: str
    size: int
    """Of the upload, in bytes."""
    jobs: list[str]
    """The newest 20 that used it. `GET /v1/jobs?dataset=` lists all, also for a built-in one."""
    made_by: str | None
    """The job that made it, while that exists."""


class DatasetFilter(Search):
    type: DatasetType | None = None


def _fields(
    name: str | None, tags: Mapping[str, str], content: Content, size: int
) -> dict[str, Any]:
    table = as_table(content)
    columns = [summarise_column(column) for column in table.columns]
    description = _Description(rows=len(table), columns=columns, warnings=content.warnings)
    if isinstance(content, Table):
        description.reading, description.suggestions = content.reading, suggest(content)
    elif isinstance(content, Hazard):
        description.im, description.site = content.im, content.site
        description.fractiles = [fractile.share for fractile in content.fractiles]
    elif isinstance(content, FaultTree):
        description.tops = content.tops()
    elif isinstance(content, Catalogue):
        description.curves = content.names()
    return {
        **labels.label_columns(name, tags),
        "type": dataset_type_name(content),
        "sha256": content.sha256,
        "size": size,
        "description": description.model_dump_json(),
        "format": stored.FORMAT,
    }


def _dataset(row: DatasetRow, jobs: Sequence[str] = (), made_by: str | None = None) -> Dataset:
    description, tags = json.loads(row.description), json.loads(row.tags)
    for suggestion in description.get("suggestions", ()):
        suggestion["spec"]["dataset"] = row.id
    return row.as_model(Dataset, **description, tags=tags, jobs=jobs, made_by=made_by)


def _with_jobs(session: Session, rows: Sequence[DatasetRow]) -> list[Dataset]:
    users: dict[str, list[str]] = {row.id: [] for row in rows}
    rank = (
        func.row_number()
        .over(partition_by=JobInputRow.dataset_id, order_by=JobInputRow.job_id.desc())
        .label("rank")
    )
    links = select(JobInputRow, rank).where(JobInputRow.dataset_id.in_(users)).subquery()
    newest = select(links).where(links.c.rank <= _MOST_LINKS).order_by(links.c.rank)
    for link in session.execute(newest):
        users[link.dataset_id].append(link.job_id)
    makers = set(session.scalars(select(JobRow.id).where(JobRow.id.in_(users))))
    return [_dataset(row, users[row.id], row.id if row.id in makers else None) for row in rows]


def _in_project(scope: Scope, dataset_id: str) -> list[ColumnElement[bool]]:
    return [
        DatasetRow.id == (dataset_id if is_id(dataset_id) else ""),
        DatasetRow.project == scope.project,
    ]


def missing(dataset_id: str) -> NotFoundError:
    return NotFoundError(f"no dataset {shorten(dataset_id)!r}; GET /v1/datasets lists them")


@dataclass(frozen=True)
class Draft:
    """A dataset that is described and compressed, so that writing it is all that is left."""

    fields: dict[str, Any]
    chunks: list[Chunk]

    def write(self, session: Session) -> DatasetRow:
        session.add(row := DatasetRow(**self.fields, stored_bytes=chunks.stored_bytes(self.chunks)))
        session.flush()
        chunks.write(session, DatasetChunkRow, row.id, self.chunks)
        return row


def _packed(content: Content) -> list[Chunk]:
    parts = blocks.split(content) if isinstance(content, Table) else [(0, content)]
    return [
        chunk
        for start, part in parts
        for chunk in chunks.compress("parsed", stored.dump(part), start)
    ]


def create(
    scope: Scope,
    content: Content,
    files: list[File],
    name: str | None,
    tags: Mapping[str, str],
    default_quota: int | None,
) -> Dataset:
    name = (
        name or getattr(content, "name", None) or (files[0][0] if len(files) == 1 else None) or None
    )
    packed = _packed(content)
    for position, (_, data) in enumerate(files):
        packed += chunks.compress("file", data, position)
    size = sum(len(data) for _, data in files)
    draft = Draft(scope.new_row_fields() | _fields(name, tags, content, size), packed)
    with scope.writing("upload dataset", draft.fields["id"]) as session:
        scope.db.lock(session, f"quota {scope.project}")
        usage.check_quota(session, scope.project, default_quota, chunks.stored_bytes(packed))
        row = draft.write(session)
        session.add_all(
            FileRow(dataset_id=row.id, position=position, name=file_name or None)
            for position, (file_name, _) in enumerate(files)
        )
    return _dataset(row)


def derived(scope: Scope, job_id: str, content: Content) -> Draft:
    """A job's dataset, under the job's id. Its stored form gives its checksum."""
    whole = stored.dump(content)
    fields = _fields(f"from job {job_id}", {}, content, len(whole))
    fields |= {"id": job_id, "sha256": hashlib.sha256(whole).hexdigest()}
    del whole
    return Draft(scope.new_row_fields() | fields, _packed(content))


def get(scope: Scope, dataset_id: str) -> Dataset:
    if dataset_id in examples.NAMES:
        stamp = {
            "id": dataset_id,
            "project": scope.project,
            "created_at": datetime.fromtimestamp(0, UTC),
        }
        size = len(examples.content(dataset_id))
        return _dataset(
            DatasetRow(**stamp, **_fields(dataset_id, {}, examples.dataset(dataset_id), size))
        )
    with scope.db.reading() as session:
        if row := session.scalar(select(DatasetRow).where(*_in_project(scope, dataset_id))):
            return _with_jobs(session, [row])[0]
    raise missing(dataset_id)


def load(scope: Scope, dataset_id: str) -> Content:
    return load_row_blocks(scope, dataset_id, 0, None)[1]


def load_row_blocks(
    scope: Scope, dataset_id: str, start: int, stop: int | None
) -> tuple[int, Content]:
    """Of a table, only the blocks that hold those rows, and the number of their first row."""
    if dataset_id in examples.NAMES:
        return 0, examples.dataset(dataset_id)
    with scope.db.reading() as session:
        query = select(DatasetRow.type, DatasetRow.sha256).where(*_in_project(scope, dataset_id))
        row = session.execute(query).first()
        if row is None:
            raise missing(dataset_id)
        dataset_type = cast(DatasetType, row.type)
        values = chunks.read(session, DatasetChunkRow, dataset_id, "parsed", start, stop)
        parts = {first: stored.load(TYPES[dataset_type], value) for first, value in values}
    if not parts:  # it was deleted just now
        raise missing(dataset_id)
    is_table = dataset_type == "table"
    whole = blocks.join(cast(list[Table], list(parts.values()))) if is_table else parts[0]
    # Curves from one table know each other by its checksum. That of a job's table is of its stored
    # form, which a later release would write with more fields, so it is not computed again.
    return min(parts), whole if whole.sha256 else replace(whole, sha256=row.sha256)


def search(scope: Scope, wanted: DatasetFilter) -> Page[Dataset]:
    conditions = [DatasetRow.project == scope.project]
    conditions += labels.search_conditions(DatasetRow, DatasetRow.type, wanted)
    conditions += [DatasetRow.type == wanted.type] if wanted.type else []
    with scope.db.reading() as session:
        rows, cursor = read_page(session, DatasetRow, wanted, DatasetRow.description, *conditions)
        return Page(items=_with_jobs(session, rows), next=cursor)


def relabel(scope: Scope, dataset_id: str, wanted: Labels) -> Dataset:
    if dataset_id in examples.NAMES:
        raise ConflictError("the example datasets are part of Fragilis; upload a copy to name it")
    query = (
        select(DatasetRow).where(*_in_project(scope, dataset_id)).with_for_update(key_share=True)
    )
    with scope.writing("label dataset", dataset_id) as session:
        if (row := session.scalar(query)) is None:
            raise missing(dataset_id)
        labels.relabel(row, wanted)
        return _with_jobs(session, [row])[0]
