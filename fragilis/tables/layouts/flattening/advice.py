"""Noticing raw solver output that is read without the layout `long`, and proposing the options."""

from collections import Counter
from dataclasses import replace
from typing import Any

from fragilis.errors import InputError, LimitError
from fragilis.notices import Notice
from fragilis.tables.formats.blocks import split_blocks
from fragilis.tables.formats.encoding import to_utf8
from fragilis.tables.layouts.flattening.list_cells import holds_lists
from fragilis.tables.layouts.flattening.long_table import flatten_files
from fragilis.tables.layouts.flattening.proposals import propose_patterns
from fragilis.tables.layouts.parts import HIDDEN_FILE
from fragilis.tables.options import MIB, ReadOptions, TableLimits, TableOptions
from fragilis.tables.table import Table

_MAX_BYTES_TRIED = 4 * MIB
_CODES_OF_SKIPPED_DATA = ("lines_skipped", "stray_text", "arrays_skipped")
_CODES_OF_UNSUITED_FILES = ("json_not_a_table", "no_numbers", "uneven_rows", "layout_needed")
_SET_LONG = "To flatten it into one table, set `layout` to long."


def with_flattening_advice(
    table: Table, files: list[tuple[str, bytes]], options: ReadOptions, limits: TableLimits
) -> Table:
    """Add a warning to a table that was read from files which the layout `long` would suit."""
    folders = _advice_on_folders([path for path, _ in files])
    if folders:
        warning = Notice(code="layout_evident", **folders)
        return replace(table, warnings=[warning, *table.warnings])
    lists = [column.name for column in table.columns if holds_lists(column)]
    has_skipped = any(warning.code in _CODES_OF_SKIPPED_DATA for warning in table.warnings)
    if lists:
        seen = f"The cells of {lists[0]!r} hold lists, which no job can use as they are."
    elif table.reading.format == "text" and has_skipped and _has_blocks(files, options):
        seen = "The file holds several blocks, but was read as one table, without their headings."
    elif table.reading.format != "text" and has_skipped and _is_nested(files, options, limits):
        seen = "The file holds nested results, of which only some were read."
    else:
        return table
    message = f"{seen} {_SET_LONG}"
    warning = Notice(code="layout_evident", message=message, field="layout", choices=["long"])
    return replace(table, warnings=[*table.warnings, warning])


def error_with_flattening_advice(
    error: InputError, files: list[tuple[str, bytes]], options: ReadOptions, limits: TableLimits
) -> InputError:
    """Return the error of a failed reading, or one that proposes options which would succeed."""
    if isinstance(error, LimitError):
        return error
    folders = _advice_on_folders([path for path, _ in files])
    if folders:
        message = f"{folders.pop('message')} As they stand, they cannot be read: {error}"
        folders["other_fields"] += [error.field] if error.field else []
        return InputError(message, code="layout_needed", **folders)
    if error.code not in _CODES_OF_UNSUITED_FILES or not _is_nested(files, options, limits):
        return error
    message = f"The file holds nested results or several blocks, and not one table. {_SET_LONG}"
    return InputError(message, code="layout_needed", field="layout", choices=["long"])


def _advice_on_folders(paths: list[str]) -> dict[str, Any]:
    """Return the fields of a warning or an error, if files of one name lie in many folders."""
    paths = [path.replace("\\", "/") for path in paths if not HIDDEN_FILE.search(path)]
    name_counts = Counter(path.rpartition("/")[2] for path in set(paths))
    proposals = propose_patterns(paths) if 2 * len(name_counts) <= len(paths) else []
    if not proposals:
        return {}
    message = (
        f"The {len(paths):,} files look like a solver's output, with a folder for each run. To get "
        f"a row for each, set `pattern` to `{proposals[0]}`, `reduce` to max_abs for the peaks, "
        "and `columns` to their names if the files have no header."
    )
    other_fields = ["columns", "reduce"]
    return {
        "message": message,
        "field": "pattern",
        "choices": proposals,
        "other_fields": other_fields,
    }


def _is_one_small_file(files: list[tuple[str, bytes]]) -> bool:
    """Tell whether an upload is quick to read a second time."""
    return len(files) == 1 and len(files[0][1]) <= _MAX_BYTES_TRIED


def _has_blocks(files: list[tuple[str, bytes]], options: ReadOptions) -> bool:
    """Tell whether a text file holds several tables that differ in their headers or titles."""
    if not _is_one_small_file(files):
        return False
    try:
        text = to_utf8(files[0][1], options.encoding).data.decode()
    except InputError:  # it is compressed
        return False
    blocks = [block for block in split_blocks(text, options) if len(block.rows) > 1]
    return len({(block.title, *block.header) for block in blocks if block.header}) > 1


def _is_nested(files: list[tuple[str, bytes]], options: ReadOptions, limits: TableLimits) -> bool:
    """Tell whether a file can be flattened, and then gives several paths."""
    if not _is_one_small_file(files):
        return False
    [(path, data)] = files
    flat = TableOptions(layout="long", **options.model_dump(include=set(ReadOptions.model_fields)))
    try:
        table = flatten_files([(path, lambda: data)], flat, limits)
    except InputError:
        return False
    return bool(table.reading.parts) or any(note.code == "table_joined" for note in table.warnings)
