"""Proposing patterns from the paths of an upload."""

import os
import re
from collections import defaultdict

from fragilis.errors import InputError
from fragilis.tables.patterns import Pattern
from fragilis.tables.roles.vocabulary import EARTHQUAKE, RECORD, is_im_name

_TOKEN = re.compile(r"\d+(?:[.,p]\d+)?|[^\W\d_]+|.", re.DOTALL)
_NUMBER = "0"
"""What stands for any number in the shape of a name."""
_MAX_PROPOSALS = 8
_MIN_RECORDS = 4
"""Fewer different words than this in the names of files or sheets are taken for quantities."""
_MAX_PATHS_CHECKED = 200


def propose_patterns(paths: list[str]) -> list[str]:
    """Propose patterns that tell the paths apart by their fields, the likeliest first."""
    by_depth = defaultdict(list)
    for path in paths:
        by_depth[path.count("/")].append(path)
    usual = max(by_depth.values(), key=len, default=[])
    by_last_step = defaultdict(list)
    for path in usual:
        by_last_step[tuple(_shape(path.rpartition("/")[2]))].append(path)

    families = sorted(by_last_step.values(), key=len, reverse=True)
    has_folders = len({path.rpartition("/")[0] for path in usual}) > 1
    are_quantities = has_folders or len(families) < _MIN_RECORDS
    groups = [*families[:_MAX_PROPOSALS], usual] if are_quantities else [usual]
    proposals = (_pattern_of(group) for group in groups if len(group) > 1)
    return list(dict.fromkeys(filter(None, proposals)))


def _shape(name: str) -> list[str]:
    """Split a name into its words and signs, with one stand-in for each number."""
    return [_NUMBER if token[0].isdigit() else token for token in _TOKEN.findall(name)]


def _pattern_of(paths: list[str]) -> str | None:
    """Write the pattern of paths of one depth, or return None if it would not match them."""
    taken: list[str] = []
    steps = zip(*(path.split("/") for path in paths), strict=True)
    text = "/".join(_pattern_of_step(sorted(set(names)), taken) for names in steps)
    try:
        pattern = Pattern.parse(text, "pattern")
    except InputError:
        return None
    return text if taken and all(map(pattern.match, paths[:_MAX_PATHS_CHECKED])) else None


def _pattern_of_step(names: list[str], taken: list[str]) -> str:
    """Write the pattern of one folder's or file's names, and add its fields to those `taken`."""
    tokens = [_TOKEN.findall(name) for name in names]
    shapes = [_shape(name) for name in names]
    if all(shape == shapes[0] for shape in shapes):
        return _with_number_fields(tokens, taken)

    shortest = min(map(len, shapes))
    end_count = min(len(os.path.commonprefix([shape[::-1] for shape in shapes])), shortest - 1)
    ends = [row[len(row) - end_count :] for row in tokens]
    while ends[0] and ends[0][0].isalnum():  # the field's own last word or number
        ends = [row[1:] for row in ends]
    field = _new_field("record" if len(names) >= _MIN_RECORDS or not taken else "name", taken)
    return field + _with_number_fields(ends, taken)


def _with_number_fields(tokens: list[list[str]], taken: list[str]) -> str:
    """Write names of one shape as their fixed text, with a field for each number that changes."""
    text = ""
    word = ""
    for alternatives in zip(*tokens, strict=True):
        first = alternatives[0]
        if len(set(alternatives)) == 1:
            text += "*" if first in "{}" else first
            word = first if first.isalpha() else word
            continue
        if RECORD.names(word) or EARTHQUAKE.names(word):
            name = "record"
        elif is_im_name(word) or not all(map(str.isdigit, alternatives)):
            name = word or "level"
        else:
            name = "number"
        text += _new_field(name, taken)
        word = ""
    return text


def _new_field(name: str, taken: list[str]) -> str:
    """Write a field, numbered if its name is among those `taken`, to which it is added."""
    taken.append(name)
    count = taken.count(name)
    return f"{{{name}}}" if count == 1 else f"{{{name}_{count}}}"
