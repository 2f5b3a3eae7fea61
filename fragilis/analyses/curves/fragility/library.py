"""Reading a library: the IMs of many records that were never analysed."""

import numpy as np

from fragilis._util.arrays import Floats, Ints
from fragilis._util.text import join_names, pluralize
from fragilis.analyses.columns import read_intensities
from fragilis.curves.runs import Library
from fragilis.errors import InputError, error_in
from fragilis.notices import Notice
from fragilis.tables.table import Column, Table, check_definition

_MIN_RECORDS = 20
_MIN_SHARE_INSIDE = 0.75  # of the library's values of a feature, within the range of the runs


def read_library(
    table: Table, features: list[Column], run_logs: Floats, record: list[str]
) -> tuple[Library, list[Notice]]:
    """Read the IMs of a library (records that were not analysed) in the units of the runs.

    Warn if the library is unlike the analysed runs.

    Args:
        table: The library's table.
        features: The columns of the features in the table of runs, the curve's IM first.
        run_logs: The logarithms of the runs' features, as (features, runs).
        record: The columns that name the record in the table of runs.
    """
    try:
        for column in features:
            read_intensities(table, column.name)
            check_definition(table.column(column.name), column.definition)
        values = np.array([table.numbers_as(column.quantity) for column in features])
    except InputError as error:
        raise error_in("The library", error, field="library") from error
    rows = np.flatnonzero(~np.isnan(values).any(axis=0))
    logs = np.log(values[:, rows])
    if rows.size < _MIN_RECORDS or not np.ptp(logs[0]):
        raise InputError(
            "The library of records that were not analysed has "
            f"{pluralize(rows.size, 'complete row')}. It needs at least {_MIN_RECORDS}, over a "
            f"range of {features[0].name!r}, and is most useful with several times as many "
            "records as there are runs.",
            code="too_few_records",
            field="library",
        )

    warnings = [
        warning.passed_on("The library")
        for warning in table.warnings
        if warning.severity == "doubt" and warning.code != "stray_text"
    ]
    if rows.size < len(table):
        blank_rows = table.describe_rows(np.setdiff1d(np.arange(len(table)), rows))
        message = (
            "Left out the library's records (those given as `library`, whose demands are "
            f"predicted) that have a blank IM or other feature: {blank_rows}."
        )
        warnings.append(Notice(code="rows_dropped", message=message, field="library"))
    if rows.size < run_logs.shape[1]:
        message = (
            "The table given as `library`, of ground motions whose demands are predicted and not "
            "analysed, has fewer records than there are analysed runs. It therefore adds little to "
            "the accuracy of the curve. Use a larger library, or leave it out."
        )
        warnings.append(Notice(code="small_library", message=message, field="library"))
    differing = _features_outside_runs(features, logs, run_logs)
    if differing:
        message = (
            "In the library of records that were not analysed, many values of "
            f"{join_names(map(repr, differing))} lie outside the range of the analysed runs. The "
            "demands predicted for them are extrapolated, and may be far off. Check that the "
            "library and the runs have the same units."
        )
        warnings.append(Notice(code="library_differs", message=message, field="library"))
    return Library(logs, rows, _record_names(table, rows, record)), warnings


def _features_outside_runs(features: list[Column], logs: Floats, run_logs: Floats) -> list[str]:
    """Name the IMs in which the unanalysed records often lie outside the analysed runs' range.

    Only the records whose IM is within the runs' range are compared. If those are few, the IM
    itself is named.
    """
    inside = (logs >= run_logs.min(axis=1)[:, None]) & (logs <= run_logs.max(axis=1)[:, None])
    at_same_im = inside[:, inside[0]]
    if at_same_im.shape[1] < _MIN_RECORDS:
        return [features[0].name]
    return [
        column.name
        for column, is_inside in zip(features, at_same_im, strict=True)
        if is_inside.mean() < _MIN_SHARE_INSIDE
    ]


def _record_names(table: Table, rows: Ints, record: list[str]) -> list[str] | None:
    """Return a name for each of the given rows of the library of unanalysed records.

    The names come from the column that names the runs' records, or else from the first column of
    text.
    """
    naming = table.find_columns(record[-1] if record else "record")
    naming = naming or [column for column in table.columns if not column.numeric]
    if not naming:
        return None
    labels = naming[0].labels()
    return [labels[row] for row in rows]
