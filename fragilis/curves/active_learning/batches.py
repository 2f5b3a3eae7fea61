"""Choosing which candidates to run next. Throughout, x is each candidate's standardised ln IM."""

import numpy as np

from fragilis._util.arrays import Bools, Floats, Ints
from fragilis.curves.active_learning.outcomes import Outcomes
from fragilis.curves.active_learning.smoothing import KERNEL_WIDTH, LocalRegression
from fragilis.surrogates.scatter import gaussian_kernel

_RANDOM_SHARE = 0.1  # of the sampling probability, so that what the model has wrong is found out
_HAZARD_SHARE = 0.75  # of the worth, allotted by contribution to the annual frequency
_REPEATED_RECORD_FACTOR = 0.25  # on a record that was already run at another scale

_FIRST_RESERVE_BATCH = 10
_GOLDEN_RATIO = (1 + 5**0.5) / 2

_LEVELS = 15
_MAX_DISTANCE_FROM_HALF = 0.48  # so the curve's rise runs from 2% to 98%
_TAIL_LEVEL_WEIGHT = 0.05  # that every level has, to which 1 is added within the rise


def candidate_worth(
    x: Floats, outcomes: Outcomes, smoothed: LocalRegression, rates: Floats | None
) -> Floats:
    """Return how much a run of each candidate is worth, as shares that sum to 1 (eq. 6).

    The worth is ℓ · √(p (1 − p)), where p is the candidate's probability of failure, and ℓ its
    weight in the curve. With a hazard, 75% of the worth takes as ℓ its weight in the annual
    frequency of failure.

    Args:
        rates: The annual rate of the shaking nearest to each of the curve's nodes, if there is a
            hazard.
    """
    for_curve = _normalise(_weight_in_curve(x, outcomes.probability) * outcomes.sd)
    if rates is None:
        return for_curve
    for_frequency = _normalise(_weight_in_frequency(smoothed, rates) * outcomes.sd)
    return (1 - _HAZARD_SHARE) * for_curve + _HAZARD_SHARE * for_frequency


def _weight_in_curve(x: Floats, probability: Floats) -> Floats:
    """Return each candidate's kernel weight, summed in quadrature over the curve's rise."""
    levels = np.linspace(np.quantile(x, 0.01), np.quantile(x, 0.99), _LEVELS)
    kernel = gaussian_kernel(x - levels[:, None], KERNEL_WIDTH) + 1e-300
    kernel /= kernel.sum(axis=1, keepdims=True)
    within_rise = np.abs(kernel @ probability - 0.5) < _MAX_DISTANCE_FROM_HALF
    return np.asarray(np.sqrt((within_rise + _TAIL_LEVEL_WEIGHT) @ kernel**2))


def _weight_in_frequency(smoothed: LocalRegression, rates: Floats) -> Floats:
    """Return how much the annual frequency moves with each candidate's probability of failure."""
    odds = np.exp(-np.abs(smoothed.logits))  # of the rarer outcome, so that it cannot overflow
    probability_per_logit = odds / (1 + odds) ** 2
    by_bin = np.abs((rates * probability_per_logit) @ smoothed.influence)
    return np.asarray(by_bin[smoothed.bins])


def _normalise(weights: Floats) -> Floats:
    """Scale weights to sum to 1, unless all are 0."""
    return np.asarray(weights / (weights.sum() or 1.0))


def next_batch(
    x: Floats, records: Ints, tried: Bools, worths: Floats, count: int, rng: np.random.Generator
) -> Ints:
    """Draw up to `count` candidates in proportion to their worth, and return them in order of IM.

    No record comes twice in a batch while there are others.

    Args:
        records: Each candidate's record.
        tried: Marks the candidates that were already run, which are never drawn.
    """
    chances = (1 - _RANDOM_SHARE) * _normalise(worths * ~tried) + _RANDOM_SHARE / x.size
    chances[np.isin(records, records[tried])] *= _REPEATED_RECORD_FACTOR
    chances[tried] = 0

    order = np.argsort(x, kind="stable")
    chosen = np.array([], dtype=int)
    while chosen.size < count and chances.any():
        of_new_records = chances * ~np.isin(records, records[chosen])
        weights = of_new_records if of_new_records.any() else chances
        drawn = order[_systematic_sample(weights[order], count - chosen.size, rng)]
        drawn = rng.permutation(drawn[chances[drawn] > 0])
        _, first_of_each_record = np.unique(records[drawn], return_index=True)
        chosen = np.r_[chosen, drawn[first_of_each_record]]
        chances[chosen] = 0
    return chosen[np.argsort(x[chosen], kind="stable")]


def draw_reserve(
    x: Floats, records: Ints, tried: Bools, worths: Floats, count: int, rng: np.random.Generator
) -> Ints:
    """Draw up to `count` candidates as `next_batch` does, such that the first few are a fair draw.

    They come in batches of growing size, each in an order that keeps spanning the IM.
    """
    tried = tried.copy()
    reserve = np.array([], dtype=int)
    while reserve.size < count and not tried.all():
        size = min(max(reserve.size, _FIRST_RESERVE_BATCH), count - reserve.size)
        batch = next_batch(x, records, tried, worths, size, rng)
        tried[batch] = True
        reserve = np.r_[reserve, batch[spanning_order(batch.size, rng.random())]]
    return reserve


def spanning_order(count: int, start: float) -> Ints:
    """Order the positions in a sorted list so that the first few are spread over all of it.

    Args:
        start: A number from 0 to 1, which decides the position that comes first.
    """
    steps = (start + _GOLDEN_RATIO * np.arange(count)) % 1
    return np.asarray(np.argsort(np.argsort(steps)))


def _systematic_sample(weights: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Pick `count` indices at even steps of cumulative weight, from a random start."""
    cumulative = np.cumsum(weights)
    marks = (np.arange(count) + rng.random()) / count * cumulative[-1]
    return np.asarray(np.searchsorted(cumulative, marks, side="right").clip(max=weights.size - 1))
