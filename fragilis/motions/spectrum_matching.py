"""Choosing spectra whose mean and spread match a target's (Jayaram, Lin and Baker 2011).

Each of some spectra that are simulated from the target first gets the nearest in the pool. Then
each chosen one is swapped in turn for whichever brings the set nearest to the target.
"""

import numpy as np

from fragilis._util.arrays import Floats, Ints
from fragilis.motions.conditional_spectrum import ConditionalSpectrum

_STARTS = 4
_MAX_PASSES = 8
_CLOSE_ENOUGH = 0.015  # in the mean and the standard deviation of ln SA, at every period
_MIN_SIGMA = 0.05


def match_spectra(
    log_spectra: Floats, target: ConditionalSpectrum, count: int, rng: np.random.Generator
) -> Ints:
    """Choose `count` of some scaled spectra, given as (spectra, periods), and return their rows."""
    deviations = log_spectra - target.log_medians
    # A set's error in the mean is the mean of its deviations d. To first order, its error in the
    # standard deviation is the mean of (d² n/(n − 1) − σ²)/2σ. Both are sums over its spectra.
    on_spread = deviations**2 * count / (count - 1) - target.sigmas**2
    terms = np.hstack([deviations, on_spread / (2 * np.maximum(target.sigmas, _MIN_SIGMA))]) / count

    best = np.arange(count)
    best_error = np.inf
    for _ in range(_STARTS):
        start = _nearest_to_each(deviations, target.simulate(count, rng) - target.log_medians)
        chosen = _swap_greedily(terms, start)
        error = float(np.abs(match_errors(log_spectra[chosen], target)).max())
        if error < best_error:
            best = chosen
            best_error = error
        if best_error < _CLOSE_ENOUGH:
            break
    return np.sort(best)


def match_errors(log_spectra: Floats, target: ConditionalSpectrum) -> Floats:
    """Return by how much a set's mean and σ exceed the target's, as (2, periods)."""
    mean_errors = log_spectra.mean(axis=0) - target.log_medians
    return np.array([mean_errors, log_spectra.std(axis=0, ddof=1) - target.sigmas])


def _nearest_to_each(pool: Floats, wanted: Floats) -> Ints:
    """Give each wanted row the nearest row of the pool that is still free."""
    squares = np.einsum("ij,ij->i", pool, pool)
    chosen = np.empty(len(wanted), dtype=np.int64)
    for slot, row in enumerate(wanted):
        chosen[slot] = (squares - 2 * (pool @ row)).argmin()
        squares[chosen[slot]] = np.inf
    return chosen


def _swap_greedily(terms: Floats, start: Ints) -> Ints:
    """Swap chosen rows for others, for as long as that shortens the sum of the chosen rows."""
    chosen = start.copy()
    squares = np.einsum("ij,ij->i", terms, terms)
    for _ in range(_MAX_PASSES):
        before = chosen.copy()
        for slot in range(chosen.size):
            others = np.delete(chosen, slot)
            costs = squares + 2 * (terms @ terms[others].sum(axis=0))
            costs[others] = np.inf
            chosen[slot] = costs.argmin()
        if np.array_equal(chosen, before):
            break
    return chosen
