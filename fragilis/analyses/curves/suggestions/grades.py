"""The specs that suit a table of observed damage, or of the capacities that tests gave."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fragilis._util.text import normalize_name
from fragilis.analyses.curves.damage.grades import order_by_number
from fragilis.analyses.curves.damage.tallies import find_count_column
from fragilis.analyses.curves.suggestions.intensities import ask_about_im, im_fields
from fragilis.analyses.curves.suggestions.proposals import Choices, Fields, OpenPoint, Reading
from fragilis.tables.roles import vocabulary
from fragilis.tables.roles.inference import Inference
from fragilis.tables.roles.profile import ColumnProfile
from fragilis.tables.roles.statistics import (
    group_codes,
    intraclass_correlation,
    label_codes,
    normal_scores,
)
from fragilis.tables.table import Column

_MIN_VARIANCE_SHARE = 0.2  # of the capacities' scatter, which their damage states must explain
_MIN_STATES_PER_SPECIMEN = 1.5


def reading_of_grades(
    inference: Inference,
    ims: list[ColumnProfile],
    grades: list[ColumnProfile],
    others: list[ColumnProfile],
) -> Reading:
    """Suggest a `damage` spec, with the IM and the column of damage grades that agree best."""
    pairs = [(im, grade) for im in ims for grade in grades]
    im, grade = max(pairs, key=lambda pair: abs(pair[1].correlation(pair[0])))
    spec = {"kind": "damage", **im_fields(im), "grade": grade.name}
    class_name = next((each.name for each in others if each.is_class), None)
    if class_name is not None:
        spec["by"] = class_name
    count = find_count_column(inference.sample, im.name, grade.name, class_name)
    response = _mean_at_each_level(_ranked(grade), im, count) if count else _ranked(grade)
    points = ask_about_im(inference, im, response)
    is_alone = "grade" in inference.stated or len(grades) == 1
    if not (is_alone and inference.is_settled(grade.name, "grade")):
        ordered = sorted(grades, key=lambda each: each is not grade)
        choices = [(each.show(), _grade_fields(each, im)) for each in ordered]
        points.append(OpenPoint("Which column is the damage, or the outcome?", choices, "grade"))

    if count:
        spec["count"] = count.name
        points += _ask_about_count(inference.profiles[count.name])
    with_orders = [spec | {"order": order} for order in _possible_orders(grade)]
    return Reading("observed grades of damage", [spec, *with_orders], points)


def _ranked(grade: ColumnProfile) -> ColumnProfile:
    """Return a column of grades with a number in place of each word, in their likeliest order."""
    if not grade.labels:
        return grade
    orders = _possible_orders(grade)
    order = orders[0] if orders else order_by_number(grade.labels) or grade.labels
    rank_by_label = {label: float(rank) for rank, label in enumerate(order)}
    return grade.with_values(
        np.array([rank_by_label.get(label, np.nan) for label in grade.column.labels()])
    )


def _mean_at_each_level(ranks: ColumnProfile, im: ColumnProfile, count: Column) -> ColumnProfile:
    """Give each row of a tally the mean grade of all the items at its level."""
    levels = group_codes(np.nan_to_num(im.column.values))
    counts = np.where(np.isfinite(ranks.column.values), np.nan_to_num(count.values, posinf=0), 0)
    sums = np.bincount(levels, counts * np.nan_to_num(ranks.column.values, posinf=0, neginf=0))
    return ranks.with_values((sums / np.maximum(np.bincount(levels, counts), 1))[levels])


def _grade_fields(grade: ColumnProfile, im: ColumnProfile) -> Fields:
    """Return the fields that take a column as the grade, in the order that rises with the IM."""
    orders = _possible_orders(grade)
    if len(orders) > 1 and not grade.labels:
        return {"grade": grade.name, "order": orders[grade.correlation(im) > 0]}
    if len(orders) > 1:
        return {"grade": grade.name, "order": orders[_ranked(grade).correlation(im) < 0]}
    return {"grade": grade.name, "order": orders[0] if orders else None}


def _possible_orders(grade: ColumnProfile) -> list[list[Any]]:
    """List the values of `order` to try for damage grades that cannot be ranked without one."""
    ladder = vocabulary.GRADE_LADDER
    if grade.labels and set(map(normalize_name, grade.labels)) <= set(ladder):
        return [sorted(grade.labels, key=lambda label: ladder.index(normalize_name(label)))]
    if grade.distinct_count != 2 or order_by_number(grade.labels):
        return []
    outcomes = grade.labels or grade.numbers.tolist()
    if grade.flags_failure and not grade.labels:
        return [outcomes]
    return [outcomes[::-1], outcomes]  # it may flag survival


def _ask_about_count(count: ColumnProfile) -> list[OpenPoint]:
    """Ask whether a column counts the items of each row, unless its name says so."""
    if count.is_trials or vocabulary.COUNT.is_word_of(count.name):
        return []
    choices: Choices = [
        ("Yes", {"count": count.name}),
        ("No: each row is one item", {"count": None, "confirmed": [count.name]}),
    ]
    text = f"Is {count.show()} the number of buildings or components in each row?"
    return [OpenPoint(text, choices, "count")]


def readings_of_tests(inference: Inference, demands: list[ColumnProfile]) -> Iterator[Reading]:
    """Yield an `ida` spec for tests that give the demand at which each specimen reached each state.

    Such a table has no IM. Each specimen has each state once, and the demand differs among them.
    """
    rows = np.flatnonzero(np.isfinite(demands[0].column.values))
    if not rows.size:
        return
    scores = normal_scores(demands[0].column.values[rows])
    specimens = [label_codes(each.column, rows) for each in inference.columns_that_fit("record")]
    states = sorted(inference.columns_that_fit("grade"), key=lambda each: not each.labels)
    for state in states:
        codes = label_codes(state.column, rows)
        if not 0 < codes.max() < rows.size / 2:
            continue
        is_once_in_each_specimen = any(
            codes.max() < each.max() < rows.size / _MIN_STATES_PER_SPECIMEN
            and group_codes(each, codes).max() + 1 == rows.size
            for each in specimens
        )
        is_ordered = intraclass_correlation(scores, codes)[0] > _MIN_VARIANCE_SHARE
        if is_once_in_each_specimen and is_ordered and (state.labels or state.is_grade):
            choices = [(each.show(), {"capacity": each.name}) for each in demands]
            text = (
                "No column is an intensity of shaking. Which is the demand at which a specimen "
                f"reached each {state.show()}?"
            )
            spec = {"kind": "ida", "capacity": demands[0].name, "by": state.name}
            reason = "the demand at which each specimen reached each damage state"
            yield Reading(reason, [spec], [OpenPoint(text, choices, "capacity")])
            return
