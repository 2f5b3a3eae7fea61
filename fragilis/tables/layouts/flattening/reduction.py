"""Reducing a run's output to one row, and noticing output that ends early."""

from collections import defaultdict
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise

import numpy as np

from fragilis._util.arrays import Floats
from fragilis.tables.layouts.flattening.findings import Findings
from fragilis.tables.options import Reduction
from fragilis.tables.roles.vocabulary import TIME, is_im_name, is_record_name
from fragilis.tables.table import Column, Table

_MIN_SHARE_OF_EXTENT = 0.99
_MIN_SHARE_OF_LONGEST = 0.9
_MIN_SHARE_COMPLETE = 0.6
_MAX_ENVELOPE_ROWS = 3
_MIN_INSTANTS = 20
_MIN_SWINGS = 4


def reduce_values(values: Floats, reduction: Reduction) -> float:
    """Compute a statistic of those values that are not NaN. With none, it is NaN."""
    known = values[~np.isnan(values)]
    if not known.size:
        return np.nan
    if reduction == "max_abs":
        return float(np.abs(known).max())
    if reduction == "last":
        return float(known[-1])
    return float(known.max() if reduction == "max" else known.min())


def reduce_table(table: Table, path: str, reduction: Reduction, findings: Findings) -> Table:
    """Make one row of a table, with a statistic of each numeric column and each constant text."""
    columns = [_reduce_column(column, reduction) for column in table.columns]
    if any(column.numeric and column.blank.any() for column in table.columns):
        findings.with_gaps.append(path)
    if any(map(_tells_runs_apart, table.columns)):
        findings.merged_runs.append(path)
    elif any(not c.numeric and len(set(c.words.values())) > 1 for c in table.columns):
        findings.varying_text.append(path)
    return Table(columns, table.reading, table.warnings)


def collapsed_like(model: Table, row_count: int) -> Table:
    """Make rows of inf with another table's columns. Records, IMs and texts are left blank."""
    columns = []
    for column in model.columns:
        is_response = column.numeric and not _labels_runs(column.name)
        values = np.full(row_count, np.inf if is_response else np.nan)
        columns.append(replace(column, values=values, words={}, spellings={}))
    return Table(columns, model.reading, [])


def _tells_runs_apart(column: Column) -> bool:
    """Tell whether a column is named for a record or an IM, and has several values."""
    return _labels_runs(column.name) and len(set(column.labels()) - {""}) > 1


@lru_cache(4096)  # thousands of files have the same columns
def _labels_runs(name: str) -> bool:
    """Tell whether a name is that of a record or an IM. A `level` may be a storey."""
    return is_record_name(name) or (is_im_name(name) and name.lower() != "level")


def _reduce_column(column: Column, reduction: Reduction) -> Column:
    """Reduce one column. A word among numbers, such as `collapse`, stands for the whole run."""
    if not column.words:
        values = np.array([reduce_values(column.values, reduction)])
        spellings = {0: column.spellings[0]} if 0 in column.spellings else {}
        is_constant = spellings and len(set(column.names())) == 1
        return replace(column, values=values, spellings=spellings if is_constant else {})
    texts = list(dict.fromkeys(column.words.values()))
    words = {0: texts[0]} if column.numeric or len(texts) == 1 else {}
    return replace(column, values=np.full(1, np.nan), words=words, spellings={})


def measure_extent(table: Table) -> float:
    """Return how far a run's output goes: its last time, or else its number of rows."""
    times = table.columns[0].values
    is_history = len(table.columns) > 1 and times.size > _MAX_ENVELOPE_ROWS
    if is_history and np.all(times[1:] > times[:-1]) and times[-1] > 0:
        return float(times[-1])
    return float(times.size)


def find_early_ends(extents: list[float], labellings: dict[str, list[str]]) -> list[int]:
    """Find the runs whose output is shorter than that of like runs.

    Args:
        extents: How far each run's output goes.
        labellings: Ways to tell which runs are alike, by name, such as the record of each. Records
            differ in their durations, so the way that leaves the fewest runs short counts. Unless
            it is by record, most runs must then be complete.
    """
    candidates = []
    for name, labels in {"": [""] * len(extents), **labellings}.items():
        extents_by_label = defaultdict(list)
        for label, extent in zip(labels, extents, strict=True):
            extents_by_label[label].append(extent)
        if 2 * len(extents_by_label) > len(labels):
            continue
        full = {label: _full_extent(alike) for label, alike in extents_by_label.items()}
        shares = [extent / full[label] for label, extent in zip(labels, extents, strict=True)]
        short = [k for k, share in enumerate(shares) if share < _MIN_SHARE_OF_EXTENT]
        if is_record_name(name) or len(short) <= (1 - _MIN_SHARE_COMPLETE) * len(labels):
            candidates.append(short)
    return min(candidates, key=len, default=[])


def _full_extent(extents: list[float]) -> float:
    """Return how far a complete run goes, past which a diverging one may have taken a few steps."""
    longest = max(extents)
    for longer, shorter in pairwise(sorted(extents, reverse=True)):
        if shorter >= max(_MIN_SHARE_OF_EXTENT * longer, _MIN_SHARE_OF_LONGEST * longest):
            return longer
    return longest


def is_history(table: Table) -> bool:
    """Tell whether a table's rows are instants: a time rises, or a response swings smoothly."""
    if len(table) < _MIN_INSTANTS or any(_tells_runs_apart(each) for each in table.columns):
        return False
    for column in table.columns:
        values = column.values[np.isfinite(column.values)]
        if values.size < _MIN_INSTANTS:
            continue
        if TIME.names(column.name) and np.all(np.diff(values) > 0):
            return True
        # Signed peaks change their sign at every other row.
        if _MIN_SWINGS <= np.count_nonzero(np.diff(values > 0)) < values.size / 4:
            return True
    return False
