"""Exporting the groups of a job with `by`, all on one ladder of damage states.

Other tools know a damage state by its place, so a group that lacks a curve must not move its
heavier states down. The gap is filled with what the group's data show, and a warning says so.
"""

from collections.abc import Callable

import numpy as np

from fragilis._util.text import join_names
from fragilis.curves.curve_set import CurveSet
from fragilis.errors import InputError
from fragilis.exchange.curve_forms import to_points
from fragilis.notices import Notice
from fragilis.risk.fragility import Fragility, fragility_from_curve_set
from fragilis.risk.shapes import Discrete, Lognormal

Shape = Lognormal | Discrete
_JUST_BELOW = 1 - 1e-3


def state_names(curves: CurveSet, label: str) -> list[str]:
    """Return the names of one group's curves without the group's label."""
    return [name.removeprefix(f"{label}: ") for name in curves.names]


def find_group(groups: dict[str, CurveSet], wanted: str) -> str:
    """Return the label of the group that a user names, as "class=RC" or just as "RC"."""
    matches = [label for label in groups if wanted == label]
    matches = matches or [label for label in groups if wanted == label.partition("=")[2]]
    if len(matches) != 1:
        raise InputError(
            f"There is no group {wanted!r}. Set `group` to one of {join_names(map(repr, groups))}.",
            code="unknown_name",
            field="group",
            choices=groups,
        )
    return matches[0]


def common_ladder(groups: dict[str, CurveSet]) -> list[str] | None:
    """List the damage states of all groups from the lightest, or None if their order is unclear."""
    ladders = [state_names(curves, label) for label, curves in groups.items()]
    longest = max(ladders, key=len)
    if all([name for name in longest if name in ladder] == ladder for ladder in ladders):
        return longest
    thresholds: dict[str, float | None] = {}
    for ladder, curves in zip(ladders, groups.values(), strict=True):
        thresholds.update(zip(ladder, curves.thresholds, strict=True))
    if None in thresholds.values():
        return None
    return sorted(thresholds, key=lambda name: thresholds[name] or 0)


def shapes_on_ladder(
    curves: CurveSet, label: str, ladder: list[str], convert: Callable[[Fragility], Shape]
) -> tuple[list[Shape], list[Notice]]:
    """Return one group's curve for each damage state in `ladder`, the list that all groups share.

    A state for which the group has no curve is filled in, with a warning.

    Raises:
        InputError: The group has no fitted curve, or one whose data show neither that all items
            reached it nor that none did.
    """
    outcomes = {
        warning.curve: warning.code
        for warning in curves.warnings
        if warning.code in ("no_failures", "all_failed")
    }
    fitted = {}
    for state, name, curve in zip(
        state_names(curves, label), curves.names, curves.curves, strict=True
    ):
        if curve.probit is not None or name not in outcomes:
            fitted[state] = convert(fragility_from_curve_set(curves, name))
    if not fitted:
        raise InputError(
            "None of this group's fragility curves has a finite fit.", code="curve_not_fitted"
        )

    low, high = curves.supported_range
    shapes: list[Shape] = []
    warnings = []
    heavier: Shape = Discrete(np.array([low * _JUST_BELOW, high]), np.zeros(2))
    for state in reversed(ladder):
        if state in fitted:
            heavier = fitted[state]
        else:
            all_reached = outcomes.get(f"{label}: {state}") == "all_failed"
            if all_reached:
                heavier = _certain_from(low, heavier)
                filling = (
                    f"All of its data reach it, so it is written as certain from "
                    f"{curves.im.show(low)} up, and as the next state below that level."
                )
            elif is_never_reached(heavier):
                filling = "None of its data reach it, so it is written as never reached."
            else:
                filling = "It is written with the curve of the next heavier state."
            warnings.append(_warn_of_filled_state(label, state, filling))
        shapes.append(heavier)
    return shapes[::-1], warnings[::-1]


def is_never_reached(shape: Shape) -> bool:
    """Tell whether a curve is 0 at every level."""
    return isinstance(shape, Discrete) and not shape.probabilities.any()


def _certain_from(level: float, below: Shape) -> Discrete:
    """Make a curve that is 1 from a level up, and follows another curve below that level."""
    last_below = level * _JUST_BELOW
    known = to_points(below).levels
    levels = np.append(known[known < last_below], last_below)
    return Discrete(np.append(levels, level), np.append(below.mean(levels), 1.0))


def _warn_of_filled_state(label: str, state: str, filling: str) -> Notice:
    """Warn that a group has no curve for a damage state, and say what is exported in its place."""
    message = (
        f"Group {label!r} has no curve for the damage state {state!r}. {filling} That keeps each "
        "damage state at the same place in every group, but may understate the damage. Add "
        "data, or merge groups."
    )
    return Notice(code="state_filled_in", message=message)
