"""What the counts of failures say without any model: observed fractions, tests and bounds."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, ndtr, xlogy

from fragilis._util.arrays import Bools, Floats, Ints
from fragilis.curves.curve import ProbitCurve
from fragilis.curves.grids import CERTAIN_PROBIT, extend_grid, interpolate, probit
from fragilis.reliability.binomial import clopper_pearson
from fragilis.schema import Bounds, Model

# Levels count as stripes, with a bin each, if they are this few and this full.
_MAX_STRIPES = 30
_MIN_RUNS_PER_STRIPE = 3

_MIN_BINS = 3
_MAX_BINS = 15
_MAX_TESTED_PROBIT = 8
_FITTED_PARAMETERS = 2
_MAX_BAND_STEPS = 200


class Bin(Model):
    """The share of the runs in a range of the IM that failed, with its Clopper-Pearson interval."""

    level: float
    """The geometric mean of those runs' IMs."""
    range: tuple[float, float]
    runs: int
    failures: int
    fraction: float
    lower: float
    upper: float


class GoodnessOfFit(Model):
    """A statistical test of how well a curve agrees with what was observed."""

    test: str
    statistic: float
    p_value: float | None
    """The test's p-value. A small one says that the curve does not fit."""


@dataclass(frozen=True)
class FailureCounts:
    """The numbers of trials and of failures at each distinct level of ln IM, in rising order."""

    log_im: Floats
    trials: Floats
    failures: Floats

    @classmethod
    def from_outcomes(
        cls, log_im: Floats, failures: Floats | Bools, trials: Floats | None = None
    ) -> "FailureCounts":
        """Sum rows by their level. Unless `trials` is given, each row is one trial."""
        levels, level_of_row = np.unique(log_im, return_inverse=True)
        return cls(
            log_im=levels,
            trials=np.bincount(level_of_row, trials).astype(float),
            failures=np.bincount(level_of_row, failures).astype(float),
        )

    @classmethod
    def from_weighted(cls, log_im: Floats, failures: Floats, weights: Floats) -> "FailureCounts":
        """Sum weighted runs by their level, scaled so that they add up to Kish's effective size.

        `failures` holds each run's weight times its outcome.
        """
        scale = weights.sum() / (weights @ weights)
        return cls.from_outcomes(log_im, failures * scale, weights * scale)

    @property
    def separated(self) -> bool:
        """Whether one level parts all failures from all survivals, so that no finite fit exists."""
        with_failures = self.log_im[self.failures > 0]
        with_survivals = self.log_im[self.failures < self.trials]
        if not with_failures.size or not with_survivals.size:
            return True
        overlap = with_failures[0] < with_survivals[-1] and with_survivals[0] < with_failures[-1]
        return not overlap

    def bin_starts(self) -> Ints:
        """Return the index of each bin's first level.

        Each stripe is a bin. Other levels are gathered into bins of about equal numbers of runs.
        """
        total = self.trials.sum()
        level_count = self.log_im.size
        if level_count <= _MAX_STRIPES and total >= _MIN_RUNS_PER_STRIPE * level_count:
            return np.arange(level_count)
        bin_count = int(np.clip(np.sqrt(total) / 1.5, _MIN_BINS, _MAX_BINS))
        trials_before = self.trials.cumsum() - self.trials
        bin_of_level = np.floor(trials_before * bin_count / total)
        return np.unique(bin_of_level, return_index=True)[1]

    def bins(self, confidence: float) -> list[Bin]:
        """List the share of the runs that failed in each bin, with its interval."""
        starts = self.bin_starts()
        lasts = np.r_[starts[1:], self.log_im.size] - 1
        ranges = np.exp(self.log_im[[starts, lasts]])
        runs = np.add.reduceat(self.trials, starts)
        failures = np.add.reduceat(self.failures, starts)
        log_im_sums = np.add.reduceat(self.trials * self.log_im, starts)
        lower, upper = clopper_pearson(failures, runs, confidence)
        return [
            Bin(
                level=np.exp(log_im_sums[k] / runs[k]),
                range=tuple(ranges[:, k]),
                runs=round(runs[k]),
                failures=round(failures[k]),
                fraction=failures[k] / runs[k],
                lower=lower[k],
                upper=upper[k],
            )
            for k in range(starts.size)
        ]

    def deviance(self, curve: ProbitCurve) -> GoodnessOfFit | None:
        """Test a curve against the bins, by Hosmer and Lemeshow's test in likelihood-ratio form.

        The statistic is 2 Σ observed · ln(observed/expected), over failures and survivals.
        """
        if curve.probit is None:
            return None
        probits = interpolate(curve.grid, curve.probit, self.log_im)
        z = np.clip(probits, -_MAX_TESTED_PROBIT, _MAX_TESTED_PROBIT)
        starts = self.bin_starts()

        def half_deviance(counts: Floats, probabilities: Floats) -> float:
            observed = np.add.reduceat(counts, starts)
            expected = np.add.reduceat(probabilities * self.trials, starts)
            return float(xlogy(observed, observed / expected).sum())

        of_failures = half_deviance(self.failures, ndtr(z))
        of_survivals = half_deviance(self.trials - self.failures, ndtr(-z))
        statistic = max(2 * (of_failures + of_survivals), 0.0)
        freedom = starts.size - _FITTED_PARAMETERS
        p_value = float(chdtrc(freedom, statistic)) if freedom > 0 else None
        return GoodnessOfFit(test="binned_deviance", statistic=statistic, p_value=p_value)

    def bounding_band(self, confidence: float) -> ProbitCurve:
        """Return the band that holds for any non-decreasing curve, with no curve inside it."""
        upper = _upper_bounds(self.failures, self.trials, confidence)
        # Survival is non-decreasing when the levels are taken from the top down.
        survivals = self.trials - self.failures
        lower = 1 - _upper_bounds(survivals[::-1], self.trials[::-1], confidence)[::-1]
        return stepped_band(self.log_im, lower, upper)


def weighted_bins(log_im: Floats, failed: Floats, weights: Floats, confidence: float) -> list[Bin]:
    """List the bins of weighted runs.

    The counts are of runs, and the fractions are by weight. Each interval is that of its bin's
    effective sample size, (Σ w)²/Σ w² after Kish.
    """
    unweighted = FailureCounts.from_outcomes(log_im, failed)
    starts = unweighted.bin_starts()
    level_of_run = np.searchsorted(unweighted.log_im, log_im)

    def sum_by_bin(values: Floats) -> Floats:
        return np.asarray(np.add.reduceat(np.bincount(level_of_run, values), starts), dtype=float)

    total_weights = sum_by_bin(weights)
    fractions = (sum_by_bin(failed * weights) / total_weights).clip(max=1)
    sizes = total_weights**2 / sum_by_bin(weights**2)
    lower, upper = clopper_pearson(fractions * sizes, sizes, confidence)
    return [
        each.model_copy(update={"fraction": fractions[k], "lower": lower[k], "upper": upper[k]})
        for k, each in enumerate(unweighted.bins(confidence))
    ]


def stepped_band(levels: Floats, lower: Floats, upper: Floats) -> ProbitCurve:
    """Make a band with no curve in it, from bounds on the probability at some levels of ln IM.

    The band is a staircase: a level's lower bound holds from there up, and its upper bound from
    there down.
    """
    kept = np.unique(np.linspace(0, upper.size - 1, _MAX_BAND_STEPS).round().astype(int))
    levels = levels[kept]
    lower = lower[kept]
    upper = upper[kept]

    # Each level gets four nodes. The lower edge steps between the first two and the upper edge
    # between the last two, so that both of the level's own bounds hold at it.
    gap = min(1e-9, np.diff(levels).min(initial=1.0) / 8)
    grid = extend_grid(np.unique(levels[:, None] + gap * np.array([-2, -1, 1, 2])))
    lower_steps = np.r_[-CERTAIN_PROBIT, np.where(lower > 0, probit(lower), -CERTAIN_PROBIT)]
    upper_steps = np.r_[np.where(upper < 1, probit(upper), CERTAIN_PROBIT), CERTAIN_PROBIT]

    below_median = levels[upper < 0.5]
    above_median = levels[lower > 0.5]
    return ProbitCurve(
        grid=grid,
        probit=None,
        lower=lower_steps[np.searchsorted(levels - 1.5 * gap, grid)],
        upper=upper_steps[np.searchsorted(levels + 1.5 * gap, grid)],
        members=np.empty((0, grid.size)),
        capacity=None,
        median_bounds=Bounds(
            lower=np.exp(below_median[-1]) if below_median.size else None,
            upper=np.exp(above_median[0]) if above_median.size else None,
        ),
    )


def _upper_bounds(failures: Floats, trials: Floats, confidence: float) -> Floats:
    """Return the upper bound of a non-decreasing probability of failure at each level.

    It comes from the count at that level, or from all survivals up to the next failure above it.
    """
    failing_levels = np.r_[np.flatnonzero(failures), trials.size]
    next_failing_level = failing_levels[np.searchsorted(failing_levels, np.arange(trials.size))]
    trials_before = np.r_[0, trials.cumsum()]
    survivals_in_a_row = trials_before[next_failing_level] - trials_before[:-1]
    _, upper = clopper_pearson(failures, np.maximum(trials, survivals_in_a_row), confidence)
    return np.minimum.accumulate(upper[::-1])[::-1]
