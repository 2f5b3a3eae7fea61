"""How much a request may load from the store in the API's own process."""

import contextlib
from collections.abc import Iterator
from contextvars import ContextVar
from dataclasses import dataclass


class ExceededError(Exception):
    """Raised before the load, and before the request has written anything."""


@dataclass
class _Allowance:
    left: int


_CURRENT: ContextVar[_Allowance | None] = ContextVar("allowance", default=None)


@contextlib.contextmanager
def at_most(size: int) -> Iterator[None]:
    previous = _CURRENT.set(_Allowance(size))
    try:
        yield
    finally:
        _CURRENT.reset(previous)


def spend(size: int) -> None:
    if allowance := _CURRENT.get():
        allowance.left -= size
        if allowance.left < 0:
            raise ExceededError
