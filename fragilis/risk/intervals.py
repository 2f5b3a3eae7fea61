"""Risk by hazard interval, as event-tree codes take it: one level and one rate for each interval.

See "By hazard interval" in docs/risk.md.
"""

from itertools import pairwise

import numpy as np
from pydantic import ConfigDict, Field, model_validator

from fragilis._util.arrays import Floats
from fragilis.errors import InputError
from fragilis.notices import Notice
from fragilis.risk.frequency import HazardBranches
from fragilis.schema import Model

_MAX_RELATIVE_DIFFERENCE = 0.1
_ROUNDING = 1e-9


class HazardInterval(Model):
    """The risk from the shaking between two levels, all of which is taken to be at one level."""

    model_config = ConfigDict(serialize_by_alias=True, extra="ignore")

    from_: float = Field(alias="from")
    to: float
    level: float
    """The level that stands for the interval: the geometric mean of `from` and `to`."""
    rate: float
    """The annual rate of shaking within the interval, by the mean hazard."""
    probability: float
    """The probability of failure at `level`, by the mean curve."""
    frequency: float
    """The interval's annual frequency of failure, which is `rate` times `probability`."""

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_fields(cls, data: object) -> object:
        """Accept the input as it is, in place of the base class's check for unknown fields.

        That check goes by Python's names for the fields, and so would refuse the key `from`.
        """
        return data


def interval_levels(edges: list[float]) -> Floats:
    """Compute the level that stands for each interval: √(ab), for the edges a and b."""
    return np.sqrt(np.multiply(edges[:-1], edges[1:]))


def interval_rates(edges: list[float], branches: HazardBranches) -> Floats:
    """Compute each interval's annual rate, H(a) − H(b), refusing edges beyond the mean hazard H."""
    mean = branches.mean()
    if mean is None:
        raise InputError(
            "The hazard's logic-tree branches have no range of IM levels in common, so they "
            "cannot be divided into the same intervals. Leave `intervals` out.",
            code="intervals_beyond_hazard",
            field="intervals",
        )
    low, high = mean.levels[[0, -1]]
    if edges[0] < low * (1 - _ROUNDING) or edges[-1] > high * (1 + _ROUNDING):
        unit = f" {mean.im.unit}" if mean.im.unit else ""
        raise InputError(
            f"The hazard `intervals` go from {edges[0]:g} to {edges[-1]:g}, and the hazard only "
            f"from {low:.6g} to {high:.6g}{unit}. Keep the edges within the hazard curve, or "
            "extend it.",
            code="intervals_beyond_hazard",
            field="intervals",
        )
    return np.maximum(-np.diff(mean.rate_at(np.array(edges))), 0)


def risk_by_interval(
    edges: list[float], branches: HazardBranches, probabilities: Floats, integral: float
) -> tuple[list[HazardInterval], list[Notice]]:
    """List the risk of each interval, with a warning if their sum is far from the exact integral.

    Args:
        edges: The edges of the intervals, which rise.
        branches: The hazard.
        probabilities: The mean probability of failure at each of the `interval_levels`.
        integral: The annual frequency over the whole hazard.
    """
    levels = interval_levels(edges)
    rates = interval_rates(edges, branches)
    intervals = []
    for k, (low, high) in enumerate(pairwise(edges)):
        fields = {
            "from": low,
            "to": high,
            "level": levels[k],
            "rate": rates[k],
            "probability": probabilities[k],
            "frequency": rates[k] * probabilities[k],
        }
        intervals.append(HazardInterval.model_validate(fields))

    total = sum(interval.frequency for interval in intervals)
    warnings = []
    if abs(total - integral) > _MAX_RELATIVE_DIFFERENCE * integral:
        message = (
            f"The failure frequencies of the hazard intervals sum to {total:.3g} a year, but the "
            f"exact integral is {integral:.3g}. Each interval is taken at one level, and shaking "
            "outside the edges is left out. Give `intervals` more edges, or a wider span."
        )
        warnings.append(Notice(code="intervals_differ", message=message, field="intervals"))
    return intervals, warnings
