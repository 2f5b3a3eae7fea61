"""Datasets. They never change once they are stored."""

import hashlib
import json
from datetime import UTC, datetime

from sqlalchemy import delete, select
from sqlalchemy.exc import IntegrityError
from sqlalchemy.orm import Session

from fragilis import examples, stored
from fragilis.motions.reader import File
from fragilis.schema import Model, Notice, listing
from fragilis.sources import TYPES, Content, DatasetType, type_of
from fragilis.tables.summary import ColumnSummary, summarise
from fragilis.tables.table import Reading, Table, shortened
from fragilis_app.errors import ConflictError, NotFoundError
from fragilis_app.store.database import Database, is_id
from fragilis_app.store.models import DatasetRow, FileRow, JobInputRow, new_id, now
from fragilis_app.store.pages import Page, Paging, page


class _Description(Model):
    rows: int
    columns: list[ColumnSummary]
    reading: Reading | None
    """Null for records, whose `rows` and `columns` are those of a list of them."""
    warnings: list[Notice]


class Dataset(_Description):
    id: str
    name: str | None
    type: DatasetType
    created_at: datetime
    sha256: str
    size: int
    """Of the upload, in bytes."""


def _row(
    dataset_id: str, name: str | None, content: Content, size: int, created_at: datetime
) -> DatasetRow:
    table = content if isinstance(content, Table) else content.summary()
    columns = [summarise(column) for column in table.columns]
    description = _Description(
        rows=len(table),
        columns=columns,
        reading=table.reading if table is content else None,
        warnings=content.warnings,
    )
    return DatasetRow(
        id=dataset_id,
        created_at=created_at,
        name=name,
        type=type_of(content),
        sha256=content.sha256,
        size=size,
        description=description.model_dump_json(),
        format=stored.FORMAT,
    )


def _dataset(row: DatasetRow) -> Dataset:
    own = {
        name: getattr(row, name)
        for name in Dataset.model_fields.keys() - _Description.model_fields.keys()
    }
    return Dataset(**own, **json.loads(row.description))


def _missing(dataset_id: str) -> NotFoundError:
    return NotFoundError(f"no dataset {shortened(dataset_id)!r}; GET /v1/datasets lists them")


def create(db: Database, content: Content, files: list[File], name: str | None) -> Dataset:
    name = (
        name or getattr(content, "name", None) or (files[0][0] if len(files) == 1 else None) or None
    )
    row = _row(new_id(), name, content, sum(len(data) for _, data in files), now())
    row.parsed = stored.dump(content)
    with db.writing() as session:
        session.add(row)
        session.flush()
        for position, (own, data) in enumerate(files):
            session.add(
                FileRow(dataset_id=row.id, position=position, name=own or None, content=data)
            )
    return _dataset(row)


def get(db: Database, dataset_id: str) -> Dataset:
    if dataset_id in examples.NAMES:
        size, epoch = len(examples.content(dataset_id)), datetime.fromtimestamp(0, UTC)
        return _dataset(_row(dataset_id, dataset_id, examples.dataset(dataset_id), size, epoch))
    with db.reading() as session:
        if is_id(dataset_id) and (row := session.get(DatasetRow, dataset_id)):
            return _dataset(row)
    raise _missing(dataset_id)


def content(db: Database, dataset_id: str) -> Content:
    if dataset_id in examples.NAMES:
        return examples.dataset(dataset_id)
    with db.reading() as session:
        query = select(DatasetRow.type, DatasetRow.parsed).where(DatasetRow.id == dataset_id)
        found = session.execute(query).first() if is_id(dataset_id) else None
    if found is None:
        raise _missing(dataset_id)
    return stored.load(TYPES[found.type], found.parsed)


def newest(db: Database, paging: Paging) -> Page[Dataset]:
    with db.reading() as session:
        return page(session, DatasetRow, paging, _dataset)


def remove(db: Database, dataset_id: str) -> None:
    if dataset_id in examples.NAMES:
        raise ConflictError("the example datasets are part of Fragilis, and cannot be deleted")
    get(db, dataset_id)
    try:
        with db.writing() as session:
            session.execute(delete(DatasetRow).where(DatasetRow.id == dataset_id))
    except IntegrityError as error:
        with db.reading() as session:
            users = select(JobInputRow.job_id).where(JobInputRow.dataset_id == dataset_id)
            jobs = listing(session.scalars(users.limit(3)))
        raise ConflictError(f"jobs used this dataset, such as {jobs}; delete them first") from error


def add_derived(session: Session, dataset_id: str, name: str, content: Content) -> None:
    """A job's dataset, in the transaction that ends the job. Its stored form gives its checksum."""
    parsed = stored.dump(content)
    row = _row(dataset_id, name, content, len(parsed), now())
    row.parsed, row.sha256 = parsed, hashlib.sha256(parsed).hexdigest()
    session.add(row)
