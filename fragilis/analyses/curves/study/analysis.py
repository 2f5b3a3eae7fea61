"""The `study` kind: a pure function of the pool and the runs so far."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from fragilis._util.arrays import Floats
from fragilis._util.text import pluralize
from fragilis.analyses import citations
from fragilis.analyses.base import Analysis, Context, Job, MethodText, Outcome
from fragilis.analyses.curves.states import StateFit, build_curve_result
from fragilis.analyses.curves.study.charts import of_study
from fragilis.analyses.curves.study.data import FEWEST_RUNS, Study, prepare
from fragilis.analyses.curves.study.features import Features, features_of
from fragilis.analyses.curves.study.result import NextCandidate, Progress, StudyResult
from fragilis.analyses.curves.study.sources import with_values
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

_EARLIER = (1 / 8, 1 / 4, 1 / 2, 3 / 4)  # of the runs, after which the width is given too
_FEW_RECORDS = 20
_RUNS_TO_CHOOSE = 10  # too few for a curve, but better than none for choosing
_Fitted = tuple[Outcomes, PoolCurve]


def _fitted(known: StudyData, threshold: float, beta: float) -> _Fitted:
    outcomes = predict_outcomes(known, threshold, beta)
    return outcomes, PoolCurve.fit(known.pool.x[:, 0], known.pool.records, outcomes)


def _run(spec: StudySpec, context: Context) -> Outcome[StudyResult]:
    study = prepare(spec, context.datasets)
    source = with_values(study.source, not spec.features, context.runtime.stage(0, 0.8))
    features = features_of(study, source)
    known, span = features.known, np.exp([features.log_im.min(), features.log_im.max()])
    count, warnings = len(known.runs), study.warnings + _of_the_pool(study, features)
    fields: dict[str, Any] = {"candidates": study.rows.size, "features": features.names}
    limits = DamageThresholds.from_spec(spec.thresholds, spec.fails, np.exp(known.log_demand))
    capacities = list(zip(limits.values, limits.betas, strict=True))
    if count < FEWEST_RUNS:
        message = f"curves come after {FEWEST_RUNS} finished runs, and there are {count} so far"
        warnings.append(Notice(code="no_curves_yet", message=message))
        fields |= {"kind": "study", "provenance": context.provenance, "rows": count}
        fields |= {"im": source.im, "demand": study.demand, "supported_range": tuple(span)}
        fields |= {"confidence": spec.confidence, "runs_needed": None, "warnings": warnings}
        fields |= {name: [] for name in ("levels", "extrapolated", "curves", "progress")}
        fit = [_fitted(known, *each) for each in capacities] if count >= _RUNS_TO_CHOOSE else []
        return Outcome(StudyResult(**fields, next=_batch(spec, study, features, fit, warnings)))

    counts = [n for share in _EARLIER if (n := round(share * count)) >= FEWEST_RUNS] + [count]
    fits = context.runtime.stage(0.8, 1).map(
        lambda n: [_fitted(known.first(n), *capacity) for capacity in capacities], counts
    )
    reach = float(ndtri((1 + spec.confidence) / 2))
    widths = [[pool.band_width(reach) for _, pool in step] for step in fits]
    progress = [Progress(runs=n, width=max(w)[0]) for n, w in zip(counts, widths, strict=True)]
    states = [_state(spec, features, limits, k, fit, context) for k, fit in enumerate(fits[-1])]
    needed = _runs_needed(spec.width, widths[-1], count, study, warnings)
    if any(state.curve.capacity is None for state in states):
        needed = None
    batch = _batch(spec, study, features, fits[-1], warnings)
    common, family = build_curve_result(
        spec.for_curves(),
        context,
        states,
        im=source.im,
        demand=study.demand,
        supported_range=(span[0], span[1]),
        warnings=warnings,
    )
    fields |= dict(common) | {"progress": progress, "runs_needed": needed}
    return Outcome(StudyResult(**fields, next=batch), family)


def _core(features: Features, pool: PoolCurve) -> Floats:
    return np.asarray(features.log_im.mean() + features.log_im.std() * pool.smoothed.nodes)


def _state(
    spec: StudySpec,
    features: Features,
    limits: DamageThresholds,
    k: int,
    fit: _Fitted,
    context: Context,
) -> StateFit:
    (outcomes, pool), core = fit, _core(features, fit[1])
    failed = outcomes.failed > 0.5
    weakest = features.run_log_im[failed].min(initial=np.inf)
    curve = pool.curve(core, weakest, spec.confidence, context.rng)
    if curve.capacity is None or failed.all() or not failed.any():
        # The runs were chosen to be the likeliest exceptions, so their counts bound the pool's.
        curve = curve.with_bounds(
            FailureCounts.from_outcomes(features.run_log_im, failed).bounding_band(spec.confidence)
        )
    beta_u = 0.0
    if limits.beta_us[k]:  # half the way that the curve moves, from one βU below to one above
        ends = limits.values[k] * np.exp(limits.beta_us[k] * np.array([-1, 1]))
        logits = [_fitted(features.known, end, limits.betas[k])[1].smoothed.logits for end in ends]
        low, high = (np.maximum.accumulate(each) for each in logits)
        common = float(np.clip(0, low[0], high[-1]))
        beta_u = (
            abs(grids.find_crossing(core, high, common) - grids.find_crossing(core, low, common))
            / 2
        )
    runs, failures = failed.size, int(failed.sum())
    return StateFit(
        limits.names[k], limits.given[k], curve, runs, failures, [], None, beta_u=beta_u
    )


def _rates(study: Study, features: Features, pool: PoolCurve) -> Floats | None:
    if study.hazard is None:
        return None
    core, (levels, rates) = _core(features, pool), study.hazard.bins(np.array([]))
    inside = np.log(levels) >= core[0]
    nearest = np.searchsorted((core[1:] + core[:-1]) / 2, np.log(levels[inside]))
    return np.asarray(np.bincount(nearest, rates[inside], core.size), dtype=float)


def _batch(
    spec: StudySpec, study: Study, features: Features, fit: list[_Fitted], warnings: list[Notice]
) -> list[NextCandidate]:
    pool, worths = features.known.pool, np.zeros(study.rows.size)
    for outcomes, curve in fit:
        worths += candidate_worth(
            pool.x[:, 0], outcomes, curve.smoothed, _rates(study, features, curve)
        )
    tried = np.isin(np.arange(worths.size), study.tried.places)
    rng = np.random.default_rng([spec.seed or 0, int(tried.sum())])
    chosen = next_batch(pool.x[:, 0], pool.records, tried, worths, spec.batch, rng)
    if chosen.size < spec.batch:
        message = f"the pool has {pluralize(chosen.size, 'candidate')} left to run"
        warnings.append(Notice(code="pool_used_up", message=message))
    return [
        NextCandidate(
            record=study.source.names[study.rows[k]],
            scale=study.scales[k],
            level=float(f"{math.exp(features.log_im[k]):.6g}"),
        )
        for k in chosen
    ]


def _runs_needed(
    wanted: float, widths: list[tuple[float, float]], runs: int, study: Study, notes: list[Notice]
) -> int | None:
    """Eq. 7."""
    least = max(width * math.sqrt(share) for width, share in widths)
    if least < wanted:
        ratio = max(w * w * (1 - share) / (wanted**2 - w * w * share) for w, share in widths)
        if (more := math.ceil(runs * max(ratio - 1, 0))) <= study.rows.size - runs:
            return more
    message = (
        f"a band of {wanted:g} would take more runs than the pool has left; even with all of them, "
        f"its own size leaves about {least:.2g}. Add records, or accept a larger `width`"
    )
    notes.append(Notice(code="width_out_of_reach", message=message))
    return None


def _of_the_pool(study: Study, features: Features) -> list[Notice]:
    if (count := np.unique(features.known.pool.records).size) >= _FEW_RECORDS:
        return []
    message = (
        f"{pluralize(count, 'record')} are few to stand for all shaking, so the band may hold the "
        "truth less often than it claims; add records, and not more scales of these"
    )
    return [Notice(code="few_records", message=message)]


def _records(job: Job[StudySpec, StudyResult]) -> Records:
    if not isinstance(pool := job.datasets.dataset(job.spec.pool), Records):
        raise InputError("this study's pool is a table, and has no accelerograms; export it as csv")
    by_name = {record.name: record for record in pool.records}
    scaled = [
        replace(
            by_name[run.record],
            name=run.record if run.scale == 1 else f"{run.record}_x{run.scale:g}",
            acceleration=run.scale * by_name[run.record].acceleration,
        )
        for run in job.result.next
    ]
    return Records(scaled, [])


def _work(spec: StudySpec, datasets: Datasets, study: Study) -> float:
    points, runs = sum(r.acceleration.size for r in study.source.records), study.tried.rows.size
    return 2e-6 * points + len(spec.thresholds) * (0.2 + 3e-10 * runs**2 * (runs + study.rows.size))


_METHOD = MethodText(
    "Fragility curves from chosen runs",
    "A Gaussian process predicts from each record's features whether it fails, and is corrected "
    "by how it predicted each run that it had not seen. The curve is a local logistic regression "
    "over the whole pool, of the outcome where it is known and of its probability elsewhere. The "
    "band holds the model's error, the unknown outcomes and the pool's finite size. Runs are drawn "
    "where the outcome is least certain and counts most.",
    (citations.RASMUSSEN, citations.GAUCHY, citations.KENNEDY),
)
_EXAMPLE = {
    "kind": "study",
    "pool": "example-library",
    "im": "PGA",
    "demand": "ductility",
    "thresholds": {"severe": 4},
}
ANALYSIS = Analysis(
    title="Choose runs",
    outputs=("curves",),
    spec=StudySpec,
    result=StudyResult,
    check=prepare,
    run=_run,
    charts=of_study,
    method=lambda spec: _METHOD,
    examples={"A study: which records to run next": _EXAMPLE | {"runs": "example"}},
    work=_work,
    records=_records,
)
