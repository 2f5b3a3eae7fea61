"""Running the estimators of a failure probability, and joining its two sources of error."""

from dataclasses import replace

import numpy as np

from fragilis.reliability.importance_sampling import importance_sampling
from fragilis.reliability.limit_state import FailureProbability, LimitState
from fragilis.reliability.line_sampling import line_sampling
from fragilis.reliability.missed_regions import (
    EVALUATIONS_PER_POINT,
    estimate_from_wide_search,
    overrule_if_missed,
)
from fragilis.reliability.monte_carlo import monte_carlo
from fragilis.reliability.responses import Response
from fragilis.reliability.subset_simulation import MIN_POINTS, run_subset_levels, subset_simulation
from fragilis.runtime import Runtime
from fragilis.schema import Bounds, Estimate

RARE_EVENT_METHODS = {
    "importance": importance_sampling,
    "subset": subset_simulation,
    "line": line_sampling,
}
"""The estimators that steer their samples towards the failures, by the name of the method."""

_BUDGET_PER_PILOT_POINT = 40
_MAX_PILOT_POINTS = 4000  # in each level
_MIN_SEARCH_POINTS = 25
_MAX_RARE_PROBABILITY = 0.1  # from here on, plain sampling is as good as any
_MAX_PILOT_ERROR_FACTOR = 100


def estimate_rare_event(
    method: str,
    state: LimitState,
    budget: int,
    confidence: float,
    rng: np.random.Generator,
    runtime: Runtime,
) -> FailureProbability:
    """Estimate a failure probability by one of `RARE_EVENT_METHODS`, in `budget` evaluations.

    A pilot run of subset simulation first finds the failures, whichever way they lie. If it finds
    none, or finds them common, the rest of the budget goes to plain Monte Carlo. Otherwise up to
    a tenth of it goes to a second estimate, which shows whether a failure region was missed.
    """
    pilot_points = int(np.clip(budget // _BUDGET_PER_PILOT_POINT, MIN_POINTS, _MAX_PILOT_POINTS))
    pilot = run_subset_levels(state, pilot_points, budget // 2, rng)
    remaining = budget - pilot.evaluations
    sampled = None
    second = None
    if 0 < pilot.probability < _MAX_RARE_PROBABILITY:
        search_points = min(budget // _BUDGET_PER_PILOT_POINT, _MAX_PILOT_POINTS)
        if search_points >= _MIN_SEARCH_POINTS:
            second = estimate_from_wide_search(state, pilot, search_points, confidence, rng)
            remaining -= second.evaluations if second else EVALUATIONS_PER_POINT * search_points
        sampled = RARE_EVENT_METHODS[method](state, pilot, remaining, confidence, rng, runtime)
    if sampled is None:
        sampled = monte_carlo([state], remaining, "lhs", confidence, rng, runtime)[0]
    elif not sampled.tally.members.any():  # the pilot saw failures, so 0 is known to be wrong
        upper = min(_MAX_PILOT_ERROR_FACTOR * pilot.probability, 1.0)
        sampled = replace(sampled, sampling=(0.0, upper))
    evaluations = sampled.evaluations + budget - remaining
    if second:
        sampled = overrule_if_missed(sampled, second)
    return replace(sampled, evaluations=evaluations)


def _combine_members(
    response: Response, sampled: FailureProbability, confidence: float
) -> tuple[float, float, float]:
    """Return the mean failure probability over a surrogate's members, and its two bounds."""
    probabilities = sampled.tally.members.clip(0, 1)
    mean, lower, upper = response.combine(probabilities, confidence).clip(0, 1)
    if probabilities.min() >= 1:  # a weighted mean of ones may miss 1 by rounding
        mean = 1.0
    return mean, lower, upper


def surrogate_interval(
    response: Response, sampled: FailureProbability, confidence: float
) -> Bounds:
    """Return the interval of a failure probability for the surrogate's uncertainty alone."""
    _, lower, upper = _combine_members(response, sampled, confidence)
    return Bounds(lower=lower, upper=upper)


def probability_with_both_errors(
    response: Response, sampled: FailureProbability, confidence: float
) -> Estimate:
    """Return a failure probability with an interval for the sampling and the surrogate together.

    The two errors are independent, so on each side the interval reaches √(surrogate² + sampling²)
    from the estimate, where each term is how far that error's own interval reaches.
    """
    mean, surrogate_lower, surrogate_upper = _combine_members(response, sampled, confidence)
    unweighted_mean = float(sampled.tally.members.mean())
    sampling_lower, sampling_upper = sampled.sampling
    below = np.hypot(mean - surrogate_lower, unweighted_mean - sampling_lower)
    above = np.hypot(surrogate_upper - mean, sampling_upper - unweighted_mean)
    return Estimate(value=mean, lower=max(mean - below, 0.0), upper=min(mean + above, 1.0))
