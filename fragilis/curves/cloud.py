"""Cloud analysis: a line through ln demand against ln IM, with normal scatter of one variance.

For the line a + b · ln IM with the scatter σ, and a capacity of median C and dispersion β,

    P(exceeds) = Φ((a + b · ln IM − ln C) / √(σ² + β²))

Collapses and zero demands are added as logistic parts. The band comes from bootstrap resamples.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from fragilis._util.arrays import Bools, Floats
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
from fragilis.surrogates.logistic_parts import LogisticParts
from fragilis.surrogates.resampling import bootstrap_counts, fill_empty_resamples

_MIN_MEASURED = 5
_MIN_CONVERGED_SHARE = 0.5
_CELLS_PER_CHUNK = 200_000  # resamples · runs
_CORE_MARGIN = 0.3  # in ln IM beyond the runs, within which the curve must rise to have a median


class CloudDetails(Model):
    """The cloud fit: ln demand = `intercept` + `slope` · ln IM, with normal scatter of `sigma`."""

    intercept: float
    slope: float
    sigma: float
    r2: float
    """The share of the variance of ln demand that the line explains, without censored demands."""
    below_limit: int
    censored: int
    collapse_intercept: float | None
    """The intercept of logit P(collapse) = `collapse_intercept` + `collapse_slope` · ln IM. It is
    null if no run collapsed."""
    collapse_slope: float | None
    measured_coverage: float = 0.59
    """How often such a band, at 90%, held the true curve of real analyses, with 150 runs in each of
    70 cases (docs/validation.md). The band is too narrow unless the line and its one variance are
    right."""


def check_cloud(runs: Runs, lower_limit: float | None, censored_above: float | None) -> None:
    """Refuse runs that have too few usable demands for a line."""
    within = (runs.demand >= (lower_limit or 0)) & (runs.demand <= (censored_above or math.inf))
    log_im = runs.log_im[runs.measured & within]
    if log_im.size < _MIN_MEASURED or np.ptp(log_im) < 1e-6:
        raise InputError(
            f"A cloud fit needs {_MIN_MEASURED} finite demands above 0 that lie between "
            "`lower_limit` and `censored_above` and are not all at one IM. The table has "
            f"{log_im.size} within those limits. Widen the limits, or set `method` to "
            "'likelihood'.",
            code="too_few_cloud_demands",
            field="method",
            choices=["likelihood"],
            other_fields=["lower_limit", "censored_above"],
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
    """Fit one cloud, and read the curve of each threshold from it.

    Args:
        members: The number of bootstrap resamples.
        lower_limit: Runs with a smaller demand are left out.
        censored_above: Larger demands count only as lying above this value.
        betas: The dispersion of each threshold, as in `uncertain_capacity`.
    """
    kept_runs = runs[runs.demand >= (lower_limit or 0)]
    cloud = _Cloud.fit(kept_runs, censored_above or math.inf, members, rng, runtime)

    grid = grids.grid_around(runs.log_im)
    capacity_betas = 0 * thresholds if betas is None else betas
    outcomes = failure_probabilities(runs, thresholds, betas)
    curves = []
    for threshold, beta, failed in zip(thresholds, capacity_betas, outcomes, strict=True):
        curve = cloud.curve(grid, threshold, beta, confidence)
        if curve.capacity is None:
            counts = FailureCounts.from_weighted(runs.log_im, failed * runs.shares, runs.shares)
            curve = counts.bounding_band(confidence)
        curves.append(curve)

    warnings = []
    if cloud.unconverged:
        message = (
            f"The censored regression did not converge in {cloud.unconverged:,} of the bootstrap "
            "resamples. They were left out, so the band may be too narrow. Raise `censored_above` "
            "if you can."
        )
        warnings.append(Notice(code="not_converged", message=message, field="censored_above"))
    return Fit(curves, cloud.details(below_limit=len(runs) - len(kept_runs)), warnings)


@dataclass(frozen=True)
class _Cloud:
    """The line ln demand = height + slope · x, where x = (ln IM − pivot)/log_im_sd.

    `height`, `slope` and `sigma` hold the estimate first, and then each resample's value.
    """

    runs: Runs
    pivot: float
    log_im_sd: float
    height: Floats
    slope: Floats
    sigma: Floats
    parts: LogisticParts
    r2: float
    censored: int
    """The number of demands that were censored."""
    unconverged: int
    """The number of resamples that were left out."""

    @classmethod
    def fit(
        cls, runs: Runs, ceiling: float, members: int, rng: np.random.Generator, runtime: Runtime
    ) -> "_Cloud":
        """Fit the line to the runs and to their resamples, censoring demands above `ceiling`."""
        measured = runs.measured
        pivot = runs.log_im.mean()
        log_im_sd = runs.log_im.std()
        x = (runs.log_im[None] - pivot) / log_im_sd
        design = np.vstack([np.ones(measured.sum()), x[0, measured]])
        y = np.log(np.minimum(runs.demand[measured], ceiling))
        censored = runs.demand[measured] > ceiling
        resamples = bootstrap_counts(runs.records, members, rng)
        weights = np.vstack([np.ones(len(runs)), resamples]) * runs.shares

        def regress_chunk(versions: slice) -> Floats:
            return _regress(design, y - y.mean(), censored, weights[versions, measured])

        batches = chunks(len(weights), _CELLS_PER_CHUNK // y.size)
        fits = np.vstack(runtime.map(regress_chunk, batches))
        converged = fits[:, 3] == 1
        if not converged[0] or converged.mean() < _MIN_CONVERGED_SHARE:
            raise InputError(
                "The censored regression did not converge. Raise `censored_above`, so that fewer "
                "demands are censored.",
                code="fit_not_converged",
                field="censored_above",
            )
        centred_height, slope, sigma = fits[converged, :3].T
        height = centred_height + y.mean()
        residuals = (y - height[0] - slope[0] * design[1])[~censored]
        return cls(
            runs=runs,
            pivot=pivot,
            log_im_sd=log_im_sd,
            height=height,
            slope=slope,
            sigma=sigma,
            parts=fit_logistic_parts(x, runs, weights[converged]),
            r2=1 - np.mean(residuals**2) / (y[~censored].var() or 1.0),
            censored=int(censored.sum()),
            unconverged=int((~converged).sum()),
        )

    def curve(self, grid: Floats, threshold: float, beta: float, confidence: float) -> ProbitCurve:
        """Return the curve of one threshold, whose own dispersion is `beta`."""
        total_sigma = np.hypot(self.sigma, beta)
        lines = ProbitLines.with_min_slope(
            self.pivot,
            height=(self.height - math.log(threshold)) / total_sigma,
            slope=self.slope / (self.log_im_sd * total_sigma),
        )
        if not self.parts:
            return ProbitCurve.lognormal(grid, lines, confidence)

        collapse, measured = self.parts.probabilities((grid[None] - self.pivot) / self.log_im_sd)
        exceeds = ndtr(lines.at(grid))
        if threshold >= self.runs.collapse_above and not beta > 0:
            exceeds[:] = 0  # only a collapse passes such a threshold
        probits = grids.probit(collapse + measured * exceeds, min_probability=1e-300)
        probits = grids.enforce_monotonic(probits, int(np.searchsorted(grid, self.pivot)))
        log_im = self.runs.log_im
        core = (grid >= log_im.min() - _CORE_MARGIN) & (grid <= log_im.max() + _CORE_MARGIN)
        return ProbitCurve.of_any_shape(grid, probits, grid[core], confidence)

    def details(self, below_limit: int) -> CloudDetails:
        """Report the estimate, with its coefficients converted from x to ln IM."""
        collapse_intercept = None
        collapse_slope = None
        if self.parts.collapse is not None:
            logit_height, logit_slope = self.parts.collapse[0]
            collapse_intercept = logit_height - logit_slope * self.pivot / self.log_im_sd
            collapse_slope = logit_slope / self.log_im_sd
        return CloudDetails(
            intercept=self.height[0] - self.slope[0] * self.pivot / self.log_im_sd,
            slope=self.slope[0] / self.log_im_sd,
            sigma=self.sigma[0],
            r2=self.r2,
            below_limit=below_limit,
            censored=self.censored,
            collapse_intercept=collapse_intercept,
            collapse_slope=collapse_slope,
        )


def _regress(design: Floats, y: Floats, censored: Bools, weights: Floats) -> Floats:
    """Fit a line for each row of `weights`.

    Returns:
        An array of (fits, 4): the height, the slope, σ, and 1 if the fit converged.
    """
    weights = fill_empty_resamples(weights)
    fit = regress_censored(design, y, censored, weights)
    sigma = fit.sigma
    # Least squares divides by n − 2 (Cornell et al. 2002). The censored fit has no such form.
    if not censored.any():
        n = np.maximum(weights.sum(axis=1), 3)
        sigma = sigma * np.sqrt(n / (n - 2))
    return np.column_stack([fit.coefficients, sigma, fit.converged])
