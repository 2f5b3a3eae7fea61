"""A table of objects that are imported when they are first used, so that a process starts fast."""

from collections.abc import Iterator, Mapping
from pkgutil import resolve_name
from typing import TypeVar, cast

_Key = TypeVar("_Key")
_Value = TypeVar("_Value")


class LazyImports(Mapping[_Key, _Value]):
    """A mapping whose values are imported when they are looked up."""

    def __init__(self, homes: dict[_Key, str]) -> None:
        self.homes = homes
        """Where each value is, as `module:name`."""

    def __getitem__(self, key: _Key) -> _Value:
        return cast(_Value, resolve_name(self.homes[key]))

    def __contains__(self, key: object) -> bool:
        return key in self.homes

    def __iter__(self) -> Iterator[_Key]:
        return iter(self.homes)

    def __len__(self) -> int:
        return len(self.homes)
