"""What a `system` job solves for: a gate, or sequences and the end states that they lead to."""

from dataclasses import dataclass, field
from typing import NamedTuple

from fragilis._util.text import join_names
from fragilis.analyses.risk.system.spec import SystemSpec
from fragilis.errors import InputError
from fragilis.fault_trees.event_trees import sequences_of
from fragilis.fault_trees.failure_models import Mission
from fragilis.fault_trees.trees import FaultTree, Gate, Gates
from fragilis.validation import unknown_name


class Path(NamedTuple):
    name: str
    end_state: str
    gate: str


@dataclass(frozen=True)
class Outcomes:
    ends: dict[str, str]
    """The gate of each end state, the top first."""
    sequences: list[Path] = field(default_factory=list)
    chances: dict[str, float] = field(default_factory=dict)
    """Basic events that stand for an event tree's collected expressions."""
    event_tree: str | None = None

    @property
    def roots(self) -> list[str]:
        return [*self.ends.values(), *(path.gate for path in self.sequences)]


def outcomes_of(spec: SystemSpec, tree: FaultTree, gates: Gates, mission: Mission) -> Outcomes:
    """It adds the gates that they need."""
    if event_tree := _event_tree(spec, tree):
        return _of_event_tree(spec, tree, event_tree, gates, mission)
    if spec.end_states:
        raise InputError("end_states are for the sequences of an Open-PSA event tree; leave it out")
    if not spec.sequences:
        top = _top(spec, "gate", tree.tops(), tree.named_gates())
        return Outcomes({top: top})
    known, paths, by_state = {*tree.gates, *tree.events, *tree.houses}, [], dict[str, list[str]]()
    for sequence in spec.sequences:
        failed, succeeded = sequence.failed, sequence.succeeded
        for name in {*failed, *succeeded} - known:
            raise InputError(
                f"sequence {sequence.name!r}: {unknown_name('gate', name, tree.named_gates())}"
            )
        if not failed + succeeded or set(failed) & set(succeeded):
            raise InputError(
                f"sequence {sequence.name!r} needs gates that either failed or succeeded"
            )
        successes = [gates.inner(Gate("not", [name])) for name in succeeded]
        gate = gates.inner(Gate("and", failed + successes))
        paths.append(Path(sequence.name, sequence.end_state, gate))
        by_state.setdefault(sequence.end_state, []).append(gate)
    return Outcomes(_ends(spec, by_state, gates), paths)


def _top(spec: SystemSpec, what: str, likely: list[str], possible: list[str]) -> str:
    if spec.top is None and len(likely) != 1:
        raise InputError(
            f"there are several tops; give `top` as one of {join_names(map(repr, likely))}"
        )
    if (top := spec.top or likely[0]) not in possible:
        raise unknown_name(what, top, possible)
    return top


def _ends(spec: SystemSpec, by_state: dict[str, list[str]], gates: Gates) -> dict[str, str]:
    ends = {state: gates.inner(Gate("or", paths)) for state, paths in by_state.items()}
    top = _top(spec, "end state", list(ends), list(ends))
    return {top: ends[top]} | ends


def _event_tree(spec: SystemSpec, tree: FaultTree) -> str | None:
    """None where the job is about the model's fault trees alone."""
    if name := spec.event_tree:
        if not tree.event_trees:
            raise InputError("the model has no event tree; leave `event_tree` out")
        if name not in tree.event_trees and name not in tree.initiators:
            raise unknown_name("event tree", name, [*tree.event_trees, *tree.initiators])
        return name if name in tree.event_trees else tree.initiators[name]
    if spec.sequences or not tree.event_trees:
        return None
    if spec.top in tree.event_trees:
        return spec.top
    ends = {step.sequence for steps in tree.event_trees.values() for step in steps}
    if spec.top in tree.gates and spec.top not in ends and not spec.end_states:
        return None
    if len(tree.event_trees) > 1:
        raise InputError(
            "the model has several event trees; give `event_tree` as one of "
            + join_names(map(repr, tree.event_trees))
        )
    return next(iter(tree.event_trees))


def _of_event_tree(
    spec: SystemSpec, tree: FaultTree, name: str, gates: Gates, mission: Mission
) -> Outcomes:
    sequences = sequences_of(tree.event_trees[name], gates, mission)
    states = spec.end_states or {name: list(sequences.gates)}
    if spec.top and spec.top not in states:
        if spec.end_states or spec.top not in sequences.gates:
            choices = spec.end_states or [*sequences.gates, *tree.named_gates()]
            raise unknown_name("end state" if spec.end_states else "sequence", spec.top, choices)
        states = {spec.top: [spec.top]}
    state_of = dict[str, str]()
    for state, members in states.items():
        for member in members:
            if member not in sequences.gates:
                raise InputError(f"end_states: {unknown_name('sequence', member, sequences.gates)}")
            if member in state_of:
                raise InputError(f"{member!r} is in end_states twice; a sequence has one end")
            state_of[member] = state
    by_state = {state: [sequences.gates[n] for n in members] for state, members in states.items()}
    paths = [Path(n, state_of.get(n, ""), gate) for n, gate in sequences.gates.items()]
    return Outcomes(_ends(spec, by_state, gates), paths, sequences.chances, name)
