"""The tables. A change here needs a migration, and a test holds the two together."""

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
Role = Literal["reader", "analyst", "admin"]
ROLES: tuple[Role, ...] = get_args(Role)
"""Each may do all that those before it may."""
Name = Annotated[str, Field(pattern=r"^[^\x00-\x1f\x7f]{1,100}$")]
"""Of a project or a token."""
Shown = TypeVar("Shown", bound=BaseModel)
ACTIVE: tuple[Status, ...] = ("queued", "running")


def new_id() -> str:
    """Ids sort by the time of their making, which orders lists and the queue."""
    return f"{time.time_ns() // 1000:014x}{secrets.token_hex(9)}"


def now() -> datetime:
    return datetime.now(UTC)


class UtcTime(TypeDecorator[datetime]):
    """SQLite forgets the zone, and PostgreSQL answers in the session's."""

    impl = DateTime(timezone=True)
    cache_ok = True

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and (value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC))


class Base(DeclarativeBase):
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
        Role: String(16),
    }


class Owned(Base):
    """A project is no more than its name: it exists once a token or a row has it."""

    __abstract__ = True

    id: Mapped[str] = mapped_column(String(32), primary_key=True)
    project: Mapped[str]
    created_by: Mapped[str | None]
    created_at: Mapped[datetime]

    def as_model(self, model: type[Shown], /, **given: Any) -> Shown:
        """As the API has it: the fields that are not given are this row's."""
        names = model.model_fields.keys() - given.keys()
        return model(
            **{name: getattr(self, name) for name in names if hasattr(self, name)}, **given
        )


class Labelled(Owned):
    """A dataset or a job. `labels.fields` gives the first three."""

    __abstract__ = True

    name: Mapped[str | None]
    tags: Mapped[str]
    search: Mapped[str]
    stored_bytes: Mapped[int] = mapped_column(BigInteger, default=0)
    """Of its chunks."""


class DatasetRow(Labelled):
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
    """An uploaded file."""

    __tablename__ = "dataset_files"

    dataset_id: Mapped[str] = mapped_column(
        ForeignKey("datasets.id", ondelete="CASCADE"), primary_key=True
    )
    position: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str | None]


class JobRow(Labelled):
    __tablename__ = "jobs"
    __table_args__ = (
        Index(None, "status", "id"),
        Index(None, "project", "id"),
        Index(None, "project", "status", "id"),
        Index(None, "project", "kind", "id"),
        Index(None, "project", "created_by", "id"),
        Index(None, "status", "project", "created_by", "id"),
        UniqueConstraint("project", "idempotency_key"),
    )

    kind: Mapped[str]
    spec: Mapped[str]
    datasets: Mapped[str]
    """The ids in its spec, as JSON: those in `job_inputs`, and the built-in ones."""
    status: Mapped[Status]
    progress: Mapped[float] = mapped_column(default=0.0)
    error: Mapped[str | None]
    attempts: Mapped[int] = mapped_column(default=0)
    lease: Mapped[str | None]
    lease_expires: Mapped[float | None]
    """In seconds, by the database's clock."""
    idempotency_key: Mapped[str | None]
    request_sha256: Mapped[str]
    work: Mapped[float]
    """Estimated, in seconds of one core."""
    pool: Mapped[str | None]
    """The worker that runs it."""
    queued_at: Mapped[datetime | None]
    started_at: Mapped[datetime | None]
    finished_at: Mapped[datetime | None]


class JobInputRow(Base):
    __tablename__ = "job_inputs"

    job_id: Mapped[str] = mapped_column(ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True)
    dataset_id: Mapped[str] = mapped_column(ForeignKey("datasets.id"), primary_key=True, index=True)


class JobSourceRow(Base):
    """A job, and one whose surrogate or curves it uses."""

    __tablename__ = "job_sources"

    job_id: Mapped[str] = mapped_column(ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True)
    source_id: Mapped[str] = mapped_column(
        ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True, index=True
    )


class ComponentRow(Owned):
    __tablename__ = "components"
    __table_args__ = (UniqueConstraint("project", "name", "version"),)

    name: Mapped[str]
    version: Mapped[int]
    current: Mapped[bool]
    description: Mapped[str]
    format: Mapped[int]
    curve: Mapped[bytes] = mapped_column(deferred=True)


class PlantRow(Owned):
    """One version."""

    __tablename__ = "plants"
    __table_args__ = (UniqueConstraint("project", "name", "version"),)

    name: Mapped[str]
    version: Mapped[int]
    current: Mapped[bool]
    spec: Mapped[str]
    equipment: Mapped[str]
    """Each row of its list that a component may replace, with its event and its curve."""
    work: Mapped[float]


class PlantComponentRow(Base):
    __tablename__ = "plant_components"

    plant_id: Mapped[str] = mapped_column(
        ForeignKey("plants.id", ondelete="CASCADE"), primary_key=True
    )
    name: Mapped[str] = mapped_column(primary_key=True)
    seen: Mapped[int | None]
    """Its last version when the plant's last job was queued. Null if the plant names a version."""


class QuantificationRow(Owned):
    """A job of a plant. It outlives the job."""

    __tablename__ = "quantifications"
    __table_args__ = (Index(None, "plant_id", "id"),)

    plant_id: Mapped[str] = mapped_column(ForeignKey("plants.id", ondelete="CASCADE"))
    job_id: Mapped[str] = mapped_column(String(32), unique=True)
    components: Mapped[str]
    compared: Mapped[str]
    """The components whose earlier version the job tries too, and then each one's effect."""
    figures: Mapped[str | None]
    """Null until the job succeeds."""


class TokenRow(Owned):
    __tablename__ = "tokens"

    name: Mapped[str]
    role: Mapped[Role]
    sha256: Mapped[str] = mapped_column(unique=True)
    expires_at: Mapped[datetime | None]
    revoked_at: Mapped[datetime | None]


class AuditRow(Owned):
    __tablename__ = "audit"
    __table_args__ = (Index(None, "project", "id"),)

    token_id: Mapped[str | None]
    action: Mapped[str]
    target: Mapped[str]


class ArtifactRow(Base):
    """A job's result, and each model behind it."""

    __tablename__ = "artifacts"

    job_id: Mapped[str] = mapped_column(ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True)
    name: Mapped[str] = mapped_column(primary_key=True)
    format: Mapped[int]


class ChunkRow(Base):
    """A piece of a value, as `chunks` describes."""

    __abstract__ = True

    owner: Mapped[str]
    name: Mapped[str] = mapped_column(primary_key=True)
    part: Mapped[int] = mapped_column(primary_key=True)
    position: Mapped[int] = mapped_column(primary_key=True)
    size: Mapped[int]
    """Before it was compressed."""
    content: Mapped[bytes]


class DatasetChunkRow(ChunkRow):
    """`file` has a part for each uploaded file. `parsed` is the dataset as it was read then, so
    that a later reader changes none; a table has a part for each block, by its first row."""

    __tablename__ = "dataset_chunks"

    owner: Mapped[str] = mapped_column(
        ForeignKey("datasets.id", ondelete="CASCADE"), primary_key=True
    )


class JobChunkRow(ChunkRow):
    """A value for each artifact."""

    __tablename__ = "job_chunks"

    owner: Mapped[str] = mapped_column(ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True)


class SlotRow(Base):
    """A process of a worker."""

    __tablename__ = "slots"

    pool: Mapped[str] = mapped_column(String(32), primary_key=True)
    number: Mapped[int] = mapped_column(primary_key=True)
    host: Mapped[str]
    version: Mapped[str]
    started_at: Mapped[datetime]
    seen: Mapped[float]
    """In seconds, by the database's clock."""


class ServerRow(Base):
    """The one row says which version serves this store."""

    __tablename__ = "server"

    version: Mapped[str] = mapped_column(primary_key=True)


class TurnRow(Base):
    __tablename__ = "turns"

    project: Mapped[str] = mapped_column(primary_key=True)
    author: Mapped[str] = mapped_column(primary_key=True)
    taken: Mapped[int] = mapped_column(BigInteger)
    """The number of this user's last turn, among everyone's."""


class QuotaRow(Base):
    __tablename__ = "quotas"

    project: Mapped[str] = mapped_column(primary_key=True)
    size: Mapped[int] = mapped_column(BigInteger)


class TimingRow(Base):
    """A bucket of a histogram."""

    __tablename__ = "timings"

    measure: Mapped[str] = mapped_column(primary_key=True)
    kind: Mapped[str] = mapped_column(primary_key=True)
    bound: Mapped[float] = mapped_column(primary_key=True)
    jobs: Mapped[int] = mapped_column(BigInteger)
    seconds: Mapped[float]
