"""Checks on the columns that the kinds take from a table."""

from typing import Annotated

import numpy as np
from pydantic import Field

from fragilis._util.arrays import Bools, Floats, Ints
from fragilis._util.text import join_names, pluralize
from fragilis.errors import InputError
from fragilis.notices import Notice
from fragilis.schema import Text, validate_as_given_form
from fragilis.tables.table import Table

_EXTREME = 1e30
_Several = Annotated[list[Text], Field(min_length=1, max_length=10)]
Names = Annotated[Text | _Several, validate_as_given_form(_Several, Text)]
"""A column, or several."""


def intensities(table: Table, name: str, *, among: Bools | bool = True) -> Floats:
    """A column that is to be taken in logarithms. Blanks stay NaN."""
    values = table.numbers(name)
    bad = np.flatnonzero(((values < 1 / _EXTREME) | (values > _EXTREME)) & among)
    if bad.size:
        raise InputError(
            f"column {name!r} must be positive and finite, since it is taken in logarithms, but "
            f"is {values[bad[0]]:g} in {table.describe_rows(bad)}; correct those cells or blank "
            "them"
        )
    return values


def finite(table: Table, name: str) -> Floats:
    """Blanks stay NaN."""
    values = table.numbers(name)
    if (bad := np.flatnonzero(np.abs(values) > _EXTREME)).size:
        raise InputError(
            f"column {name!r} is {values[bad[0]]:g} in {table.describe_rows(bad)}, and must be "
            "finite "
            "here; correct those cells or blank them"
        )
    return values


def negative_code(values: Floats) -> float | None:
    """The one whole number below 0, such as −1 or −999, among measured values above it."""
    below, above = np.unique(values[values < 0]), values[values > 0]
    is_code = below.size == 1 and below[0].is_integer() and np.unique(above).size > 2
    return float(below[0]) if is_code else None


def demands(table: Table, name: str, *, among: Bools | bool = True) -> Floats:
    values = table.numbers(name)
    if (code := negative_code(np.where(among, values, np.nan))) is not None:
        raise InputError(
            f"column {name!r} is {code:g} in "
            f"{table.describe_rows(np.flatnonzero(values == code))}, which "
            "looks like a code and not a signed peak; if those runs collapsed, write inf there, "
            f'or give "derive": {{"collapsed": "min(`{name}`, 0) / {code:g}"}} and "collapse": '
            '"collapsed"; if they are missing, blank them'
        )
    if (bad := np.flatnonzero((values < 0) & among)).size:
        raise InputError(
            f"column {name!r} is negative in {table.describe_rows(bad)}; give the absolute value "
            "of each "
            f'run\'s peak demand, as with "derive": {{"{name}": "abs(`{name}`)"}}'
        )
    if (bad := np.flatnonzero(np.isfinite(values) & (values > _EXTREME) & among)).size:
        raise InputError(
            f"column {name!r} is {values[bad[0]]:g} in {table.describe_rows(bad)}; if those runs "
            "diverged, write 'inf' to count them as collapses"
        )
    return np.where(values < 1 / _EXTREME, 0.0, values)


def counts(table: Table, name: str) -> Floats:
    """Blanks stay NaN."""
    values = table.numbers(name)
    if table.column(name).unit == "%":
        raise InputError(
            f"column {name!r} is in %, but must count runs; derive the counts, as with "
            f'"derive": {{"failed": "round(`{name}` * `runs` / 100)"}}'
        )
    if (bad := np.flatnonzero((values != values.clip(0, 1e12).round()) & ~np.isnan(values))).size:
        raise InputError(
            f"column {name!r} must count runs, but is {values[bad[0]]:g} in "
            f"{table.describe_rows(bad)}; "
            "give whole numbers, not fractions"
        )
    return values


def names_of(given: str | list[str] | None) -> list[str]:
    return [given] if isinstance(given, str) else given or []


def record_labels(table: Table, names: list[str]) -> tuple[Ints, dict[str, Bools]]:
    """A number for each row's record, which these columns name together; and their blanks."""
    labels = {name: np.array(table.column(name).names(), dtype=object) for name in names}
    numbers = [np.unique(cells, return_inverse=True)[1] for cells in labels.values()]
    records = np.unique(numbers, axis=1, return_inverse=True)[1]
    return records, {name: cells == "" for name, cells in labels.items()}


def distinct(table: Table, **roles: str | list[str] | None) -> set[str]:
    """The columns that have a role. One column in two roles is refused."""
    taken: dict[str, str] = {}
    for role, given in roles.items():
        for name in names_of(given):
            if (other := taken.setdefault(table.column(name).name, role)) != role:
                raise InputError(
                    f"{other} and {role} are both the column {name!r}; name two columns"
                )
    return set(taken)


def complete(
    table: Table, blanks: dict[str, Bools], noun: str = "runs"
) -> tuple[Bools, list[Notice]]:
    """The rows with no blank in these columns, and the table's warnings with one for the rest."""
    warnings = [warning for warning in table.warnings if warning.code != "stray_text"]
    missing = np.logical_or.reduce(list(blanks.values()))
    if missing.any():
        names = join_names(repr(name) for name, blank in blanks.items() if blank.any())
        message = (
            f"left out {pluralize(int(missing.sum()), 'row')} with a blank in {names}: "
            f"{table.describe_rows(np.flatnonzero(missing))}; if they are {noun} that collapsed, "
            "leaving "
            "them out understates the probability of failure"
        )
        warnings.append(Notice(code="rows_dropped", message=message))
        if table.reading.format == "json" and noun == "runs":
            message = (
                f"the nulls in {names} may be collapses: MATLAB, Octave and JavaScript write Inf "
                'as null. If so, send the text "inf" for each, or the table as CSV'
            )
            warnings.append(Notice(code="nulls_may_be_collapses", message=message))
    return ~missing, warnings
