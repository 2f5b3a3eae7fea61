"""Which candidates to run next."""

import numpy as np

from fragilis._util.arrays import Bools, Floats, Ints
from fragilis.curves.active_learning.outcomes import Outcomes
from fragilis.curves.active_learning.smoothing import KERNEL_WIDTH, LocalRegression
from fragilis.surrogates.scatter import gaussian_kernel

_AT_RANDOM = 0.1  # of the runs, so that what the model has wrong is found out
_FOR_THE_HAZARD = 0.75
_OUTSIDE = 0.05  # the weight of a level at which the curve is under 2% or over 98%
_REPEATED = 0.25  # on a record that was run at another scale
_LEVELS = 15


def candidate_worth(
    x: Floats, outcomes: Outcomes, smoothed: LocalRegression, rates: Floats | None
) -> Floats:
    """Eq. 6, summing to 1. `rates` are those of the shaking nearest to each node."""
    levels = np.linspace(np.quantile(x, 0.01), np.quantile(x, 0.99), _LEVELS)
    kernel = gaussian_kernel(x - levels[:, None], KERNEL_WIDTH) + 1e-300
    kernel /= kernel.sum(axis=1, keepdims=True)
    rising = np.abs(kernel @ outcomes.probability - 0.5) < 0.48
    shares = _shares(np.sqrt((rising + _OUTSIDE) @ kernel**2) * outcomes.scatter)
    if rates is None:
        return shares
    slopes = np.exp(-np.abs(smoothed.logits)) / (1 + np.exp(-np.abs(smoothed.logits))) ** 2
    on_frequency = np.abs(rates * slopes @ smoothed.influence)[smoothed.bins]
    return (1 - _FOR_THE_HAZARD) * shares + _FOR_THE_HAZARD * _shares(
        on_frequency * outcomes.scatter
    )


def _shares(weights: Floats) -> Floats:
    return np.asarray(weights / (weights.sum() or 1.0))


def next_batch(
    x: Floats, records: Ints, tried: Bools, worths: Floats, count: int, rng: np.random.Generator
) -> Ints:
    """A systematic sample along the IM, in proportion to worth. No record comes twice while there
    are others."""
    chances = (1 - _AT_RANDOM) * _shares(worths * ~tried) + _AT_RANDOM / x.size
    chances *= np.where(np.isin(records, records[tried]), _REPEATED, 1.0) * ~tried
    order, chosen = np.argsort(x, kind="stable"), np.array([], dtype=int)
    while (wanted := count - chosen.size) and chances.any():
        fresh = chances * ~np.isin(records, records[chosen])
        cumulative = np.cumsum((fresh if fresh.any() else chances)[order])
        marks = (np.arange(wanted) + rng.random()) / wanted * cumulative[-1]
        drawn = order[np.searchsorted(cumulative, marks, side="right").clip(max=x.size - 1)]
        drawn = rng.permutation(drawn[chances[drawn] > 0])
        chosen = np.r_[chosen, drawn[np.unique(records[drawn], return_index=True)[1]]]
        chances[chosen] = 0
    return chosen[np.argsort(x[chosen], kind="stable")]
