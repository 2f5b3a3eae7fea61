"""Finding structures or directions that only the paths in the column `source` tell apart.

`frameA/Kobe` and `frameB/Kobe` may be one record on two structures, though no column says so.
"""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

import numpy as np

from fragilis._util.arrays import Ints
from fragilis.errors import InputError
from fragilis.tables.patterns import Pattern, field_columns
from fragilis.tables.roles.factors import MIN_RECORDS, Responses, divide_alike, find_factors
from fragilis.tables.roles.inference import MAX_COLUMNS, MAX_LABELS, infer
from fragilis.tables.roles.profile import ColumnProfile
from fragilis.tables.roles.statistics import group_codes, label_codes
from fragilis.tables.table import Column

SOURCE = "source"
_PIECE = "piece"
_RECORD_FIELD = re.compile(r"\{record[_\d]*\}")
_JOINTS = "_- "
_MAX_PATHS = 2000


@dataclass(frozen=True)
class PathFactor:
    """A piece of the paths, or the whole of them, that divides the runs and changes the answer."""

    shown: str
    """The column's name, with a few of the piece's values."""
    is_crossed: bool
    """Whether one record at one level has a row for each of several of its values."""
    pattern: str | None
    """The pattern that takes the piece out, or None if it is the whole path."""
    record: list[str]
    """The columns or the pattern's fields that name the records, if they were not known yet."""

    def pattern_with(self, field: str) -> str:
        """Write the pattern with a name for the piece."""
        return (self.pattern or f"{{{_PIECE}}}").replace(f"{{{_PIECE}}}", f"{{{field}}}")


def find_path_factor(responses: Responses, used: Collection[str]) -> PathFactor | None:
    """Find the piece of the paths that repeats each run, or whose values differ clearly in damage.

    Args:
        used: The names of the columns that have a role, which for `source` is that of the records.
    """
    table = responses.table
    source = next((each for each in table.columns if each.name == SOURCE), None)
    if source is None or source.numeric or table.reading.pattern or not responses.rows.size:
        return None
    cells = source.names()
    paths = list(dict.fromkeys(cells))
    if not 1 < len(paths) <= _MAX_PATHS:
        return None
    place_by_path = {path: place for place, path in enumerate(paths)}
    places = np.array([place_by_path[cell] for cell in cells])
    names_records = SOURCE in used and responses.records is not None
    for text in _patterns(paths):
        fields = [each.take(places) for each in _fields(text, paths)]
        piece = next((each for each in fields if each.name == _PIECE), None)
        if piece is None:
            continue
        others = [each for each in fields if each is not piece]
        rest = group_codes(*(label_codes(each, responses.rows) for each in others))
        is_grid = rest.max() + 1 < len(paths)
        regrouped = replace(responses, records=rest) if names_records and is_grid else responses
        found = _as_factor(regrouped, piece, used)
        if found and regrouped is not responses:
            return replace(found, pattern=text, record=[each.name for each in others])
        if found:
            return replace(found, pattern=_RECORD_FIELD.sub("*", text))
    return None if SOURCE in used else _as_factor(responses, source, used)


def _patterns(paths: list[str]) -> Iterator[str]:
    """Yield patterns that each take out a step of the paths, or a step's first or last word."""
    if len({path.count("/") for path in paths}) > 1:
        return
    steps = [set(names) for names in zip(*(path.split("/") for path in paths), strict=True)]
    varying = [k for k, names in enumerate(steps) if len(names) > 1]
    for k in sorted(varying, key=lambda k: len(steps[k])):
        texts = ["*"] * len(steps)
        for place, other in enumerate(each for each in varying if each != k):
            texts[other] = f"{{record_{place + 2}}}" if place else "{record}"
        if len(varying) > 1:
            forms = [f"{{{_PIECE}}}"]
        else:
            joints = [each for each in _JOINTS if all(each in name for name in steps[k])]
            forms = [f"{{{_PIECE}}}{joint}{{record}}" for joint in joints]
            forms += [f"{{record}}{joint}{{{_PIECE}}}" for joint in joints]
        for form in forms:
            yield "/".join([*texts[:k], form, *texts[k + 1 :]])


def _fields(text: str, paths: list[str]) -> list[Column]:
    """Return a pattern's columns, with a row for each path, or none unless it matches them all."""
    try:
        pattern = Pattern.parse(text, "extract")
        matches = [match for path in paths if (match := pattern.match(path))]
        if len(matches) < len(paths):
            return []
        return field_columns(pattern, paths, matches, "extract")[0]
    except InputError:
        return []


def _as_factor(responses: Responses, piece: Column, used: Collection[str]) -> PathFactor | None:
    """Describe a piece of the paths, but for its pattern, if it is a factor of its own."""
    codes = label_codes(piece, responses.rows)
    count = int(codes.max()) + 1
    records = responses.records
    record_count = 0 if records is None else np.unique(records).size
    may_be_records = count >= max(MIN_RECORDS, record_count)
    if not 1 < count <= MAX_LABELS or may_be_records or _is_known(responses, codes):
        return None
    columns = [replace(piece, name=_PIECE)]
    if records is None:  # a grid with one of these may show them
        labels = {each.name for each in infer(responses.table).columns_that_fit("structure")}
        labels -= {SOURCE, _PIECE, *used}
        columns += [each for each in responses.table.columns if each.name in labels]
    table = replace(responses.table, columns=columns)
    for factor in find_factors(replace(responses, table=table), ()):
        if factor.column == _PIECE:
            shown = ColumnProfile(replace(piece, name=SOURCE)).show()
            record = [factor.record] if factor.record else []
            return PathFactor(shown, factor.is_crossed, None, record)
    return None


def _is_known(responses: Responses, codes: Ints) -> bool:
    """Say whether another column divides the runs in the same way, and so speaks for itself."""
    return any(
        divide_alike(codes, label_codes(column, responses.rows))
        for column in responses.table.columns[:MAX_COLUMNS]
        if column.name != SOURCE
    )
