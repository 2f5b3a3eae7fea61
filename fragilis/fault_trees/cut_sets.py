"""Finding the likeliest minimal cut sets without listing the others.

A minimal cut set is a combination of failures that causes the top event, and from which none can
be removed. Each path from the diagram's root to its true node gives a cut set: the events that
occur on it. With −ln p as the cost of an event, the cheapest path is the likeliest set. Paths are
taken cheapest first (A*, with the exact remaining cost), so one that holds no earlier set is
minimal.
"""

import heapq
from typing import NamedTuple

import numpy as np

from fragilis._util.arrays import Floats, Ints
from fragilis._util.compiled import kernel
from fragilis.fault_trees.diagram import FALSE_NODE, FIRST_TEST_NODE, TRUE_NODE, Diagram

_MAX_STEPS = 400_000
_MAX_PROBABILITY = 0.9  # under 1, so that a set always ranks ahead of those that contain it

_Path = tuple[float, float, int, int, tuple[int, ...]]
"""A path so far. It is a plain tuple for speed, and sorts by these items in turn:

1. The least cost at which it can be completed.
2. Minus its cost so far, so that of two equal paths the one that has come further goes first.
3. The node that it has reached.
4. The events that occur on it, as the bits of a number.
5. The nodes at which it resumes after each module that it is in, the innermost last.
"""


class CutSetSearch(NamedTuple):
    """The outcome of a search for minimal cut sets."""

    cut_sets: list[tuple[int, ...]]
    """The indices of each set's events, the likeliest set first."""
    is_complete: bool
    """Whether the search ended before its limit on steps."""


@kernel
def _least_costs(event: Ints, high: Ints, low: Ints, module: Ints, event_costs: Floats) -> Floats:
    """Compute, for each node of a decision diagram, the least cost of a path to the true node.

    Each event that occurs on a path adds its cost, so the cheapest path is the likeliest cut set.
    """
    least = np.empty(event.size)
    least[FALSE_NODE] = np.inf
    least[TRUE_NODE] = 0.0
    for node in range(FIRST_TEST_NODE, event.size):
        k = event[node]
        cost = least[module[k]] if module[k] >= 0 else event_costs[k]
        least[node] = min(cost + least[high[node]], least[low[node]])
    return least


def find_likeliest_cut_sets(
    diagram: Diagram, root: int, probabilities: Floats, count: int
) -> CutSetSearch:
    """Find a root's `count` likeliest minimal cut sets, by the product of their probabilities."""
    with np.errstate(divide="ignore"):
        event_costs = -np.log(np.minimum(probabilities, _MAX_PROBABILITY))
    least_costs = _least_costs(*diagram.arrays, event_costs)
    found: list[int] = []  # each set as the bits of a number
    heap: list[_Path] = [(least_costs.item(root), 0.0, root, 0, ())]
    steps = 0
    while heap and len(found) < count and heap[0][0] < np.inf and steps < _MAX_STEPS:
        path = heapq.heappop(heap)
        while True:
            bound, minus_spent, node, occurred, resume_at = path
            if any(earlier & occurred == earlier for earlier in found):
                break
            if node != TRUE_NODE:
                steps += 1
                path, costlier = _extend(path, diagram, event_costs, least_costs)
                if costlier[0] < np.inf:
                    heapq.heappush(heap, costlier)
            elif resume_at:
                path = (bound, minus_spent, resume_at[-1], occurred, resume_at[:-1])
            else:
                found.append(occurred)
                break
    return CutSetSearch([_set_bits(bits) for bits in found], steps < _MAX_STEPS)


def _extend(
    path: _Path, diagram: Diagram, event_costs: Floats, least_costs: Floats
) -> tuple[_Path, _Path]:
    """Extend a partial cut set by the next event in the decision diagram, in both ways.

    Return the path without that event and the path with it, the likelier first.
    """
    _, minus_spent, node, occurred, resume_at = path
    spent = -minus_spent
    after_modules = sum(map(least_costs.item, resume_at))
    event = diagram.event.item(node)
    high = diagram.high.item(node)
    low = diagram.low.item(node)

    bound = spent + least_costs.item(low) + after_modules
    without_event = (bound, minus_spent, low, occurred, resume_at)
    module_root = diagram.module.item(event)
    if module_root >= 0:
        bound = spent + least_costs.item(module_root) + least_costs.item(high) + after_modules
        with_event = (bound, minus_spent, module_root, occurred, (*resume_at, high))
    else:
        spent += event_costs.item(event)
        bound = spent + least_costs.item(high) + after_modules
        with_event = (bound, -spent, high, occurred | 1 << event, resume_at)

    if without_event[0] <= with_event[0]:
        return without_event, with_event
    return with_event, without_event


def _set_bits(number: int) -> tuple[int, ...]:
    """List the positions of a number's bits that are 1."""
    return tuple(k for k in range(number.bit_length()) if number >> k & 1)
