"""Reading a table of levels and probabilities, such as a levee's step, as curves between points."""

import numpy as np

from fragilis._util.arrays import Floats
from fragilis.errors import InputError, error_in
from fragilis.risk.catalogue import Catalogue, DamageStates
from fragilis.risk.shapes import Discrete
from fragilis.tables.roles.vocabulary import is_im_name
from fragilis.tables.table import Column, Table

_SET_ID = "tabulated"
_STEP_WIDTH = 1e-9  # as a share of its level, for a step that is given as two rows at one level
_FORM = (
    "A tabulated curve needs a column of levels, and for each curve a column of probabilities that "
    "never fall."
)


def read_tabulated_curves(table: Table) -> Catalogue:
    """Join each column's probabilities by straight lines, over the table's column of levels."""
    im = _column_of_levels(table)
    levels = table.numbers(im.name)
    shape_by_name = {}
    for column in table.columns:
        if column is not im:
            try:
                shape_by_name[column.name] = _join_points(table, levels, column)
            except InputError as error:
                raise error_in(f"Column {column.name!r} over {im.name!r}", error) from error
    filled = levels[~np.isnan(levels)]
    names = sorted(shape_by_name, key=lambda name: -shape_by_name[name].mean(filled).sum())
    states = DamageStates(_SET_ID, im.as_im, names, [shape_by_name[name] for name in names])
    catalogue = Catalogue.from_sets([states], table.warnings)
    return Catalogue(catalogue.sets, catalogue.warnings, table.sha256)


def _column_of_levels(table: Table) -> Column:
    """Return the one column that is named for an IM, or that alone is no probability.

    Where any column could hold probabilities, it is the first.
    """
    if len(table.columns) < 2 or any(column.words for column in table.columns):
        raise InputError(f"{_FORM} Remove any other columns and text.", code="invalid_curve")
    named = [column for column in table.columns if is_im_name(column.name)]
    others = [column for column in table.columns if np.any(_as_fractions(column) > 1)]
    with_unit = [column for column in table.columns if column.unit not in (None, "%")]
    for candidates in (named, others, with_unit):
        if len(candidates) == 1:
            return candidates[0]
    return table.columns[0]


def _as_fractions(column: Column) -> Floats:
    """Return a column's numbers, divided by 100 if they are in percent."""
    return column.values / (100 if column.unit == "%" else 1)


def _join_points(table: Table, levels: Floats, column: Column) -> Discrete:
    """Make the curve of one column. Two rows at one level are a step just below that level."""
    probabilities = _as_fractions(column)
    is_given = ~np.isnan(probabilities)
    without_level = np.flatnonzero(is_given & np.isnan(levels))
    if without_level.size:
        raise InputError(
            f"There is no level in {table.describe_rows(without_level)}. {_FORM}",
            code="invalid_curve",
        )
    points = np.unique(np.c_[levels, probabilities][is_given], axis=0)  # which also sorts them
    rising_levels, rising_probabilities = points.T.copy()
    rising_levels[:-1][np.diff(rising_levels) == 0] *= 1 - _STEP_WIDTH
    return Discrete(rising_levels, rising_probabilities)
