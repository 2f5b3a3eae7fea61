"""What the web page needs to draw a plant's trees: a part at a time, with its probabilities."""

from collections import deque
from dataclasses import replace

import numpy as np

from fragilis.analyses.datasets import Datasets
from fragilis.analyses.risk.system.assignments import assign_events
from fragilis.analyses.risk.system.plant_model import PlantModel, build_plant_model
from fragilis.analyses.risk.system.spec import SystemSpec
from fragilis.errors import InputError, LimitError
from fragilis.fault_trees.diagram import build_diagram
from fragilis.fault_trees.trees import Gate, Step, is_named, walk_below
from fragilis.risk.correlation_groups import Dependence
from fragilis.risk.fragility import Fragility
from fragilis.runtime import Runtime
from fragilis.schema import Model

_MAX_GATES_SHOWN = 60
_MAX_DIAGRAM_NODES = 400_000


class DrawnNode(Model):
    """A gate or an event in a drawing."""

    name: str | None
    """The name to show. It is null for a formula within a gate."""
    label: str | None
    gate: Gate | None
    """The operator and the inputs, or null for an event."""
    seismic: bool
    """Whether it is an event with a fragility curve."""
    probability: float | None
    """The probability at the chosen level. It is null for a gate that would take too long."""


class DrawnStep(Model):
    """A stretch of the event tree, with the fields of a `Step` that a drawing shows."""

    parent: int
    event: str
    """The functional event at whose fork it starts. At the tree's start it is the tree's name."""
    state: str | None
    """The state of that event on this stretch. It is null at the tree's start."""
    formulas: list[str]
    sequence: str | None
    label: str | None


class Drawing(Model):
    """The part of a fault tree below one gate, and the event tree if there is one."""

    root: str
    nodes: dict[str, DrawnNode]
    """The gates nearest to the root, and their inputs."""
    sequences: dict[str, str]
    """The gate of each sequence, by the sequence's name."""
    branches: list[DrawnStep]
    """The steps of the event tree."""


def draw_tree(
    spec: SystemSpec, datasets: Datasets, root: str | None, level: float, runtime: Runtime
) -> Drawing:
    """Describe the part of a job's tree that lies nearest below a gate.

    Args:
        spec: The job.
        datasets: Where its inputs are.
        root: The gate, or None for the job's top.
        level: The level of the IM at which to give the probabilities.
        runtime: It may end a long computation by raising a `LimitError`.
    """
    assignments = assign_events(spec, datasets)
    model = build_plant_model(spec, assignments, datasets)
    outcomes = model.outcomes
    root = root or outcomes.roots[0]
    if root not in set(walk_below(model.gates, outcomes.roots)):
        raise InputError(
            "That gate is not part of the fault tree under this job's top event, so it cannot be "
            "drawn. Choose another gate.",
            code="unknown_name",
            field="root",
        )
    names = _nearest_names(model.gates, root)
    shown_gates = [name for name in names if name in model.gates]
    probabilities = _gate_probabilities(model, shown_gates, level, runtime)
    for name in names:
        if name not in model.gates:
            probabilities[name] = _event_probability(model, name, level)

    outcome_names = {sequence.gate: sequence.name for sequence in outcomes.sequences}
    outcome_names |= {gate: end_state for end_state, gate in outcomes.end_states.items()}
    nodes = {
        name: DrawnNode(
            name=name if is_named(name) else outcome_names.get(name),
            label=model.labels.get(name),
            gate=model.gates.get(name),
            seismic=isinstance(model.events.get(name), Fragility),
            probability=probabilities.get(name),
        )
        for name in names
    }
    steps = assignments.tree.event_trees.get(outcomes.event_tree or "", [])
    return Drawing(
        root=root,
        nodes=nodes,
        sequences={sequence.name: sequence.gate for sequence in outcomes.sequences},
        branches=[_draw_step(step) for step in steps],
    )


def _draw_step(step: Step) -> DrawnStep:
    """Describe a step of the event tree, whose stored name joins its event and its state."""
    event, _, state = step.name.rpartition(": ")
    is_start = step.parent < 0
    return DrawnStep(
        parent=step.parent,
        event=step.name if is_start else event,
        state=None if is_start else state,
        formulas=step.formulas,
        sequence=step.sequence,
        label=step.label,
    )


def _nearest_names(gates: dict[str, Gate], root: str) -> list[str]:
    """List the gates and events to draw below a gate, the nearest first.

    A gate's inputs are listed either all or not at all.
    """
    shown = {root: None}
    pending = deque([root])
    while pending and sum(name in gates for name in shown) < _MAX_GATES_SHOWN:
        gate = gates.get(pending.popleft())
        if gate is None:
            continue
        for argument in gate.arguments:
            if argument not in shown:
                shown[argument] = None
                pending.append(argument)
    return list(shown)


def _event_probability(model: PlantModel, name: str, level: float) -> float:
    """Return the mean probability of a basic or a house event at a level."""
    event = model.events.get(name, model.constants.get(name, 0.0))
    if isinstance(event, Fragility):
        return float(event.shape.mean(np.array([level]))[0])
    return float(event)


def _gate_probabilities(
    model: PlantModel, gates: list[str], level: float, runtime: Runtime
) -> dict[str, float]:
    """Compute gates' exact probabilities at a level, or none at all if that is too much work."""
    below = set(walk_below(model.gates, gates))
    correlated = [each for each in model.dependence.correlated if below.intersection(each.events)]
    dependence = Dependence.of(correlated)
    neighbours = [each.events for each in dependence.neighbours]
    # As roots, all events of those groups are in the diagram, even if no gate here has them.
    roots = [*gates, *(event for each in correlated for event in each.events)]
    try:
        diagram = build_diagram(
            model.gates, model.constants, roots, neighbours, runtime, _MAX_DIAGRAM_NODES
        )
    except LimitError:
        return {}
    plant = replace(model, dependence=dependence).on_diagram(diagram)
    event_probabilities = plant.event_probabilities(np.array([level]))
    probabilities = plant.mean_solver.root_probabilities(event_probabilities, runtime)[:, 0]
    return dict(zip(gates, probabilities.tolist(), strict=False))
