"""The `study` kind: one round of a study, as a pure function of the pool and the runs so far.

The equations' numbers are those of docs/study-method.md.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from fragilis._util.text import pluralize
from fragilis.analyses import citations
from fragilis.analyses.base import Analysis, Context, Job, MethodText, Outcome
from fragilis.analyses.curves.study.charts import study_charts
from fragilis.analyses.curves.study.data import MIN_RUNS_FOR_CURVES, StudyInputs, prepare_inputs
from fragilis.analyses.curves.study.explained import list_explained, warn_if_little_explained
from fragilis.analyses.curves.study.features import StudyFeatures
from fragilis.analyses.curves.study.fits import TargetFit, fit_targets, report_curves
from fragilis.analyses.curves.study.frequencies import EitherWay, is_precise, list_frequencies
from fragilis.analyses.curves.study.next_runs import (
    NextRuns,
    choose_runs,
    estimate_runs_needed,
    rounded_level,
)
from fragilis.analyses.curves.study.pool_features import RECORDS_PER_CHUNK, compute_features
from fragilis.analyses.curves.study.result import Progress, StudyResult, StudyRun
from fragilis.analyses.curves.study.run_warnings import warn_of_other_unit
from fragilis.analyses.curves.study.spec import StudySpec
from fragilis.analyses.curves.study.targets import Target, list_targets
from fragilis.analyses.datasets import Datasets
from fragilis.curves.curve_set import SiteHazard
from fragilis.errors import InputError
from fragilis.motions.records import Records
from fragilis.notices import Notice

_EARLIER_SHARES = (1 / 8, 1 / 4, 1 / 2, 3 / 4)  # of the runs, after which the width is given too
_ADVISED_RECORDS = 20
_MIN_RUNS_TO_CHOOSE = 10  # too few for a curve, but better than none for choosing the next runs
_FEATURES_SHARE = 0.8  # of the job's progress

# These are for estimating a job's time.
_SECONDS_PER_ACCELERATION = 3e-6
_SECONDS_PER_THRESHOLD = 0.2
_SECONDS_PER_MULTIPLICATION = 3e-10


def _run(spec: StudySpec, context: Context) -> Outcome[StudyResult]:
    """Run one round of a study, which chooses the records that are most worth analysing next.

    Fragility curves are fitted too, if enough runs have finished.
    """
    inputs = prepare_inputs(spec, context.datasets)
    runtime = context.runtime.stage(0, _FEATURES_SHARE)
    pool = compute_features(inputs.pool, runtime, with_bank=not spec.features)
    features = StudyFeatures.build(inputs, pool)
    warnings = inputs.warnings + _warn_of_few_records(features) + _warn_of_units(spec, features)
    as_told = list_targets(spec, features)
    is_assumed_collapse = inputs.tried.outcomes.is_assumed_collapse
    targets = [target.with_collapses(is_assumed_collapse) for target in as_told]
    if _fewest_runs(targets) < MIN_RUNS_FOR_CURVES:
        return _round_without_curves(spec, context, features, targets, warnings)
    return _round_with_curves(spec, context, features, targets, as_told, warnings)


def _fewest_runs(targets: list[Target]) -> int:
    """Count the runs that have a demand, for the curve that has the fewest."""
    return min(int(target.data.has_demand.sum()) for target in targets)


def _round_without_curves(
    spec: StudySpec,
    context: Context,
    features: StudyFeatures,
    targets: list[Target],
    warnings: list[Notice],
) -> Outcome[StudyResult]:
    """Make a study's result with only the next runs, since too few have finished for curves."""
    inputs = features.inputs
    run_count = _fewest_runs(targets)
    fits = fit_targets(targets) if run_count >= _MIN_RUNS_TO_CHOOSE else []
    next_runs = choose_runs(spec, features, fits)
    fewest = min(targets, key=lambda target: target.data.has_demand.sum())
    with_demand = f" with a value of {fewest.group!r}" if run_count < _count_runs(targets) else ""
    message = (
        f"Curves are fitted once {MIN_RUNS_FOR_CURVES} runs have finished, and only {run_count} "
        f"have finished{with_demand} so far. Analyse the records that the result lists as the next "
        "runs."
    )
    result = StudyResult(
        kind="study",
        provenance=context.provenance,
        warnings=[*warnings, Notice(code="no_curves_yet", message=message), *next_runs.warnings],
        im=inputs.pool.im,
        demand=inputs.demands[0] if spec.runs and len(inputs.demands) == 1 else None,
        supported_range=features.im_range,
        confidence=spec.confidence,
        levels=[],
        extrapolated=[],
        curves=[],
        progress=[],
        runs_needed=None,
        frequencies=[] if inputs.hazard else None,
        **_fields_of_any_round(spec, features, targets, fits, next_runs),
    )
    return Outcome(result)


def _round_with_curves(
    spec: StudySpec,
    context: Context,
    features: StudyFeatures,
    targets: list[Target],
    as_told: list[Target],
    warnings: list[Notice],
) -> Outcome[StudyResult]:
    """Report the curves, how their band has narrowed so far, and the next batch.

    Args:
        as_told: The targets before `unfinished_as` made collapses of any runs.
    """
    inputs = features.inputs
    targets_by_stage = [*_earlier_stages(targets), targets]
    fits_by_stage = context.runtime.stage(_FEATURES_SHARE, 1).map(fit_targets, targets_by_stage)
    score = float(ndtri((1 + spec.confidence) / 2))
    bands_by_stage = [[fit.pool_curve.band_width(score) for fit in fits] for fits in fits_by_stage]
    progress = [
        Progress(runs=_count_runs(stage), width=max(width for width, _ in bands))
        for stage, bands in zip(targets_by_stage, bands_by_stage, strict=True)
    ]

    fits = fits_by_stage[-1]
    common, curve_set = report_curves(spec, context, features, fits, warnings)
    runs_needed, warnings = estimate_runs_needed(
        spec, bands_by_stage[-1], _count_runs(targets), inputs.candidate_count
    )
    if spec.precision:  # the study is then not after a width
        runs_needed, warnings = None, []
    if any(curve.capacity is None for curve in curve_set.curves):
        runs_needed = None

    frequencies = None
    has_precision = False
    if inputs.hazard:
        either_way = _count_open_runs_either_way(spec, context, features, as_told)
        frequencies, frequency_warnings = list_frequencies(curve_set, either_way, inputs.hazard)
        warnings += frequency_warnings
        site = SiteHazard(inputs.hazard.levels.tolist(), inputs.hazard.rates.tolist())
        curve_set = replace(curve_set, site=site)
        if spec.precision:
            failures = [curve.failures for curve in common.curves]
            has_precision = is_precise(curve_set, failures, inputs.hazard, spec.precision)
    next_runs = NextRuns([], [], []) if has_precision else choose_runs(spec, features, fits)

    fields: dict[str, Any] = dict(common) | _fields_of_any_round(
        spec, features, targets, fits, next_runs
    )
    warnings += warn_if_little_explained(
        fields["explained"], fields["rows"], features, fits, common.curves
    )
    fields["warnings"] = common.warnings + warnings + next_runs.warnings
    result = StudyResult(
        **fields,
        progress=progress,
        runs_needed=0 if has_precision else runs_needed,
        frequencies=frequencies,
    )
    return Outcome(result, curve_set)


def _count_runs(targets: list[Target]) -> int:
    """Count the runs that say anything of any curve."""
    return int(np.any([target.data.has_demand for target in targets], axis=0).sum())


def _earlier_stages(targets: list[Target]) -> list[list[Target]]:
    """Return the targets as they were at a few earlier times that had enough runs for curves."""
    counted = np.flatnonzero(np.any([target.data.has_demand for target in targets], axis=0))
    ends = [counted[round(share * counted.size)] for share in _EARLIER_SHARES]
    stages = [[target.after(end) for target in targets] for end in ends]
    return [stage for stage in stages if _fewest_runs(stage) >= MIN_RUNS_FOR_CURVES]


def _count_open_runs_either_way(
    spec: StudySpec, context: Context, features: StudyFeatures, as_told: list[Target]
) -> EitherWay | None:
    """Fit the curves with the stopped and unfinished runs as survivals, and then as collapses."""
    outcomes = features.inputs.tried.outcomes
    is_open = outcomes.is_stopped | outcomes.is_blank
    if not is_open.any():
        return None
    survived = [target.with_open_runs_survived() for target in as_told]
    collapsed = [target.with_collapses(is_open) for target in as_told]
    curve_sets = [
        report_curves(spec, context, features, fit_targets(targets), [])[1]
        for targets in (survived, collapsed)
    ]
    return EitherWay(*curve_sets)


def _fields_of_any_round(
    spec: StudySpec,
    features: StudyFeatures,
    targets: list[Target],
    fits: list[TargetFit],
    next_runs: NextRuns,
) -> dict[str, Any]:
    """Return the fields that a study's result has whether or not it has curves."""
    explained = list_explained(spec, fits, features)
    names = [feature.name for feature in features.pool.features]
    names += [each.best_match for each in explained if each.best_match]
    return {
        "rows": _count_runs(targets),
        "candidates": features.inputs.candidate_count,
        "next": next_runs.batch,
        "reserve": next_runs.reserve,
        "features": list(dict.fromkeys(names)),
        "explained": explained,
        "demands": features.inputs.demands,
        "runs": _list_runs(features),
    }


def _list_runs(features: StudyFeatures) -> list[StudyRun]:
    """List each run that was tried, with its IM, its demands and how it ended."""
    inputs = features.inputs
    tried = inputs.tried
    outcomes = tried.outcomes
    runs = []
    for k, outcome in enumerate(outcomes.names()):
        values = zip(inputs.demands, outcomes.as_written[k], strict=True)
        run = StudyRun(
            record=tried.names[k],
            scale=tried.scales[k],
            level=rounded_level(features.run_log_im[k]),
            demands={each.name: value if np.isfinite(value) else None for each, value in values},
            outcome=outcome,
            error=outcomes.errors[k],
        )
        runs.append(run)
    return runs


def _warn_of_units(spec: StudySpec, features: StudyFeatures) -> list[Notice]:
    """Warn of each demand that a stretch of runs seems to give in another unit."""
    tried = features.inputs.tried
    with np.errstate(all="ignore"):
        log_demands = np.log(tried.outcomes.as_written)
    log_demands[tried.outcomes.is_stopped | tried.outcomes.is_collapse] = np.nan
    warnings = []
    for name, log_demand in zip(spec.demand_names, log_demands.T, strict=True):
        warnings += warn_of_other_unit(name, tried.names, features.run_log_im, log_demand)
    return warnings


def _warn_of_few_records(features: StudyFeatures) -> list[Notice]:
    """Warn if a study chooses from few different records, however many scale factors each has."""
    count = np.unique(features.candidate_records).size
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
    return pool.scaled([(run.record, run.scale) for run in job.result.next])


def _estimate_work(spec: StudySpec, datasets: Datasets, inputs: StudyInputs) -> float:
    """Estimate the job's seconds on one core: for the features, and for each Gaussian process."""
    accelerations = sum(record.acceleration.size for record in inputs.pool.accelerograms)
    runs = len(inputs.tried.names)
    prediction = _SECONDS_PER_MULTIPLICATION * runs**2 * (runs + inputs.candidate_count)
    per_threshold = _SECONDS_PER_THRESHOLD + prediction
    curves = spec.collapse_curve + sum(
        len(each or ()) for each in spec.thresholds_by_demand.values()
    )
    return _SECONDS_PER_ACCELERATION * accelerations + curves * per_threshold


_METHOD = MethodText(
    "Fragility curves from chosen runs",
    "A Gaussian process predicts from each record's features whether it causes failure. For "
    "accelerograms, it starts from the responses of the cheap buildings and oscillators that match "
    "the runs best. Its predictions are corrected by how well it predicted each run from the other "
    "runs. The curve is a local logistic regression over the whole pool, which uses a record's "
    "outcome where that is known and its predicted probability elsewhere. A run that stopped "
    "counts as having at least the demand that it reached. The band covers the model's error, the "
    "unknown outcomes and the pool's finite size. New runs are those that most narrow the curve, "
    "or with a hazard its annual frequency.",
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
    most_parts=lambda spec, datasets, inputs: len(inputs.pool.accelerograms) // RECORDS_PER_CHUNK,
    records=_scaled_accelerograms,
)
