"""Importance and line sampling, aimed at the failures that a pilot run has found."""

from collections.abc import Callable

import numpy as np
from scipy.special import logsumexp

from fragilis._util.arrays import Floats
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

_MOST_REGIONS = 16
_DEFENSIVE = 0.25  # the share drawn widely about the origin, for what the pilot did not find
_FEWEST_EFFECTIVE = 30
_ROOT_ERROR = 1e-4  # of a probability: all that is left where every line agrees


def failure_regions(failures: Floats) -> tuple[Floats, Floats]:
    """The centre of each group of failures that lie in one direction, and its share of them."""
    centres, shares, total = list[Floats](), list[float](), failures.shape[1]
    while failures.size and len(centres) < _MOST_REGIONS:
        centre = failures[:, np.linalg.norm(failures, axis=0).argmin()]
        in_region = centre @ failures >= 0.6 * (centre @ centre)
        for _ in range(2):
            centre = failures[:, in_region].mean(axis=1)
            in_region = centre @ failures >= 0.6 * (centre @ centre)
        centres.append(centre)
        shares.append(in_region.sum() / total)
        failures = failures[:, ~in_region]
    return np.array(centres), np.array(shares)


def _from_mixture(
    centres: Floats,
    shares: Floats,
    tally: Callable[[Floats, Floats], tuple[Tally, int]],
    batches: list[slice],
    confidence: float,
    rng: np.random.Generator,
    runtime: Runtime,
) -> FailureProbability:
    """Draw from unit normals on the centres, and average what `tally` makes of the weighted
    points."""
    dimensions, size = centres.shape[1], batches[-1].stop
    centres = np.vstack([centres, np.zeros(dimensions)])
    widths = np.append(np.ones(shares.size), 1 + 1.2 / np.sqrt(max(dimensions, 1)))
    # Square roots even out the pilot's rough shares: an undersampled region inflates the variance.
    mixture = np.append((1 - _DEFENSIVE) * np.sqrt(shares) / np.sqrt(shares).sum(), _DEFENSIVE)
    offsets = np.log(mixture) - dimensions * np.log(widths) - 0.5 * np.sum(centres**2, axis=1)

    def batch(task: tuple[slice, np.random.Generator]) -> tuple[Tally, int]:
        points, batch_rng = task
        count = points.stop - points.start
        chosen = batch_rng.choice(len(centres), count, p=mixture)
        normals = centres[chosen].T + widths[chosen] * batch_rng.standard_normal(
            (dimensions, count)
        )
        wider = np.outer(1 - widths**-2, np.sum(normals**2, axis=0) / 2)
        return tally(
            normals, np.exp(-logsumexp(centres @ normals + wider + offsets[:, None], axis=0))
        )

    tasks = list(zip(batches, rng.spawn(len(batches)), strict=True))
    tallies, evaluations = zip(*runtime.map(batch, tasks), strict=True)
    total = sum(tallies, EMPTY_TALLY).scaled(1 / size)
    mean, warnings = float(total.members.mean()), []
    if mean**2 < _FEWEST_EFFECTIVE * total.squares:
        message = "a few points carry the estimate, so its interval is unsure; use more samples"
        warnings.append(Notice(code="few_effective_samples", message=message))
    error = np.sqrt(max(total.squares - mean**2 / size, 0.0) + (_ROOT_ERROR * mean) ** 2)
    return FailureProbability(
        total, sampling_interval(mean, error, size, confidence), sum(evaluations), warnings
    )


def importance_sampling(
    state: LimitState,
    pilot: SubsetRun,
    budget: int,
    confidence: float,
    rng: np.random.Generator,
    runtime: Runtime,
) -> FailureProbability:
    """Importance sampling, from a mixture with a unit normal on each failure region."""

    def tally(normals: Floats, weights: Floats) -> tuple[Tally, int]:
        return state.tally(normals, weights), weights.size

    return _from_mixture(
        *failure_regions(pilot.failures), tally, chunks(budget, 2**15), confidence, rng, runtime
    )
