"""Small simulated datasets. A job may name them without an upload."""

from functools import cache
from importlib.resources import files

from fragilis.sources import Content, read_dataset

_FILES = {
    file.name.partition(".")[0]: file
    for file in files(__name__).iterdir()
    if file.name.startswith("example")
}
NAMES = tuple(sorted(_FILES))
"""The ids of the examples, which are their files' names without the endings."""


def content(name: str) -> bytes:
    """Return the bytes of an example's file, as a user would upload them."""
    return _FILES[name].read_bytes()


@cache
def dataset(name: str) -> Content:
    """Read an example as a dataset. All callers get the same object, so none may change it."""
    return read_dataset([(_FILES[name].name, content(name))])
