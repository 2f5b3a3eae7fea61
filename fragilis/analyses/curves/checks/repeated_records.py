"""Finding, from a table's content, the runs that share a ground-motion record."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fragilis._util.arrays import Floats, Ints
from fragilis.measures.intensity_measure import IntensityMeasure
from fragilis.tables.roles import vocabulary
from fragilis.tables.roles.statistics import (
    group_codes,
    intraclass_correlation,
    isotonic_residuals,
    label_codes,
    reversal_share,
)
from fragilis.tables.table import Column, Table

AMPLITUDE_IMS = ("PGA", "PGV", "PGD", "CAV", "SI", "SA", "SV", "SD", "AvgSA", "ASA")
"""The kinds of IM that are proportional to a record's scale factor."""

_MAX_RECORDS_PER_RUN = 0.6  # with more distinct labels than this, they hardly repeat
_MIN_RECORDS_TO_TRUST_NAME = 5
_MIN_RUNS_PER_STRIPE = 3
_MIN_LEVELS_PER_RECORD = 3
_MIN_RUNS_PER_RISE = 4
_MAX_P_VALUE = 1e-4
_STRONG_CORRELATION = 0.5
_MAX_REVERSAL_SHARE = 0.2  # of the steps up in IM at which one record's demand falls

# These are standard deviations of the logarithm of a ratio between two IMs.
_MIN_SPREAD_BETWEEN_RUNS = 0.05
_MAX_SPREAD_WITHIN_RECORD = 0.01


@dataclass(frozen=True)
class RepeatedRecords:
    """A way to group the runs by record."""

    records: Ints
    """A number for each run's record, from 0."""
    evidence: str
    """What shows the records, for a message, such as "the column 'file'"."""
    column: str | None = None
    """The column that names the records, if one does."""


def find_repeated_records(
    table: Table, rows: Ints, im: Column, demand: Floats, named_columns: set[str]
) -> RepeatedRecords | None:
    """Work out which runs share a ground-motion record, when the user has not named that column.

    A column that is named for records is believed. Otherwise the grouping is taken whose runs have
    the most alike demands, among those that also look like records in their IMs.

    Args:
        rows: The rows of the table that are runs.
        demand: The demand in each of those rows.
        named_columns: The columns that have another role, and so cannot name a record.
    """
    log_im = np.log(im.values[rows])
    log_ratios = _log_im_ratios(table, rows, im, named_columns)
    residuals = None
    best = None
    best_correlation = 0.0
    for candidate in _candidate_groupings(table, rows, im, log_ratios, named_columns):
        groups = candidate.records
        if not 2 <= groups.max() + 1 <= _MAX_RECORDS_PER_RUN * rows.size:
            continue
        if _is_named_for_records(candidate, log_im):
            return candidate
        if residuals is None:
            residuals = isotonic_residuals(log_im, demand)
        correlation, p_value = intraclass_correlation(residuals, groups)
        if p_value > _MAX_P_VALUE or correlation <= best_correlation:
            continue
        # Runs of one structure or site class are alike too, but they are a fair sample of records.
        if len(log_ratios):
            are_records = _share_their_ratios(groups, log_ratios)
        else:
            are_records = _are_laid_out_as_records(groups, log_im, demand, correlation)
        if are_records:
            best = candidate
            best_correlation = correlation
    return best


def _log_im_ratios(table: Table, rows: Ints, im: Column, named_columns: set[str]) -> Floats:
    """Return ln of the ratios among the runs' IMs, as (ratios, runs). Scaling a record keeps them.

    A ratio that is nearly the same in all runs tells no records apart, and is left out.
    """
    log_amplitudes = []
    for column in table.columns:
        if column is not im and column.name in named_columns:
            continue
        measure = IntensityMeasure.parse(column.name)
        if measure.kind in AMPLITUDE_IMS and measure.is_standard:
            values = column.values[rows]
            if np.all((values > 0) & np.isfinite(values)):
                log_amplitudes.append(np.log(values))
    ratios = [amplitude - log_amplitudes[0] for amplitude in log_amplitudes[1:]]
    varying = [ratio for ratio in ratios if ratio.std() > _MIN_SPREAD_BETWEEN_RUNS]
    return np.array(varying).reshape(-1, rows.size)


def _candidate_groupings(
    table: Table, rows: Ints, im: Column, log_ratios: Floats, named_columns: set[str]
) -> Iterator[RepeatedRecords]:
    """Yield each grouping of the runs that might be their ground-motion records, columns first."""
    for column in table.columns:
        if column.name in named_columns:
            continue
        if column.words or not np.isnan(column.values[rows]).any():
            evidence = f"the column {column.name!r}"
            yield RepeatedRecords(label_codes(column, rows), evidence, column.name)
    if len(log_ratios):
        decimals = 2 if len(log_ratios) > 2 else 3  # fewer ratios need more digits to differ
        rounded = log_ratios[:3].round(decimals)
        yield RepeatedRecords(group_codes(*rounded), "the equal ratios among their IMs")
    yield RepeatedRecords(label_codes(im, rows), f"their equal values of {im.name!r}")
    restarts = np.r_[0, np.cumsum(np.diff(im.values[rows]) <= 0)]
    if _MIN_RUNS_PER_RISE * restarts[-1] < rows.size:
        evidence = f"the order of the rows, in which {im.name!r} rises and starts again"
        yield RepeatedRecords(restarts, evidence)


def _is_named_for_records(candidate: RepeatedRecords, log_im: Floats) -> bool:
    """Say whether a grouping of runs comes from a column whose name suggests ground-motion records.

    A column named for earthquakes counts too, if each earthquake has one IM.
    """
    count = candidate.records.max() + 1
    if candidate.column is None or count < _MIN_RECORDS_TO_TRUST_NAME:
        return False
    if vocabulary.RECORD.names(candidate.column):
        return True
    is_earthquake = vocabulary.EARTHQUAKE.names(candidate.column)
    return is_earthquake and bool(group_codes(candidate.records, log_im).max() + 1 == count)


def _share_their_ratios(groups: Ints, log_ratios: Floats) -> bool:
    """Say whether the runs of each group have equal ratios among their IMs, as one record has."""
    counts = np.bincount(groups)
    spreads = []
    for log_ratio in log_ratios:
        group_means = np.bincount(groups, log_ratio) / counts
        spreads.append((log_ratio - group_means[groups]).std())
    return float(np.median(spreads)) < _MAX_SPREAD_WITHIN_RECORD


def _are_laid_out_as_records(
    groups: Ints, log_im: Floats, demand: Floats, correlation: float
) -> bool:
    """Judge whether groups of runs with similar demands are ground-motion records, from one IM.

    They are if each is run at most once in each stripe. With strongly alike demands, they also are
    if each has a single level, or if its demand rises through several levels.

    Args:
        correlation: The correlation between the residuals of one group's runs.
    """
    group_count = groups.max() + 1
    levels = group_codes(log_im)
    step_count = group_codes(groups, levels).max() + 1
    has_stripes = _MIN_RUNS_PER_STRIPE * (levels.max() + 1) <= groups.size
    if has_stripes and step_count == groups.size:
        return True
    if not correlation > _STRONG_CORRELATION:
        return False
    if step_count == group_count:
        return True
    has_several_levels = bool(step_count >= _MIN_LEVELS_PER_RECORD * group_count)
    return has_several_levels and reversal_share(groups, log_im, demand) < _MAX_REVERSAL_SHARE
