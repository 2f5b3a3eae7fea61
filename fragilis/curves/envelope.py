"""The method `envelope`: bootstrapped networks, each with a lognormal fit (Ferrario et al. 2017).

Here the networks are trained and classify records. `lognormal_envelope` then fits the curves.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import ndtri

from fragilis._util.arrays import Bools, Floats, Ints
from fragilis.curves import grids
from fragilis.curves.curve import ProbitCurve
from fragilis.curves.failure_counts import FailureCounts
from fragilis.curves.fit import Fit
from fragilis.curves.logistic_parts import fit_logistic_parts
from fragilis.curves.lognormal_envelope import Envelopes, MemberFit, fit_envelopes
from fragilis.curves.runs import Library, Runs
from fragilis.curves.uncertain_capacity import exceedance_probability, failure_probabilities
from fragilis.notices import Notice
from fragilis.runtime import Runtime
from fragilis.schema import Model
from fragilis.surrogates.early_stopping import SPLIT_SHARES, precision_indicator, train_bootstrapped
from fragilis.surrogates.networks import Networks
from fragilis.surrogates.noise import Noise
from fragilis.surrogates.regressors import Ensemble
from fragilis.surrogates.resampling import split_groups
from fragilis.surrogates.scaling import Standardiser, Warp
from fragilis.surrogates.surrogate import IntervalQuality, Metrics, Surrogate

FitOn = Literal["test", "all", "library"]
"""Which records the networks classify: the test rows, all rows, or those of a library."""

_TRAINING, _VALIDATION, _TEST = range(3)  # the parts of `SPLIT_SHARES`
_MAX_LISTED_ROWS = 200
_MAX_LIBRARY_RECORDS = 5000
_MIN_BETA_RATIO_TO_WARN = 1.1


class Spread(Model):
    """How much the networks disagree on one test row."""

    row: int
    """Its row in the table, counted from 1."""
    sd: float


class EnvelopeDetails(Model):
    """Details of the method `envelope`.

    Errors and spreads are on the test rows, in logarithms of the demand.
    """

    hidden: int
    training_rows: int
    validation_rows: int
    test_rows: int
    dropped_members: int
    """How many networks were dropped as badly trained, their validation error being an outlier."""
    rmse_ensemble: float
    rmse_single: float
    precision: float
    """The mean standard error of the networks' mean (Ferrario et al. 2017, eq. 13)."""
    confidence_intervals: IntervalQuality
    """How the paper's intervals fared. They are for the mean demand, so noisy demands often lie
    outside them."""
    prediction_intervals: IntervalQuality
    spread: list[Spread]
    """The test rows, starting with those on which the networks disagree most."""
    fitted_on: list[FitOn]
    """For each curve, the records that it was fitted on."""
    separated_members: list[int]
    """For each curve, how many networks were left out because they give no finite fit."""


@dataclass(frozen=True)
class EnvelopeFit:
    """What the method gives beside its curves. Each list has one item for each threshold."""

    summary: EnvelopeDetails
    model_only: list[ProbitCurve | None]
    """The envelope of the members' fits without their intervals."""
    member_fits: list[list[MemberFit] | None]


class _Predictions(NamedTuple):
    """Records for the networks to classify."""

    log_im: Floats
    log_demand: Floats
    """Each network's prediction, as (members, records)."""


class _ThresholdFit(NamedTuple):
    """The outcome of fitting one threshold."""

    envelopes: Envelopes | None
    fitted_on: FitOn
    separated_members: int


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
    given_thresholds: Floats | None = None,
) -> Fit[EnvelopeFit]:
    """Train the bootstrapped networks, and fit each threshold's curve with its envelope.

    Args:
        hidden: The number of hidden units. By default the validation rows choose it.
        fit_on: The records to fit on. If they give no finite fit, all rows are tried.
        betas: The dispersion of each threshold, as in `uncertain_capacity`.
        given_thresholds: The thresholds as the user gave them, for the warnings to name. They
            differ from `thresholds` if those were inverted, or lowered so that ties fail.
    """
    given_thresholds = thresholds if given_thresholds is None else given_thresholds
    betas = 0 * thresholds if betas is None else betas
    trained = _TrainedNetworks.train(runs, members, hidden, confidence, rng, runtime)
    predictions = trained.predict_record_sets(library, rng)

    grid = grids.grid_around(runs.log_im)
    fits = []
    for threshold, beta in zip(thresholds, betas, strict=True):
        only_collapse_fails = threshold >= runs.collapse_above and not beta
        log_threshold = np.finfo(float).max if only_collapse_fails else np.log(threshold)
        for record_set in dict.fromkeys((fit_on, "all")):
            log_im, log_demand = predictions[record_set]
            versions = np.vstack([log_demand.mean(axis=0), log_demand])
            exceeds = exceedance_probability(versions, log_threshold, beta)
            envelopes, separated = fit_envelopes(grid, log_im, exceeds, confidence, rng)
            runtime.progress(0.9)
            if envelopes:
                break
        fits.append(_ThresholdFit(envelopes, record_set, separated))

    curves = []
    for fit, failed in zip(fits, failure_probabilities(runs, thresholds, betas), strict=True):
        if fit.envelopes:
            curves.append(fit.envelopes.model_and_data)
        else:
            counts = FailureCounts.from_outcomes(runs.log_im, failed)
            curves.append(counts.bounding_band(confidence))

    details, metrics = trained.assess(predictions["all"].log_demand, members, fits)
    envelope_fit = EnvelopeFit(
        summary=details,
        model_only=[fit.envelopes.model_only if fit.envelopes else None for fit in fits],
        member_fits=[fit.envelopes.member_fits if fit.envelopes else None for fit in fits],
    )
    warnings = _note_fits_on_all_rows(fits, given_thresholds, fit_on)
    warnings += _warn_of_scatter(curves, given_thresholds, metrics.rmse, runs[runs.measured])
    return Fit(curves, envelope_fit, warnings, trained.surrogate, metrics)


@dataclass(frozen=True)
class _TrainedNetworks:
    """The networks, with the runs and the split that they were trained on."""

    runs: Runs
    x: Floats
    """The runs' standardised features."""
    log_demand: Floats
    """Each run's ln demand, with a placeholder of 0 where it has none."""
    part: Ints
    """Whether each run is for training, for validation or for testing."""
    single: Networks
    """The one network that was trained without resampling, for comparison."""
    networks: Networks
    surrogate: Surrogate

    @classmethod
    def train(
        cls,
        runs: Runs,
        members: int,
        hidden: int | None,
        confidence: float,
        rng: np.random.Generator,
        runtime: Runtime,
    ) -> "_TrainedNetworks":
        """Split the runs, and train the networks on those with a measured demand."""
        measured = runs.measured
        standardise = Standardiser.fit(runs.features)
        x = standardise(runs.features)
        log_demand = np.log(np.where(measured, runs.demand, 1.0))
        warp = Warp.standard(log_demand[measured])
        y = warp(log_demand)

        part = _split_runs(runs, rng)
        validation = measured & (part == _VALIDATION)
        single, networks = train_bootstrapped(
            x,
            y,
            training=measured & (part == _TRAINING),
            validation=validation,
            groups=runs.records,
            members=members,
            hidden=(hidden,) if hidden else None,
            rng=rng,
            runtime=runtime.stage(0.1, 0.9),
        )
        held_out = np.flatnonzero(validation)
        residuals = networks.mean(x[:, held_out], runtime.stage(0.9, 0.9)) - y[held_out]
        surrogate = Surrogate(
            inputs=runs.inputs,
            output=runs.output,
            standardise=standardise,
            warp=warp,
            model=Ensemble(networks),
            noise=Noise.normal(float(np.sqrt(np.mean(residuals**2)))),
            confidence=confidence,
            extremes=fit_logistic_parts(x, runs, np.ones((1, len(runs)))),
        )
        return cls(runs, x, log_demand, part, single, networks, surrogate)

    def predict_record_sets(
        self, library: Library | None, rng: np.random.Generator
    ) -> dict[FitOn, _Predictions]:
        """Predict ln demand for all runs, for the test runs, and for a sample of any library."""
        runs = self.runs
        warp = self.surrogate.warp
        predicted = warp.inverse(self.networks.predict(self.x))
        # The networks know nothing of collapses and zeros, so those count as they were observed.
        unmeasured = ~runs.measured
        predicted[:, unmeasured] = np.where(runs.collapsed[unmeasured], np.inf, -np.inf)

        is_test = self.part == _TEST
        predictions: dict[FitOn, _Predictions] = {
            "all": _Predictions(runs.log_im, predicted),
            "test": _Predictions(runs.log_im[is_test], predicted[:, is_test]),
        }
        if library is not None:
            features = library.features[:, rng.permutation(len(library))[:_MAX_LIBRARY_RECORDS]]
            standardised = self.networks.predict(self.surrogate.standardise(features))
            predictions["library"] = _Predictions(features[0], warp.inverse(standardised))
        return predictions

    def _measured_in(self, part: int) -> Bools:
        """Mark the runs of one part of the split that have a measured demand."""
        return np.asarray(self.runs.measured & (self.part == part))

    def assess(
        self, predicted: Floats, members: int, fits: list[_ThresholdFit]
    ) -> tuple[EnvelopeDetails, Metrics]:
        """Judge the networks on the test rows, and gather the method's details.

        Args:
            predicted: Each network's ln demand for every run, as (members, runs).
            members: How many networks were trained, before any were dropped.
        """
        test = self._measured_in(_TEST)
        observed = self.log_demand[test]
        warp = self.surrogate.warp
        bands = warp.inverse(self.surrogate.bands(self.x[:, test]))
        metrics = Metrics.from_predictions(bands[0], observed)
        by_single = warp.inverse(self.single.predict(self.x[:, test])[0])
        span = np.ptp(self.log_demand[self.runs.measured]) or 1.0

        table_rows = self.runs.rows[test] + 1
        spreads = predicted[:, test].std(axis=0, ddof=1)
        widest_first = np.argsort(-spreads)[:_MAX_LISTED_ROWS]
        details = EnvelopeDetails(
            hidden=self.single.sizes[1],
            training_rows=self._measured_in(_TRAINING).sum(),
            validation_rows=self._measured_in(_VALIDATION).sum(),
            test_rows=test.sum(),
            dropped_members=members - len(self.networks),
            rmse_ensemble=metrics.rmse,
            rmse_single=Metrics.from_predictions(by_single, observed).rmse,
            precision=precision_indicator(predicted[:, test]),
            confidence_intervals=IntervalQuality.from_intervals(bands[1:3], observed, span),
            prediction_intervals=IntervalQuality.from_intervals(bands[3:5], observed, span),
            spread=[Spread(row=table_rows[k], sd=spreads[k]) for k in widest_first],
            fitted_on=[fit.fitted_on for fit in fits],
            separated_members=[fit.separated_members for fit in fits],
        )
        return details, metrics


def _split_runs(runs: Runs, rng: np.random.Generator) -> Ints:
    """Deal whole records into the training, validation and test parts, and return each run's.

    Records with a measured demand are dealt out on their own, so that every part gets some.
    """
    has_measured = np.isin(runs.records, runs.records[runs.measured])
    part = np.empty(len(runs), dtype=int)
    for among in (has_measured, ~has_measured):
        part[among] = split_groups(runs.records[among], SPLIT_SHARES, rng)
    return part


def _note_fits_on_all_rows(
    fits: list[_ThresholdFit], thresholds: Floats, fit_on: FitOn
) -> list[Notice]:
    """Make a note for each curve that could not be fitted on the records that were asked for."""
    notes = []
    for fit, threshold in zip(fits, thresholds, strict=True):
        if fit.envelopes and fit.fitted_on != fit_on:
            message = (
                f"At the threshold {threshold:g}, no lognormal curve fits the demands that the "
                f"networks predict for the {fit_on} rows, so all rows were used instead."
            )
            notes.append(Notice(code="fitted_on_all_rows", message=message))
    return notes


def _warn_of_scatter(
    curves: list[ProbitCurve], thresholds: Floats, scatter: float, measured: Runs
) -> list[Notice]:
    """Warn of each curve whose β is much too small, since the method leaves out the scatter.

    A scatter σ in ln demand would add σ/b to β in quadrature, b being the cloud's slope.
    """
    slope = np.polyfit(measured.log_im, np.log(measured.demand), 1)[0]
    if not slope > 0:
        return []
    warnings = []
    for curve, threshold in zip(curves, thresholds, strict=True):
        if curve.capacity is None:
            continue
        beta = curve.capacity.beta.value
        full_beta = np.hypot(beta, scatter / slope)
        if full_beta > _MIN_BETA_RATIO_TO_WARN * beta:
            hclpf_fall = 1 - np.exp(ndtri(0.95) * (beta - full_beta))
            message = (
                f"At the threshold {threshold:g}, βR is {beta:.2g} because this method leaves out "
                f"the scatter about its networks, {scatter:.2g} in ln demand. With that scatter, "
                f"βR would be about {full_beta:.2g}, and the HCLPF {hclpf_fall:.0%} lower. The "
                "method 'ensemble' includes it."
            )
            warnings.append(
                Notice(
                    code="scatter_left_out", message=message, field="method", choices=["ensemble"]
                )
            )
    return warnings
