"""Guessing what each of a table's columns may be, from its name and its content."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fragilis._util.arrays import Floats
from fragilis._util.text import name_stem, normalize_name
from fragilis.analyses.curves.damage.spec import MAX_GRADES
from fragilis.curves.sample_diagnostics import normal_scores
from fragilis.measures.intensity_measure import IntensityMeasure
from fragilis.tables.parsing.columns import is_row_counter
from fragilis.tables.roles import vocabulary
from fragilis.tables.roles.vocabulary import is_im_name
from fragilis.tables.table import Column

Fields = dict[str, Any]
"""The fields of a spec, or some of them."""

MIN_CORRELATION = 0.3
"""The least rank correlation with the IM of a response that is not named as one."""
GRADE_WORDS = (
    *("none", "no", "nodamage", "nocollapse", "undamaged", "intact", "pass", "passed", "survived"),
    *("ok", "green"),
    *("negligible", "affected", "slight", "light", "minor", "yellow", "moderate", "major"),
    *("substantial", "heavy", "severe", "extensive", "veryheavy", "red", "partialcollapse"),
    *("complete", "fail", "failed", "collapse", "collapsed", "destroyed"),
)
"""The usual words for grades of damage, from the lowest to the highest."""

_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
# Each of these is sought as a whole word of a name: `max_drift` and `MaxDrift` both have `drift`.
_IM = re.compile(r"pg[avd]|p?sa|sat|avgsa|im|iml|intensity|mmi|depth|wind|gust|surge|inundation")
_LOGARITHM = re.compile(r"log|ln")
_NOT_A_MEASUREMENT = re.compile(
    r"uncertainty|error|err|sigma|std|tau|phi|id|no|index|step|scale|seed|rsn"
)
_DEMAND = re.compile(
    r".*drifts?|.*idr|.*[ip]sdr|pid|disp(l|lacement)?|strain|ductility|edp|demand|rotation|pfa"
    r"|curvature|settlement|stress|shear|moment|response|accel(eration)?|dcr|fs|fos|safety"
)
_MARGIN = re.compile(r"fs|fos|safety|margin|capacity|reserve")
_STOREY_OR_DIRECTION = re.compile(
    r"[xynsewfl]|ns|ew|dir(ection)?|long(itudinal)?|trans(v|verse)?|max|min|peak|pos|neg|st|nd|rd"
    r"|th|gf|ground|first|second|third|top|roof|floor|stor(e?y)|level"
)
_RESIDUAL = re.compile(r"res(id(ual)?)?|ridr?")
_SHARE = re.compile(r"percent(age)?|pct|rate|share")
_GRADE = re.compile(r"ds|dg|dl|damaged?|grade|fail(ed|ure|s)?|collapsed?|outcome|surviv(ed|al)")
_FAILURE = re.compile(r"damaged?|fail(ed|ure)?|collapsed?")
_NEGATION = re.compile(r"no[nt]?|un")
_TRIALS = re.compile(
    r"n|num(ber)?|runs|trials|total|analyses|records|gms?|motions|test(s|ed)|sims|buildings|bldgs"
    r"|surveyed|inspected"
)
_PROBABILITY = re.compile(r"p|pf|pc|poe|prob(ability)?|fragility|fraction|cdf")
_CLASS = re.compile(r"class|typology|taxonomy|type|archetype")
_CAPACITY = re.compile(r"capacity|collapse")
_EARTHQUAKE = re.compile(r"(earthquake|eq|event)(id|name)?")


class Reading(NamedTuple):
    """One way to read a table."""

    reason: str
    """What the table then holds, as words that complete "The table looks like ..."."""
    specs: list[Fields]
    """The specs that would fit it. The first that is not refused is suggested."""


def with_derived(spec: Fields, derive: dict[str, str]) -> Fields:
    """Return a copy of a spec with these expressions added to its `derive`, after its own."""
    merged = spec.get("derive", {}) | derive
    return spec | ({"derive": merged} if merged else {})


def one_or_list(names: list[str]) -> str | list[str]:
    """Return a list of column names as a spec writes it: the name alone if there is only one."""
    return names if len(names) > 1 else names[0]


@dataclass(frozen=True)
class ColumnProfile:
    """A column, with the tests of which roles it could have."""

    column: Column
    expression: str | None = None
    """The expression by which the column is derived, if it is not the table's own."""

    def im_fields(self) -> Fields:
        """Return the fields that make this column a spec's IM, undoing any logarithm."""
        if self.is_logarithm:
            inverse = "10 ** " if "log10" in normalize_name(self.name) else "exp"
            return {"im": "IM", "derive": {"IM": f"{inverse}(`{self.name}`)"}}
        if self.expression:
            return {"im": self.name, "derive": {self.column.header: self.expression}}
        return {"im": self.name}

    @property
    def name(self) -> str:
        """The column's name, without its unit."""
        return self.column.name

    @cached_property
    def words(self) -> list[str]:
        """The words of the name, in lower case. "No. of" becomes "number", and θ "drift"."""
        name = re.sub(r"(?i)^no\b(\.?\s*of\b|\.(?=\s*\w))", "number ", self.name.replace("_", " "))
        name = re.sub(r"(?i)θ|theta", " drift ", name)
        return [word.lower() for word in _WORD.findall(name)]

    def _has_word(self, pattern: re.Pattern[str]) -> bool:
        """Say whether any whole word of the name matches a pattern."""
        return any(map(pattern.fullmatch, self.words))

    @cached_property
    def numbers(self) -> Floats:
        """The distinct finite numbers in the column, in rising order."""
        return np.unique(self.column.values[np.isfinite(self.column.values)])

    @cached_property
    def labels(self) -> list[str]:
        """The distinct texts in the column. Stray words among many numbers do not count."""
        are_stray = self.column.numeric and self.numbers.size > MAX_GRADES
        return [] if are_stray else sorted(set(self.column.words.values()))

    @property
    def distinct_count(self) -> int:
        """The number of distinct numbers and texts."""
        return self.numbers.size + len(self.labels)

    @property
    def is_count(self) -> bool:
        """Whether the column holds only whole numbers from 0, which are not percentages."""
        are_whole = np.all((self.numbers >= 0) & (self.numbers == self.numbers.round()))
        return bool(self.numbers.size and are_whole and not self.labels and self.full_share == 1)

    @cached_property
    def is_measured(self) -> bool:
        """Whether the column holds numbers that vary, and do not just name or count the rows."""
        names_rows = (
            self.is_record
            or self._has_word(_NOT_A_MEASUREMENT)
            or is_row_counter(self.column.values)
        )
        return self.numbers.size > 1 and not self.labels and not names_rows

    @property
    def is_logarithm(self) -> bool:
        """Whether the column is named as the logarithm of a quantity."""
        return self._has_word(_LOGARITHM)

    @cached_property
    def im_score(self) -> int:
        """How surely the column is an intensity measure, from 0 to 2.

        It is 2 if its name is an IM's, 1 if the name has such a word in it, and else 0.
        """
        if IntensityMeasure.parse(self.name).kind in ("Tm", "Tp", "RSD"):  # they are no amplitudes
            return 0
        if self.numbers.size <= 1 or self.labels or (self.numbers[0] < 0 and not self.is_logarithm):
            return 0
        if is_im_name(self.name):
            return 2
        return int(self.is_measured and self._has_word(_IM) and not self.is_demand)

    @property
    def is_demand(self) -> bool:
        """Whether the column's name is that of a structural response, such as a drift."""
        return self._has_word(_DEMAND) and not is_im_name(self.name)

    @property
    def is_drift(self) -> bool:
        """Whether the column's name is that of a drift."""
        return bool(re.search("drift|idr|sdr|pid", "".join(self.words)))

    @property
    def is_residual(self) -> bool:
        """Whether the column is named as a residual response, rather than a peak."""
        return self._has_word(_RESIDUAL)

    @property
    def is_scale_factor(self) -> bool:
        """Whether the column holds the factors by which the records were scaled."""
        is_named = "".join(self.words) in ("sf", "scale", "scalefactor", "scalingfactor")
        return is_named and self.numbers.size > 1 and self.numbers[0] > 0

    @property
    def full_share(self) -> int:
        """The value that means 100% in this column: 100 if it holds percentages, and else 1."""
        if self.column.unit == "%" or "%" in self.name:
            return 100
        could_be_percent = self.numbers.size > 0 and 1 < self.numbers[-1] <= 100
        return 100 if could_be_percent and self._has_word(_SHARE) else 1

    @property
    def flags_failure(self) -> bool:
        """Whether the column's name speaks of failure, and does not deny it."""
        return self._has_word(_FAILURE) and not self._has_word(_NEGATION)

    @property
    def may_fall_with_damage(self) -> bool:
        """Whether the column may fall as damage grows, like a factor of safety.

        Any response whose name is not recognised may.
        """
        return not self.is_demand or self._has_word(_MARGIN)

    @property
    def quantity_key(self) -> tuple[str, str | None]:
        """A key that is equal for the columns of one demand at different storeys or directions."""
        if not self.is_demand:
            return name_stem(self.name), self.column.unit
        words = [word for word in self.words if not _STOREY_OR_DIRECTION.fullmatch(word)]
        return "".join(words), self.column.unit

    @property
    def is_discrete(self) -> bool:
        """Whether the column has only a few different whole numbers or texts, which repeat."""
        are_whole = np.all(self.numbers == self.numbers.round())
        max_count = min(MAX_GRADES, self.column.values.size / 2)
        return bool(are_whole and 2 <= self.distinct_count <= max_count)

    @property
    def is_grade(self) -> bool:
        """Whether the column holds each item's damage grade, judging by its name or its words."""
        labels = set(map(normalize_name, self.labels))
        has_grade_words = labels <= set(GRADE_WORDS) and not labels <= {"no", "ok", "none"}
        return self.is_discrete and (self._has_word(_GRADE) or has_grade_words)

    @property
    def is_named_for_a_grade(self) -> bool:
        """Whether the column is named after a single damage grade, such as "DS2" or "D3"."""
        return self._has_word(_GRADE) or bool(re.fullmatch(r"d\d", normalize_name(self.name)))

    @property
    def is_trials(self) -> bool:
        """Whether the column gives the total number of runs or items in each row."""
        return self.is_count and self._has_word(_TRIALS) and not self._has_word(_GRADE)

    @property
    def is_probability(self) -> bool:
        """Whether the column is named as a probability."""
        return self._has_word(_PROBABILITY)

    @property
    def is_class(self) -> bool:
        """Whether the column holds each item's class, such as its building type."""
        return self.is_discrete and self._has_word(_CLASS) and not self._has_word(_GRADE)

    @property
    def is_capacity(self) -> bool:
        """Whether the column holds the IM at which each record failed."""
        return self.is_measured and not self.is_count and self._has_word(_CAPACITY)

    @property
    def is_record(self) -> bool:
        """Whether the column is named for records, earthquakes, or each row's source file."""
        name = "".join(self.words)
        return bool(
            vocabulary.RECORD.names(name) or _EARTHQUAKE.fullmatch(name) or name == "source"
        )

    def correlation(self, im: "ColumnProfile") -> float:
        """Return the rank correlation of this column's absolute values with an IM."""
        used = ~np.isnan(self.column.values) & ~np.isnan(im.column.values)
        if self.is_demand and not self.is_discrete:  # zeros may pad a table after collapse
            used &= self.column.values != 0
        if used.sum() < 3:
            return 0.0
        im_scores = normal_scores(im.column.values[used])
        scores = normal_scores(abs(self.column.values[used]))
        if not (np.ptp(im_scores) and np.ptp(scores)):
            return 0.0
        return float(np.corrcoef(im_scores, scores)[0, 1])
