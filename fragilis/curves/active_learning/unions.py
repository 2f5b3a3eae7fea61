"""Holding the curves of several demands within what probability allows them.

Each curve is given as its versions: the probits of the estimate and then of the members, as
(versions, nodes), all on one grid.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from fragilis._util.arrays import Floats
from fragilis.curves import grids


def bound_union(union: Floats, parts: Sequence[Floats]) -> Floats:
    """Put the curve of reaching any of some states between the highest of theirs and their sum."""
    paired = np.array([_paired_with(union, part) for part in parts])
    total = grids.probit(ndtr(paired).sum(axis=0).clip(max=1))
    return np.asarray(np.maximum(np.minimum(union, total), paired.max(axis=0)))


def bound_below_all(curve: Floats, others: Sequence[Floats]) -> Floats:
    """Lower a curve to the least of some others, each of which its own state implies."""
    return np.asarray(np.min([curve, *(_paired_with(curve, other) for other in others)], axis=0))


def _paired_with(curve: Floats, other: Floats) -> Floats:
    """Reorder another curve's members so that each faces the member of the same rank.

    The greater of two unrelated members would lie above both curves' bands.
    """
    ranks = np.argsort(np.argsort(curve[1:].mean(axis=1)))
    by_rank = other[1:][np.argsort(other[1:].mean(axis=1))]
    return np.vstack([other[:1], by_rank[ranks]])
