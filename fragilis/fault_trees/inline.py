"""Fault trees that are written as JSON, in a job's spec or in a file."""

from typing import Annotated, Any

from pydantic import Field, StrictBool

from fragilis._util.text import join_names
from fragilis.errors import InputError, LimitError, error_in
from fragilis.fault_trees.failure_models import Expression
from fragilis.fault_trees.trees import INNER_MARK, MAX_DEPTH, FaultTree, Gate, GateCollector
from fragilis.schema import Model, Number, Text, check_storable

Probability = Annotated[Number, Field(ge=0, le=1)]
_MAX_NAME_LENGTH = 500


class InlineTree(Model):
    """A fault tree that is written out as JSON."""

    gates: Annotated[dict[Text, Any], Field(min_length=1)]
    """The formula of each gate, by the gate's name. A formula is a name, {"and": [...]},
    {"or": [...]}, {"xor": [a, b]}, {"not": a} or {"atleast": 2, "of": [...]}, and formulas may be
    nested. A name that is not a gate's is a basic event."""
    events: dict[Text, StrictBool | Probability] = Field(default_factory=dict)
    """The probability of each basic event, or true or false for a house event."""
    top: Text | None = None
    """The top gate. By default it is the gate that no other uses."""

    def to_fault_tree(self) -> FaultTree:
        """Parse the formulas, and check that `events` and `top` name parts of the tree."""
        collector = GateCollector()
        for name, formula in self.gates.items():
            try:
                collector.gates[_check_name(name)] = _parse_formula(formula, collector, depth=0)
            except InputError as error:
                raise error_in(f"Gate {name!r}", error) from error
        gates = collector.gates
        arguments = (name for gate in gates.values() for name in gate.arguments)
        used_events = dict.fromkeys(name for name in arguments if name not in gates)

        unused = [repr(name) for name in self.events if name not in used_events]
        if unused:
            raise InputError(
                f"No gate uses these basic events: {join_names(unused)}. Check their spelling.",
                code="unknown_name",
            )
        if self.top and self.top not in gates:
            raise InputError(
                f"The tree's `top`, {self.top!r}, is not a gate. Check its spelling.",
                code="unknown_name",
            )

        houses = {name: value for name, value in self.events.items() if isinstance(value, bool)}
        events = {
            name: Expression.constant(self.events[name]) if name in self.events else None
            for name in used_events
            if name not in houses
        }
        return FaultTree(gates, events, houses, parameters={}, top=self.top, warnings=[])


def _check_name(name: str) -> str:
    """Return the name of a gate or an event, or refuse one that cannot be stored."""
    try:
        if 0 < len(name) <= _MAX_NAME_LENGTH and INNER_MARK not in name:
            return check_storable(name)
    except InputError:
        pass
    raise InputError(
        f"The name of a gate or an event must have 1 to {_MAX_NAME_LENGTH} printable characters. "
        "Rename it.",
        code="invalid_name",
    )


def _parse_formula(formula: Any, collector: GateCollector, depth: int) -> Gate:
    """Turn a JSON formula into a gate, and add the formulas within it to the collector."""
    if isinstance(formula, str):
        return Gate("or", [_check_name(formula)])
    if depth > MAX_DEPTH:
        raise LimitError(
            f"A gate's formula is nested more than {MAX_DEPTH} deep. Make a part of it a gate of "
            "its own."
        )
    keys = set(formula) if isinstance(formula, dict) else set()
    if keys == {"atleast", "of"} and type(formula["atleast"]) is int:
        operator = "atleast"
        operands = formula["of"]
    elif len(keys) == 1 and keys.isdisjoint({"atleast", "cardinality"}):
        [(operator, operands)] = formula.items()
    else:
        raise InputError(
            "A gate's formula is not understood. Write it as "
            '{"or": ["a", "b"]} or {"atleast": 2, "of": ["a", "b", "c"]}.',
            code="invalid_gate",
        )

    arguments = []
    for operand in operands if isinstance(operands, list) else [operands]:
        if isinstance(operand, str):
            arguments.append(_check_name(operand))
        else:
            arguments.append(collector.add_inner(_parse_formula(operand, collector, depth + 1)))
    return collector.make_gate(operator, arguments, least=formula.get("atleast", 0))
