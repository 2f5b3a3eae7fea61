"""Reading a dataset of any type, which its files and options reveal."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from fragilis.errors import InputError
from fragilis.motions.reader import File, RecordOptions, holds_records, read_records
from fragilis.motions.records import Records
from fragilis.tables.options import TableLimits
from fragilis.tables.reader import contents, read
from fragilis.tables.table import Table

Content = Table | Records
DatasetType = Literal["table", "records"]
TYPES: dict[DatasetType, type[Content]] = {"table": Table, "records": Records}
Paths = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]


class SourceOptions(RecordOptions):
    type: DatasetType | None = None
    """Several files, a zip, an archive's format, a `unit` or a `dt` mean records."""


def type_of(content: Content) -> DatasetType:
    return next(name for name, own in TYPES.items() if isinstance(content, own))


def read_dataset(
    files: list[File], options: SourceOptions | None = None, limits: TableLimits | None = None
) -> Content:
    options, limits = options or SourceOptions(), limits or TableLimits()
    of_records = len(files) != 1 or bool(options.unit or options.dt)
    if options.type == "table" and of_records:
        raise InputError("a table is one file, and takes no unit or dt; put units in its header")
    if of_records or options.type == "records" or (not options.type and holds_records(files[0][1])):
        if options.sheet:
            raise InputError("sheet does not apply to records; leave it out")
        return read_records(files, options, limits)
    return read(files[0][1], options, limits)


def files_at(paths: Paths) -> list[File]:
    """A folder stands for the files in it."""
    given = [Path(paths)] if isinstance(paths, str | os.PathLike) else list(map(Path, paths))
    found = [
        own
        for path in given
        for own in (sorted(filter(Path.is_file, path.iterdir())) if path.is_dir() else [path])
    ]
    return [(path.name, contents(path, TableLimits())) for path in found]
