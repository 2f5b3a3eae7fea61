"""Curves as they are held: probits on a grid of ln IM, straight between the nodes.

A lognormal is a straight line there, so it is held exactly.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtri

from fragilis._util.arrays import Floats

CERTAIN_PROBIT = 40.0
"""A probit whose probability is 1, and whose opposite's is 0, in double precision."""

_BEYOND = 0.25 * 2.0 ** np.arange(14)  # the last is past the logarithm of any double


def probit(probability: Floats, least: float = 1e-9) -> Floats:
    return np.asarray(ndtri(np.clip(probability, least, 1 - max(least, 1e-16))))


def interpolate(grid: Floats, values: Floats, points: Floats) -> Floats:
    """`values` is (..., nodes). Beyond the grid, its ends are held."""
    points = np.clip(points, grid[0], grid[-1])
    node = np.clip(np.searchsorted(grid, points) - 1, 0, grid.size - 2)
    part = (points - grid[node]) / (grid[node + 1] - grid[node])
    return np.asarray(values[..., node] + part * (values[..., node + 1] - values[..., node]))


def extend_grid(core: Floats) -> Floats:
    """The grid, with ever wider steps out to all levels that a user can ask for."""
    return np.concatenate([core[0] - _BEYOND[::-1], core, core[-1] + _BEYOND])


def core_values(values: Floats) -> Floats:
    """Of values on a grid from `everywhere`, those at the nodes that it was made from."""
    return values[..., _BEYOND.size : -_BEYOND.size]


def core_levels(grid: Floats) -> tuple[float, float]:
    """The ends of the core of a grid from `everywhere`."""
    low, high = np.exp(core_values(grid)[[0, -1]])
    return float(low), float(high)


def grid_around(log_im: Floats) -> Floats:
    """A grid for a curve that can be computed anywhere."""
    return extend_grid(np.linspace(log_im.min() - 0.25, log_im.max() + 0.25, 81))


def extrapolate_tails(probits: Floats, downward: Floats, upward: Floats) -> Floats:
    """(curves, nodes) carried on as lognormals with these slopes, to the grid `everywhere`."""
    below = probits[:, :1] - downward[:, None] * _BEYOND[::-1]
    return np.hstack([below, probits, probits[:, -1:] + upward[:, None] * _BEYOND])


def enforce_monotonic(probits: Floats, anchor: int) -> Floats:
    """Make curves non-decreasing, outwards from a node at which they are well known."""
    below = np.minimum.accumulate(probits[..., anchor::-1], axis=-1)[..., :0:-1]
    return np.concatenate([below, np.maximum.accumulate(probits[..., anchor:], axis=-1)], axis=-1)


def find_crossing(grid: Floats, probits: Floats, target: float) -> float:
    """Where a non-decreasing curve first reaches the target, held within the grid."""
    node = int(np.clip(np.searchsorted(probits, target), 1, grid.size - 1))
    rise = probits[node] - probits[node - 1]
    part = (target - probits[node - 1]) / rise if rise > 0 else float(target > probits[node])
    return float(grid[node - 1] + np.clip(part, 0, 1) * (grid[node] - grid[node - 1]))


def level_reaching(grid: Floats, probits: Floats, probability: float) -> float | None:
    """The level at which a curve first reaches a probability. None if it never crosses it."""
    highest, target = np.maximum.accumulate(probits), float(ndtri(probability))
    if not highest[0] < target <= highest[-1]:
        return None
    return float(np.exp(np.clip(find_crossing(grid, highest, target), -690, 690)))


def refine_grid(grid: Floats, compute: Callable[[Floats], Floats]) -> tuple[Floats, Floats]:
    """Compute probabilities, (thresholds, curves, nodes), adding nodes where the first is steep."""
    values = compute(grid)
    for _ in range(4):
        steps = np.diff(np.clip(probit(values[:, 0]), -3.5, 3.5), axis=1).max(axis=0)
        extra = ((grid[1:] + grid[:-1]) / 2)[steps > 1.2]
        if not extra.size:
            break
        order = np.argsort(np.r_[grid, extra])
        grid = np.r_[grid, extra][order]
        values = np.concatenate([values, compute(extra)], axis=-1)[..., order]
    return grid, values
