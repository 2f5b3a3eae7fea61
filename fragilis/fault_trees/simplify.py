"""Rewriting a tree as the same logic in fewer gates, split into modules that share no event.

Constants are propagated, equal gates become one, and nested gates of one kind are merged. What
always occurs side by side is gathered into a gate, and modules are found as by Dutuit and Rauzy
(1996).

While this is done, each gate or event has a number. A *literal* is such a number or its negative,
which stands for the complement. An OR is held as the complement of the AND of the complements.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

from fragilis.fault_trees.trees import INNER_MARK, Gate, walk_below

_TRUE = 1
_FALSE = -_TRUE
_FIRST_EVENT = 2
_NO_PARENT = 0
"""What a root has in its list of parents."""
_MAX_ROUNDS = 8


@dataclass(frozen=True)
class SimplifiedTree:
    """A tree after simplifying. Its events have kept their names, but its gates have not."""

    gates: dict[str, Gate]
    roots: list[str]
    modules: dict[str, str]
    """The gate behind each name that stands for a module, the outer modules first. No module
    occurs unless one of its events does."""

    @property
    def tops(self) -> list[str]:
        """The gates that each need a decision diagram: the roots, then the independent subtrees."""
        return [*self.roots, *self.modules.values()]


class _Node(NamedTuple):
    """A gate over literals."""

    operator: Literal["and", "between"]
    arguments: tuple[int, ...]
    least: int = 0
    most: int = 0


class _Graph:
    """Numbered gates, without constants or duplicates. Each is numbered after its arguments."""

    def __init__(self, first_gate: int) -> None:
        self.first_gate = first_gate
        self.nodes: dict[int, _Node] = {}
        self.roots: list[int] = []
        self._number_of: dict[_Node, int] = {}

    def add_and(self, literals: Iterable[int]) -> int:
        """Add an AND gate of some literals, and return its literal.

        A literal is the number of a gate or an event, negative for its complement. No gate is added
        if something simpler is the same.
        """
        distinct = dict.fromkeys(literal for literal in literals if literal != _TRUE)
        if _FALSE in distinct or any(-literal in distinct for literal in distinct):
            return _FALSE
        if len(distinct) < 2:
            return next(iter(distinct), _TRUE)
        return self._add_node(_Node("and", tuple(distinct)))

    def add_or(self, literals: Iterable[int]) -> int:
        """Add an OR gate of some literals, and return its literal.

        A literal is the number of a gate or an event, negative for its complement.
        """
        return -self.add_and(-literal for literal in literals)

    def add_between(self, literals: list[int], least: int, most: int) -> int:
        """Add a gate that is true when `least` to `most` of its inputs are; return its literal.

        A literal is the number of a gate or an event, negative for its complement.
        """
        unknown = [literal for literal in literals if literal not in (_TRUE, _FALSE)]
        true_count = literals.count(_TRUE)
        least = max(least - true_count, 0)
        most = min(most - true_count, len(unknown))
        if least > most:
            return _FALSE
        if least == len(unknown):
            return self.add_and(unknown)
        if most == 0:
            return -self.add_or(unknown)
        if most == len(unknown) and least == 1:
            return self.add_or(unknown)
        if most == len(unknown) and least == 0:
            return _TRUE
        return self._add_node(_Node("between", tuple(unknown), least, most))

    def add_gate(self, gate: Gate | _Node, literals: list[int]) -> int:
        """Add a gate with the operator of `gate` and these inputs, and return its literal.

        A literal is the number of a gate or an event, negative for its complement.
        """
        if gate.operator == "and":
            return self.add_and(literals)
        if gate.operator == "or":
            return self.add_or(literals)
        if gate.operator == "not":
            return -self.add_or(literals)
        if gate.operator == "xor":
            return self.add_between(literals, 1, 1)
        return self.add_between(literals, gate.least, gate.most)

    def _add_node(self, node: _Node) -> int:
        """Add a gate to the graph and return its number, or return that of an identical gate."""
        key = _Node(node.operator, tuple(sorted(node.arguments)), node.least, node.most)
        if key not in self._number_of:
            number = self.first_gate + len(self.nodes)
            self._number_of[key] = number
            self.nodes[number] = node
        return self._number_of[key]

    def and_arguments(self, literal: int) -> tuple[int, ...]:
        """Return the inputs of the AND gate with this number, or () if it is not an AND gate."""
        node = self.nodes.get(literal)
        return node.arguments if node and node.operator == "and" else ()

    def find_parents(self) -> dict[int, list[int]]:
        """List the gates that use each gate or event under the roots.

        A parent is negative if it uses the complement. A root has `_NO_PARENT` among its parents.
        """
        parents = defaultdict(list)
        for root in self.roots:
            parents[abs(root)].append(_NO_PARENT)
        for number, node in reversed(self.nodes.items()):
            if number in parents:
                for literal in node.arguments:
                    parents[abs(literal)].append(number if literal > 0 else -number)
        return parents


def simplify_tree(
    gates: Mapping[str, Gate],
    constants: Mapping[str, bool],
    roots: list[str],
    correlated: Collection[str],
) -> SimplifiedTree:
    """Simplify the logic below some gates, and find its modules (independent subtrees).

    Args:
        gates: The tree's gates, by name.
        constants: The events that are known to be true or false.
        roots: The gates or events to solve for.
        correlated: The events that depend on others, which no module may therefore hold.
    """
    names = list(walk_below(gates, roots))
    events = [name for name in names if name not in gates and name not in constants]
    event_names = dict(enumerate(events, _FIRST_EVENT))
    literal_of = {name: number for number, name in event_names.items()}
    literal_of |= {name: _TRUE if is_true else _FALSE for name, is_true in constants.items()}

    graph = _Graph(first_gate=_FIRST_EVENT + len(events))
    for name in names:
        if name in gates:
            literals = [literal_of[argument] for argument in gates[name].arguments]
            literal_of[name] = graph.add_gate(gates[name], literals)
    graph.roots = [literal_of[root] for root in roots]

    correlated_numbers = {literal_of[name] for name in correlated if name in literal_of}
    sizes_seen = set()
    for _ in range(_MAX_ROUNDS):
        graph = _merge_nested_ands(_merge_nested_ands(graph))
        graph = _gather_companions(graph, correlated_numbers)
        size = sum(map(len, graph.find_parents().values()))
        if size in sizes_seen:
            break
        sizes_seen.add(size)
    return _to_named_gates(graph, event_names, _find_modules(graph, correlated_numbers))


def _translate(new_literals: Mapping[int, int], literal: int) -> int:
    """Return the new signed number (literal) of a gate or an event, after the graph is rebuilt.

    Events keep their numbers.
    """
    new_literal = new_literals.get(abs(literal), abs(literal))
    return new_literal if literal > 0 else -new_literal


def _merge_nested_ands(graph: _Graph) -> _Graph:
    """Rebuild a graph so that each AND takes in the ANDs that only it uses."""
    parents = graph.find_parents()
    rebuilt = _Graph(graph.first_gate)
    new_literals: dict[int, int] = {}
    for number, node in graph.nodes.items():
        if number not in parents:
            continue
        arguments: list[int] = []
        for old_literal in node.arguments:
            literal = _translate(new_literals, old_literal)
            if node.operator == "and" and len(parents[abs(old_literal)]) == 1:
                arguments += rebuilt.and_arguments(literal) or [literal]
            else:
                arguments.append(literal)
        if node.operator == "and":
            arguments = _drop_absorbed(arguments, rebuilt)
        new_literals[number] = rebuilt.add_gate(node, arguments)
    rebuilt.roots = [_translate(new_literals, root) for root in graph.roots]
    return rebuilt


def _drop_absorbed(arguments: list[int], graph: _Graph) -> list[int]:
    """Drop each OR that another of an AND's arguments makes true: a and (a or b) is just a."""
    present = set(arguments)
    return [
        literal
        for literal in arguments
        if not any(-inner in present for inner in graph.and_arguments(-literal))
    ]


def _gather_companions(graph: _Graph, correlated: set[int]) -> _Graph:
    """Rebuild a fault tree so that inputs that always appear together form one independent gate.

    Those are events and modules that are inputs of exactly the same AND gates.
    """
    parents = graph.find_parents()
    companions = _find_companions(graph, parents, correlated)
    rebuilt = _Graph(graph.first_gate)
    new_literals: dict[int, int] = {}
    for number, node in graph.nodes.items():
        if number not in parents:
            continue
        arguments = []
        for literal in node.arguments:
            if literal not in companions:
                arguments.append(_translate(new_literals, literal))
            elif literal == companions[literal][0]:  # the first stands for them all
                members = (_translate(new_literals, member) for member in companions[literal])
                arguments.append(rebuilt.add_and(members))
        new_literals[number] = rebuilt.add_gate(node, arguments)
    rebuilt.roots = [_translate(new_literals, root) for root in graph.roots]
    return rebuilt


def _find_companions(
    graph: _Graph, parents: Mapping[int, list[int]], correlated: set[int]
) -> dict[int, list[int]]:
    """Find the sets of independent events and subtrees that always appear in the same AND gates.

    Each member is a key that gives its whole set.
    """
    modules = _find_modules(graph, correlated)
    by_parents = defaultdict(list)
    for number, its_parents in parents.items():
        is_event = _FIRST_EVENT <= number < graph.first_gate
        is_independent = number in modules or (is_event and number not in correlated)
        if is_independent and all(graph.and_arguments(abs(parent)) for parent in its_parents):
            sign = 1 if its_parents[0] > 0 else -1
            by_parents[tuple(sign * parent for parent in its_parents)].append(sign * number)
    sets = [members for members in by_parents.values() if len(members) > 1]
    return {member: members for members in sets for member in members}


def _find_modules(graph: _Graph, correlated: set[int]) -> set[int]:
    """Find the gates that share nothing with the rest of the tree (Dutuit and Rauzy, 1996).

    In a depth-first walk, everything under such a gate is visited only between the times of
    entering and leaving it.
    """
    first_visit: dict[int, int] = {}
    last_visit: dict[int, int] = {}
    left_at: dict[int, int] = {}
    pending = [abs(root) for root in graph.roots]  # a negative number here means leaving that gate
    time = 0
    while pending:
        number = pending.pop()
        time += 1
        last_visit[abs(number)] = time
        if number < 0:
            left_at[-number] = time
        elif number not in first_visit:
            first_visit[number] = time
            if number in graph.nodes:
                pending += [-number, *map(abs, graph.nodes[number].arguments)]
    first_visit |= dict.fromkeys(correlated, 0)  # as if they had been visited from outside

    modules = set()
    for number, node in graph.nodes.items():
        if number not in left_at:
            continue
        earliest = min(first_visit[abs(literal)] for literal in node.arguments)
        latest = max(last_visit[abs(literal)] for literal in node.arguments)
        if first_visit[number] < earliest and latest < left_at[number]:
            modules.add(number)
        # From here on, a gate's times cover everything under it too.
        first_visit[number] = min(first_visit[number], earliest)
        last_visit[number] = max(last_visit[number], latest)
    return modules


def _to_named_gates(
    graph: _Graph, event_names: dict[int, str], modules: set[int]
) -> SimplifiedTree:
    """Turn a graph back into gates with names.

    Of a gate and its complement, the one that is false while no event occurs is written. So a tree
    without NOT gates comes back without any.
    """
    parents = graph.find_parents()
    false_gate = f"{INNER_MARK}false"
    gates = {false_gate: Gate("or", [])}
    module_gates: dict[str, str] = {}
    names = event_names | {_FALSE: false_gate}  # only literals that are false with no event

    def name_of(literal: int) -> str:
        if literal in names:
            return names[literal]
        negation = f"{INNER_MARK}not {literal}"
        gates[negation] = Gate("not", [names[-literal]])
        return negation

    for number, node in graph.nodes.items():
        if number not in parents:
            continue
        name = f"{INNER_MARK}{number}"
        true_count = sum(literal not in names for literal in node.arguments)
        if node.operator == "between":
            is_complemented = node.least <= true_count <= node.most
            gate = Gate("between", list(map(name_of, node.arguments)), node.least, node.most)
            if is_complemented:
                gates[f"{name} within"] = gate
                gate = Gate("not", [f"{name} within"])
        else:
            is_complemented = true_count == len(node.arguments)
            if is_complemented:
                gate = Gate("or", [names[-literal] for literal in node.arguments])
            else:
                gate = Gate("and", list(map(name_of, node.arguments)))
        gates[name] = gate

        if number in modules and parents[number] != [_NO_PARENT]:
            module_gates[f"{name} module"] = name
            name = f"{name} module"
        names[-number if is_complemented else number] = name
    roots = list(map(name_of, graph.roots))
    return SimplifiedTree(gates, roots, dict(reversed(module_gates.items())))
