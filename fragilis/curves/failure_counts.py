"""What the counts of failures say without any model."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, ndtr, xlogy

from fragilis._util.arrays import Bools, Floats, Ints
from fragilis.curves.curve import ProbitCurve
from fragilis.curves.grids import CERTAIN_PROBIT, extend_grid, interpolate, probit
from fragilis.reliability.binomial import clopper_pearson
from fragilis.schema import Bounds, Model

_MOST_STRIPES = 30
_MOST_STEPS = 200


class Bin(Model):
    """The share of the runs in a range of the IM that failed, with its Clopper-Pearson interval."""

    level: float
    """The runs' geometric mean."""
    range: tuple[float, float]
    runs: int
    failures: int
    fraction: float
    lower: float
    upper: float


class GoodnessOfFit(Model):
    test: str
    statistic: float
    p_value: float | None
    """Small when the curve does not fit."""


@dataclass(frozen=True)
class FailureCounts:
    """Trials and failures at each distinct level of ln IM, in rising order."""

    log_im: Floats
    trials: Floats
    failures: Floats

    @classmethod
    def from_outcomes(
        cls, log_im: Floats, failures: Floats | Bools, trials: Floats | None = None
    ) -> "FailureCounts":
        levels, level = np.unique(log_im, return_inverse=True)
        totals = (np.bincount(level, weights).astype(float) for weights in (trials, failures))
        return cls(levels, *totals)

    @property
    def separated(self) -> bool:
        """Whether one level parts all failures from all survivals: no finite fit exists then."""
        failed, stood = self.log_im[self.failures > 0], self.log_im[self.failures < self.trials]
        return not (failed.size and stood.size and failed[0] < stood[-1] and stood[0] < failed[-1])

    def _starts(self) -> Ints:
        """Where each bin begins: at every stripe, or else at equal numbers of runs."""
        total = self.trials.sum()
        if self.log_im.size <= _MOST_STRIPES and total >= 3 * self.log_im.size:
            return np.arange(self.log_im.size)
        bins = int(np.clip(np.sqrt(total) / 1.5, 3, 15))
        before = self.trials.cumsum() - self.trials
        return np.unique(np.floor(before * bins / total), return_index=True)[1]

    def bins(self, confidence: float) -> list[Bin]:
        starts = self._starts()
        runs, failures, logs = (
            np.add.reduceat(values, starts)
            for values in (self.trials, self.failures, self.trials * self.log_im)
        )
        ends = np.exp(self.log_im[[starts, np.r_[starts[1:], 0] - 1]])
        lower, upper = clopper_pearson(failures, runs, confidence)
        return [
            Bin(
                level=np.exp(logs[k] / runs[k]),
                range=tuple(ends[:, k]),
                runs=round(runs[k]),
                failures=round(failures[k]),
                fraction=failures[k] / runs[k],
                lower=lower[k],
                upper=upper[k],
            )
            for k in range(starts.size)
        ]

    def deviance(self, curve: ProbitCurve) -> GoodnessOfFit | None:
        """Hosmer and Lemeshow's test, in its likelihood-ratio form, over the bins."""
        if curve.probit is None:
            return None
        z = np.clip(interpolate(curve.grid, curve.probit, self.log_im), -8, 8)
        starts, statistic = self._starts(), 0.0
        for seen, share in ((self.failures, ndtr(z)), (self.trials - self.failures, ndtr(-z))):
            observed, expected = (np.add.reduceat(v, starts) for v in (seen, share * self.trials))
            statistic += 2 * float(xlogy(observed, observed / expected).sum())
        statistic, freedom = max(statistic, 0.0), starts.size - 2
        p_value = float(chdtrc(freedom, statistic)) if freedom > 0 else None
        return GoodnessOfFit(test="binned_deviance", statistic=statistic, p_value=p_value)

    def bounding_band(self, confidence: float) -> ProbitCurve:
        """The band that holds for any curve that does not fall, with no curve inside it."""
        stood = self.trials - self.failures
        upper = _upper_bounds(self.failures, self.trials, confidence)
        lower = 1 - _upper_bounds(stood[::-1], self.trials[::-1], confidence)[::-1]
        return stepped_band(self.log_im, lower, upper)


def weighted_bins(log_im: Floats, failed: Floats, weights: Floats, confidence: float) -> list[Bin]:
    """The counts are of runs, and the fractions by weight, each with its bin's effective size."""
    plain = FailureCounts.from_outcomes(log_im, failed)
    weighted, squared = (
        FailureCounts.from_outcomes(log_im, failed * weights, weights),
        FailureCounts.from_outcomes(log_im, weights**2),
    )
    failures, total, squares = (
        np.add.reduceat(sums, plain._starts())
        for sums in (weighted.failures, weighted.trials, squared.failures)
    )
    fractions, sizes = (failures / total).clip(max=1), total**2 / squares  # Kish
    lower, upper = clopper_pearson(fractions * sizes, sizes, confidence)
    return [
        bin_.model_copy(update={"fraction": fractions[k], "lower": lower[k], "upper": upper[k]})
        for k, bin_ in enumerate(plain.bins(confidence))
    ]


def stepped_band(levels: Floats, lower: Floats, upper: Floats) -> ProbitCurve:
    """A band with no curve in it, from bounds on the probability at some levels of ln IM."""
    keep = np.unique(np.linspace(0, upper.size - 1, _MOST_STEPS).round().astype(int))
    levels, lower, upper = levels[keep], lower[keep], upper[keep]
    # Steps: a level's lower bound holds from there up, and its upper bound from there down.
    gap = min(1e-9, np.diff(levels).min(initial=1.0) / 8)
    grid = extend_grid(np.unique(levels[:, None] + gap * np.array([-2, -1, 1, 2])))
    below = np.searchsorted(levels - 1.5 * gap, grid)
    above = np.searchsorted(levels + 1.5 * gap, grid)
    surely_above, surely_below = levels[lower > 0.5], levels[upper < 0.5]
    return ProbitCurve(
        grid,
        None,
        np.r_[-CERTAIN_PROBIT, np.where(lower > 0, probit(lower), -CERTAIN_PROBIT)][below],
        np.r_[np.where(upper < 1, probit(upper), CERTAIN_PROBIT), CERTAIN_PROBIT][above],
        np.empty((0, grid.size)),
        None,
        Bounds(
            lower=np.exp(surely_below[-1]) if surely_below.size else None,
            upper=np.exp(surely_above[0]) if surely_above.size else None,
        ),
    )


def _upper_bounds(failures: Floats, trials: Floats, confidence: float) -> Floats:
    """The upper bound of the failure probability at each level.

    It comes from the count at that level, or from all survivals up to the next failure above it.
    """
    levels = np.arange(trials.size)
    next_failure = np.r_[np.flatnonzero(failures), trials.size]
    before = np.r_[0, trials.cumsum()]
    streak = before[next_failure[np.searchsorted(next_failure, levels)]] - before[:-1]
    upper = clopper_pearson(failures, np.maximum(trials, streak), confidence)[1]
    return np.minimum.accumulate(upper[::-1])[::-1]
