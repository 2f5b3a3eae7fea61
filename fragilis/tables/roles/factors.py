"""Finding, by content alone, the columns that divide runs among structures, storeys or directions.

Such a column is called a *factor* here, as in the design of experiments.
"""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from fragilis._util.arrays import Floats, Ints
from fragilis.tables.roles import vocabulary
from fragilis.tables.roles.inference import MAX_LABELS, infer
from fragilis.tables.roles.profile import MIN_CORRELATION, ColumnProfile, is_named_part
from fragilis.tables.roles.statistics import (
    group_codes,
    intraclass_correlation,
    isotonic_residuals,
    label_codes,
    trend_score,
)
from fragilis.tables.table import Table

_MIN_RUNS = 10
MIN_RECORDS = 5
"""The fewest values that a column must have to be taken for the records."""
_MAX_ITEMS = 10_000
_MIN_ROWS_PER_RUN = 1.5  # on average, for a column to tell apart the rows of one run
_MIN_GRID_SHARE = 0.9  # of the cells of a grid of records and stripes, which must be filled
_MAX_DIRECTIONS = 3
_MAX_VARIANTS = 6  # of a structure, where a fractional number such as a period tells them apart
_MAX_P_VALUE = 1e-4
_MIN_VARIANCE_SHARE = 0.1  # of the scatter about the trend, which a factor must explain
_MIN_SHARE_OF_AN_INPUT = 0.03  # the same, where a name or a grid shows that the column is no result
_MAX_TREND_SCORE = 3.0  # standard errors


@dataclass(frozen=True)
class Responses:
    """The runs in which factors are sought. Each array has a value for each of `rows`."""

    table: Table
    rows: Ints
    levels: Floats
    """The IM, or anything that rises with it."""
    damage: Floats
    """The demand or the grade, growing with damage."""
    records: Ints | None = None
    """A number for each run's record, if the records are known."""
    groups: Ints | None = None
    """A number for each run's group, if groups of runs are fitted apart."""

    @classmethod
    def of_counts(cls, table: Table, levels: Floats, ranks: Floats, counts: Floats) -> "Responses":
        """Make a run of each item that a table counts, or of a share of them if they are many.

        Args:
            levels: The IM in each row.
            ranks: The grade of each entry, as (entries, rows).
            counts: The number of items in each entry, in the same shape.
        """
        max_items = max(_MAX_ITEMS, int(np.count_nonzero(counts)))
        share = min(1.0, max_items / max(float(counts.sum()), 1.0))
        repeats = (share * counts).round().astype(int).ravel()
        entries = np.repeat(np.arange(repeats.size), repeats)
        rows = entries % len(table)
        return cls(table, rows, levels[rows], ranks.ravel()[entries])

    @classmethod
    def of_capacities(cls, table: Table, capacities: Floats) -> "Responses":
        """Take the level at which each row failed as its damage, at one and the same shaking."""
        rows = np.flatnonzero(np.isfinite(capacities))
        return cls(table, rows, np.zeros(rows.size), -capacities[rows])


@dataclass(frozen=True)
class Factor:
    """A column whose values divide the runs in a way that changes the answer."""

    column: str
    count: int
    """The number of its distinct values."""
    is_crossed: bool
    """Whether one record at one level has a row for each of several of its values."""
    record: str | None
    """The column that seems to name the records, if they were not known and a grid shows them."""


def find_factors(
    responses: Responses, used: Collection[str], *, names_suffice: bool = False
) -> list[Factor]:
    """Find the unused columns that repeat each run, or whose values differ clearly in damage.

    Of several columns that divide the runs in the same way, only the first is returned.

    Args:
        used: The names of the columns that have another role.
        names_suffice: Whether a column that is named for structures counts even if their damage
            is not seen to differ.
    """
    codes_by_name = _label_columns(responses, used)
    if not codes_by_name:
        return []
    stripes = group_codes(responses.levels)
    records = responses.records
    record = None if records is not None else _find_record_of_grid(stripes, codes_by_name)
    if record is not None:
        records = codes_by_name.pop(record)
    runs = _number_runs(responses, stripes, records)
    residuals = _residuals(responses)

    inference = infer(responses.table)
    factors: list[Factor] = []
    for name, codes in codes_by_name.items():
        if any(divide_alike(codes, codes_by_name[each.column]) for each in factors):
            continue
        count = int(codes.max()) + 1
        is_crossed = runs is not None and _repeats_runs(runs, codes, responses.damage)
        may_be_parts = count <= _MAX_DIRECTIONS or not vocabulary.SAMPLE.names(name)
        is_named = inference.is_settled(name, "structure")
        is_input = is_crossed or is_named
        if not is_input and (
            _is_a_measurement(inference.profiles[name])
            or _is_an_outcome(codes, responses, residuals)
        ):
            continue
        min_share = _MIN_SHARE_OF_AN_INPUT if is_input else _MIN_VARIANCE_SHARE
        if (
            (is_crossed and may_be_parts)
            or (is_named and names_suffice)
            or _variance_share(codes, residuals, records) > min_share
        ):
            factors.append(Factor(name, count, is_crossed, record))
    return factors


def _label_columns(responses: Responses, used: Collection[str]) -> dict[str, Ints]:
    """Number the values of each unused column that has a few, and is no measure of the shaking."""
    if responses.rows.size < _MIN_RUNS:
        return {}
    codes_by_name = {}
    for profile in infer(responses.table).columns_that_fit("structure"):
        if profile.im_score == 2 or profile.is_record:
            continue
        codes = label_codes(responses.table.column(profile.name), responses.rows)
        if 0 < codes.max() < min(MAX_LABELS, codes.size / 2):
            codes_by_name[profile.name] = codes
    # A storey's height says nothing that the storey does not.
    parts = [
        codes
        for name, codes in codes_by_name.items()
        if name in used and is_named_part(responses.table.column(name))
    ]
    return {
        name: codes
        for name, codes in codes_by_name.items()
        if name not in used and not any(divide_alike(codes, each) for each in parts)
    }


def _find_record_of_grid(stripes: Ints, codes_by_name: dict[str, Ints]) -> str | None:
    """Find the column of records in a full grid of stripes, records and some other column.

    It is the one with the most values, each of which has equally many rows at each stripe.
    """
    name = max(codes_by_name, key=lambda name: codes_by_name[name].max())
    records = codes_by_name[name]
    if records.max() + 1 < MIN_RECORDS:
        return None
    rows_per_cell = np.bincount(group_codes(stripes, records))
    cells_by_size = np.bincount(rows_per_cell)
    cell_count = (stripes.max() + 1) * (records.max() + 1)
    is_grid = cells_by_size.argmax() > 1 and cells_by_size.max() >= _MIN_GRID_SHARE * cell_count
    return name if is_grid else None


def _number_runs(responses: Responses, stripes: Ints, records: Ints | None) -> Ints | None:
    """Give the rows of one record at one level a number, or return None if that cannot be told.

    Without records, the few rows that share one of many levels are taken for one record's.
    """
    keys = [stripes] if responses.groups is None else [stripes, responses.groups]
    if records is not None:
        return group_codes(*keys, records)
    runs = group_codes(*keys)
    return runs if np.median(np.bincount(runs)) <= _MAX_DIRECTIONS < runs.max() else None


def _repeats_runs(runs: Ints, codes: Ints, damage: Floats) -> bool:
    """Say whether most runs have rows with several values of a column, and several demands."""
    needed = _MIN_ROWS_PER_RUN * (runs.max() + 1)
    if group_codes(runs, damage).max() + 1 < needed:
        return False
    values_per_run = np.bincount(runs[np.unique(group_codes(runs, codes), return_index=True)[1]])
    has_every_value = np.median(values_per_run) > (codes.max() + 1) / 2
    return bool(values_per_run.sum() >= needed and has_every_value)


def _residuals(responses: Responses) -> Floats:
    """Return each run's damage less its trend with the IM, within its own group."""
    groups = np.zeros_like(responses.rows) if responses.groups is None else responses.groups
    residuals = np.zeros(groups.size)
    for group in np.unique(groups):
        members = groups == group
        residuals[members] = isotonic_residuals(
            responses.levels[members], responses.damage[members]
        )
    return residuals


def divide_alike(first: Ints, second: Ints) -> bool:
    """Say whether two columns put the same rows together."""
    return bool(group_codes(first, second).max() == first.max() == second.max())


def _is_a_measurement(profile: ColumnProfile) -> bool:
    """Say whether a column's few values are a rounded quantity, or describe the shaking."""
    is_rounded = not (profile.labels or profile.is_count) and profile.distinct_count > _MAX_VARIANTS
    terms = (vocabulary.SOURCE_PARAMETER, vocabulary.UNCERTAINTY)
    return is_rounded or any(term.is_word_of(profile.name) for term in terms)


def _is_an_outcome(codes: Ints, responses: Responses, residuals: Floats) -> bool:
    """Say whether a column is a result of the runs, such as a grade, and not one of their inputs.

    Its values then each stand for their own range of the damage. Or else those that go with more
    damage at one level also go with stronger shaking, whereas a weaker structure is run no higher.
    """
    counts = np.bincount(codes)
    damage_ranks = group_codes(responses.damage)
    place_by_damage = (np.bincount(codes, damage_ranks) / counts).argsort().argsort()[codes]
    in_order_of_damage = place_by_damage[np.lexsort((place_by_damage, damage_ranks))]
    if np.all(np.diff(in_order_of_damage) >= 0):
        return True
    excess_damage = (np.bincount(codes, residuals) / counts)[codes]
    score = trend_score(responses.levels, excess_damage)
    return bool(score > max(_MAX_TREND_SCORE, MIN_CORRELATION * np.sqrt(codes.size)))


def _variance_share(codes: Ints, residuals: Floats, records: Ints | None) -> float:
    """Return the share of the scatter about the trend that a column explains, or 0 if chance may.

    The runs of one record with one value are alike, so they count once, by their mean.
    """
    if records is not None:
        cells = group_codes(records, codes)
        residuals = np.bincount(cells, residuals) / np.bincount(cells)
        codes = codes[np.unique(cells, return_index=True)[1]]
    if codes.size < 2 * (codes.max() + 1):
        return 0.0
    variance_share, p_value = intraclass_correlation(residuals, codes)
    return variance_share if p_value < _MAX_P_VALUE else 0.0
