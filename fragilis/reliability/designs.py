"""Designs of experiments, as independent standard normals of (variables, points)."""

from typing import Literal

import numpy as np
import scipy  # loads a subpackage at its first use
from scipy.special import ndtri

from fragilis._util.arrays import Bools, Floats
from fragilis.errors import InputError

Design = Literal["lhs", "sobol", "random"]
_GRID_REACH = 2.0


def draw_normals(design: Design, dimensions: int, size: int, rng: np.random.Generator) -> Floats:
    if design == "random" or not dimensions:
        return rng.standard_normal((dimensions, size))
    if design == "sobol":  # the start of a balanced set, whose size is a power of 2
        points = scipy.stats.qmc.Sobol(dimensions, rng=rng).random_base2((size - 1).bit_length())[
            :size
        ]
    else:
        points = scipy.stats.qmc.LatinHypercube(dimensions, rng=rng).random(size)
    return np.ascontiguousarray(ndtri(points.T.clip(1e-12, 1 - 1e-12)))


def grid_steps(dimensions: int, size: int) -> int:
    steps = max(round(size ** (1 / dimensions)), 2)
    if steps**dimensions != size:
        raise InputError(
            f"size is the number of rows, so for a grid of {dimensions} variables it must be the "
            f"steps to the power {dimensions}, such as {5**dimensions:,} for 5 steps"
        )
    return int(steps)


def grid_design(dimensions: int, size: int) -> Floats:
    """Even steps from two standard deviations below the median to two above."""
    axis = np.linspace(-_GRID_REACH, _GRID_REACH, steps := grid_steps(dimensions, size))
    return axis[np.array(np.unravel_index(np.arange(size), (steps,) * dimensions))]


def saltelli_design(pairs: Floats, groups: Bools) -> Floats:
    """For each base point: A, then A with each group taken from B, then B.

    `pairs` stacks A on B, and `groups` is (groups, variables).
    """
    a, b = np.split(pairs, 2)
    from_b = np.vstack([np.zeros(len(a), dtype=bool), groups, np.ones(len(a), dtype=bool)])
    return np.where(from_b.T[:, None, :], b[:, :, None], a[:, :, None]).reshape(len(a), -1)
