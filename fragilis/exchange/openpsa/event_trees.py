"""Reading Open-PSA's event trees as flat lists of steps, with branches and links written out."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple
from xml.etree.ElementTree import Element

from fragilis.errors import InputError, LimitError
from fragilis.exchange.markup import required_attribute, required_child
from fragilis.exchange.openpsa.elements import (
    body_of,
    defined_twice_error,
    read_label,
    unsupported_error,
)
from fragilis.exchange.openpsa.formulas import FormulaReader
from fragilis.fault_trees.trees import Step
from fragilis.validation import unknown_name

_MAX_STEPS = 5_000
_DEFINITION_TAGS = ("define-functional-event", "define-sequence", "define-branch")


class _Visit(NamedTuple):
    """An element that a path has come to, and that is still to be read."""

    step: Step
    """The step to which the element adds what it collects."""
    element: Element
    tree: str
    """The event tree that the element is in, which a link changes."""
    trail: tuple[Element, ...]
    """The elements that the path has passed, by which a loop is found."""


class EventTreeReader:
    """Reads the <define-event-tree> elements of a model, which may refer to each other."""

    def __init__(self, elements: list[Element], formulas: FormulaReader) -> None:
        self.trees = _index_by_name(elements)
        self.undeclared_events: dict[str, None] = {}
        """The functional events that forks name and no tree declares, in order. They are only
        headings, and change no number."""
        self._formulas = formulas
        for tree in elements:
            for part in body_of(tree):
                if part.tag not in (*_DEFINITION_TAGS, "initial-state"):
                    raise unsupported_error(part)
        self._definitions = {
            (name, tag): _index_by_name(tree.findall(tag))
            for name, tree in self.trees.items()
            for tag in _DEFINITION_TAGS
        }
        self._all_sequences: dict[str, Element] = {}
        for name in self.trees:
            self._all_sequences |= self._definitions[name, "define-sequence"]

    def tree_started_by(self, initiator: Element) -> str | None:
        """Return the name of the event tree that an initiating event starts, if it starts one."""
        body = body_of(initiator)
        if body:
            raise unsupported_error(body[0])
        name = initiator.get("event-tree")
        if name:
            _find("event tree", name, self.trees)
        return name

    def read_steps(self, name: str) -> list[Step]:
        """Follow every path of one event tree, depth first, and list its steps."""
        steps: list[Step] = []
        start = required_child(self.trees[name], "initial-state")
        pending = [_Visit(Step(-1, name, [], []), start, name, ())]
        while pending:
            visit = pending.pop()
            if visit.element in visit.trail:
                raise InputError(
                    f"The event tree's branches or links form a loop at {visit.step.name!r}. Make "
                    "every path end in a sequence.",
                    code="circular_definition",
                )
            if len(steps) > _MAX_STEPS or len(visit.trail) > _MAX_STEPS:
                raise LimitError(
                    f"The event tree has more than {_MAX_STEPS:,} paths, which is the limit. Split "
                    "it."
                )
            pending += reversed(self._read_element(visit, steps))
        return steps

    def _read_element(self, visit: _Visit, steps: list[Step]) -> list[_Visit]:
        """Read one element on a path of an event tree, and return the elements to visit next.

        If the element ends the current step, that step is added to `steps`.
        """
        step, element, tree, trail = visit
        trail = (*trail, element)
        instructions = list(_flatten_blocks(element))
        is_sequence = element.tag == "define-sequence"
        # The last child says how the path goes on. A sequence goes on only if it links to a tree.
        goes_on = bool(instructions) and (not is_sequence or instructions[-1].tag == "event-tree")
        ending = instructions.pop() if goes_on else None
        for instruction in instructions:
            self._collect(instruction, step)

        if is_sequence:
            if ending is None:
                steps.append(replace(step, sequence=required_attribute(element, "name")))
                return []
            linked = required_attribute(ending, "name")
            start = required_child(_find("event tree", linked, self.trees), "initial-state")
            return [_Visit(step, start, linked, trail)]
        if ending is not None and ending.tag == "fork":
            steps.append(step)
            paths = self._read_fork(ending, tree, parent=len(steps) - 1)
            return [_Visit(next_step, path, tree, trail) for next_step, path in paths]
        if ending is not None and ending.tag in ("sequence", "branch"):
            return [_Visit(step, self._find_target(ending, tree), tree, trail)]
        raise InputError(
            f"The event tree's path {step.name!r} leads nowhere. End it in a <fork> or a "
            "<sequence>.",
            code="invalid_event_tree",
        )

    def _read_fork(self, fork: Element, tree: str, parent: int) -> list[tuple[Step, Element]]:
        """Start a step for each path of a fork, and return each with its <path> element."""
        event = required_attribute(fork, "functional-event")
        declaration = self._definitions[tree, "define-functional-event"].get(event)
        if declaration is None:
            self.undeclared_events[event] = None
        label = None if declaration is None else read_label(declaration)

        states = [required_attribute(path, "state") for path in fork if path.tag == "path"]
        if not states or len(set(states)) < len(fork):
            raise InputError(
                f"The event tree's fork at {event!r} must hold only <path> elements, each with a "
                "different state, such as success or failure.",
                code="invalid_event_tree",
            )
        return [
            (Step(parent, f"{event}: {state}", [], [], label=label), path)
            for path, state in zip(fork, states, strict=True)
        ]

    def _find_target(self, reference: Element, tree: str) -> Element:
        """Find the definition of the <sequence> or the <branch> that a path goes on to."""
        defined = self._definitions[tree, f"define-{reference.tag}"]
        if reference.tag == "sequence" and reference.get("name") not in defined:
            defined = self._all_sequences  # a tree may end in another's sequence
        return _find(reference.tag, required_attribute(reference, "name"), defined)

    def _collect(self, instruction: Element, step: Step) -> None:
        """Add the formula or probability of a <collect-...> instruction to an event tree's step."""
        if instruction.tag not in ("collect-formula", "collect-expression"):
            raise unsupported_error(instruction)
        if len(instruction) != 1:
            raise InputError(
                f"The <{instruction.tag}> of {step.name!r} must hold exactly one element.",
                code="invalid_event_tree",
            )
        if instruction.tag == "collect-formula":
            step.formulas.append(self._formulas.read_argument(instruction[0], ()))
        else:
            step.expressions.append(self._formulas.read_expression(instruction[0], ()))


def _index_by_name(elements: list[Element]) -> dict[str, Element]:
    """Return elements by their names, refusing a name that comes twice."""
    by_name: dict[str, Element] = {}
    for element in elements:
        name = required_attribute(element, "name")
        if name in by_name:
            raise defined_twice_error(name)
        by_name[name] = element
    return by_name


def _find(noun: str, name: str, defined: dict[str, Element]) -> Element:
    """Return the definition of a name, or refuse it as an unknown `noun`, such as "branch"."""
    if name not in defined:
        raise InputError(
            f"{unknown_name(noun, name, defined)} If another file defines it, send that file too.",
            code="definition_missing",
        )
    return defined[name]


def _flatten_blocks(element: Element) -> Iterator[Element]:
    """Yield an element's instructions in order, with those of each <block> in its place."""
    pending = body_of(element)[::-1]
    while pending:
        instruction = pending.pop()
        if instruction.tag == "block":
            pending += reversed(instruction)
        else:
            yield instruction
