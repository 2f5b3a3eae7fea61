"""The lognormal curve of greatest binomial likelihood (Shinozuka et al. 2000; Baker 2015)."""

import numpy as np
from scipy.special import ndtri, stdtrit

from fragilis._util.arrays import Floats, Ints
from fragilis.curves import grids
from fragilis.curves.binary_regression import regress_binary
from fragilis.curves.curve import ProbitCurve
from fragilis.curves.failure_counts import FailureCounts
from fragilis.curves.lognormal import ProbitLines, normal_pairs


def fit_likelihood(
    log_im: Floats,
    failures: Floats,
    trials: Floats,
    confidence: float,
    records: Ints | None = None,
    *,
    quasi: bool = False,
) -> ProbitCurve:
    """Where no finite, rising fit exists, only the bounds that the counts support."""
    lines = likelihood_lines(log_im, failures, trials, confidence, records, quasi=quasi)
    if (
        lines
        and (curve := ProbitCurve.lognormal(grids.grid_around(log_im), lines, confidence)).capacity
    ):
        return curve
    worth = trials.sum() / (trials @ trials) if quasi else 1.0  # Kish
    return FailureCounts.from_outcomes(log_im, failures * worth, trials * worth).bounding_band(
        confidence
    )


def likelihood_lines(
    log_im: Floats,
    failures: Floats,
    trials: Floats,
    confidence: float,
    records: Ints | None,
    *,
    quasi: bool = False,
) -> ProbitLines | None:
    """The fit, and draws from the normal law of its intercept and slope.

    `quasi` says that the outcomes are weighted or fractional, and so not binomial.
    """
    if FailureCounts.from_outcomes(log_im, failures, trials).separated:
        return None
    pivot, sd = log_im.mean(), log_im.std()
    design = np.vstack([np.ones(log_im.size), (log_im - pivot) / sd])
    fit = regress_binary(design, failures[None], (trials - failures)[None], "probit")
    if not fit.converged[0] or fit.coefficients[0, 1] <= 0:
        return None

    covariance = np.linalg.inv(fit.information[0])
    if records is not None and 2 < (groups := np.unique(records).size) < records.size + quasi:
        # Runs of one record are not independent: the sandwich estimate over records, with
        # Student's allowance for how few they are.
        totals = np.array([np.bincount(records, term * fit.scores[0]) for term in design])
        covariance = covariance @ totals @ totals.T @ covariance * groups / (groups - 1)
        quantile = (1 + confidence) / 2
        covariance *= (stdtrit(groups - 1, quantile) / ndtri(quantile)) ** 2
    variances, axes = np.linalg.eigh(covariance)
    offsets = axes * np.sqrt(np.maximum(variances, 0)) @ normal_pairs()
    height, slope = fit.coefficients.T + np.hstack([np.zeros((2, 1)), offsets])
    return ProbitLines.with_min_slope(pivot, height, slope / sd)
