"""Statistics that show whether runs are the independent, fair sample that the fits assume.

They go by the demands' order alone, so collapses, zeros and grades need no special care.
"""

from dataclasses import dataclass

import numpy as np
import scipy  # loads a subpackage at its first use
from scipy.special import fdtrc, ndtri

from fragilis._util.arrays import Floats, Ints

_MAX_TRACKS = 200
_MIN_STEPS = 4  # of the median track, for a table to be an incremental analysis
_BIAS_LEVELS = 50

# Records stop because they failed if their demands rank this high among those that go on.
_MIN_STOPPING_RANK = 0.72
_MIN_STOPPING_SCORE = 2.5  # standard errors above the rank of ½ that chance would give


def group_codes(*keys: Floats | Ints) -> Ints:
    """Number the rows' groups from 0, so that rows share a number if they agree in every key."""
    codes = np.unique(keys[0], return_inverse=True)[1]
    for key in keys[1:]:
        values, key_codes = np.unique(key, return_inverse=True)
        codes = np.unique(codes * values.size + key_codes, return_inverse=True)[1]
    return codes


def normal_scores(values: Floats) -> Floats:
    """Replace each value with the standard normal quantile of its rank. Ties share one score."""
    _, value_codes, counts = np.unique(values, return_inverse=True, return_counts=True)
    middle_ranks = counts.cumsum() - counts / 2
    return np.asarray(ndtri(middle_ranks / values.size)[value_codes])


def trend_score(log_im: Floats, demand: Floats) -> float:
    """Return the rank correlation of demand and IM, in standard errors of unrelated runs."""
    im_scores = normal_scores(log_im)
    demand_scores = normal_scores(demand)
    if not (np.ptp(im_scores) and np.ptp(demand_scores)):
        return 0.0
    return float(np.corrcoef(im_scores, demand_scores)[0, 1] * np.sqrt(im_scores.size - 1))


def isotonic_residuals(log_im: Floats, demand: Floats) -> Floats:
    """Return the residuals of the demands' normal scores about their best non-decreasing fit."""
    level_of_run = group_codes(log_im)
    scores = normal_scores(demand)
    counts = np.bincount(level_of_run)
    level_means = np.bincount(level_of_run, scores) / counts
    fitted = scipy.optimize.isotonic_regression(level_means, weights=counts).x
    return np.asarray(scores - fitted[level_of_run])


def intraclass_correlation(residuals: Floats, groups: Ints) -> tuple[float, float]:
    """Return the correlation between residuals of one group, and its p-value.

    Both come from a one-way analysis of variance. For the mean squares B between groups and W
    within them, and groups of mean size k, the correlation is (B − W)/(B + (k − 1)·W).

    Args:
        groups: Each residual's group, numbered from 0 without gaps.
    """
    counts = np.bincount(groups)
    means = np.bincount(groups, residuals) / counts
    between_freedom = counts.size - 1
    within_freedom = residuals.size - counts.size
    between = counts @ (means - residuals.mean()) ** 2 / between_freedom
    within = np.sum((residuals - means[groups]) ** 2) / within_freedom
    if between < 1e-12:
        return 0.0, 1.0
    correlation = (between - within) / (between + (counts.mean() - 1) * within)
    p_value = fdtrc(between_freedom, within_freedom, between / (within + 1e-12))
    return float(correlation), float(p_value)


def reversal_share(groups: Ints, log_im: Floats, demand: Floats) -> float:
    """Return the share of the steps up in IM, within a group, at which the demand falls."""
    order = np.lexsort((demand, log_im, groups))
    groups = groups[order]
    log_im = log_im[order]
    demand = demand[order]
    is_step_up = (groups[1:] == groups[:-1]) & (log_im[1:] > log_im[:-1])
    if not is_step_up.any():
        return 0.0
    demand_falls = demand[1:] < demand[:-1]
    return float(np.mean(demand_falls[is_step_up]))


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
