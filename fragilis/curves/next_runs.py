"""Choosing which of a library's records to analyse next."""

import numpy as np

from fragilis._util.arrays import Floats, Ints
from fragilis.schema import Model
from fragilis.surrogates.scatter import gaussian_kernel

_MIN_RELATIVE_VARIANCE = 1e-3  # points with less of the largest variance are ignored


class NextRun(Model):
    """A record of the library that is worth analysing next."""

    row: int
    """Its row in the library, counted from 1."""
    record: str | None
    level: float
    """Its value of the curve's IM."""
    variance_reduction: float
    """The share of the band's variance that its run would remove, after those listed before it."""


def run_information(
    x: Floats, predicted: Floats, nodes: Floats, curve: Floats, width: float
) -> Floats:
    """Measure what a run of each record tells of the curve's log-odds, as (records, nodes).

    That is its Bernoulli variance p(1 − p), averaged over the curve's p and the surrogate's, times
    its nearness to the node. The surer the surrogate is of a run, the less there is to learn.

    Args:
        x: Each record's standardised ln IM.
        predicted: Each record's probability of failure, by the surrogate.
        curve: The curve's probability at each of the `nodes`.
    """
    on_curve = np.interp(x, nodes, curve)
    variance = (on_curve * (1 - on_curve) + predicted * (1 - predicted)) / 2
    return np.asarray(variance[:, None] * gaussian_kernel(x[:, None] - nodes, width))


def rank_by_usefulness(
    variance: Floats, information: Floats, added: Floats, count: int
) -> tuple[Ints, Floats]:
    """Choose `count` records, one at a time, by how much each would narrow the band.

    At each point of the curves, the variance is inversely proportional to the information of the
    runs near it. Each choice is counted in before the next is made, so that the records spread
    over the levels.

    Args:
        variance: The variance of the curves at each point.
        information: The information that the runs so far give at each point.
        added: The information that a run of each record would add, as (records, points).

    Returns:
        The records' indices in order, and the share of the total variance that each would remove.
    """
    total_variance = variance.sum() or 1.0
    matters = variance >= _MIN_RELATIVE_VARIANCE * variance.max()
    variance = variance[matters]
    information = information[matters]
    added = added[:, matters]

    chosen: list[int] = []
    reductions = []
    for _ in range(min(count, len(added))):
        gains = (added / (information + added)) @ variance
        gains[chosen] = -1.0
        best = int(gains.argmax())
        chosen.append(best)
        reductions.append(gains[best] / total_variance)
        variance = variance * information / (information + added[best])
        information = information + added[best]
    return np.array(chosen), np.array(reductions)
