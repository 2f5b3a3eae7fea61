"""Fault trees: their gates and events, and the event trees that come with them."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import PurePosixPath as PurePath
from typing import Literal

from fragilis._util.text import join_names, pluralize, shorten
from fragilis.errors import InputError, LimitError
from fragilis.fault_trees.failure_models import Expression
from fragilis.notices import Notice
from fragilis.tables.table import Table
from fragilis.validation import unknown_name

Operator = Literal["and", "or", "not", "xor", "between"]
MAX_NAMES = 50_000
"""The most gates, and the most events, that a tree may have."""
MAX_DEPTH = 25
"""How deeply formulas may be nested."""
INNER_MARK = "\t"
"""The first character in the name of a formula within a gate. No user's name has it."""

_ARGUMENT_COUNTS = {"not": 1, "xor": 2, "iff": 2, "imply": 2}
_COMPLEMENTS = {"nand": "and", "nor": "or", "iff": "xor"}
_PLAIN_OPERATORS: dict[str, Operator] = {"and": "and", "or": "or", "not": "not", "xor": "xor"}


@dataclass(frozen=True)
class Gate:
    """A logical operator over other gates and events.

    An `and` of no arguments is always true, and an `or` of none is always false.
    """

    operator: Operator
    arguments: list[str]
    """The names of the gate's inputs."""
    least: int = 0
    """For `between`, the fewest arguments that must be true."""
    most: int = 0
    """For `between`, the most arguments that may be true."""


@dataclass
class GateCollector:
    """The gates of a tree that is being built. It names each formula that lies within another."""

    gates: dict[str, Gate] = field(default_factory=dict)

    def add_inner(self, gate: Gate) -> str:
        """Add a gate that the user did not name, and return the name that is made up for it."""
        if len(self.gates) > MAX_NAMES:
            raise LimitError(f"The fault tree has more than {MAX_NAMES:,} gates. Split it.")
        name = f"{INNER_MARK}{len(self.gates)}"
        self.gates[name] = gate
        return name

    def make_gate(
        self, operator: str, arguments: list[str], least: int = 0, most: int | None = None
    ) -> Gate:
        """Express any of Open-PSA's operators as a `Gate`, adding the inner gates that it takes.

        Args:
            operator: Its name in Open-PSA, such as "nand".
            arguments: The names of its inputs.
            least: For "atleast" and "cardinality", the fewest arguments that must be true.
            most: For "cardinality", the most arguments that may be true.
        """
        _check_argument_count(operator, len(arguments))
        if operator in ("atleast", "cardinality"):
            return _counting_gate(operator, arguments, least, most)
        if operator == "imply":
            premise, conclusion = arguments
            return Gate("or", [self.add_inner(Gate("not", [premise])), conclusion])
        if operator in _COMPLEMENTS:
            complement = self.make_gate(_COMPLEMENTS[operator], arguments)
            return Gate("not", [self.add_inner(complement)])
        if operator in _PLAIN_OPERATORS:
            return Gate(_PLAIN_OPERATORS[operator], arguments)
        raise InputError(
            f"The gate's operator {shorten(operator)!r} is not supported. Use `and`, `or`, "
            "`atleast`, `not` or `xor`.",
            code="unsupported_construct",
        )


def _check_argument_count(operator: str, count: int) -> None:
    """Refuse an operator that has no arguments, or not as many as it takes."""
    needed = _ARGUMENT_COUNTS.get(operator, max(count, 1))
    if count != needed:
        raise InputError(
            f"The gate's operator {operator!r} has {pluralize(count, 'argument')}. Give it "
            f"{needed}.",
            code="invalid_gate",
        )


def _counting_gate(operator: str, arguments: list[str], least: int, most: int | None) -> Gate:
    """Make the gate that is true when between `least` and `most` of its arguments are."""
    count = len(arguments)
    most = count if most is None else min(most, count)
    distinct_count = len(set(arguments))
    if not 0 <= least <= most or distinct_count < count:
        raise InputError(
            f"The gate's operator {operator!r} asks for {least} of {distinct_count} different "
            "arguments to occur. Either that number is impossible, or an argument is repeated. "
            "Correct the number, and name each argument once.",
            code="invalid_gate",
        )
    return Gate("between", arguments, least, most)


@dataclass(frozen=True)
class Step:
    """A stretch of an event tree, from its start or a fork to the next fork or a sequence."""

    parent: int
    """The index of the step before it, which comes earlier in the list. It is -1 at the start."""
    name: str
    """The functional event and its state, such as "cooling: fails", or the tree's name."""
    formulas: list[str]
    """The gates and events that must occur on this step."""
    expressions: list[Expression]
    """The probabilities that this step multiplies its path by."""
    sequence: str | None = None
    """The sequence that the path ends in, if this is its last step."""
    label: str | None = None
    """The label of the functional event at whose fork it starts."""


@dataclass(frozen=True)
class FaultTree:
    """A dataset of a plant's logic: its gates and events, and any event trees."""

    gates: dict[str, Gate]
    events: dict[str, Expression | None]
    """The probability of each basic event, or None where that is left to the job."""
    houses: dict[str, bool]
    """The state of each house event, which is a switch that is either true or false."""
    parameters: dict[str, Expression]
    top: str | None
    """The top gate, if the user named one."""
    warnings: list[Notice]
    sha256: str | None = None
    event_trees: dict[str, list[Step]] = field(default_factory=dict)
    initiators: dict[str, str] = field(default_factory=dict)
    """The event tree that each initiating event starts."""
    labels: dict[str, str] = field(default_factory=dict)
    """The descriptions that the model gives to its gates and events, by name."""
    members: list[str] = field(default_factory=list)
    """The basic events of common-cause groups. Each is held as an OR gate over its causes."""
    models: dict[str, "FaultTree"] = field(default_factory=dict)
    """If an upload holds several separate models, each by its file's name. The rest is empty."""

    def __post_init__(self) -> None:
        if not (self.gates or self.event_trees or self.models):
            raise InputError(
                "The fault tree has no gates. Send the file that defines them too.",
                code="definition_missing",
            )
        if len(self.events) > MAX_NAMES:
            raise LimitError(f"The fault tree has more than {MAX_NAMES:,} events. Split it.")
        list(walk_below(self.gates, self.gates))  # the walk refuses gates that form a loop

    def choose_model(self, name: str | None) -> "FaultTree":
        """Return the one of several models that a file's name stands for, or the only one."""
        if not self.models:
            if name is None:
                return self
            raise InputError(
                "`model` chooses among several models, but the tree holds only one. Leave it out.",
                code="unused_field",
                field="model",
            )
        if name is None:
            raise InputError(
                f"The upload holds {len(self.models)} separate models. Set `model` to one of "
                f"{join_names(map(repr, self.models))}.",
                code="model_needed",
                field="model",
                choices=self.models,
            )
        alike = [each for each in self.models if name in (PurePath(each).name, PurePath(each).stem)]
        if name not in self.models and len(alike) != 1:
            raise unknown_name("model", name, self.models, field="model")
        return self.models[name if name in self.models else alike[0]]

    def named_gates(self) -> list[str]:
        """List the gates that the user defined, without those that were made up in reading."""
        members = set(self.members)
        return [name for name in self.gates if is_named(name) and name not in members]

    @cached_property
    def _events_by_name_or_label(self) -> dict[str, list[str]]:
        """The events that each name or label stands for. A name goes before an equal label."""
        events = [*self.events, *self.houses, *self.members]
        by_label: dict[str, list[str]] = {}
        for event in events:
            if event in self.labels:
                by_label.setdefault(self.labels[event], []).append(event)
        return by_label | {event: [event] for event in events}

    def has_event(self, name: str) -> bool:
        """Tell whether a basic or house event has this name or this label."""
        return name in self._events_by_name_or_label

    def event_named(self, name: str, field: str | None = None) -> str:
        """Find the basic or house event with this name, or else the only one with this label.

        Args:
            name: What the user called the event.
            field: The spec's field that held the name, for errors.
        """
        events = self._events_by_name_or_label.get(name, [])
        if len(events) > 1:
            raise InputError(
                f"{name!r} is the label of several events: {join_names(events)}. Use the name of "
                "one of them.",
                code="ambiguous_event",
                field=field,
            )
        if events:
            return events[0]
        if name in self.gates:
            raise InputError(
                f"{name!r} is a gate, whose probability follows from its inputs and cannot be "
                "set. Name a basic event or a house event.",
                code="wrong_kind_of_event",
                field=field,
            )
        raise unknown_name("event", name, self._events_by_name_or_label, field=field)

    def tops(self) -> list[str]:
        """List what could be quantified: the event trees, or else the gates that no other uses."""
        if self.event_trees:
            return list(self.event_trees)
        if self.top:
            return [self.top]
        used = {name for gate in self.gates.values() for name in gate.arguments}
        return [name for name in self.named_gates() if name not in used]

    def summary(self) -> Table:
        """Return a table of every name in the model, with its role and any label."""
        if self.models:
            models = [
                (name, "model", join_names(each.tops())) for name, each in self.models.items()
            ]
            return Table.from_rows(["name", "role", "tops"], models)
        tops = set(self.tops())
        rows = [(name, "top gate" if name in tops else "gate") for name in self.named_gates()]
        rows += [(name, "basic event") for name in (*self.events, *self.members)]
        rows += [(name, "house event") for name in self.houses]
        rows += [(name, "initiating event") for name in self.initiators]
        for event_tree, steps in self.event_trees.items():
            sequences = dict.fromkeys(step.sequence for step in steps if step.sequence)
            rows.append((event_tree, "event tree"))
            rows += [(name, "sequence") for name in sequences]
        if self.labels:
            labelled_rows = [(name, role, self.labels.get(name)) for name, role in rows]
            return Table.from_rows(["name", "role", "label"], labelled_rows)
        return Table.from_rows(["name", "role"], rows)


def is_named(name: str) -> bool:
    """Tell whether a gate's name is the user's own, and not one made up for a nested formula."""
    return not name.startswith(INNER_MARK)


def walk_below(gates: Mapping[str, Gate], roots: Iterable[str]) -> Iterator[str]:
    """Yield the roots and every gate and event under them once, each after its arguments.

    The walk is depth first, and refuses gates that form a loop. It keeps its own stack, since a
    tree may be deeper than Python's.
    """
    finished: set[str] = set()
    path: dict[str, None] = {}  # an ordered set of the names that lead to the current one
    stack = [iter(roots)]
    while stack:
        name = next(stack[-1], None)
        if name is None:
            stack.pop()
            if path:
                deepest, _ = path.popitem()
                finished.add(deepest)
                yield deepest
        elif name in path:
            raise _loop_error(list(path), name)
        elif name not in finished:
            path[name] = None
            stack.append(iter(gates[name].arguments if name in gates else ()))


def _loop_error(path: list[str], repeated: str) -> InputError:
    """Make the error for a path of gates that has come back to one of them."""
    loop = [repr(name) for name in path[path.index(repeated) :] if INNER_MARK not in name]
    return InputError(
        f"These gates form a loop: {join_names(loop)}. Change one so that none depends on itself.",
        code="circular_definition",
    )
