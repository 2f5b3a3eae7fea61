"""A plant's trees, a part at a time, with the probabilities that a drawing shows."""

from collections import deque

import numpy as np

from fragilis.analyses.datasets import Datasets
from fragilis.analyses.risk.system.assignments import assigned
from fragilis.analyses.risk.system.plant_model import Description, describe
from fragilis.analyses.risk.system.spec import SystemSpec
from fragilis.errors import InputError, LimitError
from fragilis.fault_trees import diagram
from fragilis.fault_trees.trees import Gate, below, is_named
from fragilis.risk.fragility import Fragility
from fragilis.risk.plant import Plant
from fragilis.runtime import Runtime
from fragilis.schema import Model

_GATES, _MOST_NODES = 60, 400_000


class Node(Model):
    name: str | None
    """Null for a formula within a gate."""
    label: str | None
    gate: Gate | None
    seismic: bool
    probability: float | None
    """Null for a gate that would take too long."""


class Branch(Model):
    parent: int
    name: str
    formulas: list[str]
    sequence: str | None
    label: str | None


class Drawing(Model):
    root: str
    nodes: dict[str, Node]
    """The gates nearest to the root, and the events of those."""
    sequences: dict[str, str]
    """The gate of each."""
    branches: list[Branch]
    """Of the event tree, if there is one."""


def _nearest(gates: dict[str, Gate], root: str) -> list[str]:
    """Breadth first; but a gate's inputs come all or none."""
    shown, pending = {root: None}, deque([root])
    while pending and sum(name in gates for name in shown) < _GATES:
        for argument in gates[name].arguments if (name := pending.popleft()) in gates else ():
            if argument not in shown:
                shown[argument] = None
                pending.append(argument)
    return list(shown)


def _probabilities(
    described: Description, gates: list[str], level: float, runtime: Runtime
) -> dict[str, float]:
    """Exact, with the groups' dependence."""
    under = set(below(described.gates, gates))
    ties = [tie for tie in described.ties if under.intersection(tie.events)]
    together = [tie.events for tie in ties]
    roots = [*gates, *(event for events in together for event in events)]
    try:
        built = diagram.build_diagram(
            described.gates, described.constants, roots, together, runtime, _MOST_NODES
        )
    except LimitError:
        return {}
    plant = Plant(built, [described.events.get(name, 0.0) for name in built.events], ties)
    values = plant.logic.probabilities(plant.mean(np.array([level])), runtime)[:, 0]
    return dict(zip(gates, values.tolist(), strict=False))


def draw_tree(
    spec: SystemSpec, datasets: Datasets, root: str | None, level: float, runtime: Runtime
) -> Drawing:
    """At that level of the IM. `runtime` ends a long computation by raising a `LimitError`."""
    assignments = assigned(spec, datasets)
    described = describe(spec, assignments, datasets)
    outcomes, gates = described.outcomes, described.gates
    root = root or outcomes.roots[0]
    if root not in set(below(gates, outcomes.roots)):
        raise InputError("that gate is not under the job's top; choose another")
    names = _nearest(gates, root)
    chances = _probabilities(described, [n for n in names if n in gates], level, runtime)
    for name in set(names) - gates.keys():
        event = described.events.get(name, described.constants.get(name, 0.0))
        at_level = event.shape.mean(np.array([level]))[0] if isinstance(event, Fragility) else event
        chances[name] = float(at_level)
    titles = {path.gate: path.name for path in outcomes.sequences}
    titles |= {gate: end for end, gate in outcomes.ends.items()}
    nodes = {
        name: Node(
            name=name if is_named(name) else titles.get(name),
            label=described.labels.get(name),
            gate=gates.get(name),
            seismic=isinstance(described.events.get(name), Fragility),
            probability=chances.get(name),
        )
        for name in names
    }
    steps = assignments.tree.event_trees.get(outcomes.event_tree or "", [])
    return Drawing(
        root=root,
        nodes=nodes,
        sequences={path.name: path.gate for path in outcomes.sequences},
        branches=[Branch.model_validate(step, from_attributes=True) for step in steps],
    )
