"""The tables that `risk` and `system` share."""

from collections.abc import Mapping

from fragilis.analyses.base import models_to_columns
from fragilis.risk.fragility import Factor, Fragility
from fragilis.risk.intervals import HazardInterval
from fragilis.schema import Quantity
from fragilis.tables.writer import Columns


class CurveFactor(Factor):
    curve: str


def factors_of(curves: Mapping[str, Fragility]) -> list[CurveFactor] | None:
    """Of the curves that were given by separation of variables."""
    rows = [
        CurveFactor(curve=name, **dict(factor))
        for name, curve in curves.items()
        for factor in curve.factors
    ]
    return rows or None


def shared_tables(
    im: Quantity | None, intervals: list[HazardInterval] | None, factors: list[CurveFactor] | None
) -> dict[str, Columns]:
    tables = {}
    if im and intervals:
        tables["intervals"] = models_to_columns(
            intervals, **dict.fromkeys(("from", "to", "level"), im.unit)
        )
    if factors:
        columns = dict(models_to_columns(factors))
        tables["factors"] = {
            "curve": columns.pop("curve"),
            "factor": columns.pop("name"),
            **columns,
        }
    return tables
