"""Risk by hazard interval, as event-tree codes take it: one level and one rate for each."""

from itertools import pairwise

import numpy as np
from pydantic import ConfigDict, Field, model_validator

from fragilis._util.arrays import Floats
from fragilis.errors import InputError
from fragilis.notices import Notice
from fragilis.risk.frequency import HazardBranches
from fragilis.schema import Model

_MUCH = 0.1


class HazardInterval(Model):
    model_config = ConfigDict(serialize_by_alias=True, extra="ignore")

    from_: float = Field(alias="from")
    to: float
    level: float
    """√(from · to)"""
    rate: float
    """Of shaking between the two in a year, by the mean hazard."""
    probability: float
    """Of failure at `level`, by the mean curve."""
    frequency: float
    """rate · probability"""

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_fields(cls, data: object) -> object:
        return data  # the base goes by the fields' names, and `from` cannot be one


def middles(edges: list[float]) -> Floats:
    return np.sqrt(np.multiply(edges[:-1], edges[1:]))


def rates_between(edges: list[float], branches: HazardBranches) -> Floats:
    """H(a) − H(b)"""
    mean = branches.mean()
    if mean is None:
        raise InputError("the hazard's branches have no levels in common; leave `intervals` out")
    low, high = mean.levels[[0, -1]]
    if edges[0] < low * (1 - 1e-9) or edges[-1] > high * (1 + 1e-9):
        raise InputError(
            f"intervals go from {edges[0]:g} to {edges[-1]:g}, and the hazard only from {low:.6g} "
            f"to {high:.6g} {mean.im.unit or ''}".rstrip()
            + "; keep the edges within it, or extend it"
        )
    return np.maximum(-np.diff(mean.rate_at(np.array(edges))), 0)


def by_interval(
    edges: list[float], branches: HazardBranches, probabilities: Floats, integral: float
) -> tuple[list[HazardInterval], list[Notice]]:
    """`probabilities` are at the `middles`, and `integral` is the annual frequency."""
    rows = zip(
        pairwise(edges), middles(edges), rates_between(edges, branches), probabilities, strict=True
    )
    intervals = [
        HazardInterval.model_validate(
            {"from": low, "to": high, "level": level, "rate": rate}
            | {"probability": probability, "frequency": rate * probability}
        )
        for (low, high), level, rate, probability in rows
    ]
    total = sum(interval.frequency for interval in intervals)
    message = (
        f"the intervals sum to {total:.3g} a year, and the integral is {integral:.3g}: each stands "
        "at one level, and shaking outside their edges is left out; use more edges, or a wider span"
    )
    differ = abs(total - integral) > _MUCH * integral
    return intervals, [Notice(code="intervals_differ", message=message)] if differ else []
