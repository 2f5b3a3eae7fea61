"""The specs that suit a table of counts or shares: of each grade of damage, or of stripes."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fragilis._util.arrays import Floats, Ints
from fragilis._util.text import name_stem, normalize_name
from fragilis.analyses.curves.checks.repeated_records import label_codes
from fragilis.analyses.curves.checks.status_flags import Status, parse_status_word
from fragilis.analyses.curves.damage.grades import order_by_number
from fragilis.analyses.curves.damage.tallies import looks_like_total, names_damaged_grade
from fragilis.analyses.curves.suggestions.roles import (
    GRADE_WORDS,
    MIN_CORRELATION,
    ColumnProfile,
    Fields,
    Reading,
    one_or_list,
    with_derived,
)
from fragilis.curves.sample_diagnostics import group_codes, reversal_share
from fragilis.tables.table import Table

_MAX_STRIPES = 200
_MAX_STATES = 10
_COUNTING_WORDS = re.compile(r"(?i)\b(cases|count|runs|records|(number|no\.?) of)\b")
_SURVIVALS_NAME = re.compile(r"pass(ed|es)?|surviv(ed|als?)|stood")
_ROUNDING = 0.03  # of shares that should add up to 1


def readings_of_counts(
    table: Table, im: ColumnProfile, others: list[ColumnProfile]
) -> Iterator[Reading]:
    """Yield possible job specs for a table that holds counts or shares of failures or damage.

    `others` are its columns but the IMs.
    """
    grades = _find_grade_columns(others)
    if len(grades) > 1:
        full_share = _full_share_of_grades(grades, others)
        if full_share:
            spec = _spec_of_grade_shares(im, grades, others, full_share)
            yield Reading("shares of each grade of damage", [spec])
            return
        counts_spec = _spec_of_grade_counts(im, grades, others)
        if counts_spec:
            yield Reading("counts of each grade of damage", [counts_spec])
            return
    yield from _readings_of_stripes(table, im, others)


def _find_grade_columns(others: list[ColumnProfile]) -> list[ColumnProfile]:
    """Find the columns that each count the items of one grade, or give their share, in order."""
    usable = [each for each in others if each.numbers.size and each.numbers[0] >= 0]
    usable = [each for each in usable if not each.labels]
    not_flags = [each for each in usable if each.numbers.size > 2 or each.numbers[-1] > 1]
    not_flag_names = {each.name for each in not_flags}

    worded = [each for each in usable if normalize_name(each.name) in GRADE_WORDS]
    if len(worded) > 1 and any(each.name in not_flag_names for each in worded):
        return sorted(worded, key=lambda each: GRADE_WORDS.index(normalize_name(each.name)))

    by_status = {parse_status_word(_COUNTING_WORDS.sub("", each.name)): each for each in not_flags}
    outcomes = [Status("collapse", happened=False), Status("collapse", happened=True)]
    if all(status in by_status for status in outcomes):
        return [by_status[status] for status in outcomes]

    numbered = [
        each
        for each in usable
        if each.is_named_for_a_grade and not each.name.startswith(("≥", ">"))
    ]
    order = order_by_number([each.name for each in numbered])
    if order:
        numbered.sort(key=lambda each: order.index(each.name))
    share_a_stem = len({name_stem(each.name) for each in numbered}) == 1
    return (
        numbered if share_a_stem and any(each.name in not_flag_names for each in numbered) else []
    )


def _find_totals(profiles: list[ColumnProfile]) -> list[ColumnProfile]:
    """Find the columns that give each row's total number of runs or items."""
    return [each for each in profiles if each.is_trials and each.numbers[-1] > 1]


def _grade_values(grades: list[ColumnProfile]) -> Floats:
    """Return the grades' columns as (grades, rows), with 0 for a blank."""
    return np.asarray(np.nan_to_num([each.column.values for each in grades]).clip(0, 1e30))


def _are_cumulative(values: Floats) -> bool:
    """Say whether the counts never rise from one damage grade to the next.

    Each may then count all the items that reached or exceeded its grade.
    """
    return bool((np.diff(values, axis=0) <= 0).all())


def _full_share_of_grades(grades: list[ColumnProfile], others: list[ColumnProfile]) -> int | None:
    """Return what stands for 100% (1 or 100) if the columns are shares of items in each grade.

    Return None if they are not such shares, each of exactly one damage grade.
    """
    shares = _grade_values(grades)
    sums = shares.sum(axis=0)
    lowest = grades[0]
    could_be_counts = _are_cumulative(shares) or any(each.is_count for each in grades)
    if not could_be_counts and names_damaged_grade(lowest.name):  # the undamaged are the rest
        return lowest.full_share if sums.max() <= (1 + _ROUNDING) * lowest.full_share else None
    add_up_to_totals = all(
        np.array_equal(each.column.values, sums) for each in _find_totals(others)
    )
    if add_up_to_totals and all(each.is_count for each in grades):
        return None
    return next((full for full in (1, 100) if np.allclose(sums, full, rtol=_ROUNDING)), None)


def _spec_of_grade_shares(
    im: ColumnProfile, grades: list[ColumnProfile], others: list[ColumnProfile], full_share: int
) -> Fields:
    """Suggest a spec for a table that has the share of items in each damage grade.

    With a column of totals the shares become counts. Otherwise they become probabilities of
    reaching a grade.
    """
    damaged = grades if names_damaged_grade(grades[0].name) else grades[1:]
    totals = _find_totals(others)
    if totals:
        derive = _shares_as_counts(damaged, totals[0], full_share)
        rest = " - ".join(f"`{name}`" for name in (totals[0].name, *derive))
        return _damage_spec(im, ["undamaged", *derive], derive | {"undamaged": f"max({rest}, 0)"})
    derive = {}
    for k, grade in enumerate(damaged):
        reaching = " + ".join(f"`{each.name}`" for each in damaged[k:])
        derive[f"{grade.name} or worse"] = f"min(({reaching}) / {full_share}, 1)"
    return with_derived({"kind": "stripes", **im.im_fields(), "probability": list(derive)}, derive)


def _shares_as_counts(
    shares: list[ColumnProfile], total: ColumnProfile, full_share: int | None
) -> dict[str, str]:
    """Write the expressions that turn shares of a total into counts, by the new columns' names.

    Args:
        full_share: The value that stands for all. If None, each column's own is used.
    """
    return {
        f"{each.name} count": (
            f"round(`{each.name}` * `{total.name}` / {full_share or each.full_share})"
        )
        for each in shares
    }


def _damage_spec(im: ColumnProfile, count: list[str], derive: dict[str, str]) -> Fields:
    """Make a `damage` spec with a column of counts for each grade."""
    return with_derived({"kind": "damage", **im.im_fields(), "count": count}, derive)


def _spec_of_grade_counts(
    im: ColumnProfile, grades: list[ColumnProfile], others: list[ColumnProfile]
) -> Fields | None:
    """Suggest a `damage` spec for columns that each count the items in one damage grade.

    None is suggested if they may instead count all the items that reached each grade.
    """
    if not all(each.is_count for each in grades):
        return None
    names = [each.name for each in grades]
    counts = _grade_values(grades)
    tallied = counts.sum(axis=0)
    starts_damaged = names_damaged_grade(names[0])
    possible_totals = [each for each in others if each.is_count and each.name not in names]
    for total in [] if _are_cumulative(counts) else possible_totals:
        rest = total.column.values - tallied
        is_named_total = total.is_trials and (rest > 0).any() and not (rest < 0).any()
        if is_named_total or (
            starts_damaged and looks_like_total(total.column, tallied, im.column.values)
        ):
            undamaged = " - ".join(f"`{name}`" for name in (total.name, *names))
            return _damage_spec(im, ["undamaged", *names], {"undamaged": undamaged})
    lowest_grows_fewer = grades[0].correlation(im) < 0
    return _damage_spec(im, names, {}) if lowest_grows_fewer else None


def _readings_of_stripes(
    table: Table, im: ColumnProfile, others: list[ColumnProfile]
) -> Iterator[Reading]:
    """Yield possible `stripes` specs for a table that has each IM level once in each class."""
    base: Fields = {"kind": "stripes", **im.im_fields()}
    groups = np.zeros(len(table), dtype=int)
    classes = [each for each in others if each.is_class]
    if classes:
        base["by"] = classes[0].name
        groups = label_codes(classes[0].column, np.arange(len(table)))
    levels = np.nan_to_num(im.column.values)
    if group_codes(groups, levels).max() + 1 < len(table) or im.numbers.size > _MAX_STRIPES:
        return

    counts = [each for each in others if (each.is_count and not each.is_record) or each.is_trials]
    counts_spec = _spec_of_failure_counts(base, im, counts)
    if counts_spec:
        yield Reading("counts of failures at each level", [counts_spec])
        return

    shares = [each for each in others if _could_be_share(each, im, groups, levels)][:_MAX_STATES]
    if not any(each.is_probability or each.numbers[-1] > each.full_share / 2 for each in shares):
        return
    totals = _find_totals(counts)
    if totals:
        derive = _shares_as_counts(shares, totals[0], None)
        spec = base | {"trials": totals[0].name, "failures": one_or_list(list(derive))}
        yield Reading("shares of failures at each level", [with_derived(spec, derive)])
    names = one_or_list([each.name for each in shares])
    yield Reading("probabilities at each level", [base | {"probability": names}])


def _spec_of_failure_counts(
    base: Fields, im: ColumnProfile, counts: list[ColumnProfile]
) -> Fields | None:
    """Complete a `stripes` spec with the columns of `trials` and `failures`, or return None.

    Failures are the counts whose share of the largest count rises with the IM.
    """
    constants = [each for each in counts if each.numbers.size == 1 and each.numbers[0] > 1]
    totals = _find_totals(counts) or constants
    if not totals:
        return None
    total = max(totals, key=lambda each: each.numbers[-1])
    parts = [
        each
        for each in counts
        if each is not total and not any(each.column.values > total.column.values)
    ]
    rising = [
        each.name
        for each in parts
        if each.is_measured and _share_of(each, total).correlation(im) > MIN_CORRELATION
    ]
    if rising:
        return base | {"trials": total.name, "failures": one_or_list(rising[:_MAX_STATES])}
    survivals = [
        each.name for each in parts if _SURVIVALS_NAME.fullmatch(normalize_name(each.name))
    ]
    if not survivals:
        return None
    spec = base | {"trials": total.name, "failures": "failed"}
    return with_derived(spec, {"failed": f"`{total.name}` - `{survivals[0]}`"})


def _share_of(count: ColumnProfile, total: ColumnProfile) -> ColumnProfile:
    """Return a column of counts divided, row by row, by the column of totals."""
    values = count.column.values / np.maximum(total.column.values, 1)
    return ColumnProfile(replace(count.column, values=values))


def _could_be_share(
    profile: ColumnProfile, im: ColumnProfile, groups: Ints, levels: Floats
) -> bool:
    """Say whether a column could be the share that fails at each level.

    It must rise with the IM. Unless it is named as a probability, it must never fall in a group.
    """
    if not profile.is_measured or profile.is_count or profile.is_demand:
        return False
    if profile.numbers[0] < 0 or profile.numbers[-1] > profile.full_share:
        return False
    if not profile.correlation(im) > MIN_CORRELATION:
        return False
    return profile.is_probability or not reversal_share(groups, levels, profile.column.values)
