"""A response with a limit on it, and the sums from which every estimator gets its probability."""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import stdtrit

from fragilis._util.arrays import Floats
from fragilis.notices import Notice
from fragilis.reliability.responses import Response, mean_in_chunks
from fragilis.runtime import chunks

_MAX_LOG_FACTOR = 50.0


@dataclass(frozen=True)
class Tally:
    """Sums over weighted points. The tallies of separate points can be added."""

    members: Floats
    """For each member of the response, the total weight of the points at which it fails."""
    squares: float
    """Σ (weight · share of the members that fail)², which gives the sampling variance."""
    outside: float
    """The part of the members' mean that comes from points where a surrogate extrapolates."""

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(
            self.members + other.members, self.squares + other.squares, self.outside + other.outside
        )

    def scaled(self, factor: float) -> "Tally":
        """Return these sums of weighted failures, with every weight multiplied by `factor`."""
        return Tally(self.members * factor, self.squares * factor**2, self.outside * factor)


EMPTY_TALLY = Tally(np.zeros(1), 0.0, 0.0)


@dataclass(frozen=True)
class FailureProbability:
    """What an estimator returns."""

    tally: Tally
    """The tally, scaled so that `members` holds each member's failure probability."""
    sampling: tuple[float, float]
    """The confidence interval of the members' mean, for sampling error alone."""
    evaluations: int
    """How often the response was evaluated."""
    warnings: list[Notice] = field(default_factory=list)
    running: "list[FailureProbability]" = field(default_factory=list)
    """Monte Carlo's estimates from more and more of its samples. The last is from all of them."""


@dataclass(frozen=True)
class LimitState:
    """The condition under which a response counts as a failure."""

    response: Response
    sign: int
    """1 if it fails at or below the threshold, and −1 if it fails above it."""
    threshold: float

    def margin(self, normals: Floats) -> Floats:
        """Return the mean response's safety margin at each point. It fails at 0 or less."""
        return self.output_margin(mean_in_chunks(self.response, normals))

    def output_margin(self, outputs: Floats) -> Floats:
        """Return the safety margin of outputs that are already computed."""
        # "Above" is strict, so there the margin runs out one double later.
        limit = self.threshold if self.sign > 0 else np.nextafter(self.threshold, np.inf)
        return np.asarray(self.sign * (outputs - limit))

    def tally(self, normals: Floats, weights: Floats) -> Tally:
        """Evaluate the model at weighted sample points, and sum the weights of those that fail.

        For a surrogate, that is done for each of its members.
        """
        total = EMPTY_TALLY
        for chunk in chunks(weights.size, self.response.chunk_size):
            outputs = self.response.members(normals[:, chunk])
            total += self.tally_outputs(outputs, normals[:, chunk], weights[chunk])
        return total

    def tally_outputs(self, outputs: Floats, normals: Floats, weights: Floats) -> Tally:
        """Sum the weights of the failed points, from model outputs that are already computed.

        `outputs` has the shape (members, points).
        """
        failed = outputs <= self.threshold if self.sign > 0 else outputs > self.threshold
        any_failed = failed.any(axis=0)
        failed = failed[:, any_failed]
        weights = weights[any_failed]
        contributions = failed.mean(axis=0) * weights
        extrapolated = 0.0
        if any_failed.any():
            extrapolated = float(contributions @ self.response.outside(normals[:, any_failed]))
        return Tally(failed @ weights, float(contributions @ contributions), extrapolated)


def sampling_interval(
    mean: float, standard_error: float, count: int, confidence: float
) -> tuple[float, float]:
    """Return Student's interval for a probability that is the mean of `count` values.

    Below 0.5 the interval is taken in logarithms, since a small probability's error is skewed.
    """
    student = float(stdtrit(max(count - 1, 1), (1 + confidence) / 2))
    half_width = student * standard_error
    if not 0 < mean < 0.5:
        return max(mean - half_width, 0.0), min(mean + half_width, 1.0)
    factor = float(np.exp(min(half_width / mean, _MAX_LOG_FACTOR)))
    return mean / factor, min(mean * factor, 1.0)
