"""Which of a library's records to analyse next."""

import numpy as np

from fragilis._util.arrays import Floats, Ints
from fragilis.surrogates.scatter import gaussian_kernel


def run_information(
    x: Floats, expected: Floats, nodes: Floats, curve: Floats, width: float
) -> Floats:
    """(records, nodes): what a run of each record tells of the curve's log-odds near each node.

    That is its Bernoulli variance p(1 − p), averaged over the curve's p and the surrogate's: the
    surer the surrogate is of a run, the less there is to learn from it.
    """
    on_curve = np.interp(x, nodes, curve)
    variance = (on_curve * (1 - on_curve) + expected * (1 - expected)) / 2
    return np.asarray(variance[:, None] * gaussian_kernel(x[:, None] - nodes, width))


def rank_by_usefulness(
    variance: Floats, information: Floats, added: Floats, count: int
) -> tuple[Ints, Floats]:
    """Records in the order in which they would narrow the band, and the share of the curves'
    variance that each would remove.

    At each point of the curves the `variance` is inversely proportional to the `information`
    of the runs near it. `added`, (records, points), is what a run of each record would add: most
    where its outcome is least certain. Each choice is counted in before the next is made, so
    that the records spread over the levels.
    """
    total = variance.sum() or 1.0
    matters = variance >= 1e-3 * variance.max()
    variance, information, added = variance[matters], information[matters], added[:, matters]
    chosen: list[int] = []
    shares = []
    for _ in range(min(count, len(added))):
        gain = (added / (information + added)) @ variance
        gain[chosen] = -1.0
        best = int(gain.argmax())
        chosen.append(best)
        shares.append(gain[best] / total)
        variance = variance * information / (information + added[best])
        information = information + added[best]
    return np.array(chosen), np.array(shares)
