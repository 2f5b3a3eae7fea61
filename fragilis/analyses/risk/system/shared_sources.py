"""Events whose curves come from one source, and so are not independent."""

from collections import defaultdict
from dataclasses import dataclass

from fragilis._util.text import join_names
from fragilis.errors import InputError
from fragilis.notices import Notice
from fragilis.risk.fragility import Fragility


@dataclass(frozen=True)
class Kin:
    nested: list[list[str]]
    """Damage states of one item: the heavier cannot occur without the lighter."""
    twins: list[list[str]]
    """Like items with one curve. Its error is the same for all, though each fails on its own."""
    warnings: list[Notice]


def kin_among(curves: dict[str, Fragility]) -> Kin:
    """`curves` are those of the events that the spec puts in no group."""
    items: dict[tuple[str, str], dict[str, list[str]]] = defaultdict(dict)
    sources = defaultdict(set)
    for event, curve in curves.items():
        if origin := curve.origin:
            items[origin.source, origin.item].setdefault(origin.state, []).append(event)
            sources[origin.source].add(origin.item)
    kin = Kin([], [], [])
    for by_state in items.values():
        events = [event for alike in by_state.values() for event in alike]
        names = join_names(map(repr, events))
        if 1 < len(by_state) < len(events):
            raise InputError(
                f"{names} have several damage states of one source, some of them more than once, "
                "so it is not clear which belong to one item; put each item's states in one of "
                "`groups`, or separate items in a group with a correlation of 0"
            )
        if len(by_state) > 1:
            kin.nested.append(events)
            message = (
                f"{names} are damage states of one item, so a heavier one occurs only with the "
                "lighter; if they are separate items, put them in a group with their correlation"
            )
            kin.warnings.append(Notice(code="nested_states", message=message))
        elif len(events) > 1:
            kin.twins.append(events)
            message = (
                f"{names} have one curve. They share its uncertainty, but each fails on its own; "
                "like components side by side belong in one of `groups`"
            )
            kin.warnings.append(Notice(code="independent_twins", message=message))
    for source in (source for source, its_items in sources.items() if len(its_items) > 1):
        events = [
            e for e, curve in curves.items() if curve.origin and curve.origin.source == source
        ]
        message = (
            f"the curves of {join_names(map(repr, events))} come from the same runs, yet they fail "
            "independently. A record that is hard on one is often hard on the others, so that "
            "failing together is likelier; put them in one of `groups`, with their correlation"
        )
        kin.warnings.append(Notice(code="same_runs", message=message))
    return kin
