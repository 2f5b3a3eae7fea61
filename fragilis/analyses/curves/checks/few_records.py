"""Doubting a column of records with very few values, each run with every value of another."""

from collections.abc import Collection

import numpy as np

from fragilis._util.arrays import Floats, Ints
from fragilis.notices import Notice
from fragilis.tables.roles import vocabulary
from fragilis.tables.roles.inference import infer
from fragilis.tables.roles.profile import ColumnProfile, is_named_part
from fragilis.tables.roles.statistics import group_codes, label_codes
from fragilis.tables.table import Table

_MAX_FEW = 4
_MIN_GRID_SHARE = 0.9  # of the pairs of the two columns' values, which must have been run


def find_likelier_record(
    table: Table, record: str, levels: Floats, used: Collection[str]
) -> str | None:
    """Find a column that is likelier to name the ground motions than one with very few values.

    It has more values, each of which was run with each of the few, and its name says nothing else.

    Args:
        levels: The IM in each row.
        used: The names of the columns that have another role.
    """
    rows = np.arange(len(table))
    few = label_codes(table.column(record), rows)
    if not 0 < few.max(initial=0) < _MAX_FEW:
        return None
    stripes = group_codes(np.nan_to_num(levels))
    run_count = group_codes(few, stripes).max() + 1
    if 2 * run_count > rows.size:  # each has one run at a level, as a record does
        return None
    for profile in infer(table).columns_that_fit("record"):
        if profile.name in (record, *used) or not _may_name_records(profile):
            continue
        many = label_codes(table.column(profile.name), rows)
        pair_count = (few.max() + 1) * (many.max() + 1)
        is_grid = group_codes(few, many).max() + 1 >= _MIN_GRID_SHARE * pair_count
        is_input = group_codes(few, many, stripes).max() + 1 > run_count
        if many.max() > few.max() and is_grid and is_input and not _sets_level(many, stripes):
            return profile.name
    return None


def _may_name_records(profile: ColumnProfile) -> bool:
    """Say whether a column holds names or whole numbers, under a header with no other meaning."""
    has_meaning = (
        profile.im_score
        or profile.is_demand
        or profile.is_grade
        or is_named_part(profile.column)
        or vocabulary.SAMPLE.names(profile.name)
    )
    return bool(profile.labels or profile.is_count) and not has_meaning


def _sets_level(codes: Ints, stripes: Ints) -> bool:
    """Say whether each value of a column goes with one level, as the number of a stripe does."""
    return bool(group_codes(codes, stripes).max() == codes.max())


def warn_of_doubtful_records(
    table: Table, record: list[str], levels: Floats, used: Collection[str]
) -> list[Notice]:
    """Warn if a column that is named and used as the records seems to hold structures."""
    columns = [table.column(name) for name in record]
    others = set(used) - {column.name for column in columns}
    for name in (column.name for column in columns if ColumnProfile(column).is_record):
        likelier = find_likelier_record(table, name, levels, others)
        if likelier is None or ColumnProfile(table.column(likelier)).is_record:
            continue
        message = (
            f"The column {ColumnProfile(table.column(name)).show()} has very few values for ground "
            f"motions, and each was run with every value of {likelier!r}. If they are structures, "
            "they were pooled, and the curves are unconservative for the weakest. To fit each, set "
            f"`record` to {likelier!r} and `by` to {name!r}. Otherwise add {name!r} to `confirmed`."
        )
        warning = Notice(
            code="structures_pooled",
            message=message,
            column=name,
            field="by",
            choices=[name],
            other_fields=["record", "confirmed"],
        )
        return [warning]
    return []
