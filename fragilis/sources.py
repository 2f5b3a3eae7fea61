"""Reading a dataset of any type, which its files and the options reveal.

Start at `read_dataset`. Fault trees, NRML and JSON documents are known by their content. What is
left holds numbers in columns, and may be a table, accelerograms, a hazard curve or pelicun's
curves.
"""

import io
import json
import os
import re
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import is_dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeGuard, Union

import numpy as np
import pandas as pd
from pydantic import ValidationError

from fragilis._util.lazy import LazyImports
from fragilis._util.text import count_shared_start, join_names
from fragilis.errors import InputError, LimitError
from fragilis.exchange import hazards, markup
from fragilis.exchange.incore import read_incore
from fragilis.exchange.nrml import read_nrml
from fragilis.exchange.pelicun import is_pelicun, read_pelicun
from fragilis.motions.reader import (
    RecordOptions,
    holds_records,
    looks_like_accelerogram,
    read_records,
)
from fragilis.motions.records import Records
from fragilis.motions.zips import File, checksum_files, is_zip_of_files, list_unpacked, unpack_zips
from fragilis.risk.catalogue import Catalogue
from fragilis.risk.hazard import Hazard
from fragilis.risk.tabulated import read_tabulated_curves
from fragilis.tables.formats.encoding import to_utf8
from fragilis.tables.formats.json_and_frames import as_frame
from fragilis.tables.layouts.assembly import assemble_table, part_name, warn_of_evident_layout
from fragilis.tables.layouts.flattening.advice import (
    error_with_flattening_advice,
    with_extraction_advice,
    with_flattening_advice,
)
from fragilis.tables.layouts.flattening.long_table import flatten_files
from fragilis.tables.options import ReadOptions, TableLimits, TableOptions
from fragilis.tables.reader import GZIP_SIGNATURE, decompress, load_bytes, read_table_file
from fragilis.tables.table import Table
from fragilis.validation import input_error

if TYPE_CHECKING:
    from fragilis.fault_trees.trees import FaultTree

Content = Union[Table, Records, Hazard, "FaultTree", Catalogue]
"""What a dataset holds."""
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
"""The class of each type of dataset."""
Paths = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]

BUNDLE_INDEX = "bundle.json"
"""The file by which a bundle is told from another zip."""

_MAX_TOP_BYTES = 20_000
"""How much of a file's start is studied to recognise it."""
_MAX_BARE_RECORD_BYTES = 10_000_000
_MAX_FILES_SAMPLED = 5
_KNOWN_JSON_KEYS = re.compile(rb'"(?:fragilityCurves|gates|response)"')
_OPTIONS_BY_TYPE: dict[DatasetType, set[str]] = {
    "table": set(TableOptions.model_fields),
    "records": set(RecordOptions.model_fields) - {"sheet"},
    "hazard": {*ReadOptions.model_fields, *hazards.HazardOptions.model_fields, "unit"},
    "fault_tree": set(),
    "curves": set(ReadOptions.model_fields),
}
# The reader of hazard curves judges words and % signs in the cells for itself.
_WARNINGS_NOT_FOR_HAZARDS = ("stray_text", "percent")


class SourceOptions(hazards.HazardOptions, RecordOptions, TableOptions):
    """The options of an upload, for every type of dataset."""

    type: DatasetType | None = None
    """The type of the dataset. It is needed only where neither the file nor the other options
    show it."""


def dataset_type_name(content: Content) -> DatasetType:
    """Return the name of a dataset's type, such as "hazard"."""
    return next(name for name, stored_class in TYPES.items() if isinstance(content, stored_class))


def is_content(given: object) -> TypeGuard[Content]:
    """Tell whether an object is a dataset that has been read already."""
    return is_dataclass(given) and any(isinstance(given, TYPES[name]) for name in TYPES)


def is_dict_of_columns(given: object) -> TypeGuard[Mapping[str, Any]]:
    """Tell whether an object is a table as a dict of arrays, and not files with their options."""
    if not isinstance(given, Mapping) or not given:
        return False
    if "file" in given and given.keys() <= {"file", *SourceOptions.model_fields}:
        return False
    return all(
        isinstance(cells, list | tuple | range | np.ndarray | pd.Series) for cells in given.values()
    )


def as_table(content: Content) -> Table:
    """Return a table as it is, and for any other type of dataset a table of what it holds."""
    return content if isinstance(content, Table) else content.summary()


def read_dataset(
    files: list[File], options: SourceOptions | None = None, limits: TableLimits | None = None
) -> Content:
    """Read files as whichever type of dataset they hold, refusing options that it does not use."""
    options = options or SourceOptions()
    limits = limits or TableLimits()
    limits.check_bytes(sum(len(data) for _, data in files))
    _refuse_bundles(files)
    content = _read_any_type(files, options, limits)
    _check_options_fit(options, dataset_type_name(content))
    return content if content.sha256 else replace(content, sha256=checksum_files(files))


def read_table(files: list[File], options: TableOptions, limits: TableLimits) -> Table:
    """Read files as one table, whatever else they might be taken for."""
    limits.check_bytes(sum(len(data) for _, data in files))
    if options.flattens:
        table = with_extraction_advice(flatten_files(list_unpacked(files, limits), options, limits))
    elif options.layout:
        table = assemble_table(unpack_zips(files, limits), options, limits)
    else:
        table = _assemble_or_advise(unpack_zips(files, limits), options, limits)
    return replace(table, sha256=checksum_files(files))


def _assemble_or_advise(files: list[File], options: TableOptions, limits: TableLimits) -> Table:
    """Read files without a layout, and propose the layout `long` if they need it."""
    try:
        table = assemble_table(files, options, limits)
    except InputError as error:
        raise error_with_flattening_advice(error, files, options, limits) from None
    return with_flattening_advice(table, files, options, limits)


def _refuse_bundles(files: list[File]) -> None:
    """Refuse a `.fragilis` file (a saved job), which would otherwise be read as a zip of tables."""
    for _, data in files:
        if is_zip_of_files(data) and BUNDLE_INDEX in zipfile.ZipFile(io.BytesIO(data)).namelist():
            raise InputError(
                "The file is a bundle: a saved job with its inputs and results, and not one "
                "dataset. Open it with `fragilis.load`. To put it on a server, drop it on the "
                "page's first view, or run `fragilis show FILE --server URL`.",
                code="file_is_a_bundle",
            )


def check_readable(given: object, field: str) -> Paths | pd.DataFrame | bytes:
    """Check that a value given in place of a dataset's id, such as a path, can be read.

    Return it if so.
    """
    if is_dict_of_columns(given):
        return as_frame(given)
    if isinstance(given, str | os.PathLike | pd.DataFrame | bytes):
        return given
    if (
        isinstance(given, list)
        and given
        and all(isinstance(path, str | os.PathLike) for path in given)
    ):
        return given
    raise InputError(
        f"The field `{field}` must be a path, a DataFrame, or a dataset or a job from the place "
        "where this job is to run. To move a job between Python and a server, save it as a "
        "`.fragilis` bundle.",
        code="invalid_value",
        field=field,
    )


def load_files(paths: Paths, options: Mapping[str, Any] | None = None) -> list[File]:
    """Load the files at some paths. A folder stands for the files in it, in order of name.

    If the upload's options ask for the layout `long`, or a folder has nothing but folders, the
    files at every depth count, and each is named by its path from the folder that holds them all.
    """
    given = [Path(paths)] if isinstance(paths, str | os.PathLike) else list(map(Path, paths))
    stated = options or {}
    keeps_folders = stated.get("layout") == "long" or stated.get("pattern") or stated.get("reduce")
    files = _files_at(given, "*")
    if not files or keeps_folders:
        files = _files_at(given, "**/*")
    elif len({file.name for file in files}) == len(set(files)):
        return [(file.name, load_bytes(file, TableLimits())) for file in files]

    # The name of the folder that holds them all is kept, since a pattern may start with it.
    whole_paths = list(map(_absolute, files))
    folders = [_absolute(path if path.is_dir() else path.parent).parts for path in given]
    top = Path(*folders[0][: count_shared_start(folders)])
    is_one_file = len(given) == 1 and not given[0].is_dir()
    start = top if is_one_file else top.parent
    return [
        (whole.relative_to(start).as_posix(), load_bytes(file, TableLimits()))
        for file, whole in zip(files, whole_paths, strict=True)
    ]


def _absolute(path: Path) -> Path:
    """Make a path absolute and without `..`, but keep the names of any links in it."""
    return Path(os.path.normpath(path.absolute()))


def _files_at(paths: list[Path], glob: str) -> list[Path]:
    """List some files, with those that a glob finds in each folder in place of that folder."""
    files = []
    for path in paths:
        files += sorted(filter(Path.is_file, path.glob(glob))) if path.is_dir() else [path]
    return files


def _check_options_fit(options: SourceOptions, dataset_type: DatasetType) -> None:
    """Refuse a `type` that the dataset does not have, and options that its type ignores."""
    if options.type not in (None, dataset_type):
        raise InputError(
            f"The file is of the type {dataset_type}, not {options.type} as the option `type` "
            "says. Check that it is the right file, or change `type`.",
            code="file_of_another_type",
            field="type",
            choices=[dataset_type],
        )
    given = [name for name in SourceOptions.model_fields if getattr(options, name) is not None]
    unused = [name for name in given if name not in {"type", *_OPTIONS_BY_TYPE[dataset_type]}]
    if unused:
        names = join_names(f"`{name}`" for name in unused)
        raise InputError(
            f"A dataset of the type {dataset_type} does not use {names}. Leave that out of the "
            "upload's options.",
            code="unused_field",
            field=unused[0],
            other_fields=unused[1:] or None,
        )


def _top_text(data: bytes) -> str:
    """Return the start of a text file, or an empty text for a binary one."""
    try:
        return to_utf8(data[:_MAX_TOP_BYTES], None).data.decode()
    except InputError:
        return ""


def _read_any_type(files: list[File], options: SourceOptions, limits: TableLimits) -> Content:
    """Read files as whichever type of dataset they hold.

    Formats that identify themselves, such as XML and JSON, are tried first, and then those that
    only hold numbers.
    """
    if options.flattens and options.type in (None, "table"):
        return read_table(files, options, limits)
    if options.type in (None, "fault_tree"):
        tree = _read_fault_tree(files, limits)
        if tree is not None:
            return tree
    if options.type in (None, "curves") and len(files) == 1 and _is_incore_zip(files[0][1]):
        sets = [_parse_json(data, options) for _, data in unpack_zips(files, limits)]
        return read_incore(sets)
    data = files[0][1] if len(files) == 1 else b""
    top = _top_text(data).lstrip()
    if top.startswith("<") and re.search(r"<(?:\w+:)?nrml\b", top):
        return _read_nrml(data, options)
    # Without its zero bytes, a file in UTF-16 can be searched too.
    if top.startswith(("{", "[")) and _KNOWN_JSON_KEYS.search(data.replace(b"\0", b"")):
        content = _read_known_json(data, options)
        if content is not None:
            return content
    return _read_tabular(files, options, limits)


def _is_openpsa(data: bytes) -> bool:
    """Tell from its start whether a file, which may be gzipped, is an Open-PSA model."""
    if data.startswith(GZIP_SIGNATURE):
        gzip_format = 16 + zlib.MAX_WBITS
        try:
            data = zlib.decompressobj(wbits=gzip_format).decompress(data, _MAX_TOP_BYTES)
        except zlib.error:
            return False
    return "<opsa-mef" in _top_text(data)


def _read_fault_tree(files: list[File], limits: TableLimits) -> "FaultTree | None":
    """Read an Open-PSA model with the files that it includes, or return None if there is none."""
    if len(files) != 1 or holds_records(files[0][1]):  # which a zip of any files does
        files = unpack_zips(files, limits)
    model_indices = [k for k, (_, data) in enumerate(files) if _is_openpsa(data)]
    if not model_indices:
        return None
    from fragilis.exchange.openpsa import read_openpsa  # only a tree needs it

    decompressed = []
    total_bytes = 0
    for name, data in files:
        plain = decompress(data, limits)
        total_bytes += len(plain)
        limits.check_unpacked(total_bytes)
        decompressed.append((name, plain))
    return read_openpsa(decompressed, model_indices)


def _read_nrml(data: bytes, options: SourceOptions) -> Content:
    """Read OpenQuake's NRML, which holds either hazard curves or fragility curves."""
    root = markup.parse_xml(data)
    if not hazards.holds_hazard(root):
        return read_nrml(root)
    return hazards.choose_hazard(hazards.nrml_candidates(root), options, options.unit, [])


def _is_incore_zip(data: bytes) -> bool:
    """Tell whether a file is a zip of IN-CORE's fragility sets, as an export names them."""
    names = zipfile.ZipFile(io.BytesIO(data)).namelist() if is_zip_of_files(data) else []
    return bool(names) and all(name.endswith(".incore.json") for name in names)


def _parse_json(data: bytes, options: SourceOptions) -> Any:
    """Return a file's JSON, or None if it is not valid. The next reader then says what is wrong."""
    try:
        return json.loads(to_utf8(data, options.encoding).data)
    except (ValueError, RecursionError):
        return None


def _read_known_json(data: bytes, options: SourceOptions) -> Content | None:
    """Read IN-CORE's curves, a fault tree or the USGS's hazard. Any other JSON gives None."""
    document = _parse_json(data, options)
    first_item = document[0] if isinstance(document, list) and document else document
    if isinstance(first_item, dict) and "fragilityCurves" in first_item:
        return read_incore(document)
    if not isinstance(document, dict):
        return None
    if isinstance(document.get("gates"), dict):
        from fragilis.fault_trees.inline import InlineTree

        try:
            return InlineTree.model_validate(document).to_fault_tree()
        except ValidationError as error:
            raise input_error(error.errors()) from error
    if "response" in document and ("status" in document or options.type == "hazard"):
        return hazards.choose_hazard(hazards.usgs_candidates(document), options, options.unit, [])
    return None


def _requested_type(options: SourceOptions) -> DatasetType | None:
    """Return the dataset type that the user named, or that their options imply, if any."""
    if options.type:
        return options.type
    if any(getattr(options, name) for name in hazards.HazardOptions.model_fields):
        return "hazard"
    if options.sensors:
        return "records"
    return "table" if options.layout or options.columns else None


def _read_tabular(files: list[File], options: SourceOptions, limits: TableLimits) -> Content:
    """Read files of numbers as a table, as accelerograms, as a hazard curve or as curves."""
    requested = _requested_type(options)
    has_several = len(files) != 1 or is_zip_of_files(files[0][1])
    if requested == "table" and (has_several or options.layout or options.columns):
        return read_table(files, options, limits)
    if requested is None and has_several and not (options.unit or options.dt or options.order):
        return _read_records_or_tables(files, options, limits)
    if requested == "records" or (requested is None and _implies_records(files, options, limits)):
        return read_records(files, options, limits)
    if len(files) != 1:
        raise InputError(
            f"A dataset of the type {requested} is one file. Send one at a time.",
            code="one_file_needed",
        )

    [(path, data)] = files
    try:
        table = read_table_file(data, options, limits, part_name(path))
    except InputError as error:
        if requested is None:
            _ask_if_accelerogram(files[0], options, limits)
        if requested not in (None, "table"):
            raise
        raise error_with_flattening_advice(error, files, options, limits) from None
    if requested in (None, "hazard"):
        hazard_table = _reread_with_hazard_header(table, data, options, limits)
        if requested == "hazard" or hazards.is_hazard(hazard_table):
            return _table_to_hazard(hazard_table, data, options)
    if requested != "table" and is_pelicun(table):
        return read_pelicun(table)
    if requested == "curves":
        return read_tabulated_curves(table)
    if requested is None and _may_hold_series(table):
        _ask_if_accelerogram(files[0], options, limits)
    return with_flattening_advice(warn_of_evident_layout(table), files, options, limits)


def _may_hold_series(table: Table) -> bool:
    """Tell quickly whether a table could be an accelerogram: all numbers, and some negative."""
    columns = table.columns
    are_numbers = all(column.numeric for column in columns)
    return are_numbers and any((column.values < 0).any() for column in columns)


def _ask_if_accelerogram(file: File, options: SourceOptions, limits: TableLimits) -> None:
    """Refuse a lone file that looks like an accelerogram, until the user says what it is."""
    if len(file[1]) <= _MAX_BARE_RECORD_BYTES and looks_like_accelerogram(file, options, limits):
        raise InputError(
            "The file looks like an accelerogram, and not like a table of runs. If it is one, set "
            "`type` to records, with any `unit` and `dt` that it does not state. If not, set "
            "`type` to table.",
            code="type_needed",
            field="type",
            choices=["records", "table"],
            other_fields=["unit", "dt"],
        )


def _implies_records(files: list[File], options: SourceOptions, limits: TableLimits) -> bool:
    """Tell whether the files' format, or the options that came with them, mean accelerograms."""
    if len(files) != 1 or options.dt or options.order:
        return True
    [(_, data)] = files
    # `unit` is an option of both records and hazards.
    return holds_records(data) or bool(options.unit and not _is_hazard(data, options, limits))


def _is_hazard(data: bytes, options: SourceOptions, limits: TableLimits) -> bool:
    """Tell whether a file is a small table of a hazard. A record's text may be no table at all."""
    if len(data) >= _MAX_TOP_BYTES:
        return False
    try:
        return hazards.is_hazard(read_table_file(data, options, limits))
    except InputError:
        return False


def _reread_with_hazard_header(
    table: Table, data: bytes, options: SourceOptions, limits: TableLimits
) -> Table:
    """Return a file's table, read again if a hazard's numeric header was mistaken for data."""
    header_row = hazards.find_missed_header(table) if options.header_row is None else None
    if not header_row:
        return table
    return read_table_file(data, options.model_copy(update={"header_row": header_row}), limits)


def _table_to_hazard(table: Table, data: bytes, options: SourceOptions) -> Hazard:
    """Choose a hazard curve from a table and from the comments at the top of its file."""
    candidates = hazards.table_candidates(table, _top_text(data))
    warnings = [
        warning for warning in table.warnings if warning.code not in _WARNINGS_NOT_FOR_HAZARDS
    ]
    return hazards.choose_hazard(candidates, options, options.unit, warnings)


def _read_records_or_tables(
    files: list[File], options: SourceOptions, limits: TableLimits
) -> Content:
    """Read several files as accelerograms or, failing that, as one table if they look like it."""
    try:
        return read_records(files, options, limits)
    except LimitError:
        raise
    except InputError as error:
        unpacked = unpack_zips(files, limits)
        if any(holds_records(data) for _, data in unpacked[:_MAX_FILES_SAMPLED]):
            raise
        if not _look_like_tables(unpacked, options, limits):
            raise error_with_flattening_advice(
                error, unpacked, options, limits, as_records=True
            ) from None
    return _assemble_or_advise(unpacked, options, limits)


def _look_like_tables(files: list[File], options: SourceOptions, limits: TableLimits) -> bool:
    """Tell from a few of the files whether they are tables, and not accelerograms with a fault."""
    sample = [data for _, data in files[:: len(files) // _MAX_FILES_SAMPLED + 1]]
    if any(map(holds_records, sample)):
        return False
    verdicts = [_swings_about_zero(data, options, limits) for data in sample]
    like_records = verdicts.count(True)
    like_tables = verdicts.count(False)
    return like_tables > 0 and like_tables >= like_records


def _swings_about_zero(data: bytes, options: SourceOptions, limits: TableLimits) -> bool | None:
    """Tell whether all of a file's columns but its times change sign. None means it is no table."""
    try:
        table = read_table_file(data, options, limits)
    except InputError:
        return None
    columns = [column.values for column in table.columns if column.numeric]
    starts_with_times = len(columns) > 1 and np.all(columns[0][1:] > columns[0][:-1])
    if starts_with_times:
        columns = columns[1:]
    return all(np.any(values < 0) and np.any(values > 0) for values in columns)
