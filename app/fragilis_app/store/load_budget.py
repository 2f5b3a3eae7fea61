"""A limit on how much one request may load from the store in the API's own process.

A request that passes the limit is abandoned, and answered from its start by a side process. That
is safe only if it has written nothing, so the first write lifts the limit for good.
"""

import contextlib
import math
from collections.abc import Iterator
from contextvars import ContextVar
from dataclasses import dataclass


class BudgetExceededError(Exception):
    """The request was about to load more than its budget. It has written nothing."""


@dataclass
class _Budget:
    """What one request may still load. Its threads all change this one object."""

    bytes_left: float


_CURRENT: ContextVar[_Budget | None] = ContextVar("load_budget", default=None)


@contextlib.contextmanager
def at_most(size: int) -> Iterator[None]:
    """Within this block, limit how many bytes the request may load from the database.

    A request that needs more is abandoned, and repeated in a side process.
    """
    previous = _CURRENT.set(_Budget(size))
    try:
        yield
    finally:
        _CURRENT.reset(previous)


def spend(size: int) -> None:
    """Count bytes that are about to be loaded, and raise if they pass the request's budget."""
    budget = _CURRENT.get()
    if budget is None:
        return
    budget.bytes_left -= size
    if budget.bytes_left < 0:
        raise BudgetExceededError


def lift() -> None:
    """Remove the current request's limit on the bytes that it loads.

    It can then no longer be abandoned and repeated in a side process.
    """
    budget = _CURRENT.get()
    if budget is not None:
        budget.bytes_left = math.inf


def is_limited() -> bool:
    """Tell whether the current request has a limit on the bytes that it loads from the database."""
    return _CURRENT.get() is not None
