"""Small simulated datasets. A job may name them without an upload."""

from functools import cache
from importlib.resources import files

from fragilis.tables.reader import read
from fragilis.tables.table import Table

NAMES = ("example", "example-library", "example-stripes", "example-ida", "example-collapse")


def content(name: str) -> bytes:
    return files(__name__).joinpath(f"{name}.csv").read_bytes()


@cache
def table(name: str) -> Table:
    return read(content(name))
