"""The envelope of many networks' lognormal fits (Ferrario et al. 2017, section 6).

Each network says which records fail. A lognormal with the median α and the dispersion β is fitted
to those outcomes by maximum likelihood (eq. 1). The band holds every network's curve, with α and β
anywhere in their intervals.
"""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.special import ndtri

from fragilis._util.arrays import Floats
from fragilis.curves.binary_regression import regress_binary
from fragilis.curves.curve import MAX_MEMBERS, ProbitCurve
from fragilis.curves.failure_counts import FailureCounts
from fragilis.curves.lognormal import MIN_USEFUL_SLOPE, Capacity, ProbitLines, estimate_from_logs
from fragilis.schema import Estimate, Model
from fragilis.surrogates.resampling import ONE_SIGMA_CONFIDENCE, percentile_interval

_MAX_LISTED_MEMBERS = 200
_MAX_STANDARD_ERROR = 10  # of ln α and of ln β


class MemberFit(Model):
    """One network's lognormal curve, with the intervals of its maximum-likelihood fit."""

    median: Estimate
    """The median α, in the IM's unit."""
    beta: Estimate
    """The dispersion β."""


@dataclass(frozen=True)
class Envelopes:
    """The envelopes of one threshold. Each has the fit to the ensemble's mean as its curve."""

    model_and_data: ProbitCurve
    """The envelope of all fits with their intervals."""
    model_only: ProbitCurve
    """The envelope of the fits alone."""
    member_fits: list[MemberFit]


def fit_envelopes(
    grid: Floats, log_im: Floats, exceeds: Floats, confidence: float, rng: np.random.Generator
) -> tuple[Envelopes | None, int]:
    """Fit a lognormal to each version's outcomes, and take the envelopes of those fits.

    Args:
        exceeds: Whether each record fails, as (versions, records). The first version is the
            ensemble's mean.

    Returns:
        The envelopes, and how many members were left out for having no finite, rising fit. There
        are no envelopes if that is so for the ensemble's mean, or for most members.
    """
    usable = np.array([not FailureCounts.from_outcomes(log_im, row).separated for row in exceeds])
    if not usable[0]:
        return None, int(np.count_nonzero(~usable[1:]))

    pivot = log_im.mean()
    design = np.vstack([np.ones(log_im.size), log_im - pivot])
    fit = regress_binary(design, exceeds[usable], 1 - exceeds[usable], "probit")
    rises = fit.converged & (fit.coefficients[:, 1] > MIN_USEFUL_SLOPE)
    usable[usable] = rises
    members = usable.size - 1
    left_out = int(np.count_nonzero(~usable[1:]))
    if not usable[0] or 2 * left_out > members:
        return None, left_out

    estimates, errors = _log_parameters(fit.coefficients[rises], fit.information[rises], pivot)
    return _take_envelopes(grid, estimates, errors, confidence, rng), left_out


def _log_parameters(
    coefficients: Floats, information: Floats, pivot: float
) -> tuple[Floats, Floats]:
    """Convert probit regressions to ln α and ln β, with standard errors by the delta method.

    For the probit a + b·(ln IM − pivot), ln α = pivot − a/b and ln β = −ln b.

    Returns:
        The estimates and their errors, each as (2, versions), with ln α first.
    """
    a, b = coefficients.T
    estimates = np.array([pivot - a / b, -np.log(b)])
    gradients = np.array([[-1 / b, a / b**2], [0 * b, -1 / b]])  # (parameters, coefficients, fits)
    covariance = np.linalg.inv(information)
    variances = np.einsum("piv,vij,pjv->pv", gradients, covariance, gradients)
    return estimates, np.sqrt(variances).clip(max=_MAX_STANDARD_ERROR)


def _take_envelopes(
    grid: Floats, estimates: Floats, errors: Floats, confidence: float, rng: np.random.Generator
) -> Envelopes:
    """Make the envelopes from each version's ln α and ln β, and their standard errors."""
    half_widths = ndtri((1 + confidence) / 2) * errors
    median_ends, beta_ends = np.stack([estimates - half_widths, estimates + half_widths], axis=1)
    log_medians, log_betas = estimates
    fits = _lines(log_medians, log_betas).at(grid)
    corners = np.vstack([_lines(*corner).at(grid) for corner in product(median_ends, beta_ends)])

    # Each member of the curve is one draw from the sampling distribution of one network's fit.
    drawn = estimates + errors * rng.standard_normal(errors.shape)
    members = _lines(*drawn[:, 1:])
    capacity = Capacity(
        median=estimate_from_logs(log_medians[0], median_ends[0].min(), median_ends[1].max()),
        beta=estimate_from_logs(log_betas[0], beta_ends[0].min(), beta_ends[1].max()),
        beta_u=float(np.ptp(percentile_interval(members.log_median, ONE_SIGMA_CONFIDENCE))) / 2,
    )
    model_and_data = ProbitCurve(
        grid=grid,
        probit=fits[0],
        lower=corners.min(axis=0),
        upper=corners.max(axis=0),
        members=members.at(grid)[:MAX_MEMBERS],
        capacity=capacity,
    )
    model_only = replace(model_and_data, lower=fits.min(axis=0), upper=fits.max(axis=0))
    member_fits = [
        MemberFit(
            median=estimate_from_logs(log_medians[k], *median_ends[:, k]),
            beta=estimate_from_logs(log_betas[k], *beta_ends[:, k]),
        )
        for k in range(1, min(log_medians.size, 1 + _MAX_LISTED_MEMBERS))
    ]
    return Envelopes(model_and_data, model_only, member_fits)


def _lines(log_median: Floats, log_beta: Floats) -> ProbitLines:
    """Return the lognormal curves with these ln α and ln β."""
    return ProbitLines(log_median, np.zeros(log_median.size), np.exp(-log_beta))
