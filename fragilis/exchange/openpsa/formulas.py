"""Reading Open-PSA's logical formulas as gates, and its arithmetic as expressions."""

from collections.abc import Sequence
from xml.etree.ElementTree import Element

from fragilis._util.text import pluralize
from fragilis.errors import InputError, LimitError
from fragilis.exchange.markup import parse_number
from fragilis.exchange.openpsa.definitions import EVENT_KINDS, Definitions, Scope, read_name
from fragilis.exchange.openpsa.elements import (
    check_unit,
    read_boolean,
    read_count,
    unsupported_error,
)
from fragilis.fault_trees.failure_models import FUNCTIONS, VARIADIC_FUNCTIONS, Expression
from fragilis.fault_trees.trees import MAX_DEPTH, Gate, GateCollector

_REFERENCE_TAGS = (*EVENT_KINDS, "event")
_COUNT_ATTRIBUTES = {"atleast": ["min"], "cardinality": ["min", "max"]}


class FormulaReader:
    """Reads a model's formulas and expressions, and notes the names that it does not define."""

    def __init__(self, definitions: Definitions) -> None:
        self.collector = GateCollector()
        self.undefined_events: dict[str, None] = {}
        """The basic events that are only named, in order. A job may give their probabilities."""
        self.undefined_gates: dict[str, None] = {}
        """The gates that are only named, in order. No sequence may depend on them."""
        self.rival_names: dict[tuple[str, str], None] = {}
        """What a reference was taken to mean, and the namesake in a scope around it."""
        self._definitions = definitions

    def read_formula(self, element: Element, scope: Scope, depth: int = 0) -> Gate:
        """Read a formula as a gate, and add the formulas within it to the collector."""
        if depth > MAX_DEPTH:
            raise LimitError(
                f"A gate's formula is nested more than {MAX_DEPTH} deep. Make a part of it a gate "
                "of its own."
            )
        if element.tag in _REFERENCE_TAGS:
            return Gate("or", [self.read_argument(element, scope, depth)])
        if element.tag == "constant":
            return Gate("and" if read_boolean(element) else "or", [])
        counts = [read_count(element, name) for name in _COUNT_ATTRIBUTES.get(element.tag, [])]
        arguments = [self.read_argument(child, scope, depth + 1) for child in element]
        return self.collector.make_gate(element.tag, arguments, *counts)

    def read_argument(self, element: Element, scope: Scope, depth: int = 0) -> str:
        """Return the name of what an element refers to, or of a new gate for its formula."""
        if element.tag in _REFERENCE_TAGS:
            kind = element.get("type", element.tag)
            return self._resolve(element, scope, EVENT_KINDS if kind == "event" else (kind,))
        return self.collector.add_inner(self.read_formula(element, scope, depth))

    def read_expression(self, element: Element, scope: Scope, depth: int = 0) -> Expression:
        """Read an arithmetic expression, which is evaluated only when a job runs."""
        if depth > MAX_DEPTH:
            raise LimitError(
                f"The expression for a probability is nested more than {MAX_DEPTH} deep. Make a "
                "part of it a parameter."
            )
        check_unit(element)
        tag = element.tag
        if tag in ("float", "int"):
            return Expression.constant(parse_number(element.get("value"), "a value"))
        if tag == "bool":
            return Expression.constant(float(read_boolean(element)))
        if tag == "parameter":
            return Expression(tag, parameter=self._resolve(element, scope, ("parameter",)))
        if tag == "system-mission-time":
            return Expression(tag)
        if (tag, len(element)) in FUNCTIONS or (tag in VARIADIC_FUNCTIONS and len(element)):
            arguments = [self.read_expression(child, scope, depth + 1) for child in element]
            return Expression(tag, arguments)
        if any(tag == name for name, _ in FUNCTIONS):
            raise InputError(
                f"The element <{tag}> with {pluralize(len(element), 'argument')} is not "
                "supported. Give its value as a <float>.",
                code="unsupported_construct",
            )
        raise unsupported_error(element)

    def _resolve(self, reference: Element, scope: Scope, kinds: Sequence[str]) -> str:
        """Return the full name of what a reference means, which must be of one of these kinds."""
        name = read_name(reference)
        found = self._definitions.find(name, scope, kinds)
        if found:
            meant, *others = found
            # A scope's own definition, or a nearer one, hides others in every reading.
            if meant.name == name and meant.scope != scope:
                self.rival_names |= {(name, other.name): None for other in others}
            return meant.name

        is_of_other_kind = bool(self._definitions.find(name, scope, EVENT_KINDS))
        if "basic-event" in kinds and not is_of_other_kind:
            self.undefined_events[name] = None
            return name
        if "gate" in kinds and not is_of_other_kind and self._definitions.event_trees:
            path = read_name(reference, scope)
            self.undefined_gates[path] = None  # whether that matters shows once all is read
            return path
        raise InputError(
            f"No {reference.tag} {name!r} is defined. Send the file that defines it too.",
            code="definition_missing",
        )
