"""The tables that the results of `risk` and `system` share."""

from collections.abc import Mapping

from fragilis.analyses.base import models_to_columns
from fragilis.risk.fragility import Factor, Fragility
from fragilis.risk.frequency import Share
from fragilis.risk.intervals import HazardInterval
from fragilis.schema import Quantity
from fragilis.tables.writer import Columns

SHARED_HEADINGS = {"beta": "βR", "beta_u": "βU", "deaggregation": "Contribution by intensity"}
"""What people read in place of the names of these tables and of their columns."""


class CurveFactor(Factor):
    """One factor of a curve that was given by separation of variables."""

    curve: str


def list_factors(curves: Mapping[str, Fragility]) -> list[CurveFactor] | None:
    """List the factors of the curves that were given by separation of variables, if any were."""
    rows = [
        CurveFactor(curve=name, **dict(factor))
        for name, curve in curves.items()
        for factor in curve.factors
    ]
    return rows or None


def shared_tables(
    im: Quantity | None,
    shares: list[Share] | None,
    intervals: list[HazardInterval] | None,
    factors: list[CurveFactor] | None,
) -> dict[str, Columns]:
    """Make the tables of risk by intensity, hazard intervals and safety factors that have rows.

    Their names are `deaggregation`, `intervals` and `factors`.
    """
    tables = {}
    if im and shares:
        tables["deaggregation"] = models_to_columns(shares, lower=im.unit, upper=im.unit)
    if im and intervals:
        units = dict.fromkeys(("from", "to", "level"), im.unit)
        tables["intervals"] = models_to_columns(intervals, **units)
    if factors:
        columns = dict(models_to_columns(factors))
        leading_columns = {"curve": columns.pop("curve"), "factor": columns.pop("name")}
        tables["factors"] = leading_columns | columns
    return tables
