"""Fault trees: their gates, and the JSON in which they can be written."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Annotated, Any, Literal

from pydantic import Field, StrictBool

from fragilis._util.text import join_names, shorten
from fragilis.errors import InputError, LimitError, error_in
from fragilis.fault_trees.failure_models import Expression
from fragilis.notices import Notice
from fragilis.schema import Model, Number, Text, check_storable
from fragilis.tables.table import Table
from fragilis.validation import unknown_name

Probability = Annotated[Number, Field(ge=0, le=1)]
Operator = Literal["and", "or", "not", "xor", "between"]
MOST_NAMES = 50_000
DEEPEST = 25
_INNER = "\t"  # in the name of a formula within a gate; no user's name has it


@dataclass(frozen=True)
class Gate:
    operator: Operator
    arguments: list[str]
    least: int = 0
    most: int = 0
    """For `between`: how many of the arguments hold."""


@dataclass
class Gates:
    """Collects gates, and gives a name of its own to each formula inside another."""

    named: dict[str, Gate] = field(default_factory=dict)

    def inner(self, gate: Gate) -> str:
        if len(self.named) > MOST_NAMES:
            raise LimitError(f"the tree has over {MOST_NAMES:,} gates; split it")
        self.named[name := f"{_INNER}{len(self.named)}"] = gate
        return name

    def gate(self, operator: str, arguments: list[str], least: int = 0, most: int = -1) -> Gate:
        """Any of Open-PSA's connectives, in terms of ours."""
        count = len(arguments)
        needed = {"not": 1, "xor": 2, "iff": 2, "imply": 2}.get(operator, count or 1)
        if count != needed:
            raise InputError(f"{operator!r} has {count} arguments; give it {needed}")
        if operator in ("atleast", "cardinality"):
            most = count if most < 0 else most
            if not 0 <= least <= min(most, count) or len(set(arguments)) < count:
                raise InputError(
                    f"{operator!r} asks for {least} of {len(set(arguments))} different arguments; "
                    "correct the number, and name each argument once"
                )
            return Gate("between", arguments, least, min(most, count))
        if operator == "imply":
            return Gate("or", [self.inner(Gate("not", arguments[:1])), arguments[1]])
        if operator in ("nand", "nor", "iff"):
            plain = self.gate({"nand": "and", "nor": "or", "iff": "xor"}[operator], arguments)
            return Gate("not", [self.inner(plain)])
        for basic in ("and", "or", "not", "xor"):
            if operator == basic:
                return Gate(basic, arguments)
        raise InputError(f"{shorten(operator)!r} is not supported; use and, or, atleast, not, xor")


@dataclass(frozen=True)
class Step:
    """A stretch of an event tree, from its start or a fork to the next fork or a sequence."""

    parent: int
    """The place of the step before it, which comes earlier; -1 at the start."""
    name: str
    formulas: list[str]
    expressions: list[Expression]
    sequence: str | None = None
    label: str | None = None
    """Of the functional event that it forks at."""


@dataclass(frozen=True)
class FaultTree:
    gates: dict[str, Gate]
    events: dict[str, Expression | None]
    """The basic events. None is one whose probability is left to the job."""
    houses: dict[str, bool]
    parameters: dict[str, Expression]
    top: str | None
    warnings: list[Notice]
    sha256: str | None = None
    event_trees: dict[str, list[Step]] = field(default_factory=dict)
    initiators: dict[str, str] = field(default_factory=dict)
    """The event tree that each initiating event starts."""
    labels: dict[str, str] = field(default_factory=dict)
    members: list[str] = field(default_factory=list)
    """Basic events of common-cause groups. Each is held as a gate over its causes."""

    def __post_init__(self) -> None:
        if not self.gates and not self.event_trees:
            raise InputError("the tree has no gate; send the file that defines them too")
        if len(self.events) > MOST_NAMES:
            raise LimitError(f"the tree has over {MOST_NAMES:,} events; split it")
        for _ in below(self.gates, self.gates):
            pass

    def named_gates(self) -> list[str]:
        members = set(self.members)
        return [name for name in self.gates if is_named(name) and name not in members]

    @cached_property
    def _by_name_or_label(self) -> dict[str, list[str]]:
        events, labelled = [*self.events, *self.houses, *self.members], dict[str, list[str]]()
        for event in (event for event in events if event in self.labels):
            labelled.setdefault(self.labels[event], []).append(event)
        return labelled | {event: [event] for event in events}

    def has_event(self, name: str) -> bool:
        return name in self._by_name_or_label

    def event_named(self, name: str) -> str:
        """The basic or house event with this name, or else the only one with this label."""
        events = self._by_name_or_label.get(name, [])
        if len(events) > 1:
            raise InputError(f"{name!r} is the label of {join_names(events)}; use one's name")
        if not events and name in self.gates:
            raise InputError(f"{name!r} is a gate; name a basic or a house event")
        if not events:
            raise unknown_name("event", name, self._by_name_or_label)
        return events[0]

    def tops(self) -> list[str]:
        """With event trees, those."""
        if self.event_trees:
            return list(self.event_trees)
        used = {name for gate in self.gates.values() for name in gate.arguments}
        return [self.top] if self.top else [n for n in self.named_gates() if n not in used]

    def summary(self) -> Table:
        tops = set(self.tops())
        rows = [(name, "top gate" if name in tops else "gate") for name in self.named_gates()]
        rows += [(name, "basic event") for name in (*self.events, *self.members)]
        rows += [(name, "house event") for name in self.houses]
        rows += [(name, "initiating event") for name in self.initiators]
        for tree, steps in self.event_trees.items():
            ends = dict.fromkeys(step.sequence for step in steps if step.sequence)
            rows += [(tree, "event tree"), *((name, "sequence") for name in ends)]
        if self.labels:
            labelled = [(name, role, self.labels.get(name)) for name, role in rows]
            return Table.from_rows(["name", "role", "label"], labelled)
        return Table.from_rows(["name", "role"], rows)


def is_named(name: str) -> bool:
    """Whether a user gave the name, which a formula within a gate has not."""
    return not name.startswith(_INNER)


def below(gates: Mapping[str, Gate], roots: Iterable[str]) -> Iterator[str]:
    """Every gate and event under these, depth first, each after its arguments."""
    done: set[str] = set()
    path: dict[str, None] = {}
    stack = [iter(roots)]
    while stack:
        name = next(stack[-1], None)
        if name is None:
            stack.pop()
            if path:
                done.add(finished := path.popitem()[0])
                yield finished
        elif name in path:
            loop = [
                repr(gate) for gate in list(path)[list(path).index(name) :] if _INNER not in gate
            ]
            raise InputError(f"the gates {join_names(loop)} form a loop; break it")
        elif name not in done:
            path[name] = None
            stack.append(iter(gates[name].arguments if name in gates else ()))


class InlineTree(Model):
    gates: Annotated[dict[Text, Any], Field(min_length=1)]
    """Each is a name, {"and": [...]}, {"or": [...]}, {"xor": [a, b]}, {"not": a} or
    {"atleast": 2, "of": [...]}, to any depth. A name that is no gate is a basic event."""
    events: dict[Text, StrictBool | Probability] = Field(default_factory=dict)
    """Probabilities of basic events; true or false for a house event."""
    top: Text | None = None
    """By default, the gate that no other uses."""

    def tree(self) -> FaultTree:
        gates = Gates()
        for name, formula in self.gates.items():
            try:
                gates.named[_name(name)] = _parsed(formula, gates, 0)
            except InputError as error:
                raise error_in(f"Gate {name!r}", error) from error
        used = {a: None for g in gates.named.values() for a in g.arguments if a not in gates.named}
        if strays := [repr(name) for name in self.events if name not in used]:
            raise InputError(
                f"no gate has the basic event {join_names(strays)}; check the spelling"
            )
        if self.top and self.top not in gates.named:
            raise InputError(f"the top, {self.top!r}, is no gate; check the spelling")
        houses = {name: value for name, value in self.events.items() if isinstance(value, bool)}
        events = {
            name: Expression("float", value=self.events[name]) if name in self.events else None
            for name in used
            if name not in houses
        }
        return FaultTree(gates.named, events, houses, {}, self.top, [])


def _name(text: str) -> str:
    try:
        if 0 < len(text) <= 500 and _INNER not in text:
            return check_storable(text)
    except ValueError:
        pass
    raise InputError("a name must be 1 to 500 printable characters; rename it")


def _parsed(formula: Any, gates: Gates, depth: int) -> Gate:
    if isinstance(formula, str):
        return Gate("or", [_name(formula)])
    if depth > DEEPEST:
        raise LimitError(f"its formula is over {DEEPEST} deep; name a part of it as a gate")
    keys = set(formula) if isinstance(formula, dict) else set()
    if keys == {"atleast", "of"} and type(formula["atleast"]) is int:
        operator, given, least = "atleast", formula["of"], formula["atleast"]
    elif len(keys) == 1 and not keys & {"atleast", "cardinality"}:
        ((operator, given),), least = formula.items(), 0
    else:
        raise InputError('write it as {"or": ["a", "b"]} or {"atleast": 2, "of": ["a", "b", "c"]}')
    arguments = [
        _name(argument)
        if isinstance(argument, str)
        else gates.inner(_parsed(argument, gates, depth + 1))
        for argument in (given if isinstance(given, list) else [given])
    ]
    return gates.gate(operator, arguments, least)
