"""Designs of experiments, as independent standard normals of (variables, points)."""

from typing import Literal

import numpy as np
import scipy  # loads a subpackage at its first use
from scipy.special import ndtri

from fragilis._util.arrays import Bools, Floats
from fragilis.errors import InputError

Design = Literal["lhs", "sobol", "random"]
"""How points are spread: as a Latin hypercube, as a Sobol sequence, or at random."""

_GRID_HALF_WIDTH = 2.0  # standard deviations


def draw_normals(design: Design, dimensions: int, size: int, rng: np.random.Generator) -> Floats:
    """Draw `size` points of a design, as standard normals of (dimensions, size)."""
    if design == "random" or not dimensions:
        return rng.standard_normal((dimensions, size))
    if design == "sobol":
        # Take the start of a balanced set, whose size is a power of 2.
        exponent = (size - 1).bit_length()
        uniforms = scipy.stats.qmc.Sobol(dimensions, rng=rng).random_base2(exponent)[:size]
    else:
        uniforms = scipy.stats.qmc.LatinHypercube(dimensions, rng=rng).random(size)
    return np.ascontiguousarray(ndtri(uniforms.T.clip(1e-12, 1 - 1e-12)))


def grid_steps(dimensions: int, size: int) -> int:
    """Return the steps along each variable in a grid of `size` points, or refuse that size."""
    steps = max(round(size ** (1 / dimensions)), 2)
    if steps**dimensions != size:
        raise InputError(
            f"`size` is the number of rows, so for a grid of {dimensions} variables it must be the "
            f"number of steps to the power {dimensions}. For example, set it to "
            f"{5**dimensions:,} for 5 steps.",
            code="invalid_value",
            field="size",
        )
    return int(steps)


def grid_design(dimensions: int, size: int) -> Floats:
    """Make a full grid, in even steps over two standard deviations each side of the median."""
    steps = grid_steps(dimensions, size)
    axis = np.linspace(-_GRID_HALF_WIDTH, _GRID_HALF_WIDTH, steps)
    positions = np.array(np.unravel_index(np.arange(size), (steps,) * dimensions))
    return axis[positions]


def saltelli_design(pairs: Floats, groups: Bools) -> Floats:
    """Arrange two independent samples A and B as the points that Sobol sensitivity indices need.

    Each base point gives one block of points: A, then A with each group of variables taken from B,
    and then B.

    Args:
        pairs: A stacked on B, as (2 · variables, base points).
        groups: Marks each group's variables, as (groups, variables).

    Returns:
        The blocks one after another, as (variables, base points · (groups + 2)).
    """
    a, b = np.split(pairs, 2)
    variables = len(a)
    from_b = np.vstack([np.zeros(variables, dtype=bool), groups, np.ones(variables, dtype=bool)])
    blocks = np.where(from_b.T[:, None, :], b[:, :, None], a[:, :, None])
    return blocks.reshape(variables, -1)
