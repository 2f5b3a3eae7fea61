"""Telling an IDA from stripes whose different records were numbered alike at each level."""

import numpy as np

from fragilis._util.arrays import Ints
from fragilis.analyses.curves.checks.run_assumptions import MIN_RECORDS, RunSample
from fragilis.notices import Notice
from fragilis.tables.roles.statistics import group_codes

_MIN_STEPS = 40
_MAX_CORRELATION = 0.25  # a scaled record's demands at neighbouring levels mostly have over 0.7


def are_steps_unrelated(sample: RunSample, records: Ints) -> bool:
    """Tell whether a record's demand at one level says nothing of its demand at the next.

    Each ln demand is taken from the mean of its level, so the records must share their levels.
    """
    is_measured = np.isfinite(sample.demand) & (sample.demand > 0)
    if not is_measured.any():
        return False
    levels = group_codes(sample.log_im[is_measured])
    log_demand = np.log(sample.demand[is_measured])
    counts = np.bincount(levels)
    residuals = log_demand - (np.bincount(levels, log_demand) / counts)[levels]

    shared = np.flatnonzero(counts[levels] >= MIN_RECORDS)
    records = records[is_measured]
    order = shared[np.lexsort((levels[shared], records[shared]))]
    is_step = (np.diff(records[order]) == 0) & (np.diff(levels[order]) > 0)
    lower = residuals[order[:-1][is_step]]
    upper = residuals[order[1:][is_step]]
    if lower.size < _MIN_STEPS:
        return False
    return bool(lower @ upper < _MAX_CORRELATION * np.sqrt((lower @ lower) * (upper @ upper)))


def warn_of_unrelated_steps(sample: RunSample, records: Ints) -> list[Notice]:
    """Warn if the curves of an IDA do not seem to be those of single records."""
    if not are_steps_unrelated(sample, records):
        return []
    message = (
        "A record's demand at one level says next to nothing of its demand at the next, as if each "
        "level had other records under the same names. If this is a multiple-stripe analysis, an "
        "IDA's fit gives too small a β. Fit the runs with `fragility` instead."
    )
    return [Notice(code="steps_unrelated", message=message)]
