"""Monte Carlo estimates of a failure probability, from random points or Latin hypercubes."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate

import numpy as np

from fragilis.reliability.binomial import clopper_pearson
from fragilis.reliability.designs import Design, draw_normals
from fragilis.reliability.limit_state import EMPTY_TALLY, FailureProbability, LimitState, Tally
from fragilis.runtime import Runtime, chunks

MAX_BATCHES = 200  # each sums its own chunks, so that memory does not grow with the samples
_MAX_RUNNING_ESTIMATES = 20


def monte_carlo(
    states: list[LimitState],
    samples: int,
    design: Design,
    confidence: float,
    rng: np.random.Generator,
    runtime: Runtime,
) -> list[FailureProbability]:
    """Estimate the failure probabilities of several limits on one response, from the same points.

    The intervals are binomial ones, which a Latin hypercube can only better.
    """
    batch_size = max(-(-samples // MAX_BATCHES), states[0].response.chunk_size)
    batches = chunks(samples, batch_size)

    def run_batch(task: tuple[slice, np.random.Generator]) -> list[Tally]:
        points, batch_rng = task
        return _tally_batch(states, points.stop - points.start, design, batch_rng)

    tasks = list(zip(batches, rng.spawn(len(batches)), strict=True))
    tallies_by_batch = runtime.spread(run_batch, tasks, list[Tally])
    tallies_by_state = zip(*tallies_by_batch, strict=True)
    return [_combine_batches(tallies, batches, confidence) for tallies in tallies_by_state]


def _tally_batch(
    states: list[LimitState], size: int, design: Design, rng: np.random.Generator
) -> list[Tally]:
    """Draw and evaluate `size` points in chunks, and count the failures of each limit state."""
    response = states[0].response
    tallies = [EMPTY_TALLY] * len(states)
    for chunk in chunks(size, response.chunk_size):
        normals = draw_normals(design, response.dimensions, chunk.stop - chunk.start, rng)
        outputs = response.members(normals)
        weights = np.ones(normals.shape[1])
        for k, state in enumerate(states):
            tallies[k] += state.tally_outputs(outputs, normals, weights)
    return tallies


def _combine_batches(
    tallies: Sequence[Tally], batches: list[slice], confidence: float
) -> FailureProbability:
    """Return the estimate from all batches, with running estimates from the first few.

    Each chunk is a whole design, so the first batches are a fair sample by themselves.
    """
    totals = list(accumulate(tallies))
    batch_counts = np.geomspace(1, len(batches), _MAX_RUNNING_ESTIMATES).round().astype(int)
    running = [
        _binomial_estimate(totals[last], batches[last].stop, confidence)
        for last in np.unique(batch_counts) - 1
    ]
    return replace(running[-1], running=running)


def _binomial_estimate(total: Tally, samples: int, confidence: float) -> FailureProbability:
    """Turn the counts of failures among so many samples into a probability and its interval."""
    lower, upper = clopper_pearson(np.array(total.members.mean()), np.array(samples), confidence)
    shares = Tally(total.members / samples, 0.0, total.outside / samples)
    return FailureProbability(shares, (float(lower), float(upper)), samples)
