"""The specs that suit a table with the count or the share of each grade of damage."""

from collections.abc import Iterator

import numpy as np

from fragilis._util.arrays import Floats
from fragilis._util.text import name_stem, normalize_name
from fragilis.analyses.curves.checks.unused_columns import find_unconverged_counts
from fragilis.analyses.curves.damage.grades import order_by_number
from fragilis.analyses.curves.damage.tallies import (
    looks_like_total,
    names_damaged_grade,
    names_undamaged_grade,
)
from fragilis.analyses.curves.suggestions.intensities import ask_about_im, im_fields
from fragilis.analyses.curves.suggestions.proposals import (
    Choices,
    Fields,
    OpenPoint,
    Reading,
    with_derived,
)
from fragilis.analyses.curves.suggestions.stripes import (
    find_totals,
    readings_of_stripes,
    shares_as_counts,
)
from fragilis.tables.roles import vocabulary
from fragilis.tables.roles.inference import Inference
from fragilis.tables.roles.profile import ColumnProfile
from fragilis.tables.roles.statuses import Status, parse_counted_status

_ROUNDING = 0.03  # of shares that should add up to 1
_MAX_TOTAL_RATIO = 10  # of a total without such a name to the grades' sum, which rules out a year


def readings_of_counts(
    inference: Inference, im: ColumnProfile, others: list[ColumnProfile]
) -> Iterator[Reading]:
    """Yield possible job specs for a table that holds counts or shares of failures or damage.

    `others` are its columns but the IMs.
    """
    grades = _find_grade_columns(others)
    spec = None
    full_share = None
    if len(grades) > 1:
        full_share = _full_share_of_grades(grades, others)
        if full_share:
            reason = "shares of each grade of damage"
            spec = _spec_of_grade_shares(im, grades, others, full_share)
        else:
            reason = "counts of each grade of damage"
            spec = _spec_of_grade_counts(im, grades, others)
    if spec is None:
        yield from readings_of_stripes(inference, im, others)
        return
    values = _grade_values(grades)
    mean_grade = np.arange(1, len(grades) + 1) @ values
    if not names_damaged_grade(grades[0].name):
        mean_grade /= np.maximum(values.sum(axis=0), 1e-30)
    points = ask_about_im(inference, im, grades[-1].with_values(mean_grade))
    if not full_share:
        points += _ask_about_unconverged(inference, im, grades)
        points += _ask_about_totals(spec, grades, others)
    yield Reading(reason, [spec], points)


def _ask_about_unconverged(
    inference: Inference, im: ColumnProfile, grades: list[ColumnProfile]
) -> Iterator[OpenPoint]:
    """Ask whether a column that may count unconverged runs belongs with the highest grade."""
    worst = grades[-1].name
    used = {im.name, *(each.name for each in grades)}
    tallied = _grade_values(grades).sum(axis=0)
    for each in find_unconverged_counts(inference.sample, im.name, tallied, used):
        unused: Fields = {"confirmed": [each.name]}
        added = unused | {"derive": {worst: f"`{worst}` + `{each.name}`"}}
        text = f"Should the runs in {each.show()} be added to {worst!r}?"
        yield OpenPoint(text, [("No", unused), ("Yes", added)], "derive", each.name)


def _ask_about_totals(
    spec: Fields, grades: list[ColumnProfile], others: list[ColumnProfile]
) -> Iterator[OpenPoint]:
    """Ask whether a column that is never below the grades' sum counts undamaged items as well."""
    names = [each.name for each in grades]
    tallied = _grade_values(grades).sum(axis=0)
    taken = spec.get("derive", {}).get("undamaged")
    for total in others:
        rest = total.column.values - tallied
        if total.name in names or not total.is_count or (rest < 0).any() or not (rest > 0).any():
            continue
        difference = _difference(total, grades)
        as_is: Fields = {"count": names, "confirmed": [total.name]}
        counts = ["undamaged", *names]
        if names_undamaged_grade(names[0]):
            difference = _difference(total, grades[1:])
            counts = ["undamaged", *names[1:]]
        choices: Choices = [
            ("No: fit the grades as they are", as_is),
            (
                "Yes",
                {"count": counts, "derive": {"undamaged": difference}, "confirmed": [total.name]},
            ),
        ]
        if taken == difference and not total.is_trials:
            choices.reverse()
        elif taken or not (total.is_trials or rest.max() <= _MAX_TOTAL_RATIO * tallied.max()):
            continue
        text = (
            f"The grades add up to less than {total.show()}. Is that the number of all items, and "
            "are the rest undamaged?"
        )
        yield OpenPoint(text, choices, "count", total.name)
        return


def _difference(total: ColumnProfile, grades: list[ColumnProfile]) -> str:
    """Write the expression for the items of a total that are in none of some grades."""
    return " - ".join(f"`{each.name}`" for each in (total, *grades))


def _find_grade_columns(others: list[ColumnProfile]) -> list[ColumnProfile]:
    """Find the columns that each count the items of one grade, or give their share, in order."""
    usable = [each for each in others if each.numbers.size and each.numbers[0] >= 0]
    usable = [each for each in usable if not each.labels]
    not_flags = [each for each in usable if each.numbers.size > 2 or each.numbers[-1] > 1]
    not_flag_names = {each.name for each in not_flags}

    worded = [each for each in usable if normalize_name(each.name) in vocabulary.GRADE_LADDER]
    if len(worded) > 1 and any(each.name in not_flag_names for each in worded):
        return sorted(
            worded, key=lambda each: vocabulary.GRADE_LADDER.index(normalize_name(each.name))
        )

    by_status = {parse_counted_status(each.name): each for each in not_flags}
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
    add_up_to_totals = all(np.array_equal(each.column.values, sums) for each in find_totals(others))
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
    totals = find_totals(others)
    if totals:
        derive = shares_as_counts(damaged, totals[0], full_share)
        rest = " - ".join(f"`{name}`" for name in (totals[0].name, *derive))
        return _damage_spec(im, ["undamaged", *derive], derive | {"undamaged": f"max({rest}, 0)"})
    derive = {}
    for k, grade in enumerate(damaged):
        reaching = " + ".join(f"`{each.name}`" for each in damaged[k:])
        derive[f"{grade.name} or worse"] = f"min(({reaching}) / {full_share}, 1)"
    return with_derived({"kind": "stripes", **im_fields(im), "probability": list(derive)}, derive)


def _damage_spec(im: ColumnProfile, count: list[str], derive: dict[str, str]) -> Fields:
    """Make a `damage` spec with a column of counts for each grade."""
    return with_derived({"kind": "damage", **im_fields(im), "count": count}, derive)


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
    may_lack_undamaged = not (_are_cumulative(counts) or names_undamaged_grade(names[0]))
    possible_totals = [each for each in others if each.is_count and each.name not in names]
    for total in possible_totals if may_lack_undamaged else []:
        rest = total.column.values - tallied
        is_named_total = total.is_trials and (rest > 0).any() and not (rest < 0).any()
        if is_named_total or looks_like_total(total.column, tallied, im.column.values):
            return _damage_spec(
                im, ["undamaged", *names], {"undamaged": _difference(total, grades)}
            )
    lowest_grows_fewer = grades[0].correlation(im) < 0
    return _damage_spec(im, names, {}) if lowest_grows_fewer else None
