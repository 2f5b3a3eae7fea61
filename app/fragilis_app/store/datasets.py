"""Datasets. Once they are stored, only their names and tags change."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Any, cast

from pydantic import Field
from sqlalchemy import ColumnElement, select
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
from fragilis_app.store import blocks, chunks, idempotency, labels, lineage, usage
from fragilis_app.store.chunks import Chunk
from fragilis_app.store.database import is_id
from fragilis_app.store.labels import Labels, Search
from fragilis_app.store.lineage import Node
from fragilis_app.store.models import DatasetChunkRow, DatasetRow, FileRow, JobRow
from fragilis_app.store.pages import Page, read_page
from fragilis_app.store.scope import Scope

MAX_JOBS_LISTED = 20


class _Description(Model):
    """What is known of a dataset without loading it. It is stored as JSON in the dataset's row."""

    rows: int
    columns: list[ColumnSummary]
    """The columns of the table that `/data` gives."""
    reading: Reading | None = None
    """How the file was read, if it is a table."""
    im: Quantity | None = None
    """The intensity measure, if it is a hazard curve."""
    site: str | None = None
    fractiles: list[float] | None = None
    """The fractiles that a hazard curve has beside its mean, from 0 to 1."""
    tops: list[str] | None = None
    """A fault tree's top gates, or a model's event trees."""
    models: list[str] | None = None
    """If the upload holds several separate models, the names by which `model` chooses one."""
    curves: list[str] | None = None
    """The names by which a spec takes a curve from it."""
    warnings: list[Notice]
    suggestions: list[Suggestion] = Field(default_factory=list)
    """The jobs that suit a table, the likeliest first."""


class Dataset(_Description):
    """An upload, or the table or the records that a job made."""

    id: str
    name: str | None
    tags: dict[str, str]
    type: DatasetType
    project: str
    created_by: str | None
    created_at: datetime
    sha256: str
    size: int
    """The size of the upload, in bytes."""
    jobs: list[str]
    """The newest 20 jobs that used it. `GET /v1/jobs?dataset=` lists them all."""
    made_by: str | None
    """The job that made it, while that job exists."""


class DatasetFilter(Search):
    """What the datasets in a list must match."""

    type: DatasetType | None = None
    rounds: bool = True
    """Whether to list the tables of runs that named studies make for their rounds."""


@dataclass(frozen=True)
class Draft:
    """A dataset that is described and compressed, so that writing it is all that is left."""

    columns: dict[str, Any]
    """The values for its row."""
    chunks: list[Chunk]

    def write(self, session: Session, scope: Scope) -> DatasetRow:
        """Insert this new dataset and its content into the caller's project; return its row."""
        columns = scope.new_row_fields() | self.columns
        row = DatasetRow(**columns, stored_bytes=chunks.stored_bytes(self.chunks))
        session.add(row)
        session.flush()
        chunks.write(session, DatasetChunkRow, row.id, self.chunks)
        return row


@dataclass(frozen=True)
class PackedDataset:
    """A dataset, or some blocks of a table's rows, as the store holds it."""

    type: DatasetType
    sha256: str
    chunks: list[Chunk]

    def unpack(self) -> tuple[int, Content]:
        """Decompress and parse the stored dataset, and return its first row's number and content.

        That number is above 0 if only later blocks of a table were read.
        """
        parts = {
            first_row: stored.load(TYPES[self.type], value)
            for first_row, value in chunks.decompress(self.chunks)
        }
        is_table = self.type == "table"
        content = blocks.join(cast(list[Table], list(parts.values()))) if is_table else parts[0]
        # Curves from one table know each other by its checksum. That of a job's table is of its
        # stored form, which a later release writes with more fields, so it is not computed again.
        return min(parts), content if content.sha256 else replace(content, sha256=self.sha256)


def _describe(content: Content) -> _Description:
    """Make the description of a dataset that is stored with it and that the API shows."""
    table = as_table(content)
    columns = [summarise_column(column) for column in table.columns]
    description = _Description(rows=len(table), columns=columns, warnings=content.warnings)
    if isinstance(content, Table):
        description.reading = content.reading
        description.suggestions = suggest(content)
    elif isinstance(content, Hazard):
        description.im = content.im
        description.site = content.site
        description.fractiles = [fractile.share for fractile in content.fractiles]
    elif isinstance(content, FaultTree):
        description.tops = content.tops()
        description.models = list(content.models) or None
    elif isinstance(content, Catalogue):
        description.curves = content.names()
    return description


def _row_columns(
    name: str | None, tags: Mapping[str, str], content: Content, size: int
) -> dict[str, Any]:
    """Return the values for a new dataset's database row, but for id, project, author and time."""
    return {
        **labels.label_columns(name, tags),
        "type": dataset_type_name(content),
        "sha256": content.sha256,
        "size": size,
        "description": _describe(content).model_dump_json(),
        "format": stored.FORMAT,
    }


def _compress(content: Content) -> list[Chunk]:
    """Serialise and compress a dataset into the chunks that are stored under the name `parsed`.

    A table is cut into blocks of rows.
    """
    parts = blocks.split(content) if isinstance(content, Table) else [(0, content)]
    pieces = []
    for first_row, part in parts:
        pieces += chunks.compress("parsed", stored.dump(part), first_row)
    return pieces


def _to_model(row: DatasetRow, jobs: Sequence[str] = (), made_by: str | None = None) -> Dataset:
    """Convert a dataset's database row to its API model, with its id in its suggested specs."""
    description = json.loads(row.description)
    for suggestion in description.get("suggestions", ()):
        suggestion["spec"]["dataset"] = row.id
    tags = json.loads(row.tags)
    return row.as_model(Dataset, **description, tags=tags, jobs=jobs, made_by=made_by)


def _with_jobs(session: Session, scope: Scope, rows: Sequence[DatasetRow]) -> list[Dataset]:
    """Convert datasets' database rows to API models, with the jobs that used or made each."""
    ids = [row.id for row in rows]
    users = lineage.newest_jobs_using(session, scope.project, ids, MAX_JOBS_LISTED)
    makers = set(session.scalars(select(JobRow.id).where(JobRow.id.in_(ids))))
    return [_to_model(row, users[row.id], row.id if row.id in makers else None) for row in rows]


def _in_project(scope: Scope, dataset_id: str) -> list[ColumnElement[bool]]:
    """Make the SQL conditions that select one dataset of the caller's project."""
    return [
        DatasetRow.id == (dataset_id if is_id(dataset_id) else ""),
        DatasetRow.project == scope.project,
    ]


def _not_found(session: Session, scope: Scope, dataset_id: str) -> NotFoundError:
    """Make the error for a dataset that the project does not have."""
    return lineage.not_found(session, scope.project, Node("dataset", dataset_id))


def recall(scope: Scope, fingerprint: str) -> Dataset | None:
    """Return the dataset that an earlier request with the same idempotency key made, if any."""
    with scope.db.reading() as session:
        earlier = idempotency.recall(session, scope, fingerprint)
    return get(scope, earlier[0]) if earlier else None


def create(
    scope: Scope,
    content: Content,
    files: list[File],
    name: str | None,
    tags: Mapping[str, str],
    default_quota: int | None,
    fingerprint: str = "",
) -> Dataset:
    """Store an upload: its files as they came, and its content as it was read.

    Args:
        scope: The caller, with the idempotency key if there is one.
        content: What the files were read as.
        files: Their names and bytes.
        name: Its name. By default, the content's own or one made of its files' names.
        tags: Its tags.
        default_quota: The bytes that a project without a quota of its own may store.
        fingerprint: What identifies the request under its idempotency key.
    """
    name = name or getattr(content, "name", None) or _name_of_files([path for path, _ in files])
    pieces = _compress(content)
    for position, (_, data) in enumerate(files):
        pieces += chunks.compress("file", data, position)
    size = sum(len(data) for _, data in files)
    draft = Draft(_row_columns(name, tags, content, size), pieces)
    scope.db.check_disk(chunks.stored_bytes(pieces))
    with scope.transaction() as session:
        scope.db.lock(session, f"quota {scope.project}")
        earlier = idempotency.recall(session, scope, fingerprint)
        if earlier:  # the same request was under way twice, and the other was first
            return _to_model(session.get_one(DatasetRow, earlier[0]))
        usage.check_quota(session, scope.project, default_quota, chunks.stored_bytes(pieces))
        row = draft.write(session, scope)
        session.add_all(
            FileRow(dataset_id=row.id, position=position, name=file_name or None)
            for position, (file_name, _) in enumerate(files)
        )
        idempotency.remember(session, scope, fingerprint, {0: row.id})
        scope.audit(session, "upload dataset", row.id)
    return _to_model(row)


def _name_of_files(paths: list[str]) -> str | None:
    """Name an upload for its one file, for the folder that holds all, or for the first of them."""
    if not paths or not paths[0]:
        return None
    if len(paths) == 1:
        return paths[0]
    folders = {path.partition("/")[0] for path in paths}
    if len(folders) == 1 and all("/" in path for path in paths):
        return folders.pop() or None
    return f"{shorten(paths[0])} and {len(paths) - 1} more"


def draft_under_id(
    dataset_id: str, content: Content, name: str | None, tags: Mapping[str, str]
) -> Draft:
    """Prepare for storage, under a given id, a dataset that has no uploaded files.

    Unless it has a checksum, its JSON gives one.
    """
    whole = stored.dump(content)
    columns = _row_columns(name, tags, content, len(whole))
    columns |= {"id": dataset_id, "sha256": content.sha256 or hashlib.sha256(whole).hexdigest()}
    del whole  # it may be a gigabyte
    return Draft(columns, _compress(content))


def _example(scope: Scope, name: str) -> Dataset:
    """Describe a built-in dataset, which every project has and which is not in the store."""
    columns = _row_columns(name, {}, examples.dataset(name), len(examples.content(name)))
    epoch = datetime.fromtimestamp(0, UTC)
    return _to_model(DatasetRow(id=name, project=scope.project, created_at=epoch, **columns))


def get(scope: Scope, dataset_id: str) -> Dataset:
    """Read the description of one dataset."""
    if dataset_id in examples.NAMES:
        return _example(scope, dataset_id)
    with scope.db.reading() as session:
        row = session.scalar(select(DatasetRow).where(*_in_project(scope, dataset_id)))
        if row is None:
            raise _not_found(session, scope, dataset_id)
        return _with_jobs(session, scope, [row])[0]


def read_packed(
    scope: Scope, dataset_id: str, start: int = 0, stop: int | None = None
) -> PackedDataset:
    """Read a dataset without parsing it. Of a table, read only the blocks that hold those rows."""
    query = select(DatasetRow.type, DatasetRow.sha256).where(*_in_project(scope, dataset_id))
    with scope.db.reading() as session:
        row = session.execute(query).first()
        pieces = row and chunks.read(session, DatasetChunkRow, dataset_id, "parsed", start, stop)
        if not (row and pieces):  # without pieces, it was deleted just now
            raise _not_found(session, scope, dataset_id)
    return PackedDataset(cast(DatasetType, row.type), row.sha256, pieces)


def load_row_blocks(
    scope: Scope, dataset_id: str, start: int, stop: int | None
) -> tuple[int, Content]:
    """Load the blocks of a table that hold these rows, and return the number of their first row.

    A dataset of any other type is loaded whole.
    """
    if dataset_id in examples.NAMES:
        return 0, examples.dataset(dataset_id)
    return read_packed(scope, dataset_id, start, stop).unpack()


def search(scope: Scope, wanted: DatasetFilter) -> Page[Dataset]:
    """List the project's datasets that match, the newest first."""
    conditions = [DatasetRow.project == scope.project]
    conditions += labels.search_conditions(DatasetRow, DatasetRow.type, wanted)
    if wanted.type:
        conditions.append(DatasetRow.type == wanted.type)
    if not wanted.rounds:
        conditions.append(~labels.has_tag(DatasetRow, "round_of"))
    with scope.db.reading() as session:
        rows, cursor = read_page(session, DatasetRow, wanted, DatasetRow.description, *conditions)
        return Page(items=_with_jobs(session, scope, rows), next=cursor)


def relabel(scope: Scope, dataset_id: str, wanted: Labels) -> Dataset:
    """Change a dataset's name or tags."""
    if dataset_id in examples.NAMES:
        raise ConflictError(
            "The example datasets are part of Fragilis, and cannot be changed. Upload a copy to "
            "name or tag it.",
            code="built_in",
        )
    query = select(DatasetRow).where(*_in_project(scope, dataset_id))
    with scope.writing("label dataset", dataset_id) as session:
        row = session.scalar(query.with_for_update(key_share=True))
        if row is None:
            raise _not_found(session, scope, dataset_id)
        labels.relabel(row, wanted)
        return _with_jobs(session, scope, [row])[0]


def has_original(scope: Scope, dataset_id: str) -> bool:
    """Tell whether a dataset was uploaded, and so has files that can be read again."""
    query = select(DatasetChunkRow.position).join(DatasetRow).where(*_in_project(scope, dataset_id))
    with scope.db.reading() as session:
        return session.scalar(query.where(DatasetChunkRow.name == "file").limit(1)) is not None


def original_files(scope: Scope, dataset_id: str) -> list[File]:
    """Read the names and the bytes of an upload's files, as they were sent."""
    if dataset_id in examples.NAMES:
        return [(dataset_id, examples.content(dataset_id))]
    get(scope, dataset_id)
    query = select(FileRow.position, FileRow.name).where(FileRow.dataset_id == dataset_id)
    with scope.db.reading() as session:
        names = dict(session.execute(query).all())
        pieces = chunks.read(session, DatasetChunkRow, dataset_id, "file")
    if not pieces:
        raise ConflictError(
            "This dataset came from a job or a bundle, and has no uploaded files. Download its "
            "data instead.",
            code="no_original",
        )
    return [(names.get(position) or "", content) for position, content in chunks.decompress(pieces)]
