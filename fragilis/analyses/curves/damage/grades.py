"""Reading a column of damage grades, and putting its grades in order."""

import contextlib
import re
from typing import NamedTuple

import numpy as np

from fragilis._util.arrays import Floats
from fragilis._util.text import join_names, name_stem, normalize_name, pluralize
from fragilis.analyses import columns
from fragilis.analyses.curves.damage.spec import MAX_GRADES
from fragilis.errors import InputError
from fragilis.notices import Notice
from fragilis.tables.parsing.numbers import format_number, is_missing
from fragilis.tables.roles import vocabulary
from fragilis.tables.table import Column, Table

_MIN_ODD_STEP = 10  # times the usual step between grades, as from 4 to 99


class RankedGrades(NamedTuple):
    """A column of grades, in order."""

    ranks: Floats
    """Each row's grade, from 0 for the lowest. It is NaN for a blank."""
    names: list[str]
    """The name of each grade, from the lowest."""
    values: list[float | None]
    """Each grade's number in the table, if the grades are ordered by their numbers."""


def rank_grades(table: Table, name: str, order: list[str | float] | None) -> RankedGrades:
    """Put the damage grades in a column in order, and give each row the rank of its grade.

    The order is `order` if that is given. Otherwise it is that of no and yes, or of the grades'
    numbers.
    """
    column = table.column(name)
    if order is not None:
        return _rank_labels(table, column, order)
    if vocabulary.SURVIVAL.names(column.name):
        raise InputError(
            f"The column {column.name!r} seems to flag survival, but a higher grade is taken as "
            'worse damage. List its values from the undamaged one up, as in "order": [1, 0] or '
            '["yes", "no"].',
            code="grade_order_needed",
            field="order",
            column=column.name,
        )
    flags = _read_as_flags(table, name)
    if flags is not None:
        return RankedGrades(flags, [f"not {column.name}", column.name], [None, None])
    if column.numeric:
        return _rank_numbers(table, name)
    return _rank_labels(table, column, None)


def order_by_number(labels: list[str]) -> list[str] | None:
    """Sort labels that differ only by a number, such as D0 to D5. For other labels, return None."""
    numbers = [re.findall(r"\d{1,9}", label) for label in labels]
    share_a_stem = len(set(map(name_stem, labels))) == 1
    have_one_number = all(len(found) == 1 for found in numbers)
    if not (share_a_stem and have_one_number and 2 <= len(labels) <= MAX_GRADES):
        return None
    numbered = zip([int(found[0]) for found in numbers], labels, strict=True)
    return [label for _, label in sorted(numbered)]


def warn_of_odd_grades(values: list[float | None]) -> list[Notice]:
    """Warn of a grade that is negative or far above the others, as a code for "unknown" is."""
    numbers = np.array([value for value in values if value is not None])
    if numbers.size < 3:
        return []
    steps = np.diff(numbers)
    are_whole = np.all(numbers == numbers.round())
    has_jump = are_whole and steps.max() >= _MIN_ODD_STEP * np.median(steps[:-1])
    if not has_jump and numbers[0] >= 0:
        return []
    odd = numbers[0] if numbers[0] < 0 else numbers[-1]
    message = (
        f"The damage grades are {join_names(f'{number:g}' for number in numbers)}. If {odd:g} "
        "stands for unknown, it spoils every curve. Leave those rows out with `where`."
    )
    return [Notice(code="odd_grades", message=message, field="where")]


def _read_as_flags(table: Table, name: str) -> Floats | None:
    """Read a column of yes and no as 1 and 0, with NaN for a blank. For any other, return None."""
    column = table.column(name)
    numbers = set(np.unique(column.values[~np.isnan(column.values)]).tolist())
    if numbers <= {0, 1} or numbers == {-1, 1}:
        with contextlib.suppress(InputError):
            return np.where(column.blank, np.nan, table.flags(name))
    return None


def _rank_numbers(table: Table, name: str) -> RankedGrades:
    """Rank grades that are numbers, of which a higher one is worse."""
    numbers = columns.read_finite(table, name)
    distinct = np.unique(numbers[~np.isnan(numbers)])
    if not 2 <= distinct.size <= MAX_GRADES:
        raise InputError(
            f"The column {table.column(name).name!r} has {pluralize(distinct.size, 'value')}, but "
            f"there must be 2 to {MAX_GRADES} grades. List all the grades in `order`. If it is a "
            "measured demand, use the kind 'fragility'.",
            code="wrong_number_of_grades",
            field="grade",
            other_fields=["order"],
            column=name,
        )
    ranks = np.where(np.isnan(numbers), np.nan, np.searchsorted(distinct, numbers))
    return RankedGrades(ranks, list(map(format_number, distinct.tolist())), distinct.tolist())


def _rank_labels(table: Table, column: Column, order: list[str | float] | None) -> RankedGrades:
    """Rank grades by their place in `order`, or without one by the numbers in their names."""
    labels = column.labels()
    used = sorted(set(labels) - {""})
    ordered = order or order_by_number(used)
    if not ordered:
        raise InputError(
            f"The column {column.name!r} holds words: {join_names(map(repr, used), MAX_GRADES)}. "
            "List them in `order`, from the lowest grade to the highest.",
            code="grade_order_needed",
            field="order",
            column=column.name,
        )
    names = [grade if isinstance(grade, str) else format_number(grade) for grade in ordered]
    rank_by_name = {normalize_name(name): rank for rank, name in enumerate(names)}
    if len(rank_by_name) < len(names):
        raise InputError(
            "`order` has a grade twice. Give each damage grade once, from the undamaged one up.",
            code="invalid_value",
            field="order",
        )
    unlisted = [label for label in used if normalize_name(label) not in rank_by_name]
    if unlisted:
        raise InputError(
            f"The column {column.name!r} has {join_names(map(repr, unlisted))}, as in "
            f"{table.describe_rows([labels.index(unlisted[0])])}, which `order` does not list. Add "
            "each in its place, or leave those rows out with `where`.",
            code="grade_not_in_order",
            field="order",
            other_fields=["where"],
            column=column.name,
        )
    _check_no_grade_is_blank(column, names, used)
    rank_by_label = {label: rank_by_name[normalize_name(label)] for label in used}
    ranks = np.array([rank_by_label.get(label, np.nan) for label in labels])
    return RankedGrades(ranks, names, [None] * len(names))


def _check_no_grade_is_blank(column: Column, names: list[str], used: list[str]) -> None:
    """Refuse a grade such as "None" if the table's reader has taken its cells for blanks.

    Args:
        names: The grades that the order lists.
        used: The grades that the column still has.
    """
    present = set(map(normalize_name, used))
    lost = [name for name in names if is_missing(name) and normalize_name(name) not in present]
    if lost and column.blank.any():
        raise InputError(
            f"The grade {lost[0]!r} is a word that is read as a blank cell, so its rows cannot be "
            f"told from the {pluralize(int(column.blank.sum()), 'blank')} in {column.name!r}. "
            "Give that grade another name in the table, such as 'undamaged'.",
            code="grade_read_as_blank",
            field="order",
            column=column.name,
        )
