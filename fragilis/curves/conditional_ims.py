"""The distribution of the other IMs at a given level of the curve's IM, from the records near it.

This is step 3 of the method `ensemble` in `docs/methods.md`.
"""

from dataclasses import dataclass

import numpy as np

from fragilis._util.arrays import Floats
from fragilis.surrogates.scatter import gaussian_kernel

MAX_RECORDS = 4096
"""The largest number of records that are used at one level."""

_MIN_NEIGHBOURS = 10  # besides the nearest, within one width of the kernel
_MIN_KERNEL_WEIGHT = 1e-3
_SLOPE_PRIOR = 1e-4


@dataclass(frozen=True)
class Neighbours:
    """The records near a level, and how each version weights them and moves them to that level.

    A version moves the records to `matrices[version] @ x + offsets[version]`.
    """

    x: Floats
    """The standardised features, as (features, records)."""
    weights: Floats
    """The records' weights, as (versions, records). Each version's sum to 1."""
    matrices: Floats
    offsets: Floats


def find_neighbours(x: Floats, counts: Floats, level: float, width: float) -> Neighbours:
    """Weight the records by their nearness to a level, and slide them to it along a local line.

    Args:
        x: The standardised features, as (features, records). The first is the curve's IM.
        counts: How much each record counts, as (versions, records). If it has fewer columns than
            x, they are repeated.
        width: The width of the kernel. It grows where records thin out, so that it holds some.
    """
    distance = np.abs(x[0] - level)
    rank = min(_MIN_NEIGHBOURS, distance.size - 1)
    min_width = np.partition(distance, rank)[rank]
    kernel = gaussian_kernel(distance, max(width, min_width))
    rows = np.flatnonzero(kernel > _MIN_KERNEL_WEIGHT)
    if rows.size > MAX_RECORDS:
        # Take a systematic sample in proportion to nearness, which then weights by its repeats.
        marks = (np.arange(MAX_RECORDS) + 0.5) * kernel.sum() / MAX_RECORDS
        rows, repeats = np.unique(np.searchsorted(kernel.cumsum(), marks), return_counts=True)
        kernel[rows] = repeats

    near_x = x[:, rows]
    weights = (counts[:, rows % counts.shape[1]] + 1e-9) * kernel[rows]
    weights /= weights.sum(axis=1, keepdims=True)

    # Each feature moves by its slope times (level − x[0]).
    slopes = _local_slopes(near_x, weights)
    matrices = np.tile(np.eye(len(x)), (len(weights), 1, 1))
    matrices[:, :, 0] -= slopes
    return Neighbours(near_x, weights, matrices, slopes * level)


def _local_slopes(x: Floats, weights: Floats) -> Floats:
    """Return the weighted regression slope of each feature on the first, as (versions, features).

    Within a single stripe there is no local line. A slight prior then gives the slope of 1, which
    is what scaling a record does.
    """
    moments = weights @ np.vstack([x, x * x[0]]).T
    means = moments[:, : len(x)]
    covariances = moments[:, len(x) :] - means * means[:, :1]
    return np.asarray((covariances + _SLOPE_PRIOR) / (covariances[:, :1] + _SLOPE_PRIOR))
