"""Reading columns of fractions: counts such as `12/40`, and ratios such as a drift of `1/200`."""

from dataclasses import replace

import numpy as np

from fragilis._util.arrays import Floats
from fragilis._util.text import normalize_name
from fragilis.notices import Notice
from fragilis.tables.parsing.numbers import split_fraction
from fragilis.tables.roles.vocabulary import is_record_name
from fragilis.tables.table import Column

_MIN_DENOMINATOR = 5
_TRIALS = "trials"


def read_fractions(columns: list[Column]) -> tuple[list[Column], list[Notice]]:
    """Turn each column of fractions into numbers, and give counts a column of their totals."""
    columns = list(columns)
    notes = []
    for position, column in enumerate(list(columns)):
        parts = _numerators_and_denominators(column)
        if parts is None:
            continue
        numerators, denominators = parts
        example = next(iter(column.words.values()))
        filled = ~np.isnan(numerators)
        if np.all(numerators[filled] == 1) and np.ptp(denominators[filled]):
            values = 1 / denominators
            message = (
                f"The cells of {column.name!r} were read as ratios: {example} as "
                f"{values[filled][0]:.4g}. Give thresholds as decimals."
            )
        elif np.all(numerators[filled] <= denominators[filled]) and _are_whole(denominators):
            values = numerators
            total = _column_of_totals(columns, column.name, denominators)
            if all(total is not other for other in columns):
                columns.append(total)
            message = (
                f"The cells of {column.name!r}, such as {example}, were read as counts out of a "
                f"total. That column now has the counts, and {total.name!r} has the totals."
            )
        else:
            continue
        columns[position] = replace(column, values=values, words={}, numeric=True)
        notes.append(Notice(code="fraction_cells", message=message, column=column.name))
    return columns, notes


def _numerators_and_denominators(column: Column) -> tuple[Floats, Floats] | None:
    """Split a column whose cells are all fractions, unless they look like names of classes."""
    if column.numeric or not column.words or not split_fraction(next(iter(column.words.values()))):
        return None
    fraction_by_text = {text: split_fraction(text) for text in set(column.words.values())}
    fractions = list(filter(None, fraction_by_text.values()))
    if len(fractions) < len(fraction_by_text) or is_record_name(column.name):
        return None
    are_few = 2 * len(fractions) <= len(column.words)
    has_zero = any(numerator == 0 for numerator, _ in fractions)
    if (are_few and not has_zero) or max(total for _, total in fractions) < _MIN_DENOMINATOR:
        return None
    parts = np.full((column.values.size, 2), np.nan)
    parts[list(column.words)] = [fraction_by_text[text] for text in column.words.values()]
    return parts[:, 0].copy(), parts[:, 1].copy()


def _are_whole(values: Floats) -> bool:
    """Tell whether all values but the blank ones are whole numbers."""
    return not np.any(values % 1 > 0)


def _column_of_totals(columns: list[Column], counted: str, totals: Floats) -> Column:
    """Find the column that has these totals already, or else make one."""
    for column in columns:
        is_another = column.name != counted and not column.words
        if is_another and np.array_equal(column.values, totals, equal_nan=True):
            return column
    is_taken = any(normalize_name(column.name) == _TRIALS for column in columns)
    name = f"{counted} {_TRIALS}" if is_taken else _TRIALS
    return Column(name, None, name, totals)
