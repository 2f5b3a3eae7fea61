"""The form in which curves are held: probits on a grid of ln IM, straight between the nodes.

A lognormal is a straight line there, so it is held exactly. A grid's *core* is the part that the
data inform. Beyond it, ever wider steps reach out to every level that a user can ask for.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import log_ndtr, logsumexp, ndtri, ndtri_exp

from fragilis._util.arrays import Floats

CERTAIN_PROBIT = 40.0
"""A probit whose probability is 1, and whose opposite's is 0, in double precision."""

_TAIL_OFFSETS = 0.25 * 2.0 ** np.arange(14)  # the last is past the logarithm of any double
_CORE_NODES = 81
_CORE_MARGIN = 0.25  # in ln IM
_MAX_LOG_LEVEL = 690

_MAX_REFINEMENTS = 4
_MAX_PROBIT_STEP = 1.2  # between neighbouring nodes
_MAX_REFINED_PROBIT = 3.5  # further into the tails, steps may be of any size


def probit(probability: Floats, min_probability: float = 1e-9) -> Floats:
    """Return Φ⁻¹ of probabilities, which are first kept `min_probability` away from 0 and 1."""
    max_probability = 1 - max(min_probability, 1e-16)
    return np.asarray(ndtri(np.clip(probability, min_probability, max_probability)))


def mixture_probit(probits: Floats, log_weights: Floats) -> Floats:
    """Return the probit of Σ w·Φ(z) at each node, for probits z of (nodes, components).

    The sum is taken in logarithms and from the nearer tail, so that it stays accurate in both.
    """
    log_failure = logsumexp(log_ndtr(probits) + log_weights, axis=1)
    log_survival = logsumexp(log_ndtr(-probits) + log_weights, axis=1)
    nearer_tail = ndtri_exp(np.minimum(log_failure, log_survival))
    return np.where(log_failure < log_survival, nearer_tail, -nearer_tail)


def interpolate(grid: Floats, values: Floats, points: Floats) -> Floats:
    """Interpolate values of (..., nodes) linearly. Beyond the grid they keep their end values."""
    points = np.clip(points, grid[0], grid[-1])
    node = np.clip(np.searchsorted(grid, points) - 1, 0, grid.size - 2)
    fraction = (points - grid[node]) / (grid[node + 1] - grid[node])
    return np.asarray(values[..., node] + fraction * (values[..., node + 1] - values[..., node]))


def extend_grid(core: Floats) -> Floats:
    """Add ever wider steps on both sides of a core, out to all levels that a user can ask for."""
    return np.concatenate([core[0] - _TAIL_OFFSETS[::-1], core, core[-1] + _TAIL_OFFSETS])


def core_values(values: Floats) -> Floats:
    """Take the part that lies on the core, from values on a grid that `extend_grid` made."""
    return values[..., _TAIL_OFFSETS.size : -_TAIL_OFFSETS.size]


def core_levels(grid: Floats) -> tuple[float, float]:
    """Return the levels of the IM at the ends of the core, for a grid that `extend_grid` made."""
    low, high = np.exp(core_values(grid)[[0, -1]])
    return float(low), float(high)


def grid_around(log_im: Floats) -> Floats:
    """Make a grid whose core spans these levels, for a curve that can be computed anywhere."""
    core = np.linspace(log_im.min() - _CORE_MARGIN, log_im.max() + _CORE_MARGIN, _CORE_NODES)
    return extend_grid(core)


def extrapolate_tails(probits: Floats, lower_slopes: Floats, upper_slopes: Floats) -> Floats:
    """Continue curves of (curves, core nodes) as lognormals, to the grid of `extend_grid`.

    The slopes are those of each curve's probit on ln IM, below and above the core.
    """
    below = probits[:, :1] - lower_slopes[:, None] * _TAIL_OFFSETS[::-1]
    above = probits[:, -1:] + upper_slopes[:, None] * _TAIL_OFFSETS
    return np.hstack([below, probits, above])


def enforce_monotonic(probits: Floats, anchor: int) -> Floats:
    """Make curves non-decreasing, working outwards from a node at which they are well known."""
    downwards = np.minimum.accumulate(probits[..., anchor::-1], axis=-1)
    upwards = np.maximum.accumulate(probits[..., anchor:], axis=-1)
    below_anchor = downwards[..., :0:-1]
    return np.concatenate([below_anchor, upwards], axis=-1)


def find_crossing(grid: Floats, probits: Floats, target: float) -> float:
    """Return the ln IM at which a non-decreasing curve first reaches a probit, within the grid."""
    node = int(np.clip(np.searchsorted(probits, target), 1, grid.size - 1))
    rise = probits[node] - probits[node - 1]
    fraction = (target - probits[node - 1]) / rise if rise > 0 else float(target > probits[node])
    return float(grid[node - 1] + np.clip(fraction, 0, 1) * (grid[node] - grid[node - 1]))


def find_crossings(grid: Floats, probits: Floats, targets: Floats) -> Floats:
    """Apply `find_crossing` to curves of (curves, nodes), and return (curves, targets)."""
    nodes_below = (probits[:, :, None] < targets).sum(axis=1)
    node = nodes_below.clip(1, grid.size - 1)
    before = np.take_along_axis(probits, node - 1, axis=1)
    after = np.take_along_axis(probits, node, axis=1)
    fraction = (targets - before) / np.maximum(after - before, 1e-300)
    return np.asarray(grid[node - 1] + fraction.clip(0, 1) * (grid[node] - grid[node - 1]))


def level_reaching(grid: Floats, probits: Floats, probability: float) -> float | None:
    """Return the IM at which a curve first reaches a probability, or None if it never crosses."""
    highest_so_far = np.maximum.accumulate(probits)
    target = float(ndtri(probability))
    if not highest_so_far[0] < target <= highest_so_far[-1]:
        return None
    log_level = find_crossing(grid, highest_so_far, target)
    return float(np.exp(np.clip(log_level, -_MAX_LOG_LEVEL, _MAX_LOG_LEVEL)))


def refine_grid(grid: Floats, compute: Callable[[Floats], Floats]) -> tuple[Floats, Floats]:
    """Compute curves on a grid, and halve its steps wherever a best estimate rises steeply.

    Args:
        compute: Takes some nodes, and returns probabilities of (thresholds, versions, nodes).

    Returns:
        The refined grid, and the probabilities on it.
    """
    probabilities = compute(grid)
    for _ in range(_MAX_REFINEMENTS):
        estimates = np.clip(probit(probabilities[:, 0]), -_MAX_REFINED_PROBIT, _MAX_REFINED_PROBIT)
        too_steep = np.diff(estimates, axis=1).max(axis=0) > _MAX_PROBIT_STEP
        midpoints = ((grid[1:] + grid[:-1]) / 2)[too_steep]
        if not midpoints.size:
            break
        nodes = np.r_[grid, midpoints]
        order = np.argsort(nodes)
        grid = nodes[order]
        probabilities = np.concatenate([probabilities, compute(midpoints)], axis=-1)[..., order]
    return grid, probabilities
