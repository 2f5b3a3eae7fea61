"""Exact probabilities from a decision diagram, for many sets of event probabilities at once.

The events' probabilities come as (events, columns), where a column is one case, such as one level
of shaking. A node's *value* is the probability of reaching the true node from it. With p the
probability of its event, Shannon's expansion gives

    value = p · value(high) + (1 − p) · value(low).

It subtracts no numbers of like size, so small results keep all their digits.
"""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from fragilis._util.arrays import Floats, Ints
from fragilis._util.compiled import kernel
from fragilis.fault_trees.dependence import FactorGroup
from fragilis.fault_trees.diagram import FALSE_NODE, FIRST_TEST_NODE, TRUE_NODE, Diagram
from fragilis.runtime import Runtime, chunks

_CELLS_PER_PASS = 2**20
_MIN_COLUMNS_PER_PASS = 4
_COLUMNS_PER_VECTOR_LOOP = 16
_VISITS_PER_CONDITIONING = 10
"""Finding an event's probability in one state of its group costs about this many node visits."""


@kernel
def _assign_rows(high: Ints, low: Ints, kept_nodes: Ints, block_end: Ints) -> Ints:
    """Give each node of a decision diagram a row of working memory, reusing rows that are free.

    That keeps a pass over the diagram in the processor's cache.

    A row is free again once the block of the node's last parent is done. `block_end` is the last
    node of each node's block, and `kept_nodes` never give up their rows.
    """
    node_count = high.size
    last_parent = np.zeros(node_count, np.int64)
    for node in range(FIRST_TEST_NODE, node_count):
        last_parent[high[node]] = node
        last_parent[low[node]] = node
    for node in kept_nodes:
        last_parent[node] = node_count

    rows = np.arange(node_count)
    free_rows = np.empty(node_count, np.int64)
    free_count = 0
    row_count = FIRST_TEST_NODE
    next_parent = FIRST_TEST_NODE  # the first node whose children have not been released
    for node in range(FIRST_TEST_NODE, node_count):
        if free_count:
            free_count -= 1
            rows[node] = free_rows[free_count]
        else:
            rows[node] = row_count
            row_count += 1
        while block_end[node] == node and next_parent <= node:
            for child in (high[next_parent], low[next_parent]):
                if last_parent[child] == next_parent:
                    free_rows[free_count] = rows[child]
                    free_count += 1
            next_parent += 1
    return rows


@kernel
def _sweep_up(
    event: Ints,
    high: Ints,
    low: Ints,
    module: Ints,
    rows: Ints,
    values: Floats,
    start: int,
    stop: int,
    probabilities: Floats,
    first_event: int,
) -> None:
    """Compute the probability of the decision diagram's nodes `start` to `stop`, bottom up.

    Each comes from its two children, by Shannon's expansion.

    `values` has the node's values in the row that `rows` gives. The first row of `probabilities`
    is that of `first_event`.
    """
    column_count = values.shape[1]
    p = np.empty(column_count)
    q = np.empty(column_count)
    current_event = -1
    for node in range(start, stop):
        if event[node] != current_event:
            current_event = event[node]
            module_root = module[current_event]
            for column in range(column_count):
                if module_root >= 0:
                    p[column] = values[rows[module_root], column]
                else:
                    p[column] = probabilities[current_event - first_event, column]
                q[column] = 1.0 - p[column]
        row = rows[node]
        high_row = rows[high[node]]
        low_row = rows[low[node]]
        for column in range(column_count):
            values[row, column] = (
                p[column] * values[high_row, column] + q[column] * values[low_row, column]
            )


@kernel
def _sweep_down(
    event: Ints,
    high: Ints,
    low: Ints,
    module: Ints,
    values: Floats,
    last_event: int,
    reach: Floats,
    entering: Floats,
    conditional: Floats,
    start: int,
    stop: int,
    probabilities: Floats,
    first_event: int,
) -> None:
    """Hand the probability of reaching each node down to its children, from `stop` to `start`.

    On the way, this sums the root's probability if each event never or always occurs. That comes
    from the paths that test the event, and from those that pass it by.

    Args:
        values: Each node's values, as (nodes, columns).
        last_event: The last event of the module, or of the main diagram, that is being swept.
        reach: The probability of reaching each node from the root, which is added to.
        entering: What the edges met so far add to the root's probability, by the event that they
            lead to. The last row is for edges to the constants. It is added to.
        conditional: The sums, as (never or always, events, columns), which are added to.
        probabilities: The events' probabilities, starting with those of `first_event`.
    """
    current_event = -1
    for node in range(stop - 1, start - 1, -1):
        k = event[node]
        high_node = high[node]
        low_node = low[node]
        if k != current_event:
            current_event = k
            for later in range(k + 1, last_event + 2):  # the edges that pass event k by
                row = later if later <= last_event else len(entering) - 1
                for column in range(values.shape[1]):
                    conditional[0, k, column] += entering[row, column]
                    conditional[1, k, column] += entering[row, column]
        by_column = values[module[k]] if module[k] >= 0 else probabilities[k - first_event]
        for column in range(values.shape[1]):
            reached = reach[node, column]
            p = by_column[column]
            conditional[0, k, column] += reached * values[low_node, column]
            conditional[1, k, column] += reached * values[high_node, column]
            reach[high_node, column] += reached * p
            reach[low_node, column] += reached * (1.0 - p)
            entering[event[high_node], column] += reached * p * values[high_node, column]
            entering[event[low_node], column] += reached * (1.0 - p) * values[low_node, column]


@kernel
def _add_weighted_rows(sums: Floats, values: Floats, rows: Ints, weights: Floats) -> None:
    """Add some rows of `values` to `sums`, with each column times its weight."""
    for k in range(rows.size):
        row = rows[k]
        for column in range(weights.size):
            sums[k, column] += weights[column] * values[row, column]


def _column_chunks(column_count: int, row_count: int) -> list[slice]:
    """Split columns into passes that fit the processor's cache and fill its vectorised loop."""
    width = max(_CELLS_PER_PASS // row_count, _MIN_COLUMNS_PER_PASS)
    if width > _COLUMNS_PER_VECTOR_LOOP:
        width -= width % _COLUMNS_PER_VECTOR_LOOP
    return chunks(column_count, width)


class _DownwardSums(NamedTuple):
    """What `_sweep_down` reads and adds to, in the order of its arguments."""

    values: Floats
    last_event: int
    reach: Floats
    entering: Floats
    conditional: Floats

    def sweep(
        self, diagram: Diagram, start: int, stop: int, probabilities: Floats, first_event: int
    ) -> None:
        """Add to the sums what the diagram's nodes `start` to `stop` hand down."""
        values, last_event, reach, entering, conditional = self
        _sweep_down(
            *diagram.arrays,
            values,
            last_event,
            reach,
            entering,
            conditional,
            start,
            stop,
            probabilities,
            first_event,
        )


@dataclass(frozen=True)
class DiagramSolver:
    """A diagram with the correlations of its events, ready to be solved for any probabilities.

    Every method takes the events' probabilities as (events, columns). The rows of modules are not
    read, since a module's probability comes from its own diagram.
    """

    diagram: Diagram
    groups: list[FactorGroup]

    @property
    def are_events_independent(self) -> bool:
        """Whether the probability of several events is the product of theirs."""
        return not self.groups

    @property
    def visits_per_column(self) -> int:
        """The number of node visits that it takes to solve for one set of event probabilities."""
        visits = self.diagram.node_count
        for group in self.groups:
            start, stop = self.diagram.node_range(group.first, group.last)
            event_count = group.last - group.first + 1
            visits += (stop - start + _VISITS_PER_CONDITIONING * event_count) * group.state_count
        return visits

    @cached_property
    def _reused_rows(self) -> Ints:
        """The row of working memory for each node, when only the roots' values need to be kept."""
        diagram = self.diagram
        block_end = np.arange(diagram.node_count)
        for group in self.groups:  # its nodes are swept again in each state, and so form one block
            start, stop = diagram.node_range(group.first, group.last)
            block_end[start:stop] = stop - 1
        module_roots = diagram.module[diagram.module >= 0]
        kept_nodes = np.r_[FALSE_NODE, TRUE_NODE, diagram.roots, module_roots]
        return _assign_rows(diagram.high, diagram.low, kept_nodes, block_end)

    def root_probabilities(self, probabilities: Floats, runtime: Runtime) -> Floats:
        """Compute the probability of each solved gate (root), as (roots, columns).

        Each column of `probabilities` is one set of the events' probabilities, such as at one IM
        level.
        """
        parts = runtime.map(
            lambda part: self._root_values(probabilities[:, part]),
            _column_chunks(probabilities.shape[1], int(self._reused_rows.max()) + 1),
        )
        return np.hstack(parts).clip(0, 1)

    def _root_values(self, probabilities: Floats) -> Floats:
        """Compute the probability of each root, for as many columns as fit in one pass."""
        rows = self._reused_rows
        values = self._node_values(probabilities, rows, int(rows.max()) + 1)
        return np.asarray(values[rows[self.diagram.roots]])

    def conditional_probabilities(self, probabilities: Floats, runtime: Runtime) -> Floats:
        """Compute the top event's probability if each event in turn never or always occurs.

        One pass gives all of them, and the same for each of `groups` as a whole.

        Returns:
            An array of the shape (2, events + groups, columns), with "never" first.
        """
        parts = runtime.map(
            lambda part: self._conditional_in_one_pass(probabilities[:, part]),
            _column_chunks(probabilities.shape[1], self.diagram.node_count),
        )
        return np.concatenate(parts, axis=2)

    def joint_probability(self, events: list[int], probabilities: Floats) -> Floats:
        """Compute, for each column, the probability that all of these events occur."""
        product = np.ones(probabilities.shape[1])
        independent = set(events)
        for group in self.groups:
            members = [k for k in events if group.first <= k <= group.last]
            if len(members) > 1:
                states = group.states(probabilities[members], members)
                product *= sum(weight * in_state.prod(axis=0) for weight, in_state in states)
                independent -= set(members)
        return np.asarray(product * probabilities[sorted(independent)].prod(axis=0))

    def _node_values(self, probabilities: Floats, rows: Ints, row_count: int) -> Floats:
        """Compute the probability of each node of the decision diagram, from the bottom up.

        Each is stored in the row of working memory that `rows` gives it.
        """
        diagram = self.diagram
        probabilities = np.ascontiguousarray(probabilities)
        column_count = probabilities.shape[1]
        values = np.empty((row_count, column_count))
        values[FALSE_NODE] = 0
        values[TRUE_NODE] = 1
        sweep = partial(_sweep_up, *diagram.arrays, rows, values)

        next_node = FIRST_TEST_NODE
        for group in sorted(self.groups, key=lambda group: -group.first):
            start, stop = diagram.node_range(group.first, group.last)
            if start == stop:
                continue
            sweep(next_node, start, probabilities, 0)
            # A group's nodes get the weighted mean of their values in its states.
            group_rows = rows[start:stop]
            mean_values = np.zeros((stop - start, column_count))
            for weight, in_state in group.states(probabilities[group.first : group.last + 1]):
                sweep(start, stop, in_state, group.first)
                _add_weighted_rows(mean_values, values, group_rows, np.full(column_count, weight))
            values[group_rows] = mean_values
            next_node = stop
        sweep(next_node, diagram.node_count, probabilities, 0)
        return values

    def _conditional_in_one_pass(self, probabilities: Floats) -> Floats:
        """Compute the top event's probability given that each event never or always occurs.

        It takes only as many columns (sets of event probabilities) as fit in one pass.
        """
        diagram = self.diagram
        probabilities = np.ascontiguousarray(probabilities)
        event_count, column_count = probabilities.shape
        values = self._node_values(probabilities, np.arange(diagram.node_count), diagram.node_count)
        reach = np.zeros_like(values)
        entering = np.zeros((event_count + 1, column_count))
        conditional = np.zeros((2, event_count + len(self.groups), column_count))
        is_tested = np.isin(np.arange(event_count), diagram.event)

        for head, first, last in diagram.parts:
            is_module = head >= 0
            root = diagram.module[head] if is_module else diagram.roots[0]
            reach[root] = 1
            entering[-1] = 0
            entering[diagram.event[root]] = values[root]
            sums = _DownwardSums(values, last, reach, entering, conditional)
            sweep = partial(sums.sweep, diagram)

            bottom, swept_to = diagram.node_range(first, last)
            groups = [] if is_module else self.groups  # no module holds a correlated event
            for group in sorted(groups, key=lambda group: group.first):
                start, stop = diagram.node_range(group.first, group.last)
                sweep(stop, swept_to, probabilities, 0)
                self._sweep_down_group(group, probabilities, sums)
                swept_to = start
            sweep(bottom, swept_to, probabilities, 0)

            of_part = conditional[:, first : last + 1]
            of_part[:, ~is_tested[first : last + 1]] = values[root]
            if is_module:  # so far these are the module's probabilities, and not the top's
                of_part[:] = of_part * conditional[1, head] + (1 - of_part) * conditional[0, head]
        return conditional.clip(0, 1)

    def _sweep_down_group(
        self, group: FactorGroup, probabilities: Floats, sums: _DownwardSums
    ) -> None:
        """Continue the downward pass through the nodes of a group, once in each of its states."""
        values, last_event, reach, entering, conditional = sums
        arrays = self.diagram.arrays
        start, stop = self.diagram.node_range(group.first, group.last)
        sweep_up = partial(_sweep_up, *arrays, np.arange(len(values)), values, start, stop)
        own_probabilities = probabilities[group.first : group.last + 1]
        mean_values = values[start:stop].copy()
        arriving = reach[start:stop].copy()

        # The paths from above that pass an event by are the same in every state.
        passing_group = entering[group.last + 1 : last_event + 1].sum(axis=0) + entering[-1]
        for k in range(group.first, group.last + 1):
            conditional[:, k] += passing_group + entering[k + 1 : group.last + 1].sum(axis=0)
        group_row = len(probabilities) + self.groups.index(group)
        for outcome in (0, 1):
            sweep_up(np.full_like(own_probabilities, outcome), group.first)
            through_group = (arriving * values[start:stop]).sum(axis=0)
            conditional[outcome, group_row] = passing_group + through_group

        for weight, in_state in group.states(own_probabilities):
            sweep_up(in_state, group.first)
            reach[start:stop] = weight * arriving
            state_sums = sums._replace(entering=np.zeros_like(entering))
            state_sums.sweep(self.diagram, start, stop, in_state, group.first)
            entering += state_sums.entering
        values[start:stop] = mean_values
