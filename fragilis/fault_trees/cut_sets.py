"""The likeliest minimal cut sets, without listing the others."""

import heapq

import numpy as np

from fragilis._util.arrays import Floats, Ints
from fragilis._util.compiled import kernel
from fragilis.fault_trees.diagram import Diagram

_MOST_STEPS = 400_000
_HIGHEST = 0.9  # below 1, so that a set always ranks ahead of those that contain it


@kernel
def _best(event: Ints, high: Ints, low: Ints, module: Ints, cost: Floats) -> Floats:
    best = np.empty(event.size)
    best[0], best[1] = np.inf, 0.0
    for node in range(2, event.size):
        k = event[node]
        occurring = best[module[k]] if module[k] >= 0 else cost[k]
        best[node] = min(occurring + best[high[node]], best[low[node]])
    return best


def leading(
    diagram: Diagram, root: int, p: Floats, count: int
) -> tuple[list[tuple[int, ...]], bool]:
    """The `count` likeliest minimal cut sets of a root, and whether the search ran to its end.

    Paths to true are taken best first (A*, with the exact remaining cost), by the product of the
    probabilities of the events on them that occur. One that contains no earlier set is minimal.
    """
    with np.errstate(divide="ignore"):
        cost = -np.log(np.minimum(p, _HIGHEST))
    best = _best(*diagram.nodes, cost)
    minimal: list[int] = []  # sets as bits
    # A way is its least whole cost, less what it has spent, its node and events, and the nodes at
    # which it goes on after the modules that it is in.
    heap, steps = [(best.item(root), 0.0, root, 0, tuple[int, ...]())], 0
    while heap and len(minimal) < count and heap[0][0] < np.inf and steps < _MOST_STEPS:
        _, spent, node, chosen, after = heapq.heappop(heap)
        spent = -spent
        while not any(earlier & chosen == earlier for earlier in minimal):
            if node == 1 and not after:
                minimal.append(chosen)
                break
            if node == 1:
                node, after = after[-1], after[:-1]
                continue
            steps, ahead = steps + 1, sum(map(best.item, after))
            k, up, down = (column.item(node) for column in diagram.nodes[:3])
            passing = (spent + best.item(down) + ahead, -spent, down, chosen, after)
            if (inner := diagram.module.item(k)) >= 0:
                whole = spent + best.item(inner) + best.item(up) + ahead
                taking = (whole, -spent, inner, chosen, (*after, up))
            else:
                more = spent + cost.item(k)
                taking = (more + best.item(up) + ahead, -more, up, chosen | 1 << k, after)
            way, other = (passing, taking) if passing[0] <= taking[0] else (taking, passing)
            _, spent, node, chosen, after = way
            spent = -spent
            if other[0] < np.inf:
                heapq.heappush(heap, other)
    sets = [tuple(k for k in range(bits.bit_length()) if bits >> k & 1) for bits in minimal]
    return sets, steps < _MOST_STEPS
