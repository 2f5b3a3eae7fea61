"""The names that an Open-PSA model defines, and the scopes in which they are found.

A definition's *scope* is the fault tree and the components around it. Its *path* is its scope and
its name joined by dots. A public definition is known everywhere by its bare name, and a private one
by its path. Parameters have names of their own, apart from those of gates and events.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple
from xml.etree.ElementTree import Element

from fragilis.errors import InputError, LimitError
from fragilis.exchange.markup import required_attribute, required_child
from fragilis.exchange.openpsa.elements import (
    ANNOTATION_TAGS,
    defined_twice_error,
    unsupported_error,
)
from fragilis.fault_trees.trees import MAX_DEPTH

Scope = tuple[str, ...]
EVENT_KINDS = ("gate", "basic-event", "house-event")

_DEFINITION_TAGS = tuple(f"define-{kind}" for kind in (*EVENT_KINDS, "parameter", "CCF-group"))
_SCOPE_TAGS = ("define-fault-tree", "define-component")
_EVENT_TREE_TAGS = ("define-event-tree", "define-initiating-event")


@dataclass(frozen=True)
class Definition:
    """A gate, an event, a parameter or a common-cause group, before its content is read."""

    kind: str
    """Its tag without "define-", such as "basic-event"."""
    name: str
    """Its bare name if it is public, and its path if it is private."""
    scope: Scope
    element: Element

    @property
    def is_group_member(self) -> bool:
        """Whether it is a basic event that only its common-cause group defines."""
        return self.element.tag == "basic-event"


class _Key(NamedTuple):
    """What tells a definition from all others."""

    is_parameter: bool
    name: str


class Definitions:
    """All that the documents of a model define, given as pairs of a file's name and its root."""

    def __init__(self, documents: list[tuple[str, Element]]) -> None:
        self.groups: list[Definition] = []
        self.group_members: dict[str, list[str]] = {}
        """The basic events of each common-cause group, by the group's name."""
        self.event_trees = _find_all(documents, "define-event-tree")
        self.initiators = _find_all(documents, "define-initiating-event")
        self._by_name: dict[_Key, Definition] = {}
        self._by_path: dict[tuple[str, str], Definition] = {}
        """The definitions by their kind and their path."""
        self._files: dict[_Key, str] = {}
        for file, root in documents:
            for definition in _walk_definitions(root, (), is_private=False):
                if definition.kind == "CCF-group":
                    self._add_group(definition)
                else:
                    self._add(definition, file)

    def __iter__(self) -> Iterator[Definition]:
        """Yield the gates, events and parameters in the documents' order, and then the groups."""
        yield from self._by_name.values()
        yield from self.groups

    def find(self, name: str, scope: Scope, kinds: Sequence[str]) -> list[Definition]:
        """List the Open-PSA definitions that a name may mean in a scope, the best match first.

        As in SCRAM, that is the scope's own, or else the public one or the one with that full path.
        The scopes further out come last. SCRAM does not look there.
        """

        def within(depth: int) -> list[Definition | None]:
            path = ".".join((*scope[:depth], name))
            return [self._by_path.get((kind, path)) for kind in kinds]

        public = self._by_name.get(_Key("parameter" in kinds, name))
        candidates = [*within(len(scope)), public, *within(0)]
        for depth in range(len(scope) - 1, 0, -1):
            candidates += within(depth)
        found = {each.name: each for each in candidates if each and each.kind in kinds}
        return list(found.values())

    def _add_group(self, group: Definition) -> None:
        """Register a common-cause group, with no members yet, and refuse a name that is taken."""
        if group.name in self.group_members:
            raise defined_twice_error(group.name)
        self.groups.append(group)
        self.group_members[group.name] = []

    def _add(self, definition: Definition, file: str) -> None:
        """Add a gate, an event or a parameter, refusing a name that is taken."""
        is_parameter = definition.kind == "parameter"
        key = _Key(is_parameter, definition.name)
        if self._files.get(key) == file:
            raise defined_twice_error(definition.name)
        if key in self._files:
            raise InputError(
                f"{definition.name!r} is defined twice, in {self._files[key]!r} and {file!r}. Keep "
                "one definition or, if each file is a model of its own, send one at a time.",
                code="defined_twice",
            )
        if definition.is_group_member:
            self.group_members[self.groups[-1].name].append(definition.name)
        self._files[key] = file
        self._by_name[key] = definition
        path = read_name(definition.element, definition.scope)
        self._by_path[definition.kind, path] = definition


def read_name(element: Element, scope: Scope = ()) -> str:
    """Read an XML element's name, and put the path of its enclosing components before it."""
    name = " ".join(required_attribute(element, "name").split())
    return ".".join((*scope, name))


def _find_all(documents: list[tuple[str, Element]], tag: str) -> list[Element]:
    """List the top-level elements of all documents that have this tag."""
    return [element for _, root in documents for element in root.findall(tag)]


def _walk_definitions(parent: Element, scope: Scope, *, is_private: bool) -> Iterator[Definition]:
    """Yield the gates, events and other definitions within an Open-PSA element.

    Each inherits `is_private`, unless it states its own role.
    """
    if len(scope) > MAX_DEPTH:
        raise LimitError(
            f"The Open-PSA model's <define-component> elements are nested more than {MAX_DEPTH} "
            "deep. Flatten them."
        )
    is_root = parent.tag == "opsa-mef"
    for element in parent:
        role = element.get("role")
        has_private_role = is_private if role is None else role == "private"
        if element.tag in _SCOPE_TAGS:
            inner_scope = (*scope, required_attribute(element, "name"))
            yield from _walk_definitions(element, inner_scope, is_private=has_private_role)
        elif element.tag == "model-data" and is_root:
            yield from _walk_definitions(element, (), is_private=False)
        elif element.tag in _DEFINITION_TAGS:
            yield from _define(element, scope, is_private=has_private_role)
        elif not (element.tag in ANNOTATION_TAGS or (element.tag in _EVENT_TREE_TAGS and is_root)):
            raise unsupported_error(element)


def _define(element: Element, scope: Scope, *, is_private: bool) -> Iterator[Definition]:
    """Yield the definition that an element makes, and then those of a group's members."""
    kind = element.tag.removeprefix("define-")
    name_scope = scope if is_private else ()
    yield Definition(kind, read_name(element, name_scope), scope, element)
    if kind == "CCF-group":
        for member in required_child(element, "members"):
            if member.tag != "basic-event":
                raise unsupported_error(member)
            yield Definition("basic-event", read_name(member, name_scope), scope, member)
