"""A second estimate of a failure probability, which does not follow the margin downhill.

Subset simulation, and so every pilot run, moves towards the points of least margin. It passes by a
region whose margin falls late and steeply, however likely that region is. Points drawn with a wider
spread fall into any region that is near the origin, whatever the margin does on the way.
"""

from dataclasses import replace

import numpy as np

from fragilis._util.arrays import Floats
from fragilis.errors import InputError
from fragilis.notices import Notice
from fragilis.reliability.importance_sampling import NormalMixture, failure_regions
from fragilis.reliability.limit_state import FailureProbability, LimitState, sampling_interval
from fragilis.reliability.subset_simulation import CHAIN_LENGTH, SubsetRun, run_chains

EVALUATIONS_PER_POINT = 4
"""One for the wide search, at most one for moving its points, and two for the estimate."""

_WIDTHS = (1.5, 3.0)  # the range of the search's standard deviations
_MAX_NORMAL = 7.0  # beyond this, a distribution's inverse loses its precision
_CHAIN_STEP = 0.4
_ZEROING_STEPS = 15
_SHARE_ZEROED = 0.35
_MIN_EFFECTIVE = 15  # samples, after Kish
_SURE = 0.999
_MIN_RATIO = 1.2


def estimate_from_wide_search(
    state: LimitState, pilot: SubsetRun, points: int, confidence: float, rng: np.random.Generator
) -> FailureProbability | None:
    """Make a second estimate of the failure probability, to check for missed failure regions.

    It uses importance sampling about the pilot run's regions, and any that a wide search finds.

    Returns:
        The estimate, or None if the model has no value so far out.
    """
    try:
        found, evaluations = _search_widely(state, points, rng)
        regions = [failure_regions(each) for each in (pilot.failures, *found)]
        centres, shares = (np.concatenate(part) for part in zip(*regions, strict=True))
        size = 2 * points
        normals, weights = NormalMixture.around(centres, shares).draw(size, rng)
        tally = state.tally(normals.clip(-_MAX_NORMAL, _MAX_NORMAL), weights / size)
    except InputError:
        return None
    estimate = FailureProbability(tally, (0.0, 1.0), evaluations + size)
    return replace(estimate, sampling=_interval(estimate, confidence))


def overrule_if_missed(
    sampled: FailureProbability, second: FailureProbability
) -> FailureProbability:
    """Return the first failure probability, or the second if it shows that a region was missed.

    A method that misses a region is mostly far too low. If a sample falls there by chance, it may
    be too high instead, with a wide interval.
    """
    first_mean = float(sampled.tally.members.mean())
    first_lower, first_upper = sampled.sampling
    lower, upper = _interval(second, _SURE)
    is_too_low = lower > _MIN_RATIO * first_upper
    is_far_off = not lower / _MIN_RATIO <= first_mean <= upper * _MIN_RATIO
    is_vaguer = first_upper * lower > first_lower * upper
    is_second_sound = second.tally.members.mean() ** 2 > _MIN_EFFECTIVE * second.tally.squares
    if not (is_too_low or (is_far_off and is_vaguer and is_second_sound)):
        return sampled
    message = (
        "The sampling method missed a failure region (a range of the variables in which the model "
        f"fails), or met it only by chance, and gave a failure probability of {first_mean:.2g}. A "
        "wider search found that region, so the wider search's estimate is reported instead. There "
        "may be further regions. If the model combines several safety margins, give them similar "
        "scales, or check with the method monte_carlo."
    )
    warning = Notice(code="failure_region_missed", message=message, field="method")
    return replace(second, warnings=[warning])


def _search_widely(
    state: LimitState, points: int, rng: np.random.Generator
) -> tuple[list[Floats], int]:
    """Find failed points with a wide spread, and move them to where failure is likeliest.

    Returns:
        Those points as (dimensions, points), once after a Markov chain and once more without
        their needless variables. And the number of evaluations.
    """
    widths = np.linspace(*_WIDTHS, points)
    normals = widths * rng.standard_normal((state.response.dimensions, points))
    normals = normals.clip(-_MAX_NORMAL, _MAX_NORMAL)
    margins = state.margin(normals)
    steps = CHAIN_LENGTH - 1 + _ZEROING_STEPS
    # The first failures are those of the narrowest spread, and so of the likeliest regions.
    seeds = np.flatnonzero(margins <= 0)[: points // steps]
    if not seeds.size:
        return [], points
    just_above_zero = np.nextafter(0, 1)
    chains, _, _ = run_chains(
        state, normals[:, seeds], margins[seeds], just_above_zero, _CHAIN_STEP, rng
    )
    ends = chains[:, -seeds.size :]
    return [ends, _zero_needless(state, ends, rng)], points + steps * seeds.size


def _zero_needless(state: LimitState, failures: Floats, rng: np.random.Generator) -> Floats:
    """Set to 0 those coordinates of failed sample points that they would fail without.

    Such coordinates would blur the direction of a failure region.
    """
    for _ in range(_ZEROING_STEPS):
        trial = np.where(rng.random(failures.shape) < _SHARE_ZEROED, 0.0, failures)
        failures = np.where(state.margin(trial) <= 0, trial, failures)
    return failures


def _interval(estimate: FailureProbability, confidence: float) -> tuple[float, float]:
    """Return the confidence interval of a failure probability from importance sampling.

    The sum of the squared weights is taken as its variance.
    """
    tally = estimate.tally
    mean = float(tally.members.mean())
    return sampling_interval(mean, np.sqrt(tally.squares), estimate.evaluations, confidence)
