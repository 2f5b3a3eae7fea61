"""Proposing patterns from the paths of an upload, or from the names in a column."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass, field

from fragilis._util.text import count_shared_start
from fragilis.errors import InputError
from fragilis.tables.patterns import Pattern
from fragilis.tables.roles.tokens import header_words
from fragilis.tables.roles.vocabulary import (
    DEMAND,
    DIRECTION,
    DRIFT,
    PART,
    POSSIBLE_SCALE_FACTOR,
    RESIDUAL,
    STEP,
    STRUCTURE,
    is_im_name,
    is_record_name,
)

_TOKEN = re.compile(
    r"\d+(?:[.,p]\d+)?|[^\W\d_]*[a-z](?=(?:[XY]|NS|EW)(?![^\W\d_]))"
    r"|(?i:drift|disp)(?=[xy](?![^\W\d_]))|[^\W\d_]+|.",
    re.DOTALL,
)
_AROUND_LAST_FRACTION = re.compile(r"(.*\D|)(\d+[.,p]\d+)(.*)", re.DOTALL)
_LAST_WORD = re.compile(r"([^\W\d_]+)[^\w{}]*_?$")
_UNIT_AFTER_NUMBER = re.compile(r"(?<=\0) ?g(?![^\W_])")
_NUMBER = "0"
"""What stands for any number in the shape of a name."""
_DIRECTION = "x"
"""What stands for any direction there."""
_MAX_PROPOSALS = 8
_MIN_RECORDS = 4
"""Fewer different words than this in the names of files or sheets are taken for quantities."""
_MAX_ABBREVIATION_LENGTH = 2
_MAX_NAME_LENGTH = 400
_MAX_NAMES_CHECKED = 200
_MIN_SHARE_WITH_LEVEL = 0.5


def propose_patterns(paths: list[str]) -> list[str]:
    """Propose patterns that tell the paths apart by their fields, the likeliest first."""
    by_depth = defaultdict(list)
    for path in paths:
        if len(path) <= _MAX_NAME_LENGTH:
            by_depth[path.count("/")].append(path)
    usual = max(by_depth.values(), key=len, default=[])
    families = _families(usual, joins_directions=True)
    folders = {path.rpartition("/")[0] for path in usual}
    names = [path.rpartition("/")[2] for path in usual]
    groups = [usual]
    if len(folders) > 1 or len(families) < _MIN_RECORDS:  # the names may be those of quantities
        one_way = [
            each for each in _families(usual, joins_directions=False) if each not in families
        ]
        groups = [*[*families, *one_way][:_MAX_PROPOSALS], usual]
    if _differ_in_last_fraction(names) or _end_in_records(folders, set(names), len(families)):
        groups.insert(0, usual)
    proposals = (_pattern_of(group) for group in groups if len(group) > 1)
    return list(dict.fromkeys(filter(None, proposals)))


def _families(paths: list[str], *, joins_directions: bool) -> list[list[str]]:
    """Group paths by the shape of their last step: the most first, and of equals a peak drift."""
    by_last_step = defaultdict(list)
    for path in sorted(paths):
        name = path.rpartition("/")[2]
        directions = () if joins_directions else filter(DIRECTION.names, _TOKEN.findall(name))
        by_last_step[*_shape(name), *directions].append(path)

    def rank(family: list[str]) -> tuple[int, bool, bool]:
        name = family[0].rpartition("/")[2]
        return -len(family), RESIDUAL.is_word_of(name), not DRIFT.occurs_in(name)

    return sorted(by_last_step.values(), key=rank)


def _end_in_records(folders: set[str], names: set[str], family_count: int) -> bool:
    """Tell whether the last steps of paths name the records, and not the quantities of one run."""
    folder_count = len({tuple(_shape(folder)) for folder in folders})
    return (
        family_count >= max(_MIN_RECORDS, folder_count + 1)
        and not any(map(DEMAND.is_word_of, names))
        and not any(is_record_name(word) for folder in folders for word in header_words(folder))
    )


def propose_for_names(names: list[str]) -> str | None:
    """Propose a pattern for different names, such as load cases, if most of them hold a level."""
    short = [name for name in names if len(name) <= _MAX_NAME_LENGTH and "/" not in name]
    with_level = list(filter(_AROUND_LAST_FRACTION.fullmatch, short))
    if len(with_level) <= max(_MIN_SHARE_WITH_LEVEL * len(names), 1):
        return None
    pattern = _pattern_of(with_level)
    headers = Pattern.parse(pattern, "pattern").headers if pattern else []
    has_steps = any(is_im_name(each) or POSSIBLE_SCALE_FACTOR.names(each) for each in headers)
    return pattern if has_steps else None


def has_level(pattern: str) -> bool:
    """Tell whether one of a proposed pattern's fields is named for an IM."""
    return any(map(is_im_name, Pattern.parse(pattern, "pattern").headers))


def _shape(name: str) -> list[str]:
    """Split a name into its words and signs, with a stand-in for each number and direction."""
    return [
        _NUMBER if token[0].isdigit() else _DIRECTION if DIRECTION.names(token) else token
        for token in _TOKEN.findall(name)
    ]


def _differ_in_last_fraction(names: list[str]) -> bool:
    """Tell whether the names are all alike after a number with decimals, and differ before it."""
    splits = [split for name in names if (split := _AROUND_LAST_FRACTION.fullmatch(name))]
    starts = {tuple(_shape(split[1])) for split in splits}
    ends = {tuple(_shape(split[3])) for split in splits}
    return len(splits) == len(names) and len(ends) == 1 and len(starts) > 2


def _pattern_of(paths: list[str]) -> str | None:
    """Write the pattern of paths of one depth, or return None if it would give nothing of use."""
    split_paths = (path.split("/") for path in paths)
    steps = [sorted(set(names)) for names in zip(*split_paths, strict=True)]
    # Which field names the records shows only once all of them have been seen.
    draft = _PatternWriter()
    draft.write_path(steps)
    text = _PatternWriter(record_place=draft.likeliest_record()).write_path(steps)
    only_counts = all(re.fullmatch(r"[^{]*|\{number[_\d]*\}", step) for step in text.split("/"))
    try:
        pattern = Pattern.parse(text, "pattern")
    except InputError:
        return None
    return None if only_counts or not all(map(pattern.match, paths[:_MAX_NAMES_CHECKED])) else text


@dataclass
class _PatternWriter:
    """The writer of one pattern, which gives each of its fields a name of its own."""

    record_place: int | None = None
    """The place among the fields of the one that names the records."""
    taken: list[str] = field(default_factory=list)
    claims: dict[int, float] = field(default_factory=dict)
    """By place, how many values each field has that may name the records. It is infinite for one
    whose names say that it does."""

    def write_path(self, steps: list[list[str]]) -> str:
        """Write the pattern of whole paths, from the different names at each of their steps."""
        return "/".join(map(self._write_step, steps))

    def likeliest_record(self) -> int | None:
        """Return the place of the field with the most values, or of the innermost of several."""
        return max(reversed(self.claims), key=self.claims.__getitem__, default=None)

    def _claims_record(self, strength: float) -> bool:
        """Note that the next field may name the records, and tell whether it is the one."""
        if strength:
            self.claims[len(self.taken)] = strength
        return len(self.taken) == self.record_place

    def _write_step(self, names: list[str]) -> str:
        """Write the pattern of one folder's or file's names. A level's field takes in its g."""
        return _UNIT_AFTER_NUMBER.sub("", self._write(names)).replace("\0", "")

    def _write(self, names: list[str]) -> str:
        """Write the pattern of some names, with a null character after each level's field."""
        tokens = [_TOKEN.findall(name) for name in names]
        shapes = [_shape(name) for name in names]
        if all(shape == shapes[0] for shape in shapes):
            return self._with_number_fields("", tokens)
        splits = [split for name in names if (split := _AROUND_LAST_FRACTION.fullmatch(name))]
        if len(splits) == len(names) and len({split[2] for split in splits}) > 1:
            text = self._write(sorted({split[1] for split in splits}))
            text = self._with_number_fields(text, [[split[2]] for split in splits])
            return text + self._write(sorted({split[3] for split in splits}))

        shortest = min(map(len, shapes))
        end_count = max(min(count_shared_start(shape[::-1] for shape in shapes), shortest - 1), 0)
        while end_count and shapes[0][-end_count].isalnum():  # the field's own last word or number
            end_count -= 1
        start_count = max(min(count_shared_start(tokens), shortest - end_count - 1), 0)
        while start_count and tokens[0][start_count - 1].isalnum():
            start_count -= 1
        middles = {tuple(row[start_count : len(row) - end_count]) for row in tokens}
        text = self._with_number_fields("", [row[:start_count] for row in tokens])
        is_first = not self.taken and not start_count and not text
        has_many = len(middles) >= _MIN_RECORDS or (is_first and len(middles) == len(names))
        shared_words = [_last_word(text), *_shared_words(["".join(row) for row in middles])]
        if any(map(is_record_name, shared_words)):
            name = "record" if self._claims_record(math.inf) else "name"
        elif any(map(STRUCTURE.names, shared_words)):
            name = "structure"
        else:
            name = "record" if self._claims_record(has_many * len(middles)) else "name"
        text += self._new_field(name)
        return self._with_number_fields(text, [row[len(row) - end_count :] for row in tokens])

    def _with_number_fields(self, text: str, tokens: list[list[str]]) -> str:
        """Continue a pattern with names of one shape, and a field for each number that changes."""
        for alternatives in zip(*tokens, strict=True):
            word = _last_word(text)
            count = len(set(alternatives))
            are_whole = all(map(str.isdigit, alternatives))
            is_abbreviation = text == word and 0 < len(word) <= _MAX_ABBREVIATION_LENGTH
            # Inside a run's folder, such numbers are those of storeys or nodes.
            is_inside_run = any(map(is_im_name, self.taken)) and self.claims
            may_be_record = is_abbreviation and count >= _MIN_RECORDS and not is_inside_run
            if count == 1:
                text += "*" if alternatives[0] in "{}" else alternatives[0]
            elif DIRECTION.names(alternatives[0]):
                text += self._new_field("structure" if STRUCTURE.names(word) else "direction")
            elif is_record_name(word) and are_whole:
                self._claims_record(math.inf)
                text += self._new_field("record")
            elif is_im_name(word):
                text += self._new_field(word) + "\0"
            elif not are_whole:
                text += (
                    self._new_field(word if POSSIBLE_SCALE_FACTOR.names(word) else "level") + "\0"
                )
            elif may_be_record and self._claims_record(count):
                text = self._new_field("record")
            else:
                text += self._new_field(word if _names_a_place(word) else "number")
        return text

    def _new_field(self, name: str) -> str:
        """Write a field, numbered if its name is taken."""
        self.taken.append(name)
        count = self.taken.count(name)
        return f"{{{name}}}" if count == 1 else f"{{{name}_{count}}}"


def _last_word(text: str) -> str:
    """Return the word with which a pattern ends so far, without the signs after it."""
    word = _LAST_WORD.search(text)
    return word[1] if word else ""


def _shared_words(names: list[str]) -> set[str]:
    """Return the words that all of some names have, as `FrameA` and `FrameB` have "frame"."""
    return set.intersection(*(set(header_words(name)) for name in names))


def _names_a_place(word: str) -> bool:
    """Tell whether a word says what the number after it counts, such as storeys or stripes."""
    return any(term.names(word) for term in (STEP, PART, STRUCTURE))
