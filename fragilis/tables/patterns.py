"""Taking fields out of names, such as paths or load cases, by a pattern like `{record}/Sa_{Sa}`.

A pattern is plain text with fields in braces and `*` for anything. It is no regular expression, and
matching it takes a time in proportion to the lengths of the pattern and the name.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from fragilis._util.text import join_names, normalize_name, pluralize, shorten
from fragilis.errors import InputError
from fragilis.measures.definition import Definition
from fragilis.measures.units import known_unit, split_header
from fragilis.notices import Notice
from fragilis.tables.parsing.numbers import format_number
from fragilis.tables.roles.vocabulary import RECORD, is_im_name
from fragilis.tables.table import Column

MAX_PATTERN_LENGTH = 400
_MAX_NAME_LENGTH = 1000
_MAX_GAPS = 20
_MAX_NUMBER_LENGTH = 24
_GAP = re.compile(r"(\{[^{}]*\}|\*+)")
_NUMBER = re.compile(r"(-?(?:\d+(?:[.,p]\d+)?|\.\d+)(?:[eE][-+]?\d+)?) ?(g|%)?", re.ASCII)


class Match(NamedTuple):
    """What a pattern has taken from one name."""

    values: tuple[str, ...]
    """The text of each field."""
    is_ambiguous: bool
    """Whether the name could as well have been split in another way."""


class _Split(NamedTuple):
    """One way in which the rest of a name fits the rest of a pattern."""

    numbers: int
    """How many of its fields are numbers."""
    values: tuple[str, ...]


@dataclass(frozen=True)
class Pattern:
    """A parsed pattern, in which fixed texts alternate with gaps."""

    text: str
    literals: tuple[str, ...]
    """The fixed texts before, between and after the gaps."""
    gaps: tuple[str | None, ...]
    """The header of each field, or None for a `*`."""

    @classmethod
    def parse(cls, text: str, field: str) -> Self:
        """Parse a pattern. An error names `field` as the option in which it was given."""
        pieces = _GAP.split(text)
        literals = tuple(pieces[::2])
        gaps = tuple(None if gap[0] == "*" else gap[1:-1].strip() for gap in pieces[1::2])
        pattern = cls(text, literals, gaps)
        fault = pattern._find_fault()
        if fault:
            raise InputError(
                f"The pattern {shorten(text)!r} {fault}. Write each column's name in braces, with "
                "the fixed text between them and * for anything, as in {record}/Sa_{Sa}/*.out.",
                code="invalid_pattern",
                field=field,
            )
        return pattern

    @property
    def headers(self) -> list[str]:
        """The headers of the columns that the pattern gives."""
        return [gap for gap in self.gaps if gap is not None]

    def match(self, name: str, *, fields_hold_slashes: bool = False) -> Match | None:
        """Split a whole name into the pattern's fields, or return None if it does not fit.

        Of several ways to split it, the one with the most numbers counts, so that `El-Centro-0.2`
        fits `{record}-{Sa}`. Among those, the earlier fields are the longer.
        """
        has_ends = name.startswith(self.literals[0]) and name.endswith(self.literals[-1])
        if not has_ends or len(name) > _MAX_NAME_LENGTH:
            return None
        longest = self._best_split(name, fields_hold_slashes, longest_first=True)
        if longest is None:
            return None
        shortest = self._best_split(name, fields_hold_slashes, longest_first=False)
        return Match(longest.values, is_ambiguous=shortest != longest)

    def _find_fault(self) -> str | None:
        """Say what is wrong with the pattern, as the end of a sentence, if anything is."""
        if len(self.text) > MAX_PATTERN_LENGTH or len(self.gaps) > _MAX_GAPS:
            return f"has over {MAX_PATTERN_LENGTH} characters, or over {_MAX_GAPS} fields and stars"
        if any("{" in literal or "}" in literal for literal in self.literals):
            return "has a brace without its partner"
        if "" in self.headers:
            return "has a field without a name"
        names = {normalize_name(split_header(header)[0]) for header in self.headers}
        if len(names) < len(self.headers):
            return "has two fields of one name"
        if "" in self.literals[1:-1]:
            return "has no fixed text between two fields or stars, so nothing says where one ends"
        return None

    def _best_split(self, name: str, hold_slashes: bool, *, longest_first: bool) -> _Split | None:
        """Find the best split by dynamic programming, from the last gap to the first."""
        splits_by_start = {len(name): _Split(0, ())}
        for k in reversed(range(len(self.gaps))):
            literal = self.literals[k + 1]
            splits_by_end = {
                start - len(literal): split
                for start, split in splits_by_start.items()
                if name.endswith(literal, 0, start)
            }
            starts = _places_after(self.literals[k], name) if k else [len(self.literals[0])]
            gap = _Gap(name, self.gaps[k] is not None, hold_slashes, longest_first)
            splits_by_start = gap.fill(starts, splits_by_end)
        return splits_by_start.get(len(self.literals[0]))


@dataclass(frozen=True)
class _Gap:
    """One field or star of a pattern, as it is laid over one name."""

    name: str
    is_field: bool
    holds_slashes: bool
    longest_first: bool

    def fill(self, starts: list[int], splits_by_end: dict[int, _Split]) -> dict[int, _Split]:
        """Find the best split from each place where the gap may start, given those that follow."""

        def rank(end: int, numbers: int = 0) -> tuple[int, int]:
            return splits_by_end[end].numbers + numbers, end if self.longest_first else -end

        splits_by_start = {}
        ends = sorted(splits_by_end)
        best_end = None
        for start in reversed(starts):
            slash = self.name.find("/", start) if self.is_field and not self.holds_slashes else -1
            limit = len(self.name) if slash < 0 else slash
            if best_end is not None and best_end > limit:
                best_end = None
            while ends and ends[-1] >= start + self.is_field:  # a field cannot be empty
                end = ends.pop()
                if end <= limit and (best_end is None or rank(end) > rank(best_end)):
                    best_end = end
            if best_end is None:
                continue
            ranks = [rank(end, 1) for end in self._ends_of_numbers(start, splits_by_end)]
            numbers, signed_end = max([rank(best_end), *ranks])
            end = abs(signed_end)
            own = (self.name[start:end],) if self.is_field else ()
            splits_by_start[start] = _Split(numbers, own + splits_by_end[end].values)
        return splits_by_start

    def _ends_of_numbers(self, start: int, splits_by_end: dict[int, _Split]) -> list[int]:
        """List the places at which a field may end so that it is a number."""
        number = _NUMBER.match(self.name, start, start + _MAX_NUMBER_LENGTH)
        if not self.is_field or number is None:
            return []
        ends = range(start + 1, number.end() + 1)
        return [e for e in ends if e in splits_by_end and _NUMBER.fullmatch(self.name, start, e)]


def _places_after(literal: str, name: str) -> list[int]:
    """List the place just after each occurrence of a fixed text in a name."""
    places = []
    place = name.find(literal)
    while place >= 0:
        places.append(place + len(literal))
        place = name.find(literal, place + 1)
    return places


def field_columns(
    pattern: Pattern, names: Sequence[str], matches: Sequence[Match], field: str
) -> tuple[list[Column], list[Notice]]:
    """Make a column of each of a pattern's fields, with a row for each name that it has matched.

    Args:
        pattern: The pattern.
        names: The names that it has matched.
        matches: What it took from each.
        field: The option in which the pattern was given, for the warnings.
    """
    columns = []
    warnings = []
    for k, header in enumerate(pattern.headers):
        texts = [match.values[k].strip() for match in matches]
        column = _field_column(header, texts)
        columns.append(column)
        warnings += _warn_of_lost_points(column, texts, field)
    ambiguous = [k for k, match in enumerate(matches) if match.is_ambiguous]
    if ambiguous:
        taken = zip(pattern.headers, matches[ambiguous[0]].values, strict=True)
        message = (
            f"The pattern {pattern.text!r} can split {pluralize(len(ambiguous), 'name')} in more "
            f"than one way. From {shorten(names[ambiguous[0]])!r} it took "
            f"{join_names(f'{header} = {shorten(text)!r}' for header, text in taken)}. If that is "
            "wrong, runs have the wrong labels. Put more of the fixed text into the pattern."
        )
        warnings.append(Notice(code="pattern_ambiguous", message=message, field=field))
    return columns, warnings


def _field_column(header: str, texts: list[str]) -> Column:
    """Make the column of one field: numbers such as 0.2, 0p2 and 0.2g if most are, or else text."""
    name, brackets = split_header(header)
    unit, definition = Definition.split_from_unit(brackets)
    values = np.full(len(texts), np.nan)
    column = Column(name, unit, header, values, definition=definition)
    numbers = {row: found for row, text in enumerate(texts) if (found := _NUMBER.fullmatch(text))}
    units = {known_unit(number[2]) for number in numbers.values() if number[2]}
    units |= {unit} if unit else set()
    is_all_numbers = len(numbers) == len(texts)
    is_named = RECORD.names(name) and not is_all_numbers
    if 2 * len(numbers) < len(texts) or len(units) > 1 or is_named:
        return replace(column, words=dict(enumerate(texts)), numeric=False)

    spellings = {}
    for row, number in numbers.items():
        values[row] = float(re.sub("[,p]", ".", number[1]))
        if texts[row] != format_number(values[row]):
            spellings[row] = texts[row]
    words = {row: text for row, text in enumerate(texts) if row not in numbers}
    column = replace(column, unit=next(iter(units), None), words=words)
    # The records 1.1 and 1.10 are two, but the levels 0.2 and 0.20 are one.
    has_clashes = len(set(texts)) > len(set(column.labels()))
    is_quantity = column.unit or is_im_name(name)
    return replace(column, spellings=spellings) if has_clashes and not is_quantity else column


def _warn_of_lost_points(column: Column, texts: list[str], field: str) -> list[Notice]:
    """Warn of levels such as `025`, from which a decimal point has probably been left out."""
    padded = [row for row, text in enumerate(texts) if re.match(r"0\d+(?![\d.,p])", text)]
    if not padded or not column.numeric or not (column.unit or is_im_name(column.name)):
        return []
    message = (
        f"In {pluralize(len(padded), 'name')}, {column.name!r} starts with a zero and has no "
        f"decimal point: {texts[padded[0]]!r} was read as {column.values[padded[0]]:g}. If a point "
        "was left out, the curves are on the wrong scale. Divide the column with `derive`."
    )
    return [Notice(code="pattern_ambiguous", message=message, field=field, column=column.name)]
