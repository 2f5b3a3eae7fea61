"""The specs that suit a table with a row for each stripe: of counts, shares or probabilities."""

from collections.abc import Iterator

import numpy as np

from fragilis._util.arrays import Floats, Ints
from fragilis.analyses.curves.checks.unused_columns import find_unconverged_counts
from fragilis.analyses.curves.suggestions.intensities import ask_about_im, im_fields
from fragilis.analyses.curves.suggestions.proposals import (
    Choices,
    Fields,
    OpenPoint,
    Reading,
    one_or_list,
    with_derived,
)
from fragilis.tables.roles import vocabulary
from fragilis.tables.roles.inference import Inference, Role
from fragilis.tables.roles.profile import MIN_CORRELATION, ColumnProfile
from fragilis.tables.roles.statistics import group_codes, label_codes, reversal_share

_MAX_STRIPES = 200
_MAX_STATES = 10
_MAX_GROUPING_COLUMNS = 3
_MIN_LEVELS_PER_GROUP = 3
_COUNT_ROUNDING = 1e-6
_MAX_DECIMALS = 10
_MAX_CHANCE = 1e-4
_MAX_FALLING_SHARE = 0.3  # of the steps up in IM, at which an observed share may fall by chance


def find_totals(profiles: list[ColumnProfile]) -> list[ColumnProfile]:
    """Find the columns that give each row's total number of runs or items."""
    return [each for each in profiles if each.is_trials and each.numbers[-1] > 1]


def shares_as_counts(
    shares: list[ColumnProfile], total: ColumnProfile, full_share: int | None
) -> dict[str, str]:
    """Write the expressions that turn shares of a total into counts, by the new columns' names.

    Args:
        full_share: The value that stands for all. If None, each column's own is used.
    """
    return {
        f"{each.name} count": (
            f"round(`{each.name}` * `{total.name}` / {full_share or each.full_share})"
        ).replace(" / 1)", ")")
        for each in shares
    }


def _tells_rows_apart(profile: ColumnProfile, keys: Floats | Ints) -> bool:
    """Say whether a column differs among some rows that have the same key, such as a level."""
    codes = label_codes(profile.column, np.arange(keys.size))
    return bool(group_codes(keys, codes).max() > group_codes(keys).max())


def readings_of_stripes(
    inference: Inference, im: ColumnProfile, others: list[ColumnProfile]
) -> Iterator[Reading]:
    """Yield possible `stripes` specs for a table with a row for each stripe, or for each place."""
    levels = np.nan_to_num(im.column.values)
    grouping = _find_grouping(levels, others)
    readings = []
    if grouping is not None and im.numbers.size <= _MAX_STRIPES:
        readings = list(_readings_of_groups(inference, im, others, *grouping))
    yield from readings or _readings_of_survey(inference, im, others)


def _readings_of_survey(
    inference: Inference, im: ColumnProfile, others: list[ColumnProfile]
) -> Iterator[Reading]:
    """Yield `stripes` specs for places that each have a number of items, and a share that failed.

    Such shares scatter widely and levels may repeat, so it is the total that shows what they are.
    """
    if any(each.is_record for each in others):
        return
    totals = [
        each for each in find_totals(others) if not vocabulary.NOT_A_COUNT.occurs_in(each.name)
    ]
    counts = [each for each in others if each.is_count and each.numbers[0] > 1]
    shares = [
        each
        for each in others
        if _is_within_shares(each)
        and not each.is_count
        and (totals or any(_is_share_of(each, total) for total in counts))
        and each.correlation(im) > MIN_CORRELATION
    ]
    named = [each for each in shares if _is_named_as_share(each)]
    if named or not any(each.is_demand for each in others):
        base = {"kind": "stripes", **im_fields(im)}
        yield from _readings_of_shares(inference, base, im, (named or shares)[:_MAX_STATES], others)


def _is_named_as_share(profile: ColumnProfile) -> bool:
    """Say whether a column is named as a share or a probability."""
    return profile.is_probability or vocabulary.SHARE.is_word_of(profile.name)


def _is_within_shares(profile: ColumnProfile) -> bool:
    """Say whether a column that is not named as a demand lies between none and all."""
    if not profile.is_measured or profile.is_demand:
        return False
    return bool(profile.numbers[0] >= 0 and profile.numbers[-1] <= profile.full_share)


def _readings_of_groups(
    inference: Inference,
    im: ColumnProfile,
    others: list[ColumnProfile],
    by: list[ColumnProfile],
    groups: Ints,
) -> Iterator[Reading]:
    """Yield the `stripes` specs for a table whose groups each have a level once."""
    levels = np.nan_to_num(im.column.values)
    names = [each.name for each in by]
    base: Fields = {"kind": "stripes", **im_fields(im)} | ({"by": one_or_list(names)} if by else {})
    others = [each for each in others if each.name not in names]
    points = []
    if not all(each.is_class for each in by):
        shown = " and ".join(each.show() for each in by)
        choices = [("Yes", {"by": base["by"]}), ("No: pool them", {"by": None})]
        points.append(OpenPoint(f"Does each {shown} have its own curve?", choices, "by"))

    readings = list(_readings_of_failures(inference, base, im, others))
    if not readings:
        shares = [each for each in others if _could_be_share(each, im, groups, levels)]
        readings = list(_readings_of_shares(inference, base, im, shares[:_MAX_STATES], others))
    for reading in readings:
        yield reading._replace(open_points=[*reading.open_points, *points])


def _find_grouping(
    levels: Floats, others: list[ColumnProfile]
) -> tuple[list[ColumnProfile], Ints] | None:
    """Find the columns within whose groups each level occurs once, and number each row's group.

    A table of runs has such columns too, so any but a class is tried only beside a sign of counts.
    """
    rows = np.arange(levels.size)
    by = [each for each in others if each.is_class][:1]
    groups = label_codes(by[0].column, rows) if by else np.zeros_like(rows)
    has_counts = any(each.is_probability or each.is_trials for each in others) or any(
        _is_share_of(share, total)
        for share in others[:_MAX_STATES]
        for total in others[:_MAX_STATES]
    )
    is_of_runs = any(each.is_demand or each.is_record for each in others)
    labels = [each for each in others if each.is_discrete and not each.is_trials]
    labels = [
        each for each in labels if each.labels or each.is_numbering or not each.is_named_for_damage
    ]
    labels.sort(key=lambda each: (not each.labels, each.distinct_count))
    for each in labels if has_counts and not is_of_runs else []:
        if len(by) == _MAX_GROUPING_COLUMNS or any(each is taken for taken in by):
            continue
        if _tells_rows_apart(each, group_codes(groups, levels)) or _has_own_levels(each, levels):
            by.append(each)
            groups = group_codes(groups, label_codes(each.column, rows))
    return (by, groups) if group_codes(groups, levels).max() + 1 == rows.size else None


def _has_own_levels(profile: ColumnProfile, levels: Floats) -> bool:
    """Say whether each text in a column has several levels, over a range that the others share."""
    if not profile.labels:
        return False
    codes = label_codes(profile.column, np.arange(levels.size))
    own_levels = [np.unique(levels[codes == code]) for code in range(codes.max() + 1)]
    ranges_overlap = max(each[0] for each in own_levels) < min(each[-1] for each in own_levels)
    return bool(ranges_overlap and min(map(len, own_levels)) >= _MIN_LEVELS_PER_GROUP)


def _is_share_of(share: ColumnProfile, total: ColumnProfile) -> bool:
    """Say whether a column holds many fractions, each of which makes a whole number of a total."""
    if share.is_count or share.numbers.size < _MAX_STATES or not total.is_count:
        return False
    if share.numbers[0] < 0 or share.numbers[-1] > 1 or total.numbers[0] < 2:
        return False
    is_inside = (share.column.values > 0) & (share.column.values < 1) & (total.column.values > 0)
    shares = share.column.values[is_inside]
    totals = total.column.values[is_inside]
    errors = np.abs(shares * totals - (shares * totals).round())
    if np.all(errors <= _COUNT_ROUNDING):
        return bool(errors.size)
    # Rounded shares give whole numbers only nearly, which chance must be unlikely to do.
    decimals = next((k for k in range(1, _MAX_DECIMALS) if np.all(shares.round(k) == shares)), 0)
    slack = totals * 0.5 * 10.0**-decimals + _COUNT_ROUNDING
    chance = np.prod(np.minimum(2 * slack, 1))
    return bool(total.numbers.size > 1 and np.all(errors <= slack) and chance < _MAX_CHANCE)


def _readings_of_failures(
    inference: Inference, base: Fields, im: ColumnProfile, others: list[ColumnProfile]
) -> Iterator[Reading]:
    """Yield a `stripes` spec with the columns of `trials` and `failures`, if the table has them.

    Failures are the counts whose share of the largest count rises with the IM.
    """
    counts = [each for each in others if (each.is_count and not each.is_record) or each.is_trials]
    constants = [each for each in counts if each.numbers.size == 1 and each.numbers[0] > 1]
    totals = find_totals(counts) or constants
    if not totals:
        return
    total = max(totals, key=lambda each: each.numbers[-1])
    trials = total.column.values
    parts = [
        each
        for each in counts
        if each is not total
        and not any(each.column.values > trials)
        and not each.counts_unconverged
    ]
    rising = [
        each
        for each in parts
        if each.is_measured and each.share_of(trials).correlation(im) > MIN_CORRELATION
    ]
    survivals = [each for each in parts if vocabulary.SURVIVAL.names(each.name)]
    failures = ([each for each in rising if each.is_named_for_damage] or rising)[:_MAX_STATES]
    spec = base | {"trials": total.name}
    if failures:
        spec["failures"] = one_or_list([each.name for each in failures])
        points = _ask_about_counts(inference, "failures", failures, total)
    elif survivals:
        derive = {"failed": f"`{total.name}` - `{survivals[0].name}`"}
        spec = with_derived(spec | {"failures": "failed"}, derive)
        points = []
    else:
        return
    response = (failures or survivals)[0].share_of(trials)
    points = _ask_about_levels(inference, im, response) + points
    if failures:
        points += _ask_about_trials(total, find_totals(counts), failures, survivals)

    used = {im.name, total.name, *(each.name for each in failures + survivals)}
    unconverged = find_unconverged_counts(inference.sample, im.name, trials, used)
    unconverged.sort(key=lambda each: not each.counts_unconverged)
    for k, profile in enumerate(unconverged[:_MAX_GROUPING_COLUMNS]):
        fits = all(
            np.all(each.column.values + profile.column.values <= trials) for each in failures
        )
        is_taken = k == 0 and profile.counts_unconverged and bool(failures) and fits
        if is_taken:
            spec["unconverged"] = profile.name
        points.append(_ask_about_unconverged(profile, spec, is_taken=is_taken))
    yield Reading("counts of failures at each level", [spec], points)


def _ask_about_trials(
    total: ColumnProfile,
    totals: list[ColumnProfile],
    failures: list[ColumnProfile],
    survivals: list[ColumnProfile],
) -> list[OpenPoint]:
    """Ask which column is the number of runs, if another named so could hold the failures too."""
    trials = total.column.values
    rivals = [
        each
        for each in totals
        if np.any(each.column.values != trials)
        and all(each is not part for part in failures + survivals)
        and not any(np.any(part.column.values > each.column.values) for part in failures)
    ]
    choices = [(each.show(), {"trials": each.name}) for each in (total, *rivals)]
    return [OpenPoint("Which column is the number of runs?", choices, "trials")] if rivals else []


def _ask_about_levels(
    inference: Inference, im: ColumnProfile, response: ColumnProfile
) -> list[OpenPoint]:
    """Ask which column is the IM, unless the table's only measurement is named for a motion."""
    measured = [
        each for each in inference.profiles.values() if each.is_measured and not each.is_count
    ]
    if [each.name for each in measured] == [im.name] and vocabulary.MOTION.names(im.name):
        return []
    return ask_about_im(inference, im, response)


def _ask_about_counts(
    inference: Inference, role: Role, profiles: list[ColumnProfile], total: ColumnProfile | None
) -> list[OpenPoint]:
    """Ask which columns give the failures or their probability, unless their names say so."""
    is_total_named = total is None or inference.is_settled(total.name, "trials")
    if is_total_named and all(inference.is_settled(each.name, role) for each in profiles):
        return []
    names = [each.name for each in profiles]
    among = f", among {total.show()}" if total else ""
    what = "counts the failures" if role == "failures" else "is the probability of failure"
    choices: Choices = [(each.show(), {role: each.name}) for each in profiles]
    if len(profiles) > 1:
        choices.insert(0, ("Each, for its own damage state", {role: one_or_list(names)}))
    return [OpenPoint(f"Which column {what}{among}?", choices, role)]


def _ask_about_unconverged(profile: ColumnProfile, spec: Fields, *, is_taken: bool) -> OpenPoint:
    """Ask how the runs count that a column seems to give as unconverged."""
    name = profile.name
    as_collapses: tuple[str, Fields] = (
        "Unconverged: add them to the failures",
        {"unconverged": name},
    )
    as_nothing: tuple[str, Fields] = (
        "Among the failures already, or of no concern",
        {"unconverged": None, "confirmed": [name]} if is_taken else {"confirmed": [name]},
    )
    more_trials = {"derive": {"all runs": f"`{spec['trials']}` + `{name}`"}, "trials": "all runs"}
    choices = [as_collapses, as_nothing] if is_taken else [as_nothing, as_collapses]
    choices += [
        ("Unconverged: leave them out", {"unconverged": name, "unconverged_as": "missing"}),
        (
            "Unconverged: add them to the failures and the total",
            more_trials | {"unconverged": name},
        ),
    ]
    return OpenPoint(f"What are the runs in {profile.show()}?", choices, "unconverged", name)


def _readings_of_shares(
    inference: Inference,
    base: Fields,
    im: ColumnProfile,
    shares: list[ColumnProfile],
    others: list[ColumnProfile],
) -> Iterator[Reading]:
    """Yield `stripes` specs for shares of failures: as counts of any total, and as given."""
    if not shares:
        return
    totals = find_totals(others) or [each for each in others if _is_share_of(shares[0], each)]
    is_evident = bool(totals) and (
        _is_named_as_share(shares[0]) or _is_share_of(shares[0], totals[0])
    )
    if not is_evident and not any(
        each.is_probability or each.numbers[-1] > each.full_share / 2 for each in shares
    ):
        return
    about_im = _ask_about_levels(inference, im, shares[0])
    points = _ask_about_counts(inference, "probability", shares, None)
    totals.sort(key=lambda each: not _is_share_of(shares[0], each))
    if totals:
        derive = shares_as_counts(shares, totals[0], None)
        spec = base | {"trials": totals[0].name, "failures": one_or_list(list(derive))}
        about_shares = []
        if points or not totals[0].is_trials:
            text = f"Which column is the share of {totals[0].show()} that failed?"
            choices: Choices = [
                (each.show(), {"failures": name}) for each, name in zip(shares, derive, strict=True)
            ]
            if len(shares) > 1:
                choices.insert(0, ("Each, for its own damage state", {"failures": list(derive)}))
            about_shares.append(OpenPoint(text, choices, "failures"))
        if len(totals) > 1 and not _is_share_of(shares[0], totals[0]):
            about_shares.append(_ask_about_total(shares, totals))
        reason = "shares of failures at each level"
        yield Reading(reason, [with_derived(spec, derive)], about_im + about_shares)
    names = one_or_list([each.name for each in shares])
    yield Reading("probabilities at each level", [base | {"probability": names}], about_im + points)


def _ask_about_total(shares: list[ColumnProfile], totals: list[ColumnProfile]) -> OpenPoint:
    """Ask which of several totals some shares are of."""
    choices = [
        (each.show(), {"trials": each.name, "derive": shares_as_counts(shares, each, None)})
        for each in totals
    ]
    return OpenPoint(f"Of which number is {shares[0].show()} a share?", choices, "trials")


def _could_be_share(
    profile: ColumnProfile, im: ColumnProfile, groups: Ints, levels: Floats
) -> bool:
    """Say whether a column could be the share that fails at each level.

    It must rise with the IM. Unless it is named as a probability, it must never fall in a group.
    One that holds only 0 and 1 must be named so and never fall, and is then a step.
    """
    if not _is_within_shares(profile):
        return False
    falling_share = reversal_share(groups, levels, profile.column.values)
    if profile.is_count:
        return profile.is_probability and not falling_share
    rising_share = reversal_share(groups, levels, -profile.column.values)
    rises_in_groups = groups.any() and falling_share < min(_MAX_FALLING_SHARE, rising_share / 2)
    if not (profile.correlation(im) > MIN_CORRELATION or rises_in_groups):
        return False
    return profile.is_probability or not falling_share
