"""Noticing raw solver output that is read without the layout `long`, and proposing the options."""

import contextlib
import json
from dataclasses import replace
from typing import Any

from fragilis._util.text import name_stem
from fragilis.errors import InputError, LimitError
from fragilis.notices import Notice
from fragilis.tables.formats.blocks import split_blocks
from fragilis.tables.formats.encoding import to_utf8
from fragilis.tables.layouts.flattening.list_cells import holds_lists
from fragilis.tables.layouts.flattening.long_table import flatten_files
from fragilis.tables.layouts.flattening.proposals import (
    has_level,
    propose_for_names,
    propose_patterns,
)
from fragilis.tables.layouts.parts import HIDDEN_FILE
from fragilis.tables.options import MIB, ReadOptions, TableLimits, TableOptions
from fragilis.tables.parsing.header import MAX_HEAD_ROWS
from fragilis.tables.roles.vocabulary import DEMAND, LEVEL, is_im_name, is_record_name
from fragilis.tables.table import Table

_Files = list[tuple[str, bytes]]

_MAX_BYTES_TRIED = 4 * MIB
_MAX_NAMES_STUDIED = 2000
_MIN_FILES_WITH_LEVELS = 4
_CODES_OF_SKIPPED_DATA = ("lines_skipped", "stray_text", "arrays_skipped")
_CODES_OF_UNSUITED_FILES = ("json_not_a_table", "no_numbers", "uneven_rows", "layout_needed")
_SET_LONG = "To flatten it into one table, set `layout` to long."
_LONG_OPTIONS: dict[str, Any] = {
    "field": "layout",
    "choices": ["long"],
    "other_fields": ["pattern", "reduce"],
}


def with_flattening_advice(
    table: Table, files: _Files, options: ReadOptions, limits: TableLimits
) -> Table:
    """Add a warning to a table that was read from files which the layout `long` would suit."""
    if any(each.code == "layout_evident" and each.choices == ["long"] for each in table.warnings):
        return table
    advice = _advice_on_paths(files)
    if advice:
        warning = Notice(code="layout_evident", **advice)
        return replace(table, warnings=[warning, *table.warnings])
    lists = [column.name for column in table.columns if holds_lists(column)]
    has_skipped = any(warning.code in _CODES_OF_SKIPPED_DATA for warning in table.warnings)
    is_text = table.reading.format == "text"
    may_have_blocks = is_text and (has_skipped or table.reading.skipped)
    is_usable = _is_usable(table, lists)
    if lists and not is_usable:
        seen = f"The cells of {lists[0]!r} hold lists, which no job can use as they are."
    elif may_have_blocks and _has_blocks(files, options, only_top=not has_skipped):
        seen = "The file holds several blocks, which were not all read, or were read as one."
    elif not is_text and has_skipped and _is_nested(files, options, limits):
        seen = "The file holds nested results, of which only some were read."
    else:
        return with_extraction_advice(_with_advice_on_sheets(table))
    message = f"{seen} {_SET_LONG}"
    if lists and not is_usable:
        message += " For the largest of each list, set `reduce` to max_abs."
    if is_usable:
        warning = Notice(code="layout_possible", message=message, **_LONG_OPTIONS)
    else:
        warning = Notice(code="layout_evident", message=message, **_LONG_OPTIONS)
    return replace(table, warnings=[*table.warnings, warning])


def _is_usable(table: Table, lists: list[str]) -> bool:
    """Tell whether a table has an IM and a response as it is, beside what is left unflattened."""
    numeric = [column for column in table.columns if column.numeric]
    names = [column.name for column in numeric if not is_record_name(column.name)]
    ims = [name for name in names if is_im_name(name) and not LEVEL.names(name)]
    others = [name for name in names if not is_im_name(name)]
    demand_is_listed = any(map(DEMAND.occurs_in, lists)) and not any(map(DEMAND.occurs_in, others))
    return bool(ims and others) and not demand_is_listed and not any(c.words for c in numeric)


def with_extraction_advice(table: Table) -> Table:
    """Propose `extract` for a table without an IM, if a column's names hold the levels."""
    if any(column.numeric and is_im_name(column.name) for column in table.columns):
        return table
    for column in table.columns:
        if column.numeric or column.name == "source":
            continue
        names = list(dict.fromkeys(column.words.values()))[:_MAX_NAMES_STUDIED]
        pattern = propose_for_names(names)
        if pattern:
            if table.find_columns("direction"):
                pattern = pattern.replace("{direction}", "{case_direction}")
            extract = json.dumps({column.name: pattern}, ensure_ascii=False)
            message = (
                f"The names in {column.name!r} seem to hold levels, which are not yet a column. To "
                f"take them out, give a job `extract`, such as `{extract}`, and name its fields as "
                "you wish."
            )
            note = Notice(
                code="pattern_proposed",
                message=message,
                field="extract",
                column=column.name,
                choices=[pattern],
            )
            return replace(table, warnings=[*table.warnings, note])
    return table


def _with_advice_on_sheets(table: Table) -> Table:
    """Propose a pattern for a workbook's sheets, if one was chosen of several with like names."""
    sheets = table.reading.sheets or []
    is_chosen = any(warning.code == "sheet_chosen" for warning in table.warnings)
    is_numbered = is_chosen and any(map(str.isdigit, table.reading.sheet or ""))
    proposals = propose_patterns(sheets) if is_numbered else []
    proposals = [text for text in proposals if not text.lower().startswith("sheet{")]
    if not proposals:
        return table
    message = (
        "The sheets are numbered, as those of stripes or records are. To put them one under "
        f"another, set `pattern`, such as to `{proposals[0]}`, and name its fields as you wish."
    )
    note = Notice(code="pattern_proposed", message=message, field="pattern", choices=proposals)
    return replace(table, warnings=[*table.warnings, note])


def error_with_flattening_advice(
    error: InputError,
    files: _Files,
    options: ReadOptions,
    limits: TableLimits,
    *,
    as_records: bool = False,
) -> InputError:
    """Return the error of a failed reading, or one that proposes options which would succeed.

    Args:
        as_records: Whether the files were tried as accelerograms, only because no type was given.
    """
    if isinstance(error, LimitError) or error.choices == ["long"]:
        return error
    advice = _advice_on_paths(files)
    if advice and error.field and not _are_in_folders(files):  # they may also be accelerograms
        return InputError(
            f"{advice['message']} If they are not: {error}",
            code=error.code,
            field=error.field,
            choices=error.choices,
            other_fields=[*(error.other_fields or ()), "pattern", *advice["other_fields"]],
        )
    if advice:
        cause = "If they are accelerograms instead, set `type` to records."
        if not as_records:
            cause = f"As they stand, they cannot be read: {error}"
        return InputError(f"{advice.pop('message')} {cause}", code="layout_needed", **advice)
    if error.code not in _CODES_OF_UNSUITED_FILES or not _is_nested(files, options, limits):
        return error
    message = f"The file holds nested results or several blocks, and not one table. {_SET_LONG}"
    return InputError(message, code="layout_needed", **_LONG_OPTIONS)


def _advice_on_paths(files: _Files) -> dict[str, Any]:
    """Return the fields of a warning or an error, if the paths look like those of many runs.

    They do if files of one name lie in many folders, or if they hold a level and more besides.
    """
    paths = _data_paths(files)
    proposals = propose_patterns(paths)
    if not proposals:
        return {}
    has_levels = proposals[0].count("{") > 1 and has_level(proposals[0])
    if not _are_in_folders(files) and not (has_levels and len(paths) >= _MIN_FILES_WITH_LEVELS):
        return {}
    message = (
        f"The paths of the {len(paths):,} files look like those of a solver's output. To get a "
        f"row for each, set `pattern` to `{proposals[0]}`, `reduce` to max_abs for the peaks, and "
        "`columns` to their names if the files have no header."
    )
    return {
        "message": message,
        "field": "pattern",
        "choices": proposals,
        "other_fields": ["columns", "reduce"],
    }


def _data_paths(files: _Files) -> list[str]:
    """List the files' paths, without those that an operating system has added."""
    return [path.replace("\\", "/") for path, _ in files if not HIDDEN_FILE.search(path)]


def _are_in_folders(files: _Files) -> bool:
    """Tell whether the same few names of files come again in many folders."""
    paths = _data_paths(files)
    return 2 * len({path.rpartition("/")[2] for path in paths}) <= len(paths)


def _is_one_small_file(files: _Files) -> bool:
    """Tell whether an upload is quick to read a second time."""
    return len(files) == 1 and len(files[0][1]) <= _MAX_BYTES_TRIED


def _has_blocks(files: _Files, options: ReadOptions, *, only_top: bool) -> bool:
    """Tell whether a text file holds several tables that differ in their headers or titles."""
    if not _is_one_small_file(files):
        return False
    try:
        text = to_utf8(files[0][1], options.encoding).data.decode()
    except InputError:  # it is compressed
        return False
    if only_top:
        text = "\n".join(text.split("\n", MAX_HEAD_ROWS)[:MAX_HEAD_ROWS])
    blocks = [block for block in split_blocks(text, options) if len(block.rows) > 1]
    blocks = [block for block in blocks if block.header]
    if len({tuple(block.header) for block in blocks}) > 1:
        return True
    # Unlike remarks among the rows, the titles of blocks start alike.
    titles = {block.title for block in blocks}
    are_alike = len({name_stem(title.partition(" ")[0]) for title in titles}) == 1
    return len(titles) > 1 and (are_alike or not only_top)


def _is_nested(files: _Files, options: ReadOptions, limits: TableLimits) -> bool:
    """Tell whether a file can be flattened, and then gives several paths."""
    if not _is_one_small_file(files):
        return False
    [(path, data)] = files
    stated = options.model_dump(include=set(ReadOptions.model_fields))
    # With `reduce`, lists need not have one length.
    for flat in (TableOptions(layout="long", **stated), TableOptions(reduce="last", **stated)):
        with contextlib.suppress(InputError):
            table = flatten_files([(path, lambda: data)], flat, limits)
            is_joined = any(note.code == "table_joined" for note in table.warnings)
            return bool(table.reading.parts) or is_joined
    return False
