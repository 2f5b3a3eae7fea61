"""From the table of a `damage` job to ordered grades."""

import contextlib
import re
from dataclasses import dataclass

import numpy as np

from fragilis._util.arrays import Floats
from fragilis._util.text import join_names, name_stem, normalize_name, pluralize
from fragilis.analyses import columns
from fragilis.analyses.curves.damage.spec import MAX_GRADES, DamageSpec
from fragilis.analyses.curves.damage.tallies import misread_tallies
from fragilis.curves.damage_grades import GradeCounts
from fragilis.errors import InputError
from fragilis.notices import Notice
from fragilis.tables.parsing.numbers import format_number, is_missing
from fragilis.tables.table import Table

_SURVIVAL = re.compile(r"(has|is)?(surviv(ed|al|es)|pass(ed)?|ok|safe|intact|undamaged|stood)\W*")
_JUMP = 10  # times the least step between grades


@dataclass(frozen=True)
class Survey:
    grades: GradeCounts
    names: list[str]
    """Of each grade, the lowest too."""
    values: list[float | None]
    supported_range: tuple[float, float]
    warnings: list[Notice]


def read_survey(spec: DamageSpec, table: Table) -> Survey:
    columns.check_distinct_roles(table, im=spec.im, grade=spec.grade, count=spec.count)
    unshaken = table.numbers(spec.im) == 0
    im = columns.read_intensities(table, spec.im, among=~unshaken)
    counts = {name: columns.read_counts(table, name) for name in columns.as_name_list(spec.count)}
    blanks = {name: np.isnan(values) for name, values in {spec.im: im, **counts}.items()}
    if spec.grade:
        ranks, names, values = _ranked(table, spec.grade, spec.order)
        blanks[spec.grade] = np.isnan(ranks)
        grade, count = ranks[None], np.array(list(counts.values()) or [np.ones(len(table))])
    else:
        names, values = [table.column(name).name for name in counts], [None] * len(counts)
        count = np.array(list(counts.values()))
        grade = np.arange(len(names))[:, None] + np.zeros(len(table))
    complete, warnings = columns.find_complete_rows(table, blanks, "items")
    warnings += misread_tallies(spec, table)
    seen = complete & (count > 0)
    if (damaged := np.flatnonzero((seen & unshaken & (grade > 0)).any(axis=0))).size:
        raise InputError(
            f"{spec.im!r} is 0 for damage above the grade {names[0]!r} in "
            f"{table.describe_rows(damaged)}, "
            "which no curve allows; if 0 stands for unknown, leave those rows out with "
            f'"where": {{"{spec.im}": {{"min": 1e-9}}}}'
        )
    if (idle := np.flatnonzero((seen & unshaken).any(axis=0))).size:
        message = (
            f"left out {pluralize(idle.size, 'undamaged row')} where {spec.im!r} is 0, since every "
            f"curve is 0 there: {table.describe_rows(idle)}"
        )
        warnings.append(Notice(code="zero_im", message=message))
    seen &= ~unshaken
    if not seen.any():
        raise InputError(f"no row has a grade and {spec.im!r} above 0; add observations")
    levels = np.broadcast_to(im, seen.shape)[seen]
    grades = GradeCounts(np.log(levels), grade[seen].astype(int), count[seen])
    span = float(levels.min()), float(levels.max())
    return Survey(grades, names, values, span, warnings + _odd_codes(values))


def _ranked(
    table: Table, name: str, order: list[str | float] | None
) -> tuple[Floats, list[str], list[float | None]]:
    """Each row's grade from 0, or NaN; and the grades' names and numbers."""
    column = table.column(name)
    if order is None and _SURVIVAL.fullmatch(normalize_name(column.name)):
        raise InputError(
            f"{column.name!r} seems to flag survival, but a higher grade is taken as worse; give "
            'its values from the undamaged one up, as in "order": [1, 0] or ["yes", "no"]'
        )
    if order is None and (flags := _flags(table, name)) is not None:
        return flags, [f"not {column.name}", column.name], [None, None]
    if order is None and column.numeric:
        numbers = columns.read_finite(table, name)
        distinct = np.unique(numbers[~np.isnan(numbers)])
        if not 2 <= distinct.size <= MAX_GRADES:
            raise InputError(
                f"{column.name!r} has {pluralize(distinct.size, 'value')}, and there may be 2 to "
                f"{MAX_GRADES} grades; list them all in `order`, or for a measured demand use "
                "the kind 'fragility'"
            )
        ranks = np.where(np.isnan(numbers), np.nan, np.searchsorted(distinct, numbers))
        return ranks, list(map(format_number, distinct.tolist())), distinct.tolist()

    labels = column.labels()
    used = sorted(set(labels) - {""})
    names = [
        g if isinstance(g, str) else format_number(g) for g in order or order_by_number(used) or ()
    ]
    if not names:
        raise InputError(
            f"{column.name!r} holds words: {join_names(map(repr, used), MAX_GRADES)}; list them "
            "in "
            "`order`, from the lowest grade to the highest"
        )
    places = {normalize_name(grade): k for k, grade in enumerate(names)}
    if len(places) < len(names):
        raise InputError("order has a grade twice; give each once")
    if strays := [label for label in used if normalize_name(label) not in places]:
        raise InputError(
            f"{column.name!r} has {join_names(map(repr, strays))}, as in "
            f"{table.describe_rows([labels.index(strays[0])])}, but `order` has not; add each in "
            "its "
            "place, or leave those rows out with `where`"
        )
    lost = [
        grade
        for grade in names
        if is_missing(grade) and normalize_name(grade) not in map(normalize_name, used)
    ]
    if lost and column.blank.any():
        raise InputError(
            f"{lost[0]!r} is read as a blank, so its rows cannot be told from the "
            f"{pluralize(int(column.blank.sum()), 'blank')} in {column.name!r}; give that grade "
            "another name, such as 'undamaged'"
        )
    rank_of = {label: places[normalize_name(label)] for label in used}
    return np.array([rank_of.get(label, np.nan) for label in labels]), names, [None] * len(names)


def _flags(table: Table, name: str) -> Floats | None:
    column = table.column(name)
    distinct = set(np.unique(column.values[~np.isnan(column.values)]).tolist())
    if distinct <= {0, 1} or distinct == {-1, 1}:
        with contextlib.suppress(InputError):
            return np.where(column.blank, np.nan, table.flags(name))
    return None


def order_by_number(labels: list[str]) -> list[str] | None:
    """Of words that differ only by a number, such as D0 to D5."""
    numbers = [re.findall(r"\d{1,9}", label) for label in labels]
    alike = len(set(map(name_stem, labels))) == 1 and all(len(found) == 1 for found in numbers)
    if not alike or not 2 <= len(labels) <= MAX_GRADES:
        return None
    return [label for _, label in sorted(zip([int(n[0]) for n in numbers], labels, strict=True))]


def _odd_codes(values: list[float | None]) -> list[Notice]:
    numbers = np.array([value for value in values if value is not None])
    if numbers.size < 3:
        return []
    steps = np.diff(numbers)
    apart = np.all(numbers == numbers.round()) and steps.max() >= _JUMP * np.median(steps[:-1])
    if not apart and numbers[0] >= 0:
        return []
    odd = numbers[0] if numbers[0] < 0 else numbers[-1]
    message = (
        f"the grades are {join_names(f'{n:g}' for n in numbers)}; if {odd:g} stands for unknown, "
        "it spoils every curve, so leave those rows out with `where`"
    )
    return [Notice(code="odd_grades", message=message)]
