"""The lognormal curve of greatest binomial likelihood (Shinozuka et al. 2000; Baker 2015).

That is a probit regression on ln IM: P = Φ(a + b · ln IM), so that β = 1/b.
"""

import numpy as np
from scipy.special import ndtri, stdtrit

from fragilis._util.arrays import Floats, Ints
from fragilis.curves import grids
from fragilis.curves.binary_regression import regress_binary
from fragilis.curves.curve import ProbitCurve
from fragilis.curves.failure_counts import FailureCounts
from fragilis.curves.lognormal import ProbitLines, normal_pairs

_MIN_RECORDS_FOR_SANDWICH = 3


def fit_likelihood(
    log_im: Floats,
    failures: Floats,
    trials: Floats,
    confidence: float,
    records: Ints | None = None,
    *,
    quasi: bool = False,
) -> ProbitCurve:
    """Fit the lognormal curve, or return only the counts' bounds if no finite, rising fit exists.

    The arguments are those of `likelihood_lines`.
    """
    lines = likelihood_lines(log_im, failures, trials, confidence, records, quasi=quasi)
    if lines is not None:
        curve = ProbitCurve.lognormal(grids.grid_around(log_im), lines, confidence)
        if curve.capacity:
            return curve
    count = FailureCounts.from_weighted if quasi else FailureCounts.from_outcomes
    return count(log_im, failures, trials).bounding_band(confidence)


def likelihood_lines(
    log_im: Floats,
    failures: Floats,
    trials: Floats,
    confidence: float,
    records: Ints | None,
    *,
    quasi: bool = False,
) -> ProbitLines | None:
    """Return the fit and members from its coefficients' normal law, or None if it does not rise.

    Args:
        failures: How many of each row's `trials` failed.
        records: Each row's record, if rows that share one may not be independent.
        quasi: Whether the outcomes are weighted or fractional, and so not binomial.
    """
    if FailureCounts.from_outcomes(log_im, failures, trials).separated:
        return None
    pivot = log_im.mean()
    log_im_sd = log_im.std()
    design = np.vstack([np.ones(log_im.size), (log_im - pivot) / log_im_sd])
    fit = regress_binary(design, failures[None], (trials - failures)[None], "probit")
    if not fit.converged[0] or fit.coefficients[0, 1] <= 0:
        return None

    covariance = np.asarray(np.linalg.inv(fit.information[0]), dtype=float)
    if records is not None:
        record_count = np.unique(records).size
        records_repeat = record_count < records.size
        if record_count >= _MIN_RECORDS_FOR_SANDWICH and (records_repeat or quasi):
            row_scores = design * fit.scores[0]
            covariance = _sandwich(covariance, row_scores, records, record_count, confidence)

    variances, axes = np.linalg.eigh(covariance)
    offsets = (axes * np.sqrt(np.maximum(variances, 0))) @ normal_pairs()
    height, slope = fit.coefficients.T + np.hstack([np.zeros((2, 1)), offsets])
    return ProbitLines.with_min_slope(pivot, height, slope / log_im_sd)


def _sandwich(
    covariance: Floats, row_scores: Floats, records: Ints, record_count: int, confidence: float
) -> Floats:
    """Return the sandwich estimate of the covariance, which allows for runs that share a record.

    It is C (Σ s sᵀ) C · G/(G − 1), for the binomial covariance C and the scores s of G records.
    It is then widened to Student's interval, to allow for how few the records are.
    """
    record_scores = np.array([np.bincount(records, scores) for scores in row_scores])
    sandwich = covariance @ record_scores @ record_scores.T @ covariance
    unbiased = sandwich * record_count / (record_count - 1)
    quantile = (1 + confidence) / 2
    return np.asarray(unbiased * (stdtrit(record_count - 1, quantile) / ndtri(quantile)) ** 2)
