"""The database's tables. A change here needs a migration, and a test holds the two together."""

import secrets
import time
from datetime import UTC, datetime
from typing import Annotated, Any, Literal, TypeVar, get_args

from pydantic import BaseModel, Field
from sqlalchemy import (
    BigInteger,
    DateTime,
    Dialect,
    Double,
    ForeignKey,
    Index,
    LargeBinary,
    MetaData,
    String,
    Text,
    TypeDecorator,
    UniqueConstraint,
)
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
ACTIVE: tuple[Status, ...] = ("queued", "running")
"""The statuses of a job that has not ended."""
TaskStatus = Literal["awaiting_jobs", "awaiting_parts", "queued", "running", "done"]
Role = Literal["reader", "analyst", "admin"]
ROLES: tuple[Role, ...] = get_args(Role)
"""The roles in order. Each may do all that those before it may."""
ThingType = Literal["job", "dataset", "component", "plant", "study"]
"""The types of the things that a project stores, and that may rest on each other."""
Name = Annotated[str, Field(pattern=r"^[^\x00-\x1f\x7f]{1,100}$")]
"""The name of a project or a token."""
_ApiModel = TypeVar("_ApiModel", bound=BaseModel)


def new_id() -> str:
    """Make an id. Ids sort by the time of their making, which orders lists and the queue."""
    return f"{time.time_ns() // 1000:014x}{secrets.token_hex(9)}"


def now() -> datetime:
    """Return the present time in UTC."""
    return datetime.now(UTC)


class UtcTime(TypeDecorator[datetime]):
    """A time that always comes back in UTC. SQLite forgets the zone, and PostgreSQL changes it."""

    impl = DateTime(timezone=True)
    cache_ok = True

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        """Put a time that was read from the database into UTC."""
        if value is None:
            return None
        return value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC)


class Base(DeclarativeBase):
    """The base of every table, which fixes the names of constraints and the types of columns."""

    metadata = MetaData(
        naming_convention={
            "pk": "pk_%(table_name)s",
            "fk": "fk_%(table_name)s_%(column_0_name)s",
            "uq": "uq_%(table_name)s_%(column_0_N_name)s",
            "ix": "ix_%(table_name)s_%(column_0_N_name)s",
        }
    )
    # JSON is kept as text: JSONB would reorder keys and respell numbers, and SQLite would not.
    type_annotation_map: dict[Any, Any] = {  # noqa: RUF012
        str: Text,
        bytes: LargeBinary,
        float: Double,
        datetime: UtcTime,
        Status: String(16),
        TaskStatus: String(16),
        Role: String(16),
        ThingType: String(16),
    }


class Owned(Base):
    """A row of one project. A project is only a name: it exists once a token or a row has it."""

    __abstract__ = True

    id: Mapped[str] = mapped_column(String(32), primary_key=True)
    project: Mapped[str]
    created_by: Mapped[str | None]
    created_at: Mapped[datetime]

    def as_model(self, model: type[_ApiModel], /, **given: Any) -> _ApiModel:
        """Build an API model from the given fields, and from this database row for the others."""
        names = model.model_fields.keys() - given.keys()
        columns = {name: getattr(self, name) for name in names if hasattr(self, name)}
        return model(**columns, **given)


class Labelled(Owned):
    """A dataset or a job. `labels.label_columns` gives the values of its name, tags and search."""

    __abstract__ = True

    name: Mapped[str | None]
    tags: Mapped[str]
    search: Mapped[str]
    """Its name and its tags without case, which a search looks through."""
    stored_bytes: Mapped[int] = mapped_column(BigInteger, default=0)
    """The size of its compressed chunks."""


class DatasetRow(Labelled):
    """An upload, or the table or records that a job made. The latter has that job's id."""

    __tablename__ = "datasets"
    __table_args__ = (
        Index(None, "project", "id"),
        Index(None, "project", "type", "id"),
        Index(None, "project", "created_by", "id"),
    )

    type: Mapped[str]
    sha256: Mapped[str]
    size: Mapped[int] = mapped_column(BigInteger)
    description: Mapped[str]
    format: Mapped[int]


class FileRow(Base):
    """The name of one file of an upload. Its content is among the dataset's chunks."""

    __tablename__ = "dataset_files"

    dataset_id: Mapped[str] = mapped_column(
        ForeignKey("datasets.id", ondelete="CASCADE"), primary_key=True
    )
    position: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str | None]


class JobRow(Labelled):
    """A job. Until it ends, its `TaskRow`s say who works on it and how far it has come."""

    __tablename__ = "jobs"
    __table_args__ = (
        Index(None, "status", "id"),
        Index(None, "project", "id"),
        Index(None, "project", "status", "id"),
        Index(None, "project", "kind", "id"),
        Index(None, "project", "created_by", "id"),
        Index(None, "status", "project", "created_by", "id"),
    )

    kind: Mapped[str]
    spec: Mapped[str]
    status: Mapped[Status]
    progress: Mapped[float] = mapped_column(default=0.0)
    """How far it had come when it ended."""
    error: Mapped[str | None]
    error_code: Mapped[str | None]
    attempts: Mapped[int] = mapped_column(default=0)
    work: Mapped[float | None]
    """Its estimated seconds of one core. Null until the jobs that it waits for have ended."""
    parts_done: Mapped[int | None]
    parts_total: Mapped[int | None]
    """With `parts_done`, the count of its parts when it ended. Null if it was never split."""
    queued_at: Mapped[datetime | None]
    started_at: Mapped[datetime | None]
    finished_at: Mapped[datetime | None]


class TaskRow(Base):
    """One piece of work for one slot of a worker. A job's tasks are deleted when it ends.

    Task 0 is the job's main task, which runs it to its end or until it splits. The others are
    parts, each of which computes the items `first` to `stop` of one stage of the job.
    """

    __tablename__ = "tasks"
    __table_args__ = (Index(None, "status", "project", "author", "number", "job_id"),)

    job_id: Mapped[str] = mapped_column(ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True)
    number: Mapped[int] = mapped_column(primary_key=True)
    project: Mapped[str]
    author: Mapped[str]
    """The job's `created_by`, or an empty text."""
    status: Mapped[TaskStatus]
    is_quick: Mapped[bool]
    """Whether a worker's spare slot may take it."""
    stage: Mapped[int | None]
    first: Mapped[int | None]
    stop: Mapped[int | None]
    share: Mapped[float] = mapped_column(default=1.0)
    """What its progress counts for. A job's progress is the sum of `share` times `progress`."""
    progress: Mapped[float] = mapped_column(default=0.0)
    seconds: Mapped[float] = mapped_column(default=0.0)
    """How long it has computed, in the attempts whose work was kept."""
    attempts: Mapped[int] = mapped_column(default=0)
    worker: Mapped[str | None]
    lease: Mapped[str | None]
    """A random token, which only the worker that holds the task knows."""
    lease_expires: Mapped[float | None]
    """When the task may be taken from its worker, in seconds by the database's clock."""


class DependencyRow(Base):
    """One edge of the record of what rests on what. It outlives the thing that is used."""

    __tablename__ = "dependencies"
    __table_args__ = (Index(None, "project", "used_id"),)

    user_id: Mapped[str] = mapped_column(String(32), primary_key=True)
    """The id of a job, of a study, or of the row of one version of a component or a plant."""
    used_type: Mapped[ThingType] = mapped_column(primary_key=True)
    used_id: Mapped[str] = mapped_column(primary_key=True)
    user_type: Mapped[ThingType]
    project: Mapped[str]
    is_output: Mapped[bool] = mapped_column(default=False)
    """Whether the user made it: a job its dataset, or a plant the job that gave its figures."""
    is_lost: Mapped[bool] = mapped_column(default=False)
    """Whether the thing that is used has been deleted."""
    lost_name: Mapped[str | None]
    """The name that it had then."""


class IdempotencyRow(Base):
    """One thing that a request with an `Idempotency-Key` created. It is deleted with that thing."""

    __tablename__ = "idempotency_keys"

    project: Mapped[str] = mapped_column(primary_key=True)
    caller: Mapped[str] = mapped_column(primary_key=True)
    """The id of the token, or of the person who signed in. Empty on a server without tokens."""
    key: Mapped[str] = mapped_column(primary_key=True)
    position: Mapped[int] = mapped_column(primary_key=True)
    fingerprint: Mapped[str]
    """The checksum of the request. Empty for a key that release 1.1.0 or before stored."""
    created_id: Mapped[str] = mapped_column(String(32), index=True)


class ComponentRow(Owned):
    """One version of a component, with its own copy of the curve.

    A plant's refit is kept here too, as "plant//component". It is never current, so the library
    does not list it.
    """

    __tablename__ = "components"
    __table_args__ = (UniqueConstraint("project", "name", "version"),)

    name: Mapped[str]
    version: Mapped[int]
    current: Mapped[bool]
    description: Mapped[str]
    format: Mapped[int]
    curve: Mapped[bytes] = mapped_column(deferred=True)


class PlantRow(Owned):
    """One version of a plant."""

    __tablename__ = "plants"
    __table_args__ = (UniqueConstraint("project", "name", "version"),)

    name: Mapped[str]
    version: Mapped[int]
    current: Mapped[bool]
    spec: Mapped[str]
    work: Mapped[float]


class PlantStateRow(Owned):
    """A plant as it stood after one change, with the job that quantified it and its figures.

    States are only ever added. Each version of a plant has one, and gets another whenever the
    library changes one of its components.
    """

    __tablename__ = "plant_states"
    __table_args__ = (
        UniqueConstraint("plant_key", "number"),
        Index(None, "plant_key", "created_at"),
        Index(None, "plant_id", "number"),
        Index(None, "is_due"),
    )

    plant_id: Mapped[str] = mapped_column(ForeignKey("plants.id", ondelete="CASCADE"))
    plant_key: Mapped[str] = mapped_column(String(32))
    """What all states of one plant share, whatever it is called: the id of its first version."""
    number: Mapped[int]
    name: Mapped[str]
    """What the plant was called then."""
    action: Mapped[str]
    reason: Mapped[str | None]
    component_ids: Mapped[str]
    """The id of the `PlantComponentRow` that is in force, by the component's name."""
    components: Mapped[str]
    """The number of each of those versions, or of the library's version that it takes."""
    im: Mapped[str | None]
    """The intensity measure that the plant's curves are put on, if it has curves."""
    notices: Mapped[str]
    """What the author of the change is to be told about it."""
    is_migrated: Mapped[bool] = mapped_column(default=False)
    """Whether its version was stored by release 1.1.0."""
    is_due: Mapped[bool] = mapped_column(default=False)
    """Whether it waits for the sweep to queue a job."""
    job_id: Mapped[str | None] = mapped_column(String(32), unique=True)
    """Null while it is due, and for good if a later state's job took its change in."""
    compared: Mapped[str]
    """The changes that the job also tries undoing, and then each one's effect."""
    figures: Mapped[str | None]
    """The result's leading figures. Null until the job succeeds. They outlive the job."""


class PlantComponentRow(Owned):
    """One version of a plant's own component. A refit's curve is in a `ComponentRow`."""

    __tablename__ = "plant_component_versions"
    __table_args__ = (UniqueConstraint("plant_key", "name", "version"),)

    plant_key: Mapped[str] = mapped_column(String(32))
    name: Mapped[str]
    version: Mapped[int]
    content: Mapped[str]
    reason: Mapped[str | None]


class StudyRow(Owned):
    """A named study. Its author and time are those of the last change to its fields."""

    __tablename__ = "studies"
    __table_args__ = (UniqueConstraint("project", "name"),)

    name: Mapped[str]
    version: Mapped[int]
    """The number of times that its fields have been saved."""
    spec: Mapped[str]
    work: Mapped[float]
    revision: Mapped[int]
    """The number of changes to its fields or its runs."""
    queued_revision: Mapped[int]
    """The revision for which its last round was queued."""


class StudyEntryRow(Base):
    """One entry of a study's journal."""

    __tablename__ = "study_entries"

    study_id: Mapped[str] = mapped_column(
        ForeignKey("studies.id", ondelete="CASCADE"), primary_key=True
    )
    position: Mapped[int] = mapped_column(primary_key=True)
    entry: Mapped[str]


class StudyRoundRow(Owned):
    """One job of a study's history, with the study as it stood. It outlives the job."""

    __tablename__ = "study_rounds"
    __table_args__ = (Index(None, "study_id", "id"),)

    study_id: Mapped[str] = mapped_column(ForeignKey("studies.id", ondelete="CASCADE"))
    job_id: Mapped[str] = mapped_column(String(32), unique=True)
    version: Mapped[int]
    revision: Mapped[int]
    entries: Mapped[int]
    """The length of the journal."""
    runs: Mapped[int]
    spec: Mapped[str]
    figures: Mapped[str | None]
    """The result's leading figures. Null until the job succeeds."""


class TokenRow(Owned):
    """A bearer token, of whose secret only the checksum is kept."""

    __tablename__ = "tokens"

    name: Mapped[str]
    role: Mapped[Role]
    sha256: Mapped[str] = mapped_column(unique=True)
    expires_at: Mapped[datetime | None]
    revoked_at: Mapped[datetime | None]


class AuditRow(Owned):
    """One entry of a project's trail of writes."""

    __tablename__ = "audit"
    __table_args__ = (Index(None, "project", "id"),)

    token_id: Mapped[str | None]
    action: Mapped[str]
    target: Mapped[str]


class ArtifactRow(Base):
    """The stored format of a job's result, or of a model behind it."""

    __tablename__ = "artifacts"

    job_id: Mapped[str] = mapped_column(ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True)
    name: Mapped[str] = mapped_column(primary_key=True)
    format: Mapped[int]


class ChunkRow(Base):
    """A compressed piece of a large value, as the module `chunks` describes."""

    __abstract__ = True

    owner: Mapped[str]
    name: Mapped[str] = mapped_column(primary_key=True)
    part: Mapped[int] = mapped_column(primary_key=True)
    position: Mapped[int] = mapped_column(primary_key=True)
    size: Mapped[int]
    """Its bytes before it was compressed."""
    content: Mapped[bytes]


class DatasetChunkRow(ChunkRow):
    """A piece of a dataset.

    The value `file` has a part for each uploaded file. The value `parsed` is the dataset as it was
    read then, so that a later reader changes none; a table has a part for each block of rows.
    """

    __tablename__ = "dataset_chunks"

    owner: Mapped[str] = mapped_column(
        ForeignKey("datasets.id", ondelete="CASCADE"), primary_key=True
    )


class JobChunkRow(ChunkRow):
    """A piece of a job's result or model, or while the job runs, of what one of its parts gave."""

    __tablename__ = "job_chunks"

    owner: Mapped[str] = mapped_column(ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True)


class WorkerRow(Base):
    """A worker, as it last reported itself."""

    __tablename__ = "workers"

    id: Mapped[str] = mapped_column(String(32), primary_key=True)
    host: Mapped[str]
    version: Mapped[str]
    slots: Mapped[int]
    started_at: Mapped[datetime]
    seen: Mapped[float]
    """When it last reported, in seconds by the database's clock."""


class ServerRow(Base):
    """The one row that says which version of Fragilis serves this store."""

    __tablename__ = "server"

    version: Mapped[str] = mapped_column(primary_key=True)


class TurnRow(Base):
    """When one user of one project last had a turn at the workers."""

    __tablename__ = "turns"

    project: Mapped[str] = mapped_column(primary_key=True)
    author: Mapped[str] = mapped_column(primary_key=True)
    taken: Mapped[int] = mapped_column(BigInteger)
    """The number of that turn, among everyone's."""


class QuotaRow(Base):
    """The bytes that a project may store, where that is not the server's default."""

    __tablename__ = "quotas"

    project: Mapped[str] = mapped_column(primary_key=True)
    size: Mapped[int] = mapped_column(BigInteger)


class TimingRow(Base):
    """A count in one bucket of a histogram of how long jobs wait or run."""

    __tablename__ = "timings"

    project: Mapped[str] = mapped_column(primary_key=True)
    measure: Mapped[str] = mapped_column(primary_key=True)
    kind: Mapped[str] = mapped_column(primary_key=True)
    bound: Mapped[float] = mapped_column(primary_key=True)
    entry: Mapped[str] = mapped_column(primary_key=True)
    """Empty for the bucket's total. Otherwise the id of one count that is still to be added."""
    jobs: Mapped[int] = mapped_column(BigInteger)
    seconds: Mapped[float]
