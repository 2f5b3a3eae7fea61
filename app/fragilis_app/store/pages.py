"""Lists, newest first, that cost the same however long they are."""

from collections.abc import Sequence
from typing import Annotated, Generic, TypeVar

from pydantic import Field
from sqlalchemy import ColumnElement, func, select
from sqlalchemy.orm import InstrumentedAttribute, Session

from fragilis.schema import Model
from fragilis_app.store import load_budget
from fragilis_app.store.models import Owned

Item = TypeVar("Item")
Row = TypeVar("Row", bound=Owned)


class Paging(Model):
    limit: Annotated[int, Field(ge=1, le=1000)] = 100
    cursor: Annotated[str, Field(pattern=r"^[0-9a-f]{32}$")] | None = None
    """The `next` of the page before."""


class Page(Model, Generic[Item]):
    items: list[Item]
    next: str | None


def read_page(
    session: Session,
    table: type[Row],
    paging: Paging,
    largest: InstrumentedAttribute[str],
    *conditions: ColumnElement[bool],
) -> tuple[Sequence[Row], str | None]:
    """The rows, and the cursor to the next ones. `largest` is the column that gives their size."""
    query = select(table.id, func.length(largest)).where(*conditions)
    query = query.where(table.id < paging.cursor) if paging.cursor else query
    sizes = session.execute(query.order_by(table.id.desc()).limit(paging.limit + 1)).all()
    ids = [row_id for row_id, _ in sizes[: paging.limit]]
    load_budget.spend(sum(size for _, size in sizes))
    rows = session.scalars(select(table).where(table.id.in_(ids)).order_by(table.id.desc())).all()
    return rows, ids[-1] if len(sizes) > paging.limit else None
