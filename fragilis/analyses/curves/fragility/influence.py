"""Choosing, by a `fragility` job's method, how its records are taken to move each curve."""

import math
from dataclasses import replace

import numpy as np

from fragilis.analyses.curves.fragility.methods import FitTask
from fragilis.curves.curve import ProbitCurve
from fragilis.curves.grids import interpolate
from fragilis.curves.record_influence import (
    APPROXIMATE_SHARE,
    influence_on_outcomes,
    influence_on_regression,
)

_MAX_SHARE_UNMEASURED = 0.02  # of the runs; more collapses than that shape the curve themselves


def with_influence(task: FitTask, curve: ProbitCurve, index: int) -> ProbitCurve:
    """Return the curve of the threshold at `index`, with the influence of each record on it."""
    runs = task.data.runs
    keys = task.data.record_keys
    if keys is None or curve.probit is None:
        return curve
    method = task.spec.method
    threshold = task.thresholds[index]
    measured = runs.measured
    if method == "likelihood" or np.mean(~measured) > _MAX_SHARE_UNMEASURED or threshold <= 0:
        probits = interpolate(curve.grid, curve.probit, runs.log_im)
        failed = task.failed[index]
        influence = influence_on_outcomes(keys, runs.log_im, failed, runs.shares, probits)
        is_exact = method == "likelihood"
    else:
        fitted = runs[measured]
        influence = influence_on_regression(
            keys[measured], fitted.log_im, np.log(fitted.demand), fitted.shares, math.log(threshold)
        )
        is_exact = method == "cloud" and not (task.spec.lower_limit or task.data.censored_above)
    share: float | None = 1.0 if is_exact else APPROXIMATE_SHARE
    if method in ("envelope", "delta") or task.data.library is not None:
        share = None  # their bands are mostly those of the networks' predictions
    return replace(curve, influence=influence and replace(influence, share=share))
