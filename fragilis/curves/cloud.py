"""Cloud analysis: a line through ln demand against ln IM, with normal scatter of one variance."""

import math

import numpy as np
from scipy.special import ndtr

from fragilis._util.arrays import Floats
from fragilis._util.text import pluralize
from fragilis.curves import grids
from fragilis.curves.censored_regression import regress_censored
from fragilis.curves.curve import ProbitCurve
from fragilis.curves.failure_counts import FailureCounts
from fragilis.curves.fit import Fit
from fragilis.curves.logistic_parts import fit_logistic_parts
from fragilis.curves.lognormal import ProbitLines
from fragilis.curves.runs import Runs
from fragilis.curves.uncertain_capacity import failure_probabilities
from fragilis.errors import InputError
from fragilis.notices import Notice
from fragilis.runtime import Runtime, chunks
from fragilis.schema import Model
from fragilis.surrogates.resampling import bootstrap_counts, fill_empty_resamples

_FEWEST_MEASURED = 5


class CloudDetails(Model):
    """ln demand = intercept + slope · ln IM + N(0, sigma²)."""

    intercept: float
    slope: float
    sigma: float
    r2: float
    """Over the demands that are not censored."""
    below_limit: int
    censored: int
    collapse_intercept: float | None
    """logit P(collapse) = collapse_intercept + collapse_slope · ln IM."""
    collapse_slope: float | None
    measured_coverage: float = 0.59
    """How often such a band, at 90%, held the true curve of real analyses: 150 runs in each of 70
    cases (docs/validation.md). It is too narrow unless the line and its one variance are right."""


def check_cloud(runs: Runs, lower_limit: float | None, censored_above: float | None) -> None:
    within = (runs.demand >= (lower_limit or 0)) & (runs.demand <= (censored_above or math.inf))
    log_im = runs.log_im[runs.measured & within]
    if log_im.size < _FEWEST_MEASURED or np.ptp(log_im) < 1e-6:
        raise InputError(
            f"a cloud fit needs {_FEWEST_MEASURED} finite demands above 0, within lower_limit and "
            f"censored_above and not all at one IM, and has {log_im.size}; widen the limits, or "
            "use the method 'likelihood'"
        )


def fit_cloud(
    runs: Runs,
    thresholds: Floats,
    *,
    members: int,
    confidence: float,
    rng: np.random.Generator,
    runtime: Runtime,
    lower_limit: float | None = None,
    censored_above: float | None = None,
    betas: Floats | None = None,
) -> Fit[CloudDetails]:
    """The band comes from `members` bootstrap resamples. `betas` are as in `uncertain`."""
    all_runs, runs = runs, runs[runs.demand >= (lower_limit or 0)]
    measured, ceiling = runs.measured, censored_above or math.inf
    censored = runs.demand[measured] > ceiling
    pivot, sd = runs.log_im.mean(), runs.log_im.std()
    x = (runs.log_im[None] - pivot) / sd
    y = np.log(np.minimum(runs.demand[measured], ceiling))
    design = np.vstack([np.ones(y.size), x[0, measured]])
    weights = (
        np.vstack([np.ones(len(runs)), bootstrap_counts(runs.records, members, rng)]) * runs.shares
    )

    def regress(fits: slice) -> Floats:
        counts = fill_empty_resamples(weights[fits, measured])
        fit = regress_censored(design, y - y.mean(), censored, counts)
        # Least squares divides by n − 2 (Cornell et al. 2002); the censored fit has no such form.
        count = np.maximum(counts.sum(axis=1), 3)
        sigma = fit.sigma * (1 if censored.any() else np.sqrt(count / (count - 2)))
        return np.column_stack([fit.coefficients, sigma, fit.converged])

    fits = np.vstack(runtime.map(regress, chunks(len(weights), 200_000 // y.size)))
    converged = fits[:, 3] == 1
    if not converged[0] or converged.mean() < 0.5:
        raise InputError("the censored regression did not converge; raise censored_above")
    height, slope, sigma = fits[converged, :3].T
    height = height + y.mean()
    extremes = fit_logistic_parts(x, runs, weights[converged])
    grid = grids.grid_around(all_runs.log_im)

    def curve(threshold: float, beta: float) -> ProbitCurve:
        total = np.hypot(sigma, beta)
        lines = ProbitLines.with_min_slope(
            pivot, (height - math.log(threshold)) / total, slope / (sd * total)
        )
        if not extremes:
            return ProbitCurve.lognormal(grid, lines, confidence)
        collapse, standing = extremes.probabilities((grid[None] - pivot) / sd)
        exceeds = ndtr(lines.at(grid)) * (threshold < runs.collapse_above or beta > 0)
        probits = grids.probit(collapse + standing * exceeds, least=1e-300)
        probits = grids.enforce_monotonic(probits, int(np.searchsorted(grid, pivot)))
        core = (grid >= runs.log_im.min() - 0.3) & (grid <= runs.log_im.max() + 0.3)
        return ProbitCurve.from_versions(
            grid, probits, ProbitLines.fit_nearest(grid[core], probits[:, core]), confidence
        )

    curves = list(map(curve, thresholds, 0 * thresholds if betas is None else betas))
    for k, failed in enumerate(failure_probabilities(all_runs, thresholds, betas)):
        if curves[k].capacity is None:
            curves[k] = FailureCounts.from_outcomes(all_runs.log_im, failed).bounding_band(
                confidence
            )
    residuals = (y - height[0] - slope[0] * design[1])[~censored]
    logistic = None if extremes.collapse is None else extremes.collapse[0]
    details = CloudDetails(
        intercept=height[0] - slope[0] * pivot / sd,
        slope=slope[0] / sd,
        sigma=sigma[0],
        r2=1 - np.mean(residuals**2) / (y[~censored].var() or 1.0),
        below_limit=len(all_runs) - len(runs),
        censored=censored.sum(),
        collapse_intercept=None if logistic is None else logistic[0] - logistic[1] * pivot / sd,
        collapse_slope=None if logistic is None else logistic[1] / sd,
    )
    warnings = []
    if not converged.all():
        message = (
            f"{pluralize(int((~converged).sum()), 'resample')} did not converge and were left out"
        )
        warnings.append(Notice(code="not_converged", message=message))
    return Fit(curves, details, warnings)
