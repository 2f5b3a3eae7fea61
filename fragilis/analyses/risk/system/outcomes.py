"""What a `system` job solves for: one gate, or sequences and the end states that they lead to."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

from fragilis._util.text import join_names
from fragilis.analyses.risk.system.spec import Sequence, SystemSpec
from fragilis.errors import InputError, error_in
from fragilis.fault_trees.event_trees import add_sequence_gates
from fragilis.fault_trees.failure_models import Evaluator
from fragilis.fault_trees.trees import FaultTree, Gate, GateCollector
from fragilis.validation import unknown_name


class SequenceOutcome(NamedTuple):
    """One sequence, with the gate that is true when it occurs."""

    name: str
    end_states: list[str]
    """The end states that it leads to, of those that were asked for."""
    gate: str


@dataclass(frozen=True)
class Outcomes:
    """The gates to solve. A job on a fault tree alone has one end state, which is its top gate."""

    end_states: dict[str, str]
    """The gate of each end state, by the end state's name. The top comes first."""
    sequences: list[SequenceOutcome] = field(default_factory=list)
    step_probabilities: dict[str, float] = field(default_factory=dict)
    """The basic events that stand for the probabilities in an event tree, with their values."""
    event_tree: str | None = None
    """The name of the model's event tree, if the job is about one."""

    @property
    def top(self) -> str:
        """The name of the end state that the main figures are for."""
        return next(iter(self.end_states))

    @property
    def roots(self) -> list[str]:
        """The names of the gates to solve: those of the end states, and then of the sequences."""
        return [*self.end_states.values(), *(sequence.gate for sequence in self.sequences)]


def define_outcomes(
    spec: SystemSpec, tree: FaultTree, collector: GateCollector, evaluator: Evaluator
) -> Outcomes:
    """Work out the end states and sequences that a `system` job quantifies.

    The gates that define them are added to `collector`.
    """
    event_tree = _choose_event_tree(spec, tree)
    if event_tree:
        return _event_tree_outcomes(spec, tree, event_tree, collector, evaluator)
    if spec.end_states:
        raise InputError(
            "`end_states` is only for the sequences of an Open-PSA event tree, and this job uses "
            "none. Leave it out.",
            code="unused_field",
            field="end_states",
        )
    if spec.sequences:
        return _listed_outcomes(spec, tree, collector)
    top = _choose_top(spec, "gate", tree.tops(), tree.named_gates())
    return Outcomes({top: top})


def _choose_top(spec: SystemSpec, noun: str, likely: list[str], possible: list[str]) -> str:
    """Return the name of the top event: the spec's `top`, or else the only `likely` candidate.

    It must be among `possible`. `noun` is what an error calls a candidate.
    """
    if spec.top is None and len(likely) != 1:
        raise InputError(
            f"More than one {noun} could be the top event. Set `top` to one of "
            f"{join_names(map(repr, likely))}.",
            code="top_needed",
            field="top",
            choices=likely,
        )
    top = spec.top or likely[0]
    if top not in possible:
        raise unknown_name(noun, top, possible, field="top")
    return top


def _add_end_states(
    spec: SystemSpec, gates_by_state: dict[str, list[str]], collector: GateCollector
) -> dict[str, str]:
    """Add an OR gate over the sequences of each end state, and return those gates.

    That of the top event comes first.
    """
    gates = {
        state: collector.add_inner(Gate("or", sequence_gates))
        for state, sequence_gates in gates_by_state.items()
    }
    names = list(gates)
    top = _choose_top(spec, "end state", names[:1] if spec.end_states else names, names)
    return {top: gates[top]} | gates


def _listed_outcomes(spec: SystemSpec, tree: FaultTree, collector: GateCollector) -> Outcomes:
    """Build the end states and sequences from the spec's own list of `sequences`."""
    known_names = {*tree.gates, *tree.events, *tree.houses}
    sequences = []
    gates_by_state = defaultdict(list)
    for sequence in spec.sequences:
        _check_sequence(sequence, known_names, tree)
        successes = [collector.add_inner(Gate("not", [name])) for name in sequence.succeeded]
        gate = collector.add_inner(Gate("and", sequence.failed + successes))
        given = sequence.end_state
        states = [given] if isinstance(given, str) else list(dict.fromkeys(given))
        sequences.append(SequenceOutcome(sequence.name, states, gate))
        for state in states:
            gates_by_state[state].append(gate)
    return Outcomes(_add_end_states(spec, gates_by_state, collector), sequences)


def _check_sequence(sequence: Sequence, known_names: set[str], tree: FaultTree) -> None:
    """Refuse a sequence with no gate, an unknown gate, or one as both failed and succeeded."""
    names = sequence.failed + sequence.succeeded
    for name in names:
        if name not in known_names:
            error = unknown_name("gate", name, tree.named_gates())
            raise error_in(f"Sequence {sequence.name!r}", error, field="sequences")
    if not names or set(sequence.failed) & set(sequence.succeeded):
        raise InputError(
            f"The sequence {sequence.name!r} must list the fault-tree gates that define it. It "
            "needs at least one gate in `failed` or `succeeded`, and none in both.",
            code="invalid_event_tree",
            field="sequences",
        )


def _choose_event_tree(spec: SystemSpec, tree: FaultTree) -> str | None:
    """Return the name of the event tree to solve, or None if the job is about fault trees alone."""
    if spec.event_tree:
        return _find_event_tree(spec.event_tree, tree)
    if spec.sequences or not tree.event_trees:
        return None
    if spec.top in tree.event_trees:
        return spec.top
    sequence_names = {step.sequence for steps in tree.event_trees.values() for step in steps}
    if spec.top in tree.gates and spec.top not in sequence_names and not spec.end_states:
        return None
    if len(tree.event_trees) > 1:
        raise InputError(
            "The model has several event trees. Give `event_tree` as one of "
            f"{join_names(map(repr, tree.event_trees))}.",
            code="top_needed",
            field="event_tree",
            choices=tree.event_trees,
        )
    return next(iter(tree.event_trees))


def _find_event_tree(name: str, tree: FaultTree) -> str:
    """Find an event tree by its own name, or by that of its initiating event."""
    if not tree.event_trees:
        raise InputError(
            "`event_tree` is set, but the plant model has no event tree. Leave `event_tree` out.",
            code="unused_field",
            field="event_tree",
        )
    if name in tree.event_trees:
        return name
    if name in tree.initiators:
        return tree.initiators[name]
    known = [*tree.event_trees, *tree.initiators]
    raise unknown_name("event tree", name, known, field="event_tree")


def _event_tree_outcomes(
    spec: SystemSpec, tree: FaultTree, name: str, collector: GateCollector, evaluator: Evaluator
) -> Outcomes:
    """Build the end states and sequences of the model's event tree with this name."""
    added = add_sequence_gates(tree.event_trees[name], collector, evaluator)
    sequences_by_state = _sequences_by_state(spec, tree, name, list(added.gates))
    states_of: dict[str, list[str]] = {sequence: [] for sequence in added.gates}
    gates_by_state = {}
    for state, sequence_names in sequences_by_state.items():
        for sequence in sequence_names:
            if sequence not in added.gates:
                error = unknown_name("sequence", sequence, added.gates)
                raise error_in("`end_states`", error, field="end_states")
            if state in states_of[sequence]:
                raise InputError(
                    f"The sequence {sequence!r} is twice in the end state {state!r}. Name it once.",
                    code="conflicting_fields",
                    field="end_states",
                )
            states_of[sequence].append(state)
        gates_by_state[state] = [added.gates[sequence] for sequence in sequence_names]

    sequences = [
        SequenceOutcome(sequence, states_of[sequence], gate)
        for sequence, gate in added.gates.items()
    ]
    end_states = _add_end_states(spec, gates_by_state, collector)
    return Outcomes(end_states, sequences, added.step_probabilities, event_tree=name)


def _sequences_by_state(
    spec: SystemSpec, tree: FaultTree, event_tree: str, sequences: list[str]
) -> dict[str, list[str]]:
    """Return the sequences of each end state: the spec's, the one named as `top`, or else all."""
    if spec.end_states:
        if spec.top and spec.top not in spec.end_states:
            raise unknown_name("end state", spec.top, spec.end_states, field="top")
        return spec.end_states
    if not spec.top or spec.top == event_tree:
        return {event_tree: sequences}
    if spec.top not in sequences:
        raise unknown_name("sequence", spec.top, [*sequences, *tree.named_gates()], field="top")
    return {spec.top: [spec.top]}
