"""Catching counts of items that a `damage` job would misread.

A *tally* is a table whose rows each count many items. Its counts may be taken for grades, be left
unused, or fall short of their total.
"""

import numpy as np

from fragilis._util.arrays import Floats
from fragilis.analyses import columns
from fragilis.analyses.curves.damage.spec import DamageSpec
from fragilis.errors import InputError
from fragilis.notices import Notice
from fragilis.tables.parsing.columns import is_row_counter
from fragilis.tables.roles import vocabulary
from fragilis.tables.roles.statuses import Status, parse_counted_status
from fragilis.tables.table import Column, Table

_MIN_ROWS_PER_LEVEL = 1.5  # in a tally with a row for each grade at each level
_MAX_COUNT = 1e12

# From the weakest shaking to the strongest, the undamaged share of a total falls by this much...
_MIN_UNDAMAGED_FALL = 0.2
# ...and ends below this.
_MAX_LAST_UNDAMAGED_SHARE = 0.7


def names_damaged_grade(name: str) -> bool:
    """Say whether a grade's name, such as "DS1" or "slight", means the first level of damage.

    If the lowest grade has such a name, the undamaged items are missing from the table.
    """
    return vocabulary.FIRST_DAMAGED_GRADE.names(name)


def names_undamaged_grade(name: str) -> bool:
    """Say whether a grade's name, such as "DS0" or "not collapsed", means no damage."""
    has_stood = parse_counted_status(name) == Status("collapse", happened=False)
    return has_stood or vocabulary.UNDAMAGED_GRADE.names(name)


def looks_like_total(column: Column, tallied: Floats, im: Floats) -> bool:
    """Say from its values whether a column counts all items, the undamaged as well as the damaged.

    What it has over the tallied grades must then dwindle as the shaking grows.

    Args:
        tallied: The sum of the damaged grades' counts in each row.
        im: The IM in each row.
    """
    covers_tally = np.all(column.values >= tallied) and np.all(column.values > 0)
    if not covers_tally or np.isnan(im).any():
        return False
    undamaged = (1 - tallied / column.values)[np.argsort(im)]
    return bool(undamaged[-1] < min(undamaged[0] - _MIN_UNDAMAGED_FALL, _MAX_LAST_UNDAMAGED_SHARE))


def find_count_column(table: Table, im: str, grade: str, by: str | None = None) -> Column | None:
    """Find the column that says how many items each row stands for, if the table is a tally.

    Its name may show it. Otherwise the table is a tally if its levels repeat, but each has any
    grade only once. `im`, `grade` and `by` are the names of the columns with those roles.
    """
    keys = [table.column(name) for name in (by, im, grade) if name]
    candidates = [
        column
        for column in table.columns
        if all(column is not key for key in keys) and _could_count_items(column)
    ]
    if not candidates:
        return None
    named = [column for column in candidates if vocabulary.COUNT.names(column.name)]
    rows_have_ids = any(is_row_counter(column.values) for column in table.columns)
    if not rows_have_ids:  # with an id, each row is one item
        named += [column for column in candidates if vocabulary.TOTAL.names(column.name)]
    if named:
        return named[0]

    rows = list(zip(*(key.labels() for key in keys), strict=True))
    levels = [row[:-1] for row in rows]  # all but the grade
    level_count = len(set(levels))
    if len(set(rows)) < len(rows) or len(rows) < _MIN_ROWS_PER_LEVEL * level_count:
        return None
    for column in candidates:
        varies_within_level = len(set(zip(levels, column.values, strict=True))) > level_count
        if varies_within_level and not vocabulary.NOT_A_COUNT.occurs_in(column.name):
            return column
    return None


def _could_count_items(column: Column) -> bool:
    """Say whether a column holds whole numbers, some above 1, that do not just number the rows."""
    if not column.numeric or column.unit is not None:
        return False
    values = column.values
    is_whole = np.all(values.clip(0, _MAX_COUNT).round() == values)
    return bool(is_whole and values.max() > 1 and not is_row_counter(values))


def check_tallies(spec: DamageSpec, table: Table) -> list[Notice]:
    """Check how a damage survey's counts of items are read.

    Warn of counts that the spec may misread, and refuse those that it certainly does.
    """
    counts = [table.column(name) for name in columns.as_name_list(spec.count)]
    totals = [each for each in table.columns if each.numeric and vocabulary.TOTAL.names(each.name)]
    if not spec.grade:
        return _warn_of_missing_undamaged(table, spec.im, counts, totals)

    grade = table.column(spec.grade)
    may_count_failures = not spec._has_own_order and vocabulary.FAILURES.names(grade.name)
    if may_count_failures:
        return _check_failure_counts(table, spec.im, grade, counts or totals)
    unused = None if counts else find_count_column(table, spec.im, spec.grade)
    if unused is None:
        return []
    message = (
        f"Each row counts as one building or component, but the column {unused.name!r} seems to "
        "say how many items the row stands for. If so, every figure is wrong. Set `count` to "
        f"{unused.name!r}."
    )
    warning = Notice(
        code="count_unused",
        message=message,
        column=unused.name,
        field="count",
        choices=[unused.name],
    )
    return [warning]


def _warn_of_missing_undamaged(
    table: Table, im: str, counts: list[Column], named_totals: list[Column]
) -> list[Notice]:
    """Warn if the columns of the grades seem to leave out the undamaged items.

    Args:
        counts: The column of each grade, from the lowest.
        named_totals: The columns whose names are those of a total.
    """
    tallied = np.sum([column.values for column in counts], axis=0)
    levels = table.numbers(im)
    starts_damaged = names_damaged_grade(counts[0].name)
    totals = list(named_totals)
    if not names_undamaged_grade(counts[0].name):
        totals += [column for column in table.columns if looks_like_total(column, tallied, levels)]
    totals = [total for total in totals if all(total is not count for count in counts)]

    for total in totals:
        rest = total.values - tallied
        if (rest > 0).any() and not (rest < 0).any():
            return [_warn_of_items_left_out(total, counts, float(np.nansum(rest)))]
    if not starts_damaged or any(np.array_equal(total.values, tallied) for total in totals):
        return []
    message = (
        f"The lowest grade, {counts[0].name!r}, is taken as undamaged, and has no curve. If the "
        "undamaged items are missing from the table, every curve is wrong. Put their column first "
        "in `count`."
    )
    return [Notice(code="no_undamaged", message=message, column=counts[0].name, field="count")]


def _warn_of_items_left_out(total: Column, counts: list[Column], missing: float) -> Notice:
    """Warn that the grades add up to less than a total, and show how to derive the rest."""
    expression = " - ".join(f"`{column.name}`" for column in (total, *counts))
    message = (
        f"The columns of `count` leave out {missing:,.0f} of the items in {total.name!r}. If those "
        "are the undamaged items, every curve overstates damage. Give "
        f'"derive": {{"undamaged": "{expression}"}}, and put that column first in `count`.'
    )
    return Notice(
        code="items_left_out",
        message=message,
        column=total.name,
        field="count",
        other_fields=["derive"],
    )


def _check_failure_counts(
    table: Table, im: str, grade: Column, totals: list[Column]
) -> list[Notice]:
    """Refuse, or warn of, a column of grades that seems to count the failures among a total."""
    if not grade.numeric:
        return []
    for total in totals:
        if (grade.values > total.values).any() or not (total.values > 1).any():
            continue
        remedy = (
            f'If it counts the failures among {total.name!r}, give "derive": {{"survived": '
            f'"`{total.name}` - `{grade.name}`"}} and "count": ["survived", "{grade.name}"] in '
            "place of `grade`."
        )
        above_one = np.flatnonzero(grade.values > 1)
        if above_one.size:
            raise InputError(
                f"The column {grade.name!r} is {grade.values[above_one[0]]:g} in "
                f"{table.describe_rows(above_one[:1])}, which would be read as the grade of all "
                f"that row's items. {remedy} If it does hold grades, list them in `order`.",
                code="count_given_as_grade",
                field="grade",
                other_fields=["count", "derive", "order"],
                column=grade.name,
            )
        # A table of outcomes with their counts would give a level a row for each outcome.
        has_one_row_per_level = np.unique(table.numbers(im)).size == len(table)
        ambiguous = np.flatnonzero((grade.values == 1) & (total.values > 1))
        if has_one_row_per_level and ambiguous.size:
            message = (
                f"The column {grade.name!r} is 1 in {table.describe_rows(ambiguous)}, which was "
                "read as all of that row's items failing. That overstates failure if only one did. "
                f'{remedy} If all did fail, confirm that with "order": [0, 1].'
            )
            warning = Notice(
                code="flag_or_count",
                message=message,
                column=grade.name,
                field="grade",
                other_fields=["count", "derive", "order"],
            )
            return [warning]
    return []
