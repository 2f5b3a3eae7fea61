"""Lists, newest first, whose pages cost the same however long the list is."""

from collections.abc import Sequence
from itertools import accumulate
from typing import Annotated, Generic, TypeVar

from pydantic import Field
from sqlalchemy import ColumnElement, func, select
from sqlalchemy.orm import InstrumentedAttribute, Session

from fragilis.schema import Model
from fragilis_app.store import load_budget
from fragilis_app.store.models import Owned

MAX_PAGE_BYTES = 32 * 2**20
"""A page ends early once its rows are this large, since one job's spec may take megabytes."""
Item = TypeVar("Item")
Row = TypeVar("Row", bound=Owned)


class Paging(Model):
    """Which page of a list is wanted."""

    limit: Annotated[int, Field(ge=1, le=1000)] = 100
    cursor: Annotated[str, Field(pattern=r"^[0-9a-f]{32}$")] | None = None
    """To get the next page, give the `next` of the page before."""


class Page(Model, Generic[Item]):
    """One page of a list."""

    items: list[Item]
    next: str | None


def read_page(
    session: Session,
    table: type[Row],
    paging: Paging,
    largest_column: InstrumentedAttribute[str],
    *conditions: ColumnElement[bool],
) -> tuple[Sequence[Row], str | None]:
    """Read one page of the rows that meet the conditions, the newest first.

    Args:
        session: A session to read with.
        table: The table to list.
        paging: The page that is wanted.
        largest_column: The column whose length stands for the size of a row.
        *conditions: What the rows must meet.

    Returns:
        The rows, and the cursor of the next page, which is None on the last.
    """
    query = select(table.id, func.length(largest_column).label("size")).where(*conditions)
    if paging.cursor:
        query = query.where(table.id < paging.cursor)
    candidates = session.execute(query.order_by(table.id.desc()).limit(paging.limit + 1)).all()
    total_sizes = list(accumulate(row.size for row in candidates[: paging.limit]))
    count = max(sum(size <= MAX_PAGE_BYTES for size in total_sizes), 1)
    ids = [row.id for row in candidates[:count]]
    load_budget.spend(sum(row.size for row in candidates[:count]))
    rows = session.scalars(select(table).where(table.id.in_(ids)).order_by(table.id.desc())).all()
    return rows, ids[-1] if len(candidates) > count else None
