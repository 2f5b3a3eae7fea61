"""The features of a study's candidates and runs, with the oscillators that explain the demand."""

from dataclasses import dataclass

import numpy as np

from fragilis._util.arrays import Bools, Floats, Ints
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
    """What a demand may be predicted from, for every candidate and every run that was tried."""

    inputs: StudyInputs
    pool: Pool
    """The inputs' pool, with its features computed."""
    of_candidates: Floats
    """The IMs of each candidate, as (candidates, features), with the curves' IM first."""
    of_runs: Floats
    records: Ints
    """A number for the record of each candidate, and then for that of each run."""

    @classmethod
    def build(cls, inputs: StudyInputs, pool: Pool) -> "StudyFeatures":
        """Scale the pool's IMs for each candidate and each run."""
        candidates = inputs.candidates
        tried = inputs.tried
        of_candidates = pool.scaled_values(candidates.pool_rows, candidates.scales)
        check_im_range(of_candidates[:, 0], pool.im.name)
        of_runs = tried.own_features.copy()
        in_pool = tried.pool_rows >= 0
        of_runs[in_pool] = pool.scaled_values(tried.pool_rows[in_pool], tried.scales[in_pool])
        names = [pool.names[row] for row in candidates.pool_rows] + tried.names
        return cls(inputs, pool, of_candidates, of_runs, np.unique(names, return_inverse=True)[1])

    @property
    def candidate_log_im(self) -> Floats:
        """The logarithm of each candidate's IM."""
        return self.of_candidates[:, 0]

    @property
    def run_log_im(self) -> Floats:
        """The logarithm of the IM of each run that was tried."""
        return self.of_runs[:, 0]

    @property
    def candidate_records(self) -> Ints:
        """A number for the record of each candidate."""
        return self.records[: len(self.of_candidates)]

    @property
    def im_range(self) -> tuple[float, float]:
        """The lowest and the highest IM among the candidates."""
        low, high = np.exp([self.candidate_log_im.min(), self.candidate_log_im.max()])
        return low, high

    def log_im_at(self, standardised: Floats) -> Floats:
        """Turn standardised values of ln IM, such as a smoothed curve's nodes, back into ln IM."""
        log_im = self.candidate_log_im
        return np.asarray(log_im.mean() + log_im.std() * standardised)

    def for_demand(self, log_demand: Floats, is_stopped: Bools) -> tuple[StudyData, list[str]]:
        """Standardise the features for one demand of the runs, and return them with their names.

        They are the pool's IMs, and the peaks of any oscillators that the runs show to help.
        """
        candidates = self.inputs.candidates
        tried = self.inputs.tried
        names = [feature.name for feature in self.pool.features]
        of_candidates = self.of_candidates
        of_runs = self.of_runs
        bank = self.pool.bank
        if bank and np.count_nonzero(~np.isnan(log_demand)) >= MIN_RUNS_FOR_CURVES:
            oscillators = bank.oscillators(float(np.median(candidates.scales)))
            run_peaks = np.array(
                [bank.log_peaks(each, tried.pool_rows, tried.scales) for each in oscillators]
            )
            chosen = _select_oscillators(run_peaks, np.where(is_stopped, np.nan, log_demand))
            candidate_peaks = [
                bank.log_peaks(oscillators[k], candidates.pool_rows, candidates.scales)
                for k in chosen
            ]
            names += [oscillators[k].name for k in chosen]
            of_runs = np.column_stack([of_runs, *run_peaks[chosen]])
            of_candidates = np.column_stack([of_candidates, *candidate_peaks])

        mean = of_candidates.mean(axis=0)
        deviation = np.maximum(of_candidates.std(axis=0), 1e-6)
        run_scores = ((of_runs - mean) / deviation).clip(-_MAX_STANDARD_SCORE, _MAX_STANDARD_SCORE)
        data = StudyData(
            pool=Points((of_candidates - mean) / deviation, self.candidate_records),
            runs=Points(run_scores, self.records[len(of_candidates) :]),
            log_demand=log_demand,
            is_stopped=is_stopped & np.isfinite(log_demand),
            places=tried.candidate_indices,
            weights=candidates.weights,
        )
        return data, names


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
