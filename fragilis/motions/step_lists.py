"""A table among the records that lists each one's time step."""

import re
from collections import defaultdict
from pathlib import PurePosixPath

from fragilis._util.text import normalize_name
from fragilis.errors import InputError
from fragilis.motions.records import match_record_names
from fragilis.motions.zips import File
from fragilis.tables.options import MIB, ReadOptions, TableLimits
from fragilis.tables.reader import read_table_file

_STEP = r"(?:dt|delta[ _]?t|time[ _]?step)"
_IN_HEADER = re.compile(rf"(?i)(?<![a-z]){_STEP}(?![a-z])(?! *[=:]? *[\d.]).*\n".encode())


def listed_steps(
    files: list[File], limits: TableLimits
) -> tuple[list[File], dict[str, list[float]]]:
    """The other files, and by their paths the steps that are listed for them, in seconds."""
    paths = [path for path, _ in files]
    others, steps = [], defaultdict[str, list[float]](list)
    for path, data in files:
        might_list = len(files) > 1 and len(data) < MIB and _IN_HEADER.search(data[:300])
        listed = _steps(data, paths, limits) if might_list else []
        others += [] if listed else [(path, data)]
        for named, step in listed:
            steps[named].append(step)
    return others, dict(steps)


def _steps(data: bytes, paths: list[str], limits: TableLimits) -> list[tuple[str, float]]:
    try:
        table = read_table_file(data, ReadOptions(), limits)
    except InputError:
        return []
    named = (c for c in table.columns if re.fullmatch(f"{_STEP}(?:s|sec)?", normalize_name(c.name)))
    if (step := next(named, None)) is None or step.unit not in (None, "s", "ms"):
        return []
    stems = [PurePosixPath(path).stem for path in paths]
    seconds = (step.values / (1000 if step.unit == "ms" else 1)).tolist()
    return [
        (paths[k], dt)
        for column in table.columns
        # Other numbers, such as a magnitude, could match the names of numbered files by chance.
        if column.words or re.search(r"record|file|name|^gm|^id$", normalize_name(column.name))
        for k, dt in zip(match_record_names(column.labels(), stems), seconds, strict=True)
        if k is not None and dt > 0 and stems.count(stems[k]) == 1
    ]
