"""Reading a whole Open-PSA model: its gates, events, common-cause groups and event trees."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element

from fragilis._util.text import join_names
from fragilis.errors import InputError, error_in
from fragilis.exchange.markup import required_attribute, required_child
from fragilis.exchange.openpsa.definitions import Definition, Definitions
from fragilis.exchange.openpsa.elements import (
    body_of,
    check_unit,
    only_child,
    read_boolean,
    read_count,
    read_label,
    unsupported_error,
)
from fragilis.exchange.openpsa.event_trees import EventTreeReader
from fragilis.exchange.openpsa.formulas import FormulaReader
from fragilis.exchange.openpsa.includes import Documents
from fragilis.fault_trees import common_cause
from fragilis.fault_trees.failure_models import Expression
from fragilis.fault_trees.trees import FaultTree, Gate, Step, walk_below
from fragilis.notices import Notice

_KIND_TITLES = {
    "gate": "Gate",
    "basic-event": "Basic event",
    "house-event": "House event",
    "parameter": "Parameter",
    "CCF-group": "Common-cause group",
}


@dataclass
class _Values:
    """What a model's definitions hold apart from its gates, by name."""

    events: dict[str, Expression | None] = field(default_factory=dict)
    houses: dict[str, bool] = field(default_factory=dict)
    parameters: dict[str, Expression] = field(default_factory=dict)
    labels: dict[str, str] = field(default_factory=dict)


def read_openpsa(files: list[tuple[str, bytes]], model_indices: list[int]) -> FaultTree:
    """Read the files of an upload as one model or, if they define the same names, as several.

    Args:
        files: The name and the content of each file.
        model_indices: The files that are whole Open-PSA documents. Others may be included.
    """
    documents = Documents(files, model_indices)
    file_names = [name for name, _ in files]
    roots = [(file_names[k], root) for k, root in documents.roots.items()]
    used_files = {*model_indices, *documents.included}
    notes = _note_skipped_files([name for k, name in enumerate(file_names) if k not in used_files])
    try:
        return _read_model(roots, notes)
    except InputError as error:
        if error.code != "defined_twice" or len(dict(roots)) < max(len(roots), 2):
            raise
        try:
            models = {name: _read_model([(name, root)], []) for name, root in roots}
        except InputError:  # so they are parts of one model after all
            raise error from None
    message = (
        f"The upload holds {len(models)} files that define some of the same names, so each is "
        f"taken as a model of its own: {join_names(map(repr, models))}. A job or a plant chooses "
        "one with `model`."
    )
    several = Notice(code="several_models", message=message, field="model", choices=list(models))
    return FaultTree({}, {}, {}, {}, None, [several, *notes], models=models)


def _read_model(roots: list[tuple[str, Element]], notes: list[Notice]) -> FaultTree:
    """Read some documents, each with its file's name, as one model that also has these notes."""
    definitions = Definitions(roots)
    formulas = FormulaReader(definitions)
    values = _read_definitions(definitions, formulas)

    tree_reader = EventTreeReader(definitions.event_trees, formulas)
    event_trees = {}
    for name in tree_reader.trees:
        with _errors_in(f"Event tree {name!r}"):
            event_trees[name] = tree_reader.read_steps(name)
    initiators = _read_initiators(definitions, tree_reader)
    _check_sequences_are_defined(event_trees, formulas)

    events = values.events | formulas.undefined_events
    warnings = [
        *_warn_of_rival_names(formulas),
        *_note_loose_ends(formulas, tree_reader),
        *notes,
        *_note_missing_probabilities(events),
    ]
    return FaultTree(
        gates=formulas.collector.gates,
        events=events | formulas.undefined_gates,
        houses=values.houses,
        parameters=values.parameters,
        top=None,
        warnings=warnings,
        event_trees=event_trees,
        initiators=initiators,
        labels=values.labels,
        members=[name for members in definitions.group_members.values() for name in members],
    )


@contextlib.contextmanager
def _errors_in(place: str) -> Iterator[None]:
    """Start the message of any error in the block with the place in the model where it arose."""
    try:
        yield
    except InputError as error:
        raise error_in(place, error) from error


def _read_definitions(definitions: Definitions, formulas: FormulaReader) -> _Values:
    """Read the content of every definition. The gates go to the collector of `formulas`."""
    values = _Values()
    for definition in definitions:
        if definition.is_group_member:
            continue
        kind = definition.kind
        name = definition.name
        element = definition.element
        scope = definition.scope
        label = read_label(element)
        if label and kind != "parameter":
            values.labels[name] = label

        with _errors_in(f"{_KIND_TITLES[kind]} {name!r}"):
            check_unit(element)
            if kind == "gate":
                formulas.collector.gates[name] = formulas.read_formula(only_child(element), scope)
            elif kind == "house-event":
                values.houses[name] = bool(body_of(element)) and read_boolean(only_child(element))
            elif kind == "parameter":
                values.parameters[name] = formulas.read_expression(only_child(element), scope)
            elif kind == "CCF-group":
                values.events |= _read_group(definition, definitions.group_members[name], formulas)
            elif body_of(element):
                values.events[name] = formulas.read_expression(only_child(element), scope)
            else:
                values.events[name] = None
    return values


def _read_group(
    group: Definition, members: list[str], formulas: FormulaReader
) -> dict[str, Expression]:
    """Turn each member of a common-cause group into an OR gate over the causes that fail it.

    Returns:
        The causes as basic events. That named "[a b]" fails just the members a and b.
    """
    model = required_attribute(group.element, "model")
    for part in body_of(group.element):
        if part.tag not in ("members", "distribution", "factors", "factor"):
            raise unsupported_error(part)
    factors = _read_factors(group, model, len(members), formulas)
    distribution = required_child(group.element, "distribution")
    total = formulas.read_expression(only_child(distribution), group.scope)

    causes = common_cause.expand_group(model, members, total, factors)
    names = {failed: f"[{' '.join(failed)}]" for failed in causes}
    for member in members:
        its_causes = [name for failed, name in names.items() if member in failed]
        formulas.collector.gates[member] = Gate("or", its_causes)
    return {names[failed]: expression for failed, expression in causes.items()}


def _read_factors(
    group: Definition, model: str, size: int, formulas: FormulaReader
) -> dict[int, Expression]:
    """Read a group's factors by level. One that states no level follows the one before it."""
    factors = {}
    level = common_cause.first_level(model, size) - 1
    for factor in group.element.iter("factor"):
        level = read_count(factor, "level") if "level" in factor.attrib else level + 1
        if level in factors:
            raise InputError(
                f"The common-cause group has two factors for the level {level}, the number of "
                "members that fail together. Keep one.",
                code="invalid_common_cause_group",
            )
        factors[level] = formulas.read_expression(only_child(factor), group.scope)
    if model == "beta-factor" and len(factors) == 1:  # files give its level as 2 or as the size
        return {size: factors[level]}
    return factors


def _read_initiators(definitions: Definitions, tree_reader: EventTreeReader) -> dict[str, str]:
    """Return the event tree that each initiating event starts, by the event's name."""
    initiators = {}
    for element in definitions.initiators:
        name = required_attribute(element, "name")
        with _errors_in(f"Initiating event {name!r}"):
            event_tree = tree_reader.tree_started_by(element)
        if event_tree:
            initiators[name] = event_tree
    return initiators


def _check_sequences_are_defined(
    event_trees: dict[str, list[Step]], formulas: FormulaReader
) -> None:
    """Refuse a model in which a sequence depends on a gate that is not defined."""
    if not formulas.undefined_gates:
        return
    steps = [step for tree_steps in event_trees.values() for step in tree_steps]
    collected = [formula for step in steps for formula in step.formulas]
    needed = walk_below(formulas.collector.gates, collected)
    missing = [repr(name) for name in needed if name in formulas.undefined_gates]
    if missing:
        raise InputError(
            f"No gate {join_names(missing)} is defined. Send the file that defines it too.",
            code="definition_missing",
        )


def _warn_of_rival_names(formulas: FormulaReader) -> list[Notice]:
    """Warn of names that were taken as a public definition, though a private one also fits."""
    if not formulas.rival_names:
        return []
    pairs = join_names(f"{meant!r} and not {other!r}" for meant, other in formulas.rival_names)
    message = (
        "In the Open-PSA model, a name is defined both for the whole model (public) and within the "
        "part that uses it (private). As in the program SCRAM, it was taken as the public one: "
        f"{pairs}. If the private one is meant, write its full path."
    )
    return [Notice(code="ambiguous_reference", message=message)]


def _note_loose_ends(formulas: FormulaReader, tree_reader: EventTreeReader) -> list[Notice]:
    """Note the names that an Open-PSA model uses without defining, where that changes no result.

    A model that was cut from a larger one has such names.
    """
    notes = []
    if formulas.undefined_gates:
        message = (
            "These gates are named but not defined: "
            f"{join_names(map(repr, formulas.undefined_gates))}. No sequence depends on them."
        )
        notes.append(Notice(code="loose_ends", message=message))
    if tree_reader.undeclared_events:
        message = (
            "The event tree branches on these functional events, which are not declared: "
            f"{join_names(map(repr, tree_reader.undeclared_events))}. Their branches are still "
            "quantified as written, so only check the spelling."
        )
        notes.append(Notice(code="loose_ends", message=message))
    return notes


def _note_skipped_files(names: list[str]) -> list[Notice]:
    """Note the files of the upload, if any, that are no part of the model."""
    if not names:
        return []
    listed = join_names(map(repr, names))
    message = f"These files hold no Open-PSA model, and were skipped: {listed}."
    return [Notice(code="files_skipped", message=message)]


def _note_missing_probabilities(events: dict[str, Expression | None]) -> list[Notice]:
    """Note the basic events, if any, whose probability a job will have to give."""
    names = [repr(name) for name, expression in events.items() if expression is None]
    if not names:
        return []
    message = (
        f"No probability is given for {join_names(names)}. Send the file that has them too, or "
        "give them in the job's `events`."
    )
    return [Notice(code="events_without_probability", message=message)]
