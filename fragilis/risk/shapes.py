"""The three forms of a fragility curve: a lognormal, a list of points, and a job's fitted curve.

Each has the same three members, which are all that an integral over a hazard needs:

- `mean(levels)` is the mean probability of failure at each level of the IM.
- `samples(levels, scores)` gives epistemic samples of the curve, as (scores, levels). A standard
  normal score picks each sample, and a higher score picks a weaker one.
- `breaks` lists the levels at which the curve may jump or have a corner.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import NormalDist

import numpy as np
from scipy.special import ndtr, ndtri

from fragilis._util.arrays import Floats
from fragilis.curves.curve import ProbitCurve
from fragilis.curves.grids import find_crossing, interpolate
from fragilis.errors import InputError
from fragilis.surrogates.resampling import percentile_interval

MAX_BETA = 20
_ROUNDING = 1e-12


def normal_scores(count: int) -> Floats:
    """Return standard normal scores at Weibull's plotting positions, k/(count + 1).

    `percentile_interval` reads those positions back exactly.
    """
    return np.asarray(ndtri(np.arange(1, count + 1) / (count + 1)))


def _log_levels(levels: Floats) -> Floats:
    """Take the logarithms of levels, with a finite one for a level of 0."""
    return np.log(np.maximum(levels, 1e-300))


@dataclass(frozen=True)
class Lognormal:
    """A lognormal curve, whose sample at the score u is Φ((ln(a/median) + βU u)/βR) at level a.

    Its mean curve is Φ(ln(a/median)/βC), with βC = √(βR² + βU²).
    """

    median: float
    beta: float
    """The randomness βR."""
    beta_u: float = 0.0
    """The uncertainty βU of the median."""
    held: tuple[float, float] | None = None
    """NRML's minIML and maxIML. Beyond these levels, the curve keeps the value that it has at
    them."""
    no_damage: float = 0.0
    """NRML's noDamageLimit. At this level and below it, nothing fails."""

    def __post_init__(self) -> None:
        if not (1e-30 <= self.median <= 1e30 and 0 < self.beta <= MAX_BETA):
            raise InputError(
                f"A median of {self.median:g} with a β of {self.beta:g} is not a lognormal curve. "
                f"Both must be positive, and β at most {MAX_BETA}.",
                code="invalid_curve",
            )

    @property
    def beta_c(self) -> float:
        """The composite dispersion βC, which is that of the mean curve."""
        return math.hypot(self.beta, self.beta_u)

    @property
    def breaks(self) -> list[float]:
        """The levels at which the curve may jump or have a corner."""
        return [self.no_damage, *(self.held or ())]

    def mean(self, levels: Floats) -> Floats:
        """Compute the mean probability of failure at each level."""
        return self._probabilities(levels, np.zeros(1), self.beta_c).ravel()

    def samples(self, levels: Floats, scores: Floats) -> Floats:
        """Compute the curve with its median shifted by βU times each standard normal score.

        These are its epistemic samples, as (scores, levels).
        """
        return self._probabilities(levels, self.beta_u * scores, self.beta)

    def probits_at(self, level: float, confidence: float) -> list[float]:
        """Compute the probits of the mean curve and of the band's two edges at one level."""
        if self.held:
            level = min(max(level, self.held[0]), self.held[1])
        if level <= self.no_damage:
            return [-math.inf] * 3
        log_ratio = math.log(level) - math.log(self.median)
        shift = self.beta_u * NormalDist().inv_cdf((1 + confidence) / 2)
        lower = (log_ratio - shift) / self.beta
        upper = (log_ratio + shift) / self.beta
        return [log_ratio / self.beta_c, lower, upper]

    def scaled(self, factor: float) -> "Lognormal":
        """Return the curve with its IM levels multiplied by `factor`, as for a change of unit."""
        held = (self.held[0] * factor, self.held[1] * factor) if self.held else None
        median = self.median * factor
        return replace(self, median=median, held=held, no_damage=self.no_damage * factor)

    def _probabilities(self, levels: Floats, shifts: Floats, beta: float) -> Floats:
        """Compute Φ((ln(level/median) + shift)/β) within the limits, as (shifts, levels)."""
        clipped = np.clip(levels, *self.held) if self.held else levels
        probits = (_log_levels(clipped) - math.log(self.median) + shifts[:, None]) / beta
        can_fail = (clipped > self.no_damage) & (levels > 0)
        return np.asarray(ndtr(probits) * can_fail)


@dataclass(frozen=True)
class Discrete:
    """Points joined by straight lines on linear axes. It is 0 below them and constant above."""

    levels: Floats
    probabilities: Floats

    def __post_init__(self) -> None:
        levels = self.levels
        probabilities = self.probabilities
        if levels.size != probabilities.size or levels.size < 2:
            raise InputError(
                f"The curve has {levels.size} levels and {probabilities.size} probabilities. Give "
                "two or more levels, and one probability for each.",
                code="invalid_curve",
            )
        if not (np.isfinite(levels).all() and levels[0] >= 0 and (levels[1:] > levels[:-1]).all()):
            raise InputError(
                "The curve's levels must rise, starting at 0 or more. Put them in order.",
                code="invalid_curve",
            )
        are_in_range = ((probabilities >= 0) & (probabilities <= 1)).all()
        if not are_in_range or (np.diff(probabilities) < -_ROUNDING).any():
            raise InputError(
                "The curve's probabilities must lie from 0 to 1, and never fall. Correct them.",
                code="invalid_curve",
            )

    @property
    def breaks(self) -> list[float]:
        """The levels at which the curve may jump or have a corner."""
        return list(self.levels)

    def mean(self, levels: Floats) -> Floats:
        """Interpolate the probability of failure at each level."""
        return np.asarray(np.interp(levels, self.levels, self.probabilities, left=0) * (levels > 0))

    def samples(self, levels: Floats, scores: Floats) -> Floats:
        """Repeat the curve for each score, as (scores, levels), since it has no uncertainty."""
        return np.tile(self.mean(levels), (scores.size, 1))

    def level_reaching(self, probability: float) -> float | None:
        """Find the level at which the curve reaches a probability, or None if it never does."""
        if probability > self.probabilities[-1]:
            return None
        return find_crossing(self.levels, self.probabilities, probability)

    def scaled(self, factor: float) -> "Discrete":
        """Return the curve with its IM levels multiplied by `factor`, as for a change of unit."""
        return replace(self, levels=self.levels * factor)


@dataclass(frozen=True)
class Fitted:
    """A curve that a job has computed, with its band and its epistemic samples."""

    curve: ProbitCurve
    confidence: float
    """The confidence of the curve's own band."""

    @property
    def breaks(self) -> list[float]:
        """The levels at which the curve may jump, which only a tabulated one has."""
        return [] if self.curve.corners is None else np.exp(self.curve.corners).tolist()

    @cached_property
    def mean_probits(self) -> Floats:
        """The probits of the mean curve at the nodes of the grid."""
        curve = self.curve
        if curve.is_lognormal and curve.capacity:  # its `probit` is the best fit, and not the mean
            mean = (curve.grid - math.log(curve.capacity.median.value)) / curve.capacity.beta_c
            return mean if curve.crossing_shift is None else mean + curve.crossing_shift
        assert curve.probit is not None
        return curve.probit

    def mean(self, levels: Floats) -> Floats:
        """Interpolate the mean probability of failure at each level."""
        return self._probabilities(self.mean_probits, levels)

    def samples(self, levels: Floats, scores: Floats) -> Floats:
        """Pick one of the job's epistemic samples for each normal score, as (scores, levels).

        The samples are ranked from the strongest to the weakest near the curve's median.
        """
        members = self.curve.members
        median_node = np.abs(members.mean(axis=0)).argmin()
        strongest_first = np.argsort(members[:, median_node], kind="stable")
        ranks = np.minimum((ndtr(scores) * len(members)).astype(int), len(members) - 1)
        return self._probabilities(members[strongest_first[ranks]], levels)

    def members_at(self, levels: Floats) -> Floats:
        """Interpolate all of the job's epistemic samples, as (members, levels)."""
        return self._probabilities(self.curve.members, levels)

    def band(self, levels: Floats) -> Floats:
        """Interpolate the two edges of the curve's own band, as (2, levels)."""
        return self._probabilities(np.array([self.curve.lower, self.curve.upper]), levels)

    def probits_at(self, level: float, confidence: float) -> list[float]:
        """Interpolate the probits of the mean curve and of the band's two edges at one level."""
        edges = [self.curve.lower, self.curve.upper]
        if confidence != self.confidence:
            lower, upper = percentile_interval(self.curve.members, confidence)
            if self.curve.median_bounds:  # the counts do not support the fit, nor its samples
                lower = np.minimum(lower, self.curve.lower)
                upper = np.maximum(upper, self.curve.upper)
            edges = [lower, upper]
        grid = self.curve.grid
        log_level = math.log(level)
        right = min(max(int(grid.searchsorted(log_level)), 1), grid.size - 1)
        left = right - 1
        fraction = (log_level - grid.item(left)) / (grid.item(right) - grid.item(left))
        fraction = min(max(fraction, 0), 1)
        return [
            probits.item(left) + fraction * (probits.item(right) - probits.item(left))
            for probits in (self.mean_probits, *edges)
        ]

    def scaled(self, factor: float) -> "Fitted":
        """Return the curve with its IM levels multiplied by `factor`, as for a change of unit."""
        return replace(self, curve=self.curve.scaled(factor))

    def _probabilities(self, probits: Floats, levels: Floats) -> Floats:
        """Turn probits at the nodes of the grid into probabilities at some levels."""
        at_levels = interpolate(self.curve.grid, probits, _log_levels(levels))
        return np.asarray(ndtr(at_levels) * (levels > 0))
