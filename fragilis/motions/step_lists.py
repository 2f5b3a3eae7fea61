"""Finding a table among the files of an upload that lists each record's time step."""

import re
from collections import defaultdict
from pathlib import PurePosixPath

from fragilis._util.text import normalize_name
from fragilis.errors import InputError
from fragilis.motions.records import match_record_names
from fragilis.motions.zips import File
from fragilis.tables.options import MIB, ReadOptions, TableLimits
from fragilis.tables.reader import read_table_file
from fragilis.tables.table import Column, Table

_STEP_WORD = r"(?:dt|delta[ _]?t|time[ _]?step)"
_STEP_COLUMN_NAME = re.compile(f"{_STEP_WORD}(?:s|sec)?")
# The word has no number after it, as it would have in the header of a record.
_STEP_IN_HEADER = re.compile(rf"(?i)(?<![a-z]){_STEP_WORD}(?![a-z])(?! *[=:]? *[\d.]).*\n".encode())
_FILE_COLUMN_NAME = re.compile(r"record|file|name|^gm|^id$")
_MAX_LIST_BYTES = MIB
_MAX_HEADER_BYTES = 300


def take_step_lists(
    files: list[File], limits: TableLimits
) -> tuple[list[File], dict[str, list[float]]]:
    """Take the lists of time steps out of an upload's files.

    Returns:
        The other files and, by their paths, the time steps that are listed for them, in seconds.
    """
    paths = [path for path, _ in files]
    other_files = []
    steps_by_path: defaultdict[str, list[float]] = defaultdict(list)
    for path, data in files:
        may_be_list = (
            len(files) > 1
            and len(data) < _MAX_LIST_BYTES
            and _STEP_IN_HEADER.search(data[:_MAX_HEADER_BYTES])
        )
        listed = _read_step_list(data, paths, limits) if may_be_list else []
        if not listed:
            other_files.append((path, data))
        for listed_path, dt in listed:
            steps_by_path[listed_path].append(dt)
    return other_files, dict(steps_by_path)


def _read_step_list(data: bytes, paths: list[str], limits: TableLimits) -> list[tuple[str, float]]:
    """Return each of the paths that a file lists, with its time step in seconds."""
    try:
        table = read_table_file(data, ReadOptions(), limits)
    except InputError:
        return []
    step_column = _find_step_column(table)
    if step_column is None or step_column.unit not in (None, "s", "ms"):
        return []
    seconds = (step_column.values / (1000 if step_column.unit == "ms" else 1)).tolist()

    stems = [PurePosixPath(path).stem for path in paths]
    listed = []
    for column in table.columns:
        # Other numbers, such as a magnitude, could match the names of numbered files by chance.
        if not column.words and not _FILE_COLUMN_NAME.search(normalize_name(column.name)):
            continue
        for k, dt in zip(match_record_names(column.labels(), stems), seconds, strict=True):
            if k is not None and dt > 0 and stems.count(stems[k]) == 1:
                listed.append((paths[k], dt))
    return listed


def _find_step_column(table: Table) -> Column | None:
    """Return the first column that is named as a time step, if there is one."""
    for column in table.columns:
        if _STEP_COLUMN_NAME.fullmatch(normalize_name(column.name)):
            return column
    return None
