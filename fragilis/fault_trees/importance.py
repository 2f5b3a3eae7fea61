"""What drives a plant's risk: its events' importances, and its leading cut sets."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from fragilis._util.arrays import Floats
from fragilis.fault_trees.cut_sets import leading
from fragilis.fault_trees.quantify import Logic
from fragilis.runtime import Runtime, chunks
from fragilis.schema import Model


class Importance(Model):
    """R is the risk; R0 and R1 are the same if the event never and always occurs.

    A ratio whose divisor is 0 is null.
    """

    name: str
    fussell_vesely: float | None
    """(R − R0)/R"""
    birnbaum: float
    """R1 − R0"""
    achievement_worth: float | None
    """R1/R"""
    reduction_worth: float | None
    """R/R0"""
    label: str | None = None


class CutSet(Model):
    events: list[str]
    risk: float
    """The probability, or with a hazard the annual frequency, that all of them occur."""
    fraction: float | None
    """Of the whole risk. Cut sets overlap, so these can sum to more than 1."""
    labels: list[str] | None = None
    """The events' labels, if the tree has any."""


@dataclass(frozen=True)
class Basis:
    """The events' probabilities at some levels, and how values there add up to one risk."""

    p: Floats
    total: Callable[[Floats], Floats]
    """(..., levels) to (...)"""
    telling: list[int]
    """The levels at which to look for cut sets."""


def _ratio(top: float, bottom: float) -> float | None:
    return top / bottom if bottom > 0 and top < 1e300 * bottom else None


def importances(
    logic: Logic, basis: Basis, groups: Mapping[str, list[str]], runtime: Runtime
) -> list[Importance]:
    """Of each event, and of each of these groups as a whole. The largest Fussell-Vesely first."""
    p, names = basis.p, [*logic.diagram.events, *groups]
    risks = np.zeros((2, len(names)))
    forced = logic.forced(p, runtime.stage(0, 0.2))
    for part in chunks(len(p), 64):
        risks[:, part] = basis.total(forced[:, part])
    members = [list(range(group.first, group.last + 1)) for group in logic.groups]
    subjects = {k: [k] for events in members for k in events}
    place_of = {name: k for k, name in enumerate(logic.diagram.events)}
    for place, its_events in enumerate(groups.values(), len(p)):
        subjects[place] = [place_of[name] for name in its_events]
    for done, (place, events) in enumerate(subjects.items()):
        both = np.repeat(p[:, None], 2, axis=1)
        both[events] = [[0], [1]]
        stage = runtime.stage(0.2, 1).stage(done / len(subjects), (done + 1) / len(subjects))
        risks[:, place] = basis.total(
            logic.probabilities(both.reshape(len(p), -1), stage)[0].reshape(2, -1)
        )
    whole = float(basis.total(logic.probabilities(p, runtime.stage(1, 1))[0]))
    risks[np.abs(risks - whole) < 1e-13 * whole] = whole  # rounding is no importance
    by_event = [
        Importance(
            name=name,
            fussell_vesely=_ratio(whole - never, whole),
            birnbaum=always - never,
            achievement_worth=_ratio(always, whole),
            reduction_worth=_ratio(whole, never),
        )
        for k, (name, never, always) in enumerate(zip(names, *risks.tolist(), strict=True))
        if k >= len(p) or logic.diagram.module[k] < 0
    ]
    return sorted(
        by_event, key=lambda importance: (-(importance.fussell_vesely or 0), importance.name)
    )


def cut_sets(logic: Logic, basis: Basis, count: int, runtime: Runtime) -> tuple[list[CutSet], bool]:
    """The leading ones, and whether the search for them ran to its end.

    The empty set, of a root that holds with nothing failed, is among them.
    """
    diagram, p = logic.diagram, basis.p
    wanted = count if p.shape[1] == 1 and not logic.groups else 3 * count
    searches = [leading(diagram, int(diagram.roots[0]), p[:, k], wanted) for k in basis.telling]
    whole = float(basis.total(logic.probabilities(p, runtime)[0]))
    candidates = []
    for events in dict.fromkeys(events for sets, _ in searches for events in sets):
        risk = float(basis.total(logic.all_of(list(events), p)))
        names = sorted(diagram.events[k] for k in events)
        candidates.append(CutSet(events=names, risk=risk, fraction=_ratio(risk, whole)))
    candidates.sort(
        key=lambda cut_set: (-float(f"{cut_set.risk:.12g}"), len(cut_set.events), cut_set.events)
    )
    return candidates[:count], all(ended or len(sets) >= count for sets, ended in searches)
