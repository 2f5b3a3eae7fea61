"""Exact probabilities from a decision diagram, for many sets of event probabilities at once."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from fragilis._util.arrays import Floats, Ints
from fragilis._util.compiled import kernel
from fragilis.fault_trees.dependence import Cluster, Group
from fragilis.fault_trees.diagram import Diagram
from fragilis.runtime import Runtime, chunks

_CELLS = 2**20  # rows times columns in one pass, unless that leaves fewer than 4 columns


@kernel
def _rows(high: Ints, low: Ints, pinned: Ints, block_end: Ints) -> Ints:
    """A row for each node's values. It is used again once its last parent's block is done, so
    that a pass stays in the processor's cache."""
    count = high.size
    last_use = np.zeros(count, np.int64)
    for node in range(2, count):
        last_use[high[node]] = last_use[low[node]] = node
    for node in pinned:
        last_use[node] = count
    rows, free = np.arange(count), np.empty(count, np.int64)
    used, spare, released = 2, 0, 2
    for node in range(2, count):
        if spare:
            spare -= 1
            rows[node] = free[spare]
        else:
            rows[node] = used
            used += 1
        while block_end[node] == node and released <= node:
            for child in (high[released], low[released]):
                if last_use[child] == released:
                    free[spare] = rows[child]
                    spare += 1
            released += 1
    return rows


@kernel
def _sweep(
    event: Ints,
    high: Ints,
    low: Ints,
    module: Ints,
    rows: Ints,
    start: int,
    stop: int,
    given: Floats,
    first: int,
    values: Floats,
) -> None:
    """Shannon's expansion. It has no subtraction of like sizes, so small results stay exact."""
    width, tested = values.shape[1], -1
    p, q = np.empty(width), np.empty(width)
    for node in range(start, stop):
        if event[node] != tested:
            tested = event[node]
            inner = module[tested]
            for column in range(width):
                p[column] = (
                    values[rows[inner], column] if inner >= 0 else given[tested - first, column]
                )
                q[column] = 1.0 - p[column]
        here, up, down = rows[node], rows[high[node]], rows[low[node]]
        for column in range(width):
            values[here, column] = p[column] * values[up, column] + q[column] * values[down, column]


@kernel
def _descend(
    event: Ints,
    high: Ints,
    low: Ints,
    module: Ints,
    values: Floats,
    last: int,
    reach: Floats,
    entering: Floats,
    forced: Floats,
    start: int,
    stop: int,
    given: Floats,
    first: int,
) -> None:
    """Hand down the probability of reaching each node.

    `entering` is what the edges met so far add to the root, by the event that they lead to.
    `forced` gets the root's probability with each event never and always occurring: the paths
    that test it, and those that pass it by. `last` is the last event of this module.
    """
    tested = -1
    for node in range(stop - 1, start - 1, -1):
        k, up, down = event[node], high[node], low[node]
        if k != tested:
            tested = k
            for later in range(k + 1, last + 2):
                row = later if later <= last else len(entering) - 1
                for column in range(values.shape[1]):
                    forced[0, k, column] += entering[row, column]
                    forced[1, k, column] += entering[row, column]
        chances = values[module[k]] if module[k] >= 0 else given[k - first]
        for column in range(values.shape[1]):
            here, p = reach[node, column], chances[column]
            forced[0, k, column] += here * values[down, column]
            forced[1, k, column] += here * values[up, column]
            reach[up, column] += here * p
            reach[down, column] += here * (1.0 - p)
            entering[event[up], column] += here * p * values[up, column]
            entering[event[down], column] += here * (1.0 - p) * values[down, column]


def _chunks(p: Floats, height: int) -> list[slice]:
    width = max(_CELLS // height, 4)
    return chunks(p.shape[1], width - width % 16 or width)  # whole turns of the vectorised loop


@dataclass(frozen=True)
class Logic:
    diagram: Diagram
    groups: list[Group | Cluster]

    @property
    def cost(self) -> int:
        """Node visits for one column."""
        total = self.diagram.event.size
        for group in self.groups:
            start, stop = self.diagram.nodes_of(group.first, group.last)
            size = group.last - group.first + 1
            total += (stop - start + 10 * size) * group.count
        return total

    @cached_property
    def _shared_rows(self) -> Ints:
        diagram, block_end = self.diagram, np.arange(self.diagram.event.size)
        for group in self.groups:  # its nodes are passed again for each state
            start, stop = diagram.nodes_of(group.first, group.last)
            block_end[start:stop] = stop - 1
        pinned = np.r_[0, 1, diagram.roots, diagram.module[diagram.module >= 0]]
        return _rows(diagram.high, diagram.low, pinned, block_end)

    def probabilities(self, p: Floats, runtime: Runtime) -> Floats:
        """(events, columns) to (roots, columns)."""
        rows = self._shared_rows
        height, of_roots = int(rows.max()) + 1, rows[self.diagram.roots]
        parts = runtime.map(
            lambda part: self._values(p[:, part], rows, height)[of_roots], _chunks(p, height)
        )
        return np.hstack(parts).clip(0, 1)

    def forced(self, p: Floats, runtime: Runtime) -> Floats:
        """(2, events, columns): the first root's probability if an event never or always occurs.

        One pass gives all of them, but for the events in groups, whose rows mean nothing.
        """
        parts = _chunks(p, self.diagram.event.size)
        return np.concatenate(runtime.map(lambda part: self._forced(p[:, part]), parts), axis=2)

    def _forced(self, p: Floats) -> Floats:
        diagram, p = self.diagram, np.ascontiguousarray(p)
        values = self._values(p, np.arange(diagram.event.size), diagram.event.size)
        reach, entering = np.zeros_like(values), np.zeros((len(p) + 1, p.shape[1]))
        forced, tested = np.zeros((2, *p.shape)), np.isin(np.arange(len(p)), diagram.event)
        for head, first, last in diagram.parts:
            root = diagram.roots[0] if head < 0 else diagram.module[head]
            bottom, done = diagram.nodes_of(first, last)
            reach[root], entering[-1] = 1, 0
            entering[diagram.event[root]] = values[root]
            descend = partial(_descend, *diagram.nodes, values, last, reach, entering, forced)
            for group in sorted(self.groups if head < 0 else [], key=lambda group: group.first):
                start, stop = diagram.nodes_of(group.first, group.last)
                descend(stop, done, p, 0)
                arriving = reach[start:stop].copy()
                for weight, given in group.states(p[group.first : group.last + 1]):
                    reach[start:stop] = weight * arriving
                    descend(start, stop, given, group.first)
                done = start
            descend(bottom, done, p, 0)
            inside = forced[:, first : last + 1]
            inside[:, ~tested[first : last + 1]] = values[root]
            if head >= 0:  # from the module's probability to the top's
                inside[:] = inside * forced[1, head] + (1 - inside) * forced[0, head]
        return forced.clip(0, 1)

    def all_of(self, events: list[int], p: Floats) -> Floats:
        """The probability that all of these occur."""
        product, left = np.ones(p.shape[1]), set(events)
        for group in self.groups:
            if len(inside := [k for k in events if group.first <= k <= group.last]) > 1:
                states = group.states(p[inside], inside)
                product *= sum(weight * given.prod(axis=0) for weight, given in states)
                left -= set(inside)
        return np.asarray(product * p[sorted(left)].prod(axis=0))

    def _values(self, p: Floats, rows: Ints, height: int) -> Floats:
        diagram, p = self.diagram, np.ascontiguousarray(p)
        nodes, values = (*diagram.nodes, rows), np.empty((height, p.shape[1]))
        values[0], values[1], done = 0, 1, 2
        for group in sorted(self.groups, key=lambda group: -group.first):
            start, stop = diagram.nodes_of(group.first, group.last)
            if start == stop:
                continue
            _sweep(*nodes, done, start, p, 0, values)
            mixed, inside = np.zeros((stop - start, p.shape[1])), rows[start:stop]
            for weight, given in group.states(p[group.first : group.last + 1]):
                _sweep(*nodes, start, stop, given, group.first, values)
                mixed += weight * values[inside]
            values[inside], done = mixed, stop
        _sweep(*nodes, done, diagram.event.size, p, 0, values)
        return values
