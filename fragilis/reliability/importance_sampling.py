"""Importance sampling, aimed at the failure regions that a pilot run has found.

Points u are drawn from a mixture h of normal distributions, and each gets the weight φ(u)/h(u),
where φ is the standard normal density. Line sampling draws its starting points in the same way.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from fragilis._util.arrays import Bools, Floats
from fragilis.notices import Notice
from fragilis.reliability.limit_state import (
    EMPTY_TALLY,
    FailureProbability,
    LimitState,
    Tally,
    sampling_interval,
)
from fragilis.reliability.subset_simulation import SubsetRun
from fragilis.runtime import Runtime, chunks

_MAX_REGIONS = 16
_MIN_PROJECTION = 0.6  # of a point on a region's centre, over the centre's length, to belong to it
_CENTRE_UPDATES = 2
_DEFENSIVE_SHARE = 0.25  # drawn widely about the origin, for what the pilot did not find
_BATCH_SIZE = 2**15
_MIN_EFFECTIVE_SAMPLES = 30
_MIN_RELATIVE_ERROR = 1e-4  # that of line sampling's roots, which is left where every line agrees


def importance_sampling(
    state: LimitState,
    pilot: SubsetRun,
    budget: int,
    confidence: float,
    rng: np.random.Generator,
    runtime: Runtime,
) -> FailureProbability:
    """Estimate the failure probability from `budget` points, drawn about each failure region."""

    def tally_points(normals: Floats, weights: Floats) -> tuple[Tally, int]:
        return state.tally(normals, weights), weights.size

    centres, shares = failure_regions(pilot.failures)
    mixture = NormalMixture.around(centres, shares)
    batches = chunks(budget, _BATCH_SIZE)
    return estimate_from_mixture(mixture, tally_points, batches, confidence, rng, runtime)


def failure_regions(failures: Floats) -> tuple[Floats, Floats]:
    """Group failed points, (dimensions, points), by their direction from the origin.

    Each region starts from the remaining point that is nearest the origin, and so most likely.

    Returns:
        The regions' centres, as (regions, dimensions), and each region's share of the points.
    """
    total = failures.shape[1]
    centres: list[Floats] = []
    shares: list[float] = []
    remaining = failures
    while remaining.size and len(centres) < _MAX_REGIONS:
        centre = remaining[:, np.linalg.norm(remaining, axis=0).argmin()]
        in_region = _lies_towards(centre, remaining)
        for _ in range(_CENTRE_UPDATES):
            centre = remaining[:, in_region].mean(axis=1)
            in_region = _lies_towards(centre, remaining)
        centres.append(centre)
        shares.append(in_region.sum() / total)
        remaining = remaining[:, ~in_region]
    return np.array(centres), np.array(shares)


def _lies_towards(centre: Floats, points: Floats) -> Bools:
    """Mark the sample points that lie far enough out towards the centre of one failure region."""
    return np.asarray(centre @ points >= _MIN_PROJECTION * (centre @ centre))


@dataclass(frozen=True)
class NormalMixture:
    """A unit normal distribution on each failure region, and a wider one on the origin."""

    centres: Floats
    """The components' means, as (components, dimensions)."""
    widths: Floats
    """The components' standard deviations."""
    probabilities: Floats
    """The probability of drawing from each component."""

    @classmethod
    def around(cls, centres: Floats, shares: Floats) -> "NormalMixture":
        """Make the importance-sampling density: a normal at each failure region's centre.

        A wider normal at the origin is added, in case a region was missed.
        """
        dimensions = centres.shape[1]
        defensive_width = 1 + 1.2 / np.sqrt(max(dimensions, 1))
        # Square roots even out the pilot's rough shares, since an undersampled region would
        # inflate the variance.
        region_probabilities = (1 - _DEFENSIVE_SHARE) * np.sqrt(shares) / np.sqrt(shares).sum()
        return cls(
            centres=np.vstack([centres, np.zeros(dimensions)]),
            widths=np.append(np.ones(shares.size), defensive_width),
            probabilities=np.append(region_probabilities, _DEFENSIVE_SHARE),
        )

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Draw points, as (dimensions, count), and return them with their weights φ(u)/h(u).

        In d dimensions, a component with the probability p, the centre c and the width s adds

            exp(c·u + (1 − 1/s²) |u|²/2 + ln p − d ln s − |c|²/2)

        to h(u)/φ(u). That form holds because each component has either s = 1 or c = 0.
        """
        components, dimensions = self.centres.shape
        chosen = rng.choice(components, count, p=self.probabilities)
        deviations = self.widths[chosen] * rng.standard_normal((dimensions, count))
        normals = self.centres[chosen].T + deviations

        width_terms = np.outer(1 - self.widths**-2, np.sum(normals**2, axis=0) / 2)
        constants = (
            np.log(self.probabilities)
            - dimensions * np.log(self.widths)
            - 0.5 * np.sum(self.centres**2, axis=1)
        )
        log_ratios = self.centres @ normals + width_terms + constants[:, None]
        return normals, np.exp(-logsumexp(log_ratios, axis=0))


def estimate_from_mixture(
    mixture: NormalMixture,
    tally_points: Callable[[Floats, Floats], tuple[Tally, int]],
    batches: list[slice],
    confidence: float,
    rng: np.random.Generator,
    runtime: Runtime,
) -> FailureProbability:
    """Draw weighted points from a mixture, and average what they add to the failure probability.

    Args:
        tally_points: Takes points and their weights, and returns their tally and the number of
            times that it evaluated the response.
        batches: The ranges of points that are drawn together, each with its own generator.
    """

    def run_batch(task: tuple[slice, np.random.Generator]) -> tuple[Tally, int]:
        points, batch_rng = task
        normals, weights = mixture.draw(points.stop - points.start, batch_rng)
        return tally_points(normals, weights)

    tasks = list(zip(batches, rng.spawn(len(batches)), strict=True))
    by_batch = runtime.spread(run_batch, tasks, tuple[Tally, int])
    tallies, evaluations = zip(*by_batch, strict=True)
    size = batches[-1].stop
    total = sum(tallies, EMPTY_TALLY).scaled(1 / size)
    mean = float(total.members.mean())

    warnings = []
    if mean**2 < _MIN_EFFECTIVE_SAMPLES * total.squares:  # Kish's effective sample size
        message = (
            "In importance sampling, a few heavily weighted points carry most of the failure "
            "probability, so the estimate and its interval are unreliable. Use more `samples`."
        )
        warnings.append(Notice(code="few_effective_samples", message=message, field="samples"))
    variance = max(total.squares - mean**2 / size, 0.0)
    standard_error = np.sqrt(variance + (_MIN_RELATIVE_ERROR * mean) ** 2)
    interval = sampling_interval(mean, standard_error, size, confidence)
    return FailureProbability(total, interval, sum(evaluations), warnings)
