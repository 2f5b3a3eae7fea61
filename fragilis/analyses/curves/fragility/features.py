"""Choosing the features of a surrogate: the IMs from which it predicts the demand."""

import numpy as np

from fragilis._util.arrays import Bools, Floats
from fragilis.analyses.columns import read_intensities
from fragilis.errors import InputError
from fragilis.measures.intensity_measure import is_intensity_measure
from fragilis.notices import Notice
from fragilis.surrogates.forward_selection import rank_inputs, significant_inputs
from fragilis.tables.table import Column, Table


def choose_features(
    table: Table,
    im: Column,
    demand: Floats,
    usable: Bools,
    *,
    given: list[str] | None,
    excluded: set[str],
    library: Table | None,
) -> tuple[list[Column], list[Notice]]:
    """Choose the features (the columns from which the demand is predicted), the curve's IM first.

    A note is made of each column that had to be left out.

    Args:
        demand: The demand in each row of the table.
        usable: The rows that have an IM, a demand and whatever else the job needs.
        given: The features that the user named. If None, the columns that are recognised as IMs
            are tried, and those that help to predict the demand are kept.
        excluded: The names of the columns that have another role, such as the demand.
        library: The records that were never analysed. An IM is tried only if they have it too.
    """
    if given is None:
        candidates = _recognised_ims(table, library)
    else:
        candidates = _named_features(table, given, excluded)

    features = [im]
    notes = []
    for column in candidates:
        if column.name == im.name or column.name in excluded:
            continue
        values = (column.values if given is None else table.numbers(column.name))[usable]
        if np.unique(values[~np.isnan(values)]).size < 2:
            notes.append(_note_left_out(column, "it is constant or empty"))
        elif given is None and not np.all((values > 1e-30) & (values < 1e30)):
            notes.append(_note_left_out(column, "it has blanks, text, or values of 0 or less"))
        else:
            read_intensities(table, column.name, among=usable)  # refuses what has no logarithm
            features.append(column)

    informative, redundant = _keep_informative(features, demand, usable, must_help=given is None)
    for column in redundant:
        notes.append(_note_left_out(column, "it is a copy of other features, or follows from them"))
    return informative, notes


def _recognised_ims(table: Table, library: Table | None) -> list[Column]:
    """List a table's numeric columns that are named as IMs.

    If there is a library of unanalysed records, list only those that it has too.
    """
    ims = [
        column for column in table.columns if column.numeric and is_intensity_measure(column.name)
    ]
    if library is None:
        return ims
    return [column for column in ims if len(library.find_columns(column.name)) == 1]


def _named_features(table: Table, names: list[str], excluded: set[str]) -> list[Column]:
    """Find the columns that the user listed as `features`, the inputs that predict the demand.

    Each is returned once. One that has another role, such as the demand, is refused.
    """
    by_name = {column.name: column for column in map(table.column, names)}
    for name in by_name:
        if name in excluded:
            raise InputError(
                f"The column {name!r} is the demand, the record or a flag, so it cannot be a "
                "feature (an input from which the demand is predicted) too. Take it out of "
                "`features`.",
                code="column_in_two_roles",
                field="features",
                column=name,
            )
    return list(by_name.values())


def _keep_informative(
    features: list[Column], demand: Floats, usable: Bools, *, must_help: bool
) -> tuple[list[Column], list[Column]]:
    """Drop the features that add nothing to a linear regression of ln demand on their logarithms.

    Args:
        must_help: Whether to keep only the features that improve the regression significantly.
            Otherwise all that are linearly independent are kept.

    Returns:
        The features to keep, and those that are linear functions of the others.
    """
    values = np.array([column.values for column in features])
    rows = usable & ~np.isnan(values).any(axis=0) & (demand > 0) & np.isfinite(demand)
    can_test_independence = rows.sum() > len(features) + 2
    if not can_test_independence and not (must_help and rows.sum() > 2):
        return features, []

    log_features = np.log(values[:, rows])
    log_demand = np.log(demand[rows])
    indices = set(range(len(features)))
    independent = indices
    if can_test_independence:
        independent = {index for index, _ in rank_inputs(log_features, log_demand, first=0)} | {0}
    kept = significant_inputs(log_features, log_demand) if must_help else sorted(independent)
    return [features[k] for k in kept], [features[k] for k in indices - independent]


def _note_left_out(column: Column, cause: str) -> Notice:
    """Make a note that a column is not used to predict the demand, giving `cause` as the reason."""
    message = f"The column {column.name!r} was left out of the surrogate's features, since {cause}."
    return Notice(code="feature_dropped", message=message, column=column.name)
