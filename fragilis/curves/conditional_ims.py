"""The other IMs at a given level of the curve's IM, from the records near that level."""

from dataclasses import dataclass

import numpy as np

from fragilis._util.arrays import Floats
from fragilis.surrogates.scatter import gaussian_kernel

MAX_RECORDS = 4096


@dataclass(frozen=True)
class Neighbours:
    """The records near a level. Each member weights them, and moves them to that level by
    matrices[member] @ x + offsets[member]."""

    x: Floats
    weights: Floats
    matrices: Floats
    offsets: Floats


def find_neighbours(x: Floats, counts: Floats, level: float, width: float) -> Neighbours:
    """Weight the records by nearness in x[0], and slide them along the local regression line.

    `counts` is (members, records), and is repeated if it has fewer columns than x.
    """
    distance = np.abs(x[0] - level)
    # Widen the kernel where the records thin out, so that it always holds some.
    rank = min(10, distance.size - 1)
    tenth = np.partition(distance, rank)[rank]
    kernel = gaussian_kernel(distance, max(width, tenth))
    rows = np.flatnonzero(kernel > 1e-3)
    if rows.size > MAX_RECORDS:  # a systematic sample, in proportion to nearness
        marks = (np.arange(MAX_RECORDS) + 0.5) * kernel.sum() / MAX_RECORDS
        rows, repeats = np.unique(np.searchsorted(kernel.cumsum(), marks), return_counts=True)
        kernel[rows] = repeats
    x = x[:, rows]
    weights = (counts[:, rows % counts.shape[1]] + 1e-9) * kernel[rows]
    weights /= weights.sum(axis=1, keepdims=True)

    moments = weights @ np.vstack([x, x * x[0]]).T
    mean = moments[:, : len(x)]
    covariance = moments[:, len(x) :] - mean * mean[:, :1]
    # Within a single stripe there is no local line: lean on the one that scaling a record gives.
    prior = 1e-4
    slopes = (covariance + prior) / (covariance[:, :1] + prior)
    matrices = np.tile(np.eye(len(x)), (len(weights), 1, 1))
    matrices[:, :, 0] -= slopes
    return Neighbours(x, weights, matrices, slopes * level)
