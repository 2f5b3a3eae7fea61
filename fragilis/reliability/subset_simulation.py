"""Subset simulation (Au & Beck 2001), with conditional sampling (Papaioannou et al. 2015)."""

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

_CHAIN = 10  # each level is a tenth of the one before
_MOST_LEVELS = 20
_ACCEPTANCE = 0.44
MIN_POINTS = 100


@dataclass(frozen=True)
class SubsetRun:
    """One run. Its points, with their weights, are a sample of the whole space."""

    normals: Floats
    weights: Floats
    margins: Floats
    levels: int
    evaluations: int

    @property
    def failures(self) -> Floats:
        return self.normals[:, self.margins <= 0]

    @property
    def probability(self) -> float:
        return float(self.weights[self.margins <= 0].sum())


def run_subset_levels(
    state: LimitState, points: int, budget: int, rng: np.random.Generator
) -> SubsetRun:
    chains = points // _CHAIN
    points = chains * _CHAIN
    normals = rng.standard_normal((state.response.dimensions, points))
    margins, mass, step, used = state.margin(normals), 1.0, 0.6, points
    left: list[tuple[Floats, Floats, Floats]] = []
    while len(left) < _MOST_LEVELS and used + points - chains <= budget:
        # Strictly under the next value: a bound at the last seed would bias the product upwards.
        bound = np.partition(margins, chains)[chains]
        inside = margins < bound
        if bound <= 0 or not inside.any():
            break
        left.append(
            (normals[:, ~inside], np.full(points - inside.sum(), mass / points), margins[~inside])
        )
        mass *= inside.mean()
        seeds = np.resize(rng.permutation(np.flatnonzero(inside)), chains)
        states, values = [normals[:, seeds]], [margins[seeds]]
        for _ in range(_CHAIN - 1):
            trial = np.sqrt(1 - step**2) * states[-1] + step * rng.standard_normal(states[-1].shape)
            accepted = (trial_margins := state.margin(trial)) < bound
            states.append(np.where(accepted, trial, states[-1]))
            values.append(np.where(accepted, trial_margins, values[-1]))
            step = min(step * np.exp(0.5 * (accepted.mean() - _ACCEPTANCE)), 1.0)
        normals, margins, used = np.hstack(states), np.concatenate(values), used + points - chains
    left.append((normals, np.full(points, mass / points), margins))
    normals, weights, margins = (np.hstack(part) for part in zip(*left, strict=True))
    return SubsetRun(normals, weights, margins, len(left), used)


def subset_simulation(
    state: LimitState,
    pilot: SubsetRun,
    budget: int,
    confidence: float,
    rng: np.random.Generator,
    runtime: Runtime,
) -> FailureProbability:
    """Independent runs, whose scatter gives the interval. The usual formula for one run leaves
    out the correlation between its levels."""
    levels = pilot.levels + 1
    points = int(
        np.clip(budget / (12 * levels), MIN_POINTS, 2**20 // state.response.dimensions // 10)
    )
    points = max(points, MIN_POINTS)
    runs = max(budget // (points * levels), 2)

    def run(run_rng: np.random.Generator) -> tuple[Tally, int]:
        descent = run_subset_levels(state, min(points, budget // runs), budget // runs, run_rng)
        return state.tally(descent.normals, descent.weights), descent.evaluations

    tallies, evaluations = zip(*runtime.map(run, rng.spawn(runs)), strict=True)
    values = np.array([tally.members.mean() for tally in tallies])
    sampling = sampling_interval(
        values.mean(), values.std(ddof=1) / np.sqrt(runs), runs, confidence
    )
    return FailureProbability(
        sum(tallies, EMPTY_TALLY).scaled(1 / runs), sampling, sum(evaluations)
    )
