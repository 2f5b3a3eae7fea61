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


def content(name: str) -> bytes:
    return _FILES[name].read_bytes()


@cache
def dataset(name: str) -> Content:
    return read_dataset([(_FILES[name].name, content(name))])
