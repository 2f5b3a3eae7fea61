"""Subset simulation (Au & Beck 2001), with conditional sampling (Papaioannou et al. 2015).

A small probability is found as a product of larger ones. At each level, the tenth of the points
with the least margins seed Markov chains, which fill the region below those margins again.
"""

from dataclasses import dataclass

import numpy as np

from fragilis._util.arrays import Floats
from fragilis.reliability.limit_state import (
    EMPTY_TALLY,
    FailureProbability,
    LimitState,
    Tally,
    sampling_interval,
)
from fragilis.runtime import Runtime

MIN_POINTS = 100
"""The least number of points at each level."""

CHAIN_LENGTH = 10  # so each level has a tenth of the probability of the one before
_MAX_LEVELS = 20
_INITIAL_STEP = 0.6
_TARGET_ACCEPTANCE = 0.44
_WANTED_RUNS = 12
_MAX_NORMALS_PER_LEVEL = 2**20 // 10


@dataclass(frozen=True)
class SubsetRun:
    """One run of subset simulation. Its points, with their weights, sample the whole space."""

    normals: Floats
    weights: Floats
    """The probability that each point stands for. They sum to 1."""
    margins: Floats
    levels: int
    evaluations: int

    @property
    def failures(self) -> Floats:
        """The points that failed, as (dimensions, points)."""
        return self.normals[:, self.margins <= 0]

    @property
    def probability(self) -> float:
        """This run's estimate of the failure probability."""
        return float(self.weights[self.margins <= 0].sum())


def subset_simulation(
    state: LimitState,
    pilot: SubsetRun,
    budget: int,
    confidence: float,
    rng: np.random.Generator,
    runtime: Runtime,
) -> FailureProbability:
    """Estimate the failure probability as the mean of independent runs that share `budget`.

    The scatter of the runs gives the interval. The usual formula for one run would leave out the
    correlation between its levels.
    """
    levels = pilot.levels + 1
    max_points = _MAX_NORMALS_PER_LEVEL // state.response.dimensions
    points = max(int(min(budget / (_WANTED_RUNS * levels), max_points)), MIN_POINTS)
    runs = max(budget // (points * levels), 2)
    budget_per_run = budget // runs

    def run_once(run_rng: np.random.Generator) -> tuple[Tally, int]:
        run = run_subset_levels(state, min(points, budget_per_run), budget_per_run, run_rng)
        return state.tally(run.normals, run.weights), run.evaluations

    by_run = runtime.spread(run_once, rng.spawn(runs), tuple[Tally, int])
    tallies, evaluations = zip(*by_run, strict=True)
    estimates = np.array([tally.members.mean() for tally in tallies])
    standard_error = estimates.std(ddof=1) / np.sqrt(runs)
    interval = sampling_interval(estimates.mean(), standard_error, runs, confidence)
    mean_tally = sum(tallies, EMPTY_TALLY).scaled(1 / runs)
    return FailureProbability(mean_tally, interval, sum(evaluations))


def run_subset_levels(
    state: LimitState, points: int, budget: int, rng: np.random.Generator
) -> SubsetRun:
    """Make one run of subset simulation, which approaches failure through intermediate levels.

    It stops when a tenth of the points fail, or when the budget ends.

    Args:
        points: The number of points at each level. It is rounded down to whole chains.
        budget: The largest number of evaluations.
    """
    chains = points // CHAIN_LENGTH
    points = chains * CHAIN_LENGTH
    evaluations_per_level = points - chains  # the seeds are already known
    normals = rng.standard_normal((state.response.dimensions, points))
    margins = state.margin(normals)
    evaluations = points
    level_probability = 1.0
    step = _INITIAL_STEP

    # Each level keeps the normals, weights and margins of the points that go no further.
    kept: list[tuple[Floats, Floats, Floats]] = []
    while len(kept) < _MAX_LEVELS and evaluations + evaluations_per_level <= budget:
        # Seeds lie strictly under the next margin. A bound at the last seed would bias the product
        # of the levels' probabilities upwards.
        bound = np.partition(margins, chains)[chains]
        inside = margins < bound
        if bound <= 0 or not inside.any():
            break
        weights = np.full(points - inside.sum(), level_probability / points)
        kept.append((normals[:, ~inside], weights, margins[~inside]))
        level_probability *= inside.mean()
        seeds = np.resize(rng.permutation(np.flatnonzero(inside)), chains)
        normals, margins, step = run_chains(
            state, normals[:, seeds], margins[seeds], bound, step, rng
        )
        evaluations += evaluations_per_level
    kept.append((normals, np.full(points, level_probability / points), margins))

    normals, weights, margins = (np.hstack(part) for part in zip(*kept, strict=True))
    return SubsetRun(normals, weights, margins, len(kept), evaluations)


def run_chains(
    state: LimitState,
    seeds: Floats,
    seed_margins: Floats,
    bound: float,
    step: float,
    rng: np.random.Generator,
) -> tuple[Floats, Floats, float]:
    """Grow a Markov chain from each seed, within the region where the margin is under `bound`.

    From u, the trial point is √(1 − s²)·u + s·ξ, for the step s and standard normals ξ. It keeps
    the standard normal distribution, so it is accepted whenever it stays in the region.

    Returns:
        The points of all chains, their margins, and the step as it was adapted along the way.
    """
    points = [seeds]
    margins = [seed_margins]
    for _ in range(CHAIN_LENGTH - 1):
        trial = np.sqrt(1 - step**2) * points[-1] + step * rng.standard_normal(seeds.shape)
        trial_margins = state.margin(trial)
        accepted = trial_margins < bound
        points.append(np.where(accepted, trial, points[-1]))
        margins.append(np.where(accepted, trial_margins, margins[-1]))
        step = min(step * np.exp(0.5 * (accepted.mean() - _TARGET_ACCEPTANCE)), 1.0)
    return np.hstack(points), np.concatenate(margins), step
