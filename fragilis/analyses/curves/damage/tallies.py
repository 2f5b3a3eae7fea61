"""Counts of items that a `damage` job would misread: taken for grades, or short of their total."""

import re

import numpy as np

from fragilis._util.arrays import Floats
from fragilis._util.text import normalize_name
from fragilis.analyses import columns
from fragilis.analyses.curves.damage.spec import DamageSpec
from fragilis.errors import InputError
from fragilis.notices import Notice
from fragilis.tables.parsing.columns import is_row_counter
from fragilis.tables.table import Column, Table

_HOW_MANY = "(n|no|num|number|count)(of)?"
_FAILURES = re.compile(
    rf"({_HOW_MANY})?(fail(ed|ures?|s)?|collapse[sd])(count)?|{_HOW_MANY}(collapse|damaged?)"
)
_ITEMS = "(total|trials|tests|tested|runs|items|specimens|buildings|bldgs|units)"
_TOTAL = re.compile(rf"{_HOW_MANY}|({_HOW_MANY}|total)?{_ITEMS}")
_COUNT = re.compile(r"count|qty|quantity")
_DAMAGED = re.compile(r"(ds?|dg|dl|grade|damage(state|grade)?)1|slight|light|minor|moderate")
_NO_COUNT = re.compile(r"stor(e?y|ie)|floor|year|age|class|type|zone|site|id$|index")
_TALLY = 1.5  # rows for each level


def _says(pattern: re.Pattern[str], column: Column) -> bool:
    return bool(pattern.fullmatch(re.sub(r"\W", "", normalize_name(column.name))))


def names_damaged_grade(lowest: str) -> bool:
    """By the name of the lowest grade."""
    return bool(_DAMAGED.fullmatch(normalize_name(lowest)))


def looks_like_total(column: Column, tallied: Floats, im: Floats) -> bool:
    """By its content: what it has over the tallied grades dwindles as the shaking grows."""
    if not (np.all(column.values >= tallied) and np.all(column.values > 0)) or np.isnan(im).any():
        return False
    rest = (1 - tallied / column.values)[np.argsort(im)]
    return bool(rest[-1] < min(rest[0] - 0.2, 0.7))


def find_count_column(table: Table, im: str, grade: str, by: str | None = None) -> Column | None:
    """The one that says how many items each row stands for, if the table is such a tally: its
    levels repeat, but each has a grade only once."""
    keys = [table.column(name) for name in (by, im, grade) if name]
    whole = [
        column
        for column in table.columns
        if column.numeric and column.unit is None and all(column is not key for key in keys)
        if np.all(column.values.clip(0, 1e12).round() == column.values) and column.values.max() > 1
        if not is_row_counter(column.values)
    ]
    if named := [column for column in whole if _says(_COUNT, column)]:
        return named[0]
    if not whole:
        return None
    rows = list(zip(*(key.labels() for key in keys), strict=True))
    levels = [row[:-1] for row in rows]
    of_items = any(is_row_counter(column.values) for column in table.columns)  # each has its id
    if not of_items and (named := [column for column in whole if _says(_TOTAL, column)]):
        return named[0]
    if len(set(rows)) < len(rows) or len(rows) < _TALLY * len(set(levels)):
        return None
    varied = [c for c in whole if len(set(zip(levels, c.values, strict=True))) > len(set(levels))]
    return next((c for c in varied if not _NO_COUNT.search(normalize_name(c.name))), None)


def misread_tallies(spec: DamageSpec, table: Table) -> list[Notice]:
    counts = [table.column(name) for name in columns.as_name_list(spec.count)]
    totals = [c for c in table.columns if c.numeric and _says(_TOTAL, c)]
    if not spec.grade:
        tallied, im = np.sum([c.values for c in counts], axis=0), table.numbers(spec.im)
        unnamed = names_damaged_grade(counts[0].name)
        totals += [c for c in table.columns if unnamed and looks_like_total(c, tallied, im)]
        totals = [c for c in totals if all(c is not k for k in counts)]
        complete = any(np.array_equal(total.values, tallied) for total in totals)
        message = (
            f"the lowest grade, {counts[0].name!r}, counts as undamaged, and has no curve. If the "
            "undamaged are missing from the table, every curve is wrong; put their column first "
            "in `count`"
        )
        lacking = [Notice(code="no_undamaged", message=message)] * (unnamed and not complete)
        return _short_of(totals, counts) or lacking
    grade = table.column(spec.grade)
    if not counts and (count := find_count_column(table, spec.im, spec.grade)):
        message = (
            f"each row counts as one item, but {count.name!r} seems to say how many it stands "
            f'for; if so, every figure is wrong, so give "count": "{count.name}"'
        )
        if spec.order or not _says(_FAILURES, grade):
            return [Notice(code="count_unused", message=message)]
    if spec.order or not grade.numeric or not _says(_FAILURES, grade):
        return []
    for total in counts or totals:
        if (grade.values > total.values).any() or not (total.values > 1).any():
            continue
        remedy = (
            f'if it counts the failures among {total.name!r}, give "derive": {{"stood": '
            f'"`{total.name}` - `{grade.name}`"}} and "count": ["stood", "{grade.name}"] in place '
            "of grade"
        )
        if (several := np.flatnonzero(grade.values > 1)).size:
            raise InputError(
                f"{grade.name!r} is {grade.values[several[0]]:g} in "
                f"{table.describe_rows(several[:1])}, "
                f"and would be read as the grade of all that row's items; {remedy}. If it does "
                "hold grades, list them in `order`"
            )
        # Outcomes with their counts would give a level a row for each outcome.
        once = np.unique(table.numbers(spec.im)).size == len(table)
        if once and (rows := np.flatnonzero((grade.values == 1) & (total.values > 1))).size:
            message = (
                f"{grade.name!r} is 1 in {table.describe_rows(rows)}, which was read as all of "
                "the items "
                f"failing, and overstates failure if only one did; {remedy}. If all did, confirm "
                'it with "order": [0, 1]'
            )
            return [Notice(code="flag_or_count", message=message)]
    return []


def _short_of(totals: list[Column], counts: list[Column]) -> list[Notice]:
    tallied = np.sum([column.values for column in counts], axis=0)
    for total in totals:
        rest = total.values - tallied
        if (rest > 0).any() and not (rest < 0).any():
            expression = " - ".join(f"`{column.name}`" for column in (total, *counts))
            message = (
                f"the columns of `count` leave out {np.nansum(rest):,.0f} of the items in "
                f"{total.name!r}. If those are the undamaged, every curve overstates damage; give "
                f'"derive": {{"undamaged": "{expression}"}}, and put that first in `count`'
            )
            return [Notice(code="items_left_out", message=message)]
    return []
