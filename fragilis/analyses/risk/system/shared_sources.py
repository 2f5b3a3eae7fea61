"""Finding the events whose curves come from one source, and which are therefore not independent."""

from collections import defaultdict
from collections.abc import Container
from dataclasses import dataclass, field

from fragilis._util.text import join_names
from fragilis.errors import InputError
from fragilis.notices import Notice
from fragilis.risk.fragility import Fragility


@dataclass(frozen=True)
class SharedSources:
    """The sets of events that depend on each other through the source of their curves."""

    nested_states: list[list[str]] = field(default_factory=list)
    """The damage states of one item, of which a heavier one cannot occur without the lighter."""
    like_items: list[list[str]] = field(default_factory=list)
    """Items with one curve. Its error is the same for all, though each fails on its own."""
    warnings: list[Notice] = field(default_factory=list)


def find_shared_sources(curves: dict[str, Fragility], listed: Container[str]) -> SharedSources:
    """Find the basic events whose curves come from the same fit, file or runs.

    Pass only the curves of events that are in no correlation group. `listed` has the events that
    are rows of an equipment list, and so are more likely to be separate items.
    """
    events_by_item: dict[tuple[str, str], dict[str, list[str]]] = defaultdict(dict)
    for event, curve in curves.items():
        if curve.origin:
            events_by_state = events_by_item[curve.origin.source, curve.origin.item]
            events_by_state.setdefault(curve.origin.state, []).append(event)

    shared = SharedSources()
    for events_by_state in events_by_item.values():
        events = [event for of_state in events_by_state.values() for event in of_state]
        names = join_names(map(repr, events))
        if 1 < len(events_by_state) < len(events):
            raise InputError(
                f"The events {names} use the curves of several damage states from one fit or "
                "file, some of them more than once, so it is not clear which belong to one item. "
                "Put each item's states in one of `groups`, or put separate items in a group with "
                "a correlation of 0.",
                code="unclear_dependence",
                field="groups",
            )
        if len(events_by_state) > 1:
            shared.nested_states.append(events)
            message = (
                f"The events {names} are taken as damage states of one item, so a heavier one "
                "occurs only with the lighter ones. If they are separate items, put them in one of "
                "`groups`, with their correlation."
            )
            if sum(event in listed for event in events) > 1:
                warning = Notice(code="rows_nested", message=message, field="groups")
            else:
                warning = Notice(code="nested_states", message=message, field="groups")
            shared.warnings.append(warning)
        elif len(events) > 1:
            shared.like_items.append(events)
            message = (
                f"The events {names} have the same curve, or fits of one damage state to the same "
                "runs. They share its uncertainty βU, but each "
                "fails on its own. If they are like components side by side, put them in a "
                "correlation group in `groups`."
            )
            warning = Notice(code="independent_twins", message=message, field="groups")
            shared.warnings.append(warning)
    shared.warnings.extend(_warn_of_same_runs(curves))
    return shared


def _warn_of_same_runs(curves: dict[str, Fragility]) -> list[Notice]:
    """Warn of separate components whose curves were fitted to the same runs."""
    events_by_source = defaultdict(list)
    items_by_source = defaultdict(set)
    for event, curve in curves.items():
        if curve.origin:
            events_by_source[curve.origin.source].append(event)
            items_by_source[curve.origin.source].add(curve.origin.item)

    warnings = []
    for source, events in events_by_source.items():
        if len(items_by_source[source]) > 1:
            message = (
                f"The curves of {join_names(map(repr, events))} come from the same runs, yet they "
                "are taken to fail independently. A record that is hard on one is often hard on "
                "the others, so they fail together more often than is computed. Put them in a "
                "correlation group in `groups`, with their correlation."
            )
            warnings.append(Notice(code="same_runs", message=message, field="groups"))
    return warnings
