"""Turning the sequences of an event tree into gates, so that they are solved like fault trees.

A path occurs if everything that it collects does, and a sequence occurs if any of its paths does.
A step that collects a probability in place of a gate gets a basic event of that probability.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass

from fragilis.errors import InputError
from fragilis.fault_trees.failure_models import Evaluator
from fragilis.fault_trees.trees import Gate, GateCollector, Step

_SUM_TOLERANCE = 1e-6
_ROUNDING = 1e-15


@dataclass(frozen=True)
class SequenceGates:
    """What stands for the sequences of an event tree."""

    gates: dict[str, str]
    """The gate of each sequence, by the sequence's name, in the tree's order."""
    step_probabilities: dict[str, float]
    """The basic events that were made for the steps' probabilities, with those probabilities."""


def add_sequence_gates(
    steps: list[Step], collector: GateCollector, evaluator: Evaluator
) -> SequenceGates:
    """Add a gate for each step and for each sequence of an event tree to the collector."""
    forks = defaultdict(list)
    for index, step in enumerate(steps):
        forks[step.parent].append(index)
    builder = _StepGates(steps, collector, evaluator)
    last_steps = defaultdict(list)
    for indices in forks.values():
        builder.add_fork(indices)
        for index in indices:
            sequence = steps[index].sequence
            if sequence:
                last_steps[sequence].append(index)

    gates = {}
    for sequence in sorted(last_steps, key=lambda name: min(last_steps[name])):
        paths = [builder.gate_of_step[index] for index in last_steps[sequence]]
        gates[sequence] = collector.add_inner(Gate("or", paths))
    return SequenceGates(gates, builder.step_probabilities)


class _StepGates:
    """Builds, for each step of an event tree, the gate that is true when the step is reached."""

    def __init__(self, steps: list[Step], collector: GateCollector, evaluator: Evaluator) -> None:
        self.gate_of_step: dict[int, str] = {}
        self.step_probabilities: dict[str, float] = {}
        self._steps = steps
        self._collector = collector
        self._evaluator = evaluator
        self._tree_has_probabilities = any(step.expressions for step in steps)
        self._name_counts: Counter[str] = Counter()

    def add_fork(self, indices: list[int]) -> None:
        """Add the gates of the steps that leave one fork, which must itself have been reached.

        Steps that only probabilities tell apart must exclude each other. So each occurs only if
        those before it do not, and its event has its share of the probability that they leave.
        """
        remaining = 1.0
        not_earlier_steps: list[str] = []
        for index in indices:
            step = self._steps[index]
            conditions = list(step.formulas)
            if step.parent in self.gate_of_step:
                conditions.append(self.gate_of_step[step.parent])

            if step.formulas and step.expressions:
                conditions.append(self._add_event(step, self._probability(step)))
            elif not step.formulas and self._tree_has_probabilities:
                probability = self._probability(step)
                event = self._add_event(step, _share_of_remaining(step, probability, remaining))
                conditions += [event, *not_earlier_steps]
                remaining -= probability
                not_earlier_steps.append(self._collector.add_inner(Gate("not", [event])))
            self.gate_of_step[index] = self._collector.add_inner(Gate("and", conditions))

    def _probability(self, step: Step) -> float:
        """Return the product of the branch probabilities that one step of an event tree states."""
        probability = 1.0
        for expression in step.expressions:
            probability *= self._evaluator.probability(step.name, expression)
        return probability

    def _add_event(self, step: Step, probability: float) -> str:
        """Make a basic event for a step, and return its name, such as "[cooling: fails] 2"."""
        self._name_counts[step.name] += 1
        count = self._name_counts[step.name]
        event = f"[{step.name}]" if count == 1 else f"[{step.name}] {count}"
        self.step_probabilities[event] = probability
        return event


def _share_of_remaining(step: Step, probability: float, remaining: float) -> float:
    """Return a step's probability, given that none of the earlier steps of its fork is taken."""
    if probability > remaining + _SUM_TOLERANCE:
        raise InputError(
            f"At a fork of the event tree, the probabilities of the paths up to {step.name!r} sum "
            f"to {1 - remaining + probability:.6g}. Give each path a probability, with a total of "
            "at most 1.",
            code="invalid_probability",
        )
    return probability / remaining if probability < remaining - _ROUNDING else 1.0
