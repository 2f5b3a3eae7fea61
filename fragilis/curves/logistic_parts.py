"""Fitting the logistic models of collapse and of zero demand (`surrogates.logistic_parts`)."""

import math

import numpy as np

from fragilis._util.arrays import Bools, Floats
from fragilis.curves.binary_regression import regress_binary
from fragilis.curves.runs import Runs
from fragilis.surrogates.logistic_parts import LogisticParts

# These are the prior standard deviations of the slopes on standardised features. They are wide
# enough to matter only when the outcomes are separated.
_IM_SLOPE_SD = 10.0
_OTHER_SLOPES_SD = 2.5


def fit_logistic_parts(x: Floats, runs: Runs, weights: Floats) -> LogisticParts:
    """Fit the probability of collapse, and that of a zero demand among the other runs.

    Args:
        x: The runs' standardised features, as (features, runs). The first is the curve's IM.
        weights: How much each run counts, as (versions, runs).
    """
    standing = ~runs.collapsed
    return LogisticParts(
        collapse=_fit_logistic(x, runs.collapsed, weights),
        zero=_fit_logistic(x[:, standing], runs.demand[standing] == 0, weights[:, standing]),
        collapse_above=runs.collapse_above if runs.collapse_above < math.inf else None,
    )


def _fit_logistic(x: Floats, happened: Bools, weights: Floats) -> Floats | None:
    """Fit a ridge-penalised logistic regression for each row of `weights`.

    `x` is (features, runs). The coefficients are returned as (rows, 1 + features), with the
    intercept first, or as None if the event never happened.
    """
    if not happened.any():
        return None
    # The other IMs enter by what the curve's IM leaves of them, so that their prior draws the
    # fit towards the usual logistic in that IM alone.
    transform = np.eye(len(x) + 1)
    transform[2:, 1] = -x[1:] @ x[0] / (x[0] @ x[0])
    design = transform @ np.vstack([np.ones(happened.size), x])
    ridge = np.r_[0.0, _IM_SLOPE_SD**-2, np.full(len(x) - 1, _OTHER_SLOPES_SD**-2)]
    events = _outcome_counts(weights, happened)
    non_events = _outcome_counts(weights, ~happened)
    return regress_binary(design, events, non_events, "logit", ridge).coefficients @ transform


def _outcome_counts(weights: Floats, has_outcome: Bools) -> Floats:
    """Return the weights of the runs with one outcome, and 0 for the others.

    A resample that drew no such run gets half a run in all, and so a finite fit.
    """
    counts = weights * has_outcome
    counts[~counts.any(axis=1)] = 0.5 * has_outcome / has_outcome.sum()
    return counts
