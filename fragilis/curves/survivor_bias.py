"""Estimating the bias of a table in which records were not scaled further once they failed."""

from dataclasses import dataclass

import numpy as np

from fragilis._util.arrays import Floats, Ints

_MAX_TRACKS = 200
_MIN_STEPS = 4  # of the median track, for a table to be an incremental analysis
_BIAS_LEVELS = 50

# Records stop because they failed if their demands rank this high among those that go on.
_MIN_STOPPING_RANK = 0.72
_MIN_STOPPING_SCORE = 2.5  # standard errors above the rank of ½ that chance would give


def survivor_bias(tracks: Ints, log_im: Floats, demand: Floats, thresholds: Floats) -> Floats:
    """Estimate how much too low the share of failures gets if failed records are not scaled on.

    Args:
        tracks: Each run's track, numbered from 0. A track is one record's runs on one structure.

    Returns:
        For each threshold, the largest shortfall at any level. It is 0 unless the records that
        stop have the higher demands where they do.
    """
    no_bias = np.zeros(thresholds.size)
    if np.median(np.bincount(tracks)) < _MIN_STEPS:
        return no_bias
    sample = _Tracks.sample(tracks, log_im, demand)
    if not sample.stop_at_high_demands():
        return no_bias

    levels = np.unique(np.quantile(log_im, np.linspace(0, 1, _BIAS_LEVELS), method="lower"))
    log_demands = sample.log_demands_at(levels)
    running = (~np.isnan(log_demands)).sum(axis=0)
    has_stopped = sample.last_log_im[:, None] < levels
    biases = []
    for log_threshold in np.log(thresholds):
        failed = (log_demands > log_threshold).sum(axis=0)
        failed_earlier = (has_stopped & (sample.last_log_demand[:, None] > log_threshold)).sum(
            axis=0
        )
        true_share = (failed + failed_earlier) / np.maximum(running + failed_earlier, 1)
        seen_share = failed / np.maximum(running, 1)
        biases.append((true_share - seen_share)[running > 0].max(initial=0.0))
    return np.array(biases)


@dataclass(frozen=True)
class _Tracks:
    """The IDA curves of some tracks."""

    curves: list[tuple[Floats, Floats]]
    """Each track's ln IM in rising order, and its ln demand."""
    last_log_im: Floats
    last_log_demand: Floats

    @classmethod
    def sample(cls, tracks: Ints, log_im: Floats, demand: Floats) -> "_Tracks":
        """Take all the tracks, or an even selection if there are 200 or more."""
        counts = np.bincount(tracks)
        runs_by_track = np.split(np.lexsort((log_im, tracks)), counts.cumsum()[:-1])
        selected = runs_by_track[:: counts.size // _MAX_TRACKS + 1]
        log_demand = np.log(demand.clip(1e-30, 1e30))
        last_runs = np.array([runs[-1] for runs in selected])
        curves = [(log_im[runs], log_demand[runs]) for runs in selected]
        return cls(curves, log_im[last_runs], log_demand[last_runs])

    def log_demands_at(self, levels: Floats) -> Floats:
        """Interpolate ln demand as (tracks, levels), with NaN beyond the ends of a track."""
        return np.array(
            [
                np.interp(levels, log_im, log_demand, left=np.nan, right=np.nan)
                for log_im, log_demand in self.curves
            ]
        )

    def stop_at_high_demands(self) -> bool:
        """Test whether tracks that stop have higher demands there than the tracks that go on."""
        # In these matrices, each column is the level at which one track stops.
        at_stops = self.log_demands_at(self.last_log_im)
        goes_on = (self.last_log_im[:, None] > self.last_log_im) & ~np.isnan(at_stops)
        stops_early = goes_on.any(axis=0)
        if not stops_early.any():
            return False
        is_lower = (1 + np.sign(self.last_log_demand - np.nan_to_num(at_stops))) / 2  # ½ for a tie
        lower_counts = (is_lower * goes_on).sum(axis=0)
        mean_rank = float(np.mean(lower_counts[stops_early] / goes_on.sum(axis=0)[stops_early]))
        score = (mean_rank - 0.5) * np.sqrt(12 * stops_early.sum())  # a rank's variance is 1/12
        return not (mean_rank < _MIN_STOPPING_RANK or score < _MIN_STOPPING_SCORE)
