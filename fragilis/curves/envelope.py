"""Bootstrapped networks and the envelope of their lognormal fits (Ferrario et al. 2017)."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.special import ndtri

from fragilis._util.arrays import Floats
from fragilis.curves import grids
from fragilis.curves.binary_regression import regress_binary
from fragilis.curves.curve import MAX_MEMBERS, ProbitCurve
from fragilis.curves.failure_counts import FailureCounts
from fragilis.curves.fit import Fit
from fragilis.curves.logistic_parts import fit_logistic_parts
from fragilis.curves.lognormal import Capacity, ProbitLines, estimate_from_logs
from fragilis.curves.runs import Library, Runs
from fragilis.curves.uncertain_capacity import exceedance_probability, failure_probabilities
from fragilis.notices import Notice
from fragilis.runtime import Runtime
from fragilis.schema import Estimate, Model
from fragilis.surrogates.early_stopping import SPLIT_SHARES, precision_indicator, train_bootstrapped
from fragilis.surrogates.noise import Noise
from fragilis.surrogates.regressors import Ensemble
from fragilis.surrogates.resampling import percentile_interval, split_groups
from fragilis.surrogates.scaling import Standardiser, Warp
from fragilis.surrogates.surrogate import IntervalQuality, Metrics, Surrogate

FitOn = Literal["test", "all", "library"]
_MOST_LISTED = 200
_MOST_RECORDS = 5000
_TELLING = 1.1  # the factor on β that is worth a warning


class Spread(Model):
    row: int
    """In the table, from 1."""
    sd: float


class MemberFit(Model):
    """One network's lognormal curve, with the intervals of its likelihood fit."""

    median: Estimate
    """α, in the IM's unit."""
    beta: Estimate
    """The dispersion β."""


class EnvelopeDetails(Model):
    """Errors and spreads are on the test rows, in logarithms of the demand."""

    hidden: int
    training_rows: int
    validation_rows: int
    test_rows: int
    dropped_members: int
    """Badly trained: outliers in validation error."""
    rmse_ensemble: float
    rmse_single: float
    precision: float
    """The mean standard error of the ensemble's mean (eq. 13)."""
    confidence_intervals: IntervalQuality
    """As published: intervals for the regression function, which noisy demands often miss."""
    prediction_intervals: IntervalQuality
    spread: list[Spread]
    """The test rows, those on which the members disagree most first."""
    fitted_on: list[FitOn]
    """For each curve."""
    separated_members: list[int]
    """For each curve: left out, as no finite fit exists for them."""


@dataclass(frozen=True)
class EnvelopeFit:
    summary: EnvelopeDetails
    model_only: list[ProbitCurve | None]
    """The envelope of the members' fits without their intervals."""
    member_fits: list[list[MemberFit] | None]


@dataclass(frozen=True)
class _Envelopes:
    model_and_data: ProbitCurve
    model_only: ProbitCurve
    member_fits: list[MemberFit]


def fit_envelope(
    runs: Runs,
    thresholds: Floats,
    *,
    members: int,
    confidence: float,
    rng: np.random.Generator,
    runtime: Runtime,
    hidden: int | None = None,
    library: Library | None = None,
    fit_on: FitOn = "test",
    betas: Floats | None = None,
) -> Fit[EnvelopeFit]:
    betas = 0 * thresholds if betas is None else betas
    measured, standardise = runs.measured, Standardiser.fit(runs.features)
    x, log_demand = standardise(runs.features), np.log(np.where(measured, runs.demand, 1.0))
    warp = Warp.standard(log_demand[measured])
    y = warp(log_demand)
    # Records with a measured demand are dealt out first, so that every part gets some.
    usable = np.isin(runs.records, runs.records[measured])
    part = np.empty(len(runs), dtype=int)
    for among in (usable, ~usable):
        part[among] = split_groups(runs.records[among], SPLIT_SHARES, rng)
    training, validation, test = (measured & (part == k) for k in range(3))

    single, networks = train_bootstrapped(
        x,
        y,
        training,
        validation,
        runs.records,
        members=members,
        hidden=(hidden,) if hidden else None,
        rng=rng,
        runtime=runtime.stage(0.1, 0.9),
    )

    held = np.flatnonzero(validation)
    sd = float(
        np.sqrt(np.mean((networks.mean(x[:, held], runtime.stage(0.9, 0.9)) - y[held]) ** 2))
    )
    surrogate = Surrogate(
        runs.inputs,
        runs.output,
        standardise,
        warp,
        Ensemble(networks),
        Noise.normal(sd),
        confidence,
        extremes=fit_logistic_parts(x, runs, np.ones((1, len(runs)))),
    )
    predicted = warp.inverse(networks.predict(x))
    # The networks know nothing of collapses and zeros: those runs count as they were observed.
    predicted[:, ~measured] = np.where(runs.collapsed[~measured], np.inf, -np.inf)
    sets: dict[FitOn, tuple[Floats, Floats]] = {
        "all": (runs.log_im, predicted),
        "test": (runs.log_im[part == 2], predicted[:, part == 2]),
    }
    if library is not None:
        features = library.features[:, rng.permutation(len(library))[:_MOST_RECORDS]]
        sets["library"] = (features[0], warp.inverse(networks.predict(standardise(features))))

    grid = grids.grid_around(runs.log_im)
    curves, model_only, member_fits, fitted_on, separated, warnings = [], [], [], [], [], []
    outcomes = failure_probabilities(runs, thresholds, betas)
    for threshold, beta, failed in zip(thresholds, betas, outcomes, strict=True):
        limit = (
            np.log(threshold) if threshold < runs.collapse_above or beta else np.finfo(float).max
        )
        for name in dict.fromkeys((fit_on, "all")):
            log_im, demands = sets[name]
            exceeds = exceedance_probability(
                np.vstack([demands.mean(axis=0), demands]), limit, beta
            )
            envelopes, left_out = _envelopes(grid, log_im, exceeds, confidence, rng)
            runtime.progress(0.9)
            if envelopes:
                break
        if envelopes and name != fit_on:
            message = (
                f"at the threshold {threshold:g}, the {fit_on} rows have no finite fit for the "
                "ensemble or for most members, so all rows were used"
            )
            warnings.append(Notice(code="fitted_on_all_rows", message=message))
        curves.append(
            envelopes.model_and_data
            if envelopes
            else FailureCounts.from_outcomes(runs.log_im, failed).bounding_band(confidence)
        )
        model_only.append(envelopes.model_only if envelopes else None)
        member_fits.append(envelopes.member_fits if envelopes else None)
        fitted_on.append(name)
        separated.append(left_out)

    observed, bands = log_demand[test], warp.inverse(surrogate.bands(x[:, test]))
    spread, span = predicted[:, test].std(axis=0, ddof=1), np.ptp(log_demand[measured]) or 1.0
    quality = [
        IntervalQuality.from_intervals(ends, observed, span) for ends in (bands[1:3], bands[3:5])
    ]
    metrics = Metrics.from_predictions(bands[0], observed)
    details = EnvelopeDetails(
        hidden=single.sizes[1],
        training_rows=training.sum(),
        validation_rows=validation.sum(),
        test_rows=test.sum(),
        dropped_members=members - len(networks),
        rmse_ensemble=metrics.rmse,
        rmse_single=Metrics.from_predictions(
            warp.inverse(single.predict(x[:, test])[0]), observed
        ).rmse,
        precision=precision_indicator(predicted[:, test]),
        confidence_intervals=quality[0],
        prediction_intervals=quality[1],
        spread=[
            Spread(row=runs.rows[test][k] + 1, sd=spread[k])
            for k in np.argsort(-spread)[:_MOST_LISTED]
        ],
        fitted_on=fitted_on,
        separated_members=separated,
    )
    warnings += _scatter_left_out(curves, thresholds, metrics.rmse, runs[measured])
    return Fit(curves, EnvelopeFit(details, model_only, member_fits), warnings, surrogate, metrics)


def _scatter_left_out(
    curves: list[ProbitCurve], thresholds: Floats, scatter: float, runs: Runs
) -> list[Notice]:
    """A scatter σ in ln demand adds σ/b to β in quadrature, b being the cloud's slope."""
    slope, warnings = np.polyfit(runs.log_im, np.log(runs.demand), 1)[0], []
    for curve, threshold in zip(curves, thresholds, strict=True):
        if curve.capacity and slope > 0:
            beta = curve.capacity.beta.value
            if (whole := np.hypot(beta, scatter / slope)) > _TELLING * beta:
                fall = 1 - np.exp(ndtri(0.95) * (beta - whole))
                message = (
                    f"at the threshold {threshold:g}, β is {beta:.2g} because this method leaves "
                    f"out the scatter about its networks, {scatter:.2g} in ln demand. With it, β "
                    f"would be about {whole:.2g}, and the HCLPF {fall:.0%} lower; "
                    "the method 'ensemble' includes it"
                )
                warnings.append(Notice(code="scatter_left_out", message=message))
    return warnings


def _envelopes(
    grid: Floats, log_im: Floats, exceeds: Floats, confidence: float, rng: np.random.Generator
) -> tuple[_Envelopes | None, int]:
    """The bounds for model and data, and for the model alone (section 6); and the members left out.

    `exceeds` is (versions, rows), the ensemble's mean first.
    """
    usable = np.array(
        [not FailureCounts.from_outcomes(log_im, failed).separated for failed in exceeds]
    )
    if usable[0]:
        pivot = log_im.mean()
        events = exceeds[usable]
        fit = regress_binary(
            np.vstack([np.ones(log_im.size), log_im - pivot]), events, 1 - events, "probit"
        )
        good = fit.converged & (fit.coefficients[:, 1] > 0.1)
        usable[usable] = good
    left_out = int(np.count_nonzero(~usable[1:]))
    if not usable[0] or 2 * left_out > usable.size - 1:
        return None, left_out

    (height, slope), covariance = fit.coefficients[good].T, np.linalg.inv(fit.information[good])
    centres = np.array([pivot - height / slope, -np.log(slope)])  # ln α and ln β
    gradients = np.array([[-1 / slope, height / slope**2], [0 * slope, -1 / slope]])
    errors = np.sqrt(np.einsum("piv,vij,pjv->pv", gradients, covariance, gradients)).clip(max=10)
    ends = centres + ndtri((1 + confidence) / 2) * errors * np.array([-1, 1])[:, None, None]

    def lines(log_median: Floats, log_beta: Floats) -> ProbitLines:
        return ProbitLines(log_median, np.zeros(log_median.size), np.exp(-log_beta))

    fits = lines(*centres).at(grid)
    corners = np.vstack([lines(a, b).at(grid) for a in ends[:, 0] for b in ends[:, 1]])
    draws = lines(*(centres + errors * rng.standard_normal(errors.shape))[:, 1:])
    median, beta = (
        estimate_from_logs(centres[k, 0], ends[0, k].min(), ends[1, k].max()) for k in (0, 1)
    )
    beta_u = float(np.ptp(percentile_interval(draws.log_median, 0.6827))) / 2
    members = draws.at(grid)[:MAX_MEMBERS]
    capacity = Capacity(median, beta, beta_u)
    curve = ProbitCurve(grid, fits[0], corners.min(axis=0), corners.max(axis=0), members, capacity)
    member_fits = [
        MemberFit(
            median=estimate_from_logs(centres[0, k], *ends[:, 0, k]),
            beta=estimate_from_logs(centres[1, k], *ends[:, 1, k]),
        )
        for k in range(1, min(slope.size, 1 + _MOST_LISTED))
    ]
    model_only = replace(curve, lower=fits.min(axis=0), upper=fits.max(axis=0))
    return _Envelopes(curve, model_only, member_fits), left_out
