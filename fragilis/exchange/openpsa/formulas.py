"""Open-PSA's names and their scopes, formulas and expressions."""

from collections.abc import Container, Iterator
from dataclasses import dataclass
from xml.etree.ElementTree import Element

from fragilis._util.text import shorten
from fragilis.errors import InputError, LimitError
from fragilis.exchange import markup
from fragilis.fault_trees.failure_models import FUNCTIONS, OF_ANY_NUMBER, Expression
from fragilis.fault_trees.trees import DEEPEST, Gate, Gates

_NOTES = ("label", "attributes")
_EVENTS = ("gate", "basic-event", "house-event")
_SCOPES = ("define-fault-tree", "define-component")
_OF_EVENT_TREES = ("define-event-tree", "define-initiating-event")


def unsupported(element: Element) -> InputError:
    return InputError(
        f"<{shorten(element.tag)}> is not supported; take it out, or write it with what "
        "docs/risk.md lists"
    )


def label_of(element: Element) -> str | None:
    return " ".join(element.findtext("label", "").split())[:500] or None


def body_of(element: Element) -> list[Element]:
    return [child for child in element if child.tag not in _NOTES]


@dataclass(frozen=True)
class Definition:
    kind: str
    name: str
    """With its path in front, if the definition is private."""
    scope: tuple[str, ...]
    element: Element


def _name(element: Element, scope: tuple[str, ...] = ()) -> str:
    return ".".join((*scope, " ".join(markup.attribute(element, "name").split())))


def _definitions(parent: Element, scope: tuple[str, ...], private: bool) -> Iterator[Definition]:
    if len(scope) > DEEPEST:
        raise LimitError(f"components are over {DEEPEST} deep; flatten them")
    for element in parent:
        kind = element.tag.removeprefix("define-")
        is_private = element.get("role", "private" if private else "public") == "private"
        if element.tag in _SCOPES:
            yield from _definitions(
                element, (*scope, markup.attribute(element, "name")), is_private
            )
        elif element.tag == "model-data" and parent.tag == "opsa-mef":
            yield from _definitions(element, (), False)
        elif element.tag in _OF_EVENT_TREES and parent.tag == "opsa-mef":
            continue
        elif element.tag != kind and kind in (*_EVENTS, "parameter", "CCF-group"):
            yield Definition(kind, _name(element, scope if is_private else ()), scope, element)
            for member in markup.child(element, "members") if kind == "CCF-group" else ():
                if member.tag != "basic-event":
                    raise unsupported(member)
                name = _name(member, scope if is_private else ())
                yield Definition(member.tag, name, scope, member)
        elif element.tag not in _NOTES:
            raise unsupported(element)


class Reader:
    def __init__(self, documents: list[tuple[str, Element]]) -> None:
        self.defined: dict[tuple[bool, str], Definition] = {}
        self.by_path: dict[tuple[bool, str], Definition] = {}
        self.groups: list[Definition] = []
        self.members: dict[str, list[str]] = {}
        """Of each common-cause group."""
        self.gates, self.undefined = Gates(), dict[str, None]()
        self.lost_gates = dict[str, None]()
        self.event_trees, self.initiators = (
            [element for _, root in documents for element in root.findall(tag)]
            for tag in _OF_EVENT_TREES
        )
        sources: dict[tuple[bool, str], str] = {}
        for file, root in documents:
            for definition in _definitions(root, (), False):
                if definition.kind == "CCF-group":
                    if definition.name in self.members:
                        raise InputError(f"{definition.name!r} is defined twice; keep one")
                    self.groups.append(definition)
                    self.members[definition.name] = []
                    continue
                key = definition.kind == "parameter", definition.name
                if key in sources:
                    advice = (
                        f", in {sources[key]!r} and {file!r}; keep one, or if each file is a "
                        "model of its own, send one at a time"
                        if sources[key] != file
                        else "; keep one"
                    )
                    raise InputError(f"{definition.name!r} is defined twice{advice}")
                if definition.element.tag == "basic-event":
                    self.members[self.groups[-1].name].append(definition.name)
                sources[key], path = file, _name(definition.element, definition.scope)
                self.defined[key] = self.by_path[key[0], path] = definition

    def _resolved(self, element: Element, scope: tuple[str, ...], kinds: Container[str]) -> str:
        name, parameter = _name(element), "parameter" in kinds
        paths = [".".join((*scope[:k], name)) for k in range(len(scope), -1, -1)]
        in_scope = (self.by_path.get((parameter, path)) for path in paths)
        definition = next(filter(None, in_scope), self.defined.get((parameter, name)))
        if definition is None and "basic-event" in kinds:
            self.undefined[name] = None
            return name
        if definition is None and "gate" in kinds and self.event_trees:
            self.lost_gates[paths[0]] = None  # whether that matters shows once all is read
            return paths[0]
        if definition is None or definition.kind not in kinds:
            raise InputError(
                f"no {element.tag} {name!r} is defined; send the file that defines it too"
            )
        return definition.name

    def argument(self, element: Element, scope: tuple[str, ...], depth: int) -> str:
        if element.tag in (*_EVENTS, "event"):
            kind = element.get("type", element.tag)
            return self._resolved(element, scope, _EVENTS if kind == "event" else (kind,))
        return self.gates.inner(self.formula(element, scope, depth))

    def formula(self, element: Element, scope: tuple[str, ...], depth: int = 0) -> Gate:
        if depth > DEEPEST:
            raise LimitError(f"its formula is over {DEEPEST} deep; name a part of it as a gate")
        if element.tag in (*_EVENTS, "event"):
            return Gate("or", [self.argument(element, scope, depth)])
        if element.tag == "constant":
            return Gate("and" if truth(element) else "or", [])
        counts = [
            whole(element, name)
            for name in {"atleast": ["min"], "cardinality": ["min", "max"]}.get(element.tag, [])
        ]
        arguments = [self.argument(child, scope, depth + 1) for child in element]
        return self.gates.gate(element.tag, arguments, *counts)

    def expression(self, element: Element, scope: tuple[str, ...], depth: int = 0) -> Expression:
        tag = element.tag
        if depth > DEEPEST:
            raise LimitError(f"its expression is over {DEEPEST} deep; name a part as a parameter")
        check_unit(element)
        if tag in ("float", "int"):
            return Expression("float", value=markup.number(element.get("value"), "its value"))
        if tag == "bool":
            return Expression("float", value=float(truth(element)))
        if tag == "parameter":
            return Expression(tag, parameter=self._resolved(element, scope, ("parameter",)))
        if tag == "system-mission-time":
            return Expression(tag)
        if (tag, len(element)) in FUNCTIONS or (tag in OF_ANY_NUMBER and len(element)):
            return Expression(tag, [self.expression(child, scope, depth + 1) for child in element])
        if any(tag == name for name, _ in FUNCTIONS):
            raise InputError(
                f"<{tag}> with {len(element)} arguments is not supported; give a <float>"
            )
        raise unsupported(element)


def whole(element: Element, name: str) -> int:
    value = markup.number(element.get(name), f"the {name} of <{element.tag}>")
    if value < 0 or not value.is_integer():
        raise InputError(f"the {name} of <{element.tag}> is {value:g}; give a count")
    return int(value)


def truth(element: Element) -> bool:
    value = element.get("value", "").strip().lower()
    if element.tag not in ("constant", "bool") or value not in ("true", "false", "1", "0"):
        raise InputError('it needs <constant value="true"/> or "false"')
    return value in ("true", "1")


def check_unit(element: Element) -> None:
    if (unit := element.get("unit", "")).startswith(("year", "fit")):
        raise InputError(f"the unit {shorten(unit)!r} is not supported; use hours and hours-1")
