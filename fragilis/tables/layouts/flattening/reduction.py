"""Reducing a run's output to one row, and noticing output that ends early."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from fragilis._util.arrays import Floats
from fragilis.tables.layouts.flattening.findings import Findings
from fragilis.tables.options import Reduction
from fragilis.tables.table import Column, Table

_MIN_SHARE_OF_EXTENT = 0.99
_MIN_SHARE_COMPLETE = 0.6
_MAX_ENVELOPE_ROWS = 3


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
    if any(not c.numeric and len(set(c.words.values())) > 1 for c in table.columns):
        findings.varying_text.append(path)
    return Table(columns, table.reading, table.warnings)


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


def find_early_ends(extents: list[float], labellings: list[list[str]]) -> list[int]:
    """Find the runs whose output is shorter than that of like runs, where most go equally far.

    Args:
        extents: How far each run's output goes.
        labellings: Ways to tell which runs are alike, such as the record of each. The one that
            leaves the fewest runs short counts, since records differ in their durations.
    """
    candidates = []
    for labels in [[""] * len(extents), *labellings]:
        longest: defaultdict[str, float] = defaultdict(float)
        for label, extent in zip(labels, extents, strict=True):
            longest[label] = max(longest[label], extent)
        short = [
            k
            for k, label in enumerate(labels)
            if extents[k] < _MIN_SHARE_OF_EXTENT * longest[label]
        ]
        has_company = 2 * len(longest) <= len(labels)
        if has_company and len(short) <= (1 - _MIN_SHARE_COMPLETE) * len(labels):
            candidates.append(short)
    return min(candidates, key=len, default=[])
