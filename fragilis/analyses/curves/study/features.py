"""The features of a study's candidates and runs, with the oscillators that explain the demand."""

from dataclasses import dataclass

import numpy as np

from fragilis._util.arrays import Floats
from fragilis.analyses.curves.study.data import MIN_RUNS_FOR_CURVES, StudyInputs, check_im_range
from fragilis.analyses.curves.study.pool import Pool
from fragilis.curves.active_learning.gaussian_process import Points
from fragilis.curves.active_learning.outcomes import StudyData

_MAX_OSCILLATORS = 3
_MIN_MEASURED_RUNS = MIN_RUNS_FOR_CURVES // 2  # with a finite demand, to choose oscillators by
_MIN_GAIN = 12.0  # in n · ln of the residual variance: about 2 ln(oscillators), as chance gives
_MAX_DEMAND_QUANTILE = 0.95
_MAX_STANDARD_SCORE = 20  # of a run's feature, which may lie far outside the pool


@dataclass(frozen=True)
class StudyFeatures:
    """What the demand is predicted from, for every candidate and every finished run."""

    names: list[str]
    data: StudyData
    """The standardised features, with the runs' demands."""
    candidate_log_im: Floats
    run_log_im: Floats


def build_features(inputs: StudyInputs, pool: Pool) -> StudyFeatures:
    """Build the standardised inputs from which a study predicts the demand of each scaled record.

    They are the pool's IMs, and the peaks of any oscillators that the finished runs show to help.

    Args:
        pool: The inputs' pool, with its features computed.
    """
    candidates = inputs.candidates
    tried = inputs.tried
    finished = np.flatnonzero(~np.isnan(tried.demand))
    run_rows = tried.pool_rows[finished]
    run_scales = tried.scales[finished]
    with np.errstate(divide="ignore"):
        log_demand = np.log(tried.demand[finished])

    of_candidates = pool.scaled_values(*candidates)
    of_runs = tried.own_features[finished]
    is_in_pool = run_rows >= 0
    of_runs[is_in_pool] = pool.scaled_values(run_rows[is_in_pool], run_scales[is_in_pool])
    check_im_range(of_candidates[:, 0], pool.im.name)
    names = [feature.name for feature in pool.features]

    bank = pool.bank
    if bank and finished.size >= MIN_RUNS_FOR_CURVES:
        oscillators = bank.oscillators(float(np.median(candidates.scales)))
        run_peaks = np.array([bank.log_peaks(each, run_rows, run_scales) for each in oscillators])
        chosen = _select_oscillators(run_peaks, log_demand)
        candidate_peaks = [bank.log_peaks(oscillators[k], *candidates) for k in chosen]
        names += [oscillators[k].name for k in chosen]
        of_runs = np.column_stack([of_runs, *run_peaks[chosen]])
        of_candidates = np.column_stack([of_candidates, *candidate_peaks])

    record_names = [pool.names[row] for row in candidates.pool_rows]
    record_names += [tried.names[run] for run in finished]
    records = np.unique(record_names, return_inverse=True)[1]
    mean = of_candidates.mean(axis=0)
    deviation = np.maximum(of_candidates.std(axis=0), 1e-6)
    run_scores = ((of_runs - mean) / deviation).clip(-_MAX_STANDARD_SCORE, _MAX_STANDARD_SCORE)
    data = StudyData(
        Points((of_candidates - mean) / deviation, records[: inputs.candidate_count]),
        Points(run_scores, records[inputs.candidate_count :]),
        log_demand,
        tried.candidate_indices[finished],
    )
    return StudyFeatures(names, data, of_candidates[:, 0], of_runs[:, 0])


def _select_oscillators(log_peaks: Floats, log_demand: Floats) -> list[int]:
    """Choose the oscillator that best explains the demand, then each that gains more than chance.

    This is forward selection by least squares. After each choice, the demand and the other
    oscillators are replaced by their residuals about the chosen one.

    Args:
        log_peaks: The logarithms of the oscillators' peak responses, as (oscillators, runs).
    """
    is_measured = np.isfinite(log_demand)
    if is_measured.sum() < _MIN_MEASURED_RUNS:
        return []
    # Runs near collapse reach any demand, and must not decide the choice.
    measured = log_demand[is_measured]
    target = measured.clip(max=np.quantile(measured, _MAX_DEMAND_QUANTILE))
    target = target - target.mean()
    peaks = log_peaks[:, is_measured] - log_peaks[:, is_measured].mean(axis=1, keepdims=True)
    min_share_explained = -np.expm1(-_MIN_GAIN / target.size)

    chosen: list[int] = []
    while len(chosen) < _MAX_OSCILLATORS and target @ target > 1e-12:
        explained = (peaks @ target) ** 2 / (np.sum(peaks * peaks, axis=1) + 1e-9)
        best = int(explained.argmax())
        if chosen and explained[best] / (target @ target) < min_share_explained:
            break
        chosen.append(best)
        direction = peaks[best] / (np.linalg.norm(peaks[best]) + 1e-12)
        peaks = peaks - np.outer(peaks @ direction, direction)
        target = target - target @ direction * direction
    return chosen
