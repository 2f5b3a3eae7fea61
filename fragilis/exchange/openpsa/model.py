"""A whole model: its gates, events, common-cause groups and event trees."""

import contextlib
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from fragilis._util.text import join_names, shorten
from fragilis.errors import InputError, error_in
from fragilis.exchange import markup
from fragilis.exchange.openpsa.event_trees import EventTrees
from fragilis.exchange.openpsa.formulas import (
    Definition,
    Reader,
    body_of,
    check_unit,
    label_of,
    truth,
    unsupported,
    whole,
)
from fragilis.exchange.openpsa.includes import Documents
from fragilis.fault_trees import common_cause
from fragilis.fault_trees.failure_models import Expression
from fragilis.fault_trees.trees import FaultTree, Gate, Step, below
from fragilis.notices import Notice


@contextlib.contextmanager
def _within(what: str, name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise error_in(f"{what} {name!r}", error) from error


def _only(element: Element) -> Element:
    if len(body := body_of(element)) != 1:
        raise InputError(f"<{shorten(element.tag)}> has {len(body)} formulas; give it one")
    return body[0]


def _common_causes(group: Definition, reader: Reader) -> dict[str, Expression]:
    """Each member becomes a gate over the causes that fail it."""
    element, members = group.element, reader.members[group.name]
    model = markup.attribute(element, "model")
    for part in body_of(element):
        if part.tag not in ("members", "distribution", "factors", "factor"):
            raise unsupported(part)
    factors, level = {}, common_cause.first_level(model, len(members)) - 1
    for factor in element.iter("factor"):
        level = whole(factor, "level") if "level" in factor.attrib else level + 1
        if level in factors:
            raise InputError(f"it has two factors for the level {level}; keep one")
        factors[level] = reader.expression(_only(factor), group.scope)
    if model == "beta-factor" and len(factors) == 1:  # files give its level as 2 or as the size
        factors = {len(members): factors[level]}
    total = reader.expression(_only(markup.child(element, "distribution")), group.scope)
    causes = common_cause.causes(model, members, total, factors)
    names = {together: f"[{' '.join(together)}]" for together in causes}
    for member in members:
        failing = [name for together, name in names.items() if member in together]
        reader.gates.named[member] = Gate("or", failing)
    return {names[together]: expression for together, expression in causes.items()}


def _loose_ends(reader: Reader, trees: EventTrees, steps: dict[str, list[Step]]) -> list[Notice]:
    """Models cut out of larger ones have some. Any that can change a number is refused."""
    collected = [formula for tree in steps.values() for step in tree for formula in step.formulas]
    lost = reader.lost_gates
    if lost and (needed := [repr(n) for n in below(reader.gates.named, collected) if n in lost]):
        raise InputError(
            f"no gate {join_names(needed)} is defined; send the file that defines it too"
        )
    notes = {
        "the gate {} is named but not defined; no sequence depends on it": lost,
        "a fork names the functional event {}, which is not declared; what its paths collect "
        "counts all the same": trees.undeclared,
    }
    return [
        Notice(code="loose_ends", message=message.format(join_names(map(repr, names))))
        for message, names in notes.items()
        if names
    ]


def read_openpsa(files: list[tuple[str, bytes]], models: list[int]) -> FaultTree:
    """`models` are the places of the files that are whole documents. Others may be included."""
    documents = Documents(files, models)
    reader = Reader([(files[place][0], root) for place, root in documents.roots.items()])
    events: dict[str, Expression | None] = {}
    houses, parameters, labels = {}, {}, {}
    for definition in (*reader.defined.values(), *reader.groups):
        name, element, scope = definition.name, definition.element, definition.scope
        if element.tag == "basic-event":  # a member of a group
            continue
        if definition.kind != "parameter" and (label := label_of(element)):
            labels[name] = label
        with _within(definition.kind, name):
            check_unit(element)
            if definition.kind == "gate":
                reader.gates.named[name] = reader.formula(_only(element), scope)
            elif definition.kind == "house-event":
                houses[name] = bool(body_of(element)) and truth(_only(element))
            elif definition.kind == "parameter":
                parameters[name] = reader.expression(_only(element), scope)
            elif definition.kind == "CCF-group":
                events |= _common_causes(definition, reader)
            else:
                given = body_of(element)
                events[name] = reader.expression(_only(element), scope) if given else None
    trees, steps, initiators = EventTrees(reader.event_trees, reader), {}, {}
    for name in trees.trees:
        with _within("event tree", name):
            steps[name] = trees.steps(name)
    for element in reader.initiators:
        with _within("initiating event", name := markup.attribute(element, "name")):
            if started := trees.started_by(element):
                initiators[name] = started
    events |= reader.undefined
    warnings = _loose_ends(reader, trees, steps)
    used = {*models, *documents.included}
    if strays := [repr(name) for place, (name, _) in enumerate(files) if place not in used]:
        message = f"skipped {join_names(strays)}, which hold no Open-PSA model"
        warnings.append(Notice(code="files_skipped", message=message))
    if open_events := [repr(name) for name, expression in events.items() if expression is None]:
        message = (
            f"no probability is given for {join_names(open_events)}; send their file too, or give "
            "them in the job's `events`"
        )
        warnings.append(Notice(code="events_without_probability", message=message))
    return FaultTree(
        *(reader.gates.named, events | reader.lost_gates, houses, parameters, None, warnings),
        event_trees=steps,
        initiators=initiators,
        labels=labels,
        members=[member for members in reader.members.values() for member in members],
    )
