"""The spec that suits a table with the IM at which each record failed."""

from collections.abc import Iterator

import numpy as np

from fragilis._util.arrays import Ints
from fragilis.analyses.curves.checks.censoring import is_named_for_censoring
from fragilis.analyses.curves.suggestions.leftovers import MIXTURE_LABEL
from fragilis.analyses.curves.suggestions.proposals import Choices, Fields, OpenPoint, Reading
from fragilis.tables.roles.profile import ColumnProfile
from fragilis.tables.roles.statistics import group_codes, label_codes

_MIN_SHARE_ONCE = 0.8  # of the rows, since two sets of records may have some in common


def readings_of_capacities(
    profiles: list[ColumnProfile], ims: list[ColumnProfile]
) -> Iterator[Reading]:
    """Yield an `ida` spec for a table of capacities.

    Args:
        ims: The columns that may hold them, if none is headed as the IM at which a record failed.
    """
    named = [each for each in profiles if each.is_capacity]
    capacities = named or [each for each in ims if not each.is_logarithm]
    if not capacities:
        return
    first = capacities[0]
    spec: Fields = {"kind": "ida", "capacity": first.name}
    points = []
    if len(named) != 1 or not first.im_score:
        choices = [(each.show(), {"capacity": each.name}) for each in capacities]
        text = "Which column is the intensity at which each record failed?"
        points.append(OpenPoint(text, choices, "capacity"))

    rows = np.arange(first.column.values.size)
    others = [each for each in profiles if all(each is not taken for taken in capacities)]
    censored = next(filter(is_named_for_censoring, others), None)
    record = next((each for each in others if each.is_record), None)
    records = label_codes(record.column, rows) if record else rows
    others = [each for each in others if each is not record and each is not censored]
    if records.max() + 1 < rows.size:
        structure = _find_structures(first, others, records)
        if structure:
            spec["by"] = structure.name
            points.append(_ask_about_structures(structure))
            others = [each for each in others if each is not structure]
        elif not (named or censored):  # the rows are runs, whose demand is missing
            return
    if censored:
        spec["censored"] = censored.name
    else:
        points += [_ask_about_censoring(each) for each in others if each.distinct_count == 2]
    if named or censored or len(points) > 1:  # or else it may only list the records' own IMs
        yield Reading("the IM at which each record failed", [spec], points)


def _find_structures(
    capacity: ColumnProfile, others: list[ColumnProfile], records: Ints
) -> ColumnProfile | None:
    """Find a column with a few values, with each of which nearly every record has just one row.

    One that numbers the steps of an IDA does so too, but then sets the level.
    """
    levels = np.nan_to_num(capacity.column.values)
    for profile in others:
        if profile.im_score or 2 * profile.distinct_count > records.size:
            continue
        codes = label_codes(profile.column, np.arange(records.size))
        is_once = group_codes(records, codes).max() + 1 >= _MIN_SHARE_ONCE * records.size
        if is_once and group_codes(codes, levels).max() > codes.max():
            return profile
    return None


def _ask_about_structures(profile: ColumnProfile) -> OpenPoint:
    """Ask whether a column under each of whose values the records come again names structures."""
    choices: Choices = [
        ("Structures or classes: fit each", {"by": profile.name}),
        (MIXTURE_LABEL, {"by": None, "confirmed": [profile.name]}),
    ]
    text = f"The records come again for each {profile.show()}. What do its values stand for?"
    return OpenPoint(text, choices, "by", profile.name)


def _ask_about_censoring(flag: ColumnProfile) -> OpenPoint:
    """Ask what a column with two values says of the capacities beside it."""
    choices: Choices = [("Nothing that matters", {"confirmed": [flag.name]})]
    values = sorted(set(flag.column.labels()) - {""})
    for value in values:
        recode = {flag.name: {each: "yes" if each == value else "no" for each in values}}
        label = f"Where it is {value!r}, the record had not yet failed"
        choices.append((label, {"censored": flag.name, "recode": recode}))
    choices.append(("It tells two structures apart: fit each", {"by": flag.name}))
    return OpenPoint(f"What does {flag.show()} say?", choices, "censored", flag.name)
