"""The roles of the columns in a hazard's table: levels, values, and keys.

A *key* is a column that says which curve a row belongs to, such as the site or the IM.
"""

import re
from collections.abc import Collection
from typing import NamedTuple

from fragilis._util.text import normalize_name
from fragilis.exchange.hazards.headers import ValueFormat, parse_value_header
from fragilis.measures.intensity_measure import IntensityMeasure
from fragilis.measures.units import known_unit
from fragilis.motions.header_text import NUMBER
from fragilis.tables.table import Column, Table

KEY_PATTERNS = {
    "lon": r"lon|long|longitude",
    "lat": r"lat|latitude",
    "site": r"name|customsiteid|site(?:name|id)?|location|city|station",
    "im": r"imt?|intensitymeasure(?:type)?|period|t",
    "statistic": r"stat(?:istic)?s?|kind|agg|fractile|quantile|percentile",
    "soil": r"vs30|siteclass|soil",
    "unit": r"units?",
    "years": r"investigationtime|exposuretime|timespan",
}
"""The names that each key's column may have, as `normalize_name` writes them."""
_LEVEL_IN_HEADER = re.compile(
    rf"(?P<words>.*?[a-z)%][ _:@=-]+|)(?P<level>{NUMBER}) ?[(\[]?(?P<unit>[a-z%][a-z/^2²]*)?[)\]]?",
    re.IGNORECASE,
)


class ColumnAtLevel(NamedTuple):
    """A column of values at one level, under a header such as `poe-0.1` or `rate at 0.1 g`."""

    column: Column
    words: str
    """What the header has before the level."""
    level: str
    unit: str | None


def find_keys(table: Table) -> dict[str, Column]:
    """Find a hazard table's key columns: those that say which site, IM or statistic a row is for.

    The first column of each kind is returned, by the key's name.
    """
    keys: dict[str, Column] = {}
    for column in table.columns:
        key = _key_of(column)
        if key:
            keys.setdefault(key, column)
    return keys


def _key_of(column: Column) -> str | None:
    """Return what a hazard table's column identifies, such as the site or the IM, or else None."""
    name = normalize_name(column.name)
    key = next((key for key, names in KEY_PATTERNS.items() if re.fullmatch(names, name)), None)
    if key == "im" and not column.words:
        # Numbers under `IM` are levels, and under a bare `T` they may be return periods.
        holds_periods = column.unit == "s" or (name == "period" and column.unit is None)
        return key if holds_periods else None
    return key


def data_columns(table: Table, keys: Collection[Column]) -> list[Column]:
    """List a hazard table's numeric columns of levels or rates, without keys such as the site."""
    key_ids = {id(key) for key in keys}
    return [column for column in table.columns if column.numeric and id(column) not in key_ids]


def find_columns_at_levels(table: Table) -> list[ColumnAtLevel]:
    """List the columns of a hazard table that has a row for each site and IM levels as headers."""
    if not {"lon", "lat"} <= find_keys(table).keys():
        return []
    found = []
    for column in table.columns:
        match = _LEVEL_IN_HEADER.fullmatch(column.header.strip())
        if not match or (match["words"] and not parse_value_header(match["words"]).kind):
            continue
        unit = known_unit(match["unit"] or "")
        if not match["unit"] or unit not in (None, "yr", "%", "s"):
            found.append(ColumnAtLevel(column, match["words"], match["level"], unit))
    return found


def column_format(column: Column) -> ValueFormat:
    """Read from a column's header and unit what it holds, such as rates or return periods."""
    if column.unit and column.name == column.header and column.unit not in column.header:
        return parse_value_header(f"{column.header} ({column.unit})")
    return parse_value_header(column.header)


def is_named_as_levels(column: Column) -> bool:
    """Tell whether a column is named after an IM, or has a name such as `level`."""
    measure = IntensityMeasure.parse(column.name)
    return not column_format(column).kind and (measure.kind is not None or measure.is_placeholder)
