"""Which IMs a surrogate is trained on."""

import numpy as np

from fragilis._util.arrays import Bools, Floats
from fragilis._util.text import join_names, pluralize
from fragilis.analyses.columns import read_intensities
from fragilis.curves.runs import Library
from fragilis.errors import InputError
from fragilis.measures.intensity_measure import is_intensity_measure
from fragilis.notices import Notice
from fragilis.surrogates.forward_selection import rank_inputs, significant_inputs
from fragilis.tables.table import Column, Table, check_definition

FEWEST_RECORDS = 20


def choose(
    table: Table,
    im: Column,
    demand: Floats,
    usable: Bools,
    *,
    given: list[str] | None,
    excluded: set[str],
    library: Table | None,
) -> tuple[list[Column], list[Notice]]:
    """The curve's IM, then the given features or else the recognised IMs that help."""
    if given is None:
        columns = [c for c in table.columns if c.numeric and is_intensity_measure(c.name)]
        columns = [c for c in columns if library is None or len(library.find_columns(c.name)) == 1]
    else:
        columns = list({(c := table.column(name)).name: c for name in given}.values())
        if wrong := [column.name for column in columns if column.name in excluded]:
            raise InputError(f"{wrong[0]!r} is the demand, record or flag; take it out of features")
    selected, left_out = [im], {}
    for column in columns:
        if column.name == im.name or column.name in excluded:
            continue
        values = (column.values if given is None else table.numbers(column.name))[usable]
        if np.unique(values[~np.isnan(values)]).size < 2:
            left_out[column.name] = "it is constant or empty"
        elif given is None and not np.all((values > 1e-30) & (values < 1e30)):
            left_out[column.name] = "it has blanks, text, or values that are not above 0"
        else:
            read_intensities(table, column.name, among=usable)
            selected.append(column)

    values = np.array([column.values for column in selected])
    rows = usable & ~np.isnan(values).any(axis=0) & (demand > 0) & np.isfinite(demand)
    if rows.sum() > len(selected) + 2:
        x, y = np.log(values[:, rows]), np.log(demand[rows])
        independent = {index for index, _ in rank_inputs(x, y, first=0)} | {0}
        for k in set(range(len(selected))) - independent:
            left_out[selected[k].name] = "it is a copy of other features, or follows from them"
        chosen = significant_inputs(x, y) if given is None else sorted(independent)
        selected = [selected[k] for k in chosen]
    elif given is None and rows.sum() > 2:
        selected = [
            selected[k] for k in significant_inputs(np.log(values[:, rows]), np.log(demand[rows]))
        ]
    warnings = [
        Notice(code="feature_dropped", message=f"{name!r} was left out of the features: {cause}")
        for name, cause in left_out.items()
    ]
    return selected, warnings


def library_of(
    table: Table, columns: list[Column], features: Floats, record: list[str]
) -> tuple[Library, list[Notice]]:
    """The library's records, in the units of the runs whose logarithms `features` holds."""
    inputs = [column.quantity for column in columns]
    try:
        for column in columns:
            read_intensities(table, column.name)
            check_definition(table.column(column.name), column.definition)
        values = np.array([table.numbers_as(quantity) for quantity in inputs])
    except InputError as error:
        raise InputError(f"in the library, {error}") from error
    rows = np.flatnonzero(~np.isnan(values).any(axis=0))
    logs = np.log(values[:, rows])
    if rows.size < FEWEST_RECORDS or not np.ptp(logs[0]):
        raise InputError(
            f"the library has {pluralize(rows.size, 'complete row')}; it needs {FEWEST_RECORDS} or "
            f"more, over a range of {inputs[0].name!r}, and pays off with several times the runs"
        )
    messages = {}
    if rows.size < len(table):
        blank = np.setdiff1d(np.arange(len(table)), rows)
        messages["rows_dropped"] = (
            f"left out of the library, for blanks: {table.describe_rows(blank)}"
        )
    if rows.size < features.shape[1]:
        messages["small_library"] = "the library has fewer records than the table has runs"
    inside = (logs >= features.min(axis=1)[:, None]) & (logs <= features.max(axis=1)[:, None])
    at_same_im = inside[:, inside[0]]
    if at_same_im.shape[1] < FEWEST_RECORDS:
        apart = [inputs[0].name]
    else:
        apart = [
            q.name for q, within in zip(inputs, at_same_im, strict=True) if within.mean() < 0.75
        ]
    if apart:
        messages["library_differs"] = (
            f"many of the library's values of {join_names(map(repr, apart))} lie outside the runs' "
            "range, where the surrogate extrapolates; check that both have the same units"
        )
    named = table.find_columns(record[-1] if record else "record") or [
        c for c in table.columns if not c.numeric
    ]
    labels = named[0].labels() if named else None
    library = Library(logs, rows, labels and [labels[row] for row in rows])
    return library, [Notice(code=code, message=message) for code, message in messages.items()]
