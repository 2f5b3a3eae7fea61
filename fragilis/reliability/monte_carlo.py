"""Plain and Latin hypercube Monte Carlo, in chunks."""

from dataclasses import replace
from itertools import accumulate

import numpy as np

from fragilis.reliability import designs
from fragilis.reliability.binomial import clopper_pearson
from fragilis.reliability.limit_state import EMPTY_TALLY, FailureProbability, LimitState, Tally
from fragilis.runtime import Runtime, chunks

_BATCHES = 200  # each sums its own chunks, so that memory does not grow with the samples
_STAGES = 20


def monte_carlo(
    states: list[LimitState],
    samples: int,
    design: designs.Design,
    confidence: float,
    rng: np.random.Generator,
    runtime: Runtime,
) -> list[FailureProbability]:
    """For several thresholds of one response, on the same points. The interval is the binomial
    one, which a Latin hypercube can only better."""
    response = states[0].response
    batches = chunks(samples, max(-(-samples // _BATCHES), response.chunk_size))

    def batch(task: tuple[slice, np.random.Generator]) -> list[Tally]:
        points, batch_rng = task
        tallies = [EMPTY_TALLY] * len(states)
        for chunk in chunks(points.stop - points.start, response.chunk_size):
            normals = designs.draw_normals(
                design, response.dimensions, chunk.stop - chunk.start, batch_rng
            )
            outputs, ones = response.members(normals), np.ones(normals.shape[1])
            tallies = [
                t + state.tally_outputs(outputs, normals, ones)
                for t, state in zip(tallies, states, strict=True)
            ]
        return tallies

    def estimate(total: Tally, count: int) -> FailureProbability:
        lower, upper = clopper_pearson(np.array(total.members.mean()), np.array(count), confidence)
        shares = Tally(total.members / count, 0.0, total.outside / count)
        return FailureProbability(shares, (float(lower), float(upper)), count)

    # Each chunk is a whole design, so the first batches are a fair sample by themselves.
    stages = np.unique(np.geomspace(1, len(batches), _STAGES).round().astype(int)) - 1
    results = []
    for tallies in zip(
        *runtime.map(batch, list(zip(batches, rng.spawn(len(batches)), strict=True))), strict=True
    ):
        totals = list(accumulate(tallies))
        running = [estimate(totals[k], batches[k].stop) for k in stages]
        results.append(replace(running[-1], running=running))
    return results
