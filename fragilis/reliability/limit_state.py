"""A response with a limit on it, and the tally that every estimator keeps."""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import stdtrit

from fragilis._util.arrays import Floats
from fragilis.notices import Notice
from fragilis.reliability.responses import Response, mean_in_chunks
from fragilis.runtime import chunks


@dataclass(frozen=True)
class Tally:
    """Sums over weighted points."""

    members: Floats
    """The weight of the points at which each member fails."""
    squares: float
    """Of each point's weight times the share of members that fail there."""
    outside: float
    """The part of the members' mean at which a surrogate extrapolates."""

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(
            self.members + other.members, self.squares + other.squares, self.outside + other.outside
        )

    def scaled(self, factor: float) -> "Tally":
        return Tally(self.members * factor, self.squares * factor**2, self.outside * factor)


EMPTY_TALLY = Tally(np.zeros(1), 0.0, 0.0)


@dataclass(frozen=True)
class FailureProbability:
    tally: Tally
    """Scaled to probabilities."""
    sampling: tuple[float, float]
    """The interval, for sampling error alone, of the members' mean."""
    evaluations: int
    warnings: list[Notice] = field(default_factory=list)
    running: "list[FailureProbability]" = field(default_factory=list)
    """Monte Carlo's estimates from more and more of its samples, the last from all."""


@dataclass(frozen=True)
class LimitState:
    response: Response
    sign: int
    """1 if it fails at or below the threshold, and −1 if above it."""
    threshold: float

    def margin(self, normals: Floats) -> Floats:
        """Of the mean response: at most 0 where it fails."""
        return self.output_margin(mean_in_chunks(self.response, normals))

    def output_margin(self, outputs: Floats) -> Floats:
        # "Above" is strict, so there the margin runs out one double later.
        limit = self.threshold if self.sign > 0 else np.nextafter(self.threshold, np.inf)
        return np.asarray(self.sign * (outputs - limit))

    def tally(self, normals: Floats, weights: Floats) -> Tally:
        total = EMPTY_TALLY
        for chunk in chunks(weights.size, self.response.chunk_size):
            total += self.tally_outputs(
                self.response.members(normals[:, chunk]), normals[:, chunk], weights[chunk]
            )
        return total

    def tally_outputs(self, outputs: Floats, normals: Floats, weights: Floats) -> Tally:
        failed = outputs <= self.threshold if self.sign > 0 else outputs > self.threshold
        some = failed.any(axis=0)
        failed, weights = failed[:, some], weights[some]
        shares = failed.mean(axis=0) * weights
        outside = shares @ self.response.outside(normals[:, some]) if some.any() else 0.0
        return Tally(failed @ weights, float(shares @ shares), float(outside))


def sampling_interval(
    mean: float, error: float, count: int, confidence: float
) -> tuple[float, float]:
    """Student's interval for a mean of `count` values, skewed as a small probability's is."""
    reach = float(stdtrit(max(count - 1, 1), (1 + confidence) / 2)) * error
    if not 0 < mean < 0.5:
        return max(mean - reach, 0.0), min(mean + reach, 1.0)
    factor = float(np.exp(min(reach / mean, 50.0)))
    return mean / factor, min(mean * factor, 1.0)
