"""Finding the column that marks, among capacities, the records which had not yet failed."""

from collections.abc import Collection

import numpy as np

from fragilis._util.arrays import Bools, Floats
from fragilis._util.text import pluralize
from fragilis.errors import InputError
from fragilis.notices import Notice
from fragilis.tables.roles import vocabulary
from fragilis.tables.roles.profile import ColumnProfile
from fragilis.tables.roles.statistics import label_codes
from fragilis.tables.roles.statuses import parse_status_word
from fragilis.tables.table import Column, Reading, Table

_MAX_CHANCE = 0.02  # that a value which means nothing would stand only at the highest capacity


def is_named_for_censoring(profile: ColumnProfile) -> bool:
    """Say whether a column of yes and no is named as the flag of the records that did not fail."""
    is_denied = vocabulary.NEGATION.is_word_of(profile.name)
    is_named = vocabulary.CENSORED.is_word_of(profile.name) and not is_denied
    return is_named and _says_yes(profile.column) is not None


def _says_yes(column: Column) -> Bools | None:
    """Read a column of yes and no, or return None if it holds anything else."""
    try:
        return Table([column], Reading(format="frame"), []).flags(column.name)
    except InputError:
        return None


def _rows_that_may_be_censored(column: Column, capacities: Floats) -> Bools | None:
    """Mark the records that a column may show as standing, by its name or else by its content.

    The records that never failed all end at the highest level that was run.
    """
    if is_named_for_censoring(ColumnProfile(column)):
        return _says_yes(column)
    status = parse_status_word(column.name)
    says_yes = _says_yes(column) if status and status.event != "unconverged" else None
    if status and says_yes is not None and says_yes.any() and not says_yes.all():
        return ~says_yes if status.happened else says_yes
    codes = label_codes(column, np.arange(capacities.size))
    if codes.max() != 1:
        return None
    is_highest = capacities == np.nanmax(capacities)
    for rows in (codes == 0, codes == 1):
        if is_highest[rows].all() and is_highest.mean() ** rows.sum() < _MAX_CHANCE:
            return np.asarray(rows)
    return None


def warn_of_unused_censoring(
    table: Table, capacities: Floats, used: Collection[str]
) -> list[Notice]:
    """Warn of each unused column that may mark records which had not failed at their capacity."""
    warnings = []
    for column in table.columns:
        rows = None if column.name in used else _rows_that_may_be_censored(column, capacities)
        if rows is None or not rows.any():
            continue
        marked = np.flatnonzero(rows)
        message = (
            f"The job does not use the column {column.name!r}, which may mark "
            f"{pluralize(marked.size, 'record')} that had not yet failed: "
            f"{table.describe_rows(marked)}. Every capacity counts as a failure, so the median "
            "may be too low. Name the column as `censored`, with `recode` if it does not say yes "
            "in just those rows. If it means something else, add it to `confirmed`."
        )
        warning = Notice(
            code="flag_unused",
            message=message,
            column=column.name,
            field="censored",
            other_fields=["recode", "confirmed"],
        )
        warnings.append(warning)
    return warnings
