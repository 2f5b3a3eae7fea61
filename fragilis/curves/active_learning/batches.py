"""Choosing which candidates to run next. Throughout, x is each candidate's standardised ln IM."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from fragilis._util.arrays import Bools, Floats, Ints
from fragilis.curves.active_learning.outcomes import Outcomes
from fragilis.curves.active_learning.smoothing import LocalRegression
from fragilis.runtime import chunks

_RANDOM_SHARE = 0.05  # of the runs, so that what the model has wrong is found out
_HAZARD_SHARE = 0.85  # of the variance to be removed, which is that of the annual frequency
_GAIN_POWER = 7  # runs are drawn with chances that go as their gain to this power
_MODEL_DOUBT = 1.5  # a factor on the model's errors, which it understates
_MIN_VARIANCE = 1e-4  # of a candidate's outcome
_REPEATED_RECORD_FACTOR = 0.25  # on the chance of a record that was already run at another scale
_SHORTLIST = 4000  # candidates of a larger pool, from which the runs are chosen
_CANDIDATES_PER_CHUNK = 20_000

_NODE_STEP = 3  # neighbouring nodes move together, so a few stand for all
_MAX_DISTANCE_FROM_HALF = 0.48  # so the curve's rise runs from 2% to 98%
_TAIL_LEVEL_WEIGHT = 0.05  # that every level has, to which 1 is added within the rise

_FIRST_RESERVE_BATCH = 10
_GOLDEN_RATIO = (1 + 5**0.5) / 2


class Choices(NamedTuple):
    """The pool, as the choice of runs sees it."""

    x: Floats
    records: Ints
    weights: Floats
    """What each candidate counts for in the curves."""
    is_tried: Bools
    """Marks the candidates that were already run, which are never chosen."""


@dataclass
class Aim:
    """Some figures of one curve that are to be made precise, and how a run would help (eq. 6).

    Each figure is linear in the candidates' outcomes. Those share the model's errors, which have
    unit variance at first, and each has a variance of its own.
    """

    by_bin: Floats
    """How each figure moves with the outcome of a candidate in a bin, as (figures, bins)."""
    bins: Ints
    weights: Floats
    errors: Floats
    """How each outcome moves with each of the model's errors, as (candidates, terms)."""
    variances: Floats
    by_error: Floats
    """How each figure moves with each of the model's errors, as (figures, terms)."""
    remaining: Floats
    """The covariance of the model's errors once the runs chosen so far are in."""

    @classmethod
    def of_curve(
        cls,
        candidates: Choices,
        outcomes: Outcomes,
        smoothed: LocalRegression,
        rates: Floats | None,
        share: float,
    ) -> "Aim":
        """Aim at the curve's probabilities, and with a hazard mostly at its annual frequency.

        Args:
            rates: The annual rate of the shaking nearest to each of the curve's nodes.
            share: What the figures' variances now add up to, beside those of the other curves.
        """
        bins = smoothed.bins
        weights = candidates.weights
        errors = _MODEL_DOUBT * outcomes.model_errors
        variances = outcomes.sd**2 + _MIN_VARIANCE
        errors_by_bin = smoothed.sum_by_bin(weights[:, None] * errors)
        variance_by_bin = smoothed.sum_by_bin((weights**2 * variances)[:, None])[:, 0]

        def scaled(figures: Floats, wanted: float) -> Floats:
            total = np.sum((figures @ errors_by_bin) ** 2) + np.sum(figures**2 @ variance_by_bin)
            return np.asarray(figures * np.sqrt(wanted / (total + 1e-300)))

        curve = expit(smoothed.logits)
        at_nodes = (curve * (1 - curve))[:, None] * smoothed.influence
        low, high = np.quantile(candidates.x, [0.01, 0.99])
        is_inside = (smoothed.nodes >= low) & (smoothed.nodes <= high)
        within_rise = is_inside & (np.abs(curve - 0.5) < _MAX_DISTANCE_FROM_HALF)
        levels = (np.sqrt(within_rise + _TAIL_LEVEL_WEIGHT)[:, None] * at_nodes)[::_NODE_STEP]
        if rates is None:
            by_bin = scaled(levels, share)
        else:
            frequency = scaled((rates @ at_nodes)[None], share * _HAZARD_SHARE)
            by_bin = np.vstack([scaled(levels, share * (1 - _HAZARD_SHARE)), frequency])
        remaining = np.eye(errors.shape[1])
        return cls(by_bin, bins, weights, errors, variances, by_bin @ errors_by_bin, remaining)

    def gains(self, rows: Ints | slice) -> Floats:
        """Return the variance of the figures that a run of each of some candidates would remove."""
        errors = self.errors[rows]
        shared = errors @ self.remaining
        own = self.by_bin[:, self.bins[rows]] * (self.weights[rows] * self.variances[rows])
        covariances = self.by_error @ shared.T + own
        outcome_variances = np.sum(shared * errors, axis=1) + self.variances[rows]
        return np.asarray(np.sum(covariances**2, axis=0) / outcome_variances)

    def expect_run(self, candidate: int) -> None:
        """Narrow the model's errors as a run will, whatever its outcome is to be."""
        shared = self.remaining @ self.errors[candidate]
        outcome_variance = shared @ self.errors[candidate] + self.variances[candidate]
        self.remaining = self.remaining - np.outer(shared, shared) / outcome_variance


def choose_by_gain(
    candidates: Choices, aims: list[Aim], batch: int, reserve: int, rng: np.random.Generator
) -> Ints:
    """Choose a batch and then a reserve, one run after another, each for what it would still add.

    No record comes twice in the batch while there are others.
    """
    records = candidates.records
    shortlist = _shortlist(candidates, aims, rng)
    is_open = ~candidates.is_tried
    is_repeat = np.isin(records, records[candidates.is_tried])
    is_in_batch = np.zeros_like(is_open)
    chosen: list[int] = []
    for position in range(min(batch + reserve, int(is_open.sum()))):
        is_new = is_open & ~is_in_batch
        is_allowed = is_new if is_new.any() else is_open
        listed = shortlist[is_allowed[shortlist]]
        if rng.random() < _RANDOM_SHARE or not listed.size:
            candidate = rng.choice(np.flatnonzero(is_allowed))
        else:
            gains = np.sum([aim.gains(listed) for aim in aims], axis=0) + 1e-300
            chances = (gains / gains.max()) ** _GAIN_POWER
            chances[is_repeat[listed]] *= _REPEATED_RECORD_FACTOR
            candidate = rng.choice(listed, p=chances / chances.sum())
        for aim in aims:
            aim.expect_run(candidate)
        chosen.append(candidate)
        is_open[candidate] = False
        same_record = records == records[candidate]
        is_repeat |= same_record
        is_in_batch = is_in_batch | same_record if position < batch else is_in_batch
    return np.array(chosen, dtype=int)


def _shortlist(candidates: Choices, aims: list[Aim], rng: np.random.Generator) -> Ints:
    """Return the candidates not yet tried, or of very many a draw in proportion to their gain."""
    untried = np.flatnonzero(~candidates.is_tried)
    if untried.size <= _SHORTLIST:
        return untried
    gains = np.zeros(candidates.x.size)
    for chunk in chunks(gains.size, _CANDIDATES_PER_CHUNK):
        gains[chunk] = np.sum([aim.gains(chunk) for aim in aims], axis=0)
    keys = np.log(gains[untried] + 1e-300) + rng.gumbel(size=untried.size)
    return np.sort(untried[np.argsort(-keys)[:_SHORTLIST]])


def spread_along_im(
    candidates: Choices, batch: int, reserve: int, rng: np.random.Generator
) -> Ints:
    """Choose a batch and then a reserve for a study that has too few runs for a model.

    The reserve comes in batches of growing size, each in an order that keeps spanning the IM.
    """
    is_tried = candidates.is_tried.copy()
    chosen = _draw_along_im(candidates, batch, rng)
    is_tried[chosen] = True
    while chosen.size < batch + reserve and not is_tried.all():
        size = min(max(chosen.size - batch, _FIRST_RESERVE_BATCH), batch + reserve - chosen.size)
        drawn = _draw_along_im(candidates._replace(is_tried=is_tried), size, rng)
        is_tried[drawn] = True
        chosen = np.r_[chosen, drawn[spanning_order(drawn.size, rng.random())]]
    return chosen


def _draw_along_im(candidates: Choices, count: int, rng: np.random.Generator) -> Ints:
    """Draw up to `count` candidates at even steps through the pool, and return them by their IM.

    No record comes twice while there are others.
    """
    x, records, _, is_tried = candidates
    chances = np.where(np.isin(records, records[is_tried]), _REPEATED_RECORD_FACTOR, 1.0)
    chances[is_tried] = 0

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
