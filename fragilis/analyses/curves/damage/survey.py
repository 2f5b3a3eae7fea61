"""Turning the table of a `damage` job into counts of items at each level and grade."""

from dataclasses import dataclass

import numpy as np

from fragilis._util.arrays import Bools, Floats
from fragilis._util.text import pluralize
from fragilis.analyses import columns
from fragilis.analyses.curves.checks.unused_columns import (
    find_unconverged_counts,
    warn_of_factors,
    warn_of_unconverged_counts,
)
from fragilis.analyses.curves.damage.grades import rank_grades, warn_of_odd_grades
from fragilis.analyses.curves.damage.spec import DamageSpec
from fragilis.analyses.curves.damage.tallies import check_tallies
from fragilis.curves.damage_grades import GradeCounts
from fragilis.errors import InputError
from fragilis.notices import Notice
from fragilis.tables.roles.factors import Responses
from fragilis.tables.table import Table


@dataclass(frozen=True)
class Survey:
    """The observations of a `damage` job."""

    grades: GradeCounts
    names: list[str]
    """The name of each grade, from the lowest, which is that of no damage."""
    values: list[float | None]
    """Each grade's number in the table, if the grades are ordered by their numbers."""
    supported_range: tuple[float, float]
    """The range of the IM that the observations span."""
    items: Responses
    """The items one by one, among which unused columns may tell classes apart."""
    warnings: list[Notice]


def share_grades(spec: DamageSpec, table: Table) -> DamageSpec:
    """Return the spec with `order` set to the damage grades of the whole table.

    When groups of rows are fitted separately, each then has all the grades, even one that none of
    its rows has.
    """
    if not spec.grade or spec.order:
        return spec
    try:
        _, names, values = rank_grades(table, spec.grade, None)
    except InputError:  # each group may still have an order of its own, or else is refused
        return spec
    if not set(names) <= set(table.column(spec.grade).labels()):  # a flag, which all read alike
        return spec
    shared = spec.model_copy(update={"order": names})
    shared._grade_values = values
    return shared


def read_survey(spec: DamageSpec, table: Table) -> Survey:
    """Read the observations, from a column of grades or from a column of counts for each grade."""
    used = columns.check_distinct_roles(table, im=spec.im, grade=spec.grade, count=spec.count)
    unshaken = table.numbers(spec.im) == 0
    im = columns.read_intensities(table, spec.im, among=~unshaken)
    count_columns = {
        name: columns.read_counts(table, name) for name in columns.as_name_list(spec.count)
    }
    blanks = {name: np.isnan(values) for name, values in {spec.im: im, **count_columns}.items()}

    # Both forms become `ranks` and `counts` of (entries, rows). With a column of grades each row
    # has one entry, and otherwise it has one for each grade.
    counts = np.array(list(count_columns.values()) or [np.ones(len(table))])
    if spec.grade:
        row_ranks, names, values = rank_grades(table, spec.grade, spec.order)
        values = spec._grade_values or values
        blanks[spec.grade] = np.isnan(row_ranks)
        ranks = row_ranks[None]
    else:
        names = [table.column(name).name for name in count_columns]
        values = [None] * len(names)
        ranks = np.arange(len(names))[:, None] + np.zeros(len(table))
    complete, warnings = columns.find_complete_rows(table, blanks, "items")
    warnings += check_tallies(spec, table)

    observed = complete & (counts > 0)
    warnings += _check_unshaken_items(table, spec.im, observed & unshaken, ranks, names[0])
    observed &= ~unshaken
    if not observed.any():
        raise InputError(
            f"No row has both a damage grade and a value of {spec.im!r} above 0. Add observations.",
            code="too_few_runs",
        )
    items = Responses.of_counts(table, im, ranks, np.where(observed, counts, 0))
    warnings += warn_of_factors(items, used, are_runs=False)
    if not spec.grade:
        warnings += warn_of_unconverged_counts(
            find_unconverged_counts(table, spec.im, counts.sum(axis=0), used),
            "Add them to the highest grade with `derive`, and the column to `confirmed`.",
        )
    levels = np.broadcast_to(im, observed.shape)[observed]
    return Survey(
        grades=GradeCounts(np.log(levels), ranks[observed].astype(int), counts[observed]),
        names=names,
        values=values,
        supported_range=(float(levels.min()), float(levels.max())),
        items=items,
        warnings=warnings + warn_of_odd_grades(values),
    )


def _check_unshaken_items(
    table: Table, im: str, unshaken: Bools, ranks: Floats, lowest_grade: str
) -> list[Notice]:
    """Refuse damage at an IM of 0, and note the undamaged rows there, which are left out.

    Args:
        unshaken: Which entries count items at an IM of 0, as (entries, rows).
        ranks: The grade of each entry, in the same shape.
    """
    damaged_rows = np.flatnonzero((unshaken & (ranks > 0)).any(axis=0))
    if damaged_rows.size:
        raise InputError(
            f"The IM {im!r} is 0 in {table.describe_rows(damaged_rows)}, where the damage is "
            f"above the grade {lowest_grade!r}. No fragility curve allows damage without shaking. "
            "If 0 stands for unknown, leave those rows out with "
            f'"where": {{"{im}": {{"min": 1e-9}}}}.',
            code="damage_without_shaking",
            field="where",
            column=im,
        )
    rows = np.flatnonzero(unshaken.any(axis=0))
    if not rows.size:
        return []
    message = (
        f"Left out {pluralize(rows.size, 'undamaged row')} where {im!r} is 0, since every curve is "
        f"0 there: {table.describe_rows(rows)}."
    )
    return [Notice(code="zero_im", message=message, column=im)]
