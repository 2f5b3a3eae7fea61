"""Finding, by content alone, the columns that may mark runs which collapsed or did not converge."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from fragilis._util.arrays import Bools, Floats, Ints
from fragilis.tables.roles.inference import MAX_STATUSES, infer
from fragilis.tables.roles.statistics import group_codes, label_codes, trend_score
from fragilis.tables.table import Column, Table

_MIN_TREND_SCORE = 3.0  # standard errors, which chance passes in about one column of 400
_MIN_SCORE_OF_A_RESULT = 2.0
_MIN_ROWS_PER_RUN = 1.5  # on average, for a column to tell apart the rows of one run


class Mark(NamedTuple):
    """One value of a column with few values, which may say how the runs that have it ended."""

    column: Column
    label: str
    """The value as text, which is empty for a blank."""
    rows: Bools
    """Whether each row has that value."""
    has_trend: bool
    """Whether the value grows more common as the shaking grows."""


def find_marks(
    table: Table, levels: Floats, records: Ints | None, used: Collection[str]
) -> Iterator[Mark]:
    """Yield, for each column that has one, the value that gathers most at the strongest shaking.

    A column with two values that changes among the runs of a record is a result of those runs. It
    has a mark even without such a trend, which is then its rarer value.

    Args:
        levels: The IM in each row, or NaN.
        records: A number for each row's record, if the records are known.
        used: The names of the columns that have another role.
    """
    rows = np.flatnonzero(~np.isnan(levels))
    if not rows.size:
        return
    stripes = group_codes(levels[rows])
    has_tracks = records is not None and _has_one_run_at_each_level(records[rows], stripes)
    for profile in infer(table).columns_that_fit("flag"):
        if profile.name in used:
            continue
        column = table.column(profile.name)
        codes = label_codes(column, rows)
        if not 0 < codes.max() < MAX_STATUSES:
            continue
        if codes.max() > 1 and _is_set_by(stripes, codes):
            continue  # it numbers the stripes
        if records is not None and _describes_the_input(records[rows], stripes, codes):
            continue
        scores = [trend_score(stripes, (codes == k).astype(int)) for k in range(codes.max() + 1)]
        is_a_result = len(scores) == 2 and has_tracks and not _is_set_by(stripes, codes)
        has_trend = max(scores) > (_MIN_SCORE_OF_A_RESULT if is_a_result else _MIN_TREND_SCORE)
        if has_trend or is_a_result:
            code = np.argmax(scores) if has_trend else np.bincount(codes).argmin()
            first_row = rows[codes == code][:1]
            label = column.take(first_row).labels()[0]
            all_codes = label_codes(column, np.arange(len(table)))
            yield Mark(column, label, all_codes == all_codes[first_row], has_trend)


def _has_one_run_at_each_level(records: Ints, stripes: Ints) -> bool:
    """Say whether each record was run at several levels, and at each of them only once."""
    has_several_runs = 2 * np.unique(records).size <= records.size
    return bool(has_several_runs and group_codes(records, stripes).max() + 1 == records.size)


def _is_set_by(groups: Ints, codes: Ints) -> bool:
    """Say whether groups of several rows, numbered from 0, each have just one value of a column."""
    group_count = groups.max() + 1
    have_several_rows = 2 * group_count <= groups.size
    return bool(have_several_rows and group_codes(groups, codes).max() + 1 == group_count)


def _describes_the_input(records: Ints, stripes: Ints, codes: Ints) -> bool:
    """Say whether a column was known before the runs: a record's property, or a structure's name.

    A structure's name differs among the rows that one record has at one level, and no two of those
    rows share it.
    """
    if _is_set_by(group_codes(records), codes):
        return True
    runs = group_codes(records, stripes)
    is_unique_in_run = group_codes(runs, codes).max() + 1 == runs.size
    return bool(is_unique_in_run and runs.size >= _MIN_ROWS_PER_RUN * (runs.max() + 1))
