"""A fault tree as a binary decision diagram, in an order of its events that keeps it small.

Each node of a diagram tests one event, and leads to one node if the event occurs and to another if
it does not. Every path ends at the false node or the true node. A *module* is a part of the tree
that shares no event with the rest: it has a diagram of its own, and counts as one event elsewhere.
"""

import tempfile
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from oxidd.bdd import BDDFunction, BDDManager
from oxidd.util import DDMemoryError

from fragilis._util.arrays import Ints
from fragilis.errors import LimitError
from fragilis.fault_trees.ordering import candidate_orders
from fragilis.fault_trees.simplify import SimplifiedTree, simplify_tree
from fragilis.fault_trees.trees import Gate, walk_below
from fragilis.runtime import Runtime

FALSE_NODE = 0
TRUE_NODE = 1
FIRST_TEST_NODE = 2
MAX_NODES = 16_000_000
MAX_EVENTS = 5_000

_ROUNDS = ((70_000, 99), (500_000, 4), (2_500_000, 3), (MAX_NODES, 2))
"""The rounds of the race between orders: the nodes that each may use, and how many orders run."""
_LARGE_GATE_NODES = 5_000
_VISITS_PER_NODE_MADE = 1000
"""A node costs as much to make as to visit this often."""

_Order = tuple[str, ...]


class Part(NamedTuple):
    """The main diagram or one module, and the events that it tests."""

    head: int
    """The index of the event that stands for the module, or -1 for the main diagram."""
    first: int
    last: int


@dataclass(frozen=True)
class Diagram:
    """A decision diagram as arrays.

    Nodes 0 and 1 are false and true. The others are sorted by their event, the last event's first,
    so that each comes after its children.
    """

    events: list[str]
    """The basic events and the modules, in the order in which they are tested."""
    event: Ints
    """For each node, the index of the event that it tests."""
    high: Ints
    """For each node, the next node if its event occurs."""
    low: Ints
    """For each node, the next node if its event does not occur."""
    roots: Ints
    """The node of each gate that was asked for."""
    module: Ints
    """For each event, the root of the module that it stands for, or -1."""
    parts: list[Part]
    """The main diagram, and then the modules, each before those inside it."""

    @property
    def arrays(self) -> tuple[Ints, Ints, Ints, Ints]:
        """The decision diagram as the four arrays that the compiled solver takes.

        They are `event`, `high`, `low` and `module`.
        """
        return self.event, self.high, self.low, self.module

    @property
    def node_count(self) -> int:
        """The number of nodes, with the false and the true one."""
        return self.event.size

    def node_range(self, first: int, last: int) -> tuple[int, int]:
        """Return the start and the stop of the nodes that test the events `first` to `last`."""
        start, stop = np.searchsorted(-self.event, [-last, -first + 1])
        return int(start), int(stop)


def build_diagram(
    gates: Mapping[str, Gate],
    constants: Mapping[str, bool],
    roots: list[str],
    neighbours: Sequence[Sequence[str]],
    runtime: Runtime,
    max_nodes: int = MAX_NODES,
    evaluations: int = 1,
) -> Diagram:
    """Build the binary decision diagram of some fault-tree gates, to solve them exactly.

    No one rule orders every tree well, so several orders race under a limit on nodes that is
    raised in rounds. Those that got furthest, and of those the smallest, go on to the next round.

    Args:
        gates: The tree's gates, by name.
        constants: The events that are known to be true or false.
        roots: The gates or events to solve for.
        neighbours: Groups of correlated events, each of which must stay together in the order.
        runtime: It gets a report of progress at each gate, at which a job can be cancelled.
        max_nodes: The most nodes that the diagram may take to build.
        evaluations: How often it will be evaluated, which says what a smaller one is worth.
    """
    names = walk_below(gates, roots)
    events = [name for name in names if name not in gates and name not in constants]
    if len(events) > MAX_EVENTS:
        raise LimitError(
            f"The fault tree has more than {MAX_EVENTS:,} basic events. Merge some, or split the "
            "tree."
        )
    correlated = {name for group in neighbours for name in group}
    tree = simplify_tree(gates, constants, roots, correlated)
    part_of = _part_numbers(tree)
    orders: Iterable[_Order] = (
        tuple(sorted(order, key=lambda name: part_of.get(name, 0)))
        for order in candidate_orders(tree.gates, tree.tops, neighbours, events)
    )
    for round_nodes, runner_count in _ROUNDS:
        node_limit = min(round_nodes, max_nodes)
        winner, orders = _race(tree, islice(orders, runner_count), node_limit, evaluations, runtime)
        if winner:
            return winner.to_diagram(tree, part_of)
        if node_limit == max_nodes:
            break
    raise LimitError(
        "The fault tree is too complex to solve exactly: its binary decision diagram grows past "
        f"the limit of {max_nodes:,} nodes. Solve independent parts as separate jobs, or use "
        "smaller correlation groups."
    )


def _part_numbers(tree: SimplifiedTree) -> dict[str, int]:
    """Number a fault tree's modules (independent subtrees) from 1.

    Return, for each gate and event, the number of the module that it is in.
    """
    return {
        name: number
        for number, gate in enumerate(tree.modules.values(), 1)
        for name in walk_below(tree.gates, [gate])
    }


def _race(
    tree: SimplifiedTree,
    orders: Iterable[_Order],
    node_limit: int,
    evaluations: int,
    runtime: Runtime,
) -> tuple["_Attempt | None", list[_Order]]:
    """Try to build the decision diagram with several orders of the events, under a node limit.

    Stop when a further try would cost more than it can save.

    Returns:
        The smallest complete attempt, if any, and the orders that were tried, the best first.
    """
    gate_names = [name for name in walk_below(tree.gates, tree.tops) if name in tree.gates]
    best = None
    shortfalls: dict[_Order, _Shortfall] = {}
    for order in orders:
        if order in shortfalls:
            continue
        attempt = _Attempt(order, node_limit)
        shortfalls[order] = attempt.run(tree.gates, gate_names, set(tree.tops), runtime)
        if attempt.is_complete and (best is None or attempt.size < best.size):
            best = attempt
        del attempt  # or it would still be in memory while the next is made

        cost_of_race = _VISITS_PER_NODE_MADE * node_limit * len(shortfalls)
        if best and (evaluations == 1 or best.size * evaluations < cost_of_race):
            break
    return best, sorted(shortfalls, key=shortfalls.__getitem__)


class _Shortfall(NamedTuple):
    """How far an attempt was from its end when it ran out of nodes. Less is better."""

    gates_left: int
    next_gate_cost: int
    """The summed cost of the arguments of the gate at which it stopped."""


class _GateDiagram(NamedTuple):
    """The diagram of one gate. A complement would be a whole copy, and so is only noted."""

    function: BDDFunction
    is_negated: bool = False
    """Whether the gate is the complement of `function`."""
    cost: int = 0
    """The most nodes that this gate, or one under it, took to make."""

    def resolve(self) -> BDDFunction:
        """Return the gate's Boolean function, negating the stored one if that is its complement."""
        return ~self.function if self.is_negated else self.function


def _combining_order(argument: _GateDiagram) -> tuple[int, int]:
    """Return the sort key for a gate's argument, so that combining them in order copies few nodes.

    The large ones come last, and the others from the bottom of the order of events up.
    """
    size_if_large = argument.cost if argument.cost > _LARGE_GATE_NODES else 0
    return size_if_large, -(argument.function.node_level() or 0)


class _Attempt:
    """One try at building a tree's diagram with OxiDD, in one order and under a limit on nodes."""

    def __init__(self, order: _Order, node_limit: int) -> None:
        self.is_complete = False
        self._order = order
        self._node_limit = node_limit
        capacity = node_limit + node_limit // 4 + len(order)
        cache_size = max(node_limit // 4, 1024)
        self._manager = BDDManager(capacity, cache_size, 1)
        self._manager.add_vars(len(order))
        self._false = self._manager.false()
        self._true = self._manager.true()
        self._diagrams = {name: _GateDiagram(self._manager.var(k)) for k, name in enumerate(order)}
        self._collections = self._manager.gc_count()

    def run(
        self, gates: Mapping[str, Gate], names: list[str], roots: Collection[str], runtime: Runtime
    ) -> _Shortfall:
        """Build the decision diagram of each named gate in turn, in this order of the events.

        Each is dropped once no later gate needs it.
        """
        uses_left = Counter(roots)
        for name in names:
            uses_left.update(gates[name].arguments)
        for done, name in enumerate(names):
            runtime.progress(0)
            gate = gates[name]
            arguments = [self._diagrams[argument] for argument in gate.arguments]
            nodes_before = self._manager.num_inner_nodes()
            try:
                function, is_negated = self._combine(gate, arguments)
                if is_negated and name in roots:
                    function = ~function
                    is_negated = False
                self._check_node_limit()
            except DDMemoryError:
                return _Shortfall(len(names) - done, sum(argument.cost for argument in arguments))

            nodes_made = abs(self._manager.num_inner_nodes() - nodes_before)
            cost = max([nodes_made, *(argument.cost for argument in arguments)])
            self._diagrams[name] = _GateDiagram(function, is_negated, cost)
            for argument_name in gate.arguments:
                uses_left[argument_name] -= 1
                if not uses_left[argument_name]:
                    del self._diagrams[argument_name]
        self.is_complete = True
        return _Shortfall(0, 0)

    @cached_property
    def size(self) -> int:
        """The number of nodes in the root gates' decision diagrams, once they are all built."""
        return sum(diagram.function.node_count() for diagram in self._diagrams.values())

    def _check_node_limit(self) -> None:
        """Raise `DDMemoryError` if the attempt has run out of nodes, and else collect garbage.

        OxiDD collects garbage on a thread of its own when it is nearly full. Counting that as
        running out, and collecting here before it does, makes the same order win in every run.
        """
        count = self._manager.num_inner_nodes()
        if count > self._node_limit or self._manager.gc_count() != self._collections:
            raise DDMemoryError
        if count > 0.6 * self._node_limit:
            self._manager.gc()
            self._collections = self._manager.gc_count()
            if self._manager.num_inner_nodes() > 0.5 * self._node_limit:
                raise DDMemoryError

    def _combine(self, gate: Gate, arguments: list[_GateDiagram]) -> tuple[BDDFunction, bool]:
        """Combine the diagrams of a gate's arguments by its operator, into one Boolean function.

        Also tell whether the gate is the complement of that function.
        """
        if gate.operator == "not":
            return arguments[0].function, not arguments[0].is_negated
        arguments = sorted(arguments, key=_combining_order)
        if gate.operator == "between":
            return self._count_between(gate, arguments), False

        # An OR is the complement of the AND of the complements. The AND so far starts as "not
        # false", and `a.imp_strict(b)` is "b and not a".
        is_or = gate.operator == "or"
        result = self._false
        result_is_negated = True
        for function, is_negated, _ in arguments:
            if is_negated == is_or:
                result = result.imp_strict(function) if result_is_negated else result & function
                result_is_negated = False
            else:
                result = result | function if result_is_negated else function.imp_strict(result)
            self._check_node_limit()
        return result, result_is_negated != is_or

    def _count_between(self, gate: Gate, arguments: list[_GateDiagram]) -> BDDFunction:
        """Make the function that is true when `gate.least` to `gate.most` of the arguments are."""
        has_upper_bound = gate.most < len(arguments)
        highest_count = gate.most + 1 if has_upper_bound else gate.least
        # Item k is true when at least k of the arguments so far are.
        at_least = [self._true] + [self._false] * highest_count
        for argument in map(_GateDiagram.resolve, arguments):
            updated = [self._true]
            for k in range(1, highest_count + 1):
                updated.append(argument.ite(at_least[k - 1], at_least[k]))
                self._check_node_limit()
            at_least = updated
        return at_least[gate.least] & ~at_least[-1] if has_upper_bound else at_least[-1]

    def to_diagram(self, tree: SimplifiedTree, part_of: Mapping[str, int]) -> Diagram:
        """Copy the finished decision diagram out of OxiDD into arrays, sorted by event."""
        functions = [self._diagrams[top].function for top in tree.tops]
        # With both constants as roots, they are always the file's first two nodes.
        dump = _dump_nodes(self._manager, [self._false, self._true, *functions])
        node_count = dump.ids.size
        by_event = np.argsort(-dump.events, kind="stable")
        new_id = np.zeros(node_count + 3, np.int64)  # the file counts from 1
        new_id[dump.root_ids[1]] = TRUE_NODE
        new_id[dump.ids[by_event]] = np.arange(FIRST_TEST_NODE, FIRST_TEST_NODE + node_count)
        top_nodes = new_id[dump.root_ids[2:]]

        event_count = len(self._order)
        index_of = {name: k for k, name in enumerate(self._order)}
        heads = [index_of[name] for name in tree.modules]
        module = np.full(event_count, -1)
        module[heads] = top_nodes[len(tree.roots) :]
        part_numbers = [part_of.get(name, 0) for name in self._order]
        starts = np.searchsorted(part_numbers, np.arange(len(heads) + 2)).tolist()
        return Diagram(
            events=list(self._order),
            event=np.r_[event_count, event_count, dump.events[by_event]],
            high=np.r_[FALSE_NODE, TRUE_NODE, new_id[dump.high_ids[by_event]]],
            low=np.r_[FALSE_NODE, TRUE_NODE, new_id[dump.low_ids[by_event]]],
            roots=top_nodes[: len(tree.roots)],
            module=module,
            parts=[Part(head, starts[k], starts[k + 1] - 1) for k, head in enumerate([-1, *heads])],
        )


class _NodeDump(NamedTuple):
    """The nodes of some functions, without the two constants, by their ids in a DDDMP file."""

    root_ids: Ints
    ids: Ints
    events: Ints
    high_ids: Ints
    low_ids: Ints


def _dump_nodes(manager: BDDManager, functions: list[BDDFunction]) -> _NodeDump:
    """List the nodes of some decision diagrams, by exporting them to a DDDMP file and reading it.

    That is many times faster than walking them in Python.
    """
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "diagram")
        manager.export_dddmp(path, functions, ascii=True)
        with path.open() as file:
            header = {}
            while (words := file.readline().split()) != [".nodes"]:
                header[words[0]] = words[1:]
            for _constant in range(FIRST_TEST_NODE):
                file.readline()
            count = int(header[".nnodes"][0]) - FIRST_TEST_NODE
            rows = np.zeros((0, 4), np.int64)
            if count:
                frame = pd.read_csv(file, sep=" ", header=None, nrows=count, dtype=np.int64)
                rows = frame.to_numpy()
    ids, variables, high_ids, low_ids = rows.T
    events = np.array(header[".ids"], dtype=np.int64)[variables]
    return _NodeDump(np.array(header[".rootids"], dtype=np.int64), ids, events, high_ids, low_ids)
