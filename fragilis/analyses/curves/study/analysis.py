"""The `study` kind: one round of a study, as a pure function of the pool and the runs so far.

The equations' numbers are those of docs/study.md.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from fragilis._util.arrays import Floats
from fragilis._util.text import pluralize
from fragilis.analyses import citations
from fragilis.analyses.base import Analysis, Context, Job, MethodText, Outcome
from fragilis.analyses.curves.results import build_curve_result
from fragilis.analyses.curves.states import StateFit
from fragilis.analyses.curves.study.charts import study_charts
from fragilis.analyses.curves.study.data import MIN_RUNS_FOR_CURVES, StudyInputs, prepare_inputs
from fragilis.analyses.curves.study.features import StudyFeatures, build_features
from fragilis.analyses.curves.study.plateau import warn_of_plateau
from fragilis.analyses.curves.study.pool import compute_features
from fragilis.analyses.curves.study.result import NextCandidate, Progress, StudyResult
from fragilis.analyses.curves.study.spec import StudySpec
from fragilis.analyses.curves.thresholds import DamageThresholds
from fragilis.analyses.datasets import Datasets
from fragilis.curves import grids
from fragilis.curves.active_learning.batches import candidate_worth, next_batch
from fragilis.curves.active_learning.outcomes import Outcomes, StudyData, predict_outcomes
from fragilis.curves.active_learning.smoothing import PoolCurve
from fragilis.curves.failure_counts import FailureCounts
from fragilis.errors import InputError
from fragilis.motions.records import Records
from fragilis.notices import Notice
from fragilis.risk.hazard import Hazard

_EARLIER_SHARES = (1 / 8, 1 / 4, 1 / 2, 3 / 4)  # of the runs, after which the width is given too
_ADVISED_RECORDS = 20
_MIN_RUNS_TO_CHOOSE = 10  # too few for a curve, but better than none for choosing the next runs
_FEATURES_SHARE = 0.8  # of the job's progress

# These are for estimating a job's time.
_SECONDS_PER_ACCELERATION = 2e-6
_SECONDS_PER_THRESHOLD = 0.2
_SECONDS_PER_MULTIPLICATION = 3e-10


class _ThresholdFit(NamedTuple):
    """What the runs say of one threshold: each candidate's outcome, and the curve through them."""

    outcomes: Outcomes
    pool_curve: PoolCurve


def _run(spec: StudySpec, context: Context) -> Outcome[StudyResult]:
    """Run one round of a study, which chooses the records that are most worth analysing next.

    Fragility curves are fitted too, if enough runs have finished.
    """
    inputs = prepare_inputs(spec, context.datasets)
    runtime = context.runtime.stage(0, _FEATURES_SHARE)
    pool = compute_features(inputs.pool, runtime, with_oscillators=not spec.features)
    features = build_features(inputs, pool)
    inputs = replace(inputs, warnings=inputs.warnings + _warn_of_few_records(features))
    demands = np.exp(features.data.log_demand)
    thresholds = DamageThresholds.from_spec(spec.thresholds, spec.fails, demands)
    if len(features.data.runs) < MIN_RUNS_FOR_CURVES:
        return _round_without_curves(spec, context, inputs, features, thresholds)
    return _round_with_curves(spec, context, inputs, features, thresholds)


def _round_without_curves(
    spec: StudySpec,
    context: Context,
    inputs: StudyInputs,
    features: StudyFeatures,
    thresholds: DamageThresholds,
) -> Outcome[StudyResult]:
    """Make a study's result with only the next runs, since too few have finished for curves."""
    run_count = len(features.data.runs)
    fits = _fit_thresholds(features.data, thresholds) if run_count >= _MIN_RUNS_TO_CHOOSE else []
    batch, batch_warnings = _choose_batch(spec, inputs, features, fits)
    message = (
        f"Curves are fitted once {MIN_RUNS_FOR_CURVES} runs have finished, and only {run_count} "
        "have finished so far. Analyse the records that the result lists as the next runs."
    )
    result = StudyResult(
        kind="study",
        provenance=context.provenance,
        warnings=[*inputs.warnings, Notice(code="no_curves_yet", message=message), *batch_warnings],
        im=inputs.pool.im,
        demand=inputs.demand,
        supported_range=_im_range(features),
        confidence=spec.confidence,
        levels=[],
        extrapolated=[],
        curves=[],
        rows=run_count,
        candidates=inputs.candidate_count,
        next=batch,
        features=features.names,
        progress=[],
        runs_needed=None,
    )
    return Outcome(result)


def _round_with_curves(
    spec: StudySpec,
    context: Context,
    inputs: StudyInputs,
    features: StudyFeatures,
    thresholds: DamageThresholds,
) -> Outcome[StudyResult]:
    """Report the curves, how their band has narrowed so far, and the next batch."""
    run_count = len(features.data.runs)
    earlier_counts = [round(share * run_count) for share in _EARLIER_SHARES]
    counts = [count for count in earlier_counts if count >= MIN_RUNS_FOR_CURVES] + [run_count]
    fits_by_count = context.runtime.stage(_FEATURES_SHARE, 1).map(
        lambda count: _fit_thresholds(features.data.first(count), thresholds), counts
    )
    score = float(ndtri((1 + spec.confidence) / 2))
    bands_by_count = [[fit.pool_curve.band_width(score) for fit in fits] for fits in fits_by_count]
    progress = [
        Progress(runs=count, width=max(width for width, _ in bands))
        for count, bands in zip(counts, bands_by_count, strict=True)
    ]

    fits = fits_by_count[-1]
    states = [
        _state_fit(fit, k, features, thresholds, spec.confidence, context.rng)
        for k, fit in enumerate(fits)
    ]
    runs_needed, width_warnings = _estimate_runs_needed(
        spec.width, bands_by_count[-1], run_count, inputs.candidate_count
    )
    if any(state.curve.capacity is None for state in states):
        runs_needed = None
    batch, batch_warnings = _choose_batch(spec, inputs, features, fits)
    plateau_warnings = []
    for name, fit in zip(thresholds.names, fits, strict=True):
        nodes = _log_im_nodes(features, fit.pool_curve)
        plateau_warnings += warn_of_plateau(
            name, fit.pool_curve, nodes, features.run_log_im, fit.outcomes.failed, inputs.pool.im
        )
    common, curve_set = build_curve_result(
        spec.as_demand_spec(),
        context,
        states,
        im=inputs.pool.im,
        demand=inputs.demand,
        supported_range=_im_range(features),
        warnings=inputs.warnings + width_warnings + batch_warnings + plateau_warnings,
    )
    common_fields: dict[str, Any] = dict(common)
    result = StudyResult(
        **common_fields,
        candidates=inputs.candidate_count,
        next=batch,
        features=features.names,
        progress=progress,
        runs_needed=runs_needed,
    )
    return Outcome(result, curve_set)


def _im_range(features: StudyFeatures) -> tuple[float, float]:
    """Return the lowest and highest IM among the scaled records that a study may choose from."""
    low, high = np.exp([features.candidate_log_im.min(), features.candidate_log_im.max()])
    return low, high


def _fit_thresholds(data: StudyData, thresholds: DamageThresholds) -> list[_ThresholdFit]:
    """Fit a study's model of failure at each damage threshold, from the runs finished so far."""
    pairs = zip(thresholds.values, thresholds.betas, strict=True)
    return [_fit_threshold(data, value, beta) for value, beta in pairs]


def _fit_threshold(data: StudyData, threshold: float, beta: float) -> _ThresholdFit:
    """Predict whether each scaled record of the pool exceeds a threshold, and smooth that over IM.

    These are eqs. 1 to 3, and eq. 4.
    """
    outcomes = predict_outcomes(data, threshold, beta)
    return _ThresholdFit(outcomes, PoolCurve.fit(data.pool.x[:, 0], data.pool.records, outcomes))


def _log_im_nodes(features: StudyFeatures, pool_curve: PoolCurve) -> Floats:
    """Return the ln IM of each node of a smoothed curve, whose own nodes are standardised."""
    log_im = features.candidate_log_im
    return np.asarray(log_im.mean() + log_im.std() * pool_curve.smoothed.nodes)


def _state_fit(
    fit: _ThresholdFit,
    index: int,
    features: StudyFeatures,
    thresholds: DamageThresholds,
    confidence: float,
    rng: np.random.Generator,
) -> StateFit:
    """Turn the fit of the threshold with this index into a fragility curve with its band."""
    nodes = _log_im_nodes(features, fit.pool_curve)
    failed = fit.outcomes.failed > 0.5
    weakest_failure = features.run_log_im[failed].min(initial=np.inf)
    curve = fit.pool_curve.curve(nodes, weakest_failure, confidence, rng)
    if curve.capacity is None or failed.all() or not failed.any():
        # The runs were chosen to be the likeliest exceptions, so their counts bound the pool's.
        counts = FailureCounts.from_outcomes(features.run_log_im, failed)
        curve = curve.with_bounds(counts.bounding_band(confidence))
    return StateFit(
        thresholds.names[index],
        thresholds.given[index],
        curve,
        runs=failed.size,
        failures=int(failed.sum()),
        observed=[],  # the runs are no fair sample, so their shares of failures would mislead
        goodness_of_fit=None,
        beta_u=_capacity_beta_u_on_im(features.data, thresholds, index, nodes),
    )


def _capacity_beta_u_on_im(
    data: StudyData, thresholds: DamageThresholds, index: int, nodes: Floats
) -> float:
    """Convert the βU of an uncertain threshold from the demand's axis to the IM's.

    That is half the way that the curve moves in ln IM as the threshold goes from one βU below its
    median to one above. It is measured at 50%, or as near to that as the curves reach.
    """
    beta_u = thresholds.beta_us[index]
    if not beta_u:
        return 0.0
    logits = []
    for value in thresholds.values[index] * np.exp(beta_u * np.array([-1, 1])):
        smoothed = _fit_threshold(data, value, thresholds.betas[index]).pool_curve.smoothed
        logits.append(np.maximum.accumulate(smoothed.logits))
    of_weaker, of_stronger = logits
    common_logit = float(np.clip(0, of_weaker[0], of_stronger[-1]))
    weaker_level = grids.find_crossing(nodes, of_weaker, common_logit)
    stronger_level = grids.find_crossing(nodes, of_stronger, common_logit)
    return abs(stronger_level - weaker_level) / 2


def _choose_batch(
    spec: StudySpec, inputs: StudyInputs, features: StudyFeatures, fits: list[_ThresholdFit]
) -> tuple[list[NextCandidate], list[Notice]]:
    """Draw the scaled records to analyse next, favouring those that would tell the most.

    Each candidate's worth is summed over the thresholds (eq. 6).
    """
    points = features.data.pool
    standard_im = points.x[:, 0]
    worths = np.zeros(inputs.candidate_count)
    for outcomes, pool_curve in fits:
        rates = None
        if inputs.hazard is not None:
            rates = _annual_rates_at(_log_im_nodes(features, pool_curve), inputs.hazard)
        worths += candidate_worth(standard_im, outcomes, pool_curve.smoothed, rates)
    is_tried = np.isin(np.arange(worths.size), inputs.tried.candidate_indices)
    rng = np.random.default_rng([spec.seed or 0, int(is_tried.sum())])
    chosen = next_batch(standard_im, points.records, is_tried, worths, spec.batch, rng)

    batch = [
        NextCandidate(
            record=inputs.pool.names[inputs.candidates.pool_rows[k]],
            scale=inputs.candidates.scales[k],
            level=float(f"{math.exp(features.candidate_log_im[k]):.6g}"),
        )
        for k in chosen
    ]
    if chosen.size >= spec.batch:
        return batch, []
    message = (
        f"The study's pool of scaled records has only {pluralize(chosen.size, 'candidate')} left "
        "to run, so this batch is smaller than was asked for."
    )
    return batch, [Notice(code="pool_used_up", message=message)]


def _annual_rates_at(nodes: Floats, hazard: Hazard) -> Floats:
    """Return the annual rate of shaking that falls nearest to each node of a grid in ln IM.

    Shaking below the first node is left out.
    """
    levels, rates = hazard.bins(np.array([]))
    is_covered = np.log(levels) >= nodes[0]
    midpoints = (nodes[1:] + nodes[:-1]) / 2
    nearest = np.searchsorted(midpoints, np.log(levels[is_covered]))
    return np.asarray(np.bincount(nearest, rates[is_covered], nodes.size), dtype=float)


def _estimate_runs_needed(
    wanted_width: float, bands: list[tuple[float, float]], run_count: int, candidate_count: int
) -> tuple[int | None, list[Notice]]:
    """Estimate how many more runs narrow every band to the wanted width, or warn that none do.

    After n runs a band has the width W, and a share f of its variance is the pool's own. The rest
    falls as 1/n, so a width W₁ takes n·W²(1 − f) / (W₁² − W²f) runs in all (eq. 7).

    Args:
        bands: W and f for each curve.
    """
    narrowest = max(w * math.sqrt(f) for w, f in bands)
    if narrowest < wanted_width:
        growth = max(w * w * (1 - f) / (wanted_width**2 - w * w * f) for w, f in bands)
        more_runs = math.ceil(run_count * max(growth - 1, 0))
        if more_runs <= candidate_count - run_count:
            return more_runs, []
    message = (
        f"A confidence band of width {wanted_width:g} would take more runs than are left in the "
        "study's pool of records. Even if all were run, the limited number of records would leave "
        f"a width of about {narrowest:.2g}. Add records to the pool, or accept a larger `width`."
    )
    return None, [Notice(code="width_out_of_reach", message=message, field="width")]


def _warn_of_few_records(features: StudyFeatures) -> list[Notice]:
    """Warn if a study chooses from few different records, however many scale factors each has."""
    count = np.unique(features.data.pool.records).size
    if count >= _ADVISED_RECORDS:
        return []
    message = (
        f"The pool that the study chooses its runs from has only {pluralize(count, 'record')}, "
        "which is few to represent all ground motions. The confidence band may contain the true "
        "curve less often than it claims. Add records, rather than more scale factors of these."
    )
    return [Notice(code="few_records", message=message, field="pool")]


def _scaled_accelerograms(job: Job[StudySpec, StudyResult]) -> Records:
    """Return the accelerograms of the next batch, each multiplied by its scale factor."""
    pool = job.datasets.dataset(job.spec.pool)
    if not isinstance(pool, Records):
        raise InputError(
            "This study's pool of records is a table of IMs, so it has no accelerograms to hand "
            "out. Export the next runs as CSV.",
            code="output_missing",
        )
    by_name = {record.name: record for record in pool.records}
    scaled = []
    for run in job.result.next:
        record = by_name[run.record]
        name = run.record if run.scale == 1 else f"{run.record}_x{run.scale:g}"
        scaled.append(replace(record, name=name, acceleration=run.scale * record.acceleration))
    return Records(scaled, [])


def _estimate_work(spec: StudySpec, datasets: Datasets, inputs: StudyInputs) -> float:
    """Estimate the job's seconds on one core: for the features, and for each Gaussian process."""
    accelerations = sum(record.acceleration.size for record in inputs.pool.accelerograms)
    runs = inputs.tried.demand.size
    prediction = _SECONDS_PER_MULTIPLICATION * runs**2 * (runs + inputs.candidate_count)
    per_threshold = _SECONDS_PER_THRESHOLD + prediction
    return _SECONDS_PER_ACCELERATION * accelerations + len(spec.thresholds) * per_threshold


_METHOD = MethodText(
    "Fragility curves from chosen runs",
    "A Gaussian process predicts from each record's features whether it causes failure. Its "
    "predictions are corrected by how well it predicted each run from the other runs. The curve is "
    "a local logistic regression over the whole pool, which uses a record's outcome where that is "
    "known and its predicted probability elsewhere. The band covers the model's error, the unknown "
    "outcomes and the pool's finite size. New runs are drawn where the outcome is least certain "
    "and matters most to the curve.",
    (citations.RASMUSSEN, citations.GAUCHY, citations.KENNEDY),
)
_EXAMPLE = {
    "kind": "study",
    "pool": "example-library",
    "im": "PGA",
    "demand": "ductility",
    "thresholds": {"severe": 4},
    "runs": "example",
}
ANALYSIS = Analysis(
    title="Choose runs",
    outputs=("curves",),
    spec=StudySpec,
    result=StudyResult,
    check=prepare_inputs,
    run=_run,
    charts=study_charts,
    method=lambda spec: _METHOD,
    examples={"A study: which records to run next": _EXAMPLE},
    work=_estimate_work,
    records=_scaled_accelerograms,
)
