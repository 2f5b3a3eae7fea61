"""Finding, by a table's content, the runs that share a record."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fragilis._util.arrays import Floats, Ints
from fragilis._util.text import normalize_name
from fragilis.curves.sample_diagnostics import (
    group_codes,
    intraclass_correlation,
    isotonic_residuals,
    reversal_share,
)
from fragilis.measures.intensity_measure import IntensityMeasure
from fragilis.tables.parsing.column_types import RECORD_COLUMN_NAME
from fragilis.tables.table import Column, Table

_EARTHQUAKE = re.compile(r"(earthquake|eq|event)(id|name|no|num|number)?")
_LINEAR = ("PGA", "PGV", "PGD", "CAV", "SI", "SA", "SV", "SD", "AvgSA", "ASA")  # in the scale
_MOST_GROUPS = 0.6  # of the rows: more distinct labels than this are no repeats
_SIGNIFICANT = 1e-4
_STRONG_CORRELATION, _TRACK_REVERSALS = 0.5, 0.2


@dataclass(frozen=True)
class RepeatedRecords:
    records: Ints
    evidence: str
    """What shows them, such as "the column 'file'"."""
    column: str | None = None


def label_codes(column: Column, rows: Ints) -> Ints:
    if not column.words:
        return group_codes(np.nan_to_num(column.values[rows], nan=-np.inf))
    return np.unique(np.array(column.labels(), dtype=object)[rows], return_inverse=True)[1]


def find_repeated_records(
    table: Table, rows: Ints, im: Column, demand: Floats, roles: set[str]
) -> RepeatedRecords | None:
    """`demand` is that of the `rows`, and `roles` are the columns that cannot name a record."""
    log_im, shapes = np.log(im.values[rows]), _shapes(table, rows, im, roles)
    levels, scatter = group_codes(log_im), None
    striped = 3 * (levels.max() + 1) <= rows.size
    strongest: tuple[float, RepeatedRecords | None] = 0.0, None
    for name, repeats in _candidates(table, rows, im, shapes, roles):
        groups, count = repeats.records, repeats.records.max() + 1
        if not 2 <= count <= _MOST_GROUPS * rows.size:
            continue
        cells = group_codes(groups, levels).max() + 1
        same_level = cells == count
        if count >= 5 and (
            RECORD_COLUMN_NAME.fullmatch(name) or (_EARTHQUAKE.fullmatch(name) and same_level)
        ):
            return repeats
        scatter = isotonic_residuals(log_im, demand) if scatter is None else scatter
        correlation, p_value = intraclass_correlation(scatter, groups)
        if p_value > _SIGNIFICANT or correlation <= strongest[0]:
            continue
        # Runs of one structure or site class are alike too, but they are a fair sample of records.
        if len(shapes):
            one_record = _alike(shapes, groups)
        else:
            rising = (
                cells >= 3 * count and reversal_share(groups, log_im, demand) < _TRACK_REVERSALS
            )
            strong = correlation > _STRONG_CORRELATION
            one_record = (striped and cells == rows.size) or (strong and (same_level or rising))
        if one_record:
            strongest = correlation, repeats
    return strongest[1]


def _shapes(table: Table, rows: Ints, im: Column, roles: set[str]) -> Floats:
    """(ratios, rows): ln of the ratios among the amplitudes, which scaling a record leaves."""
    amplitudes = [
        np.log(values)
        for column in table.columns
        if column is im or column.name not in roles
        if (measure := IntensityMeasure.parse(column.name)).kind in _LINEAR
        and measure.is_standard
        and np.all(((values := column.values[rows]) > 0) & np.isfinite(values))
    ]
    ratios = [amplitude - amplitudes[0] for amplitude in amplitudes[1:]]
    return np.array([ratio for ratio in ratios if ratio.std() > 0.05]).reshape(-1, rows.size)


def _alike(shapes: Floats, groups: Ints) -> bool:
    counts = np.bincount(groups)
    spreads = [(shape - (np.bincount(groups, shape) / counts)[groups]).std() for shape in shapes]
    return bool(spreads) and float(np.median(spreads)) < 0.01


def _candidates(
    table: Table, rows: Ints, im: Column, shapes: Floats, roles: set[str]
) -> Iterator[tuple[str, RepeatedRecords]]:
    for column in table.columns:
        if column.name not in roles and (column.words or not np.isnan(column.values[rows]).any()):
            name = re.sub(r"[\W#]", "", normalize_name(column.name))
            yield (
                name,
                RepeatedRecords(
                    label_codes(column, rows), f"the column {column.name!r}", column.name
                ),
            )
    if len(shapes):
        rounded = shapes[:3].round(2 if len(shapes) > 2 else 3)
        yield "", RepeatedRecords(group_codes(*rounded), "the equal ratios among their IMs")
    yield "", RepeatedRecords(label_codes(im, rows), f"their equal values of {im.name!r}")
    restarts = np.r_[0, np.cumsum(np.diff(im.values[rows]) <= 0)]
    if 4 * restarts[-1] < rows.size:
        yield (
            "",
            RepeatedRecords(
                restarts, f"the rows' order, in which {im.name!r} rises and starts anew"
            ),
        )
