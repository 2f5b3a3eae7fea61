"""Compiled look-ups in functions that are tabulated on an even grid, one table for each member."""

import numpy as np

from fragilis._util.arrays import Floats
from fragilis._util.compiled import inlined, kernel


@inlined
def _locate(grid: Floats, value: float) -> tuple[int, float]:
    """Return the node below a value and the fraction of the way to the next, within the grid."""
    position = (value - grid[0]) / (grid[1] - grid[0])
    position = position if position > 0.0 else 0.0  # also catches NaN
    node = int(min(position, grid.size - 2.0))
    return node, min(position - node, 1.0)


@kernel
def look_up(grid: Floats, tables: Floats, values: Floats) -> Floats:
    """Interpolate linearly in a separate lookup table for each member of an ensemble.

    `tables` is (members, nodes). `values` and the result are (members, points). Beyond the grid,
    a table keeps the value at its end.
    """
    out = np.empty(values.shape)
    for member in range(values.shape[0]):
        for i in range(values.shape[1]):
            node, fraction = _locate(grid, values[member, i])
            from_below = (1 - fraction) * tables[member, node]
            out[member, i] = from_below + fraction * tables[member, node + 1]
    return out


@kernel
def histogram(grid: Floats, values: Floats, weights: Floats) -> Floats:
    """Share each weight linearly between the two nodes around its value, and sum by node.

    `values` and `weights` are (members, points), and the result is (members, nodes). Its product
    with a table is the weighted sum of that table's `look_up`.
    """
    out = np.zeros((values.shape[0], grid.size))
    for member in range(values.shape[0]):
        for i in range(values.shape[1]):
            node, fraction = _locate(grid, values[member, i])
            out[member, node] += (1 - fraction) * weights[member, i]
            out[member, node + 1] += fraction * weights[member, i]
    return out
