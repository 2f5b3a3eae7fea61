"""What a table's columns may be, by their names and their content."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fragilis._util.arrays import Floats
from fragilis._util.text import name_stem, normalize_name
from fragilis.analyses.curves.damage.spec import MAX_GRADES
from fragilis.curves.sample_diagnostics import normal_scores
from fragilis.measures.intensity_measure import IntensityMeasure
from fragilis.tables.layouts.pairs import is_im_name
from fragilis.tables.parsing.column_types import RECORD_COLUMN_NAME
from fragilis.tables.parsing.columns import is_row_counter
from fragilis.tables.table import Column

Fields = dict[str, Any]
Option = tuple[str, list[Fields]]
"""A reason, and specs of which the first that would be accepted is suggested."""

RELATED = 0.3  # the least rank correlation of an IM and a response that no name vouches for
SCALE = (
    *("none", "no", "nodamage", "nocollapse", "undamaged", "intact", "pass", "passed", "survived"),
    *("ok", "green"),
    *("negligible", "affected", "slight", "light", "minor", "yellow", "moderate", "major"),
    *("substantial", "heavy", "severe", "extensive", "veryheavy", "red", "partialcollapse"),
    *("complete", "fail", "failed", "collapse", "collapsed", "destroyed"),
)
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
# Each is sought as a whole word of a name: `max_drift` and `MaxDrift` both have `drift`.
_IM = re.compile(r"pg[avd]|p?sa|sat|avgsa|im|iml|intensity|mmi|depth|wind|gust|surge|inundation")
_LOG = re.compile(r"log|ln")
_NO_VALUE = re.compile(r"uncertainty|error|err|sigma|std|tau|phi|id|no|index|step|scale|seed|rsn")
_DEMAND = re.compile(
    r".*drifts?|.*idr|.*[ip]sdr|pid|disp(l|lacement)?|strain|ductility|edp|demand|rotation|pfa"
    r"|curvature|settlement|stress|shear|moment|response|accel(eration)?|dcr|fs|fos|safety"
)
_MARGIN = re.compile(r"fs|fos|safety|margin|capacity|reserve")
_PLACE = re.compile(
    r"[xynsewfl]|ns|ew|dir(ection)?|long(itudinal)?|trans(v|verse)?|max|min|peak|pos|neg|st|nd|rd"
    r"|th|gf|ground|first|second|third|top|roof|floor|stor(e?y)|level"
)
_RESIDUAL, _SHARE = re.compile(r"res(id(ual)?)?|ridr?"), re.compile(r"percent(age)?|pct|rate|share")
_GRADE = re.compile(r"ds|dg|dl|damaged?|grade|fail(ed|ure|s)?|collapsed?|outcome|surviv(ed|al)")
_FAILURE, _DENIAL = re.compile(r"damaged?|fail(ed|ure)?|collapsed?"), re.compile(r"no[nt]?|un")
_TRIALS = re.compile(
    r"n|num(ber)?|runs|trials|total|analyses|records|gms?|motions|test(s|ed)|sims|buildings|bldgs"
    r"|surveyed|inspected"
)
_PROBABILITY = re.compile(r"p|pf|pc|poe|prob(ability)?|fragility|fraction|cdf")
_CLASS = re.compile(r"class|typology|taxonomy|type|archetype")
_CAPACITY = re.compile(r"capacity|collapse")
_EARTHQUAKE = re.compile(r"(earthquake|eq|event)(id|name)?")


@dataclass(frozen=True)
class Candidate:
    column: Column
    expression: str | None = None
    """By which it is derived, if it is not the table's own."""

    def as_im(self) -> Fields:
        if self.is_log:
            power = "10 ** " if "log10" in normalize_name(self.name) else "exp"
            return {"im": "IM", "derive": {"IM": f"{power}(`{self.name}`)"}}
        derive = {"derive": {self.column.header: self.expression}} if self.expression else {}
        return {"im": self.name, **derive}

    @property
    def name(self) -> str:
        return self.column.name

    @cached_property
    def words(self) -> list[str]:
        name = re.sub(r"(?i)^no\b(\.?\s*of\b|\.(?=\s*\w))", "number ", self.name.replace("_", " "))
        name = re.sub(r"(?i)θ|theta", " drift ", name)
        return [word.lower() for word in _WORD.findall(name)]

    def _says(self, pattern: re.Pattern[str]) -> bool:
        return any(map(pattern.fullmatch, self.words))

    @cached_property
    def numbers(self) -> Floats:
        """The distinct finite ones."""
        return np.unique(self.column.values[np.isfinite(self.column.values)])

    @cached_property
    def labels(self) -> list[str]:
        """None for the stray words of a column of numbers."""
        stray = self.column.numeric and self.numbers.size > MAX_GRADES
        return [] if stray else sorted(set(self.column.words.values()))

    @property
    def distinct(self) -> int:
        return self.numbers.size + len(self.labels)

    @property
    def is_count(self) -> bool:
        whole = np.all((self.numbers >= 0) & (self.numbers == self.numbers.round()))
        return bool(self.numbers.size and whole and not self.labels and self.whole == 1)

    @cached_property
    def is_measured(self) -> bool:
        """Numbers that vary, and do not just name or count the rows."""
        naming = self.is_record or self._says(_NO_VALUE) or is_row_counter(self.column.values)
        return self.numbers.size > 1 and not self.labels and not naming

    @property
    def is_log(self) -> bool:
        return self._says(_LOG)

    @cached_property
    def im_merit(self) -> int:
        """2 for an IM's own name, 1 for a name with such a word, and else 0."""
        usable = self.numbers.size > 1 and not self.labels and (self.numbers[0] >= 0 or self.is_log)
        if IntensityMeasure.parse(self.name).kind in ("Tm", "Tp", "RSD"):  # no amplitudes
            return 0
        if usable and is_im_name(self.name):
            return 2
        return int(usable and self.is_measured and self._says(_IM) and not self.is_demand)

    @property
    def is_demand(self) -> bool:
        return self._says(_DEMAND) and not is_im_name(self.name)

    @property
    def is_drift(self) -> bool:
        return bool(re.search("drift|idr|sdr|pid", "".join(self.words)))

    @property
    def is_residual(self) -> bool:
        return self._says(_RESIDUAL)

    @property
    def is_scale_factor(self) -> bool:
        named = "".join(self.words) in ("sf", "scale", "scalefactor", "scalingfactor")
        return named and self.numbers.size > 1 and self.numbers[0] > 0

    @property
    def whole(self) -> int:
        """100 for a column of percentages, and else 1."""
        share = self._says(_SHARE) and self.numbers.size > 0 and 1 < self.numbers[-1] <= 100
        return 100 if self.column.unit == "%" or "%" in self.name or share else 1

    @property
    def flags_failure(self) -> bool:
        return self._says(_FAILURE) and not self._says(_DENIAL)

    @property
    def is_margin(self) -> bool:
        """Whether it may fall with damage."""
        return not self.is_demand or self._says(_MARGIN)

    @property
    def part_of(self) -> tuple[str, str | None]:
        """What the columns of one demand share, whatever their storey or direction."""
        words = [word for word in self.words if not _PLACE.fullmatch(word)]
        return "".join(words) if self.is_demand else name_stem(self.name), self.column.unit

    @property
    def is_discrete(self) -> bool:
        whole = np.all(self.numbers == self.numbers.round())
        return bool(whole and 2 <= self.distinct <= min(MAX_GRADES, self.column.values.size / 2))

    @property
    def is_grade(self) -> bool:
        spelt = {*map(normalize_name, self.labels)}
        in_words = spelt <= {*SCALE} and not spelt <= {"no", "ok", "none"}
        return self.is_discrete and (self._says(_GRADE) or in_words)

    @property
    def names_a_grade(self) -> bool:
        return self._says(_GRADE) or bool(re.fullmatch(r"d\d", normalize_name(self.name)))

    @property
    def is_trials(self) -> bool:
        return self.is_count and self._says(_TRIALS) and not self._says(_GRADE)

    @property
    def is_probability(self) -> bool:
        return self._says(_PROBABILITY)

    @property
    def is_class(self) -> bool:
        return self.is_discrete and self._says(_CLASS) and not self._says(_GRADE)

    @property
    def is_capacity(self) -> bool:
        return self.is_measured and not self.is_count and self._says(_CAPACITY)

    @property
    def is_record(self) -> bool:
        name = "".join(self.words)
        return bool(
            RECORD_COLUMN_NAME.fullmatch(name) or _EARTHQUAKE.fullmatch(name) or name == "source"
        )

    def correlation(self, im: "Candidate") -> float:
        """Of the ranks, with signs dropped from peaks."""
        both = ~np.isnan(self.column.values) & ~np.isnan(im.column.values)
        if self.is_demand and not self.is_discrete:  # zeros may pad a table after collapse
            both &= self.column.values != 0
        if both.sum() < 3:
            return 0.0
        x, y = normal_scores(im.column.values[both]), normal_scores(abs(self.column.values[both]))
        return float(np.corrcoef(x, y)[0, 1]) if np.ptp(x) and np.ptp(y) else 0.0
