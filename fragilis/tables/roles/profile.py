"""What one column could be, judging by its name and its own values."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fragilis._util.arrays import Floats
from fragilis._util.text import join_names, name_stem, normalize_name, shorten
from fragilis.measures.intensity_measure import IntensityMeasure
from fragilis.tables.parsing.columns import is_row_counter
from fragilis.tables.roles import vocabulary
from fragilis.tables.roles.statistics import normal_scores
from fragilis.tables.roles.statuses import Status, parse_counted_status
from fragilis.tables.roles.tokens import header_words
from fragilis.tables.table import Column

MIN_CORRELATION = 0.3
"""The least rank correlation at which a response counts as following an IM."""
MAX_CLASSES = 20
"""The most distinct values that a column of grades or classes has."""
_VALUES_SHOWN = 3


def is_named_part(column: Column) -> bool:
    """Say whether a column is named for a storey, a direction or another part of one run.

    `Level` is a storey only if it holds names or whole numbers, since it may also be the IM.
    """
    if vocabulary.LEVEL.names(column.name):
        profile = ColumnProfile(column)
        return profile.is_count or not column.numeric
    return vocabulary.PART.names(column.name)


@dataclass(frozen=True)
class ColumnProfile:
    """A column, with the tests of which roles it could have."""

    column: Column

    @property
    def name(self) -> str:
        """The column's name, without its unit."""
        return self.column.name

    @cached_property
    def numbers(self) -> Floats:
        """The distinct finite numbers in the column, in rising order."""
        return np.unique(self.column.values[np.isfinite(self.column.values)])

    @cached_property
    def labels(self) -> list[str]:
        """The distinct texts in the column. Stray words among many numbers do not count."""
        are_stray = self.column.numeric and self.numbers.size > MAX_CLASSES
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

    @property
    def is_numbering(self) -> bool:
        """Whether the column holds 1, 2, 3 and so on, as the numbers of stripes or storeys do."""
        if not self.is_count or self.column.unit or self.numbers.size < 2:
            return False
        return bool(self.numbers[0] <= 1 and np.all(np.diff(self.numbers) == 1))

    @cached_property
    def is_measured(self) -> bool:
        """Whether the column holds numbers that vary, and do not just name or count the rows."""
        names_rows = (
            self.is_record
            or vocabulary.NOT_A_MEASUREMENT.is_word_of(self.name)
            or is_row_counter(self.column.values)
        )
        return self.numbers.size > 1 and not self.labels and not names_rows

    @property
    def is_logarithm(self) -> bool:
        """Whether the column is named as the logarithm of a quantity."""
        return vocabulary.LOGARITHM.is_word_of(self.name)

    @cached_property
    def im_score(self) -> int:
        """How surely the column is an intensity measure, from 0 to 2.

        It is 2 if its name is an IM's, and 0 if nothing in its name speaks of one. It is 1 if the
        name only has such a word in it, or is `Level` above whole numbers.
        """
        if IntensityMeasure.parse(self.name).kind in ("Tm", "Tp", "RSD"):  # they are no amplitudes
            return 0
        if self.numbers.size <= 1 or self.labels or (self.numbers[0] < 0 and not self.is_logarithm):
            return 0
        if vocabulary.is_im_name(self.name):
            may_be_storey = vocabulary.LEVEL.names(self.name) and self.is_count
            return 1 if may_be_storey else 2
        return int(self.is_measured and vocabulary.IM.is_word_of(self.name) and not self.is_demand)

    @property
    def is_demand(self) -> bool:
        """Whether the column's name is that of a structural response, such as a drift."""
        return vocabulary.DEMAND.is_word_of(self.name) and not vocabulary.is_im_name(self.name)

    @property
    def is_drift(self) -> bool:
        """Whether the column's name is that of a drift."""
        return vocabulary.DRIFT.occurs_in("".join(header_words(self.name)))

    @property
    def is_residual(self) -> bool:
        """Whether the column is named as a residual response, rather than a peak."""
        return vocabulary.RESIDUAL.is_word_of(self.name)

    @property
    def is_scale_factor(self) -> bool:
        """Whether the column holds the factors by which the records were scaled."""
        is_named = vocabulary.POSSIBLE_SCALE_FACTOR.names(self.name) and not self.is_demand
        return is_named and not self.im_score and self.numbers.size > 1 and self.numbers[0] > 0

    @property
    def full_share(self) -> int:
        """The value that means 100% in this column: 100 if it holds percentages, and else 1."""
        if self.column.unit == "%" or "%" in self.name:
            return 100
        could_be_percent = self.numbers.size > 0 and 1 < self.numbers[-1] <= 100
        return 100 if could_be_percent and vocabulary.SHARE.is_word_of(self.name) else 1

    @property
    def flags_failure(self) -> bool:
        """Whether the column's name speaks of failure, and does not deny it."""
        return vocabulary.FAILURE.is_word_of(self.name) and not vocabulary.NEGATION.is_word_of(
            self.name
        )

    @property
    def may_fall_with_damage(self) -> bool:
        """Whether the column may fall as damage grows, like a factor of safety.

        Any response whose name is not recognised may.
        """
        return not self.is_demand or vocabulary.MARGIN.is_word_of(self.name)

    @property
    def quantity_key(self) -> tuple[str, str | None]:
        """A key that is equal for the columns of one demand at different storeys or directions."""
        if not self.is_demand:
            return name_stem(self.name), self.column.unit
        words = [
            word for word in header_words(self.name) if not vocabulary.PLACE_OR_EXTREME.names(word)
        ]
        return "".join(words), self.column.unit

    @property
    def is_discrete(self) -> bool:
        """Whether the column has only a few different whole numbers or texts, which repeat."""
        are_whole = np.all(self.numbers == self.numbers.round())
        max_count = min(MAX_CLASSES, self.column.values.size / 2)
        return bool(are_whole and 2 <= self.distinct_count <= max_count)

    @property
    def is_grade(self) -> bool:
        """Whether the column holds each item's damage grade, judging by its name or its words."""
        labels = set(map(normalize_name, self.labels))
        has_grade_words = (
            not self.column.numeric
            and labels <= set(vocabulary.GRADE_LADDER)
            and not all(map(vocabulary.GRADE_OR_ANSWER.names, labels))
        )
        return self.is_discrete and (vocabulary.GRADE.is_word_of(self.name) or has_grade_words)

    @property
    def is_named_for_a_grade(self) -> bool:
        """Whether the column is named after a single damage grade, such as "DS2" or "D3"."""
        return vocabulary.GRADE.is_word_of(self.name) or vocabulary.NUMBERED_GRADE.names(self.name)

    @property
    def is_named_for_damage(self) -> bool:
        """Whether the column's name speaks of failures or of a grade, as "Collapses" does."""
        terms = (vocabulary.COLLAPSED, vocabulary.FAILURES, vocabulary.DAMAGED_GRADE)
        return (
            self.is_named_for_a_grade
            or normalize_name(self.name) in vocabulary.GRADE_LADDER
            or any(term.is_word_of(self.name) for term in terms)
        )

    @property
    def counts_unconverged(self) -> bool:
        """Whether the column is named as the number of runs that did not converge."""
        return self.is_count and parse_counted_status(self.name) == Status("unconverged", True)

    @property
    def is_trials(self) -> bool:
        """Whether the column gives the total number of runs or items in each row."""
        counts_some = vocabulary.GRADE.is_word_of(self.name) or self.counts_unconverged
        return self.is_count and vocabulary.TRIALS.is_word_of(self.name) and not counts_some

    @property
    def is_probability(self) -> bool:
        """Whether the column is named as a probability."""
        return vocabulary.PROBABILITY.is_word_of(self.name)

    @property
    def is_class(self) -> bool:
        """Whether the column holds each item's class, such as its building type."""
        return (
            self.is_discrete
            and vocabulary.CLASS.is_word_of(self.name)
            and not vocabulary.GRADE.is_word_of(self.name)
        )

    @property
    def is_structure(self) -> bool:
        """Whether the column is named for structures or their classes, and not for the site's."""
        return vocabulary.STRUCTURE.names(self.name) and not vocabulary.SITE.is_word_of(self.name)

    @property
    def is_capacity(self) -> bool:
        """Whether the column holds the IM at which each record failed."""
        return self.is_measured and not self.is_count and vocabulary.CAPACITY.is_word_of(self.name)

    @property
    def is_record(self) -> bool:
        """Whether the column is named for records, earthquakes, or each row's source file."""
        name = "".join(header_words(self.name))
        terms = (vocabulary.RECORD, vocabulary.EARTHQUAKE, vocabulary.SOURCE)
        return any(term.names(name) for term in terms)

    def with_values(self, values: Floats) -> "ColumnProfile":
        """Return the profile of a column with this one's name and other numbers."""
        return ColumnProfile(replace(self.column, values=values, words={}, numeric=True))

    def share_of(self, totals: Floats) -> "ColumnProfile":
        """Return this column of counts divided, row by row, by their totals."""
        return self.with_values(self.column.values / np.maximum(totals, 1))

    def show(self) -> str:
        """Write the column's name with a few of its values, as "'PGA' (0.12, 0.4, 0.31, ...)"."""
        distinct = list(dict.fromkeys(cell for cell in self.column.cells() if cell is not None))
        shown = [
            shorten(cell) if isinstance(cell, str) else f"{cell:.4g}"
            for cell in distinct[:_VALUES_SHOWN]
        ]
        if len(distinct) > _VALUES_SHOWN:
            shown.append("...")
        return f"{shorten(self.name)!r} ({join_names(shown)})"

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
