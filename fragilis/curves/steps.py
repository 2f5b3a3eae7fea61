"""Finding a sharp step in a curve, and estimating the curve there.

A brittle structure's demand jumps when it cracks. Every estimate that smooths the demands then
spreads the step out, and they all err together, so their agreement hides the error. This is step 5
of the method `ensemble` in `docs/methods.md`. Throughout, x is each run's standardised ln IM.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from fragilis._util.arrays import Floats, Ints
from fragilis.curves.local_probit import fit_local_probits
from fragilis.curves.reference_fits import min_kernel_widths
from fragilis.curves.runs import Runs
from fragilis.surrogates.scatter import gaussian_kernel

# These widths are in standard deviations of ln IM, and the first three at a narrowing of 1.
_OUTCOME_WIDTH = 0.4
_USUAL_WIDTH = 0.3  # that of the local fit in `reference_fits`
_NARROW_WIDTH = 0.165
_GAIN_WIDTH = 0.5
_BIN_WIDTH = 0.05

_SMOOTH_SHARE = 0.03  # of each outcome, which keeps the fit finite where no run fails
_MAX_VARIANCE = 1.0

_MAX_COMPARED_RUNS = 1000
_MAX_COMPARED_PROBIT = 2.2  # further out, the shape of the demand does not matter to the curve
_SLOPE_PRIOR = 1e-3
_MIN_SCATTER = 0.01  # in squashed margins
_STUDENT_FREEDOM = 4


@dataclass(frozen=True)
class StepFit:
    """What the runs say of a step in one curve, at each node."""

    gain: Floats
    """The gain in ln likelihood of the nearby demands, from the usual kernel to a narrow one."""
    probit: Floats
    """The curve from the runs' outcomes alone, which a jump in the demand does not bias."""
    variance: Floats
    """The sampling variance of that probit."""


def fit_steps(
    x: Floats,
    runs: Runs,
    thresholds: Floats,
    outcomes: Floats,
    nodes: Floats,
    smooth: Floats,
    narrowing: float,
) -> list[StepFit]:
    """Look for a step in the curve of each threshold.

    Args:
        outcomes: Whether each run failed, as (thresholds, runs).
        nodes: The levels, in the units of x.
        smooth: The probits of a smooth estimate, as (thresholds, nodes).
        narrowing: The factor on the widths of the kernels.
    """
    smooth_at_runs = np.array([np.interp(x, nodes, probits) for probits in smooth])
    softened = (1 - _SMOOTH_SHARE) * outcomes + _SMOOTH_SHARE * ndtr(smooth_at_runs)
    offsets = x - nodes[:, None]
    widths = np.maximum(_OUTCOME_WIDTH * narrowing, min_kernel_widths(offsets))
    design_effects = _design_effects(gaussian_kernel(offsets / widths, 1.0), runs)
    probits, variances = _regress_outcomes(x, softened, runs.shares, nodes, widths)
    variances = np.minimum(variances * design_effects, _MAX_VARIANCE)

    # Runs are thinned evenly along the IM, since each is compared with all the others.
    ranks = np.linspace(0, x.size - 1, min(x.size, _MAX_COMPARED_RUNS)).round().astype(int)
    compared = np.argsort(x, kind="stable")[ranks]
    margins = _squashed_margins(runs, thresholds)[:, compared]
    run_gains = _narrow_kernel_gains(x[compared], margins, runs, compared, narrowing)
    run_gains *= np.abs(smooth_at_runs[:, compared]) < _MAX_COMPARED_PROBIT
    gains = run_gains @ gaussian_kernel(x[compared, None] - nodes, _GAIN_WIDTH) / design_effects
    return [StepFit(*fields) for fields in zip(gains, probits, variances, strict=True)]


def _design_effects(kernels: Floats, runs: Runs) -> Floats:
    """Return Kish's factor on a variance at each node, for shared records and unequal weights."""
    effects = []
    for kernel in kernels:
        by_record = np.bincount(runs.records, kernel * runs.shares)
        effects.append((by_record @ by_record) / ((kernel * kernel) @ runs.shares))
    return np.array(effects)


def _regress_outcomes(
    x: Floats, outcomes: Floats, weights: Floats, nodes: Floats, widths: Floats
) -> tuple[Floats, Floats]:
    """Fit a probit line to the outcomes near each node, with runs gathered into bins for speed.

    Returns:
        The line's height at its node, and the variance of that, each as (thresholds, nodes).
    """
    bins = np.unique(np.round(x / _BIN_WIDTH), return_inverse=True)[1]
    totals = np.bincount(bins, weights)
    centres = np.bincount(bins, x) / np.bincount(bins)
    failures = np.array([np.bincount(bins, weights * each) for each in outcomes])

    kernels = gaussian_kernel((centres - nodes[:, None]) / widths, 1.0)
    probits, variances = np.empty((2, len(outcomes), nodes.size))
    for k, each in enumerate(failures):
        fit_local_probits(centres, each, totals - each, nodes, kernels, probits[k], variances[k])
    return probits, variances


def _squashed_margins(runs: Runs, thresholds: Floats) -> Floats:
    """Return asinh(ln(demand/threshold)/σ), as (thresholds, runs), for the sd σ of ln demand.

    Collapses are put just above all other runs, and demands of 0 just below them.
    """
    measured = np.log(runs.demand[runs.measured])
    sigma = measured.std()
    with np.errstate(divide="ignore"):
        log_demand = np.log(runs.demand)
    log_thresholds = np.log(thresholds)[:, None]
    lowest = np.minimum(measured.min(), log_thresholds) - sigma / 2
    highest = np.maximum(measured.max(), log_thresholds) + sigma / 2
    return np.asarray(np.arcsinh((log_demand.clip(lowest, highest) - log_thresholds) / sigma))


def _narrow_kernel_gains(
    x: Floats, margins: Floats, runs: Runs, compared: Ints, narrowing: float
) -> Floats:
    """Predict each run from the other records, with the narrow kernel and with the usual one.

    Returns:
        The gain in ln likelihood from the narrow kernel, as (thresholds, compared runs).
    """
    records = runs.records[compared]
    weights = runs.shares[compared]
    is_other_record = records[:, None] != records
    if not is_other_record.any():
        return np.zeros_like(margins)
    offsets = np.where(is_other_record, x - x[:, None], 1e6)
    min_widths = min_kernel_widths(offsets)

    def shares_within(width: float) -> Floats:
        kernel = weights * gaussian_kernel(offsets / np.maximum(width * narrowing, min_widths), 1.0)
        return np.asarray(kernel / (kernel.sum(axis=1, keepdims=True) + 1e-300))

    narrow, usual = (
        _log_likelihoods(x, margins, shares_within(width), shares_within(2 * width))
        for width in (_NARROW_WIDTH, _USUAL_WIDTH)
    )
    return np.asarray(weights * (narrow - usual))


def _log_likelihoods(x: Floats, margins: Floats, close: Floats, wide: Floats) -> Floats:
    """Score each run's margin under Student's t, about a local line and with a local scatter.

    Args:
        close: The other runs' shares in the line's height and in the scatter, as (runs, runs).
        wide: Their shares in the line's slope.
    """
    overall_slopes = (margins @ (x - x.mean()) / (x.size * x.var()))[:, None]
    wide_x = wide @ x
    wide_covariance = (margins * x) @ wide.T - (margins @ wide.T) * wide_x
    wide_variance = wide @ x**2 - wide_x**2
    slopes = (wide_covariance + _SLOPE_PRIOR * overall_slopes) / (wide_variance + _SLOPE_PRIOR)

    mean_x = close @ x
    mean_margins = margins @ close.T
    x_variance = close @ x**2 - mean_x**2
    covariance = (margins * x) @ close.T - mean_margins * mean_x
    margin_variance = margins**2 @ close.T - mean_margins**2
    residual_variance = margin_variance - 2 * slopes * covariance + slopes**2 * x_variance
    scatter = np.sqrt(residual_variance.clip(0)) + _MIN_SCATTER

    scores = (margins - mean_margins - slopes * (x - mean_x)) / scatter
    tail_power = (_STUDENT_FREEDOM + 1) / 2
    return np.asarray(-np.log(scatter) - tail_power * np.log1p(scores**2 / _STUDENT_FREEDOM))
