"""The features of a study's candidates and runs, with the responses of the cheap structures."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from fragilis._util.arrays import Bools, Floats, Ints
from fragilis.analyses.curves.study.data import StudyInputs, check_im_range
from fragilis.analyses.curves.study.pool import Pool
from fragilis.curves.active_learning.covariances import Points
from fragilis.curves.active_learning.study_data import CheapOutputs, StudyData
from fragilis.motions.response_bank import Bank
from fragilis.runtime import chunks

_MAX_STANDARD_SCORE = 20  # of a run's feature, which may lie far outside the pool
_PEAKS_PER_CHUNK = 100_000
_CACHED_SETS_OF_OUTPUTS = 4  # the thresholds of one demand all ask for the same two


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

    @cached_property
    def bank(self) -> Bank | None:
        """The cheap structures, with strengths that suit the candidates, if the pool has them."""
        if self.pool.responses is None:
            return None
        return Bank(self.pool.responses, float(np.median(self.inputs.candidates.scales)))

    def output_name(self, output: int) -> str | None:
        """Name one of the cheap structures' outputs as a measure."""
        return self.bank.name(output) if self.bank else None

    def for_demand(self, log_demand: Floats, is_stopped: Bools, others: Floats) -> StudyData:
        """Put the standardised features together with one demand of the runs.

        Args:
            others: ln of the demands that may say more of the structure, as (runs, demands).
        """
        mean = self.of_candidates.mean(axis=0)
        deviation = np.maximum(self.of_candidates.std(axis=0), 1e-6)
        run_scores = (self.of_runs - mean) / deviation
        run_records = self.records[len(self.of_candidates) :]
        outputs = self._outputs
        if outputs:
            outputs = replace(outputs, other_demands=np.where(is_stopped[:, None], np.nan, others))
        return StudyData(
            pool=Points((self.of_candidates - mean) / deviation, self.candidate_records),
            runs=Points(run_scores.clip(-_MAX_STANDARD_SCORE, _MAX_STANDARD_SCORE), run_records),
            log_demand=log_demand,
            is_stopped=is_stopped & np.isfinite(log_demand),
            places=self.inputs.tried.candidate_indices,
            weights=self.inputs.candidates.weights,
            outputs=outputs,
        )

    @cached_property
    def _outputs(self) -> CheapOutputs | None:
        """What the cheap structures do under the runs and the candidates."""
        bank = self.bank
        if bank is None:
            return None
        candidates = self.inputs.candidates
        tried = self.inputs.tried

        @lru_cache(_CACHED_SETS_OF_OUTPUTS)
        def of_pool(outputs: tuple[int, ...]) -> Floats:
            return _log_peaks(bank, candidates.pool_rows, candidates.scales, np.array(outputs))

        every_output = np.arange(bank.structures.size)
        return CheapOutputs(
            of_runs=_log_peaks(bank, tried.pool_rows, tried.scales, every_output),
            of_pool=of_pool,
            structures=bank.structures,
            drifts=bank.drifts,
            durations=self._durations(),
            other_demands=np.empty((len(tried.names), 0)),
        )

    def _durations(self) -> Floats:
        """Return each record's standardised ln(CAV² / Ia), a duration that no scaling changes."""
        names = [feature.name for feature in self.pool.features]
        values = np.vstack([self.of_candidates, self.of_runs])
        log_durations = 2 * values[:, names.index("CAV")] - values[:, names.index("Ia")]
        of_pool = log_durations[: len(self.of_candidates)]
        durations = np.zeros(self.records.max() + 1)
        durations[self.records] = (log_durations - of_pool.mean()) / max(of_pool.std(), 1e-6)
        return durations.clip(-_MAX_STANDARD_SCORE, _MAX_STANDARD_SCORE)


def _log_peaks(bank: Bank, records: Ints, scales: Floats, outputs: Ints) -> Floats:
    """Interpolate outputs under many scaled records, in pieces and in single precision."""
    peaks = np.empty((records.size, outputs.size), np.float32)
    for chunk in chunks(records.size, _PEAKS_PER_CHUNK // outputs.size):
        peaks[chunk] = bank.log_peaks(records[chunk], scales[chunk], outputs)
    return np.asarray(peaks)
