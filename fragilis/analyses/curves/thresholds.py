"""Damage thresholds: how a spec gives them, and the values that demands are compared with."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import AfterValidator, Discriminator, Field, Tag

from fragilis._util.arrays import Floats
from fragilis.errors import InputError
from fragilis.schema import Model, Number, Positive, Text, validate_as_given_form
from fragilis.tables.parsing.numbers import format_number

Fails = Literal["above", "at_or_above", "below"]
"""On which side of a threshold a run's demand must lie for the run to fail."""
MAX_GRADE_VALUES = 10
"""A demand with no more distinct values than this is taken for a damage grade."""
_TIE_TOLERANCE = 1e-9  # relative


class UncertainCapacity(Model):
    """A threshold that is itself uncertain: a lognormal capacity, in the demand's unit."""

    median: Annotated[Positive, Field(ge=1e-30)]
    beta: Annotated[Number, Field(ge=0, le=2)] = 0.0
    """The randomness βR of the capacity, which flattens the curve."""
    beta_u: Annotated[Number, Field(ge=0, le=2)] = 0.0
    """The uncertainty βU of the capacity's median, which widens the band and the curve's βU."""


_Threshold = Annotated[
    Positive | UncertainCapacity, validate_as_given_form(UncertainCapacity, Positive)
]
_GivenThresholds = dict[str, float | UncertainCapacity] | list[float | UncertainCapacity]
_ALLOWED_COUNT = Field(min_length=1, max_length=50)


def _median(threshold: float | UncertainCapacity) -> float:
    """Return a plain threshold itself, or the median of an uncertain one."""
    return threshold.median if isinstance(threshold, UncertainCapacity) else threshold


def _check_thresholds(thresholds: _GivenThresholds) -> _GivenThresholds:
    """Refuse equal thresholds, and a lone uncertain capacity that would be read as named ones."""
    capacity_fields = set(UncertainCapacity.model_fields)
    if isinstance(thresholds, dict) and {"median"} < thresholds.keys() <= capacity_fields:
        raise InputError(
            "The value of `thresholds` looks like one uncertain capacity, but would be read as "
            'several named thresholds. Put it in a list, as [{"median": 3, "beta": 0.5}].',
            code="invalid_value",
        )
    listed = thresholds.values() if isinstance(thresholds, dict) else thresholds
    medians = [_median(threshold) for threshold in listed]
    if len(set(medians)) < len(medians):
        raise InputError(
            "Two thresholds are equal, and would give the same curve. Give each value once.",
            code="invalid_value",
        )
    return thresholds


Thresholds = Annotated[
    Annotated[dict[Text, _Threshold], _ALLOWED_COUNT, Tag("[named]")]
    | Annotated[list[_Threshold], _ALLOWED_COUNT, Tag("[list]")],
    Discriminator(lambda given: "[named]" if isinstance(given, Mapping) else "[list]"),
    AfterValidator(_check_thresholds),
]
"""The type of a spec's `thresholds`: a list, or values by name."""


@dataclass(frozen=True)
class DamageThresholds:
    """A spec's thresholds as parallel lists, from the lightest damage to the heaviest."""

    names: list[str]
    """The names of the damage states. A threshold without a name is called by its value."""
    given: list[float]
    """The thresholds, or the medians of uncertain ones, as the user gave them."""
    values: Floats
    """What a run's demand must exceed to fail, once `demands.oriented_demands` has turned it."""
    betas: Floats
    """The βR of each uncertain capacity, and 0 for a plain threshold."""
    beta_us: Floats
    """The βU of each uncertain capacity, and 0 for a plain threshold."""

    @classmethod
    def from_spec(
        cls, thresholds: _GivenThresholds, fails: Fails, demand: Floats
    ) -> "DamageThresholds":
        """Sort the thresholds, and turn them so that a run always fails by exceeding its value.

        For "below" the values are the thresholds' inverses. For "at_or_above" they are lowered, by
        a step that depends on the runs' demands, so that a tie fails.
        """
        if isinstance(thresholds, list):
            by_name = {format_number(_median(threshold)): threshold for threshold in thresholds}
        else:
            by_name = thresholds
        names = sorted(by_name, key=lambda name: _median(by_name[name]), reverse=fails == "below")
        given = [_median(by_name[name]) for name in names]
        betas = np.array([getattr(by_name[name], "beta", 0.0) for name in names])
        beta_us = np.array([getattr(by_name[name], "beta_u", 0.0) for name in names])
        values = 1 / np.maximum(given, 1e-30) if fails == "below" else np.array(given)
        if fails == "at_or_above":
            values = np.where(betas > 0, values, _lower_for_ties(values, np.unique(demand)))
        return cls(names, given, values, betas, beta_us)


def _lower_for_ties(thresholds: Floats, distinct_demands: Floats) -> Floats:
    """Lower each threshold a little, so that a demand equal to the original counts as exceeding it.

    If the demands are grades, a threshold on a grade goes halfway down to the grade before. That is
    because a fit of the demand's scatter takes half of the runs at a value as lying on each side.
    """
    just_below = thresholds * (1 - _TIE_TOLERANCE)
    if distinct_demands.size > MAX_GRADE_VALUES:
        return just_below
    grade_before = np.append(0, distinct_demands)[np.searchsorted(distinct_demands, just_below)]
    ties = np.isclose(distinct_demands, thresholds[:, None], rtol=_TIE_TOLERANCE, atol=0)
    return np.where(ties.any(axis=1), (grade_before + thresholds) / 2, just_below)
