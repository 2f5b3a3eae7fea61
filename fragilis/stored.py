"""Tables and trained models as bytes: the JSON of their fields, with each array as an .npy file.

The field names of those dataclasses are therefore a stored format.
"""

from functools import cache
from typing import Any, TypeVar

from pydantic import TypeAdapter

FORMAT = 2
Stored = TypeVar("Stored")


@cache
def _adapter(kind: type) -> TypeAdapter[Any]:
    """Make pydantic's reader and writer for one dataclass, once."""
    return TypeAdapter(kind)


def dump(value: object) -> bytes:
    """Write a table, a set of curves or another stored dataclass as JSON."""
    kind: type = type(value)
    return _adapter(kind).dump_json(value)


def load(kind: type[Stored], data: bytes) -> Stored:
    """Read a dataclass of this type back from the JSON that `dump` wrote."""
    key: type = kind
    value: Stored = _adapter(key).validate_json(data)
    return value
