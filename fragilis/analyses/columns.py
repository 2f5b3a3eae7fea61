"""Reading the columns that the kinds take from a table, and refusing values that cannot be."""

from typing import Annotated

import numpy as np
from pydantic import Field

from fragilis._util.arrays import Bools, Floats, Ints
from fragilis._util.text import join_names, pluralize
from fragilis.curves.record_influence import record_keys
from fragilis.errors import InputError
from fragilis.notices import Notice
from fragilis.schema import Text, validate_as_given_form
from fragilis.tables.table import Table

_MAX_MAGNITUDE = 1e30
"""No measured value is larger than this, or if it is positive, smaller than its inverse."""
_COUNT_ROUNDING = 1e-6  # a share times its total may give 56.00000000000001
_MAX_COUNT = 1e12
_Several = Annotated[list[Text], Field(min_length=1, max_length=10)]
Names = Annotated[Text | _Several, validate_as_given_form(_Several, Text)]
"""The name of one column, or a list of several."""


def read_intensities(table: Table, name: str, *, among: Bools | bool = True) -> Floats:
    """Read a column of IMs or other positive values, whose logarithms will be taken.

    Blanks are NaN.

    Only the rows that `among` marks must be positive and finite.
    """
    values = table.numbers(name)
    bad = np.flatnonzero(((values < 1 / _MAX_MAGNITUDE) | (values > _MAX_MAGNITUDE)) & among)
    if bad.size:
        raise InputError(
            f"The column {name!r} is {values[bad[0]]:g} in {table.describe_rows(bad)}. It must be "
            "positive and finite, since its logarithm is taken. Correct those cells, or leave them "
            "blank.",
            code="value_not_positive",
            column=name,
        )
    return values


def read_finite(table: Table, name: str) -> Floats:
    """Read a column of numbers that must be finite. Blanks are NaN."""
    values = table.numbers(name)
    bad = np.flatnonzero(np.abs(values) > _MAX_MAGNITUDE)
    if bad.size:
        raise InputError(
            f"The column {name!r} is {values[bad[0]]:g} in {table.describe_rows(bad)}, and must be "
            "finite here. Correct those cells, or leave them blank.",
            code="value_not_finite",
            column=name,
        )
    return values


def find_negative_code(values: Floats) -> float | None:
    """Return the placeholder, such as −1 or −999, that a column uses for a missing result, if any.

    A value counts as one if it is whole, and is the only negative number among measured values.
    """
    negatives = np.unique(values[values < 0])
    is_measured = np.unique(values[values > 0]).size > 2
    is_code = negatives.size == 1 and negatives[0].is_integer() and is_measured
    return float(negatives[0]) if is_code else None


def read_demands(table: Table, name: str, *, among: Bools | bool = True) -> Floats:
    """Read a column of peak demands, in which infinity is a collapse and a blank is NaN.

    The rows that `among` marks are refused if they are negative or absurdly large.
    """
    values = table.numbers(name)
    code = find_negative_code(np.where(among, values, np.nan))
    if code is not None:
        rows = table.describe_rows(np.flatnonzero(values == code))
        raise InputError(
            f"The column {name!r} is {code:g} in {rows}, which looks like a code and not a signed "
            "peak. If those runs collapsed, write inf there, or give "
            f'"derive": {{"collapsed": "min(`{name}`, 0) / {code:g}"}} '
            'and "collapse": "collapsed". '
            "If their results are missing, leave the cells blank.",
            code="coded_demand",
            column=name,
        )
    negative = np.flatnonzero((values < 0) & among)
    if negative.size:
        raise InputError(
            f"The column {name!r} is negative in {table.describe_rows(negative)}. Give the "
            "absolute value of each run's peak demand, as with "
            f'"derive": {{"{name}": "abs(`{name}`)"}}.',
            code="negative_demand",
            column=name,
        )
    absurd = np.flatnonzero(np.isfinite(values) & (values > _MAX_MAGNITUDE) & among)
    if absurd.size:
        raise InputError(
            f"The column {name!r} is {values[absurd[0]]:g} in {table.describe_rows(absurd)}. If "
            "those runs diverged, write inf there to count them as collapses.",
            code="value_not_finite",
            column=name,
        )
    return np.where(values < 1 / _MAX_MAGNITUDE, 0.0, values)


def read_counts(table: Table, name: str) -> Floats:
    """Read a column that counts runs, and so holds whole numbers from 0. Blanks are NaN."""
    values = table.numbers(name)
    if table.column(name).unit == "%":
        raise InputError(
            f"The column {name!r} is in %, but must count runs. Derive the counts, as with "
            f'"derive": {{"failed": "round(`{name}` * `runs` / 100)"}}.',
            code="not_a_count",
            column=name,
        )
    counts = values.clip(0, _MAX_COUNT).round()
    is_whole = np.isclose(values, counts, rtol=0, atol=_COUNT_ROUNDING, equal_nan=True)
    bad = np.flatnonzero(~is_whole)
    if bad.size:
        raise InputError(
            f"The column {name!r} must count runs, but is {values[bad[0]]:g} in "
            f"{table.describe_rows(bad)}. Give whole numbers, not fractions.",
            code="not_a_count",
            column=name,
        )
    return counts


def as_name_list(given: str | list[str] | None) -> list[str]:
    """Turn a field that names one column, several or none into a list of names."""
    return [given] if isinstance(given, str) else given or []


def number_records(table: Table, names: list[str]) -> tuple[Ints, dict[str, Bools]]:
    """Give each ground-motion record an integer from 0, by its cells in the columns `names`.

    Returns:
        The number of each row's record, and for each of the columns, which of its rows are blank.
    """
    labels = {name: np.array(table.column(name).names(), dtype=object) for name in names}
    codes = [np.unique(cells, return_inverse=True)[1] for cells in labels.values()]
    records = np.unique(codes, axis=1, return_inverse=True)[1]
    return records, {name: cells == "" for name, cells in labels.items()}


def identify_records(table: Table, names: list[str], rows: Ints) -> Ints:
    """Give the record of each of some rows the number that its name has in any job."""
    cells = [table.column(name).take(rows).names() for name in names]
    labels = [", ".join(parts) for parts in zip(*cells, strict=True)]
    distinct, label_of_row = np.unique(labels, return_inverse=True)
    return record_keys(distinct)[label_of_row]


def check_distinct_roles(table: Table, **roles: str | list[str] | None) -> set[str]:
    """Refuse a column that is named for two roles, such as both the IM and the demand.

    Return the names of all the columns that have a role.
    """
    role_of: dict[str, str] = {}
    for role, given in roles.items():
        for name in as_name_list(given):
            first_role = role_of.setdefault(table.column(name).name, role)
            if first_role != role:
                raise InputError(
                    f"`{first_role}` and `{role}` are both the column {name!r}. Name a different "
                    "column for each.",
                    code="column_in_two_roles",
                    column=name,
                )
    return set(role_of)


def find_complete_rows(
    table: Table, blanks: dict[str, Bools], noun: str = "runs"
) -> tuple[Bools, list[Notice]]:
    """Mark the rows that have no blank in the columns that a job needs, and warn of the others.

    Args:
        table: The table, whose own warnings are passed on too.
        blanks: For each column that is needed, which of its rows are blank.
        noun: What the warning calls the rows.
    """
    warnings = [warning for warning in table.warnings if warning.code != "stray_text"]
    incomplete = np.logical_or.reduce(list(blanks.values()))
    if not incomplete.any():
        return ~incomplete, warnings
    names = join_names(repr(name) for name, blank in blanks.items() if blank.any())
    message = (
        f"Left out {pluralize(int(incomplete.sum()), 'row')} with a blank in {names}: "
        f"{table.describe_rows(np.flatnonzero(incomplete))}. If they are {noun} that collapsed, "
        "leaving them out understates the probability of failure."
    )
    warnings.append(Notice(code="rows_dropped", message=message))
    if table.reading.format == "json" and noun == "runs":
        message = (
            f"The nulls in {names} may be collapses, since MATLAB, Octave and JavaScript write Inf "
            'as null. If so, send the text "inf" for each, or send the table as CSV.'
        )
        warnings.append(Notice(code="nulls_may_be_collapses", message=message))
    return ~incomplete, warnings
