"""Damage thresholds in a spec."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import AfterValidator, Discriminator, Field, Tag

from fragilis._util.arrays import Floats
from fragilis.schema import Model, Number, Positive, Text, validate_as_given_form
from fragilis.tables.parsing.numbers import format_number

Fails = Literal["above", "at_or_above", "below"]
MAX_GRADE_VALUES = 10
"""A demand with no more values than this is taken for a grade."""
_JUST_BELOW = 1 - 1e-9


class UncertainCapacity(Model):
    """A lognormal capacity, in the demand's unit."""

    median: Annotated[Positive, Field(ge=1e-30)]
    beta: Annotated[Number, Field(ge=0, le=2)] = 0.0
    """Its randomness, which flattens the curve."""
    beta_u: Annotated[Number, Field(ge=0, le=2)] = 0.0
    """The uncertainty of its median, which widens the band and βU."""


_Value = Annotated[
    Positive | UncertainCapacity, validate_as_given_form(UncertainCapacity, Positive)
]
_Given = dict[str, float | UncertainCapacity] | list[float | UncertainCapacity]
_FEW = Field(min_length=1, max_length=50)


def _median(given: float | UncertainCapacity) -> float:
    return given.median if isinstance(given, UncertainCapacity) else given


def _distinct(thresholds: _Given) -> _Given:
    if isinstance(thresholds, dict) and {"median"} < thresholds.keys() <= _CAPACITY:
        raise ValueError('put an uncertain capacity in a list, as [{"median": 3, "beta": 0.5}]')
    values = list(map(_median, thresholds.values() if isinstance(thresholds, dict) else thresholds))
    if len(set(values)) < len(values):
        raise ValueError("two thresholds are equal; give each once")
    return thresholds


_CAPACITY = set(UncertainCapacity.model_fields)
Thresholds = Annotated[
    Annotated[dict[Text, _Value], _FEW, Tag("[named]")]
    | Annotated[list[_Value], _FEW, Tag("[list]")],
    Discriminator(lambda given: "[named]" if isinstance(given, Mapping) else "[list]"),
    AfterValidator(_distinct),
]


@dataclass(frozen=True)
class DamageThresholds:
    """A spec's thresholds, from the lightest damage to the heaviest."""

    names: list[str]
    """One without a name is called by its value."""
    given: list[float]
    values: Floats
    """What a demand that grows with damage must exceed. For `below`, that is the inverse."""
    betas: Floats
    beta_us: Floats

    @classmethod
    def from_spec(cls, thresholds: _Given, fails: Fails, demand: Floats) -> "DamageThresholds":
        listed = thresholds if isinstance(thresholds, list) else []
        named = {format_number(_median(t)): t for t in listed} if listed else dict(thresholds)  # type: ignore[arg-type]
        names = sorted(named, key=lambda name: _median(named[name]), reverse=fails == "below")
        given = [_median(named[name]) for name in names]
        betas, beta_us = (
            np.array([getattr(named[name], field, 0.0) for name in names])
            for field in ("beta", "beta_u")
        )
        values = 1 / np.maximum(given, 1e-30) if fails == "below" else np.array(given)
        if fails == "at_or_above":
            values = np.where(betas > 0, values, _lowered(values, np.unique(demand)))
        return cls(names, given, values, betas, beta_us)


def _lowered(thresholds: Floats, distinct: Floats) -> Floats:
    """So that ties fail. Between grades it goes halfway, since a fit of the demand's scatter takes
    half of the runs at a value for lying on each side of it."""
    lowered = thresholds * _JUST_BELOW
    if distinct.size > MAX_GRADE_VALUES:
        return lowered
    before = np.append(0, distinct)[np.searchsorted(distinct, lowered)]
    tied = np.isclose(distinct, thresholds[:, None], rtol=1e-9, atol=0).any(axis=1)
    return np.where(tied, (before + thresholds) / 2, lowered)
