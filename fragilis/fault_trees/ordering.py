"""Orders of a tree's events that tend to give a small decision diagram."""

import math
import random
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

from fragilis.fault_trees.trees import Gate, walk_below

_MAX_NAMES_FOR_WEIGHTS = 3000  # that order takes a pass over the whole tree for each event
_INTERLEAVED_RULES = 4
"""How many of the first rules for sorting arguments are also tried with interleaving."""
_RANDOM_RULES = 3

_SortKey = Callable[[str], tuple[float, ...]]


def candidate_orders(
    gates: Mapping[str, Gate],
    roots: list[str],
    neighbours: Sequence[Sequence[str]],
    all_events: Sequence[str],
) -> Iterator[tuple[str, ...]]:
    """Yield orders of a fault tree's events to try for its decision diagram, the likeliest first.

    Each is made only when asked for.

    Args:
        gates: The tree's gates, by name.
        roots: The gates that will be solved.
        neighbours: Groups of events, each of which must stay together.
        all_events: The events that every order must have. Those that no gate uses come last.
    """
    group_of = {name: group for group in neighbours for name in group}
    for names in _walks(gates, roots):
        order: list[str] = []
        for name in (*names, *all_events):
            if name not in gates:
                order += group_of.get(name, [name])
        yield tuple(dict.fromkeys(order))


def _walks(gates: Mapping[str, Gate], roots: list[str]) -> Iterator[Iterator[str]]:
    """Yield different traversals of a fault tree, each of which suggests an order of its events.

    Most are depth first, with the arguments sorted somehow.
    """
    names = list(walk_below(gates, roots))
    gates = {name: gates[name] for name in names if name in gates}
    for rank, key in enumerate(_argument_sort_keys(gates, names)):
        if rank == 1 and len(names) <= _MAX_NAMES_FOR_WEIGHTS:
            yield _walk_by_weight(gates, names, roots)
        sorted_gates = {
            name: replace(gate, arguments=sorted(gate.arguments, key=key))
            for name, gate in gates.items()
        }
        yield walk_below(sorted_gates, roots)
        if rank < _INTERLEAVED_RULES:
            yield _walk_interleaved(sorted_gates, roots)


def _argument_sort_keys(gates: Mapping[str, Gate], names: list[str]) -> list[_SortKey]:
    """List the rules by which to sort each gate's arguments. `names` has arguments before gates."""
    use_count = Counter(argument for gate in gates.values() for argument in gate.arguments)
    events_below: dict[str, int] = {}  # each set as the bits of a number
    path_count: dict[str, float] = {}
    for k, name in enumerate(names):
        arguments = gates[name].arguments if name in gates else []
        events_below[name] = 0 if arguments else 1 << k
        for argument in arguments:
            events_below[name] |= events_below[argument]
        path_count[name] = min(sum(path_count[argument] for argument in arguments), 1e300) or 1.0
    event_count = {name: bits.bit_count() for name, bits in events_below.items()}
    rng = random.Random(0)

    def mostly_largest_first(name: str) -> tuple[float]:
        return (math.log(event_count[name] or 1) * -rng.random(),)

    return [
        lambda name: (-use_count[name], -event_count[name]),
        lambda name: (-event_count[name],),
        lambda name: (0,),  # as they were written
        lambda name: (path_count[name],),
        lambda name: (name not in gates, -use_count[name]),
        lambda name: (-use_count[name], event_count[name]),
        lambda name: (-path_count[name],),
        *[mostly_largest_first] * _RANDOM_RULES,
    ]


def _walk_interleaved(gates: Mapping[str, Gate], roots: list[str]) -> Iterator[str]:
    """Order a fault tree's names depth first, putting each new one right after the last visited.

    That last name may be new, or may have been met before.
    """
    following: dict[str | None, str | None] = {None: None}  # a linked ring, which None starts
    last_visited: str | None = None
    stack: list[tuple[str | None, Iterator[str]]] = [(None, iter(roots))]
    while stack:
        _, arguments = stack[-1]
        name = next(arguments, None)
        if name is None:
            name, _ = stack.pop()
        elif name in gates and name not in following:
            stack.append((name, iter(gates[name].arguments)))
            continue
        if name not in following:
            following[name] = following[last_visited]
            following[last_visited] = name
        last_visited = name

    name = following[None]
    while name is not None:
        yield name
        name = following[name]


def _walk_by_weight(gates: Mapping[str, Gate], names: list[str], roots: list[str]) -> Iterator[str]:
    """Yield a fault tree's events one at a time, always the one with the most weight.

    Each gate shares its weight among those of its inputs that are left.

    That puts first what many gates share, and then stays near it.
    """
    arguments_left = {name: list(gate.arguments) for name, gate in gates.items()}
    parents: dict[str, list[str]] = {name: [] for name in names}
    for name, arguments in arguments_left.items():
        for argument in arguments:
            parents[argument].append(name)

    events_left = [name for name in names if name not in gates]
    while events_left:
        weights = dict.fromkeys(names, 0.0) | dict.fromkeys(roots, 1.0)
        for name, arguments in reversed(arguments_left.items()):
            for argument in arguments:
                weights[argument] += weights[name] / len(arguments)
        heaviest = max(events_left, key=weights.__getitem__)
        events_left.remove(heaviest)
        yield heaviest

        # Take it out of its gates, and so too each gate that is then empty.
        to_remove = [heaviest]
        while to_remove:
            name = to_remove.pop()
            for parent in parents[name]:
                arguments_left[parent].remove(name)
                if not arguments_left[parent]:
                    to_remove.append(parent)
