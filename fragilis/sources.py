"""Reading a dataset of any type, which its files and options reveal."""

import hashlib
import json
import os
import re
import zlib
from collections.abc import Sequence
from dataclasses import is_dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeGuard, Union

import numpy as np
import pandas as pd
from pydantic import ValidationError

from fragilis._util.lazy import LazyImports
from fragilis._util.text import join_names
from fragilis.errors import InputError, LimitError
from fragilis.exchange import hazards, markup
from fragilis.exchange.incore import read_incore
from fragilis.exchange.nrml import read_nrml
from fragilis.exchange.pelicun import is_pelicun, read_pelicun
from fragilis.motions.reader import RecordOptions, holds_records, read_records
from fragilis.motions.records import Records
from fragilis.motions.zips import File, is_zip_of_files, unpacked
from fragilis.risk.catalogue import Catalogue
from fragilis.risk.hazard import Hazard
from fragilis.tables.formats.encoding import to_utf8
from fragilis.tables.layouts.assembly import assemble, name_of, with_evident_layout
from fragilis.tables.options import ReadOptions, TableLimits, TableOptions
from fragilis.tables.reader import contents, read_table_file, uncompressed
from fragilis.tables.table import Table
from fragilis.validation import input_error

if TYPE_CHECKING:
    from fragilis.fault_trees.trees import FaultTree

Content = Union[Table, Records, Hazard, "FaultTree", Catalogue]
DatasetType = Literal["table", "records", "hazard", "fault_tree", "curves"]
TYPES: LazyImports[DatasetType, type[Content]] = LazyImports(
    {
        "table": "fragilis.tables.table:Table",
        "records": "fragilis.motions.records:Records",
        "hazard": "fragilis.risk.hazard:Hazard",
        "fault_tree": "fragilis.fault_trees.trees:FaultTree",
        "curves": "fragilis.risk.catalogue:Catalogue",
    }
)
Paths = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]

_TOP = 20_000
_GZIP = b"\x1f\x8b"
_OPTIONS: dict[DatasetType, set[str]] = {
    "table": set(TableOptions.model_fields),
    "records": set(RecordOptions.model_fields) - {"sheet"},
    "hazard": {*ReadOptions.model_fields, *hazards.HazardOptions.model_fields, "unit"},
    "fault_tree": set(),
    "curves": set(ReadOptions.model_fields),
}


class SourceOptions(hazards.HazardOptions, RecordOptions, TableOptions):
    type: DatasetType | None = None
    """Needed only where neither the file nor the other options show it."""


def dataset_type_name(content: Content) -> DatasetType:
    return next(name for name, stored_class in TYPES.items() if isinstance(content, stored_class))


def is_content(given: object) -> TypeGuard[Content]:
    return is_dataclass(given) and any(isinstance(given, TYPES[name]) for name in TYPES)


def as_table(content: Content) -> Table:
    """Of any other type, a table of what it holds."""
    return content if isinstance(content, Table) else content.summary()


def read_dataset(
    files: list[File], options: SourceOptions | None = None, limits: TableLimits | None = None
) -> Content:
    options, limits = options or SourceOptions(), limits or TableLimits()
    limits.check_bytes(sum(len(data) for _, data in files))
    given = [name for name in SourceOptions.model_fields if getattr(options, name) is not None]
    content = _read(files, options, limits)
    dataset_type = dataset_type_name(content)
    if options.type not in (None, dataset_type):
        raise InputError(
            f"the file is of the type {dataset_type}, not {options.type}; check which it is"
        )
    if unused := [name for name in given if name not in _OPTIONS[dataset_type] | {"type"}]:
        raise InputError(
            f"{join_names(unused)} does not apply to the type {dataset_type}; leave it out"
        )
    return content if content.sha256 else replace(content, sha256=_checksum(files))


def read_table(files: list[File], options: TableOptions, limits: TableLimits) -> Table:
    limits.check_bytes(sum(len(data) for _, data in files))
    table = assemble(list(unpacked(files, limits)), options, limits)
    return replace(table, sha256=_checksum(files))


def _checksum(files: list[File]) -> str:
    digests = [hashlib.sha256(data) for _, data in files]
    whole = digests[0] if len(files) == 1 else hashlib.sha256(b"".join(d.digest() for d in digests))
    return whole.hexdigest()


def _top(data: bytes) -> str:
    """The start of a text file; nothing of any other."""
    try:
        return to_utf8(data[:_TOP], None)[0].decode()
    except InputError:
        return ""


def _read(files: list[File], options: SourceOptions, limits: TableLimits) -> Content:
    if options.type in (None, "fault_tree") and (tree := _tree(files, limits)):
        return tree
    data = files[0][1] if len(files) == 1 else b""
    top = _top(data).lstrip()
    if top.startswith("<") and re.search(r"<(?:\w+:)?nrml\b", top):
        root = markup.parse(data)
        if not hazards.holds_hazard(root):
            return read_nrml(root)
        return hazards.settle(hazards.from_nrml(root), options, options.unit, [])
    marks = rb'"(?:fragilityCurves|gates|response)"'
    marked = top.startswith(("{", "[")) and re.search(marks, data.replace(b"\0", b""))
    if marked and (content := _from_json(data, options)):
        return content
    return _tabular(files, options, limits)


def _is_openpsa(data: bytes) -> bool:
    if data.startswith(_GZIP):
        try:
            data = zlib.decompressobj(wbits=31).decompress(data, _TOP)
        except zlib.error:
            return False
    return "<opsa-mef" in _top(data)


def _tree(files: list[File], limits: TableLimits) -> "FaultTree | None":
    if len(files) != 1 or holds_records(files[0][1]):
        files = list(unpacked(files, limits))
    if not (models := [place for place, (_, data) in enumerate(files) if _is_openpsa(data)]):
        return None
    from fragilis.exchange.openpsa import read_openpsa  # only a tree needs it

    plain, size = [], 0
    for name, data in files:
        plain.append((name, uncompressed(data, limits)))
        limits.check_unpacked(size := size + len(plain[-1][1]))
    return read_openpsa(plain, models)


def _from_json(data: bytes, options: SourceOptions) -> Content | None:
    try:
        document: Any = json.loads(to_utf8(data, options.encoding)[0])
    except (ValueError, RecursionError):
        return None  # the table reader says what is wrong
    first = document[0] if isinstance(document, list) and document else document
    keys = first if isinstance(first, dict) else {}
    if "fragilityCurves" in keys:
        return read_incore(document)
    if first is document and isinstance(keys.get("gates"), dict):
        from fragilis.fault_trees.trees import InlineTree

        try:
            return InlineTree.model_validate(document).tree()
        except ValidationError as error:
            raise input_error(error.errors()) from error
    if first is document and "response" in keys and ("status" in keys or options.type == "hazard"):
        return hazards.settle(hazards.from_usgs(document), options, options.unit, [])
    return None


def _tabular(files: list[File], options: SourceOptions, limits: TableLimits) -> Content:
    asked = any(getattr(options, name) for name in hazards.HazardOptions.model_fields)
    wanted = options.type or ("hazard" if asked else "table" if options.layout else None)
    several = len(files) != 1 or is_zip_of_files(files[0][1])
    if wanted == "table" and (several or options.layout):
        return read_table(files, options, limits)
    if several and not (wanted or options.unit or options.dt or options.order):
        return _records_or_tables(files, options, limits)
    of_records = len(files) != 1 or options.dt or options.order or holds_records(files[0][1])
    if wanted == "records" or (not wanted and of_records):
        return read_records(files, options, limits)
    if len(files) != 1:
        raise InputError(f"a dataset of the type {wanted} is one file; send one at a time")
    data = files[0][1]
    if not wanted and options.unit and not _is_hazard(data, options, limits):
        return read_records(files, options, limits)
    table = read_table_file(data, options, limits, name_of(files[0][0]))
    if wanted in (None, "hazard"):
        line = hazards.missed_header(table) if options.header_row is None else None
        headed = (
            read_table_file(data, options.model_copy(update={"header_row": line}), limits)
            if line
            else table
        )
        if wanted or hazards.is_hazard(headed):
            candidates = hazards.from_table(headed, _top(data))
            warnings = [w for w in headed.warnings if w.code not in ("stray_text", "percent")]
            return hazards.settle(candidates, options, options.unit, warnings)
    if wanted != "table" and is_pelicun(table):
        return read_pelicun(table)
    return with_evident_layout(table)


def _records_or_tables(files: list[File], options: SourceOptions, limits: TableLimits) -> Content:
    try:
        return read_records(files, options, limits)
    except LimitError:
        raise
    except InputError:
        every = list(unpacked(files, limits))
        sample = [data for _, data in every[:: len(every) // 5 + 1]]
        votes = [_shakes(data, options, limits) for data in sample]
        if any(map(holds_records, sample)) or votes.count(True) > votes.count(False):
            raise
        if False not in votes:
            raise
    return assemble(every, options, limits)


def _shakes(data: bytes, options: SourceOptions, limits: TableLimits) -> bool | None:
    """Whether a file's columns, but for its times, swing about zero. None if it is no table."""
    try:
        columns = [c.values for c in read_table_file(data, options, limits).columns if c.numeric]
    except InputError:
        return None
    signed = [bool(np.any(values < 0) and np.any(values > 0)) for values in columns]
    timed = len(columns) > 1 and bool(np.all(columns[0][1:] > columns[0][:-1]))
    return all(signed[timed:])


def _is_hazard(data: bytes, options: SourceOptions, limits: TableLimits) -> bool:
    """`unit` is an option of hazards and of records, whose text may be no table at all."""
    try:
        return len(data) < _TOP and hazards.is_hazard(read_table_file(data, options, limits))
    except InputError:
        return False


def check_readable(given: object, field: str) -> Paths | pd.DataFrame | bytes:
    """What a spec has in place of a dataset's id."""
    if isinstance(given, str | os.PathLike | pd.DataFrame | bytes):
        return given
    if isinstance(given, list) and given and all(isinstance(p, str | os.PathLike) for p in given):
        return given
    raise InputError(f"{field} must be a path, a DataFrame, a dataset, or a job that made one")


def load_files(paths: Paths) -> list[File]:
    """A folder stands for the files in it."""
    given = [Path(paths)] if isinstance(paths, str | os.PathLike) else list(map(Path, paths))
    files = [
        file
        for path in given
        for file in (sorted(filter(Path.is_file, path.iterdir())) if path.is_dir() else [path])
    ]
    return [(path.name, contents(path, TableLimits())) for path in files]
