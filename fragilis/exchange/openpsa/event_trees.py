"""Open-PSA's event trees, as flat lists of steps, with their branches and links written out."""

from collections.abc import Iterator
from dataclasses import replace
from xml.etree.ElementTree import Element

from fragilis.errors import InputError, LimitError
from fragilis.exchange import markup
from fragilis.exchange.openpsa.formulas import Reader, body_of, label_of, unsupported
from fragilis.fault_trees.trees import Step
from fragilis.validation import unknown_name

_MOST_STEPS = 5_000
_PARTS = ("define-functional-event", "define-sequence", "define-branch", "initial-state")


def _by_name(elements: list[Element]) -> dict[str, Element]:
    named: dict[str, Element] = {}
    for element in elements:
        if (name := markup.attribute(element, "name")) in named:
            raise InputError(f"{name!r} is defined twice; keep one")
        named[name] = element
    return named


def _find(what: str, name: str, named: dict[str, Element]) -> Element:
    if name not in named:
        raise InputError(
            f"{unknown_name(what, name, named)} (or send the file that defines it too)"
        )
    return named[name]


class EventTrees:
    def __init__(self, elements: list[Element], reader: Reader) -> None:
        self.trees, self._reader = _by_name(elements), reader
        self.undeclared = dict[str, None]()
        """Functional events that forks name. They are only headings, and change no number."""
        for part in (part for tree in elements for part in body_of(tree)):
            if part.tag not in _PARTS:
                raise unsupported(part)
        self._parts = {
            (name, tag): _by_name(tree.findall(tag))
            for name, tree in self.trees.items()
            for tag in _PARTS[:3]
        }
        self._sequences = {
            name: element
            for tree in self.trees
            for name, element in self._parts[tree, "define-sequence"].items()
        }

    def started_by(self, initiator: Element) -> str | None:
        for element in body_of(initiator):
            raise unsupported(element)
        if name := initiator.get("event-tree"):
            _find("event tree", name, self.trees)
        return name

    def steps(self, name: str) -> list[Step]:
        steps: list[Step] = []
        start = markup.child(self.trees[name], "initial-state")
        pending: list[tuple[Step, Element, str, tuple[Element, ...]]]
        pending = [(Step(-1, name, [], []), start, name, ())]
        while pending:
            step, element, tree, trail = pending.pop()
            if element in trail:
                raise InputError(f"its branches or links form a loop at {step.name!r}; break it")
            if len(steps) > _MOST_STEPS or len(trail) > _MOST_STEPS:
                raise LimitError(f"it has over {_MOST_STEPS:,} paths; split it")
            trail, body = (*trail, element), list(_instructions(element))
            ends = element.tag == "define-sequence"
            last = body.pop() if body and (not ends or body[-1].tag == "event-tree") else None
            for instruction in body:
                self._collect(instruction, step)
            if last is None and ends:
                steps.append(replace(step, sequence=markup.attribute(element, "name")))
            elif last is not None and last.tag == "fork":
                event = markup.attribute(last, "functional-event")
                declared = self._parts[tree, "define-functional-event"].get(event)
                if declared is None:
                    self.undeclared[event] = None
                label = None if declared is None else label_of(declared)
                steps.append(step)
                for path, state in reversed(_paths(last, event)):
                    after = Step(len(steps) - 1, f"{event}: {state}", [], [], label=label)
                    pending.append((after, path, tree, trail))
            elif last is not None and last.tag in ("sequence", "branch"):
                defined = self._parts[tree, f"define-{last.tag}"]
                if last.tag == "sequence" and last.get("name") not in defined:
                    defined = self._sequences  # any tree may end in another's
                target = _find(last.tag, markup.attribute(last, "name"), defined)
                pending.append((step, target, tree, trail))
            elif last is not None and ends:
                tree = markup.attribute(last, "name")
                start = markup.child(_find("event tree", tree, self.trees), "initial-state")
                pending.append((step, start, tree, trail))
            else:
                raise InputError(f"{step.name!r} leads nowhere; end it in a fork or a sequence")
        return steps

    def _collect(self, instruction: Element, step: Step) -> None:
        if instruction.tag not in ("collect-formula", "collect-expression"):
            raise unsupported(instruction)
        if len(instruction) != 1:
            raise InputError(f"<{instruction.tag}> of {step.name!r} must hold one thing")
        if instruction.tag == "collect-formula":
            step.formulas.append(self._reader.argument(instruction[0], (), 0))
        else:
            step.expressions.append(self._reader.expression(instruction[0], ()))


def _instructions(element: Element) -> Iterator[Element]:
    pending = body_of(element)[::-1]
    while pending:
        if (instruction := pending.pop()).tag == "block":
            pending += list(instruction)[::-1]
        else:
            yield instruction


def _paths(fork: Element, event: str) -> list[tuple[Element, str]]:
    states = [markup.attribute(path, "state") for path in fork if path.tag == "path"]
    if not states or len(set(states)) < len(fork):
        raise InputError(f"the fork at {event!r} must hold paths, each of a state of its own")
    return list(zip(fork, states, strict=True))
