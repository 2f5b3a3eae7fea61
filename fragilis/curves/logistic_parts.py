"""Fitting the logistic parts for collapses and for demands of zero."""

import math

import numpy as np

from fragilis._util.arrays import Bools, Floats
from fragilis.curves.binary_regression import regress_binary
from fragilis.curves.runs import Runs
from fragilis.surrogates.logistic_parts import LogisticParts

# Prior sd of the slopes, per sd of the IMs: wide enough to matter only when runs are separated.
_IM_SLOPE, _OTHER_SLOPES = 10.0, 2.5


def fit_logistic_parts(x: Floats, runs: Runs, weights: Floats) -> LogisticParts:
    """`x` holds the standardised features of the runs, and `weights` is (versions, runs)."""
    standing = ~runs.collapsed
    return LogisticParts(
        _logistic(x, runs.collapsed, weights),
        _logistic(x[:, standing], runs.demand[standing] == 0, weights[:, standing]),
        runs.collapse_above if runs.collapse_above < math.inf else None,
    )


def _logistic(x: Floats, events: Bools, weights: Floats) -> Floats | None:
    if not events.any():
        return None
    # The other IMs enter by what the curve's IM leaves of them, so that their prior draws the
    # fit towards the usual logistic in that IM alone.
    rotation = np.eye(len(x) + 1)
    rotation[2:, 1] = -x[1:] @ x[0] / (x[0] @ x[0])
    design = rotation @ np.vstack([np.ones(events.size), x])
    ridge = np.r_[0.0, _IM_SLOPE**-2, np.full(len(x) - 1, _OTHER_SLOPES**-2)]
    # A resample that drew no run of one kind gets half a run of it, and so a finite fit.
    sides = [weights * side for side in (events, ~events)]
    for counts, side in zip(sides, (events, ~events), strict=True):
        counts[~counts.any(axis=1)] = 0.5 * side / side.sum()
    return regress_binary(design, sides[0], sides[1], "logit", ridge).coefficients @ rotation
