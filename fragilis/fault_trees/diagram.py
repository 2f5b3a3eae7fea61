"""A fault tree as a binary decision diagram, in an order of its events that keeps it small."""

import tempfile
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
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
from fragilis.fault_trees.ordering import orderings
from fragilis.fault_trees.simplify import Simplified, simplified
from fragilis.fault_trees.trees import Gate, below
from fragilis.runtime import Runtime

MOST_NODES = 16_000_000
MOST_EVENTS = 5_000
_ROOMS = ((70_000, 99), (500_000, 4), (2_500_000, 3), (MOST_NODES, 2))
"""The steps of the race: the nodes that an order may take, and how many orders run."""
_LARGE = 5_000  # nodes
_VISITS = 1000  # a node costs as much to make as to visit this often


@dataclass(frozen=True)
class Diagram:
    """Nodes 0 and 1 are false and true. The others come after their children, the last event's
    first."""

    events: list[str]
    """With the modules, each of which stands for a diagram of its own further down."""
    event: Ints
    high: Ints
    """Where the event occurs."""
    low: Ints
    roots: Ints
    module: Ints
    """For each event, the root of the module that it stands for, or -1."""
    parts: list[tuple[int, int, int]]
    """Each module's place among the events, and its own first and last event. The main diagram
    comes first, with the place -1, and a module before those inside it."""

    @property
    def nodes(self) -> tuple[Ints, Ints, Ints, Ints]:
        return self.event, self.high, self.low, self.module

    def nodes_of(self, first: int, last: int) -> tuple[int, int]:
        """The range of the nodes that test the events from `first` to `last`."""
        start, stop = np.searchsorted(-self.event, [-last, -first + 1])
        return int(start), int(stop)


def build_diagram(
    gates: Mapping[str, Gate],
    constants: Mapping[str, bool],
    roots: list[str],
    together: Sequence[Sequence[str]],
    runtime: Runtime,
    most_nodes: int = MOST_NODES,
    columns: int = 1,
) -> Diagram:
    """The events of each of `together` come out next to each other. `columns` is how often the
    diagram will be evaluated, which says how much a smaller one is worth.

    No one rule orders every tree well, so several race under a limit that is raised in steps.
    Those that got furthest, and of those the smallest, go on to the next step.
    """
    events = [name for name in below(gates, roots) if name not in gates and name not in constants]
    if len(events) > MOST_EVENTS:
        raise LimitError(f"the tree has over {MOST_EVENTS:,} basic events; merge some, or split it")
    tree = simplified(gates, constants, roots, {name for group in together for name in group})
    tops = [*tree.roots, *tree.modules.values()]
    needed = [name for name in below(tree.gates, tops) if name in tree.gates]
    part_of = {
        name: part
        for part, gate in enumerate(tree.modules.values(), 1)
        for name in below(tree.gates, [gate])
    }
    orders: Iterable[tuple[str, ...]] = (
        tuple(sorted(order, key=lambda name: part_of.get(name, 0)))
        for order in orderings(tree.gates, tops, together, events)
    )
    for room, runners in _ROOMS:
        room, best, reached = min(room, most_nodes), None, dict[tuple[str, ...], tuple[int, int]]()
        for order in islice(orders, runners):
            if order in reached:
                continue
            attempt = _Attempt(order, room)
            reached[order] = attempt.run(tree.gates, needed, set(tops), lambda: runtime.progress(0))
            if attempt.complete and (best is None or attempt.size < best.size):
                best = attempt
            del attempt  # or two would be in memory at once
            if best and (columns == 1 or best.size * columns < _VISITS * room * len(reached)):
                break
        if best:
            return best.extracted(tree, part_of)
        if room == most_nodes:
            break
        orders = sorted(reached, key=reached.__getitem__)
    raise LimitError(
        f"the tree's decision diagram grows past the limit of {most_nodes:,} nodes; solve "
        "independent parts as jobs of their own, or use smaller groups"
    )


class _Made(NamedTuple):
    """A gate's diagram. Its complement would be a whole copy, and so is only noted."""

    function: BDDFunction
    negated: bool = False
    cost: int = 0
    """The most nodes that it, or a gate under it, took to make."""

    def plain(self) -> BDDFunction:
        return ~self.function if self.negated else self.function


class _Attempt:
    def __init__(self, order: tuple[str, ...], room: int) -> None:
        self._order, self.complete = order, False
        self._manager = BDDManager(room + room // 4 + len(order), max(room // 4, 1024), 1)
        self._manager.add_vars(len(order))
        self._false, self._true = self._manager.false(), self._manager.true()
        self._made = {name: _Made(self._manager.var(k)) for k, name in enumerate(order)}
        self._room, self._collections = room, self._manager.gc_count()

    def run(
        self,
        gates: Mapping[str, Gate],
        needed: list[str],
        roots: Collection[str],
        tick: Callable[[], None],
    ) -> tuple[int, int]:
        """The gates that were left when it ran out of room, and the cost of the next's parts."""
        uses = Counter(
            [*roots, *(argument for name in needed for argument in gates[name].arguments)]
        )
        for done, name in enumerate(needed):
            tick()
            arguments = [self._made[argument] for argument in gates[name].arguments]
            before = self._manager.num_inner_nodes()
            try:
                function, negated = self._function(gates[name], arguments)
                function = ~function if negated and name in roots else function
                self._within_room(function)
            except DDMemoryError:
                return len(needed) - done, sum(argument.cost for argument in arguments)
            cost = max(
                [abs(self._manager.num_inner_nodes() - before), *(a.cost for a in arguments)]
            )
            self._made[name] = _Made(function, negated and name not in roots, cost)
            for argument in gates[name].arguments:
                uses[argument] -= 1
                if not uses[argument]:
                    del self._made[argument]
        self.complete = True
        return 0, 0

    @cached_property
    def size(self) -> int:
        """Once it is complete, only the roots are left."""
        return sum(made.function.node_count() for made in self._made.values())

    def _within_room(self, function: BDDFunction) -> BDDFunction:
        """The library collects garbage on a thread of its own when it is nearly full. Counting that
        as out of room, and collecting here, keeps the order that wins the same from run to run."""
        count = self._manager.num_inner_nodes()
        if count > self._room or self._manager.gc_count() != self._collections:
            raise DDMemoryError
        if count > 0.6 * self._room:
            self._manager.gc()
            self._collections = self._manager.gc_count()
            if self._manager.num_inner_nodes() > 0.5 * self._room:
                raise DDMemoryError
        return function

    def _function(self, gate: Gate, arguments: list[_Made]) -> tuple[BDDFunction, bool]:
        """With whether the gate is its complement."""
        if gate.operator == "not":
            return arguments[0].function, not arguments[0].negated
        # The large ones last, and from the bottom of the order up, so that each step copies little.
        arguments.sort(
            key=lambda a: (a.cost if a.cost > _LARGE else 0, -(a.function.node_level() or 0))
        )
        if gate.operator == "between":
            bounded = gate.most < len(arguments)
            at_least = [self._true] + [self._false] * (gate.most + 1 if bounded else gate.least)
            for argument in map(_Made.plain, arguments):
                at_least[1:] = map(self._within_room, map(argument.ite, at_least, at_least[1:]))
            return (at_least[gate.least] & ~at_least[-1] if bounded else at_least[-1]), False
        either = gate.operator == "or"  # which is the complement of the AND of the complements
        made, negated = self._false, True
        for function, other_negated, _ in arguments:
            if other_negated == either:
                made = made.imp_strict(function) if negated else made & function
                negated = False
            else:
                made = made | function if negated else function.imp_strict(made)
            self._within_room(made)
        return made, negated != either

    def extracted(self, tree: Simplified, part_of: Mapping[str, int]) -> Diagram:
        """By way of a DDDMP file, which is many times faster than walking the nodes in Python."""
        roots = [*tree.roots, *tree.modules.values()]
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "diagram")
            # With both constants as roots, they are always the first two nodes.
            functions = [self._false, self._true, *(self._made[root].function for root in roots)]
            self._manager.export_dddmp(path, functions, ascii=True)
            with path.open() as file:
                header = {}
                while (words := file.readline().split()) != [".nodes"]:
                    header[words[0]] = words[1:]
                for _ in range(2):
                    file.readline()
                count = int(header[".nnodes"][0]) - 2
                rows = np.zeros((0, 4), np.int64)
                if count:
                    rows = pd.read_csv(
                        file, sep=" ", header=None, nrows=count, dtype=np.int64
                    ).to_numpy()
        ids = np.array(header[".rootids"], dtype=np.int64)
        event = np.array(header[".ids"], dtype=np.int64)[rows[:, 1]]
        order = np.argsort(-event, kind="stable")
        place = np.zeros(count + 3, np.int64)
        place[ids[1]], place[rows[order, 0]] = 1, np.arange(2, count + 2)
        tops, module = place[ids[2:]], np.full(len(self._order), -1)
        position = {name: k for k, name in enumerate(self._order)}
        heads = [position[name] for name in tree.modules]
        module[heads] = tops[len(tree.roots) :]
        parts = [part_of.get(name, 0) for name in self._order]
        bounds = np.searchsorted(parts, np.arange(len(heads) + 2)).tolist()
        return Diagram(
            list(self._order),
            np.r_[[len(self._order)] * 2, event[order]],
            np.r_[0, 1, place[rows[order, 2]]],
            np.r_[0, 1, place[rows[order, 3]]],
            tops[: len(tree.roots)],
            module,
            [(head, bounds[k], bounds[k + 1] - 1) for k, head in enumerate([-1, *heads])],
        )
